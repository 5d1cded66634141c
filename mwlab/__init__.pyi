"""The public names, which `__init__.py` reads from here and imports on first use."""

from . import lab as lab
from . import linear as linear
from . import phantoms as phantoms
from ._support import MwlabWarning as MwlabWarning
from .forward.series.cylinder import cylinder_series as cylinder_series
from .forward.series.sphere import sphere_series as sphere_series
from .forward.simulation import fields as fields
from .forward.simulation import jacobian as jacobian
from .forward.simulation import jacobian_operator as jacobian_operator
from .forward.simulation import simulate as simulate
from .inverse.checking.check_image import check_image as check_image
from .inverse.one_step.locate import locate as locate
from .inverse.reconstruction import describe as describe
from .inverse.reconstruction import reconstruct as reconstruct
from .io.calibration import calibrate as calibrate
from .io.diagnosis import check_scan as check_scan
from .io.examples import example_scan as example_scan
from .io.examples import example_truth as example_truth
from .io.fresnel import read_fresnel as read_fresnel
from .io.images import read_image as read_image
from .io.netcdf import load as load
from .io.netcdf import save as save
from .io.tables import read_positions as read_positions
from .io.tables import read_table as read_table
from .io.touchstone import read_touchstone as read_touchstone
from .io.uwcem import read_uwcem as read_uwcem
from .model.grids import grid as grid
from .model.media import Medium as Medium
from .model.resampling import resample as resample
from .model.scans import add_noise as add_noise
from .model.setups import ring as ring
from .model.setups import setup as setup
from .model.shapes import box as box
from .model.shapes import disc as disc
from .model.shapes import ellipse as ellipse
from .model.shapes import paint as paint
from .model.shapes import phantom as phantom
from .sweeps.study import sweep as sweep

__version__: str
