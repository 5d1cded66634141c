"""The criterion that every contrast source method lowers: (6) of Barrière et al.

    F = (F₁ + λ F₂) / ‖d‖² + λ_r ‖D x‖²      F₁ = Σ ‖d − G_S w‖²      F₂ = Σ ‖χ E − w‖²

The sums run over the sources, and E = E_inc + G_D w. Dividing by ‖d‖² frees F and λ_r from the
scale of the fields; the paper's F and λ_r are ‖d‖² times ours. D takes differences between
neighbouring unknown cells. A gradient is ∂F/∂Re + j ∂F/∂Im.

With one frequency, in air, and no starting image, the unknown x is the contrast χ. In general it
is (ε − ε_start)/|ε_b| at the middle frequency, and stands for one permittivity and conductivity at
all of them. Each frequency has its own currents and λ, and counts as much as any other.

Shapes: F frequencies, T sources, R receivers, N cells that scatter, of which M are unknown.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from mwlab._support import Array
from mwlab.forward.green import incident_at_receivers
from mwlab.forward.integral_2d.operators import DomainOperator, radiated
from mwlab.inverse.problem import Problem


def inner(a: Array, b: Array) -> Array:
    """Re(aᴴ b) along the last axis."""
    return np.vecdot(a, b).real


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where the bottom is: a source with nothing left to do takes no step."""
    return top / np.where(bottom == 0, np.inf, bottom)


def partwise(a: Array, b: Array | complex) -> Array:
    """Real part times real part, and imaginary part times imaginary part."""
    product = (a.real * b.real).astype(complex)
    product.imag = a.imag * b.imag
    return product


def times(factor: Array | float, values: Array) -> Array:
    """factor × values, in the precision of the values."""
    return np.asarray(factor, values.dtype) * values


def plus_times(start: Array, factor: Array | float, values: Array) -> Array:
    """start + factor × values, with no second array."""
    total = times(factor, values)
    total += start
    return total


def power_by_cell(a: Array) -> Array:
    """Σ |a|² over the sources: (F, T, N) gives (F, N), in double precision."""
    parts = a.view(a.real.dtype)
    squares = np.einsum("ftn,ftn->fn", parts, parts)
    return np.add(squares[:, ::2], squares[:, 1::2], dtype=float)


def overlap_by_cell(a: Array, b: Array) -> Array:
    """Σ conj(a) b over the sources, likewise."""
    products = a.conj()
    products *= b
    return products.sum(axis=1).astype(complex, copy=False)


