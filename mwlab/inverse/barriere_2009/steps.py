"""Four ways down the criterion. Each yields a `Point` an iteration, for ever.

Tables and equations are those of Barrière et al.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import polynomial

from mwlab._support import Array
from mwlab.inverse.barriere_2009.criterion import Point, inner, partwise, ratio, times

MOST_INNER_STEPS = 50
LONGEST = 1e6  # directions, over their gradients; in a cycle they would grow until they overflow
WARM = 0.02  # MR-CSI's warm-up ends at this share of the starting image's misfit


class Directions:
    """Polak-Ribière directions (Tables III and V), separately for each row of the gradient."""

    def __init__(self) -> None:
        self.last: tuple[Array, Array, Array] | None = None

    def next(self, gradient: Array, preconditioned: Array | None = None) -> Array:
        scaled = gradient if preconditioned is None else preconditioned
        size = inner(gradient, scaled)
        if self.last is None:
            direction = -scaled
        else:
            old_gradient, old_size, old_direction = self.last
            beta = ratio(size - inner(old_gradient, scaled), old_size)
            lengths = (np.sqrt(inner(each, each)) for each in (scaled, old_direction))
            most = LONGEST * ratio(*lengths)
            beta = np.minimum(np.maximum(beta, -most), most)
            direction = times(beta[..., None], old_direction)
            direction -= scaled
        self.last = gradient, size, direction
        return direction


def back_propagated(point: Point) -> Point:
    """Add the multiple of G_Sᴴ (d − G_S w) that fits best; then fit the contrast, cell by cell."""
    criterion = point.criterion
    currents = criterion.from_receivers(point.data_residual)
    data = criterion.at_receivers(currents)
    step = ratio(inner(currents, currents), inner(data, data))[..., None]
    point = point.moved(step, currents, criterion.in_domain(currents), data)
    balance = 1 / criterion.incident_intensity.mean(axis=1, keepdims=True)  # of the frequencies
    slope = criterion.gather(balance * point.domain_slope)
    inverse = criterion.inverse_diagonal(balance * point.intensity)
    return point.with_x(point.x - partwise(slope, inverse))


def alternating(point: Point, exact: bool, precondition: bool) -> Iterator[Point]:
    """Table I: one conjugate gradient step for each source's currents, then one for x."""
    for_currents, for_x = Directions(), Directions()
    while True:
        point = current_step(point, point.current_gradient, for_currents)
        gradient = point.exact_gradient if exact else point.approximate_gradient
        scaled = partwise(gradient, x_preconditioner(point)) if precondition else gradient
        point = contrast_step(point, for_x.next(gradient, scaled), exact)
        yield point


def alternated_cg(point: Point, reduction: float, relaxation: float) -> Iterator[Point]:
    """Table II: truncated linear CG (Table IV) on the currents, then on x; both over-relaxed."""
    while True:
        first, directions, gradient = point, Directions(), point.current_gradient
        enough = inner(gradient, gradient) / reduction
        active = enough > 0
        for _ in range(MOST_INNER_STEPS):
            point = current_step(point, gradient, directions, active)
            gradient = point.current_gradient_of(active)
            active = active & (inner(gradient, gradient) > enough)
            if not active.any():
                break
        change = point.currents - first.currents, point.field - first.field
        point = first.moved(relaxation, *change, first.data_residual - point.data_residual)
        point = point.with_x(point.x + relaxation * _truncated_contrast_change(point, reduction))
        yield point


def joint_cg(point: Point, precondition: bool) -> Iterator[Point]:
    """Table III: nonlinear CG on x and all the currents at once, with the exact step."""
    criterion, directions, count = point.criterion, Directions(), len(point.x)
    while True:
        gradient = np.concatenate([point.exact_gradient, point.current_gradient.ravel()])
        scaled = gradient
        if precondition:  # (23)
            inverse = 1 / criterion.current_diagonal(point.contrast, point.weight)
            in_x = partwise(point.exact_gradient, x_preconditioner(point))
            scaled = np.concatenate([in_x, times(inverse, point.current_gradient).ravel()])
        direction = directions.next(gradient, scaled)
        x, currents = direction[:count], direction[count:].reshape(point.currents.shape)
        currents = currents.astype(point.currents.dtype, copy=False)
        along = currents, criterion.in_domain(currents), criterion.at_receivers(currents)
        step = lowest_point(quartic(point, x, *along))
        point = point.moved(step, *along).with_x(point.x + step * x)
        yield point


