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
CACHE_CELLS = 2**15  # batches stay within the processor's cache
MATRICES_ARE_FASTER = 48  # than FFTs, up to this many cells a side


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
        self._in_box = self._rows * nx + self._columns  # where each cell is, and the way back
        self._in_domain = np.full(ny * nx, domain.size)  # a gap reads a column of zeros
        self._in_domain[self._in_box] = np.arange(domain.size)
        distance = domain.step * np.hypot(*np.ogrid[:ny, :nx])
        distance[0, 0] = SELF_DISTANCE * domain.step
        kernel = green_2d(k, distance)
        # The small-argument form, whose imaginary part conserves energy exactly.
        kernel[0, 0] = -0.25j - (np.log(k * distance[0, 0] / 2) + np.euler_gamma) / (2 * np.pi)
        self.kernel = (k * domain.step) ** 2 * kernel  # by the offset in cells, (|Δy|, |Δx|)
        small = max(ny, nx) <= MATRICES_ARE_FASTER
        self._convolve = _ByMatrices(self.kernel) if small else _ByFft(self.kernel)

    def __call__(self, currents: Array) -> Array:
        """G_D on each row of complex `currents` (B, N), in their own precision."""
        full = currents.shape[1] == self.kernel.size
        batch = max(1, CACHE_CELLS // self.kernel.size)
        if full and 0 < len(currents) <= batch:  # the same, with no copy
            return self._convolve(currents.reshape(-1, *self._shape)).reshape(currents.shape)
        result = np.empty(currents.shape, currents.dtype)
        for first in range(0, len(currents), batch):
            part = currents[first : first + batch]
            if not full:  # `take` is several times faster than indexing
                part = np.hstack([part, np.zeros_like(part[:, :1])]).take(self._in_domain, axis=1)
            part = self._convolve(part.reshape(-1, *self._shape)).reshape(len(part), -1)
            result[first : first + batch] = part if full else part.take(self._in_box, axis=1)
        return result

    def matrix(self) -> Array:
        """G_D as an array (N, N)."""
        rows, columns = self._rows.astype(np.int32), self._columns.astype(np.int32)
        index = np.abs(rows[:, None] - rows) * self._shape[1] + np.abs(columns[:, None] - columns)
        return self.kernel.ravel()[index]


class _ByFft:
    """Convolve boxes (B, y, x) with an even kernel, by fast Fourier transforms."""

    def __init__(self, kernel: Array) -> None:
        offsets = []
        for count in kernel.shape:  # both signs of the farthest offset may share an entry
            index = np.arange(fft.next_fast_len(max(2 * count - 2, 1), real=True))
            offsets.append(np.minimum(index, len(index) - index).clip(max=count - 1))
        spectrum = fft.fft2(kernel[np.ix_(*offsets)])
        self._spectrum = {8: spectrum.astype(np.complex64), 16: spectrum}

    def __call__(self, box: Array) -> Array:
        spectrum = self._spectrum[box.itemsize]
        (ny, nx), (py, px) = box.shape[1:], spectrum.shape
        # One axis at a time, so that lines of padding are never transformed.
        box = fft.fft(fft.fft(box, py, axis=1), px)
        box *= spectrum
        box = fft.ifft(box, overwrite_x=True)[..., :nx]
        return fft.ifft(box, axis=1)[:, :ny]


class _ByMatrices:
    """The same by three matrix products: more operations, which run faster on a small box.

    Along y, an even kernel only scales each cosine and sine. Along x, the two waves of each order
    then meet their own small Toeplitz matrix. Real and imaginary parts alternate along x, because
    small real products are the quickest.
    """

    def __init__(self, kernel: Array) -> None:
        (ny, nx), lines = kernel.shape, np.arange(len(kernel))
        period = max(2 * ny - 2, 1)
        angle = 2 * np.pi / period * np.outer(lines, lines)  # (order, y)
        twice = np.where(lines % max(ny - 1, 1), 2, 1)  # all but the ends stand for both signs
        waves = np.stack([np.cos(angle), np.sin(angle)], axis=1).reshape(2 * ny, ny)
        spectrum = twice[:, None] / period * ((twice * np.cos(angle)) @ kernel)
        toeplitz = spectrum[:, np.abs(np.arange(nx)[:, None] - np.arange(nx))]
        along_x = np.stack([toeplitz, 1j * toeplitz], axis=2).reshape(ny, 2 * nx, nx)
        along_x = np.ascontiguousarray(along_x).view(float)
        self._matrices = {
            size: [
                each.astype(f"f{size // 2}", order="C", copy=False)
                for each in (waves, along_x, waves.T)
            ]
            for size in (8, 16)
        }

    def __call__(self, box: Array) -> Array:
        to_waves, along_x, from_waves = self._matrices[box.itemsize]
        parts = np.ascontiguousarray(box).view(along_x.dtype)
        count, ny, width = parts.shape
        lines = np.empty((2 * ny, count, width), parts.dtype)
        np.matmul(to_waves, parts, out=lines.swapaxes(0, 1))
        lines = (lines.reshape(ny, 2 * count, width) @ along_x).reshape(lines.shape)
        return (from_waves @ lines.swapaxes(0, 1)).view(box.dtype)
