"""Subspace-based optimisation (Chen, IEEE Trans. Geosci. Remote Sens., 2010).

The criterion, the step in the currents and the loop are those of contrast source inversion.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import fft

from mwlab._support import Array, require_memory, require_numbers
from mwlab.inverse.barriere_2009.criterion import (
    Criterion,
    Point,
    overlap_by_cell,
    partwise,
    plus_times,
    power_by_cell,
    ratio,
)
from mwlab.inverse.barriere_2009.loop import Limits, data_curvature, descend
from mwlab.inverse.barriere_2009.steps import WARM, Directions, current_step
from mwlab.inverse.bounds import physical_bounds
from mwlab.inverse.history import History
from mwlab.inverse.problem import Problem
from mwlab.inverse.settings import with_settings
from mwlab.inverse.unknowns import Unknowns

NOISE_MARGIN = 4  # σ/σ₁ of a trusted singular vector is this many times the relative noise,
CUT_RANGE = 0.05, 0.5  # but within these: models err too, and few receivers overstate the noise
ROUND_OFF = 1e-6  # σ/σ₁ below which a singular vector means nothing
STAGES = (3.0, 2.5), (1.0, 3.0)  # of the warm-up: β, and the currents' bandwidth over |k_b|
STAGE_END = 3e-3  # the contrast's relative change in an iteration that ends a stage


@with_settings(Limits(max_iterations=300, tolerance=1e-3))
def som(
    problem: Problem,
    history: History,
    limits: Limits,
    *,
    singular_vectors: int | str = "auto",
    physical: bool = True,
    warm_up: int = 140,
) -> str:
    """Subspace-based optimisation (Chen, IEEE Trans. Geosci. Remote Sens., 2010), in 2-D.

    The data fix the part w_s of the currents that lies along the first L singular vectors of G_S.
    Only the rest is sought, by turns with the contrast, to lower the criterion of "csi". Its λ is
    ‖G_S w_s‖²/‖w_s‖² over all the sources, where Chen scales each source by itself.
    `physical=False` gives the published iteration, with neither bounds nor warm-up.

    >>> import mwlab as mw
    >>> scan = mw.cylinder_series(mw.ring(16, 0.2, 3e9), mw.Medium(2), 0.03)
    >>> result = mw.reconstruct(scan, mw.grid(0.1, 16), "som")
    >>> round(float(result.permittivity[6:10, 6:10].mean()))
    2

    singular_vectors: L; a source that fewer receivers heard gets fewer. "auto" keeps those that
        magnify the noise little, and reads the noise from the data's last singular vectors. The
        result's `parameters` hold the L of each frequency as `singular_vectors_used`.
    physical: keep ε_r ≥ 1 and σ ≥ 0.
    warm_up: at most this many iterations come first that let a strong scatterer emerge: the
        currents are kept smooth, and the domain equation is divided by 1 + βχ, which makes it more
        nearly linear (Zhong and Xu, J. Imaging, 2019). It needs `physical`. The tolerance applies
        after it.
    """
    if isinstance(singular_vectors, str) and singular_vectors != "auto":
        raise ValueError(f"singular_vectors={singular_vectors!r}: give a whole number, or 'auto'.")
    if singular_vectors != "auto":
        require_numbers(singular_vectors=singular_vectors, least=1, whole=True)
    require_numbers(warm_up=warm_up, least=0, whole=True)
    warm_up = int(warm_up) if physical else 0

    @cache
    def subspace(criterion: Criterion) -> SignalSubspace:
        signal = SignalSubspace(criterion, singular_vectors)
        history.parameters["singular_vectors_used"] = np.squeeze(signal.counts)
        return signal

    def steps(point: Point) -> Iterator[Point]:
        return _steps(point, subspace(point.criterion), physical, warm_up)

    def weight(criterion: Criterion) -> Array:
        return subspace(criterion).weight()

    return descend(problem, history, steps, limits, weight, 0.0, warm_up=warm_up)


class SignalSubspace:
    """The currents that the data fix: the first right singular vectors of G_S = U Σ Vᴴ.

    Each source has the G_S of the receivers that heard it. V = G_Sᴴ U / σ is stored only if they
    all have the same.
    """

    def __init__(self, criterion: Criterion, count: int | str) -> None:
        _, sources, receivers = criterion.data.shape
        require_memory(32.0 * (sources + 2) * receivers**2, "som's SVD", "Use fewer antennas")
        self.criterion, self.counts = criterion, []
        self._scaled: list[Array] = []  # U / σ at each frequency, (T, R, L)
        self._shared: list[Array] = []  # Vᵀ, (L, N), where every source has the same
        for operator, measured, data in zip(
            criterion.data_operator, criterion.measured, criterion.data, strict=True
        ):
            vectors, values = _left_singular(operator, measured)
            relative = values / values.max()
            if count == "auto":
                noise = _relative_noise(_along(vectors, data), measured)
                kept = relative >= np.clip(NOISE_MARGIN * noise, *CUT_RANGE)
            else:
                kept = (relative > ROUND_OFF) & (np.arange(values.shape[1]) < int(count))
            self.counts.append(kept.sum(axis=1).max())
            first = slice(self.counts[-1])
            self._scaled.append(vectors[..., first] * ratio(kept, values)[:, None, first])
            if (measured == measured[0]).all():
                self._shared.append(self._scaled[-1][0].T @ operator.conj())

    def currents(self, data: Array) -> Array:
        """V Σ⁻¹ Uᴴ d: the currents (F, T, N) in the subspace that best explain `data` (F, T, R)."""
        pairs = zip(self._scaled, data, strict=True)
        weighted = [(u @ _along(u, d)[..., None])[..., 0] for u, d in pairs]
        return self.criterion.from_receivers(np.array(weighted))

    def outside(self, currents: Array) -> Array:
        """(I − V Vᴴ) w: the part of `currents` that the data leave open."""
        if len(self._shared) < len(currents):  # in double, for 1/σ magnifies the round-off
            data = self.criterion.at_receivers(currents.astype(complex, copy=False))
            return currents - self.currents(data).astype(currents.dtype, copy=False)
        rest = currents.copy()
        for each, vectors in zip(rest, self._shared, strict=True):
            vectors = vectors.astype(each.dtype, copy=False)
            each -= (each @ vectors.conj().T) @ vectors
        return rest

    def weight(self) -> Array:
        """λ at each frequency: ‖G_S w‖²/‖w‖² for the currents that the data fix."""
        return data_curvature(self.criterion, self.currents(self.criterion.data))


def _left_singular(operator: Array, measured: Array) -> tuple[Array, Array]:
    """U (T, R, R) and descending σ (T, R) of each source's `measured` rows, padded with zeros."""
    gram = operator @ operator.conj().T
    patterns, index = np.unique(measured, axis=0, return_inverse=True)
    index = index.ravel()  # NumPy 2.0.0 alone gives a column
    vectors, values = np.zeros((len(patterns), *gram.shape), complex), np.zeros(patterns.shape)
    for p, rows in enumerate(patterns):
        power, u = np.linalg.eigh(gram[np.ix_(rows, rows)])
        vectors[p, rows, : len(u)], values[p, : len(u)] = u[:, ::-1], np.sqrt(abs(power[::-1]))
    return vectors[index], values[index]


