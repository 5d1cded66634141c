"""Make every public call in a fresh process, and print how each changed its global state.

python public_calls.py alone | overlapping | threadless, in an empty folder
"""

import gc
import io
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import scipy.fft
import threadpoolctl
import xarray as xr

import mwlab as mw
from mwlab import lab, linear, phantoms  # noqa: F401
from mwlab.inverse.reconstruction import METHODS

# A library may add warning filters and variables of its own when it is first imported.
LIBRARIES = "sklearn.linear_model scipy.stats skfem skrf pooch h5netcdf ipywidgets tqdm.auto"


def state():
    return {
        "BLAS threads": {p["filepath"]: p["num_threads"] for p in threadpoolctl.threadpool_info()},
        "FFT workers": scipy.fft.get_workers(),
        "warning filters": list(warnings.filters),
        "warning display": (warnings.showwarning, warnings._showwarnmsg_impl),
        "gc": (gc.isenabled(), gc.get_freeze_count() > 1000, gc.get_threshold()),
        "NumPy errors": np.geterr(),
        "NumPy printing": np.get_printoptions(),
        "random": (repr(np.random.get_state()), random.getstate()),  # noqa: NPY002
        "rcParams": repr(list(dict.items(matplotlib.rcParams))),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "xarray": dict(xr.get_options()),
        "environment": (dict(os.environ), os.getcwd(), list(sys.path)),
        "interrupts": signal.getsignal(signal.SIGINT),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "threads": [thread.name for thread in threading.enumerate()],
        "start method": multiprocessing.get_start_method(allow_none=True),
    }


def draw(value=1):
    canvas, axes = lab.figure(panel=(1, 1))
    axes.set_title(str(value))
    return canvas


def move(panel):
    panel.children[0].index = 0


def shown():
    with lab.showing_warnings():
        mw.phantom(grid, host, [(mw.disc((1, 1), 0.01), medium)])


def own(name):
    return f"{threading.get_ident()}{name}"


def text(name, content):
    Path(own(name)).write_text(content)
    return own(name)


def workbook():
    book = import_module("openpyxl").Workbook()
    for row in (["frequency_hz", "tx", "rx", "real", "imag"], [1e9, 1, 2, 0.1, 0.2]):
        book.active.append(row)
    book.save(own(".xlsx"))
    return own(".xlsx")


def quickly(method):
    brief = {"max_iterations": 2} if "max_iterations=" in mw.describe(method) else {}
    return mw.reconstruct(scan.isel(frequency=[0]), grid, method, **brief)


