"""Run a function at every combination of some parameters."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from mwlab._support import progress_bar, warn


def sweep(
    function: Callable[..., Any], parameters: Mapping[str, Iterable[Any]], *, progress: bool = True
) -> xr.Dataset:
    """Call `function(**point)` at every point, and stack the results along the parameters.

    The function returns a number (stored as `value`), a dict, a DataArray or a Dataset. A point
    that raises leaves NaN, and its error in the variable `failure`.
    """
    axes = {name: list(values) for name, values in parameters.items()}
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    outcomes: list[xr.Dataset | None] = []
    failures = []
    with progress_bar("sweep", progress, len(points)) as bar:
        for point in points:
            try:
                outcomes.append(_as_dataset(function(**point)))
                failures.append("")
            except Exception as error:
                outcomes.append(None)
                failures.append(f"{type(error).__name__}: {error}")
            bar.update()
    if any(failures):
        warn(f"{sum(map(bool, failures))} points failed, such as {max(failures)}")
    done = [o.expand_dims(point=[i]) for i, o in enumerate(outcomes) if o is not None]
    table = xr.concat(done, "point", join="outer", combine_attrs="drop_conflicts")
    table = table.reindex(point=range(len(points))).drop_vars("point")
    table["failure"] = ("point", failures)
    shape = [len(values) for values in axes.values()]
    variables = {
        name: ((*axes, *v.dims[1:]), np.reshape(v.values, (*shape, *v.shape[1:])), v.attrs)
        for name, v in table.data_vars.items()
    }
    return xr.Dataset(variables, dict(table.coords) | axes, table.attrs)


def _as_dataset(value: Any) -> xr.Dataset:
    if isinstance(value, xr.Dataset):
        return value
    if isinstance(value, xr.DataArray):
        return value.to_dataset(name=value.name or "value")
    return xr.Dataset(value if isinstance(value, Mapping) else {"value": value})
