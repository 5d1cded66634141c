"""Multiplicative smoothing: the cost (2) of De Zaeytijd and Franchois, and its penalty (A.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mwlab._support import Array
from mwlab.inverse.gauss_newton import Iterate
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.subspace import splsqr

SKETCH_ITERATIONS = 6
SKETCH_FACTOR = 0.3  # α F^R of the sketch


@dataclass(frozen=True, eq=False)
class Smoothing:
    """F = F^LS (1 + α F^R), with F^LS the squared relative misfit and F^R = ‖D x‖²."""

    differences: sparse.sparray  # D, on the real and the imaginary parts: (2 faces, 2P)
    alpha: float

    def factor(self, x: Array) -> float:
        """1 + α F^R."""
        return 1 + self.alpha * float(np.sum((self.differences @ x) ** 2))

    def cost(self, iterate: Iterate) -> float:
        return iterate.error**2 * self.factor(iterate.x)

    def weight(self, iterate: Iterate) -> float:
        """λ of (4). It falls with the misfit, so the smoothing relaxes as the fit improves."""
        size = np.linalg.norm(iterate.residual)
        return float(size * (self.alpha / self.factor(iterate.x)) ** 0.5)

    def gradient(self, iterate: Iterate) -> Array:
        """∂F/∂x, which is the bracket of (4) up to a positive factor."""
        rough = self.differences.T @ (self.differences @ iterate.x)
        bracket = self.weight(iterate) ** 2 * rough - iterate.jacobian.rmatvec(iterate.residual)
        return 2 * self.factor(iterate.x) * bracket / (np.sum(iterate.fit.misfit.target**2) or 1.0)

    def scaled(self, iterate: Iterate, direction: Array) -> Array:
        """`direction` at the length that is best for the quadratic model behind (4)."""
        data = iterate.jacobian.matvec(direction)
        weight, jumps = self.weight(iterate), self.differences @ iterate.x
        rough = weight * (self.differences @ direction)
        gain = data @ iterate.residual - weight * rough @ jumps
        return direction * gain / (data @ data + rough @ rough or 1.0)


def default_alpha(start: Iterate, differences: sparse.sparray) -> float:
    """α, from the roughness F^R of a sketch of the object: a few LSQR iterations on J p ≈ r.

    On the straight way to a perfect fit F is (1 − t)² (1 + α F^R t²), which has a false minimum
    near the start once α F^R > 8. A sketch is fainter than its object, so we stay well below that.
    """
    sketch = splsqr(start.jacobian, start.residual, max_iterations=SKETCH_ITERATIONS).x
    return SKETCH_FACTOR / (float(np.sum((differences @ sketch) ** 2)) or 1.0)


def differences(unknowns: Unknowns) -> sparse.sparray:
    """D, with a row for each face of an unknown cell, so that DᵀD is Σ of (A.4).

    D acts on the departure from the starting image, which is zero in known cells and beyond the
    grid. Where the start itself jumps at the edge of the unknown cells, as at a known skin, the
    two sides are not tied together.
    """
    problem = unknowns.problem
    cells, middle = problem.unknown, len(problem.survey.frequency) // 2
    start = problem.start.at(problem.survey.frequency[middle])
    start = np.pad(start, 1, constant_values=problem.survey.background[middle])
    matrix = cells.differences(edge=start)
    if unknowns.basis is not None:
        matrix = matrix @ unknowns.basis
        matrix = matrix[np.flatnonzero(abs(matrix).sum(axis=1))]  # faces within a region go
    return sparse.block_diag([matrix, matrix], format="csr")
