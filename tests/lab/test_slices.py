"""Orthogonal slices."""

import numpy as np
import pytest

import mwlab as mw
from mwlab import lab
from mwlab.lab.figures import png


def ramp(cells=4):
    grid = mw.grid((0.04, 0.06, 0.02), cells)
    return grid.assign(permittivity=50 + 1000 * grid.x + 100 * grid.y + 10 * grid.z)


def test_the_planes_pass_through_the_point_in_any_order_of_dimensions():
    image, point = ramp(), {"x": 0.015, "y": -0.005, "z": 0.005}
    shuffled = image.transpose("y", "z", "x").isel(y=slice(None, None, -1))
    canvas = lab.plot_slices(shuffled, at=list(point.values()))
    for axes, normal, order in zip(canvas.axes, "zyx", ("yx", "zx", "zy"), strict=False):
        plane = image.permittivity.sel({normal: point[normal]}, method="nearest")
        np.testing.assert_allclose(axes.images[0].get_array(), plane.transpose(*order))
    assert png(canvas).startswith(b"\x89PNG")


def test_images_on_different_grids_share_one_scale():
    fine = ramp(8)
    canvas = lab.plot_slices({"coarse": ramp(), "fine": fine})
    scales = {axes.images[0].get_clim() for axes in canvas.axes[:6]}
    assert scales == {(float(fine.permittivity.min()), float(fine.permittivity.max()))}


def test_bad_input():
    with pytest.raises(ValueError, match="plot_images"):
        lab.plot_slices(ramp().isel(z=0))
    with pytest.raises(ValueError, match="in metres"):
        lab.plot_slices(ramp(), at=(15, 0, 0))
    with pytest.raises(ValueError, match="conductivity"):
        lab.plot_slices(ramp(), "conductivity")
