"""What a reader sees in a plot: the tests look at its pixels, its scales and its labels."""

from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import mwlab as mw
from mwlab import lab
from mwlab.lab.reproductions.azghani import plot_pairs, plot_resolution
from mwlab.lab.reproductions.barriere import plot_contrasts
from mwlab.lab.reproductions.comparison import plot_gallery, plot_scores

SPOT = {"x": 15, "y": 9, "z": -3}  # mm; no mirror or transposition of a map leaves it in place
SETUP = mw.setup(
    [(0.04, 0.01), (-0.03, 0.02), (0, -0.04)],
    [(0.03, 0.03), (-0.04, 0), (0.01, -0.03), (0.04, -0.01)],
    frequency=[1e9, 2e9],
)
ORDERS = {
    "as made": lambda data: data,
    "transposed": lambda data: data.transpose(*list(data.dims)[::-1]),
    "descending": lambda data: data.isel({d: slice(None, None, -1) for d in data.dims}),
}


def image(peak=5.0, size=(0.048, 0.036)):
    """Cells of 6 mm. The one at SPOT has `peak` and half of it in S/m, the others 1 and 0.5."""
    grid = mw.grid(size, 8)
    away = sum(abs(1e3 * grid[axis] - SPOT[axis]) for axis in grid.dims)
    values = xr.where(away < 1, peak, 1.0)
    return grid.assign(permittivity=values, conductivity=values / 2)


def picture(axes):
    return [*axes.images, *axes.collections][0]


def maps(figure):
    """The drawn figure's panels that hold a picture, without its colour bars."""
    FigureCanvasAgg(figure).draw()
    panels = [a for a in figure.axes if a.images or a.collections]
    return [a for a in panels if not hasattr(a, "_colorbar")]


def shows(axes, point, value):
    """Whether the pixel at `point` has the colour that the panel's scale gives to `value`."""
    assert not axes.xaxis_inverted() and not axes.yaxis_inverted()
    column, row = axes.transData.transform(point).astype(int)
    pixel = np.asarray(axes.figure.canvas.buffer_rgba())[-1 - row, column]
    return np.abs(pixel / 255 - picture(axes).to_rgba(value)).max() < 0.02


def assert_spot(axes, peak, rest, plane="xy"):
    across, up = (SPOT[axis] + 2 for axis in plane)  # within the cell, and clear of any marker
    assert picture(axes).to_rgba(peak) != picture(axes).to_rgba(rest)
    assert shows(axes, (across, up), peak)
    assert shows(axes, (across - 6, up), rest) and shows(axes, (across, up - 6), rest)


def drawn_alone(data):
    figure, axes = lab.figure()
    lab.draw_map(axes, data.permittivity)
    return figure


MAPS = {
    "draw_map": drawn_alone,
    "plot_images": lambda data: lab.plot_images(data, "permittivity"),
    "plot_setup": lambda data: lab.plot_setup(SETUP, data),
    "plot_contrasts": lambda data: plot_contrasts({"a": data.permittivity}),
    "plot_pairs": lambda data: plot_pairs({"a": data}, data, top=5),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("plot", MAPS)
def test_a_map_has_x_to_the_right_and_y_up_in_millimetres(plot, order):
    (axes,) = maps(MAPS[plot](ORDERS[order](image())))
    assert_spot(axes, 5, 1)
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) == ("x (mm)", "y (mm)", 1)


@pytest.mark.parametrize("order", ORDERS)
def test_slices_cut_through_the_point_the_right_way_up(order):
    volumes = {str(peak): ORDERS[order](image(peak, (0.048, 0.036, 0.024))) for peak in (3, 5)}
    panels = maps(lab.plot_slices(volumes, at=[at / 1e3 for at in SPOT.values()]))
    for axes, plane, peak in zip(panels, ["xy", "xz", "yz"] * 2, [3] * 3 + [5] * 3, strict=True):
        assert_spot(axes, peak, 1, plane)
        assert picture(axes).get_clim() == (1, 5) and axes.get_ylabel() == f"{plane[1]} (mm)"
    assert [axes.get_xlabel() for axes in panels[3:]] == ["x (mm)", "x (mm)", "y (mm)"]
    assert [axes.get_title() for axes in panels[:3]] == ["z = -3 mm", "y = 9 mm", "x = 15 mm"]


def test_each_quantity_has_one_uniform_scale_and_a_bar_that_names_it():
    panels = maps(lab.plot_images({"truth": image(3), "result": image(5)}))
    for axes, peak, rest in zip(panels, (3, 5, 1.5, 2.5), (1, 1, 0.5, 0.5), strict=True):
        assert_spot(axes, peak, rest)
        assert picture(axes).get_cmap().name in ("viridis", "magma", "cividis", "inferno")
    assert [picture(axes).get_clim() for axes in panels] == [(1, 5)] * 2 + [(0.5, 2.5)] * 2
    bars = [picture(axes).colorbar.ax.get_ylabel() for axes in panels[1::2]]
    assert bars == ["relative permittivity", "conductivity (S/m)"]


def test_a_scale_that_cuts_values_off_says_so():
    (axes,) = maps(lab.plot_images(image(), "permittivity", limits={"permittivity": (0, 4)}))
    assert picture(axes).get_clim() == (0, 4) and picture(axes).colorbar.extend == "max"


