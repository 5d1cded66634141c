"""The regularised update system K p ≈ y, (15)–(16) of De Zaeytijd and Franchois, made fast."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, reduce
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mwlab._support import Array, in_threads, memory_limit, require_memory
from mwlab.forward.interface import Jacobian
from mwlab.inverse.dezaeytijd_2015.smoothing import Smoothing, differences
from mwlab.inverse.gauss_newton import Fit, Iterate
from mwlab.inverse.history import History
from mwlab.inverse.misfits import Misfit, stacked
from mwlab.inverse.problem import Problem
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.subspace import LinearSolution, cosine_basis, normal_bicgstab, splsqr
from mwlab.model.images import Material
from mwlab.model.resampling import resample

LINEAR_SOLVERS = ("splsqr", "lsqr", "bicgstab")
STORE_ABOVE = 5  # field samples an unknown, above which the stored Jacobian is the faster
DEFAULT_SIZE = {2: 150, 3: 560}  # about the most cosines that a default subspace has
LARGEST_STORED = 1e9  # bytes


class Cosines:
    """V_c of (21): `counts` cosines along (x, y[, z]) on the box around the unknown cells.

    With a mask or regions they are sampled at the unknowns and made orthonormal again, by
    `mixing`, which drops the combinations that lie mostly elsewhere.
    """

    def __init__(self, unknowns: Unknowns, counts: int | Sequence[int] | None) -> None:
        cells = unknowns.problem.unknown
        places = np.argwhere(cells.mask.reshape(-1, *cells.shape[-2:]))  # (z, y, x), also in 2-D
        places -= places.min(axis=0)
        box = places.max(axis=0) + 1
        shrink = max(3, (box.prod() / DEFAULT_SIZE[cells.ndim]) ** (1 / cells.ndim))
        default = np.ceil(box[::-1][: cells.ndim] / shrink - 0.4).clip(1)
        wanted = np.atleast_1d(default if counts is None else counts)
        if wanted.shape not in ((1,), (cells.ndim,)) or wanted.min() < 1 or (wanted % 1).any():
            raise ValueError(
                f"subspace={counts}: give the number of cosines along every axis, or one number "
                f"for each of the {cells.ndim} axes. For no subspace use linear_solver='lsqr'."
            )
        wanted = np.append(np.broadcast_to(wanted, cells.ndim), 1)[2::-1]
        if unknowns.basis is not None:
            centres = unknowns.basis.T @ places / unknowns.basis.sum(axis=0)[:, None]
            places = centres.round().astype(int)
        self.places, self.box = places, tuple(box)
        self.axes = [cosine_basis(n, min(n, k)) for n, k in zip(box, wanted, strict=True)]
        self.counts = tuple(axis.shape[1] for axis in self.axes)
        require_memory(24.0 * box.prod() * np.prod(self.counts), "The subspace", "Make it smaller")
        self._rows = np.ravel_multi_index(tuple(places.T), self.box)
        self.mixing = None
        if not np.array_equal(self._rows, np.arange(box.prod())):
            sampled = self.dense()
            power, vectors = np.linalg.eigh(sampled.T @ sampled)
            strong = power > 0.01 * power[-1]
            self.mixing = vectors[:, strong] / np.sqrt(power[strong])
        self.size = int(np.prod(self.counts)) if self.mixing is None else self.mixing.shape[1]

    def dense(self) -> Array:
        """V_c as an array (P, size)."""
        sampled = reduce(np.kron, self.axes)[self._rows]
        return sampled if self.mixing is None else sampled @ self.mixing

    def expand(self, coefficients: Array) -> Array:
        """V_c on each row: from (B, size) to (B, P), one axis at a time."""
        z, y, x = self.axes
        block = coefficients if self.mixing is None else coefficients @ self.mixing.T
        block = y @ (block.reshape(-1, *self.counts) @ x.T)
        return (z @ block.reshape(*block.shape[:2], -1)).reshape(len(block), -1)[:, self._rows]

    def contract(self, values: Array) -> Array:
        """V_cᵀ on each row: from (B, P) to (B, size)."""
        z, y, x = self.axes
        block = np.array([np.bincount(self._rows, row, np.prod(self.box)) for row in values])
        block = y.T @ (block.reshape(-1, *self.box) @ x)
        block = (z.T @ block.reshape(*block.shape[:2], -1)).reshape(len(block), -1)
        return block if self.mixing is None else block @ self.mixing

    def transform(self, jacobian: "Columns") -> Array:
        """(J V_c)ᵀ, complex (size, F·T·R): a cosine transform of J, made line by line of cells."""
        z, y, x = (axis.astype(jacobian.real_type) for axis in self.axes)
        width = 2 * int(np.prod(jacobian.shape[:3]))
        size = 40.0 * width * np.prod(self.counts) + 4.0 * width * len(z) * np.prod(self.counts[1:])
        require_memory(size, "The product K V", "Use a smaller subspace")
        planes = np.empty((len(z), y.shape[1], x.shape[1] * width), z.dtype)

        def plane(k: int) -> None:
            members = np.flatnonzero(self.places[:, 0] == k)
            lines = np.empty((len(y), x.shape[1], width), z.dtype)
            for j, line in enumerate(lines):
                chosen = members[self.places[members, 1] == j]
                columns = jacobian.take(chosen).view(z.dtype)
                np.matmul(x[self.places[chosen, 2]].T, columns, out=line)
            np.matmul(y.T, lines.reshape(len(y), -1), out=planes[k])

        in_threads(plane, range(len(z)))
        whole = (z.T @ planes.reshape(len(z), -1)).reshape(-1, width).astype(float)
        return (whole if self.mixing is None else self.mixing.T @ whole).view(complex)


class Columns:
    """A `Jacobian` whose columns can be taken out. They are stored where that makes it faster.

    A factored product costs T·R operations for each field sample, a stored one T·R reads from
    memory for each unknown. Storing wins when the forward grid is much finer than the unknowns.
    """

    def __init__(self, factors: Jacobian) -> None:
        self.factors, self.shape, self.real_type = factors, factors.shape, factors.tx.real.dtype
        self.stored: Array | None = None
        size = factors.tx.itemsize * np.prod(self.shape, dtype=float)
        room = min(LARGEST_STORED, memory_limit() / 4)
        if factors.tx.shape[2] > STORE_ABOVE * self.shape[3] and size < room:
            self.stored = self.take(np.arange(self.shape[3]))

    def take(self, chosen: Array) -> Array:
        """The `chosen` columns of J, as the rows of an array (chosen, F·T·R)."""
        if self.stored is not None:
            return self.stored[chosen]
        tx, rx, cells = self._by_sample
        columns = np.empty((len(chosen), *self.shape[:3]), tx.dtype)
        for column, n in zip(columns, chosen, strict=True):
            entries = slice(cells.indptr[n], cells.indptr[n + 1])
            samples, shares = cells.indices[entries], cells.data[entries, None]
            np.matmul((shares * tx[:, samples]).mT, rx[:, samples], out=column)
        return columns.reshape(len(chosen), np.prod(self.shape[:3]))

    @cached_property
    def _by_sample(self) -> tuple[Array, Array, sparse.csc_array]:
        factors = self.factors
        tx, rx = (np.array(fields.mT, order="C") for fields in (factors.tx, factors.rx))
        tx *= factors.scale[:, None, None].astype(tx.dtype)
        cells = sparse.eye_array(self.shape[3]) if factors.cells is None else factors.cells
        return tx, rx, sparse.csc_array(cells, dtype=tx.dtype)

    def apply(self, change: Array) -> Array:
        if self.stored is None:
            return self.factors.apply(change)
        blocks = self.stored.reshape(self.shape[3], self.shape[0], -1).swapaxes(0, 1)
        return (change.astype(blocks.dtype)[:, None] @ blocks).reshape(self.shape[:3])

    def adjoint(self, data: Array) -> Array:
        if self.stored is None:
            return self.factors.adjoint(data)
        blocks = self.stored.reshape(self.shape[3], self.shape[0], -1).swapaxes(0, 1)
        return (blocks @ data.conj().astype(blocks.dtype).reshape(len(data), -1, 1))[..., 0].conj()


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


def single_fit(problem: Problem, history: History, pooling: sparse.sparray | None = None) -> Fit:
    """The fit whose unknowns are Re ε and Im ε at the middle frequency."""
    frequency = problem.survey.frequency
    unknowns = Unknowns.complex_at(problem, problem.middle_frequency, pooling)
    misfit = balanced_misfit(problem.scattered, len(frequency))
    # The fields of antennas that only receive enter the Jacobian alone, and may be rougher.
    in_3d = {"receiver_tolerance": 1e-2, "progress": False} if problem.domain.ndim == 3 else {}
    return Fit(unknowns, misfit, problem.make_solver(tolerance=1e-3, **in_3d), history)


def balanced_misfit(scattered: Array, count: int) -> Misfit:
    """The misfit at the lowest `count` frequencies, weighted so that each counts alike."""
    sizes = np.sqrt(np.nansum(np.abs(scattered) ** 2, axis=(1, 2), keepdims=True))
    weights = np.divide(sizes.max(), sizes, out=np.ones_like(sizes), where=sizes > 0)
    return Misfit(np.concatenate([scattered[:count], np.nan * scattered[count:]]), weights)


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
