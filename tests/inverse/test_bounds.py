import numpy as np
import pytest
import xarray as xr

import mwlab as mw

GRID = mw.grid(0.08, 12)
SCAN = mw.cylinder_series(
    mw.ring(10, 0.1, [6e8, 1e9], mw.Medium(20, 0.2)), mw.Medium(30, 0.4), 0.02
)
BOUNDED = pytest.mark.parametrize("method", ["gn-splsqr", "dbim-cgls", "dbim-sparse"])


@BOUNDED
@pytest.mark.filterwarnings("ignore::mwlab.MwlabWarning")
def test_bounds_may_be_open_or_vary_by_cell(method):
    ceiling = xr.where(GRID.x > 0, 23.0, 60.0)
    result = mw.reconstruct(
        SCAN, GRID, method, permittivity_bounds=(None, ceiling), max_iterations=3
    )
    assert (result.permittivity <= ceiling + 1e-9).all() and result.permittivity.max() > 25


@BOUNDED
@pytest.mark.parametrize("pair", [3, np.array(3), (1, 2, 3), (50, 1), (1, np.nan), ("1", "2")])
def test_bounds_that_are_no_rising_pair_are_refused(method, pair):
    with pytest.raises(ValueError, match="conductivity_bounds"):
        mw.reconstruct(SCAN, GRID, method, conductivity_bounds=pair)
