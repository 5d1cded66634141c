"""Microwave tomography for teaching and for reproducing papers. SI units, exp(+jωt).

The supported surface is what this module, `mwlab.lab`, `mwlab.linear` and `mwlab.phantoms` list
in `__all__`. Deeper modules are there to be read, and may change.
"""

from mwlab._support import MwlabWarning, lazy_names
from mwlab.forward.cylinder import cylinder_series
from mwlab.forward.simulation import fields, jacobian, jacobian_operator, simulate
from mwlab.inverse.reconstruction import describe, reconstruct
from mwlab.lab.sweeps import sweep
from mwlab.model.grids import grid
from mwlab.model.media import Medium
from mwlab.model.resampling import resample
from mwlab.model.scans import add_noise
from mwlab.model.setups import ring, setup
from mwlab.model.shapes import box, disc, ellipse, paint, phantom

__version__ = "0.1.0"
__all__ = [
    "Medium",
    "MwlabWarning",
    "add_noise",
    "box",
    "cylinder_series",
    "describe",
    "disc",
    "ellipse",
    "fields",
    "grid",
    "jacobian",
    "jacobian_operator",
    "paint",
    "phantom",
    "reconstruct",
    "resample",
    "ring",
    "setup",
    "simulate",
    "sweep",
]
_HOMES = {
    "sphere_series": "forward.sphere",
    "read_fresnel": "io.fresnel",
    "example_scan": "io.examples",
    "example_truth": "io.examples",
    "save": "io.netcdf",
    "load": "io.netcdf",
    "read_touchstone": "io.touchstone",
    "read_table": "io.tables",
    "read_positions": "io.tables",
    "read_image": "io.images",
    "read_uwcem": "io.uwcem",
    "calibrate": "io.calibration",
    "check_scan": "io.diagnosis",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
