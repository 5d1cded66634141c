"""The inside of a generated breast: a tree of ducts, and the gland that grows along it.

Everything here is in the unit breast: x and y run from −1 to 1 at the chest wall, and the depth
from 0 there to 1 at the nipple. So the anatomy depends on the seed alone, and not on any grid.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from mwlab._support import Array

BLUNTNESS = 2.6  # the outline is x² + y² + depth^BLUNTNESS = 1
LATTICE = (56, 96, 96)  # depth, y, x
LOBES, GENERATIONS, STEPS = 12, 6, 14
# The share of the inside that is gland, in each density class.
GLAND = {"fatty": 0.025, "scattered": 0.055, "heterogeneous": 0.24, "dense": 0.45}
# The rung at each height of the likelihood above the class's threshold.
RUNGS = [-8, -3.5, -0.3, 0.15, 0.9, 2.5], [0.8, 1.9, 3, 4, 5.9, 6.15]


def rungs(x: Array, y: Array, depth: Array, density: str, seed: int) -> Array:
    """The tissue at these points, as its rung on the ladder of curves in `tissues`.

    The likeliest places become gland, as far as the class has any. Round them lies a rim of
    transitional tissue, and then fat, which is leanest far from the gland.
    """
    likelihood, ordered = _likelihood(density, seed)
    threshold = ordered[int((1 - GLAND[density]) * len(ordered))]
    values = ndimage.map_coordinates(likelihood, _indices(x, y, depth), order=1, mode="nearest")
    return np.interp(values - threshold, *RUNGS)


@lru_cache(4)
def _likelihood(density: str, seed: int) -> tuple[Array, Array]:
    """How readily each lattice point turns to gland, and a sorted sample of that in the breast."""
    random = np.random.default_rng(seed)
    x, y, depth, weight = _ducts(random)
    cell = np.ravel_multi_index(np.rint(_indices(x, y, depth)).astype(int), LATTICE, mode="clip")
    ducts = np.bincount(cell, weight, np.prod(LATTICE)).reshape(LATTICE).astype(np.float32)
    ducts = ndimage.gaussian_filter(ducts / ducts.mean(), 0.9, truncate=3)
    lobes = ndimage.gaussian_filter(ducts, (3, 4, 4), truncate=3)
    grain, folds = _noise(random, (1.5, 0.8, 1.2)), _noise(random, (5, 1.9, 3.6))
    layers, rows, columns = LATTICE
    axes = np.linspace(0, 1, layers), np.linspace(-1, 1, rows), np.linspace(-1, 1, columns)
    depth, y, x = np.ix_(*axes)
    radius = np.sqrt(x**2 + y**2 + depth**BLUNTNESS)
    # Layers of fat lie under the skin, except at the nipple, and on the chest wall.
    padding = 60 * (radius - 0.7).clip(0) ** 2 * (1 - depth**12) + 12 * (0.12 - depth).clip(0)
    supply = 0.3 * ducts + lobes + 0.3  # it saturates, so that dense gland keeps its texture
    # Gland gathers in sheets, where the folds pass through zero, with lobules of fat between them.
    likelihood = (
        np.log(supply / (1 + supply * (GLAND[density] / 0.25) ** 2))
        + 0.35 * grain
        - 1.1 * abs(folds)
        - padding
    )
    return likelihood.astype(np.float32), np.sort(likelihood[radius < 0.97][::7])


def _ducts(random: np.random.Generator) -> Array:
    """Points (x, y, depth, weight) along ducts that wander from the nipple and fork in two.

    A duct's sideways place is a fraction of the breast's radius there, so that none leaves it.
    """
    place, heading = np.zeros((2, LOBES, 2))
    heading += random.normal(0, 0.008, (LOBES, 2))
    depth, pace = np.ones(LOBES), random.uniform(0.6, 1.1, LOBES) / (GENERATIONS * STEPS)
    weight = random.lognormal(0, 0.6, LOBES)
    points = []
    for _ in range(GENERATIONS):
        for _ in range(STEPS):
            heading = 0.96 * heading + random.normal(0, 0.0015, heading.shape)
            place, depth = place + heading, (depth - pace).clip(0)
            reach = 0.85 * np.sqrt((1 - depth**BLUNTNESS) / (0.4 + (place**2).sum(axis=1)))
            points.append([*(reach * place.T), depth, weight])
        turn = random.normal(0, 0.006, heading.shape)
        place, heading = np.vstack([place, place]), np.vstack([heading + turn, heading - turn])
        depth, weight = np.tile(depth, 2), np.tile(0.65 * weight, 2)
        pace = np.tile(pace, 2) * random.uniform(0.7, 1.3, len(depth))
    return np.hstack(points)


def _noise(random: np.random.Generator, widths: tuple[float, ...]) -> Array:
    """Smooth noise of unit variance on the lattice."""
    white = random.standard_normal(LATTICE, np.float32)
    field = ndimage.gaussian_filter(white, widths, mode="wrap")
    return field / field.std()


def _indices(x: Array, y: Array, depth: Array) -> Array:
    return np.array([depth, (y + 1) / 2, (x + 1) / 2]) * (np.array(LATTICE)[:, None] - 1)
