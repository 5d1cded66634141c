"""`auto` on scans that have false images. The data come from finer cells than the image's."""

import numpy as np
import pytest

import mwlab as mw
from mwlab import linear
from mwlab.inverse.auto.coarse import coarsened, moved, thinned
from mwlab.inverse.auto.rivals import Rival, find_rivals, reason_for_doubt
from mwlab.inverse.auto.starts import phase_shift
from mwlab.inverse.problem import Problem
from mwlab.model.grids import Domain

HOST, FAT = mw.Medium(20, 0.3), mw.Medium(5.5, 0.06)
BREAST = mw.ellipse((0, 0), (0.052, 0.042))


@pytest.fixture(scope="module")
def fatty():
    truth = mw.phantom(mw.grid(0.14, 140), HOST, [(BREAST, FAT)])
    return mw.add_noise(mw.simulate(truth, mw.ring(24, 0.1, 1.5e9, HOST)), snr=40, seed=0)


def core(result):
    return result.permittivity.values[np.hypot(result.y, result.x) < 0.035]


def test_a_fatty_breast_has_no_bright_ring(fatty):
    result = mw.reconstruct(fatty, mw.grid(0.14, 56))
    assert result.permittivity.max() < 23 and result.status == "converged"
    np.testing.assert_allclose(core(result), 5.5, rtol=0.15)
    assert result.residual[0] == pytest.approx(1) and result.residual[-1] < 0.012


def test_a_limb_in_air_is_found_a_whole_cycle_from_every_plain_start():
    muscle, bone = mw.ellipse((0, 0), (0.045, 0.036)), mw.disc((0.01, 0), 0.011)
    parts = [(muscle, mw.Medium(50, 1.0)), (bone, mw.Medium(12, 0.16))]
    scan = mw.simulate(mw.phantom(mw.grid(0.12, 120), mw.Medium(1), parts), mw.ring(24, 0.12, 1e9))
    problem = Problem.of(scan, mw.grid(0.12, 26))
    best, *others = find_rivals(problem, [])
    inside = muscle(problem.unknown.points) < -0.006
    assert np.median(best.change.real[inside]) == pytest.approx(49, rel=0.25)
    assert any(rival.misfit < 0.05 and rival.distance > 0.4 for rival in others)


def test_a_strong_image_that_leaves_far_more_than_the_noise_is_doubted(fatty):
    error = np.random.default_rng(0).normal(0, 0.1, (24, 24))
    scan = fatty.assign(scattered=fatty.scattered * (1 + error + error.T))  # still reciprocal
    with pytest.warns(mw.MwlabWarning) as said:
        result = mw.reconstruct(scan.isel(tx=slice(0, 24, 2)), mw.grid(0.14, 20))
    assert result.status == "doubtful" and any("where the noise" in str(w.message) for w in said)


def test_a_start_on_the_wrong_cycle_is_left(fatty):
    grid = mw.grid(0.14, 36)
    start = mw.phantom(grid, HOST, [(BREAST, mw.Medium(30, 0.5))])
    result = mw.reconstruct(fatty, grid.assign(mask=start.permittivity > 20.01), start=start)
    assert core(result).mean() == pytest.approx(5.5, rel=0.15) and result.status == "converged"


def test_an_own_update_sees_only_the_users_cells_and_may_change_r(fatty):
    columns = set()

    def update(jacobian, residual):
        columns.add(jacobian.shape[1])
        step = linear.cgls(jacobian, residual, 8)
        residual[:] = 0
        return step

    result = mw.reconstruct(fatty, mw.grid(0.14, 36), update=update, max_iterations=12)
    assert columns == {2 * int(result.mask.sum())} and core(result).mean() < 10


def test_a_weak_object_needs_no_race(monkeypatch):
    monkeypatch.setattr("mwlab.inverse.auto.method.find_rivals", None)
    scan = mw.cylinder_series(mw.ring(16, 0.076, 1e9, HOST), mw.Medium(30, 0.4), 0.015)
    assert mw.reconstruct(scan, mw.grid(0.08, 20)).status == "converged"


