"""Gauss-Newton on log-phase data, with a CGLS update (GN-C) or a Tikhonov update (GN-T).

Rubæk, Meaney, Meincke and Paulsen, IEEE Trans. Antennas Propag. 55(8), 2320–2331, 2007. The
paper's unknown k² is a constant times our ε, and no rule here depends on that constant.
"""

import numpy as np

from mwlab._support import Array, require_numbers
from mwlab.inverse.gauss_newton import Iterate
from mwlab.inverse.history import History
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem
from mwlab.inverse.rubaek_2007.loop import Settings, begin, descend
from mwlab.inverse.settings import with_settings
from mwlab.linear.least_squares import cgls, tikhonov


@with_settings(Settings())
def gn_cgls(
    problem: Problem,
    history: History,
    settings: Settings,
    *,
    early_iterations: int = 2,
    late_iterations: int = 16,
    switch_change: float = -0.10,
    stop_change: float | None = -0.03,
    stop_residual: float = 0.03,
    safeguard: float | None = 0.25,
) -> str:
    """GN-C of Rubæk et al. (2007), in 2-D at one frequency: each update is a few CGLS iterations.

    The data are log amplitude and unwrapped phase. The phase may be shifted by several π, but by
    under π from one antenna to the next. η is their relative misfit (20), and Δη its relative
    change in one iteration (21).

    early_iterations, late_iterations: of CGLS, before and after Δη first exceeds `switch_change`.
    stop_change: stop when a late update leaves Δη above this; None never does. If η rose, the
        image is the one before.
    stop_residual: stop when η is below this. Raise it for noisy data. With a starting image it
        is a share of that image's η, or a small tumour in a known breast would never be sought.
    safeguard: an update's norm is cut to this share of the image's (22); None leaves it. If
        a cut update lowers η, however little, that is not taken for a stall.
    """
    require_numbers(
        least=1, whole=True, early_iterations=early_iterations, late_iterations=late_iterations
    )
    require_numbers(switch_change=switch_change, stop_change=stop_change)
    require_numbers(least=0, stop_residual=stop_residual)
    require_numbers(above=0, safeguard=safeguard)
    mesh, first = begin(problem, history, settings)
    start = mesh.at_nodes(problem.start_permittivity[0, problem.free])
    history.labels["cgls_iterations"] = ("1", "CGLS iterations of the update")

    shares: list[float] = []

    def changes(errors: list[float]) -> Array:
        change = np.diff(errors) / errors[:-1]  # (21)
        held_back = (np.array(shares[: len(change)]) < 1) & (change < 0)
        return np.where(held_back, -np.inf, change)

    def is_late(errors: list[float]) -> bool:
        return bool((changes(errors) > switch_change).any())

    def inner_iterations(errors: list[float]) -> int:
        return late_iterations if is_late(errors) else early_iterations

    def direction(current: Iterate, errors: list[float]) -> Array:
        return cgls(current.jacobian, current.residual, inner_iterations(errors))  # (16) to (19)

    def step(current: Iterate, p: Array, errors: list[float]) -> Iterate:
        size = np.linalg.norm(stacked(start) + current.x)
        limit, length = np.inf if safeguard is None else safeguard * size, np.linalg.norm(p)
        share = float(limit / length) if length > limit else 1.0  # (22)
        shares.append(share)
        following = current.fit.at(current.x + share * p)  # (23)
        following.notes["step"] = share
        if settings.update is None:
            following.notes["cgls_iterations"] = inner_iterations(errors)
        return following

    def stop(current: Iterate, errors: list[float]) -> str | None:
        goal = stop_residual * min(errors[0], 1)
        if current.error < goal or not current.error:
            return f"the misfit is below {goal:.3g}" if goal else "the data are fitted exactly"
        if stop_change is not None and is_late(errors[:-1]) and changes(errors)[-1] > stop_change:
            history.final = -2 if errors[-1] > errors[-2] else -1
            return f"the misfit fell by less than {-100 * stop_change:g} % in one iteration"
        return None

    return descend(first, settings, direction, step, stop)


@with_settings(Settings(max_iterations=20))
def gn_tikhonov(
    problem: Problem,
    history: History,
    settings: Settings,
    *,
    weight: float = 30.0,
    weight_power: float = 2.0,
    first_step: float = 0.1,
    last_step: float = 0.5,
    ramp: tuple[int, int] = (3, 12),
    smoothing: float = 0.1,
) -> str:
    """GN-T of Rubæk et al. (2007), in 2-D at one frequency: short Tikhonov steps, each smoothed.

    The update solves (JᵀJ + λI) p = Jᵀr (14). The paper says that λ comes from the trace of JᵀJ,
    and prints neither that formula nor the strength of its filter: those defaults are ours.
    All of `max_iterations` are run; the method has no other stopping rule.

    weight, weight_power: λ = weight · η^weight_power · trace(JᵀJ) / unknowns, where η is the
        relative misfit.
    first_step, last_step, ramp: the share of p that is taken (15) is `first_step` up to iteration
        ramp[0], and rises evenly to `last_step` at iteration ramp[1].
    smoothing: after each step a node moves this share of the way to its neighbours' mean. What is
        smoothed is the departure from the starting image, whose own edges stay sharp.
    """
    require_numbers(above=0, weight=weight, first_step=first_step, last_step=last_step)
    require_numbers(least=0, weight_power=weight_power, smoothing=smoothing)
    if smoothing > 1 or np.shape(ramp) != (2,) or not ramp[0] < ramp[1]:
        raise ValueError("smoothing must be at most 1, and ramp two rising iteration numbers.")
    mesh, first = begin(problem, history, settings)

    def direction(current: Iterate, errors: list[float]) -> Array:
        J = current.jacobian.dense()
        history.jacobian_products += min(J.shape)  # what forming JᵀJ or JJᵀ amounts to
        mean_diagonal = np.linalg.norm(J) ** 2 / J.shape[1]
        return tikhonov(J, current.residual, weight * current.error**weight_power * mean_diagonal)

    def step(current: Iterate, p: Array, errors: list[float]) -> Iterate:
        share = float(np.interp(len(errors), ramp, (first_step, last_step)))
        x = (current.x + share * p).reshape(2, -1)
        x = (1 - smoothing) * x + smoothing * (mesh.neighbours @ x.T).T
        following = current.fit.at(x.ravel())
        following.notes["step"] = share
        return following

    return descend(first, settings, direction, step)
