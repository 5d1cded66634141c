import numpy as np
import pytest

from mwlab.lab.reproductions.barriere import contrast
from mwlab.phantoms import barriere_object


@pytest.mark.parametrize(
    ("name", "centre", "mean"),
    [
        ("small square", 0.5 - 1j, (3 * (1 - 0.5j) + 0.5 - 1j) / 16),
        ("large square", 1.5 - 3j, 3 * (3 * (1 - 0.5j) + 0.5 - 1j) / 16),
        ("circular cylinder", 2, np.pi / 2),
    ],
)
def test_the_objects_have_the_papers_contrasts(name, centre, mean):
    case = barriere_object(name, cells=16, antennas=12, frequency=1e9)
    values = contrast(case.image, 1e9)
    assert complex(values.sel(x=0, y=0, method="nearest")) == pytest.approx(centre)
    assert complex(values.mean()) == pytest.approx(mean, rel=1e-3)
    assert np.allclose(np.linalg.norm(case.setup.tx_position, axis=1), 0.2998 / 2**0.5, rtol=1e-3)
    assert case.image.sizes["x"] == 3 * case.grid.sizes["x"] == 48


@pytest.mark.parametrize("bad", [{"name": "disc"}, {"sides": (0.2, 0.4)}, {"strength": -1}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(ValueError, match="object|sides|strength"):
        barriere_object(**bad)