class Criterion:
    """The data, the operators and the weights.

    `weight` is λ, one number or (F,), or None for λ_CSI (7). `penalty` is λ_r. Fields and currents
    are held in units in which the incident field has the rms value `scale` over the cells. With
    `single`, the products with G_D, which are most of the work, run in single precision.
    """

    def __init__(
        self,
        problem: Problem,
        weight: float | Array | None = None,
        penalty: float = 0.0,
        *,
        scale: float = 1.0,
        single: bool = False,
    ) -> None:
        problem.survey.require_ideal("Contrast source inversion", "method='auto'")
        self.problem, self.weight, self.penalty = problem, weight, penalty
        self.precision = np.complex64 if single else np.complex128
        self.products = 0  # with G_D or its adjoint, counted source by source
        survey, domain = problem.survey, problem.domain
        k = survey.wavenumber
        self.sources = problem.measured.any(axis=(0, 2))
        self.measured = problem.measured[:, self.sources]
        self.operators = [DomainOperator(each, domain) for each in k]
        self.data_operator = np.array(  # G_S, (F, R, N)
            [(each * domain.step) ** 2 * radiated(each, survey.rx, domain) for each in k]
        )
        data = np.nan_to_num(problem.scattered[:, self.sources]) / _source_strength(problem)
        incident = np.array([radiated(each, survey.tx[self.sources], domain) for each in k])
        incident *= self.measured.any(axis=2, keepdims=True)
        gain = 1 / np.linalg.norm(data, axis=(1, 2), keepdims=True)
        self.gain = gain * scale / np.sqrt(np.mean(np.abs(gain * incident) ** 2))
        self.data, self.incident = self.gain * data, self.gain * incident
        self.energy = np.sum(np.abs(self.data) ** 2)  # ‖d‖², shared equally by the frequencies
        self.incident_intensity = np.sum(np.abs(self.incident) ** 2, axis=1)  # (F, N)

        middle = len(k) // 2
        self.free = np.flatnonzero(problem.free)
        self._free = slice(None) if problem.free.all() else self.free  # a slice copies nothing
        self.known = problem.start_permittivity / survey.background[:, None] - 1
        self.known[np.abs(self.known) < 1e-6] = 0  # the host, but for round-off
        self.unit = float(np.abs(survey.background[middle]))  # of x, as a permittivity
        self._to_contrast = self.unit / survey.background[:, None]
        self._dispersion = 1 + 1j * survey.frequency[middle] / survey.frequency[:, None]

    @cached_property
    def differences(self) -> sparse.sparray:
        """D of (10)."""
        return self.problem.unknown.differences(edge=False)

    @cached_property
    def laplacian(self) -> sparse.sparray:
        """DᵀD."""
        return (self.differences.T @ self.differences).tocsr().astype(complex)

    @cached_property
    def neighbours(self) -> Array:
        """Its diagonal."""
        return self.laplacian.diagonal().real

    def at(self, x: Array, currents: Array) -> "Point":
        """The point with the unknowns x (M,) and the currents (F, T, N)."""
        field = self.incident + self.in_domain(currents)
        return Point(self, x, currents, field, self.data - self.at_receivers(currents))

    def in_domain(self, currents: Array, active: Array | None = None) -> Array:
        """G_D w, (F, T, N). Only the `active` (F, T) sources are computed; the rest are 0."""
        if len(currents) == 1 and (active is None or active.all()):  # the same, with no copy
            self.products += currents.shape[1]
            field = self.operators[0](currents[0].astype(self.precision, copy=False))
            return field[None].astype(currents.dtype, copy=False)
        fields = np.empty_like(currents) if active is None else np.zeros_like(currents)
        for f, operator in enumerate(self.operators):
            rows = slice(None) if active is None or active[f].all() else active[f]
            chosen = currents[f, rows].astype(self.precision, copy=False)
            fields[f, rows] = operator(chosen)
            self.products += len(chosen)
        return fields

    def at_receivers(self, currents: Array) -> Array:
        """G_S w, (F, T, R), with 0 for the pairs that were not measured."""
        operator = self._single_transposed if currents.itemsize == 8 else self.data_operator.mT
        return self.measured * (currents @ operator).astype(complex, copy=False)

    def from_receivers(self, data: Array) -> Array:
        """G_Sᴴ d, (F, T, N), in the precision of d."""
        return data @ (self._single_conjugate if data.itemsize == 8 else self._conjugate)

    @cached_property
    def _conjugate(self) -> Array:
        return self.data_operator.conj()

    @cached_property
    def _single_conjugate(self) -> Array:
        return self._conjugate.astype(np.complex64)

    @cached_property
    def _single_transposed(self) -> Array:
        return self.data_operator.mT.astype(np.complex64, order="C")

    def spread(self, x: Array) -> Array:
        """The contrast (F, N) that x (M,) adds to the start's."""
        contrast = np.zeros(self.known.shape, complex)
        contrast[:, self._free] = self._to_contrast * partwise(x, self._dispersion)
        return contrast

    def gather(self, values: Array) -> Array:
        """The transpose of `spread`: from a gradient in χ (F, N) to one in x (M,)."""
        turned = self._to_contrast.conj() * values[:, self._free]
        return partwise(turned, self._dispersion).sum(axis=0)

    def smoothing(self, x: Array) -> Array:
        """λ_r DᵀD x."""
        return self.penalty * (self.laplacian @ x if self.penalty else x)

    def inverse_diagonal(self, curvature: Array, penalty: float = 0.0) -> Array:
        """1 / diag(Q), (15), for Σ curvature |χ|² + penalty ‖D x‖²; to apply with `partwise`."""
        each = np.abs(self._to_contrast) ** 2 * curvature[:, self._free]
        extra = penalty * self.neighbours if penalty else 0.0
        real, imaginary = each.sum(axis=0), (each * self._dispersion.imag**2).sum(axis=0)
        return 1 / (real + extra) + 1j * (1 / (imaginary + extra))

    def current_diagonal(self, contrast: Array, weight: Array) -> Array:
        """diag(A), (12), over ‖d‖²: (F, T, N).

        Appendix D's n × n product is a convolution, and its "− 1" should read "+ 1".
        """
        domain = self.problem.domain
        receivers, spectrum, padded = self._squared_operators
        power = fft.rfft2(domain.expand(np.abs(contrast) ** 2), padded)
        blurred = fft.irfft2(power * spectrum, padded)[:, *np.nonzero(domain.mask)]
        own = np.array([[operator.kernel[0, 0]] for operator in self.operators])
        coupling = blurred - 2 * (own * contrast).real + 1
        return (receivers + (weight[:, None] * coupling)[:, None]) / self.energy

    @cached_property
    def _squared_operators(self) -> tuple[Array, Array, list[int]]:
        """diag(G_Sᴴ G_S) for each source, and the spectrum of |G_D|² with its size."""
        kernels = np.abs([operator.kernel for operator in self.operators]) ** 2
        padded = [fft.next_fast_len(2 * n, real=True) for n in self.problem.domain.shape]
        rows, columns = (
            np.minimum(np.arange(p), p - np.arange(p)).clip(max=n - 1)
            for p, n in zip(padded, kernels.shape[1:], strict=True)
        )
        spectrum = fft.rfft2(kernels[:, rows[:, None], columns])
        return self.measured @ np.abs(self.data_operator) ** 2, spectrum, padded


