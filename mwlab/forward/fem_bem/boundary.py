"""Boundary elements for the unbounded host outside a circle.

Green's theorem ties an outgoing field E on the circle to its outward slope q = ∂E/∂n:

    ∮ (E ∂g/∂n − g q) ds = E/2 at a point on the circle, and 0 at any point inside.

E and q are constant on each of M equal arcs. Turning the circle by one arc changes nothing, so
the matrices are circulant: one row defines each, and the FFT diagonalises them.
"""

import numpy as np
from scipy import fft, special

from mwlab._support import Array
from mwlab.forward.green import green_2d


def outward_slope(k: complex, radius: float, arcs: int) -> Array:
    """q/E in 1/m for each of the `arcs` Fourier modes, in the FFT's order; k in rad/m.

    In a lossless host, the equation on the circle says 0 = 0 wherever the disc would resonate. The
    equation a quarter of a wavelength inside never fails with it, so both are solved together.
    """
    nodes, weights = special.roots_legendre(4)
    length = 2 * np.pi * radius / arcs
    angle = 2 * np.pi * (np.arange(arcs)[:, None] + nodes / 2) / arcs
    ds = length * weights / 2

    def layers(observer: float) -> Array:
        """∫ g ds and ∫ ∂g/∂n ds over each arc, seen from the point (observer, 0)."""
        distance = np.abs(radius * np.exp(1j * angle) - observer)
        cosine = (radius - observer * np.cos(angle)) / distance
        slope = 0.25j * k * special.hankel2(1, k * distance) * cosine
        return np.array([green_2d(k, distance) @ ds, slope @ ds])

    on, inside = layers(radius), layers(max(radius - np.pi / (2 * abs(k)), radius / 2))
    # On the observer's own arc g has a logarithm, which Gauss's rule misses by this much.
    on[0, 0] += (length + np.log(np.abs(nodes)) @ ds) / (2 * np.pi)
    on[1, 0] -= 0.5
    single, double = fft.fft(np.stack([on, inside], axis=1))
    return (single.conj() * double).sum(axis=0) / (np.abs(single) ** 2).sum(axis=0)


def boundary_matrix(k: complex, radius: float, trace: Array) -> Array:
    """∮ v ∂u/∂n ds for each pair of B functions, given by their values (M, B) on the arcs."""
    modes = outward_slope(k, radius, len(trace))[:, None] * fft.fft(trace, axis=0)
    return 2 * np.pi * radius / len(trace) * trace.T @ fft.ifft(modes, axis=0)
