"""The contrast source methods, as a user meets them."""

import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab.io.examples import find_example
from mwlab.phantoms import barriere_object

METHODS = ["csi", "csi-acg", "csi-pcg", "mr-csi", "som"]
GRID = mw.grid(0.08, 16)
SHORT = {"max_iterations": 8}


def cylinder_scan(setup, medium, radius=0.015, host=(10, 0.2)):
    image = mw.phantom(mw.grid(0.08, 40), mw.Medium(*host), [(mw.disc((0.01, 0), radius), medium)])
    return mw.add_noise(mw.simulate(image, setup), snr=35, seed=0)


@pytest.fixture(scope="module")
def scan():
    return cylinder_scan(mw.ring(10, 0.07, 1.5e9, 10, 0.2), mw.Medium(15, 0.5))


def inside(result):
    core = result.where(np.hypot(result.x - 0.01, result.y) < 0.01)
    return float(core.permittivity.mean()), float(core.conductivity.mean())


@pytest.mark.parametrize("method", METHODS)
def test_defaults_find_a_cylinder_in_a_lossy_host(scan, method):
    result = mw.reconstruct(scan, GRID, method)
    permittivity, conductivity = inside(result)
    assert permittivity == pytest.approx(15, abs=1) and conductivity == pytest.approx(0.5, abs=0.08)
    assert result.residual[-1] < 0.03 and result.iteration[0] == 0
    misfit = mw.simulate(result, scan).scattered - scan.scattered
    assert np.linalg.norm(misfit) < 0.06 * np.linalg.norm(scan.scattered)
    assert np.isfinite(result[["criterion", "gradient_norm", "seconds"]].to_array()).all()
    assert (np.diff(result.products) > 0).all() and result.forward_solves[-1] == 0


@pytest.mark.parametrize("method", METHODS)
def test_one_material_explains_several_frequencies(method):
    scan = cylinder_scan(mw.ring(8, 0.07, [1.8e9, 0.9e9], 10, 0.2), mw.Medium(15, 0.5))
    result = mw.reconstruct(scan, GRID, method, max_iterations=40 if "acg" in method else 120)
    assert inside(result) == pytest.approx((15, 0.5), rel=0.12)


