import numpy as np

from mwlab.inverse.frequencies import evenly_picked, next_count, octave_stages

FREQUENCY = 1e9 * np.array([1, 1.2, 1.5, 2, 5, 6])


def test_a_hop_takes_all_within_reach_and_never_none():
    assert [next_count(FREQUENCY, count) for count in (1, 3, 4, 5)] == [3, 4, 5, 6]
    assert [len(stage) for stage in octave_stages(FREQUENCY)] == [1, 4, 5, 6]


def test_an_even_pick_keeps_both_ends():
    assert evenly_picked(np.arange(2, 11), 3).tolist() == [2, 6, 10]
    assert evenly_picked(np.arange(2), 3).tolist() == [0, 1]
