"""The example measurements: where to find them, and simulated twins for when they are missing."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mwlab.forward.green import incident_at_receivers
from mwlab.forward.integral_2d.solver import Integral2D
from mwlab.forward.simulation import simulate
from mwlab.io import radar_phantom
from mwlab.io.fresnel import fresnel_setup, measured_pairs, read_fresnel
from mwlab.model.grids import Domain, grid
from mwlab.model.media import Medium
from mwlab.model.scans import add_noise, make_scan
from mwlab.model.setups import Survey
from mwlab.model.shapes import box, disc, phantom

TWIN = "SIMULATED twin, not the measurement"
TIMEOUT = 5.0  # s
METAL = Medium(1, 1e6)
MIRRORS = {
    2001: "https://raw.githubusercontent.com/MPenaR/taichi_LSM/"
    "e2c832870338a3a6eaa4ce4fe7c7f013f2396f12/Fresnel_Data/{}.txt",
    2005: "https://raw.githubusercontent.com/cyclinghiter/InverseScattering/"
    "86eedf99625751e9eaed6ca390ba44953cd54360/EM_data/{}.exp",
}


@dataclass(frozen=True)
class Example:
    year: int
    sha256: str
    cylinders: list[tuple[float, float, float, float]]  # x, y, radius (mm) and permittivity
    bars: tuple[tuple[float, float, float, float], ...] = ()  # of metal: x, y and sides (mm)


# Radii and permittivities are the published ones. The 2001 paper gives the places only roughly,
# and in another frame; ours come from fitting cylinders to the data.
EXAMPLES = {
    "dielTM_dec8f": Example(
        2001,
        "476cc9d1cfc98797545ab4adf69302dc5aeb45848a24cf8d7b3d222940cc79eb",
        [(1.3, 26.1, 15, 3)],
    ),
    "twodielTM_8f": Example(
        2001,
        "d6fe54e509be6b2274ca108aafc7d900e53054ecf197eb2b4d0eca58c83ac016",
        [(-2.6, 45.6, 15, 3), (-12.3, -42.9, 15, 3)],
    ),
    "FoamDielExtTM": Example(
        2005,
        "ae562d23f69efe50fe48864c75c672616a416a1f51f9dd10d38a631346767e4a",
        [(0, 0, 40, 1.45), (-55.5, 0, 15.5, 3)],
    ),
}
METAL_EXAMPLES = {
    "uTM_shaped": Example(
        2001,
        "75ffcc0e63987b69daf4341aeab1cf74e54ba4f317adbf5120809f3a5a89fa40",
        [],
        ((-37.5, 0, 5, 50), (0, 22.5, 80, 5), (0, -22.5, 80, 5)),
    )
}
NAMES = [*EXAMPLES, *METAL_EXAMPLES, *radar_phantom.TURNS]


def example_scan(name: str) -> xr.Dataset:
    """A measured scan, from this machine or downloaded; failing both, a simulated twin.

    Parameters
    ----------
    name : str
        From the Institut Fresnel, in 2-D and calibrated: the plastic cylinders "dielTM_dec8f",
        "twodielTM_8f" and "FoamDielExtTM", or the metal U "uTM_shaped". From MERIT, in 3-D and not
        calibrated, a radar scan of a breast phantom: "B0_P3_p000" as measured, "B0_P3_p036" after
        a turn of 36°, or "B0_P3", the first minus the second, which removes the skin's echo.

    Returns
    -------
    xarray.Dataset
        A scan. The files are looked for in MWLAB_DATA, then in the cache, and are then downloaded.
        If all that fails, this says so and returns a twin, which every plot labels as simulated.

    Examples
    --------
    >>> import mwlab as mw
    >>> scan = mw.example_scan("twodielTM_8f")  # doctest: +SKIP
    """
    try:
        path = find_example(name) or _download(name)
    except ConnectionError as error:
        addresses = "".join(f"  {url}\n" for url, _ in _files(name).values())
        print(
            f"The measurement {name} is not on this machine, and {error}.\n"
            f"What follows uses a SIMULATED twin of it. For the real data, download\n{addresses}"
            "into a folder, and set the environment variable MWLAB_DATA to that folder."
        )
        return _twin(name)
    if name in radar_phantom.TURNS:
        return radar_phantom.read(name, path.parent)
    return read_fresnel(path)


def example_truth(name: str, grid: xr.Dataset) -> xr.Dataset:
    """The object of an example scan as its makers describe it.

    Parameters
    ----------
    name : str
        As for `example_scan`.
    grid : xarray.Dataset
        The cells to paint it on; 3-D for the breast phantom.

    Returns
    -------
    xarray.Dataset
        An image. Metal has 1e6 S/m. Of the breast phantom only the tumour's place and size are
        known: the image is a ball with a nominal ε_r of 50, in a host of 8 without skin.

    Examples
    --------
    >>> import mwlab as mw
    >>> float(mw.example_truth("dielTM_dec8f", mw.grid(0.15, 48)).permittivity.max())
    3.0
    """
    if name in radar_phantom.TURNS:
        return radar_phantom.truth(name, grid)
    example = _example(name)
    parts = [
        (disc((x / 1e3, y / 1e3), radius / 1e3), Medium(permittivity))
        for x, y, radius, permittivity in example.cylinders
    ]
    parts += [(box((x / 1e3, y / 1e3), (a / 1e3, b / 1e3)), METAL) for x, y, a, b in example.bars]
    return phantom(grid, Medium(1), parts)


def data_folders() -> list[Path]:
    """The folders that MWLAB_DATA lists, as PATH does, each followed by those directly in it."""
    listed = filter(None, os.environ.get("MWLAB_DATA", "").split(os.pathsep))
    tops = [Path(folder).expanduser() for folder in listed]
    return [folder for top in tops for folder in (top, *sorted(top.glob("*/")))]


def find_file(*names: str) -> Path | None:
    """The first file in `data_folders` with one of these names, in any case."""
    wanted = {name.lower() for name in names}
    paths = (path for folder in data_folders() for path in sorted(folder.glob("*")))
    return next((path for path in paths if path.name.lower() in wanted), None)


def find_example(name: str) -> Path | None:
    """The example's first file in MWLAB_DATA or, if its checksums are right, in the cache."""
    import pooch

    files = _files(name)
    first, *others = files
    if others:
        for folder in data_folders():
            if all(os.path.isfile(folder / file) for file in files):
                return folder / first
    elif path := find_file(first, f"{name}.txt"):
        return path
    sums = {_cache() / file: sha256 for file, (_, sha256) in files.items()}
    whole = all(path.is_file() and pooch.file_hash(str(path)) == sums[path] for path in sums)
    return _cache() / first if whole else None