@pytest.mark.parametrize("method", METHODS)
def test_the_scale_of_the_fields_does_not_matter(scan, method):
    strong = scan.assign(scattered=3e9j * scan.scattered, incident=3e9j * scan.incident)
    first, second = (mw.reconstruct(s, GRID, method, **SHORT) for s in (scan, strong))
    np.testing.assert_allclose(first.permittivity, second.permittivity, rtol=1e-4)
    np.testing.assert_allclose(first.criterion, second.criterion, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_unmeasured_pairs_are_left_out(scan, method):
    gaps = scan.assign(scattered=scan.scattered.where((scan.tx != 2) & (scan.rx != 5)))
    before = gaps.copy(deep=True)
    first = mw.reconstruct(gaps.transpose("rx", ...), GRID, method, **SHORT)
    second = mw.reconstruct(scan.drop_sel(tx=2, rx=5), GRID, method, **SHORT)
    np.testing.assert_allclose(first.permittivity, second.permittivity, rtol=1e-4)
    xr.testing.assert_identical(gaps, before)


@pytest.mark.parametrize("method", METHODS)
def test_a_known_part_stays_and_the_rest_is_found(method):
    grid, setup = mw.grid(0.08, 16, mask_radius=0.028), mw.ring(10, 0.07, 1.5e9, 10, 0.2)
    start = mw.phantom(grid, mw.Medium(10, 0.2), [(mw.box((-0.035, 0), 0.01), mw.Medium(20, 1))])
    scan = mw.simulate(mw.paint(start, mw.disc((0.01, 0), 0.015), mw.Medium(15, 0.5)), setup)
    result = mw.reconstruct(scan, grid, method, start=start, max_iterations=80)
    assert inside(result) == pytest.approx((15, 0.5), rel=0.1)
    np.testing.assert_array_equal(result.permittivity_history[0], start.permittivity)
    assert (result.permittivity == start.permittivity).where(~grid.mask, True).all()
    still = mw.reconstruct(mw.simulate(start, setup), grid, method, start=start, **SHORT)
    np.testing.assert_allclose(still.permittivity, start.permittivity, atol=1e-3)


def test_only_plain_cg_feels_the_units_of_the_currents(scan):
    def end(**settings):
        return float(mw.reconstruct(scan, GRID, "csi-pcg", **SHORT, **settings).criterion[-1])

    assert end(current_scale=1e-3) == pytest.approx(end(), rel=1e-4)
    assert end(current_scale=1e-3, precondition=False) > 3 * end(precondition=False)


def test_the_record_can_be_thinned_and_counts_two_products_a_source(scan):
    result = mw.reconstruct(scan, GRID, "csi", max_iterations=25, record_every=10)
    assert list(result.iteration) == [0, 10, 20, 25]
    assert list(np.diff(result.products)) == [200, 200, 100]


@pytest.fixture(scope="module")
def large_square():
    case = barriere_object("large square", cells=16, antennas=12)
    return mw.add_noise(mw.simulate(case.image, case.setup), snr=20, seed=0), case.grid


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"precondition": False},
        {"precondition": False, "max_iterations": 70},  # caught on the way
        {"stop_if_degenerate": False, "tolerance": 0},
    ],
)
def test_a_runaway_is_reported(large_square, settings):
    with pytest.warns(mw.MwlabWarning, match="running away"):
        result = mw.reconstruct(*large_square, "csi", gradient="exact", **settings)
    assert result.stop_reason.startswith("degenerate")
    assert np.isfinite(result.permittivity).all() and (np.diff(result.criterion) < 0).all()


def test_speckle_is_reported():
    case = barriere_object(cells=16, antennas=12)
    scan = mw.add_noise(mw.simulate(case.image, case.setup), snr=15, seed=0)
    with pytest.warns(mw.MwlabWarning, match="speckle"):
        assert (
            mw.reconstruct(scan, case.grid, "csi-pcg", penalty=0).stop_reason[:10] == "degenerate"
        )


@pytest.mark.parametrize("settings", [{}, {"gradient": "exact", "penalty": 1e-4}, {"weight": 0.01}])
def test_each_cure_works(large_square, settings):
    result = mw.reconstruct(*large_square, "csi", max_iterations=200, **settings)
    assert 2.5 < result.permittivity.max() < 6


@pytest.mark.parametrize("medium", [mw.Medium(80, 0.05), mw.Medium(1, 30)], ids=["water", "metal"])
@pytest.mark.parametrize("method", ["csi", "csi-pcg"])
def test_honest_high_contrast_raises_no_alarm(method, medium):
    scan = cylinder_scan(mw.ring(8, 0.1, 0.6e9), medium, radius=0.02, host=(1,))
    result = mw.reconstruct(scan, GRID, method, max_iterations=300)
    assert not result.stop_reason.startswith("degenerate") and result.residual[-1] < 0.1


def test_data_that_nothing_explains_earn_a_warning(scan):
    with pytest.warns(mw.MwlabWarning, match="unexplained|degenerated"):
        mw.reconstruct(mw.add_noise(scan, snr=-10, seed=1), GRID, "csi", max_iterations=20)


