"""`reconstruct`: the one door to every method."""

import inspect
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import xarray as xr

from mwlab._support import noting_warnings, warn
from mwlab.forward.solvers import warn_if_coarse
from mwlab.inverse.history import History
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import chosen_settings
from mwlab.inverse.status import judge

# A method is a function (problem, history, *, settings with defaults) -> stop reason.
METHODS = {
    "auto": "auto.method:auto",
    "gn-cgls": "rubaek_2007.methods:gn_cgls",
    "gn-tikhonov": "rubaek_2007.methods:gn_tikhonov",
    "gn-splsqr": "dezaeytijd_2015.method:gn_splsqr",
    "dbim-cgls": "azghani_2015.methods:dbim_cgls",
    "dbim-imatcs": "azghani_2015.methods:dbim_imatcs",
    "dbim-isatcs": "azghani_2015.methods:dbim_isatcs",
    "dbim-sparse": "azghani_2015.sparse_departure:dbim_sparse",
    "csi": "barriere_2009.methods:csi",
    "csi-acg": "barriere_2009.methods:csi_acg",
    "csi-pcg": "barriere_2009.methods:csi_pcg",
    "mr-csi": "barriere_2009.methods:mr_csi",
    "som": "chen_2010.som:som",
}
# Apart, because programs loop over METHODS to rank the iterative methods by their cost.
ONE_STEP_METHODS = {
    "born": "one_step.linear_step:born",
    "rytov": "one_step.linear_step:rytov",
    "back-propagation": "one_step.linear_step:back_propagation",
}
# These see the antennas only through the forward solver, and so honour their bodies.
COUPLED_METHODS = ("auto", "gn-", "dbim-")


def reconstruct(
    scan: xr.Dataset,
    grid: xr.Dataset,
    method: str = "auto",
    *,
    start: xr.Dataset | None = None,
    solver: str = "integral",
    solver_options: dict[str, Any] | None = None,
    progress: bool = True,
    **settings: Any,
) -> xr.Dataset:
    """Find the image on `grid` that explains `scan`.

    Parameters
    ----------
    scan : xarray.Dataset
        With complex `scattered` along (frequency, tx, rx), and NaN where not measured.
    grid : xarray.Dataset
        The cells, in 2-D or 3-D. With a `mask`, only those are unknown.
    method : str
        `print(mwlab.describe(method))` explains each, with its settings.

        - "auto": the default, which needs no settings.
        - "gn-cgls", "gn-tikhonov": Gauss-Newton on log amplitude and phase (Rubæk et al., 2007).
        - "gn-splsqr": Gauss-Newton with smoothing and bounds (De Zaeytijd and Franchois).
        - "dbim-cgls", "dbim-imatcs", "dbim-isatcs", "dbim-sparse": the distorted Born iterative
          method, with plain or with thresholded updates.
        - "csi", "csi-acg", "csi-pcg", "mr-csi": contrast source inversion.
        - "som": subspace-based optimisation.
        - "born", "rytov", "back-propagation": one linear step, for weak scatterers.
    start : xarray.Dataset, optional
        An image on the same cells to begin from; by default the host. Outside the grid's mask it
        stays as it is.
    solver : {"integral", "fem", "fdtd"}
        The forward solver of a Gauss-Newton method.
    solver_options : dict, optional
        That solver's options, as in `simulate`.
    progress : bool
        Whether to show a bar.
    **settings
        The method's own.

    Returns
    -------
    xarray.Dataset
        An image, with `permittivity` (relative) and `conductivity` (S/m), and its history along
        `iteration`, where `residual` is the relative misfit. The attributes are `method`,
        `parameters`, `stop_reason`, `status` and `warnings`. Unless the status is "converged" or
        "stopped", the image is in doubt, and `warnings` says why. If you interrupt the run, it
        returns the iterations done.

    See Also
    --------
    check_image : Whether an image deserves trust.
    locate : Where the objects are, without a forward solve.

    Examples
    --------
    >>> import mwlab as mw
    >>> setup = mw.ring(12, 0.1, 1e9, mw.Medium(20, 0.2))
    >>> scan = mw.cylinder_series(setup, mw.Medium(22, 0.2), 0.015, (0.02, 0))
    >>> result = mw.reconstruct(scan, mw.grid(0.08, 16), "born")
    >>> result.permittivity.shape, result.attrs["status"]
    ((16, 16), 'converged')
    """
    run = _find(method)
    chosen = chosen_settings(method, run, settings)
    problem = Problem.of(scan, grid, start, solver, solver_options)
    if not method.startswith(COUPLED_METHODS):
        problem.survey.require_ideal(method, "'auto', or a 'gn-' or 'dbim-' method")
    history = History(problem, method, progress)
    history.parameters = {"solver": solver, "solver_options": solver_options} | chosen
    history.origin = scan.attrs.get("origin")
    with noting_warnings(history.warnings):
        try:
            status, reason = judge(history, run(problem, history, **settings))
        except KeyboardInterrupt:
            if not history.rows:
                raise
            status = reason = "interrupted"
            last = history.rows[-1][0]
            warn(f"{method} was interrupted; the result holds iterations 0 to {last}.")
        finally:
            history.bar.close()
        if status not in ("diverged", "degenerate"):
            step, survey = history.resolution
            more = (
                " If the image's highest values are spurious, check the data and the misfit first."
            )
            warn_if_coarse(history.rows[history.final][1].at(survey.frequency), step, survey, more)
    return history.result(reason, status)


def describe(method: str) -> str:
    """What a method does, and its settings with their defaults.

    Parameters
    ----------
    method : str
        A method of `reconstruct`, such as "gn-cgls".

    Returns
    -------
    str
        Text to print.

    Examples
    --------
    >>> print(describe("gn-cgls"))
    GN-C of Rubæk et al. (2007), ...
    Defaults:
        early_iterations=2
        late_iterations=16
        ...
    """
    run = _find(method)
    defaults = chosen_settings(method, run, {})
    settings = "".join(f"\n    {name}={value!r}" for name, value in defaults.items())
    return f"{inspect.getdoc(run)}\n\nDefaults:{settings}"


def _find(name: str) -> Callable[..., str]:
    methods = METHODS | ONE_STEP_METHODS
    if not isinstance(name, str) or name not in methods:
        raise ValueError(f"There is no method {name!r}. Choose from {', '.join(methods)}.")
    return resolve_name(f"mwlab.inverse.{methods[name]}")
