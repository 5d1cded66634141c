"""What the user knows beforehand: bounds on each cell, and regions of cells that move together."""

import numpy as np
import xarray as xr
from scipy import sparse

from mwlab._support import Array
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.grids import Domain
from mwlab.model.media import split_permittivity

Bounds = tuple[float | xr.DataArray | None, float | xr.DataArray | None]
SLACK = 0.05  # default bounds lie this share of the host's |ε| beyond the physical ones


def pooling(cells: Domain, regions: int | xr.DataArray | None) -> sparse.sparray | None:
    """The (M, P) matrix that spreads P regions, or blocks so many cells a side, over the cells."""
    if regions is None:
        return None
    if isinstance(regions, int | np.integer) and regions >= 1:
        labels = np.argwhere(cells.mask) // regions
    elif isinstance(regions, xr.DataArray):
        labels = _in_cells(regions, cells, "regions")
    else:
        raise ValueError(
            "regions must be a DataArray of labels on the grid, or the side of a block as a "
            "whole number of cells."
        )
    group = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    return sparse.csr_array((np.ones(cells.size), (np.arange(cells.size), group)))


def limits(unknowns: Unknowns, permittivity: Bounds | None, conductivity: Bounds | None) -> Array:
    """The lowest and the highest x, (2, 2P), for Re ε and Im ε at the middle frequency."""
    problem = unknowns.problem
    frequency, cells = problem.survey.frequency, problem.unknown
    middle = problem.middle_frequency
    real, loss = split_permittivity(problem.start.at(middle)[cells.mask], middle)
    slack = SLACK * abs(problem.survey.background[0])
    gain = split_permittivity(1j * slack, frequency[0])[1]
    floors = min(1 - SLACK, real.min()), min(gain, loss.min())
    parts = [
        _departures(
            permittivity, (floors[0], max(100, 1.5 * real.max())), real, cells, "permittivity"
        ),
        _departures(conductivity, (floors[1], None), loss, cells, "conductivity"),
    ]
    parts[1] = parts[1][::-1] / unknowns.kinds[1, 1]  # Im ε falls as σ rises
    if unknowns.basis is None:
        return np.hstack(parts)
    tightest = np.full((unknowns.shape[1], 2, 2), np.inf)
    group = sparse.csr_array(unknowns.basis).indices
    np.minimum.at(tightest, group, np.abs(parts).T)
    return tightest.transpose(1, 2, 0).reshape(2, -1) * [[-1], [1]]


def _departures(
    given: Bounds | None, default: Bounds, start: Array, cells: Domain, name: str
) -> Array:
    """How far each cell may fall and rise from its `start`, (2, M)."""
    pair = default if given is None else given
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(f"{name}_bounds must be a pair (lowest, highest); None means no bound.")
    low, high = (
        _in_cells(free if bound is None else bound, cells, f"{name}_bounds")
        for bound, free in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if (low > high).any():
        raise ValueError(f"{name}_bounds must be (lowest, highest), but the first is the larger.")
    rounding = 1e-9 * np.abs(start)
    if (outside := (start < low - rounding) | (start > high + rounding)).any():
        n = outside.argmax()
        raise ValueError(
            f"The starting {name} is {start[n]:.4g} in a cell whose bounds are {low[n]:.4g} and "
            f"{high[n]:.4g}. Widen {name}_bounds, or pass a start that lies within them."
        )
    return np.array([np.minimum(low - start, 0), np.maximum(high - start, 0)])


def _in_cells(value: float | xr.DataArray, cells: Domain, name: str) -> Array:
    """A number, or a variable on the grid, in each unknown cell."""
    if isinstance(value, xr.DataArray):
        for dim, axis in zip("xyz", cells.axes, strict=False):
            if dim in value.dims and not (
                value.sizes[dim] == len(axis)
                and np.allclose(np.sort(value[dim]), axis, rtol=0, atol=1e-3 * cells.step)
            ):
                raise ValueError(f"{name} and the grid have different cells along {dim}.")
        values = cells.values(value)[cells.mask]
    elif np.ndim(value):
        raise ValueError(f"Give {name} as a DataArray with the grid's coordinates, not an array.")
    else:
        values = np.full(cells.size, value)
    if values.dtype.kind not in "biuf" or np.isnan(values).any():
        raise ValueError(f"{name} needs a real number in every unknown cell. Mask the others out.")
    return values
