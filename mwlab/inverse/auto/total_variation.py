"""The parts that `auto` gives the Gauss-Newton loop: total variation, within physical bounds.

With r₀ and TV₀ the residual and the total variation of the current image, and e its misfit as a
share of the start's, an iteration lowers

    ‖r(x)‖² + λ TV(x) / TV₀,        λ = 1.3 ‖r₀‖² / (1 + 8 e).

That λ follows ‖r₀‖² is the idea of multiplicative regularisation (van den Berg, Abubakar and
Fokkema). The denominator keeps a poor fit from being smoothed away before it can improve.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from mwlab._support import Array
from mwlab.inverse.bounds import held, physical_bounds
from mwlab.inverse.gauss_newton import Iterate, Stop, UpdateSolver, gauss_newton
from mwlab.inverse.misfits import in_single_precision
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.least_squares import cgls
from mwlab.model.grids import Domain

INSIDE = 1 - 1e-12  # times the bounds, so that rounding cannot cross one
LARGEST_FACTORISATION = 3000  # cells in 3-D; larger problems are preconditioned by the diagonal
PENALTY, POOR_FIT_RELIEF = 1.3, 8  # the two numbers in λ
EARLY = 0.7  # while e is larger, only a linear fit can tell the image's scale
EDGE_WIDTH = 0.5  # δ, as a share of the slope that rises to the image's height across the grid
BACKTRACKS, SHORTENING = 5, 2.5
CG_TOLERANCE, CG_ITERATIONS = 0.03, 80


class TotalVariation:
    """TV(x) = Σ over cells of √(|∇x|² + δ²) − δ, for x of shape (K, M).

    Steps much smaller than δ are smoothed; larger ones cost no more for being sharp. The K kinds
    share their edges. Beyond the unknown cells x is zero.
    """

    def __init__(self, cells: Domain) -> None:
        self.difference = cells.differences(edge=True)  # (faces, M)
        self.share = abs(self.difference).T / 2  # each cell takes half of each of its faces

    def value(self, x: Array, delta: float) -> float:
        return float((self._slope(x, delta) - delta).sum())

    def curvature(self, x: Array, delta: float) -> sparse.sparray:
        """L (M, M), such that ∇TV = 2 L x, and TV lies below its quadratic model with L."""
        weights = self.share.T @ (0.5 / self._slope(x, delta))
        return self.difference.T @ sparse.diags_array(weights) @ self.difference

    def _slope(self, x: Array, delta: float) -> Array:
        return np.sqrt(self.share @ ((self.difference @ x.T) ** 2).sum(axis=1) + delta**2)


class EdgePreserving:
    """Update, step rule and stopping rule, for unknowns from `Unknowns.complex_at`."""

    def __init__(
        self,
        unknowns: Unknowns,
        smoothing: float,
        iterations: int,
        own: UpdateSolver | None,
        cg_iterations: int = CG_ITERATIONS,
    ) -> None:
        self.cg_iterations = cg_iterations
        self.cells, self.bounds = unknowns.problem.unknown, INSIDE * physical_bounds(unknowns)
        self.variation, self.smoothing, self.own = TotalVariation(self.cells), smoothing, own
        self.left, self.start_misfit = iterations, 1.0  # these two hold for all stages
        self.weight, self.delta, self.gain = 0.0, 1.0, np.inf  # λ / TV₀, δ, and the last step's

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def descend(
        self, start: Iterate, gain: float, iterations: int, halt: Stop | None = None
    ) -> tuple[Iterate, str]:
        """Iterate until the cost falls by less than `gain` ‖r₀‖², or `halt` gives a reason."""

        def stop(current: Iterate, errors: list[float]) -> str | None:
            if current.error < current.fit.solver.tolerance:
                return "converged: the data are fitted to the solver's accuracy"
            if len(errors) > 1 and self.gain < gain:
                return "converged: the cost has stopped falling"
            if self.spent or len(errors) > iterations:
                return "reached max_iterations"
            return halt(current, errors) if halt else None

        return gauss_newton(_annotate(start), self.update, self.step, stop)

    def update(self, current: Iterate, errors: list[float]) -> Array:
        jacobian, residual = current.jacobian, current.residual
        if self.own is not None:
            return self.own(jacobian, residual.copy())
        current.forget_jacobian()  # this update is its one use, and single precision will do
        jacobian.factors = in_single_precision(jacobian.factors)
        x = current.x.reshape(2, -1)
        if not x.any():
            self.start_misfit = current.notes["residual"]
        guess, error = x, current.notes["residual"] / self.start_misfit
        if error > EARLY:
            guess = x + cgls(jacobian, residual, 5).reshape(2, -1)
        squares = (guess**2).sum(axis=0)
        if not squares.any():
            return np.zeros(x.size)
        height = np.sqrt((squares**2).sum() / squares.sum())
        self.delta = EDGE_WIDTH * height / self.cells.size ** (1 / self.cells.ndim)
        relative = self.smoothing * PENALTY / (1 + POOR_FIT_RELIEF * error)
        misfit = float(residual @ residual)
        self.weight = relative * misfit / self.variation.value(guess, self.delta)
        curvature = self.weight * self.variation.curvature(x, self.delta)
        descent = jacobian.rmatvec(residual) - (curvature @ x.T).T.ravel()
        free = ~held(current.x, descent, *self.bounds)
        factorise = self.cells.ndim == 2 or self.cells.size <= LARGEST_FACTORISATION
        return _solve_normal(jacobian, curvature, descent, free, factorise, self.cg_iterations)

    def step(self, current: Iterate, direction: Array, errors: list[float]) -> Iterate | str:
        """Backtrack along the projection of the direction onto the bounds."""
        reach = np.abs(current.fit.solver.survey.background).max() + np.abs(current.x).max()
        length, before = min(1.0, reach / (np.abs(direction).max() + 1e-300)), self._cost(current)
        for _ in range(BACKTRACKS):
            trial = current.fit.at((current.x + length * direction).clip(*self.bounds))
            self.gain = (before - self._cost(trial)) / float(current.residual @ current.residual)
            if self.gain > 0:
                self.left -= 1
                return _annotate(trial)
            length /= SHORTENING
        return "converged: no step lowers the cost"

    def _cost(self, iterate: Iterate) -> float:
        penalty = self.variation.value(iterate.x.reshape(2, -1), self.delta)
        return float(iterate.residual @ iterate.residual + self.weight * penalty)


def _annotate(iterate: Iterate) -> Iterate:
    """Report the plain misfit, which means the same whatever the weights."""
    problem = iterate.fit.unknowns.problem
    iterate.notes["residual"] = problem.misfit(iterate.solution.scattered)
    iterate.notes["highest_frequency"] = problem.survey.frequency[-1]
    return iterate


def _solve_normal(
    jacobian: LinearOperator,
    curvature: sparse.sparray,
    descent: Array,
    free: Array,
    factorise: bool,
    iterations: int,
) -> Array:
    """(JᵀJ + L) p = `descent` for the `free` entries, roughly, by CG preconditioned with L."""

    def inverse(cells: Array) -> Callable[[Array], Array]:
        diagonal = curvature.diagonal()
        if not factorise:
            return lambda r: r / diagonal
        keep = sparse.diags_array(cells.astype(float))
        shift = sparse.diags_array(diagonal * ~cells + diagonal.max() / 100)
        matrix = keep @ curvature @ keep + shift
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve

    def normal(p: Array) -> Array:
        return free * (jacobian.rmatvec(jacobian @ p) + (curvature @ p.reshape(2, -1).T).T.ravel())

    def precondition(r: Array) -> Array:
        return np.hstack([f(part) for f, part in zip(inverses, r.reshape(2, -1), strict=True)])

    inverses = [inverse(cells) for cells in free.reshape(2, -1)]
    system, approximate = (
        LinearOperator((len(free), len(free)), f, dtype=float) for f in (normal, precondition)
    )
    return cg(system, free * descent, rtol=CG_TOLERANCE, maxiter=iterations, M=approximate)[0]
