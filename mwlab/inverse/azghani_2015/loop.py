"""What the `dbim-` methods share: their settings, stages, step rule and stopping rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mwlab._support import Array, one_blas_thread, require_numbers, warn
from mwlab.inverse.azghani_2015.column_scaling import ScaledJacobian, column_lengths
from mwlab.inverse.azghani_2015.debye_unknowns import Bounds, debye_unknowns
from mwlab.inverse.bounds import PHYSICAL_RANGE, Range, held, ranges
from mwlab.inverse.frequencies import given_stages, octave_stages
from mwlab.inverse.gauss_newton import Fit, Iterate, Update, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

Limits = Callable[[Array], tuple[Array, Array]]  # the lowest and highest x, near a given x
FAR = 0.3  # a relative misfit past which the linearisation is not trusted
RISE = 1.02  # a misfit this far over the best one, twice running, is divergence
LONGEST_COLUMN = 2.0  # times the median; cells beside an antenna would otherwise set the step
ON_BOUND = 1e-9  # an unknown this near a bound is on it


@dataclass(frozen=True)
class Settings:
    """The settings that every DBIM method has.

    The unknowns of a cell are ε∞, Δε and σ/(ωε₀), with ω the middle frequency's, so that a unit of
    each changes ε by about 1. Beside an antenna the units are smaller, so that no column of J
    is over twice as long as the median. The data are the complex scattered fields, unweighted.

    tau: the Debye relaxation time in s; 0 drops Δε. Default: the start's, or else 17.1 ps; at a
        single frequency, 0.
    stages: lists of frequencies (Hz) to fit one after another. Default: all at once if the start
        fits to 30 %; otherwise the lowest alone, then one more octave at a time. An iteration's
        `residual` is that of the frequencies which its next update fits.
    max_iterations, stage_iterations: the most updates in the last stage, and in each earlier one.
    min_gain: stop when an update changes the misfit by less than this fraction; an earlier stage
        ends at three times as much.
    halvings: how often an update that raises the misfit is halved. While the misfit is over 30 %,
        an update also changes ε by at most half its largest value. 0 does neither, like the papers.
    permittivity_bounds, conductivity_bounds: the range of the image (S/m), at the middle frequency.
        Each end is a number, a DataArray on the grid, or None for no bound.
    update: your own linear solver, a function (J, r) -> p.
    """

    tau: float | None = None
    stages: Sequence[Sequence[float]] | None = None
    max_iterations: int = 20
    stage_iterations: int = 5
    min_gain: float = 0.03
    halvings: int = 3
    permittivity_bounds: Range = PHYSICAL_RANGE
    conductivity_bounds: Range = (0.0, np.inf)
    update: UpdateSolver | None = None

    def __post_init__(self) -> None:
        counts = ("max_iterations", "stage_iterations", "min_gain", "halvings")
        require_numbers(least=0, **{name: getattr(self, name) for name in counts})


def dbim(problem: Problem, history: History, settings: Settings, solve: UpdateSolver) -> str:
    """DBIM whose updates come from `solve`, unless the user gave a solver of their own."""
    unknowns, limits = bounded_unknowns(problem, history, settings)
    update = partial(bounded_update, settings.update or solve, limits)
    return fit_stages(unknowns, limits, history, settings, update)


def bounded_unknowns(
    problem: Problem, history: History, settings: Settings
) -> tuple[Unknowns, Limits]:
    """The cells' Debye parameters, and the limits that the user's bounds set them."""
    unknowns = debye_unknowns(problem, settings.tau)
    allowed = ranges(problem.unknown, settings.permittivity_bounds, settings.conductivity_bounds)
    history.permittivity_bounds = tuple(allowed[:, 0])
    return unknowns, Bounds(unknowns, allowed).around


def fit_stages(
    unknowns: Unknowns, limits: Limits, history: History, settings: Settings, update: Update
) -> str:
    """Fit the stages in turn, and return the reason why the last one stopped."""
    frequency = unknowns.problem.survey.frequency

    def begin(used: Array, x: Array) -> Iterate:
        part = unknowns.only(used)
        solver = part.problem.make_solver(tolerance=1e-4)
        return Fit(part, Misfit(part.problem.scattered), solver, history).at(x)

    x = _projected(unknowns.zeros(), limits)
    if np.abs(x).max() > 1:
        warn("The starting image lies outside the bounds, and was moved in. Check the bounds.")
    given = settings.stages
    stages = [np.arange(len(frequency))] if given is None else given_stages(frequency, given)
    current = begin(stages[0], x)
    if given is None and current.error > FAR and len(frequency) > 1:
        stages = octave_stages(frequency)
        current = begin(stages[0], x)
    history.parameters |= {"stages": [frequency[used] for used in stages], "tau": unknowns.tau}
    history.advice = "Give a better start, or widen the bounds."
    step = partial(_step, limits, int(settings.halvings))
    early_stop = partial(_stop, settings.stage_iterations, 3 * settings.min_gain)
    last_stop = partial(_stop, settings.max_iterations, settings.min_gain)
    for number, used in enumerate(stages):
        if number:
            current = begin(used, current.x)
            history.rows[-1][2]["residual"] = current.error
        stop = last_stop if used is stages[-1] else early_stop
        current, reason = gauss_newton(current, update, step, stop, record_start=not number)
        if reason.startswith("diverged"):
            break
    return reason


def bounded_update(solve: UpdateSolver, limits: Limits, current: Iterate, _: list[float]) -> Array:
    """The update by `solve`. Its J has no long columns, and zeros where a bound holds."""
    lower, upper = limits(current.x)
    descent = current.jacobian.rmatvec(current.residual)
    free = ~held(current.x, descent, lower + ON_BOUND, upper - ON_BOUND)
    lengths = column_lengths(current.jacobian)
    scale = np.minimum(1, LONGEST_COLUMN * np.median(lengths) / lengths)
    with one_blas_thread():
        found = solve(ScaledJacobian(current.jacobian, scale * free), current.residual.copy())
    return scale * found if np.shape(found) == scale.shape else found


def _projected(x: Array, limits: Limits) -> Array:
    return np.clip(x, *limits(x))


def _step(limits: Limits, halvings: int, current: Iterate, p: Array, _: list[float]) -> Iterate:
    if halvings and current.error > FAR:
        now = current.fit.unknowns.permittivity(current.x)
        change = current.fit.unknowns.permittivity(_projected(current.x + p, limits)) - now
        p = p / max(1, 2 * np.abs(change).max() / np.abs(now).max())
    for halving in range(halvings + 1):
        following = current.fit.at(_projected(current.x + p / 2**halving, limits))
        if following.error <= current.error:
            break
    return following


def _stop(iterations: int, min_gain: float, current: Iterate, errors: list[float]) -> str | None:
    worse = [error > RISE * min(errors) for error in errors[-2:]]
    spent = len(errors) > iterations
    if worse[-1] and (worse[0] or spent):
        return current.fit.history.diverged("the misfit rises", len(errors))
    if errors[-1] < current.fit.solver.tolerance:
        return "converged: the misfit is as small as the forward solver's error"
    enough = min_gain / (3 if errors[-1] > FAR else 1)
    if not worse[-1] and len(errors) > 1 and abs(errors[-1] / errors[-2] - 1) < enough:
        return f"converged: the misfit changes by less than {100 * enough:.2g} %"
    return "reached max_iterations" if spent else None
