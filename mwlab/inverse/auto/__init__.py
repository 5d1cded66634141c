"""`method="auto"`: Gauss-Newton that chooses its own start, weight, frequencies and stop.

The steps are here. `rivals` searches for the right start, among those of `starts`, on the cells of
`coarse`. Each descent follows the rules of `inverse.edges`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mwlab._support import Array, one_blas_thread, require_numbers
from mwlab.forward.solvers import cells_a_wavelength
from mwlab.inverse.auto.best_disc import best_disc as best_disc
from mwlab.inverse.auto.rivals import (
    MEND,
    find_rivals,
    reads_both_ways,
    reason_for_doubt,
    relative_noise,
)
from mwlab.inverse.auto.starts import phase_shift
from mwlab.inverse.auto.total_variation import EdgePreserving
from mwlab.inverse.gauss_newton import Fit, Iterate, UpdateSolver
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

CELLS_A_WAVELENGTH = 8  # a frequency is usable if the grid resolves it this well
MOST_FREQUENCIES = 12
FEWEST_VIEWS = 3  # transmitters, and receivers
HOP = 1.6  # a stage raises the highest frequency by this factor at most
SAFE_PHASE = 2.2  # rad; an image that shifts a wave by more may be a whole cycle out
DOUBTFUL = 0.4  # so may one that leaves this share of the start's misfit, beyond the noise
FAR_OVER_NOISE, LEAST_SUSPECT_MISFIT = 2.0, 0.05  # a strong image past both is in doubt
UNEXPLAINED = 0.7  # data with a larger relative misfit are taken for noise or a fault
STRAY = 1.5  # unless their misfit is within this factor of the median frequency's

# A stage ends when an iteration gains less than this share of the cost, or after so many.
FIRST_STAGE, HOP_STAGE, LAST_GAIN = (0.05, 15), (0.1, 3), 0.01
TOLERANCE, TOLERANCE_WITH_START = 1e-3, 1e-4  # beside a start, what is new may be a small part
DEEP_STEP = 0.2  # of the host's permittivity; beside lower cells, a sharpened 3-D solver crawls

GROUP_SIZE, MOST_GROUPS = 50, 4  # pairs of like distance share one estimate of their error
OUTLIER = 6  # times its group's variance; a larger squared residual counts for no more
LEAST_VARIANCE = 1e-3  # as a share of the frequency's mean


def auto(
    problem: Problem,
    history: History,
    *,
    smoothing: float = 1.0,
    max_iterations: int = 100,
    update: UpdateSolver | None = None,
) -> str:
    """Gauss-Newton with total variation, within 1 ≤ ε_r ≤ 100 and σ ≥ 0, in 2-D or 3-D.

    1. It fits the lowest frequency, from the start.
    2. If that image is strong or fits poorly, it may be a false one. Rival starts then race on
       coarse cells, and the fit goes on from the image with the least misfit × variation. The
       status is "doubtful" if the race has no clear winner.
    3. It adds higher frequencies for as long as the grid resolves them.
    4. It leaves out any frequency that it cannot explain, and fits once more with each datum
       weighted by the error that the residual reveals.

    The weight of the penalty falls with the misfit, so no noise level is needed. The change from
    the start is the same in ε_r and σ at every frequency.

    smoothing: multiplies the weight of the penalty.
    max_iterations: in all stages together. Those of the rivals are not counted or kept.
    update: your own function (J, r) -> p, in place of the regularised update. The race then only
        chooses the start from which it descends.

    `residual` is the misfit at the frequencies then in use, so it can rise when one is added.
    """
    require_numbers(above=0, smoothing=smoothing)
    require_numbers(least=0, whole=True, max_iterations=max_iterations)
    if problem.starts_from_host and not _power(problem.scattered).any():
        history.parameters["frequencies"] = problem.survey.frequency.tolist()
        history.record(problem.start, 0.0)
        return "converged: nothing was scattered, so the image is the host"
    frequencies = _usable_frequencies(problem)
    middle = np.exp(np.log(problem.survey.frequency[frequencies]).mean())
    unknowns = Unknowns.complex_at(problem, middle)
    run = _Run(unknowns, EdgePreserving(unknowns, smoothing, max_iterations, update), history)
    history.labels["highest_frequency"] = ("Hz", "highest frequency in use")

    with one_blas_thread():
        for first in frequencies:
            image = _fit_one_frequency(run, first)
            if image.misfit < UNEXPLAINED or run.rules.spent:
                break
        if doubt := _too_few_views(problem) or image.doubt:
            history.doubt(doubt)
        image = _add_frequencies(run, image, frequencies[frequencies > first])
        return _fit_with_weights(run, image).reason


@dataclass(frozen=True, eq=False)
class _Image:
    """What a stage hands on. It holds no fields, so that one stage's go before the next's come."""

    x: Array
    used: Array  # indices of the frequencies fitted
    residual: Array  # (F, T, R), at those
    misfit: float
    reason: str
    doubt: str | None = None


@dataclass(frozen=True, eq=False)
class _Run:
    """What the stages share."""

    unknowns: Unknowns
    rules: EdgePreserving
    history: History
    options: dict[str, Any] = field(default_factory=dict)  # of the solver, unless the user's differ

    def at(self, x: Array, used: Array, weights: Array | None = None) -> Iterate:
        """The image `x` with its fields at the frequencies `used`, which by default count alike."""
        part = self.unknowns.only(used)
        problem = part.problem
        if weights is None:
            power = _power(problem.scattered)
            weights = 1 / np.sqrt(np.where(power > 0, power, 1))[:, None, None]
        self.history.parameters["frequencies"] = problem.survey.frequency.tolist()
        tolerance = TOLERANCE if problem.starts_from_host else TOLERANCE_WITH_START
        solver = problem.make_solver(tolerance=tolerance, **self.options)
        return Fit(part, Misfit(problem.scattered, weights), solver, self.history).at(x)


def _handed_on(current: Iterate, reason: str, used: Array, doubt: str | None = None) -> _Image:
    residual = current.fit.unknowns.problem.scattered - current.solution.scattered
    return _Image(current.x, used, residual, current.error, reason, doubt)


def _usable_frequencies(problem: Problem) -> Array:
    """Those that the grid resolves and that hold a signal, thinned to a few; else the lowest."""
    heard = np.flatnonzero(_power(problem.scattered))
    usable = _resolved(problem, problem.start_permittivity, heard)
    picks = np.linspace(0, len(usable) - 1, min(len(usable), MOST_FREQUENCIES))
    return usable[picks.round().astype(int)] if len(usable) else np.append(heard, 0)[:1]


def _too_few_views(problem: Problem) -> str | None:
    """A warning if the object is seen from so few sides that almost any image would fit."""
    pairs = problem.measured.sum(axis=0)
    sources, receivers = pairs.any(axis=1).sum(), pairs.any(axis=0).sum()
    if min(sources, receivers) >= FEWEST_VIEWS:
        return None
    return (
        f"The scan has {sources} transmitter(s) and {receivers} receiver(s), so many images fit "
        "it, and this one may be false. Measure from more sides."
    )


def _fit_one_frequency(run: _Run, index: int) -> _Image:
    """Descend from the start. If that is not safe, descend from the best of its rivals."""
    used, rules, doubt = np.array([index]), run.rules, None
    start = run.at(run.unknowns.zeros(), used)
    unknowns, at_start = start.fit.unknowns, start.error
    problem, scale = unknowns.problem, unknowns.weights[0]

    def strong(current: Iterate, errors: list[float]) -> str | None:
        shift = phase_shift(problem, scale @ current.x.reshape(2, -1))
        return "too strong to trust" if shift > SAFE_PHASE else None

    current, reason = rules.descend(start, *FIRST_STAGE, halt=strong)
    del start
    if not rules.spent and (strong(current, []) or _fits_poorly(current, at_start)):
        rivals = find_rivals(problem, [scale @ current.x.reshape(2, -1)], run.history)
        change = rivals[0].change if rules.own is None else rivals[0].start
        x = np.concatenate([change.real, change.imag / scale[1].imag]).clip(*rules.bounds)
        relative = unknowns.permittivity(x).real / problem.survey.background[0].real
        if problem.domain.ndim == 3 and relative.min() < DEEP_STEP:
            run.options["sharpen"] = False
        del current
        current, reason = rules.descend(run.at(x, used), *FIRST_STAGE)
        doubt = reason_for_doubt(rivals) or _misfit_beyond_noise(current)
    return _handed_on(current, reason, used, doubt)


def _fits_poorly(current: Iterate, at_start: float) -> bool:
    allowed, problem = DOUBTFUL * at_start, current.fit.unknowns.problem
    return current.error > allowed and current.error > np.hypot(allowed, relative_noise(problem))


def _misfit_beyond_noise(current: Iterate) -> str | None:
    """A warning if a strong image leaves far more than the noise, as a false one often does.

    Only antennas that both send and receive reveal their own errors, so only they are held to it.
    """
    problem = current.fit.unknowns.problem
    noise = relative_noise(problem)
    allowed = max(FAR_OVER_NOISE * noise, LEAST_SUSPECT_MISFIT)
    if not reads_both_ways(problem) or current.error <= allowed:
        return None
    return (
        f"The object scatters strongly, and the image leaves {current.error:.0%} of its field "
        f"unexplained where the noise is about {noise:.0%}. So the image may be false, unless the "
        f"model of the antennas is that far out. {MEND}"
    )


def _add_frequencies(run: _Run, image: _Image, waiting: Array) -> _Image:
    """Add the `waiting` frequencies a few at a time, while the grid resolves them in the image."""
    problem = run.unknowns.problem
    frequency = problem.survey.frequency
    while not run.rules.spent:
        waiting = _resolved(problem, run.unknowns.permittivity(image.x), waiting)
        if not len(waiting):
            break
        count = max(1, (frequency[waiting] <= HOP * frequency[image.used[-1]]).sum())
        used, waiting = np.append(image.used, waiting[:count]), waiting[count:]
        image = _handed_on(*run.rules.descend(run.at(image.x, used), *HOP_STAGE), used)
    return image


def _fit_with_weights(run: _Run, image: _Image) -> _Image:
    """Fit the frequencies that the image explains, with each datum weighted by its error."""
    problem = run.unknowns.problem
    errors = np.sqrt(_power(image.residual) / _power(problem.scattered[image.used]).clip(1e-60))
    good = errors <= max(UNEXPLAINED, STRAY * np.median(errors))
    used, weights = image.used[good], _inverse_errors(image.residual[good], problem)
    last = run.rules.descend(run.at(image.x, used, weights), LAST_GAIN, run.rules.left)
    return _handed_on(*last, used)


def _resolved(problem: Problem, permittivity: Array, candidates: Array) -> Array:
    cells = cells_a_wavelength(permittivity.real, problem.domain.step, problem.survey)
    return candidates[cells[candidates] >= CELLS_A_WAVELENGTH]


def _power(fields: Array) -> Array:
    return np.nansum(np.abs(fields) ** 2, axis=(1, 2))


def _inverse_errors(residual: Array, problem: Problem) -> Array:
    """Weights (F, T, R): one over each datum's error, as the residual shows it.

    In a lossy host, errors may differ by orders of magnitude between near and far pairs. So each
    frequency's pairs are grouped by distance, and outliers within a group count for less.
    """
    order = np.argsort(cdist(problem.survey.tx, problem.survey.rx).round(9), None, kind="stable")
    weights = np.ones(residual.shape)
    for squares, row in zip(np.abs(residual) ** 2, weights, strict=True):
        pairs = order[np.isfinite(squares.flat[order])]
        floor = LEAST_VARIANCE * np.nanmean(squares) + 1e-60
        for group in np.array_split(pairs, np.clip(len(pairs) // GROUP_SIZE, 1, MOST_GROUPS)):
            variance = np.median(squares.flat[group]) / np.log(2) + floor
            row.flat[group] = 1 / np.sqrt(np.maximum(variance, squares.flat[group] / OUTLIER))
    return weights / weights.max()
