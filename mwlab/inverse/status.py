"""One word for how a run ended, and the tests of an image that are the same for every method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from mwlab._support import Array
from mwlab.forward.green import incident_at_receivers
from mwlab.inverse.bounds import HIGHEST_PERMITTIVITY
from mwlab.inverse.history import History
from mwlab.inverse.misfits import power
from mwlab.inverse.noise import noise_rms
from mwlab.inverse.problem import Problem
from mwlab.model.images import Material
from mwlab.model.media import split_permittivity

FAILED = ("diverged", "degenerate", "interrupted")  # a stop reason that begins so is the status
IN_DOUBT = ("doubtful", "stalled", *FAILED)

MODEL_ERROR = 0.27  # the misfit allowed on clean data; line sources leave 0.23 of Fresnel's
NOISE_MARGIN = 1.2  # times the estimated noise
MOST_MISFIT = 0.6  # no noise excuses more
LOSSY = 1.0  # nepers between the nearest pair and the farthest
FEW_ITERATIONS = 10  # a run that its user ends sooner is unfinished, and is not judged by its image
UNPHYSICAL_SHARE = 0.35  # of the norm of the image's departure from the start
STUCK_SHARES = {"lowest": 0.5, "highest": 0.2}  # likewise; sharp edges undershoot to the lowest
METAL_SHARE = 0.95  # likewise; a metal is fairly imaged as negative and lossy throughout
LEAST_METAL_LOSS = 0.1  # |Im ε / Re ε|
NEAR_BOUND = 0.005  # a permittivity within this share of a bound is at it


@dataclass(frozen=True)
class Agreement:
    """An image's own relative misfit, and the relative noise of the same data (NaN: unknown)."""

    value: float
    noise: float
    balanced: "Agreement | None" = None  # in a lossy host, with the weak pairs counting too

    @classmethod
    def of(cls, problem: Problem, fields: Array) -> "Agreement":
        """Of computed `fields` (F, T, R), over the measured pairs in which they are not NaN.

        In a lossy host the nearest pairs hold most of the signal, and a method may rightly neglect
        them, as those on log-phase data do. So a poor fit gets a second hearing there, in which
        each pair counts against the strength of its own wave.
        """
        survey, data = problem.survey, problem.scattered
        used, noise = problem.measured & ~np.isnan(fields), noise_rms(problem)[:, None, None]

        def weighted(weights: Array) -> "Agreement":
            weights = np.nan_to_num(used * weights)
            size, left = power(weights * data), power(weights * (data - fields))
            error = np.sum((weights * noise) ** 2, axis=(1, 2))
            known = size[np.isfinite(error)].sum()
            value = np.sqrt(left.sum() / (size.sum() or 1.0)) if weights.any() else np.inf
            return cls(float(value), float(np.sqrt(np.nansum(error) / known)) if known else np.nan)

        plain = weighted(np.ones(1))
        if (
            plain.poor
            and -survey.wavenumber.imag.min() * np.ptp(cdist(survey.tx, survey.rx)) > LOSSY
        ):
            incident = incident_at_receivers(survey)
            balanced = weighted(1 / np.hypot(abs(incident), abs(incident + data)).clip(1e-150))
            return replace(plain, balanced=balanced)
        return plain

    @property
    def poor(self) -> bool:
        """The one test of a poor fit: more is left than noise and a simple model account for."""
        allowed = np.hypot(MODEL_ERROR, NOISE_MARGIN * np.nan_to_num(self.noise))
        fits = self.value <= min(allowed, MOST_MISFIT)
        return not fits and (self.balanced is None or self.balanced.poor)

    def __str__(self) -> str:
        noise = "unknown" if np.isnan(self.noise) else f"about {percent(self.noise)}"
        left = percent(self.value)
        return f"leaves {left} of the scattered field unexplained (the noise is {noise})"


