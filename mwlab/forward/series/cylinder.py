"""The exact field of a line source beside a circular cylinder, as a series of Bessel functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mwlab._support import Array, require_memory, warn
from mwlab.forward.green import incident_at_receivers
from mwlab.model import checks
from mwlab.model.media import Medium, wavenumber
from mwlab.model.scans import FEWER_DATA, make_scan, require_room_for_scan
from mwlab.model.setups import Survey


def cylinder_series(
    setup: xr.Dataset, medium: Medium, radius: float, centre: Sequence[float] = (0.0, 0.0)
) -> xr.Dataset:
    """The exact scan of a homogeneous cylinder, in 2-D TM.

    With polar coordinates about the centre, and H the Hankel function of the second kind,

        E_sca = −(j/4) Σ_n a_n H_n(k_b ρ_tx) H_n(k_b ρ_rx) exp(jn(φ_rx − φ_tx)),

    where a_n makes E_z and its radial derivative continuous at the surface.

    Parameters
    ----------
    setup : xarray.Dataset
        In 2-D, with ideal antennas, all outside the cylinder.
    medium : Medium
        The cylinder's.
    radius : float
        In m.
    centre : (x, y)
        In m.

    Returns
    -------
    xarray.Dataset
        A scan, as from `simulate`.

    Examples
    --------
    >>> import mwlab as mw
    >>> setup = mw.ring(4, 0.076, 1e9, 30, 1.163)
    >>> scan = cylinder_series(setup, Medium(50, 1.6), 0.02, (0, 0.02))
    >>> print(f"{scan.scattered.values[0, 0, 2]:.3e}")
    -6.080e-05-5.901e-05j
    """
    survey = Survey.of(setup)
    if survey.ndim != 2 or len(centre) != 2:
        raise ValueError("The cylinder series is 2-D: give it a 2-D setup and a centre (x, y).")
    survey.require_ideal("The cylinder series", "mw.simulate")
    require_room_for_scan(survey)
    checks.metres([radius, *centre], "The cylinder", checks.LARGEST_GRID)
    tx, rx = ((points - np.asarray(centre)) @ [1, 1j] for points in (survey.tx, survey.rx))
    if not 0 < radius < min(np.abs(tx).min(), np.abs(rx).min()):
        raise ValueError(
            "An antenna is inside the cylinder, or its radius is not positive. Move the antennas "
            "outwards or shrink the cylinder."
        )
    inner = wavenumber(medium.at(survey.frequency), survey.frequency)
    scattered = [
        _sum(k, k1, radius, tx, rx) for k, k1 in zip(survey.wavenumber, inner, strict=True)
    ]
    return make_scan(setup, np.array(scattered), incident_at_receivers(survey))


def coefficients(k: complex, inner: Any, radius: Any, n: Array, scale: Any = 1.0) -> Array:
    """a_n for the wavenumbers k outside and `inner` inside, times `scale` against underflow."""
    outside, inside = k * radius, inner * radius
    slope = inside * special.jve(n - 1, inside) / special.jve(n, inside)
    regular = slope * special.jv(n, outside) - outside * special.jv(n - 1, outside)
    outgoing = slope * special.hankel2(n, outside) - outside * special.hankel2(n - 1, outside)
    return -regular * (scale / outgoing)


def _sum(k: complex, inner: complex, radius: float, tx: Array, rx: Array) -> Array:
    # Past the order |k a| the terms fall like (a² / ρ_tx ρ_rx)ⁿ.
    fall = np.log(np.abs(tx).min() * np.abs(rx).min() / radius**2)
    n = np.arange(int(1.2 * abs(k) * radius + 15 + min(30 / fall, 300)))[:, None]
    require_memory(100.0 * len(n) * (len(tx) + len(rx)), "The series", FEWER_DATA)
    with np.errstate(all="ignore"):  # the highest orders overflow, and are left out below
        scale = special.hankel2(n, k * radius)
        left = coefficients(k, inner, radius, n, scale) * special.hankel2(n, k * np.abs(tx))
        right = special.hankel2(n, k * np.abs(rx)) / scale
    finite = np.logical_and.accumulate(np.isfinite(np.hstack([left, right])).all(axis=1))
    n, left, right = n[finite], left[finite] * np.where(n[finite], 2, 1), right[finite]
    size = np.abs(left).max(axis=1) * np.abs(right).max(axis=1)
    if size[-1] > 1e-6 * size.max() > 1e-18:
        warn("The cylinder series did not converge. Move the antennas away from the surface.")
    a, b = n * np.angle(tx), n * np.angle(rx)
    return -0.25j * (
        (left * np.cos(a)).T @ (right * np.cos(b)) + (left * np.sin(a)).T @ (right * np.sin(b))
    )
