"""The hybrid solver: finite elements in a circular zone, and boundary elements for the host.

For each test function v, the scattered field u obeys

    ∫ (∇u·∇v − k² u v) dA − ∮ v ∂u/∂n ds = ∫ k₀² (ε − ε_b) E_inc v dA,

and the boundary elements give ∂u/∂n from u. The matrix is sparse, but for the boundary's block.
"""

import numpy as np
import skfem
from scipy import ndimage, sparse
from scipy.sparse.linalg import SuperLU, splu
from scipy.spatial import Delaunay
from skfem.models.poisson import laplace, mass

from mwlab._support import Array, require_memory, require_numbers
from mwlab.forward.fem_bem.boundary import boundary_matrix
from mwlab.forward.interface import Solution
from mwlab.forward.sampled import SampledSolver
from mwlab.forward.solvers import cells_a_wavelength
from mwlab.model.grids import Domain
from mwlab.model.setups import Survey

NODES_A_WAVELENGTH = 16, 40  # in the densest medium; between these, the nodes follow the cells
FEWEST_NODES = 800
ARCS_AN_EDGE = 8


class FemBem(SampledSolver):
    """Quadratic triangles on the disc around the domain's cells; one LU serves all antennas.

    `nodes` is about how many the mesh has, corners and mid-sides together. By default there are
    at least 16 a wavelength in the densest medium of the object, or of an inversion's start.
    """

    couples_antennas = True

    def __init__(
        self, domain: Domain, survey: Survey, *, tolerance: float = 1e-6, nodes: int | None = None
    ) -> None:
        super().__init__(domain, survey, tolerance=tolerance)
        require_numbers(least=100, whole=True, nodes=nodes)
        self.nodes = nodes

    def prepare(self, permittivity: Array) -> None:
        points, side = self.domain.points, self.domain.step
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = np.linalg.norm(points - centre, axis=1).max() + 1.6 * side  # with `_sharpening`
        wavelength = cells_a_wavelength(permittivity, 1.0, self.survey).min()
        coarsest, finest = wavelength / np.array(NODES_A_WAVELENGTH)
        spacing = max(np.clip(side, finest, coarsest), side / 4)
        nodes = self.nodes or max(np.pi * (radius / spacing) ** 2, FEWEST_NODES)
        size = (2000.0 + 3000 * len(permittivity)) * nodes
        require_memory(size, f"A mesh of {nodes:.0f} nodes", "Ask for fewer with nodes=")
        self.step = radius * np.sqrt(np.pi / nodes)
        parts = int(np.ceil(side / self.step - 0.05)) or 1
        self.sample(parts, *_sharpening(self.domain, (2 - parts**-2) / 24))
        self.zone = Zone(centre, radius, nodes)
        self._values = self.zone.values_at(self.samples.points)
        self._empty = [self.zone.host_matrix(k) for k in self.survey.wavenumber]

    def solve(self, permittivity: Array) -> Solution:
        if not self.parts:
            self.prepare(permittivity)
        loads = [self._values.T @ sparse.diags_array(row) for row in self.strengths(permittivity)]
        factors = [
            _factorise(a - b @ self._values) for a, b in zip(self._empty, loads, strict=True)
        ]

        def answers(incident: Array | list[Array]) -> list[Array]:
            each = zip(factors, loads, incident, strict=True)
            return [(self._values @ lu.solve(load @ e.T)).T for lu, load, e in each]

        if self.survey.bodies is not None:
            return self.coupled_solution(permittivity, answers(self.waves))
        return self.solution(permittivity, lambda some: np.array(answers(self.incident[:, some])))


class Zone:
    """A mesh of about `nodes` nodes that covers the disc of `radius` (m) around `centre` (m)."""

    def __init__(self, centre: Array, radius: float, nodes: float) -> None:
        rings = round(np.sqrt(nodes / 12) - 0.25)
        counts = np.rint(np.arange(1, rings + 1) * nodes / (rings * (2 * rings + 1))).astype(int)
        circles = [i * np.exp(2j * np.pi * np.arange(n) / n) for i, n in enumerate(counts, 1)]
        edges, half = counts[-1], np.pi / counts[-1]
        outer = radius / np.cos(half)  # the polygon encloses the disc
        corners = np.concatenate([[0], *circles]) * outer / rings
        self.radius = outer * np.sqrt(np.sinc(2 / edges))  # of the circle of the polygon's area
        self._triangles = Delaunay(centre + np.stack([corners.real, corners.imag], axis=1))
        mesh = skfem.MeshTri(self._triangles.points.T.copy(), self._triangles.simplices.T.copy())
        self.basis = skfem.Basis(mesh, skfem.ElementTriP2())
        self._stiffness, self._mass = laplace.assemble(self.basis), mass.assemble(self.basis)
        # The boundary elements are finer than the triangles' edges, and read the field on these.
        rim, along = corners[-edges:, None], (np.arange(ARCS_AN_EDGE) + 0.5) / ARCS_AN_EDGE
        middles = (1 - 1e-9) * (rim + along * (np.roll(rim, -1) - rim)).ravel()
        self._rim = self.basis.get_dofs().all()
        trace = self.values_at(centre + np.stack([middles.real, middles.imag], axis=1))
        self._trace = trace[:, self._rim].toarray()

    def values_at(self, points: Array) -> sparse.sparray:
        """The (Q, nodes) matrix from nodal values to those at `points` (Q, 2), in m."""
        owners, basis = self._triangles.find_simplex(points), self.basis
        local = basis.mapping.invF(points.T[:, :, None], tind=owners)
        values = np.ravel([basis.elem.lbasis(local, i)[0] for i in range(basis.Nbfun)])
        where = np.tile(np.arange(len(points)), basis.Nbfun), basis.element_dofs[:, owners].ravel()
        return sparse.csr_array((values, where), (len(points), basis.N))

    def host_matrix(self, k: complex) -> sparse.sparray:
        """The system's matrix when the zone holds only the host, of wavenumber k (rad/m)."""
        return sparse.csc_array(self._stiffness - k**2 * self._mass - self.boundary(k))

    def boundary(self, k: complex) -> sparse.sparray:
        """The matrix of ∮ v ∂u/∂n ds, which joins every node of the rim to every other."""
        rows, columns = np.meshgrid(self._rim, self._rim, indexing="ij")
        block = boundary_matrix(k, self.radius, self._trace)
        return sparse.csr_array((block.ravel(), (rows.ravel(), columns.ravel())), self._mass.shape)


def _factorise(matrix: sparse.sparray) -> SuperLU:
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})


def _sharpening(domain: Domain, amount: float) -> tuple[Domain, sparse.sparray]:
    """The domain's cells with their neighbours, and 1 − amount · h²∇² from the former to all.

    An image holds each cell's mean, and the samples repeat it across the cell. Each of the two
    blurs the object by up to h²∇²/24, which weakens its echo by per cents on an ordinary grid.
    """
    mask, side = np.pad(domain.mask, 1), domain.step
    axes = tuple(np.r_[axis[0] - side, axis, axis[-1] + side] for axis in domain.axes)
    wider = Domain(axes, side, ndimage.binary_dilation(mask))
    offsets = [0, 1, -1, mask.shape[1], -mask.shape[1]]
    weights = [1 + 4 * amount, *[-amount] * 4]
    stencil = sparse.diags_array(weights, offsets=offsets, shape=(mask.size,) * 2, format="csr")
    return wider, stencil[np.flatnonzero(wider.mask)][:, np.flatnonzero(mask)]
