"""What the two differential-equation solvers share: they solve for the scattered field alone,

    ∇² E_sca + k² E_sca = −k₀² (ε − ε_b) E_inc.

The incident field is known exactly, and the receivers read what the currents (ε − ε_b) E radiate.
So no antenna needs a place in the mesh, and the mesh need only cover the object. Antennas with
a body stay out of it too: the object's answer to each of their waves is solved for, and a small
system then says how strong each wave is.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from mwlab._support import Array, require_memory
from mwlab.forward.coupling import Coupling
from mwlab.forward.integral_2d.operators import SELF_DISTANCE, radiated
from mwlab.forward.interface import Jacobian, Solution, Solver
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
        bodies = survey.bodies
        self._couplings = [Coupling(k, bodies) for k in survey.wavenumber] if bodies else []

    @abstractmethod
    def prepare(self, permittivity: Array) -> None:
        """Choose the resolution for `permittivity` (F, N), and call `sample`."""

    def sample(self, parts: int, cells: Domain, spread: sparse.sparray) -> None:
        """Cut `cells` into parts × parts samples. `spread` gives their contrast from the N."""
        each = 16.0 * len(self.survey.frequency) * (5 * len(self.antennas) + 4)
        each += 80.0 * sum(len(coupling.echo) for coupling in self._couplings)
        size = (each * cells.size + 30 * cells.mask.size) * parts**2
        require_memory(size, "Sampling the fields", "Use fewer cells, antennas or frequencies")
        ticks = cells.step * ((np.arange(parts) + 0.5) / parts - 0.5)
        index = cells.expand(np.arange(cells.size), -1).repeat(parts, 0).repeat(parts, 1)
        axes = tuple(np.add.outer(axis, ticks).ravel() for axis in cells.axes)
        self.parts, self.samples = parts, Domain(axes, cells.step / parts, index >= 0)
        self.weight = (wavenumber(1.0, self.survey.frequency) * self.samples.step) ** 2  # k₀²h²
        self.cells = sparse.csr_array(spread)[index[index >= 0]]  # (Q, N)
        self.waves = self._waves(self.samples)  # for each frequency, (K, Q)
        self.incident = (  # (F, antennas, Q)
            _mixed([coupling.of(self.antennas) for coupling in self._couplings], self.waves)
            if self._couplings
            else self._radiated(self.antennas, self.samples)
        )

    def strengths(self, permittivity: Array) -> Array:
        """k₀²h² (ε − ε_b) at the samples, (F, Q): the current that a unit field drives in each."""
        return (self.weight * (self.cells @ (permittivity.T - self.survey.background))).T

    def coupled_solution(self, permittivity: Array, answers: list[Array]) -> Solution:
        """`solution`, from the E_sca (K, Q) of each of `waves`, at each frequency."""
        strengths, leaving = self.strengths(permittivity), []
        for f, (coupling, waves) in enumerate(zip(self._couplings, self.waves, strict=True)):
            returned = coupling.echo @ (waves @ (strengths[f] * (waves + answers[f])).T)
            sent = coupling.of(self.antennas)
            leaving.append(np.linalg.solve(np.eye(len(waves)) - returned, sent.T).T)
        lit, scattered = _mixed(leaving, self.waves), _mixed(leaving, answers)
        return self.solution(
            permittivity,
            lambda antennas: scattered[:, antennas],
            (lit, lambda: _mixed(leaving, self._waves(self.domain))),
        )

    def solution(
        self,
        permittivity: Array,
        scatter: Callable[[slice], Array],
        lighting: tuple[Array, Callable[[], Array]] | None = None,
    ) -> Solution:
        """Data, fields and Jacobian, from `scatter`: some antennas to their E_sca (F, ·, Q).

        `lighting` is what falls on the object, at the samples and in the domain's cells, where
        that is not the incident field.
        """
        sources = self._tx.max() + 1
        scattered = scatter(slice(sources))
        lit, lit_cells = lighting or (
            self.incident,
            lambda: self._radiated(self.antennas[:sources], self.domain),
        )
        total = lit[:, :sources] + scattered
        currents = self.strengths(permittivity)[:, None] * total

        def fields() -> Array:
            incident = lit_cells()[:, :sources]
            middle = sum(scattered[..., index] for index in self._around_centres()) / 4
            if self.parts % 2 == 0:  # the mean of four neighbours exceeds the centre by h²∇²/8
                change = permittivity - self.survey.background[:, None]
                curvature = permittivity[:, None] * middle + change[:, None] * incident
                middle += self.weight[:, None, None] * curvature / 8
            return (incident + middle)[:, self._tx]

        def jacobian() -> Jacobian:
            every = total
            if len(self.antennas) > sources:
                others = slice(sources, None)
                every = np.concatenate([total, lit[:, others] + scatter(others)], axis=1)
            return Jacobian(self.weight, every[:, self._tx], every[:, self._rx], self.cells)

        data = (currents @ self.incident.mT)[:, self._tx][:, :, self._rx]
        return Solution(data, fields, jacobian)

    def _radiated(self, antennas: Array, cells: Domain) -> Array:
        return np.array([radiated(k, antennas, cells) for k in self.survey.wavenumber])

    def _waves(self, cells: Domain) -> list[Array]:
        return [each.waves(cells.points, SELF_DISTANCE * cells.step) for each in self._couplings]

    def _around_centres(self) -> list[Array]:
        """The four samples nearest to each cell's centre; all one sample if `parts` is odd."""
        index = self.samples.expand(np.arange(self.samples.size))
        corner = [axis[0] for axis in self.samples.axes]
        x, y = (self.domain.points - corner).T / self.samples.step
        rows, columns = (np.rint([at - 0.25, at + 0.25]).astype(int) for at in (y, x))
        return [index[row, column] for row in rows for column in columns]


def _mixed(amounts: list[Array], waves: list[Array]) -> Array:
    """(F, antennas, ·), from amounts (antennas, K) and waves (K, ·); K varies with frequency."""
    return np.array([b @ v for b, v in zip(amounts, waves, strict=True)])
