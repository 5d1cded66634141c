"""The subspace of SPLSQR: a few smooth cosines along each axis, (21)."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mwlab._support import Array, in_threads, require_memory
from mwlab.inverse.dezaeytijd_2015.columns import Columns
from mwlab.inverse.unknowns import Unknowns
from mwlab.linear.subspace import cosine_basis

DEFAULT_SIZE = {2: 150, 3: 560}  # about the most cosines that a default subspace has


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

    def transform(self, jacobian: Columns) -> Array:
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
