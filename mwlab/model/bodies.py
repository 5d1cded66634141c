"""The bodies of antennas that are not ideal: circular rods with a surface impedance, in 2-D."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from mwlab._support import Array
from mwlab.model import checks

BODIES = ["antenna_position", "antenna_radius", "antenna_impedance"]
SURFACES = {"absorbing": 1.0, "metal": 0.0}
CLOSEST = 1.1  # two centres, over the sum of the radii; nearer, the series converges too slowly
SAME_PLACE = 2e-9  # m


@dataclass(frozen=True, eq=False)
class Bodies:
    """All the A antennas in the tank, whether or not the scan holds their data."""

    position: Array  # (A, 2), in m
    radius: Array  # (A,), in m
    impedance: Array  # (A,), complex, over the wave impedance of the host

    @classmethod
    def of(cls, setup: xr.Dataset, position: Array) -> "Bodies":
        """Check the bodies of a setup, whose `antenna_position` is `position`."""
        if position.shape[1] != 2:
            raise ValueError("Antennas with a radius are 2-D only. Leave antenna_radius out.")
        for name in BODIES[1:]:
            if setup[name].dims not in ((), ("antenna",)):
                raise ValueError(f"{name} may vary along antenna only. Make it a coordinate.")
        radius, impedance = (np.broadcast_to(setup[n].values, len(position)) for n in BODIES[1:])
        radius = checks.finite_reals(radius, "antenna_radius")
        if not len(radius) or radius.min() <= 0:
            raise ValueError("antenna_radius must be positive. For ideal antennas, leave it out.")
        numbers = impedance.dtype.kind in "iufc"
        if not (numbers and all(np.isfinite(impedance) & (impedance.real >= 0))):
            raise ValueError(
                "antenna_impedance must be finite, with a real part of 0 or more. Give mw.setup "
                "'absorbing' (1), 'metal' (0), or the surface impedance over that of the host."
            )
        bodies = cls(position, radius, impedance.astype(complex))
        if bodies.spacing < CLOSEST:
            raise ValueError(
                f"Antennas of radius {radius.max():g} m overlap, or nearly touch. Give "
                f"antenna_radius in metres, at most {radius.max() * bodies.spacing / CLOSEST:.2g}, "
                "or move them apart."
            )
        checks.metres(radius, "antenna_radius", checks.LARGEST_GRID)
        return bodies

    @property
    def spacing(self) -> float:
        """The least distance between two centres, over the sum of their radii."""
        ratio = cdist(self.position, self.position) / np.add.outer(self.radius, self.radius)
        return float(ratio[np.triu_indices(len(ratio), 1)].min(initial=np.inf))

    def index(self, antennas: Array) -> Array:
        """Which body stands at each of `antennas` (·, 2), in m."""
        distance = cdist(antennas, self.position)
        if (lost := distance.min(axis=1) > SAME_PLACE).any():
            x, y = 1e3 * antennas[lost][0]
            raise ValueError(
                f"The antenna at ({x:.1f}, {y:.1f}) mm sends or receives, but is not in "
                "antenna_position. If you moved it, make the setup again with mw.setup; if you "
                "took it out of the tank, drop it along tx and rx too."
            )
        return distance.argmin(axis=1)

    def cover(self, points: Array) -> Array:
        """Which of `points` (N, 2), in m, lie inside an antenna."""
        return np.asarray((cdist(points, self.position) < self.radius).any(axis=1))
