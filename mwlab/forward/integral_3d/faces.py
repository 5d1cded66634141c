"""The faces of a 3-D grid, on which the flux density lives, and their permittivity.

A rooftop function spans the two cells beside its face. They lie in series along the flux, so the
face takes the harmonic mean of their permittivities. That is right for cells that are uniform.

An image's cells are usually averages of a finer object. That average and the mean above each blur
it, and `sharpen` undoes both to second order: it takes from log ε a sixth of its second difference
along the flux and a 24th of those across it. The logarithm keeps ε positive at any contrast,
but beside a sharp step it overshoots.
"""

import numpy as np
from scipy import sparse

from mwlab._support import Array
from mwlab.model.grids import Domain

BLUR_ALONG, BLUR_ACROSS = 1 / 6, 1 / 24
# Edge cells that were mixed linearly pass too much flux across the edge, so the sharpened mean
# leans to the lower ε. 1 is the harmonic mean; this value was chosen against the sphere series.
LEAN = 1.25


class Faces:
    """The Q faces that a domain's N cells act on, once each is cut into `subdivide`³ small cells.

    They lie in a box (3, z, y, x) whose entry [a, k, j, i] is the lower face, along axis a of
    (x, y, z), of the small cell [k, j, i]. Vectors over the faces are `box[mask]`.
    """

    def __init__(self, domain: Domain, subdivide: int = 1, sharpen: bool = True) -> None:
        self.step, self.sharpen = domain.step / subdivide, sharpen
        spans = [slice(i.min(), i.max() + 1) for i in np.nonzero(domain.mask)]
        owner = domain.expand(np.arange(domain.size), -1)[tuple(spans)]
        for axis in range(3):
            owner = owner.repeat(subdivide, axis)
        margin = int(sharpen)
        above = np.pad(owner, (margin, margin + 1), constant_values=-1)
        sides = np.array([[np.roll(above, 1, 2 - a) for a in range(3)], [above] * 3])
        self.mask = sides.max(axis=0) >= 0
        if sharpen:
            self.mask |= np.any([box for _, box in _neighbours(self.mask)], axis=0)
        self.sides = sides[:, self.mask]  # (2, Q): the cell below and above; −1 is the host
        self.axis, *index = np.nonzero(self.mask)
        self.size, self.cells = len(self.axis), domain.size
        middles = np.array(index[::-1]) - margin + 0.5 * (self.axis != np.arange(3)[:, None])
        self.points = domain.points.min(axis=0) - domain.step / 2 + self.step * middles.T  # (Q, 3)
        self._filter = self._sharpening() if sharpen else sparse.eye_array(self.size, format="csr")

    def permittivity(self, cells: Array) -> Array:
        """ε/ε_b on the faces (Q,), from ε/ε_b in the cells (N,)."""
        a, b = np.append(cells, 1)[self.sides]
        lean = LEAN if self.sharpen else 1
        mean = lean * (np.log(a) + np.log(b)) + (1 - 2 * lean) * np.log((a + b) / 2)
        return np.exp(self._filter @ mean)

    def derivative(self, cells: Array) -> sparse.sparray:
        """∂ log(`permittivity`) / ∂ `cells`, a complex matrix (Q, N)."""
        pair = np.append(cells, 1)[self.sides]
        lean = LEAN if self.sharpen else 1
        return self._filter @ self.to_cells(lean / pair + (1 - 2 * lean) / pair.sum(axis=0))

    def to_cells(self, weights: Array) -> sparse.sparray:
        """The matrix (Q, N) with `weights` (2, Q) for the cell below and above each face."""
        side, face = np.nonzero(self.sides >= 0)
        entries = weights[side, face], (face, self.sides[side, face])
        return sparse.csr_array(entries, shape=(self.size, self.cells))

    def radiated(self, k: complex, position: Array, direction: Array, dtype: type) -> Array:
        """`green.dipole_field` normal to each face (Q,); no face is nearer than half a cell."""
        real, k = np.finfo(dtype).dtype, complex(k)
        offset = (self.points - position).T.astype(real, order="C")
        distance = np.sqrt((offset * offset).sum(axis=0)).clip(self.step / 2)
        direction = direction.astype(real)
        along = direction @ offset * np.choose(self.axis, offset) / distance**2
        near, phase = 1 / distance * (-1j / k), k.real * distance
        scalar = np.exp(k.imag * distance) / (4 * np.pi * distance)
        own = direction[self.axis]
        shape = own - along + (near + near * near) * (own - 3 * along)
        return scalar * shape * (np.cos(phase) - 1j * np.sin(phase))

    def _sharpening(self) -> sparse.sparray:
        number = np.full(self.mask.shape, -1)
        number[self.mask] = np.arange(self.size)
        result = sparse.eye_array(self.size, format="csr") * (1 + 2 * BLUR_ALONG + 4 * BLUR_ACROSS)
        for axis, box in _neighbours(np.pad(number, [(0, 0)] + [(0, 1)] * 3, constant_values=-1)):
            other = box[:, :-1, :-1, :-1][self.mask]
            face = np.flatnonzero(other >= 0)
            blur = np.where(self.axis[face] == axis, BLUR_ALONG, BLUR_ACROSS)
            result -= sparse.csr_array((blur, (face, other[face])), shape=result.shape)
        return result


def _neighbours(box: Array) -> list[tuple[int, Array]]:
    """The box moved one cell either way along each axis of (x, y, z), with that axis."""
    return [(axis, np.roll(box, way, 3 - axis)) for axis in range(3) for way in (-1, 1)]
