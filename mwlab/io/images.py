"""Images from MATLAB and NumPy files. Nothing in a file is ever unpickled."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mwlab._support import Array, require_memory
from mwlab.io import text
from mwlab.model import checks, grids
from mwlab.model.media import split_permittivity
from mwlab.model.resampling import resample

NAMES = {
    "permittivity": ["permittivity", "epsilon_r", "eps_r", "epsr", "epsilon", "eps", "er"],
    "conductivity": ["conductivity", "sigma", "sig", "cond"],
}


def read_image(
    path: text.FileName,
    grid: xr.Dataset | None = None,
    *,
    pixel: float | Sequence[float] | None = None,
    permittivity: str | None = None,
    conductivity: str | float | None = None,
    frequency: float | None = None,
    axes: str | None = None,
) -> xr.Dataset:
    """The image in a .mat, .npz or .npy file: on `grid`, or on square cells as fine as its own.

    `permittivity` and `conductivity` name the variables, if they are not called so, or
    `epsilon_r` and `sigma`; `conductivity` may be a number (S/m). A complex permittivity needs its
    `frequency` (Hz) instead. The geometry, in m, comes from `pixel`, one side or (dx, dy[, dz]);
    or else from the file's `x`, `y`[, `z`] or `dx`, `dy`[, `dz`]. Without coordinates the image is
    centred on the origin.

    `axes` is the order of the array's indices. It is "xy" or "xyz" by default where the file has
    `dx` and `dy`, and otherwise "yx" or "zyx", unless only the reverse fits the coordinates.
    """
    path = text.existing(path)
    arrays = {name.lower(): values for name, values in _arrays(path).items()}
    maps = {name: v.squeeze() for name, v in arrays.items() if v.squeeze().ndim in (2, 3)}
    real = _choose(path, maps, "permittivity", permittivity)
    if np.iscomplexobj(real):
        if frequency is None or conductivity is not None:
            raise ValueError(
                f"{path.name} holds a complex permittivity. Give its frequency= in Hz, and no "
                "conductivity."
            )
        real, loss = split_permittivity(real, checks.frequencies(frequency)[0])
    elif conductivity is None or isinstance(conductivity, str):
        loss = _choose(path, maps, "conductivity", conductivity)
    else:
        loss = np.full(real.shape, conductivity)
    if loss.shape != real.shape:
        raise ValueError(f"{path.name}: the two maps differ in shape, {real.shape}, {loss.shape}.")
    real, loss = (checks.finite_reals(values, f"A map in {path.name}") for values in (real, loss))
    checks.passive(real, loss, path.name)
    order, centres = _geometry(path, arrays, real.shape, pixel, axes)
    image = xr.Dataset({"permittivity": (order, real), "conductivity": (order, loss)}, centres)
    if grid is None:
        lines = list(centres.values())
        step = min(np.ptp(line) / (len(line) - 1) for line in lines)
        cells = [round(np.ptp(line) * len(line) / (len(line) - 1) / step) for line in lines]
        require_memory(100.0 * math.prod(cells), path.name, "Give a coarser grid")
        middle = [(line.min() + line.max()) / 2 for line in lines]
        grid = grids.grid([step * count for count in cells], cells, centre=middle)
    return resample(image, grid).transpose(*sorted(order, reverse=True))


def _choose(path: Path, maps: dict[str, Array], quantity: str, name: str | None) -> Array:
    found = [key for key in ([name.lower()] if name else NAMES[quantity]) if key in maps]
    if not found and not name and quantity == "permittivity":
        found = [key for key in maps if len(maps) == 1 and key not in NAMES["conductivity"]]
    if len(found) != 1:
        raise ValueError(
            f"{path.name}: cannot tell which of its 2-D or 3-D arrays {sorted(maps)} is the "
            f"{quantity}. Name it with {quantity}='...'"
            + (", or give conductivity=0 if it is lossless." if quantity == "conductivity" else ".")
        )
    return maps[found[0]]


def _geometry(
    path: Path,
    arrays: dict[str, Array],
    shape: tuple[int, ...],
    pixel: float | Sequence[float] | None,
    axes: str | None,
) -> tuple[list[str], dict[str, Array]]:
    """The order of the indices, and the pixels' centres along x, y[, z]."""
    names = list("xyz"[: len(shape)])
    if axes is not None and sorted(axes) != names:
        raise ValueError(f"axes={axes!r} must be the letters {''.join(names)} in some order.")
    steps = [arrays[f"d{n}"].item() for n in names if np.size(arrays.get(f"d{n}", [])) == 1]
    order = list(axes or (names if len(steps) == len(names) else names[::-1]))
    if pixel is None and all(np.squeeze(arrays.get(n, 0)).ndim == 1 for n in names):
        centres = {n: checks.finite_reals(arrays[n].ravel(), f"{path.name}: {n}") for n in names}
        fits = [list(axes)] if axes else [names[::-1], names]
        fits = [fit for fit in fits if tuple(len(np.unique(centres[n])) for n in fit) == shape]
        if not fits or math.prod(map(len, centres.values())) != math.prod(shape):
            raise ValueError(f"{path.name}: x and y do not fit a map of {shape}. Give pixel=.")
        order = fits[0]
    else:
        sides = np.atleast_1d(checks.finite_reals(steps if pixel is None else pixel, "The pixel"))
        if sides.shape not in ((1,), (len(names),)) or sides.min() <= 0:
            raise ValueError(
                f"The size of the pixels of {path.name} is unknown. Give pixel= in m: one positive "
                "number, or one for each axis."
            )
        counts = dict(zip(order, shape, strict=True))
        centres = {
            name: side * (np.arange(counts[name]) - (counts[name] - 1) / 2)
            for name, side in zip(names, np.broadcast_to(sides, len(names)), strict=True)
        }
    for name, line in centres.items():
        checks.metres(np.ptp(line), f"{path.name}: {name}", checks.LARGEST_GRID)
    return order, centres


def _arrays(path: Path) -> dict[str, Array]:
    """The numeric arrays in a file, whose kind we tell from its content."""
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"PK"):
        text.require_small_archive(path)
    size = 0
    try:
        if start.startswith(b"\x93NUMPY"):
            arrays = {"array": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
        elif start.startswith(b"PK"):
            with path.open("rb") as file:
                arrays = dict(np.load(file, allow_pickle=False))
        else:
            size, arrays = _matlab(path, hdf5=b"\x89HDF" in start)
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ValueError(
            f"{path.name} is damaged, holds Python objects, or is not a MATLAB or NumPy file. "
            "Save plain numeric arrays as .mat, .npz or .npy."
        ) from error
    text.require_small(path, size)
    return {k: v for k, v in arrays.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iufc"}


def _matlab(path: Path, hdf5: bool) -> tuple[int, dict[str, Array]]:
    """The unpacked size in bytes, and the arrays unless that is past the limit."""
    import h5py
    from scipy.io import loadmat, whosmat

    if not hdf5:
        listed = [entry for entry in whosmat(path) if entry[2] not in ("cell", "struct", "object")]
        size = sum(8 * math.prod(shape) for _, shape, _ in listed)
        names = [name for name, _, _ in listed]
        return size, loadmat(path, variable_names=names) if size <= text.LARGEST_FILE else {}
    with h5py.File(path) as file:  # MATLAB's -v7.3, which stores arrays transposed
        stored = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        size = sum(item.nbytes for item in stored.values())
        arrays = {k: np.array(v).T for k, v in stored.items() if size <= text.LARGEST_FILE}
    return size, {k: v["real"] + 1j * v["imag"] if v.dtype.names else v for k, v in arrays.items()}
