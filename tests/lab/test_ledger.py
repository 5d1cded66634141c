import pytest
from hypothesis import given
from hypothesis import strategies as st

from mwlab import lab
from mwlab.lab.ledger import claims_html


def row(**outcome):
    ledger = lab.Ledger("mine", published=False)
    ledger.record("A1", "It holds.", paper="1", ours="1", rule="Near 1.", **outcome)
    return ledger.table().loc[0]


@pytest.mark.parametrize(
    ("holds", "partly", "verdict", "seeds"),
    [
        (True, False, "reproduced", "one run"),
        ([True, True, True], False, "reproduced", "3 of 3"),
        ([False, True, True], False, "reproduced", "2 of 3; 1 not reproduced"),
        ([True, False, False], False, "not reproduced", "2 of 3; 1 reproduced"),
        ([True, False, False], [True, True, False], "partly", "1 of 3; 1 reproduced; 1 not "),
        ([True, False], True, "partly", "1 of 2; 1 reproduced"),
    ],
)
def test_a_claim_gets_the_middle_verdict_of_its_seeds(holds, partly, verdict, seeds):
    found = row(holds=holds, partly=partly)
    assert found.verdict == verdict and found.seeds.startswith(seeds)


@given(st.lists(st.booleans(), min_size=1, max_size=7))
def test_it_takes_most_seeds_to_reproduce_a_claim(holds):
    assert (row(holds=holds).verdict == "reproduced") == (sum(holds) > len(holds) / 2)


def test_no_run_is_no_verdict():
    with pytest.raises(ValueError, match="at least one run"):
        row(holds=[])


def test_other_readings_are_judged_alike_and_never_move_the_verdict():
    readings = {"a": (True, False), "b": ([False, False, True], False), "c": (False, True)}
    found = row(holds=False, depends_on=readings, seeds="no noise")
    assert (found.verdict, found.seeds) == ("not reproduced", "no noise")
    assert found.depends_on == "With a: reproduced. With c: partly. The same with: b."


def test_rows_are_in_the_order_of_their_numbers_and_show_every_column():
    ledger = lab.Ledger("mine", published=False)
    for id in ("Z10", "Z5b", "Z6", "Z5"):
        ledger.untestable(id, "c", paper="p", ours="o", reason="r", depends_on="x < y")
    assert list(ledger.table().id) == ["Z5", "Z5b", "Z6", "Z10"]
    html = claims_html(ledger.table())
    assert "x &lt; y" in html and html.count("<td") == 4 * html.count("<th")
