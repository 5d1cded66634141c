"""The inexact line search of Fletcher, Practical Methods of Optimization, section 2.6."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SUFFICIENT = 0.01  # ρ: the share of the promised decrease that a step must deliver
NEGLIGIBLE = 1e-3  # a bracket that promises less than this share of the cost is given up


class _Trial(NamedTuple):
    step: float
    value: float
    slope: float | None


def fletcher_search(
    value: Callable[[float], float],
    slope: Callable[[float], float],
    *,
    flatness: float = 0.5,
    enough: Callable[[float], bool] = lambda step: False,
    trials: int = 8,
) -> float:
    """A step β that lowers `value` sufficiently, and where |slope| ≤ `flatness` · |slope(0)|.

    From β = 1 it strides outwards until a minimum is bracketed, then sections the bracket by
    interpolation. The slope is asked only at steps that improve on all before. A step that is
    `enough` is taken at once. After `trials` values it returns the best step, which may be 0.
    """
    initial, step = slope(0.0), 1.0
    best = origin = _Trial(0.0, value(0.0), initial)
    far = None  # the other end of the bracket, once there is one
    for _ in range(trials if initial < 0 else 0):
        found = value(step)
        if not found < min(origin.value + SUFFICIENT * step * initial, best.value):
            far = _Trial(step, found, None)
        elif enough(step) or abs(gradient := slope(step)) <= -flatness * initial:
            return step
        else:
            before, best = best, _Trial(step, found, gradient)
            if gradient * (1.0 if far is None else far.step - before.step) >= 0:
                far = before
        if far is None:
            step = _interpolate(before, best, 2, 10)
        else:
            step = _interpolate(best, far, 0.1, 0.5 if far.slope is None else 0.9)
            if abs((step - best.step) * (best.slope or 0)) < NEGLIGIBLE * abs(best.value):
                break
    return best.step


def _interpolate(a: _Trial, b: _Trial, low: float, high: float) -> float:
    """Minimise the cubic, or parabola, through two trials, over a + (low to high) · (b − a)."""
    width = b.step - a.step
    if not np.isfinite(b.value):
        return a.step + low * width
    linear = (a.slope or 0) * width
    excess = b.value - a.value - linear
    cubic = 0.0 if b.slope is None else b.slope * width - linear - 2 * excess
    z = np.linspace(low, high, 401)
    return float(a.step + width * z[np.polyval([cubic, excess - cubic, linear, 0], z).argmin()])
