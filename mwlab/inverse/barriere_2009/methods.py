"""Contrast source inversion and three relatives. They never solve the forward problem.

Tables and equations are those of Barrière, Idier, Goussard and Laurin, "On algorithms based on
joint estimation of currents and contrast in microwave tomography".
"""

from functools import partial

from mwlab._support import require_numbers
from mwlab.inverse.barriere_2009.loop import Limits, descend
from mwlab.inverse.barriere_2009.steps import alternated_cg, alternating, joint_cg, multiplicative
from mwlab.inverse.history import History
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import with_settings


@with_settings(Limits())
def csi(
    problem: Problem,
    history: History,
    limits: Limits,
    *,
    weight: float | str = "csi",
    penalty: float | str = 0.0,
    gradient: str = "approximate",
    precondition: bool = True,
) -> str:
    """Contrast source inversion (van den Berg and Kleinman; Table I of Barrière et al.), in 2-D.

    From back-propagation, it lowers F = (‖d − G_S w‖² + λ ‖χE − w‖²)/‖d‖² + λ_r ‖Dχ‖² by turns in
    the currents w and the contrast χ. Several frequencies are fitted together, with equal say, by
    one permittivity and conductivity. With a starting image, D acts on the departure from it.

    weight: λ. "csi" is ‖d‖²/‖χ E_inc‖² (7), which follows the contrast. A number fixes it, and
        "auto" fixes it from the back-propagated currents.
    penalty: λ_r, or "auto" to scale it to the antennas, the cells and λ.
    gradient: "approximate" treats λ_CSI as a constant in the contrast's step, as is usual.
        "exact" does not (8), and can run to a degenerate solution.
    precondition: divide the contrast's gradient by Σ|E|², as is usual. The paper does not.
    """
    if gradient not in ("approximate", "exact"):
        raise ValueError(f"gradient={gradient!r}: choose 'approximate' or 'exact'.")
    exact = gradient == "exact"
    steps = partial(alternating, exact=exact, precondition=precondition)
    return descend(problem, history, steps, limits, weight, penalty, exact=exact)


@with_settings(Limits(max_iterations=200, tolerance=3e-4))
def csi_acg(
    problem: Problem,
    history: History,
    limits: Limits,
    *,
    weight: float | str = "auto",
    penalty: float | str = "auto",
    reduction: float = 10.0,
    relaxation: float = 1.5,
) -> str:
    """Alternated conjugate gradients (Table II of Barrière et al.), in 2-D.

    With λ fixed, the criterion of "csi" is quadratic in the currents and in the contrast. Each in
    turn gets several steps of linear CG, and the change is then stretched.

    weight: λ, or "auto" to fix it from the back-propagated currents.
    penalty: λ_r, or "auto" to scale it to the antennas, the cells and λ.
    reduction: an inner CG stops when its squared gradient has fallen by this factor (T).
    relaxation: the stretch θ, from 1 (none) to below 2.
    """
    _require_fixed(weight, history.method)
    require_numbers(reduction=reduction, above=1)
    require_numbers(relaxation=relaxation, above=0, below=2)
    steps = partial(alternated_cg, reduction=reduction, relaxation=relaxation)
    return descend(problem, history, steps, limits, weight, penalty)


@with_settings(Limits())
def csi_pcg(
    problem: Problem,
    history: History,
    limits: Limits,
    *,
    weight: float | str = "auto",
    penalty: float | str = "auto",
    precondition: bool = True,
    current_scale: float = 1.0,
) -> str:
    """Preconditioned conjugate gradients (Table III of Barrière et al.), in 2-D.

    It lowers the criterion of "csi", with λ fixed, in the currents and the contrast at once.
    Along a line the criterion is a quartic, so each step is exact (Appendix C).

    weight: λ, or "auto" to fix it from the back-propagated currents.
    penalty: λ_r, or "auto" to scale it to the antennas, the cells and λ.
    precondition: divide the gradient by the diagonal of the Hessian (Appendix D).
    current_scale: the units of the currents, as the rms incident field in the cells. It changes
        the path only if `precondition` is off.
    """
    _require_fixed(weight, history.method)
    require_numbers(current_scale=current_scale, least=1e-9, below=1e10)
    steps = partial(joint_cg, precondition=precondition)
    return descend(problem, history, steps, limits, weight, penalty, scale=current_scale)


@with_settings(Limits())
def mr_csi(problem: Problem, history: History, limits: Limits, *, warm_up: int = 200) -> str:
    """CSI with multiplicative total-variation regularisation (Abubakar and van den Berg), in 2-D.

    The criterion of "csi", with λ_CSI, is multiplied by a weighted measure of the contrast's
    variation. That factor keeps edges, flattens the rest, and has no weight to choose. It is 1 at
    each iterate, so the recorded criterion and gradient are those of plain CSI.

    warm_up: at most this many iterations of plain CSI come first, until the criterion is small.
        While it is large the factor smooths so hard that a strong scatterer can stall. With 0
        the factor acts from the start, as published.
    """
    require_numbers(warm_up=warm_up, least=0)
    steps = partial(multiplicative, warm_up=int(warm_up))
    return descend(problem, history, steps, limits, "csi", 0.0, warm_up=warm_up)


def _require_fixed(weight: float | str, method: str) -> None:
    if isinstance(weight, str) and weight != "auto":
        raise ValueError(
            f"weight={weight!r}: {method} needs a λ that stays fixed. Give a number or 'auto', "
            "or use method='csi' for λ_CSI."
        )
