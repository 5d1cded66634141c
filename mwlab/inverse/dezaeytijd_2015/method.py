"""The Gauss-Newton method of De Zaeytijd and Franchois (2015), in 2-D and 3-D."""

import os
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mwlab._support import Array, require_numbers
from mwlab.inverse.bounds import Range, box, start_values
from mwlab.inverse.dezaeytijd_2015.balanced_fit import frequency_count, single_fit, with_lowest
from mwlab.inverse.dezaeytijd_2015.checkpoint import Checkpoint
from mwlab.inverse.dezaeytijd_2015.constrained_path import ConstrainedPath
from mwlab.inverse.dezaeytijd_2015.cosines import Cosines
from mwlab.inverse.dezaeytijd_2015.line_search import fletcher_search
from mwlab.inverse.dezaeytijd_2015.regions import pooling
from mwlab.inverse.dezaeytijd_2015.smoothing import Smoothing, default_alpha, differences
from mwlab.inverse.dezaeytijd_2015.update_system import LINEAR_SOLVERS, UpdateSystem
from mwlab.inverse.frequencies import next_count
from mwlab.inverse.gauss_newton import Iterate, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.problem import Problem

MOST_LINEAR_ITERATIONS = 1000
STALLED = 0.1  # a bent path that lowers the cost by less than this share has stalled
NEXT_FREQUENCIES = 0.3  # higher frequencies join once an iteration gains less than this share
LABELS = {
    "frequencies": ("1", "frequencies in the cost, from the lowest"),
    "gain": ("1", "relative fall of the cost"),
    "cost": ("1", "smoothed cost F"),
    "weight": ("1", "regularisation weight λ"),
    "change": ("1", "relative change of the complex permittivity"),
    "step": ("1", "step length β"),
    "steepest_step": ("1", "step length of the steepest-descent fallback"),
    "linear_iterations": ("1", "iterations of the update solver"),
}


def gn_splsqr(
    problem: Problem,
    history: History,
    *,
    smoothing: float | None = None,
    permittivity_bounds: Range | None = None,
    conductivity_bounds: Range | None = None,
    regions: int | xr.DataArray | None = None,
    linear_solver: str = "splsqr",
    subspace: int | Sequence[int] | None = None,
    linear_tolerance: float = 1e-4,
    update: UpdateSolver | None = None,
    flatness: float = 0.5,
    target_residual: float = 0.002,
    min_gain: float = 0.02,
    min_change: float = 0.0,
    max_iterations: int = 30,
    checkpoint: str | os.PathLike[str] | None = None,
) -> str:
    """Gauss-Newton with multiplicative smoothing, SPLSQR and a path that keeps within bounds.

    From De Zaeytijd and Franchois (2015). It minimises F = F^LS (1 + α F^R), (2): the squared
    relative misfit, times a factor that grows with the roughness of the departure from the start.
    Several frequencies share one permittivity and conductivity. They join the fit from the lowest
    upwards, and count alike.

    smoothing: α; the paper has 1e-6 to 1e-4. By default it is scaled to a first sketch.
    permittivity_bounds, conductivity_bounds: (lowest, highest), each a number, a DataArray on the
        grid, or None for no bound; S/m. By default the permittivity stays within 0.95 to 100, and
        the conductivity above a small negative value: a bound that the answer touches slows the
        search.
    regions: cells that change together, as a DataArray of labels or as the side of a block in
        cells. With a few regions and smoothing=0 the result is their effective permittivities.
    linear_solver: "splsqr", "lsqr" or "bicgstab", for the update (4).
    subspace: cosines along each axis, as one number or (x, y[, z]); by default about a third
        of the cells.
    linear_tolerance: the relative error allowed in (4).
    update: your own function (K, y) -> p in place of `linear_solver`. K and y of (16) are J and
        the residual with the rows of the smoothing below them.
    flatness: the line search ends where the slope of F is down to this share; less is more exact.
    target_residual: stop at this relative misfit, which is √F^LS. Give the noise level if you can.
    min_gain, min_change: stop when F, or the permittivity, changes by less than this share.
    max_iterations: stop after so many updates.
    checkpoint: a file that is rewritten after every iteration. If it exists, the run goes on from
        it. Only the four stopping rules may differ from those of the run that wrote it.
    """
    require_numbers(least=0, smoothing=smoothing, target_residual=target_residual)
    require_numbers(least=0, min_gain=min_gain, min_change=min_change)
    require_numbers(least=0, max_iterations=max_iterations)
    require_numbers(above=0, below=1, flatness=flatness, linear_tolerance=linear_tolerance)
    if linear_solver not in LINEAR_SOLVERS:
        raise ValueError(f"linear_solver={linear_solver!r}: choose from {LINEAR_SOLVERS}.")
    fit = single_fit(problem, history, pooling(problem.unknown, regions))
    unknowns, every = fit.unknowns, len(problem.survey.frequency)
    bounds = box(unknowns, permittivity_bounds, conductivity_bounds)
    cosines, rough = Cosines(unknowns, subspace), differences(unknowns)
    history.labels |= LABELS
    history.advice = "Use less smoothing or wider bounds."
    history.stall = "degenerate"  # the product F has a false minimum at a flat image
    room = bounds[:, : unknowns.shape[1]]
    room = room if unknowns.basis is None else (unknowns.basis @ room.T).T
    history.permittivity_bounds = tuple(start_values(problem)[0] + room)
    store = saved = None
    if checkpoint is not None:
        settings = {
            "smoothing": smoothing,
            "bounds": bounds,
            "regions": None if unknowns.basis is None else unknowns.basis.nonzero(),
            "update solver": update or (linear_solver, cosines.counts, linear_tolerance),
            "flatness": flatness,
        }
        store = Checkpoint(checkpoint, fit, settings)
        saved = store.resume()
    history.parameters["subspace"] = cosines.counts[::-1][: problem.unknown.ndim]
    history.resolution = fit.solver.step, problem.survey
    rules = target_residual, min_gain, min_change, max_iterations
    if saved is None:
        current = with_lowest(1, fit.at(unknowns.zeros()))
        smoothing = default_alpha(current, rough) if smoothing is None else smoothing
        history.parameters["smoothing"] = smoothing
    elif finished := _stop_reason(history, *rules):
        return finished
    else:
        current = with_lowest(int(history.rows[-1][2]["frequencies"]), fit.at(saved))
    penalty, notes = Smoothing(rough, history.parameters["smoothing"]), {}

    def direction(iterate: Iterate, _: list[float]) -> Array:
        system = UpdateSystem(iterate, rough, penalty.weight(iterate))
        if update is not None:
            return update(system, system.rhs.copy())
        found = system.solve(
            linear_solver,
            cosines,
            tolerance=linear_tolerance,
            max_iterations=MOST_LINEAR_ITERATIONS,
            reorthogonalise=True,
        )
        notes["linear_iterations"] = found.iterations
        return found.x

    def step(iterate: Iterate, p: Array, _: list[float]) -> Iterate | str:
        following, lengths = _advance(iterate, p, penalty, bounds, flatness, target_residual)
        count, cost = frequency_count(iterate), penalty.cost(iterate)
        gain = (cost - penalty.cost(following)) / (cost or 1.0)
        if count < every and gain < NEXT_FREQUENCIES:
            count = next_count(problem.survey.frequency, count)
            following, gain = with_lowest(count, following), np.nan
        elif following is iterate:
            return "converged: no step lowers the cost"
        before, after = unknowns.permittivity(iterate.x), unknowns.permittivity(following.x)
        change = float(np.linalg.norm(after - before) / np.linalg.norm(before))
        following.notes.update(notes | lengths, gain=gain, change=change)
        return annotated(following)

    def annotated(iterate: Iterate) -> Iterate:
        iterate.notes.update(residual=_residual(iterate), frequencies=frequency_count(iterate))
        iterate.notes.update(cost=penalty.cost(iterate), weight=penalty.weight(iterate))
        return iterate

    def stop(iterate: Iterate, _: list[float]) -> str | None:
        if store is not None:
            store.save(iterate.x)
        return _stop_reason(history, *rules)

    return gauss_newton(annotated(current), direction, step, stop, record_start=saved is None)[1]


