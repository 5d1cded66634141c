"""What a paper's test bed consists of."""

from dataclasses import dataclass

import xarray as xr


@dataclass(frozen=True, eq=False)
class Case:
    """Simulate `image` with `setup`, then reconstruct on `grid`, from `start` if there is one."""

    image: xr.Dataset
    setup: xr.Dataset
    grid: xr.Dataset
    start: xr.Dataset | None = None
