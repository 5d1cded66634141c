"""`check_image`: whether an image, made by whatever method, deserves trust."""

from textwrap import fill

import numpy as np
import xarray as xr

from mwlab._support import Array, keeping_warning_filters, noting_warnings, one_blas_thread
from mwlab.forward.solvers import FEWEST_CELLS_A_WAVELENGTH, cells_a_wavelength
from mwlab.inverse.auto.rivals import find_rivals
from mwlab.inverse.checking import linearised
from mwlab.inverse.checking.candidate import Candidate
from mwlab.inverse.checking.findings import on_fit, on_rival, on_values
from mwlab.inverse.frequencies import evenly_picked
from mwlab.inverse.history import start_of
from mwlab.inverse.misfits import stacked
from mwlab.inverse.problem import Problem, require_same_cells
from mwlab.inverse.reconstruction import reconstruct
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.labels import labelled
from mwlab.model.media import split_permittivity

MOST_FREQUENCIES = 8  # evenly picked from those that the cells resolve
LABELS = {
    "misfit": ("1", "the image's own relative misfit"),
    "noise": ("1", "relative noise, estimated from the data"),
    "rival_misfit": ("1", "the rival's own relative misfit"),
    "difference": ("1", "distance between image and rival, over the rival's from the start"),
    "rival_permittivity": ("1", "relative permittivity"),
    "rival_conductivity": ("S/m", "conductivity"),
    "resolution": ("m", "resolution, linearised"),
    "spread": ("1", "spread of the permittivity under noise, linearised"),
}