def _files(name: str) -> dict[str, tuple[str, str]]:
    """The address and SHA-256 sum of each file of an example, by its name in the cache."""
    if name in radar_phantom.TURNS:
        sums = radar_phantom.CHECKSUMS
        return {file: (radar_phantom.MIRROR.format(file), sums[file]) for file in sums}
    example = _example(name)
    return {f"{name}.exp": (MIRRORS[example.year].format(name), example.sha256)}


def _example(name: str) -> Example:
    if name not in NAMES:
        raise ValueError(
            f"There is no example {name!r}. Choose from {', '.join(NAMES)}, or read a file of "
            "your own with mw.read_fresnel."
        )
    return (EXAMPLES | METAL_EXAMPLES)[name]


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("MWLAB_CACHE") or pooch.os_cache("mwlab"))


def _download(name: str) -> Path:
    import pooch

    if os.environ.get("MWLAB_OFFLINE") == "1":
        raise ConnectionError("MWLAB_OFFLINE=1 forbids a download")
    logger, fetch = pooch.get_logger(), pooch.HTTPDownloader(timeout=TIMEOUT)
    logger.disabled, before = True, logger.disabled  # it would print this machine's paths
    try:
        paths = [
            pooch.retrieve(url, sha256, file, _cache(), downloader=fetch)
            for file, (url, sha256) in _files(name).items()
        ]
        return Path(paths[0])
    except OSError as error:
        raise ConnectionError(f"the download failed ({type(error).__name__})") from error
    except ValueError as error:
        raise ConnectionError("the downloaded file had the wrong checksum") from error
    finally:
        logger.disabled = before


def _twin(name: str) -> xr.Dataset:
    """The same rig and object, on 1.25 mm cells, with noise 20 dB under the scattered field."""
    if name in radar_phantom.TURNS:
        return radar_phantom.twin(name).assign_attrs(origin=TWIN)
    example, image = _example(name), example_truth(name, grid(0.15, 120))
    gigahertz = np.arange(1, 9) if example.year == 2001 else np.arange(2, 11)
    setup = fresnel_setup(example.year, (2e9 if example.bars else 1e9) * gigahertz)
    if example.bars:  # no wave enters metal, so the cells need not resolve one, as `simulate` asks
        survey, cells = Survey.of(setup), Domain.of(image).only(image.conductivity.values > 1)
        metal = np.repeat(METAL.at(survey.frequency)[:, None], cells.size, axis=1)
        scattered = Integral2D(cells, survey, direct=True).solve(metal).scattered
        scan = make_scan(setup, scattered, incident_at_receivers(survey))
    else:
        scan = simulate(image, setup, tolerance=1e-4)
    for field in ("scattered", "incident"):
        scan[field] = scan[field].where(measured_pairs(setup))
    return add_noise(scan, snr=20, seed=0).assign_attrs(origin=TWIN)
