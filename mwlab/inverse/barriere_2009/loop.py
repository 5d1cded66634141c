"""What the contrast source methods share: the start, the weights, the record and the stop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from mwlab._support import Array, one_blas_thread, require_memory, require_numbers, warn
from mwlab.inverse.barriere_2009.criterion import Criterion, Point, inner
from mwlab.inverse.barriere_2009.degeneracy import CEILING, inflated, runaway, speckled
from mwlab.inverse.barriere_2009.steps import back_propagated
from mwlab.inverse.history import History
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

WEIGHT_SHARE = 0.05  # of ‖G_S w‖²/‖w‖² for the back-propagated currents
SMOOTHING_LENGTH = 0.004  # in wavelengths of the host
PATIENCE = 10  # iterations over which the contrast's change is averaged
GOOD_START = 0.25  # the relative misfit within which a starting image is kept
LOOSE_TOLERANCE = 1e-4  # single precision serves down to this,
SHORT_RUN = 500  # or with no tolerance for this many iterations,
SINGLE_RANGE = 1e-6, 1e6  # and for currents of this size, whose squares it holds with room to spare
LABELS = {
    "criterion": ("1", "criterion F"),
    "domain_residual": ("1", "relative misfit of the domain equation"),
    "weight": ("1", "weight λ"),
    "gradient_norm": ("1", "norm of the true gradient"),
    "contrast_gradient_norm": ("1", "norm of the true gradient in χ"),
}

Weight = float | str | Callable[[Criterion], Array]  # λ, "csi", "auto", or a rule for it


@dataclass(frozen=True)
class Limits:
    """When to stop, and what to keep.

    max_iterations: the most that are run.
    tolerance: stop when the contrast changes by less than this fraction an iteration.
    record_every: keep only every so many iterations, and the last, to save memory.
    stop_if_degenerate: False carries on, to watch; the stop reason and the warning remain.

    Along `iteration` the result has `criterion`, `domain_residual`, `weight`, the true
    `gradient_norm` and its part `contrast_gradient_norm`, `products` and `seconds`. Its `residual`
    is the misfit of the currents, ‖d − G_S w‖/‖d‖; that of the image itself is larger.

    The currents are held in single precision. They are double for the exact gradient, with
    `stop_if_degenerate=False`, and for a tolerance under 1e-4, unless that is 0 in a run of at
    most 500 iterations.
    """

    max_iterations: int = 500
    tolerance: float = 1e-4
    record_every: int = 1
    stop_if_degenerate: bool = True

    def __post_init__(self) -> None:
        require_numbers(tolerance=self.tolerance, least=0)
        require_numbers(least=0, whole=True, max_iterations=self.max_iterations)
        require_numbers(least=1, whole=True, record_every=self.record_every)


def descend(
    problem: Problem,
    history: History,
    steps: Callable[[Point], Iterator[Point]],
    limits: Limits,
    weight: Weight,
    penalty: float | str,
    *,
    scale: float = 1.0,
    exact: bool = False,
    warm_up: int = 0,
) -> str:
    """Follow `steps` from the back-propagated start, record them, and return the stop reason.

    The tolerance does not apply in the first `warm_up` iterations.
    """
    _require_fit(problem, history.method, limits, weight, penalty)
    scatters = np.flatnonzero(np.nan_to_num(problem.scattered).any(axis=(1, 2)))
    if not len(scatters):
        return _empty(problem, history)
    problem = problem.only(scatters)
    history.labels |= LABELS
    history.advice = "Run for longer, or try method='auto'."
    with one_blas_thread():
        criterion = Criterion(problem, scale=scale, single=True)
        start = _start(criterion, history)
        guess = back_propagated(start)
        if weight != "csi":
            rule = automatic_weight if weight == "auto" else weight
            criterion.weight = rule(criterion) if callable(rule) else float(rule)
            history.parameters["weight_used"] = np.squeeze(criterion.weight)
        criterion.penalty = automatic_penalty(criterion) if penalty == "auto" else float(penalty)
        history.parameters["penalty_used"] = criterion.penalty
        first = [guess]
        if criterion.known.any(axis=1).all():  # a starting image is iteration 0
            good = start.value < min(guess.value, GOOD_START**2)
            first = [start] if good else [start, guess]
        rewarded = exact and criterion.weight is None  # F falls as the contrast grows
        if not exact and _single_will_do(limits, guess):
            first[-1] = first[-1].in_single_precision()
        return _follow(chain(first, steps(first[-1])), history, limits, rewarded, warm_up)


def automatic_weight(criterion: Criterion) -> Array:
    """A λ for each frequency that needs no trial run, and no truth.

    Along the back-propagated currents F₁ has the curvature ‖G_S w‖²/‖w‖², and λF₂ about λ. A
    fixed share of the first lets the data lead without leaving the domain equation behind.
    """
    return data_curvature(criterion, criterion.from_receivers(criterion.data), WEIGHT_SHARE)


def data_curvature(criterion: Criterion, currents: Array, share: float = 1.0) -> Array:
    """A `share` of ‖G_S w‖²/‖w‖², at each frequency."""
    data = criterion.at_receivers(currents)
    return share * inner(data, data).sum(axis=1) / inner(currents, currents).sum(axis=1)


def automatic_penalty(criterion: Criterion) -> float:
    """The λ_r at which Q of (15) smooths a typical cell over a fixed share of a wavelength."""
    problem = criterion.problem
    lit = np.median(criterion.incident_intensity[:, criterion.free], axis=1)
    cells = SMOOTHING_LENGTH * 2 * np.pi / np.abs(problem.survey.wavenumber * problem.domain.step)
    return float(np.sum(automatic_weight(criterion) * lit * cells**2) / criterion.energy)


def _single_will_do(limits: Limits, guess: Point) -> bool:
    """Whether the run is to end long before the round-off of single-precision currents shows."""
    short = limits.tolerance == 0 and limits.max_iterations <= SHORT_RUN
    in_range = SINGLE_RANGE[0] < np.abs(guess.currents).max() < SINGLE_RANGE[1]
    return (limits.tolerance >= LOOSE_TOLERANCE or short) and in_range and limits.stop_if_degenerate


def _follow(
    points: Iterator[Point], history: History, limits: Limits, rewarded: bool, warm_up: int
) -> str:
    point, earlier, number = next(points), None, 0
    problem = point.criterion.problem
    unknowns = Unknowns.complex_at(problem, problem.middle_frequency)
    while True:
        if not np.isfinite(point.value) and history.rows:
            return history.diverged("the criterion is no longer finite", 1)
        reason = "reached max_iterations" if number == limits.max_iterations else ""
        if number % PATIENCE == 0:
            change = np.inf if earlier is None else np.linalg.norm(point.x - earlier) / PATIENCE
            earlier = point.x
            if number > warm_up and change < limits.tolerance * np.linalg.norm(point.x):
                reason = f"settled: the contrast changes by under {limits.tolerance:g} an iteration"
        fault = runaway(point, rewarded)
        lost = fault and (limits.stop_if_degenerate or np.abs(point.x).max() > CEILING)
        if reason or lost or number % limits.record_every == 0:
            _record(point, number, unknowns, history)
        if reason or lost:
            break
        point, number = next(points), number + 1
    if fault := fault or (inflated(point) if rewarded else None) or speckled(point):
        warn(
            f"{history.method} degenerated: {fault}. The result is not an image of the object. "
            "Use a larger penalty or fewer iterations, or try another method, such as 'gn-cgls'."
        )
        return f"degenerate: {fault}"
    return reason


def _record(point: Point, number: int, unknowns: Unknowns, history: History) -> None:
    criterion = point.criterion
    in_x = inner(point.exact_gradient, point.exact_gradient)
    in_currents = inner(point.current_gradient, point.current_gradient).sum()  # the next step's too
    history.products, change = criterion.products, criterion.unit * point.x
    history.record(
        unknowns.material(stacked(change)),
        np.sqrt(point.terms[0]),
        iteration=number,
        criterion=point.value,
        domain_residual=np.sqrt(np.mean(point.domain_error / point.born_energy)),
        weight=point.weight[len(point.weight) // 2],
        gradient_norm=np.sqrt(in_x + in_currents),
        contrast_gradient_norm=float(np.sqrt(in_x)),
    )


def _start(criterion: Criterion, history: History) -> Point:
    """The starting image, with the currents that really flow in it."""
    problem = criterion.problem
    x = np.zeros(len(criterion.free), complex)
    if not criterion.known.any():
        none = np.zeros_like(criterion.incident)
        return Point(criterion, x, none, criterion.incident, criterion.data)
    solver = problem.make_solver()
    fields = solver.solve(problem.start_permittivity).fields[:, criterion.sources]
    history.forward_solves += 1
    criterion.products += solver.products
    fields = criterion.gain * fields * criterion.measured.any(axis=2, keepdims=True)
    return criterion.at(x, np.ascontiguousarray(criterion.known[:, None] * fields))


def _empty(problem: Problem, history: History) -> str:
    if not problem.starts_from_host:
        raise ValueError(
            "The scattered field is zero, so the tank is empty, but the starting image is not. "
            "Check the calibration, or leave out start."
        )
    history.record(problem.start, 0.0, iteration=0, **dict.fromkeys(LABELS, 0.0))
    return "nothing scatters: the data are zero"


def _require_fit(
    problem: Problem, method: str, limits: Limits, weight: Weight, penalty: float | str
) -> None:
    problem.require_2d(method)
    if problem.solver != "integral":
        raise ValueError(
            f"{method} cannot use solver={problem.solver!r}: it solves no forward problem, and "
            "its criterion is the integral equation itself. Leave solver out, or use 'gn-cgls'."
        )
    if weight not in ("csi", "auto") and not callable(weight):
        require_numbers(weight=weight, above=0)
    if penalty != "auto":
        require_numbers(penalty=penalty, least=0)
    count, sources, receivers = problem.survey.shape
    working = 16.0 * count * problem.domain.size * (24 * sources + 3 * receivers)
    require_memory(working, f"{method} on this scan", "Use fewer cells, antennas or frequencies")
    kept = 48.0 * problem.domain.mask.size * (limits.max_iterations / limits.record_every + 2)
    require_memory(working + kept, "The history of images", "Raise record_every")
    if problem.solver_options:  # they serve only to simulate the start and the final image
        problem.make_solver()  # so that bad ones are refused before the work
