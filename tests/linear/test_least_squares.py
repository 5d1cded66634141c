import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from mwlab import MwlabWarning
from mwlab.linear import (
    cgls,
    cgls_iterates,
    l_curve,
    l_curve_corner,
    least_squares,
    tikhonov,
    tikhonov_path,
)

FORMS = [np.asarray, sparse.csr_array, aslinearoperator]
shapes = st.tuples(st.integers(1, 12), st.integers(1, 12))


def system(shape, is_complex=True, seed=0):
    parts = np.random.default_rng(seed).standard_normal((2, shape[0], shape[1] + 1))
    both = parts[0] + 1j * parts[1] if is_complex else parts[0]
    return both[:, 1:], both[:, 0]


def blurring(noise=1e-3):
    t = np.linspace(0, 1, 60)
    A = np.exp(-(((t[:, None] - t) / 0.06) ** 2)) / 6
    x = np.sin(np.pi * t) ** 2 + (abs(t - 0.3) < 0.1)
    return A, A @ x + noise * np.random.default_rng(0).standard_normal(60), x


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_cgls_iterates_are_those_of_scipys_lsqr(form, is_complex):
    A, b = system((30, 20), is_complex)
    iterates = cgls_iterates(form(A), b, 6)
    assert iterates.shape == (7, 20)
    assert not iterates[0].any()
    for count in range(1, 7):
        assert np.allclose(iterates[count], lsqr(A, b, atol=0, btol=0, iter_lim=count)[0])
    assert np.array_equal(cgls(form(A), b, 6), iterates[-1])


@given(shapes, st.booleans(), st.integers(0, 99), st.sampled_from([1e-30, 1.0, 1e30]))
def test_cgls_stays_at_the_least_norm_solution_long_after_convergence(shape, kind, seed, scale):
    A, b = system(shape, kind, seed)
    assert np.allclose(scale * cgls(scale * A, b, 500), np.linalg.pinv(A) @ b)


def test_cgls_takes_two_products_a_step_and_leaves_its_input():
    A, b = system((30, 20))
    calls, kept = [], b.copy()

    def counted(matrix):
        return lambda v: calls.append(1) or matrix @ v

    cgls(LinearOperator(A.shape, counted(A), counted(A.conj().T), dtype=complex), b, 4)
    assert len(calls) == 8
    assert np.array_equal(b, kept)
    assert not cgls(A, 0 * b, 3).any()


@given(shapes, st.booleans(), st.sampled_from(FORMS), st.sampled_from([0, 1e-12, 0.1, 50]))
def test_tikhonov_applies_the_filter_factors_of_the_svd(shape, is_complex, form, weight):
    A, b = system(shape, is_complex)
    U, s, Vh = np.linalg.svd(A, full_matrices=False)
    expected = Vh.conj().T @ (s / (s**2 + weight) * (U.conj().T @ b))
    assert np.allclose(tikhonov(form(A), b, weight), expected)
    assert np.allclose(tikhonov_path(form(A), b, [7, weight])[1], expected)


def test_tikhonov_iterates_on_an_operator_too_large_to_form(monkeypatch):
    A, b = system((30, 20))
    monkeypatch.setattr(least_squares, "DENSE_ENTRIES", 10)
    monkeypatch.setattr(least_squares, "tikhonov_path", None)
    monkeypatch.setattr(least_squares, "cho_factor", None)
    expected = np.linalg.solve(A.conj().T @ A + 3 * np.eye(20), A.conj().T @ b)
    assert np.allclose(tikhonov(aslinearoperator(A), b, 3), expected)


@pytest.mark.parametrize("noise", [1e-3, 1e-2])
def test_the_corner_fits_to_the_noise_level_in_either_order(noise):
    A, b, x = blurring(noise)
    for family in (tikhonov_path(A, b, np.logspace(-12, 1, 80)), cgls_iterates(A, b, 400)):
        errors = np.linalg.norm(family - x, axis=1)
        misfits, sizes = l_curve(A, b, family)
        assert np.allclose(misfits, np.linalg.norm(family @ A.T - b, axis=1))
        corner = l_curve_corner(misfits, sizes)
        assert 0.5 < misfits[corner] / (noise * np.sqrt(60)) < 1.5
        assert errors[corner] < 0.5 * errors.max()
        assert l_curve_corner(misfits[::-1], sizes[::-1]) == len(family) - 1 - corner


def test_the_corner_of_a_smooth_curve_is_where_its_curvature_peaks():
    A, b, _ = blurring()
    weights = np.logspace(-10, 0, 400)
    curve = l_curve(A, b, tikhonov_path(A, b, weights))
    velocity = np.gradient(np.log(curve.residual_norms) + 1j * np.log(curve.solution_norms))
    curvature = (velocity.conj() * np.gradient(velocity)).imag / abs(velocity) ** 3
    assert 0.3 < weights[l_curve_corner(*curve)] / weights[curvature.argmax()] < 3


def test_a_curve_without_a_corner_warns():
    with pytest.warns(MwlabWarning, match="no corner"):
        assert l_curve_corner([10, 9, 5, 1], [1, 5, 9, 10]) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cgls(np.eye(2), [1, 2, 3], 1), "needs shape"),
        (lambda: cgls(np.eye(2), [1, np.nan], 1), "NaN"),
        (lambda: cgls([1, 2], [1, 2], 1), "matrix"),
        (lambda: cgls(np.eye(2), [1, 2], 1.5), "whole number"),
        (lambda: tikhonov(np.eye(2), [1, 2], -1), "0 or more"),
        (lambda: tikhonov(np.eye(2), [1, 2], [1, 2]), "tikhonov_path"),
        (lambda: l_curve(np.eye(2), [1, 2], [1, 2]), "one solution a row"),
        (lambda: l_curve_corner([2, 1], [1, 2]), "three points"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
