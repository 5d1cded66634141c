"""`check_image` on right and wrong images, its linearised maps, and the marks on plots."""

import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab import lab
from mwlab.inverse.checking.linearised import LinearInversion
from mwlab.inverse.history import start_of
from mwlab.inverse.problem import Problem
from mwlab.lab.figures import png
from mwlab.lab.reproductions.comparison import plot_gallery
from mwlab.model.images import Material

HOST, TARGET = mw.Medium(20, 0.2), mw.Medium(30, 0.4)
GRID = mw.grid(0.08, 20)
EXACT = mw.cylinder_series(mw.ring(16, 0.1, 1.3e9, HOST), TARGET, 0.015, (0.015, 0))
SCAN = mw.add_noise(EXACT, snr=30, seed=0)


def rod(x=0.015, medium=TARGET, grid=GRID, host=HOST):
    return mw.phantom(grid, host, [(mw.disc((x, 0), 0.015), medium)])


def test_a_right_image_passes_however_it_is_laid_out():
    truth = rod()
    bare = xr.Dataset(
        {name: (("x", "y"), truth[name].values.T) for name in ("permittivity", "conductivity")},
        {"x": truth.x.values, "y": truth.y.values},
    ).isel(y=slice(None, None, -1))
    report = mw.check_image(bare, SCAN)
    assert report.status == "converged" and report.warnings == []
    assert report.noise == pytest.approx(10**-1.5, rel=0.2) and report.misfit < 2 * report.noise
    assert np.array_equal(report.permittivity, truth.permittivity)
    assert all({"units", "long_name"} <= set(v.attrs) for v in report.variables.values())


@pytest.mark.parametrize("wrong", [rod(-0.015), rod(medium=HOST)], ids=["misplaced", "blank"])
def test_a_wrong_image_is_doubted_and_the_right_one_returned(wrong, tmp_path):
    report = mw.check_image(wrong, SCAN)
    assert report.status == "doubtful" and "Do not trust" in report.summary
    assert np.abs(report.rival_permittivity - rod().permittivity).mean() < 0.3
    assert "doubtful" in [text.get_text() for text in lab.plot_check(report).axes[0].texts]
    mw.save(report, tmp_path / "report.nc")
    assert mw.load(tmp_path / "report.nc").identical(report)


@pytest.fixture(scope="module")
def fatty():
    host, parts = mw.Medium(20, 0.3), [(mw.ellipse((0, 0), (0.052, 0.042)), mw.Medium(5.5, 0.06))]
    fat, grid = mw.phantom(mw.grid(0.14, 70), host, parts), mw.grid(0.14, 36)
    scan = mw.simulate(fat, mw.ring(20, 0.1, 1.5e9, host), tolerance=1e-4)
    scan = mw.add_noise(scan, snr=40, seed=0)
    return scan, mw.resample(fat, grid), mw.reconstruct(scan, grid, "dbim-cgls")


@pytest.mark.filterwarnings("ignore:The grid is too coarse")
def test_the_false_ring_fits_the_data_and_loses_to_the_truth(fatty):
    scan, truth, ring = fatty
    assert ring.permittivity.max() > 50
    report = mw.check_image(ring, scan)
    assert report.misfit < 0.05 and report.status == "doubtful"
    assert np.abs(report.rival_permittivity - truth.permittivity).mean() < 1
    assert mw.check_image(truth, scan, rival=ring).status == "converged"


def test_a_dispersive_start_travels_with_its_result():
    host, skin = mw.Medium(8, 0.1, 14, 80e-12), mw.Medium(5, 0.05, 4, 30e-12)
    grid = mw.grid(0.08, 20, mask_radius=0.026)
    start = mw.phantom(grid, host, [(mw.disc((0, 0), 0.036), skin)])
    truth = mw.paint(start, mw.disc((0.008, 0), 0.008), TARGET)
    scan = mw.add_noise(mw.simulate(truth, mw.ring(12, 0.1, [0.8e9, 1.4e9], host)), snr=40, seed=0)
    result = mw.reconstruct(scan, grid, "dbim-cgls", start=start)
    assert np.allclose(Material.of(start_of(result)).at(2e9), Material.of(start).at(2e9))
    report = mw.check_image(result, scan)
    assert report.status == "converged"
    assert report.misfit == pytest.approx(float(result.residual[-1]), rel=0.05)
    assert np.array_equal(report.resolution.notnull(), grid.mask)
    assert mw.check_image(truth, scan, rival=False).misfit < 0.012  # with no start at all
    assert mw.check_image(start, scan, start=start).status == "doubtful"


