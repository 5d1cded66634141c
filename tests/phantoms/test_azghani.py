import numpy as np
import pytest

import mwlab as mw
from mwlab.lab.reproductions.azghani import departure, dip_ratio
from mwlab.phantoms import azghani_breast
from mwlab.phantoms.azghani import TISSUE, TUMOUR


def test_the_papers_figures():
    case = azghani_breast()
    centre = case.start.sel(x=0, y=0, method="nearest")
    assert float(centre.permittivity) == pytest.approx(11.1, abs=0.01)
    assert float(centre.conductivity) == pytest.approx(0.11, abs=0.001)
    np.testing.assert_allclose(np.diff(case.grid.x), 0.002)
    np.testing.assert_allclose(case.setup.frequency, np.linspace(1.2e9, 2.7e9, 6))
    assert float(case.setup.background_permittivity) == 2.6
    assert case.setup.sizes["tx"] == 16


@pytest.mark.parametrize(("scenario", "area"), [("discs", 3.5 * 3.5), ("bars", 2 * 5)])
@pytest.mark.parametrize("refine", [1, 2])
def test_only_the_targets_differ_from_the_start(scenario, area, refine):
    case = azghani_breast(scenario, radius=0.03, refine=refine)
    found = departure(mw.resample(case.image, case.grid), case.start)
    cells = found.sum() / (TUMOUR.at(1e9) - TISSUE.at(1e9)).real
    assert 4 * cells == pytest.approx(2 * np.pi * area, rel=0.01)


def test_low_contrast():
    case = azghani_breast(contrast=0.1, radius=0.03)
    assert departure(case.image, case.start).max() == pytest.approx(1.11, abs=0.01)


def test_the_heterogeneous_start_has_the_outline_and_nothing_else():
    case = azghani_breast("heterogeneous", antennas=8)
    assert case.setup.frequency[0] == 1e9
    for image in (case.image, case.start):
        np.testing.assert_allclose(image.permittivity.values[~case.grid.mask.values], 2.6, atol=3)
    middle = {"x": slice(-0.03, 0.03), "y": slice(-0.03, 0.03)}
    assert case.start.permittivity.sel(middle).std() < 1e-9
    assert case.image.permittivity.sel(middle).std() > 10


def test_the_dip_tells_a_pair_from_one_blob_and_from_clutter():
    pair, blob = (azghani_breast(spacing=s, diameter=0.004, radius=0.03) for s in (0.008, 0.002))
    two, one = (departure(case.image, case.start) for case in (pair, blob))
    cluttered = np.append(100.0, two[1:])
    dips = dip_ratio(np.array([two, one, cluttered, 0 * two]), pair.grid, 0.008)
    np.testing.assert_allclose(dips, [0, 1, 1, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "top"}, "choose"),
        ({"spacing": 0.2}, "skin"),
        ({"radius": 50}, "millimetres"),
        ({"refine": 1.5}, "whole"),
        ({"scenario": "heterogeneous", "spacing": 0.008}, "no targets"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        azghani_breast(**options)
