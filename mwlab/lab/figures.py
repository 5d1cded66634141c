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
from PIL import Image, ImageOps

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
    """Like `plt.subplots`, but the figure shows only as a cell's last line, and never twice.

    Parameters
    ----------
    rows, columns : int
        Of panels.
    panel : (width, height), optional
        Of each panel, in inches. By default a row fits the notebook's width.
    origin : str or xarray.Dataset, optional
        Is printed in the corner: a text, or a scan or result that knows where its data came from.
    **subplots
        For `Figure.subplots`, such as `sharey`.

    Returns
    -------
    canvas : matplotlib.figure.Figure
    axes : Axes or array of Axes

    Examples
    --------
    >>> canvas, (left, right) = figure(1, 2, panel=(4, 3))
    >>> canvas.get_size_inches()
    array([8., 3.])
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
    """Draw a map, with axes in mm and a labelled colour bar.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The panel to draw on, as from `figure`.
    values : xarray.DataArray
        Real, along two of x, y and z (m), in any order.
    title : str
        The panel's.
    colorbar : bool
        Whether to add one.
    **imshow
        For `Axes.imshow`, such as `cmap`, `vmin` and `vmax`.

    Returns
    -------
    matplotlib.image.AxesImage
        The picture, from which to make a shared colour bar.

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> canvas, axes = figure()
    >>> picture = draw_map(axes, image.permittivity, "A rod")
    >>> axes.get_xlabel()
    'x (mm)'
    """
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
    style: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
    picture = axes.imshow(values.values, **style | imshow)
    axes.set(xlabel=f"{across} (mm)", ylabel=f"{up} (mm)")
    axes.set_title(title, fontsize=10, y=1.0)  # a fixed y spares a slow search for overlaps
    if colorbar:
        axes.figure.colorbar(picture, ax=axes, label=quantity_label(values), shrink=0.9)
    return picture


def colour_scale(
    maps: Iterable[xr.DataArray], limits: tuple[float, float] | None = None
) -> tuple[dict[str, Any], str]:
    """One range for all `maps`, as options of `draw_map`, and which ends of it `limits` cut off."""
    lows, highs = zip(*((float(each.min()), float(each.max())) for each in maps), strict=True)
    low, high = (min(lows), max(highs)) if limits is None else limits
    clipped = ("neither", "min", "max", "both")[int(min(lows) < low) + 2 * int(max(highs) > high)]
    return {"vmin": low, "vmax": max(high, low + 1e-6)}, clipped


def quantity_label(values: xr.DataArray) -> str:
    """A quantity's name with its unit, such as "conductivity (S/m)"."""
    units, name = LABELS.get(str(values.name), ("1", str(values.name or "")))
    units, name = values.attrs.get("units", units), values.attrs.get("long_name", name)
    return name if units == "1" else f"{name} ({units})"


def lay_out(canvas: Figure, like: Figure | None = None) -> Figure:
    """Fix the places of the panels. Copying them from a figure `like` it halves the time to draw,
    and keeps a widget's or an animation's panels from jumping."""
    engine = canvas.get_layout_engine()
    if like is not None and _structure(like) == _structure(canvas):
        for axes, model in zip(canvas.axes, like.axes, strict=True):
            axes.set_position(model.get_position(original=True))
        for text, other in zip(canvas.texts, like.texts, strict=True):
            text.set_position(other.get_position())
    elif engine is not None:
        FigureCanvasAgg(canvas)
        engine.execute(canvas)
    canvas.set_layout_engine("none")
    canvas.set_layout_engine(None)
    return canvas


def _structure(canvas: Figure) -> list[Any]:
    texts = [text.get_text() for text in canvas.texts]
    texts += [t for a in canvas.axes for t in (a.get_title(), a.get_xlabel(), a.get_ylabel())]
    return [*canvas.get_size_inches(), len(canvas.axes), *(len(t.splitlines()) for t in texts)]


def raster(canvas: Figure, dpi: int = DPI) -> Image.Image:
    """The figure's pixels, on white, which keeps it legible in a dark theme too.

    The picture grows where a label would otherwise be cut off.
    """
    buffer, margin = BytesIO(), dpi // 2
    box = lay_out(canvas).bbox_inches.padded(margin / dpi)
    canvas.savefig(buffer, format="tiff", dpi=dpi, bbox_inches=box, facecolor="white")
    picture = Image.open(buffer).convert("RGB")
    frame = (margin, margin, picture.width - margin, picture.height - margin)
    left, top, right, bottom = ImageOps.invert(picture).getbbox() or frame
    inked = (left - 3, top - 3, right + 3, bottom + 3)
    corners = np.clip([frame, inked], 0, picture.size * 2)
    return picture.crop((*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0)))


def png(canvas: Figure, compression: int = 9) -> bytes:
    buffer = BytesIO()
    raster(canvas).save(buffer, "png", compress_level=compression)
    return buffer.getvalue()


def animate(draw: Callable[[Any], Figure], values: Iterable[Any], seconds: float = 2.0) -> Any:
    """A looping GIF, to show as a cell's last line.

    Parameters
    ----------
    draw : callable
        From one value to a figure.
    values : iterable
        One for each frame.
    seconds : float
        How long one loop takes.

    Returns
    -------
    IPython.display.HTML

    Examples
    --------
    >>> def draw(slope):
    ...     canvas, axes = figure(panel=(2, 2))
    ...     axes.plot([0, slope])
    ...     return canvas
    >>> animate(draw, [-1, 1])
    <IPython.core.display.HTML object>
    """
    from IPython.display import HTML

    model, frames = None, []
    for value in values:
        model = lay_out(draw(value), like=model)
        frames.append(raster(model))
    frames = [ImageOps.pad(f, frames[0].size, color="white") for f in frames]
    strip = Image.fromarray(np.vstack([np.asarray(f) for f in frames[:: 1 + len(frames) // 5]]))
    palette = strip.quantize(96)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer, duration = BytesIO(), 1e3 * seconds / len(frames)
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=duration, loop=0)
    data = b64encode(buffer.getvalue()).decode()
    return HTML(f'<img alt="animation" src="data:image/gif;base64,{data}">')
