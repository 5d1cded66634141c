"""The homogeneous disc that best explains a scan, found by search: a start with no local minimum.

About a given centre, the cylinder series is linear in its coefficients a_n. So the centre is
found first, with the a_n left free, and then every size and material can be tried at little cost.
"""

import numpy as np

from mwlab._support import Array
from mwlab.forward.series.cylinder import coefficients
from mwlab.inverse.problem import Problem
from mwlab.model.shapes import coverage, disc

MOST_ANTENNAS = 24  # of each kind, evenly picked
MOST_ORDERS = 30


def best_disc(problem: Problem, near: Array) -> tuple[Array, float]:
    """At the first frequency, and with a centre sought from `near` (x, y) in m: the disc's change
    of complex permittivity in the unknown cells (M,), and its relative misfit."""
    from scipy import optimize, special

    survey, cells = problem.survey, problem.unknown
    k, host = survey.wavenumber[0], survey.background[0]
    t, r = (slice(None, None, -(-count // MOST_ANTENNAS)) for count in survey.shape[1:])
    used = problem.measured[0, t, r]
    data = problem.scattered[0, t, r][used]
    largest = np.ptp(cells.points, axis=0).min() / 2 + cells.step
    n = np.arange(min(int(abs(k) * largest) + 4, MOST_ORDERS, len(data) // 4))
    if not len(n) or not data.any():
        return np.zeros(cells.size), 1.0

    def terms(centre: Array) -> Array:
        """(data, orders): the series' terms for a_n = 1."""
        tx, rx = ((p - centre) @ [1, 1j] for p in (survey.tx[t], survey.rx[r]))
        left, right = (
            special.hankel2(n, k * np.abs(p)[:, None].clip(cells.step)) for p in (tx, rx)
        )
        angle = np.subtract.outer(np.angle(tx), np.angle(rx))[..., None]
        return (-0.25j * np.where(n, 2, 1) * left[:, None] * right * np.cos(n * angle))[used]

    def unexplained(centre: Array) -> float:
        basis = np.linalg.qr(terms(centre))[0]
        return 1 - (np.linalg.norm(data.conj() @ basis) / np.linalg.norm(data)) ** 2

    simplex = near + np.array([[0, 0], [1, 0], [0, 1]]) * min(1 / abs(k), largest / 4)
    search = {"initial_simplex": simplex, "xatol": cells.step / 10, "fatol": 1.0, "maxfev": 60}
    centre = optimize.minimize(unexplained, near, method="Nelder-Mead", options=search).x
    radius = np.linspace(0.08, 1, 32)[:, None, None] * largest
    index = np.linspace(1, np.sqrt(min(max(80, host.real), 12 * abs(host))), 32)
    permittivity = np.outer(index**2, [1, 1 - 0.2j, 1 - 0.6j]).reshape(-1, 1)
    basis, triangle = np.linalg.qr(terms(centre))
    with np.errstate(all="ignore"):
        series = coefficients(k, k * np.sqrt(permittivity / host), radius, n) @ triangle.T
        squares = (np.abs(series - data @ basis.conj()) ** 2).sum(axis=-1)
    i, j = np.unravel_index(np.nan_to_num(squares, nan=np.inf).argmin(), squares.shape)
    misfit = np.sqrt(squares[i, j] / np.linalg.norm(data) ** 2 + max(unexplained(centre), 0))
    centre = centre.clip(cells.points.min(axis=0), cells.points.max(axis=0))
    share = coverage(cells, [disc(centre, radius[i].item())])[0, cells.mask]
    return share * (permittivity[j] - host), float(misfit)
