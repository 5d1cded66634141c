"""`method="auto"`: Gauss-Newton that chooses its own weight, frequencies and stopping point."""

import numpy as np
from scipy.spatial.distance import cdist

from mwlab._support import Array, one_blas_thread, require_numbers, warn
from mwlab.forward.solvers import cells_a_wavelength
from mwlab.inverse.best_disc import best_disc
from mwlab.inverse.edges import EdgePreserving
from mwlab.inverse.gauss_newton import Fit, Iterate, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

CELLS_A_WAVELENGTH = 8  # a frequency is usable if the grid resolves it this well
MOST_FREQUENCIES = 12
HOP = 1.6  # a stage raises the highest frequency by this factor at most
UNEXPLAINED = 0.7  # data with a larger relative misfit are taken for noise or a fault
DOUBTFUL = 0.4  # a larger final misfit earns a warning


def auto(
    problem: Problem,
    history: History,
    *,
    smoothing: float = 1.0,
    max_iterations: int = 100,
    update: UpdateSolver | None = None,
) -> str:
    """Gauss-Newton with total variation, within 1 ≤ ε_r ≤ 100 and σ ≥ 0, in 2-D or 3-D.

    It fits the lowest frequency first, from the start and, in 2-D, from the best-fitting disc too.
    It then adds higher ones for as long as the grid resolves them, and leaves out any that it
    cannot explain. A last stage weights each datum by the error that the residual reveals. The
    weight of the penalty falls with the misfit, so no noise level is needed. The change from the
    start is the same in ε_r and σ at every frequency.

    smoothing: multiplies the weight of the penalty.
    max_iterations: in all stages together.
    update: your own function (J, r) -> p, in place of the regularised update.

    `residual` is the misfit at the frequencies then in use, so it can rise when one is added.
    """
    require_numbers(above=0, smoothing=smoothing)
    require_numbers(least=0, whole=True, max_iterations=max_iterations)
    frequency = problem.survey.frequency
    waiting = _resolved(problem, problem.start_permittivity, np.arange(len(frequency)))
    waiting = waiting if len(waiting) else np.array([0])
    picks = np.linspace(0, len(waiting) - 1, min(len(waiting), MOST_FREQUENCIES))
    waiting = waiting[picks.round().astype(int)]
    unknowns = Unknowns.complex_at(problem, np.exp(np.log(frequency[waiting]).mean()))
    rules = EdgePreserving(unknowns, smoothing, max_iterations, update)
    tolerance = 1e-3 if problem.starts_from_host else 1e-4  # what is new may be a small part
    history.labels["highest_frequency"] = ("Hz", "highest frequency in use")

    def fit(used: Array, weights: Array | None = None) -> Fit:
        part = unknowns.only(used)
        data = part.problem.scattered
        if weights is None:  # every frequency counts alike
            weights = 1 / np.sqrt(_power(data)).clip(1e-30)[:, None, None]
        history.parameters["frequencies"] = frequency[used].tolist()
        return Fit(
            part, Misfit(data, weights), part.problem.make_solver(tolerance=tolerance), history
        )

    def descend(start: Iterate, gain: float, iterations: int) -> tuple[Iterate, str]:
        rules.begin(start, gain, iterations)
        return gauss_newton(start, rules.update, rules.step, rules.stop)

    with one_blas_thread():
        while True:
            used, waiting = waiting[:1], waiting[1:]
            current, _ = descend(fit(used).at(unknowns.zeros()), 0.05, 15)
            if (disc := _rival_start(current)) is not None:
                rival, _ = descend(current.fit.at(disc.clip(*rules.bounds)), 0.05, 15)
                current = rival if rival.error < 0.8 * current.error else current
            if current.error < UNEXPLAINED or not len(waiting) or rules.spent:
                break
        while not rules.spent and len(
            waiting := _resolved(problem, unknowns.permittivity(current.x), waiting)
        ):
            count = max(1, (frequency[waiting] <= HOP * frequency[used[-1]]).sum())
            used, waiting = np.append(used, waiting[:count]), waiting[count:]
            x = current.x
            del current  # each stage's fields go before the next one's come
            current, _ = descend(fit(used).at(x), 0.1, 3)
        data = problem.scattered[used]
        residual = data - current.solution.scattered
        errors = np.sqrt(_power(residual) / _power(data).clip(1e-60))
        good = errors <= max(UNEXPLAINED, 1.5 * np.median(errors))
        weights = _inverse_errors(residual[good], problem)
        x = current.x
        del current
        current, reason = descend(fit(used[good], weights).at(x), 0.01, max_iterations)
    if (misfit := current.notes["residual"]) > DOUBTFUL:
        warn(
            f"The image leaves {misfit:.0%} of the scattered field unexplained, so do not trust "
            "it. Check the calibration, the host and the time convention with mw.check_scan, and "
            "that the grid covers the object; or add lower frequencies."
        )
    return reason


def _resolved(problem: Problem, permittivity: Array, candidates: Array) -> Array:
    cells = cells_a_wavelength(permittivity.real, problem.domain.step, problem.survey)
    return candidates[cells[candidates] >= CELLS_A_WAVELENGTH]


def _power(fields: Array) -> Array:
    return np.nansum(np.abs(fields) ** 2, axis=(1, 2))


def _rival_start(current: Iterate) -> Array | None:
    """The best disc as x, if it suggests that `current` sits in a local minimum."""
    unknowns = current.fit.unknowns
    problem, strength = unknowns.problem, (current.x.reshape(2, -1) ** 2).sum(axis=0)
    if problem.domain.ndim != 2 or not problem.starts_from_host or not strength.any():
        return None
    change, misfit = best_disc(problem, strength @ problem.unknown.points / strength.sum())
    if misfit > (2 if current.error > 0.1 else 1) * current.error:
        return None
    return np.concatenate([change.real, change.imag / unknowns.weights[0, 1].imag])


def _inverse_errors(residual: Array, problem: Problem) -> Array:
    """Weights (F, T, R): one over each datum's error, as the residual shows it.

    In a lossy host, errors may differ by orders of magnitude between near and far pairs. So each
    frequency's pairs are grouped by distance, and outliers within a group count for less.
    """
    order = np.argsort(cdist(problem.survey.tx, problem.survey.rx).round(9), None, kind="stable")
    weights = np.ones(residual.shape)
    for squares, row in zip(np.abs(residual) ** 2, weights, strict=True):
        pairs = order[np.isfinite(squares.flat[order])]
        floor = 1e-3 * np.nanmean(squares) + 1e-60
        for group in np.array_split(pairs, np.clip(len(pairs) // 50, 1, 4)):
            variance = np.median(squares.flat[group]) / np.log(2) + floor
            row.flat[group] = 1 / np.sqrt(np.maximum(variance, squares.flat[group] / 6))
    return weights / weights.max()
