"""Choose a forward solver by name, and check that a problem is fit to be solved."""

from inspect import signature
from pkgutil import resolve_name
from typing import Any

import numpy as np

from mwlab._support import Array, warn
from mwlab.forward.interface import Solver
from mwlab.model.grids import Domain
from mwlab.model.media import wavenumber
from mwlab.model.setups import Survey

SOLVERS = {
    "integral": {2: "integral_2d.solver:Integral2D", 3: "integral_3d.solver:Integral3D"},
    "fem": {2: "fem_bem.solver:FemBem"},
    "fdtd": {2: "fdtd_2d.solver:Fdtd"},
}
FEWEST_CELLS_A_WAVELENGTH = 6


def make_solver(name: str, domain: Domain, survey: Survey, **options: Any) -> Solver:
    """The solver called `name`, for the chosen cells of `domain`."""
    if name not in SOLVERS:
        raise ValueError(f"There is no solver {name!r}. Choose from {', '.join(SOLVERS)}.")
    if domain.ndim not in SOLVERS[name]:
        raise ValueError(f"solver={name!r} is 2-D only, and the grid is 3-D. Use 'integral'.")
    solver = resolve_name(f"mwlab.forward.{SOLVERS[name][domain.ndim]}")
    known = list(signature(solver).parameters)[2:]
    if unknown := sorted(set(options) - set(known)):
        raise TypeError(
            f"solver={name!r} has no option {unknown[0]!r}. It takes {', '.join(known)}."
        )
    return solver(domain, survey, **options)


def near_antennas(domain: Domain, survey: Survey, cells: float) -> Array:
    """Whole-grid mask of the cells whose centre is within `cells` of an antenna along each axis.

    An antenna with a body counts from its surface, and even if it is idle.
    """
    if domain.ndim != survey.ndim:
        raise ValueError(
            f"The grid is {domain.ndim}-D but the antennas have {survey.ndim} coordinates. "
            "Give both (x, y), or both (x, y, z)."
        )
    near = np.zeros(domain.shape, bool)
    reach = cells * domain.step * (1 + 1e-9)
    for antenna in survey.antennas()[0]:
        close = [np.abs(axis - at) <= reach for axis, at in zip(domain.axes, antenna, strict=True)]
        near[np.ix_(*close[::-1])] = True
    if survey.bodies is not None:
        for centre, radius in zip(survey.bodies.position, survey.bodies.radius, strict=True):
            x, y = (np.abs(axis - at) - reach for axis, at in zip(domain.axes, centre, strict=True))
            near |= np.hypot(x.clip(0), y.clip(0)[:, None]) <= radius
    return near


def object_cells(permittivity: Array, domain: Domain, survey: Survey) -> Array:
    """Whole-grid mask of where `permittivity` (F, [z,] y, x) is not the host's.

    Refuses an object that an antenna stands in.
    """
    background = survey.background.reshape(-1, *[1] * domain.ndim)
    differs: Any = (np.abs(permittivity / background - 1) > 1e-6).any(axis=0)
    if (clash := differs & near_antennas(domain, survey, 0.5)).any():
        where = ", ".join(f"{1e3 * at:.1f}" for at in domain.only(clash).points[0])
        raise ValueError(
            f"An antenna is inside the object, at ({where}) mm: the image differs from the host "
            "there. Move the antennas or shrink the object; if that place should be host, give "
            "the image the setup's background permittivity and conductivity."
        )
    return differs


def cells_a_wavelength(permittivity: Array, step: float, survey: Survey) -> Array:
    """Cells in the shortest wavelength of host or object (F, ...), at each frequency."""
    largest = np.abs(permittivity).reshape(len(permittivity), -1).max(axis=1)
    largest = np.maximum(largest, np.abs(survey.background))
    return 2 * np.pi / (step * wavenumber(largest, survey.frequency).real)


def warn_if_coarse(permittivity: Array, step: float, survey: Survey, more: str = "") -> None:
    """Warn if cells of side `step` (m) cannot follow the waves in `permittivity` (F, ...)."""
    cells = cells_a_wavelength(permittivity, step, survey)
    if cells.min() < FEWEST_CELLS_A_WAVELENGTH:
        warn(
            f"The grid is too coarse: {cells.min():.1f} cells a wavelength at "
            f"{survey.frequency[cells.argmin()] / 1e9:g} GHz. Use cells of at most "
            f"{1e2 * step * cells.min():.2g} mm, which gives 10, or a lower frequency.{more}"
        )
