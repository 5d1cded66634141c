"""For Azghani et al. (2015): whether two targets are told apart, and pictures of that."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mwlab._support import Array
from mwlab.lab.figures import draw_map, figure, quantity_label
from mwlab.lab.plots import mark_doubt
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.phantoms.azghani import MIDPOINT

RESOLVED = 0.8  # the largest dip ratio that counts as two targets, about Rayleigh's


def at_1ghz(image: xr.Dataset) -> xr.Dataset:
    """A dispersive image or result shown at 1 GHz, as Azghani et al. show theirs."""
    return Material.of(image).image(Domain.of(image), 1e9).assign_attrs(image.attrs)


def departure(image: xr.Dataset, start: xr.Dataset) -> Array:
    """ε_r of `image` minus that of `start`, at 1 GHz, in the unknown cells of `start`: (N,)."""
    return (Material.of(image).at(1e9) - Material.of(start).at(1e9)).real[Domain.of(start).mask]


def dip_ratio(values: Array, grid: xr.Dataset, spacing: float) -> Array:
    """How far `values` (..., N), on the unknown cells, fall between two targets `spacing` m apart.

    It is the highest value midway between them over the weaker of their two peaks, and at most 1.
    It is 1 also if anything more than 6 mm from the pair outshines that peak.
    """
    x, y = np.abs(Domain.of(grid).points - MIDPOINT).T - 1e-9
    left = Domain.of(grid).points[:, 0] < MIDPOINT[0]
    target = (y <= 0.003) & (np.abs(x - spacing / 2) <= spacing / 4 + 2e-9)
    peak = np.minimum(*(values[..., target & side].max(axis=-1) for side in (left, ~left)))
    valley = values[..., (y <= 0.003) & (x <= 0.001)].max(axis=-1)
    clutter = values[..., (y > 0.006) | (x > spacing / 2 + 0.006)].max(axis=-1)
    return np.where(peak > clutter.clip(0), np.clip(valley / peak.clip(1e-30), 0, 1), 1.0)


def plot_pairs(
    images: Mapping[str, xr.Dataset | Array],
    grid: xr.Dataset,
    *,
    columns: int | None = None,
    top: float = 60.0,
    origin: xr.Dataset | str = "simulated",
) -> Figure:
    """Close-ups of the two targets on one scale, up to `top`.

    Datasets show their permittivity at 1 GHz; arrays (N,) are tumour fractions of `grid`'s cells.
    """
    columns, domain = columns or len(images), Domain.of(grid)
    rows, side = -(-len(images) // columns), min(2.6, 9.4 / columns)
    panel = (side + 1.2 / columns, 0.75 * side + 0.25 + 0.7 / rows)
    layout = {"squeeze": False, "sharex": True, "sharey": True}
    canvas, table = figure(rows, columns, panel=panel, origin=origin, **layout)
    for axes, (title, image) in zip(table.flat, images.items(), strict=True):
        if isinstance(image, xr.Dataset):
            values = at_1ghz(image).permittivity
            mark_doubt(axes, image)
        else:
            values = domain.dataset(tumour_fraction=domain.expand(image)).tumour_fraction
        x, y = MIDPOINT
        values = values.sel(x=slice(x - 0.016, x + 0.016), y=slice(y - 0.012, y + 0.012))
        picture = draw_map(axes, values, title, colorbar=False, vmin=0, vmax=top)
        axes.label_outer()
    canvas.colorbar(picture, ax=table, label=quantity_label(values), extend="both", shrink=0.9)
    return canvas


def plot_resolution(
    shares: Mapping[str, Array], rows: Sequence[str], spacings: Sequence[int], snrs: Sequence[int]
) -> Figure:
    """A column of maps for each method, whose `shares` (rows, spacings, snrs) are from 0 to 1."""
    layout = {"squeeze": False, "sharex": True, "sharey": True}
    origin = "simulated, and linearised about the known breast"
    canvas, table = figure(len(rows), len(shares), panel=(2.55, 2.1), origin=origin, **layout)
    for column, (method, share) in zip(table.T, shares.items(), strict=True):
        column[0].set_title(method, fontsize=10)
        for axes, row, values in zip(column, rows, share, strict=True):
            picture = axes.imshow(values.T, origin="lower", aspect="auto", vmin=0, vmax=1)
            axes.set_xticks(range(len(spacings)), map(str, spacings))
            axes.set_yticks(range(len(snrs)), map(str, snrs))
            axes.set(xlabel="spacing (mm)", ylabel=f"{row}\nSNR (dB)")
            axes.label_outer()
    canvas.colorbar(picture, ax=table, label="share of noise seeds resolved", shrink=0.7)
    return canvas
