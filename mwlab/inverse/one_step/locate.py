"""`locate`: where the objects are, without a forward solve."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mwlab._support import Array, one_blas_thread, warn
from mwlab.inverse.one_step.radar import das
from mwlab.inverse.one_step.sampling import lsm, music
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import chosen_settings

# Each is a function (problem, the result's attributes, *, settings) -> a value for each cell.
INDICATORS: dict[str, Callable[..., Array]] = {"lsm": lsm, "music": music, "das": das}


def locate(scan: xr.Dataset, grid: xr.Dataset, method: str = "lsm", **settings: Any) -> xr.Dataset:
    """Show where the objects are, of any material, but not what they are made of.

    Parameters
    ----------
    scan : xarray.Dataset
        With complex `scattered` along (frequency, tx, rx), and NaN where not measured.
    grid : xarray.Dataset
        The cells to test, in 2-D or 3-D. With a `mask`, only those.
    method : {"lsm", "music", "das"}
        Linear sampling outlines objects, and MUSIC pinpoints small ones; both want most of the
        antenna pairs. Delay and sum wants a band of frequencies, and does with few pairs.
    **settings
        weight : float, for "lsm"
            By default (median σ / σ₁)², kept within 0.001 to 0.01.
        rank : int, for "music"
            The singular vectors that are signal. By default those above twice the median σ,
            a threshold that is kept within 0.0002 to 0.2 of σ₁.
        fill : int, for "lsm" and "music"
            An unmeasured pair takes the value of its reverse. The gaps that remain are filled
            with this many rounds (50) of low-rank completion; 0 leaves zeros in them.
        speed : float, for "das"
            In m/s. By default the host's, at each frequency.

    Returns
    -------
    xarray.Dataset
        The grid with `indicator`, from 0 to 1, and the `mask` of the cells tested; the others are
        0. `attrs["parameters"]` holds the settings, and the `weights`, `ranks` or `speeds` used,
        by ascending frequency. `attrs["status"]` is "doubtful" if there are `attrs["warnings"]`.

    Notes
    -----
    At one frequency, S = U Σ Vᴴ is the (rx, tx) matrix of data, and φ is the field at the
    receivers of a source in the cell, scaled to ‖φ‖ = 1. Then

        lsm     cost = min over g of ‖S g − φ‖² + weight σ₁² ‖g‖²
        music   cost = ‖φ − U Uᴴ φ‖², with the first `rank` columns of U

    and the indicator is the geometric mean of 1 / √cost over the frequencies. In 3-D the source
    is the dipole with the least cost. If there are more transmitters than receivers, they swap
    roles. With d the distance from the cell to an antenna, and u that antenna's direction::

        das     indicator = |Σ_f Σ_t Σ_r S (u_t · u_r) exp(+jω (d_t + d_r) / speed)|².

    Each indicator is divided by its largest value, so even noise has a peak of 1.

    Examples
    --------
    >>> import mwlab as mw
    >>> wire = mw.cylinder_series(mw.ring(16, 0.3, 3e9), mw.Medium(1, 1e6), 1e-3, (0.02, -0.01))
    >>> found = mw.locate(wire, mw.grid(0.11, 11), "music")
    >>> float(found.indicator.sel(x=0.02, y=-0.01, method="nearest"))
    1.0
    """
    if not isinstance(method, str) or method not in INDICATORS:
        raise ValueError(f"locate has no method {method!r}. Choose from {', '.join(INDICATORS)}.")
    chosen = chosen_settings(method, INDICATORS[method], settings)
    problem = Problem.of(scan, grid)
    problem.survey.require_ideal("locate", "mw.reconstruct")
    if not problem.scattered[problem.measured].any():
        raise ValueError("'scattered' is zero everywhere, so there is no object to locate.")
    chosen = {name: np.asarray(value).tolist() for name, value in chosen.items()}
    notes: dict[str, Any] = {"method": method, "parameters": dict(chosen), "warnings": []}
    with one_blas_thread():
        values = INDICATORS[method](problem, notes, **chosen)
    for message in notes["warnings"]:
        warn(message)
    notes["status"] = "doubtful" if notes["warnings"] else "converged"
    if "origin" in scan.attrs:
        notes["origin"] = scan.attrs["origin"]
    cells = problem.unknown
    found = cells.dataset(indicator=cells.expand(values / values.max()), mask=cells.mask.copy())
    return found.assign_attrs(notes)