@dataclass(frozen=True, eq=False)
class Point:
    """The criterion at one contrast and one set of currents. Each quantity is computed once.

    The field and the data residual are linear in the currents, so steps update them for free.
    What has the shape (F, T, N) keeps the precision of the currents; all else is double.
    """

    criterion: Criterion
    x: Array  # (M,)
    currents: Array  # w, (F, T, N)
    field: Array  # E = E_inc + G_D w
    data_residual: Array  # d − G_S w, (F, T, R)

    def with_x(self, x: Array) -> "Point":
        moved = Point(self.criterion, x, self.currents, self.field, self.data_residual)
        vars(moved).update(intensity=self.intensity, overlap=self.overlap)  # x changes neither
        return moved

    def moved(self, step: Array | float, currents: Array, field: Array, data: Array) -> "Point":
        """The point at w + step p, given p, G_D p and G_S p."""
        moved = replace(
            self,
            currents=plus_times(self.currents, step, currents),
            field=plus_times(self.field, step, field),
            data_residual=self.data_residual - step * data,
        )
        # The currents change neither of these.
        vars(moved).update(contrast=self.contrast, born_energy=self.born_energy)
        return moved

    def in_single_precision(self) -> "Point":
        """The same point, from which every step takes about half the time."""
        currents, field = self.currents.astype(np.complex64), self.field.astype(np.complex64)
        return replace(self, currents=currents, field=field)

    @cached_property
    def contrast(self) -> Array:
        """χ, (F, N)."""
        return self.criterion.known + self.criterion.spread(self.x)

    @cached_property
    def intensity(self) -> Array:
        """Σ |E|² over the sources, (F, N)."""
        return power_by_cell(self.field)

    @cached_property
    def overlap(self) -> Array:
        """Σ conj(E) w over the sources, (F, N)."""
        return overlap_by_cell(self.field, self.currents)

    @cached_property
    def domain_residual(self) -> Array:
        """χ E − w, (F, T, N)."""
        return self.domain_residual_of(self.currents, self.field)

    def domain_residual_of(self, currents: Array, field: Array) -> Array:
        """χ × field − currents; for a direction p and G_D p, the change in χ E − w."""
        residual = times(self.contrast[:, None], field)
        residual -= currents
        return residual

    @cached_property
    def domain_error(self) -> Array:
        """F₂ at each frequency."""
        return inner(self.domain_residual, self.domain_residual).sum(axis=1, dtype=float)

    @cached_property
    def born_energy(self) -> Array:
        """Σ ‖χ E_inc‖² at each frequency: the denominator of λ_CSI."""
        return inner(self.contrast, self.criterion.incident_intensity * self.contrast)

    @cached_property
    def weight(self) -> Array:
        """λ at each frequency."""
        fixed, count = self.criterion.weight, len(self.contrast)
        if fixed is None:
            return self.criterion.energy / count / self.born_energy
        return np.full(count, fixed)

    @cached_property
    def terms(self) -> tuple[float, float, float]:
        """The three terms of F: data, domain and penalty."""
        criterion = self.criterion
        data = inner(self.data_residual, self.data_residual).sum() / criterion.energy
        domain = self.weight @ self.domain_error / criterion.energy
        return float(data), float(domain), float(inner(self.x, criterion.smoothing(self.x)))

    @property
    def value(self) -> float:
        """F."""
        return sum(self.terms)

    @cached_property
    def current_gradient(self) -> Array:
        """∇_w F = 2 (A w − b)/‖d‖², (F, T, N); (13) prints b with the wrong sign."""
        return self.current_gradient_of(None)

    def current_gradient_of(self, active: Array | None, emphasis: Array | None = None) -> Array:
        """The same, but right only for the `active` (F, T) sources, and cheaper.

        `emphasis` (F, 1, N) weights the cells in F₂.
        """
        criterion, residual = self.criterion, self.domain_residual
        weight = 2 / criterion.energy * self.weight[:, None, None]
        residual = times(weight if emphasis is None else weight * emphasis, residual)
        sources = times(self.contrast.conj()[:, None], residual)
        gradient = criterion.in_domain(np.conjugate(sources, out=sources), active)
        np.conjugate(gradient, out=gradient)  # G_D is symmetric
        gradient -= residual
        misfit = 2 / criterion.energy * self.data_residual
        gradient -= criterion.from_receivers(misfit.astype(gradient.dtype, copy=False))
        return gradient

    @cached_property
    def domain_slope(self) -> Array:
        """Σ conj(E) (χ E − w) over the sources, (F, N): half the gradient of F₂ in χ."""
        return self.contrast * self.intensity - self.overlap

    @cached_property
    def approximate_gradient(self) -> Array:
        """∇_x F as if λ were a constant, (M,): (8) without its term F₂ ∇λ."""
        criterion = self.criterion
        domain = criterion.gather(self.weight[:, None] * self.domain_slope) / criterion.energy
        return 2 * (domain + criterion.smoothing(self.x))

    @cached_property
    def exact_gradient(self) -> Array:
        """∇_x F, (8)."""
        criterion = self.criterion
        if criterion.weight is not None:
            return self.approximate_gradient
        pull = 2 * self.weight * self.domain_error / self.born_energy / criterion.energy
        outwards = pull[:, None] * criterion.incident_intensity * self.contrast
        return self.approximate_gradient - criterion.gather(outwards)


def _source_strength(problem: Problem) -> Array:
    """(F, 1, 1): 1, unless the scan's incident field is a plain multiple of a unit source's."""
    strength = np.ones((len(problem.scattered), 1, 1), complex)
    if problem.incident is not None:
        for f, model in enumerate(incident_at_receivers(problem.survey)):
            both = np.isfinite(problem.incident[f]) & (np.abs(model) > 0)
            factors = problem.incident[f, both] / model[both]
            if len(factors) > 1 and factors.std() < 1e-3 * abs(factors.mean()):
                strength[f] = factors.mean()
    return strength
