"""`safe` against closed forms, z3, Spacer and simulation."""

import json
import math
import random

import pytest

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.engines import horn
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.safety.asking import run_safe
from exactlyap.engines.portfolio.table import SAFETY_METHODS
from exactlyap.engines.task import Task
from exactlyap.exact.rational import mpq
from exactlyap.model.outputs import Bound
from exactlyap.model.settings import Settings
from tests.support import ROOT
from tools import affine, differential, samples

NOISE = {"w": [-1, 1]}
BALL = [{"flow": ["y", "-9.81"], "domain": ["x >= 0"]}, {"map": ["x", "-0.8*y"], "domain": ["x == 0", "y <= 0"]}]
GATE = [{"map": ["x/2 + 1"]}, {"map": ["x"], "domain": "x >= 3"}]


def problem(*modes, **top):
    names = ["x", "y"][: len(next(iter(modes[0].values())))]
    return el.loads(json.dumps({"variables": names, "modes": modes} | top))


def instance(name):
    return el.load(ROOT / "instances" / "safety" / f"{name}.toml")


def task_of(system):
    return Task(system, Settings(), Deadline(60))


@pytest.mark.parametrize("name", "consensus heater increment_2d liu2022 rotation train_distance_2 hi_ord_4".split())
def test_z3_confirms_the_invariant_of_a_published_problem_in_any_coordinates(name):
    system = affine.in_other_coordinates(instance(name), random.Random(name))
    result = el.safe(system)
    assert result.status == "safe" and horn.confirms(task_of(system), result)
    assert result.invariant.is_convex == (name != "liu2022")


def test_the_counterexample_of_one_map_is_the_shortest_and_is_exact():
    system = instance("roux2015_linear_unsafe")
    result = el.safe(system)
    assert len(result.trajectory) == 14 and abs(mpq(result.trajectory[-1]["state"][3])) > 14
    assert horn.confirms(task_of(system), result)


@pytest.mark.parametrize("name", affine.KNOWN_PEAKS)
@pytest.mark.parametrize("sign", "+-")
def test_a_bound_a_trillionth_from_the_truth(name, sign):
    assert el.safe(affine.near_its_peak(name, f"{sign}1e-12")).status == ("safe" if sign == "+" else "unsafe")


@pytest.mark.parametrize(
    ("status", "modes", "top"),
    [
        ("safe", BALL, {"initial": ["x == 10", "y == 0"], "safe": "y <= 13"}),
        ("unsafe", BALL, {"initial": ["x == 10", "y == 0"], "safe": "y <= 11"}),
        ("safe", [{"map": ["x/2", "y + x"]}], {"initial": ["x >= 0", "y >= 0"], "safe": "y >= 0"}),
        ("unsafe", [{"map": ["x/2", "y - x"]}], {"initial": ["x >= 0", "y >= 1e9"], "safe": "y >= 0"}),
        ("safe", [{"map": ["x + 1"], "domain": "x <= 1e9"}], {"safe": "x <= 2e9"}),
        (
            "safe",
            GATE,
            {
                "edges": [["a", "a", 0], ["a", "b", 1], ["b", "b", 0]],
                "initial": {"a": "x == 0"},
                "unsafe": {"b": "1 >= 0"},
            },
        ),
        (
            "unsafe",
            GATE,
            {
                "edges": [["a", "a", 0], ["a", "b", 1], ["b", "b", 0]],
                "initial": {"a": "x == 4"},
                "unsafe": {"b": "1 >= 0"},
            },
        ),
        ("safe", [{"map": ["x"]}], {"safe": "x <= 1"}),
        ("unsafe", [{"map": ["x/2"]}], {"initial": "0 <= x <= 1", "safe": "x < 1"}),
        ("unsafe", [{"map": ["2*x"]}], {"initial": "0 < x < 1", "safe": "x < 100"}),
        ("unsafe", [{"flow": ["1 - x"]}], {"unsafe": "x == 0.5"}),
        ("safe", [{"flow": ["y", "w - y"]}], {"disturbances": NOISE, "safe": "abs(y) <= 1.01"}),
        ("safe", [{"map": ["x/2 + 1e300*w"]}], {"disturbances": NOISE, "safe": "x <= 3e300"}),
        ("safe", [{"map": ["x/2 + w"]}], {"disturbances": {"w": [1, 1]}, "safe": "x <= 2.1"}),
        ("safe", [{"map": ["a*x + w"]}], {"parameters": {"a": [-0.5, 0.5]} | NOISE, "safe": "abs(x) <= 2"}),
        (
            "safe",
            [{"map": ["0.8 - 0.74*x - 0.07*y", "0.71*y - 0.18*x - 1"]}],
            {"unsafe": ["0.18 <= x <= 0.34", "-2.84 <= y <= -2.08"]},
        ),
        (
            "safe",
            [{"map": ["x + 1", "y + 2"], "domain": "x <= 9"}, {"map": ["0", "y/2"], "domain": "x >= 9"}],
            {"safe": "x + y <= 58.6"},
        ),
        (
            "unsafe",
            [{"map": ["x + 1", "y + 3"], "domain": "x <= 8"}, {"map": ["0", "y"], "domain": "x >= 9"}],
            {"initial": "abs(x) <= 0.5 and y == 0", "safe": "y <= 35.9"},
        ),
        (
            "safe",
            [{"flow": ["-1", "w - y"], "domain": "x >= 0"}, {"flow": ["1", "-y"], "domain": "x <= 0"}],
            {"disturbances": NOISE, "initial": "abs(x) <= 1 and y == 0", "safe": "abs(x) + abs(y) <= 2.1"},
        ),
    ],
)
def test_problems_with_a_known_answer(status, modes, top):
    assert el.safe(problem(*modes, **top)).status == status


