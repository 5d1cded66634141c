"""BiCGSTAB, GMRES and COCG: Krylov methods for a square system A x = b that is not Hermitian.

All take a start x and its residual b − A x, and improve them until the residual's norm is at most
`goal` or about `limit` products are spent. They return the best pair that they met, in the start's
precision, so the caller sees from the residual whether they converged.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mwlab._support import Array

Product = Callable[[Array], Array]
RESTART = 40  # products in one cycle of GMRES


def norm(vector: Array) -> float:
    """The Euclidean norm; several times faster than NumPy's for complex vectors."""
    return float(np.sqrt(np.vdot(vector, vector).real))


def bicgstab(
    apply: Product, x: Array, residual: Array, goal: float, *, limit: int = 1000
) -> tuple[Array, Array]:
    """Van der Vorst's stabilised biconjugate gradients. An iteration takes two products."""
    best, least = (x, residual), norm(residual)
    steps = bicgstab_steps(apply, x, residual, goal)
    with np.errstate(all="ignore"):
        for _ in range(0, limit, 2):
            if least <= goal or (step := next(steps, None)) is None:
                break
            x, residual, size = step
            if size < least:
                best, least = (x, residual), size
    return best


def bicgstab_steps(
    apply: Product, x: Array, residual: Array, goal: float = 0.0
) -> Iterator[tuple[Array, Array, float]]:
    """x, its residual and that one's norm after each iteration, until a breakdown gives NaN.

    An iteration whose first half reaches `goal` is spared its second product.
    """
    shadow = direction = residual
    rho = np.vdot(shadow, residual)
    while np.isfinite(rho):
        image = apply(direction)
        alpha = rho / np.vdot(shadow, image)
        x, residual = x + alpha * direction, residual - alpha * image
        if (size := norm(residual)) > goal:
            second = apply(residual)
            omega = np.vdot(second, residual) / np.vdot(second, second)
            x, residual = x + omega * residual, residual - omega * second
            size = norm(residual)
        if np.isfinite(size):
            yield x, residual, size
        if not size > goal:
            return
        rho, before = np.vdot(shadow, residual), rho
        direction = residual + (rho / before * alpha / omega) * (direction - omega * image)
        if not abs(rho) > np.finfo(x.dtype).eps * norm(shadow) * size:  # lost in round-off
            shadow = direction = residual
            rho = np.vdot(shadow, residual)


def gmres(
    apply: Product, x: Array, residual: Array, goal: float, *, limit: int = 1000
) -> tuple[Array, Array]:
    """Saad and Schultz's method: the least residual that the products so far can reach.

    It stores a vector for each product, so it restarts now and then. It gives up early if a whole
    cycle gains less than a digit.
    """
    basis = np.empty((RESTART + 1, len(x)), x.dtype)
    while limit > 0 and (size := norm(residual)) > goal:
        basis[0] = residual / size
        hessenberg = np.zeros((RESTART + 1, RESTART), complex)  # A basis[j] = column j @ basis
        null = np.ones(1, complex)  # spans what the columns cannot reach
        for count in range(1, min(RESTART, limit) + 1):
            image = apply(basis[count - 1])
            overlap = (basis[:count] @ image.conj()).conj()
            image = image - overlap @ basis[:count]
            length = norm(image)
            if not np.isfinite(length):
                return x, residual
            basis[count] = image * (1 / (length or 1))
            hessenberg[: count + 1, count - 1] = *overlap, length
            null = np.append(null, -(null @ overlap) / (length or 1e-30))
            if not length or size <= goal * norm(null):
                break
        columns, target = hessenberg[: count + 1, :count], size * np.eye(count + 1)[0]
        weights = np.linalg.lstsq(columns, target)[0]
        x = x + weights.astype(x.dtype) @ basis[:count]
        residual = (target - columns @ weights).astype(x.dtype) @ basis[: count + 1]
        limit -= count
        if norm(residual) > size / 10:
            break
    return x, residual


def cocg(
    apply: Product,
    x: Array,
    residual: Array,
    goal: float,
    *,
    weight: Array,
    scaling: Array,
    limit: int = 1000,
) -> tuple[Array, Array]:
    """Conjugate orthogonal conjugate gradients, where diag(weight) A is complex symmetric.

    This is CG with Σ weight·u·v, not conjugated, for an inner product. An iteration takes one
    product. `scaling` is a diagonal preconditioner, a rough inverse of A.
    """
    best, least = (x, residual), norm(residual)
    direction = scaling * residual
    rho = (weight * direction) @ residual
    with np.errstate(all="ignore"):
        for _ in range(limit):
            if least <= goal or not np.isfinite(rho):
                break
            image = apply(direction)
            alpha = rho / ((weight * direction) @ image)
            x, residual = x + alpha * direction, residual - alpha * image
            if (size := norm(residual)) < least:
                best, least = (x, residual), size
            scaled = scaling * residual
            rho, before = (weight * scaled) @ residual, rho
            direction = scaled + (rho / before) * direction
    return best
