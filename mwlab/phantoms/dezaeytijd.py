"""The objects and dipole arrays of De Zaeytijd and Franchois (2015), section 6.

The defaults are the paper's sizes; docs/phantoms.md lists what it leaves open and what we chose.
Every position holds two crossed dipoles. They are ordered by direction, then by ring or meridian,
then along it, so that each source is followed by its neighbour, as marching on needs.
"""

import numpy as np
import xarray as xr

from mwlab._support import Array
from mwlab.model import grids, setups
from mwlab.model.media import Medium
from mwlab.model.resampling import resample
from mwlab.model.shapes import Shape, disc, paint, phantom
from mwlab.phantoms.case import Case

# Complex relative permittivities, as the paper gives them.
WATER, MUSCLE, BONE = 77.3 - 21.2j, 49.6 - 40.4j, 8.0 - 3.2j
BREAST, SKIN, TUMOUR = 9.99 - 2.82j, 40.94 - 16.17j, 49.93 - 14.43j


def adult_arm(
    *, cells: int = 15, transmitters: int = 6, receivers: int = 30, frequency: float = 1e9
) -> Case:
    """Section 6.1.1: a cylinder of muscle, 87 mm wide, round one of bone, 33 mm wide, in water.

    The grid is a 100 mm cube, `cells` a side. As in the paper, the object is constant on those
    cells, and the image splits each into eight for the simulation. Each of three rings has that
    many positions of `transmitters` and of `receivers`. Another `frequency` (Hz) keeps the complex
    permittivities, so that a lower one makes the same problem fewer wavelengths across.
    """
    water, muscle, bone = (Medium.from_complex(e, frequency) for e in (WATER, MUSCLE, BONE))
    grid = grids.grid(0.1, (cells,) * 3)
    parts = [(_rod(0.087, length=0.087), muscle), (_rod(0.033, length=0.087), bone)]
    image = resample(phantom(grid, water, parts), grids.grid(0.1, (2 * cells,) * 3))
    heights = np.array([-0.03, 0.0, 0.03])
    tx, rx = _rings(transmitters, heights), _rings(receivers, heights)
    return Case(image, _setup(tx, rx, frequency, water), grid)


def child_arm(
    *,
    cells: int = 25,
    data_cells: int = 30,
    rings: int = 5,
    antennas: int = 12,
    frequency: float = 1e9,
) -> Case:
    """Section 6.1.2: an oblique arm, 60 mm wide, with a 20 mm bone and a 40 mm joint, in water.

    Grid and image fill a 100 mm cube, with `cells` and `data_cells` a side. Each of the `rings`
    has `antennas` positions, which all transmit and receive. `frequency` is as in `adult_arm`.
    """
    water, muscle, bone = (Medium.from_complex(e, frequency) for e in (WATER, MUSCLE, BONE))
    tilt = np.radians(20)
    joint = disc((0, 0.015 * np.sin(tilt), 0.015 * np.cos(tilt)), 0.02)
    parts = [(_rod(0.06, tilt=tilt), muscle), (_rod(0.02, tilt=tilt), bone), (joint, bone)]
    image = phantom(grids.grid(0.1, (data_cells,) * 3), water, parts)
    heights = _centred(rings) * 4 * 0.0236 / max(rings - 1, 1)
    dipoles = _rings(antennas, heights)
    return Case(image, _setup(dipoles, dipoles, frequency, water), grids.grid(0.1, (cells,) * 3))