def multiplicative(point: Point, warm_up: int) -> Iterator[Point]:
    """Table I on F × F_TV, where F_TV = mean((|∇x|² + δ²) / (|∇x_old|² + δ²)) and δ² = λF₂/‖d‖².

    F_TV is 1 at the present x, so the currents' step is that of plain CSI.
    """
    plain_steps = alternating(point, exact=False, precondition=True)
    goal = WARM * (point.value if point.criterion.known.any() else 1)
    for _ in range(warm_up):
        if point.value < goal:
            break
        yield (point := next(plain_steps))
    criterion, for_currents, for_x = point.criterion, Directions(), Directions()
    differences, transposed = criterion.differences, criterion.differences.T.tocsr()
    to_edges, to_cells = abs(differences) / 2, abs(transposed) / 2
    while True:
        point = current_step(point, point.current_gradient, for_currents)
        jumps = differences @ point.x
        steepness = to_cells @ np.abs(jumps) ** 2 + max(point.terms[1], 1e-30)
        edges = to_edges @ (1 / steepness) / len(point.x)
        gradient = point.approximate_gradient + 2 * point.value * (transposed @ (edges * jumps))
        direction = for_x.next(gradient, partwise(gradient, x_preconditioner(point)))
        change = differences @ direction
        variation = [1, 2 * inner(jumps, edges * change), inner(change, edges * change)]
        plain = [point.value, *_parabola(point, direction)]
        point = point.with_x(point.x + lowest_point(np.convolve(plain, variation)) * direction)
        yield point


def current_step(
    point: Point,
    gradient: Array,
    directions: Directions,
    active: Array | None = None,
    *,
    scaled: Array | None = None,
    emphasis: Array | None = None,
) -> Point:
    """Move each (`active`) source's currents to the lowest point along its next direction.

    `scaled` is the preconditioned gradient, and `emphasis` (F, 1, N) weights the cells in F₂.
    """
    criterion, currents = point.criterion, directions.next(gradient, scaled)
    field, data = criterion.in_domain(currents, active), criterion.at_receivers(currents)
    coupling = point.domain_residual_of(currents, field)
    weighted = coupling if emphasis is None else times(emphasis, coupling)
    curvature = inner(data, data) + point.weight[:, None] * inner(coupling, weighted)
    step = ratio(-inner(gradient, currents), 2 * curvature / criterion.energy)
    step = step if active is None else step * active
    return point.moved(step[..., None], currents, field, data)


def contrast_step(point: Point, direction: Array, exact: bool) -> Point:
    """Move x to the lowest point along `direction`. Only if `exact` does λ_CSI change with it."""
    slope, curvature = _parabola(point, direction)
    step = float(ratio(-slope, 2 * curvature))
    if exact and point.criterion.weight is None:
        slope = inner(point.exact_gradient, direction)
        step = _first_minimum(_exact_slope(point, direction), float(ratio(-slope, 2 * curvature)))
    return point.with_x(point.x + step * direction)


def quartic(point: Point, x: Array, currents: Array, field: Array, data: Array) -> Array:
    """R₀ to R₄ of (21): F along the direction (x, p) for a fixed λ, given p, G_D p and G_S p.

    In the printed R₁ the λ term should be positive, and the last should have D p_x.
    """
    criterion, contrast = point.criterion, point.criterion.spread(x)[:, None]
    r = point.domain_residual
    q = times(contrast, point.field) + point.domain_residual_of(currents, field)
    s = times(contrast, field)

    def domain(a: Array, b: Array) -> float:
        return point.weight @ inner(a, b).sum(axis=1)

    fit = [
        2 * (domain(r, q) - inner(point.data_residual, data).sum()),
        inner(data, data).sum() + 2 * domain(r, s) + domain(q, q),
        2 * domain(q, s),
        domain(s, s),
    ]
    penalty = [*_penalty_parabola(point, x), 0, 0]
    return np.array([point.value, *(np.array(fit) / criterion.energy + penalty)])


