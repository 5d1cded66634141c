import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mwlab as mw
from mwlab.forward.integral_2d import solver as integral2d
from mwlab.forward.integral_2d.operators import MATRICES_ARE_FASTER, DomainOperator
from mwlab.model.grids import Domain

HOST, TARGET = mw.Medium(30, 1.163), mw.Medium(50, 1.6)


def difference(a, b):
    return np.linalg.norm(np.asarray(a) - np.asarray(b)) / np.linalg.norm(b)


def random_case(seed, cells=(24, 17)):
    rng = np.random.default_rng(seed)
    image = mw.phantom(mw.grid(np.multiply(cells, 0.002), cells), HOST)
    image["mask"] = image.permittivity.copy(data=rng.random(cells[::-1]) < 0.9)
    image["permittivity"] += image.mask * rng.uniform(-20, 20, cells[::-1])
    return image, rng


def test_series_gives_independent_values():
    scan = mw.cylinder_series(mw.ring(4, 0.076, 1e9, HOST), TARGET, 0.02, (0, 0.02))
    expected = [-3.845370e-06 + 1.109278e-04j, -6.080193e-05 - 5.901477e-05j]
    np.testing.assert_allclose(scan.scattered[0, 0, 1:3], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("host", "medium", "frequency", "radius"),
    [
        (HOST, TARGET, 1e9, 0.02),
        (mw.Medium(1), mw.Medium(3), 8e9, 0.015),
        (mw.Medium(1), mw.Medium(10), 2e9, 0.03),
        (mw.Medium(2.6), mw.Medium(50, 1), 2e9, 0.01),
        (mw.Medium(23, 1.1), mw.Medium(12, 0.6), 1.1e9, 0.05),
    ],
)
def test_solver_converges_to_the_series(host, medium, frequency, radius):
    setup, centre = mw.ring(8, 0.076, frequency, host, receivers=9), (0.003, -0.002)
    exact = mw.cylinder_series(setup, medium, radius, centre).scattered
    wavelength = 3e8 / frequency / np.sqrt(medium.at(frequency)).real
    errors = []
    for step in (wavelength / 15, wavelength / 30):
        cells = int(2.4 * radius / step) + 6
        image = mw.phantom(mw.grid(cells * step, cells), host, [(mw.disc(centre, radius), medium)])
        errors.append(difference(mw.simulate(image, setup).scattered, exact))
    assert errors[1] < 0.02
    assert errors[1] < errors[0] / 2.5


@given(st.integers(0, 1000))
def test_reciprocity(seed):
    image, rng = random_case(seed)
    points = 0.05 * np.exp(2j * np.pi * rng.random(5)) * rng.uniform(1, 2, 5)
    setup = mw.setup(np.c_[points.real, points.imag], frequency=1e9, permittivity=HOST)
    scattered = mw.simulate(image, setup, tolerance=1e-10).scattered.values[0]
    assert difference(scattered.T, scattered) < 1e-8


def test_a_lossless_object_conserves_energy():
    """Far away, S = I + c·scattered maps incoming to outgoing waves, and must be unitary."""
    image = mw.phantom(mw.grid(0.04, 20), mw.Medium(1), [(mw.box((0, 0), 0.03), mw.Medium(4))])
    k, distance, count = 2 * np.pi * 4e9 / 299792458, 19.0, 32
    scattered = mw.simulate(image, mw.ring(count, distance, 4e9)).scattered.values[0]
    far = np.roll(scattered, count // 2, axis=0) * np.exp(2j * k * distance)
    matrix = np.eye(count) + 4 * np.pi * k * distance / count * far
    assert np.abs(matrix - np.eye(count)).max() > 0.05
    np.testing.assert_allclose(np.linalg.svd(matrix)[1], 1, atol=0.01)


@pytest.mark.parametrize("extra", [0, MATRICES_ARE_FASTER], ids=["matrices", "fft"])
@given(st.integers(1, 9), st.integers(2, 9), st.integers(0, 1000))
def test_the_fast_product_is_the_matrix_product(extra, nx, ny, seed):
    rng = np.random.default_rng(seed)
    nx, ny = rng.permutation([nx, ny + extra])
    mask = rng.random((ny, nx)) < rng.choice([0.7, 1])
    mask[0, 0] = True
    domain = Domain.of(mw.grid((0.01 * nx, 0.01 * ny), (nx, ny))).only(mask)
    operator, currents = DomainOperator(40 - 5j, domain), rng.random((2, domain.size)) + 1j
    np.testing.assert_allclose(operator(currents), currents @ operator.matrix(), atol=1e-13)
    single = operator(np.asfortranarray(currents, np.complex64))
    assert single.dtype == np.complex64 and difference(single, operator(currents)) < 1e-5


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-11])
def test_iteration_agrees_with_the_direct_solve(tolerance):
    image, setup = random_case(0)[0], mw.ring(12, 0.06, [1e9, 2e9], HOST)
    direct = mw.fields(image, setup, direct=True).total
    iterated = mw.fields(image, setup, direct=False, tolerance=tolerance).total
    assert difference(iterated, direct) < 5 * tolerance


def test_field_in_a_cell_is_what_a_receiver_there_measures():
    image = mw.phantom(mw.grid(0.1, 40), HOST, [(mw.disc((0, 0), 0.015), TARGET)])
    cell = mw.fields(image, mw.ring(3, 0.076, 1e9, HOST)).isel(x=35, y=8)
    probe = mw.setup(cell.tx_position, [[cell.x, cell.y]], frequency=1e9, permittivity=HOST)
    scan = mw.simulate(image, probe).isel(rx=0)
    np.testing.assert_allclose(cell.scattered, scan.scattered, rtol=1e-3)
    np.testing.assert_allclose(cell.incident, scan.incident)


def test_jacobian_against_finite_differences_and_its_adjoint():
    image, rng = random_case(1)
    image["mask"] &= image.x > -0.01  # the rest of the object is known
    setup = mw.ring(4, 0.06, [1e9, 1.5e9], HOST, receivers=6)
    change = rng.standard_normal(image.mask.shape) * image.mask.values
    ahead, behind = (
        mw.simulate(image.assign(permittivity=image.permittivity + h * change), setup, direct=True)
        for h in (1e-3, -1e-3)
    )
    slope = (ahead.scattered - behind.scattered).values / 2e-3
    vector = change[image.mask.values]
    assert difference(mw.jacobian(image, setup).values @ vector, slope) < 1e-4
    operator, x = mw.jacobian_operator(image, setup), np.tile(vector, 2)
    assert difference(operator @ x, slope.ravel()) < 1e-4
    y = rng.standard_normal(48) + 1j * rng.standard_normal(48)
    assert np.vdot(y, operator @ x) == pytest.approx(np.vdot(operator.H @ y, x), rel=1e-9)


def test_an_empty_tank_scatters_nothing():
    scan = mw.simulate(mw.phantom(mw.grid(0.14, 48), HOST), mw.ring(16, 0.076, 1e9, HOST))
    assert abs(scan.scattered).max() < 1e-15
    assert np.isnan(scan.incident.values[0].diagonal()).all()


def test_coarse_grids_and_stalled_iterations_warn(monkeypatch):
    image = random_case(2)[0]
    with pytest.warns(mw.MwlabWarning, match="too coarse"):
        mw.simulate(image, mw.ring(4, 0.06, 6e9, HOST))
    monkeypatch.setattr(integral2d, "DIRECT_IS_BEARABLE", 0)
    with pytest.warns(mw.MwlabWarning, match="did not converge"):
        mw.simulate(image, mw.ring(4, 0.06, 1e9, HOST), tolerance=1e-20)
