"""Subspace preconditioned LSQR (Jacobsen, Hansen and Saunders, BIT, 2003), and two plain rivals.

All three minimise ‖A x − b‖ for a real or complex A, and measure their error in the same way: by
the normal equations, as ‖Aᴴ(b − A x)‖ / ‖Aᴴ b‖. Equation numbers are those of De Zaeytijd and
Franchois (2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mwlab._support import Array, require_memory, require_numbers
from mwlab.linear.krylov import bicgstab_steps
from mwlab.linear.least_squares import checked_system

Matrix = Any  # an array, a sparse matrix or a LinearOperator


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """What an iterative solver found, and what it cost."""

    x: Array
    errors: Array  # before the first iteration and after each, as the recurrences give them
    products: int  # of A or Aᴴ with one vector
    converged: bool

    @property
    def iterations(self) -> int:
        return len(self.errors) - 1


def cosine_basis(shape: int | Sequence[int], counts: int | Sequence[int]) -> Array:
    """The slowest cosines (DCT-2) along each axis of an array: a smooth basis for `splsqr`.

    This is (21) of De Zaeytijd and Franchois (2015).

    Parameters
    ----------
    shape : int or sequence of int
        That of the array, such as (ny, nx).
    counts : int or sequence of int
        How many cosines to keep along every axis, or along each.

    Returns
    -------
    (entries, vectors) array
        A row for each entry of the flattened array, and an orthonormal column for each product of
        one cosine an axis.

    Examples
    --------
    >>> basis = cosine_basis((4, 6), (2, 3))
    >>> basis.shape, np.allclose(basis.T @ basis, np.eye(6))
    ((24, 6), True)
    """
    sizes, kept = np.atleast_1d(shape), np.atleast_1d(counts)
    if len(kept) not in (1, len(sizes)) or ((kept < 1) | (kept > sizes) | (kept % 1 != 0)).any():
        raise ValueError(
            f"counts={counts} does not fit the shape {shape}. Give one whole number, or one for "
            "each axis, between 1 and the length of that axis."
        )
    kept = np.broadcast_to(kept, sizes.shape)
    require_memory(8.0 * np.prod(1.0 * sizes * kept), "This basis", "Use fewer cosines")
    axes = [
        np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(k)))
        for n, k in zip(sizes, kept, strict=True)
    ]
    return reduce(np.kron, [axis / np.linalg.norm(axis, axis=0) for axis in axes])


def splsqr(
    A: Matrix,
    b: Array,
    basis: Matrix | None = None,
    *,
    tolerance: float = 1e-8,
    max_iterations: int | None = None,
    reorthogonalise: bool = False,
    image: Matrix | None = None,
) -> LinearSolution:
    """Minimise ‖A x − b‖: directly within the columns V of `basis`, by LSQR in the rest, (17)–(20).

    This is subspace preconditioned LSQR (Jacobsen, Hansen and Saunders, BIT, 2003), with the
    equation numbers of De Zaeytijd and Franchois (2015).

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Real or complex.
    b : (m,) array
    basis : (n, columns) array, sparse matrix or LinearOperator, optional
        V, such as a `cosine_basis`; columns that depend on others are dropped. Without a basis this
        is plain LSQR.
    tolerance : float
        The error ‖Aᴴ(b − A x)‖ / ‖Aᴴ b‖ at which to stop.
    max_iterations : int, optional
        By default 10 n. Reaching it gives no warning: see `converged`.
    reorthogonalise : bool
        Whether to keep every search vector, which saves the iterations that rounding would cost.
    image : (m, columns) array, sparse matrix or LinearOperator, optional
        A V, which otherwise takes a product for each column. A caller who has a faster way passes
        it, having chosen V so that the columns of A V are orthonormal.

    Returns
    -------
    LinearSolution
        With `x` (n,), `iterations`, the `errors` before the first iteration and after each, the
        count of `products` with A or Aᴴ, and `converged`.

    Examples
    --------
    >>> A = np.diag([1.0, 2.0, 4.0])
    >>> found = splsqr(A, np.array([4.0, 4.0, 4.0]), cosine_basis(3, 1))
    >>> found.x.round(6), found.iterations, found.converged
    (array([4., 2., 1.]), 2, True)
    """
    A, b, limit = _checked(A, b, tolerance, max_iterations)
    V, Y, products = _subspace(A, basis, image)
    scale = np.linalg.norm(A.rmatvec(b)) or 1.0

    def project(u: Array) -> Array:  # Z Zᴴ u: what the subspace cannot explain
        return u - Y.matvec(Y.rmatvec(u))

    u, remaining = _unit(project(b))
    v, alpha = _unit(A.rmatvec(u))
    p, direction, diagonal = np.zeros_like(v), v, alpha
    errors, kept = [remaining * alpha / scale], np.empty((0, len(v)), v.dtype)
    while errors[-1] > tolerance and (done := len(errors) - 1) < limit:
        u, beta = _unit(project(A.matvec(v) - alpha * u))  # Golub-Kahan bidiagonalisation
        following = A.rmatvec(u) - beta * v
        if reorthogonalise:
            if done == len(kept):
                require_memory(32.0 * done * len(v), "Reorthogonalising", "Lower max_iterations")
                kept = np.vstack([kept, np.empty((done + 16, len(v)), v.dtype)])
            kept[done] = v
            following -= (kept[: done + 1] @ following.conj()).conj() @ kept[: done + 1]
        v, alpha = _unit(following)
        pivot = np.hypot(diagonal, beta)  # a plane rotation keeps the small problem triangular
        cosine, sine = diagonal / pivot, beta / pivot
        p = p + cosine * remaining / pivot * direction
        direction = v - sine * alpha / pivot * direction
        diagonal, remaining = -cosine * alpha, sine * remaining
        errors.append(abs(remaining * diagonal) / scale)
    if V.shape[1]:
        p, products = p + V.matvec(Y.rmatvec(b - A.matvec(p))), products + 1  # (20)
    products += 2 * len(errors)
    return LinearSolution(p, np.array(errors), products, bool(errors[-1] <= tolerance))


def normal_bicgstab(
    A: Matrix, b: Array, *, tolerance: float = 1e-8, max_iterations: int | None = None
) -> LinearSolution:
    """Solve Aᴴ A x = Aᴴ b by BiCGSTAB, at four products an iteration. Arguments as in `splsqr`."""
    A, b, limit = _checked(A, b, tolerance, max_iterations)
    residual, products = A.rmatvec(b), 1

    def normal(vector: Array) -> Array:
        nonlocal products
        products += 2
        return A.rmatvec(A.matvec(vector))

    scale = np.linalg.norm(residual) or 1.0
    x, errors = np.zeros_like(residual), [np.linalg.norm(residual) / scale]
    steps = bicgstab_steps(normal, x, residual)
    with np.errstate(all="ignore"):
        while errors[-1] > tolerance and len(errors) <= limit and (step := next(steps, None)):
            x, _, size = step
            errors.append(size / scale)
    return LinearSolution(x, np.array(errors), products, bool(errors[-1] <= tolerance))


def _subspace(
    A: LinearOperator, basis: Matrix | None, image: Matrix | None
) -> tuple[LinearOperator, LinearOperator, int]:
    """V R⁻¹ and Y of (17), and the products spent. An SVD in place of QR finds the rank."""
    basis = np.empty((A.shape[1], 0)) if basis is None else basis
    if len(basis.shape) != 2 or basis.shape[0] != A.shape[1]:
        raise ValueError(
            f"The basis has the shape {basis.shape}, but needs a column for each vector and "
            f"{A.shape[1]} rows, one for each column of A."
        )
    count = basis.shape[1]
    if image is not None or not count:
        image = np.empty((A.shape[0], 0)) if image is None else image
        return aslinearoperator(basis), aslinearoperator(image), 0
    require_memory(48.0 * sum(A.shape) * count, "The product A V", "Use a smaller basis")
    vectors = basis @ np.eye(count)
    Y, values, right = np.linalg.svd(A @ vectors, full_matrices=False)
    strong = values > 1e4 * np.finfo(values.dtype).eps * values[0]
    V = vectors @ (right[strong].conj().T / values[strong])
    return aslinearoperator(V), aslinearoperator(Y[:, strong]), count


def _checked(
    A: Matrix, b: Array, tolerance: float, max_iterations: int | None
) -> tuple[LinearOperator, Array, int]:
    operator, b = checked_system(A, b)
    require_numbers(least=0, below=1, tolerance=tolerance)
    require_numbers(least=0, max_iterations=max_iterations)
    return operator, b, 10 * operator.shape[1] if max_iterations is None else max_iterations


def _unit(vector: Array) -> tuple[Array, float]:
    length = float(np.linalg.norm(vector))
    return vector / (length or 1.0), length
