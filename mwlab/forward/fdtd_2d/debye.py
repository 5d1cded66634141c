"""Debye media that take given complex permittivities: what a time-domain solver needs."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from mwlab._support import Array
from mwlab.model.media import complex_permittivity, relaxation

LOWEST_PERMITTIVITY = 0.25  # ε∞; the time step shrinks with its square root
MOST_POLES = 3
CLOSE_ENOUGH = 2e-3  # relative error of the permittivity


@dataclass(frozen=True, eq=False)
class Debye:
    """ε(ω) = ε∞ − jσ/(ωε₀) + Σ_p Δε_p / (1 + jωτ_p) in each cell, with the P times τ shared."""

    values: Array  # (2 + P, ...): ε∞, σ in S/m, and each Δε
    tau: Array  # (P,), in s

    @property
    def permittivity(self) -> Array:
        return self.values[0]

    @property
    def conductivity(self) -> Array:
        return self.values[1]

    @property
    def delta(self) -> Array:
        return self.values[2:]

    @property
    def has_gain(self) -> bool:
        return bool(self.conductivity.min() < -1e-9)

    def at(self, frequency: Array) -> Array:
        """Complex permittivity (F, ...) at `frequency` (F,) in Hz."""
        return np.tensordot(terms(frequency, self.tau), self.values, 1)

    def misfit(self, permittivity: Array, frequency: Array) -> Array:
        """Each cell's largest relative distance from `permittivity` (F, ...)."""
        fitted = self.at(frequency)
        return np.abs(permittivity / fitted - 1).max(axis=0)


def terms(frequency: Array, tau: Array) -> Array:
    """What one unit of ε∞, of σ and of each Δε adds to ε: (F, 2 + P)."""
    conduction = complex_permittivity(0, 1, frequency)
    return np.c_[np.ones(len(frequency)), conduction, relaxation(frequency[:, None], tau)]


def fit_debye(permittivity: Array, frequency: Array, gain: bool = False) -> Debye:
    """The media nearest to `permittivity` (F, N), with the fewest poles that will do.

    They are passive, unless `gain` allows a negative conductivity.
    """
    unit = _stacked(permittivity / np.abs(permittivity).max(axis=0).clip(1))
    patterns = np.linalg.qr(unit.T).R.T  # a few columns that stand for all N
    middle = np.log(2 * np.pi * frequency.mean())

    def unexplained(log_tau: Array) -> Array:
        basis = np.linalg.qr(_stacked(terms(frequency, np.exp(log_tau - middle))))[0]
        return (patterns - basis @ (basis.T @ patterns)).ravel()

    fits, log_tau = [], np.empty(0)  # of ωτ
    for poles in range(MOST_POLES + 1):
        if poles:
            guess = log_tau.mean() + np.linspace(-1, 1, poles) if poles > 1 else np.array([-1.0])
            log_tau = least_squares(unexplained, guess.clip(-7, 5), bounds=(-8, 6), gtol=1e-14).x
        fits.append(_bounded(permittivity, frequency, np.exp(log_tau - middle), gain))
        exact = np.abs(unexplained(log_tau)).max() < 1e-7
        if exact or fits[-1].misfit(permittivity, frequency).max() < CLOSE_ENOUGH / 10:
            break
    return min(fits, key=lambda fit: np.linalg.norm(fit.misfit(permittivity, frequency)))


def _bounded(permittivity: Array, frequency: Array, tau: Array, gain: bool) -> Debye:
    """Non-negative least squares for all cells at once, by trying every set of active terms."""
    matrix, target = _stacked(terms(frequency, tau)), _stacked(permittivity - LOWEST_PERMITTIVITY)
    best, least = np.zeros((matrix.shape[1], target.shape[1])), np.full(target.shape[1], np.inf)
    lowest = np.c_[[0, -np.inf if gain else 0, *np.zeros_like(tau)]]
    for active in product([0, 1], repeat=len(best)):
        values = (np.linalg.pinv(matrix * active) @ target).clip(lowest)
        error = np.linalg.norm(matrix @ values - target, axis=0)
        best, least = np.where(error < least, values, best), np.minimum(error, least)
    best[0] += LOWEST_PERMITTIVITY
    return Debye(best, tau)


def _stacked(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])
