"""Checks on single quantities, shared by everything that takes them from a user."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mwlab._support import Array

LOWEST_FREQUENCY = 1e5  # Hz; a smaller number was meant as MHz or GHz
LARGEST_GRID = 5.0  # m; a larger number was meant as mm or cm
FARTHEST_ANTENNA = 20.0  # m; likewise


def require_dataset(value: object, kind: str, names: list[str], maker: str) -> xr.Dataset:
    """Return `value` if it is a Dataset that holds `names`; else say how to make a `kind`."""
    if not isinstance(value, xr.Dataset):
        raise TypeError(
            f"The {kind} must be an xarray.Dataset, not {type(value).__name__}. Use {maker}."
        )
    if missing := [name for name in names if name not in value.variables]:
        raise ValueError(
            f"The {kind} lacks {', '.join(map(repr, missing))}. Check the order of the "
            f"arguments, or make the {kind} with {maker}."
        )
    return value


def finite_reals(values: ArrayLike, name: str) -> Array:
    """`values` as floats, refusing NaN, infinity and complex numbers."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex. Give real numbers; loss belongs in the conductivity.")
    array = np.asarray(values, float)
    if bad := int((~np.isfinite(array)).sum()):
        raise ValueError(f"{name} holds {bad} NaN or infinite value(s). Replace them with numbers.")
    return array


def frequencies(values: ArrayLike) -> Array:
    """Distinct frequencies in Hz, shape (F,)."""
    hertz = np.atleast_1d(finite_reals(values, "frequency"))
    if hertz.ndim != 1 or hertz.size == 0 or hertz.min() <= 0:
        raise ValueError("frequency must be a positive number in Hz, or a list of such.")
    if hertz.min() < LOWEST_FREQUENCY:
        raise ValueError(
            f"A frequency of {hertz.min():g} Hz looks like GHz or MHz. Give it in Hz: "
            f"{hertz.min():g} GHz is {hertz.min():g}e9."
        )
    if len(np.unique(hertz)) < len(hertz):
        raise ValueError("A frequency appears twice. Keep each frequency once.")
    return hertz


def metres(values: ArrayLike, name: str, largest: float) -> Array:
    """Lengths in m, refusing those past `largest`, which were surely given in mm."""
    lengths = finite_reals(values, name)
    if (extent := np.abs(lengths).max(initial=0)) > largest:
        raise ValueError(
            f"{name} reaches {extent:g} m, which looks like millimetres. Give lengths in metres: "
            f"{extent:g} mm is {extent / 1000:g}."
        )
    return lengths


def passive(permittivity: Array, conductivity: Array, name: str) -> None:
    """Refuse a host that would amplify waves or carry none."""
    if conductivity.min() < 0:
        raise ValueError(
            f"{name} has a negative conductivity ({conductivity.min():g} S/m). With exp(+jωt), "
            "ε = ε_r − jσ/(ωε₀), and a lossy medium has σ > 0: change the sign."
        )
    if permittivity.min() < 1e-3:
        raise ValueError(
            f"{name} has a permittivity of {permittivity.min():g}. Give the relative "
            "permittivity, which is 1 in air, not the value in F/m."
        )
