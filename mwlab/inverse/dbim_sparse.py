"""DBIM for a small change to a known object: the whole departure is sparse and non-negative."""

from dataclasses import replace
from typing import Any

import numpy as np

from mwlab._support import Array, one_blas_thread
from mwlab.inverse.dbim import Dbim, Range, Stages, with_shared_settings
from mwlab.inverse.debye import Bounds, debye_unknowns
from mwlab.inverse.gauss_newton import Iterate, UpdateSolver
from mwlab.inverse.history import History
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem
from mwlab.inverse.scaling import ScaledJacobian, column_lengths
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.thresholding import require_non_negative, squared_norm
from mwlab.model.media import Medium

ENOUGH_EXPLAINED = 0.8  # of what a departure of either sign explains, to keep non-negativity


@with_shared_settings
def dbim_sparse(
    problem: Problem,
    history: History,
    *,
    target: Medium | None = None,
    non_negative: bool | None = None,
    l1_weight: float = 3.0,
    l2_weight: float = 0.1,
    inner_iterations: int = 200,
    tau: float | None = None,
    stages: Stages = None,
    max_iterations: int = 20,
    stage_iterations: int = 5,
    min_gain: float = 0.01,
    halvings: int = 3,
    permittivity_bounds: Range = (1.0, 100.0),
    conductivity_bounds: Range = (0.0, np.inf),
    update: UpdateSolver | None = None,
) -> str:
    """DBIM in which the total departure x from the start is sparse and non-negative.

    Each update p minimises ‖r − J p‖²/2 + Σ λ₁|x + p| + λ₂‖x + p‖²/2 within the bounds. Both
    weights fall with the residual r, so neither needs the noise level.

    target: the Medium sought, such as a tumour. A cell then has one unknown: the fraction, 0 to 1,
        by which `target` replaces the start's median medium. The two ranges below are not used.
    non_negative: whether parameters may only rise. Default: yes, unless the first update shows
        that the object lies below the start. The result's `parameters` give the choice made.
    l1_weight: λ₁, in standard deviations of Jᵀr for white noise as strong as r.
    l2_weight: λ₂, in units of ‖r‖²/‖x‖². It keeps an extended object from breaking into spikes.
    inner_iterations: accelerated soft-thresholding (FISTA) steps in an update.
    """
    require_non_negative(l1_weight=l1_weight, l2_weight=l2_weight, iterations=inner_iterations)
    unknowns = debye_unknowns(problem, tau)
    bounds = Bounds(unknowns, permittivity_bounds, conductivity_bounds)
    if target is not None:
        unknowns, non_negative = _fractions(unknowns, target), True

    def limits(x: Array) -> tuple[Array, Array]:
        lower, upper = bounds.around(x) if target is None else (np.zeros_like(x), np.ones_like(x))
        return (np.maximum(lower, np.minimum(upper, 0)) if non_negative else lower), upper

    def sparse_update(current: Iterate) -> Array:
        nonlocal non_negative
        lengths = column_lengths(current.jacobian)  # the solver works on unit columns
        matrix, x, r = ScaledJacobian(current.jacobian, 1 / lengths), current.x, current.residual
        data, norm = r + matrix @ (lengths * x), squared_norm(matrix)
        size = x @ x or ((matrix.rmatvec(r) / norm / lengths) ** 2).sum() or 1.0
        l1, l2 = l1_weight * np.sqrt(np.mean(r**2)), l2_weight * (r @ r) / size / lengths**2

        def solve(rising: bool) -> Array:
            lower, upper = (lengths * limit for limit in limits(x))
            lower = np.maximum(lower, np.minimum(upper, 0)) if rising else lower
            options: dict[str, Any] = {"iterations": inner_iterations, "norm": norm}
            return fista(matrix, data, lengths * x, l1, l2, (lower, upper), **options)

        with one_blas_thread():
            if non_negative is not None:
                return solve(non_negative) / lengths - x
            rising, free = solve(True), solve(False)
        gains = [r @ r - ((data - matrix @ found) ** 2).sum() for found in (rising, free)]
        non_negative = bool(gains[0] >= ENOUGH_EXPLAINED * gains[1])
        return (rising if non_negative else free) / lengths - x

    loop = Dbim(limits, stages, max_iterations, stage_iterations, min_gain, halvings)
    if update is not None and non_negative is None:
        non_negative = True
    reason = loop.run(unknowns, history, loop.within_bounds(update) if update else sparse_update)
    history.parameters["non_negative"] = non_negative
    return reason


def fista(
    matrix: Any,
    data: Array,
    start: Array,
    l1: float | Array,
    l2: float | Array,
    bounds: tuple[Any, Any],
    *,
    iterations: int,
    norm: float,
) -> Array:
    """Minimise ‖b − A x‖²/2 + Σ l1 |x| + Σ l2 x²/2 within `bounds`, for real A with ‖A‖² = `norm`.

    A gradient step, a soft threshold and a clip, with the momentum of Beck and Teboulle's FISTA.
    """
    step, transposed = 1 / (1.02 * norm or 1.0), matrix.T
    x = ahead = start
    for k in range(iterations):
        z = ahead + step * (transposed @ (data - matrix @ ahead))
        following = np.clip((z - z.clip(-step * l1, step * l1)) / (1 + step * l2), *bounds)
        x, ahead = following, following + k / (k + 3) * (following - x)
    return x


def _fractions(debye: Unknowns, target: Medium) -> Unknowns:
    """One kind of unknown, whose unit is the Debye fit to `target` minus the start's median."""
    if not isinstance(target, Medium):
        raise TypeError("target must be a medium. Write mw.Medium(permittivity, conductivity).")
    problem = debye.problem
    start = problem.start_permittivity[:, problem.unknown.mask[problem.domain.mask]]
    usual = np.median(start.real, axis=1) + 1j * np.median(start.imag, axis=1)
    difference = target.at(problem.survey.frequency) - usual
    if np.allclose(difference, 0):
        raise ValueError("target is the start's own medium. Give the medium that is sought.")
    amounts = np.linalg.lstsq(stacked(debye.weights), stacked(difference))[0]
    return replace(debye, kinds=(amounts @ debye.kinds)[None])