def _stop_reason(
    history: History, target: float, min_gain: float, min_change: float, limit: int
) -> str | None:
    """The stopping rule. It reads only the history, so a resumed run stops where it would have."""
    number, _, row = history.rows[-1]
    if row["residual"] <= target:
        return "converged: the misfit reached target_residual"
    all_joined = row["frequencies"] == len(history.problem.scattered)
    if all_joined and np.isfinite(row.get("gain", np.nan)):
        if row["gain"] < min_gain:
            return "converged: the cost fell by less than min_gain"
        if row["change"] < min_change:
            return "converged: the image changed by less than min_change"
    return "max_iterations reached" if number >= limit else None


def _advance(
    iterate: Iterate,
    direction: Array,
    penalty: Smoothing,
    bounds: Array,
    flatness: float,
    target: float,
) -> tuple[Iterate, dict[str, float]]:
    """Section 5: search along the constrained path; if the bounds stall it, by steepest descent."""

    def search(origin: Iterate, direction: Array) -> tuple[Iterate, float]:
        path, tried = ConstrainedPath(origin.x, direction, *bounds), {0.0: origin}

        def value(step: float) -> float:
            if step not in tried:
                tried[step] = origin.fit.at(path.at(step))
            return penalty.cost(tried[step])

        step = fletcher_search(
            value,
            lambda step: float(penalty.gradient(tried[step]) @ path.tangent(step)),
            flatness=flatness,
            enough=lambda step: _residual(tried[step]) <= target,
        )
        return tried[step], step

    (following, step), steepest = search(iterate, direction), 0.0
    straight = iterate.x + direction
    blocked = ((straight < bounds[0]) | (straight > bounds[1])).any()
    stalled = penalty.cost(following) > (1 - STALLED) * penalty.cost(iterate)
    if blocked and stalled and step < 1 and _residual(following) > target:
        descent = -penalty.gradient(following)
        descent = ConstrainedPath(following.x, descent, *bounds).tangent(0)
        following, steepest = search(following, penalty.scaled(following, descent))
    return following, {"step": step, "steepest_step": steepest}


def _residual(iterate: Iterate) -> float:
    """The plain relative misfit, over every frequency."""
    return iterate.fit.unknowns.problem.misfit(iterate.solution.scattered)
