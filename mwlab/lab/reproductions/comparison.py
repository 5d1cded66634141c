"""Plots of many methods on many cases."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mwlab.lab.figures import figure
from mwlab.lab.plots import mark_doubt

MARKERS = {"auto": "*", "gn": "o", "dbim": "s"}  # by family; the rest get triangles
SCORES = {  # the colour bar's label, the range, and the digits shown
    "error": ("error (1: no better than the start)", (0, 1), 2),
    "ssim": ("SSIM", (0, 1), 2),
    "position": ("position error (mm)", (0, 10), 1),
}


def plot_gallery(rows: Mapping[str, Mapping[str, xr.Dataset]], *, origin: str) -> Figure:
    """A row of permittivity maps for each case, on the scale and the extent of its first image."""
    canvas, table = figure(len(rows), panel=(11.5, 1.05), origin=origin, squeeze=False)
    for axes, (case, images) in zip(table[:, 0], rows.items(), strict=True):
        maps = [i.permittivity.sortby(["x", "y"]).transpose("y", "x") for i in images.values()]
        low, high = float(maps[0].min()), float(maps[0].max())
        half = 500 * np.ptp(maps[0].y.values) * maps[0].sizes["y"] / (maps[0].sizes["y"] - 1)
        for column, values in enumerate(maps):
            extent = (column - 0.48, column + 0.48, -half, half)
            picture = axes.imshow(values, origin="lower", extent=extent, vmin=low, vmax=high)
        for column, image in enumerate(images.values()):
            mark_doubt(axes, image, ((column + 0.07) / len(maps), 0.95), size=6)
        axes.set(xlim=(-0.5, len(maps) - 0.5), ylabel=f"{case}\ny (mm)", aspect=0.48 / half)
        axes.set_xticks(range(len(maps)), images)
        axes.tick_params(labelsize=8, bottom=False, labelbottom=False, labeltop=axes is table[0, 0])
        axes.yaxis.label.set_size(9)
        axes.set_frame_on(False)
        canvas.colorbar(picture, ax=axes, label="$ε_r$", extend="both", aspect=7, pad=0.01)
    return canvas


def plot_scores(scores: xr.Dataset, *, origin: str) -> Figure:
    """Error, SSIM and position along (algorithm, case), as tables in which paler is better."""
    canvas, row = figure(1, len(SCORES), panel=(3.6, 5.6), origin=origin, sharey=True)
    scores = scores.transpose("algorithm", "case")
    for axes, (name, (label, limits, digits)) in zip(row, SCORES.items(), strict=True):
        colours = "viridis" if name == "ssim" else "viridis_r"
        picture = axes.imshow(scores[name], cmap=colours, clim=limits, aspect="auto")
        for (y, x), value in np.ndenumerate(scores[name].values):
            star = "*" if name == "error" and scores.warned.values[y, x] else ""
            ink = "w" if sum(picture.to_rgba(value)[:2]) < 0.8 and np.isfinite(value) else "k"
            text = f"{value:.{digits}f}{star}" if np.isfinite(value) else "none"
            axes.text(x, y, text, ha="center", va="center", color=ink, fontsize=9)
        axes.set_xticks(range(scores.sizes["case"]), scores.case.values, rotation=30, ha="right")
        axes.set_yticks(range(scores.sizes["algorithm"]), scores.algorithm.values)
        canvas.colorbar(picture, ax=axes, label=label, location="top")
    return canvas


def plot_cost(table: xr.Dataset, *, origin: str, worst: float = 1.3) -> Figure:
    """Error against products for each case, and against seconds over all cases.

    `table` lies along (case, algorithm, draw). Markers are medians, bars span the draws, and errors
    past `worst` are drawn at it.
    """
    canvas, grid = figure(2, table.sizes["case"] // 2 + 1, panel=(3.7, 3), origin=origin)
    numbers = table[["error", "products", "seconds"]]
    panels = {case: (numbers.sel(case=case), "products") for case in table.case.values}
    panels["median of the cases"] = (numbers.median("case"), "seconds")
    for axes, (title, (part, cost)) in zip(grid.flat, panels.items(), strict=False):
        for method in table.algorithm.values:
            one = part.sel(algorithm=method)
            low, middle, high = np.percentile(one.error.clip(max=worst), [0, 50, 100])
            marker = MARKERS.get(method.split("-")[0], "^")
            style = {"fmt": marker, "ms": 13 if marker == "*" else 7, "label": method}
            axes.errorbar(one[cost].median(), middle, [[middle - low], [high - middle]], **style)
        axes.axhline(1, color="0.5", ls=":")
        axes.set(xscale="log", xlabel=cost, ylabel="error", ylim=(0, 1.06 * worst), title=title)
        axes.set_xlim((80, 6e4) if cost == "products" else (None, None))
        axes.tick_params(which="minor", labelbottom=False)
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=9)
    return canvas
