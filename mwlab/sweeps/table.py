"""From whatever a function returned at each point to one Dataset."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import prod
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mwlab._support import Array, require_memory

PER_POINT = ("stop_reason", "status", "warnings")  # variables, even where all points agree
GAPS = {"U": "", "S": "", "M": "NaT", "m": "NaT"}  # by the kind of array; otherwise NaN
Results = dict[int, xr.Dataset]  # by the number of their point


def as_dataset(value: Any) -> xr.Dataset:
    """A point's result as a Dataset of its own. A bare array's axes are NAME_dim_0, ..."""
    if value is None:
        raise TypeError("The function returned None. Return a number, a dict or a Dataset.")
    if isinstance(value, xr.DataArray):
        nameless = value.name in (None, *value.coords)
        value = value.to_dataset(name="value" if nameless else value.name)
    if not isinstance(value, xr.Dataset):
        named = value if isinstance(value, Mapping) else {"value": value}
        value = xr.Dataset(dict(pair for item in named.items() for pair in _variables(*item)))
    return value.compute().copy(deep=True)


def _variables(name: Any, item: Any) -> Iterator[tuple[Any, Any]]:
    """`item` as one variable if it can be one, and otherwise as NAME_PART for each of its parts."""
    if isinstance(item, xr.Dataset):
        item = {**item.data_vars, **{k: v for k, v in item.attrs.items() if isinstance(v, str)}}
    elif isinstance(item, list | tuple | np.ndarray) and not _has_dims(item):
        try:
            item = [f"{name}_dim_{i}" for i in range(np.ndim(item))], np.asarray(item)
        except (TypeError, ValueError):  # of several shapes, as in `return image, error`
            item = dict(enumerate(item))
    if isinstance(item, Mapping):
        for key, part in item.items():
            yield from _variables(f"{name}_{key}", part)
    else:
        yield name, item


def _has_dims(item: Any) -> bool:
    """Whether it is xarray's (dims, values)."""
    with suppress(TypeError, ValueError):
        if isinstance(item, tuple) and len(item) > 1 and np.ndim(item[1]) > 0:
            return np.asarray(item[0]).dtype.kind == "U"
    return False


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


def stack(
    axes: dict[str, Any], results: Results, failures: list[str], *, join: bool = True
) -> xr.Dataset:
    """Put `results` along `axes`, or refuse before allocating too much. Gaps are NaN or "".

    Coordinates that differ are joined into their union. Where they cannot be, or without `join`,
    each result starts at position 0 and has a coordinate of its own.
    """
    shape = tuple(len(values) for values in axes.values())
    table = xr.Dataset({"failure": (list(axes), np.reshape(failures, shape))}, axes)
    points = {number: _renamed(results[number], table) for number in sorted(results)}
    indexes, places = _joined(points, join)
    table = table.assign_coords(indexes.coords)
    sizes: dict[Any, int] = dict(table.sizes)
    for point in points.values():
        sizes |= {dim: max(size, sizes.get(dim, 0)) for dim, size in point.sizes.items()}
    coordinates = {name for point in points.values() for name in point.coords}
    columns: dict[Any, tuple[xr.Variable, dict[int, xr.Variable] | None]] = {}
    for name in dict.fromkeys(name for point in points.values() for name in point.variables):
        if name not in table.variables:
            parts = {i: p.variables[name] for i, p in points.items() if name in p.variables}
            first = next(iter(parts.values()))
            moved = any(dim in places[i] for i, part in parts.items() for dim in part.dims)
            fits = not moved and all(sizes[dim] == size for dim, size in first.sizes.items())
            if name in coordinates and fits and all(map(first.equals, parts.values())):
                columns[name] = first, None
            else:
                columns[name] = _blank(parts, table.failure, sizes), parts
    size = sum(column.nbytes for column, _ in columns.values())
    require_memory(size, "The table", "Return less, or put the results on one grid")
    filled = {
        name: column if parts is None else _filled(column, parts, places, len(axes))
        for name, (column, parts) in columns.items()
    }
    table = table.assign(filled).set_coords(coordinates)
    _add_attributes(table, points)
    return table


def stack_loosely(
    axes: dict[str, Any], results: Results, failures: list[str]
) -> tuple[xr.Dataset, str]:
    """A table of results that `stack` refused, and where in it they are to be found."""
    with suppress(MemoryError, TypeError, ValueError):
        layout = "each has its own coordinates, with NaN after their end"
        return stack(axes, results, failures, join=False), layout
    bare = {number: xr.Dataset(attrs=result.attrs) for number, result in results.items()}
    table = stack(axes, bare, failures)
    whole = np.fromiter(map(results.get, range(len(failures))), object, len(failures))
    name = _unused("result", table)
    table[name] = table.failure.dims, whole.reshape(table.failure.shape)
    return table, f"table.{name}.sel(...).item() is a point's Dataset"


