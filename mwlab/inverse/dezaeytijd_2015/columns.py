"""The Jacobian column by column, as the cosine transform reads it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mwlab._support import Array, memory_limit
from mwlab.forward.interface import Jacobian

STORE_ABOVE = 5  # field samples an unknown, above which the stored Jacobian is the faster
LARGEST_STORED = 1e9  # bytes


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
