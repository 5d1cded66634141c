"""The lengths of a Jacobian's columns, and the Jacobian with its columns rescaled."""

import numpy as np

from mwlab._support import Array
from mwlab.forward.interface import Jacobian
from mwlab.inverse.misfits import RealJacobian, in_single_precision


class ScaledJacobian(RealJacobian):
    """J with each column times its entry of `scale`. Single precision halves a product's time."""

    def __init__(self, jacobian: RealJacobian, scale: Array) -> None:
        factors, cells = jacobian.factors, jacobian.factors.cells
        if cells is not None and cells.nnz == cells.shape[1] and (cells.sum(axis=0) == 1).all():
            kept = cells.tocsc().indices  # it only picks the unknown cells, so pick them once
            factors = Jacobian(factors.scale, factors.tx[..., kept], factors.rx[..., kept])
        parts = jacobian.weights, jacobian.used, jacobian.slope, jacobian._count
        super().__init__(in_single_precision(factors, "C"), *parts)
        self.scale = scale

    def _matvec(self, x: Array) -> Array:
        return super()._matvec(self.scale * x.ravel())

    def _rmatvec(self, y: Array) -> Array:
        return self.scale * super()._rmatvec(y)

    def dense(self) -> Array:
        return super().dense() * self.scale


def column_lengths(jacobian: RealJacobian) -> Array:
    """For unweighted data; an upper bound where a solver has several samples a cell."""
    factors = jacobian.factors
    power = (np.abs(factors.tx) ** 2 * (jacobian.used @ np.abs(factors.rx) ** 2)).sum(axis=1)
    size = np.abs(factors.scale)[:, None] * np.sqrt(power)
    size = size if factors.cells is None else size @ abs(factors.cells)
    lengths = np.sqrt(np.abs(jacobian.weights.T) ** 2 @ size**2).ravel()
    return lengths.clip(1e-6 * lengths.max())
