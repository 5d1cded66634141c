"""Yee's leapfrog for E_z, H_x and H_y in Debye media, inside an absorbing layer (CPML)."""

import numpy as np
from numpy.typing import DTypeLike

from mwlab._support import Array
from mwlab.forward.fdtd_2d.debye import Debye
from mwlab.model.media import EPS0, LIGHT_SPEED

LAYER = 10  # cells of CPML on each side


def time_step(media: Debye, side: float) -> float:
    """A step in s just under Courant's limit, h √(ε∞/2) / c, for cells of `side` h (m).

    ε∞ is rounded down, so that a small change of the object does not change the scheme.
    """
    fastest = 2 ** (np.floor(4 * np.log2(0.98 * media.permittivity.min())) / 4)
    return float(side * np.sqrt(fastest / 2) / LIGHT_SPEED)


class Yee:
    """Several independent runs on one grid of `media` (y, x), whose outer LAYER cells absorb.

    `field` (y, x, runs) is E_z; its outermost cells stay zero. `frequency` (Hz) is the lowest that
    the layer must absorb. Loss and the poles' τ dP/dt + P = Δε E follow the trapezoidal rule.
    """

    def __init__(
        self, media: Debye, side: float, frequency: float, runs: int = 1, dtype: DTypeLike = "f4"
    ) -> None:
        self.dt = dt = time_step(media, side)
        ny, nx = media.permittivity.shape
        self.field = np.zeros((ny, nx, runs), dtype)

        def full(values: Array) -> Array:  # NumPy is slow to broadcast along a short last axis
            return np.repeat(values[..., None], runs, axis=-1).astype(dtype)

        tau = media.tau[:, None, None]
        memory, strength = (2 * tau - dt) / (2 * tau + dt), media.delta * dt / (2 * tau + dt)
        loss = media.conductivity * dt / (2 * EPS0)
        ahead = media.permittivity + loss + strength.sum(axis=0)
        behind = media.permittivity - loss - (memory * strength).sum(axis=0)
        # H is kept in units that make its update a plain difference of E.
        self._courant = (LIGHT_SPEED * dt / side) ** 2
        self._keep = full(behind / ahead)
        self._gain = full(np.pad(self._courant / ahead[1:-1, 1:-1], 1))
        feeds = full((1 - memory**2) * strength / self._courant)
        self._poles = list(zip(np.zeros_like(feeds), memory.ravel().tolist(), feeds, strict=True))
        self._magnetic = np.zeros((2, ny, nx, runs), dtype)
        self._curl, self._work = np.zeros((2, ny, nx, runs), dtype)
        speed = LIGHT_SPEED / np.sqrt(np.abs(media.at(np.array([frequency]))[0, 0, 0]))
        rates = 3.2 * speed * dt / side, 0.5 * np.pi * frequency * dt
        self._of_e = [_Difference(self._work, axis, True, *rates) for axis in (0, 1)]
        self._of_h = [
            _Difference(out, axis, False, *rates)
            for axis, out in enumerate([self._curl, self._work])
        ]

    def advance(self, current: Array | None = None, where: tuple[slice, ...] = ()) -> None:
        """One time step. `current` is μ₀h²J_z/Δt in the cells `where`, at the step's middle."""
        for magnetic, difference in zip(self._magnetic, self._of_e, strict=True):
            magnetic += difference(self.field)
        curl = self._of_h[0](self._magnetic[0])
        curl += self._of_h[1](self._magnetic[1])
        if current is not None:
            curl[where] -= current
        for polarisation, memory, feed in self._poles:
            curl += polarisation
            polarisation *= memory
            polarisation += np.multiply(feed, self.field, out=self._work)
        curl *= self._gain
        self.field *= self._keep
        self.field += curl


class _Difference:
    """The difference between neighbours along one axis, written to `out`.

    In the layer the axis is stretched by 1 + σ/(α + jω), which in time is a running convolution.
    `sigma` and `alpha` are the largest values of these rates, times Δt.
    """

    def __init__(self, out: Array, axis: int, forward: bool, sigma: float, alpha: float) -> None:
        self._out, self._shift = out, out.strides[axis] // out.itemsize
        self._target = out.ravel()[: -self._shift] if forward else out.ravel()[self._shift :]
        count = out.shape[axis]
        place = np.arange(count) + 0.5 * forward
        depth = (1 - np.minimum(place, count - 1 - place) / LAYER).clip(0, 1)
        sigmas, alphas = sigma * depth**3, alpha * (1 - depth)
        decay = np.exp(-sigmas - alphas)
        uptake = (decay - 1) * sigmas / (sigmas + alphas)
        self._slabs = []
        for ends in (slice(LAYER), slice(-LAYER - 1, None)):
            slab = out[ends] if axis == 0 else out[:, ends]
            profiles = (np.expand_dims(p[ends], (1 - axis, 2)) for p in (decay, uptake))
            spread = (np.broadcast_to(p, slab.shape).astype(out.dtype, "C") for p in profiles)
            self._slabs.append((slab, np.zeros(slab.shape, out.dtype), *spread))

    def __call__(self, values: Array) -> Array:
        # Flat arrays are fastest. What wraps round a row's end meets only the cells held at zero.
        flat = values.ravel()
        np.subtract(flat[self._shift :], flat[: -self._shift], out=self._target)
        for slab, history, decay, uptake in self._slabs:
            history *= decay
            history += uptake * slab
            slab += history
        return self._out
