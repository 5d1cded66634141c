"""Bookkeeping and figures for De Zaeytijd and Franchois (2015), on subspace preconditioning."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator

from mwlab._support import Array
from mwlab.inverse.dezaeytijd_2015.update_system import UpdateSystem, update_system
from mwlab.inverse.reconstruction import reconstruct
from mwlab.lab.figures import figure

COLOURS = {"SPLSQR": "C0", "LSQR": "C1", "CGLS": "C2", "BiCGSTAB": "C3"}


class ComplexSystem(LinearOperator):
    """The real K of an `UpdateSystem` at one frequency as a complex operator, and its `y`."""

    def __init__(self, system: UpdateSystem) -> None:
        self.system, self.data = system, len(system.iterate.residual) // 2
        self.y = self._joined(system.rhs)
        super().__init__(complex, (len(self.y), system.shape[1] // 2))

    def projector(self, counts: tuple[int, ...]) -> LinearOperator:
        """I − Y Yᴴ for so many cosines along (x, y, z). Calling this does SPLSQR's set-up."""
        _, Y = self.system.subspace(self.system.cosines(counts))

        def project(u: Array) -> Array:
            return u - self._joined(Y.matvec(Y.rmatvec(self._split(u))))

        return LinearOperator((len(self.y),) * 2, project, project, dtype=complex)

    def _matvec(self, p: Array) -> Array:
        return self._joined(self.system.matvec(np.concatenate([p.real, p.imag])))

    def _rmatvec(self, u: Array) -> Array:
        return (1, 1j) @ self.system.rmatvec(self._split(u)).reshape(2, -1)

    def _joined(self, u: Array) -> Array:
        return (1, 1j) @ np.hstack([part.reshape(2, -1) for part in np.split(u, [2 * self.data])])

    def _split(self, u: Array) -> Array:
        data, faces = np.split(u, [self.data])
        return np.concatenate([data.real, data.imag, faces.real, faces.imag])


def iterate_of(result: xr.Dataset, index: int) -> xr.Dataset:
    """One of the images on the way to a result."""
    names = {f"{name}_history": name for name in ("permittivity", "conductivity")}
    return result[list(names)].isel(iteration=index, drop=True).rename(names)


def last_system(
    scan: xr.Dataset, grid: xr.Dataset, store: object = None, **settings: Any
) -> UpdateSystem:
    """The last system that gn-splsqr solves with `settings`. `store` is accepted, and ignored."""
    image = iterate_of(reconstruct(scan, grid, "gn-splsqr", **settings), -2)
    return update_system(scan, grid, image, smoothing=settings["smoothing"])


def draw_spectra(axes: Any, spectra: Mapping[str, Array]) -> None:
    """Singular values, largest first, on a logarithmic axis."""
    for (name, values), style in zip(spectra.items(), ("k-", "C0--", "k:"), strict=False):
        axes.semilogy(np.arange(1, len(values) + 1), values, style, label=name)
    axes.set(xlabel="index", ylabel="singular value")
    axes.legend(loc="upper right")


def draw_errors(axes: Any, errors: Mapping[str, Array], title: str = "") -> None:
    """Each solver's error in the update system, against its iterations."""
    for name, values in errors.items():
        axes.semilogy(values, color=COLOURS.get(name), lw=0.9, label=name)
    axes.set(xlabel="iteration", ylabel="relative error in (4)", ylim=(5e-6, 20))
    axes.set_title(title, fontsize=10)
    axes.legend(loc="upper right", fontsize=9)


def plot_race(
    errors: Mapping[str, Mapping[str, Array]], table: pd.DataFrame, origin: str
) -> Figure:
    """The solvers' errors for each update, above `table`."""
    canvas, panels = figure(2, len(errors), panel=(4.1, 2.7), origin=origin)
    for axes, (name, curves) in zip(panels[0], errors.items(), strict=True):
        draw_errors(axes, curves, f"update: {name}")
    for axes, name in zip(panels[1], errors, strict=True):
        rows = table.loc[name].rename_axis("solver").reset_index()
        titles = [title.replace(" ", "\n", 1) for title in rows.columns]
        drawn = axes.table(rows.astype(str).values, colLabels=titles, bbox=(-0.18, 0, 1.18, 1))
        drawn.auto_set_font_size(False)
        drawn.set_fontsize(7.5)
        axes.axis("off")
    return canvas
