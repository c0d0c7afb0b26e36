"""`decide` with offsets, against closed forms and simulation."""

import random
from contextlib import suppress

import pytest

import exactlyap as el
from exactlyap.engines.portfolio import table
from exactlyap.exact.rational import mpq
from tests.engines.portfolio.test_safety import NOISE, problem
from tests.support import ROOT
from tools import affine, loops

HELD = {"flow": ["x - 3 - sat(2*(x - 3))"]}  # it converges to 3 from just between 2 and 4
STEPPED = {"map": ["2*x - sat(1.5*x)"]}  # likewise, to 0 from between -1 and 1
RELAY = [{"flow": ["-1"], "domain": "x >= 2"}, {"flow": ["1"], "domain": "x <= 2"}]
WELLS = {"map": ["x/2 + sat(x)"]}  # -2 and 2 attract, and 0 repels
SPIRAL = {"flow": ["0.1*x + y", "0.1*y - x - sat(y)"]}


def instance(name):
    return el.load(ROOT / "instances" / "regions" / f"{name}.toml")


CASES = [
    ("global", [{"map": ["x/2 + 1"]}], {}, [2]),
    ("global", [{"flow": ["1 - x - sat(x)"]}], {}, ["1/2"]),
    ("region", [HELD], {"initial": "2.01 <= x <= 3.99"}, [3]),
    ("region", [STEPPED], {"initial": "abs(x) <= 0.99"}, [0]),
    ("region", [WELLS], {"initial": "3 <= x <= 9"}, [2]),
    ("region", RELAY, {"initial": "abs(x) <= 9", "equilibrium": 2}, [2]),
    ("local", [{"flow": ["x - 1"]}], {}, [1]),
    ("local", [WELLS], {"initial": "abs(x) <= 1"}, [0]),
    ("rest", [HELD], {"initial": "3 <= x <= 4", "equilibrium": [3]}, [3]),
    ("rest", [WELLS], {"equilibrium": [2]}, [2]),
    ("trap", [HELD], {"initial": "4.01 <= x <= 5", "equilibrium": [3]}, [3]),
    ("trap", [WELLS], {"initial": "x == -1", "equilibrium": [2]}, [2]),
    ("trap", [SPIRAL], {"initial": "abs([x; y]) <= 9"}, [0, 0]),
    ("trap", [SPIRAL], {}, [0, 0]),
]


@pytest.mark.parametrize(("rule", "modes", "top", "point"), CASES)
def test_each_method_alone_settles_a_closed_form(rule, modes, top, point, monkeypatch):
    monkeypatch.setattr(table, "CONVERGENCE_METHODS", [m for m in table.CONVERGENCE_METHODS if m.name == rule])
    system = problem(*modes, **top)
    result = el.decide(system)
    assert (result.rule, result.equilibrium) == (rule, tuple(map(mpq, point)))
    assert result.status == result.stability == ("stable" if rule in ("global", "region") else "unstable")
    assert el.check(result.certificate, system).stability == result.stability


def test_every_method_has_a_case():
    assert {case[0] for case in CASES} == {method.name for method in table.CONVERGENCE_METHODS}


def test_a_region_lies_between_the_start_and_the_truth():
    region = el.decide(problem(HELD, initial="2.5 <= x <= 3.9")).invariant
    assert [region.holds([x]) for x in (2, "2.5", "3.9", 4)] == [False, True, True, False]


def test_a_reset_on_a_graph_converges_from_everywhere():
    modes = [{"flow": ["1 - x"]}, {"map": ["(x + 1)/2"], "domain": "x >= 2"}, {"map": ["1"]}]
    result = el.decide(problem(*modes, edges=[["a", "a", 0], ["a", "b", 1], ["b", "a", 2]], initial="x == 7"))
    assert (result.status, result.time) == ("stable", "hybrid") and result.invariant.holds([7], "b")


@pytest.mark.parametrize(("name", "rule"), [("deadzone_global", "global"), ("hu_lin_chen_too_big", "trap")])
def test_a_published_problem(name, rule):
    assert el.decide(instance(name)).rule == rule


def test_a_published_region_in_other_coordinates():
    system = instance("hu_lin_chen").with_sets(safe=([[1, 0]], [99]))
    moved = affine.in_other_coordinates(system, random.Random(0))
    result = el.decide(moved)
    assert result.rule == "region" and not affine.contradicts(system, el.decide(system).invariant)


