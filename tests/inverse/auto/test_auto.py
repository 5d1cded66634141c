import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab import lab, linear
from mwlab.inverse.auto.total_variation import TotalVariation
from mwlab.io.examples import EXAMPLES, find_example
from mwlab.model.grids import Domain

HOST, TARGET = mw.Medium(30, 1.163), mw.Medium(50, 1.6)
SCAN = mw.add_noise(
    mw.cylinder_series(mw.ring(16, 0.076, 1e9, HOST), TARGET, 0.02, (0, 0.02)), snr=30, seed=0
)
GRID = mw.grid(0.14, 48)  # its corners reach past the antennas


def distance(image, x, y):
    return np.hypot(image.x - x, image.y - y)


def centroid(cells):
    return np.array([float((cells * cells[axis]).sum() / cells.sum()) for axis in "xy"])


@pytest.mark.parametrize("name", EXAMPLES)
def test_measured_objects_are_found(name):
    if not find_example(name):
        pytest.skip("the measurement is not in MWLAB_DATA")
    result = mw.reconstruct(mw.example_scan(name), mw.grid(0.15, 48))
    image, air = result.permittivity, True
    for x, y, radius, permittivity in EXAMPLES[name].cylinders:
        away = 1e3 * distance(image, x / 1e3, y / 1e3)
        low, high = (2.6, 3.8) if permittivity == 3 else (1.3, 1.6)
        assert low < image.where(away < 0.6 * radius).mean() < high
        if permittivity == 3:
            assert np.linalg.norm(1e3 * centroid((image > 2) & (away < 30)) - (x, y)) < 3
        air = air & (away > radius + 6)
    assert 0.9 < image.where(air).mean() < 1.1


@pytest.mark.parametrize(
    ("host", "medium", "frequency", "radius"),
    [
        (HOST, TARGET, 1e9, 0.02),
        (HOST, mw.Medium(10, 0.3), 1e9, 0.045),  # a phase shift of 4.5 rad
        (mw.Medium(10, 0.2), mw.Medium(40, 1), 1.2e9, 0.025),  # and of 4 rad the other way
    ],
)
def test_lossy_cylinders_at_one_frequency(host, medium, frequency, radius):
    clean = mw.cylinder_series(mw.ring(16, 0.076, frequency, host), medium, radius, (0.004, -0.007))
    result = mw.reconstruct(mw.add_noise(clean, snr=30, seed=1), GRID)
    core = result.where(distance(result, 0.004, -0.007) < 0.6 * radius)
    assert float(core.permittivity.mean()) == pytest.approx(medium.permittivity, rel=0.1)
    assert float(core.conductivity.mean()) == pytest.approx(medium.conductivity, abs=0.15)
    jump = abs(medium.permittivity - host.permittivity)
    found = abs(result.permittivity - host.permittivity) > jump / 2
    assert np.linalg.norm(centroid(found) - (0.004, -0.007)) < 0.003
    assert result.permittivity.min() >= 1 and result.conductivity.min() >= 0
    assert result.residual[0] == pytest.approx(1) and result.residual[-1] < 0.04
    assert result.stop_reason.startswith("converged")


def test_faulty_frequencies_and_dead_channels_are_survived():
    setup, grid = mw.ring(16, 0.3, [1e9, 2e9, 3e9, 4e9, 30e9]), mw.grid(0.1, 24)
    scan = mw.add_noise(mw.cylinder_series(setup, mw.Medium(2), 0.02), snr=30, seed=0)
    scan.scattered[0] = mw.add_noise(scan, snr=-20, seed=1).scattered[0]
    scan.scattered[:, :, 5] = 0
    scan.scattered[:, 2, 7:11] = np.nan
    result = mw.reconstruct(scan.isel(frequency=[3, 0, 4, 1, 2]), grid)
    assert result.parameters["frequencies"] == [2e9, 3e9, 4e9]
    truth = mw.phantom(grid, mw.Medium(1), [(mw.disc((0, 0), 0.02), mw.Medium(2))])
    assert lab.image_error(result, truth, 3e9) < 0.05


def test_known_cells_stay_and_inputs_are_not_changed():
    grid = mw.grid(0.14, 48, mask_radius=0.025)
    start = mw.phantom(grid, HOST, [(mw.disc((0.04, 0), 0.01), mw.Medium(20, 1, 10, 1e-10))])
    scan = mw.simulate(mw.paint(start, mw.disc((0, 0), 0.012), TARGET), SCAN)
    copies = scan.copy(deep=True), start.copy(deep=True)
    result = mw.reconstruct(scan.isel(frequency=0).transpose("rx", "tx", ...), grid, start=start)
    outside = ~grid.mask.values
    np.testing.assert_allclose(
        result.permittivity.values[outside], start.permittivity.values[outside]
    )
    assert float(result.permittivity.interp(x=0, y=0)) == pytest.approx(50, rel=0.1)
    assert scan.identical(copies[0]) and start.identical(copies[1])


