"""No check of the checker, and no clause of one, can be switched off unnoticed."""

import pytest

from exactlyap import checker
from tools.switches import ACCEPTED, CHECKER, Switchboard, all_forgeries

FORGERIES = all_forgeries()
SOURCE = CHECKER.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def board():
    return Switchboard(SOURCE)


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_refused_for_its_one_reason(board, name):
    forgery = FORGERIES[name]
    outcome = forgery.outcome(checker)
    assert outcome == ACCEPTED if forgery.message == ACCEPTED else outcome.startswith("refused")
    assert forgery.message in outcome, forgery.falsehood
    assert board.outcome(forgery) == outcome
    assert any(board.held_by(forgery, lambda switch: switch.kind != "use")), "more than one check refuses it"


def test_every_check_and_every_clause_is_the_reason_for_some_refusal(board):
    loose = board.loose(list(FORGERIES.values()))
    assert not loose, "add to tests/checker/forgeries for these, or simplify them away:\n" + "\n".join(map(str, loose))


def test_a_new_rule_falls_under_that_with_no_list_to_keep():
    rule = """
def is_fine(x) -> bool:
    return x.first and x.second

def require_more(x):
    is_sorted = x.low <= x.middle < x.high
    require(is_sorted and is_fine(x), "", "")
    if x.bad or x.worse:
        raise Rejected("")

def rule_new(x):
    affordable(x.work, "")
    require_more(nonnegative(items(x, "", 7)[0], ""))
"""
    assert [str(switch).split(", ", 1)[1] for switch in Switchboard(rule).loose([])] == [
        "clause: x.first",
        "clause: x.second",
        "clause: x.low <= x.middle",
        "clause: x.middle < x.high",
        "check: require(is_sorted and is_fine(x), '', '')",
        "clause: is_sorted",
        "clause: is_fine(x)",
        "clause: x.bad",
        "clause: x.worse",
        "check: raise Rejected('')",
        "check: affordable(x.work, '')",
        "use: require_more(nonnegative(items(x, '', 7)[0], ''))",
        "use: nonnegative",
        "use: 7",
    ]
