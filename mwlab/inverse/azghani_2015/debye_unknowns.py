"""The unknowns of the distorted Born methods: a cell's Debye parameters, scaled and bounded."""

import numpy as np

from mwlab._support import Array
from mwlab.inverse.bounds import start_values
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.media import relaxation, split_permittivity

TAU = 17.1e-12  # s; the relaxation time that Azghani et al. give every tissue


def debye_unknowns(problem: Problem, tau: float | None) -> Unknowns:
    """ε∞, σ/(ωε₀) and Δε = ε_s − ε∞, with ω the middle frequency's; no Δε if `tau` is 0.

    One unit of each thus changes the complex permittivity by about 1. `tau` (s) defaults to that
    of a starting image with one Debye pole, or else 17.1 ps; at a single frequency, to 0.
    """
    start = problem.start
    if tau is None:
        own = len(start.tau) == 1 and not start.alpha.any()
        tau = 0.0 if len(problem.survey.frequency) == 1 else float(start.tau[0]) if own else TAU
    if not 0 <= tau < 1e-3:
        raise ValueError(f"tau = {tau} is no relaxation time in seconds: 17.1 ps is 17.1e-12.")
    units = np.diag([1.0, split_permittivity(-1j, problem.middle_frequency)[1], 1.0])
    return Unknowns(problem, units if tau else units[:2], tau=tau)


class Bounds:
    """Keeps each cell passive, and the permittivity and conductivity that it shows in `ranges`."""

    def __init__(self, unknowns: Unknowns, ranges: Array) -> None:
        start, cells = unknowns.problem.start, unknowns.problem.unknown.mask
        frequency = unknowns.problem.middle_frequency
        units = unknowns.kinds.diagonal()[:2, None]
        (low, high), shown = ranges, start_values(unknowns.problem)
        static = np.array([start.permittivity[cells], start.conductivity[cells]])
        pole = np.isclose(start.tau, unknowns.tau, rtol=1e-9, atol=0) & (start.alpha == 0)
        self.shape = unknowns.shape
        self.low, self.high = (low - shown) / units, (high - shown) / units
        self.floor = (np.minimum(low, [[1.0], [0.0]]) - static) / units
        self.weakest = -start.delta[pole].sum(axis=0)[cells]
        added = split_permittivity(relaxation(frequency, unknowns.tau), frequency)
        self.slope = np.array(added)[:, None] / units  # what a unit of Δε shows as

    def around(self, x: Array) -> tuple[Array, Array]:
        """The lowest and highest x. Those of ε∞ and σ depend on the Δε in `x`."""
        if self.shape[0] == 2:
            return np.maximum(self.low, self.floor).ravel(), self.high.ravel()
        strongest = np.maximum(((self.high - self.floor) / self.slope).min(axis=0), self.weakest)
        taken = self.slope * x.reshape(self.shape)[2].clip(self.weakest, strongest)
        lower = np.maximum(self.low - taken, self.floor)
        return np.append(lower, self.weakest), np.append(self.high - taken, strongest)
