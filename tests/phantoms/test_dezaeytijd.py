"""The cases of De Zaeytijd and Franchois, against the counts and sizes that the paper states."""

from functools import partial

import numpy as np
import pytest

from mwlab import phantoms
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.setups import Survey
from mwlab.phantoms import dezaeytijd


@pytest.mark.parametrize(
    ("make", "data", "unknowns", "data_cell", "wavelength"),
    [
        (phantoms.adult_arm, 6480, 3375, 0.1 / 30, 0.0338),
        (phantoms.child_arm, 14400, 15625, 0.1 / 30, 0.0338),
        (phantoms.simple_breast, 13824, 4000, 0.005, 0.0948),
        (phantoms.realistic_breast, 8064, 15750, 0.0025, 0.0472),
    ],
)
def test_the_papers_sizes(make, data, unknowns, data_cell, wavelength):
    case = make()
    survey = Survey.of(case.setup)
    assert np.prod(survey.shape) == data and Domain.of(case.grid).size == unknowns
    assert Domain.of(case.image).step == pytest.approx(data_cell)
    assert 2 * np.pi / survey.wavenumber[0].real == pytest.approx(wavelength, abs=5e-5)
    assert Material.of(case.image).at(survey.frequency[0])[0, 0, 0] == pytest.approx(
        survey.background[0]
    )


@pytest.mark.parametrize(
    "make",
    [
        partial(phantoms.adult_arm, cells=6),
        partial(phantoms.child_arm, cells=6, data_cells=8, rings=1, frequency=5e8),
        partial(phantoms.simple_breast, cells=8, meridians=3, antennas=6),
        partial(phantoms.realistic_breast, cells=8, rings=4, antennas=5, frequency=1e9),
    ],
)
def test_crossed_dipoles_stand_outside_the_grid(make):
    case = make()
    survey, domain = Survey.of(case.setup), Domain.of(case.grid)
    assert len(survey.antennas()[0]) == len(survey.rx)  # every transmitter also receives
    first, second = np.split(survey.rx_direction, 2)
    np.testing.assert_allclose((first * second).sum(axis=1), 0, atol=1e-12)
    offset = survey.rx - domain.points.mean(axis=0)
    half = np.ptp(domain.points, axis=0) / 2 + domain.step / 2
    assert (abs(offset) > half).any(axis=1).all()


def test_the_ellipsoids_dipoles_are_tangent_to_it():
    survey = Survey.of(phantoms.realistic_breast(subdivision=1).setup)
    semi = 0.9 * np.array([0.125, 0.15, 0.105])
    unit = (survey.rx - (-0.0625, 0, 0)) / semi
    np.testing.assert_allclose(np.linalg.norm(unit, axis=1), 1)
    np.testing.assert_allclose((unit / semi * survey.rx_direction).sum(axis=1), 0, atol=1e-9)
    assert (survey.rx[:, 0] < 0).all()  # none stands in the chest


def test_the_adults_arm_holds_its_volumes_of_muscle_and_bone():
    values = Material.of(phantoms.adult_arm().image).at(1e9)
    arm, bone = np.pi / 4 * 0.087 * np.array([0.087, 0.033]) ** 2
    excess = arm * (dezaeytijd.MUSCLE - dezaeytijd.WATER) + bone * (
        dezaeytijd.BONE - dezaeytijd.MUSCLE
    )
    assert (values - dezaeytijd.WATER).mean() * 0.1**3 == pytest.approx(excess, rel=0.01)


def test_known_skin_is_exact_and_leaves_about_the_papers_unknowns():
    case = phantoms.simple_breast(skin=True)
    truth, start = (Material.of(image).at(1e9) for image in (case.image, case.start))
    inside = case.grid.mask.values
    np.testing.assert_allclose(start[~inside], truth[~inside])
    np.testing.assert_allclose(start[inside], 20 - 10j)
    np.testing.assert_allclose(truth[case.grid.tissue.values == 2], dezaeytijd.SKIN)
    cubes = int(case.grid.mask.coarsen(x=2, y=2, z=2).max().sum())
    assert cubes == pytest.approx(1965, rel=0.02)


def test_bad_input():
    with pytest.raises(ValueError, match="even"):
        phantoms.simple_breast(cells=9)
    with pytest.raises(ValueError, match="whole number"):
        phantoms.adult_arm(cells=4, receivers=0)
    with pytest.raises(ValueError, match="read_uwcem"):
        phantoms.realistic_breast(phantoms.adult_arm(cells=4).image)
