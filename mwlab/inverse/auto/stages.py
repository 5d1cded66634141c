"""A stage of `auto`: one descent, at some of the frequencies and with a weight for each datum."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mwlab._support import Array
from mwlab.inverse.auto.total_variation import EdgePreserving
from mwlab.inverse.gauss_newton import Fit, Stop
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit, power
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

TOLERANCE, TOLERANCE_WITH_START = 1e-3, 1e-4  # beside a start, what is new may be a small part
GROUP_SIZE, MOST_GROUPS = 50, 4  # pairs of like distance share one estimate of their error
OUTLIER = 6  # times its group's variance; a larger squared residual counts for no more
LEAST_VARIANCE = 1e-3  # as a share of the frequency's mean


@dataclass(frozen=True, eq=False)
class Fitted:
    """Where a stage ended. It holds no fields, so that one stage's go before the next's come."""

    x: Array
    used: Array  # indices of the frequencies fitted
    residual: Array  # (F, T, R), at those
    misfit: float
    first_misfit: float  # where the stage began
    reason: str


@dataclass(frozen=True, eq=False)
class Stages:
    """What all stages share. `rules` counts the iterations that are left."""

    unknowns: Unknowns
    rules: EdgePreserving
    history: History
    options: dict[str, Any] = field(default_factory=dict)  # of the solver, unless the user's differ

    def fit(
        self,
        x: Array,
        used: Array,
        gain: float,
        iterations: int,
        weights: Array | None = None,
        halt: Stop | None = None,
    ) -> Fitted:
        """Descend from `x` at the frequencies `used`, which by default count alike."""
        part = self.unknowns.only(used)
        problem = part.problem
        if weights is None:
            strength = power(problem.scattered)
            weights = 1 / np.sqrt(np.where(strength > 0, strength, 1))[:, None, None]
        self.history.parameters["frequencies"] = problem.survey.frequency.tolist()
        tolerance = TOLERANCE if problem.starts_from_host else TOLERANCE_WITH_START
        solver = problem.make_solver(tolerance=tolerance, **self.options)
        first = Fit(part, Misfit(problem.scattered, weights), solver, self.history).at(x)
        last, reason = self.rules.descend(first, gain, iterations, halt)
        residual = problem.scattered - last.solution.scattered
        return Fitted(last.x, used, residual, last.error, first.error, reason)


def inverse_errors(residual: Array, problem: Problem) -> Array:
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
