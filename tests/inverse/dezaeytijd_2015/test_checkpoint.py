"""A checkpoint knows the user's update solver by what it does."""

from functools import partial

import numpy as np
import pytest

import mwlab as mw

SCAN = mw.cylinder_series(mw.ring(6, 0.076, 1e9, mw.Medium(30, 1.163)), mw.Medium(36, 1.3), 0.01)

pytestmark = pytest.mark.filterwarnings("ignore:gn-splsqr:mwlab.MwlabWarning")  # stopped early


def run(update, file, iterations=1):
    settings = {"update": update, "checkpoint": file, "max_iterations": iterations}
    return mw.reconstruct(SCAN, mw.grid(0.036, 8), "gn-splsqr", target_residual=0, **settings)


def truncated(matrix, data, cut):
    return np.linalg.lstsq(matrix.dense(), data, cut)[0]


class Truncated:
    def __init__(self, cut):
        self.cut = cut

    def __call__(self, matrix, data):
        return truncated(matrix, data, self.cut)


@pytest.mark.parametrize(
    "make",
    [
        lambda cut: lambda matrix, data: truncated(matrix, data, cut),
        lambda cut: partial(truncated, cut=cut),
        lambda cut: eval(f"lambda matrix, data: truncated(matrix, data, {cut})"),
        lambda cut: Truncated(cut).__call__,
        Truncated,
    ],
)
def test_the_same_solver_resumes_and_another_is_refused(make, tmp_path):
    file = tmp_path / "run.npz"
    first = run(make(0.5), file)
    before = file.read_bytes()
    with pytest.raises(ValueError, match="differs in: update solver"):
        run(make(0.01), file)
    assert file.read_bytes() == before
    assert run(make(0.5), file).attrs["status"] == first.attrs["status"]
    assert run(make(0.5), file, 2).seconds[1] == first.seconds[1]


def test_a_solver_that_counts_its_calls_resumes(tmp_path):
    calls = 0

    def update(matrix, data):
        nonlocal calls
        calls += 1
        return truncated(matrix, data, 0.1)

    run(update, tmp_path / "run.npz")
    assert run(update, tmp_path / "run.npz", 2).sizes["iteration"] == 3
    assert calls == 2


def test_a_solver_that_hides_its_state_runs_but_never_resumes(tmp_path):
    cuts = (0.1 for _ in range(9))

    def update(matrix, data):
        return truncated(matrix, data, next(cuts))

    with pytest.warns(mw.MwlabWarning, match="cannot be resumed"):
        assert run(update, tmp_path / "run.npz").sizes["iteration"] == 2
        with pytest.raises(ValueError, match="differs in: update solver"):
            run(update, tmp_path / "run.npz")
