"""FEM-BEM and FDTD on the papers' own problems."""

import numpy as np
from timing import Figure, best_time

import mwlab as mw
from mwlab import phantoms
from mwlab.forward.fem_bem.solver import FemBem
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.setups import Survey


def fem_with_jacobian():
    """Meshing, solving, and the stored Jacobian by 560 parameters: the cells of a coarse grid."""
    host = mw.Medium(30, 1.163)
    grid = mw.grid(0.14, 28, mask_radius=0.0667)
    image = mw.phantom(grid, host, [(mw.disc((0, 0.02), 0.02), mw.Medium(50, 1.6))])
    domain, survey = Domain.of(image), Survey.of(mw.ring(16, 0.076, 1e9, host))
    permittivity = Material.of(image).at(survey.frequency)[:, domain.mask]
    return (
        domain.size,
        lambda: FemBem(domain, survey, nodes=3903).solve(permittivity).jacobian.dense(),
    )


def figures():
    size, run = fem_with_jacobian()
    what = f"FEM-BEM with Jacobian: 3,903 nodes, {size} parameters, 16 antennas"
    yield Figure(what, best_time(run), "s", at_most=0.5, baseline="Rubæk et al.: about a minute")

    case, scans = phantoms.azghani_breast(), []
    seconds = best_time(lambda: scans.append(mw.simulate(case.image, case.setup, "fdtd")), 2)
    yield Figure(
        "FDTD on the test bed of Azghani et al.: 16 sources, 6 frequencies", seconds, "s", 5
    )
    fine = mw.simulate(phantoms.azghani_breast(refine=4).image, case.setup).scattered.values
    error = 100 * np.linalg.norm(scans[0].scattered.values - fine) / np.linalg.norm(fine)
    yield Figure("Its distance from the integral equation on 0.5 mm cells", error, "%", at_most=5)
