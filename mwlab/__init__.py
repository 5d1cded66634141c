"""Microwave tomography for teaching and for reproducing papers. SI units, exp(+jωt).

The supported surface is what this module, `mwlab.lab`, `mwlab.linear` and `mwlab.phantoms` list
in `__all__`. Deeper modules are there to be read, and may change.
"""

from mwlab import lab, linear, phantoms
from mwlab._support import MwlabWarning
from mwlab.forward.cylinder import cylinder_series
from mwlab.forward.simulation import fields, jacobian, jacobian_operator, simulate
from mwlab.forward.sphere import sphere_series
from mwlab.inverse.reconstruction import describe, reconstruct
from mwlab.io.calibration import calibrate
from mwlab.io.diagnosis import check_scan
from mwlab.io.examples import example_scan, example_truth
from mwlab.io.fresnel import read_fresnel
from mwlab.io.images import read_image
from mwlab.io.netcdf import load, save
from mwlab.io.tables import read_positions, read_table
from mwlab.io.touchstone import read_touchstone
from mwlab.io.uwcem import read_uwcem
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
    "calibrate",
    "check_scan",
    "cylinder_series",
    "describe",
    "disc",
    "ellipse",
    "example_scan",
    "example_truth",
    "fields",
    "grid",
    "jacobian",
    "jacobian_operator",
    "lab",
    "linear",
    "load",
    "paint",
    "phantom",
    "phantoms",
    "read_fresnel",
    "read_image",
    "read_positions",
    "read_table",
    "read_touchstone",
    "read_uwcem",
    "reconstruct",
    "resample",
    "ring",
    "save",
    "setup",
    "simulate",
    "sphere_series",
    "sweep",
]