def percent(share: float) -> str:
    """A share with two digits or so: "43%", "1.2%"."""
    return f"{share:.1%}" if share < 0.095 else f"{share:.0%}"


def judge(history: History, reason: str) -> tuple[str, str]:
    """The status of a finished run, and its stop reason. Whatever is in doubt is warned of."""
    if reason.startswith(FAILED):
        return next(word for word in FAILED if reason.startswith(word)), reason
    problem, image = history.problem, history.rows[history.final][1]
    limited = "reached" in reason and "iterations" in reason
    misfit = _own_misfit(history, image)
    unfinished = limited and history.rows[-1][0] < FEW_ITERATIONS
    if misfit.poor and (not unfinished or misfit.noise > MOST_MISFIT):
        settled = reason.startswith("converged") or (not limited and history.rows[-1][0] > 1)
        advice = (
            f"{history.advice} Check the calibration, the host and the time convention with "
            "mw.check_scan, and that the grid covers the object; or add a lower frequency."
        )
        ending = "stalled" if settled else "ended"
        if not any("misfit" in said for said in history.doubts):  # else the method has said it
            finding = f"{history.method} {ending} at an image that {misfit}, so do not trust it."
            history.doubt(f"{finding} {advice.strip()}")
        if settled:
            return history.stall, reason.replace("converged", history.stall, 1)
    elif not unfinished:
        for fault in faults(problem, image, history.permittivity_bounds):
            history.doubt(
                f"The image of {history.method} is doubtful: {fault}. See mw.check_image."
            )
    return "doubtful" if history.doubts else "stopped" if limited else "converged", reason


def faults(problem: Problem, image: Material, bounds: tuple[Array | float, ...]) -> list[str]:
    """What is amiss with the values of the unknown cells, each as a clause.

    `bounds` are the lowest and highest permittivity that the method allowed. A fault counts by its
    share of the image's departure from the start, so that ripples pass. A bound at which a cell
    started, such as 1 in air, holds none of that departure.
    """
    frequency, cells = problem.middle_frequency, problem.unknown.mask
    values, start = image.at(frequency)[cells], problem.start.at(frequency)[cells]
    change = values - start
    size = max(np.linalg.norm(change), 0.01 * np.linalg.norm(start))
    ceiling = max(HIGHEST_PERMITTIVITY, 1.5 * start.real.max())
    expels = (values.real < 0) & (values.imag < LEAST_METAL_LOSS * values.real)
    metal = np.linalg.norm(change[expels]) > METAL_SHARE * size
    floor = -np.inf if metal else np.minimum(1, start.real)
    nearest = values.real.clip(floor, ceiling) + 1j * np.minimum(values.imag, start.imag.clip(0))
    found = []
    if np.linalg.norm(values - nearest) > UNPHYSICAL_SHARE * size:
        permittivity, conductivity = split_permittivity(values, frequency)
        found.append(
            f"much of it is unphysical, with permittivities of {permittivity.min():.3g} to "
            f"{permittivity.max():.3g} and conductivities down to {conductivity.min():.2g} S/m"
        )
    for bound, (side, share) in zip(bounds, STUCK_SHARES.items(), strict=True):
        stuck = np.isclose(values.real, bound, rtol=NEAR_BOUND)
        if np.linalg.norm(change.real[stuck]) > share * size:
            found.append(
                f"{stuck.sum()} cell(s) are stuck at the {side} permittivity allowed, "
                f"{np.median(values.real[stuck]):.3g}"
            )
    return found


def _own_misfit(history: History, image: Material) -> Agreement:
    """Over the data that the method used."""
    problem = history.problem
    frequency, fields = history.fields_of(image) or (history.resolution[1].frequency, None)
    problem = problem.only(np.flatnonzero(np.isin(problem.survey.frequency, frequency)))
    if fields is None:
        fields = problem.make_solver(tolerance=1e-3).solve(problem.permittivity(image)).scattered
    return Agreement.of(problem, fields)
