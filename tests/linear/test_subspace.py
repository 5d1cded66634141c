"""SPLSQR, LSQR and BiCGSTAB against direct solutions and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lsqr

from mwlab.linear import cosine_basis, splsqr
from mwlab.linear.subspace import normal_bicgstab


def blur(n=120, weight=1e-3):
    """Tikhonov's stacked system for a smoothing kernel."""
    t = np.linspace(0, 1, n)
    kernel = np.exp(-np.abs(t[:, None] - t) / 0.2) / n
    return np.vstack([kernel, weight * np.eye(n)]), np.append(kernel @ (t > 0.4), np.zeros(n))


@given(st.integers(1, 12), st.integers(0, 14), st.booleans(), st.booleans(), st.integers(0, 99))
def test_any_basis_gives_the_direct_solution(n, columns, is_complex, reorthogonalise, seed):
    random = np.random.default_rng(seed)

    def draw(*shape):
        return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)

    A, b, basis = draw(n + 6, n), draw(n + 6), draw(n, columns)
    found = splsqr(A, b, basis, tolerance=1e-11, reorthogonalise=reorthogonalise)
    assert found.converged
    np.testing.assert_allclose(found.x, np.linalg.lstsq(A, b)[0], atol=1e-8)
    rival = normal_bicgstab(A, b, tolerance=1e-11)
    np.testing.assert_allclose(rival.x, found.x, atol=1e-7)


def test_without_a_basis_it_is_scipys_lsqr():
    A, b = blur()
    np.testing.assert_allclose(
        splsqr(A, b, max_iterations=4).x, lsqr(A, b, iter_lim=4)[0], atol=1e-7
    )


def test_cosines_save_iterations():
    A, b = blur(weight=1e-4)
    plain, helped = splsqr(A, b), splsqr(A, b, cosine_basis(120, 30))
    assert helped.converged and helped.iterations < plain.iterations / 4


@pytest.mark.parametrize("solver", ["splsqr", "lsqr", "bicgstab"])
def test_the_reported_error_and_products_are_the_true_ones(solver):
    (A, b), calls = blur(), []
    counted = LinearOperator(
        A.shape,
        lambda x: calls.append(1) or A @ x,
        lambda y: calls.append(1) or A.T @ y,
        dtype=float,
    )
    if solver == "bicgstab":
        found = normal_bicgstab(counted, b, max_iterations=3)
    else:
        found = splsqr(
            counted, b, cosine_basis(120, 5) if solver == "splsqr" else None, max_iterations=3
        )
    error = np.linalg.norm(A.T @ (b - A @ found.x)) / np.linalg.norm(A.T @ b)
    assert found.errors[-1] == pytest.approx(error, rel=1e-5)
    assert (found.products, found.iterations, found.converged) == (len(calls), 3, False)


def test_bicgstab_stops_cleanly_when_half_a_step_is_exact():
    found = normal_bicgstab(np.eye(3), np.arange(3.0), tolerance=0)
    assert (found.x.tolist(), found.products, found.converged) == ([0, 1, 2], 3, True)


def test_a_zero_right_side_gives_zero():
    A, b = blur(10)
    for found in (splsqr(A, 0 * b, cosine_basis(10, 2)), normal_bicgstab(A, 0 * b)):
        assert found.converged and not found.x.any()


def test_cosine_basis_is_the_truncated_dct():
    values = np.random.default_rng(0).normal(size=(4, 5, 6))
    expected = fft.dctn(values, norm="ortho")[:2, :5, :3].ravel()
    np.testing.assert_allclose(values.ravel() @ cosine_basis((4, 5, 6), (2, 5, 3)), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cosine_basis((4, 4), 5), "does not fit"),
        (lambda: cosine_basis((4, 4), (2, 2, 2)), "does not fit"),
        (lambda: splsqr(np.eye(3), np.ones(2)), "needs shape"),
        (lambda: splsqr(np.eye(3) * np.nan, np.ones(3)), "NaN"),
        (lambda: splsqr(np.eye(3), np.ones(3), np.ones((2, 1))), "3 rows"),
        (lambda: splsqr(np.eye(3), np.ones(3), tolerance=-1), "tolerance"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
