"""A search path that bends away from the bounds: (22)–(24) of De Zaeytijd and Franchois."""

from dataclasses import dataclass

import numpy as np

from mwlab._support import Array


@dataclass(frozen=True, eq=False)
class ConstrainedPath:
    """It leaves `start` along `direction`; each entry then slows as it nears the bound ahead.

    A bound may be infinite, which makes that entry's path straight. An entry that starts on a
    bound can leave it inwards, and otherwise stays.
    """

    start: Array
    direction: Array
    lower: Array | float
    upper: Array | float

    @property
    def room(self) -> Array:
        """The signed distance from each entry to the bound that it heads for."""
        return np.where(self.direction >= 0, self.upper, self.lower) - self.start

    def at(self, step: float) -> Array:
        """The point (24) for the step length β."""
        room = self.room
        bent = -np.expm1(-step * self._rate()) * np.where(np.isfinite(room), room, 0)
        move = np.where(np.isfinite(room), bent, step * self.direction)
        return np.clip(self.start + move, self.lower, self.upper)  # the clip is for rounding only

    def tangent(self, step: float) -> Array:
        """The derivative of `at` by β."""
        return self.direction * (self.room != 0) * np.exp(-step * self._rate())

    def _rate(self) -> Array:
        return np.abs(self.direction) / np.abs(self.room).clip(1e-100)
