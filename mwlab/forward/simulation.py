"""The forward problem with Datasets at the door: scans, fields and the Jacobian."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from mwlab._support import require_memory
from mwlab.forward.green import incident_at_receivers
from mwlab.forward.interface import Jacobian, Solution
from mwlab.forward.solvers import make_solver, near_antennas, object_cells, warn_if_coarse
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.labels import labelled
from mwlab.model.scans import SIMULATED, make_scan, require_room_for_scan
from mwlab.model.setups import PAIRS, Survey, with_pair_dims


def simulate(
    image: xr.Dataset, setup: xr.Dataset, solver: str = "integral", **options: Any
) -> xr.Dataset:
    """The scan that `setup` would measure of `image`, free of noise.

    Every cell that differs from the host scatters, whatever the image's mask. Time goes as
    exp(+jωt), and each source has unit strength: in 2-D its field is −(j/4) H₀⁽²⁾(k_b r).

    Parameters
    ----------
    image : xarray.Dataset
        `permittivity` (relative) and `conductivity` (S/m) on a 2-D or 3-D grid.
    setup : xarray.Dataset
        Antennas, frequencies and host, as from `ring` or `setup`. A scan serves too.
    solver : {"integral", "fem", "fdtd"}
        The last two are 2-D only.
    **options
        The solver's. Each takes a relative `tolerance`: 1e-6, or 1e-4 for "fdtd". "integral" takes
        `direct` in 2-D, to force or forbid an LU solve, and `subdivide` in 3-D, to split the cells;
        "fem" takes the mesh's number of `nodes`; "fdtd" takes `refine`, to split the cells, and a
        `duration` in s. docs/reference.md lists the rest.

    Returns
    -------
    xarray.Dataset
        The setup, with complex `scattered` and `incident` along (frequency, tx, rx). `incident` is
        NaN where a receiver stands on the transmitter.

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> scan = simulate(image, mw.ring(6, 0.1, 1e9))
    >>> exact = mw.cylinder_series(scan, mw.Medium(3), 0.01)
    >>> scan.scattered.shape, np.allclose(scan.scattered, exact.scattered, rtol=0.03)
    ((1, 6, 6), True)
    """
    require_room_for_scan(Survey.of(setup))
    _, survey, solution = _solve(image, setup, None, solver, options)
    return make_scan(setup, solution.scattered.astype(complex), incident_at_receivers(survey))


def fields(
    image: xr.Dataset, setup: xr.Dataset, solver: str = "integral", **options: Any
) -> xr.Dataset:
    """The `total`, `incident` and `scattered` field of each transmitter in every cell.

    Parameters
    ----------
    image : xarray.Dataset
        `permittivity` (relative) and `conductivity` (S/m) on a 2-D or 3-D grid.
    setup : xarray.Dataset
        Antennas, frequencies and host, as from `ring` or `setup`. A scan serves too.
    solver : {"integral", "fem", "fdtd"}
        The last two are 2-D only.
    **options
        The solver's, as in `simulate`.

    Returns
    -------
    xarray.Dataset
        The three complex fields, along (frequency, tx, y, x), or (frequency, tx, axis, z, y, x) in
        3-D. `incident` is the field of the empty tank. Inside an antenna with a radius, all three
        are 0.

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> fields(image, mw.ring(6, 0.1, 1e9)).total.shape
    (1, 6, 8, 8)
    """
    domain = Domain.of(image).whole()
    count, sources, _ = Survey.of(setup).shape
    size = 128.0 * count * sources * domain.size * (3 if domain.ndim == 3 else 1)
    require_memory(size, "Storing these fields", "Use fewer cells, transmitters or frequencies")
    _, survey, solution = _solve(image, setup, domain, solver, options)
    host = np.repeat(survey.background[:, None], domain.size, axis=1)
    incident = make_solver("integral", domain, survey).solve(host).fields
    dims = ("frequency", "tx", *["axis"] * (domain.ndim == 3), *domain.dims)
    parts = {
        "total": solution.fields,
        "incident": incident,
        "scattered": solution.fields - incident,
    }
    if survey.bodies is not None:
        outside = ~survey.bodies.cover(domain.points)
        parts = {name: values * outside for name, values in parts.items()}
    result = domain.dataset().assign({k: (dims, domain.expand(v)) for k, v in parts.items()})
    coords = with_pair_dims(setup).drop_dims("rx").coords
    return labelled(result.assign_coords(coords).assign_attrs(origin=SIMULATED).copy())


def jacobian(
    image: xr.Dataset, setup: xr.Dataset, solver: str = "integral", **options: Any
) -> xr.DataArray:
    """∂ scattered / ∂ ε at `image`, by reciprocity.

    ε is a cell's complex relative permittivity at that frequency. The cells are those of the
    image's mask, or all, with x running fastest; their centres are coordinates along `cell`.

    Parameters
    ----------
    image : xarray.Dataset
        `permittivity` (relative) and `conductivity` (S/m) on a 2-D or 3-D grid.
    setup : xarray.Dataset
        Antennas, frequencies and host, as from `ring` or `setup`. A scan serves too.
    solver : {"integral", "fem", "fdtd"}
        The last two are 2-D only.
    **options
        The solver's, as in `simulate`.

    Returns
    -------
    xarray.DataArray
        Complex, along (frequency, tx, rx, cell). If that is too large, use `jacobian_operator`.

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> jacobian(image, mw.ring(6, 0.1, 1e9)).shape
    (1, 6, 6, 64)
    """
    size = 16.0 * Domain.of(image).size * np.prod(Survey.of(setup).shape, dtype=float)
    require_memory(size, "The stored Jacobian", "Use mw.jacobian_operator")
    domain, matrix = _jacobian(image, setup, solver, options)
    setup = with_pair_dims(setup)
    coords = {name: setup[name].variable for name in PAIRS if name in setup.coords}
    centres = {name: ("cell", at) for name, at in zip("xyz", domain.points.T, strict=False)}
    stored = xr.Dataset({"jacobian": ((*PAIRS, "cell"), matrix.dense())}, coords | centres)
    return labelled(stored.copy()).jacobian


def jacobian_operator(
    image: xr.Dataset, setup: xr.Dataset, solver: str = "integral", **options: Any
) -> LinearOperator:
    """`jacobian` without storing it, for iterative solvers such as `linear.cgls`.

    Parameters
    ----------
    image : xarray.Dataset
        `permittivity` (relative) and `conductivity` (S/m) on a 2-D or 3-D grid.
    setup : xarray.Dataset
        Antennas, frequencies and host, as from `ring` or `setup`. A scan serves too.
    solver : {"integral", "fem", "fdtd"}
        The last two are 2-D only.
    **options
        The solver's, as in `simulate`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From δε (F·cells) to δ scattered (F·T·R), both complex and flattened, for F frequencies, T
        transmitters and R receivers. `.H` is its adjoint.

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> jacobian_operator(image, mw.ring(6, 0.1, [1e9, 2e9])).shape
    (72, 128)
    """
    _, matrix = _jacobian(image, setup, solver, options)
    count, sources, receivers, cells = matrix.shape
    return LinearOperator(
        (count * sources * receivers, count * cells),
        matvec=lambda change: matrix.apply(change.reshape(count, cells)).ravel(),
        rmatvec=lambda data: matrix.adjoint(data.reshape(count, sources, receivers)).ravel(),
        dtype=complex,
    )


def _jacobian(
    image: xr.Dataset, setup: xr.Dataset, solver: str, options: dict[str, Any]
) -> tuple[Domain, Jacobian]:
    unknown = Domain.of(image)
    domain, survey, solution = _solve(image, setup, unknown, solver, options)
    matrix = solution.jacobian.through(domain.selection(unknown.mask))
    if survey.bodies is not None:  # no field enters an antenna
        outside = 1.0 - survey.bodies.cover(unknown.points)
        matrix = matrix.through(sparse.diags_array(outside).tocsr())
    return unknown, matrix


def _solve(
    image: xr.Dataset,
    setup: xr.Dataset,
    wanted: Domain | None,
    solver: str,
    options: dict[str, Any],
) -> tuple[Domain, Survey, Solution]:
    """Solve on the cells of the object and on the `wanted` ones."""
    material, domain, survey = Material.of(image), Domain.of(image), Survey.of(setup)
    size = 56.0 * domain.mask.size * len(survey.frequency)
    require_memory(size, "This image", "Use fewer cells or frequencies")
    permittivity = material.at(survey.frequency)
    cells = object_cells(permittivity, domain, survey)
    if wanted is not None:
        cells |= wanted.mask
    if not cells.any():  # an empty tank: any one cell of host will do
        cells.flat[np.argmin(near_antennas(domain, survey, 1.5))] = True
    domain = domain.only(cells)
    model = make_solver(solver, domain, survey, **options)
    model.prepare(permittivity[:, cells])
    warn_if_coarse(permittivity, model.step, survey)
    return domain, survey, model.solve(permittivity[:, cells])
