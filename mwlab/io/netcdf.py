"""Save and load Datasets as versioned netCDF files. docs/data.md describes the format."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mwlab._support import Array, written_whole

FORMAT = 1


def save(data: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a scan, an image, a result or any other Dataset, so that `load` returns it exactly.

    The file appears whole or not at all: a failure leaves an older file as it was.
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
            "attrs": _encode(variable.attrs),
            "coordinate": name in dataset.coords,
            "parts": [],
        }
        parts = _parts(variable.values)
        if not parts:
            entry["items"] = _encode(variable.values.ravel().tolist())
        for suffix, values in parts.items():
            key = f"{name}{suffix}".replace("/", "_")
            while key in stored or (key != name and key in dataset.variables):
                key += "_"
            labels = {k: str(v) for k, v in variable.attrs.items() if k in ("units", "long_name")}
            dims = [str(dim).replace("/", "_") for dim in variable.dims]
            stored[key] = xr.Variable(dims, values, labels, {"_FillValue": None})
            entry["parts"].append(key)
        entries.append(entry)
    manifest = {"variables": entries, "attrs": _encode(dataset.attrs)}
    if isinstance(data, xr.DataArray):
        manifest["array_name"] = _encode(data.name)
    plain = xr.Dataset(
        stored, attrs={"mwlab_format": FORMAT, "mwlab_manifest": json.dumps(manifest)}
    )
    with written_whole(path) as draft:
        plain.to_netcdf(draft, engine="h5netcdf")


def load(path: str | os.PathLike[str]) -> Any:
    """The Dataset, or DataArray, that `save` wrote. The file is read whole and closed."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    try:
        plain = xr.load_dataset(path, engine="h5netcdf", decode_cf=False)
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
            f"{path.name} was changed after mw.save wrote it. Open it with xarray.open_dataset."
        ) from error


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
    variables: dict[bool, dict[Any, xr.Variable]] = {True: {}, False: {}}
    for entry in manifest["variables"]:
        values = np.empty(entry["shape"], entry["dtype"])
        parts = [plain.variables[key].values for key in entry["parts"]]
        if len(parts) == 2:
            values.real, values.imag = parts
        elif parts:
            values[...] = parts[0]
        for index, item in zip(
            np.ndindex(values.shape), _decode(entry.get("items", [])), strict=False
        ):
            values[index] = item
        variable = xr.Variable(entry["dims"], values, _decode(entry["attrs"]))
        variables[entry["coordinate"]][_decode(entry["name"])] = variable
    dataset = xr.Dataset(variables[False], variables[True], _decode(manifest["attrs"]))
    if "array_name" not in manifest:
        return dataset
    array = dataset["__values__"]
    array.name = _decode(manifest["array_name"])
    return array


def _encode(value: Any) -> Any:
    """`value` for JSON. Every JSON object in the output is {type: content}."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcU":
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        return {kind: [value.dtype.str, value.shape, _encode(value.ravel().tolist())]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if isinstance(value, dict):
        return {"dict": [_encode(list(pair)) for pair in value.items()]}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    raise TypeError(
        f"Cannot save {value!r}, a {type(value).__name__}. Replace it with numbers, text, or "
        "lists and dicts of those. Nothing was written."
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    content = _decode(content)
    if kind in ("array", "scalar"):
        array = np.array(content[2], content[0]).reshape(content[1])
        return array if kind == "array" else array[()]
    builders: dict[str, Any] = {"tuple": tuple, "dict": dict, "bytes": bytes.fromhex}
    return complex(*content) if kind == "complex" else builders[kind](content)
