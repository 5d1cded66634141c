"""An image that might explain a scan: its fit, its simplicity, and its distance from another."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mwlab._support import Array
from mwlab.forward.interface import Solution
from mwlab.inverse.problem import Problem
from mwlab.inverse.status import Agreement
from mwlab.model.images import Material

BLUR = 0.08  # host wavelengths; images are compared without finer detail, which data hardly fix
DIFFERENT = 0.5  # images further apart than this share of the rival's departure show other objects
SPECKLED = 3  # times the rival's variation; detail as rough as that is not blurred away
CELL_ERROR = 0.02  # a misfit that the cells themselves may cause; a closer fit is no better
FAINTEST = 0.02  # of the host's |ε|; a smaller departure from the start counts as none


@dataclass(frozen=True, eq=False)
class Candidate:
    """An image, its fields at the frequencies of `problem`, and how well they fit."""

    problem: Problem
    material: Material
    change: Array  # (M,), of the complex permittivity from the start, at the middle frequency
    solution: Solution
    fit: Agreement

    @classmethod
    def of(cls, whole: Problem, chosen: Array, image: xr.Dataset) -> "Candidate":
        material = Material.of(image)
        permittivity = whole.permittivity(material)
        if len(material.tau) and "method" not in image.attrs:  # its host disperses by itself
            permittivity = material.at(whole.survey.frequency)[:, whole.domain.mask]
        change = (permittivity - whole.start_permittivity)[len(permittivity) // 2, whole.free]
        problem = whole.only(chosen)
        solution = problem.make_solver(tolerance=1e-4).solve(permittivity[chosen])
        return cls(problem, material, change, solution, Agreement.of(problem, solution.scattered))

    @property
    def residual(self) -> Array:
        """Measured minus computed, (F, T, R)."""
        return self.problem.scattered - self.solution.scattered

    @property
    def lowest_change(self) -> Array:
        """`change` at the lowest frequency."""
        problem = self.problem
        return (problem.permittivity(self.material) - problem.start_permittivity)[0, problem.free]

    @property
    def variation(self) -> float:
        """The total variation of the change: less is simpler."""
        return float(np.abs(self.problem.unknown.differences(edge=True) @ self.change).sum())

    @property
    def cost(self) -> float:
        """Misfit × variation. Fitting the noise earns nothing."""
        misfit = np.fmax(self.fit.value, self.fit.noise)
        return float(np.hypot(misfit, CELL_ERROR) * self.variation)

    def differs_from(self, other: "Candidate") -> bool:
        """Whether it shows another object, or buries the same one in speckle."""
        buried = np.linalg.norm(self.change - other.change) > np.linalg.norm(other.change)
        speckled = buried and self.variation > SPECKLED * other.variation > 0
        return bool(speckled) or self.distance_from(other) > DIFFERENT

    def distance_from(self, other: "Candidate") -> float:
        """‖this − other‖ / ‖other − start‖, of the blurred images."""
        from scipy.ndimage import gaussian_filter

        cells, survey = self.problem.unknown, self.problem.survey
        wavelength = 2 * np.pi / np.abs(survey.wavenumber).max() / cells.step
        width = BLUR * min(wavelength, max(cells.shape) / 2)
        gap, size = (
            np.linalg.norm(gaussian_filter(cells.expand(values), width, mode="constant"))
            for values in (self.change - other.change, other.change)
        )
        return float(gap / max(size, FAINTEST * abs(survey.background[0])))
