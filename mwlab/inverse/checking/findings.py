"""What `check_image` says. Each finding is a sentence, and whether it puts the image in doubt."""

import numpy as np

from mwlab.inverse.bounds import PHYSICAL_RANGE
from mwlab.inverse.checking.candidate import FAINTEST, Candidate
from mwlab.inverse.problem import Problem
from mwlab.inverse.status import faults, percent
from mwlab.model.images import Material

AS_GOOD = 1.3  # a rival within this factor of the image's misfit × variation is as good
NEARLY = 2.0  # times the misfit of a like rival that fits; the rest is the model's error


def on_fit(image: Candidate, rival: Candidate | None, frequencies: int) -> tuple[str, bool]:
    text, used = f"Fit: the image {image.fit}", image.problem.survey.frequency / 1e9
    if len(used) < frequencies:
        text += f", at {', '.join(f'{f:.3g}' for f in used)} GHz"
    problem = image.problem
    contrast = problem.permittivity(image.material) / problem.survey.background[:, None] - 1
    if not np.nan_to_num(problem.scattered).any() and np.abs(contrast).max() > FAINTEST:
        return "Fit: the image holds an object, but 'scattered' is zero everywhere.", True
    if not image.fit.poor:
        if (balanced := image.fit.balanced) is not None:
            left = percent(balanced.value)
            text += f", but only {left} if weak pairs count as much as strong ones"
        return f"{text}.", False
    if rival is not None and rival.fit.poor:
        text += ". No image was found that fits: check the scan with mw.check_scan, and the grid"
        return f"{text}.", True
    if rival and image.fit.value < NEARLY * rival.fit.value and not image.differs_from(rival):
        return f"{text}. That is much, but the best image found leaves much too.", False
    return f"{text}. That is too much.", True


def on_values(problem: Problem, material: Material) -> tuple[str, bool]:
    found = faults(problem, material, PHYSICAL_RANGE)
    return f"Values: {'; '.join(found) or 'physical, but for ripples at most'}.", bool(found)


def on_rival(image: Candidate, other: Candidate | None) -> tuple[str, bool]:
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