def test_three_dimensions():
    points = np.random.default_rng(0).standard_normal((2, 24, 3))
    positions = 0.06 * points[0] / np.linalg.norm(points[0], axis=1, keepdims=True)
    setup = mw.setup(positions, frequency=1e9, permittivity=10, tx_direction=points[1])
    scan = mw.sphere_series(setup, mw.Medium(15), 0.014)
    result = mw.reconstruct(mw.add_noise(scan, snr=30, seed=0), mw.grid(0.05, (8, 8, 8)))
    assert float(result.permittivity.interp(x=0, y=0, z=0)) == pytest.approx(15, rel=0.15)


def test_an_interrupt_keeps_the_iterations_done():
    calls = []

    def update(jacobian, residual):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return linear.cgls(jacobian, residual, 3)

    with pytest.warns(mw.MwlabWarning, match="interrupted"):
        result = mw.reconstruct(SCAN, GRID, update=update)
    assert result.stop_reason == "interrupted" and list(result.iteration) == [0, 1, 2]
    assert result.residual[2] < result.residual[0]
    xr.testing.assert_equal(
        result.permittivity, result.permittivity_history.isel(iteration=2, drop=True)
    )


def test_no_scattering_gives_the_host_and_pure_noise_a_warning():
    nothing = SCAN.assign(scattered=0 * SCAN.scattered)
    assert (mw.reconstruct(nothing, GRID).permittivity == 30).all()
    with pytest.warns(mw.MwlabWarning, match="unexplained"):
        mw.reconstruct(mw.add_noise(nothing, floor=-100, seed=0), GRID, max_iterations=3)


def test_bad_calls_name_their_cause():
    with pytest.raises(ValueError, match="Choose from"):
        mw.reconstruct(SCAN, GRID, "magic")
    with pytest.raises(TypeError, match="It takes smoothing"):
        mw.reconstruct(SCAN, GRID, weight=1)
    with pytest.raises(ValueError, match="NaN everywhere"):
        mw.reconstruct(SCAN.assign(scattered=SCAN.scattered * np.nan), GRID)
    with pytest.raises(ValueError, match="different cells"):
        mw.reconstruct(SCAN, GRID, start=mw.phantom(mw.grid(0.14, 20), HOST))
    with pytest.raises(ValueError, match="3-D"):
        mw.reconstruct(SCAN, mw.grid(0.05, (4, 4, 4)))
    with pytest.raises(ValueError, match="real vector"):
        mw.reconstruct(SCAN, GRID, update=lambda jacobian, residual: residual)


def test_total_variation_gradient():
    cells = Domain.of(mw.grid(0.1, 7, mask_radius=0.045))
    x, p = np.random.default_rng(0).standard_normal((2, 2, cells.size))
    penalty = TotalVariation(cells)
    slope = (penalty.value(x + 1e-6 * p, 0.3) - penalty.value(x - 1e-6 * p, 0.3)) / 2e-6
    assert 2 * np.sum(p.T * (penalty.curvature(x, 0.3) @ x.T)) == pytest.approx(slope, rel=1e-6)


def test_a_small_change_to_a_strong_known_object_is_found():
    grid = mw.grid(0.09, 30, mask_radius=0.03)
    start = mw.phantom(grid, HOST, [(mw.disc((0, 0), 0.04), mw.Medium(12, 0.5))])
    truth = mw.paint(start, mw.disc((0.01, 0), 0.006), mw.Medium(30, 1))
    result = mw.reconstruct(
        mw.add_noise(mw.simulate(truth, SCAN), snr=60, seed=0), grid, start=start
    )
    assert result.residual[0] < 0.1
    assert lab.image_error(result, truth, 1e9) < 0.7 * lab.image_error(start, truth, 1e9)


def test_frequencies_at_which_nothing_was_scattered():
    host, grid = mw.Medium(20, 0.2), mw.grid(0.08, 12)
    setup = mw.ring(12, 0.1, [0.8e9, 1e9, 1.2e9], host)
    scan = mw.cylinder_series(setup, mw.Medium(25, 0.3), 0.015)
    blank = mw.reconstruct(scan.assign(scattered=0 * scan.scattered), grid)
    assert blank.status == "converged" and np.allclose(blank.permittivity, 20)
    rest = mw.reconstruct(
        scan.assign(scattered=scan.scattered.where(scan.frequency > 9e8, 0)), grid
    )
    assert 0.8e9 not in rest.parameters["frequencies"] and 24 < rest.permittivity.max() < 27