host, medium, disc = mw.Medium(2), mw.Medium(2.4, 0.01), mw.disc((0, 0.01), 0.02)
grid, setup = mw.grid(0.08, 8), mw.ring(8, 0.1, [1e9, 1.5e9], host)
image, fine, volume = (
    mw.phantom(mw.grid(0.08, n), host, [(disc, medium)]) for n in (8, 64, (4, 4, 4))
)
dipoles = mw.setup([(0.1, 0, 0), (0, 0.1, 0)], frequency=5e8, permittivity=host)
scan = mw.cylinder_series(setup, medium, 0.02, (0, 0.01))
A, b = np.vander(np.linspace(-1, 1, 9), 4), np.linspace(0, 1, 9)
CALLS = [
    "mw.paint(image, mw.box((0, 0), 0.02), mw.Medium(3)), mw.ellipse((0, 0), (1, 2))",
    "mw.resample(mw.phantom(mw.grid(0.1, 9), host, [(mw.disc((0, 0), 0.01), medium)]), grid)",
    "mw.cylinder_series(mw.ring(4, 0.1, 1e9), medium, 0.02)",
    "mw.sphere_series(mw.setup([(0.1, 0, 0)], frequency=1e9), medium, 0.02)",
    "mw.add_noise(mw.simulate(fine, setup), snr=20, seed=0)",
    "mw.simulate(image, setup, 'fem', nodes=100)",
    "mw.simulate(image, setup.isel(tx=[0], frequency=[0]), 'fdtd', tolerance=0.1)",
    "mw.simulate(volume, dipoles), mw.simulate(volume, dipoles, fft=True)",
    "mw.fields(image, setup), mw.jacobian(image, setup), mw.jacobian_operator(image, setup)",
    *[f"quickly({method!r}), mw.describe({method!r})" for method in METHODS],
    "[mw.locate(scan, grid, name) for name in ('music', 'lsm', 'das')]",
    "mw.check_image(quickly('auto'), scan.isel(frequency=[0]))",
    "lab.plot_check(mw.check_scan(scan))",
    "mw.calibrate(scan.incident + scan.scattered, scan.incident, setup)",
    "mw.save(scan, own('.nc')), mw.load(own('.nc'))",
    r"mw.read_touchstone(text('.s2p', '# GHz S RI R 50\n1 .1 .2 .3 .4 .3 .4 .1 .2\n'))",
    r"mw.read_table(text('.csv', 'frequency_hz,tx,rx,real,imag\n1e9,1,2,.1,.2\n1e9,2,1,.1,.2\n'))",
    r"mw.read_positions(text('.csv', 'x_m,y_m\n0.1,0\n0,0.1\n'))",
    "np.save(own('.npy'), A + 2), mw.read_image(own('.npy'), pixel=0.01, conductivity=0)",
    "mw.read_table(workbook())",
    "mw.example_truth('twodielTM_8f', mw.grid(0.15, 8))",
    "lab.plot_images(image)._repr_png_(), lab.plot_setup(setup, image), lab.plot_scan(scan)",
    "lab.plot_field(mw.fields(image, setup)), lab.plot_convergence(quickly('csi'))",
    "lab.plot_slices(volume), lab.draw_map(lab.figure()[1], image.permittivity)",
    "lab.animate(draw, [1, 2]), lab.keep(draw(), 'name', 'caption'), lab.size(1, 2)",
    "move(lab.explore(draw, value=[1, 2]))",
    "move(lab.browse(mw.sweep(lambda n: n, {'n': [1, 2]}), lambda at: draw(at.value.item())))",
    "lab.to_image(lab.to_vector(image, 1e9), image, 1e9)",
    "lab.image_error(image, fine, 1e9), lab.structural_similarity(image, fine)",
    "lab.Exercise(1, 'hint').check(1), lab.Ledger('00').table(), shown()",
    "linear.cgls(A, b, 2), linear.tikhonov(A, b, 1), linear.cosine_basis(4, 2)",
    "linear.l_curve(A, b, linear.tikhonov_path(A, b, [1, 2])), linear.cgls_iterates(A, b, 2)",
    "linear.lasso(A, b), linear.elastic_net(A, b, sweeps=1), linear.omp(A, b, 2)",
    "phantoms.rubaek_cylinder(cells=4), phantoms.barriere_object(cells=4)",
    "phantoms.adult_arm(cells=3), phantoms.generate_breast(grid, host, radii=0.01)",
]
POOLED = "mw.sweep(lambda n: quickly('csi').residual.mean(), {'n': range(6)}, executor=pool)"


def run(call):
    if call != POOLED:
        return eval(call)
    with ThreadPoolExecutor(3) as pool:
        return eval(call, globals() | {"pool": pool})


def overlapping(call):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, [call] * 3))


def main(mode):
    for name in LIBRARIES.split():
        import_module(name)
    warnings.simplefilter("ignore", mw.MwlabWarning)
    sys.setswitchinterval(1e-5)
    if mode == "threadless":
        try:
            threading.Thread().start()
            sys.exit("The system still grants threads.")
        except RuntimeError:
            warnings.simplefilter("error", import_module("tqdm").TqdmWarning)
    else:
        with ThreadPoolExecutor(1) as pool:  # threadpoolctl obeys one thread while that one lives
            pool.submit(threadpoolctl.threadpool_limits, 2, "blas").result()
    for call in CALLS + [POOLED] * (mode != "threadless"):
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            before = state()
            (overlapping if mode == "overlapping" else run)(call)
            after = state()
        if changed := [name for name in before if before[name] != after[name]]:
            print(f"{call} changed {changed}")


if __name__ == "__main__":
    main(sys.argv[1])
