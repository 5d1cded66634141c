"""One linear step from the host or a start: Born, Rytov and back-propagation."""

import numpy as np
from scipy.spatial.distance import cdist

from mwlab._support import Array, one_blas_thread, require_numbers
from mwlab.forward.green import incident_at_receivers
from mwlab.forward.integral_2d.operators import DomainOperator
from mwlab.inverse.gauss_newton import Fit, Iterate
from mwlab.inverse.history import History
from mwlab.inverse.log_phase import Unwrapper
from mwlab.inverse.misfits import Misfit, in_single_precision, stacked
from mwlab.inverse.one_step.antennas import antenna_doubts
from mwlab.inverse.one_step.weight import tikhonov_at_corner
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.block import solve_block

BROKEN = 0.3  # an approximation has failed if it is out by this share of the change in the data
CROSSED = 0.1  # dipoles that couple less than this, against parallel ones, have no direct wave
UNSEEN = 0.2  # scales our estimate of the approximation's own error, which J can fit
SINGLE_PRECISION = 1e-4  # a tolerance this loose needs no more
TOO_STRONG = (
    "The approximation does not hold if the object is strong or large: use 'auto', a lower "
    "frequency or a nearer start, or mw.locate for the shape alone."
)
BLURRED = (
    "Back-propagation gives a blurred first guess, not values: use 'born' or 'auto' for those."
)


def born(
    problem: Problem, history: History, *, weight: float | None = None, tolerance: float = 1e-2
) -> str:
    """The Born approximation: the field in the object is taken to be the start's. 2-D or 3-D.

    With J = mw.jacobian at the start, and d the measured minus the start's scattered field, the
    change δε minimises ‖J δε − d‖² + weight ‖δε‖² over the measured pairs. Several frequencies
    share one change in ε_r and σ, and ‖δε‖ is taken at the middle one. The approximation holds
    while the object shifts the phase of a wave through it by well under a radian.

    weight: as in linear.tikhonov; `attrs["parameters"]` holds the one used. By default it is at
        the L-curve's corner, where weight ‖δε‖² first reaches ‖J δε − d‖² + e². The term
        e² = 0.2 ‖d‖ ‖d − Rytov's d‖ allows for the approximation's own error.
    tolerance: the relative error allowed in δε.

    `residual` is the image's true misfit, from a forward solution, and decides the status.
    """
    with one_blas_thread():
        start = _begin(problem, history)
        data = problem.scattered - start.solution.scattered
        x, change = _solve(start, data, _logarithmic(start, unwrap=False)[0], weight, tolerance)
        return _finish(start, x, change)


def rytov(
    problem: Problem, history: History, *, weight: float | None = None, tolerance: float = 1e-2
) -> str:
    """The Rytov approximation: the logarithm of the field is linear in the object. 2-D or 3-D.

    It is "born" with the data d = E₀ ln(E / E₀), where E is the measured total field and E₀ the
    start's. Both take the incident field of a unit source, not a horn's. The phase is unwrapped
    from pair to pair. A pair with no direct wave, such as an antenna with itself, keeps Born's d.
    It holds for larger objects than "born", if they are smooth and the receivers are near.

    weight, tolerance: as for "born".
    """
    with one_blas_thread():
        start = _begin(problem, history)
        data, total, direct = _logarithmic(start, unwrap=True)
        x, change = _solve(start, data, data, weight, tolerance)
        change[direct] = total[direct] * np.expm1(change[direct] / total[direct])
        return _finish(start, x, change)


def back_propagation(problem: Problem, history: History) -> str:
    """Send the data back into the grid as currents, and divide by the field there. 2-D only.

    For each transmitter, with d the measured minus the start's scattered field, E₀ the start's
    field in the cells, and G_S and G_D the operators from currents to receivers and to cells:

        w = γ G_Sᴴ d,   γ = ‖G_Sᴴ d‖² / ‖G_S G_Sᴴ d‖²,   E = E₀ + G_D w,
        δε / ε_b = Σ w conj(E) / Σ |E|².

    The sums run over the transmitters. γ is the weight with which w fits d best, and is kept in
    `attrs["parameters"]`. Several frequencies share one change in ε_r and σ, by least squares.
    The image is a blurred first guess with too low a contrast, so its status is mostly "doubtful".
    """
    if problem.domain.ndim != 2 or problem.solver != "integral":
        raise ValueError("back-propagation needs a 2-D grid and solver='integral'. Use 'born'.")
    with one_blas_thread():
        start, free = _begin(problem, history), problem.free
        factors, field = start.solution.jacobian, start.solution.scattered
        data, host = np.nan_to_num(problem.scattered - field), problem.survey.background[:, None]
        to_receivers = (host * factors.scale[:, None] * free)[:, None] * factors.rx
        currents = (data.conj() @ to_receivers).conj()
        echo = problem.measured * (currents @ to_receivers.mT)
        gamma = (_power(currents, 2) / _power(echo, 2).clip(1e-300))[..., None]
        currents *= gamma
        total = factors.tx + np.array([_radiated(w, problem, f) for f, w in enumerate(currents)])
        total *= problem.measured.any(axis=2, keepdims=True)
        kinds = start.fit.unknowns.weights / host  # the contrast that a unit of each kind makes
        overlap = (kinds.conj().T @ (currents * total.conj()).sum(axis=1)).real
        x = overlap / (np.abs(kinds.T) ** 2 @ _power(total, 1)).clip(1e-300)
        history.parameters["gamma"] = gamma[..., 0].tolist()
        return _finish(start, x[:, free].ravel(), gamma * echo, BLURRED)


