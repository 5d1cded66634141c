"""Import time, the automatic method, and how the 2-D solver grows with the number of cells."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from timing import Figure, best_time

import mwlab as mw
from mwlab.io.examples import EXAMPLES, find_example

LARGE = f"""
import sys, time, mwlab as mw
sys.path.append({str(Path(__file__).parent)!r})
from timing import peak_gigabytes
scan = mw.example_scan("twodielTM_8f")
began = time.perf_counter()
mw.reconstruct(scan, mw.grid(0.15, 160))
print(time.perf_counter() - began, peak_gigabytes())
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout


def figures():
    codes = "import mwlab", "from mwlab import *", "import xarray"
    bare, whole, xarray = (best_time(lambda code=code: python(code), 3) for code in codes)
    baseline = f"names load on first use: all of them {whole:.2f} s; xarray alone {xarray:.2f} s"
    yield Figure("`import mwlab`, with Python's start", bare, "s", at_most=1, baseline=baseline)

    for name in filter(find_example, EXAMPLES):
        scan = mw.example_scan(name)
        seconds = best_time(lambda scan=scan: mw.reconstruct(scan, mw.grid(0.15, 48)), 1)
        yield Figure(f"`reconstruct`, {name}, 48²", seconds, "s", at_most=15)
    seconds, gigabytes = map(float, python(LARGE).split()[-2:])
    what = f"`reconstruct`, twodielTM_8f, 160²: peak memory (it took {seconds:.0f} s)"
    yield Figure(what, gigabytes, "GB", at_most=2)

    sides, times, peaks = np.array([64, 128, 256, 512]), [], []
    setup = mw.ring(8, 0.3, 3e9)
    for side in sides:
        image = mw.phantom(mw.grid(0.2, side), mw.Medium(2, 0.01))
        times.append(best_time(lambda image=image: mw.simulate(image, setup), 2))
        tracemalloc.start()
        mw.simulate(image, setup)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    cells = sides**2.0
    for what, values, unit, law, ideal in (
        ("time", times, "s", "N log N", cells * np.log(cells)),
        ("memory", peaks, "MB", "N", cells),
    ):
        power, wanted = (np.polyfit(np.log(cells), np.log(v), 1)[0] for v in (values, ideal))
        listed = ", ".join(f"{value:.3g}" for value in values)
        title = f"2-D solve, 64² to 512², 8 sources: exponent of {what} ({listed} {unit})"
        yield Figure(title, power, "", round(wanted + 0.1, 2), None, f"{law}: {wanted:.2f}")
