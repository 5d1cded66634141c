"""Resolution and spread: what a linear inversion about an image makes of a point, and of noise.

With the Jacobian J = U S Vᴴ of data in units of their noise, Tikhonov's estimate of a small change
keeps the share f = s²/(s² + λ) of each singular vector. So a change in cell n comes back with the
height R_nn = Σ f |V_n|², and noise gives that cell the variance Σ (f/s)² |V_n|².
"""

from dataclasses import dataclass

import numpy as np

from mwlab._support import Array, require_memory
from mwlab.forward.interface import Jacobian
from mwlab.inverse.checking.candidate import FAINTEST, Candidate
from mwlab.inverse.noise import noise_rms

HALF_HEIGHT_WIDTH = 1.26  # of an ideal low-pass peak, over (its area/height)^(1/ndim); 2-D and 3-D
FIRST_RANK, HIGHEST_RANK = 128, 1024  # of the partial SVD, which doubles until it is enough
NEGLIGIBLE = 0.05  # a singular vector of which a smaller share is kept
CLEANEST = 1e-3  # the relative noise that the maps assume of data that have less


def maps(image: Candidate, rival: Candidate | None) -> tuple[Array, Array, str]:
    """Resolution (m) and spread in the unknown cells, and a sentence on them."""
    problem, cells = image.problem, image.problem.unknown

    def rms(fields: Array) -> Array:
        return np.sqrt(np.nanmean(np.abs(fields) ** 2, axis=(1, 2)))

    left = rms(image.residual)  # no image gets below the errors of the model
    left = left if rival is None else np.minimum(left, rms(rival.residual))
    noise = noise_rms(problem)
    noise = np.maximum(np.where(np.isnan(noise), left, noise), CLEANEST * rms(problem.scattered))
    noise = noise.clip(1e-12 * np.abs(image.solution.jacobian.scale))  # an empty, silent tank
    error = float(np.sqrt(np.mean(np.maximum(left / noise, 1) ** 2)))
    jacobian = image.solution.jacobian.through(problem.domain.selection(cells.mask))
    heaviest = (FAINTEST * abs(problem.survey.background[0])) ** -2
    scale = problem.measured / noise[:, None, None]
    linear = LinearInversion.of(jacobian, scale, image.change, error, heaviest)
    resolution = cells.step * linear.resolution(cells.ndim).clip(max=max(cells.shape))
    low, high = 1e3 * np.percentile(resolution, [10, 90])
    sentence = (
        f"Maps, linearised about the image: in most cells a point spreads over {low:.0f} to "
        f"{high:.0f} mm{'' if linear.complete else ' or less'}, and noise moves the permittivity "
        f"by about {np.median(linear.spread()):.2g}. They cannot see a wrong image."
    )
    return resolution, linear.spread(), sentence


@dataclass(frozen=True, eq=False)
class LinearInversion:
    """Singular values (K,), right singular vectors (M, K) and the weight λ."""

    values: Array
    vectors: Array
    weight: float
    complete: bool  # False if vectors that matter lie beyond `HIGHEST_RANK`

    @classmethod
    def of(
        cls, jacobian: Jacobian, scale: Array, change: Array, error: float, heaviest: float
    ) -> "LinearInversion":
        """For data times `scale` (F, T, R), which is one over their noise, or 0 where not measured.

        λ follows the discrepancy principle: fitted afresh to data with an rms `error`, the image's
        `change` (M,) from the start leaves just that error. λ is at most `heaviest`.
        """
        most = min(int(np.count_nonzero(scale)), len(change))
        rng, rank = np.random.default_rng(0), min(FIRST_RANK, most)
        basis, images = np.empty((len(change), 0), complex), list[Array]()
        while True:  # a randomised SVD (Halko, Martinsson and Tropp, SIAM Review, 2011)
            require_memory(16.0 * rank * (4 * len(change) + 3 * scale.size), "The resolution map")
            probes = rng.standard_normal((rank - len(images), *scale.shape))
            found = np.array([jacobian.adjoint(scale * probe).sum(axis=0) for probe in probes])
            basis = np.linalg.qr(np.hstack([basis, found.T]))[0]
            images += [
                (scale * jacobian.apply(vector[None]))[scale > 0]
                for vector in basis.T[len(images) :]
            ]
            matrix = np.array(images)
            power, turn = np.linalg.eigh(matrix.conj() @ matrix.T)
            power, vectors = power.clip(0), basis @ turn
            weight = min(_discrepancy(power, change @ vectors.conj(), error), heaviest)
            complete = rank == most or power[0] < NEGLIGIBLE * weight
            if complete or rank == HIGHEST_RANK:
                return cls(np.sqrt(power), vectors, weight, complete)
            rank = min(2 * rank, most)

    def resolution(self, ndim: int) -> Array:
        """The width at half height of the image of each cell, in cells: (M,)."""
        height = np.abs(self.vectors) ** 2 @ (self.values**2 / (self.values**2 + self.weight))
        return HALF_HEIGHT_WIDTH * height.clip(1e-30) ** (-1 / ndim)

    def spread(self) -> Array:
        """The standard deviation of each cell's ε_r, which takes half the complex variance."""
        gain = self.values / (self.values**2 + self.weight)
        return np.sqrt(np.abs(self.vectors) ** 2 @ gain**2 / 2)


def _discrepancy(power: Array, parts: Array, error: float) -> float:
    """The λ at which the signal that smoothing loses equals the error that the fit takes up."""
    weights = power.max() * np.logspace(-10, 2, 241)
    left = (weights[:, None] / (power + weights[:, None])) ** 2
    excess = left @ (power * np.abs(parts) ** 2) - error**2 * (1 - left).sum(axis=1)
    return float(weights[max(np.searchsorted(excess, 0) - 1, 0)])
