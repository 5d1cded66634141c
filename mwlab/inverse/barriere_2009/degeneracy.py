"""Tell a degenerate solution from an image, without knowing the object.

A large contrast with a weak field inside proves nothing: water and metal look like that. Each test
below therefore asks for something that no honest object does.
"""

import numpy as np

from mwlab._support import Array
from mwlab.inverse.barriere_2009.criterion import Point, inner

DARK = 0.1  # a field this far under the incident one has vanished
CEILING = 1e8  # a contrast beyond every material's; no run goes on from here


def runaway(point: Point, rewarded: bool) -> str | None:
    """Describe a dark cell whose contrast has left the grid behind: under two cells a wavelength.

    If growth is `rewarded`, as by λ_CSI with the exact gradient, there is no way back from there.
    Otherwise only a pinhole counts, for a conductor honestly darkens a whole region.
    """
    growth = np.abs(point.contrast - point.criterion.known)
    if growth.max() > CEILING:
        return _describe(point, growth.max(axis=0) > CEILING)
    dark = _dark(point)
    if not dark.any() or (not rewarded and dark.sum() > 4):
        return None
    problem = point.criterion.problem
    size = np.abs(problem.survey.wavenumber[:, None] * problem.domain.step) ** 2
    return _describe(point, dark & (size * growth > np.pi**2).any(axis=0))


def inflated(point: Point) -> str | None:
    """Describe a dark cell that is held up by the fall of λ_CSI, more than by its own currents.

    In (8) the term F₂ ∇λ pushes χ outwards, and the first term pulls it back in proportion to
    Σ|E|². Where the push is a quarter as stiff as the pull, it adds a third to the contrast.
    """
    error = (point.domain_error / point.born_energy)[:, None]
    push = (point.weight[:, None] * error * point.criterion.incident_intensity).sum(axis=0)
    pull = (point.weight[:, None] * point.intensity).sum(axis=0)
    added = np.abs(point.contrast - point.criterion.known).max(axis=0)
    large = added > 0.5 * np.abs(point.contrast).max()
    return _describe(point, _dark(point) & large & (push > 0.25 * pull))


def speckled(point: Point) -> str | None:
    """Describe an image made of noise: its cells are unrelated, and many of them amplify waves.

    ‖Dχ‖²/‖χ‖² is 4 for white noise, and at most (2 k_b h)² for what distant antennas resolve.
    """
    criterion, problem = point.criterion, point.criterion.problem
    middle, jumps = len(point.contrast) // 2, criterion.differences @ point.x
    host = problem.survey.background[middle] / criterion.unit
    contrast = point.contrast[middle, criterion.free]
    gain, size = (host * (1 + contrast)).imag.clip(min=0), inner(contrast, contrast)
    resolved = abs(2 * problem.survey.wavenumber[middle] * problem.domain.step) ** 2
    if inner(jumps, jumps) > min(1, resolved) * size and gain @ gain > 0.1 * size:
        return "the contrast has broken up into speckle, which fits the noise"
    return None


def _dark(point: Point) -> Array:
    return (point.intensity < DARK**2 * point.criterion.incident_intensity).any(axis=0)


def _describe(point: Point, cells: Array) -> str | None:
    if not cells.any():
        return None
    worst = np.argmax(cells * np.abs(point.contrast).max(axis=0))
    x, y = np.round(1e3 * point.criterion.problem.domain.points[worst]).astype(int)
    return f"the contrast at ({x}, {y}) mm is running away while the field there vanishes"
