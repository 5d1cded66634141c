"""The four 3-D inversions of De Zaeytijd and Franchois at the paper's sizes: time and peak memory.

Each runs in a process of its own, so that the peak is its own. The time leaves out simulating the
data, and the peak includes it. `python tests/benchmarks/bench_inverse3d.py NAME` runs just one.
"""

import json
import subprocess
import sys
import time

import numpy as np
from timing import Figure, peak_gigabytes

import mwlab as mw
from mwlab import phantoms
from mwlab.model.media import split_permittivity

# name: (our target, the paper's time) in minutes, the highest permittivity, and the settings
EXAMPLES = {
    "simple_breast": (
        (2, 31),
        80,
        {"smoothing": 1e-4, "subspace": (4, 6, 6), "target_residual": np.sqrt(1e-3)},
    ),
    "adult_arm": (
        (10, 150),
        85,
        {
            "smoothing": 1e-6,
            "target_residual": np.sqrt(4e-3),
            "solver_options": {"subdivide": 2, "sharpen": False},
        },
    ),
    "child_arm": (
        (10, 345),
        85,
        {"smoothing": 1e-6, "subspace": 8, "max_iterations": 7, "flatness": 0.1},
    ),
    "realistic_breast": (
        (20, 1105),
        55,
        {
            "smoothing": 1e-5,
            "subspace": (8, 10, 7),
            "min_change": 0.01,
            "min_gain": 0,
            "max_iterations": 20,
        },
    ),
}


def measure(name):
    case, (_, highest, settings) = getattr(phantoms, name)(), EXAMPLES[name]
    scan = mw.simulate(case.image, case.setup, tolerance=1e-3, sharpen=name != "adult_arm")
    if "target_residual" in settings:
        scan = mw.add_noise(scan, snr=30, seed=0)
    conductivity = split_permittivity(np.array([1j, -50j]), scan.frequency.item())[1]
    bounds = {"permittivity_bounds": (1, highest), "conductivity_bounds": tuple(conductivity)}
    began = time.perf_counter()
    result = mw.reconstruct(scan, case.grid, "gn-splsqr", progress=False, **bounds, **settings)
    minutes = (time.perf_counter() - began) / 60
    return minutes, peak_gigabytes(), result.final_iteration, float(result.residual[-1] ** 2)


def figures():
    for name, ((target, paper), _, _) in EXAMPLES.items():
        output = subprocess.check_output([sys.executable, __file__, name])
        minutes, gigabytes, iterations, error = json.loads(output)
        title = f"gn-splsqr, {name.replace('_', ' ')}"
        what = f"{title}: {iterations} iterations, to a squared misfit of {error:.1e}"
        baseline = f"the paper: {paper} min on a 2 GHz Opteron"
        yield Figure(what, minutes, "min", at_most=target, baseline=baseline)
        yield Figure(f"{title}: peak memory", gigabytes, "GB", at_most=4)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
