"""The 3-D scattering operator at one frequency, on the faces of cubic cells of side h.

The flux density is a sum of rooftop functions, one for each face, whose coefficient is the flux
through that face. The equation is tested with the same functions. That weak form moves one
derivative of ∇∇· on to the test function, so both become differences between neighbours:

    E_sca = G_D w = (k_b² + ∇∇·) A,      A = g ∗ w,      g = exp(−j k_b r) / 4πr.

The remaining integrals take one point a face, so the rooftops' Gram matrix is diagonal.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import fft, special

from mwlab._support import Array
from mwlab.forward.faces import Faces

LONGEST_MATRIX_SIDE = 64  # cells; up to here a transform is faster as a matrix than as an FFT
# A second difference of a wave falls short by (kh)²/20, averaged over the directions of travel.
SHORTFALL = 1 / 20


class DomainOperator:
    """G_D on the faces. It is complex symmetric, which makes the model exactly reciprocal.

    The convolution pads each axis to twice its length and never transforms a line of padding.
    `use_fft` chooses between FFTs and the same job done by small real matrices.
    """

    def __init__(self, k: complex, faces: Faces, use_fft: bool | None = None) -> None:
        self._shape = faces.mask.shape
        self._index = np.flatnonzero(faces.mask)
        self._kh2 = complex(k * faces.step) ** 2
        sides = self._shape[1:]  # A is needed one face further out: offsets run up to `sides`
        self.use_fft = max(sides) > LONGEST_MATRIX_SIDE + 1 if use_fft is None else use_fft
        lengths = [fft.next_fast_len(2 * n) if self.use_fft else 2 * n for n in sides]
        offsets = [
            np.minimum(np.arange(m), m - np.arange(m)).clip(max=n)
            for m, n in zip(lengths, sides, strict=True)
        ]
        kernel = green_kernel(k * faces.step, sides)[np.ix_(*offsets)]
        if self.use_fft:  # so that the result starts one face before the currents do
            kernel = np.roll(kernel, 1, (0, 1, 2))
        spectrum = fft.fftn(kernel, overwrite_x=True)
        self._spectrum = {8: spectrum.astype(np.complex64), 16: spectrum}

    def __call__(self, currents: Array) -> Array:
        """G_D on the complex `currents` (Q,), in their own precision."""
        box = np.zeros(self._shape, currents.dtype)
        box.reshape(-1)[self._index] = currents
        convolve = _convolve_by_fft if self.use_fft else _convolve_by_matrices
        x, y, z = potential = [convolve(part, self._spectrum[box.itemsize]) for part in box]
        divergence = x[:-1, :-1, 1:] - x[:-1, :-1, :-1]
        divergence += y[:-1, 1:, :-1] - y[:-1, :-1, :-1]
        divergence += z[1:, :-1, :-1] - z[:-1, :-1, :-1]
        divergence *= 1 + SHORTFALL * self._kh2
        below = divergence[1:, 1:, :-1], divergence[1:, :-1, 1:], divergence[:-1, 1:, 1:]
        for field, part, lower in zip(box, potential, below, strict=True):
            np.subtract(divergence[1:, 1:, 1:], lower, out=field)
            field += self._kh2 * part[1:-1, 1:-1, 1:-1]
        return box.take(self._index) - (SHORTFALL * self._kh2) * currents


def green_kernel(kh: complex, reach: tuple[int, ...]) -> Array:
    """h·g at the offsets 0 … `reach` cells along each axis.

    The singular part 1/4πr is replaced by the potential of a unit charge on the lattice, whose
    second differences sum to exactly −1 at the charge and 0 elsewhere. So charges obey Gauss's law
    cell by cell. It is ∫ Π exp(−2t) I_n(2t) dt, over t > 0, with a factor for each axis.
    """
    spacing = 0.4
    t = np.exp(np.arange(-25, 19, spacing))
    weights = spacing * t
    weights[-1] /= 1 - np.exp(-spacing / 2)  # the tail, in which the integrand falls like t^(−3/2)
    z, y, x = (special.ive(np.arange(n + 1)[:, None], 2 * t) for n in reach)
    static = (weights * z[:, None] * y) @ x.T
    distance = np.sqrt((np.indices(static.shape) ** 2).sum(axis=0)).clip(1e-12)
    return static + np.expm1(-1j * kh * distance) / (4 * np.pi * distance)


def _convolve_by_fft(box: Array, spectrum: Array) -> Array:
    nz, ny, nx = box.shape
    mz, my, mx = spectrum.shape
    box = fft.fft(fft.fft(box, mz, axis=0), my, axis=1)
    for planes in _slabs(spectrum):
        slab = fft.fft(box[planes], mx)
        slab *= spectrum[planes]
        slab = fft.ifft(slab, overwrite_x=True)[..., : nx + 2]
        if planes.start == 0:
            result = np.empty((mz, ny + 2, nx + 2), box.dtype)
        result[planes] = fft.ifft(slab, axis=1)[:, : ny + 2]
    return fft.ifft(result, axis=0, overwrite_x=True)[: nz + 2]


def _convolve_by_matrices(box: Array, spectrum: Array) -> Array:
    """The kernel is even along each axis, so the real Hartley transform diagonalises it too."""
    (nz, ny, nx), real = box.shape, box.real.dtype
    (to_z, from_z), (to_y, from_y) = _hartley(nz, 1, real), _hartley(ny, 1, real)
    to_x, from_x = _hartley(nx, 2, real)  # along x, real and imaginary parts alternate
    lines = box.view(real) @ to_x.T
    lines = (to_z @ lines.transpose(1, 0, 2)).transpose(1, 0, 2)
    result = np.empty((2 * nz, ny + 2, 4 * nx), real)
    for planes in _slabs(spectrum):
        slab = to_y @ lines[planes]
        slab.view(box.dtype)[...] *= spectrum[planes]
        np.matmul(from_y, slab, out=result[planes])
    lines = (from_z @ result.transpose(1, 0, 2)).transpose(1, 0, 2)
    return (lines @ from_x.T).view(box.dtype)


def _slabs(spectrum: Array) -> list[slice]:
    """Runs of planes that fit the processor's cache."""
    count = max(1, 2**17 // spectrum[0].nbytes)
    return [slice(first, first + count) for first in range(0, len(spectrum), count)]


@cache
def _hartley(n: int, interleaved: int, dtype: np.dtype) -> tuple[Array, Array]:
    """The transform of length 2n from the points 0 … n − 1, and its inverse on to −1 … n."""
    angle = np.pi / n * np.outer(np.arange(2 * n), np.arange(-1, n + 1))
    waves, each = np.cos(angle) + np.sin(angle), np.eye(interleaved)
    there, back = np.kron(waves[:, 1:-1], each), np.kron(waves.T / (2 * n), each)
    order: Any = "F" if interleaved > 1 else "C"
    return there.astype(dtype, order), back.astype(dtype, order)
