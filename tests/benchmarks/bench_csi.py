"""One iteration of the contrast source methods on 32 × 32 cells with 32 sources."""

import numpy as np
from timing import Figure

import mwlab as mw
from mwlab.phantoms import barriere_object


def figures():
    case = barriere_object("small square", cells=32, antennas=32)
    scan = mw.add_noise(mw.simulate(case.image, case.setup), snr=20, seed=0)
    for method in ("csi", "csi-pcg", "mr-csi"):
        result = mw.reconstruct(scan, case.grid, method, max_iterations=200, tolerance=0)
        milliseconds = 1e3 * float(np.median(np.diff(result.seconds)))  # its record included
        target = {"at_most": 6, "baseline": "eispy2d 1.0.17: 79 ms (quoted)"}
        what = f"One {method} iteration, 32 × 32 cells, 32 sources"
        yield Figure(what, milliseconds, "ms", **(target if method == "csi" else {}))
