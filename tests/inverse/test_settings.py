import inspect
from dataclasses import dataclass

import pytest

import mwlab as mw
from mwlab.inverse.settings import chosen_settings, with_settings


@dataclass(frozen=True)
class Shared:
    """Not shown.

    turns: how many.
    """

    turns: int = 3
    tolerance: float = 0.1


@with_settings(Shared(turns=5))
def method(problem, history, shared, *, weight=2.0):
    """Its own text."""
    return shared, weight


def test_shared_settings_are_passed_shown_and_checked_like_a_methods_own():
    assert method(None, None, tolerance=0.5, weight=1) == (Shared(5, 0.5), 1)
    assert method(None, None) == (Shared(5, 0.1), 2.0)
    shown = "(problem, history, *, weight=2.0, turns=5, tolerance=0.1)"
    assert str(inspect.signature(method)) == shown
    assert method.__doc__ == "Its own text.\n\nturns: how many."
    with pytest.raises(TypeError, match="no setting 'shared'. It takes weight, turns, tolerance"):
        chosen_settings("it", method, {"shared": 1})


@pytest.mark.parametrize(
    ("name", "default"),
    [("dbim-sparse", "halvings=3"), ("som", "tolerance=0.001"), ("gn-tikhonov", "nodes=559")],
)
def test_describe_explains_a_shared_setting_and_gives_its_default(name, default):
    text, defaults = mw.describe(name).split("Defaults:")
    assert default in defaults.split() and f"\n{default.split('=')[0]}: " in text
