"""The 3-D solver against the sphere series, reciprocity, finite differences and itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mwlab as mw
from mwlab.forward.green import dipole_field
from mwlab.forward.integral_3d.faces import Faces
from mwlab.forward.integral_3d.operators import DomainOperator, green_kernel
from mwlab.forward.integral_3d.solver import Integral3D
from mwlab.model.grids import Domain
from mwlab.model.setups import Survey

WATER, MUSCLE, BONE = 77.3 - 21.2j, 49.6 - 40.4j, 8 - 3.2j
PAPER = {"krylov": "bicgstab", "neighbours": 3, "born": True, "recycle": False}


def dipoles(count, frequency=1e9, host=10 - 2j, senders=None, radius=0.07):
    """Dipoles at random on a sphere, pointing anywhere."""
    where, along = np.random.default_rng(1).normal(size=(2, count, 3))
    where *= radius / np.linalg.norm(where, axis=1, keepdims=True)
    return mw.setup(
        where[:senders],
        where,
        frequency=frequency,
        permittivity=mw.Medium.from_complex(host, np.min(frequency)),
        tx_direction=along[:senders],
        rx_direction=along,
    )


def rough(setup, seed=0):
    """An oblong, off-centre domain with holes, and a random permittivity in it."""
    random = np.random.default_rng(seed)
    domain = Domain.of(mw.grid((0.024, 0.02, 0.016), 6, centre=(0.004, 0, -0.003)))
    domain = domain.only(random.random(domain.shape) < 0.8)
    real, loss = random.random((2, setup.sizes["frequency"], domain.size))
    return domain, Survey.of(setup), 4 + 36 * real - 10j * loss


def error(ours, exact):
    return np.linalg.norm(np.asarray(ours) - np.asarray(exact)) / np.linalg.norm(exact)


def sphere_error(host, inside, frequency, radius, cells, centre=(0, 0, 0), **options):
    setup = dipoles(12, frequency, host, senders=2)
    host, inside = (mw.Medium.from_complex(value, frequency) for value in (host, inside))
    grid = mw.grid([2 * radius] * 3, cells, centre=centre)
    image = mw.phantom(grid, host, [(mw.disc(centre, radius), inside)])
    scan = mw.simulate(image, setup, **{"tolerance": 1e-3} | options)
    return error(scan.scattered, mw.sphere_series(setup, inside, radius, centre).scattered)


@pytest.mark.parametrize(
    ("host", "inside", "frequency", "radius", "bound"),
    [
        (WATER, MUSCLE, 1e9, 0.015, 0.015),
        (WATER, BONE, 1e9, 0.015, 0.015),
        (10 - 2j, 50 - 10j, 2e9, 0.01, 0.025),
    ],
)
def test_sphere_at_24_cells_matches_the_series(host, inside, frequency, radius, bound):
    assert sphere_error(host, inside, frequency, radius, 24, (0.01, -0.005, 0.002)) < bound


def test_a_ball_of_water_in_air_converges_at_the_default_tolerance():
    assert sphere_error(1, 78 - 8j, 1e9, 0.012, 10, tolerance=1e-6) < 0.1


def test_sharpening_and_finer_cells_both_help():
    case = 10 - 2j, 50 - 10j, 2e9, 0.01
    coarse = sphere_error(*case, 10)
    assert sphere_error(*case, 20) < 0.6 * coarse < 0.6 * sphere_error(*case, 10, sharpen=False)


def test_lattice_potential_is_watsons_and_obeys_gauss():
    g = green_kernel(0, (3, 3, 3)).real
    assert g[0, 0, 0] == pytest.approx(1.516386059 / 6, rel=1e-7)
    assert 6 * (g[0, 0, 1] - g[0, 0, 0]) == pytest.approx(-1, rel=1e-7)
    around = g[0, 1, 2] + g[2, 1, 2] + g[1, 0, 2] + g[1, 2, 2] + g[1, 1, 1] + g[1, 1, 3]
    assert around == pytest.approx(6 * g[1, 1, 2], rel=1e-7)


@settings(max_examples=10, deadline=None)
@given(st.tuples(st.integers(2, 7), st.integers(1, 7), st.integers(1, 7)), st.booleans())
def test_operator_is_symmetric_and_the_same_by_fft_and_by_matrices(cells, sharpen):
    faces = Faces(Domain.of(mw.grid(0.004 * np.array(cells), cells)), sharpen=sharpen)
    u, v = np.random.default_rng(0).normal(size=(2, faces.size, 2)) @ [1, 1j]
    by_fft, by_matrices = (DomainOperator(90 - 9j, faces, use) for use in (True, False))
    assert error(by_fft(u), by_matrices(u)) < 1e-12
    assert v @ by_fft(u) == pytest.approx(u @ by_fft(v), rel=1e-10)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_scan_is_reciprocal_at_any_tolerance(tolerance):
    domain, survey, permittivity = rough(dipoles(5))
    scattered = Integral3D(domain, survey, tolerance=tolerance).solve(permittivity).scattered[0]
    assert error(scattered, scattered.T) < 1e-5


def test_swapping_transmitters_and_receivers_changes_nothing():
    setup = dipoles(5)
    scans = []
    for tx, rx in (([0, 1], [2, 3, 4]), ([2, 3, 4], [0, 1])):
        domain, survey, permittivity = rough(setup.isel(tx=tx, rx=rx))
        scans.append(Integral3D(domain, survey, tolerance=1e-10).solve(permittivity).scattered[0])
    assert error(scans[0], scans[1].T) < 1e-8


@pytest.mark.parametrize(
    ("frequency", "options"),
    [(1e9, {}), (1e9, {"subdivide": 2}), (1e9, {"sharpen": False}), ([0.8e9, 1.2e9], {})],
)
def test_jacobian_matches_finite_differences_and_its_adjoint(frequency, options):
    domain, survey, permittivity = rough(dipoles(3, frequency, senders=2))
    solver = Integral3D(domain, survey, tolerance=1e-11, **options)
    jacobian = solver.solve(permittivity).jacobian
    random = np.random.default_rng(2)
    change = random.normal(size=(*permittivity.shape, 2)) @ [1e-3, 1e-3j]
    up, down = (solver.solve(permittivity + sign * change).scattered for sign in (1, -1))
    assert error(jacobian.apply(change), (up - down) / 2) < 1e-5
    data = random.normal(size=(*survey.shape, 2)) @ [1, 1j]
    there, back = np.vdot(data, jacobian.apply(change)), np.vdot(jacobian.adjoint(data), change)
    assert there == pytest.approx(back, rel=1e-9)


def test_subdividing_equals_a_finer_image():
    setup, grid = dipoles(3), mw.grid([0.02] * 3, 4)
    image = mw.phantom(grid, mw.Medium(30, 0.3), [(mw.disc((0, 0.004, 0), 0.006), mw.Medium(5))])
    fine = mw.grid([0.02] * 3, 8)
    finer = image.reindex(x=fine.x, y=fine.y, z=fine.z, method="nearest")
    ours = mw.simulate(image, setup, subdivide=2).scattered
    assert error(ours, mw.simulate(finer, setup).scattered) < 1e-6


def ring_case():
    angle = np.linspace(0, 1.5, 12)
    where = 0.06 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    return rough(mw.setup(where, frequency=1e9, permittivity=10, conductivity=0.1))


@pytest.mark.parametrize("switch", [{"neighbours": 3}, {"born": True}, {"recycle": True}, PAPER])
def test_each_first_guess_saves_products_and_keeps_the_answer(switch):
    domain, survey, permittivity = ring_case()
    scans, costs = [], []
    for options in ({}, switch):
        options = {"krylov": "bicgstab", "recycle": False} | options
        solver = Integral3D(domain, survey, tolerance=1e-3, **options)
        solver.solve(permittivity)
        before = solver.products
        scans.append(solver.solve(1.01 * permittivity).scattered)
        costs.append(solver.products - before)
    assert error(*scans) < 1e-4
    assert 0 < costs[1] < 0.8 * costs[0]


def test_default_copes_with_bubbles_of_air_in_water():
    domain, survey, permittivity = rough(dipoles(2, host=WATER))
    permittivity = np.where(permittivity.real < 10, 1, MUSCLE)
    ours = Integral3D(domain, survey, tolerance=1e-3)
    paper = Integral3D(domain, survey, tolerance=1e-3, **PAPER)
    exact = Integral3D(domain, survey, tolerance=1e-9).solve(permittivity).scattered
    assert error(ours.solve(permittivity).scattered, exact) < 1e-3
    assert error(paper.solve(permittivity).scattered, exact) < 1e-3
    assert ours.products < 0.6 * paper.products


def test_a_later_solve_leaves_an_earlier_solution_alone():
    domain, survey, permittivity = rough(dipoles(4, senders=2))
    solver = Integral3D(domain, survey)
    first = solver.solve(permittivity)
    assert solver.solve(2 * permittivity).jacobian.shape == (1, 2, 4, domain.size)
    alone = Integral3D(domain, survey).solve(permittivity)
    assert error(first.jacobian.dense(), alone.jacobian.dense()) < 1e-4
    assert error(first.fields, alone.fields) < 1e-4


def test_fields_outside_a_sphere_match_the_series_with_an_antenna_in_the_grid():
    host, inside = mw.Medium(10, 0.2), mw.Medium(25, 0.5)
    image = mw.phantom(mw.grid([0.04] * 3, 20), host, [(mw.disc((0, 0, 0), 0.009), inside)])
    source, probe = [0.019, 0.001, 0.001], {"x": -0.013, "y": 0.007, "z": 0.005}
    setup = mw.setup(
        [source],
        [list(probe.values())] * 3,
        frequency=2e9,
        permittivity=host,
        tx_direction=(1, 1, 2),
        rx_direction=np.eye(3),
    )
    fields = mw.fields(image, setup)
    assert np.isfinite(fields.total).all()
    there = fields.sel(probe, method="nearest").squeeze()
    offset, survey = np.array(list(probe.values())) - source, Survey.of(setup)
    incident = dipole_field(survey.wavenumber[0], offset, survey.tx_direction[0])
    assert error(there.incident, incident) < 1e-9
    assert error(there.scattered, mw.sphere_series(setup, inside, 0.009).scattered[0, 0]) < 0.04


def test_static_field_in_a_small_sphere_is_the_textbook_one():
    setup = mw.setup([[0.5, 0, 0]], frequency=1e8)
    image = mw.phantom(
        mw.grid([0.02] * 3, 15), mw.Medium(1), [(mw.disc((0, 0, 0), 0.009), mw.Medium(4))]
    )
    centre = mw.fields(image, setup).isel(x=7, y=7, z=7, axis=2)
    assert (centre.total / centre.incident).item() == pytest.approx(3 / (4 + 2), rel=0.04)


def test_empty_tank_scatters_nothing_and_one_cell_scatters_as_its_jacobian_says():
    setup = dipoles(3)
    image = mw.phantom(mw.grid([0.02] * 3, 4), mw.Medium.from_complex(10 - 2j, 1e9))
    assert np.abs(mw.simulate(image, setup).scattered).max() < 1e-12
    slope = mw.jacobian(image, setup).isel(cell=0)
    image.permittivity[0, 0, 0] += 0.01
    assert error(mw.simulate(image, setup).scattered, 0.01 * slope) < 2e-3


def test_warns_when_not_converged():
    domain, survey, permittivity = rough(dipoles(2))
    with pytest.warns(mw.MwlabWarning, match="did not converge"):
        Integral3D(domain, survey, max_products=2).solve(permittivity)


def test_refuses_what_would_not_fit_in_memory():
    domain, survey, _ = rough(dipoles(2))
    with pytest.raises(MemoryError, match="fewer cells"):
        Integral3D(domain, survey, subdivide=2000)


@pytest.mark.parametrize(
    "option",
    [{"subdivide": 0}, {"subdivide": 1.5}, {"neighbours": -1}, {"krylov": "cg"}, {"tolerance": 0}],
)
def test_refuses_bad_options(option):
    domain, survey, _ = rough(dipoles(2))
    with pytest.raises(ValueError, match=next(iter(option))):
        Integral3D(domain, survey, **option)
