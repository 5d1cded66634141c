"""The finite-difference time-domain solver: one pulse an antenna gives every frequency.

The antenna's pulse drives currents in the object. Yee's scheme follows the field that they
radiate until it has died out, and its Fourier transform, divided by the pulse's, is E_sca.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from mwlab._support import Array, require_memory, require_numbers, warn
from mwlab.forward.fdtd_2d.debye import CLOSE_ENOUGH, LOWEST_PERMITTIVITY, Debye, fit_debye
from mwlab.forward.fdtd_2d.pulse import Pulse, in_time
from mwlab.forward.fdtd_2d.yee import LAYER, Yee
from mwlab.forward.integral_2d.operators import SELF_DISTANCE
from mwlab.forward.interface import Solution
from mwlab.forward.sampled import SampledSolver
from mwlab.model.grids import Domain
from mwlab.model.media import LIGHT_SPEED, wavenumber
from mwlab.model.setups import Survey

MARGIN = LAYER + 3  # cells between the object and the grid's edge
BATCH_CELLS = 2**16  # the runs of one batch stay within the processor's cache
PHASE_ERROR = 0.06  # rad, across the object, that the default cells allow
PATIENCE = 200  # periods of the lowest frequency, before a run is given up
MOST_STEPS = 200_000  # for the pulse to pass, and again for the fields to die out
SNAPSHOTS = 8  # between two looks at what is left of the field


class _Growth(Exception):
    """The fields in a medium with gain grow instead of dying out."""


class Fdtd(SampledSolver):
    """Yee's scheme on the rectangle around the domain's cells.

    `refine` cuts each cell into refine × refine. By default it is the least, up to 4, that keeps
    the scheme's phase error across the object, or across an inversion's start, under 0.06 rad.
    A run ends when what is left of the field would change the result by about `tolerance`, or after
    `duration` (s); by default, 200 periods after the pulse has passed.
    """

    def __init__(
        self,
        domain: Domain,
        survey: Survey,
        *,
        tolerance: float = 1e-4,
        refine: int | None = None,
        duration: float | None = None,
    ) -> None:
        if duration is not None and not 0 < duration < 1e-2:
            raise ValueError(f"duration = {duration!r} is no time in seconds: 20 ns is 20e-9.")
        super().__init__(domain, survey, tolerance=tolerance)
        require_numbers(least=1, whole=True, refine=refine)
        self.refine, self.duration = refine, duration
        self.pulse = Pulse(survey.frequency)

    def prepare(self, permittivity: Array) -> None:
        self._require_debye(np.c_[self.survey.background, permittivity])
        # Yee's waves lag by (kh)³/32 a cell, on average over their directions.
        kh = np.abs(wavenumber(permittivity, self.survey.frequency[:, None])) * self.domain.step
        lags = self.domain.expand(kh.max(axis=0) ** 3 / 32)
        lag = max(lags.sum(axis=0).max(), lags.sum(axis=1).max())
        parts = self.refine or min(int(np.ceil(np.sqrt(lag / PHASE_ERROR))), 4)
        self.sample(parts, self.domain, sparse.eye_array(self.domain.size))
        self.step = self.samples.step
        rows, columns = np.nonzero(self.samples.mask)
        self._inside = self.samples.mask[rows[0] : rows[-1] + 1, columns.min() : columns.max() + 1]
        require_memory(600.0 * self._inside.size, "The FDTD grid")

    def solve(self, permittivity: Array) -> Solution:
        """As `Solver.solve`, even for an inversion's iterate, which may be no physical medium.

        Its gain is kept if the fields die out all the same; otherwise the run is passive. What the
        Debye media miss of `permittivity` is added to the data through the Jacobian.
        """
        if not self.parts:
            self.prepare(permittivity)
        frequency = self.survey.frequency
        every = np.c_[self.survey.background, permittivity]
        passive = fit_debye(every, frequency)
        if passive.misfit(every, frequency).max() > CLOSE_ENOUGH:
            with suppress(_Growth):
                return self._solve(permittivity, fit_debye(every, frequency, gain=True))
        return self._solve(permittivity, passive)

    def _solve(self, permittivity: Array, media: Debye) -> Solution:
        host, fitted = self.survey.background[:, None], media.at(self.survey.frequency)
        rest = permittivity - host - (fitted[:, 1:] - fitted[:, :1])
        solution = self.solution(permittivity - rest, lambda which: self._scatter(media, which))
        if np.abs(rest / host).max() < 1e-9 and not media.has_gain:
            return solution
        jacobian = solution.jacobian
        correction = jacobian.apply(rest)
        if np.linalg.norm(correction) > 0.2 * np.linalg.norm(solution.scattered):
            warn(
                "FDTD cannot represent an iterate, which has too much gain or too low a "
                "permittivity, so its misfit is only roughly right. Use solver='integral' or 'fem'."
            )
        return Solution(solution.scattered + correction, solution.find_fields, lambda: jacobian)

    def _scatter(self, media: Debye, antennas: slice) -> Array:
        """E_sca (F, antennas, Q) in `media`, whose first entry is the host and the rest cells."""
        host = replace(media, values=media.values[:, 0])
        contrast = replace(media, values=(self.cells @ (media.values[:, 1:].T - host.values)).T)
        if np.abs(contrast.at(self.survey.frequency)).max() < 1e-12:
            return np.zeros_like(self.incident[:, antennas])
        mask = np.pad(self._inside, MARGIN)
        grid = replace(media, values=np.tile(host.values[:, None, None], (1, *mask.shape)))
        grid.values[:, mask] += contrast.values
        distance = cdist(self.samples.points, self.antennas[antennas])
        distance = distance.clip(SELF_DISTANCE * self.step)
        series = self.pulse.harmonics(host, distance, max(10 * self.tolerance, 1e-6))
        count = distance.shape[1]
        batches = np.array_split(distance, min(count, 1 + count * mask.size // BATCH_CELLS), axis=1)
        runs = [
            self._run(grid, series, self.pulse.currents(host, contrast, series, d)) for d in batches
        ]
        spectra, doubts = zip(*runs, strict=True)
        if not np.max(doubts) < 0.01:
            warn(
                "The FDTD fields had not died out when the run ended: its second half still "
                f"changed them by {np.max(doubts):.0%}. The object rings, or the run is too short. "
                "Give a longer duration= (s), add loss, or use solver='integral' or 'fem'."
            )
        skipped = np.exp(-1j * np.outer(self.survey.wavenumber, distance.min(axis=0)))
        calibration = skipped / self.pulse.spectrum(self.survey.frequency)[:, None]
        return calibration[:, :, None] * np.concatenate(spectra, axis=2).mT

    @np.errstate(over="ignore", invalid="ignore")
    def _run(self, grid: Debye, series: Array, currents: Array) -> tuple[Array, float]:
        """The transform (F, Q, runs) of the field of `currents`, and how unsettled it is."""
        frequency, runs, period = self.survey.frequency, currents.shape[1], 1 / series[0]
        faintest = self.tolerance * np.abs(self.pulse.spectrum(frequency)).min()
        yee = Yee(grid, self.step, frequency.min(), runs, "f4" if faintest > 1e-6 else "f8")
        if period > MOST_STEPS * yee.dt:
            raise ValueError(
                f"The pulse would take {period / yee.dt:.1e} time steps to pass: the cells are "
                "tiny for so low a frequency. Use larger cells, or solver='integral' or 'fem'."
            )
        both = np.result_type(yee.field, np.complex64)
        placed = np.zeros((*self._inside.shape, runs, len(series)), both)
        placed[self._inside] = currents * (self.step**2 / (LIGHT_SPEED**2 * yee.dt))
        drive, box = in_time(placed, series, yee.dt), (slice(MARGIN, -MARGIN),) * 2
        stride = max(1, int(1 / ((self.pulse.highest + frequency.max()) * yee.dt)))  # no aliasing
        end = self.duration or period + min(PATIENCE / frequency.min(), MOST_STEPS * yee.dt)
        snapshots = np.empty((SNAPSHOTS, *placed.shape[:3]), yee.field.dtype)
        spectrum = halfway = np.zeros((len(frequency), *placed.shape[:3]), complex)
        times, lowest = stride * yee.dt * np.arange(1 - SNAPSHOTS, 1), np.inf
        while times[-1] < end:
            for snapshot in snapshots:
                for _ in range(stride):
                    yee.advance(next(drive, None), box)
                snapshot[...] = yee.field[box]
            times += SNAPSHOTS * stride * yee.dt
            kernel = stride * yee.dt * np.exp(-2j * np.pi * np.outer(frequency, times))
            spectrum = spectrum + np.tensordot(kernel.astype(both), snapshots, 1)
            halfway = spectrum if times[-1] <= end / 2 else halfway
            if times[-1] > period:
                left = _norms(snapshots).max(axis=0) / (2 * np.pi * frequency[:, None])
                share = (left / _norms(spectrum)).max()
                if share <= self.tolerance:
                    return spectrum[:, self._inside], 0.0
                if grid.has_gain and not left.max() < 2 * (lowest := min(lowest, left.max())):
                    if share < 1e-3:  # the answer is in, and what grows is still faint
                        return spectrum[:, self._inside], 0.0
                    raise _Growth
        doubt = float((_norms(spectrum - halfway) / _norms(spectrum)).max())
        if grid.has_gain and not doubt < 0.01:
            raise _Growth
        return spectrum[:, self._inside], doubt

    def _require_debye(self, permittivity: Array) -> None:
        frequency = self.survey.frequency
        misfit = fit_debye(permittivity, frequency).misfit(permittivity, frequency)
        if misfit.max() <= CLOSE_ENOUGH:
            return
        alone = fit_debye(permittivity[:, :1], frequency).misfit(permittivity[:, :1], frequency)
        worst = 0 if alone[0] > CLOSE_ENOUGH else int(misfit.argmax())
        x, y = 1e3 * self.domain.points[worst - 1]
        place = f"the medium at ({x:.1f}, {y:.1f}) mm" if worst else "the host"
        if (permittivity[:, worst].imag > 1e-9).any():
            cause = "its conductivity is negative, and with gain the fields would never die out"
        elif permittivity[:, worst].real.min() < LOWEST_PERMITTIVITY:
            cause = (
                f"its permittivity is under {LOWEST_PERMITTIVITY}, too low for a stable time step"
            )
        else:
            cause = (
                f"no passive Debye medium follows its dispersion (the nearest is off by "
                f"{misfit[worst]:.1%}). One frequency at a time would work"
            )
        raise ValueError(f"FDTD cannot represent {place}: {cause}. Use solver='integral' or 'fem'.")


def _norms(fields: Array) -> Array:
    """Over y and x, of (·, y, x, runs)."""
    return np.sqrt(np.einsum("ayxr,ayxr->ar", fields, fields.conj()).real)
