"""Move an image from one grid to another."""

from math import prod

import numpy as np
import xarray as xr

from mwlab._support import Array, require_memory
from mwlab.model import checks
from mwlab.model.grids import Domain


def resample(image: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """`image` on the cells of `grid`, each the area-weighted mean of the pixels that it covers.

    Parameters
    ----------
    image : xarray.Dataset
        Real variables along `x`, `y` and, in 3-D, `z` (m). The pixels may be oblong or uneven.
        Beyond its edge, the image continues with its outermost values.
    grid : xarray.Dataset
        The new cells, with as many dimensions.

    Returns
    -------
    xarray.Dataset
        The variables of `image`, with the mask of `grid`.

    Examples
    --------
    >>> import mwlab as mw
    >>> image = mw.grid(0.1, 2).assign(permittivity=(("y", "x"), [[1, 2], [3, 6]]))
    >>> resample(image, mw.grid(0.1, (2, 2), centre=(0.025, 0))).permittivity.values.round(6)
    array([[1.5, 2. ],
           [4.5, 6. ]])
    """
    checks.require_dataset(image, "image", ["x", "y"], "mw.phantom")
    domain = Domain.of(grid)
    if ("z" in image.dims) != (domain.ndim == 3):
        raise ValueError("Image and grid must both be 2-D or both 3-D. Slice with .sel(z=...).")
    _require_room(image, domain)
    result = image.drop_vars(["mask", *domain.dims], errors="ignore").drop_dims(list(domain.dims))
    shares = {
        name: _overlap(checks.finite_reals(image[name].values, name), centres, domain.step)
        for name, centres in zip("xyz", domain.axes, strict=False)
    }
    for name, variable in image.data_vars.items():
        if name != "mask" and name not in result:
            values = checks.finite_reals(variable.values, f"The image's {name}")
            for axis, dim in enumerate(variable.dims):
                if dim in shares:
                    values = np.moveaxis(np.tensordot(shares[str(dim)], values, (1, axis)), 0, axis)
            result[name] = (variable.dims, values, variable.attrs)
    return domain.masked(result.assign_coords(domain.dataset().coords).copy(), like=grid)


def _require_room(image: xr.Dataset, domain: Domain) -> None:
    """For the overlaps, the result, and each variable on its way, one axis at a time."""
    new = dict(zip(domain.dims, domain.shape, strict=True))
    numbers = 2.0 * sum(count * image.sizes[dim] for dim, count in new.items())
    for variable in image.data_vars.values():
        sizes = {str(dim): count for dim, count in variable.sizes.items()}
        stages = [sizes := sizes | {dim: new[dim]} for dim in list(sizes) if dim in new]
        numbers += max((prod(stage.values()) for stage in stages), default=0)
    require_memory(16 * numbers, "The resampled image", "Use fewer cells or variables")


def _overlap(old: Array, new: Array, step: float) -> Array:
    """The share of each new cell that each old pixel fills, (new, old)."""
    order = np.argsort(old)
    edges = np.concatenate([[-np.inf], (old[order][1:] + old[order][:-1]) / 2, [np.inf]])
    below = np.clip((edges - new[:, None]) / step + 0.5, 0, 1)
    return np.diff(below, axis=1)[:, np.argsort(order)]
