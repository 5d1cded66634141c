"""A coarse mesh of parameters, interpolated to the fine cells of the forward model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mwlab._support import Array
from mwlab.model.grids import Domain


@dataclass(frozen=True, eq=False)
class CoarseMesh:
    """P nodes of a square lattice, with bilinear interpolation to M cells."""

    basis: sparse.sparray  # (M, P); each row sums to 1
    neighbours: sparse.sparray  # (P, P); takes the mean over each node's adjacent nodes
    spacing: float  # m

    @classmethod
    def over(cls, domain: Domain, nodes: int | None) -> "CoarseMesh":
        """About `nodes` nodes for the chosen cells. None, or too few cells, gives each its own."""
        if nodes is None or nodes >= domain.size:
            identity = sparse.eye_array(domain.size, format="csr")
            return cls(identity, _neighbour_means(domain.mask), domain.step)
        # Nodes just beyond the edge count too, so the spacing (in cells) is found by trial.
        spacings = np.sqrt(domain.size / nodes) * np.geomspace(1, 2, 70)
        counts = [_touched(domain, *_hats(domain, spacing)).sum() for spacing in spacings]
        spacing = spacings[np.abs(np.subtract(counts, nodes)).argmin()]
        along_y, along_x = _hats(domain, spacing)
        kept = _touched(domain, along_y, along_x)
        every = sparse.kron(sparse.csr_array(along_y), sparse.csr_array(along_x), format="csr")
        basis = every[domain.mask.ravel()][:, kept.ravel()]
        return cls(basis, _neighbour_means(kept), spacing * domain.step)

    def at_nodes(self, values: Array) -> Array:
        """The mean of cell `values` (M,) around each node, (P,)."""
        return (self.basis.T @ values) / self.basis.sum(axis=0)


def _hats(domain: Domain, spacing: float) -> list[Array]:
    """For y and x, (cells, nodes): each node's hat function, averaged over each cell.

    Sampled at the cells' centres instead, the hats would print a moiré pattern on the image.
    """
    hats = []
    for cells, chosen in zip(domain.shape, np.nonzero(domain.mask), strict=True):
        count = int(np.ceil((np.ptp(chosen) + 1) / spacing)) + 1
        nodes = (chosen.min() + chosen.max()) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        offset = ((np.arange(cells + 1)[:, None] - 0.5 - nodes) / spacing).clip(-1, 1)
        hats.append(spacing * np.diff(offset - offset * np.abs(offset) / 2, axis=0))
    return hats


def _touched(domain: Domain, along_y: Array, along_x: Array) -> Array:
    return along_y.T @ domain.mask @ along_x > 0


def _neighbour_means(kept: Array) -> sparse.sparray:
    along_y, along_x = (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) for n in kept.shape)
    adjacent = sparse.kronsum(along_x, along_y, format="csr")[kept.ravel()][:, kept.ravel()]
    adjacent = adjacent + sparse.diags_array(1.0 * (adjacent.sum(axis=1) == 0))  # a lone node
    return sparse.diags_array(1 / adjacent.sum(axis=1)) @ adjacent