def test_a_host_that_disperses_is_not_taken_for_an_object():
    host = mw.Medium(5, 0.1, 25, 150e-12)
    scan = mw.simulate(rod(host=host), mw.ring(12, 0.1, [0.8e9, 1e9, 1.2e9], host))
    assert mw.check_image(rod(host=host), scan, rival=False).misfit < 1e-3
    result = mw.reconstruct(scan, GRID, "gn-splsqr", max_iterations=4)
    misfit = mw.check_image(result, scan, rival=False).misfit
    assert misfit == pytest.approx(float(result.residual[-1]), rel=0.02)


def test_an_empty_tank_and_its_blank_image_agree():
    report = mw.check_image(rod(medium=HOST), SCAN.assign(scattered=0 * SCAN.scattered))
    assert report.status == "converged" and np.isfinite(report.resolution).all()


def test_three_dimensions():
    host, ball, grid = mw.Medium(10, 0.2), mw.Medium(15, 0.3), mw.grid(0.048, (8, 8, 8))
    places, along = np.random.default_rng(0).standard_normal((2, 14, 3))
    places *= 0.07 / np.linalg.norm(places, axis=1, keepdims=True)
    setup = mw.setup(places, frequency=1.5e9, permittivity=host, tx_direction=along)
    scan = mw.add_noise(mw.sphere_series(setup, ball, 0.012, (0, 0, 0.009)), snr=30, seed=0)
    right, wrong = (
        mw.phantom(grid, host, [(mw.disc((0, 0, z), 0.012), ball)]) for z in (9e-3, -9e-3)
    )
    assert mw.check_image(right, scan).status == "converged"
    report = mw.check_image(wrong, scan, rival=right)
    assert report.status == "doubtful" and report.spread.dims == ("z", "y", "x")
    assert png(lab.plot_check(report)).startswith(b"\x89PNG")


def test_bad_calls_name_their_cause():
    with pytest.raises(ValueError, match="order of the arguments"):
        mw.check_image(SCAN, rod())
    with pytest.raises(ValueError, match="amplitudes only"):
        mw.check_image(rod(), SCAN.assign(scattered=abs(SCAN.scattered)))
    with pytest.raises(ValueError, match="rival and the grid have different cells"):
        mw.check_image(rod(), SCAN, rival=rod(grid=mw.grid(0.08, 10)))
    with pytest.raises(TypeError, match="rival must be"):
        mw.check_image(rod(), SCAN, rival="auto")


@pytest.fixture
def tikhonov(monkeypatch):
    """The report on the true image, and its estimator rebuilt densely, from data to δε_r."""
    kept, of = [], LinearInversion.of
    monkeypatch.setattr(LinearInversion, "of", lambda *a: kept.extend([a[1], of(*a)]) or kept[-1])
    report = mw.check_image(rod(), SCAN, rival=False)
    problem, scale = Problem.of(SCAN, GRID), kept[0].max()
    solution = problem.make_solver().solve(problem.permittivity(Material.of(rod())))
    J = scale * solution.jacobian.dense().reshape(-1, 400)
    inverse = scale * np.linalg.solve(J.conj().T @ J + kept[1].weight * np.eye(400), J.conj().T)
    return report, lambda data: (inverse @ data.values.ravel()).real.reshape(20, 20)


