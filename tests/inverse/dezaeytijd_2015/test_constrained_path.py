"""The constrained path, and Fletcher's search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mwlab.inverse.dezaeytijd_2015.constrained_path import ConstrainedPath
from mwlab.inverse.dezaeytijd_2015.line_search import SUFFICIENT, fletcher_search


@given(st.floats(1, 80), st.floats(-1e6, 1e6), st.floats(0, 1e6))
def test_the_path_stays_within_its_bounds(start, direction, step):
    point = ConstrainedPath(np.array([start]), np.array([direction]), 1, 80).at(step)[0]
    assert 1 <= point <= 80 and (point - start) * direction >= 0


def test_tangent_matches_finite_differences_and_starts_along_the_direction():
    start, direction = np.array([5.0, 5, 5, 1, 1]), np.array([9.0, -9, 9, -2, 2])
    path = ConstrainedPath(start, direction, 1, np.array([8, 8, np.inf, 8, 8]))
    np.testing.assert_allclose(path.tangent(0), [9, -9, 9, 0, 2])
    np.testing.assert_allclose(path.tangent(0.4), (path.at(0.40001) - path.at(0.39999)) / 2e-5)
    np.testing.assert_allclose(path.at(1)[:4], [8 - 3 * np.exp(-3), 1 + 4 * np.exp(-2.25), 14, 1])


def test_fletchers_worked_example():
    # Rosenbrock's function along (1, 0) from the origin; its minimum there is at 0.1613.
    step = fletcher_search(
        lambda a: 100 * a**4 + (1 - a) ** 2, lambda a: 400 * a**3 - 2 * (1 - a), flatness=0.1
    )
    assert step == pytest.approx(0.161, abs=0.005)


@pytest.mark.parametrize("best", [0.003, 0.2, 0.6, 1, 7, 300])
def test_the_step_meets_the_wolfe_conditions(best):
    def value(a):
        return np.cosh(np.clip(a / best - 1, -50, 50)) - 0.99

    def slope(a):
        return np.sinh(a / best - 1) / best

    step = fletcher_search(value, slope, flatness=0.2)
    assert value(step) <= value(0) + SUFFICIENT * step * slope(0)
    assert abs(slope(step)) <= -0.2 * slope(0)


def test_it_backs_away_from_nan_and_refuses_to_climb():
    assert 0 < fletcher_search(lambda a: 1 - a if a < 0.5 else np.nan, lambda a: -1.0) < 0.5
    assert fletcher_search(lambda a: 1 + a, lambda a: 1.0) == 0
    assert fletcher_search(lambda a: 1 + a, lambda a: -1.0) == 0
