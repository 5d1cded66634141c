"""What the two differential-equation solvers share: they solve for the scattered field alone,

    ∇² E_sca + k² E_sca = −k₀² (ε − ε_b) E_inc.

The incident field is known exactly, and the receivers read what the currents (ε − ε_b) E radiate.
So no antenna needs a place in the mesh, and the mesh need only cover the object.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from mwlab._support import Array, require_memory
from mwlab.forward.interface import Jacobian, Solution, Solver
from mwlab.forward.operators2d import radiated
from mwlab.model.grids import Domain
from mwlab.model.media import wavenumber
from mwlab.model.setups import Survey


class SampledSolver(Solver):
    """A solver that sees the object at Q samples, the centres of the cells' equal parts."""

    def __init__(self, domain: Domain, survey: Survey, *, tolerance: float) -> None:
        super().__init__(domain, survey, tolerance=tolerance)
        self.antennas, _, index = survey.antennas()  # the distinct transmitters come first
        self._tx, self._rx = np.split(index, [len(survey.tx)])
        self.parts = 0  # of a cell, along each axis; chosen by `prepare`

    @abstractmethod
    def prepare(self, permittivity: Array) -> None:
        """Choose the resolution for `permittivity` (F, N), and call `sample`."""

    def sample(self, parts: int, cells: Domain, spread: sparse.sparray) -> None:
        """Cut `cells` into parts × parts samples. `spread` gives their contrast from the N."""
        each = 16.0 * len(self.survey.frequency) * (5 * len(self.antennas) + 4)
        size = (each * cells.size + 30 * cells.mask.size) * parts**2
        require_memory(size, "Sampling the fields", "Use fewer cells, antennas or frequencies")
        ticks = cells.step * ((np.arange(parts) + 0.5) / parts - 0.5)
        index = cells.expand(np.arange(cells.size), -1).repeat(parts, 0).repeat(parts, 1)
        axes = tuple(np.add.outer(axis, ticks).ravel() for axis in cells.axes)
        self.parts, self.samples = parts, Domain(axes, cells.step / parts, index >= 0)
        self.cells = sparse.csr_array(spread)[index[index >= 0]]  # (Q, N)
        self.incident = self._radiated(self.antennas, self.samples)  # (F, antennas, Q)

    def solution(self, permittivity: Array, scatter: Callable[[slice], Array]) -> Solution:
        """Data, fields and Jacobian, from `scatter`: some antennas to their E_sca (F, ·, Q)."""
        change = permittivity - self.survey.background[:, None]
        weight = (wavenumber(1.0, self.survey.frequency) * self.samples.step) ** 2
        sources = self._tx.max() + 1
        scattered = scatter(slice(sources))
        total = self.incident[:, :sources] + scattered
        currents = (weight[:, None] * (self.cells @ change.T).T)[:, None] * total

        def fields() -> Array:
            incident = self._radiated(self.antennas[:sources], self.domain)
            middle = sum(scattered[..., index] for index in self._around_centres()) / 4
            if self.parts % 2 == 0:  # the mean of four neighbours exceeds the centre by h²∇²/8
                curvature = permittivity[:, None] * middle + change[:, None] * incident
                middle += weight[:, None, None] * curvature / 8
            return (incident + middle)[:, self._tx]

        def jacobian() -> Jacobian:
            every = total
            if len(self.antennas) > sources:
                others = slice(sources, None)
                every = np.concatenate([total, self.incident[:, others] + scatter(others)], axis=1)
            return Jacobian(weight, every[:, self._tx], every[:, self._rx], self.cells)

        data = (currents @ self.incident.mT)[:, self._tx][:, :, self._rx]
        return Solution(data, fields, jacobian)

    def _radiated(self, antennas: Array, cells: Domain) -> Array:
        return np.array([radiated(k, antennas, cells) for k in self.survey.wavenumber])

    def _around_centres(self) -> list[Array]:
        """The four samples nearest to each cell's centre; all one sample if `parts` is odd."""
        index = self.samples.expand(np.arange(self.samples.size))
        corner = [axis[0] for axis in self.samples.axes]
        x, y = (self.domain.points - corner).T / self.samples.step
        nudges = (-0.25, 0.25)
        return [
            index[np.rint(y + a).astype(int), np.rint(x + b).astype(int)]
            for a in nudges
            for b in nudges
        ]
