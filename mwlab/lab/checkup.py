"""The pictures of a scan's check and of an image's."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mwlab._support import keeping_warning_filters
from mwlab.lab.figures import colour_scale, draw_map, figure
from mwlab.lab.plots import mark_doubt
from mwlab.model.checks import require_dataset


@keeping_warning_filters()
def plot_check(report: xr.Dataset, frequency: float | None = None) -> Figure:
    """Draw the report of `mw.check_scan` or of `mw.check_image`.

    Parameters
    ----------
    report : Dataset
        Of a 3-D image, the plane that holds its largest range of values is shown. Choose another
        with ``report.sel(z=0.01, method="nearest")``.
    frequency : float, optional
        In Hz: a scan's pairs are shown near it. By default the highest.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> scan = mw.cylinder_series(mw.ring(8, 0.1, 1e9), mw.Medium(1.2), 0.02)
    >>> plot_check(mw.check_scan(scan)).get_suptitle()
    'Check at 1 GHz; grey: no data'
    """
    if isinstance(report, xr.Dataset) and "spread" in report:
        return _image_check(report)
    names = ["level", "reciprocity", "empty_residual"]
    require_dataset(report, "report", names, "mw.check_scan or mw.check_image")
    hertz = np.atleast_1d(report.frequency)
    index = hertz.argmax() if frequency is None else np.abs(hertz - frequency).argmin()
    at = report.isel(frequency=index, missing_dims="ignore").sortby(["tx", "rx"])
    canvas, row = figure(1, 3, panel=(3.6, 3.1), origin=report, sharey=True)
    for axes, values, title, label in zip(
        row,
        (at.level.clip(-80), 100 * at.reciprocity, 100 * at.empty_residual),
        ("Channels", "Reciprocity", "Empty scan"),
        ("gain against like pairs (dB)", "error (% of rms field)", "misfit (%)"),
        strict=True,
    ):
        known = values.fillna(0)
        low, high = (min(known.min(), -10), 10) if axes is row[0] else (0, 10)
        style = {"vmin": low, "vmax": max(high, known.max()), "shading": "nearest"}
        picture = axes.pcolormesh(at.rx.values, at.tx.values, values.transpose("tx", "rx"), **style)
        axes.set(xlabel="receiver", title=title, facecolor="0.6")
        axes.locator_params(integer=True)
        canvas.colorbar(picture, ax=axes, label=label)
    row[0].set_ylabel("transmitter")
    canvas.suptitle(f"Check at {hertz[index] / 1e9:g} GHz; grey: no data", fontsize=11)
    return canvas


def _image_check(report: xr.Dataset) -> Figure:
    """The image and its rival on one scale, then the two linearised maps."""
    if "z" in report.dims:
        report = report.isel(z=int(np.argmax(report.permittivity.std(["x", "y"]).values)))
    images = {f"Image: misfit {float(report.misfit):.1%}": report.permittivity}
    if "rival_permittivity" in report:
        images[f"Rival: misfit {float(report.rival_misfit):.1%}"] = report.rival_permittivity
    canvas, row = figure(1, len(images) + 2, panel=(2.85, 2.9), origin=report, sharey=True)
    scale, _ = colour_scale(images.values())
    for axes, (title, values) in zip(row, images.items(), strict=False):
        picture = draw_map(axes, values, title, colorbar=False, **scale)
    mark_doubt(row[0], report)
    canvas.colorbar(picture, ax=row[:-2], label="relative permittivity", shrink=0.75)
    for axes, title, values, label in (
        (row[-2], "Resolution, linearised", 1e3 * report.resolution, "width of a point (mm)"),
        (row[-1], "Spread, linearised", report.spread, "standard deviation of $ε_r$"),
    ):
        picture = draw_map(axes, values, title, colorbar=False, cmap="cividis", vmin=0)
        canvas.colorbar(picture, ax=axes, label=label, shrink=0.75)
        axes.set_facecolor("0.85")
    for axes in row:
        axes.label_outer()
    verdict = "Do not trust this image" if report.status == "doubtful" else "No fault found"
    noise = "unknown" if report.noise.isnull() else f"about {float(report.noise):.1%}"
    plane = f"; z = {1e3 * float(report.z):.3g} mm" if "z" in report.coords else ""
    canvas.suptitle(f"{verdict}; the noise is {noise}{plane}", fontsize=11)
    return canvas