def test_an_empty_tank_gives_the_host(scan):
    result = mw.reconstruct(scan.assign(scattered=0 * scan.scattered), GRID, "mr-csi")
    assert np.allclose(result.permittivity, 10) and "nothing scatters" in result.stop_reason


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("csi", {"solver": "fem"}, "solves no forward problem"),
        ("csi", {"gradient": "true"}, "approximate"),
        ("csi", {"weight": 0}, "above 0"),
        ("csi", {"penalty": np.nan}, "finite"),
        ("csi", {"max_iterations": 2.5}, "whole"),
        ("csi-acg", {"relaxation": 2}, "below 2"),
        ("csi-pcg", {"weight": "csi"}, "stays fixed"),
        ("mr-csi", {"record_every": 0}, "at least 1"),
        ("som", {"singular_vectors": 0}, "at least 1"),
        ("som", {"singular_vectors": "all"}, "or 'auto'"),
        ("som", {"warm_up": 0.5}, "whole"),
    ],
)
def test_bad_settings_are_refused(scan, method, settings, message):
    with pytest.raises(ValueError, match=message):
        mw.reconstruct(scan, GRID, method, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_solver_options_are_checked_even_if_nothing_is_solved(scan, method):
    empty = scan.assign(scattered=0 * scan.scattered)
    with pytest.raises(TypeError, match="no option 'tolerence'. It takes tolerance, direct"):
        mw.reconstruct(empty, GRID, method, solver_options={"tolerence": 1e-3})
    with pytest.raises(ValueError, match="tolerance"):
        mw.reconstruct(empty, GRID, method, solver_options={"tolerance": -1})


def test_three_dimensions_are_refused():
    setup = mw.setup([[0.1, 0, 0], [0, 0.1, 0]], frequency=1e9)
    scan = setup.assign(scattered=(("frequency", "tx", "rx"), np.full((1, 2, 2), 1 + 1j)))
    with pytest.raises(ValueError, match="2-D method"):
        mw.reconstruct(scan, mw.grid(0.05, (4, 4, 4)), "csi")


def test_a_history_too_long_for_memory_is_refused(scan):
    with pytest.raises(MemoryError, match="record_every"):
        mw.reconstruct(scan, GRID, "csi", max_iterations=10**10)


@pytest.mark.skipif(not find_example("twodielTM_8f"), reason="MWLAB_DATA lacks twodielTM_8f")
def test_the_measured_cylinders_are_found():
    scan = mw.example_scan("twodielTM_8f").isel(frequency=[1, 3], tx=slice(0, None, 4))
    result = mw.reconstruct(scan, mw.grid(0.15, 26), "mr-csi", max_iterations=200)
    for x, y, permittivity in [(-0.003, 0.045, 3), (-0.012, -0.043, 3), (0, 0, 1)]:
        found = result.permittivity.sel(x=x, y=y, method="nearest")
        assert float(found) == pytest.approx(permittivity, rel=0.25)


@pytest.mark.parametrize(
    ("settings", "precision"),
    [
        ({}, "c8"),
        ({"tolerance": 0}, "c8"),
        ({"tolerance": 0, "max_iterations": 501}, "c16"),
        ({"tolerance": 1e-6}, "c16"),
        ({"gradient": "exact"}, "c16"),
        ({"stop_if_degenerate": False}, "c16"),
    ],
)
def test_long_tight_and_degenerate_runs_keep_double_precision(
    scan, monkeypatch, settings, precision
):
    seen = []

    def interrupt(point, *_):
        seen.append(point.currents.dtype)
        raise KeyboardInterrupt

    monkeypatch.setattr("mwlab.inverse.barriere_2009.steps.current_step", interrupt)
    with pytest.warns(mw.MwlabWarning, match="interrupted"):
        mw.reconstruct(scan, GRID, "csi", **settings)
    assert seen == [precision]


@pytest.mark.filterwarnings("ignore::mwlab.MwlabWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("strength", [1, 1e-5, 1e-25])
def test_the_image_does_not_depend_on_the_precision(scan, method, strength):
    scan = scan.assign(scattered=strength * scan.scattered)
    quick, careful = (
        mw.reconstruct(scan, GRID, method, **SHORT, stop_if_degenerate=each)
        for each in (True, False)
    )
    np.testing.assert_allclose(quick.criterion, careful.criterion, rtol=1e-3)
    np.testing.assert_allclose(quick.permittivity, careful.permittivity, rtol=1e-4)
