"""The course's canvas: figures that need no pyplot, maps in mm, and animations."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from mwlab.model.labels import LABELS

DPI = 90


class NotebookFigure(Figure):
    """Shown when it is a cell's last line, and never twice: pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png(self)


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    panel: tuple[float, float] | None = None,
    origin: xr.Dataset | str | None = None,
    **subplots: Any,
) -> tuple[Figure, Any]:
    """Like `plt.subplots`, with each `panel` that many inches wide and high.

    `origin` is printed in the corner: a text, or a scan or result that knows where its data came
    from.
    """
    width, height = panel or (min(5.5, 10.5 / columns), 3.3 if rows == 1 else 2.8)
    canvas = NotebookFigure((width * columns, height * rows), DPI, layout="constrained")
    text = origin.attrs.get("origin") if isinstance(origin, xr.Dataset) else origin
    if text:
        canvas.supxlabel(f"Data: {text}", x=0.995, ha="right", fontsize=8, color="0.35")
    return canvas, canvas.subplots(rows, columns, **subplots)


def draw_map(
    axes: Axes, values: xr.DataArray, title: str = "", *, colorbar: bool = True, **imshow: Any
) -> AxesImage:
    """Draw real `values` over two of x, y and z, with axes in mm and a labelled colour bar."""
    values = values.squeeze(
        [d for d in values.dims if str(d) not in "xyz" and values.sizes[d] == 1]
    )
    if values.ndim != 2 or not set(values.dims) <= set("xyz"):
        raise ValueError(
            f"A map needs two of x, y and z, but these values lie along {values.dims}. "
            "Select one entry along the others with .isel."
        )
    across, up = sorted(map(str, values.dims))
    values = values.sortby([across, up]).transpose(up, across)
    x, y = 1e3 * values[across].values, 1e3 * values[up].values
    half = np.concatenate([np.diff(x), np.diff(y)])[0] / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    style: dict[str, Any] = {
        "origin": "lower",
        "extent": extent,
        "interpolation": "nearest",
    } | imshow
    picture = axes.imshow(values.values, **style)
    axes.set(xlabel=f"{across} (mm)", ylabel=f"{up} (mm)")
    axes.set_title(title, fontsize=10, y=1.0)  # a fixed y spares a slow search for overlaps
    if colorbar:
        axes.figure.colorbar(picture, ax=axes, label=quantity_label(values), shrink=0.9)
    return picture


def quantity_label(values: xr.DataArray) -> str:
    """A quantity's name with its unit, such as "conductivity (S/m)"."""
    units, name = LABELS.get(str(values.name), ("1", str(values.name or "")))
    units, name = values.attrs.get("units", units), values.attrs.get("long_name", name)
    return name if units == "1" else f"{name} ({units})"


def raster(canvas: Figure) -> Image.Image:
    """The figure's pixels, on white, which keeps it legible in a dark theme too."""
    backend = FigureCanvasAgg(canvas)
    backend.draw()
    return Image.fromarray(np.asarray(backend.buffer_rgba())).convert("RGB")


def png(canvas: Figure, compression: int = 9) -> bytes:
    buffer = BytesIO()
    raster(canvas).save(buffer, "png", compress_level=compression)
    return buffer.getvalue()


def animate(draw: Callable[[Any], Figure], values: Iterable[Any], seconds: float = 2.0) -> Any:
    """A looping GIF of `draw(value)` for each of `values`, to show as a cell's last line."""
    from IPython.display import HTML

    frames = [raster(draw(value)) for value in values]
    strip = Image.fromarray(np.vstack([np.asarray(f) for f in frames[:: 1 + len(frames) // 5]]))
    palette = strip.quantize(96)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer, duration = BytesIO(), 1e3 * seconds / len(frames)
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=duration, loop=0)
    data = b64encode(buffer.getvalue()).decode()
    return HTML(f'<img alt="animation" src="data:image/gif;base64,{data}">')
