"""A whole DBIM iteration on the test bed of Azghani et al.: 16 antennas, six frequencies."""

from timing import Figure

import mwlab as mw
from mwlab.phantoms import azghani_breast

BASELINES = {
    "dbim-cgls": "",
    "dbim-imatcs": "the papers: 2.7 to 30 s for the linear solve alone",
    "dbim-isatcs": "the paper: 0.12 s for the linear solve alone",
    "dbim-sparse": "",
}


def figures():
    case = azghani_breast()
    scan = mw.simulate(case.image, case.setup)
    for method, baseline in BASELINES.items():
        result = mw.reconstruct(scan, case.grid, method, start=case.start, max_iterations=5)
        seconds = float(result.seconds.diff("iteration").median())
        what = f"One iteration of {method}, forward solves included"
        yield Figure(what, seconds, "s", at_most=0.7, baseline=baseline)
