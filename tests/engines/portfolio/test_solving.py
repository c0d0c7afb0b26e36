import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.exact.linear import identity
from tests.support import (
    ANSWERS,
    path_of,
    published,
    z3_accepts,
)
from tools import differential
from tools.families import in_coordinates, random_change, shared_eigenvectors, spiral, stable_system

QUICK = [name for name in ANSWERS if name != "zelentsovsky_6_98"]


@pytest.mark.parametrize("name", QUICK)
def test_every_published_system_is_settled_in_badly_scaled_coordinates(name):
    system = published(name)
    moved = in_coordinates(system, random_change(system.dimension, random.Random(1), 3), 10**6)
    result = el.solve(moved)
    assert (result.status, result.certified) == ("found" if "exists" in ANSWERS[name] else "none-convex", True)
    assert el.check(result.certificate, moved).status == "valid"


@pytest.mark.parametrize("name", [name for name in QUICK if "exists" in ANSWERS[name]])
def test_the_known_counts_are_met(name):
    result = el.solve(published(name), ANSWERS[name]["exists"], time_limit=120)
    assert result.status == "found" and len(result.function.pieces) <= ANSWERS[name]["exists"]
    assert len(result.function.pieces) > 16 or z3_accepts(published(name), result.function.pieces)


@pytest.mark.parametrize("name", [name for name in ANSWERS if "needs" in ANSWERS[name]])
def test_minimize_proves_the_known_minimum(name):
    result = el.minimize(published(name))
    assert (result.lower_bound, result.minimal, result.certified) == (ANSWERS[name]["needs"], True, True)


@pytest.mark.parametrize(("damping", "fewest"), [("2", 3), ("9/10", 5), ("1/2", 7), ("1/4", 13)])
def test_minimize_meets_the_spirals_closed_form(damping, fewest):
    result = el.minimize(in_coordinates(spiral(damping), random_change(2, random.Random(fewest))))
    assert (len(result.function.pieces), result.lower_bound) == (fewest, fewest)


def test_minimize_out_of_time_gives_the_best_of_both():
    result = el.minimize(published("zelentsovsky_4"), time_limit=3)
    assert (result.status, result.minimal, result.certified) == ("found", False, True)
    assert 3 <= result.lower_bound < len(result.function.pieces)


def test_ctrl_c_gives_the_best_so_far():
    def impatient(text):
        if text.startswith("best so far"):
            raise KeyboardInterrupt

    result = el.minimize(published("zelentsovsky_4"), progress=impatient)
    assert (result.status, result.certified, result.reason) == ("found", True, "interrupted")


def test_a_stable_system_with_no_convex_function_is_not_called_unstable(cli):
    code, text, _ = cli("solve", path_of("jr_flower"))
    assert code == 3 and "unstable" not in text and "does not decide stability" in text


@pytest.mark.parametrize(
    ("modes", "rule"),
    [
        ([el.Mode([[0, 1], [-1, 0]])], "unstable_flow"),
        ([el.Mode([[-1, 0], [2, -1]]), el.Mode([[-1, 2], [0, -1]])], "unstable_flow"),
        ([el.Mode([[0, 1], [2, 0]], [[1, 0]])], "escape"),
        ([el.Mode([[0, 1, 0], [0, -1, 0], [0, 0, -1]], [[1, 0, 0]])], "no_convex"),
        ([el.Mode([[1]], [[1]])], "no_convex"),
    ],
)
def test_obstructions_on_the_border_and_at_irrational_rays(modes, rule):
    assert el.solve(el.System(modes)).rule == rule


def test_a_conflict_at_points_that_only_counterexamples_reach():
    first = el.Mode([["-1/2", -2, 0], [-1, "1/2", 2], [-1, -2, "-1/2"]], [[-1, 2, 1], [1, -1, 0]])
    second = el.Mode([[1, 1, 2], [-2, 1, 2], [1, 0, -1]], [[1, -2, -1]])
    assert el.solve(el.System([first, second], "domains")).status == "none-convex"


def test_switching_that_no_mixture_shows():
    flows = [[[0, 1, 0], [-k, -1, 0], [1, 1, -2]] for k in (2, 14)]
    result = el.solve(in_coordinates(el.System(map(el.Mode, flows)), random_change(3, random.Random(0))))
    assert (result.status, result.rule) == ("none-convex", "orbit")


@pytest.mark.parametrize(("d", "domains"), [(3, False), (4, True), (5, False)])
def test_systems_that_are_stable_by_construction(d, domains):
    assert el.solve(stable_system(d, 3, "0.1", 1, domains)).status == "found"


def test_shared_eigenvectors_in_nine_dimensions():
    assert len(el.solve(shared_eigenvectors(9), 18).function.pieces) <= 18


@pytest.mark.parametrize("speed", ["1e-500", "1e500"])
def test_speeds_beyond_floating_point(speed):
    system = in_coordinates(published("paper_rotation"), identity(2), el.Function([[speed]]).pieces[0][0])
    assert el.minimize(system).lower_bound == 6


def test_a_floating_point_proposal_is_never_the_answer(monkeypatch):
    honest = Portfolio.propose

    def spoilt(self, pieces, margin, method):
        return honest(self, pieces * np.linspace(1, 9, len(pieces))[:, None], margin, method)

    monkeypatch.setattr(Portfolio, "propose", spoilt)
    result = el.solve(published("paper_oscillator"), 4)
    assert z3_accepts(published("paper_oscillator"), result.function.pieces)


def test_a_quick_differential_run():
    counts, failures = differential.run(range(10), 0.4)
    assert not failures and all(counts[name]["found"] and counts[name].total() == 10 for name in counts)


def test_the_differential_tester_shrinks_a_disagreement(monkeypatch):
    honest = el.solve
    monkeypatch.setattr(differential, "ENGINES", ("tree", "auto"))
    monkeypatch.setattr(
        el, "solve", lambda *a, **k: el.Result(el.Status.NONE) if k["engine"] == "tree" else honest(*a, **k)
    )
    system = el.System([el.Mode([[-3, 1], [0, -2]], [[1, 1]]), el.Mode([[-2, 0], [1, -2]])])
    small = differential.shrink(system, lambda simpler: differential.trial(simpler, 4, 1).complaints)
    assert len(small.modes) == 1 and len(small.modes[0].motion.entries) <= 2
