"""`check_image`: whether an image, made by whatever method, deserves trust."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np
import xarray as xr

from mwlab._support import Array, keeping_warning_filters, noting_warnings, one_blas_thread
from mwlab.forward.interface import Solution
from mwlab.forward.solvers import FEWEST_CELLS_A_WAVELENGTH, cells_a_wavelength
from mwlab.inverse.auto.rivals import find_rivals
from mwlab.inverse.checking.linearised import LinearInversion
from mwlab.inverse.history import start_of
from mwlab.inverse.misfits import stacked
from mwlab.inverse.noise import noise_rms
from mwlab.inverse.problem import Problem, require_same_cells
from mwlab.inverse.reconstruction import reconstruct
from mwlab.inverse.status import HIGHEST_PERMITTIVITY, Agreement, faults, percent
from mwlab.inverse.unknowns import Unknowns
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.labels import labelled
from mwlab.model.media import split_permittivity

MOST_FREQUENCIES = 8  # evenly picked from those that the cells resolve
BLUR = 0.08  # host wavelengths; images are compared without finer detail, which data hardly fix
DIFFERENT = 0.5  # images further apart than this share of the rival's departure show other objects
SPECKLED = 3  # times the rival's variation; detail as rough as that is not blurred away
CELL_ERROR = 0.02  # a misfit that the cells themselves may cause; a closer fit is no better
AS_GOOD = 1.3  # a rival within this factor of the image's misfit × variation is as good
NEARLY = 2.0  # times the misfit of a like rival that fits; the rest is the model's error
FAINTEST = 0.02  # of the host's |ε|; a smaller departure from the start counts as none
CLEANEST = 1e-3  # the relative noise that the maps assume of data that have less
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
        resolution, spread, on_maps = _maps(image, other)
    cells, frequency = whole.unknown, whole.middle_frequency
    findings = [
        _on_fit(image, other, len(whole.scattered)),
        _on_values(whole, material),
        _on_rival(image, other),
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
    picks = np.linspace(0, len(usable) - 1, min(len(usable), MOST_FREQUENCIES))
    return usable[picks.round().astype(int)]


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


def _maps(image: Candidate, rival: Candidate | None) -> tuple[Array, Array, str]:
    """Resolution (m) and spread in the unknown cells, and a sentence on them."""
    problem, cells = image.problem, image.problem.unknown

    def rms(fields: Array) -> Array:
        return np.sqrt(np.nanmean(np.abs(fields) ** 2, axis=(1, 2)))

    left = rms(image.residual)  # no image gets below the errors of the model
    left = left if rival is None else np.minimum(left, rms(rival.residual))
    noise = noise_rms(problem)
    noise = np.maximum(np.where(np.isnan(noise), left, noise), CLEANEST * rms(problem.scattered))
    noise = noise.clip(1e-12 * np.abs(image.solution.jacobian.scale))  # an empty, silent tank
    error = float(np.sqrt(np.mean(np.maximum(left / noise, 1) ** 2)))
    jacobian = image.solution.jacobian.through(problem.domain.selection(cells.mask))
    heaviest = (FAINTEST * abs(problem.survey.background[0])) ** -2
    scale = problem.measured / noise[:, None, None]
    linear = LinearInversion.of(jacobian, scale, image.change, error, heaviest)
    resolution = cells.step * linear.resolution(cells.ndim).clip(max=max(cells.shape))
    low, high = 1e3 * np.percentile(resolution, [10, 90])
    sentence = (
        f"Maps, linearised about the image: in most cells a point spreads over {low:.0f} to "
        f"{high:.0f} mm{'' if linear.complete else ' or less'}, and noise moves the permittivity "
        f"by about {np.median(linear.spread()):.2g}. They cannot see a wrong image."
    )
    return resolution, linear.spread(), sentence


# Each finding is a sentence, and whether it puts the image in doubt.


def _on_fit(image: Candidate, rival: Candidate | None, frequencies: int) -> tuple[str, bool]:
    text, used = f"Fit: the image {image.fit}", image.problem.survey.frequency / 1e9
    if len(used) < frequencies:
        text += f", at {', '.join(f'{f:.3g}' for f in used)} GHz"
    problem = image.problem
    contrast = problem.permittivity(image.material) / problem.survey.background[:, None] - 1
    if not np.nan_to_num(problem.scattered).any() and np.abs(contrast).max() > FAINTEST:
        return "Fit: the image holds an object, but 'scattered' is zero everywhere.", True
    if not image.fit.poor:
        if (balanced := image.fit.balanced) is not None:
            text += (
                f", but only {percent(balanced.value)} if weak pairs count as much as strong ones"
            )
        return f"{text}.", False
    if rival is not None and rival.fit.poor:
        text += ". No image was found that fits: check the scan with mw.check_scan, and the grid"
        return f"{text}.", True
    if rival and image.fit.value < NEARLY * rival.fit.value and not image.differs_from(rival):
        return f"{text}. That is much, but the best image found leaves much too.", False
    return f"{text}. That is too much.", True


def _on_values(problem: Problem, material: Material) -> tuple[str, bool]:
    found = faults(problem, material, (1.0, HIGHEST_PERMITTIVITY))
    return f"Values: {'; '.join(found) or 'physical, but for ripples at most'}.", bool(found)


def _on_rival(image: Candidate, other: Candidate | None) -> tuple[str, bool]:
    if other is None:
        return "Rival: none was sought, so a wrong image that fits the data would pass.", False
    leaves = f"leaves {percent(other.fit.value)}"
    if not image.differs_from(other):
        return f"Rival: it shows much the same object, and {leaves}.", False
    ratio = other.variation / (image.variation or np.inf)
    text = f"Rival: a different image {leaves}"
    text += f", with {ratio:.2g} times the variation." if ratio else "."
    better = other.fit.value < image.fit.value / AS_GOOD
    if not other.fit.poor and (image.fit.poor or other.cost <= AS_GOOD * image.cost):
        claim = "better" if better else "about as well"
        return f"{text} It explains the data {claim}: see rival_permittivity.", True
    if not other.fit.poor and better and not image.variation:
        return f"{text} The data hold an object that the image lacks.", True
    return f"{text} It is the less likely of the two.", False
