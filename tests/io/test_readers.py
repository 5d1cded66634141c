"""Tables, Touchstone files and images: clean, untidy, wrong, and mangled at random."""

import pickle
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat

import mwlab as mw
from mwlab.io import text

HERTZ = np.array([1.1e9, 2.25e9])
VALUES = np.random.default_rng(0).normal(size=(2, 3, 3, 2)).round(4) @ [1, 1j]
HEADER = "frequency (GHz),tx,rx,real,imag"


def table(header=HEADER, cells=lambda v: f"{v.real:.6e},{v.imag:.6e}", first=0, unit=1e9):
    rows = [
        f"{HERTZ[f] / unit},{t + first},{r + first},{cells(value)}"
        for (f, t, r), value in np.ndenumerate(VALUES)
    ]
    return "\n".join([header, *rows]) + "\n"


def touchstone(values=VALUES, options="# GHz S RI R 50"):
    lines = ["! a comment", options]
    for hertz, matrix in zip(HERTZ, values, strict=True):
        rows = [matrix.ravel()] if len(matrix) == 2 else matrix.T  # two ports: S11 S21 S12 S22
        rows = [" ".join(f"{v.real:.6e} {v.imag:.6e}" for v in row) for row in rows]
        lines.append(f"{hertz / 1e9} " + "\n".join(rows))
    return "\n".join(lines) + "\n"


def saved(folder, content, name="data.csv", encoding="utf-8"):
    (folder / name).write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return folder / name


def assert_right(readings):
    assert readings.dims == ("frequency", "tx", "rx")
    assert list(readings.frequency) == list(HERTZ) and list(readings.tx) == [0, 1, 2]
    np.testing.assert_allclose(readings, VALUES, atol=1e-6)


def polar(value):
    return f"{20 * np.log10(abs(value))},{np.angle(value, deg=True)}"


TABLES = {
    "clean": table(),
    "from one": table(first=1),
    "european": table().replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "tabs": table().replace(",", " \t "),
    "spaces": "# " + table().replace(",", "  "),
    "title": "Tank 2, 21 °C\n\n,,,,\n" + table().upper().replace("\n", "\n\n"),
    "shuffled": "\n".join([HEADER, *sorted(table().splitlines()[1:], key=lambda s: s[::-1])]),
    "fortran": table(cells=lambda v: f"{v.real:.6E},{v.imag:.6E}".replace("E", "D")),
    "a+bi": table("FreqMHz,Source,Receiver,S21", lambda v: f"{v.real} {v.imag:+}i", unit=1e6),
    "python": table("f_hz,tx,rx,value", lambda v: f'"{complex(v)}"', unit=1),
    "decibels": table("Freq. [GHz],Tx port,Rx port,|S21| (dB),Phase (°)", polar),
    "radians": table("f/GHz,tx,rx,magnitude,phase_rad", lambda v: f"{abs(v)},{np.angle(v)}"),
    "unit row": table("frequency,tx,rx,amplitude,phase\nGHz,,,dB,degrees", polar),
    "thousands": table(HEADER.replace("G", ""), unit=1).replace("1100000000.0", '"1,100,000,000"'),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_untidy_tables_read_like_the_clean_one(tmp_path, name, encoding):
    assert_right(mw.read_table(saved(tmp_path, TABLES[name], encoding=encoding)))


def test_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("empty")
    for row in [["A title"], [], HEADER.split(",")]:
        page.append(row)
    for (f, t, r), value in np.ndenumerate(VALUES):
        page.append([HERTZ[f] / 1e9, t + 1, str(r + 1), value.real, value.imag])
    book.save(path := tmp_path / "book.xlsx")
    assert_right(mw.read_table(path))
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(ValueError, match="several tables.*sheet="):
        mw.read_table(path)
    assert_right(mw.read_table(path, sheet="empty"))
    with pytest.raises(ValueError, match="cut short"):
        mw.read_table(saved(tmp_path, path.read_bytes()[:900]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(HEADER.replace(" (GHz)", "")), "line 1: .*no unit"),
        (table("f (GHz),tx,rx,mag (dB),phase", polar), "line 1: .*'phase' has no unit"),
        (table("f (GHz),tx,rx,mag,phase (deg)", polar), "line .*dB"),
        (table(HEADER.replace("GHz", "Hz")), "line 2: .*unit"),
        (table(HEADER.replace("imag", "other")), "line 1: .*no column for imaginary"),
        (table() + "1.1,0,1,5,5\n", "line 20: a duplicate of line 3"),
        (table().replace("2.25,1,1", "2.26,1,1"), "line 15: mismatched frequencies"),
        (table().replace("1.1,0,1", "1.1,0,one"), "line 3: rx is 'one'"),
        (table().replace("1.1,0,1", "1.1,0,1.5"), "line 3: rx is 1.5"),
        (table().replace("1.1,0,1", '"1,100",0,1'), "line 3: .*ambiguous"),
        (table().replace(".", ","), "line 2: .*semicolons"),
        (table()[:-6], "line 19: .*cut short"),
        (table(first=2), "first_index"),
        (table() + "1.1,0,99999,1,1\n", "limit"),
        (HEADER, "no data"),
        (b"\x89PNG\0\1", "not a text file"),
    ],
    ids=lambda value: value[:30] if len(value) < 50 else "",
)
def test_doubtful_tables_are_refused_with_file_line_and_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"data.csv.*{cause}"):
        mw.read_table(saved(tmp_path, content))