def _power(values: Array, axis: int) -> Array:
    return (np.abs(values) ** 2).sum(axis=axis)


def _radiated(currents: Array, problem: Problem, f: int) -> Array:
    """The field (T, N) of `currents` at frequency `f`, with the start's own scattering."""
    operator = DomainOperator(problem.survey.wavenumber[f], problem.domain)
    if problem.starts_from_host or not currents.any():
        return operator(currents)
    contrast = problem.start_permittivity[f] / problem.survey.background[f] - 1
    return solve_block(
        lambda field: field - operator(contrast.astype(field.dtype) * field),
        operator(currents),
        1e-5,
    )[0]


def _begin(problem: Problem, history: History) -> Iterate:
    for message in antenna_doubts(problem, history.method):
        history.doubt(message)
    unknowns = Unknowns.complex_at(problem, problem.middle_frequency)
    # From the host, only the check of the image needs the solver; a start's field is subtracted.
    solver = problem.make_solver(tolerance=1e-2 if problem.starts_from_host else 1e-5)
    start = Fit(unknowns, Misfit(problem.scattered), solver, history).at(unknowns.zeros())
    history.resolution = solver.step, problem.survey
    history.record(problem.start, start.error)
    return start


def _logarithmic(start: Iterate, unwrap: bool) -> tuple[Array, Array, Array]:
    """Rytov's data, the start's total field, and the pairs with a direct wave: each (F, T, R)."""
    problem, field = start.fit.unknowns.problem, start.solution.scattered
    survey, incident = problem.survey, incident_at_receivers(problem.survey)
    data, total = problem.scattered - field, incident + field
    direct = np.abs(total + data) > 0  # false for NaN too
    if survey.ndim == 3:
        distance = cdist(survey.tx, survey.rx)
        decay = np.exp(survey.wavenumber.imag[:, None, None] * distance)
        direct &= 4 * np.pi * distance * np.abs(incident) > CROSSED * decay
    for f in np.flatnonzero(direct.any(axis=(1, 2))):
        t, r = np.nonzero(direct[f])
        ratio = 1 + data[f, t, r] / total[f, t, r]
        phases = np.log(ratio)
        if unwrap and ratio.real.min() <= 0:
            phases = Unwrapper(survey.tx[t], survey.rx[r], problem.unknown.points.mean(0))(ratio)
        data[f, t, r] = total[f, t, r] * phases
    return data, total, direct


def _solve(
    start: Iterate, data: Array, logarithmic: Array, weight: float | None, tolerance: float
) -> tuple[Array, Array]:
    """The regularised x for J x ≈ `data` (F, T, R), and J x in that shape."""
    require_numbers(above=0, weight=weight)
    require_numbers(above=0, below=1, tolerance=tolerance)
    J, history = start.jacobian, start.fit.history
    if tolerance >= SINGLE_PRECISION:
        J.factors = in_single_precision(J.factors)
    second_order = np.linalg.norm(stacked(logarithmic[J.used]) - start.residual)
    unseen = np.sqrt(UNSEEN * second_order * np.linalg.norm(start.residual))
    x, weight, settled = tikhonov_at_corner(J, stacked(data[J.used]), weight, tolerance, unseen)
    history.parameters["weight"] = weight
    if not settled:
        history.doubt(
            f"{history.method} could not solve its linear system to a tolerance of {tolerance:g} "
            f"with weight={weight:.3g}. Give a larger weight, or fewer frequencies."
        )
    change = np.zeros_like(data)
    change[J.used] = [1, 1j] @ J.matvec(x).reshape(2, -1)
    return x, change


def _finish(start: Iterate, x: Array, promised: Array, advice: str = TOO_STRONG) -> str:
    """Record the image `x` with its true field. `promised` (F, T, R) is the change expected."""
    start.forget_jacobian()
    fit, found = start.fit, start.fit.at(x)
    history, problem, image = fit.history, fit.unknowns.problem, fit.unknowns.material(x)
    history.record(image, found.error)
    history.keep_fields(image, problem.survey.frequency, found.solution.scattered)
    history.advice = advice
    # The shared test is of all the data, of which a start may explain nearly all.
    error = np.linalg.norm(stacked(promised[problem.measured]) - start.residual + found.residual)
    if not problem.starts_from_host and error > BROKEN * np.linalg.norm(start.residual):
        history.doubt(
            f"{history.method} is out by {error / np.linalg.norm(start.residual):.0%} of what the "
            f"start leaves unexplained. {advice}"
        )
    return "took its one linear step"
