import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab import linear, phantoms
from mwlab.lab.metrics import image_error

CASE = phantoms.rubaek_cylinder(cells=28)
EXACT = mw.cylinder_series(CASE.setup, mw.Medium(50, 1.6), 0.02, (0, 0.02))
SCAN = mw.add_noise(EXACT, floor=-112, seed=0)
BOTH = pytest.mark.parametrize("method", ["gn-cgls", "gn-tikhonov"])


def run(method="gn-cgls", scan=SCAN, grid=CASE.grid, **settings):
    return mw.reconstruct(scan, grid, method, **settings)


def epsilon(image):
    values = image.permittivity - 1j * image.conductivity / (2e9 * np.pi * 8.8541878e-12)
    return values.values[CASE.grid.mask.values]


def test_gn_cgls_images_the_series_and_follows_its_rules():
    result = run()
    assert image_error(result, CASE.image, 1e9) < 0.06
    eta = result.residual.values
    assert eta[0] == pytest.approx(1)
    assert eta[-1] < 0.03 <= eta[:-1].min()
    slow = np.flatnonzero(np.diff(eta) / eta[:-1] > -0.1)[0] + 1
    inner = result.cgls_iterations.values
    assert set(inner[1 : slow + 1]) == {2}
    assert set(inner[slow + 1 :]) == {16}
    assert result.jacobian_products[-1] == 2 * np.nansum(inner)


def test_gn_cgls_stops_when_the_misfit_stalls_in_noise():
    result = run(scan=mw.add_noise(EXACT, floor=-100, seed=0))
    eta = result.residual.values
    assert "less than 3 %" in result.stop_reason
    assert eta[-1] > 0.97 * eta[-2]
    assert result.cgls_iterations[-1] == 16


def test_gn_tikhonov_images_the_series_on_the_papers_schedule():
    result = run("gn-tikhonov")
    assert image_error(result, CASE.image, 1e9) < 0.06
    assert np.allclose(result.step[1:], [0.1, 0.1, *np.linspace(0.1, 0.5, 10), *[0.5] * 8])


def test_the_safeguard_cuts_an_update_to_a_quarter_of_the_image():
    result = run(update=lambda J, r: 50 * linear.cgls(J, r, 2), max_iterations=1, safeguard=0.02)
    host = mw.Medium(30, 1.163).at(1e9)
    change = np.linalg.norm(epsilon(result) - host) / abs(host) / np.sqrt(len(epsilon(result)))
    assert change == pytest.approx(0.02, rel=0.15)  # nodes and cells have slightly different norms
    assert "safeguard=0.25" in mw.describe("gn-cgls")


def test_short_safeguarded_steps_in_air_are_not_taken_for_a_stall():
    scan = mw.cylinder_series(mw.ring(12, 0.15, 0.75e9), mw.Medium(8, 0.05), 0.025, (0.01, 0))
    result = run(scan=scan, grid=mw.grid(0.1, 16, mask_radius=0.05))
    assert result.step[1] < 1
    assert result.residual[-1] < 0.03


def test_the_filter_smooths():
    images = [run("gn-tikhonov", smoothing=s, max_iterations=2) for s in (0, 1)]
    assert images[1].permittivity.max() < images[0].permittivity.max()
    assert np.isclose(images[1].permittivity.mean(), images[0].permittivity.mean(), rtol=1e-3)


def test_a_users_update_replaces_the_linear_solver():
    def trace_weighted(J, r):
        J = J.dense()
        return linear.tikhonov(J, r, 7 * np.trace(J.T @ J) / J.shape[1])

    for method, update, settings in [
        ("gn-cgls", lambda J, r: linear.cgls(J, r, 3), {"early_iterations": 3}),
        ("gn-tikhonov", trace_weighted, {"weight": 7, "weight_power": 0}),
    ]:
        own, built_in = (run(method, max_iterations=2, **s) for s in ({"update": update}, settings))
        assert np.allclose(epsilon(own), epsilon(built_in), atol=1e-3)


@BOTH
def test_an_object_that_shifts_the_phase_past_two_pi_is_imaged(method):
    host, fat = mw.Medium(40, 1.3), mw.Medium(10, 0.4)
    scan = mw.cylinder_series(mw.ring(16, 0.076, 1e9, host), fat, 0.05)
    scan["scattered"] = scan.scattered.where((scan.tx != 3) & (scan.rx != 3))
    inside = run(method, scan).sel(x=slice(-0.025, 0.025), y=slice(-0.025, 0.025))
    assert abs(inside.permittivity - 10).max() < 5


