"""Antennas, frequencies and host: as Datasets for users, and as a checked `Survey` of arrays."""

from __future__ import annotations  # keeps the signatures short in help()

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mwlab._support import Array, keeping_warning_filters, require_memory, warn
from mwlab.model import checks, media
from mwlab.model.bodies import BODIES, SURFACES, Bodies
from mwlab.model.labels import labelled

PAIRS = ("frequency", "tx", "rx")
BACKGROUND = ["background_permittivity", "background_conductivity"]


@keeping_warning_filters()
def setup(
    tx_position: ArrayLike,
    rx_position: ArrayLike | None = None,
    *,
    frequency: ArrayLike,
    permittivity: ArrayLike | media.Medium = 1.0,
    conductivity: ArrayLike = 0.0,
    tx_direction: ArrayLike | None = None,
    rx_direction: ArrayLike | None = None,
    antenna_radius: ArrayLike | None = None,
    antenna_impedance: ArrayLike | None = None,
) -> xr.Dataset:
    """A setup with antennas anywhere: line sources in 2-D, dipoles in 3-D.

    Parameters
    ----------
    tx_position : (T, 2) or (T, 3) array
        The transmitters, in m.
    rx_position : (R, 2) or (R, 3) array, optional
        The receivers, in m. Without it the transmitters receive too.
    frequency : float or (F,) array
        In Hz.
    permittivity : float, (F,) array or Medium
        The host's, relative. A `Medium` gives the conductivity too.
    conductivity : float or (F,) array
        The host's, in S/m.
    tx_direction, rx_direction : (3,) or (antennas, 3) array, optional
        The dipoles' directions in 3-D, by default along z. Transmitters that also receive keep
        their direction unless `rx_direction` is given.
    antenna_radius : float or array, optional
        In m, and in 2-D only. Without it antennas are ideal. With it each is a rod that scatters,
        whether it sends, receives or is idle. An array has a number for each antenna: the
        transmitters, then the receivers that stand elsewhere.
    antenna_impedance : {"absorbing", "metal"}, complex or array, optional
        The rods' surface impedance over the wave impedance of the host: "absorbing" is 1, the
        default, and "metal" is 0. An array is ordered like `antenna_radius`.

    Returns
    -------
    xarray.Dataset
        Coordinates `frequency`, `tx_position` (tx, axis) and `rx_position` (rx, axis), in 3-D with
        the directions; variables `background_permittivity` and `background_conductivity`.

    Examples
    --------
    >>> setup([(0.1, 0)], [(-0.1, 0), (0, 0.1)], frequency=1e9).rx_position.shape
    (2, 2)
    >>> pair = setup([(0.1, 0), (-0.1, 0)], frequency=1e9, antenna_radius=0.002)
    >>> dict(pair.isel(tx=[0], rx=[1]).sizes)["antenna"]
    2
    """
    hertz = checks.frequencies(frequency)
    if isinstance(permittivity, media.Medium):
        if np.any(conductivity):
            raise ValueError("The Medium holds the host's conductivity. Leave conductivity out.")
        host = permittivity
        permittivity, conductivity = host.permittivity, host.conductivity
        if host.delta:
            permittivity, conductivity = media.split_permittivity(host.at(hertz), hertz)
    if rx_position is None:
        rx_position = tx_position
        rx_direction = tx_direction if rx_direction is None else rx_direction
    result = xr.Dataset(coords={"frequency": hertz})
    for name, value in zip(BACKGROUND, (permittivity, conductivity), strict=True):
        values = checks.finite_reals(np.asarray(value), name)
        if values.shape not in ((), hertz.shape):
            raise ValueError(f"Give one {name}, or one for each of the {len(hertz)} frequencies.")
        result[name] = ("frequency" if values.ndim else (), values.copy())
    for role, position, direction in (
        ("tx", tx_position, tx_direction),
        ("rx", rx_position, rx_direction),
    ):
        points = np.array(position, float, ndmin=2)
        axes = result.sizes.get("axis", points.shape[1])  # the receivers follow the transmitters
        if axes not in (2, 3) or points.shape[1:] != (axes,):
            raise ValueError("Positions need one row an antenna: all (x, y), or all (x, y, z).")
        result.coords[role] = np.arange(len(points))
        result.coords["axis"] = list("xyz"[:axes])
        result.coords[f"{role}_position"] = ((role, "axis"), points)
        if axes == 3:
            along = np.broadcast_to((0, 0, 1) if direction is None else direction, points.shape)
            result.coords[f"{role}_direction"] = ((role, "axis"), along.astype(float))
    survey = Survey.of(result)
    if antenna_radius is not None:
        places = survey.antennas()[0]
        result.coords["antenna"] = np.arange(len(places))
        result.coords["antenna_position"] = ("antenna", "axis"), places
        surface = "absorbing" if antenna_impedance is None else antenna_impedance
        surface = SURFACES.get(surface, surface) if isinstance(surface, str) else surface
        for name, value in zip(BODIES[1:], (antenna_radius, surface), strict=True):
            if np.shape(value) not in ((), (len(places),)):
                raise ValueError(f"Give one {name}, or one for each of the {len(places)} antennas.")
            result.coords[name] = "antenna", np.full(len(places), value)
        Survey.of(result)
    elif antenna_impedance is not None:
        raise ValueError("An ideal antenna has no surface. Give antenna_radius (m) too.")
    return labelled(result)


