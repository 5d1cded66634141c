"""The distorted Born iterative method (DBIM), with the linear solvers of Azghani et al. (2015)."""

from functools import partial
from typing import Any

import numpy as np

from mwlab._support import Array
from mwlab.inverse.azghani_2015.loop import Settings, dbim
from mwlab.inverse.history import History
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import with_settings
from mwlab.linear import thresholding
from mwlab.linear.least_squares import cgls

PAPER_STEP = 0.001  # μ of L2-ISATCS


@with_settings(Settings())
def dbim_cgls(
    problem: Problem, history: History, settings: Settings, *, inner_iterations: int = 10
) -> str:
    """DBIM whose updates are `inner_iterations` of CGLS: the baseline of Azghani et al."""
    return dbim(problem, history, settings, lambda J, r: cgls(J, r, inner_iterations))


@with_settings(Settings())
def dbim_imatcs(
    problem: Problem,
    history: History,
    settings: Settings,
    *,
    l2_weight: float = 0.005,
    threshold: float | None = None,
    decay: float = 0.2,
    inner_iterations: int = 200,
) -> str:
    """DBIM with L2-IMATCS: Azghani, Kosmas and Marvasti, IEEE Trans. Med. Imaging 34(2), 2015.

    l2_weight: λ₂ of (12). The paper takes 0.005, 0.01 at 30 dB, and 0.2 for a whole breast.
    threshold: T₀ of (10), 0.07 in the paper. Default: drawn from the data at each update, as the
        largest entry of the first gradient step.
    decay, inner_iterations: α of (10), and the number of thresholding steps in an update.
    """
    options: dict[str, Any] = {"threshold": threshold, "decay": decay, "l2_weight": l2_weight}
    solve = partial(thresholding.l2_imatcs, iterations=inner_iterations, **options)
    return dbim(problem, history, settings, solve)


@with_settings(Settings())
def dbim_isatcs(
    problem: Problem,
    history: History,
    settings: Settings,
    *,
    form: thresholding.Form = "corrected",
    l0_weight: float | None = None,
    l2_weight: float | None = None,
    width: float | None = None,
    step: float = PAPER_STEP,
    threshold: float | None = None,
    decay: float = 0.2,
    inner_iterations: int = 100,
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

    return dbim(problem, history, settings, solve)
