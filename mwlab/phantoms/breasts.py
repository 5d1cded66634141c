"""Generated breasts. They resemble MRI-derived phantoms, but no patient stands behind them."""

from collections.abc import Iterator, Sequence
from operator import index

import numpy as np
import xarray as xr

from mwlab._support import Array, require_memory, warn
from mwlab.model import checks
from mwlab.model.grids import Domain
from mwlab.model.media import Medium
from mwlab.phantoms import anatomy, tissues

SPACING = {2: 0.5e-3, 3: 1e-3}  # m, the most between samples of the anatomy, in 2-D and 3-D


def generate_breast(
    grid: xr.Dataset,
    host: Medium,
    *,
    density: int | str = "scattered",
    seed: int = 0,
    radii: float | Sequence[float] = (0.05, 0.042),
    length: float = 0.07,
    depth: float | None = None,
    skin: float = 0.0015,
    tumour: Sequence[float] | None = None,
    tumour_radius: float = 0.005,
    tumour_medium: Medium = tissues.TUMOUR,
    frequency: float = 1e9,
) -> xr.Dataset:
    """A generated breast: skin, fat and branching gland. No patient stands behind it.

    It hangs along z, from the chest wall at z = `length`/2 to the nipple at z = −`length`/2. Each
    cell is the mean of what it holds, and every grid shows the same breast.

    Parameters
    ----------
    grid : xarray.Dataset
        In 3-D, or in 2-D for a coronal slice. Its mask is kept.
    host : Medium
        What surrounds the breast.
    density : {"fatty", "scattered", "heterogeneous", "dense"} or int
        How much gland there is; 1 to 4 name the same classes.
    seed : int
        Picks the anatomy.
    radii : float or (x, y)
        The semi-axes at the chest wall, in m.
    length : float
        From chest wall to nipple, in m.
    depth : float, optional
        Of the slice below the chest wall, in m; by default 0.4 `length`.
    skin : float
        Its thickness in m, which may be 0.
    tumour : (x, y, z) or (x, y), optional
        The centre of a ball of tumour, in m. Two coordinates put it at `depth`.
    tumour_radius : float
        In m.
    tumour_medium : Medium
        By default 10 % above the high glandular curve, which is our choice.
    frequency : float
        In Hz. Permittivity and conductivity are shown at it.

    Returns
    -------
    xarray.Dataset
        An image with Debye parameters, which hold from 0.5 to 3 GHz. `skin_fraction` and
        `interior_fraction` are the shares of each cell in the skin and inside it; `gland_fraction`
        and `tumour_fraction` are parts of the latter.

    Examples
    --------
    >>> import mwlab as mw
    >>> breast = generate_breast(mw.grid(0.11, 22), Medium(10), tumour=(0.02, 0))
    >>> round(float(breast.tumour_fraction.sum()) * 5**2)  # mm², for a radius of 5 mm
    79
    """
    domain, density, seed = Domain.of(grid), _density(density), index(seed)
    if not isinstance(host, Medium) or not isinstance(tumour_medium, Medium):
        raise TypeError(
            "host and tumour_medium must be media: mw.Medium(permittivity, conductivity)."
        )
    if np.shape(radii) not in ((), (2,)):
        raise ValueError("radii is one length, or two: along x and along y.")
    semi = checks.metres([*np.broadcast_to(radii, 2), length], "The breast's size", 0.5)
    if not 0 <= skin < semi.min() / 2 or not 0 < tumour_radius < 0.5:
        raise ValueError(
            "radii, length and tumour_radius must be positive, and skin thin beside them. All "
            "are in metres: 1.5 mm is 0.0015."
        )
    depth = 0.4 * length if depth is None else depth
    if not 0 <= depth < length:
        raise ValueError(f"depth must lie between 0 (chest wall) and {length:g} m (nipple).")
    level = length / 2 - depth
    centre = None if tumour is None else _tumour_centre(tumour, level, semi, skin)
    per_side = int(np.ceil(domain.step / SPACING[domain.ndim] - 1e-6))
    plane = np.minimum(2 * semi[1::-1] / domain.step + 1, domain.shape[-2:]).prod() * per_side**2
    require_memory(220.0 * domain.mask.size + 300 * plane, "A breast on this grid")

    # Shares of each cell: the eight curves of normal tissue, then tumour, skin and host.
    shares = np.zeros((11, *domain.shape)).reshape(11, -1, *domain.shape[-2:])
    spacing, cells = domain.step / per_side, shares[0, 0].size
    for layer, cell, points in _samples(domain, per_side, level, semi):
        distance = _distance(points, semi)
        below_wall = _fill(points[:, 2] - length / 2, spacing) if domain.ndim == 3 else 1.0
        body, inside = (below_wall * _fill(distance + inset, spacing) for inset in (0, skin))
        lump = np.zeros_like(body)
        if centre is not None:
            lump = inside * _fill(np.linalg.norm(points - centre, axis=1) - tumour_radius, spacing)
        x, y, z = (points / semi).T
        rung = anatomy.rungs(x, y, 0.5 - z, density, seed)
        normal = tissues.ladder_shares(cell, rung, inside - lump, cells)
        others = [np.bincount(cell, share, cells) for share in (lump, body - inside)]
        shares[:10, layer] += np.vstack([normal, *others]).reshape(10, *domain.shape[-2:])
    shares = shares.reshape(11, *domain.shape).clip(0) / per_side**domain.ndim
    shares[10] = (1 - shares.sum(axis=0)).clip(0)

    narrowing = np.sqrt(1 - (depth / length) ** anatomy.BLUNTNESS)
    reach = semi * (1, 1, 0.5) if domain.ndim == 3 else semi[:2] * narrowing
    if (reach > [min(-axis[0], axis[-1]) + 0.501 * domain.step for axis in domain.axes]).any():
        warn("The grid cuts off the breast, which is centred on the origin. Check its size.")
    material = tissues.mixture([*tissues.DEBYE.values(), tumour_medium, tissues.SKIN, host], shares)
    image = material.image(domain, checks.frequencies(frequency)[0])
    parts = {"interior": slice(9), "gland": slice(4, 8), "tumour": [8], "skin": [9]}
    for name, rows in parts.items():
        image[f"{name}_fraction"] = (domain.dims, shares[rows].sum(axis=0))
    image.attrs["origin"] = f"generated breast ({density}, seed {seed})"
    return domain.masked(image, like=grid)


