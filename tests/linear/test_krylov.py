"""The Krylov methods against a direct solution."""

from functools import partial

import numpy as np
import pytest

from mwlab.linear.krylov import bicgstab, cocg, gmres

random = np.random.default_rng(0)
SQUARE = random.normal(size=(80, 80, 2)) @ [0.03, 0.03j]
WEIGHT, B = 1 + random.random((2, 80, 2)) @ [0.5, 0.2j]
A = np.eye(80) - (SQUARE + SQUARE.T) * WEIGHT  # diag(WEIGHT) A is symmetric; GMRES has to restart
METHODS = [bicgstab, gmres, partial(cocg, weight=WEIGHT, scaling=WEIGHT**0.3)]


@pytest.mark.parametrize("method", METHODS)
def test_matches_a_direct_solution_and_leaves_its_start_alone(method):
    start = np.ones(80, complex)
    x, residual = method(A.dot, start, B - A @ start, 1e-10)
    np.testing.assert_allclose(x, np.linalg.solve(A, B), atol=1e-8)
    np.testing.assert_allclose(residual, B - A @ x, atol=1e-12)
    assert (start == 1).all()


@pytest.mark.parametrize("method", METHODS)
def test_keeps_to_its_limit_and_returns_a_true_residual(method):
    calls = []
    x, residual = method(lambda v: calls.append(1) or A @ v, 0 * B, B, 1e-10, limit=4)
    assert len(calls) == 4
    np.testing.assert_allclose(residual, B - A @ x, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_breakdown_returns_the_start(method):
    x, residual = method(np.zeros_like, 0 * B, B, 1e-10)
    assert not x.any()
    assert np.allclose(residual, B)