@pytest.mark.parametrize("cell", [(10, 13), (10, 6), (5, 10)])
def test_resolution_is_the_width_of_a_point_targets_image(tikhonov, cell):
    (report, invert), dotted = tikhonov, rod()
    dotted.permittivity[cell] += 1
    seen = invert(mw.simulate(dotted, SCAN).scattered - mw.simulate(rod(), SCAN).scattered)
    fine = xr.DataArray(seen, {"y": GRID.y, "x": GRID.x}).interp(
        mw.grid(0.07, 140).coords, method="cubic"
    )
    width = 2 * 0.0005 * np.sqrt(float((fine > fine.max() / 2).sum()) / np.pi)
    assert report.resolution[cell] == pytest.approx(width, rel=0.15)


def test_spread_is_the_scatter_over_noise_draws(tikhonov):
    report, invert = tikhonov
    scans = [mw.add_noise(EXACT, snr=30, seed=seed) for seed in range(150)]
    linear = np.std([invert(scan.scattered) for scan in scans], axis=0) / report.spread
    assert linear.min() > 0.75 and linear.max() < 1.3
    images = [mw.reconstruct(scan, GRID, "dbim-cgls").permittivity for scan in scans[:6]]
    assert 0.5 < np.median(np.std(images, axis=0, ddof=1) / report.spread) < 2


@pytest.mark.parametrize(("status", "marked"), [("stalled", True), ("stopped", False)])
def test_every_plot_marks_an_image_in_doubt(status, marked):
    result = mw.reconstruct(SCAN, GRID, max_iterations=1).assign_attrs(status=status)
    volume = result[["permittivity"]].expand_dims(z=[0, 0.004])
    in_a_table = result.drop_attrs(deep=False).assign(status=status)
    for canvas in (
        lab.plot_images({"truth": rod(), "result": result}),
        lab.plot_images({"result": in_a_table}),
        lab.plot_setup(SCAN, result),
        lab.plot_slices(volume),
        lab.plot_convergence(result),
        plot_gallery({"rod": {"truth": rod(), "auto": result}}, origin="simulated"),
    ):
        texts = canvas.findobj(lambda artist: status in str(getattr(artist, "_text", "")))
        assert bool(texts) == marked


def test_an_image_that_fits_the_noise_is_doubted():
    case = mw.phantoms.rubaek_cylinder(cells=32)
    scan = mw.cylinder_series(case.setup, mw.Medium(50, 1.6), 0.02, (0, 0.02))
    for floor, status in ((-90, "doubtful"), (-110, "converged")):
        noisy = mw.add_noise(scan, floor=floor, seed=0)
        assert mw.check_image(mw.reconstruct(noisy, case.grid, "gn-cgls"), noisy).status == status


def test_when_the_search_doubts_its_own_image_the_runner_up_is_shown(fatty, monkeypatch):
    scan, truth, _ = fatty
    unsure = truth.assign_attrs(status="doubtful", warnings=["Another image is as good."])
    monkeypatch.setattr(
        "mwlab.inverse.checking.check_image.reconstruct", lambda *given, **settings: unsure
    )
    report = mw.check_image(truth, scan)
    assert report.status == "doubtful" and "Another image is as good" in report.summary
    assert report.difference > 0.5


def test_an_object_does_not_explain_an_empty_tank():
    report = mw.check_image(rod(), SCAN.assign(scattered=0 * SCAN.scattered), rival=False)
    assert report.status == "doubtful" and "zero everywhere" in report.summary


def test_a_point_of_a_sweep_is_checked_as_the_result_itself():
    def run(method, known):
        start = rod(medium=HOST) if known else None
        return mw.reconstruct(SCAN, rod(), method, start=start, progress=False)

    with pytest.warns(mw.MwlabWarning):
        alone = run("back-propagation", False)
        points = {"method": ["back-propagation", "none"], "known": [False, True]}
        table = mw.sweep(run, points, progress=False).sel(known=False)
    report = mw.check_image(table.isel(method=0), SCAN, rival=False)
    assert "Method:" in report.summary
    assert report.summary == mw.check_image(alone, SCAN, rival=False).summary
    with pytest.raises(ValueError, match=r"point of the sweep failed.*no method 'none'"):
        mw.check_image(table.isel(method=1), SCAN)
