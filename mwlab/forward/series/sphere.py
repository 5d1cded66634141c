"""The exact field of a dipole beside a sphere, as a series of vector spherical waves."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from mwlab._support import Array, require_memory, warn
from mwlab.forward.green import incident_at_receivers
from mwlab.model import checks
from mwlab.model.media import Medium, wavenumber
from mwlab.model.scans import FEWER_DATA, make_scan, require_room_for_scan
from mwlab.model.setups import Survey


def sphere_series(
    setup: xr.Dataset, medium: Medium, radius: float, centre: Sequence[float] = (0.0, 0.0, 0.0)
) -> xr.Dataset:
    """The exact scan of a homogeneous sphere, for any dipoles.

    With M and N the outgoing vector spherical waves about the centre and u the dipoles' directions,

        E_sca = −j k_b Σ_nm [b_n (u·M_nm)_tx (u·M_nm)_rx + a_n (u·N_nm)_tx (u·N_nm)_rx] / n(n + 1),

    where Mie's a_n and b_n make the tangential fields continuous. The host may be lossy.

    Parameters
    ----------
    setup : xarray.Dataset
        In 3-D, with every antenna outside the sphere.
    medium : Medium
        The sphere's.
    radius : float
        In m.
    centre : (x, y, z)
        In m.

    Returns
    -------
    xarray.Dataset
        A scan, as from `simulate`.

    Examples
    --------
    >>> import mwlab as mw
    >>> host = Medium(10, 0.2)
    >>> setup = mw.setup([(0.06, 0, 0)], [(-0.06, 0, 0)], frequency=2e9, permittivity=host)
    >>> print(f"{sphere_series(setup, Medium(50, 1.1), 0.01).scattered.item():.5f}")
    0.01069+0.08312j
    """
    survey = Survey.of(setup)
    if survey.ndim != 3 or len(centre) != 3:
        raise ValueError("The sphere series is 3-D: give it a 3-D setup and a centre (x, y, z).")
    require_room_for_scan(survey)
    checks.metres([radius, *centre], "The sphere", checks.LARGEST_GRID)
    tx, rx = survey.tx - np.asarray(centre), survey.rx - np.asarray(centre)
    far = np.linalg.norm(tx, axis=1), np.linalg.norm(rx, axis=1)
    if not 0 < radius < min(far[0].min(), far[1].min()):
        raise ValueError(
            "An antenna is inside the sphere, or its radius is not positive. Move the antennas "
            "outwards or shrink the sphere."
        )
    towards = tx / far[0][:, None], rx / far[1][:, None]
    inner = wavenumber(medium.at(survey.frequency), survey.frequency)
    scattered = [
        -1j * k * _sum(_radial(k, k1, radius, *far), *towards, survey)
        for k, k1 in zip(survey.wavenumber, inner, strict=True)
    ]
    return make_scan(setup, np.array(scattered), incident_at_receivers(survey))


def _radial(k: complex, inner: complex, radius: float, tx: Array, rx: Array) -> tuple[Array, Array]:
    """The factors (orders, 3, antennas) of M, of N along the radius and of N across it.

    `tx` and `rx` are distances from the centre. The two factors share Mie's coefficients.
    """
    # Past the order |k a| the terms fall like (a² / r_tx r_rx)ⁿ.
    fall = np.log(tx.min() * rx.min() / radius**2)
    n = np.arange(1, int(1.2 * abs(k) * radius + 15 + min(40 / fall, 300)))[:, None]
    require_memory(250.0 * len(n) * (len(tx) + len(rx)), "The series", FEWER_DATA)

    def spherical(bessel: np.ufunc, x: Array | complex) -> tuple[Array, Array]:
        """z_n(x) and (x z_n)′ / x."""
        value, below = (np.sqrt(np.pi / (2 * x)) * bessel(n + half, x) for half in (0.5, -0.5))
        return value, below - n * value / x

    def waves(x: Array) -> Array:
        value, slope = spherical(special.hankel2, x)
        return np.stack([value, n * (n + 1) * value / x, slope], axis=1)

    with np.errstate(all="ignore"):  # the highest orders overflow, and are left out below
        value, slope = spherical(special.jve, inner * radius)
        ratio = (slope / value * [inner / k, k / inner, k / inner])[..., None]
        regular, outgoing = (
            ratio * z[..., None] - dz[..., None]
            for z, dz in (spherical(bessel, k * radius) for bessel in (special.jv, special.hankel2))
        )
        left, right = -regular * waves(k * tx), waves(k * rx) / outgoing
    finite = np.logical_and.accumulate(np.isfinite(np.dstack([left, right])).all(axis=(1, 2)))
    left, right = left[finite], right[finite]
    size = np.abs(left).max(axis=(1, 2)) * np.abs(right).max(axis=(1, 2))
    if size[-1] > 1e-6 * size.max() > 1e-18:
        warn("The sphere series did not converge. Move the antennas away from the surface.")
    return left, right


def _sum(radial: tuple[Array, Array], a: Array, b: Array, survey: Survey) -> Array:
    """Sum over n, for antennas in the directions a (T, 3) and b (R, 3) from the centre.

    The addition theorem turns each sum over m into the Legendre polynomial P_n(a·b), and the
    waves' angular derivatives into derivatives of P_n.
    """
    u, v = survey.tx_direction, survey.rx_direction
    u_along, v_along = (u * a).sum(axis=1, keepdims=True), (v * b).sum(axis=1, keepdims=True)
    u_across, v_across = u - u_along * a, v - v_along * b
    u_turned, v_turned = np.cross(a, u), np.cross(b, v)
    cosine = a @ b.T
    total = np.zeros(cosine.shape, complex)
    below, p, dp, ddp = np.ones_like(cosine), cosine, np.ones_like(cosine), np.zeros_like(cosine)
    for n, (left, right) in enumerate(zip(*radial, strict=True), 1):
        m_tx, m_rx = left[0, :, None] * u_turned, right[0, :, None] * v_turned
        n_tx, n_rx = left[2, :, None] * u_across, right[2, :, None] * v_across
        r_tx, r_rx = left[1, :, None] * u_along, right[1] * v_along.T
        term = p * r_tx * r_rx + dp * (r_tx * (a @ n_rx.T) + (n_tx @ b.T) * r_rx)
        for tx, rx in ((m_tx, m_rx), (n_tx, n_rx)):
            term += ddp * (tx @ b.T) * (a @ rx.T) + dp * (tx @ rx.T)
        total += (2 * n + 1) / (4 * np.pi * n * (n + 1)) * term
        dp, ddp = (n + 1) * p + cosine * dp, (n + 2) * dp + cosine * ddp
        below, p = p, ((2 * n + 1) * cosine * p - n * below) / (n + 1)
    return total
