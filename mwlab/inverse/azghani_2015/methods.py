"""The distorted Born iterative method (DBIM), with the linear solvers of Azghani et al. (2015)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from mwlab._support import Array, one_blas_thread, require_numbers, warn
from mwlab.inverse.azghani_2015.column_scaling import ScaledJacobian, column_lengths
from mwlab.inverse.azghani_2015.debye_unknowns import Bounds, debye_unknowns
from mwlab.inverse.gauss_newton import Fit, Iterate, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear import thresholding
from mwlab.linear.least_squares import cgls

Stages = Sequence[Sequence[float]] | None
Range = tuple[float, float]
Method = TypeVar("Method", bound=Callable[..., str])
FAR = 0.3  # a relative misfit past which the linearisation is not trusted
RISE = 1.02  # a misfit this far over the best one, twice running, is divergence
LONGEST_COLUMN = 2.0  # times the median; cells beside an antenna would otherwise set the step
PAPER_STEP = 0.001  # μ of L2-ISATCS
SHARED_SETTINGS = """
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
    update: your own linear solver, a function (J, r) -> p.
"""


def with_shared_settings(method: Method) -> Method:
    """End a method's docstring with the settings that every DBIM method has."""
    own = (method.__doc__ or "").strip().replace("\n    ", "\n")
    method.__doc__ = own + "\n" + SHARED_SETTINGS.replace("\n    ", "\n")
    return method


@with_shared_settings
def dbim_cgls(
    problem: Problem,
    history: History,
    *,
    inner_iterations: int = 10,
    tau: float | None = None,
    stages: Stages = None,
    max_iterations: int = 20,
    stage_iterations: int = 5,
    min_gain: float = 0.03,
    halvings: int = 3,
    permittivity_bounds: Range = (1.0, 100.0),
    conductivity_bounds: Range = (0.0, np.inf),
    update: UpdateSolver | None = None,
) -> str:
    """DBIM whose updates are `inner_iterations` of CGLS: the baseline of Azghani et al."""
    unknowns = debye_unknowns(problem, tau)
    limits = Bounds(unknowns, permittivity_bounds, conductivity_bounds).around
    loop = Dbim(limits, stages, max_iterations, stage_iterations, min_gain, halvings)
    solve = update or (lambda jacobian, r: cgls(jacobian, r, inner_iterations))
    return loop.run(unknowns, history, loop.within_bounds(solve))


@with_shared_settings
def dbim_imatcs(
    problem: Problem,
    history: History,
    *,
    l2_weight: float = 0.005,
    threshold: float | None = None,
    decay: float = 0.2,
    inner_iterations: int = 200,
    tau: float | None = None,
    stages: Stages = None,
    max_iterations: int = 20,
    stage_iterations: int = 5,
    min_gain: float = 0.03,
    halvings: int = 3,
    permittivity_bounds: Range = (1.0, 100.0),
    conductivity_bounds: Range = (0.0, np.inf),
    update: UpdateSolver | None = None,
) -> str:
    """DBIM with L2-IMATCS: Azghani, Kosmas and Marvasti, IEEE Trans. Med. Imaging 34(2), 2015.

    l2_weight: λ₂ of (12). The paper takes 0.005, 0.01 at 30 dB, and 0.2 for a whole breast.
    threshold: T₀ of (10), 0.07 in the paper. Default: drawn from the data at each update, as the
        largest entry of the first gradient step.
    decay, inner_iterations: α of (10), and the number of thresholding steps in an update.
    """

    def solve(jacobian: Any, residual: Array) -> Array:
        options: dict[str, Any] = {"threshold": threshold, "decay": decay, "l2_weight": l2_weight}
        return thresholding.l2_imatcs(jacobian, residual, iterations=inner_iterations, **options)

    unknowns = debye_unknowns(problem, tau)
    limits = Bounds(unknowns, permittivity_bounds, conductivity_bounds).around
    loop = Dbim(limits, stages, max_iterations, stage_iterations, min_gain, halvings)
    return loop.run(unknowns, history, loop.within_bounds(update or solve))


