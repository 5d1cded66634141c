"""Time to an image of the Austria profile, beside eispy2d's subspace-based optimisation.

The test is Chen's (IEEE Trans. Geosci. Remote Sens., 2010), scaled from 400 MHz: 16 plane waves and
32 receivers. Both sides get the same data, simulated on 80 × 80 cells with 10 % noise, and invert
them on 32 × 32. The error is ‖χ − χ_true‖/‖χ_true‖, which is 1 for doing nothing.

eispy2d is told that the object is lossless, and is stopped at its best iterate. Our methods run
with their defaults, and are timed to the iterate from which their error stays at or below that.
Both clocks start from checked input, and count the SVD, the first guess and the iterations, but no
imports or compiling. Only ours counts the making of G_S.

The errors compare programs, not algorithms: the G_D of eispy2d 1.0.17's SOM repeats a cell's own
term at every offset with Δx = Δy. At ε_r = 3 it finds no image, and its best iterate is early.
"""

import time
import warnings

import numpy as np
from bench_eispy2d import FREQUENCY, plane_waves, run_eispy2d
from timing import Figure

import mwlab as mw
from mwlab.lab.reproductions.barriere import contrast, contrast_error
from mwlab.model.resampling import resample

METRE = 4e8 / FREQUENCY  # of the original
GRID, PERMITTIVITIES = mw.grid(2 * METRE, 32), (2, 3)
# At ε_r = 2, 15 vectors do better than its default of 5, than 10 and than 20.
THEIR_SETTINGS = {"vectors": 15, "iterations": 100, "cells": GRID.sizes["x"], "size": 2 * METRE}


def austria(permittivity):
    """A ring and two discs, in air."""
    medium, air = mw.Medium(permittivity), mw.Medium(1)
    discs = [(0, -0.2, 0.6, medium), (0, -0.2, 0.3, air)]
    discs += [(x, 0.6, 0.2, medium) for x in (-0.3, 0.3)]
    parts = [(mw.disc((x * METRE, y * METRE), r * METRE), inside) for x, y, r, inside in discs]
    return mw.phantom(mw.grid(2 * METRE, 80), air, parts)


def ours(scan, truth, method):
    """The result, its error along `iteration`, and the seconds of the whole call."""
    with warnings.catch_warnings(action="ignore", category=mw.MwlabWarning):  # we give the status
        began = time.perf_counter()
        result = mw.reconstruct(scan, GRID, method)
        seconds = time.perf_counter() - began
    error = np.sqrt(contrast_error(result, truth, FREQUENCY))
    return result, error.sel(iteration=slice(result.final_iteration)), seconds


def figures():
    (setup, wave), truths = plane_waves(16, 32), [austria(each) for each in PERMITTIVITIES]
    scans = [mw.add_noise(mw.simulate(truth, setup), snr=20, seed=0) for truth in truths]
    data = [scan.scattered.values[0] / wave for scan in scans]
    theirs = run_eispy2d("som", scans=data, sources=16, receivers=32, **THEIR_SETTINGS)
    if theirs is None:
        return
    for case, (truth, scan) in enumerate(zip(truths, scans, strict=True)):
        true = contrast(resample(truth, GRID), FREQUENCY).values
        errors = np.linalg.norm(theirs["contrasts"][case] - true, axis=(1, 2))
        goal, best = errors.min() / np.linalg.norm(true), errors.argmin() + 1
        their_seconds = theirs["seconds"][case][best - 1]
        for method in ("som", "auto"):
            runs = [ours(scan, truth, method) for _ in range(2)]
            result, error, seconds = min(runs, key=lambda run: run[2])
            what = f"Austria profile, ε_r = {PERMITTIVITIES[case]}, {method}"
            baseline = (
                f"eispy2d 1.0.17: {goal:.2f} at best, in iteration {best} of {len(errors)}, which "
                f"take {theirs['seconds'][case][-1]:.3g} s; "
                f"our whole call {seconds:.3g} s, {result.status}"
            )
            yield Figure(f"{what}: error", float(error[-1]), "", at_most=goal, baseline=baseline)
            stays = np.maximum.accumulate(error.values[::-1])[::-1] <= goal
            reached = float(result.seconds[stays.argmax()]) if stays.any() else np.inf
            baseline = f"eispy2d 1.0.17: {their_seconds:.3g} s; ours {reached:.3g} s"
            what += ": sooner at eispy2d's least error"
            yield Figure(what, their_seconds / reached, "×", at_least=30, baseline=baseline)
