"""A folder of a sweep's finished points, each a netCDF file named KEY-CHECKSUM.nc."""

import os
import sys
from collections.abc import Callable
from hashlib import sha256
from importlib import import_module, metadata
from pathlib import Path
from typing import Any
from uuid import uuid4

import xarray as xr

from mwlab._source import source_digest
from mwlab._support import require_memory
from mwlab._support.fingerprints import fingerprint
from mwlab.io.netcdf import load, save
from mwlab.sweeps.jobs import edition

LIBRARIES = ("numpy", "scipy", "xarray", "pandas")
LATE_LIBRARIES = ("scikit-fem", "scikit-learn", "scikit-rf")  # too slow to import for a version
DATA_SETTINGS = ("MWLAB_DATA", "MWLAB_CACHE", "MWLAB_OFFLINE")  # measurements, or their twins


class Store:
    """A point's key covers the function, the point, mwlab's code and the libraries under it."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        function: Callable[..., Any],
        points: list[dict[str, Any]],
    ) -> None:
        try:
            code = fingerprint([surroundings(), function])
            self.keys = [fingerprint([code, sorted(point.items())])[:32] for point in points]
        except TypeError as error:
            raise TypeError(
                f"store= {error}, and the function or a parameter refers to it. Create it inside "
                "the function, or leave store= out."
            ) from error
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.is_file():
            raise NotADirectoryError(f"store={str(folder)!r} is a file. Give the name of a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):
            raise PermissionError(f"store={str(folder)!r} is not writable. Choose another folder.")

    def finished(self) -> dict[int, xr.Dataset]:
        """The stored results, by the number of their point. Damaged files are passed over."""
        wanted = set(self.keys)
        found = {
            path.stem[:32]: path
            for path in self.folder.glob("*.nc")
            if path.stem[:32] in wanted and path.stem[33:] == _checksum(path)
        }
        results, size = {}, 0
        for number, key in enumerate(self.keys):
            if key in found:
                results[number] = load(found[key])
                size += results[number].nbytes
                require_memory(size, "Reading the stored points", "List fewer values at a time")
        return results

    def keep(self, number: int, result: xr.Dataset) -> str:
        """Store a result whole or not at all, and return why not, or nothing."""
        draft = self.folder / f".{uuid4().hex}.part"
        try:
            save(result, draft)
            draft.replace(self.folder / f"{self.keys[number]}-{_checksum(draft)}.nc")
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            return f"{type(error).__name__}: {error}"
        finally:
            draft.unlink(missing_ok=True)
        return ""


def surroundings() -> list[Any]:
    """All that can change what a call of mwlab returns, besides its arguments."""
    versions = [import_module(name).__version__ for name in LIBRARIES]
    versions += [p.version for name in LATE_LIBRARIES for p in metadata.distributions(name=name)]
    settings = [os.environ.get(name) for name in DATA_SETTINGS]
    return [edition(), source_digest(), sys.version_info[:2], versions, settings]


def _checksum(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()[:16]