def _along(vectors: Array, data: Array) -> Array:
    """Uᴴ d for each source: (T, R, L) and (T, R) give (T, L)."""
    return np.vecdot(vectors.mT, data[:, None])


def _relative_noise(coefficients: Array, measured: Array) -> float:
    """‖noise‖/‖d‖, from Uᴴ d (T, R): in the last singular vectors, only noise is left."""
    exists = np.arange(measured.shape[1]) < measured.sum(axis=1, keepdims=True)
    power, count = (np.cumsum(a.sum(axis=0)[::-1]) for a in (abs(coefficients) ** 2, exists))
    last = np.searchsorted(count, count[-1] / 4)  # the last quarter
    return float(np.sqrt(power[last] / count[last] / (power[-1] / count[-1])))


def _steps(point: Point, signal: SignalSubspace, physical: bool, warm_up: int) -> Iterator[Point]:
    """Set the currents that the data fix; then step by turns in the others and in the contrast."""
    criterion = point.criterion
    fixed = signal.currents(point.data_residual).astype(point.currents.dtype)
    point = point.moved(1, fixed, criterion.in_domain(fixed), criterion.at_receivers(fixed))
    middle = criterion.problem.only(np.array([len(point.contrast) // 2]))
    bounds = physical_bounds(Unknowns.complex_at(middle, middle.middle_frequency)) / criterion.unit
    (lowest, _), (_, highest) = bounds.reshape(2, 2, -1)  # Re x for ε_r ≥ 1, and Im x for σ ≥ 0

    def with_best_contrast(point: Point, beta: float) -> Point:
        x = point.x - _contrast_excess(point, beta)
        return point.with_x(x.real.clip(lowest) + 1j * x.imag.clip(max=highest) if physical else x)

    # 1 + βχ must keep clear of 0, even for air in a denser host.
    room = 0.5 / max(np.abs(1 / criterion.problem.survey.background - 1).max(), 1e-9)
    for beta, bandwidth in STAGES:
        beta, directions, low_pass = min(beta, room), Directions(), _low_pass(criterion, bandwidth)
        for _ in range(warm_up // len(STAGES)):
            earlier, point = point.x, with_best_contrast(point, beta)
            settled = np.linalg.norm(point.x - earlier) < STAGE_END * np.linalg.norm(point.x)
            if settled or point.terms[1] < WARM:
                break
            yield point
            emphasis = 1 / np.abs(1 + beta * point.contrast[:, None]) ** 2
            gradient = point.current_gradient_of(None, emphasis)
            smooth = signal.outside(low_pass(signal.outside(gradient)))
            point = current_step(point, gradient, directions, scaled=smooth, emphasis=emphasis)
    directions = Directions()
    while True:
        yield (point := with_best_contrast(point, 0))
        point = current_step(point, signal.outside(point.current_gradient), directions)


def _contrast_excess(point: Point, beta: float) -> Array:
    """What to take from x to make Σ λ |(χ E − w)/(1 + βχ)|² least, cell by cell."""
    criterion, slope, curvature = point.criterion, point.domain_slope, point.intensity
    if beta:  # the residual is R Ẽ − w, with Ẽ = E + βw and R = χ/(1 + βχ)
        shifted = plus_times(point.field, beta, point.currents)
        overlap, intensity = overlap_by_cell(shifted, point.field), power_by_cell(shifted)
        slope = overlap.conj() * overlap_by_cell(shifted, point.domain_residual) / intensity
        curvature = np.abs(overlap) ** 2 / intensity
    weight = point.weight[:, None]
    return partwise(
        criterion.gather(weight * slope), criterion.inverse_diagonal(weight * curvature)
    )


def _low_pass(criterion: Criterion, bandwidth: float) -> Callable[[Array], Array]:
    """A filter that rids currents of the cosines whose wavenumber is above `bandwidth` |k_b|."""
    domain, k = criterion.problem.domain, np.abs(criterion.problem.survey.wavenumber)
    along_y, along_x = (np.pi / domain.step * np.arange(n) / n for n in domain.shape)
    along_y, along_x = (each[each <= bandwidth * k.max()] for each in (along_y, along_x))
    passed = np.hypot(along_y[:, None], along_x) <= bandwidth * k.reshape(-1, 1, 1, 1)
    # Few cosines pass, so their rows of the transform's matrix are quicker than a fast transform.
    to_y, to_x = (
        fft.dct(np.eye(n), axis=0, norm="ortho")[:count].astype(criterion.precision)
        for n, count in zip(domain.shape, passed.shape[2:], strict=True)
    )
    cells = np.flatnonzero(domain.mask)

    def low_pass(currents: Array) -> Array:
        waves = passed * (to_y @ domain.expand(currents) @ to_x.T)
        return (to_y.T @ waves @ to_x).reshape(*currents.shape[:2], -1).take(cells, axis=2)

    return low_pass
