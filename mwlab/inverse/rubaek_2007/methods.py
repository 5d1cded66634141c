"""Gauss-Newton on log-phase data, with a CGLS update (GN-C) or a Tikhonov update (GN-T).

Rubæk, Meaney, Meincke and Paulsen, IEEE Trans. Antennas Propag. 55(8), 2320–2331, 2007. The
paper's unknown k² is a constant times our ε, and no rule here depends on that constant.
"""

from dataclasses import replace

import numpy as np

from mwlab._support import Array, require_numbers, warn
from mwlab.inverse.gauss_newton import Fit, Iterate, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.log_phase import LogPhaseMisfit
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.rubaek_2007.coarse_mesh import CoarseMesh
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.least_squares import cgls, tikhonov

CLOSE_FIT = 0.12  # a run that ends within this η has neither diverged nor lost the phase
LOST_PHASE = 0.3  # one that stalls above this η has lost it, even if the object is weak


def gn_cgls(
    problem: Problem,
    history: History,
    *,
    early_iterations: int = 2,
    late_iterations: int = 16,
    switch_change: float = -0.10,
    stop_change: float | None = -0.03,
    stop_residual: float = 0.03,
    safeguard: float | None = 0.25,
    max_iterations: int = 40,
    nodes: int | None = 559,
    data: str = "log-phase",
    calibrated: bool | None = None,
    update: UpdateSolver | None = None,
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
    max_iterations: of Gauss-Newton. The paper sets no limit.
    nodes: about how many the parameter mesh has. None makes every cell an unknown.
    data: "log-phase", or "complex" for the plain scattered field of the same antenna pairs.
    calibrated: False divides the total field by the scan's `incident`, as the paper does, which
        cancels each channel's gain. True trusts `scattered` and uses the model's incident field,
        as does a scan that has none. None means False if transmitters receive too, else True.
    update: your own solver (J, r) -> p, in place of CGLS.
    """
    require_numbers(
        least=1, whole=True, early_iterations=early_iterations, late_iterations=late_iterations
    )
    require_numbers(switch_change=switch_change, stop_change=stop_change)
    require_numbers(least=0, stop_residual=stop_residual)
    require_numbers(above=0, safeguard=safeguard)
    mesh, first = _begin(problem, history, nodes, data, calibrated, max_iterations)
    start = mesh.at_nodes(problem.start_permittivity[0, problem.free])
    history.labels["cgls_iterations"] = ("1", "CGLS iterations of the update")
    history.labels["step"] = ("1", "share of the update taken")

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
        if update is not None:
            return update(current.jacobian, current.residual.copy())
        return cgls(current.jacobian, current.residual, inner_iterations(errors))  # (16) to (19)

    def step(current: Iterate, p: Array, errors: list[float]) -> Iterate:
        size = np.linalg.norm(np.concatenate([start.real, start.imag]) + current.x)
        limit, length = np.inf if safeguard is None else safeguard * size, np.linalg.norm(p)
        share = float(limit / length) if length > limit else 1.0  # (22)
        shares.append(share)
        following = current.fit.at(current.x + share * p)  # (23)
        following.notes["step"] = share
        if update is None:
            following.notes["cgls_iterations"] = inner_iterations(errors)
        return following

    def stop(current: Iterate, errors: list[float]) -> str | None:
        goal = stop_residual * min(errors[0], 1)
        if current.error < goal or not current.error:
            return f"the misfit is below {goal:.3g}" if goal else "the data are fitted exactly"
        if stop_change is not None and is_late(errors[:-1]) and changes(errors)[-1] > stop_change:
            history.final = -2 if errors[-1] > errors[-2] else -1
            return f"the misfit fell by less than {-100 * stop_change:g} % in one iteration"
        return f"reached {max_iterations} iterations" if len(errors) > max_iterations else None

    return _judged(*gauss_newton(first, direction, step, stop))


def gn_tikhonov(
    problem: Problem,
    history: History,
    *,
    weight: float = 30.0,
    weight_power: float = 2.0,
    first_step: float = 0.1,
    last_step: float = 0.5,
    ramp: tuple[int, int] = (3, 12),
    smoothing: float = 0.1,
    max_iterations: int = 20,
    nodes: int | None = 559,
    data: str = "log-phase",
    calibrated: bool | None = None,
    update: UpdateSolver | None = None,
) -> str:
    """GN-T of Rubæk et al. (2007), in 2-D at one frequency: short Tikhonov steps, each smoothed.

    The update solves (JᵀJ + λI) p = Jᵀr (14). The paper says that λ comes from the trace of JᵀJ,
    and prints neither that formula nor the strength of its filter: those defaults are ours.

    weight, weight_power: λ = weight · η^weight_power · trace(JᵀJ) / unknowns, where η is the
        relative misfit.
    first_step, last_step, ramp: the share of p that is taken (15) is `first_step` up to iteration
        ramp[0], and rises evenly to `last_step` at iteration ramp[1].
    smoothing: after each step a node moves this share of the way to its neighbours' mean. What is
        smoothed is the departure from the starting image, whose own edges stay sharp.
    max_iterations: all of them are run; the method has no other stopping rule.
    nodes, data, calibrated: as for gn-cgls.
    update: your own solver (J, r) -> p, in place of Tikhonov's.
    """
    require_numbers(above=0, weight=weight, first_step=first_step, last_step=last_step)
    require_numbers(least=0, weight_power=weight_power, smoothing=smoothing)
    if smoothing > 1 or np.shape(ramp) != (2,) or not ramp[0] < ramp[1]:
        raise ValueError("smoothing must be at most 1, and ramp two rising iteration numbers.")
    mesh, first = _begin(problem, history, nodes, data, calibrated, max_iterations)
    history.labels["step"] = ("1", "share of the update taken")

    def direction(current: Iterate, errors: list[float]) -> Array:
        if update is not None:
            return update(current.jacobian, current.residual.copy())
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

    def stop(current: Iterate, errors: list[float]) -> str | None:
        return f"reached {max_iterations} iterations" if len(errors) > max_iterations else None

    return _judged(*gauss_newton(first, direction, step, stop))


def _begin(
    problem: Problem,
    history: History,
    nodes: int | None,
    data: str,
    calibrated: bool | None,
    max_iterations: int,
) -> tuple[CoarseMesh, Iterate]:
    """What both methods share: the parameter mesh, the data, and the first forward solution."""
    require_numbers(least=1, whole=True, nodes=nodes, max_iterations=max_iterations)
    problem.require_2d(history.method)
    frequency = problem.survey.frequency
    if len(frequency) > 1:
        raise ValueError(
            f"{history.method} images one frequency, as its paper does, and the scan has "
            f"{len(frequency)}. Choose one, as in scan.sel(frequency={frequency[0]:.12g}), or use "
            "method='auto', which combines them."
        )
    if data not in ("log-phase", "complex"):
        raise ValueError(f"data={data!r}: choose 'log-phase' or 'complex'.")
    misfit: Misfit = (logarithms := LogPhaseMisfit(problem, calibrated))
    if data == "complex":
        misfit = Misfit(np.where(misfit.used, problem.scattered, np.nan))
    else:  # the image is judged against the data as it saw them, with the channels' gains cancelled
        seen = np.full_like(problem.scattered, np.nan)
        seen[misfit.used] = logarithms.incident * (logarithms.ratio - 1)
        history.problem = replace(problem, scattered=seen)
    mesh = CoarseMesh.over(problem.unknown, nodes)
    history.parameters["mesh_nodes"] = mesh.basis.shape[1]
    if mesh.spacing > max(problem.unknown.step, np.pi / 2 / problem.survey.wavenumber[0].real):
        warn("The parameter mesh has under 4 nodes a wavelength. Raise nodes, or shrink the grid.")
    unknowns = Unknowns.complex_at(problem, frequency[0], mesh.basis)
    fit = Fit(unknowns, misfit, problem.make_solver(tolerance=1e-4), history)
    return mesh, fit.at(unknowns.zeros())


def _judged(last: Iterate, reason: str) -> str:
    """Neither method checks that a step helped, so say afterwards if the run went wrong."""
    history, misfit = last.fit.history, last.fit.misfit
    errors = [columns["residual"] for _, _, columns in history.rows]
    final = errors[history.final]
    if reason.startswith("diverged") or final <= CLOSE_FIT:
        return reason
    if final > min(errors[0], 2 * min(errors)):
        return history.diverged("the misfit rose", len(errors))
    stalled = len(errors) > 20 or (len(errors) > 1 and errors[-1] > 0.97 * errors[-2])
    strong = isinstance(misfit, LogPhaseMisfit) and np.abs(misfit.measured.imag).max() > 2
    # Neither a phase that is out by 2π nor a weak pair's noise shows in the complex field's misfit.
    if stalled and (strong or (final > LOST_PHASE and isinstance(misfit, LogPhaseMisfit))):
        cause = (
            "The phase may turn too fast between antennas to be unwrapped: lower the frequency."
            if strong
            else "Weak pairs count as much as strong ones: drop any that are mostly noise, and "
            "check the calibration, the host, and that the grid covers the object."
        )
        history.doubt(
            f"{history.method} ended at a misfit of {final:.2f}, so the image may be wrong. {cause}"
        )
    return reason
