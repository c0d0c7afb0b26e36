"""`decide`, against closed forms, published answers and simulation."""

import random

import numpy as np
import pytest

import exactlyap as el
from tests.support import ROOT, path_of, published
from tools.families import KINDS, borderline_system, in_coordinates, random_change, stable_system
from tools.samples import alone
from tools.simulation import contradicts


def test_the_flower_is_stable_though_no_convex_function_shows_it(cli, tmp_path):
    assert "exactlyap decide" in cli("solve", path_of("jr_flower"))[1]
    code, answer, _ = cli("decide", path_of("jr_flower"), "-o", tmp_path / "proof.json", "--json")
    assert (code, answer["status"], answer["rule"], answer["covers"]) == (0, "stable", "star", "all trajectories")
    checked = el.check(tmp_path / "proof.json", published("jr_flower"))
    assert checked.claim == "stable" and 0.01 < checked.decay_rate <= 0.1


def test_the_command_gives_a_signal_or_says_unknown(cli, tmp_path):
    code, answer, _ = cli("decide", path_of("zelentsovsky_8"), "--json")
    assert (code, answer["status"], answer["signal"]["kind"]) == (3, "unstable", "periodic")
    code, answer, _ = cli("decide", ROOT / "instances/applications/relu_lurie_6.json", "--time-limit", 0.5, "--json")
    assert (code, answer["status"], answer["stability"]) == (4, "unknown", "undecided")


@pytest.mark.parametrize(("damping", "stability"), [("0.89", "stable"), ("0.87", "unstable")])
def test_the_quadrants_meet_their_closed_form(damping, stability):
    # Each quarter turn takes the time π/4, and stretches by 2 before damping: the border is at 4·log(2)/π ≈ 0.8825.
    rate = f"-{damping}"
    flows = {1: [[rate, -1], [4, rate]], -1: [[rate, -4], [1, rate]]}
    system = el.System([el.Mode(flows[s * t], [[s, 0], [0, t]]) for s in (1, -1) for t in (1, -1)])
    for version in (system, in_coordinates(system, random_change(2, random.Random(0), 3), speed=1000)):
        assert el.decide(version, time_limit=20).status == stability


@pytest.mark.parametrize("corner", ["-1.7", "-8.2"])
def test_a_loop_with_a_relu_far_beyond_its_published_gain(corner):
    modes = [el.Mode(map=[[a, "-0.81"], [1, 0]], domain=[[side, 0]]) for a, side in (("1.8", 1), (corner, -1))]
    result = el.decide(system := el.System(modes), time_limit=20)
    assert result.status == "stable" and not contradicts(system, result)


@pytest.mark.parametrize(("d", "domains", "decades"), [(5, False, 0), (4, True, 0), (14, False, 0), (5, False, 5)])
def test_weakly_damped_rotations_have_a_quadratic_function(d, domains, decades):
    system = in_coordinates(stable_system(d, 3, "0.001", 0, domains, 0), random_change(d, random.Random(1), decades))
    result = el.decide(system, time_limit=30)
    assert result.rule == "quadratic" and (domains or 0.0001 < result.decay_rate <= 0.001)


def test_a_polyhedral_function_is_preferred_if_it_comes_soon(monkeypatch):
    monkeypatch.setattr("exactlyap.engines.portfolio.run.deciding._FUNCTION_SECONDS", 20)
    result = el.decide(published("paper_rotation"))
    assert (result.status, result.rule, result.certificate.data["format"]) == ("stable", "function", 1)


def test_a_flow_and_a_map_that_only_grow_together():
    # A quarter turn of the flow takes x1 to 3·x2 or so, and the map swaps them back.
    system = el.System([el.Mode([["-0.1", "-1/3"], [3, "-0.1"]]), el.Mode(map=[[0, "0.9"], ["0.9", 0]])])
    result = el.decide(system, time_limit=20)
    assert (result.status, result.modes_at_fault) == ("unstable", (0, 1))
    assert {"duration" in step for step in result.signal["steps"]} == {True, False}


def test_closed_orbits_are_never_called_stable():
    springs = el.System([el.Mode([[0, 1], [-k, 0]], [[side, 0]]) for k, side in ((1, 1), (4, -1))])
    assert el.decide(springs, time_limit=1).stability != "stable"
    assert el.decide([np.array([[0, 1], [-1, 0]])]).status == "unstable"


@pytest.mark.parametrize("kind", KINDS)
def test_no_method_and_no_simulation_contradicts_an_answer(kind):
    others = ["star", "signal"] if kind == "planar flows" else ["words", "quadratic, ahead", "cycle"]
    seen = set()
    for seed in range(8):
        system = borderline_system(kind, seed)
        result = el.decide(system, time_limit=20)
        answers = [p.stable or p.refuted for p in (alone(key, system, 0.04) for key in ("quadratic", *others))]
        assert {answer.stability for answer in answers if answer} <= {result.status, "undecided"}
        assert not contradicts(system, result)
        seen.add(result.status)
    assert seen == {"stable", "unstable"}
