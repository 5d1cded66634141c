import numpy as np
import pytest

import mwlab as mw
from mwlab.io.examples import find_file
from mwlab.io.fresnel import fresnel_setup, measured_pairs


def made(year=2001, sources=None, frequency=(4e9,)):
    """A simulated scan, and the lines of a file that holds it behind a gain for each source."""
    setup = fresnel_setup(year, frequency, sources)
    scan = mw.cylinder_series(setup, mw.Medium(3), 0.015, (0.01, 0.02))
    lines = []
    for t, r in np.argwhere(measured_pairs(setup).values):
        for f, hertz in enumerate(frequency):
            lines.append((t + 1, r + 1, hertz / 1e9, f))
    t, r, gigahertz, f = np.array(lines).T
    at, gain = (
        (f.astype(int), t.astype(int) - 1, r.astype(int) - 1),
        30 * np.exp(1j * t * gigahertz),
    )
    total, incident = (gain * v.values[at] for v in (scan.incident + scan.scattered, scan.incident))
    rows = np.stack([t, r, gigahertz, total.real, total.imag, incident.real, incident.imag], axis=1)
    lines = [("{:3.0f} {:4.0f} {:4g}" + " {:15.6E}" * 4).format(*row) for row in rows]
    return scan.scattered.where(measured_pairs(setup)), lines


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "renamed.dat").write_bytes(text.encode(encoding))
    return mw.read_fresnel(path)


def measured(name):
    if not (path := find_file(name)):
        pytest.skip(f"MWLAB_DATA does not hold {name}")
    return path


@pytest.fixture(scope="module")
def sample():
    return made()


@pytest.mark.parametrize(
    ("year", "sources", "count"), [(2001, 36, 49), (2005, 8, 241), (2005, 18, 241)]
)
def test_each_rig_is_recognised_and_calibrated(tmp_path, year, sources, count):
    truth, lines = made(year, sources, (2e9, 5e9) if sources == 8 else (5e9,))
    scan = read(tmp_path, "\n".join(lines))
    assert (scan.scattered.count("rx") == count).all()
    np.testing.assert_allclose(scan.scattered, truth, atol=1e-7)
    gain = 30 * np.exp(1j * scan.frequency / 1e9 * (scan.tx + 1))
    np.testing.assert_allclose(scan.calibration_factor * gain, 1, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: "# Polarization : TM (E //)\r\n" + text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: "Mesuré à Marseille\n\n" + text.replace("\n", "\r"), "cp1252"),
        (lambda text: text.replace("E", "D") + "\n\n", "utf-16"),
        (lambda text: "\n".join(reversed(text.splitlines())), "utf-16-be"),
        (
            lambda text: "\n".join(
                ";".join(s.split()) for s in text.replace(".", ",").splitlines()
            ),
            "ascii",
        ),
    ],
)
def test_a_file_as_people_save_it(tmp_path, sample, change, encoding):
    scan = read(tmp_path, change("\n".join(sample[1])), encoding)
    np.testing.assert_allclose(scan.scattered, sample[0], atol=1e-7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines[:-49], "cut short"),
        (lambda lines: [*lines[:-1], lines[-1][:-20]], "line 1764.*cut short"),
        (lambda lines: [*lines[:-1], lines[-1][:-5]], "line 1764.*cut short"),
        (lambda lines: [*lines, lines[3]], "line 1765.*duplicate of line 4"),
        (lambda lines: ["# Polarization : TE (H //)", *lines], "TE polarisation"),
        (lambda lines: ["<html>Not found</html>"], "not an Institut Fresnel file"),
        (lambda lines: ["0.5 2 3 4 5 6 7"], "line 1: not a line"),
    ],
)
def test_bad_files_are_refused(tmp_path, sample, change, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, "\n".join(change(sample[1])))


def test_eighteen_sources_cut_after_eight_are_not_taken_for_eight(tmp_path):
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path, "\n".join(made(2005, 18)[1][: 8 * 241]))


def test_the_measured_cylinder_agrees_with_the_series():
    scan = mw.read_fresnel(measured("dielTM_dec8f.exp")).sel(frequency=4e9)
    series = mw.cylinder_series(scan, mw.Medium(3.39), 0.015, (0.0013, 0.0261)).scattered[0]
    assert (abs(series - scan.scattered) ** 2).sum() < 0.25**2 * (abs(scan.scattered) ** 2).sum()


def test_the_numbers_alone_tell_the_polarisation(tmp_path):
    def headless(name):
        return "\n".join(measured(name).read_text().splitlines()[10:])

    assert read(tmp_path, headless("uTM_shaped.exp")).attrs["origin"].startswith("measured")
    with pytest.raises(ValueError, match="TE polarisation"):
        read(tmp_path, headless("rectTE_8f.exp"))
