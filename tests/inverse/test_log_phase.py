import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mwlab as mw
from mwlab.inverse.gauss_newton import Fit
from mwlab.inverse.history import History
from mwlab.inverse.log_phase import LogPhaseMisfit
from mwlab.inverse.problem import Problem
from mwlab.inverse.rubaek_2007.coarse_mesh import CoarseMesh
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.grids import Domain

GRID = mw.grid(0.14, 16, mask_radius=0.066)


def grown(host, medium, radius, centre, frequency):
    """A cylinder's scan, and its true phase shift, followed upwards from a low frequency."""
    setup = mw.ring(16, 0.076, frequency * np.linspace(0.05, 1, 25), *host)
    scan = mw.cylinder_series(setup, mw.Medium(*medium), radius, centre)
    ratio = 1 + scan.scattered.values / scan.incident.fillna(1).values
    return scan.isel(frequency=[-1]), np.unwrap(np.angle(ratio), axis=0)[-1:]


LARGE = {
    "early by over 2π": (grown((40, 1.3), (10, 0.4), 0.05, (0, 0), 1e9), 2 * np.pi),
    "off centre": (grown((23.3, 1.13), (12.6, 0.62), 0.045, (0.01, 0.012), 1.6e9), np.pi),
    "late by over π": (grown((20, 1), (45, 1.6), 0.045, (0.01, 0), 1.3e9), np.pi),
}


@pytest.mark.parametrize("name", LARGE)
@given(seed=st.integers(0, 999), lost=st.sampled_from([0, 0.2]), dead=st.integers(0, 15))
def test_measured_phase_is_unwrapped_in_any_order_and_with_gaps(name, seed, lost, dead):
    (scan, phase), least = LARGE[name]
    rng = np.random.default_rng(seed)
    kept = rng.random(phase.shape) >= lost
    kept[:, dead] = kept[:, :, dead] = False
    tx, rx = rng.permutation(16), rng.permutation(16)
    scan = scan.assign(scattered=scan.scattered.where(kept)).isel(tx=tx, rx=rx)
    misfit = LogPhaseMisfit(Problem.of(scan, GRID))
    assert abs(misfit.measured.imag).max() > least
    assert np.allclose(misfit.measured.imag, phase[:, tx][:, :, rx][misfit.used])


def test_one_transmitter_is_enough():
    (scan, phase), _ = LARGE["early by over 2π"]
    misfit = LogPhaseMisfit(Problem.of(scan.isel(tx=0), GRID))
    assert np.allclose(misfit.measured.imag, phase[0, 0, 1:])


@pytest.mark.parametrize("permittivity", [40, 30, 20, 12, 10])
def test_computed_phase_is_unwrapped_all_the_way_from_the_empty_tank(permittivity):
    misfit = LogPhaseMisfit(Problem.of(LARGE["early by over 2π"][0][0], GRID))
    trial, phase = grown((40, 1.3), (permittivity, 0.1 + 0.03 * permittivity), 0.05, (0, 0), 1e9)
    assert np.allclose(misfit.transform(trial.scattered.values).imag, phase[misfit.used])


def test_the_jacobian_on_the_coarse_mesh_matches_finite_differences():
    problem = Problem.of(LARGE["off centre"][0][0], GRID)
    unknowns = Unknowns.complex_at(problem, 1.6e9, CoarseMesh.over(problem.unknown, 60).basis)
    fit = Fit(unknowns, LogPhaseMisfit(problem), problem.make_solver(), History(problem, "test"))
    x, p = np.random.default_rng(0).standard_normal((2, unknowns.zeros().size))
    difference = (fit.at(x - 1e-4 * p).residual - fit.at(x + 1e-4 * p).residual) / 2e-4
    assert np.allclose(fit.at(x).jacobian @ p, difference, atol=1e-6)


@pytest.mark.parametrize("grid", [mw.grid(0.14, 48, mask_radius=0.07), mw.grid((0.2, 0.1), 60)])
def test_the_mesh_has_about_the_nodes_asked_for_and_keeps_constants(grid):
    mesh = CoarseMesh.over(Domain.of(grid), 559)
    ones = np.ones(mesh.basis.shape[1])
    assert len(ones) == pytest.approx(559, rel=0.05)
    assert np.allclose(mesh.basis @ ones, 1)
    assert np.allclose(mesh.neighbours @ ones, 1)
    # Every inner node weighs the same, or the image would show a moiré pattern.
    assert np.median(mesh.basis.sum(axis=0)) == pytest.approx(mesh.basis.sum(axis=0).max())