@keeping_warning_filters()
def check_image(
    result: xr.Dataset,
    scan: xr.Dataset,
    *,
    start: xr.Dataset | None = None,
    rival: xr.Dataset | bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """Test an image against its scan, and against another image that might explain the scan.

    Parameters
    ----------
    result : Dataset
        Any 2-D or 3-D image: a result of `reconstruct`, or your own.
    scan : Dataset
        The data that it should explain.
    start : Dataset, optional
        What was known beforehand, on the same cells. By default the start that `result` was made
        from, or else the host.
    rival : Dataset or bool
        True seeks a rival with ``method="auto"``, which takes most of the time. False seeks none.
        An image on the same cells is taken for the rival.
    progress : bool
        Show a bar during a long search.

    Returns
    -------
    Dataset
        ``attrs["status"]`` is "doubtful", or "converged" if no fault was found, and
        ``attrs["summary"]`` says why. `misfit`, `noise` (NaN if the data cannot tell) and
        `rival_misfit` are relative to the scattered field. On the grid lie the image,
        `rival_permittivity` and `rival_conductivity` (S/m), and two linearised maps: `resolution`,
        the width in m at half height of the image of a point, and `spread`, the standard deviation
        of the permittivity under the noise. Draw it with `lab.plot_check`.

    Examples
    --------
    >>> import mwlab as mw
    >>> host, rod, grid = mw.Medium(20, 0.2), mw.Medium(30, 0.4), mw.grid(0.08, 16)
    >>> scan = mw.cylinder_series(mw.ring(12, 0.1, 1e9, host), rod, 0.015, (0.02, 0))
    >>> guess = mw.phantom(grid, host, [(mw.disc((-0.02, 0), 0.015), rod)])
    >>> mw.check_image(guess, scan).attrs["status"]
    'doubtful'
    """
    if not isinstance(rival, xr.Dataset | bool):
        raise TypeError(f"rival must be True, False or an image, not {type(rival).__name__}.")
    result = _as_returned(result)
    material = Material.of(result)
    start = start_of(result) if start is None else start
    given = [material]
    if isinstance(rival, xr.Dataset):
        require_same_cells(Domain.of(rival), Domain.of(result), "rival")
        given.append(Material.of(rival))
    whole = _problem(result, given, scan, start)
    chosen = _frequencies(whole, material)
    with noting_warnings(notes := list[str](), quiet=True), one_blas_thread():
        image = Candidate.of(whole, chosen, result)
        said = _doubts_of(result)
        other: Candidate | None
        if rival is True:
            other, doubted = _search(whole, chosen, image, scan, start, progress)
            said = doubted or said
        else:
            other = None if rival is False else Candidate.of(whole, chosen, rival)
        resolution, spread, on_maps = linearised.maps(image, other)
    cells, frequency = whole.unknown, whole.middle_frequency
    findings = [
        on_fit(image, other, len(whole.scattered)),
        on_values(whole, material),
        on_rival(image, other),
        *((f"Method: {doubt}", True) for doubt in said),
        *((f"Forward solver: {note}", True) for note in notes),
    ]
    doubts = [text for text, doubted in findings if doubted]
    verdict = "Do not trust this image." if doubts else "No fault was found, which is no proof."
    lines = [verdict, *(text for text, _ in findings), on_maps]
    maps = _shown(material, frequency) | {
        "mask": cells.mask,
        "resolution": cells.expand(resolution, np.nan),
        "spread": cells.expand(spread, np.nan),
    }
    numbers = {"misfit": image.fit.value, "noise": image.fit.noise}
    if other is not None:
        maps |= {f"rival_{name}": v for name, v in _shown(other.material, frequency).items()}
        numbers |= {"rival_misfit": other.fit.value, "difference": image.distance_from(other)}
    report = cells.dataset(**maps).assign(numbers)
    for name in LABELS.keys() & report.keys():
        report[name].attrs = dict(zip(("units", "long_name"), LABELS[name], strict=True))
    report.attrs = {
        "status": "doubtful" if doubts else "converged",
        "warnings": doubts,
        "summary": "\n".join(fill(line, 96, subsequent_indent="  ") for line in lines),
    } | {name: scan.attrs[name] for name in ["origin"] if name in scan.attrs}
    return labelled(report)


def _as_returned(result: xr.Dataset) -> xr.Dataset:
    """A sweep's point as its method gave it: the table makes variables of some attributes."""
    if not isinstance(result, xr.Dataset) or "failure" not in result or result.failure.ndim:
        return result
    if why := result.failure.item():
        raise ValueError(f"This point of the sweep failed, so it has no image. {why}")
    names = {"method", "status", "warnings"} & set(result.variables)
    padding = [name for name in result if result[name].isnull().all()]  # only other points have it
    return result.drop_vars(padding).assign_attrs({name: result[name].item() for name in names})


def _problem(
    image: xr.Dataset, materials: list[Material], scan: xr.Dataset, start: xr.Dataset | None
) -> Problem:
    """The problem whose unknown cells are the image's, and any others that it changed."""
    problem = Problem.of(scan, image, start)
    frequency, mask = problem.middle_frequency, problem.unknown.mask
    for material in materials:
        mask = mask | ~np.isclose(material.at(frequency), problem.start.at(frequency), rtol=1e-4)
    return Problem.of(scan, problem.unknown.dataset(mask=mask), start)


def _frequencies(problem: Problem, material: Material) -> Array:
    """The indices of a few frequencies at which the cells resolve the image; else the lowest."""
    survey = problem.survey
    cells = cells_a_wavelength(material.at(survey.frequency).real, problem.domain.step, survey)
    usable = np.flatnonzero(cells >= min(FEWEST_CELLS_A_WAVELENGTH, cells[0]))
    return evenly_picked(usable, MOST_FREQUENCIES)


def _search(
    whole: Problem,
    chosen: Array,
    image: Candidate,
    scan: xr.Dataset,
    start: xr.Dataset | None,
    progress: bool,
) -> tuple[Candidate, list[str]]:
    """The image of `auto`. If that is `image` again, but in doubt: the runner-up, and the doubt."""
    with noting_warnings([], quiet=True):
        grid = whole.unknown.dataset(mask=whole.unknown.mask)
        result = reconstruct(scan, grid, start=start, progress=progress)
        best = Candidate.of(whole, chosen, result)
        if image.differs_from(best) or best.fit.poor or not (doubts := _doubts_of(result)):
            return best, []
        unknowns = Unknowns.complex_at(whole, whole.survey.frequency[0])
        for rival in find_rivals(whole, [best.lowest_change]):
            found = unknowns.material(stacked(rival.change)).image(whole.unknown)
            other = Candidate.of(whole, chosen, found.assign_attrs(method="auto"))
            if image.differs_from(other):
                return other, doubts
    return best, doubts


def _doubts_of(result: xr.Dataset) -> list[str]:
    """A method may know of a fault that does not show in its image alone."""
    if result.attrs.get("status") not in ("doubtful", "degenerate"):
        return []
    return [said for said in result.attrs.get("warnings", []) if "too coarse" not in said]


def _shown(material: Material, frequency: float) -> dict[str, Array]:
    values = split_permittivity(material.at(frequency), frequency)
    return dict(zip(("permittivity", "conductivity"), values, strict=True))