@with_shared_settings
def dbim_isatcs(
    problem: Problem,
    history: History,
    *,
    form: thresholding.Form = "corrected",
    l0_weight: float | None = None,
    l2_weight: float | None = None,
    width: float | None = None,
    step: float = PAPER_STEP,
    threshold: float | None = None,
    decay: float = 0.2,
    inner_iterations: int = 100,
    tau: float | None = None,
    stages: Stages = None,
    max_iterations: int = 20,
    stage_iterations: int = 5,
    min_gain: float = 0.03,
    halvings: int = 3,
    permittivity_bounds: Range = (1.0, 100.0),
    conductivity_bounds: Range = (0.0, np.inf),
    update: UpdateSolver | None = None,
) -> str:
    """DBIM with L2-ISATCS: Azghani, Kosmas and Marvasti, IEEE Antennas Wirel. Propag. Lett., 2015.

    form: "printed" is equation (9); "corrected" steps along the true gradient of the cost (2).
    l0_weight: λ₁, 1.9 in the paper. Default: drawn from the data.
    l2_weight: λ₂, which the paper omits. Default: what shrinks x by 1 % a step in either form.
    width: σ₀ of the smoothed L0 term, which the paper omits. Default: the first threshold.
    step: μ. J and r are scaled so that the paper's 0.001 is 95 % of the largest stable step.
    threshold: θ(0) of (8), 0.07 in the paper. Default: drawn from the data, as in dbim-imatcs.
    decay, inner_iterations: α of (8), and the number K of thresholding steps in an update. The
        paper's α is 0.04; from a threshold as high as our default, that breaks images into spikes.
    """
    printed = thresholding.is_printed(form)
    if l2_weight is None:
        l2_weight = history.parameters["l2_weight"] = 0.005 / (1 if printed else PAPER_STEP)
    share = max(1 - l2_weight, 0.0) if printed else 0.5
    wanted = share * thresholding.RELAXATION / PAPER_STEP  # ‖J‖² once scaled
    options: dict[str, Any] = {"l0_weight": l0_weight, "l2_weight": l2_weight, "width": width}
    options |= {"form": form, "step": step, "threshold": threshold, "decay": decay}

    def solve(jacobian: Any, residual: Array) -> Array:
        scale = np.sqrt(wanted / (thresholding.squared_norm(jacobian) or 1.0))
        scaled = scale * jacobian, scale * residual
        return thresholding.l2_isatcs(*scaled, iterations=inner_iterations, **options)

    unknowns = debye_unknowns(problem, tau)
    limits = Bounds(unknowns, permittivity_bounds, conductivity_bounds).around
    loop = Dbim(limits, stages, max_iterations, stage_iterations, min_gain, halvings)
    return loop.run(unknowns, history, loop.within_bounds(update or solve))


