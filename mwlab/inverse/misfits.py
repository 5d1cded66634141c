"""How computed data are compared with measured ones, and that comparison's real Jacobian."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator

from mwlab._support import Array, require_memory
from mwlab.forward.interface import Jacobian


class Misfit:
    """The weighted difference of the complex scattered fields, as one real vector.

    The D pairs in `used` (F, T, R) give 2D numbers: real parts, then imaginary parts. A subclass
    compares some other holomorphic function of the field by replacing `transform` and `slope`.
    """

    def __init__(self, scattered: Array, weights: Array | float = 1.0) -> None:
        self.used = np.isfinite(scattered)
        self.weights = np.broadcast_to(weights, scattered.shape)[self.used]
        self.target = stacked(self.transform(scattered))

    def transform(self, scattered: Array) -> Array:
        """The D complex data that are compared, from a scattered field (F, T, R)."""
        return self.weights * scattered[self.used]

    def slope(self, scattered: Array) -> Array:
        """The derivative of each datum by its own scattered field, (D,)."""
        return self.weights

    def residual(self, scattered: Array) -> Array:
        """Measured minus computed, (2D,)."""
        return self.target - stacked(self.transform(scattered))


class RealJacobian(LinearOperator):
    """∂ data / ∂x as a real operator (2D, K·P). `dense()` stores it.

    It chains ∂ε/∂x (`weights`, (F, K)), the solver's `factors` by P parameters, and the misfit's
    `slope` on the `used` pairs. `count` is told of every product.
    """

    def __init__(
        self,
        factors: Jacobian,
        weights: Array,
        used: Array,
        slope: Array,
        count: Callable[[], None],
    ) -> None:
        self.factors, self.weights, self.used, self.slope = factors, weights, used, slope
        self._count = count
        super().__init__(float, (2 * len(slope), weights.shape[1] * factors.shape[3]))

    def _matvec(self, x: Array) -> Array:
        self._count()
        change = self.weights @ x.reshape(self.weights.shape[1], -1)
        return stacked(self.slope * self.factors.apply(change)[self.used])

    def _rmatvec(self, y: Array) -> Array:
        self._count()
        real, imaginary = y.reshape(2, -1)
        data = np.zeros(self.used.shape, complex)
        data[self.used] = self.slope.conj() * (real + 1j * imaginary)
        return (self.weights.conj().T @ self.factors.adjoint(data)).real.ravel()

    def dense(self) -> Array:
        """The operator as an array (2D, K·P)."""
        require_memory(24.0 * self.shape[0] * self.shape[1], "The stored Jacobian")
        rows = self.slope[:, None] * self.factors.dense()[self.used]
        weights = self.weights[np.nonzero(self.used)[0]]
        return stacked((weights[:, :, None] * rows[:, None]).reshape(len(rows), -1))


def in_single_precision(factors: Jacobian, order: Literal["K", "C"] = "K") -> Jacobian:
    """The same Jacobian, whose products take half the time."""
    tx, rx = (np.asarray(fields, np.complex64, order) for fields in (factors.tx, factors.rx))
    return replace(factors, tx=tx, rx=rx)


def power(fields: Array) -> Array:
    """Σ |field|² over the measured pairs: (F, T, R) gives (F,)."""
    return np.nansum(np.abs(fields) ** 2, axis=(1, 2))


def stacked(values: Array) -> Array:
    """Real parts above imaginary parts."""
    return np.concatenate([values.real, values.imag])
