"""Save and load Datasets as versioned netCDF files. docs/data.md describes the format."""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import astuple
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasMultiIndex

from mwlab._support import Array, keeping_warning_filters, written_whole
from mwlab.model.media import Medium

FORMAT = 1
LABELS = ("units", "long_name")  # the attributes that other programs see too
# What JSON lacks. By its name in a file: the type, how to take a value apart, how to rebuild it.
TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "tuple": (tuple, list, tuple),
    "dict": (dict, lambda value: [list(pair) for pair in value.items()], dict),
    "complex": (complex, lambda value: [value.real, value.imag], lambda parts: complex(*parts)),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "set": (set, list, set),
    "frozenset": (frozenset, list, frozenset),
    "range": (range, lambda r: [r.start, r.stop, r.step], lambda parts: range(*parts)),
    "path": (Path, Path.as_posix, Path),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "interval": (pd.Interval, lambda i: [i.left, i.right, i.closed], lambda p: pd.Interval(*p)),
    "medium": (Medium, lambda medium: list(astuple(medium)), lambda parts: Medium(*parts)),
}


@keeping_warning_filters()
def save(data: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a scan, an image, a result or any other Dataset, so that `load` returns it exactly.

    The file appears whole or not at all: a failure leaves an older file as it was.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Attributes and labels may be numbers, text, arrays, dates, paths, `Medium` objects, and
        lists, tuples, sets and dicts of those.
    path : path
        The netCDF-4 file to write, in a folder that exists.

    Examples
    --------
    >>> import tempfile
    >>> data = xr.Dataset({"field": ("rx", [1j, 2])}, attrs={"host": Medium(30, 1.163)})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(data, Path(folder) / "data.nc")
    ...     load(Path(folder) / "data.nc").identical(data)
    True
    """
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise TypeError(f"save takes a Dataset, then a path; it was given {type(data).__name__}.")
    dataset = data.to_dataset(name="__values__") if isinstance(data, xr.DataArray) else data
    stored: dict[str, xr.Variable] = {}
    entries = []
    for name, variable in dataset.variables.items():
        entry: dict[str, Any] = {
            "name": _encode(name),
            "dims": variable.dims,
            "shape": variable.shape,
            "dtype": variable.values.dtype.str,
            "attrs": _encode(variable.attrs, f"the attributes of {name!r}"),
            "coordinate": name in dataset.coords,
            "parts": [],
        }
        if not isinstance(variable.dtype, np.dtype):  # intervals, say, as from groupby_bins
            entry["pandas_dtype"] = str(variable.dtype)
        parts = _parts(variable.values)
        if not parts:
            entry["items"] = _encode(variable.values.ravel().tolist(), f"the variable {name!r}")
            if variable.size:  # as text too, which follows along if the file is cut or sorted
                texts = np.array([json.dumps(item) for item in entry["items"]], object)
                parts = {"": texts.reshape(variable.shape)}
        for suffix, values in parts.items():
            key = _legal(f"{name}{suffix}")
            while key in stored or (key != name and key in dataset.variables):
                key += "_"
            labels = {k: str(v) for k, v in variable.attrs.items() if k in LABELS}
            dims = [_legal(dim) for dim in variable.dims]
            stored[key] = xr.Variable(dims, values, labels, {"_FillValue": None})
            entry["parts"].append(key)
        entries.append(entry)
    manifest = {"variables": entries, "attrs": _encode(dataset.attrs, "the attributes")}
    manifest["indexes"] = [  # those that xarray would not make by itself
        _encode([name, list(index.names) if isinstance(index, pd.MultiIndex) else None])
        for name, index in dataset.indexes.items()
        if isinstance(index, pd.MultiIndex) == (name in dataset.dims)
    ]
    if isinstance(data, xr.DataArray):
        manifest["array_name"] = _encode(data.name)
    plain = xr.Dataset(
        stored, attrs={"mwlab_format": FORMAT, "mwlab_manifest": json.dumps(manifest)}
    )
    with written_whole(path) as draft:
        plain.to_netcdf(draft, engine="h5netcdf")


@keeping_warning_filters()
def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. The file is read whole and closed.

    Parameters
    ----------
    path : path
        A file of this or an earlier mwlab. Another program may have transposed, cut or sorted it
        since: values go by the names of their dimensions.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was saved.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(xr.DataArray([1j, 2]), Path(folder) / "field.nc")
    ...     load(Path(folder) / "field.nc").values
    array([0.+1.j, 2.+0.j])
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    try:
        with keeping_warning_filters(), warnings.catch_warnings():  # xarray adds one of its own
            plain = xr.load_dataset(
                path, engine="h5netcdf", decode_times=False, decode_timedelta=False
            )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path.name} is cut short, damaged or not a netCDF-4 file. load opens what mw.save "
            "wrote; for measurements use mw.read_fresnel, mw.read_touchstone or mw.read_table."
        ) from error
    if "mwlab_format" not in plain.attrs:
        raise ValueError(f"{path.name} was not written by mw.save. Use xarray.open_dataset.")
    if plain.attrs["mwlab_format"] != FORMAT:
        raise ValueError(
            f"{path.name} has format version {plain.attrs['mwlab_format']}, and this mwlab reads "
            f"version {FORMAT}. Upgrade mwlab."
        )
    try:
        return _rebuild(plain, json.loads(plain.attrs["mwlab_manifest"]))
    except (KeyError, ValueError, TypeError) as error:
        raise ValueError(
            f"{path.name} was changed after mw.save wrote it ({error}). Open it with "
            "xarray.open_dataset."
        ) from error


def _legal(name: Any) -> str:
    return str(name).replace("/", "_")


def _parts(values: Array) -> dict[str, Array]:
    """An array in types that every netCDF reader understands, by the suffix of its name."""
    if values.dtype.kind in "OS" or not values.size:
        return {}  # these go into the manifest
    if values.dtype.kind == "c":
        return {"_real": values.real, "_imag": values.imag}
    return {
        "": values.astype({"b": "i1", "m": "i8", "M": "i8"}.get(values.dtype.kind, values.dtype))
    }


def _rebuild(plain: xr.Dataset, manifest: dict[str, Any]) -> xr.Dataset | xr.DataArray:
    """The file says where each value lies; the manifest adds the types, names and attributes."""
    entries = manifest["variables"]
    in_file = {dim for entry in entries if entry["parts"] for dim in entry["dims"]}
    variables: dict[bool, dict[Any, xr.Variable]] = {True: {}, False: {}}
    for entry in entries:
        name, parts = _decode(entry["name"]), [plain.variables.get(key) for key in entry["parts"]]
        if not parts:
            for dim, size in zip(entry["dims"], entry["shape"], strict=True):
                if dim in in_file and plain.sizes.get(_legal(dim)) != size:
                    raise ValueError(f"{name!r} no longer fits along {dim!r}")
            values = _objects(entry["items"], entry["shape"], entry["dtype"])
            variable = xr.Variable(entry["dims"], values, _decode(entry["attrs"]))
        elif all(part is None for part in parts):
            continue  # it was dropped
        else:
            variable = _variable(entry, [plain.variables[key] for key in entry["parts"]])
        variables[entry["coordinate"]][name] = variable
    known = {key for entry in entries for key in entry["parts"]}
    for name in plain.variables:
        if name not in known:  # it was added or renamed
            variables[name in plain.coords][name] = plain.variables[name]
    added = {key: value for key, value in plain.attrs.items() if not key.startswith("mwlab_")}
    dataset = xr.Dataset(variables[False], variables[True], _decode(manifest["attrs"]) | added)
    for name, levels in _decode(manifest.get("indexes", [])):
        if all(key in dataset.coords and dataset[key].ndim == 1 for key in levels or [name]):
            if levels:
                dataset = dataset.drop_vars(dataset[levels[0]].dims, errors="ignore")
            dataset = dataset.set_xindex(levels or name, PandasMultiIndex if levels else None)
    if "array_name" not in manifest:
        return dataset
    array = dataset["__values__"]
    array.name = _decode(manifest["array_name"])
    return array


def _variable(entry: dict[str, Any], parts: list[xr.Variable]) -> xr.Variable:
    """One variable from its parts in the file, with its dimensions in the order that was saved."""
    names = {_legal(dim): dim for dim in entry["dims"]}
    dims = parts[0].dims
    if len(set(dims)) == len(dims):
        dims = (*(dim for dim in dims if dim not in names), *(dim for dim in names if dim in dims))
    arrays = [(part if part.dims == dims else part.transpose(*dims)).values for part in parts]
    values, dtype = arrays[0], np.dtype(entry["dtype"])
    if "items" in entry:
        values = _objects([json.loads(text) for text in values.flat], values.shape, dtype)
    elif dtype.kind == "c":
        values = np.empty(values.shape, np.result_type(dtype, *arrays))
        values.real, values.imag = arrays
    elif dtype.kind == "U":
        values = values.astype(np.result_type(dtype, values.astype(str)))
    elif dtype.kind in "mM" or (dtype.kind == "b" and np.isin(values, (0, 1)).all()):
        values = values.astype(dtype)
    elif np.can_cast(values, dtype, "equiv"):  # the same but for the order of bytes
        values = values.astype(dtype, copy=False)
    if "pandas_dtype" in entry and values.ndim == 1:
        values = pd.array(values, entry["pandas_dtype"])
    attrs = _decode(entry["attrs"])
    attrs |= {k: v for k, v in parts[0].attrs.items() if k not in attrs or str(attrs[k]) != str(v)}
    return xr.Variable([names.get(str(dim), dim) for dim in dims], values, attrs)


def _objects(items: list[Any], shape: Any, dtype: Any) -> Array:
    values = np.empty(shape, dtype)
    for index, item in zip(np.ndindex(values.shape), _decode(items), strict=True):
        values[index] = item
    return values


def _encode(value: Any, where: str = "a name") -> Any:
    """`value` for JSON. Every JSON object in the output is {type: content}."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcUOmM":
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        items = (value.astype("i8") if value.dtype.kind in "mM" else value).ravel().tolist()
        return {kind: [value.dtype.str, value.shape, _encode(items, where)]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, where) for item in value]
    for kind, (cls, apart, _) in TYPES.items():
        if isinstance(value, cls):
            return {kind: _encode(apart(value), where)}
    raise TypeError(
        f"Cannot save {value!r:.60}, a {type(value).__name__}, in {where}. Replace it with "
        "numbers, text, or lists and dicts of those; assign_coords gives new labels. Nothing was "
        "written."
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind in ("array", "scalar"):
        array = _objects(content[2], content[1], content[0])
        return array if kind == "array" else array[()]
    return TYPES[kind][2](_decode(content))
