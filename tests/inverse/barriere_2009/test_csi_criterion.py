"""The criterion, its gradients and the steps, against dense matrices and finite differences."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mwlab as mw
from mwlab.inverse.barriere_2009 import steps as csi_steps
from mwlab.inverse.barriere_2009.criterion import Criterion, partwise
from mwlab.inverse.problem import Problem

HOST = mw.Medium(10, 0.2)


@pytest.fixture(scope="module")
def problem():
    """As awkward as may be: lossy, two frequencies, oblong, masked, gaps, a known part."""
    grid = mw.grid((0.07, 0.05), (14, 10), mask_radius=0.024)
    start = mw.phantom(grid, HOST, [(mw.box((0.027, 0), 0.012), mw.Medium(14, 0.1))])
    image = mw.paint(start, mw.disc((0, 0.005), 0.012), mw.Medium(18, 0.5))
    scan = mw.simulate(image, mw.ring(5, 0.07, [1e9, 1.5e9], 10, 0.2, receivers=7))
    scan["scattered"] = scan.scattered.where((scan.tx + scan.rx) % 4 > 0)
    return Problem.of(scan, grid, start)


def random_unknowns(criterion, seed):
    rng = np.random.default_rng(seed)
    shapes = criterion.free.shape, criterion.incident.shape
    return [0.3 * rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes]


def start_of(criterion):
    x, currents = random_unknowns(criterion, 0)
    return csi_steps.back_propagated(criterion.at(0 * x, 0 * currents))


@pytest.mark.parametrize("weight", [None, 0.02])
def test_gradients_match_finite_differences(problem, weight):
    criterion = Criterion(problem, weight, penalty=0.01)
    (x, w), (dx, dw), step = random_unknowns(criterion, 1), random_unknowns(criterion, 2), 1e-5
    point = criterion.at(x, w)
    in_x = criterion.at(x + step * dx, w).value - criterion.at(x - step * dx, w).value
    in_w = criterion.at(x, w + step * dw).value - criterion.at(x, w - step * dw).value
    assert np.vdot(point.exact_gradient, dx).real == pytest.approx(in_x / (2 * step), rel=1e-6)
    assert np.vdot(point.current_gradient, dw).real == pytest.approx(in_w / (2 * step), rel=1e-6)
    assert np.allclose(point.approximate_gradient, point.exact_gradient) == (weight is not None)


def test_the_csi_weight_makes_the_terms_equal_without_currents(problem):
    criterion = Criterion(problem)
    x, w = random_unknowns(criterion, 1)
    assert criterion.at(x, 0 * w).terms == pytest.approx((1, 1, 0))


@given(st.floats(-3, 3), st.integers(0, 9))
def test_the_quartic_is_the_criterion_along_a_line(problem, step, seed):
    criterion = Criterion(problem, 0.02, penalty=0.01)
    (x, w), (dx, dw) = random_unknowns(criterion, seed), random_unknowns(criterion, 10)
    along = dw, criterion.in_domain(dw), criterion.at_receivers(dw)
    quartic = np.polynomial.Polynomial(csi_steps.quartic(criterion.at(x, w), dx, *along))
    assert quartic(step) == pytest.approx(criterion.at(x + step * dx, w + step * dw).value)
    assert quartic(csi_steps.lowest_point(quartic.coef)) <= quartic(step)


def test_the_preconditioner_is_the_diagonal_of_the_hessian(problem):
    criterion = Criterion(problem, 0.02, penalty=0.01)
    x, w = random_unknowns(criterion, 1)
    point = criterion.at(x, w)
    diagonal = criterion.current_diagonal(point.contrast, point.weight)
    for entry in [(0, 0, 0), (1, 3, 40), (1, 4, -1)]:
        unit = np.zeros_like(w)
        unit[entry] = 1
        second = (criterion.at(x, w + unit).value + criterion.at(x, w - unit).value) / 2
        assert diagonal[entry] == pytest.approx(second - point.value)
    for part in (1, 1j):
        unit = part * np.eye(len(x))[7]
        second = (criterion.at(x + unit, w).value + criterion.at(x - unit, w).value) / 2
        inverse = partwise(unit, csi_steps.x_preconditioner(point))
        assert abs(inverse[7]) == pytest.approx(1 / (second - point.value))


def test_the_exact_step_ends_where_the_true_slope_is_zero(problem):
    point = start_of(Criterion(problem, penalty=1e-3))
    direction = -point.exact_gradient
    moved = csi_steps.contrast_step(point, direction, exact=True)
    assert abs(np.vdot(moved.exact_gradient, direction).real) < 1e-6 * np.vdot(direction, direction)


def test_three_optimisers_descend_to_one_minimum(problem):
    criterion = Criterion(problem, 0.003, penalty=1e-3)
    start, ends = start_of(criterion), []
    for steps, count in [
        (csi_steps.alternating(start, exact=True, precondition=True), 300),
        (csi_steps.alternated_cg(start, 10, 1.5), 100),
        (csi_steps.joint_cg(start, precondition=True), 200),
    ]:
        points = list(islice(steps, count))
        assert np.diff([point.value for point in points]).max() < 1e-12
        ends.append(criterion.at(points[-1].x, points[-1].currents).value)
        assert ends[-1] == pytest.approx(points[-1].value)  # the running updates do not drift
    assert np.ptp(ends) < 1e-3 * ends[0]


@pytest.mark.parametrize(
    "steps",
    [
        lambda point: csi_steps.alternating(point, exact=False, precondition=True),
        lambda point: csi_steps.alternated_cg(point, 10, 1.5),
        lambda point: csi_steps.joint_cg(point, precondition=True),
        lambda point: csi_steps.multiplicative(point, 2),
    ],
)
def test_steps_keep_single_precision_and_follow_the_path_of_double(problem, steps):
    start = start_of(Criterion(problem, 0.02, 1e-4, single=True))
    double, single = (next(islice(steps(p), 5, None)) for p in (start, start.in_single_precision()))
    assert single.currents.dtype == single.field.dtype == single.current_gradient.dtype == "c8"
    assert double.currents.dtype == double.current_gradient.dtype == single.x.dtype == "c16"
    assert np.linalg.norm(single.x - double.x) < 1e-4 * np.linalg.norm(double.x)
    again = single.criterion.at(single.x, single.currents.astype(complex))
    assert single.value == pytest.approx(again.value, rel=1e-4)
