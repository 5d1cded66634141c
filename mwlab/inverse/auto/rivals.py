"""The search for the right image among those that explain one frequency's data.

An object that shifts a wave by more than half a cycle has false images, at which a descent comes
to rest. Some fit the data as well as the true one, but they need rings and ripples to do it. So
descents from many starts race on coarse cells, and are ranked by misfit × total variation.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mwlab._support import Array, noting_warnings
from mwlab.forward.solvers import cells_a_wavelength
from mwlab.inverse.auto.coarse import coarsened, moved, thinned
from mwlab.inverse.auto.disc import best_disc
from mwlab.inverse.auto.starts import blends, cycle_hops, index_change, phase_shift, plain_starts
from mwlab.inverse.auto.total_variation import EdgePreserving
from mwlab.inverse.gauss_newton import Fit
from mwlab.inverse.history import COUNTS, History
from mwlab.inverse.misfits import Misfit, stacked
from mwlab.inverse.noise import noise_rms
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns

# The coarse problem, and how roughly it is solved.
CELLS = 680
CELLS_A_WAVELENGTH = 4.5  # at least, even if that takes more cells
FAIR_DISC = 0.3  # a disc that leaves a smaller misfit shows what the cells must resolve
MOST_ANTENNAS = 36  # of each kind
TOLERANCE, CG_ITERATIONS, LEAST_GAIN = 5e-3, 35, 0.05
LOWEST_IN_3D = 0.12  # of the host's permittivity; the solver is slow below it
MODEL_ERROR = {2: 0.01, 3: 0.04}  # in 2-D and 3-D; on coarse cells, a smaller misfit is no merit

# A race is run in heats: (how many of the best run on, for how many iterations).
OPENING_RACE = ((None, 3), (1, 7))
SKETCH_ITERATIONS = 2
FIRST_RACE = ((None, 2), (9, 3), (5, 4), (2, 6))
LATER_RACE = ((None, 4), (4, 4), (2, 6))
MOST_RACES = {2: 4, 3: 2}  # after the first, in 2-D and in 3-D
PATIENCE = 2  # races that a winner must survive, if it does not fit to the noise

# The verdict. Distances are shares of the best image's own size.
POOR_FIT_COST = 4  # the score has a factor exp(4 misfit), or a nearly blank image would win
WORST_FIT = 100  # times the start's misfit; keeps that factor finite
EXCUSED = 0.9  # this share of the noise's power is taken off the squared misfit in the score
SAME = 0.25  # images nearer than this are one
KIN = 0.45  # and nearer than this, only one of them is blended
DIFFERENT = 0.6  # farther than this, they tell different stories
CLOSE_SCORE = 1.25  # a score within this factor of the best is as good
FITS = 1.4  # times the noise
CONFIRMED = 3  # descents that must end at the winner
WHOLE_CYCLE, GOOD_FIT = 5.3, 0.08  # rad, less a margin; a false image shifts more, or fits worse
MOST_OF_A_CYCLE, FAIR_FIT = 4.7, 0.25  # likewise, where the antennas' errors are unknown
WORTH_A_HOP = 0.5  # an image with a larger misfit has no outline to speak of
HOPELESS = 0.7  # a misfit that no further race will mend
FAR_OVER_NOISE, LEAST_SUSPECT_MISFIT = 2.0, 0.05  # a strong image past both is in doubt
MEND = "Add a lower frequency, or give what you know of the object as start=."


@dataclass(frozen=True, eq=False)
class Rival:
    """Where a descent ended, as a change of complex permittivity (M,) from the start."""

    change: Array
    start: Array  # where that descent began, likewise
    misfit: float = np.inf  # relative, on the coarse cells
    variation: float = np.inf  # total variation of the change of refractive index
    score: float = np.inf  # misfit beyond the noise × variation; the less the better
    resting: bool = False  # whether more iterations would gain little
    finds: int = 1  # how many descents ended at this image
    distance: float = 0.0  # from the best image, in refractive index, as a share of that one


def find_rivals(
    problem: Problem, images: list[Array], history: History | None = None
) -> list[Rival]:
    """The distinct images that explain the lowest frequency of `problem`, the best first.

    `images` race too. They, and what is returned, are changes of complex permittivity from the
    start, at that frequency, in the M unknown cells. The costs are added to `history`.
    """
    problem = problem.only(np.array([0]))
    disc, disc_misfit = _best_disc(problem, images)
    track = _Track(problem, disc if disc_misfit < FAIR_DISC else 0 * disc)
    cells = track.problem.unknown
    if history is not None:
        track.fit.history.bar = history.bar
    at_hand = [moved(image, problem.unknown, cells) for image in [*images, disc]]
    rivals = track.ranked(track.race(at_hand, OPENING_RACE))
    if rivals and track.needs_no_rival(rivals[0], disc_misfit):
        rivals[0] = replace(rivals[0], finds=CONFIRMED)
    else:
        rivals = track.contest(rivals)
    if history is not None:
        for cost in COUNTS:
            setattr(history, cost, getattr(history, cost) + getattr(track.fit.history, cost))
    refined = partial(moved, source=cells, target=problem.unknown)
    return [replace(r, change=refined(r.change), start=refined(r.start)) for r in rivals]


def reason_for_doubt(rivals: list[Rival]) -> str | None:
    """Why the best of `rivals` may be a false image all the same, as a warning; else None."""
    best = rivals[0]
    if any(r.distance > DIFFERENT and r.score < CLOSE_SCORE * best.score for r in rivals):
        return (
            "A quite different image explains the data as well as this one, and is as simple, so "
            f"either may be false. mw.check_image shows it. {MEND}"
        )
    if best.finds < CONFIRMED:
        return (
            "The object scatters so strongly that each start led to another image, so this one, "
            f"the best of {len(rivals)}, may be false too. {MEND}"
        )
    return None


def misfit_beyond_noise(misfit: float, problem: Problem) -> str | None:
    """A warning if a strong image leaves far more than the noise, as a false one often does.

    Only antennas that both send and receive reveal their own errors, so only they are held to it.
    """
    noise = relative_noise(problem)
    allowed = max(FAR_OVER_NOISE * noise, LEAST_SUSPECT_MISFIT)
    if not reads_both_ways(problem) or misfit <= allowed:
        return None
    return (
        f"The object scatters strongly, and the image leaves {misfit:.0%} of its field "
        f"unexplained where the noise is about {noise:.0%}. So the image may be false, unless the "
        f"model of the antennas is that far out. {MEND}"
    )


def relative_noise(problem: Problem) -> float:
    """The noise as a share of the data, at the lowest frequency; 0 if the data cannot tell."""
    size = np.sqrt(np.nanmean(np.abs(problem.scattered[0]) ** 2))
    return float(np.nan_to_num(noise_rms(problem)[0] / (size or 1.0)))


def reads_both_ways(problem: Problem) -> bool:
    """Whether some antennas both send and receive. Only then do their errors show in the noise."""
    _, sources, receivers = problem.survey.shape
    return len(problem.survey.antennas()[0]) < sources + receivers


def _best_disc(problem: Problem, images: list[Array]) -> tuple[Array, float]:
    """The disc that fits best, sought from the middle of `images`, where the series applies."""
    cells = problem.unknown
    if cells.ndim != 2 or not problem.starts_from_host:
        return np.zeros(cells.size, complex), np.inf
    strength = sum((np.abs(image) ** 2 for image in images), np.full(cells.size, 1e-30))
    return best_disc(problem, strength @ cells.points / strength.sum())


class _Track:
    """The coarse problem on which the rivals run. Its cells resolve the image `expected`."""

    def __init__(self, problem: Problem, expected: Array) -> None:
        fine = problem.unknown
        self.model_error, self.errors_known = MODEL_ERROR[fine.ndim], reads_both_ways(problem)
        self.noise = max(relative_noise(problem), self.model_error)
        densest = np.median(problem.start_permittivity.real) + expected.real.max()
        resolution = cells_a_wavelength(np.array([densest]), fine.step, problem.survey)[0]
        factor = min((fine.size / CELLS) ** (1 / fine.ndim), resolution / CELLS_A_WAVELENGTH)
        self.problem = problem = coarsened(thinned(problem, MOST_ANTENNAS), factor * fine.step)
        unknowns = Unknowns.complex_at(problem, problem.survey.frequency[0])
        solver = problem.make_solver(tolerance=TOLERANCE)
        self.fit = Fit(unknowns, Misfit(problem.scattered), solver, History(problem, "rivals"))
        self.rules = EdgePreserving(unknowns, 1.0, 10**6, None, CG_ITERATIONS)
        if fine.ndim == 3:
            beneath = problem.start_permittivity[0, problem.free].real
            floor = np.minimum(LOWEST_IN_3D * problem.survey.background[0].real - beneath, 0)
            lower = self.rules.bounds[0][: len(floor)]
            np.maximum(lower, floor, out=lower)
        self.rules.start_misfit = self.fit.at(unknowns.zeros()).error or 1.0

    def needs_no_rival(self, best: Rival, disc_misfit: float) -> bool:
        """Whether `best` fits to the noise, and is a plain disc or too weak to hide a cycle.

        Where the noise estimate misses the antennas' own errors, being weak has to be enough.
        """
        shift = phase_shift(self.problem, best.change)
        weak = shift < WHOLE_CYCLE and best.misfit < GOOD_FIT
        weaker = shift < MOST_OF_A_CYCLE and best.misfit < FAIR_FIT
        if (weak or weaker) and not self.errors_known:
            return True
        return min(disc_misfit, best.misfit if weak else np.inf) < FITS * self.noise

    def contest(self, rivals: list[Rival]) -> list[Rival]:
        """Race the plain starts, then blends of the best images, until one image keeps winning."""
        cells = self.problem.unknown
        nothing = np.zeros(cells.size, complex)
        sketch = self.run(Rival(nothing, nothing), SKETCH_ITERATIONS)
        starts = plain_starts(self.problem, sketch.change)
        rivals = self.ranked(rivals + self.race(starts, FIRST_RACE)) or [sketch]
        random, unbeaten = np.random.default_rng(0), 0
        for turn in range(max(1, round(MOST_RACES[cells.ndim] * min(CELLS / cells.size, 1)))):
            best = rivals[0]
            trusted = best.misfit < FITS * self.noise or unbeaten >= PATIENCE
            if (trusted and best.finds >= CONFIRMED) or best.misfit > HOPELESS:
                break
            firm = [r for r in rivals if r.finds >= CONFIRMED and r.misfit < WORTH_A_HOP]
            if firm and turn == 1:  # an image that many starts reach may be just one cycle out
                runners = self.race(cycle_hops(self.problem, firm[0].change), LATER_RACE)
            else:
                runners = self.race(blends(self.problem, self._parents(rivals), random), LATER_RACE)
                # One blend is the best image blurred, which even a false image draws back.
                nearest = min(runners, key=lambda r: self._distance(r, best), default=None)
                if nearest is not None and self._distance(nearest, best) < SAME:
                    runners = [replace(r, finds=0) if r is nearest else r for r in runners]
            rivals = self.ranked(rivals + runners)
            unbeaten = 0 if CLOSE_SCORE * rivals[0].score < best.score else unbeaten + 1
        return rivals

    def run(self, rival: Rival, iterations: int) -> Rival:
        """`rival`, so many iterations further on."""
        if rival.resting:
            return rival
        x = stacked(rival.change).clip(*self.rules.bounds)
        with noting_warnings([], quiet=True):  # what is amiss with a trial is no news to the user
            end, reason = self.rules.descend(self.fit.at(x), LEAST_GAIN, iterations)
        change = [1, 1j] @ end.x.reshape(2, -1)
        index = index_change(self.problem, change)
        variation = self.rules.variation.value(np.array([index.real, index.imag]), 0.0)
        beyond_noise = max(end.error, self.noise) ** 2 - EXCUSED * self.noise**2
        misfit = max(np.sqrt(beyond_noise), self.model_error)
        left = min(max(end.error, self.noise) / self.rules.start_misfit, WORST_FIT)
        score = misfit * variation * np.exp(POOR_FIT_COST * left)
        resting = reason.startswith("converged")
        return Rival(change, rival.start, end.error, variation, score, resting)

    def race(self, starts: list[Array], heats: tuple[tuple[int | None, int], ...]) -> list[Rival]:
        """Descend from `starts`, with ever fewer of them. Those that drop out are kept."""
        rivals = [Rival(start, start) for start in starts if start.any()]
        for number, (count, iterations) in enumerate(heats):
            rivals[:count] = [self.run(rival, iterations) for rival in rivals[:count]]
            rivals[:count] = sorted(rivals[:count], key=lambda r: r.score if number else r.misfit)
        return rivals

    def ranked(self, rivals: list[Rival]) -> list[Rival]:
        """The best first, with those that are one image counted together."""
        kept: list[Rival] = []
        for rival in sorted(rivals, key=lambda rival: rival.score):
            distances = [self._distance(rival, other) for other in kept] or [0.0]
            if kept and distances[nearest := int(np.argmin(distances))] < SAME:
                kept[nearest] = replace(kept[nearest], finds=kept[nearest].finds + rival.finds)
            else:
                kept.append(replace(rival, distance=distances[0]))
        return kept

    def _parents(self, rivals: list[Rival]) -> list[Array]:
        """The best images that are not near kin."""
        kept: list[Rival] = []
        for rival in rivals:
            if all(self._distance(rival, other) > KIN for other in kept):
                kept.append(rival)
        return [rival.change for rival in kept]

    def _distance(self, rival: Rival, other: Rival) -> float:
        a, b = (index_change(self.problem, r.change) for r in (rival, other))
        return float(np.linalg.norm(a - b) / (np.linalg.norm(b) or 1.0))
