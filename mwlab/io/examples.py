"""The example measurements: where to find them, and simulated twins for when they are missing."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mwlab.forward.simulation import simulate
from mwlab.io.fresnel import fresnel_setup, measured_pairs, read_fresnel
from mwlab.model.grids import grid
from mwlab.model.media import Medium
from mwlab.model.scans import add_noise
from mwlab.model.shapes import disc, phantom

TWIN = "SIMULATED twin, not the measurement"
TIMEOUT = 5.0  # s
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


def example_scan(name: str) -> xr.Dataset:
    """A scan measured by the Institut Fresnel: "dielTM_dec8f", "twodielTM_8f" or "FoamDielExtTM".

    The file is looked for in the folder MWLAB_DATA, then in the cache, and is then downloaded.
    If all that fails, this says so and returns a simulated twin, which every plot labels as such.
    """
    try:
        path = find_example(name) or _download(name)
    except ConnectionError as error:
        print(
            f"The measurement {name} is not on this machine, and {error}.\n"
            "What follows uses a SIMULATED twin of it. For the real data, download\n"
            f"  {MIRRORS[_example(name).year].format(name)}\n"
            "into a folder, and set the environment variable MWLAB_DATA to that folder."
        )
        return _twin(name)
    return read_fresnel(path)


def example_truth(name: str, grid: xr.Dataset) -> xr.Dataset:
    """The object of an example scan as its makers describe it, painted on `grid`."""
    parts = [
        (disc((x / 1e3, y / 1e3), radius / 1e3), Medium(permittivity))
        for x, y, radius, permittivity in _example(name).cylinders
    ]
    return phantom(grid, Medium(1), parts)


def find_example(name: str) -> Path | None:
    """The example's file in MWLAB_DATA or, if its checksum is right, in the cache."""
    import pooch

    example = _example(name)
    if folder := os.environ.get("MWLAB_DATA"):
        for path in sorted(Path(folder).expanduser().glob("*")):
            if path.name.lower() in (f"{name}.exp".lower(), f"{name}.txt".lower()):
                return path
    cached = _cache() / f"{name}.exp"
    return cached if cached.is_file() and pooch.file_hash(str(cached)) == example.sha256 else None


def _example(name: str) -> Example:
    if name not in EXAMPLES:
        raise ValueError(
            f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}, or read a file of "
            "your own with mw.read_fresnel."
        )
    return EXAMPLES[name]


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("MWLAB_CACHE") or pooch.os_cache("mwlab"))


def _download(name: str) -> Path:
    import pooch

    if os.environ.get("MWLAB_OFFLINE") == "1":
        raise ConnectionError("MWLAB_OFFLINE=1 forbids a download")
    example, logger = EXAMPLES[name], pooch.get_logger()
    url, fetch = MIRRORS[example.year].format(name), pooch.HTTPDownloader(timeout=TIMEOUT)
    logger.disabled, before = True, logger.disabled  # it would print this machine's paths
    try:
        return Path(pooch.retrieve(url, example.sha256, f"{name}.exp", _cache(), downloader=fetch))
    except OSError as error:
        raise ConnectionError(f"the download failed ({type(error).__name__})") from error
    except ValueError as error:
        raise ConnectionError("the downloaded file had the wrong checksum") from error
    finally:
        logger.disabled = before


def _twin(name: str) -> xr.Dataset:
    """The same rig and object, on 1.25 mm cells, with noise 20 dB under the scattered field."""
    year = EXAMPLES[name].year
    setup = fresnel_setup(year, 1e9 * (np.arange(1, 9) if year == 2001 else np.arange(2, 11)))
    scan = simulate(example_truth(name, grid(0.15, 120)), setup, tolerance=1e-4)
    for field in ("scattered", "incident"):
        scan[field] = scan[field].where(measured_pairs(setup))
    return add_noise(scan, snr=20, seed=0).assign_attrs(origin=TWIN)