def test_absent_pairs_are_nan_and_absent_rows_warn(tmp_path):
    lines = table(HEADER.replace(" (GHz)", "")).splitlines()
    path = saved(tmp_path, "\n".join(line for line in lines if ",0,1," not in line))
    readings = mw.read_table(path, frequency_unit="GHz")
    assert readings[:, 0, 1].isnull().all() and readings.count() == 16
    with pytest.warns(mw.MwlabWarning, match="lacks 1 row"):
        mw.read_table(saved(tmp_path, "\n".join(lines[:-1])), frequency_unit="GHz")


@pytest.mark.parametrize(
    "read", [mw.read_table, mw.read_touchstone, mw.read_fresnel, mw.read_image]
)
def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch, read):
    monkeypatch.setattr(text, "LARGEST_FILE", 100)
    with pytest.raises(ValueError, match="too large"):
        read(saved(tmp_path, table()))


@pytest.mark.parametrize(
    "content",
    [
        "x (mm),y (mm)\n76,0\n0,76\n",
        "Ring A\nAntenna;Y [cm];X [cm]\n2;7,6;0\n1;0;7,6\n",
        "port\tradius_m\tangle_deg\n0\t0.076\t0\n1\t0.076\t90",
    ],
)
def test_positions(tmp_path, content):
    setup = mw.setup(mw.read_positions(saved(tmp_path, content)), frequency=1e9)
    np.testing.assert_allclose(setup.rx_position, [[0.076, 0], [0, 0.076]], atol=1e-12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n1,2", "no unit"),
        ("x (m),y (m)\n76,0", "millimetres"),
        ("id,x (mm),y (mm)\n1,1,2\n1,3,4", "line 3: a duplicate"),
        ("id,x (mm),y (mm)\n1,1,2\n3,3,4", "leave none out"),
    ],
)
def test_doubtful_positions(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        mw.read_positions(saved(tmp_path, content))


@pytest.mark.parametrize("ports", [2, 5])
@pytest.mark.parametrize(("form", "version"), [("ri", "1.0"), ("ma", "2.0"), ("db", "1.0")])
def test_touchstone_as_scikit_rf_writes_it(tmp_path, ports, form, version):
    import skrf

    s = np.random.default_rng(1).normal(size=(2, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency.from_f(HERTZ, unit="Hz"), s=s, name="tank")
    if version != "1.0" and int(skrf.__version__.split(".")[0]) < 2:
        pytest.skip("this scikit-rf may not write version 2")
    options = {} if version == "1.0" else {"version": version}
    content = network.write_touchstone(return_string=True, form=form, **options)
    for name in (f"tank.s{ports}p", "renamed.txt"):
        readings = mw.read_touchstone(saved(tmp_path, content, name))
        np.testing.assert_allclose(readings.sel(tx=0, rx=1), s[:, 1, 0])  # S21
        np.testing.assert_allclose(readings, s.transpose(0, 2, 1))


@pytest.mark.parametrize(
    "content",
    [
        touchstone() + ",,,\n",
        "A title\n" + touchstone(options="  # ri r 75 s ghz").replace("\n", " \r\n\r\n"),
        touchstone().replace(".", ",").replace(" ", ";"),
        touchstone().replace("e-", "D-").replace("e+", "D+"),
    ],
    ids=["empty row", "title", "european", "fortran"],
)
def test_untidy_touchstone(tmp_path, content):
    assert_right(mw.read_touchstone(saved(tmp_path, content, "A.S3P", "utf-16")))


def test_two_port_rows_in_any_order_are_not_taken_for_noise_data(tmp_path):
    _, options, first, second = touchstone(VALUES[:, :2, :2]).splitlines()
    path = saved(tmp_path, "\n".join([options, second, first, "1.0 0.7 0.6 69 0.4"]), "a.s2p")
    np.testing.assert_allclose(mw.read_touchstone(path), VALUES[:, :2, :2])


def test_a_set_of_two_port_files(tmp_path):
    files = {
        (t + 1, r + 1): saved(tmp_path, touchstone(VALUES[:, [t, r]][..., [t, r]]), f"{t}{r}.s2p")
        for t, r in [(0, 1), (0, 2), (2, 1)]
    }
    readings = mw.read_touchstone(files)
    np.testing.assert_allclose(readings, np.where(np.eye(3), np.nan, VALUES))
    assert readings.equals(mw.read_touchstone({str(path): pair for pair, path in files.items()}))
    assert mw.read_touchstone(files, reverse=False).count() == 6
    files[1, 3].write_text(files[1, 3].read_text().replace("2.25 ", "2.3 "))
    with pytest.raises(ValueError, match="02.s2p, line 4: mismatched frequencies"):
        mw.read_touchstone(files)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (touchstone(options=""), "a.s3p", "no option line"),
        (touchstone(options="# GHz Z RI R 50"), "a.s3p", "line 2: .*S-parameters"),
        (touchstone().replace("2.25 ", "1.1 "), "a.s3p", "line 6: a duplicate of line 3"),
        (touchstone()[:-30], "a.s3p", "line 8: .*cut short"),
        (touchstone(), "a.s4p", "extension"),
    ],
    ids=["no unit", "impedances", "duplicate", "cut", "misnamed"],
)
def test_doubtful_touchstone(tmp_path, content, name, cause):
    with pytest.raises(ValueError, match=cause):
        mw.read_touchstone(saved(tmp_path, content, name))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "a.npy", np.array([[Trap()] * 2] * 2))
    with pytest.raises(ValueError, match="Python objects"):
        mw.read_image(tmp_path / "a.npy", pixel=0.001, conductivity=0)
    with pytest.raises(ValueError, match="a.s2p"):
        mw.read_touchstone(saved(tmp_path, pickle.dumps(Trap()), "a.s2p"))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("kind", ["mat", "v7.3", "npz", "coordinates", "npy"])