def test_the_arcs_of_a_thermostat_have_the_times_and_states_of_the_closed_form():
    points = el.safe(el.loads(samples.THERMOSTAT, parameters={"low": 19})).trajectory
    assert {point["location"] for point in points} == {"on", "off"}
    assert [mpq(point["state"][0]) < 19 for point in points] == [False] * (len(points) - 1) + [True]
    for point, following in zip(points, points[1:]):
        x, goal = float(mpq(point["state"][0])), (30, 10, 0, 0)[point["mode"]] + float(mpq(point["disturbance"][0]))
        expected = goal + (x - goal) * math.exp(-float(mpq(point.get("duration", 0))))
        assert float(mpq(following["state"][0])) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("method", SAFETY_METHODS, ids=lambda method: method.key)
def test_each_method_runs_alone(method):
    mode = {"map": ["0.5*x + 0.4*y", "0.5*y - 0.4*x + w"], "domain": "y <= 9"}
    if method.name == "response" or method.variant == "fine":
        mode = {"flow": ["2*y - x", "w - y"]}  # x tends to 2 at most
    for bound, status, gives in ((1.2, "unsafe", Gives.TRAJECTORY), (3, "safe", Gives.INVARIANT | Gives.BOUND)):
        system = problem(mode, disturbances=NOISE, safe=f"x <= {bound}", output="x")
        if method.variant == "for a peak":
            system = system.with_bounds(Bound(case, mpq(str(bound))) for case in system.output)
        if method.gives & gives:
            result = run_safe(task_of(system), [method])
            assert (result.status, result.method) == ("at-most" if system.bounds else status, method.name)


def test_a_counterexample_only_on_the_wall_of_a_strict_guard_is_refused(monkeypatch):
    monkeypatch.setattr("exactlyap.engines.portfolio.safety.asking._DOUBT_SECONDS", 0.1)
    strict, closed = ({"map": ["x + 1"], "domain": f"x {sign} 10"} for sign in ("<", "<="))
    assert el.safe(problem(strict, safe="x <= 9.5")).status == "unsafe"
    with pytest.raises(el.InputError, match=r"modes\[0\].domain: the system is unsafe if this strict guard"):
        el.safe(problem(strict, safe="x <= 10"))
    proof = el.safe(problem(closed, safe="x <= 10")).certificate
    assert "strict guard" in el.check(proof, problem(strict, safe="x <= 10")).reason


def test_a_closed_branch_beside_a_strict_one_keeps_its_wall():
    mode = {"map": ["5", "y"], "domain": "x > 0 or (x == 0 and y >= 1)"}
    system = problem(mode, initial=["x == 0", "y == 1"], safe="x <= 4")
    assert el.safe(system).status == horn.run_spacer(task_of(system)).status == "unsafe"
    with pytest.raises(el.InputError, match="write `safe`, `unsafe` or `initial` in the file"):
        el.safe(problem(mode), safe="x <= 4")
    assert horn.run_spacer(task_of(problem({"map": ["5"], "domain": "x^2 > 0"}, safe="x <= 4"))).status == "safe"


def test_an_empty_domain_stays_empty_when_the_sets_come_later_and_each_set_replaces_only_itself():
    modes = {"map": ["x/2"]}, {"map": ["x"], "domain": "2 <= x <= 1"}, {"map": ["x + 1"]}
    system = problem(*modes, edges=[["ok", "ok", 0], ["ok", "bad", 1], ["bad", "bad", 2]])
    assert el.safe(system, initial={"ok": ["x == 0"]}, safe="x <= 1").status == "safe"
    assert el.safe(problem({"map": ["x/2 + 1"]}, unsafe="x >= 1.5"), safe="x <= 9").status == "unsafe"


def test_the_ends_of_an_interval_do_not_pass_for_all_of_it():
    top = {"initial": "x == 1", "safe": "abs(x) >= 0.5"}
    whole = problem({"map": ["a*x"]}, parameters={"a": [-1, 1]}, **top)  # a = 0 makes it unsafe
    ends = el.safe(el.loads(json.dumps(whole.to_dict())))
    assert ends.status == "safe" and "only the ends" in el.check(ends.certificate, whole).reason
    assert el.safe(whole, time_limit=0.3).status == "unknown"


def test_a_certificate_is_held_to_its_own_question():
    proof = el.safe(samples.NOISY, safe="x1 <= 4").certificate
    assert el.check(proof, samples.NOISY.with_sets(safe=([[2]], [8]))).certified
    wider = el.System(samples.NOISY.modes, disturbances={"w": (-1, 2)}, safe=([[1]], [4]))
    for other in (
        wider,
        samples.NOISY.with_sets(safe=([[1]], [3])),
        samples.NOISY.with_sets(initial=([[1]], [9]), safe=([[1]], [4])),
    ):
        assert "not the given system" in el.check(proof, other).reason


def test_random_problems_agree_with_spacer_and_simulation():
    counts, failures = differential.run_affine(range(100, 109), 0.4)
    assert not failures and counts["safe"]["safe"] and counts["safe"]["unsafe"]
