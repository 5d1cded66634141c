"""Run a function at every combination of some parameters."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from itertools import product
from math import prod
from typing import Any

import xarray as xr

from mwlab._support import progress_bar, require_memory, warn
from mwlab.lab.sweep_jobs import outcomes
from mwlab.lab.sweep_store import Store
from mwlab.lab.sweep_table import labels, stack


def sweep(
    function: Callable[..., Any],
    parameters: Mapping[str, Iterable[Any]],
    *,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Call `function(**point)` at every point, and stack the results along the parameters.

    The function returns a number or an array (stored as `value`), a dict, a DataArray or a
    Dataset. A point that raises leaves NaN, and its error in the variable `failure`. Attributes
    that differ between points, and `stop_reason` always, become variables.

    `executor` is a `concurrent.futures` executor or a Dask client; it is left running. `store` is
    a folder that keeps each finished point, to be reused while the function, all that it refers to
    and the point are unchanged. Files that the function reads are not watched.

    An interrupt loses no finished point: it is in the store or, without one, in the table returned.
    """
    axes = _axes(function, parameters)
    coords = {name: labels(name, values) for name, values in axes.items()}
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            f"executor={executor!r} cannot run points. Give a running one, such as "
            "concurrent.futures.ProcessPoolExecutor(4), or a Dask client."
        )
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    kept = None if store is None else Store(store, function, points)
    results = {} if kept is None else kept.finished()
    pending = {number: point for number, point in enumerate(points) if number not in results}
    failures = ["interrupted" if number in pending else "" for number in range(len(points))]
    running = outcomes(function, pending, executor)
    try:
        with progress_bar("sweep", progress, len(pending)) as bar, closing(running):
            for number, (result, computed_by) in running:
                if isinstance(result, str):
                    failures[number] = result
                else:
                    results[number], failures[number] = result, ""
                    if kept is not None:
                        kept.keep(number, result, computed_by)
                bar.update()
    except KeyboardInterrupt:
        if kept is not None or not results:
            raise
    if failed := [number for number, failure in enumerate(failures) if failure]:
        where = ", ".join(f"{name}={value!r:.40}" for name, value in points[failed[0]].items())
        warn(
            f"{len(failed)} of {len(points)} points failed; the variable 'failure' says why. "
            f"At {where}: {failures[failed[0]]}"
        )
    return stack(coords, results, failures)


def _axes(function: Any, parameters: Any) -> dict[str, list[Any]]:
    """Each parameter's values, once it is clear that the function can take them."""
    if not callable(function) or not isinstance(parameters, Mapping) or not parameters:
        raise TypeError('sweep takes a function, then its parameters, as in {"snr": [20, 30]}.')
    axes = {}
    for name, values in parameters.items():
        if not isinstance(name, str) or name == "failure":
            raise ValueError(f"A parameter cannot be called {name!r}. Rename it.")
        values = values.values if isinstance(values, xr.DataArray) else values
        single = isinstance(values, str | bytes | xr.Dataset) or getattr(values, "ndim", 1) == 0
        if single or not isinstance(values, Iterable):
            raise TypeError(f"The parameter {name!r} needs a list of values; put one in brackets.")
        axes[name] = list(values)
        if not axes[name]:
            raise ValueError(f"The parameter {name!r} has no values. List at least one.")
    try:
        inspect.signature(function, follow_wrapped=False).bind(**axes)
    except TypeError as error:
        raise TypeError(
            f"The function does not fit the parameters {list(axes)}: {error}."
        ) from None
    except ValueError:  # a compiled function has no signature
        pass
    require_memory(2000.0 * prod(map(len, axes.values())), "This sweep", "List fewer values")
    return axes
