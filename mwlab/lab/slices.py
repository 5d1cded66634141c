"""Three orthogonal slices through 3-D images."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mwlab._support import keeping_warning_filters
from mwlab.lab.figures import colour_scale, draw_map, figure, quantity_label
from mwlab.lab.plots import COLOUR_MAPS, Named, _named, _origin, mark_doubt
from mwlab.model import checks

PLANES = {"z": "xy", "y": "xz", "x": "yz"}
PANEL = 2.0  # inches for the longest side of the volume


@keeping_warning_filters()
def plot_slices(
    images: Named,
    quantity: str = "permittivity",
    *,
    at: Sequence[float] | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Three planes through one point of 3-D images.

    Parameters
    ----------
    images : xarray.Dataset or dict
        One 3-D image, or several as {"truth": image, "result": result}, a row for each. Their grids
        may differ: each shows its cells nearest to the point.
    quantity : str
        The variable to show.
    at : (x, y, z), optional
        The point, in m, which a cross marks. By default the middle.
    limits : (low, high), optional
        The range of the one colour scale. By default it covers the whole of every volume.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> ball = mw.disc((0.01, 0, 0), 0.008), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, (8, 8, 8)), mw.Medium(1), [ball])
    >>> canvas = plot_slices(image, at=(0.01, 0, 0))
    """
    named = _named(images)
    for image in named.values():
        checks.require_dataset(image, "image", [quantity], "mw.phantom")
    volumes = [image[quantity] for image in named.values()]
    if not volumes or any(set(volume.dims) != set("xyz") for volume in volumes):
        raise ValueError(f"Slices need {quantity} along x, y and z. For 2-D use lab.plot_images.")
    ends = np.array([_ends(volumes, axis) for axis in "xyz"])
    point = ends.mean(axis=1) if at is None else checks.finite_reals(at, "at")
    if point.shape != (3,) or (np.abs(point - ends.mean(axis=1)) > 0.501 * np.ptp(ends, 1)).any():
        raise ValueError(
            f"at must be a point (x, y, z) in metres, within {ends.round(4).tolist()}."
        )
    style, clipped = colour_scale(volumes, limits)
    style["cmap"] = COLOUR_MAPS.get(quantity)

    # Margins are set here, in inches: an automatic layout would take longer than the drawing.
    sides = PANEL * np.ptp(ends, axis=1) / np.ptp(ends, axis=1).max()
    widths, row_height = sides[[0, 0, 1]], max(sides[1:])
    width, height = widths.sum() + 3.3, len(volumes) * (row_height + 0.52) + 0.48
    canvas, table = figure(len(volumes), 3, origin=_origin(named), squeeze=False)
    canvas.set_layout_engine("none")
    canvas.set_size_inches(width, height)
    for row, (name, volume) in enumerate(zip(named, volumes, strict=True)):
        bottom = height - (row + 1) * (row_height + 0.52) + 0.22
        for column, (normal, plane) in enumerate(PLANES.items()):
            axes, shown = table[row, column], ["xyz".index(axis) for axis in plane]
            left = 0.9 + widths[:column].sum() + 0.7 * column
            inches = left, bottom, widths[column], row_height
            axes.set_position(np.divide(inches, (width, height) * 2))
            nearest = np.abs(volume[normal].values - point["xyz".index(normal)]).round(9).argmin()
            cut = volume.isel({normal: nearest})
            title = f"{normal} = {round(1e3 * float(cut[normal]), 1) + 0.0:g} mm"
            picture = draw_map(axes, cut, title, colorbar=False, **style)
            mark_doubt(axes, named[name])
            axes.plot(*1e3 * point[shown], "+", color="w", ms=6, mew=0.7)
            axes.set(xlim=1e3 * ends[shown[0]], ylim=1e3 * ends[shown[1]])
            axes.locator_params(nbins=3)
            axes.tick_params(labelsize=9)
            if row < len(volumes) - 1:
                axes.set_xlabel("")
        middle = (bottom + row_height / 2) / height
        canvas.text(0.06 / width, middle, name, rotation=90, va="center", weight="bold")
    bar = canvas.add_axes((1 - 0.85 / width, 0.7 / height, 0.14 / width, 1 - 1.0 / height))
    canvas.colorbar(picture, cax=bar, label=quantity_label(volumes[0]), extend=clipped)
    return canvas


def _ends(volumes: list[xr.DataArray], axis: str) -> tuple[float, float]:
    """The outer walls of the volumes along `axis`, in m."""
    walls = []
    for volume in volumes:
        half = max(np.ptp(volume[a].values) / max(volume.sizes[a] - 1, 1) for a in "xyz") / 2
        walls += [volume[axis].values.min() - half, volume[axis].values.max() + half]
    return min(walls), max(walls)
