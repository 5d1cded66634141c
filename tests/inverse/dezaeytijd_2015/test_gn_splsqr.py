"""gn-splsqr: its update system, images, priors and checkpoints."""

import json

import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab import phantoms
from mwlab.inverse.dezaeytijd_2015 import columns
from mwlab.inverse.dezaeytijd_2015 import update_system as systems
from mwlab.inverse.dezaeytijd_2015.smoothing import Smoothing
from mwlab.inverse.dezaeytijd_2015.update_system import update_system
from mwlab.inverse.gauss_newton import Fit

HOST, TARGET = mw.Medium(30, 1.163), mw.Medium(45, 1.5)
GRID = mw.grid((0.07, 0.06), 14)
TRUTH = mw.phantom(GRID, HOST, [(mw.disc((0.01, 0.005), 0.015), TARGET)])


@pytest.fixture(scope="module")
def scan():
    exact = mw.cylinder_series(mw.ring(12, 0.076, 1e9, HOST), TARGET, 0.015, (0.01, 0.005))
    return mw.add_noise(exact, snr=35, seed=0)


@pytest.fixture(scope="module")
def breast():
    case = phantoms.simple_breast(cells=10, meridians=3, antennas=4)
    setup = case.setup.assign_coords(frequency=[8e8])
    return case, mw.simulate(case.image, setup, tolerance=1e-4)


def run(scan, grid=GRID, **settings):
    return mw.reconstruct(scan, grid, "gn-splsqr", **settings)


def error(result, truth, host):
    gap = (result.permittivity - truth.permittivity).values
    return np.linalg.norm(gap) / np.linalg.norm(truth.permittivity - host)


def test_sigma_is_the_laplacian_of_the_appendix(breast):
    case, data = breast
    D = update_system(data, case.grid, smoothing=1e-4).differences
    sigma = (D.T @ D).toarray()[:500, :500]
    assert (sigma.diagonal() == 6).all() and set(np.unique(sigma)) == {-1, 0, 6}


def test_the_gradient_matches_finite_differences(scan):
    K = update_system(scan, GRID, TRUTH, smoothing=1e-3)
    penalty, at, x = Smoothing(K.differences, 1e-3), K.iterate.fit.at, K.iterate.x
    change = 1e-4 * np.random.default_rng(0).normal(size=x.shape)
    difference = (penalty.cost(at(x + change)) - penalty.cost(at(x - change))) / 2
    gradient = penalty.gradient(K.iterate)
    assert gradient @ change == pytest.approx(difference, rel=1e-4)
    right = K.rmatvec(K.rhs)
    assert -gradient @ right == pytest.approx(np.linalg.norm(gradient) * np.linalg.norm(right))


@pytest.mark.parametrize("solver", systems.LINEAR_SOLVERS)
@pytest.mark.parametrize("stored", [False, True])
def test_each_solver_finds_the_direct_update(solver, stored, monkeypatch):
    monkeypatch.setattr(columns, "STORE_ABOVE", 0 if stored else np.inf)
    data = mw.simulate(TRUTH, mw.ring(6, 0.076, [0.7e9, 1e9], HOST, receivers=7))
    data["scattered"] = data.scattered.where(data.tx != data.rx)
    K = update_system(data, GRID.assign(mask=np.hypot(GRID.x, GRID.y) < 0.03), smoothing=1e-4)
    expected = np.linalg.lstsq(K.dense(), K.rhs)[0]
    np.testing.assert_allclose(K.solve(solver, (4, 3), tolerance=1e-10).x, expected, atol=1e-5)


def test_the_fast_kv_is_orthonormal_and_is_k_times_v_in_3d(breast):
    case, data = breast
    K = update_system(data, case.grid, case.image, smoothing=1e-4)
    V, Y = (m @ np.eye(m.shape[1]) for m in K.subspace(K.cosines((2, 4, 3))))
    np.testing.assert_allclose(Y.T @ Y, np.eye(48), atol=1e-8)
    np.testing.assert_allclose(K @ V, Y, atol=1e-4)


def test_defaults_find_a_cylinder(scan):
    result = run(scan)
    assert result.stop_reason.startswith("converged") and result.residual[-1] < 0.025
    assert error(result, TRUTH, 30) < 0.4 and (np.diff(result.cost) < 0).all()
    refit = mw.simulate(result, scan).scattered - scan.scattered
    assert result.residual[-1] == pytest.approx(
        np.linalg.norm(refit) / np.linalg.norm(scan.scattered)
    )