def test_an_image_with_oblong_pixels_keeps_its_shape(tmp_path, kind):
    x, y = 0.002 * (np.arange(20) - 9.5), 0.001 * (np.arange(30) - 14.5)
    values = 10.0 + 5 * np.outer(x > 0.01, y < 0)  # the first index is x
    content = {"epsilon_r": values, "SIGMA": values / 10, "dx": 0.002, "dy": 0.001}
    path, options = tmp_path / ("a.mat" if kind in ("mat", "v7.3") else "a.npz"), {}
    if kind == "mat":
        savemat(path, content | {"note": "text"})
    elif kind == "v7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({name: np.atleast_2d(value).T for name, value in content.items()})
    elif kind == "npy":
        np.save(path := tmp_path / "a.npy", values.T * (1 - 0.1j / (2e9 * np.pi * 8.8541878e-12)))
        options = {"pixel": (0.002, 0.001), "frequency": 1e9}
    else:
        np.savez(path, **content, **({"x": x, "y": y} if kind == "coordinates" else {}))
    image = mw.read_image(path, **options)
    assert dict(image.permittivity.sizes) == {"y": 30, "x": 40}
    np.testing.assert_allclose(image.permittivity, 10 + 5 * ((image.y < 0) & (image.x > 0.01)))
    np.testing.assert_allclose(image.conductivity, image.permittivity / 10)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"eps": np.ones((3, 3)), "sigma": np.ones((3, 3))}, "pixel="),
        ({"eps": np.ones((3, 3)), "dx": 1e-3}, "conductivity=0"),
        ({"a": np.ones((3, 3)), "b": np.ones((3, 3))}, "permittivity="),
        ({"eps": np.ones((9, 9)), "sigma": np.ones((9, 9)), "dx": 2}, "millimetres"),
        ({"eps": np.full((3, 3), np.nan), "sigma": np.ones((3, 3))}, "NaN"),
    ],
)
def test_doubtful_images(tmp_path, content, cause):
    np.savez(tmp_path / "a.npz", **content)
    with pytest.raises(ValueError, match=cause):
        mw.read_image(tmp_path / "a.npz")


