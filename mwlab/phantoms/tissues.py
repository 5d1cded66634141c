"""Dielectric curves of breast tissue, as used by the Wisconsin (UWCEM) phantoms.

See Zastrow et al., IEEE Trans. Biomed. Eng. 55 (2008) 2792. Normal tissue varies widely, so it is
described by a ladder of eight curves, from the lowest measured to the highest. A tissue's *rung*,
from 0 to 7, is its place on the ladder: 2.25 is 75 % of curve 2 and 25 % of curve 3.
"""

from collections.abc import Sequence

import numpy as np

from mwlab._support import Array
from mwlab.model.images import Material
from mwlab.model.media import Medium

TAU = 15e-12  # s

# Medium(ε∞, σ, Δε, τ, α). Debye fits for 0.5 to 3 GHz, which share one relaxation time.
DEBYE = {
    "minimum": Medium(2.28, 0.0023, 0.141, TAU),
    "fat, low": Medium(2.74, 0.0207, 1.33, TAU),
    "fat, median": Medium(3.11, 0.0367, 1.70, TAU),
    "fat, high": Medium(4.09, 0.0842, 3.54, TAU),
    "gland, low": Medium(16.8, 0.461, 19.9, TAU),
    "gland, median": Medium(17.5, 0.720, 31.6, TAU),
    "gland, high": Medium(18.6, 0.817, 35.6, TAU),
    "maximum": Medium(29.1, 1.38, 38.1, TAU),
}
# Cole-Cole fits for 0.5 to 20 GHz.
COLE_COLE = {
    "minimum": Medium(2.293, 0.002, 0.141, 16.40e-12, 0.251),
    "fat, low": Medium(2.908, 0.020, 1.200, 16.88e-12, 0.069),
    "fat, median": Medium(3.140, 0.036, 1.708, 14.65e-12, 0.061),
    "fat, high": Medium(4.031, 0.083, 3.654, 14.12e-12, 0.055),
    "gland, low": Medium(9.941, 0.462, 26.60, 10.90e-12, 0.003),
    "gland, median": Medium(7.821, 0.713, 41.48, 10.66e-12, 0.047),
    "gland, high": Medium(6.151, 0.809, 48.26, 10.26e-12, 0.049),
    "maximum": Medium(1.000, 1.370, 66.31, 7.585e-12, 0.063),
}
SKIN = Medium(15.3, 0.741, 24.8, TAU)  # 0.5 to 3 GHz
MUSCLE = Medium(21.66, 0.886, 33.24, 13e-12)  # 3 to 10 GHz
# Our choice, not a measurement: 10 % above the high glandular curve.
TUMOUR = Medium(20.46, 0.899, 39.16, TAU)


def ladder_shares(cell: Array, rung: Array, weight: Array | float, cells: int) -> Array:
    """How much of each curve each cell holds, (8, cells), from samples with a cell and a rung."""
    lower = np.minimum(rung.astype(int), 6)
    index, upper = lower * cells + cell, rung - lower
    shares = np.bincount(index, weight * (1 - upper), 8 * cells)
    return (shares + np.bincount(index + cells, weight * upper, 8 * cells)).reshape(8, cells)


def mixture(media: Sequence[Medium], shares: Array) -> Material:
    """Cells that hold `media` in the `shares` (len(media), ...). ε mixes linearly."""
    constants = np.array([(medium.permittivity, medium.conductivity) for medium in media])
    material = Material.constant(*np.tensordot(constants.T, shares, 1))
    for medium, share in zip(media, shares, strict=True):
        if medium.delta and share.any():
            material = material.with_pole(medium.delta * share, medium.tau, medium.alpha)
    return material