@dataclass(frozen=True)
class Dbim:
    """The stages, step rule and stopping rule that the DBIM methods share."""

    limits: Callable[[Array], tuple[Array, Array]]  # the lowest and highest x, near a given x
    stages: Stages
    max_iterations: int
    stage_iterations: int
    min_gain: float
    halvings: int

    def run(self, unknowns: Unknowns, history: History, update: Callable[[Iterate], Array]) -> str:
        """Fit the stages in turn, and return the reason why the last one stopped."""
        counts = ("max_iterations", "stage_iterations", "min_gain", "halvings")
        require_numbers(least=0, **{name: getattr(self, name) for name in counts})
        frequency = unknowns.problem.survey.frequency

        def begin(used: Array, x: Array) -> Iterate:
            part = unknowns.only(used)
            solver = part.problem.make_solver(tolerance=1e-4)
            return Fit(part, Misfit(part.problem.scattered), solver, history).at(x)

        x = self._project(unknowns.zeros())
        if np.abs(x).max() > 1:
            warn("The starting image lies outside the bounds, and was moved in. Check the bounds.")
        stages = [np.arange(len(frequency))] if self.stages is None else self._chosen(frequency)
        current = begin(stages[0], x)
        if self.stages is None and current.error > FAR and len(frequency) > 1:
            stages = _octaves(frequency)
            current = begin(stages[0], x)
        history.parameters |= {"stages": [frequency[used] for used in stages], "tau": unknowns.tau}
        history.advice = "Give a better start, or widen the bounds."
        history.permittivity_bounds = tuple(history.parameters["permittivity_bounds"])
        early = replace(self, max_iterations=self.stage_iterations, min_gain=3 * self.min_gain)
        for number, used in enumerate(stages):
            if number:
                current = begin(used, current.x)
                history.rows[-1][2]["residual"] = current.error
            current, reason = gauss_newton(
                current,
                lambda iterate, errors: update(iterate),
                self._step,
                self._stop if used is stages[-1] else early._stop,
                record_start=not number,
            )
            if reason.startswith("diverged"):
                return reason
        return reason

    def within_bounds(self, solve: UpdateSolver) -> Callable[[Iterate], Array]:
        """The update by `solve`. Its J has no long columns, and zeros where a bound holds."""

        def update(current: Iterate) -> Array:
            lower, upper = self.limits(current.x)
            descent = current.jacobian.rmatvec(current.residual)
            held = np.where(descent < 0, current.x <= lower + 1e-9, current.x >= upper - 1e-9)
            lengths = column_lengths(current.jacobian)
            scale = np.minimum(1, LONGEST_COLUMN * np.median(lengths) / lengths)
            with one_blas_thread():
                jacobian = ScaledJacobian(current.jacobian, scale * ~held)
                found = solve(jacobian, current.residual.copy())
            return scale * found if np.shape(found) == scale.shape else found

        return update

    def _project(self, x: Array) -> Array:
        return np.clip(x, *self.limits(x))

    def _step(self, current: Iterate, direction: Array, errors: list[float]) -> Iterate:
        if self.halvings and current.error > FAR:
            now = current.fit.unknowns.permittivity(current.x)
            change = current.fit.unknowns.permittivity(self._project(current.x + direction)) - now
            direction = direction / max(1, 2 * np.abs(change).max() / np.abs(now).max())
        for halving in range(int(self.halvings) + 1):
            following = current.fit.at(self._project(current.x + direction / 2**halving))
            if following.error <= current.error:
                break
        return following

    def _stop(self, current: Iterate, errors: list[float]) -> str | None:
        worse = [error > RISE * min(errors) for error in errors[-2:]]
        spent = len(errors) > self.max_iterations
        if worse[-1] and (worse[0] or spent):
            return current.fit.history.diverged("the misfit rises", len(errors))
        if errors[-1] < current.fit.solver.tolerance:
            return "converged: the misfit is as small as the forward solver's error"
        enough = self.min_gain / (3 if errors[-1] > FAR else 1)
        if not worse[-1] and len(errors) > 1 and abs(errors[-1] / errors[-2] - 1) < enough:
            return f"converged: the misfit changes by less than {100 * enough:.2g} %"
        return "reached max_iterations" if spent else None

    def _chosen(self, frequency: Array) -> list[Array]:
        stages = []
        for stage in self.stages or [[]]:
            matches = np.isclose(np.reshape(stage, (-1, 1)), frequency, rtol=1e-6)
            if np.ndim(stage) != 1 or not len(stage) or not matches.any(axis=1).all():
                raise ValueError(
                    "stages must be lists of frequencies in Hz, such as [[1e9], [1e9, 2e9]], "
                    f"from those that the scan holds: {', '.join(f'{f:g}' for f in frequency)}."
                )
            stages.append(np.flatnonzero(matches.any(axis=0)))
        return stages


def _octaves(frequency: Array) -> list[Array]:
    """The lowest frequency alone, then all up to twice the highest so far, until none is left."""
    counts = [1]
    while counts[-1] < len(frequency):
        within = int((frequency <= 2.001 * frequency[counts[-1] - 1]).sum())
        counts.append(max(within, counts[-1] + 1))
    return [np.arange(count) for count in counts]
