"""Regions of cells that change together, and so have one unknown permittivity."""

import numpy as np
import xarray as xr
from scipy import sparse

from mwlab.inverse.bounds import in_cells
from mwlab.model.grids import Domain


def pooling(cells: Domain, regions: int | xr.DataArray | None) -> sparse.sparray | None:
    """The (M, P) matrix that spreads P regions, or blocks so many cells a side, over the cells."""
    if regions is None:
        return None
    if isinstance(regions, int | np.integer) and regions >= 1:
        labels = np.argwhere(cells.mask) // regions
    elif isinstance(regions, xr.DataArray):
        labels = in_cells(regions, cells, "regions")
    else:
        raise ValueError(
            "regions must be a DataArray of labels on the grid, or the side of a block as a "
            "whole number of cells."
        )
    group = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    return sparse.csr_array((np.ones(cells.size), (np.arange(cells.size), group)))