def test_a_phase_that_turns_too_fast_warns():
    scan = mw.cylinder_series(
        mw.ring(16, 0.076, 1.4e9, 40, 1.3), mw.Medium(10, 0.4), 0.045, (0.01, 0.012)
    )
    with pytest.warns(mw.MwlabWarning, match="unwrapped"):
        run(scan=scan, grid=mw.grid(0.14, 36, mask_radius=0.068))


def test_channel_gains_a_missing_incident_field_and_the_layout_change_nothing():
    rng = np.random.default_rng(0)
    gain = np.exp(rng.standard_normal((1, 16, 16)) + 7j * rng.random((1, 16, 16)))
    expected = epsilon(run(max_iterations=2))
    for scan in (
        SCAN.assign(scattered=gain * SCAN.scattered, incident=gain * SCAN.incident),
        SCAN.drop_vars("incident"),
        SCAN.assign(incident=np.nan * SCAN.incident),
        SCAN.isel(frequency=0, rx=rng.permutation(16)).transpose("rx", ...),
    ):
        before = scan.copy(deep=True)
        assert np.allclose(epsilon(run(scan=scan, max_iterations=2)), expected, atol=1e-2)
        xr.testing.assert_identical(scan, before)


def test_air_two_rings_of_horns_and_an_oblong_grid():
    setup = mw.ring(8, 0.7, 3e9, receivers=24, receiver_radius=0.76)
    scan = mw.cylinder_series(setup, mw.Medium(2), 0.02, (0.02, 0))
    grid = mw.grid((0.12, 0.08), 24)
    truth = mw.phantom(grid, mw.Medium(1), [(mw.disc((0.02, 0), 0.02), mw.Medium(2))])
    horns = scan.assign(incident=scan.incident * np.linspace(0.1, 1, 24))
    assert image_error(run(scan=horns, grid=grid), truth, 3e9) < 0.12


@BOTH
def test_a_small_tumour_is_found_in_a_known_object(method):
    start = mw.phantom(
        CASE.grid, mw.Medium(30, 1.163), [(mw.disc((0, 0), 0.04), mw.Medium(15, 0.6))]
    )
    truth = mw.paint(start, mw.disc((0.0125, -0.0075), 0.003), mw.Medium(30, 1))
    result = run(method, mw.simulate(truth, CASE.setup), start=start)
    assert result.residual[0] < 0.03
    peak = (result.permittivity - start.permittivity).argmax(["x", "y"])
    assert np.hypot(result.x[peak["x"]] - 0.0125, result.y[peak["y"]] + 0.0075) < 0.006


@BOTH
def test_an_empty_tank_stays_empty(method):
    result = run(method, EXACT.assign(scattered=0 * EXACT.scattered), max_iterations=2)
    assert np.allclose(result.permittivity, 30)


def test_an_update_that_goes_uphill_is_reported():
    with pytest.warns(mw.MwlabWarning, match="diverged"):
        result = run(update=lambda J, r: -linear.cgls(J, r, 2))
    assert result.final_iteration == 0


@BOTH
def test_what_cannot_be_imaged_is_refused(method):
    two = mw.cylinder_series(mw.ring(4, 0.076, [1e9, 2e9], 30, 1), mw.Medium(50), 0.02)
    with pytest.raises(ValueError, match=r"one frequency.*scan\.sel"):
        run(method, two)
    with pytest.raises(ValueError, match="reflections only"):
        run(method, SCAN.assign(scattered=SCAN.scattered.where(SCAN.tx == SCAN.rx)))
    for name, value in {"data": "log", "nodes": 0, "max_iterations": 2.5}.items():
        with pytest.raises(ValueError, match=name):
            run(method, **{name: value})


def test_the_phantom_has_the_papers_materials_on_other_cells_than_its_grid():
    case = phantoms.rubaek_phantom(cells=24)
    places = {(0, -0.03): 53.4, (-0.027, 0.027): 32.7, (0.02, 0.02): 12.6, (0.06, 0): 23.3}
    for (x, y), value in places.items():
        assert case.image.permittivity.sel(x=x, y=y, method="nearest") == pytest.approx(value)
    assert case.image.sizes["x"] % case.grid.sizes["x"]
