"""Very long dwells and very large entries, each with its right answer, and how the libraries are called."""

import math

import pytest

import exactlyap as el
from exactlyap import checker
from exactlyap.brackets.rates import Rates
from exactlyap.deadline import NEVER, Deadline
from exactlyap.engines.cegis.solvers.z3_session import z3_session
from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime
from exactlyap.exact.rational import mpq
from exactlyap.model.settings import Settings

SHEAR = [[-1, 0.5], [0, -1]]
SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]
HUGE_MAPS = [el.Mode(map=[[0.5, 1e160], [0, 0.5]]), el.Mode(map=[[0.5, 0], [1, 0.5]])]
HUGE_DWELL = [el.Mode([[-1, 1e160], [0, -1]], dwell=[1, 2])]


@pytest.mark.parametrize(("dwell", "version"), [([1, 2], 2), (1, 2), ([1, 1e6], 3), ([1, "1e900"], 3)])
def test_only_a_long_dwell_with_an_end_takes_format_3(dwell, version):
    system = [el.Mode(SHEAR, dwell=dwell)]
    verified, decided = el.verify(system, SQUARE), el.decide(system)
    assert (verified.status, decided.status) == ("valid", "stable")
    assert 1.5 / math.e <= verified.growth_factor < 1
    assert verified.certificate.data["format"] == decided.certificate.data["format"] == version


def test_the_rate_under_a_long_dwell():
    bracket = el.rate([el.Mode(SHEAR, dwell=[1, 1e6])], tolerance=0.1)
    assert bracket.status == "bracketed" and bracket.lower <= 1 <= bracket.upper


@pytest.mark.parametrize("dwell", [[1, 400], [1, 1e300], [1000, 2000], [1e30, 1e30]])
def test_growth_over_a_long_dwell_is_unstable(dwell):
    system = [el.Mode([[1]], dwell=dwell)]
    assert el.decide(system).status == "unstable"
    assert el.verify(system, [[1], [-1]]).status == "invalid"


@pytest.mark.parametrize("unit", [mpq(10) ** 400, mpq(10) ** -400])
@pytest.mark.parametrize(("reset", "status"), [(2, "stable"), (3, "unstable")])
def test_the_unit_of_time_does_not_matter(unit, reset, status):
    assert el.decide([el.Mode([[-1 / unit]], dwell=[unit, 2 * unit], reset=[[reset]])]).status == status


def test_the_growth_factor_of_maps_with_a_huge_entry():
    bracket = el.rate(HUGE_MAPS, tolerance=0.9)
    assert bracket.status == "bracketed" and bracket.lower <= 10**80 <= bracket.upper


def test_cbc_refutes_a_huge_map():
    huge = el.Mode(map=[[3e12, 5e11, 0], [-5e11, 3e12, 2.5e11], [-2.5e11, 0, 3e12]])
    assert el.solve([huge], 4, engine="milp").status == "none"


@pytest.mark.parametrize("ask", [el.decide, el.solve, el.rate])
def test_a_huge_entry_with_a_dwell_is_unknown_for_a_reason_other_than_time(ask, monkeypatch):
    monkeypatch.setattr("exactlyap.brackets.bisection._MOST_GIVEN_UP", 3)
    answer = ask(HUGE_DWELL)
    assert answer.status == "unknown" and "past a limit of the checker" in answer.reason


def test_a_proof_past_a_limit_of_the_checker_is_no_fault():
    result = el.verify([el.Mode(SHEAR, dwell=[1e6, 2e6])], SQUARE)
    assert result.status == "unknown" and "past a limit of the checker" in result.reason


def test_nor_is_any_other_rule_past_a_limit(monkeypatch):
    monkeypatch.setattr(checker, "MAX_PIECES", 3)
    result = el.verify([SHEAR], SQUARE)
    assert result.status == "unknown" and "past a limit of the checker" in result.reason


def test_z3_gets_the_seed():
    with z3_session(NEVER, 7) as solver:
        assert solver._ask("(get-option :smt.random_seed)").strip() == "7"


def test_a_bracket_takes_no_proof_that_it_has_no_time_to_check_again():
    rates = Rates(Task(el.System([SHEAR]), Settings(), Deadline(1000)), mpq(1, 10))
    rates.take(0, el.Result("stable", stability="stable", decay_rate=1, seconds=600))
    with pytest.raises(OutOfTime):
        rates.take(2, el.Result("unstable", stability="unstable", seconds=600))
    assert rates.stable and not rates.unstable
