import numpy as np
import pytest
from scipy.optimize import lsq_linear

import mwlab as mw
from mwlab.inverse.azghani_2015.column_scaling import column_lengths
from mwlab.inverse.azghani_2015.sparse_departure import fista
from mwlab.io.examples import find_example
from mwlab.lab import image_error
from mwlab.lab.reproductions.azghani import departure, dip_ratio
from mwlab.phantoms import azghani_breast
from mwlab.phantoms.azghani import TUMOUR

METHODS = ["dbim-cgls", "dbim-imatcs", "dbim-isatcs", "dbim-sparse"]
HOST, CENTRE = mw.Medium(20, 0.5), (0.005, 0.01)
GRID = mw.grid((0.08, 0.07), (16, 14))


def cylinder(medium, frequency=1e9):
    """Data from the series, which shares nothing with the inversion's solver, and the truth."""
    scan = mw.cylinder_series(mw.ring(12, 0.07, frequency, HOST), medium, 0.015, CENTRE)
    truth = mw.phantom(GRID, HOST, [(mw.disc(CENTRE, 0.015), medium)])
    return mw.add_noise(scan, snr=40, seed=0), truth


def progress(result, truth):
    return image_error(result, truth, 1e9) / image_error(mw.phantom(GRID, HOST), truth, 1e9)