def test_defaults_find_a_tumour_in_3d(breast):
    case, data = breast
    result = run(data, case.grid, max_iterations=5)
    peak = result.isel(result.permittivity.argmax(...))
    assert np.linalg.norm([peak.x + 0.02, peak.y - 0.02, peak.z]) < 0.01
    assert result.residual[-1] < 0.03


def test_a_strong_object_in_air_from_a_start_on_both_bounds():
    grid, rod = mw.grid(0.08, 16), mw.Medium(6)
    data = mw.cylinder_series(mw.ring(12, 0.3, [3e9, 1e9, 2e9]), rod, 0.025, (0, 0.005))
    result = run(data, grid, permittivity_bounds=(1, 10), conductivity_bounds=(0, None))
    truth = mw.phantom(grid, mw.Medium(1), [(mw.disc((0, 0.005), 0.025), rod)])
    assert error(result, truth, 1) < 0.3
    assert result.frequencies[0] == 1 and result.frequencies[-1] == 3
    assert result.permittivity_history.min() >= 1 and result.conductivity_history.min() >= 0


def test_steepest_descent_takes_over_where_the_bounds_block_the_update(scan):
    def into_the_wall(K, y):  # downhill as a whole, but uphill in the part that is free to move
        real, imaginary = K.rmatvec(y).reshape(2, -1)
        return np.concatenate([-1e-3 * real, imaginary]) / np.abs(real).max()

    pinned = {"conductivity_bounds": (1.163, 1.163), "max_iterations": 1}
    result = run(scan, update=into_the_wall, **pinned)
    assert result.step[1] == 0 and result.steepest_step[1] > 0 and result.residual[1] < 0.95


def test_no_trial_leaves_bounds_that_vary_by_cell(scan, monkeypatch):
    ceiling = xr.where(GRID.x > 0.01, 35.0, 60.0)
    trials, at = [], Fit.at
    monkeypatch.setattr(
        Fit, "at", lambda fit, x: trials.append(fit.unknowns.material(x)) or at(fit, x)
    )
    with pytest.warns(mw.MwlabWarning, match="stuck at the highest permittivity allowed, 35"):
        result = run(scan, permittivity_bounds=(29, ceiling[::-1]), conductivity_bounds=(1.1, 1.4))
    for trial in trials:
        assert (trial.permittivity >= 29).all() and (trial.permittivity <= ceiling.values).all()
        assert (np.abs(trial.conductivity - 1.25) <= 0.15 + 1e-12).all()
    assert result.permittivity.max() > 40


def test_regions_recover_the_values_of_known_shapes():
    labels = 1 * (np.hypot(GRID.x, GRID.y) < 0.025) + (np.hypot(GRID.x, GRID.y) < 0.012)
    truth = GRID.assign(permittivity=30.0 + 6 * labels, conductivity=1.163 - 0.2 * labels)
    data = mw.simulate(truth, mw.ring(8, 0.076, 1e9, HOST))
    result = run(
        data, GRID.assign(mask=labels > 0), regions=labels, smoothing=0, target_residual=1e-6
    )
    assert abs(result.permittivity - truth.permittivity).max() < 1e-3
    assert abs(result.conductivity - truth.conductivity).max() < 1e-4


def test_blocks_move_together_and_known_cells_stay(scan):
    start = mw.phantom(GRID, HOST, [(mw.box((-0.03, 0), (0.01, 0.02)), mw.Medium(31, 1.2))])
    result = run(scan, GRID.assign(mask=GRID.x > -0.025), start=start, regions=2)
    values = result.permittivity.values
    np.testing.assert_array_equal(values[:, :2], start.permittivity[:, :2])
    np.testing.assert_allclose(values[::2, ::2], values[1::2, 1::2])
    assert values.max() > 40


def test_a_region_obeys_the_tightest_bound_of_its_cells(scan):
    ceiling = xr.where(GRID.x > 0.03, 31.0, 60.0)
    bounds = {"permittivity_bounds": (1, ceiling), "conductivity_bounds": (1.16, 1.2)}
    with pytest.warns(mw.MwlabWarning, match="unexplained"):
        result = run(scan, regions=GRID.x > 0, smoothing=0, target_residual=0.99, **bounds)
    assert 30 < result.permittivity.where(GRID.x > 0).max() <= 31
    assert result.conductivity.min() >= 1.16 and result.conductivity.max() <= 1.2


