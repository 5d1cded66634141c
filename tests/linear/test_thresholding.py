from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from mwlab import MwlabWarning, linear
from mwlab.linear.baselines import elastic_net, lasso, omp
from mwlab.linear.thresholding import squared_norm

SOLVERS = {
    "iht": partial(linear.iht, threshold=0.11),
    "k_sparse_iht": partial(linear.k_sparse_iht, sparsity=5),
    "imatcs": linear.imatcs,
    "l2_iht": partial(linear.l2_iht, l0_weight=0.07, l2_weight=0),
    "l2_iht, printed": partial(linear.l2_iht, l0_weight=0.07, l2_weight=0, form="printed"),
    "l2_imatcs": partial(linear.l2_imatcs, l2_weight=0),
    "l2_isatcs": partial(linear.l2_isatcs, l2_weight=0),
    "l2_isatcs, printed": partial(linear.l2_isatcs, l2_weight=0, form="printed"),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=list(SOLVERS))


def gaussian(seed=0, dtype=float):
    """A with columns of about unit length, and x with five entries of magnitude 1."""
    random = np.random.default_rng(seed)
    A, x = random.standard_normal((150, 300)) / np.sqrt(150), np.zeros(300, dtype)
    phases = random.choice([-1, 1], 5)
    if dtype is complex:
        A = (A + 1j * random.standard_normal(A.shape) / np.sqrt(150)) / np.sqrt(2)
        phases = np.exp(2j * np.pi * random.random(5))
    x[random.choice(300, 5, replace=False)] = phases
    return A, x


@every_solver
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(3))
def test_exact_recovery_on_gaussian_matrices(solve, dtype, seed):
    A, x = gaussian(seed, dtype)
    found = solve(A, A @ x)
    assert np.array_equal(found != 0, x != 0)
    np.testing.assert_allclose(found, x, atol=1e-8)


@every_solver
def test_operators_and_batches_give_the_same_answer(solve):
    A, x = gaussian()
    data = A @ np.stack([x, np.roll(x, 7)], axis=1)
    kept = data.copy()
    together = solve(aslinearoperator(A), data, iterations=30)
    apart = [solve(A, b, iterations=30) for b in data.T]
    np.testing.assert_allclose(together.T, apart, atol=1e-10)
    assert np.array_equal(data, kept)


@every_solver
def test_no_data_give_zero(solve):
    assert not solve(gaussian()[0], np.zeros(150), iterations=5).any()


@pytest.mark.parametrize("name", ["imatcs", "l2_isatcs"])
@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_default_threshold_follows_the_scale_of_the_problem(name, scale):
    A, x = gaussian()
    np.testing.assert_allclose(SOLVERS[name](A / 1e3, scale * A @ x) / (1e3 * scale), x, atol=1e-8)


@pytest.mark.parametrize(
    ("solve", "weight"),
    [
        (linear.l2_imatcs, 0.1 / 0.1),
        (linear.l2_isatcs, 0.1),
        (partial(linear.l2_isatcs, form="printed"), 2 * 0.1 / 0.1),
    ],
)
def test_without_a_threshold_the_limit_is_tikhonovs(solve, weight):
    A, x = gaussian()
    expected = np.linalg.solve(A.T @ A + weight * np.eye(300), A.T @ A @ x)
    found = solve(A, A @ x, l2_weight=0.1, step=0.1, threshold=0, iterations=1000)
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_corrected_isatcs_step_follows_the_gradient_of_its_cost():
    random = np.random.default_rng(0)
    A, b, path = random.standard_normal((4, 6)), random.standard_normal(4), []
    options = {"l0_weight": 0.3, "l2_weight": 0.2, "width": 0.1, "threshold": 0, "step": 0.01}
    linear.l2_isatcs(A, b, iterations=2, callback=path.append, **options)

    def cost(x):
        count = (1 - np.exp(-(x**2) / (2 * 0.064**2))).sum()
        return ((b - A @ x) ** 2).sum() + 0.3 * count + 0.2 * x @ x

    gradient = [(cost(path[0] + h) - cost(path[0] - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(path[1], path[0] - 0.01 * np.array(gradient), atol=1e-8)


def largest_rise(seed, l0, l2, form, scale=1.0):
    random = np.random.default_rng(seed)
    A, b = random.standard_normal((15, 30)), random.standard_normal(15)
    A *= scale / np.linalg.norm(A, 2)
    path = [np.zeros(30)]
    linear.l2_iht(A, b, l0, l2, form=form, iterations=20, callback=path.append)
    x = np.array(path)
    return np.diff(((b - x @ A.T) ** 2).sum(1) + l0 * (x != 0).sum(1) + l2 * (x**2).sum(1)).max()


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 1000), st.floats(0, 0.5), st.floats(0, 2), st.floats(0.1, 10))
def test_the_corrected_threshold_never_raises_the_cost(seed, l0, l2, scale):
    assert largest_rise(seed, l0, l2, "corrected", scale) < 1e-9


def test_the_printed_threshold_can():
    assert max(largest_rise(seed, 0.1, 1.0, "printed") for seed in range(40)) > 1e-3


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (40, 200)])
def test_the_norm_is_numpys(shape):
    A = np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]
    assert squared_norm(A) == pytest.approx(np.linalg.norm(A, 2) ** 2, rel=2e-3)


def test_the_norm_finds_an_eigenvector_that_its_start_nearly_lacks():
    start = np.random.default_rng(0).standard_normal(2000)
    powers = 0.75 * 0.5 ** np.arange(2000.0)
    powers[np.abs(start).argmin()] = 1
    assert squared_norm(np.diag(np.sqrt(powers))) == pytest.approx(1, rel=1e-3)


def test_too_long_a_step_warns():
    A, x = gaussian()
    with pytest.warns(MwlabWarning, match="diverged"):
        assert np.isfinite(linear.imatcs(A, A @ x, step=5.0)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A, b: linear.imatcs(A, b[1:]), "does not fit"),
        (lambda A, b: linear.imatcs(A, b * np.nan), "NaN"),
        (lambda A, b: linear.imatcs(A, b, decay=-1), "decay"),
        (lambda A, b: linear.imatcs(A, b, iterations=0), "iterations"),
        (lambda A, b: linear.iht(A, b, 0.1, step=0), "step"),
        (lambda A, b: linear.k_sparse_iht(A, b, 301), "sparsity"),
        (lambda A, b: linear.l2_iht(A, b, 1, 1, form="paper"), "'corrected' or 'printed'"),
        (lambda A, b: linear.l2_isatcs(A, b, l2_weight=1, form="printed"), "under 1"),
        (lambda A, b: lasso(A, 1j * b), "real"),
    ],
)
def test_bad_input_is_refused(call, message):
    A, x = gaussian()
    with pytest.raises(ValueError, match=message):
        call(A, A @ x)


def test_the_baselines_solve_their_stated_problems():
    A, x = gaussian()
    A, b = 1e-3 * A, 7 * A @ x
    np.testing.assert_allclose(omp(A, b, 5), 7e3 * x, atol=1e-6)
    l1 = 0.1 * np.abs(A.T @ b).max()
    ridge = 0.5 * (A**2).sum(axis=0).mean()
    found = {0: lasso(A, b, weight=0.1), ridge: elastic_net(A, b, weight=0.1, l2_weight=0.5)}
    for l2, p in found.items():
        slope = A.T @ (b - A @ p) - l2 * p
        np.testing.assert_allclose(slope[p != 0], l1 * np.sign(p[p != 0]), rtol=0.02)
        assert np.abs(slope).max() < 1.02 * l1
