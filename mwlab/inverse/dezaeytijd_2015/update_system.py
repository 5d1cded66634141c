"""The regularised update system K p ≈ y, (15)–(16) of De Zaeytijd and Franchois, made fast."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mwlab._support import Array, require_memory
from mwlab.inverse.dezaeytijd_2015.balanced_fit import single_fit
from mwlab.inverse.dezaeytijd_2015.columns import Columns
from mwlab.inverse.dezaeytijd_2015.cosines import Cosines
from mwlab.inverse.dezaeytijd_2015.smoothing import Smoothing, differences
from mwlab.inverse.gauss_newton import Iterate
from mwlab.inverse.history import History
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem
from mwlab.linear.subspace import LinearSolution, normal_bicgstab, splsqr
from mwlab.model.images import Material
from mwlab.model.resampling import resample

LINEAR_SOLVERS = ("splsqr", "lsqr", "bicgstab")


class UpdateSystem(LinearOperator):
    """K = [J; λD] as a real operator, and y as `rhs`, at one iterate. `weight` is λ.

    Any L with L Lᵀ = Σ serves in (16), so the differences D stand in for the Cholesky factor.
    """

    def __init__(self, iterate: Iterate, differences: sparse.sparray, weight: float) -> None:
        self.iterate, self.differences, self.weight = iterate, differences, weight
        self.rhs = np.concatenate([iterate.residual, -weight * (differences @ iterate.x)])
        self._columns = Columns(iterate.jacobian.factors)
        self._jacobian = copy(iterate.jacobian)
        self._jacobian.factors = self._columns  # type: ignore[assignment]
        super().__init__(float, (len(self.rhs), len(iterate.x)))

    def _matvec(self, p: Array) -> Array:
        p = p.ravel()
        return np.concatenate([self._jacobian.matvec(p), self.weight * (self.differences @ p)])

    def _rmatvec(self, u: Array) -> Array:
        data, faces = np.split(u.ravel(), self._jacobian.shape[:1])
        return self._jacobian.rmatvec(data) + self.weight * (self.differences.T @ faces)

    def dense(self) -> Array:
        """K as an array."""
        require_memory(16.0 * self.shape[0] * self.shape[1], "The stored update system")
        return np.vstack([self.iterate.jacobian.dense(), self.weight * self.differences.toarray()])

    def cosines(self, counts: int | Sequence[int]) -> Cosines:
        return Cosines(self.iterate.fit.unknowns, counts)

    def subspace(self, cosines: Cosines) -> tuple[LinearOperator, LinearOperator]:
        """V R⁻¹ and Y of (17), which `splsqr` takes as `basis` and `image`.

        Only J V is stored. R comes from (K V)ᵀ K V, which is small, in double precision.
        """
        jacobian, size = self._jacobian, cosines.size
        columns = cosines.transform(self._columns)[:, jacobian.used.ravel()] * jacobian.slope
        weights = jacobian.weights[np.nonzero(jacobian.used)[0]].T  # (2, D)
        faces, count = (n // 2 for n in self.differences.shape)
        one = self.differences[:faces, :count]
        vectors = cosines.dense()
        rough = self.weight**2 * vectors.T @ ((one.T @ one) @ vectors)
        top = np.vstack([stacked((columns * w).T).T for w in weights])
        power, axes = np.linalg.eigh(top @ top.T + np.kron(np.eye(2), rough))
        strong = power > 1e-11 * power[-1]
        inverse = aslinearoperator(axes[:, strong] / np.sqrt(power[strong]))
        V = LinearOperator(
            (self.shape[1], 2 * size),
            lambda c: cosines.expand(c.reshape(2, -1)).ravel(),
            lambda p: cosines.contract(p.reshape(2, -1)).ravel(),
            dtype=float,
        )
        bottom = self.weight * aslinearoperator(self.differences) @ V
        KV = LinearOperator(
            (self.shape[0], 2 * size),
            lambda c: np.concatenate([c.ravel() @ top, bottom.matvec(c.ravel())]),
            lambda u: top @ u[: top.shape[1]] + bottom.rmatvec(u[top.shape[1] :]),
            dtype=float,
        )
        return V @ inverse, KV @ inverse

    def solve(
        self,
        linear_solver: str = "splsqr",
        subspace: Cosines | int | Sequence[int] = 8,
        *,
        tolerance: float = 1e-5,
        max_iterations: int | None = None,
        reorthogonalise: bool = False,
    ) -> LinearSolution:
        """The update p by "splsqr", "lsqr" or "bicgstab". The error is that of (4)."""
        if linear_solver not in LINEAR_SOLVERS:
            raise ValueError(f"linear_solver={linear_solver!r}: choose from {LINEAR_SOLVERS}.")
        limits: dict[str, Any] = {"tolerance": tolerance, "max_iterations": max_iterations}
        if linear_solver == "bicgstab":
            return normal_bicgstab(self, self.rhs, **limits)
        basis = image = None
        if linear_solver == "splsqr":
            cosines = subspace if isinstance(subspace, Cosines) else self.cosines(subspace)
            basis, image = self.subspace(cosines)
        return splsqr(self, self.rhs, basis, image=image, reorthogonalise=reorthogonalise, **limits)


def update_system(
    scan: xr.Dataset,
    grid: xr.Dataset,
    image: xr.Dataset | None = None,
    *,
    smoothing: float,
    start: xr.Dataset | None = None,
    solver_options: dict[str, Any] | None = None,
) -> UpdateSystem:
    """The system that gn-splsqr, with α = `smoothing`, solves at `image` (default: the start)."""
    problem = Problem.of(scan, grid, start, solver_options=solver_options)
    fit = single_fit(problem, History(problem, "gn-splsqr"))
    x = fit.unknowns.zeros()
    if image is not None:
        middle = problem.middle_frequency
        change = Material.of(resample(image, grid)).at(middle) - problem.start.at(middle)
        x = stacked(change[problem.unknown.mask])
    iterate, penalty = fit.at(x), Smoothing(differences(fit.unknowns), smoothing)
    return UpdateSystem(iterate, penalty.differences, penalty.weight(iterate))