@pytest.fixture(scope="module")
def scan():
    return cylinder(mw.Medium(28, 0.7))[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("medium", [mw.Medium(28, 0.7), mw.Medium(12, 0.3)], ids=["above", "below"])
def test_one_frequency_in_a_lossy_host_with_gaps_and_no_settings(method, medium):
    scan, truth = cylinder(medium)
    scan["scattered"] = scan.scattered.where(scan.tx != scan.rx)
    result = mw.reconstruct(scan.transpose("rx", ...).isel(frequency=0), GRID, method)
    assert progress(result, truth) < 0.6
    assert result.residual[0] == pytest.approx(1) and result.residual[-1] < 0.1
    assert "debye_delta" not in result
    if method == "dbim-sparse":
        assert result.parameters["non_negative"] is (medium.permittivity > 20)


def test_debye_parameters_follow_the_dispersion_through_the_stages():
    band = np.array([0.5e9, 0.9e9, 1.5e9])
    medium = mw.Medium(16, 0.5, delta=14, tau=100e-12)
    result = mw.reconstruct(cylinder(medium, band)[0], GRID, "dbim-cgls", tau=100e-12)
    assert [len(stage) for stage in result.parameters["stages"]] == [1, 2, 3]
    with pytest.warns(mw.MwlabWarning, match="stalled"):
        constant = mw.reconstruct(cylinder(medium, band)[0], GRID, "dbim-cgls", tau=0)
    assert result.residual[-1] < 0.3 * constant.residual[-1]
    assert result.debye_delta.min() >= 0 and result.debye_tau == 100e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frequency", [1e9, [0.8e9, 1e9]])
def test_no_iterate_leaves_the_bounds(method, frequency):
    bounds = {"permittivity_bounds": (19.5, 23), "conductivity_bounds": (0.45, 0.55)}
    scan = cylinder(mw.Medium(28, 0.7), frequency)[0]
    once = {"stages": [scan.frequency.values], "max_iterations": 1, "inner_iterations": 30}
    result = mw.reconstruct(scan, GRID, method, **once, **bounds)
    for name, (low, high) in bounds.items():
        values = result[name.replace("bounds", "history")]
        assert values.min() >= low - 1e-9 and values.max() == pytest.approx(high)


@pytest.fixture(scope="module")
def close_pair():
    case = azghani_breast(
        spacing=0.008, diameter=0.004, radius=0.026, antennas=8, frequency=[1.8e9, 2.7e9], refine=2
    )
    scan = mw.simulate(case.image, case.setup)
    return case, mw.add_noise(scan, snr=60, reference="total", seed=0)


@pytest.mark.parametrize(
    ("method", "settings", "resolved"),
    [
        ("dbim-sparse", {}, True),
        ("dbim-sparse", {"target": TUMOUR}, True),
        ("dbim-cgls", {}, False),
    ],
)
def test_4_mm_tumours_8_mm_apart_with_data_from_a_finer_grid(
    close_pair, method, settings, resolved
):
    case, scan = close_pair
    result = mw.reconstruct(scan, case.grid, method, start=case.start, **settings)
    found = departure(result, case.start)
    assert (dip_ratio(found, case.grid, 0.008) < 0.6) == resolved
    assert (found.min() > -1e-9) == resolved
    known = ~case.grid.mask.values
    assert np.array_equal(result.debye_delta.values[known], case.start.debye_delta.values[known])


@pytest.mark.parametrize("method", METHODS)
def test_a_diverging_run_returns_its_best_iterate(scan, method):
    calls = []

    def good_then_bad(J, r):
        calls.append(1)
        p = mw.linear.cgls(J, r, 5)
        return p if len(calls) == 1 else -4 * p

    with pytest.warns(mw.MwlabWarning, match="diverged"):
        result = mw.reconstruct(scan, GRID, method, update=good_then_bad)
    assert result.stop_reason.startswith("diverged") and result.final_iteration == 1
    assert result.residual.argmin("iteration") == 1
    np.testing.assert_array_equal(result.permittivity, result.permittivity_history[1])


def test_the_jacobian_that_a_users_solver_gets(close_pair):
    case, scan = close_pair
    seen = []

    def look(J, r):
        seen.append(J)
        return np.zeros(J.shape[1])

    mw.reconstruct(scan, case.grid, "dbim-cgls", start=case.start, update=look)
    (J,), random = seen, np.random.default_rng(0)
    p, d = random.standard_normal(J.shape[1]), random.standard_normal(J.shape[0])
    np.testing.assert_allclose(J @ p, J.dense() @ p, atol=1e-5 * np.abs(J @ p).max())
    assert d @ (J @ p) == pytest.approx(p @ J.rmatvec(d), rel=1e-3)
    lengths = np.linalg.norm(J.dense(), axis=0)
    np.testing.assert_allclose(column_lengths(J) * J.scale, lengths, rtol=1e-4)


def test_a_strong_scatterer_at_one_frequency():
    rod, grid = mw.Medium(8, 0.05), mw.grid(0.1, 22, mask_radius=0.05)
    scan = mw.cylinder_series(mw.ring(16, 0.15, 2e9), rod, 0.025, (0.01, 0))
    truth = mw.phantom(grid, mw.Medium(1), [(mw.disc((0.01, 0), 0.025), rod)])
    assert image_error(mw.reconstruct(scan, grid, "dbim-cgls"), truth, 2e9) < 0.3


def test_a_run_that_stalls_far_from_the_data_says_so(scan):
    with pytest.warns(mw.MwlabWarning, match="stalled"):
        result = mw.reconstruct(scan, GRID, "dbim-cgls", update=lambda J, r: np.zeros(J.shape[1]))
    assert result.stop_reason.startswith("stalled")


def test_a_perfect_start_is_left_alone():
    empty = mw.simulate(mw.phantom(GRID, HOST), mw.ring(6, 0.07, 1e9, HOST))
    for method in METHODS:
        result = mw.reconstruct(empty, GRID, method)
        assert result.stop_reason.startswith("converged") and (result.permittivity == 20).all()


def test_fista_agrees_with_scipys_bounded_least_squares():
    random = np.random.default_rng(0)
    A, b = random.standard_normal((30, 12)), random.standard_normal(30)
    found = fista(A, b, np.zeros(12), 0.5, 4.0, 0.0, 0.2, np.linalg.norm(A, 2) ** 2, 500)
    # For x ≥ 0, the penalties 0.5 x + 2 x² are ‖2x + 0.25‖²/2 but for a constant.
    system = np.vstack([A, 2 * np.eye(12)]), np.append(b, np.full(12, -0.25))
    np.testing.assert_allclose(found, lsq_linear(*system, (0, 0.2), method="bvls").x, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_measured_cylinders(method):
    if not (path := find_example("twodielTM_8f")):
        pytest.skip("MWLAB_DATA lacks twodielTM_8f.exp")
    scan = mw.read_fresnel(path).isel(frequency=[1, 2], tx=slice(0, None, 4), rx=slice(0, None, 3))
    result = mw.reconstruct(scan, mw.grid((0.08, 0.16), (20, 40)), method)
    truth = mw.example_truth("twodielTM_8f", result).permittivity
    assert 2 < result.permittivity.where(truth > 2.5).mean() < 4
    assert result.permittivity.where(truth < 1.01).mean() < 1.2


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("dbim-cgls", {"stages": [[2e9]]}, "the scan holds"),
        ("dbim-cgls", {"stages": [1e9]}, "lists of frequencies"),
        ("dbim-cgls", {"tau": 17.1}, "seconds"),
        ("dbim-cgls", {"permittivity_bounds": (50, 1)}, "lowest, highest"),
        ("dbim-cgls", {"max_iterations": -1}, "max_iterations"),
        ("dbim-cgls", {"update": lambda J, r: r}, "one entry for each column"),
        ("dbim-imatcs", {"threshold": -0.07}, "threshold"),
        ("dbim-isatcs", {"form": "new"}, "'corrected' or 'printed'"),
        ("dbim-sparse", {"target": HOST}, "own medium"),
        ("dbim-sparse", {"inner_iterations": 0}, "inner_iterations"),
    ],
)
def test_bad_settings_are_refused(scan, method, settings, message):
    with pytest.raises(ValueError, match=message):
        mw.reconstruct(scan, GRID, method, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_every_setting_is_explained(method):
    text, defaults = mw.describe(method).split("Defaults:")
    assert all(line.split("=")[0].strip() in text for line in defaults.strip().splitlines())
