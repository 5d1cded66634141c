"""The record of a reconstruction, from which the result Dataset is made."""

from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

from mwlab._support import Array, progress_bar, warn
from mwlab.inverse.bounds import PHYSICAL_RANGE
from mwlab.inverse.problem import Problem
from mwlab.model.images import Material
from mwlab.model.labels import labelled
from mwlab.model.media import split_permittivity

START = "start_"  # begins the names under which a result keeps a starting image that was given
COUNTS = ("products", "jacobian_products", "forward_solves")  # the work that a history counts


class History:
    """Methods `record` their iterations here, so that an interrupt loses none.

    They add to the counts of products and solves as they work, and put the settings that they chose
    for themselves into `parameters`. Row `final` is the answer: the last, unless a method says so.
    `status.judge` tests that image afterwards; a method adds what only it can know with `doubt`.
    """

    def __init__(self, problem: Problem, method: str, progress: bool = False) -> None:
        self.problem, self.method = problem, method
        self.parameters: dict[str, Any] = {}
        self.products = self.jacobian_products = self.forward_solves = 0
        self.resolution = problem.domain.step, problem.survey  # of the forward model in use
        self.final = -1
        self.origin: str | None = None  # of the data, for the label on every plot
        self.rows: list[tuple[int, Material, dict[str, float]]] = []
        self.labels: dict[str, tuple[str, str]] = {}  # units and long name of a method's columns
        self.warnings: list[str] = []  # all that was said during the run
        self.doubts: list[str] = []  # those of them that put the image in doubt
        self.advice = ""  # the method's own mend for a poor fit, as a sentence
        self.stall = "stalled"  # the status if the method settles on a poor fit
        self.permittivity_bounds: tuple[Array | float, ...] = PHYSICAL_RANGE  # numbers, or (M,)
        self._fields: list[tuple[Material, Array, Array]] = []
        self.bar = progress_bar(method, progress)
        self.began = perf_counter()

    def record(
        self, image: Material, residual: float, *, iteration: int | None = None, **columns: float
    ) -> None:
        """Keep an iterate, its relative data misfit, and any other numbers along `iteration`."""
        last = self.rows[-1][0] if self.rows else -1
        number = last + 1 if iteration is None else iteration
        costs = {name: getattr(self, name) for name in COUNTS}
        costs["seconds"] = perf_counter() - self.began
        self.rows.append((number, image, {"residual": float(residual)} | costs | columns))
        self.bar.set_postfix_str(f"misfit {residual:.3g}", refresh=False)
        self.bar.update(number - max(last, 0))

    def keep_fields(self, image: Material, frequency: Array, scattered: Array) -> None:
        """Keep a recorded image's scattered field (F, T, R), NaN in the pairs that are not fitted.
        That spares `status.judge` a forward solution."""
        self._fields.append((image, frequency, scattered))

    def fields_of(self, image: Material) -> tuple[Array, Array] | None:
        """The frequencies and the field that were kept with `image`, if any."""
        return next(((f, field) for kept, f, field in self._fields if kept is image), None)

    def doubt(self, message: str) -> None:
        """Warn with `message`, and make the status "doubtful" unless it is worse."""
        self.doubts.append(message)
        warn(message)

    def diverged(self, cause: str, rows: int) -> str:
        """Make the best of the last `rows` rows the answer, warn, and return the stop reason."""
        residuals = [columns["residual"] for _, _, columns in self.rows[-rows:]]
        self.final = int(np.nanargmin(residuals)) - len(residuals)
        reason = f"diverged: {cause}; the image is that of iteration {self.rows[self.final][0]}"
        warn(f"{self.method} {reason}. Regularise more, or start from a lower frequency.")
        return reason

    def result(self, stop_reason: str, status: str) -> xr.Dataset:
        """The result of the data model. A dispersive one is shown at the middle frequency."""
        unknown, frequency = self.problem.unknown, self.problem.middle_frequency
        numbers, images, rows = zip(*self.rows, strict=True)
        shown = np.array(
            [
                split_permittivity(image.at(frequency), frequency)
                if len(image.tau)
                else (image.permittivity, image.conductivity)
                for image in images
            ]
        )
        result = images[self.final].image(unknown, frequency)
        result["mask"] = (unknown.dims, unknown.mask.copy())
        if not self.problem.starts_from_host:
            start = self.problem.start.image(unknown, frequency)
            names = [*start.data_vars, *{"pole"} & set(start.dims)]
            result.update(start.rename({name: f"{START}{name}" for name in names}))
        result.coords["iteration"] = list(numbers)
        along: dict[str, Any] = {
            "permittivity_history": (("iteration", *unknown.dims), shown[:, 0]),
            "conductivity_history": (("iteration", *unknown.dims), shown[:, 1]),
        }
        for name in dict.fromkeys(name for row in rows for name in row):
            attrs = dict(zip(("units", "long_name"), self.labels.get(name, ()), strict=False))
            along[name] = ("iteration", [row.get(name, np.nan) for row in rows], attrs)
        result.update(along)  # at once, since each update aligns the whole Dataset
        result.attrs = {
            "method": self.method,
            "parameters": _plain(self.parameters),
            "stop_reason": stop_reason,
            "status": status,
            "warnings": list(self.warnings),
            "final_iteration": int(numbers[self.final]),
        }
        if self.origin is not None:
            result.attrs["origin"] = self.origin
        return labelled(result)


def start_of(result: xr.Dataset) -> xr.Dataset | None:
    """The starting image that `result` was made from; None if that was the host, or is unknown."""
    if f"{START}permittivity" not in result:
        return None
    start = result[[name for name in result.data_vars if str(name).startswith(START)]]
    names = [str(name) for name in (*start.data_vars, *start.dims)]
    return start.rename({name: name.removeprefix(START) for name in names if START in name})


def _plain(value: Any) -> Any:
    """`value` in the types of JSON. What has no such form is described in words."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray) and value.size <= 64:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if hasattr(value, "sizes") or hasattr(value, "shape"):
        return f"<{type(value).__name__}>"
    return getattr(value, "__name__", repr(value))
