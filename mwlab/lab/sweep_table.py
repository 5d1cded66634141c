"""From whatever a function returned at each point to one Dataset."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mwlab._support import Array, require_memory


def as_dataset(value: Any) -> xr.Dataset:
    """A point's result as a Dataset of its own. A bare array's axes are NAME_dim_0, ..."""
    if value is None:
        raise TypeError("The function returned None. Return a number, a dict or a Dataset.")
    if isinstance(value, xr.DataArray):
        nameless = value.name in (None, *value.coords)
        value = value.to_dataset(name="value" if nameless else value.name)
    if not isinstance(value, xr.Dataset):
        named = dict(value) if isinstance(value, Mapping) else {"value": value}
        for name, item in named.items():
            labelled = isinstance(item, tuple) and len(item) > 1 and np.ndim(item[1]) > 0
            if isinstance(item, list | tuple | np.ndarray) and not labelled:  # not (dims, values)
                named[name] = [f"{name}_dim_{i}" for i in range(np.ndim(item))], np.asarray(item)
        value = xr.Dataset(named)
    return value.compute().copy(deep=True)


def labels(name: str, values: list[Any]) -> Any:
    """The coordinate of a parameter: its values, or 0, 1, ... if they are lists, arrays or such."""
    try:
        distinct = set(values)
    except TypeError:
        return np.arange(len(values))
    if len(distinct) < len(values):
        raise ValueError(f"The parameter {name!r} lists a value twice. To repeat, sweep a seed.")
    array = _array(values)
    return pd.Index(array, dtype=object) if array.dtype == object else array  # keeps None


def stack(axes: dict[str, Any], results: dict[int, xr.Dataset], failures: list[str]) -> xr.Dataset:
    """Put `results`, keyed by the number of their point, along `axes`. Gaps are NaN or ""."""
    shape = tuple(len(values) for values in axes.values())
    table = xr.Dataset({"failure": (list(axes), np.reshape(failures, shape))}, axes)
    numbers = sorted(results)
    renamed = [
        r.rename({n: f"{n}_result" for n in table.variables if n in r.variables or n in r.dims})
        for r in map(results.__getitem__, numbers)
    ]
    padded = {dim for r in renamed for dim in r.dims if dim not in r.indexes}  # no coordinate
    aligned = xr.align(*renamed, join="outer", copy=False, exclude=padded)
    points = dict(zip(numbers, aligned, strict=True))
    for name in dict.fromkeys(name for point in points.values() for name in point.variables):
        parts = {i: point.variables[name] for i, point in points.items() if name in point.variables}
        first = next(iter(parts.values()))
        if not any(name in point.coords for point in points.values()):
            table[name] = _stacked(parts, table.failure)
        else:
            shared = all(first.equals(part) for part in parts.values())
            table.coords[name] = first if shared else _stacked(parts, table.failure)
    for name in dict.fromkeys(name for point in points.values() for name in point.attrs):
        values = {i: point.attrs[name] for i, point in points.items() if name in point.attrs}
        shared = len(values) == len(points) and len(set(map(repr, values.values()))) == 1
        if shared:
            table.attrs[name] = next(iter(values.values()))
        if (name == "stop_reason" or not shared) and name not in table.variables:
            scalars = {
                i: xr.Variable((), _array([value]).reshape(())) for i, value in values.items()
            }
            table[name] = _stacked(scalars, table.failure)
    return table


def _stacked(parts: dict[int, xr.Variable], like: xr.DataArray) -> xr.Variable:
    sizes: dict[Any, int] = {}
    for part in parts.values():
        sizes |= {dim: max(size, sizes.get(dim, 0)) for dim, size in part.sizes.items()}
    kinds = {part.dtype.kind for part in parts.values()}
    plain = len(kinds) == 1 or kinds <= set("biufc")
    dtype = np.result_type(*{part.dtype for part in parts.values()}) if plain else np.dtype(object)
    gaps = len(parts) < like.size or any(part.sizes != sizes for part in parts.values())
    dtype = np.dtype(float) if gaps and dtype.kind in "biu" else dtype
    shape = (like.size, *sizes.values())
    require_memory(dtype.itemsize * np.prod(shape, dtype=float), "The table", "Return less")
    values = np.empty(shape, dtype)
    if gaps:
        values[...] = {"U": "", "S": "", "M": "NaT", "m": "NaT"}.get(dtype.kind, np.nan)
    for number, part in parts.items():
        block = part.set_dims(list(sizes)) if sizes else part
        corner = (slice(part.sizes.get(dim)) for dim in sizes)
        values[(number, *corner, ...)] = block.values
    attrs = next(iter(parts.values())).attrs
    return xr.Variable((*like.dims, *sizes), values.reshape(like.shape + shape[1:]), attrs)


def _array(values: list[Any]) -> Array:
    """One entry a value, even if they are tuples or of mixed types."""
    if any(all(isinstance(value, kind) for value in values) for kind in (str, Number | np.bool)):
        return np.array(values)
    return np.fromiter(values, object, len(values))
