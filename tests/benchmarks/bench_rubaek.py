"""The simulation of Rubæk et al., on about as many cells as their fine mesh has nodes."""

from timing import Figure, best_time

import mwlab as mw
from mwlab import phantoms


def figures():
    case = phantoms.rubaek_cylinder(cells=70)
    exact = mw.cylinder_series(case.setup, mw.Medium(50, 1.6), 0.02, (0, 0.02))
    scan = mw.add_noise(exact, floor=-112, seed=0)
    for method, target, minutes in (("gn-cgls", 2, 11), ("gn-tikhonov", None, 20)):
        yield Figure(
            f"`{method}`, Rubæk's cylinder, {int(case.grid.mask.sum()):,} cells",
            best_time(lambda method=method: mw.reconstruct(scan, case.grid, method)),
            "s",
            at_most=target,
            baseline=f"the paper, in 2007: about {minutes} minutes",
        )
