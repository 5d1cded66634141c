"""The 2-D TM scattering operators at one frequency, on N cells of side h.

    domain equation   E = E_inc + G_D (χ E)        data equation   E_sca = G_S (χ E)

Both integrals use the midpoint rule, with weight k_b² h² a cell. The Green's function is infinite
in a cell's own centre; there it is taken at the distance 0.2697 h. That distance makes the rule
exact for a logarithm on a square lattice, which lifts its order from 2 to 4 for smooth currents.
"""

import numpy as np
from scipy import fft, special
from scipy.spatial.distance import cdist

from mwlab._support import Array
from mwlab.forward.green import green_2d
from mwlab.model.grids import Domain

SELF_DISTANCE = 2 * np.sqrt(np.pi) / special.gamma(0.25) ** 2  # in cells
CACHE_CELLS = 2**17  # FFT batches stay within the processor's cache


def radiated(k: complex, antennas: Array, domain: Domain) -> Array:
    """Fields (antennas, N) of unit line sources in the domain's cells. G_S is k²h² times this."""
    distance = cdist(antennas, domain.points).clip(SELF_DISTANCE * domain.step)
    return green_2d(k, distance)


class DomainOperator:
    """G_D, as a convolution. It is complex symmetric: G_Dᴴ v = conj(G_D conj(v))."""

    def __init__(self, k: complex, domain: Domain) -> None:
        rows, columns = np.nonzero(domain.mask)
        self._rows, self._columns = rows - rows.min(), columns - columns.min()
        self._shape = ny, nx = int(self._rows.max()) + 1, int(self._columns.max()) + 1
        distance = domain.step * np.hypot(*np.ogrid[:ny, :nx])
        distance[0, 0] = SELF_DISTANCE * domain.step
        kernel = green_2d(k, distance)
        # The small-argument form, whose imaginary part conserves energy exactly.
        kernel[0, 0] = -0.25j - (np.log(k * distance[0, 0] / 2) + np.euler_gamma) / (2 * np.pi)
        self.kernel = (k * domain.step) ** 2 * kernel  # by the offset in cells, (|Δy|, |Δx|)
        # An even kernel may share its farthest entry between both signs of the offset.
        self._padded = tuple(fft.next_fast_len(max(2 * n - 2, 1), real=True) for n in (ny, nx))
        offsets = [
            np.minimum(np.arange(p), p - np.arange(p)).clip(max=n - 1)
            for p, n in zip(self._padded, self._shape, strict=True)
        ]
        spectrum = fft.fft2(self.kernel[np.ix_(*offsets)])
        self._spectrum = {8: spectrum.astype(np.complex64), 16: spectrum}

    def __call__(self, currents: Array) -> Array:
        """G_D on each row of complex `currents` (B, N), in their own precision."""
        (ny, nx), (py, px) = self._shape, self._padded
        full = currents.shape[1] == ny * nx
        result = np.empty_like(currents)
        batch = max(1, CACHE_CELLS // (py * px))
        for first in range(0, len(currents), batch):
            part = currents[first : first + batch]
            if full:
                box = part.reshape(-1, ny, nx)
            else:
                box = np.zeros((len(part), ny, nx), part.dtype)
                box[:, self._rows, self._columns] = part
            # One axis at a time, so that lines of padding are never transformed.
            box = fft.fft(box, py, axis=1)
            box = fft.fft(box, px, axis=2)
            box *= self._spectrum[part.itemsize]
            box = fft.ifft(box, axis=2, overwrite_x=True)[:, :, :nx]
            box = fft.ifft(box, axis=1)[:, :ny]
            result[first : first + batch] = (
                box.reshape(len(part), -1) if full else box[:, self._rows, self._columns]
            )
        return result

    def matrix(self) -> Array:
        """G_D as an array (N, N)."""
        rows, columns = self._rows.astype(np.int32), self._columns.astype(np.int32)
        index = np.abs(rows[:, None] - rows) * self._shape[1] + np.abs(columns[:, None] - columns)
        return self.kernel.ravel()[index]
