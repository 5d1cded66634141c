"""The 2-D TM integral-equation solver: (I − G_D χ) E = E_inc, for every antenna."""

from typing import Any

import numpy as np

from mwlab._support import Array, in_threads, memory_limit, require_memory, warn
from mwlab.forward.coupling import FEWER_WAVES, Coupling
from mwlab.forward.integral_2d.operators import SELF_DISTANCE, DomainOperator, radiated
from mwlab.forward.interface import Jacobian, Solution, Solver
from mwlab.linear.block import basis_bytes, solve_block
from mwlab.model.grids import Domain
from mwlab.model.setups import Survey

DIRECT_IS_FASTER = 300  # cells
DIRECT_IS_BEARABLE = 6000  # cells; the way out when the iteration stalls


class Integral2D(Solver):
    """Small domains are solved by LU, large ones by a block Krylov method with FFT products.

    `direct` forces the choice. Transmitters and receivers at one place are solved for once.
    """

    couples_antennas = True

    def __init__(
        self, domain: Domain, survey: Survey, *, tolerance: float = 1e-6, direct: bool | None = None
    ) -> None:
        super().__init__(domain, survey, tolerance=tolerance)
        self.direct = domain.size <= DIRECT_IS_FASTER if direct is None else direct
        count, sources, receivers = survey.shape
        stored = 16.0 * domain.size * (count * (2 * (sources + receivers) + 8) + 12 * sources)
        box = np.prod([np.ptp(index) + 1.0 for index in np.nonzero(domain.mask)])
        working = 40.0 * domain.size**2 if self.direct else basis_bytes(domain.size)
        require_memory(
            stored + working + box * (112 * count + 200),
            f"Solving for {domain.size} cells",
            "Use fewer cells, antennas or frequencies",
        )
        positions, _, index = survey.antennas()
        self._tx, self._rx = index[:sources], index[sources:]
        self._bases: dict[Any, tuple[Array | None, Array]] = {}
        self._operators: list[DomainOperator]
        if survey.bodies is None:
            self._operators = [DomainOperator(k, domain) for k in survey.wavenumber]
            self._incident = np.array([radiated(k, positions, domain) for k in survey.wavenumber])
        else:
            couplings = [Coupling(k, survey.bodies) for k in survey.wavenumber]
            size = 32.0 * domain.size * sum(len(each.echo) for each in couplings)
            require_memory(stored + 1.5 * working + size, "The antennas' waves", FEWER_WAVES)
            coupled = [_AmidAntennas(each, domain) for each in couplings]
            self._operators = [*coupled]
            self._incident = np.array(
                [each.coupling.of(positions) @ each.waves for each in coupled]
            )

    def solve(self, permittivity: Array) -> Solution:
        background = self.survey.background[:, None]
        contrast = permittivity / background - 1
        weight = (self.survey.wavenumber * self.domain.step) ** 2
        sources = self._tx.max() + 1  # the distinct transmitters come first

        def jacobian() -> Jacobian:
            sends = self._rx < sources
            rx = np.empty((len(fields), len(sends), self.domain.size), complex)
            rx[:, sends] = fields[:, self._rx[sends]]
            if not sends.all():
                for f, rest in enumerate(self._total_fields(contrast, (sources, None))):
                    rx[f, ~sends] = rest[self._rx[~sends] - sources]
            tx = fields if sources == len(self._tx) else fields[:, self._tx]
            return Jacobian(weight / background[:, 0], tx, rx)

        fields = self._total_fields(contrast, (0, sources))
        currents = weight[:, None, None] * contrast[:, None] * fields
        scattered = (currents @ self._incident.mT)[:, self._tx][:, :, self._rx]
        return Solution(scattered, lambda: fields[:, self._tx], jacobian)

    def _total_fields(self, contrast: Array, antennas: tuple[int, int | None]) -> Array:
        """Solve the domain equation for a range of the antennas: (F, N) gives (F, antennas, N)."""
        incident = self._incident[:, slice(*antennas)]
        total, size = incident.copy(), self.domain.size
        pending = np.flatnonzero(contrast.any(axis=1))
        if not self.direct:
            counts: list[int] = []

            def iterate(f: int) -> float:
                def apply(fields: Array) -> Array:
                    counts.append(len(fields))
                    return fields - self._operators[f](contrast[f].astype(fields.dtype) * fields)

                mixing, basis = self._compressed(f, antennas)
                solved, residual = solve_block(apply, basis, self.tolerance)
                total[f] = solved if mixing is None else mixing @ solved
                return residual

            each = basis_bytes(size) + 12.0 * incident[0].nbytes
            residuals = np.array(in_threads(iterate, pending[::-1], each))[::-1]
            self.products += sum(counts)
            pending = pending[~(residuals <= self.tolerance)]
            if len(pending) and (size > DIRECT_IS_BEARABLE or 40 * size**2 > memory_limit()):
                warn(
                    f"The forward solver did not converge: its residual is {residuals.max():.1e}, "
                    f"against a tolerance of {self.tolerance:.1e}. Lower the frequency or the "
                    "contrast, loosen the tolerance, or pass direct=True."
                )
                return total
        for f in pending:
            system = self._operators[f].matrix()
            system *= -contrast[f]
            system.flat[:: size + 1] += 1
            total[f] = np.linalg.solve(system, incident[f].T).T
        return total

    def _compressed(self, f: int, antennas: tuple[int, int | None]) -> tuple[Array | None, Array]:
        """Incident fields as mixing @ basis. A dense ring sends in few independent fields."""
        incident = self._incident[f, slice(*antennas)]
        if len(incident) <= 32 or self.tolerance < 1e-5:
            return None, incident
        if (f, antennas) not in self._bases:
            norms = np.linalg.norm(incident, axis=1, keepdims=True)
            unit = incident / norms
            power, vectors = np.linalg.eigh(unit @ unit.conj().T)
            vectors = vectors[:, power > self.tolerance**2 / 4]
            self._bases[f, antennas] = norms * vectors, vectors.conj().T @ unit
            if vectors.shape[1] > 0.7 * len(incident):
                self._bases[f, antennas] = None, incident
        return self._bases[f, antennas]


class _AmidAntennas(DomainOperator):
    """G_D, plus what the antennas' bodies send back into the cells. It is still symmetric."""

    def __init__(self, coupling: Coupling, domain: Domain) -> None:
        super().__init__(coupling.k, domain)
        self.coupling = coupling
        self.waves = coupling.waves(domain.points, SELF_DISTANCE * domain.step)
        self._returned = (coupling.k * domain.step) ** 2 * coupling.echo @ self.waves

    def __call__(self, currents: Array) -> Array:
        returned = currents @ self.waves.T @ self._returned
        return super().__call__(currents) + returned.astype(currents.dtype)

    def matrix(self) -> Array:
        return super().matrix() + self.waves.T @ self._returned