@pytest.mark.parametrize(
    ("modes", "top", "message"),
    [
        ([WELLS], {}, r"there are several: \(-2\), \(0\), \(2\); say which"),
        ([WELLS], {"initial": "abs(x) <= 3"}, "there are several"),
        ([{"map": ["x - (x - sat(x))/2"]}], {}, "infinitely many"),
        ([WELLS], {"equilibrium": [1.99]}, r"modes\[0\] moves it; write it exactly.*\(2\)"),
        ([{"map": ["x/2"]}, {"map": ["x/2 + 1"]}], {}, "no point that the modes keep still.*`exactlyap peak`"),
        (RELAY, {}, "if flows cancel on a wall"),
        ([{"map": ["x/2 + w"]}], {"disturbances": NOISE}, "it has a disturbance.*`exactlyap peak`"),
        ([WELLS], {"equilibrium": [1, 2]}, "equilibrium: expected 1 numbers"),
    ],
)
def test_what_has_no_one_equilibrium_is_refused(modes, top, message):
    with pytest.raises(el.InputError, match=message):
        el.decide(problem(*modes, **top))


def test_a_certificate_is_held_to_the_start_and_the_equilibrium_of_a_file():
    proof = el.decide(problem(WELLS, initial="3 <= x <= 9")).certificate
    assert el.check(proof, problem(WELLS, initial="3 <= x <= 10")).status == "invalid"
    assert "another equilibrium" in el.check(proof, problem(WELLS, initial="3 <= x <= 9", equilibrium=[0])).reason


def test_a_trajectory_that_stops_in_a_gap_is_not_called_unstable():
    result = el.decide(problem(HELD | {"domain": "x <= 50"}, initial="x == 5", equilibrium=[3]), time_limit=1.5)
    assert result.status != "unstable" and (result.status == "unknown" or "stays in the domains" in result.verdict())


def test_margin_brackets_a_region_past_other_equilibria(tmp_path):
    (path := tmp_path / "loop.toml").write_text(
        'initial = "abs(x1) <= r"\n[parameters]\nr = 1\n[[modes]]\nmap = ["2*x1 - sat(1.5*x1)"]'
    )
    bracket = el.margin(path, vary="r", between=[7, 0.5], tolerance=0.05)
    assert bracket.status == "bracketed" and bracket.stable_at < 1 <= bracket.unstable_at
    assert bracket.verdict().count("stable from its initial set at r") == 2
    assert any(note.endswith("does not converge") for note in bracket.notes)


@pytest.mark.parametrize("seed", range(4))
def test_no_simulation_contradicts_a_verdict(seed):
    assert not loops.judged_loop(seed, 1.5)[1]


SQUEEZED = [{"map": ["x/2 + 1/2", "y/2"], "domain": "y <= 0"}, {"map": ["2*x - 1", "0"], "domain": "y >= 0"}]
BRINK = [{"map": ["x/2"], "domain": "x <= 2"}, {"map": ["x/2 + 1"], "domain": "x >= 2"}]
DOUBLED = [{"map": ["2*x - sat(1.5*x)"], "domain": guard} for guard in ("x >= 96", "x <= 96")]


@pytest.mark.parametrize(
    ("modes", "top", "rule"),
    [
        (SQUEEZED, {}, "local"),
        (BRINK, {"initial": "0 <= x <= 2", "equilibrium": [0]}, "rest"),
        (DOUBLED, {"initial": "x == 3", "equilibrium": [0]}, "trap"),
    ],
)
def test_no_instability_rests_on_a_wall_that_a_strict_guard_leaves_out(modes, top, rule):
    closed = el.decide(problem(*modes, **top))
    strict = [mode | {"domain": mode["domain"].replace(">=", ">").replace("<= 96", "< 96")} for mode in modes]
    assert closed.rule == rule and "strict guard" in el.check(closed.certificate, problem(*strict, **top)).reason
    with suppress(el.InputError):
        assert el.decide(problem(*strict, **top), time_limit=0.7).status != "unstable"


def test_margin_asks_what_decide_would_and_names_the_equilibrium(tmp_path):
    (path := tmp_path / "wells.toml").write_text(
        'initial = "x1 == r"\n[parameters]\nr = 1\n[[modes]]\nmap = ["x1/2 + sat(x1)"]'
    )
    bracket = el.margin(path, vary="r", between=[-2, 3])
    assert "give the same answer" in bracket.reason and "at r = 3, the equilibrium is (2)" in bracket.notes
