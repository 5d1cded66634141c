"""Images: a grid with permittivity and conductivity, and Debye parameters where it disperses."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mwlab._support import Array
from mwlab.model import checks
from mwlab.model.grids import Domain
from mwlab.model.labels import labelled
from mwlab.model.media import Medium, complex_permittivity, relaxation, split_permittivity

DEBYE = ["debye_permittivity", "debye_delta", "debye_conductivity", "debye_tau"]


@dataclass(frozen=True, eq=False)
class Material:
    """An image as arrays over the whole grid: `Medium`'s formula, cell by cell, with P poles.

    A non-dispersive image has P = 0.
    """

    permittivity: Array  # ε∞, ([z,] y, x)
    conductivity: Array  # static, in S/m
    delta: Array  # (P, [z,] y, x)
    tau: Array  # (P,), in s
    alpha: Array  # (P,)

    @classmethod
    def constant(cls, permittivity: Array, conductivity: Array) -> "Material":
        none = np.empty(0)
        return cls(permittivity, conductivity, np.empty((0, *permittivity.shape)), none, none)

    @classmethod
    def uniform(cls, medium: Medium, shape: tuple[int, ...]) -> "Material":
        ones, poles = np.ones(shape), int(medium.delta > 0)
        delta = np.full((poles, *shape), float(medium.delta))
        tau, alpha = np.full(poles, float(medium.tau)), np.full(poles, float(medium.alpha))
        return cls(medium.permittivity * ones, medium.conductivity * ones, delta, tau, alpha)

    @classmethod
    def of(cls, image: xr.Dataset) -> "Material":
        """Check an image. Its arrays are laid out like those of `Domain.of(image)`."""
        checks.require_dataset(image, "image", ["permittivity", "conductivity"], "mw.phantom")
        domain = Domain.of(image)

        def read(variable: xr.DataArray, *leading: str) -> Array:
            name = f"The image's {variable.name}"
            return checks.finite_reals(domain.values(variable, *leading), name)

        shown = cls.constant(read(image.permittivity), read(image.conductivity))
        if 0 < np.abs(shown.permittivity).max() < 1e-3:
            checks.passive(shown.permittivity, np.zeros(1), "The image")
        if not any(name in image for name in DEBYE):
            return shown
        checks.require_dataset(image, "dispersive image", DEBYE, "mw.phantom")
        delta = image.debye_delta
        delta = delta if "pole" in delta.dims else delta.expand_dims("pole")
        if set(image.debye_tau.dims) - {"pole"}:
            raise ValueError("debye_tau must be one number, or one for each entry along 'pole'.")
        tau, alpha = (
            np.broadcast_to(checks.finite_reals(image.get(name, 0.0), name), delta.sizes["pole"])
            for name in ("debye_tau", "debye_alpha")
        )
        constants = read(image.debye_permittivity), read(image.debye_conductivity)
        material = cls(*constants, read(delta, "pole"), tau, alpha)
        if "reference_frequency" in image.variables:
            reference = float(image.reference_frequency)
            if not np.allclose(material.at(reference), shown.at(reference), rtol=1e-5):
                raise ValueError(
                    "The image's permittivity and conductivity disagree with its Debye "
                    "parameters; one of them was edited. Change it with mw.paint, or drop the "
                    "debye_* variables to make it non-dispersive."
                )
        return material

    def at(self, frequency: float | Array) -> Array:
        """Complex permittivity at `frequency` (Hz): (*frequency.shape, [z,] y, x)."""
        hertz = np.asarray(frequency, float)
        column = hertz.reshape(hertz.shape + (1,) * self.permittivity.ndim)
        poles = relaxation(hertz[..., None], self.tau, self.alpha)
        constant = complex_permittivity(self.permittivity, self.conductivity, column)
        return constant + np.tensordot(poles, self.delta, 1)

    def with_pole(self, delta: Array, tau: float, alpha: float = 0.0) -> "Material":
        """Add the strength `delta` to the pole (tau, alpha), which is created if it is new."""
        same = np.isclose(self.tau, tau, rtol=1e-9, atol=0) & (self.alpha == alpha)
        if same.any():
            return replace(self, delta=self.delta + np.multiply.outer(same, delta))
        taus, alphas = np.append(self.tau, tau), np.append(self.alpha, alpha)
        return replace(self, delta=np.vstack([self.delta, [delta]]), tau=taus, alpha=alphas)

    def blend(self, medium: Medium, fraction: Array) -> "Material":
        """Replace `fraction` of each cell by `medium`. ε mixes linearly at every frequency."""
        permittivity = self.permittivity * (1 - fraction) + medium.permittivity * fraction
        conductivity = self.conductivity * (1 - fraction) + medium.conductivity * fraction
        delta = self.delta * (1 - fraction)
        mix = Material(permittivity, conductivity, delta, self.tau, self.alpha)
        if not medium.delta:
            return mix
        return mix.with_pole(medium.delta * fraction, medium.tau, medium.alpha)

    def image(self, domain: Domain, frequency: float = 1e9) -> xr.Dataset:
        """The Dataset. A dispersive one shows permittivity and conductivity at `frequency` (Hz)."""
        if not len(self.tau):
            return domain.dataset(permittivity=self.permittivity, conductivity=self.conductivity)
        permittivity, conductivity = split_permittivity(self.at(frequency), frequency)
        image = domain.dataset(
            permittivity=permittivity,
            conductivity=conductivity,
            debye_permittivity=self.permittivity,
            debye_conductivity=self.conductivity,
        ).assign(
            debye_delta=(("pole", *domain.dims), self.delta),
            debye_tau=("pole", self.tau),
            reference_frequency=float(frequency),
        )
        if self.alpha.any():
            image["debye_alpha"] = ("pole", self.alpha)
        return labelled(image.isel(pole=0) if len(self.tau) == 1 else image)
