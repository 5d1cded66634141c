import os

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mwlab as mw

ATTRS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text() | st.complex_numbers(allow_nan=False),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=6,
)


def round_trip(data, folder):
    mw.save(data, folder / "data.nc")
    back = mw.load(folder / "data.nc")
    xr.testing.assert_identical(back, data)
    return back


def scan():
    return mw.cylinder_series(mw.ring(6, 0.1, [1e9, 2e9]), mw.Medium(3), 0.01)


def test_scan_comes_back_with_its_types(tmp_path):
    back = round_trip(scan(), tmp_path)
    for name, variable in scan().variables.items():
        assert back[name].dtype == variable.dtype
    round_trip(scan().isel(frequency=0, tx=2), tmp_path)
    round_trip(scan().scattered, tmp_path)


def test_result_and_dispersive_image_come_back(tmp_path):
    grid = mw.grid(0.04, 8, mask_radius=0.02)
    tissue = mw.Medium(5, 0.1, delta=20, tau=15e-12)
    round_trip(mw.phantom(grid, mw.Medium(1), [(mw.disc((0, 0), 0.01), tissue)]), tmp_path)
    round_trip(mw.reconstruct(scan(), grid), tmp_path)


def test_awkward_names_types_and_attributes(tmp_path):
    objects = np.empty(2, object)
    objects[:] = [(1, 2), None]
    data = xr.Dataset(
        {
            "a": ("n", [1j, np.inf]),
            "a_real": ("n", [1.0, 2.0], {"scale_factor": 3, "units": "days since 2000-01-01"}),
            "S/m": ("n", ["é", ""]),
            "objects": ("n", objects),
            "when": ("n", np.array(["2020-01-01", "NaT"], "M8[ns]")),
            "nothing": ("m", []),
        },
        attrs={"array": np.eye(2), "single": np.float32(0.1)},
    )
    assert round_trip(data, tmp_path).attrs["single"].dtype == np.float32


@given(arrays(st.sampled_from(["c8", "c16", "f4", "f8", "?", "i2", "u8"]), (2, 3)), ATTRS)
def test_any_values_come_back_bit_for_bit(tmp_path_factory, values, attribute):
    data = xr.Dataset({"v": (("a", "b"), values, {"note": attribute})}, attrs={"note": attribute})
    assert round_trip(data, tmp_path_factory.mktemp("nc")).v.values.tobytes() == values.tobytes()


def test_other_readers_see_real_and_imaginary_parts(tmp_path):
    mw.save(scan(), tmp_path / "scan.nc")
    plain = xr.load_dataset(tmp_path / "scan.nc")
    assert plain.attrs["mwlab_format"] == 1
    np.testing.assert_array_equal(plain.scattered_imag, scan().scattered.imag)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "scan.nc"
    mw.save(scan(), path)
    with pytest.raises(TypeError, match="Nothing was written"):
        mw.save(scan().assign_attrs(bad=object()), path)

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        mw.save(mw.grid(0.1, 4), path)
    xr.testing.assert_identical(mw.load(path), scan())
    assert list(tmp_path.iterdir()) == [path]


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "file.nc"
    with pytest.raises(FileNotFoundError, match="no file"):
        mw.load(path)
    mw.save(scan(), path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="cut short"):
        mw.load(path)
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="not written by"):
        mw.load(tmp_path / "foreign.nc")
    xr.Dataset(attrs={"mwlab_format": 2}).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="Upgrade"):
        mw.load(tmp_path / "newer.nc")
    with pytest.raises(FileNotFoundError, match="Create it"):
        mw.save(scan(), tmp_path / "missing" / "file.nc")