def test_a_users_update_replaces_splsqr(scan):
    own = run(scan, update=lambda K, y: np.linalg.lstsq(K.dense(), y)[0], max_iterations=2)
    ours = run(scan, linear_tolerance=1e-9, max_iterations=2)
    np.testing.assert_allclose(own.permittivity, ours.permittivity, atol=1e-4)


def test_an_empty_tank_stays_empty(scan):
    result = run(scan.assign(scattered=0 * scan.scattered))
    assert result.final_iteration == 0 and (result.permittivity == 30).all()


def test_an_image_that_explains_nothing_is_reported(scan):
    with pytest.warns(mw.MwlabWarning, match="smoothing"):
        assert run(scan, smoothing=10).stop_reason.startswith("degenerate")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"smoothing": -1}, "at least 0"),
        ({"flatness": 1}, "above 0, below 1"),
        ({"linear_solver": "gmres"}, "choose from"),
        ({"subspace": (2, 2, 2)}, "2 axes"),
        ({"permittivity_bounds": (1, 20)}, "starting permittivity is 30"),
        ({"permittivity_bounds": (80, 1)}, "first is the larger"),
        ({"permittivity_bounds": 80}, "a pair"),
        ({"conductivity_bounds": (0, np.nan)}, "real number"),
        ({"conductivity_bounds": (0, np.ones((12, 14)))}, "DataArray"),
        ({"regions": 0}, "labels"),
        ({"regions": mw.grid(0.1, 14).x > 0}, "different cells"),
    ],
)
def test_bad_settings(scan, settings, message):
    with pytest.raises(ValueError, match=message):
        run(scan, **settings)


@pytest.mark.parametrize("crash_at", [2, 5])
def test_a_crashed_run_resumes_to_the_same_history(crash_at, tmp_path, monkeypatch):
    data = mw.cylinder_series(mw.ring(8, 0.076, [0.6e9, 1e9], HOST), TARGET, 0.015)
    data, file = mw.add_noise(data, snr=30, seed=0), tmp_path / "run.npz"
    whole, writes, savez = run(data), [], np.savez

    def failing(stream, **arrays):
        writes.append(1)
        if len(writes) > crash_at:
            stream.write(b"half a file")
            raise OSError("disk full")
        savez(stream, **arrays)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk full"):
        patch.setattr(np, "savez", failing)
        run(data, checkpoint=file)
    assert list(tmp_path.iterdir()) == [file]
    resumed = run(data, checkpoint=file)
    np.testing.assert_allclose(resumed.permittivity_history, whole.permittivity_history)
    assert resumed.forward_solves[-1] == whole.forward_solves[-1] + 1
    assert resumed.parameters["smoothing"] == whole.parameters["smoothing"]
    xr.testing.assert_equal(run(data, checkpoint=file), resumed)


def test_a_checkpoint_refuses_other_runs_and_other_files(scan, tmp_path):
    file = tmp_path / "run.npz"
    run(scan, checkpoint=file, max_iterations=1)
    before = file.read_bytes()
    for data, settings, name in [
        (mw.add_noise(scan, snr=60, seed=1), {}, "data"),
        (scan, {"smoothing": 1e-3}, "smoothing"),
        (scan, {"permittivity_bounds": (1, 70)}, "bounds"),
        (scan, {"start": TRUTH}, "start"),
        (scan, {"regions": 2}, "regions"),
        (scan, {"linear_solver": "lsqr"}, "update solver"),
    ]:
        with pytest.raises(ValueError, match=f"differs in: .*{name}"):
            run(data, checkpoint=file, **settings)
    assert file.read_bytes() == before
    for content in (before[:500], b"", b"my notes"):
        file.write_bytes(content)
        with pytest.raises(ValueError, match="not a checkpoint"):
            run(scan, checkpoint=file)
    np.savez(file, header=json.dumps({"format": 99}), iterates=[0])
    with pytest.raises(ValueError, match="format 99"):
        run(scan, checkpoint=file)
    np.savez(file, header=np.array({}, object), iterates=[0])  # needs pickle
    with pytest.raises(ValueError, match="not a checkpoint"):
        run(scan, checkpoint=file)
