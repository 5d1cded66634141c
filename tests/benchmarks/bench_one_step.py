"""The images that need no iteration: fast enough for a slider, and radar on a 3-D grid."""

import json
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from timing import Figure, best_time, peak_gigabytes

import mwlab as mw
from mwlab.io.examples import find_example
from mwlab.io.radar_phantom import TUMOUR_CENTRE

CALLS = dict.fromkeys(["born", "rytov", "back-propagation"], mw.reconstruct)
CALLS |= dict.fromkeys(["lsm", "music"], mw.locate)


def radar():
    scan, grid = mw.example_scan("B0_P3"), mw.grid((0.14, 0.14, 0.07), 56, centre=(0, 0, 0.035))
    seconds = best_time(lambda: mw.locate(scan, grid, "das"), 1)
    indicator = mw.locate(scan, grid, "das").indicator
    best = indicator.isel(indicator.argmax(...))
    miss = 1e3 * np.linalg.norm(np.subtract([best.x, best.y, best.z], TUMOUR_CENTRE))
    return seconds, peak_gigabytes(), miss


def figures():
    grid = mw.grid(0.15, 64)
    for name in filter(find_example, ["twodielTM_8f", "FoamDielExtTM", "uTM_shaped"]):
        scan = mw.example_scan(name)
        for method, call in CALLS.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", mw.MwlabWarning)  # too strong for a linear step
                seconds = {
                    f: best_time(partial(call, scan.sel(frequency=f), grid, method))
                    for f in scan.frequency.values
                }
            slowest = max(seconds, key=seconds.get)
            baseline = (
                f"at the slowest frequency, {slowest / 1e9:g} GHz; {seconds[4e9]:.3g} s at 4 GHz"
            )
            yield Figure(
                f"`{method}`, {name}, 64²", seconds[slowest], "s", at_most=0.3, baseline=baseline
            )
    if find_example("B0_P3"):
        seconds, gigabytes, miss = json.loads(subprocess.check_output([sys.executable, __file__]))
        what = "`das`, the measured breast phantom on 2.5 mm cells"
        yield Figure(what, seconds, "s", at_most=3)
        yield Figure(f"{what}: peak memory", gigabytes, "GB", at_most=1)
        yield Figure(f"{what}: from its peak to the tumour", miss, "mm", at_most=10)


if __name__ == "__main__":
    print(json.dumps(radar()))
