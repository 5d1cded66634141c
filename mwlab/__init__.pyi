"""The public names, which `__init__.py` reads from here and imports on first use."""

from mwlab import lab as lab
from mwlab import linear as linear
from mwlab import phantoms as phantoms
from mwlab._support import MwlabWarning as MwlabWarning
from mwlab.forward.series.cylinder import cylinder_series as cylinder_series
from mwlab.forward.series.sphere import sphere_series as sphere_series
from mwlab.forward.simulation import fields as fields
from mwlab.forward.simulation import jacobian as jacobian
from mwlab.forward.simulation import jacobian_operator as jacobian_operator
from mwlab.forward.simulation import simulate as simulate
from mwlab.inverse.checking.check_image import check_image as check_image
from mwlab.inverse.one_step.locate import locate as locate
from mwlab.inverse.reconstruction import describe as describe
from mwlab.inverse.reconstruction import reconstruct as reconstruct
from mwlab.io.calibration import calibrate as calibrate
from mwlab.io.diagnosis import check_scan as check_scan
from mwlab.io.examples import example_scan as example_scan
from mwlab.io.examples import example_truth as example_truth
from mwlab.io.fresnel import read_fresnel as read_fresnel
from mwlab.io.images import read_image as read_image
from mwlab.io.netcdf import load as load
from mwlab.io.netcdf import save as save
from mwlab.io.tables import read_positions as read_positions
from mwlab.io.tables import read_table as read_table
from mwlab.io.touchstone import read_touchstone as read_touchstone
from mwlab.io.uwcem import read_uwcem as read_uwcem
from mwlab.model.grids import grid as grid
from mwlab.model.media import Medium as Medium
from mwlab.model.resampling import resample as resample
from mwlab.model.scans import add_noise as add_noise
from mwlab.model.setups import ring as ring
from mwlab.model.setups import setup as setup
from mwlab.model.shapes import box as box
from mwlab.model.shapes import disc as disc
from mwlab.model.shapes import ellipse as ellipse
from mwlab.model.shapes import paint as paint
from mwlab.model.shapes import phantom as phantom
from mwlab.sweeps.study import sweep as sweep

__version__: str
