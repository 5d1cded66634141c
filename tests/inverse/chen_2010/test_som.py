"""Subspace-based optimisation. test_csi.py tests what it shares with contrast source inversion."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mwlab as mw
from mwlab.inverse.barriere_2009.criterion import Criterion
from mwlab.inverse.chen_2010.som import SignalSubspace
from mwlab.inverse.problem import Problem
from mwlab.io.examples import find_example
from mwlab.lab.reproductions.barriere import contrast, contrast_error

GRID = mw.grid(0.1, 16)
SERIES = mw.cylinder_series(mw.ring(24, 0.2, 3e9), mw.Medium(2), 0.03, (0.01, 0))


@given(st.integers(1, 12), st.integers(0, 1000))
def test_the_data_fix_the_true_currents_along_each_sources_singular_vectors(count, seed):
    rng = np.random.default_rng(seed)
    scan = SERIES.isel(tx=[0, 5, 9])
    scan = scan.assign(scattered=scan.scattered.where(rng.random(scan.scattered.shape) < 0.7))
    criterion = Criterion(Problem.of(scan, mw.grid(0.1, 6)))
    true = rng.normal(size=(1, 3, 36)) + 1j * rng.normal(size=(1, 3, 36))
    signal = SignalSubspace(criterion, count)
    found, rest = signal.currents(criterion.at_receivers(true)), signal.outside(true)
    for source, heard in enumerate(criterion.measured[0]):
        vh = np.linalg.svd(criterion.data_operator[0, heard], full_matrices=False)[2][:count]
        expected = vh.conj().T @ vh @ true[0, source]
        np.testing.assert_allclose(found[0, source], expected, atol=1e-6)
        np.testing.assert_allclose(rest[0, source], true[0, source] - expected, atol=1e-6)


def test_the_plain_iteration_is_that_of_dense_algebra():
    scan, count = SERIES.isel(tx=[0, 7, 15]), 7
    criterion = Criterion(Problem.of(scan, GRID))
    g_s, g_d = criterion.data_operator[0], criterion.operators[0].matrix()
    d, incident = criterion.data[0].T, criterion.incident[0].T
    u, s, vh = np.linalg.svd(g_s)
    fixed = vh[:count].conj().T @ (u[:, :count].conj().T @ d / s[:count, None])
    rest = vh[count:].conj().T
    weight = np.sum(abs(g_s @ fixed) ** 2) / np.sum(abs(fixed) ** 2)
    back = g_s.conj().T @ d
    back *= np.sum(abs(back) ** 2, axis=0) / np.sum(abs(g_s @ back) ** 2, axis=0)
    alpha, direction, old = rest.conj().T @ back, 0, None
    for _ in range(6):
        w = fixed + rest @ alpha
        field = incident + g_d @ w
        chi = np.sum(field.conj() * w, axis=1) / np.sum(abs(field) ** 2, axis=1)
        a = np.vstack([g_s, np.sqrt(weight) * (np.eye(len(chi)) - chi[:, None] * g_d)])
        b = np.vstack([d, np.sqrt(weight) * chi[:, None] * incident])
        g = (a @ rest).conj().T @ (a @ w - b)
        if old is not None:
            direction *= np.sum((g - old).conj() * g, axis=0).real / np.sum(abs(old) ** 2, axis=0)
        direction, old = direction - g, g
        step = -np.sum(g.conj() * direction, 0).real / np.sum(abs(a @ rest @ direction) ** 2, 0)
        alpha = alpha + step * direction
    settings = {"singular_vectors": count, "physical": False, "max_iterations": 6}
    result = mw.reconstruct(scan, GRID, "som", **settings)
    np.testing.assert_allclose(contrast(result, 3e9).values.ravel(), chi, atol=1e-4)
    assert (np.diff(result.criterion[1:]) < 0).all()


def test_the_series_cylinder_is_found_and_noise_leaves_fewer_vectors():
    used = []
    for snr in (60, 28, 15):
        result = mw.reconstruct(mw.add_noise(SERIES, snr=snr, seed=0), GRID, "som")
        used.append(result.parameters["singular_vectors_used"])
        distance = np.hypot(result.y, result.x - 0.01)
        assert result.permittivity.where(distance < 0.022).mean() == pytest.approx(2, abs=0.1)
        assert result.permittivity.where(distance > 0.04).mean() == pytest.approx(1, abs=0.05)
        assert result.permittivity.min() >= 1 - 1e-9 and result.conductivity.min() >= -1e-9
    assert used[0] > used[1] > used[2]


@pytest.mark.parametrize("receivers", [[3], [3, 11]])
def test_more_vectors_than_receivers_are_not_used(receivers):
    criterion = Criterion(Problem.of(SERIES.isel(rx=receivers), GRID))
    for count in (50, "auto"):
        signal = SignalSubspace(criterion, count)
        assert 1 <= signal.counts[0] <= len(receivers) and np.isfinite(signal.weight()).all()


def test_a_source_may_be_missing_at_one_frequency():
    scan = mw.cylinder_series(mw.ring(12, 0.2, [2e9, 3e9]), mw.Medium(2), 0.03)
    scan.scattered[0, 4], scan.scattered[1, 7, :6] = np.nan, np.nan
    result = mw.reconstruct(scan, GRID, "som")
    assert result.permittivity[6:10, 6:10].mean() == pytest.approx(2, abs=0.15)
    assert len(result.parameters["singular_vectors_used"]) == 2


@pytest.mark.filterwarnings("ignore::mwlab.MwlabWarning")
def test_the_warm_up_finds_a_tube_that_the_plain_iteration_misses():
    air, grid = mw.Medium(1), mw.grid(0.24, 24)
    parts = [(mw.disc((0, 0), 0.08), mw.Medium(3)), (mw.disc((0, 0), 0.04), air)]
    truth = mw.phantom(mw.grid(0.24, 40), air, parts)
    scan = mw.simulate(truth, mw.ring(20, 0.4, 3e9))
    warm, cold = (mw.reconstruct(scan, grid, "som", **s) for s in ({}, {"warm_up": 0}))
    assert contrast_error(warm, truth, 3e9)[-1] < 0.1 < 0.5 < contrast_error(cold, truth, 3e9)[-1]


@pytest.mark.parametrize(
    ("name", "pick", "places"),
    [
        (
            "twodielTM_8f",
            {"frequency": [1, 3], "tx": slice(0, None, 4)},
            [(-0.003, 0.045, 3), (-0.012, -0.043, 3), (0, 0, 1)],
        ),
        (
            "FoamDielExtTM",
            {"frequency": [2], "rx": slice(0, None, 5)},
            [(-0.0555, 0, 3), (0.01, 0, 1.45), (0.06, 0.05, 1)],
        ),
    ],
)
def test_the_measured_cylinders_are_found(name, pick, places):
    if not find_example(name):
        pytest.skip(f"MWLAB_DATA lacks {name}")
    result = mw.reconstruct(mw.example_scan(name).isel(pick), mw.grid(0.15, 26), "som")
    for x, y, permittivity in places:  # a mean, since a rod's one central cell overshoots
        found = result.permittivity.where(np.hypot(result.x - x, result.y - y) < 0.01).mean()
        assert float(found) == pytest.approx(permittivity, rel=0.1)


def test_a_warm_up_that_goes_round_in_a_cycle_does_not_overflow():
    exact = mw.cylinder_series(mw.ring(12, 0.15, 2e9), mw.Medium(8, 0.05), 0.025, (0.01, 0))
    scan = mw.add_noise(exact, snr=30, seed=0)
    result = mw.reconstruct(scan, mw.grid(0.1, 21, mask_radius=0.05), "som")
    core = result.permittivity.where(np.hypot(result.x - 0.01, result.y) < 0.018)
    assert result.status == "converged" and float(core.mean()) == pytest.approx(8, abs=1)
