"""Compare generated breasts with MRI-derived slices: the table and picture of docs/phantoms.md.

    python tools/compare_breasts.py FOLDER [PICTURE.png]

FOLDER holds class_1_1_3.mat to class_3_1_3.mat; docs/phantoms.md says where they come from.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import io, ndimage

import mwlab as mw
from mwlab import lab, phantoms

GRID = mw.grid((0.15, 0.12), 150)
HOST = mw.Medium(10)
SEEDS = range(100, 120)  # not those with which the generator's constants were chosen


def measured_slice(path: Path) -> xr.Dataset:
    """The slice on our grid of 1 mm cells."""
    file = io.loadmat(path)
    axes = {name: (np.arange(150) - 74.5) * file[f"d{name}"].item() for name in "xy"}
    values = {"permittivity": file["epsilon_r"], "conductivity": file["sigma"]}
    return mw.resample(xr.Dataset({k: (("y", "x"), v) for k, v in values.items()}, axes), GRID)


def outline(image: xr.Dataset) -> np.ndarray:
    return ndimage.binary_fill_holes(image.conductivity.values > 1e-6)


def twin(real: xr.Dataset, density: int, seed: int) -> xr.Dataset:
    """A generated slice, at the default depth, as wide and as high as the real one."""
    radii = [1e-3 * (outline(real).any(axis=axis).sum() - 1) / 2 / 0.953 for axis in (0, 1)]
    return phantoms.generate_breast(GRID, HOST, density=density, seed=seed, radii=radii)


def statistics(image: xr.Dataset) -> dict[str, float]:
    """Of the cells more than 4 mm inside the outline, so that the skin plays no part."""
    inside = ndimage.distance_transform_edt(outline(image)) > 4
    values = image.permittivity.values
    gland, fat = inside & (values > 22), inside & (values < 8)
    between = inside & ~fat & (values < 36)
    edge = np.pi / 4 * sum(np.diff(gland, axis=axis).sum() for axis in (0, 1))
    return {
        "Mean ε_r": values[inside].mean(),
        "Mean σ (S/m)": image.conductivity.values[inside].mean(),
        "Gland: ε_r > 22 (% of area)": 100 * gland.sum() / inside.sum(),
        "Transitional: 8 < ε_r < 36 (%)": 100 * between.sum() / inside.sum(),
        "Mean ε_r of gland": values[gland].mean(),
        "Mean ε_r of fat (ε_r < 8)": values[fat].mean(),
        "Standard deviation in fat": values[fat].std(),
        "Strand width: 2 area / edge (mm)": 2 * gland.sum() / edge,
        "Separate pieces of gland": ndimage.label(gland, np.ones((3, 3)))[1],
    }


def main(folder: str, picture: str | None = None) -> None:
    canvas, table = lab.figure(3, 4, panel=(2.6, 2.1), sharex=True, sharey=True)
    rows: dict[str, list[str]] = {}
    for density, panels in enumerate(table, 1):
        real = measured_slice(Path(folder) / f"class_{density}_1_3.mat")
        twins = [twin(real, density, seed) for seed in SEEDS]
        ours = [statistics(image) for image in twins]
        for name, value in statistics(real).items():
            low, middle, high = np.quantile([entry[name] for entry in ours], [0, 0.5, 1])
            cells = [f"{value:.3g}", f"{middle:.3g} ({low:.3g}–{high:.3g})"]
            rows.setdefault(name, []).extend(cells)
        titles = [f"MRI-derived, class {density}", *(f"generated, seed {seed}" for seed in SEEDS)]
        for axes, image, title in zip(panels, [real, *twins], titles, strict=False):
            shown = lab.draw_map(axes, image.permittivity, title, colorbar=False, clim=(3, 57))
            axes.label_outer()
    for name, cells in rows.items():
        print("|", " | ".join([name, *cells]), "|")
    canvas.colorbar(shown, ax=table, label="relative permittivity at 1 GHz", shrink=0.6)
    if picture:
        canvas.savefig(picture, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
