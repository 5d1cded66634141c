"""Ready-made plots of the data model. Each returns a figure."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mwlab._support import keeping_warning_filters
from mwlab.inverse.status import IN_DOUBT
from mwlab.lab.figures import colour_scale, draw_map, figure, quantity_label
from mwlab.model.scans import pair_values
from mwlab.model.setups import Survey

Named = xr.Dataset | Mapping[str, xr.Dataset]
COLOUR_MAPS = {"permittivity": "viridis", "conductivity": "magma"}
DOUBT_COLOUR = "#c1121f"


def doubt_of(image: xr.Dataset) -> str:
    """The status of a result whose image is in doubt; otherwise an empty string."""
    status = image.attrs.get("status", image.get("status"))
    word = str(np.asarray(status).squeeze())  # in a sweep's table it is a variable
    return word if word in IN_DOUBT else ""


def mark_doubt(
    axes: Axes, image: xr.Dataset, at: tuple[float, float] = (0.03, 0.97), size: float = 9
) -> None:
    """If `image` is in doubt, put its status on its panel, with the top left corner `at`."""
    if word := doubt_of(image):
        box = {"facecolor": DOUBT_COLOUR, "edgecolor": "w", "linewidth": 0.6, "pad": 2}
        text = axes.text(*at, word, transform=axes.transAxes, va="top", bbox=box)
        text.set(color="w", fontweight="bold", fontsize=size, in_layout=False)


def plot_setup(setup: xr.Dataset, image: xr.Dataset | None = None) -> Figure:
    """The antennas seen from above, around an image or the outline of a grid.

    Parameters
    ----------
    setup : xarray.Dataset
        A setup or a scan.
    image : xarray.Dataset, optional
        An image, whose permittivity is shown (in 3-D, at the middle z); or a grid.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> canvas = plot_setup(mw.ring(16, 0.076, 1e9), mw.grid(0.1, 20))
    """
    survey = Survey.of(setup)
    canvas, axes = figure(panel=(5.4, 4.6), origin=setup)
    if image is not None and "permittivity" in image:
        plane = image.isel(z=image.sizes["z"] // 2) if "z" in image.dims else image
        draw_map(axes, plane.permittivity)
        mark_doubt(axes, image)
    elif image is not None:
        x, y = (1e3 * image[name].values[[0, -1]] for name in "xy")
        axes.fill(x[[0, 1, 1, 0]], y[[0, 0, 1, 1]], color="0.8", label="grid")
    size = 7 if len(survey.rx) < 100 else 3
    axes.plot(*1e3 * survey.rx[:, :2].T, "o", ms=size, mfc="w", color="C0", label="receivers")
    axes.plot(*1e3 * survey.tx[:, :2].T, "x", ms=5, mew=1.5, color="C3", label="transmitters")
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)
    return canvas


@keeping_warning_filters()
def plot_field(
    fields: xr.Dataset,
    parts: Sequence[str] = ("incident", "scattered", "total"),
    *,
    outline: xr.Dataset | None = None,
    phase: float = 0.0,
) -> Figure:
    """Snapshots Re(E exp(j·phase)) of the first transmitter and frequency in 2-D `fields`.

    Parameters
    ----------
    fields : xarray.Dataset
        As from `mw.fields`. Choose another transmitter or frequency with `.isel`.
    parts : sequence of str
        The fields to show, a panel for each. They share one scale.
    outline : xarray.Dataset, optional
        An image to trace on top.
    phase : float
        ωt, in rad.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> waves = mw.fields(image, mw.ring(4, 0.1, 1e9))
    >>> canvas = plot_field(waves.isel(tx=2), ["scattered"], outline=image)
    """
    first = fields.isel(frequency=0, tx=0, missing_dims="ignore")
    limit = max(float(abs(first[part]).quantile(0.98)) for part in parts)
    panel = (3.3, 3.3) if len(parts) > 1 else (4.4, 3.7)
    canvas, row = figure(1, len(parts), panel=panel, origin=fields, squeeze=False, sharey=True)
    for axes, part in zip(row[0], parts, strict=True):
        snapshot = (first[part] * np.exp(1j * phase)).real
        style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        picture = draw_map(axes, snapshot, f"{part} field", colorbar=False, **style)
        if outline is not None and np.ptp(outline.permittivity.values):
            values = outline.permittivity.transpose("y", "x")
            level = float(values.min() + values.max()) / 2
            axes.contour(1e3 * values.x, 1e3 * values.y, values, [level], colors="k", linewidths=1)
        axes.label_outer()
    canvas.colorbar(picture, ax=row[0], label="Re $E_z$ (unit source)", shrink=0.9)
    return canvas


def plot_scan(scan: xr.Dataset, frequency: float | None = None) -> Figure:
    """Amplitude (dB) and phase (°) of the scattered field, for each pair of antennas.

    Parameters
    ----------
    scan : xarray.Dataset
        With complex `scattered` along (frequency, tx, rx). What is not measured shows grey.
    frequency : float, optional
        In Hz: the nearest one is shown. By default the first.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> scan = mw.cylinder_series(mw.ring(8, 0.1, 1e9), mw.Medium(1.2), 0.02)
    >>> plot_scan(scan).get_suptitle()
    'Scattered field at 1 GHz'
    """
    frequencies = Survey.of(scan).frequency
    index = 0 if frequency is None else int(np.abs(frequencies - frequency).argmin())
    values = pair_values(scan, "scattered")[index]
    canvas, (left, right) = figure(1, 2, panel=(4.8, 3.3), origin=scan, sharey=True)
    amplitude = 20 * np.log10(np.abs(values).clip(1e-15))
    for axes, data, label, style in (
        (left, amplitude, "amplitude (dB)", {"cmap": "viridis"}),
        (right, np.angle(values, deg=True), "phase (°)", {"cmap": "twilight", "clim": (-180, 180)}),
    ):
        picture = axes.imshow(data, origin="lower", aspect="auto", interpolation="nearest", **style)
        axes.set(xlabel="receiver", facecolor="0.6")
        axes.locator_params(integer=True)
        canvas.colorbar(picture, ax=axes, label=label)
    left.set_ylabel("transmitter")
    gaps = "; grey: not measured" * bool(np.isnan(values).any())
    canvas.suptitle(f"Scattered field at {frequencies[index] / 1e9:g} GHz{gaps}", fontsize=11)
    return canvas


@keeping_warning_filters()
def plot_images(
    images: Named,
    quantities: str | Sequence[str] = ("permittivity", "conductivity"),
    *,
    limits: Mapping[str, tuple[float, float]] | None = None,
) -> Figure:
    """2-D images side by side. A result that is in doubt is marked with its status.

    Parameters
    ----------
    images : xarray.Dataset or dict
        One image, or several by title, as {"truth": image, "result": result}.
    quantities : str or sequence of str
        The variables to show, a row for each.
    limits : dict, optional
        {quantity: (low, high)}, in its units. Each row has one colour scale, which covers every
        image unless its range is named here.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> rod = mw.disc((0, 0), 0.01), mw.Medium(3)
    >>> image = mw.phantom(mw.grid(0.04, 8), mw.Medium(1), [rod])
    >>> canvas = plot_images({"truth": image}, "permittivity", limits={"permittivity": (1, 4)})
    """
    named = _named(images)
    quantities = [quantities] if isinstance(quantities, str) else list(quantities)
    side = min(3.0, 9.3 / len(named))
    panel = (side + 1.3 / len(named), side + 0.6 / len(quantities))
    layout = {"squeeze": False, "sharex": True, "sharey": True}
    canvas, table = figure(
        len(quantities), len(named), panel=panel, origin=_origin(named), **layout
    )
    for row, quantity in zip(table, quantities, strict=True):
        values = [image[quantity] for image in named.values()]
        style, clipped = colour_scale(values, (limits or {}).get(quantity))
        style["cmap"] = COLOUR_MAPS.get(quantity)
        for axes, name, value in zip(row, named, values, strict=True):
            title = name if quantity == quantities[0] else ""
            picture = draw_map(axes, value, title, colorbar=False, **style)
            mark_doubt(axes, named[name])
            axes.label_outer()
        label = quantity_label(values[0])
        canvas.colorbar(picture, ax=row, label=label, extend=clipped, shrink=0.9)
    return canvas


def plot_convergence(
    results: Named, quantity: str = "residual", against: str = "iteration"
) -> Figure:
    """The histories of reconstructions, on a logarithmic axis.

    Parameters
    ----------
    results : xarray.Dataset or dict
        One result of `mw.reconstruct`, or several by label.
    quantity : str
        A variable along `iteration`; by default the relative misfit.
    against : str
        Another, for the horizontal axis, such as "products" or "seconds".

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mwlab as mw
    >>> scan = mw.cylinder_series(mw.ring(8, 0.1, 1e9), mw.Medium(1.2), 0.02)
    >>> result = mw.reconstruct(scan, mw.grid(0.06, 8), "born")
    >>> canvas = plot_convergence({"Born": result})
    """
    named = _named(results)
    canvas, axes = figure(origin=_origin(named))
    for name, result in named.items():
        marker = "o" if result.sizes["iteration"] < 60 else ""
        label = f"{name} ({doubt})".strip() if (doubt := doubt_of(result)) else name
        axes.semilogy(result[against], result[quantity], marker=marker, ms=3, label=label)
    axes.set(xlabel=quantity_label(result[against]), ylabel=quantity_label(result[quantity]))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=against != "seconds"))
    axes.grid(alpha=0.3, which="both")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    return canvas


def _named(datasets: Named) -> Mapping[str, xr.Dataset]:
    if isinstance(datasets, xr.Dataset):
        return {datasets.attrs.get("method", ""): datasets}
    return datasets


def _origin(named: Mapping[str, xr.Dataset]) -> str:
    origins = (each.attrs["origin"] for each in named.values() if "origin" in each.attrs)
    return "; ".join(dict.fromkeys(origins))
