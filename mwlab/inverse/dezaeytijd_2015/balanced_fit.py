"""The data that `gn-splsqr` fits: the lowest frequencies, each with an equal say."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mwlab._support import Array
from mwlab.inverse.gauss_newton import Fit, Iterate
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit, power
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns


def single_fit(problem: Problem, history: History, pooling: sparse.sparray | None = None) -> Fit:
    """The fit whose unknowns are Re ε and Im ε at the middle frequency."""
    frequency = problem.survey.frequency
    unknowns = Unknowns.complex_at(problem, problem.middle_frequency, pooling)
    misfit = balanced_misfit(problem.scattered, len(frequency))
    # The fields of antennas that only receive enter the Jacobian alone, and may be rougher.
    in_3d = {"receiver_tolerance": 1e-2, "progress": False} if problem.domain.ndim == 3 else {}
    return Fit(unknowns, misfit, problem.make_solver(tolerance=1e-3, **in_3d), history)


def balanced_misfit(scattered: Array, count: int) -> Misfit:
    """The misfit at the lowest `count` frequencies, weighted so that each counts alike."""
    sizes = np.sqrt(power(scattered))[:, None, None]
    weights = np.divide(sizes.max(), sizes, out=np.ones_like(sizes), where=sizes > 0)
    return Misfit(np.concatenate([scattered[:count], np.nan * scattered[count:]]), weights)


def with_lowest(count: int, iterate: Iterate) -> Iterate:
    """The same image and fields, judged at the lowest `count` frequencies only."""
    misfit = balanced_misfit(iterate.fit.unknowns.problem.scattered, count)
    residual = misfit.residual(iterate.solution.scattered)
    return Iterate(replace(iterate.fit, misfit=misfit), iterate.x, iterate.solution, residual)


def frequency_count(iterate: Iterate) -> int:
    """How many frequencies the iterate is judged at."""
    return int(iterate.fit.misfit.used.any(axis=(1, 2)).sum())
