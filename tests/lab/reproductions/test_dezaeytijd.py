"""What the reproduction of SPLSQR borrows from the package."""

import numpy as np
import pytest

import mwlab as mw
from mwlab import linear
from mwlab.inverse.dezaeytijd_2015.update_system import update_system
from mwlab.lab.reproductions import dezaeytijd as subspaces

GRID = mw.grid((0.04, 0.03, 0.02), 4)
SETTINGS = {"smoothing": 1e-3, "max_iterations": 2, "target_residual": 0}


def scan_of(permittivity):
    image = mw.phantom(GRID, mw.Medium(10), [(mw.disc((0, 0, 0), 0.01), mw.Medium(permittivity))])
    positions = 0.05 * np.vstack([np.eye(3), -np.eye(3)])
    return mw.simulate(image, mw.setup(positions, frequency=1e9, permittivity=10), tolerance=1e-3)


def test_the_complex_system_is_complex_linear_and_has_the_real_ones_solution():
    system = update_system(scan_of(20), GRID, smoothing=1e-3)
    K = subspaces.ComplexSystem(system)
    dense = np.array([K.matvec(column) for column in np.eye(K.shape[1])]).T
    scale = np.abs(dense).max()
    np.testing.assert_allclose(K.matvec(1j * np.eye(24)[3]), 1j * dense[:, 3], atol=1e-5 * scale)
    np.testing.assert_allclose(K.rmatvec(K.y), dense.conj().T @ K.y, rtol=1e-3)
    p, real = np.linalg.lstsq(dense, K.y)[0], np.linalg.lstsq(system.dense(), system.rhs)[0]
    np.testing.assert_allclose(np.concatenate([p.real, p.imag]), real, atol=1e-3 * abs(p).max())
    Y = np.linalg.qr(dense @ linear.cosine_basis((2, 3, 4), (1, 2, 3)))[0]
    remainder = K.y - Y @ (Y.conj().T @ K.y)
    np.testing.assert_allclose(K.projector((3, 2, 1))(K.y), remainder, atol=1e-4 * abs(K.y).max())


def test_the_last_system_is_computed_from_the_scan_and_nothing_is_stored(tmp_path):
    scan = scan_of(20)
    system = subspaces.last_system(scan, GRID, tmp_path / "iterate.npz", **SETTINGS)
    result = mw.reconstruct(scan, GRID, "gn-splsqr", **SETTINGS)
    assert system.iterate.error == pytest.approx(float(result.residual[-2]), rel=0.02)
    assert not list(tmp_path.iterdir())