def _samples(
    domain: Domain, per_side: int, level: float, semi: Array
) -> Iterator[tuple[int, Array, Array]]:
    """Plane by plane: the layer of cells, and the cell and place of each sample near the breast."""
    ticks = domain.step * ((np.arange(per_side) + 0.5) / per_side - 0.5)
    x, y, *z = ((axis[:, None] + ticks).ravel() for axis in domain.axes)
    margin = domain.step / per_side
    columns, rows = (
        np.flatnonzero(abs(v) < r + margin) for v, r in zip((x, y), semi, strict=False)
    )
    columns, rows = (indices.ravel() for indices in np.meshgrid(columns, rows))
    cell = rows // per_side * domain.shape[-1] + columns // per_side
    for plane, height in enumerate(z[0] if z else [level]):
        if abs(height) < semi[2] / 2 + margin:
            points = np.stack([x[columns], y[rows], np.full(len(cell), height)], axis=1)
            near = _distance(points, semi) < margin
            yield plane // per_side, cell[near], points[near]


def _distance(points: Array, semi: Array) -> Array:
    """Signed distance to the outer face of the skin in m: exact to first order near it."""
    x, y, z = (points / semi).T
    depth, power = (0.5 - z).clip(0), anatomy.BLUNTNESS
    rise = depth ** (power - 1)
    radius = np.sqrt(x**2 + y**2 + rise * depth).clip(1e-9)
    slope = np.sqrt((x / semi[0]) ** 2 + (y / semi[1]) ** 2 + (power / 2 * rise / semi[2]) ** 2)
    return (radius - 1) * radius / slope.clip(1e-12)


def _fill(distance: Array, spacing: float) -> Array:
    """The share of a sample's own small cell that lies inside a surface."""
    return (0.5 - distance / spacing).clip(0, 1)


def _density(value: int | str) -> str:
    for number, name in enumerate(anatomy.GLAND, 1):
        if value in (number, name):
            return name
    raise ValueError(f"density is 1 to 4, or one of {', '.join(anatomy.GLAND)}; not {value!r}.")


def _tumour_centre(tumour: Sequence[float], level: float, semi: Array, skin: float) -> Array:
    centre = checks.finite_reals(tumour, "tumour")
    if centre.shape not in ((2,), (3,)):
        raise ValueError("tumour is its centre in metres, (x, y) or (x, y, z), or None.")
    centre = np.append(centre, level)[:3]
    if centre[2] > semi[2] / 2 or _distance(centre[None], semi)[0] > -skin:
        raise ValueError(
            f"The tumour's centre, {centre.round(4).tolist()}, is not inside the breast. Give it "
            "in metres from the breast's middle."
        )
    return centre
