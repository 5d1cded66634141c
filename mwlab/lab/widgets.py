"""Sliders that redraw a figure.

The picture is an Image widget, not an Output widget: it does not flicker, cannot show a figure
twice, and swallows no exception.
"""

import gc
import inspect
import os
from collections.abc import Callable, Iterable
from functools import lru_cache
from html import escape
from numbers import Real
from typing import Any

import ipywidgets
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullLocator

from mwlab.lab.figures import lay_out, png


def explore(draw: Callable[..., Figure], /, **controls: Iterable[Any]) -> ipywidgets.VBox:
    """A control for each keyword, which offers the listed values, above `draw(**values)`.

    Numbers get a slider and anything else gets buttons. Each starts nearest to its default in
    `draw`. With MWLAB_CHECK_WIDGETS=1, as in the tests, every control is tried at both ends, and
    must change the picture.
    """
    options = {name: list(values) for name, values in controls.items()}
    defaults = {name: p.default for name, p in inspect.signature(draw).parameters.items()}
    inputs = [_control(name, values, defaults.get(name)) for name, values in options.items()]

    latest: list[Any] = [None]  # the figure drawn last, whose layout the next one takes over

    @lru_cache(256)
    def render(indices: tuple[int, ...]) -> bytes:
        chosen = {name: options[name][i] for name, i in zip(options, indices, strict=True)}
        canvas = _without_minor_ticks(draw(**chosen))
        if isinstance(engine := canvas.get_layout_engine(), ConstrainedLayoutEngine):
            engine.set(w_pad=0.14)  # room for the longer tick labels of other settings
        latest[0] = lay_out(canvas, like=latest[0])
        return png(latest[0], compression=1)

    def redraw(_: object) -> None:
        try:
            picture.value, message.value = render(tuple(i.index for i in inputs)), ""
            picture.layout.visibility = "visible"
        except Exception as error:
            text = escape(f"{type(error).__name__}: {error}")
            message.value = f'<b class="mwlab-error" style="color:#e5484d">{text}</b>'
            picture.layout.visibility = "hidden"

    first = tuple(control.index for control in inputs)
    layout = {"max_width": "100%", "object_fit": "contain", "align_self": "flex-start"}
    picture, message = ipywidgets.Image(value=render(first), layout=layout), ipywidgets.HTML()
    for position, (name, control) in enumerate(zip(options, inputs, strict=True)):
        control.observe(redraw, "index")
        if os.environ.get("MWLAB_CHECK_WIDGETS") == "1":
            ends = {0, len(options[name]) - 1} - {first[position]}
            moved = [render((*first[:position], end, *first[position + 1 :])) for end in ends]
            if all(other == picture.value for other in moved):
                raise AssertionError(f"The control {name!r} does not change the picture.")
    # A full garbage collection stalls a redraw by 0.2 s. Spare it all that is alive by now.
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    return _Panel([*inputs, message, picture]).add_class("mwlab-widget")


def browse(table: xr.Dataset, draw: Callable[[xr.Dataset], Figure]) -> ipywidgets.VBox:
    """A control for each parameter of a sweep, above `draw(point)` for the chosen point."""
    if "failure" not in table:
        raise ValueError("browse needs the table that mw.sweep returns. Otherwise use lab.explore.")

    def show(**values: Any) -> Figure:
        point = table.sel(values)
        if point.failure.item():
            raise RuntimeError(f"This point of the sweep failed: {point.failure.item()}")
        return draw(point)

    names = map(str, table.failure.dims)
    return explore(show, **{name: table[name].values.tolist() for name in names})


class _Panel(ipywidgets.VBox):
    def __repr__(self) -> str:  # stored in the notebook, and shown where no kernel runs
        names = ", ".join(child.description for child in self.children[:-2])
        return f"[Run the notebook to get controls for: {names}]"


def _without_minor_ticks(canvas: Figure) -> Figure:
    """On a long logarithmic axis they carry no labels, and take half the time of drawing."""
    for axes in canvas.axes:
        for axis in (axes.xaxis, axes.yaxis):
            limits = axis.get_view_interval()
            if axis.get_scale() == "log" and max(limits) > 100 * min(limits):
                axis.set_minor_locator(NullLocator())
    return canvas


def _control(name: str, values: list[Any], default: Any) -> Any:
    if len(values) < 2:
        raise ValueError(f"The control {name!r} needs a list of at least two values.")
    common = {"description": name.replace("_", " "), "style": {"description_width": "160px"}}
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        target = default if isinstance(default, Real) else values[len(values) // 2]
        index = min(
            range(len(values)), key=lambda i: values[i] != target and abs(values[i] - target)
        )
        labels = [(f"{value:.6g}" if value % 1 == 0 else f"{value:.3g}", value) for value in values]
        slider = {"continuous_update": False, "layout": {"width": "510px"}}
        return ipywidgets.SelectionSlider(options=labels, index=index, **slider, **common)
    index = values.index(default) if default in values else 0
    common["style"] = {"description_width": "160px", "button_width": "auto"}
    return ipywidgets.ToggleButtons(options=[str(v) for v in values], index=index, **common)