def test_a_field_is_its_real_part_at_the_phase_on_a_scale_centred_on_zero():
    wave = 1j * (image().permittivity - 3)  # 2j in the spot and -2j around it
    fields = xr.Dataset({"total": wave, "scattered": wave / 2})
    total, scattered = maps(lab.plot_field(fields, ["total", "scattered"], phase=np.pi / 2))
    assert_spot(total, -2, 2)
    assert_spot(scattered, -1, 1)
    assert picture(total).get_clim() == picture(scattered).get_clim() == (-2, 2)


def test_antennas_stand_where_they_are_in_millimetres():
    axes = lab.plot_setup(SETUP).axes[0]
    marks = {line.get_label(): line.get_xydata() for line in axes.lines}
    np.testing.assert_allclose(marks["transmitters"], [(40, 10), (-30, 20), (0, -40)])
    np.testing.assert_allclose(marks["receivers"], [(30, 30), (-40, 0), (10, -30), (40, -10)])


@pytest.mark.parametrize("order", ["as made", "transposed"])
def test_a_scan_shows_twenty_log_amplitude_and_degrees_with_transmitters_up(order):
    values = np.full((2, 3, 4), 1e-3, complex)
    values[1, 0, 3], values[1, 2, 0] = 0.1j, np.nan
    scan = ORDERS[order](SETUP.assign(scattered=(("frequency", "tx", "rx"), values)))
    figure = lab.plot_scan(scan, 2e9)
    amplitude, phase = maps(figure)
    assert picture(amplitude).get_clim() == pytest.approx((-60, -20))
    assert shows(amplitude, (3, 0), -20) and shows(amplitude, (3, 2), -60)
    assert picture(phase).get_clim() == (-180, 180)
    assert shows(phase, (3, 0), 90) and shows(phase, (0, 0), 0)
    assert not shows(amplitude, (0, 2), -60) and "not measured" in figure.get_suptitle()
    assert (amplitude.get_xlabel(), amplitude.get_ylabel()) == ("receiver", "transmitter")
    assert "2 GHz" in figure.get_suptitle() and "dB" in picture(amplitude).colorbar.ax.get_ylabel()


def test_a_check_shows_a_weak_pair_in_its_place_in_twenty_log_amplitude():
    scan = mw.cylinder_series(mw.ring(8, 0.1, 1e9), mw.Medium(1.1), 0.01)
    for name in ("incident", "scattered"):
        scan[name][0, 1, 4] *= 0.1
    level, *_ = maps(lab.plot_check(mw.check_scan(scan)))
    assert picture(level).get_clim()[0] == pytest.approx(-20, abs=0.2)
    assert shows(level, (4, 1), -20) and shows(level, (1, 4), 0) and shows(level, (4, 6), 0)


def test_convergence_is_drawn_on_a_logarithmic_axis():
    columns = {"residual": ("iteration", [1, 0.1, 0.02]), "products": ("iteration", [0, 7, 20])}
    axes = lab.plot_convergence(xr.Dataset(columns), against="products").axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [(0, 1), (7, 0.1), (20, 0.02)])
    assert axes.get_yscale() == "log" and not axes.yaxis_inverted()


@pytest.mark.parametrize("order", ORDERS)
def test_a_gallery_has_y_up_and_the_scale_of_its_first_image(order):
    row = {str(peak): ORDERS[order](image(peak)) for peak in (5, 3)}
    (axes,) = maps(plot_gallery({"case": row}, origin="simulated"))
    across = 0.48 * SPOT["x"] / 24
    assert shows(axes, (across, 9), 5) and shows(axes, (1 + across, 9), 3)
    assert shows(axes, (across, -9), 1) and shows(axes, (-across, 9), 1)


def test_tables_of_colours_put_each_value_beside_its_labels():
    share = np.zeros((1, 3, 2))
    share[0, 2, 1] = 1
    (axes,) = maps(plot_resolution({"method": share}, ["row"], [4, 8, 12], [20, 30]))
    assert shows(axes, (2, 1), 1) and shows(axes, (2, 0), 0) and shows(axes, (0, 1), 0)
    error = xr.DataArray(share[0], {"algorithm": list("abc"), "case": list("de")}).T
    scores = xr.Dataset({"error": error, "ssim": error, "position": error, "warned": error > 2})
    axes = maps(plot_scores(scores, origin="simulated"))[0]
    assert picture(axes).get_array()[2, 1] == 1
    assert axes.get_yticklabels()[2].get_text() + axes.get_xticklabels()[1].get_text() == "ce"


def test_the_ledger_shows_markup_as_text():
    texts = [f"<i>{n}</i> a<b &amp; c" for n in range(5)]
    ledger, shown, tags = lab.Ledger("00", published=False), [], []
    ledger.record(*texts[:2], paper=texts[2], ours=texts[3], rule=texts[4], holds=True)
    parser = HTMLParser()
    parser.handle_data, parser.handle_starttag = shown.append, lambda tag, _: tags.append(tag)
    parser.feed(ledger._repr_html_())
    assert all(text in "".join(shown) for text in texts) and "i" not in tags