def test_an_object_beyond_reach_is_doubted():
    shapes = [mw.ellipse((0.02, 0.01), (0.05, 0.03), 1), mw.box((-0.03, -0.02), (0.05, 0.08))]
    truth = mw.phantom(mw.grid(0.16, 80), mw.Medium(1), [(s, mw.Medium(12)) for s in shapes])
    scan = mw.add_noise(mw.simulate(truth, mw.ring(12, 0.3, 3e9), tolerance=1e-3), snr=30, seed=0)
    with pytest.warns(mw.MwlabWarning) as said:
        result = mw.reconstruct(scan, mw.grid(0.16, 18))
    assert result.status == "stalled"  # it also fits poorly, which is the stronger word
    assert any("may be false" in str(w.message) for w in said)


def test_one_transmitter_is_doubted(fatty):
    with pytest.warns(mw.MwlabWarning) as said:
        result = mw.reconstruct(fatty.isel(tx=[0]), mw.grid(0.14, 20), max_iterations=1)
    assert result.status == "doubtful" and "1 transmitter" in str(said[0].message)


def test_doubt_needs_a_close_and_different_rival_or_a_lone_winner():
    def rival(score, distance=0.0, finds=1):
        return Rival(np.zeros(1), np.zeros(1), 0.01, 1.0, score, finds=finds, distance=distance)

    assert reason_for_doubt([rival(1, finds=4), rival(1.1, 0.3), rival(3, 1.5)]) is None
    assert "quite different" in reason_for_doubt([rival(1, finds=4), rival(1.1, 1.5)])
    assert "each start" in reason_for_doubt([rival(1), rival(3, 1.5)])


def test_phase_shift_across_a_slab():
    scan = mw.cylinder_series(mw.ring(8, 0.3, 1e9), mw.Medium(2), 0.02)
    problem = Problem.of(scan, mw.grid((0.1, 0.05), 10))
    assert phase_shift(problem, np.full(50, 3.0)) == pytest.approx(2 * np.pi * 0.1 / 0.29979, 1e-4)


@pytest.mark.parametrize("ndim", [2, 3])
def test_moving_values_keeps_a_ramp_and_the_whole(ndim):
    fine, coarse = (Domain.of(mw.grid(0.12, (cells,) * ndim)) for cells in (12, 4))
    ramp = fine.points @ np.arange(1, ndim + 1) + 1
    there = moved(ramp, fine, coarse)
    assert there.mean() == pytest.approx(ramp.mean())
    inner = np.abs(fine.points).max(axis=1) < 0.046
    np.testing.assert_allclose(moved(there, coarse, fine)[inner], ramp[inner])


def test_coarse_cells_do_not_take_a_known_start_for_an_object():
    grid = mw.grid(0.12, 40, mask_radius=0.04)
    wall = [(mw.disc((0, 0), 0.055), FAT), (mw.disc((0, 0), 0.051), HOST)]
    start = mw.phantom(grid, HOST, wall)
    problem = Problem.of(mw.simulate(start, mw.ring(48, 0.1, 1.5e9, HOST)), grid, start)
    coarse = coarsened(thinned(problem, 12), 0.007)
    assert coarse.survey.shape == (1, 12, 12) and coarse.unknown.size < problem.unknown.size / 4
    assert coarse.misfit(coarse.make_solver().solve(coarse.start_permittivity).scattered) < 1e-3


def test_a_fair_fit_of_a_weak_object_needs_no_contest_where_antenna_errors_are_unknown(monkeypatch):
    setup = mw.ring(16, 0.3, 4e9, receivers=24, receiver_radius=0.32)
    scan = mw.cylinder_series(setup, mw.Medium(3), 0.025, (0.01, 0))
    gains = 1 + 0.15 * np.random.default_rng(0).standard_normal((16, 1))
    monkeypatch.delattr("mwlab.inverse.auto.rivals._Track.contest")
    result = mw.reconstruct(scan.assign(scattered=gains * scan.scattered), mw.grid(0.1, 28))
    assert result.status == "converged" and 2.5 < result.permittivity.max() < 3.5