def ring(
    antennas: int,
    radius: float,
    frequency: ArrayLike,
    permittivity: ArrayLike | media.Medium = 1.0,
    conductivity: ArrayLike = 0.0,
    *,
    receivers: int | None = None,
    receiver_radius: float | None = None,
    antenna_radius: ArrayLike | None = None,
    antenna_impedance: ArrayLike | None = None,
) -> xr.Dataset:
    """A 2-D setup: line sources on a circle about the origin, counter-clockwise from +x.

    Parameters
    ----------
    antennas : int
        How many transmit. They receive too, unless the receivers have a ring of their own.
    radius : float
        In m.
    frequency : float or (F,) array
        In Hz.
    permittivity : float, (F,) array or Medium
        The host's, relative. A `Medium` gives the conductivity too.
    conductivity : float or (F,) array
        The host's, in S/m.
    receivers : int, optional
        How many receive; by default `antennas`.
    receiver_radius : float, optional
        That of their ring, in m; by default `radius`.
    antenna_radius, antenna_impedance : optional
        Make each antenna a rod of that radius (m) and surface, as in `setup`.

    Returns
    -------
    xarray.Dataset
        A setup, as from `setup`.

    Examples
    --------
    >>> tank = ring(16, radius=0.076, frequency=1e9, permittivity=30, conductivity=1.163)
    >>> tank.tx_position.values[4].round(6)
    array([0.   , 0.076])
    """

    def circle(count: int, distance: float) -> Array:
        if count < 1 or count % 1 or not distance > 0:
            raise ValueError("A ring needs a whole, positive number of antennas and radius > 0.")
        require_memory(200.0 * count, f"A ring of {count} antennas", "Use fewer")
        angle = 2 * np.pi * np.arange(count) / count
        return distance * np.stack([np.cos(angle), np.sin(angle)], axis=1)

    tx = circle(antennas, radius)
    rx = circle(
        antennas if receivers is None else receivers,
        radius if receiver_radius is None else receiver_radius,
    )
    return setup(
        tx,
        rx,
        frequency=frequency,
        permittivity=permittivity,
        conductivity=conductivity,
        antenna_radius=antenna_radius,
        antenna_impedance=antenna_impedance,
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """A setup as arrays: F frequencies, T transmitters, R receivers."""

    frequency: Array  # (F,), in Hz
    background: Array  # (F,), complex relative permittivity of the host
    tx: Array  # (T, ndim), in m
    rx: Array  # (R, ndim)
    tx_direction: Array  # (T, 3) unit vectors; along z in 2-D
    rx_direction: Array  # (R, 3)
    bodies: Bodies | None = None  # None for ideal antennas

    @classmethod
    def of(cls, setup: xr.Dataset) -> Survey:
        """Check a setup or a scan."""
        setup = with_pair_dims(setup)
        frequency = checks.frequencies(setup.frequency.values)
        permittivity, conductivity = (_along_frequency(setup, name) for name in BACKGROUND)
        checks.passive(permittivity, conductivity, "The host")
        tx, rx = (
            checks.metres(_vectors(setup, name), name, checks.FARTHEST_ANTENNA)
            for name in ("tx_position", "rx_position")
        )
        background = media.complex_permittivity(permittivity, conductivity, frequency)
        directions, bodies = (_direction(setup, "tx"), _direction(setup, "rx")), None
        if len(given := [name for name in BODIES if name in setup.variables]) > 1:
            checks.require_dataset(setup, "setup", BODIES, "mw.setup(..., antenna_radius=)")
            bodies = Bodies.of(setup, _vectors(setup, "antenna_position"))
            bodies.index(np.vstack([tx, rx]))
        elif given:  # it may be the user's own note, or the parameter of a sweep
            warn(
                f"{given[0]} alone has no effect: the antennas are ideal. To give them a body, "
                "use mw.setup(..., antenna_radius=); else rename it."
            )
        return cls(frequency, background, tx, rx, *directions, bodies)

    def require_ideal(self, name: str, instead: str) -> None:
        """Refuse antennas with a body, on behalf of something that would ignore it."""
        if self.bodies is not None:
            raise ValueError(
                f"{name} knows only ideal antennas, and these have a radius. Use {instead}; or, "
                "to ignore their coupling, apply .drop_dims('antenna') to the setup or scan."
            )

    @property
    def ndim(self) -> int:
        return self.tx.shape[1]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.frequency), len(self.tx), len(self.rx)

    @property
    def wavenumber(self) -> Array:
        """k_b in rad/m, shape (F,)."""
        return media.wavenumber(self.background, self.frequency)

    def only(self, frequencies: Array) -> Survey:
        """The survey at some of its frequencies, given by their indices."""
        return replace(
            self, frequency=self.frequency[frequencies], background=self.background[frequencies]
        )

    def antennas(self) -> tuple[Array, Array, Array]:
        """The distinct antennas: positions, directions, and the index of each tx, then each rx."""
        rows = np.block([[self.tx, self.tx_direction], [self.rx, self.rx_direction]])
        _, first, group = np.unique(
            rows.round(9) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        kept = np.sort(first)
        return rows[kept, :-3], rows[kept, -3:], np.searchsorted(kept, first[group.ravel()])


def with_pair_dims(setup: xr.Dataset) -> xr.Dataset:
    """A setup or scan with frequency, tx and rx as dimensions, even after `.sel` of one entry."""
    names = ["frequency", "tx_position", "rx_position", *BACKGROUND]
    checks.require_dataset(setup, "setup", names, "mw.ring or mw.setup")
    for dim in PAIRS:
        if setup.sizes.get(dim) == 0:
            raise ValueError(f"The setup is empty along {dim}. Check your selection.")
        if dim not in setup.dims:
            own = [dim, f"{dim}_position", f"{dim}_direction", "scattered", "incident"]
            grown = {
                name: setup.variables[name].set_dims([dim, *setup.variables[name].dims])
                for name in own
                if name in setup.variables
            }
            coords = {name: grown.pop(name) for name in list(grown) if name in setup.coords}
            setup = setup.drop_vars([*coords, *grown]).assign_coords(coords).assign(grown)
    return setup


def _along_frequency(setup: xr.Dataset, name: str) -> Array:
    value = setup[name]
    if others := [dim for dim in value.dims if dim != "frequency"]:  # Dataset.where broadcasts
        if (value.max(others) > value.min(others)).any():
            raise ValueError(f"{name} may vary along frequency only. Put objects in the image.")
        value = value.max(others)
    return np.broadcast_to(checks.finite_reals(value.values, name), setup.sizes["frequency"])


def _vectors(setup: xr.Dataset, name: str) -> Array:
    variable, role = setup[name], name.partition("_")[0]
    if set(variable.dims) != {role, "axis"} or setup.sizes["axis"] not in (2, 3):
        raise ValueError(f"{name} must have the dimensions ({role}, axis), with 2 or 3 axes.")
    if sorted(map(str, variable["axis"].values)) == list("xyz"[: setup.sizes["axis"]]):
        variable = variable.sortby("axis")
    return checks.finite_reals(variable.transpose(role, "axis").values, name)


def _direction(setup: xr.Dataset, role: str) -> Array:
    if setup.sizes["axis"] == 2:
        return np.tile([0.0, 0.0, 1.0], (setup.sizes[role], 1))
    checks.require_dataset(setup, "3-D setup", [f"{role}_direction"], "mw.setup")
    vectors = _vectors(setup, f"{role}_direction")
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not length.all():
        raise ValueError(f"{role}_direction holds a zero vector. Give each dipole a direction.")
    return vectors / length
