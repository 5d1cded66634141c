"""The finite-difference time-domain solver: one pulse an antenna gives every frequency.

The antenna's pulse drives currents in the object. Yee's scheme follows the field that they
radiate until it has died out, and its Fourier transform, divided by the pulse's, is E_sca.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from mwlab._support import Array, require_memory, warn
from mwlab.forward.debye import CLOSE_ENOUGH, LOWEST_PERMITTIVITY, Debye, fit_debye
from mwlab.forward.interface import Solution
from mwlab.forward.operators2d import SELF_DISTANCE
from mwlab.forward.pulse import Pulse
from mwlab.forward.sampled import SampledSolver, whole_number
from mwlab.forward.yee import LAYER, Yee
from mwlab.model.grids import Domain
from mwlab.model.media import LIGHT_SPEED, wavenumber
from mwlab.model.setups import Survey

MARGIN = LAYER + 3  # cells between the object and the grid's edge
BATCH_CELLS = 2**16  # the runs of one batch stay within the processor's cache
PHASE_ERROR = 0.06  # rad, across the object, that the default cells allow
CROSSINGS = 40  # of the object, or lengths of the pulse, before a run is given up
SNAPSHOTS = 8  # between two looks at what is left of the field


class Fdtd(SampledSolver):
    """Yee's scheme on the rectangle around the domain's cells.

    `refine` cuts each cell into refine × refine. By default it is the least, up to 4, that keeps
    the scheme's phase error across the object, or across an inversion's start, under 0.06 rad.
    A run ends when what is left of the field would change the result by about `tolerance`, or after
    `duration` (s); by default, after the time of 40 crossings.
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
        if not 0 < tolerance < 1:
            raise ValueError(f"tolerance must lie between 0 and 1, not {tolerance!r}.")
        if duration is not None and not 0 < duration < 1e-2:
            raise ValueError(f"duration = {duration!r} is no time in seconds: 20 ns is 20e-9.")
        super().__init__(domain, survey, tolerance=tolerance)
        self.refine, self.duration = whole_number(refine, "refine", 1), duration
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
        """As `Solver.solve`. An inversion's iterate may have gain, which would grow without end.

        So the run uses the nearest passive media, and the Jacobian adds the rest to the data.
        """
        if not self.parts:
            self.prepare(permittivity)
        frequency = self.survey.frequency
        media = fit_debye(np.c_[self.survey.background, permittivity], frequency)
        fitted = media.at(frequency)
        rest = permittivity - self.survey.background[:, None] - (fitted[:, 1:] - fitted[:, :1])
        solution = self.solution(permittivity - rest, lambda which: self._scatter(media, which))
        if np.abs(rest).max() <= 1e-6 * np.abs(permittivity - fitted[:, :1]).max() + 1e-9:
            return solution
        jacobian = solution.jacobian
        data = solution.scattered + jacobian.apply(rest)
        return Solution(data, solution.find_fields, lambda: jacobian)

    def _scatter(self, media: Debye, antennas: slice) -> Array:
        """E_sca (F, antennas, Q) in `media`, whose first entry is the host and the rest cells."""
        host = replace(media, values=media.values[:, 0])
        contrast = replace(media, values=(self.cells @ (media.values[:, 1:].T - host.values)).T)
        distance = cdist(self.samples.points, self.antennas[antennas]).clip(
            SELF_DISTANCE * self.step
        )
        if np.abs(contrast.at(self.survey.frequency)).max() < 1e-12:
            return np.zeros_like(self.incident[:, antennas])
        series = self.pulse.harmonics(host, distance, max(10 * self.tolerance, 1e-6))
        mask = np.pad(self._inside, MARGIN)
        values = np.tile(host.values[:, None, None], (1, *mask.shape))
        values[:, mask] += contrast.values
        batches = min(distance.shape[1], 1 + distance.shape[1] * mask.size // BATCH_CELLS)
        spectra, doubts = [], []
        for batch in np.array_split(distance, batches, axis=1):
            currents = self.pulse.currents(host, contrast, series, batch)
            spectrum, doubt = self._run(replace(media, values=values), series, currents)
            spectra.append(spectrum)
            doubts.append(doubt)
        if not np.max(doubts) < 0.01:
            warn(
                "The FDTD fields had not died out when the run ended: its second half still "
                f"changed them by {np.max(doubts):.0%}. The object rings, or the run is too short. "
                "Give a longer duration= (s), add loss, or use solver='integral' or 'fem'."
            )
        skipped = np.exp(-1j * np.outer(self.survey.wavenumber, distance.min(axis=0)))
        calibration = skipped / self.pulse.spectrum(self.survey.frequency)[:, None]
        return calibration[:, :, None] * np.concatenate(spectra, axis=2).mT

    def _run(self, media: Debye, series: Array, currents: Array) -> tuple[Array, float]:
        """The transform (F, Q, runs) of the field of `currents`, and how unsettled it is."""
        frequency, runs = self.survey.frequency, currents.shape[1]
        faintest = self.tolerance * np.abs(self.pulse.spectrum(frequency)).min()
        real, both = ("f4", "c8") if faintest > 1e-6 else ("f8", "c16")
        yee = Yee(media, self.step, frequency.min(), runs, real)
        box = (slice(MARGIN, -MARGIN),) * 2
        drive = np.zeros((*self._inside.shape, runs, len(series)), both)
        drive[self._inside] = currents * (self.step**2 / (LIGHT_SPEED**2 * yee.dt))
        drive = drive.view(real).reshape(-1, 2 * len(series)).T
        stride = max(1, int(1 / ((self.pulse.highest + frequency.max()) * yee.dt)))
        slowest = np.sqrt(np.abs(media.at(frequency[:1])).max()) / LIGHT_SPEED
        crossing = max(self._inside.shape) * self.step * slowest
        end = self.duration or 1 / series[0] + CROSSINGS * max(
            min(crossing, 10 * self.pulse.length), self.pulse.length
        )
        snapshots = np.empty((SNAPSHOTS, *self._inside.shape, runs), real)
        spectrum = np.zeros((len(frequency), *snapshots.shape[1:]), complex)
        halfway, steps = spectrum.copy(), 0
        while steps * yee.dt < end:
            for snapshot in snapshots:
                times = (steps + 0.5 + np.arange(stride)) * yee.dt
                phases = np.exp(-2j * np.pi * np.outer(times[times < 1 / series[0]], series))
                for current in phases.astype(both).view(real) @ drive:
                    yee.advance(current.reshape(snapshot.shape), box)
                for _ in range(stride - len(phases)):
                    yee.advance()
                snapshot[...], steps = yee.field[box], steps + stride
            times = (steps - stride * np.arange(SNAPSHOTS)[::-1]) * yee.dt
            kernel = stride * yee.dt * np.exp(-2j * np.pi * np.outer(frequency, times))
            spectrum += np.tensordot(kernel.astype(both), snapshots, 1)
            if times[-1] <= end / 2:
                halfway = spectrum.copy()
            left = _norms(snapshots).max(axis=0) / (2 * np.pi * frequency[:, None])
            if times[-1] > 1 / series[0] and (left <= self.tolerance * _norms(spectrum)).all():
                return spectrum[:, self._inside], 0.0
        return spectrum[:, self._inside], float(
            (_norms(spectrum - halfway) / _norms(spectrum)).max()
        )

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
