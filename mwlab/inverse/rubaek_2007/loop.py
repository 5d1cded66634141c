"""What `gn-cgls` and `gn-tikhonov` share: settings, mesh, data, and the check of a run's end."""

from dataclasses import dataclass, replace

import numpy as np

from mwlab._support import Array, require_numbers, warn
from mwlab.inverse.gauss_newton import Fit, Iterate, Step, Stop, Update, UpdateSolver, gauss_newton
from mwlab.inverse.history import History
from mwlab.inverse.log_phase import LogPhaseMisfit
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.rubaek_2007.coarse_mesh import CoarseMesh
from mwlab.inverse.unknowns import Unknowns

CLOSE_FIT = 0.12  # a run that ends within this η has neither diverged nor lost the phase
LOST_PHASE = 0.3  # one that stalls above this η has lost it, even if the object is weak


@dataclass(frozen=True)
class Settings:
    """The settings that both methods have.

    max_iterations: of Gauss-Newton. The paper sets no limit.
    nodes: about how many the parameter mesh has. None makes every cell an unknown.
    data: "log-phase", or "complex" for the plain scattered field of the same antenna pairs.
    calibrated: False divides the total field by the scan's `incident`, as the paper does, which
        cancels each channel's gain. True trusts `scattered` and uses the model's incident field,
        as does a scan that has none. None means False if transmitters receive too, else True.
    update: your own solver (J, r) -> p, in place of the method's.
    """

    max_iterations: int = 40
    nodes: int | None = 559
    data: str = "log-phase"
    calibrated: bool | None = None
    update: UpdateSolver | None = None


def begin(problem: Problem, history: History, settings: Settings) -> tuple[CoarseMesh, Iterate]:
    """The parameter mesh, the data, and the first forward solution."""
    require_numbers(
        least=1, whole=True, nodes=settings.nodes, max_iterations=settings.max_iterations
    )
    problem.require_2d(history.method)
    frequency = problem.survey.frequency
    if len(frequency) > 1:
        raise ValueError(
            f"{history.method} images one frequency, as its paper does, and the scan has "
            f"{len(frequency)}. Choose one, as in scan.sel(frequency={frequency[0]:.12g}), or use "
            "method='auto', which combines them."
        )
    if settings.data not in ("log-phase", "complex"):
        raise ValueError(f"data={settings.data!r}: choose 'log-phase' or 'complex'.")
    misfit: Misfit = (logarithms := LogPhaseMisfit(problem, settings.calibrated))
    if settings.data == "complex":
        misfit = Misfit(np.where(misfit.used, problem.scattered, np.nan))
    else:  # the image is judged against the data as it saw them, with the channels' gains cancelled
        seen = np.full_like(problem.scattered, np.nan)
        seen[misfit.used] = logarithms.incident * (logarithms.ratio - 1)
        history.problem = replace(problem, scattered=seen)
    mesh = CoarseMesh.over(problem.unknown, settings.nodes)
    history.labels["step"] = ("1", "share of the update taken")
    history.parameters["mesh_nodes"] = mesh.basis.shape[1]
    if mesh.spacing > max(problem.unknown.step, np.pi / 2 / problem.survey.wavenumber[0].real):
        warn("The parameter mesh has under 4 nodes a wavelength. Raise nodes, or shrink the grid.")
    unknowns = Unknowns.complex_at(problem, frequency[0], mesh.basis)
    fit = Fit(unknowns, misfit, problem.make_solver(tolerance=1e-4), history)
    return mesh, fit.at(unknowns.zeros())


def descend(
    first: Iterate, settings: Settings, update: Update, step: Step, stop: Stop = lambda *_: None
) -> str:
    """Gauss-Newton with a method's parts, and with the user's solver and limit of iterations."""
    own, limit = settings.update, settings.max_iterations

    def direction(current: Iterate, errors: list[float]) -> Array:
        if own is None:
            return update(current, errors)
        return own(current.jacobian, current.residual.copy())

    def stop_in_time(current: Iterate, errors: list[float]) -> str | None:
        spent = f"reached {limit} iterations" if len(errors) > limit else None
        return stop(current, errors) or spent

    return _judged(*gauss_newton(first, direction, step, stop_in_time))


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
