"""The UWCEM reader, on files written here."""

import shutil
import zipfile

import numpy as np
import pytest
import xarray as xr

import mwlab as mw
from mwlab.io import uwcem
from mwlab.phantoms import dezaeytijd, realistic_breast, tissues

SIZES = (6, 4, 5)  # s1, s2, s3
HOST = mw.Medium(10, 0.2)
MEDIA = [3.3, 3.2, 3.1, 2, 1.3, 1.2, 1.1, -2, -4, -1]


def write(folder, media, weights):
    folder.mkdir(exist_ok=True)
    sizes = "".join(f"s{axis}={size}\n" for axis, size in enumerate(media.shape, 1))
    (folder / "breastInfo.txt").write_text(f"breast ID=012345\n{sizes}classification=1\n")
    for name, values in (("mtype", media), ("pval", weights)):
        lines = [f"{value:g}\n" for value in values.ravel(order="F")]
        (folder / f"{name}.txt").write_text("".join(lines))
    return folder


@pytest.fixture
def volume():
    random = np.random.default_rng(0)
    return random.choice(MEDIA, SIZES), random.uniform(size=SIZES).round(4)


@pytest.fixture
def folder(tmp_path, volume):
    return write(tmp_path / "phantom", *volume)


def expected(media, weights, ladder, frequency):
    """ε voxel by voxel, as (z, y, x)."""
    curves = [medium.at(frequency) for medium in ladder.values()]
    values = np.empty(media.shape, complex)
    for index in np.ndindex(media.shape):
        row, p = MEDIA.index(media[index]), weights[index]
        if row < 7:
            values[index] = p * curves[row + 1] + (1 - p) * curves[row]
        else:
            values[index] = [tissues.SKIN, tissues.MUSCLE, HOST][row - 7].at(frequency)
    return values.transpose(0, 2, 1)


def complex_values(image, frequency):
    return mw.model.images.Material.of(image).at(frequency)


@pytest.mark.parametrize("curves", ["debye", "cole-cole"])
def test_each_voxel_lies_between_its_curves(folder, volume, curves, monkeypatch):
    monkeypatch.setattr(uwcem, "BLOCK", 37)  # blocks that end inside lines and planes
    image = mw.read_uwcem(folder, HOST, cell=0.0005, curves=curves)
    ladder = tissues.DEBYE if curves == "debye" else tissues.COLE_COLE
    np.testing.assert_allclose(complex_values(image, 2e9), expected(*volume, ladder, 2e9))
    assert image.attrs["origin"] == "UWCEM phantom 012345"


def test_cells_are_means_filled_up_with_host_at_the_nipple(folder, volume):
    voxels = expected(*volume, tissues.DEBYE, 1e9)
    padded = np.pad(voxels, [(2, 0), (0, 3), (0, 0)], constant_values=HOST.at(1e9))
    image = mw.read_uwcem(folder, HOST, cell=0.002)
    means = padded.reshape(2, 4, 2, 4, 1, 4).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(complex_values(image, 1e9), means)
    np.testing.assert_allclose(image.z, [-0.001, 0.001])


def test_muscle_can_be_left_out(folder, volume, tmp_path):
    media, weights = volume
    bare = write(tmp_path / "bare", np.where(media == -4, -1, media), weights)
    xr.testing.assert_allclose(
        mw.read_uwcem(folder, HOST, cell=0.001, muscle=False), mw.read_uwcem(bare, HOST, cell=0.001)
    )


