"""Generated breasts and the tissue curves."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import mwlab as mw
from mwlab.model.images import Material
from mwlab.phantoms import anatomy, generate_breast, tissues

HOST = mw.Medium(10, 0.2)
PLANE = mw.grid(0.11, 55)
VOLUME = mw.grid((0.104, 0.088, 0.072), 52)


@pytest.fixture(scope="module")
def volume():
    return generate_breast(VOLUME, HOST, tumour=(0.01, -0.01, 0.006))


def test_the_two_fits_of_each_curve_agree_where_both_hold():
    band = np.linspace(0.5e9, 3e9, 6)
    for name, debye in tissues.DEBYE.items():
        np.testing.assert_allclose(debye.at(band), tissues.COLE_COLE[name].at(band), rtol=0.02)


def test_volumes_are_those_of_the_shapes(volume):
    power, cell = anatomy.BLUNTNESS, 0.002**3
    body = float((volume.interior_fraction + volume.skin_fraction).sum()) * cell
    assert body == pytest.approx(np.pi * 0.05 * 0.042 * 0.07 * power / (power + 1), rel=0.003)
    lump = volume.tumour_fraction
    assert float(lump.sum()) * cell == pytest.approx(4 / 3 * np.pi * 0.005**3, rel=0.02)
    centre = [float(lump[axis].weighted(lump).mean()) for axis in "xyz"]
    np.testing.assert_allclose(centre, (0.01, -0.01, 0.006), atol=1e-4)
    assert float(volume.permittivity.max()) == pytest.approx(tissues.TUMOUR.at(1e9).real)


def test_skin_has_its_thickness_even_in_cells_that_are_thicker():
    image = generate_breast(mw.grid(0.11, 22), HOST, radii=0.05, depth=0, skin=0.002)
    area = float(image.skin_fraction.sum()) * 0.005**2
    assert area == pytest.approx(np.pi * (0.05**2 - 0.048**2), rel=0.005)
    assert not generate_breast(PLANE, HOST, skin=0).skin_fraction.any()


def test_a_slice_is_a_plane_of_the_volume(volume):
    plane = generate_breast(
        VOLUME.isel(z=0, drop=True), HOST, depth=0.028, tumour=(0.01, -0.01, 0.006)
    )
    difference = plane.permittivity - volume.permittivity.sel(z=0.007, method="nearest")
    assert float(np.sqrt((difference**2).mean())) < 0.1 * float(plane.permittivity.std())


@settings(max_examples=8)
@given(st.integers(12, 70), st.floats(-0.003, 0.003))
def test_every_grid_shows_the_same_breast(cells, shift):
    grid = mw.grid(0.11, cells, centre=(shift, 0))
    fine = mw.resample(generate_breast(mw.grid(0.12, 300), HOST), grid)
    image = generate_breast(grid, HOST)
    assert float(abs(image.permittivity - fine.permittivity).mean()) < 0.1
    total = image.interior_fraction + image.skin_fraction
    assert float(total.min()) >= 0 and float(total.max()) <= 1 + 1e-9


def test_classes_hold_their_share_of_gland():
    grid = mw.grid((0.1, 0.1, 0.07), 10)
    for number, target in enumerate(anatomy.GLAND.values(), 1):
        image = generate_breast(grid, HOST, density=number)
        share = float(image.gland_fraction.sum() / image.interior_fraction.sum())
        assert share == pytest.approx(target, rel=0.25)


def test_gland_is_one_tree_that_branches_away_from_the_nipple(volume):
    gland = (volume.gland_fraction > 0.3).values
    pieces, _ = ndimage.label(gland, np.ones((3, 3, 3)))
    tree = pieces == np.bincount(pieces[gland]).argmax()
    assert tree.sum() > 0.7 * gland.sum() and tree[:5].any()
    assert ndimage.label(tree[20])[1] > 2 * ndimage.label(tree[4])[1]


def test_seed_label_mask_and_order():
    grid = mw.grid(0.11, 30, mask_radius=0.052)
    image = generate_breast(grid, HOST, density=2)
    anatomy._likelihood.cache_clear()
    shuffled = grid.isel(x=slice(None, None, -1)).transpose("x", "y")
    xr.testing.assert_identical(image, generate_breast(shuffled, HOST, density="scattered"))
    assert "generated" in image.attrs["origin"] and image.mask.equals(grid.mask)
    other = generate_breast(grid, HOST, seed=1)
    assert float(abs(other.permittivity - image.permittivity).max()) > 10


def test_a_dispersive_host_keeps_its_own_pole():
    water = mw.Medium(5, 0.1, 73, 8e-12)
    values = Material.of(generate_breast(PLANE, water)).at(np.array([1e9, 3e9]))
    np.testing.assert_allclose(values[:, 0, 0], water.at([1e9, 3e9]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 5}, "1 to 4"),
        ({"radii": 50}, "millimetres"),
        ({"radii": (0.05, -0.04)}, "positive"),
        ({"skin": 1.5}, "metres"),
        ({"depth": 0.08}, "nipple"),
        ({"tumour": (0.06, 0)}, "not inside"),
        ({"tumour": (10, 10)}, "not inside"),
        ({"tumour": True}, "centre"),
        ({"frequency": 1}, "GHz"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        generate_breast(PLANE, HOST, **options)


@pytest.mark.parametrize(
    "grid", [mw.grid(0.05, 10), mw.grid(0.11, 10, centre=(1, 1)), mw.grid((0.11, 0.11, 0.03), 11)]
)
def test_a_grid_that_cuts_the_breast_warns(grid):
    with pytest.warns(mw.MwlabWarning, match="cuts off"):
        generate_breast(grid, HOST)
