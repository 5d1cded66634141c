"""Two ways to convolve fields (3, z, y, x) with a kernel that is even along every axis.

`kernel` holds the offsets 0 … n along an axis of n points. Both ways return the points −1 … n, in
the fields' precision. Both pad each axis to twice its length, so that nothing wraps round, and
never transform a line that is all padding.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from mwlab._support import Array

CACHE_BYTES = 2**18  # work goes in pieces that stay within the processor's cache


class ByFft:
    """Fast Fourier transforms: of the order of N log N operations."""

    def __init__(self, kernel: Array) -> None:
        offsets = []
        for count in kernel.shape:  # shifted, so that the result starts at the point −1
            index = np.arange(fft.next_fast_len(2 * count - 2))
            offsets.append(np.roll(np.minimum(index, len(index) - index).clip(max=count - 1), 1))
        spectrum = fft.fftn(kernel[np.ix_(*offsets)], overwrite_x=True)
        self._spectrum = {8: spectrum.astype(np.complex64), 16: spectrum}

    def __call__(self, fields: Array) -> Array:
        spectrum = self._spectrum[fields.itemsize]
        (nz, ny, nx), (mz, my, mx) = np.add(fields.shape[1:], 2), spectrum.shape
        result = np.empty((3, nz, ny, nx), fields.dtype)
        lines = np.empty((mz, ny, nx), fields.dtype)
        for field, out in zip(fields, result, strict=True):
            field = fft.fft(field, mz, axis=0)
            for planes in _pieces(mz, spectrum[0].nbytes):
                slab = fft.fft(fft.fft(field[planes], my, axis=1), mx)
                slab *= spectrum[planes]
                slab = fft.ifft(slab, overwrite_x=True)[..., :nx]
                lines[planes] = fft.ifft(slab, axis=1)[:, :ny]
            out[...] = fft.ifft(lines, axis=0, overwrite_x=True)[:nz]
        return result


class ByMatrices:
    """The same transforms as small real matrices: more operations, which run far faster.

    About the middle of an axis, a field's even part needs only cosines and its odd part only
    sines. So each component folds into eight blocks, of half its size along each axis.
    """

    def __init__(self, kernel: Array) -> None:
        spectrum = fft.dctn(kernel, type=1).transpose(1, 0, 2)
        self._spectrum = {s: spectrum.astype(f"c{s}", order="C") for s in (8, 16)}
        odd = np.array(list(product((0, 1), repeat=3))).repeat(3, axis=0).T  # (x, y, z) by block
        matrices = []
        for axis, count in enumerate(kernel.shape[::-1]):
            pair = _cosines_and_sines(count - 1)
            if axis == 0:  # along x, real and imaginary parts alternate
                pair = [np.kron(matrix.mT, np.eye(2)) for matrix in pair]
            matrices += [matrix[odd[axis], None] for matrix in pair]
        self._matrices = {s: [m.astype(f"f{s // 2}", order="C") for m in matrices] for s in (8, 16)}

    def __call__(self, fields: Array) -> Array:
        spectrum, real = self._spectrum[fields.itemsize], fields.real.dtype
        folded = _fold(_fold(_fold(fields, -3), -2), -1)
        blocks = folded.reshape(24, *folded.shape[-3:]).view(real)
        result = np.empty((24, *np.add(folded.shape[-3:], 1)), fields.dtype)
        for some in _pieces(24, spectrum.nbytes):
            to_x, from_x, to_y, from_y, to_z, from_z = (
                matrix[some] for matrix in self._matrices[fields.itemsize]
            )
            waves = to_z @ (to_y @ (blocks[some] @ to_x)).swapaxes(1, 2)
            waves.view(fields.dtype)[...] *= spectrum
            np.matmul(from_y @ (from_z @ waves).swapaxes(1, 2), from_x, out=result[some].view(real))
        result = result.reshape(2, 2, 2, 3, *result.shape[1:])
        for axis in (-1, -2, -3):
            result = _unfold(result, axis, fields.shape[axis] + 2)
        return result


def _cosines_and_sines(n: int) -> list[Array]:
    """The transforms (2, n + 1, half) of a folded axis of n points, and their inverses."""
    place = (n + 1) / 2 - np.arange((n + 3) // 2)  # from the middle; the first is the point −1
    angle = np.pi / n * np.outer(np.arange(n + 1), place)
    waves = np.array([np.cos(angle), np.sin(angle)])
    weight = np.r_[1, np.full(n - 1, 2), 1] / (2 * n)
    return [waves[..., 1:] * np.where(place[1:], 1, 0.5), waves.mT * weight]


def _fold(values: Array, axis: int) -> Array:
    """The sum and the difference of mirrored points, along a new first axis."""
    first, mirrored = _halves(values, axis)
    parts = np.empty((2, *first.shape), values.dtype)
    np.add(first, mirrored, out=parts[0])
    np.subtract(first, mirrored, out=parts[1])
    return parts


def _unfold(parts: Array, axis: int, length: int) -> Array:
    shape = list(parts.shape[1:])
    shape[axis] = length
    values = np.empty(shape, parts.dtype)
    first, mirrored = _halves(values, axis)
    np.add(parts[0], parts[1], out=first)
    np.subtract(parts[0], parts[1], out=mirrored)
    return values


def _halves(values: Array, axis: int) -> tuple[Array, Array]:
    half: Any = (..., slice((values.shape[axis] + 1) // 2), *[slice(None)] * (-1 - axis))
    return values[half], np.flip(values, axis)[half]


def _pieces(count: int, size: int) -> list[slice]:
    step = max(1, CACHE_BYTES // size)
    return [slice(first, first + step) for first in range(0, count, step)]
