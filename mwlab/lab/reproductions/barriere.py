"""Images as contrasts against air, as Barrière et al. (2009) measure and show them."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from mwlab.lab.figures import colour_scale, draw_map, figure
from mwlab.model.media import complex_permittivity
from mwlab.model.resampling import resample


def contrast(image: xr.Dataset, frequency: float) -> xr.DataArray:
    """χ = ε − 1 at `frequency` (Hz)."""
    return complex_permittivity(image.permittivity, image.conductivity, frequency) - 1


def contrast_history(result: xr.Dataset, frequency: float) -> xr.DataArray:
    """The same along `iteration`."""
    permittivity, conductivity = result.permittivity_history, result.conductivity_history
    return complex_permittivity(permittivity, conductivity, frequency) - 1


def contrast_error(result: xr.Dataset, truth: xr.Dataset, frequency: float) -> xr.DataArray:
    """‖χ − χ_true‖²/‖χ_true‖² along `iteration`: (17) of Barrière et al."""
    true = contrast(resample(truth, result), frequency)
    wrong = abs(contrast_history(result, frequency) - true) ** 2
    error = wrong.sum(["x", "y"]) / (abs(true) ** 2).sum()
    return error.drop_attrs().assign_attrs(units="1", long_name="squared error of the contrast")


def plot_contrasts(
    maps: Mapping[str, xr.DataArray],
    label: str = "Re χ",
    *,
    limits: tuple[float, float] | None = None,
    origin: xr.Dataset | str | None = None,
) -> Figure:
    """Real `maps` side by side on one colour scale, which covers them all or spans `limits`."""
    scale, clipped = colour_scale(maps.values(), limits)
    side = min(2.9, 9.3 / len(maps))
    panel = (side + 1.2 / len(maps), side + 0.6)
    canvas, row = figure(1, len(maps), panel=panel, origin=origin, squeeze=False, sharey=True)
    for axes, (title, values) in zip(row[0], maps.items(), strict=True):
        picture = draw_map(axes, values, title, colorbar=False, **scale)
        axes.label_outer()
    canvas.colorbar(picture, ax=row[0], label=label, extend=clipped, shrink=0.8)
    return canvas
