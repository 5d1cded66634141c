"""`method="auto"`: Gauss-Newton that chooses its own start, weight, frequencies and stop."""

import numpy as np

from mwlab._support import Array, one_blas_thread, require_numbers
from mwlab.forward.solvers import cells_a_wavelength
from mwlab.inverse.auto.rivals import (
    find_rivals,
    misfit_beyond_noise,
    reason_for_doubt,
    relative_noise,
)
from mwlab.inverse.auto.stages import Fitted, Stages, inverse_errors
from mwlab.inverse.auto.starts import phase_shift
from mwlab.inverse.auto.total_variation import EdgePreserving
from mwlab.inverse.frequencies import evenly_picked, next_count
from mwlab.inverse.gauss_newton import Iterate, UpdateSolver
from mwlab.inverse.history import History
from mwlab.inverse.misfits import power
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

CELLS_A_WAVELENGTH = 8  # a frequency is usable if the grid resolves it this well
MOST_FREQUENCIES = 12
FEWEST_VIEWS = 3  # transmitters, and receivers
SAFE_PHASE = 2.2  # rad; an image that shifts a wave by more may be a whole cycle out
DOUBTFUL = 0.4  # so may one that leaves this share of the start's misfit, beyond the noise
UNEXPLAINED = 0.7  # data with a larger relative misfit are taken for noise or a fault
STRAY = 1.5  # unless their misfit is within this factor of the median frequency's

# A stage ends when an iteration gains less than this share of the cost, or after so many.
FIRST_STAGE, HOP_STAGE, LAST_GAIN = (0.05, 15), (0.1, 3), 0.01
DEEP_STEP = 0.2  # of the host's permittivity; beside lower cells, a sharpened 3-D solver crawls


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
    if problem.starts_from_host and not power(problem.scattered).any():
        history.parameters["frequencies"] = problem.survey.frequency.tolist()
        history.record(problem.start, 0.0)
        return "converged: nothing was scattered, so the image is the host"
    frequencies = _usable_frequencies(problem)
    middle = np.exp(np.log(problem.survey.frequency[frequencies]).mean())
    unknowns = Unknowns.complex_at(problem, middle)
    stages = Stages(unknowns, EdgePreserving(unknowns, smoothing, max_iterations, update), history)
    history.labels["highest_frequency"] = ("Hz", "highest frequency in use")

    with one_blas_thread():
        for first in frequencies:  # the lowest, unless its data are faulty
            image, doubt = _fit_one_frequency(stages, first)  # steps 1 and 2
            if image.misfit < UNEXPLAINED or stages.rules.spent:
                break
        if doubt := _too_few_views(problem) or doubt:
            history.doubt(doubt)
        image = _add_frequencies(stages, image, frequencies[frequencies > first])  # step 3
        return _fit_with_weights(stages, image).reason  # step 4


def _usable_frequencies(problem: Problem) -> Array:
    """Those that the grid resolves and that hold a signal, thinned to a few; else the lowest."""
    heard = np.flatnonzero(power(problem.scattered))
    usable = _resolved(problem, problem.start_permittivity, heard)
    return evenly_picked(usable, MOST_FREQUENCIES) if len(usable) else np.append(heard, 0)[:1]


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


def _fit_one_frequency(stages: Stages, index: int) -> tuple[Fitted, str | None]:
    """Descend from the start or, if that is not safe, from its best rival; and say any doubt."""
    used, rules = np.array([index]), stages.rules
    unknowns = stages.unknowns.only(used)
    problem, scale = unknowns.problem, unknowns.weights[0]

    def too_strong(x: Array) -> bool:
        return phase_shift(problem, scale @ x.reshape(2, -1)) > SAFE_PHASE

    def halt(current: Iterate, _: list[float]) -> str | None:
        return "too strong to trust" if too_strong(current.x) else None

    image = stages.fit(unknowns.zeros(), used, *FIRST_STAGE, halt=halt)
    if rules.spent or not (too_strong(image.x) or _gained_little(image, problem)):
        return image, None

    rivals = find_rivals(problem, [scale @ image.x.reshape(2, -1)], stages.history)
    change = rivals[0].change if rules.own is None else rivals[0].start
    x = np.concatenate([change.real, change.imag / scale[1].imag]).clip(*rules.bounds)
    relative = unknowns.permittivity(x).real / problem.survey.background[0].real
    if problem.domain.ndim == 3 and relative.min() < DEEP_STEP:
        stages.options["sharpen"] = False
    image = stages.fit(x, used, *FIRST_STAGE)
    return image, reason_for_doubt(rivals) or misfit_beyond_noise(image.misfit, problem)


def _gained_little(image: Fitted, problem: Problem) -> bool:
    allowed = DOUBTFUL * image.first_misfit
    return image.misfit > allowed and image.misfit > np.hypot(allowed, relative_noise(problem))


def _add_frequencies(stages: Stages, image: Fitted, waiting: Array) -> Fitted:
    """Add the `waiting` frequencies a few at a time, while the grid resolves them in the image."""
    problem = stages.unknowns.problem
    frequency = problem.survey.frequency
    while not stages.rules.spent:
        waiting = _resolved(problem, stages.unknowns.permittivity(image.x), waiting)
        if not len(waiting):
            break
        joined = np.append(image.used, waiting)
        used, waiting = np.split(joined, [next_count(frequency[joined], len(image.used))])
        image = stages.fit(image.x, used, *HOP_STAGE)
    return image


def _fit_with_weights(stages: Stages, image: Fitted) -> Fitted:
    """Fit the frequencies that the image explains, with each datum weighted by its error."""
    problem = stages.unknowns.problem
    errors = np.sqrt(power(image.residual) / power(problem.scattered[image.used]).clip(1e-60))
    good = errors <= max(UNEXPLAINED, STRAY * np.median(errors))
    used, weights = image.used[good], inverse_errors(image.residual[good], problem)
    return stages.fit(image.x, used, LAST_GAIN, stages.rules.left, weights)


def _resolved(problem: Problem, permittivity: Array, candidates: Array) -> Array:
    cells = cells_a_wavelength(permittivity.real, problem.domain.step, problem.survey)
    return candidates[cells[candidates] >= CELLS_A_WAVELENGTH]
