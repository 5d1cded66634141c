"""The wide-band pulse of the FDTD solver, and the currents that it drives in an object."""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from mwlab._support import Array, require_memory
from mwlab.forward.fdtd_2d.debye import Debye, terms
from mwlab.model.media import wavenumber


class Pulse:
    """The third derivative of a Gaussian, equally strong at the two ends of `frequency` (Hz).

    It has no mean, so it leaves no static field behind.
    """

    def __init__(self, frequency: Array) -> None:
        self.frequency = frequency
        low, high = 0.999 * frequency.min(), 1.001 * frequency.max()
        self.peak = np.sqrt((high**2 - low**2) / (2 * np.log(high / low)))  # Hz
        self.highest = max(3.6 * self.peak, 1.3 * high)  # Hz; nothing is left above it
        self.length = 3.5 / self.peak  # s

    def spectrum(self, frequency: Array) -> Array:
        """Its Fourier transform, scaled to a peak of 1."""
        x = frequency / self.peak
        return 1j * x**3 * np.exp(1.5 * (1 - x**2) - 1j * np.pi * frequency * self.length)

    def incident(self, host: Debye, frequency: Array, distance: Array, skipped: float) -> Array:
        """Spectra (D, F) at `distance` (D,), less the delay and loss of the first `skipped` m."""
        k, distance = wavenumber(host.at(frequency), frequency), distance[:, None]
        green = -0.25j * special.hankel2e(0, k * distance) * np.exp(-1j * k * (distance - skipped))
        return self.spectrum(frequency) * green

    def harmonics(self, host: Debye, distance: Array, tolerance: float) -> Array:
        """Frequencies (Hz) of a Fourier series whose period holds the pulse's whole passage.

        `distance` (Q, antennas) is in m. The period grows until the tail is below `tolerance`.
        """
        near, far = distance.min(axis=0), distance.max(axis=0)
        period = self.length
        for _ in range(20):
            period *= 1.25
            series = np.arange(1, self.highest * period + 1) / period
            both = np.r_[self.frequency, series]
            waves = np.vstack(
                [self.incident(host, both, np.array(e), e[0]) for e in zip(near, far, strict=True)]
            )
            currents = 1j * waves[:, None] * both * terms(both, host.tau).T
            wanted, parts = np.split(currents, [len(self.frequency)], axis=-1)
            # One period's own transform at the wanted frequencies, against the true one.
            cycles, order = self.frequency * period, np.arange(1, len(series) + 1)[:, None]
            found = parts @ _window(cycles - order) + parts.conj() @ _window(cycles + order)
            if np.abs(found / wanted - 1).max() < tolerance:
                break
        return series

    def currents(self, host: Debye, contrast: Debye, series: Array, distance: Array) -> Array:
        """Fourier coefficients (Q, antennas, K) of ∂/∂t of (ε − ε_b) E_inc, for `harmonics`."""
        require_memory(48.0 * distance.size * len(series), "The incident pulse")
        waves = np.empty((*distance.shape, len(series)), complex)
        shortest = 2 * np.pi / np.abs(wavenumber(host.at(series), series)).max()
        for antenna, own in enumerate(distance.T):
            count = int(60 + 20 * np.ptp(own) / shortest)
            knots = np.linspace(np.sqrt(own.min()), 1.0001 * np.sqrt(own.max()), count) ** 2
            spline = CubicSpline(knots, self.incident(host, series, knots, own.min()))
            waves[:, antenna] = spline(own)
        waves *= (4j * np.pi * series[0] * series * contrast.at(series).T)[:, None]
        return waves


def in_time(coefficients: Array, series: Array, dt: float) -> Iterator[Array]:
    """The sum of a Fourier series (..., K) at the middle of each time step of its one period."""
    real = coefficients.real.dtype
    flat = coefficients.view(real).reshape(-1, 2 * len(series)).T
    times = np.arange(dt / 2, 1 / series[0], dt)
    for block in np.array_split(times, 1 + len(times) // 48):
        phases = np.exp(-2j * np.pi * np.outer(block, series)).astype(coefficients.dtype)
        yield from (phases.view(real) @ flat).reshape(-1, *coefficients.shape[:-1])


def _window(cycles: Array) -> Array:
    """The mean of exp(−2πj · cycles · t) over 0 < t < 1."""
    return np.exp(-1j * np.pi * cycles) * np.sinc(cycles)
