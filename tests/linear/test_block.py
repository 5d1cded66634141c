import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mwlab.linear.block import solve_block


@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([1e-3, 1e-6, 1e-10]))
def test_reaches_its_tolerance_even_with_dependent_or_zero_rows(seed, count, tolerance):
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, 80, 20)) + 1j * rng.standard_normal((2, 80, 20))
    matrix = np.eye(80) + left @ right.T / 100
    rhs = rng.standard_normal((count, 5)) @ rng.standard_normal((5, 80)) + 0j
    rhs[1::7] = 0
    x, residual = solve_block(lambda rows: rows @ matrix.T.astype(rows.dtype), rhs, tolerance)
    assert residual <= tolerance
    true = np.linalg.norm(x @ matrix.T - rhs, axis=1)
    assert (true <= 2 * tolerance * np.linalg.norm(rhs, axis=1)).all()
