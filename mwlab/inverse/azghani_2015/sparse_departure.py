"""DBIM for a small change to a known object: the whole departure is sparse and non-negative."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mwlab._support import Array, one_blas_thread, require_numbers
from mwlab.inverse.azghani_2015.column_scaling import ScaledJacobian, column_lengths
from mwlab.inverse.azghani_2015.loop import (
    Settings,
    bounded_unknowns,
    bounded_update,
    fit_stages,
)
from mwlab.inverse.gauss_newton import Iterate, Update
from mwlab.inverse.history import History
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import with_settings
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.thresholding import squared_norm
from mwlab.model.media import Medium

ENOUGH = 0.8  # of what a departure of either sign explains, for non-negativity to be kept
TRIAL_ITERATIONS = 50  # in that comparison
SIGNED_SHARE = 0.1  # of both weights, for an object below the start, which is seldom small


@with_settings(Settings())
def dbim_sparse(
    problem: Problem,
    history: History,
    settings: Settings,
    *,
    target: Medium | None = None,
    non_negative: bool | None = None,
    l1_weight: float = 3.0,
    l2_weight: float = 0.02,
    inner_iterations: int = 200,
) -> str:
    """DBIM in which the total departure x from the start is sparse and non-negative.

    Each update p minimises ‖r − J p‖²/2 + Σ λ₁|x + p| + λ₂‖x + p‖²/2 within the bounds, in units
    that give J's columns one length. Both weights fall with r: no noise level is needed.

    target: the Medium sought, such as a tumour. A cell then has one unknown: the fraction, 0 to 1,
        by which `target` replaces the start's median medium. The two ranges below are not used.
    non_negative: whether parameters may only rise. Default: yes, unless the first update shows
        that the object lies below the start; both weights then drop to a tenth.
    l1_weight: λ₁, in standard deviations of Jᵀr for white noise as strong as r.
    l2_weight: λ₂, in units of ‖J‖² times the relative misfit. It holds a wide object together.
    inner_iterations: accelerated soft-thresholding (FISTA) steps in an update.
    """
    require_numbers(least=0, l1_weight=l1_weight, l2_weight=l2_weight)
    if inner_iterations < 1:
        raise ValueError(f"inner_iterations must be at least 1, not {inner_iterations}.")
    unknowns, bounds = bounded_unknowns(problem, history, settings)
    non_negative = None if non_negative is None else bool(non_negative)
    if target is not None:
        unknowns, non_negative = _fractions(unknowns, target), True

    def limits(x: Array, rising: bool | None = None) -> tuple[Array, Array]:
        lower, upper = bounds(x) if target is None else (np.zeros_like(x), np.ones_like(x))
        return (np.maximum(lower, np.minimum(upper, 0)) if rising or non_negative else lower), upper

    def solve(current: Iterate, iterations: int, rising: bool | None = None) -> Array:
        lengths, share = column_lengths(current.jacobian), 1.0
        if non_negative is False:  # nothing else would stop a cell in shadow from running away
            lengths, share = lengths.clip(np.median(lengths)), SIGNED_SHARE
        matrix, x, r = ScaledJacobian(current.jacobian, 1 / lengths), current.x, current.residual
        data, norm = r + matrix @ (lengths * x), squared_norm(matrix)
        l1 = share * l1_weight * np.sqrt(np.mean(r**2))
        l2 = share * l2_weight * norm * min(current.error, 1)
        lower, upper = (lengths * limit for limit in limits(x, rising))
        found = fista(matrix, data, lengths * x, l1, l2, lower, upper, norm, iterations)
        return found / lengths - x

    def explained(current: Iterate, rising: bool) -> float:
        left = current.residual - current.jacobian @ solve(current, TRIAL_ITERATIONS, rising)
        return float(current.residual @ current.residual - left @ left)

    def sparse_update(current: Iterate, _: list[float]) -> Array:
        nonlocal non_negative
        with one_blas_thread():
            if non_negative is None:
                non_negative = explained(current, True) >= ENOUGH * explained(current, False)
            return solve(current, inner_iterations)

    update: Update = sparse_update
    if settings.update is not None:
        update = partial(bounded_update, settings.update, limits)
        non_negative = non_negative is not False
    reason = fit_stages(unknowns, limits, history, settings, update)
    history.parameters["non_negative"] = non_negative
    return reason


def fista(
    matrix: Any,
    data: Array,
    start: Array,
    l1: float | Array,
    l2: float | Array,
    lower: float | Array,
    upper: float | Array,
    norm: float,
    iterations: int,
) -> Array:
    """Minimise ‖b − A x‖²/2 + Σ l1 |x| + Σ l2 x²/2 within the bounds; A is real, ‖A‖² = `norm`.

    A gradient step, a soft threshold and a clip, with the momentum of Beck and Teboulle's FISTA.
    """
    step, transposed = 1 / (1.02 * norm or 1.0), matrix.T
    x = ahead = start
    for k in range(iterations):
        z = ahead + step * (transposed @ (data - matrix @ ahead))
        following = np.clip((z - z.clip(-step * l1, step * l1)) / (1 + step * l2), lower, upper)
        x, ahead = following, following + k / (k + 3) * (following - x)
    return x


def _fractions(debye: Unknowns, target: Medium) -> Unknowns:
    """One kind of unknown, whose unit is the Debye fit to `target` minus the start's median."""
    if not isinstance(target, Medium):
        raise TypeError("target must be a medium. Write mw.Medium(permittivity, conductivity).")
    problem = debye.problem
    start = problem.start_permittivity[:, problem.free]
    usual = np.median(start.real, axis=1) + 1j * np.median(start.imag, axis=1)
    difference = target.at(problem.survey.frequency) - usual
    if np.allclose(difference, 0):
        raise ValueError("target is the start's own medium. Give the medium that is sought.")
    amounts = np.linalg.lstsq(stacked(debye.weights), stacked(difference))[0]
    return replace(debye, kinds=(amounts @ debye.kinds)[None])
