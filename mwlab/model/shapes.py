"""Shapes, and images painted from them with edge cells filled in proportion.

A shape is a function from points (..., ndim) in m to a signed distance (...) in m: negative
inside, and nowhere larger in size than the true distance to the edge. Write your own freely.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

import numpy as np
import xarray as xr

from mwlab._support import Array, require_memory, warn
from mwlab.model import checks
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.media import Medium

Shape = Callable[[Array], Array]
EDGE_BATCH = 500  # edge cells, times shapes, that are sampled at once


def ellipse(centre: Sequence[float], radii: float | Sequence[float], angle: float = 0.0) -> Shape:
    """An ellipse, or an ellipsoid.

    Parameters
    ----------
    centre : (x, y) or (x, y, z)
        In m. Three coordinates make an ellipsoid; two make a cylinder along z on a 3-D grid.
    radii : float or sequence of float
        The semi-axes in m: one for all, or one for each coordinate.
    angle : float
        In rad, counter-clockwise about z.

    Returns
    -------
    callable
        A shape for `phantom` or `paint`: from points (..., ndim) to a signed distance (...), both
        in m, which is negative inside.

    Examples
    --------
    >>> ellipse((0, 0), (0.03, 0.01))(np.array([(0.02, 0), (0, 0.02)])) < 0
    array([ True, False])
    """
    local, semi = _frame(centre, angle), _lengths(radii, "radius")
    return lambda points: (np.linalg.norm(local(points) / semi, axis=-1) - 1) * semi.min()


def disc(centre: Sequence[float], radius: float) -> Shape:
    """A disc, or a ball.

    Parameters
    ----------
    centre : (x, y) or (x, y, z)
        In m. Three coordinates make a ball; two make a cylinder along z on a 3-D grid.
    radius : float
        In m.

    Returns
    -------
    callable
        A shape for `phantom` or `paint`: from points (..., ndim) to a signed distance (...), both
        in m, which is negative inside.

    Examples
    --------
    >>> disc((0, 0), 0.02)(np.array([(0, 0), (0.05, 0)])).round(6)
    array([-0.02,  0.03])
    """
    return ellipse(centre, radius)


def box(centre: Sequence[float], sides: float | Sequence[float], angle: float = 0.0) -> Shape:
    """A rectangle, or a cuboid.

    Parameters
    ----------
    centre : (x, y) or (x, y, z)
        In m. Three coordinates make a cuboid; two make a prism along z on a 3-D grid.
    sides : float or sequence of float
        Whole lengths in m: one for all, or one for each coordinate.
    angle : float
        In rad, counter-clockwise about z.

    Returns
    -------
    callable
        A shape for `phantom` or `paint`: from points (..., ndim) to a signed distance (...), both
        in m, which is negative inside.

    Examples
    --------
    >>> box((0, 0), (0.06, 0.02))(np.array([(0.02, 0), (0, 0.02)])) < 0
    array([ True, False])
    """
    local, half = _frame(centre, angle), _lengths(sides, "side") / 2
    return lambda points: (np.abs(local(points)) - half).max(axis=-1)


def phantom(
    grid: xr.Dataset,
    host: Medium,
    parts: Iterable[tuple[Shape, Medium]] = (),
    *,
    frequency: float = 1e9,
) -> xr.Dataset:
    """An image of a host with shapes painted on it. Edge cells are filled in proportion.

    Parameters
    ----------
    grid : xarray.Dataset
        The cells, in 2-D or 3-D. Its mask is kept.
    host : Medium
        What fills the grid to begin with.
    parts : list of (shape, Medium)
        Each is painted over those before. Shapes come from `disc`, `ellipse` and `box`.
    frequency : float
        In Hz. If a medium disperses, the image carries the Debye parameters, and shows permittivity
        and conductivity at this frequency.

    Returns
    -------
    xarray.Dataset
        `permittivity` (relative) and `conductivity` (S/m), along ([z,] y, x).

    Examples
    --------
    >>> import mwlab as mw
    >>> image = phantom(mw.grid(0.04, 4), Medium(1), [(box((0, 0), 0.03), Medium(5))])
    >>> image.permittivity.values[1].round(6)
    array([3., 5., 5., 3.])
    """
    parts = list(parts)
    material = Material.uniform(_medium(host), _room_to_paint(grid, len(parts)).shape)
    return _painted(grid, material, parts, checks.frequencies(frequency)[0])


def paint(image: xr.Dataset, shape: Shape, medium: Medium) -> xr.Dataset:
    """A copy of `image` in which `shape` is filled with `medium`.

    Parameters
    ----------
    image : xarray.Dataset
        With `permittivity` (relative) and `conductivity` (S/m).
    shape : callable
        From `disc`, `ellipse` or `box`; or your own function from points (..., ndim) to a signed
        distance (...), both in m, which is negative inside.
    medium : Medium
        Cells on the edge get it in proportion.

    Returns
    -------
    xarray.Dataset
        The new image, on the same cells and with the same mask.

    Examples
    --------
    >>> import mwlab as mw
    >>> empty = phantom(mw.grid(0.04, 4), Medium(1))
    >>> paint(empty, box((0, 0), 0.02), Medium(5)).permittivity.values[1].round(6)
    array([1., 5., 5., 1.])
    """
    checks.require_dataset(image, "image", ["permittivity", "conductivity"], "mw.phantom")
    _room_to_paint(image, 1 + image.sizes.get("pole", 0))
    frequency = float(image.get("reference_frequency", 1e9))
    return _painted(image, Material.of(image), [(shape, medium)], frequency)


def coverage(domain: Domain, shapes: Sequence[Shape]) -> Array:
    """The share of each cell in which each shape lies on top: (len(shapes), [z,] y, x)."""
    centres = domain.whole().points
    distances = np.array([shape(centres) for shape in shapes]).reshape(len(shapes), len(centres))
    edge = (np.abs(distances) < 0.5 * domain.step * np.sqrt(domain.ndim)).any(axis=0)
    shares = _on_top(distances < 0).astype(float)
    samples = 16 if domain.ndim == 2 else 6
    ticks = domain.step * ((np.arange(samples) + 0.5) / samples - 0.5)
    offsets = np.array(list(product(ticks, repeat=domain.ndim)))
    for cells in np.array_split(np.flatnonzero(edge), 1 + edge.sum() * len(shapes) // EDGE_BATCH):
        points = centres[cells, None] + offsets
        # Each sample stands for a small cell, which the edge may cut in turn.
        fill = np.clip([0.5 - shape(points) * samples / domain.step for shape in shapes], 0, 1)
        shares[:, cells] = _on_top(fill).mean(axis=-1)
    return shares.reshape(len(shapes), *domain.shape)


def _room_to_paint(grid: xr.Dataset, shapes: int) -> Domain:
    domain = Domain.of(grid)
    size = (40.0 * domain.ndim + 50 + 45 * shapes) * domain.mask.size
    require_memory(size, f"Painting {shapes} shape(s) on {domain.shape[::-1]} cells")
    return domain


def _on_top(fill: Array) -> Array:
    covered = np.maximum.accumulate(fill[::-1].astype(float), axis=0)
    return np.diff(covered, axis=0, prepend=0)[::-1]


def _painted(
    grid: xr.Dataset, material: Material, parts: list[tuple[Shape, Medium]], frequency: float
) -> xr.Dataset:
    domain = Domain.of(grid)
    if parts:
        shares = coverage(domain, [shape for shape, _ in parts])
        filled = 1 - shares.sum(axis=0)
        for number, (share, (_, medium)) in enumerate(zip(shares, parts, strict=True), 1):
            if not share.any():
                warn(f"Shape {number} is off the grid or hidden. Check its centre, in metres.")
            filled = filled + share
            fraction = np.divide(share, filled, out=np.zeros_like(share), where=share > 0)
            material = material.blend(_medium(medium), np.clip(fraction, 0, 1))
    return domain.masked(material.image(domain, frequency), like=grid)


def _medium(value: object) -> Medium:
    if not isinstance(value, Medium):
        raise TypeError(f"{value!r} is not a medium. Write mw.Medium(permittivity, conductivity).")
    return value


def _lengths(values: float | Sequence[float], name: str) -> Array:
    lengths = checks.metres(values, f"The shape's {name}", checks.LARGEST_GRID)
    if lengths.min() <= 0:
        raise ValueError(f"The shape's {name} must be positive, in metres.")
    return lengths


def _frame(centre: Sequence[float], angle: float) -> Callable[[Array], Array]:
    """The map from points to a shape's own coordinates."""
    origin = checks.metres(centre, "The shape's centre", checks.LARGEST_GRID)
    if origin.shape not in ((2,), (3,)):
        raise ValueError("A shape's centre is (x, y) or (x, y, z), in metres.")
    turn = np.eye(len(origin))
    turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]

    def local(points: Array) -> Array:
        if points.shape[-1] < len(origin):
            raise ValueError("A shape with a 3-D centre needs a 3-D grid. Give it (x, y) only.")
        return (points[..., : len(origin)] - origin) @ turn

    return local