SCRAPS = [
    *'\n\r\t ,;"#!-+.0159eDi([\0µ',
    "nan",
    "inf",
    "1e999",
    "-1e99",
    "9" * 30,
    "Hz",
    "[End]",
    "x",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 40), st.sampled_from(["", *SCRAPS])), max_size=4
)
SAMPLES = {
    "table": (mw.read_table, TABLES["clean"]),
    "polar": (mw.read_table, TABLES["decibels"]),
    "complex": (mw.read_table, TABLES["a+bi"]),
    "positions": (mw.read_positions, "antenna;x (mm);y (mm)\n1;7,5;0\n2;0;7,5\n3;-7,5;0\n"),
    "three.s3p": (mw.read_touchstone, touchstone()),
    "two.txt": (mw.read_touchstone, touchstone(VALUES[:, :2, :2], "# GHz S DB R 50")),
    "fresnel": (mw.read_fresnel, "".join(f"1 {r} 4 1.0 0.5 1.0 0.2\n" for r in range(13, 20))),
}


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=80)
@given(
    edits=EDITS, encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]), junk=st.binary(max_size=2)
)
def test_a_mangled_file_gives_a_result_or_an_error_that_names_it(
    tmp_path_factory, name, edits, encoding, junk
):
    read, content = SAMPLES[name]
    for place, length, scrap in edits:
        start = int(place * len(content))
        content = content[:start] + scrap + content[start + length :]
    path = saved(tmp_path_factory.getbasetemp(), content.encode(encoding) + junk, name)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", mw.MwlabWarning)
        try:
            result = read(path)
        except ValueError as error:
            assert name in str(error)
        else:
            assert not np.isinf(result).any()


@given(st.complex_numbers(max_magnitude=1e30), st.sampled_from("ij"), st.sampled_from(".,"))
def test_any_complex_number_survives_its_spelling(value, letter, mark):
    spelt = f"{value.real:.17E}{value.imag:+.17E}{letter}".replace(".", mark)
    assert text.number(spelt) == value
