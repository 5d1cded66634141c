"""Grids of square cells: as Datasets for users, and as a checked `Domain` of arrays for solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from mwlab._support import Array, require_memory
from mwlab.model import checks
from mwlab.model.labels import labelled


def grid(
    size: float | Sequence[float],
    cells: int | Sequence[int],
    *,
    centre: Sequence[float] | None = None,
    mask_radius: float | None = None,
) -> xr.Dataset:
    """A grid of square cells, in 2-D or 3-D.

    Parameters
    ----------
    size : float, (x, y) or (x, y, z)
        The sides, in m. Give pairs for an oblong grid and triples for a 3-D one.
    cells : int, (x, y) or (x, y, z)
        How many a side. Beside several sizes, a single number counts those along x.
    centre : (x, y) or (x, y, z), optional
        In m; by default the origin.
    mask_radius : float, optional
        In m. Marks as unknown only the cells whose centres are within that distance of `centre`.

    Returns
    -------
    xarray.Dataset
        The cells' centres in m, as coordinates `x`, `y` and, in 3-D, `z`; with `mask_radius`, also
        a boolean `mask`.

    Examples
    --------
    >>> grid(size=0.04, cells=4).x.values
    array([-0.015, -0.005,  0.005,  0.015])
    >>> dict(grid((0.04, 0.02, 0.03), 4).sizes)
    {'x': 4, 'y': 2, 'z': 3}
    """
    sides = np.atleast_1d(checks.metres(size, "size", checks.LARGEST_GRID))
    counts = np.atleast_1d(checks.finite_reals(cells, "cells"))
    ndim = max(len(sides), len(counts), 2)
    if ndim > 3 or {len(sides), len(counts)} - {1, ndim}:
        raise ValueError("Give size and cells as one number each, or as 2 or 3: (x, y[, z]).")
    if sides.min() <= 0 or counts.min() < 1 or (counts % 1).any():
        raise ValueError("size must be positive (m), and cells a whole number of at least 1.")
    step = sides[0] / counts[0]
    if len(sides) > 1:
        counts = np.round(sides / step) if len(counts) == 1 else counts
        if not np.allclose(sides / step, counts, rtol=1e-6):
            raise ValueError(
                f"Cells must be square, but size={size} is not a whole number of {step:g} m "
                "cells along every axis. Make size and cells proportional."
            )
    counts = np.broadcast_to(counts, ndim)
    middle = np.zeros(ndim) if centre is None else np.asarray(centre, float)
    if middle.shape != (ndim,):
        raise ValueError(f"centre must have {ndim} coordinates, like the grid.")
    checks.metres(middle, "centre", checks.LARGEST_GRID)
    require_memory(32.0 * counts.sum(), "This grid")
    axes = {
        name: at + step * (np.arange(count) - (count - 1) / 2)
        for name, at, count in zip("xyz", middle, counts, strict=False)
    }
    result = xr.Dataset(coords=axes)
    if mask_radius is not None:
        checks.metres(mask_radius, "mask_radius", checks.LARGEST_GRID)
        domain = Domain.of(result)
        inside = np.linalg.norm(domain.points - middle, axis=1) <= mask_radius
        result["mask"] = (domain.dims, inside.reshape(domain.shape))
    return labelled(result)


@dataclass(frozen=True, eq=False)
class Domain:
    """A grid as arrays, and a choice of N of its cells.

    Arrays over the whole grid have the dimensions (y, x) or (z, y, x). Vectors over the chosen
    cells are `array[mask]`. Points are always (x, y[, z]).
    """

    axes: tuple[Array, ...]  # ascending cell centres along x, y[, z], in m
    step: float  # side of a cell, in m
    mask: Array  # the chosen cells

    @classmethod
    def of(cls, grid: xr.Dataset) -> "Domain":
        """Check a grid or an image. The chosen cells are its `mask`, or all."""
        checks.require_dataset(grid, "grid", ["x", "y"], "mw.grid")
        names = "xyz" if "z" in grid.dims else "xy"
        if flat := [name for name in names if name not in grid.indexes]:
            raise ValueError(
                f"The grid has no cell centres along {flat[0]}. Give it that coordinate, and "
                f"select with a slice or a list, as in isel({flat[0]}=[0]), to keep it."
            )
        axes = tuple(np.sort(checks.finite_reals(grid[name].values, name)) for name in names)
        step = _cell_side(axes)
        shape = tuple(len(axis) for axis in axes[::-1])
        require_memory(100.0 * np.prod(shape, dtype=float), f"A grid of {shape[::-1]} cells")
        domain = cls(axes, step, np.ones(shape, bool))
        if "mask" not in grid.variables:
            return domain
        mask = np.nan_to_num(domain.values(grid["mask"]))
        if not np.isin(mask, (0, 1)).all() or not mask.any():
            raise ValueError("The mask must be boolean, and True in at least one (unknown) cell.")
        return domain.only(mask.astype(bool))

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-self.ndim :]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    @cached_property
    def size(self) -> int:
        """N, the number of chosen cells."""
        return int(self.mask.sum())

    @cached_property
    def points(self) -> Array:
        """Centres of the chosen cells in m, shape (N, ndim)."""
        indices = np.nonzero(self.mask)[::-1]
        return np.stack([axis[i] for axis, i in zip(self.axes, indices, strict=True)], axis=1)

    def only(self, mask: Array) -> "Domain":
        """The same grid with another choice of cells."""
        return replace(self, mask=mask)

    def whole(self) -> "Domain":
        """The same grid with every cell chosen."""
        return self.only(np.ones(self.shape, bool))

    def selection(self, mask: Array) -> sparse.sparray | None:
        """The (N, M) matrix that puts M of the chosen cells among all N; None if M = N."""
        columns = np.flatnonzero(mask[self.mask])
        if len(columns) == self.size:
            return None
        return sparse.eye_array(self.size, format="csc")[:, columns].tocsr()

    def differences(self, edge: bool | Array) -> sparse.csr_array:
        """D (faces, N): across each face between chosen cells, the difference of their values.

        With `edge`, the faces to other cells and to the outside count too, against zero. It may
        be an image, padded by one cell: such a face then counts where that image does not jump.
        """
        index = np.pad(self.expand(np.arange(self.size), self.size), 1, constant_values=self.size)
        faces = []
        for axis in range(self.ndim):
            ahead = np.roll(index, -1, axis)
            tied = np.isclose(edge, np.roll(edge, -1, axis), rtol=1e-3) if np.ndim(edge) else edge
            inner = np.maximum(index, ahead) < self.size
            faces.append(np.stack([index, ahead])[:, (index != ahead) & (inner | tied)])
        behind, ahead = np.hstack(faces)
        picks = sparse.eye_array(self.size + 1, self.size, format="csr")
        return picks[ahead] - picks[behind]

    def values(self, variable: xr.DataArray, *leading: str) -> Array:
        """A variable of this grid as an array (*leading, [z,] y, x), whatever its own order."""
        if extra := set(variable.dims) - {*leading, *self.dims}:
            raise ValueError(
                f"{variable.name!r} varies along {sorted(map(str, extra))} as well as the grid. "
                "Select one entry with .isel or .sel."
            )
        sizes = dict(zip(self.dims, self.shape, strict=True))
        own = [name for name in self.dims if name in variable.dims]
        rising = all((np.diff(variable[name].values) > 0).all() for name in own)
        ordered = variable.copy() if rising else variable.sortby(own)  # sortby is slow
        full = ordered.expand_dims({n: s for n, s in sizes.items() if n not in own})
        return full.transpose(*leading, *self.dims).values

    def expand(self, vectors: Array, fill: ArrayLike = 0) -> Array:
        """Place vectors (..., N) on the whole grid, (..., [z,] y, x), with `fill` elsewhere."""
        if vectors.shape[-1] == self.size == self.mask.size:  # far quicker than by the mask
            return vectors.reshape(vectors.shape[:-1] + self.shape).copy()
        full = np.full(vectors.shape[:-1] + self.shape, fill, vectors.dtype)
        full[..., self.mask] = vectors
        return full

    def dataset(self, **variables: Array) -> xr.Dataset:
        """A Dataset on this grid that holds the given whole-grid arrays."""
        coords = dict(zip("xyz", self.axes, strict=False))
        return labelled(xr.Dataset({k: (self.dims, v) for k, v in variables.items()}, coords))

    def masked(self, image: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
        """`image`, labelled, and with this domain's mask if its source `like` has one."""
        has_mask = "mask" in like.variables
        return labelled(image.assign(mask=(self.dims, self.mask)) if has_mask else image)


def _cell_side(axes: tuple[Array, ...]) -> float:
    if min(len(axis) for axis in axes) == 0 or max(len(axis) for axis in axes) < 2:
        raise ValueError("The grid is empty or a single cell. Give it at least two cells.")
    sides = {}
    for name, axis in zip("xyz", axes, strict=False):
        checks.metres(np.ptp(axis), f"The grid's {name}", checks.LARGEST_GRID)
        if len(axis) > 1:
            sides[name] = np.ptp(axis) / (len(axis) - 1)
            if not sides[name] or not np.allclose(np.diff(axis), sides[name], rtol=1e-3, atol=0):
                raise ValueError(
                    f"The cells are uneven along {name}. Use evenly spaced centres: make a grid "
                    "with mw.grid, and move an image onto it with mw.resample(image, grid)."
                )
    if max(sides.values()) > 1.001 * min(sides.values()):
        found = " × ".join(f"{1e3 * side:.4g}" for side in sides.values())
        raise ValueError(
            f"The cells are {found} mm, but must be square, with even spacing on every axis. "
            "Make a grid with mw.grid, and move an image onto it with mw.resample(image, grid)."
        )
    return float(next(iter(sides.values())))
