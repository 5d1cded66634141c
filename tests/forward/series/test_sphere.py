"""The sphere series against reference values and its own limits."""

import numpy as np
import pytest

import mwlab as mw
from mwlab.forward.green import dipole_field
from mwlab.model.setups import Survey

HOST, TUMOUR = mw.Medium(10, 0.2), mw.Medium(50, 1.1)


def dipoles(shift=(0, 0, 0), frequency=2e9):
    where, along = np.random.default_rng(0).normal(size=(2, 5, 3))
    where *= 0.05 / np.linalg.norm(where, axis=1, keepdims=True)
    return mw.setup(where + shift, frequency=frequency, permittivity=HOST, tx_direction=along)


def test_reference_values():
    setup = mw.setup(
        [[0.06, 0, 0]] * 2,
        [[-0.06, 0, 0], [0, 0.06, 0]],
        frequency=2e9,
        permittivity=HOST,
        tx_direction=[[0, 0, 1], [0, 1, 0]],
        rx_direction=[[0, 0, 1], [1, 0, 0]],
    )
    ours = mw.sphere_series(setup, TUMOUR, 0.01).scattered.values[0].diagonal()
    expected = [1.068929e-02 + 8.312039e-02j, 1.631382e-02 + 2.301303e-02j]
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


def test_a_tiny_sphere_is_rayleighs_dipole():
    setup, radius = dipoles(), 1e-4
    survey = Survey.of(setup)
    k, ratio = survey.wavenumber[0], TUMOUR.at(2e9) / HOST.at(2e9)
    field = dipole_field(k, -survey.tx, survey.tx_direction)
    expected = 4 * np.pi * radius**3 * k**2 * (ratio - 1) / (ratio + 2) * field @ field.T
    ours = mw.sphere_series(setup, TUMOUR, radius).scattered[0]
    np.testing.assert_allclose(ours, expected, atol=2e-3 * np.abs(expected).max())


def test_reciprocal_and_the_same_wherever_it_stands():
    centre, frequency = (0.01, -0.02, 0.03), [1e9, 6e9]
    here = mw.sphere_series(dipoles(frequency=frequency), TUMOUR, 0.04).scattered.values
    there = mw.sphere_series(dipoles(centre, frequency), TUMOUR, 0.04, centre).scattered.values
    np.testing.assert_allclose(here, here.mT, rtol=1e-8)
    np.testing.assert_allclose(here, there, rtol=1e-8)


def test_a_sphere_of_host_scatters_nothing():
    assert np.abs(mw.sphere_series(dipoles(), HOST, 0.02).scattered).max() < 1e-10


def test_refuses_antennas_inside_and_2d_setups_and_doubts_grazing_ones():
    with pytest.raises(ValueError, match="inside the sphere"):
        mw.sphere_series(dipoles(), TUMOUR, 0.06)
    with pytest.raises(ValueError, match="is 3-D"):
        mw.sphere_series(mw.ring(4, 0.1, 1e9), TUMOUR, 0.01)
    with pytest.warns(mw.MwlabWarning, match="did not converge"):
        mw.sphere_series(dipoles(), TUMOUR, 0.0499)