def test_archives_and_a_single_file_name_the_same_phantom(folder, tmp_path):
    plain = mw.read_uwcem(folder, cell=0.001)
    whole = shutil.make_archive(tmp_path / "whole", "zip", tmp_path, "phantom")
    for name in ("mtype", "pval"):
        with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(folder / f"{name}.txt", f"{name}.txt")
        (folder / f"{name}.txt").unlink()
    nested = shutil.make_archive(tmp_path / "nested", "zip", tmp_path, "phantom")
    for path in (whole, nested, folder, folder / "mtype.zip", folder / "breastInfo.txt"):
        xr.testing.assert_identical(mw.read_uwcem(path, cell=0.001), plain)
    (folder / "pval.zip").write_bytes((folder / "pval.zip").read_bytes()[:-30])
    with pytest.raises(ValueError, match="damaged"):
        mw.read_uwcem(folder)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(".", ",").replace("-", "−").encode(),
        lambda text: ("# a note\n" + text.replace("\n", " \n\n")).encode(),
        lambda text: text.rstrip().encode(),
    ],
)
def test_other_spellings(folder, respell):
    plain = mw.read_uwcem(folder, cell=0.001)
    for file in folder.iterdir():
        file.write_bytes(respell(file.read_text()))
    xr.testing.assert_allclose(mw.read_uwcem(folder, cell=0.001), plain)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("mtype", lambda lines: lines[:-3], "only 117 values"),
        ("pval", lambda lines: [*lines, "0"], "more values"),
        ("pval", lambda lines: [], "only 0 values"),
        ("mtype", lambda lines: [*lines[:50], "7", *lines[51:]], "value 51: 7 is not one of"),
        ("mtype", lambda lines: ["nan", *lines[1:]], "value 1: nan"),
        ("pval", lambda lines: [*lines[:9], "oops", *lines[10:]], "line 10: 'oops'"),
        ("pval", lambda lines: ["1.5"] * len(lines), "between 0 and 1"),
        ("breastInfo", lambda lines: lines[:2], "s2=310"),
        ("breastInfo", lambda lines: [*lines, "s1=7"], "s1=310"),
    ],
)
def test_damage_is_named(folder, name, damage, message):
    file = folder / f"{name}.txt"
    file.write_text("\n".join(damage(file.read_text().splitlines())))
    with pytest.raises(ValueError, match=message):
        mw.read_uwcem(folder)


def test_bad_calls(folder, monkeypatch):
    for options, message in [
        ({"cell": 2.5}, "multiple"),
        ({"cell": 7e-4}, "multiple"),
        ({"curves": "x"}, "debye"),
    ]:
        with pytest.raises(ValueError, match=message):
            mw.read_uwcem(folder, **options)
    with pytest.raises(FileNotFoundError, match="no breastInfo"):
        mw.read_uwcem(folder.parent)
    with pytest.raises(FileNotFoundError, match="no folder"):
        mw.read_uwcem(folder / "absent")
    monkeypatch.setenv("MWLAB_MEMORY_GB", "1")
    (folder / "breastInfo.txt").write_text("s1=310\ns2=355\ns3=253\n")
    with pytest.raises(MemoryError, match="larger cell"):
        mw.read_uwcem(folder, cell=0.0005)


def test_a_volume_becomes_the_papers_case(tmp_path):
    media = np.full((30, 30, 20), -1.0)
    media[10:25, 5:25, 5:15], media[10:25, 20:25, 5:15], media[25:] = 3.1, 1.1, -4
    folder = write(tmp_path / "block", media, np.zeros_like(media))
    image = realistic_breast(mw.read_uwcem(folder, mw.Medium(70, 1))).image
    excess = image.permittivity.sel(y=slice(-0.01, 0.01)) - dezaeytijd.LIQUID.real
    block = excess.where(abs(excess) > 1e-9, drop=True)
    # 7.5 × 10 × 5 mm, against the wall, with the gland at +y; muscle and immersion are gone.
    assert dict(block.sizes) == {"x": 3, "y": 4, "z": 2}
    assert float(block.x.max()) == pytest.approx(-0.00125)
    fat, gland = (tissues.DEBYE[name].at(2e9).real - 10 for name in ("fat, median", "gland, high"))
    np.testing.assert_allclose(block.isel(x=0, z=0), [fat, fat, fat, gland])