def simple_breast(
    *, skin: bool = False, cells: int | None = None, meridians: int = 6, antennas: int = 12
) -> Case:
    """Section 6.2: a hemisphere of radius 50 mm in x < 0, with a 20 mm tumour, at 1 GHz.

    Image and grid are the same: 50 × 100 × 100 mm, with an even number of `cells` along y (by
    default 20, or 40 with `skin`). Each of the `meridians` has `antennas` positions, of which the
    middle two thirds also transmit.

    `grid.tissue` is 0 in the host, 1 in the breast and 2 in the skin. The skin is one cell thick
    and is known: with it, the grid's mask is the inside, and `start` holds the skin and 20 − j10.
    """
    cells = (40 if skin else 20) if cells is None else cells
    if cells < 6 or cells % 2:
        raise ValueError(f"cells must be even and at least 6, not {cells}: x has half as many.")
    grid = grids.grid((0.05, 0.1, 0.1), cells // 2, centre=(-0.025, 0, 0))
    domain = grids.Domain.of(grid)
    radius = np.linalg.norm(domain.points, axis=1).reshape(domain.shape)
    tissue = np.select([radius > 0.05, radius > 0.05 - skin * domain.step], [0, 2], 1)

    def filled(inside: complex) -> xr.Dataset:
        media = [Medium.from_complex(value, 1e9) for value in (10, inside, SKIN)]
        values = np.array([(medium.permittivity, medium.conductivity) for medium in media])
        return domain.dataset(permittivity=values[tissue, 0], conductivity=values[tissue, 1])

    image = paint(filled(BREAST), disc((-0.02, 0.02, 0), 0.01), Medium.from_complex(TUMOUR, 1e9))
    polar = np.pi * (0.5 + _centred(antennas) / antennas)
    azimuth = np.pi * (1 + _centred(meridians)[:, None] / meridians)
    central = polar[antennas // 6 : antennas - antennas // 6]
    tx, rx = (_ellipsoid((0.09,) * 3, angles, azimuth) for angles in (central, polar))
    setup = _setup(tx, rx, 1e9, Medium(10))
    if not skin:
        return Case(image, setup, domain.dataset(tissue=tissue))
    return Case(image, setup, domain.dataset(tissue=tissue, mask=tissue == 1), filled(20 - 10j))


def _rod(width: float, *, length: float = np.inf, tilt: float = 0.0) -> Shape:
    """A cylinder through the origin, leaning by `tilt` (rad) from z towards y."""
    axis = np.array([0, np.sin(tilt), np.cos(tilt)])

    def distance(points: Array) -> Array:
        along = points @ axis
        across = np.linalg.norm(points - along[..., None] * axis, axis=-1)
        return np.maximum(across - width / 2, np.abs(along) - length / 2)

    return distance


def _centred(count: int) -> Array:
    if count < 1 or count % 1:
        raise ValueError(f"Antennas, rings and meridians need a whole number ≥ 1, not {count}.")
    return np.arange(count) - (count - 1) / 2


def _rings(count: int, heights: Array) -> Array:
    """Dipoles along z, then along φ, three wavelengths in water from the z axis."""
    z, azimuth = np.meshgrid(
        heights, 2 * np.pi * np.argsort(_centred(count)) / count, indexing="ij"
    )
    cos, sin, zero = np.cos(azimuth), np.sin(azimuth), np.zeros_like(z)
    return _crossed([0.1014 * cos, 0.1014 * sin, z], [zero, zero, zero + 1], [-sin, cos, zero])


def _ellipsoid(radii: tuple[float, ...], polar: Array, azimuth: Array) -> Array:
    """Dipoles tangent to an ellipsoid: along the meridians through its poles on z, then across."""
    polar, azimuth = np.broadcast_arrays(polar, azimuth)
    cos, sin, scale = np.cos(azimuth), np.sin(azimuth), np.reshape(radii, (3, 1, 1))
    outward = np.array([np.sin(polar) * cos, np.sin(polar) * sin, np.cos(polar)])
    along = scale * [np.cos(polar) * cos, np.cos(polar) * sin, -np.sin(polar)]
    return _crossed(scale * outward, along, np.cross(outward / scale, along, axis=0))


def _crossed(position: list[Array] | Array, *directions: list[Array] | Array) -> Array:
    """Positions and unit directions, (2, dipoles, 3), from components (3, ...)."""
    points = np.reshape(position, (3, -1)).T
    along = np.vstack([np.reshape(direction, (3, -1)).T for direction in directions])
    return np.array([np.vstack([points, points]), along / np.linalg.norm(along, axis=1)[:, None]])


def _setup(tx: Array, rx: Array, frequency: float, host: Medium) -> xr.Dataset:
    return setups.setup(
        tx[0], rx[0], frequency=frequency, permittivity=host, tx_direction=tx[1], rx_direction=rx[1]
    )
