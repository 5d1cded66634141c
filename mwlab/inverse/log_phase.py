"""Log-amplitude and unwrapped-phase data: Rubæk et al., eqs. (4) to (6)."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from mwlab._support import Array
from mwlab.forward.green import incident_at_receivers
from mwlab.inverse.misfits import Misfit
from mwlab.inverse.problem import Problem

NEIGHBOURS = 10  # of each antenna pair, among the others
TURNING = 0.4  # how much it counts that a ray turns, against that it moves sideways


class Unwrapper:
    """The complex logarithm of a ratio of fields, continuous from each antenna pair to the next.

    D pairs run from `tx` to `rx`, each (D, 2) in m. Those whose rays pass furthest from `centre`
    are taken to be shifted by under π. From them the phase is carried to pairs with similar rays,
    gentlest steps first (a minimum spanning tree), so it finds a way round gaps and nulls.
    """

    def __init__(self, tx: Array, rx: Array, centre: Array) -> None:
        count, middle, half = len(tx), (tx + rx) / 2, TURNING * (rx - tx) / 2
        rays = np.block([[middle, half], [middle, -half]])  # by reciprocity, either way round
        ranks = np.arange(1, min(2 * NEIGHBOURS, 2 * count) + 1)
        distance, other = KDTree(rays).query(rays[:count], ranks)
        own, other = np.repeat(np.arange(count), len(ranks)), other.ravel() % count
        _, once = np.unique(own * count + other, return_index=True)
        once = once[own[once] != other[once]]
        legs = [np.linalg.norm(a - b, axis=1) for a, b in ((tx, centre), (rx, centre), (tx, rx))]
        detour = legs[0] + legs[1] - legs[2]
        spacing = np.median(distance[:, min(3, len(ranks) - 1)]) + 1e-9
        # One more node, with no shift at all, stands for a ray that misses the object.
        self._from = np.append(own[once], np.full(count, count)).astype(np.int32)  # for csgraph
        self._to = np.append(other[once], np.arange(count)).astype(np.int32)
        outermost = detour >= detour.max() - spacing / 2
        to_root = np.where(outermost, spacing, 10 * (spacing + detour.max() - detour))
        self._length = np.append(distance.ravel()[once], to_root) / spacing + 0.1

    def __call__(self, ratio: Array) -> Array:
        """ln|ratio| + j · unwrapped phase, (D,)."""
        if (ratio.real > 0).all():  # every phase is within ±π/2, so no step reaches π
            return np.log(ratio)
        root, ratio = len(ratio), np.append(ratio, 1)
        cost = self._length**2 * (0.5 + np.abs(np.log(ratio[self._to] / ratio[self._from])))
        graph = sparse.coo_array((cost, (self._from, self._to)), (root + 1, root + 1))
        tree = csgraph.minimum_spanning_tree(graph)
        order, parent = csgraph.breadth_first_order(tree, root, directed=False)
        phase = np.angle(ratio)
        for pair in order[1:]:
            phase[pair] += 2 * np.pi * round((phase[parent[pair]] - phase[pair]) / (2 * np.pi))
        return (np.log(np.abs(ratio)) + 1j * phase)[:root]


class LogPhaseMisfit(Misfit):
    """Compares ln(E / E_inc) at one frequency: log amplitudes above unwrapped phases (rad).

    The computed phase is given the branch on which its difference from the measured one is
    continuous. That equals unwrapping each, where both are smooth, and stays right near the
    solution even if the data hold a null, round which no continuous phase exists.
    """

    def __init__(self, problem: Problem, calibrated: bool | None = None) -> None:
        survey, model = problem.survey, incident_at_receivers(problem.survey)
        if calibrated is None:  # horns on rings of their own are no line sources at the receivers
            calibrated = bool(np.isfinite(model).all())
        empty = model
        if not calibrated and problem.incident is not None:
            empty = np.where(np.abs(problem.incident) > 0, problem.incident, model)
        with np.errstate(all="ignore"):
            ratio = 1 + problem.scattered / empty
        # A total field of zero is a dead channel, and has no logarithm.
        self.used = np.isfinite(model) & np.isfinite(ratio) & (np.abs(ratio) > 1e-12)
        if not self.used.any():
            raise ValueError(
                "Log-phase data need the field from one antenna to another, and this scan has "
                "reflections only. Use method='auto'."
            )
        _, t, r = np.nonzero(self.used)
        self.unwrap = Unwrapper(survey.tx[t], survey.rx[r], problem.unknown.points.mean(axis=0))
        self.incident, self.ratio = model[self.used], ratio[self.used]
        self.measured = self.unwrap(self.ratio)
        self.target = np.concatenate([self.measured.real, self.measured.imag])

    def transform(self, scattered: Array) -> Array:
        ratio = 1 + scattered[self.used] / self.incident
        if not (np.isfinite(ratio) & (ratio != 0)).all():
            return np.full_like(self.measured, np.nan)
        return self.measured - self.unwrap(self.ratio / ratio)

    def slope(self, scattered: Array) -> Array:
        return 1 / (self.incident + scattered[self.used])
