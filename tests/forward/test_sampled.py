"""The two differential-equation solvers, against the series, the integral equation and physics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import mwlab as mw
from mwlab.forward.fdtd_2d.debye import Debye, fit_debye
from mwlab.forward.fdtd_2d.yee import LAYER, Yee
from mwlab.forward.fem_bem.boundary import outward_slope
from mwlab.forward.fem_bem.solver import Zone
from mwlab.forward.integral_2d.solver import Integral2D
from mwlab.forward.solvers import make_solver
from mwlab.model.grids import Domain
from mwlab.model.media import wavenumber
from mwlab.model.setups import Survey

AIR, LIQUID, TUMOUR = mw.Medium(1), mw.Medium(30, 1.163), mw.Medium(50, 1.6)
OIL, TISSUE = mw.Medium(5, 0.1, 6, 10e-12), mw.Medium(7, 0.7, 25, 17e-12)
RING = mw.ring(4, 0.076, 1e9, LIQUID)
both = pytest.mark.parametrize("solver", ["fem", "fdtd"])


def distance(found, wanted):
    return np.linalg.norm(np.asarray(found - wanted)) / np.linalg.norm(np.asarray(wanted))


def series_error(solver, setup, host, medium, radius, centre, grid, **options):
    image = mw.phantom(grid, host, [(mw.disc(centre, radius), medium)])
    found = mw.simulate(image, setup, solver, **options).scattered
    return max(map(distance, found, mw.cylinder_series(setup, medium, radius, centre).scattered))


CASES = {
    "lossy host": (RING, LIQUID, TUMOUR, 0.02, (0, 0.02), mw.grid(0.14, 48)),
    "antenna 3 mm away": (RING, LIQUID, TUMOUR, 0.02, (0.053, 0), mw.grid((0.2, 0.06), 140)),
    "far antennas in air": (
        mw.ring(2, 0.72, [8e9, 1e9, 4e9], receivers=12, receiver_radius=0.76),
        *(AIR, mw.Medium(3), 0.015, (0, 0.03), mw.grid(0.1, 80, mask_radius=0.01)),
    ),
    "two relaxation times": (
        mw.ring(3, 0.06, [1e9, 2e9, 3e9], OIL),
        *(OIL, TISSUE, 0.01, (0, 0.01), mw.grid(0.05, 50)),
    ),
}


@pytest.mark.parametrize(("solver", "limit"), [("fem", 0.02), ("fdtd", 0.05)])
@pytest.mark.parametrize("case", CASES)
def test_the_series(solver, limit, case):
    assert series_error(solver, *CASES[case]) < limit


def test_fdtd_converges_at_second_order():
    rod = mw.ring(2, 0.72, 6e9, receivers=12), AIR, mw.Medium(3, 0.05), 0.015, (0, 0)
    errors = [series_error("fdtd", *rod, mw.grid(0.032, n), refine=1) for n in (17, 34, 68)]
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.4)
    assert errors[1] < 0.05  # 30 cells a wavelength


@pytest.mark.parametrize("k", [special.jn_zeros(0, 2)[1], special.jn_zeros(3, 1)[0], 6 - 2j, 0.05])
def test_boundary_elements_give_outgoing_waves_even_where_the_disc_resonates(k):
    n = np.arange(8)
    exact = k * special.h2vp(n, k) / special.hankel2(n, k)
    np.testing.assert_allclose(outward_slope(complex(k), 1.0, 600)[:8], exact, rtol=3e-3)


@pytest.mark.parametrize("nodes", [100, 559, 3903])
def test_the_mesh_has_the_nodes_asked_for(nodes):
    assert pytest.approx(nodes, rel=0.05) == Zone(np.zeros(2), 0.07, nodes).basis.N


@pytest.mark.parametrize("medium", [AIR, LIQUID, TISSUE])
@pytest.mark.parametrize("cells_a_wavelength", [15, 60])
def test_the_layer_reflects_less_than_minus_50_db(medium, cells_a_wavelength):
    side = 2 * np.pi / abs(wavenumber(medium.at(1e9), 1e9)) / cells_a_wavelength
    values = np.array([medium.permittivity, medium.conductivity, medium.delta])

    def edge_of_a_small_square(margin):
        cells = 21 + 2 * margin
        media = Debye(np.tile(values[:, None, None], (1, cells, cells)), np.array([17e-12]))
        yee, record = Yee(media, side, 1e9), []
        for time in np.arange(-1.2e-9, 2.2e-9, yee.dt):
            pulse = time * 1e9 * np.exp(-((3e9 * time) ** 2))
            yee.advance(np.array(pulse), (margin + 3, margin + 3))
            record.append(yee.field[margin : margin + 21, margin, 0].copy())
        return np.array(record)

    small, large = (edge_of_a_small_square(LAYER + m) for m in (3, 2 * cells_a_wavelength))
    assert 20 * np.log10(np.abs(small - large).max() / np.abs(large).max()) < -50


def lumpy(solver, **options):
    """A solver on an oblong, masked grid with an antenna inside it, and a rough object."""
    domain = Domain.of(mw.grid((0.024, 0.016), 12, mask_radius=0.009))
    setup = mw.setup(
        [(0.011, 0), (0, 0.05)],
        [(0, 0.05), (0.011, 0), (-0.03, -0.01)],
        frequency=[1e9, 1.6e9],
        permittivity=10,
        conductivity=0.2,
    )
    survey, rough = Survey.of(setup), np.random.default_rng(0).random((2, domain.size))
    change = mw.Medium(8, 0.3).at(survey.frequency)[:, None] * rough[:, None]
    model = make_solver(solver, domain, survey, **options)
    return model, survey.background[:, None] + change[0], change[1]


@pytest.mark.parametrize(("solver", "limit"), [("fem", 1e-6), ("fdtd", 2e-3)])
def test_reciprocity_and_the_jacobian(solver, limit):
    model, permittivity, change = lumpy(solver)
    solution = model.solve(permittivity)
    assert distance(solution.scattered[:, 0, 0], solution.scattered[:, 1, 1]) < limit
    up, down = (model.solve(permittivity + step * change).scattered for step in (1e-3, -1e-3))
    assert distance(solution.jacobian.apply(change), (up - down) / 2e-3) < limit


@both
@pytest.mark.parametrize("cells", [12, 19, 40])
def test_fields_agree_with_the_integral_equation(solver, cells):
    image = mw.phantom(mw.grid(0.04, cells), LIQUID, [(mw.disc((0.003, 0), 0.012), TUMOUR)])
    found, wanted = (mw.fields(image, RING.isel(tx=1), name) for name in (solver, "integral"))
    assert distance(found.scattered, wanted.scattered) < 0.03


@both
def test_an_empty_tank_scatters_nothing(solver):
    assert not mw.simulate(mw.phantom(mw.grid(0.1, 32), LIQUID), RING, solver).scattered.any()


@both
def test_gauss_newton_takes_the_solver(solver):
    setup = mw.ring(6, 0.05, 1e9, LIQUID)
    scan, grid = mw.cylinder_series(setup, mw.Medium(36, 1.3), 0.01), mw.grid(0.03, 10)
    found, wanted = (
        mw.reconstruct(scan, grid, "gn-cgls", solver=name, max_iterations=3)
        for name in (solver, "integral")
    )
    assert distance(found.permittivity - 30, wanted.permittivity - 30) < 0.05


def test_fdtd_follows_an_iterate_with_gain():
    model, permittivity, change = lumpy("fdtd")
    model.prepare(permittivity)
    iterate = permittivity + 2 * change.conj() - change
    iterate[:, ::7] = iterate[:, ::7].conj()
    assert iterate.imag.max() > 3
    exact = Integral2D(model.domain, model.survey).solve(iterate).scattered
    assert distance(model.solve(iterate).scattered, exact) < 0.02
    with pytest.warns(mw.MwlabWarning, match="too much gain"):
        assert np.isfinite(model.solve(permittivity + 300j).scattered).all()


@given(st.floats(1, 40), st.floats(0, 3), st.floats(0, 70), st.floats(-12, -9), st.integers(1, 9))
def test_debye_media_are_recovered(permittivity, conductivity, delta, exponent, count):
    frequency, medium = (
        np.linspace(1e9, 3e9, count),
        mw.Medium(permittivity, conductivity, delta, 10**exponent),
    )
    values = np.c_[LIQUID.at(frequency), medium.at(frequency)]
    fit = fit_debye(values, frequency)
    assert fit.misfit(values, frequency).max() < 1e-3
    assert fit.values.min() >= 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"conductivity": -0.1}, r"medium at \(.*\) mm: its conductivity is negative"),
        ({"permittivity": -3.0}, "too low for a stable time step"),
    ],
)
def test_fdtd_refuses_what_it_cannot_represent(change, message):
    image = mw.phantom(mw.grid(0.01, 5), LIQUID)
    image = image.assign({name: 0 * image[name] + value for name, value in change.items()})
    with pytest.raises(ValueError, match=message):
        mw.simulate(image, RING, "fdtd")


def test_fdtd_refuses_a_host_whose_permittivity_rises_with_frequency():
    setup = mw.ring(4, 0.05, [1e9, 2e9], [10, 12], 0.1)
    with pytest.raises(ValueError, match="the host: no passive Debye medium"):
        mw.simulate(mw.phantom(mw.grid(0.01, 5), TUMOUR), setup, "fdtd")


def test_fdtd_refuses_a_broad_cole_cole_relaxation_over_a_wide_band():
    image = mw.phantom(mw.grid(0.001, 2), mw.Medium(4, 0, 50, 80e-12, alpha=0.5))
    with pytest.raises(ValueError, match="One frequency at a time"):
        mw.simulate(image, mw.ring(2, 0.05, np.geomspace(1e8, 8e9, 9)), "fdtd")


def test_fdtd_says_when_the_fields_still_ring():
    image = mw.phantom(mw.grid(0.05, 20), AIR, [(mw.disc((0, 0), 0.02), mw.Medium(40))])
    with pytest.warns(mw.MwlabWarning, match="had not died out"):
        mw.simulate(image, mw.ring(1, 0.1, 1.5e9), "fdtd", duration=8e-9, refine=1)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("fem", {"nodes": 3}),
        ("fem", {"nodes": 10**12}),
        ("fdtd", {"refine": 1.5}),
        ("fdtd", {"duration": 20}),
        ("fdtd", {"tolerance": 0}),
    ],
)
def test_bad_options(solver, options):
    with pytest.raises((ValueError, MemoryError), match=next(iter(options))):
        mw.simulate(mw.phantom(mw.grid(0.01, 5), TUMOUR), RING, solver, **options)


@both
def test_a_3d_grid_is_refused(solver):
    setup = mw.setup([(0.1, 0, 0)], frequency=1e9)
    with pytest.raises(ValueError, match="2-D only"):
        mw.simulate(mw.phantom(mw.grid(0.01, (2, 2, 2)), TUMOUR), setup, solver)
