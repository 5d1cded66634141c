"""The 3-D solver: one product on one core, how it grows with the grid, and a whole scan."""

import tracemalloc
from functools import partial

import numpy as np
from timing import Figure, best_time

import mwlab as mw
from mwlab import phantoms
from mwlab._support import one_blas_thread
from mwlab.forward.integral_3d.faces import Faces
from mwlab.forward.integral_3d.marching import FluxSystem
from mwlab.forward.integral_3d.operators import DomainOperator
from mwlab.model.grids import Domain

SIDES = (24, 32, 40, 48, 64)


def product(side, fft):
    """One product with the whole system, in single precision, ready to call."""
    faces = Faces(Domain.of(mw.grid([0.1] * 3, side)))
    system = FluxSystem(DomainOperator(180 - 25j, faces, fft), np.full(faces.size, 0.7 - 0.3j))
    return partial(system, faces.radiated(180 - 25j, np.full(3, 0.1), np.eye(3)[2], np.complex64))


def peak_bytes(side):
    tracemalloc.start()
    product(side, None)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def exponent(values):
    return np.polyfit(3 * np.log(SIDES), np.log(values), 1)[0]


def figures():
    with one_blas_thread():
        default, by_fft = ([best_time(product(n, fft), 15) for n in SIDES] for fft in (None, True))
    adda = f"12 ms for ADDA, in C (quoted); {1e3 * by_fft[1]:.3g} ms with fft=True"
    yield Figure("3-D product, 32³ cells, one core", 1e3 * default[1], "ms", 12, baseline=adda)
    slower = f"{1e3 * by_fft[-1]:.3g} ms with fft=True"
    yield Figure("3-D product, 64³ cells, one core", 1e3 * default[-1], "ms", baseline=slower)
    growth = f"N log N gives {exponent([n**3 * np.log(n**3) for n in SIDES]):.2f}"
    for name, times in (("default", default), ("fft=True", by_fft)):
        what = f"3-D product, power of N from 24³ to 64³ ({name})"
        yield Figure(what, exponent(times), "", 1.2, baseline=growth)
    memory = [peak_bytes(side) for side in SIDES]
    what, most = "3-D operator's memory, power of N", f"{memory[-1] / 1e6:.0f} MB at 64³"
    yield Figure(what, exponent(memory), "", 1.05, baseline=most)
    arm = phantoms.child_arm()
    seconds = best_time(lambda: mw.simulate(arm.image, arm.setup, tolerance=1e-3), 1)
    yield Figure("Child's arm, 30³ cells, 120 dipoles, tolerance 1e-3", seconds, "s")