def lowest_point(coefficients: Array) -> float:
    """Where a polynomial (constant term first) that is bounded below is least: (22)."""
    if not np.isfinite(coefficients).all():
        return np.nan
    candidates = np.append(np.roots(polynomial.polyder(coefficients)[::-1]).real, 0.0)
    return candidates[np.argmin(polynomial.polyval(candidates, [0, *coefficients[1:]]))]


def _curvature(point: Point) -> Array:
    """The coefficient of each cell's |χ|² in F, (F, N)."""
    return point.weight[:, None] * point.intensity / point.criterion.energy


def x_preconditioner(point: Point) -> Array:
    """1 / diag(Q), to apply with `partwise`."""
    return point.criterion.inverse_diagonal(_curvature(point), point.criterion.penalty)


def _penalty_parabola(point: Point, direction: Array) -> Array:
    """The coefficients of α and α² in λ_r ‖D (x + α direction)‖²."""
    smoothed = point.criterion.smoothing(direction)
    return np.array([2 * inner(point.x, smoothed), inner(direction, smoothed)])


def _parabola(point: Point, direction: Array) -> tuple[Array, Array]:
    """The coefficients of α and α² in F(x + α direction), with λ held."""
    change = point.criterion.spread(direction)
    curvature = inner(change, _curvature(point) * change).sum()
    slope = inner(point.approximate_gradient, direction)
    return slope, curvature + _penalty_parabola(point, direction)[1]


def _exact_slope(point: Point, direction: Array) -> Callable[[float], float]:
    """dF/dα at x + α direction with λ_CSI, which makes λF₂ a ratio of two parabolas."""
    change, lit = point.criterion.spread(direction), point.criterion.incident_intensity
    top = inner(point.domain_slope, change), inner(change, point.intensity * change)
    bottom = inner(point.contrast, lit * change), inner(change, lit * change)
    rows = np.transpose([point.domain_error, *top, point.born_energy, *bottom]).tolist()
    linear, square = _penalty_parabola(point, direction).tolist()

    def slope(step: float) -> float:
        total = 0.0
        for a, b, c, p, q, r in rows:  # (a + 2bα + cα²) / (p + 2qα + rα²)
            rise = b * p - a * q + step * (c * p - a * r + step * (c * q - b * r))
            total += 2 * rise / (p + step * (2 * q + step * r)) ** 2
        return total / len(rows) + linear + 2 * square * step

    return slope


def _first_minimum(slope: Callable[[float], float], guess: float) -> float:
    """Walk downhill from 0 in doubling strides until the `slope` turns, then bisect."""
    near, far = 0.0, guess
    for _ in range(20):
        if slope(far) * guess >= 0:
            break
        near, far = far, 2 * far
    for _ in range(30):
        middle = (near + far) / 2
        near, far = (middle, far) if slope(middle) * guess < 0 else (near, middle)
    return near


def _truncated_contrast_change(point: Point, reduction: float) -> Array:
    """Table IV on (14), until the squared gradient has fallen by `reduction`."""
    criterion, curvature, directions = point.criterion, _curvature(point), Directions()
    change, gradient = np.zeros_like(point.x), point.approximate_gradient
    enough = inner(gradient, gradient) / reduction
    for _ in range(MOST_INNER_STEPS):
        if inner(gradient, gradient) <= enough:
            break
        direction = directions.next(gradient)
        bent = criterion.gather(curvature * criterion.spread(direction))
        bent = 2 * (bent + criterion.smoothing(direction))
        step = ratio(-inner(gradient, direction), inner(direction, bent))
        change, gradient = change + step * direction, gradient + step * bent
    return change
