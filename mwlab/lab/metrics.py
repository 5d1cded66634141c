"""How close an image is to the truth."""

import numpy as np
import xarray as xr

from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.resampling import resample


def image_error(image: xr.Dataset, truth: xr.Dataset, frequency: float) -> float:
    """‖ε − ε_true‖ / ‖ε_true‖ over the image's mask, for the complex ε at `frequency` (Hz).

    The truth may lie on another grid; it is averaged onto the image's cells.
    """
    cells = Domain.of(image).mask
    found, true = (Material.of(i).at(frequency)[cells] for i in (image, resample(truth, image)))
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))
