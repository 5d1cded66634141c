"""Bounds on an image's permittivity and conductivity, and what they mean for the unknowns x.

`physical_bounds` serves the methods that take none from the user: `auto` and `som`. The user's are
read by `ranges`. `box` makes those of `gn-splsqr` from them; where a cell has a Debye pole they
are no box, and `azghani_2015.debye_unknowns` goes on from `ranges`.
"""

import numpy as np
import xarray as xr
from scipy import sparse

from mwlab._support import Array
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.grids import Domain
from mwlab.model.media import split_permittivity

Range = tuple[float | xr.DataArray | None, float | xr.DataArray | None]  # None is no bound
HIGHEST_PERMITTIVITY = 100.0  # water has 88 at most
PHYSICAL_RANGE = 1.0, HIGHEST_PERMITTIVITY
LEAST_HEADROOM = 20  # of the permittivity, above a start that is near the highest or beyond it
SLACK = 0.05  # the default `box` lies this share of the host's |ε| beyond the physical one


def physical_bounds(unknowns: Unknowns) -> Array:
    """The lowest and highest x, (2, 2M), that keep 1 ≤ ε_r ≤ 100 and σ ≥ 0 at every frequency.

    The unknowns are those of `Unknowns.complex_at`. The start itself is always allowed.
    """
    problem = unknowns.problem
    start = problem.start_permittivity[:, problem.free]
    loss = (-start.imag / unknowns.weights[:, 1:].imag).min(axis=0)
    fall = (1 - start.real.min(axis=0)).clip(max=0)
    rise = np.maximum(HIGHEST_PERMITTIVITY - start.real.max(axis=0), LEAST_HEADROOM)
    return np.block([[fall, np.full(len(loss), -np.inf)], [rise, loss.clip(min=0)]])


def ranges(cells: Domain, permittivity: Range, conductivity: Range) -> Array:
    """The user's bounds, checked: (lowest, highest) × (permittivity, conductivity) × M cells."""
    found = []
    for name, pair in {"permittivity": permittivity, "conductivity": conductivity}.items():
        if not np.iterable(pair) or len(pair) != 2:
            raise ValueError(
                f"{name}_bounds must be a pair (lowest, highest), not {pair!r}. An end that is "
                "None means no bound."
            )
        low, high = pair
        lowest = in_cells(-np.inf if low is None else low, cells, f"{name}_bounds")
        highest = in_cells(np.inf if high is None else high, cells, f"{name}_bounds")
        if (lowest > highest).any():
            raise ValueError(
                f"{name}_bounds must be (lowest, highest), but the first is the larger."
            )
        found.append([lowest, highest])
    return np.array(found, float).swapaxes(0, 1)


def start_values(problem: Problem) -> Array:
    """What `ranges` bound: the start's permittivity and σ at the middle frequency, (2, M)."""
    middle = problem.middle_frequency
    return np.array(split_permittivity(problem.start.at(middle)[problem.unknown.mask], middle))


def box(unknowns: Unknowns, permittivity: Range | None, conductivity: Range | None) -> Array:
    """The lowest and highest x, (2, 2P), for Re ε and Im ε at the middle frequency.

    The start must lie within the bounds. A region takes the tightest of its cells'.
    """
    problem, start = unknowns.problem, start_values(unknowns.problem)
    if permittivity is None:
        ceiling = max(HIGHEST_PERMITTIVITY, 1.5 * start[0].max())
        permittivity = min(1 - SLACK, start[0].min()), ceiling
    if conductivity is None:
        slack = SLACK * abs(problem.survey.background[0])
        gain = split_permittivity(1j * slack, problem.survey.frequency[0])[1]
        conductivity = min(gain, start[1].min()), None
    low, high = ranges(problem.unknown, permittivity, conductivity)
    rounding = 1e-9 * np.abs(start)
    if (outside := (start < low - rounding) | (start > high + rounding)).any():
        at = tuple(np.argwhere(outside)[0])
        name = ("permittivity", "conductivity")[at[0]]
        raise ValueError(
            f"The starting {name} is {start[at]:.4g} in a cell whose bounds are {low[at]:.4g} and "
            f"{high[at]:.4g}. Widen {name}_bounds, or pass a start that lies within them."
        )
    room = np.array([np.minimum(low - start, 0), np.maximum(high - start, 0)])
    room[:, 1] = room[::-1, 1] / unknowns.kinds[1, 1]  # Im ε falls as σ rises
    if unknowns.basis is None:
        return room.reshape(2, -1)
    tightest = np.full((unknowns.shape[1], 2, 2), np.inf)
    np.minimum.at(tightest, sparse.csr_array(unknowns.basis).indices, np.abs(room).T)
    return tightest.T.reshape(2, -1) * [[-1], [1]]


def held(x: Array, descent: Array, lower: Array, upper: Array) -> Array:
    """Which entries of x lie on a bound that the direction `descent` would take them across."""
    return np.where(descent > 0, x >= upper, x <= lower)


def in_cells(value: float | xr.DataArray, cells: Domain, name: str) -> Array:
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