def _unused(name: Any, *datasets: xr.Dataset) -> Any:
    while any(name in data.variables or name in data.dims for data in datasets):
        name = f"{name}_result"
    return name


def _renamed(result: xr.Dataset, table: xr.Dataset) -> xr.Dataset:
    taken = [name for name in table.variables if name in result.variables or name in result.dims]
    return result.rename({name: _unused(name, table, result) for name in taken})


def _joined(points: Results, join: bool) -> tuple[xr.Dataset, dict[int, dict[Any, Array]]]:
    """The coordinates that all points can share, and each point's places in those that grew."""
    shared = xr.Dataset()
    places: dict[int, dict[Any, Array]] = {number: {} for number in points}
    for dim in dict.fromkeys(dim for point in points.values() for dim in point.dims):
        users = {i: p for i, p in points.items() if dim in p.dims or dim in p.variables}
        if not all(dim in point.xindexes for point in users.values()):
            continue
        own = {number: point.indexes[dim] for number, point in users.items()}
        first = next(iter(users.values()))
        union, grows = first.indexes[dim], False
        if not all(map(union.equals, own.values())):
            alike = len({tuple(index.names) for index in own.values()}) == 1
            if not (join and alike and all(index.is_unique for index in own.values())):
                continue
            for index in own.values():  # pandas 2.2 cannot join a MultiIndex that xarray has named
                union, grows = union[:].union(index[:]), True
            for number, index in own.items():
                places[number][dim] = union.get_indexer(index)
        if isinstance(union, pd.MultiIndex):
            shared = shared.assign_coords(xr.Coordinates.from_pandas_multiindex(union, dim))
        elif grows:
            words = all(point[dim].dtype.kind == "U" for point in users.values())
            shared.coords[dim] = dim, np.array(union, str) if words else union, first[dim].attrs
        else:
            shared.coords[dim] = first.variables[dim]
    return shared, places


def _blank(
    parts: dict[int, xr.Variable], like: xr.DataArray, lengths: dict[Any, int]
) -> xr.Variable:
    """The variable that will hold `parts`, as a view of one gap, which takes no memory yet."""
    sizes = {dim: lengths[dim] for part in parts.values() for dim in part.dims}
    kinds = {part.dtype.kind for part in parts.values()}
    plain = len(kinds) == 1 or kinds <= set("biufc")
    dtype = np.result_type(*{p.values.dtype for p in parts.values()}) if plain else np.dtype(object)
    gaps = len(parts) < like.size or any(part.sizes != sizes for part in parts.values())
    dtype = np.dtype(float) if gaps and dtype.kind in "biu" else dtype
    fill = np.array(GAPS.get(dtype.kind, np.nan) if gaps else np.zeros((), dtype), dtype)
    values = np.broadcast_to(fill, (*like.shape, *sizes.values()))
    attrs = next(iter(parts.values())).attrs
    return xr.Variable((*like.dims, *sizes), values, attrs, fastpath=True)


def _filled(
    blank: xr.Variable, parts: dict[int, xr.Variable], places: dict[int, dict[Any, Array]], n: int
) -> xr.Variable:
    """`blank`, whose first `n` dimensions are the parameters, with each part in its place."""
    dims, values = blank.dims[n:], blank.values.copy()
    rows = values.reshape(prod(blank.shape[:n]), *blank.shape[n:])
    for number, part in parts.items():
        sizes = {**blank.sizes, **part.sizes}
        own = {dim: at for dim, at in places.get(number, {}).items() if dim in part.dims}
        where = [own.get(dim, np.arange(sizes[dim])) for dim in dims]
        ordered = part.set_dims(dims) if dims else part
        rows[np.ix_(np.array([number]), *where)] = ordered.values[None]
    return xr.Variable(blank.dims, values, blank.attrs)


def _add_attributes(table: xr.Dataset, points: Results) -> None:
    for name in dict.fromkeys(name for point in points.values() for name in point.attrs):
        values = {i: point.attrs[name] for i, point in points.items() if name in point.attrs}
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            shared = len(values) == len(points) and len(set(map(repr, values.values()))) == 1
        if shared:
            table.attrs[name] = next(iter(values.values()))
        if (name in PER_POINT or not shared) and name not in {*table.variables, *table.dims}:
            if name == "warnings":  # a point that failed has an empty list, not NaN
                values = {i: values.get(i, []) for i in range(table.failure.size)}
            parts = {i: xr.Variable((), _array([v]).reshape(())) for i, v in values.items()}
            table[name] = _filled(_blank(parts, table.failure, {}), parts, {}, table.failure.ndim)


def _array(values: list[Any]) -> Array:
    """One entry a value, even if they are tuples or of mixed types."""
    if any(all(isinstance(value, kind) for value in values) for kind in (str, Number | np.bool)):
        return np.array(values)
    return np.fromiter(values, object, len(values))
