import numpy as np
import pytest

import mwlab as mw
from mwlab.lab.metrics import position_error, structural_similarity

HOST, GRID = mw.Medium(10, 0.2), mw.grid((0.12, 0.08), 48)


def discs(*centres, grid=GRID, permittivity=40):
    parts = [(mw.disc(centre, 0.008), mw.Medium(permittivity, 1)) for centre in centres]
    return mw.phantom(grid, HOST, parts)


def test_ssim_is_one_for_the_truth_and_falls_with_noise():
    truth = discs((0.02, 0))
    noise = np.random.default_rng(0).standard_normal(truth.permittivity.shape)
    noisy = [truth.assign(permittivity=truth.permittivity + size * noise) for size in (0, 0.5, 3)]
    scores = [structural_similarity(image.transpose("x", "y"), truth) for image in noisy]
    assert scores[0] == pytest.approx(1)
    assert scores[0] > scores[1] > scores[2] > 0


def test_ssim_matches_its_definition_in_one_window():
    truth, image = discs((0.02, 0)), discs((0.023, 0), permittivity=30)
    mask = np.zeros((32, 48), bool)
    mask[16, 28] = mask[16, 32] = True
    window = np.exp(-(np.arange(-5, 6)[:, None] ** 2 + np.arange(-5, 6) ** 2) / 4.5).ravel()
    span, scores = np.ptp(truth.permittivity.values[mask]), []
    for column in (28, 32):
        pair = [
            i.permittivity.values[11:22, column - 5 : column + 6].ravel() for i in (image, truth)
        ]
        a, b = np.average(pair, 1, window)
        c = np.cov(pair, aweights=window, ddof=0)
        means = (2 * a * b + (0.01 * span) ** 2) / (a**2 + b**2 + (0.01 * span) ** 2)
        scores += [means * (2 * c[0, 1] + (0.03 * span) ** 2) / (c.trace() + (0.03 * span) ** 2)]
    masked = image.assign(mask=(("y", "x"), mask))
    assert structural_similarity(masked, truth) == pytest.approx(np.mean(scores))


def test_position_error_measures_shifts_misses_and_ghosts():
    def error(image, truth):
        return position_error(image, truth, 1e9, background=HOST)

    one, two = discs((0.02, 0)), discs((0.02, 0), (-0.02, 0))
    shifted = discs((0.023, 0.004), grid=mw.grid(0.1, 70), permittivity=20)
    assert error(shifted, one) == pytest.approx(0.005, abs=2e-4)
    assert error(one, two) == pytest.approx(0.02)
    assert error(two, one) == pytest.approx(0.02)
    assert np.isnan(error(discs(), one))
    assert position_error(two, two, 1e9, background=one) < 1e-12


def test_a_blank_truth_is_refused():
    with pytest.raises(ValueError, match="uniform"):
        structural_similarity(discs((0, 0)), discs())
    with pytest.raises(ValueError, match="no object"):
        position_error(discs((0, 0)), discs(), 1e9, background=HOST)
