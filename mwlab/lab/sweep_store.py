"""A folder of a sweep's finished points, each a netCDF file named KEY-CHECKSUM.nc."""

import os
import sys
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import scipy
import xarray as xr

from mwlab._support import warn
from mwlab.io.netcdf import FORMAT, load, save
from mwlab.lab.fingerprints import IMPORTED, fingerprint, package_digest


class Store:
    """A point's key covers the function, the point, mwlab's code and the libraries under it."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        function: Callable[..., Any],
        points: list[dict[str, Any]],
    ) -> None:
        versions = sys.version_info[:2], np.__version__, scipy.__version__, xr.__version__
        code = fingerprint([FORMAT, IMPORTED, package_digest(), versions, function])
        self.keys = [fingerprint([code, sorted(point.items())])[:32] for point in points]
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.is_file():
            raise NotADirectoryError(f"store={str(folder)!r} is a file. Give the name of a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):
            raise PermissionError(f"store={str(folder)!r} is not writable. Choose another folder.")

    def finished(self) -> dict[int, xr.Dataset]:
        """The stored results, by the number of their point. Damaged files are passed over."""
        numbers = {key: number for number, key in enumerate(self.keys)}
        return {
            numbers[path.stem[:32]]: load(path)
            for path in self.folder.glob("*.nc")
            if path.stem[:32] in numbers and path.stem[33:] == _checksum(path)
        }

    def keep(self, number: int, result: xr.Dataset, computed_by: str) -> None:
        """Store a result whole or not at all. `computed_by` is the digest of the worker's mwlab."""
        draft = self.folder / f".{uuid4().hex}.part"
        try:
            if computed_by != IMPORTED:
                raise ValueError(
                    "The worker runs other mwlab code. Restart the kernel and workers."
                )
            save(result, draft)
            draft.replace(self.folder / f"{self.keys[number]}-{_checksum(draft)}.nc")
        except (OSError, TypeError, ValueError) as error:
            warn(f"A point is in the table, but could not be stored. {error}")
        finally:
            draft.unlink(missing_ok=True)


def _checksum(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()[:16]
