"""The 3-D scattering operator at one frequency, on the faces of cubic cells of side h.

The flux density is a sum of rooftop functions, one for each face, whose coefficient is the flux
through that face. The equation is tested with the same functions. That weak form moves one
derivative of ∇∇· on to the test function, so both become differences between neighbours:

    E_sca = G_D w = (k_b² + ∇∇·) A,      A = g ∗ w,      g = exp(−j k_b r) / 4πr.

The remaining integrals take one point a face, so the rooftops' Gram matrix is diagonal.
"""

import numpy as np
from scipy import special

from mwlab._support import Array
from mwlab.forward.integral_3d.convolution import ByFft, ByMatrices
from mwlab.forward.integral_3d.faces import Faces

LONGEST_MATRIX_SIDE = 100  # cells; up to here a transform is faster as a matrix than as an FFT
# A second difference of a wave falls short by (kh)²/20, averaged over the directions of travel.
# G_D makes up for that in its two terms, or waves in the object would travel at the wrong speed.
SHORTFALL = 1 / 20


class DomainOperator:
    """G_D on the faces. It is complex symmetric, which makes the model exactly reciprocal.

    `fft` chooses how to convolve: by FFTs, or by matrices. None takes the faster.
    """

    def __init__(self, k: complex, faces: Faces, fft: bool | None = None) -> None:
        self._shape = faces.mask.shape
        self._index = np.flatnonzero(faces.mask)
        self._kh2 = complex(k * faces.step) ** 2
        fft = max(self._shape) > LONGEST_MATRIX_SIDE if fft is None else fft
        kernel = green_kernel(k * faces.step, self._shape[1:])
        self._convolve = ByFft(kernel) if fft else ByMatrices(kernel)

    def __call__(self, currents: Array) -> Array:
        """G_D on the complex `currents` (Q,), in their own precision."""
        box = np.zeros(self._shape, currents.dtype)
        box.reshape(-1)[self._index] = currents
        x, y, z = potential = self._convolve(box)  # h⁻² A, one face beyond the box on every side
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
