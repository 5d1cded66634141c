"""Born, Rytov and back-propagation, against theory and against plain versions."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import mwlab as mw
from mwlab.forward.integral_2d.operators import DomainOperator, radiated
from mwlab.inverse.one_step import weight
from mwlab.model.grids import Domain
from mwlab.model.media import complex_permittivity, wavenumber

METHODS = ["born", "rytov", "back-propagation"]
AIR, GRID = mw.Medium(1), mw.grid(0.12, 20)


def bump(grid, contrast, width=0.018):
    shape = np.exp(-((grid.y - 0.005) ** 2 + (grid.x + 0.008) ** 2) / width**2)
    return mw.phantom(grid, AIR).assign(permittivity=1 + contrast * shape)


def error(result, truth, start=1):
    """1 for doing nothing."""
    change = (
        complex_permittivity(result.permittivity, result.conductivity, 5e9) - truth.permittivity
    )
    return np.linalg.norm(change) / np.linalg.norm(truth.permittivity - start)


def unjudged(*arguments, **settings):
    with warnings.catch_warnings(action="ignore", category=mw.MwlabWarning):
        return mw.reconstruct(*arguments, **settings)


@pytest.mark.parametrize("method", ["born", "rytov"])
def test_the_error_falls_with_the_contrast(method):
    errors = []
    for contrast in (0.5, 0.05, 0.005):
        scan = mw.simulate(bump(mw.grid(0.12, 30), contrast), mw.ring(20, 0.15, 5e9))
        errors.append(error(unjudged(scan, GRID, method), bump(GRID, contrast)))
    assert errors[0] > 5 * errors[1] > 15 * errors[2] and errors[2] < 0.02


def test_rytov_outlasts_born_on_a_large_smooth_object():
    grid = mw.grid(0.2, 32)
    scan = mw.simulate(bump(mw.grid(0.2, 40), 0.4, 0.04), mw.ring(32, 0.15, 5e9))
    born, rytov = unjudged(scan, grid, "born"), unjudged(scan, grid, "rytov")
    assert error(rytov, bump(grid, 0.4, 0.04)) < 0.7 * error(born, bump(grid, 0.4, 0.04))


def test_the_images_are_the_stated_formulae():
    scan = mw.add_noise(mw.simulate(bump(GRID, 0.2), mw.ring(12, 0.15, 5e9)), snr=30, seed=0)
    scan.scattered[0, 2, 3:7] = np.nan
    d, incident = scan.scattered.values[0], scan.incident.values[0]
    known, J = np.isfinite(d), mw.jacobian(mw.phantom(GRID, AIR), scan).values[0]
    with np.errstate(invalid="ignore"):
        logarithmic = np.where(np.isnan(incident), d, incident * np.log(1 + d / incident))

    def change(result):
        values = complex_permittivity(result.permittivity, result.conductivity, 5e9)
        return values.values.ravel() - 1

    for method, data in [("born", d), ("rytov", logarithmic)]:
        for settings in ({}, {"weight": 1e-6, "tolerance": 1e-9}):
            result = unjudged(scan, GRID, method, **settings)
            plain = mw.linear.tikhonov(J[known], data[known], result.parameters["weight"])
            allowed = result.parameters["tolerance"] * np.linalg.norm(plain)
            assert np.linalg.norm(change(result) - plain) < allowed
        assert result.parameters["weight"] == 1e-6

    k, cells = wavenumber(1.0, 5e9), Domain.of(GRID)
    E0 = radiated(k, scan.tx_position.values, cells)
    G_S, G_D, overlap, power = (k * cells.step) ** 2 * E0, DomainOperator(k, cells).matrix(), 0, 0
    for t, read in enumerate(known):
        w = G_S[read].conj().T @ d[t, read]
        w *= (np.linalg.norm(w) / np.linalg.norm(G_S[read] @ w)) ** 2
        E = E0[t] + G_D @ w
        overlap, power = overlap + w * E.conj(), power + abs(E) ** 2
    np.testing.assert_allclose(change(unjudged(scan, GRID, "back-propagation")), overlap / power)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_from_a_start_finds_what_is_new(method):
    """Simulated on the cells of the inversion, so that the start is exact."""
    start, setup = bump(GRID, 1.0, 0.03), mw.ring(16, 0.15, [4e9, 5e9])
    new = 0.05 * np.exp(-((GRID.y - 0.02) ** 2 + (GRID.x - 0.01) ** 2) / 0.012**2)
    truth = start.assign(permittivity=start.permittivity + new)
    result = unjudged(mw.simulate(truth, setup), GRID, method, start=start)
    assert error(result, truth, start.permittivity) < (0.9 if method == METHODS[2] else 0.2)
    assert result.status == ("doubtful" if method == METHODS[2] else "converged")


@pytest.mark.parametrize("method", ["born", "rytov"])
def test_a_weak_ball_in_3d(method):
    turn, z = 2.4 * np.arange(24), np.linspace(-0.9, 0.9, 24)
    places = 0.08 * np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]
    setup = mw.setup(places, frequency=5e9, tx_direction=np.eye(3)[np.arange(24) % 3])
    ball, grid = mw.Medium(1.05), mw.grid((0.06,) * 3, 8)
    result = mw.reconstruct(mw.sphere_series(setup, ball, 0.018, (0.005, 0, 0)), grid, method)
    truth = mw.phantom(grid, AIR, [(mw.disc((0.005, 0, 0), 0.018), ball)])
    assert error(result, truth) < 0.5 and result.status == "converged"
    with pytest.raises(ValueError, match="2-D grid"):
        mw.reconstruct(mw.simulate(truth, setup), grid, "back-propagation")


@pytest.mark.parametrize("method", ["born", "rytov"])
def test_the_status_says_when_the_approximation_fails(method):
    setup = mw.ring(16, 0.15, 4e9)
    weak, strong = (mw.cylinder_series(setup, mw.Medium(e), 0.025, (0.01, 0)) for e in (1.05, 3))
    assert mw.reconstruct(mw.add_noise(weak, snr=30, seed=0), GRID, method).status == "converged"
    with pytest.warns(mw.MwlabWarning) as said:
        result = mw.reconstruct(strong, GRID, method)
    assert result.status == "doubtful" and "approximation does not hold" in str(said[0].message)
    with warnings.catch_warnings(action="ignore"):  # the image is too wild for its cells
        true = mw.simulate(result, setup).scattered
    misfit = np.linalg.norm(true - strong.scattered) / np.linalg.norm(strong.scattered)
    assert float(result.residual[-1]) == pytest.approx(misfit, abs=0.02)


def test_a_good_start_does_not_hide_a_failure():
    start, setup = bump(GRID, 1.0, 0.03), mw.ring(16, 0.15, 3e9)
    scan = mw.simulate(mw.paint(start, mw.disc((0.01, 0.02), 0.005), mw.Medium(6)), setup)
    with pytest.warns(mw.MwlabWarning, match="of what the start leaves"):
        result = mw.reconstruct(scan, GRID, "born", start=start)
    assert result.status == "doubtful" and result.residual[-1] < 0.27


@pytest.mark.parametrize("method", METHODS)
def test_thin_data(method):
    scan = mw.cylinder_series(mw.ring(16, 0.15, 4e9), mw.Medium(1.05), 0.02)
    with pytest.raises(ValueError, match="Too few antennas"):
        mw.reconstruct(scan.isel(tx=0), GRID, method)
    assert "Too few antennas" in unjudged(scan.isel(rx=slice(0, 16, 4)), GRID, method).warnings[0]
    empty = mw.reconstruct(scan.assign(scattered=0 * scan.scattered), GRID, method)
    assert (empty.permittivity == 1).all()


@pytest.mark.parametrize("method", [*METHODS, "lsm", "music", "das"])
def test_amplitudes_alone_are_refused(method):
    scan = mw.cylinder_series(mw.ring(16, 0.15, [3e9, 4e9]), mw.Medium(1.05), 0.02, (0.02, 0))
    run = mw.reconstruct if method in METHODS else mw.locate
    with pytest.raises(ValueError, match="amplitudes"):
        run(scan.assign(scattered=abs(scan.scattered)), GRID, method)


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 30), st.none() | st.floats(0.01, 9))
def test_any_shape_and_rank_gives_tikhonovs_solution(rows, rank, columns, given_weight):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)), rng.normal(size=rows)
    x, used, settled = weight.tikhonov_at_corner(aslinearoperator(A), b, given_weight, 1e-8)
    assert settled and used == (given_weight or used)
    np.testing.assert_allclose(x, mw.linear.tikhonov(A, b, used), atol=1e-6 * np.linalg.norm(x))


def test_the_weight_rises_with_the_noise_and_an_unsolved_system_is_doubted(monkeypatch):
    scan = mw.simulate(bump(mw.grid(0.12, 30), 0.02), mw.ring(16, 0.15, 5e9))
    results = [mw.reconstruct(mw.add_noise(scan, snr=s, seed=0), GRID, "born") for s in (40, 20)]
    assert results[1].parameters["weight"] > 3 * results[0].parameters["weight"]
    assert error(results[1], bump(GRID, 0.02)) < 0.4
    monkeypatch.setattr(weight, "MOST_STEPS", 3)
    with pytest.warns(mw.MwlabWarning, match="could not solve"):
        mw.reconstruct(scan, GRID, "born", weight=1e-12)
