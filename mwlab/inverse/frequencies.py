"""Which frequencies a method fits, and in what order. Each is an index into ascending ones.

A low frequency has few false minima, and a high one shows detail. So `auto`, `gn-splsqr` and the
`dbim-` methods all begin with the lowest, and let in the next ones by `next_count`.
"""

from collections.abc import Sequence

import numpy as np

from mwlab._support import Array

HOP = 1.6  # the usual factor by which a stage raises the highest frequency
OCTAVE = 2.001  # with room for rounding


def next_count(frequency: Array, count: int, hop: float = HOP) -> int:
    """How many to fit after the lowest `count`: all up to `hop` times theirs, or else one more."""
    return max(count + 1, int(np.sum(frequency <= hop * frequency[count - 1])))


def octave_stages(frequency: Array) -> list[Array]:
    """The lowest frequency alone, then one more octave at a time, until none is left."""
    stages = [np.arange(1)]
    while len(stages[-1]) < len(frequency):
        stages.append(np.arange(next_count(frequency, len(stages[-1]), OCTAVE)))
    return stages


def given_stages(frequency: Array, stages: Sequence[Sequence[float]]) -> list[Array]:
    """The user's `stages`, which are lists of frequencies in Hz."""
    found = []
    for stage in stages or [[]]:
        matches = np.isclose(np.reshape(stage, (-1, 1)), frequency, rtol=1e-6)
        if np.ndim(stage) != 1 or not len(stage) or not matches.any(axis=1).all():
            raise ValueError(
                "stages must be lists of frequencies in Hz, such as [[1e9], [1e9, 2e9]], "
                f"from those that the scan holds: {', '.join(f'{f:g}' for f in frequency)}."
            )
        found.append(np.flatnonzero(matches.any(axis=0)))
    return found


def evenly_picked(indices: Array, most: int) -> Array:
    """At `most` so many of `indices`, the first and the last among them."""
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]
