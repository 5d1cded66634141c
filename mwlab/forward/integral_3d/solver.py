"""The 3-D vector integral-equation solver, in the flux density, for dipoles in a lossy host."""

import numpy as np
from scipy import sparse

from mwlab._support import (
    Array,
    in_threads,
    progress_bar,
    require_memory,
    require_numbers,
    thread_count,
    warn,
)
from mwlab.forward.green import dipole_field
from mwlab.forward.integral_3d.faces import Faces
from mwlab.forward.integral_3d.marching import (
    SINGLE_PRECISION_REACH,
    FluxSystem,
    combine,
    most_alike,
)
from mwlab.forward.integral_3d.operators import DomainOperator
from mwlab.forward.interface import Jacobian, Solution, Solver
from mwlab.linear.krylov import norm
from mwlab.model.grids import Domain
from mwlab.model.setups import Survey

CHAIN = 64  # sources march in chains of at most this length, which run side by side


class Integral3D(Solver):
    """Rooftop functions on the cells' faces, and a Krylov method with fast convolutions.

    subdivide: forward cells along each side of one of the domain's cells.
    sharpen: read each cell as the average of a finer object (see `faces`). False reads it as a
        uniform cube, which suits objects built of whole cells and is faster.
    krylov: "gmres", which needs fewer products and is backed by COCG, or "bicgstab".
    fft: convolve by FFTs (True) or by small matrices (False). None takes the faster.
    receiver_tolerance: for antennas that only receive, whose fields enter only the Jacobian.
    progress: show a bar during the first `solve`, if it is long.
    max_products: what each Krylov method may spend on one source before it gives up.

    Three switches choose the first guess of each source's field, which is otherwise zero.

    neighbours: march on in source position, (9) and (10), from this many earlier sources.
    born: add the Born-type term (11)–(14), made from this source's field in the last `solve`.
    recycle: start from the best mixture of every source's field in the last `solve`.

    De Zaeytijd and Franchois (2015) use krylov="bicgstab", neighbours=3, born=True, recycle=False.
    An antenna that sends and receives is solved for once, one that only receives only for the
    Jacobian. Keep antennas two cells or more from the object, as their field is sampled at points.
    """

    def __init__(
        self,
        domain: Domain,
        survey: Survey,
        *,
        tolerance: float = 1e-6,
        subdivide: int = 1,
        sharpen: bool = True,
        krylov: str = "gmres",
        fft: bool | None = None,
        receiver_tolerance: float | None = None,
        progress: bool = True,
        max_products: int = 3000,
        neighbours: int = 0,
        born: bool = False,
        recycle: bool = True,
    ) -> None:
        super().__init__(domain, survey, tolerance=tolerance)
        self.receiver_tolerance = max(tolerance, receiver_tolerance or 0)
        self._progress = progress
        require_numbers(above=0, below=1, receiver_tolerance=receiver_tolerance)
        require_numbers(least=1, whole=True, subdivide=subdivide, max_products=max_products)
        require_numbers(least=0, whole=True, neighbours=neighbours)
        if krylov not in ("gmres", "bicgstab"):
            raise ValueError(f"There is no krylov={krylov!r}. Choose 'gmres' or 'bicgstab'.")
        self.krylov, self.max_products = krylov, max_products
        self.neighbours, self.born, self.recycle = neighbours, born, recycle
        self._dtype = np.complex64 if tolerance >= SINGLE_PRECISION_REACH else np.complex128
        self._positions, self._directions, index = survey.antennas()
        self._tx, self._rx = np.split(index, [len(survey.tx)])
        self._require_memory(subdivide)
        self.faces = Faces(domain, subdivide, sharpen)
        self.step = self.faces.step
        self._operators = [DomainOperator(k, self.faces, fft) for k in survey.wavenumber]
        shape = len(survey.frequency), len(self._positions), self.faces.size
        self._incident: Array = np.empty(shape, self._dtype)
        for f, k in enumerate(survey.wavenumber):
            for a, antenna in enumerate(zip(self._positions, self._directions, strict=True)):
                self._incident[f, a] = self.faces.radiated(k, antenna[0], antenna[1], self._dtype)
        # Unit strength keeps single precision clear of underflow in a lossy host.
        self._strength = np.abs(self._incident).max(axis=2).clip(1e-30).astype(float)
        self._incident /= self._strength[..., None].astype(self._incident.real.dtype)
        self._earlier: dict[tuple[int, int], Array] = {}  # the last solve's fields E

    def solve(self, permittivity: Array) -> Solution:
        background = self.survey.background
        relative = permittivity / background[:, None]
        on_faces = np.array([self.faces.permittivity(cells) for cells in relative])
        weight = self.survey.wavenumber**2 * self.step**3
        sources, antennas = self._tx.max() + 1, self._incident.shape[1]  # transmitters come first
        flux = np.empty_like(self._incident[:, :sources])
        scattered = np.empty((len(relative), sources, antennas), complex)
        for f, strength in enumerate(self._strength):
            flux[f], residual = self._fluxes(f, slice(0, sources), on_faces[f])
            currents = flux[f] * (1 - 1 / on_faces[f]).astype(self._dtype)
            scattered[f] = currents @ self._incident[f].T
            # Between antennas that both send, this term makes the error second order in the
            # residual, and the scan reciprocal at any tolerance.
            scattered[f, :, :sources] += residual @ currents.T
            scattered[f] *= weight[f] * np.outer(strength[:sources], strength)
        self._progress = False

        def jacobian() -> Jacobian:
            count, size = len(relative), self.faces.size
            # Each frequency has samples of its own, because `cells` depends on the permittivity.
            needed = flux.itemsize * 2.0 * count**2 * size * antennas
            require_memory(needed, "The Jacobian", "Use fewer frequencies at a time")
            every = np.zeros((count, antennas, count * size), self._dtype)
            blocks = []
            for f in range(count):
                own = every[f, :, f * size : (f + 1) * size]
                own[:sources] = flux[f]
                if antennas > sources:
                    own[sources:] = self._fluxes(f, slice(sources, antennas), on_faces[f])[0]
                own *= self._strength[f, :, None].astype(own.real.dtype)
                # E_tx · E_rx δε = D_tx · D_rx δ(log ε) / ε
                slope = self.faces.derivative(relative[f])
                blocks.append(sparse.diags_array(1 / on_faces[f]) @ slope)
            cells = sparse.vstack(blocks, format="csr").astype(self._dtype)
            tx, rx = (_rows(every, index) for index in (self._tx, self._rx))
            return Jacobian(weight / background, tx, rx, cells)

        def fields() -> Array:
            return np.array([self._in_cells(f, flux[f], relative[f]) for f in range(len(flux))])

        return Solution(scattered[:, self._tx][:, :, self._rx], fields, jacobian)

    def _fluxes(self, f: int, antennas: slice, permittivity: Array) -> tuple[Array, Array]:
        """Solve (8) at frequency `f`: the flux and the residual (A, Q) of some antennas."""
        incident = self._incident[f, antennas]
        tolerance = self.receiver_tolerance if antennas.start else self.tolerance
        system = FluxSystem(self._operators[f], permittivity)
        earlier = self._earlier.get((f, antennas.start))
        flux, residual = np.zeros_like(incident), incident.copy()
        if np.abs(system.xi).max() < 1e-14:  # an empty tank
            self._earlier[f, antennas.start] = incident
            return incident, np.zeros_like(incident)
        if self.recycle and earlier is not None:  # each source's own field, then a mixture of all
            guesses = earlier * permittivity.astype(self._dtype)
            images = np.array(in_threads(system, guesses))
            flux, residual = combine(guesses, images, incident - images)
            flux += guesses

        settings = tolerance, self.krylov, self.max_products

        def march(chain: Array) -> None:
            alike = most_alike(incident[chain], self.neighbours)
            for a, before in zip(chain, alike, strict=True):
                vectors = list(flux[chain[before]])
                images = list(incident[chain[before]] - residual[chain[before]])
                if self.born and earlier is not None:
                    vectors.append(system.born(incident[a], earlier[a]))
                    images.append(system(vectors[-1]))
                if vectors:
                    guess, rest = combine(np.array(vectors), np.array(images), residual[a, None])
                    flux[a], residual[a] = flux[a] + guess[0], rest[0]
                flux[a], residual[a] = system.solve(incident[a], flux[a], residual[a], *settings)
                bar.update()

        chains = -(-len(incident) // CHAIN) if self.neighbours else len(incident)
        with progress_bar("Sources", self._progress, total=len(incident)) as bar:
            in_threads(march, np.array_split(np.arange(len(incident)), chains))
        self.products += system.products
        worst = np.max([norm(r) / (norm(b) or 1) for r, b in zip(residual, incident, strict=True)])
        if worst <= 1.001 * tolerance:
            self._earlier[f, antennas.start] = flux * (1 / permittivity).astype(self._dtype)
        else:
            warn(
                f"The forward solver did not converge: its residual is {worst:.1e}, against a "
                f"tolerance of {tolerance:.1e}. Lower the frequency or the contrast, loosen "
                "the tolerance, or raise max_products."
            )
        return flux, residual

    def _in_cells(self, f: int, flux: Array, relative: Array) -> Array:
        """The total field (T, 3, N): the incident at each centre, plus the mean scattered."""
        faces, k = self.faces, self.survey.wavenumber[f]
        below, above = np.append(relative, 1)[faces.sides]
        share = 0.5 * (faces.step / self.domain.step) ** 3
        # The flux is continuous, so a face's field divides between its cells inversely as ε.
        split = faces.to_cells(2 * share * np.array([above, below]) / (below + above))
        of_flux = sparse.diags_array(1 / faces.permittivity(relative)) @ split
        of_incident = faces.to_cells(np.full(faces.sides.shape, share))
        total = np.empty((len(flux), 3, self.domain.size), complex)
        for axis in range(3):
            own = faces.axis == axis
            total[:, axis] = flux[:, own] @ of_flux[own]
            total[:, axis] -= self._incident[f, : len(flux)][:, own] @ of_incident[own]
        for a, field in enumerate(total):
            offset = self.domain.points - self._positions[a]
            near = np.linalg.norm(offset, axis=1) < 0.499 * self.domain.step
            offset[near] = self.domain.step / 2 * self._directions[a]
            field *= self._strength[f, a]
            field += dipole_field(k, offset, self._directions[a]).T
        return total[self._tx]

    def _require_memory(self, subdivide: int) -> None:
        sides = [(np.ptp(i) + 1.0) * subdivide + 3 for i in np.nonzero(self.domain.mask)]
        box, count = float(np.prod(sides)), len(self.survey.frequency)
        faces = 3 * min(box, 1.5 * self.domain.size * float(subdivide) ** 3)
        vectors = (3 * count + 6) * len(self._positions) + 60 * thread_count()
        require_memory(
            box * (200 * count + 300 + 300 * thread_count())
            + faces * (300 + vectors * np.dtype(self._dtype).itemsize),
            f"Solving for {self.domain.size * subdivide**3} cells in 3-D",
            "Use fewer cells, antennas or frequencies",
        )


def _rows(fields: Array, index: Array) -> Array:
    """fields[:, index], with no copy where the index counts up from 0."""
    return fields[:, : len(index)] if (index == np.arange(len(index))).all() else fields[:, index]
