"""Delays and dwells in steps, against a direct run of the text as written."""

import itertools
import json
import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.exact.linear import apply
from exactlyap.exact.rational import mpq
from tests.support import ROOT

MODELS = ROOT / "instances" / "models"


def maps(*sides, **top):
    return el.loads(json.dumps({"modes": [{"map": list(sides)}]} | top))


def state_of(system, past, newest):
    """`past` has each variable's values by step."""
    names = (name.removesuffix("]").partition("[k-") for name in system.variables)
    return tuple(past[name][newest - int(lag or 0)] for name, _, lag in names)


@pytest.mark.parametrize("seed", range(12))
def test_the_longer_state_moves_as_the_delayed_text_says(seed):
    generator, names = random.Random(seed), ["p", "q", "r"]
    ahead = generator.choice([0, 1, 1, 3])

    def terms():
        lags = [0, 0, 1, 3, "tau", "tau"]
        return [(generator.randint(-9, 9), generator.choice([*names, "u"]), generator.choice(lags)) for _ in range(3)]

    laws = {name: terms() for name in names}
    sides = [
        f"{name}[k{ahead:+}] = " + " + ".join(f"{c}/7*{v}[k{ahead - 1:+}-{lag}]" for c, v, lag in law)
        for name, law in laws.items()
    ]
    system = maps(*sides, parameters={"tau": [0, 2], "u": "max(p - 2*q, r)"})
    past = {name: {k: mpq(generator.randint(-9, 9)) for k in range(-4, 1)} for name in names}

    def value(name, k):
        return max(past["p"][k] - 2 * past["q"][k], past["r"][k]) if name == "u" else past[name][k]

    for k in range(8):
        tau, state = generator.randint(0, 2), state_of(system, past, k)
        for name, law in laws.items():
            past[name][k + 1] = sum(c * value(v, k - (tau if lag == "tau" else lag)) for c, v, lag in law) / 7
        active = [mode for mode in system.modes if mode.cone.holds(state) and mode.name in (None, f"tau = {tau}")]
        assert {apply(mode.map, state) for mode in active} == {state_of(system, past, k + 1)}


@pytest.mark.parametrize(
    "side",
    [
        "y[k+1] = 1.2*y[k] - 0.5*y[k-1]",
        "y(k+2) = 1.2*y(k+1) - 0.5*y(k)",
        "y[n] = 1.2*y[n-1] - 0.5*y[n-2]",
        "y_{k} = 1.2*y_{k-1} - 0.5*y_{k-2}",
        "y+ = 1.2*y - 0.5*y(k - 2 + 1)",
    ],
)
def test_a_map_of_second_order_in_any_spelling(side):
    system = maps(side)
    assert system.variables == ("y", "y[k-1]") and system == el.System([[[1.2, -0.5], [1, 0]]], discrete=True)


def test_only_what_is_needed_is_delayed():
    parameters = {"A": "[0.5 1; 0 0.5]", "D": "[0 0; 0.1 0]", "n": 2}
    assert maps("A*x + D*x[k-n]", parameters=parameters).variables == ("x1", "x2", "x1[k-1]", "x1[k-2]")
    assert maps("x[k+1] = x/2 + 0*x[k-3]").variables == ("x",)


def test_equations_of_different_order():
    assert maps("x[k+2] = v[k] - x[k+1]", "v[k+1] = x[k]/2").modes[0].map == ((-1, 1, 0), (0, 0, 0.5), (1, 0, 0))


def test_a_delay_keeps_offsets_disturbances_and_sets_in_their_places():
    side, top = "y[k+1] = y[k-1]/2 + 1 + w + b", {"disturbances": {"w": [-1, 1]}, "parameters": {"b": [0, 2]}}
    assert el.safe(maps(side, safe="y <= 8.01", **top)).status == "safe"
    assert el.safe(maps(side, safe="y <= 7.99", **top)).status == "unsafe"
    assert el.decide(maps("y[k+1] = y[k-1]/2 + 1", equilibrium=[2])).equilibrium == (2, 2)


@pytest.mark.parametrize(
    ("side", "top", "message"),
    [
        ("y[k+1] = y[k-0.5]", {}, "whole number of steps"),
        ("y[k+1] = y[k-tau]", {"parameters": {"tau": [1, 2.5]}}, "must be whole numbers"),
        ("y[k+1] = y[k-tau]", {"parameters": {"tau": [-1, 2]}}, "future value"),
        ("y[k+1] = y[k-tau] + y[k-tau/h]", {"parameters": {"tau": [0, 1], "h": 0.5}}, "could skip some delays"),
        ("y[k+1] = y/2", {"safe": "y[k-1] <= 1"}, "only a map may use"),
        ("y[k+1] = y[k-y]", {}, "whole number of steps"),
        ("y[k] = y[k]/2", {}, "future value"),
        ("y[k+2] = y/2", {}, "must say at which steps"),
        ("y[k+1] = y[k-501]", {}, "too many steps of delay"),
        ("y[k+1] = y[k-tau]", {"parameters": {"tau": [1, 1e9]}}, "too many cases from delays"),
        ("y[k+1] = u[k-1]", {"parameters": {"g": [1, 2], "u": "g*y"}}, "g varies"),
        ("y[k+1] = y + w[k-1]", {"disturbances": {"w": [0, 1]}}, "w varies"),
        ("y[k+1] = y[k-1]", {"initial": "y == 1"}, "initial: the delayed values could"),
        ("y[k+1] = y[k-tau]", {"parameters": {"tau": [1, 2]}, "safe": "y <= tau"}, "only maps may use it"),
    ],
)
def test_delays_that_are_refused(side, top, message):
    with pytest.raises(el.InputError, match=message):
        maps(side, **top)


def test_a_delay_beside_a_flow_is_refused():
    with pytest.raises(el.InputError, match="only where every mode is a map"):
        el.loads(json.dumps({"variables": ["y"], "modes": [{"flow": ["-y"]}, {"map": ["y[k-1]"]}]}))


def test_a_varying_delay_can_be_worse_than_every_fixed_one(tmp_path, cli):
    path = MODELS / "delay_first_order.toml"
    assert el.decide(el.load(path, parameters={"tau": 8})).status == "stable"
    code, text, _ = cli("decide", path, "--set", "tau=[1,8]")
    assert code == 3 and "('tau = " in text
    (printed := tmp_path / "pieces.txt").write_text(
        el.solve(small := el.load(path, parameters={"tau": 1})).function.to_text()
    )
    assert "x[k-1]" in printed.read_text() and el.verify(small, printed).status == "valid"
    assert el.decide(path).status == "stable"


def test_margin_counts_in_whole_steps():
    bracket = el.margin(MODELS / "delay_servo.toml", vary="tau", between=(1, 9))
    assert (bracket.stable_at, bracket.unstable_at, bracket.nested) == (5, 6, True)
    bracket = el.margin(MODELS / "dwell_in_steps.toml", vary="dwell", between=(1, 8))
    assert (bracket.stable_at, bracket.unstable_at, bracket.nested) == (3, 2, True)
    assert el.check(bracket.proofs["stable"].certificate, MODELS / "dwell_in_steps.toml").certified


@pytest.mark.parametrize("seed", range(12))
def test_the_graph_of_a_dwell_allows_just_the_runs_that_are_written(seed):
    generator = random.Random(seed)
    dwells = [generator.choice([None, 1, 2, 3, (1, 1), (1, 2), (2, 3), (3, 3)]) for _ in range(2 + seed % 2)]
    system = el.System([el.Mode(map=[[q]], dwell=dwell) for q, dwell in enumerate(dwells)])
    ends = [dwell if isinstance(dwell, tuple) else (dwell or 1, 99) for dwell in dwells]
    for word in itertools.product(range(len(dwells)), repeat=6):
        runs = [(q, len(list(run))) for q, run in itertools.groupby(word)]
        is_allowed = all(n <= ends[q][1] for q, n in runs) and all(n >= ends[q][0] for q, n in runs[1:-1])
        places = set(range(len(system.locations)))
        for q in word:
            places = {step.target for step in system.steps if step.source in places and step.mode == q}
        assert bool(places) == is_allowed


def test_a_longest_run_holds_an_unstable_map_in_check():
    def decided(most, **top):
        modes = [{"name": "hit", "map": [["1/5"]]}, {"name": "miss", "map": ["2*abs(x1)"], "dwell": [1, most]}]
        return el.decide(el.loads(json.dumps({"modes": modes} | top))).status

    for top in ({}, {"edges": [["a", "b", "miss"], ["b", "a", "hit"]]}):
        assert (decided(2, **top), decided(3, **top)) == ("stable", "unstable")


@pytest.mark.parametrize(
    ("modes", "top", "message"),
    [
        ([{"dwell": 1.5}, {}], {}, "whole number of steps"),
        ([{"dwell": [0, 2]}, {}], {}, "1 <= least <= most"),
        ([{"dwell": [1, 2]}], {}, "there is none"),
        ([{"dwell": 2, "domain": "x1 >= 0"}, {}], {}, "first step or at each"),
        ([{"dwell": 2, "reset": [[1]]}, {}], {}, "reset: it goes with a flow"),
        ([{"dwell": 2}, {"map": None, "flow": [[-1]]}], {}, "only with maps"),
        ([{"dwell": 2}, {}], {"safe": "x1 <= 1"}, "no offset, set or output"),
        ([{"dwell": [1, 2]}, {}], {"edges": [["a", "a", 0], ["a", "b", 1], ["b", "a", 1]]}, "can follow itself"),
        ([{"dwell": [1, 2]}, {}], {"edges": [["a", "a", 0], ["a", "a", 1]]}, "can follow itself"),
    ],
)
def test_dwells_in_steps_that_are_refused(modes, top, message):
    with pytest.raises(el.InputError, match=message):
        el.loads(json.dumps({"modes": [{"map": [["1/2"]]} | mode for mode in modes]} | top))


TANKS = {
    "variables": ["a", "b"],
    "parameters": {"tau": [0, 12], "u": "-0.8*a - 1.5*b"},
    "modes": [{"map": ["a[k+1] = 0.9*a[k] + 0.1*u[k-tau]", "b[k+1] = 0.1*a[k] + 0.92*b[k]"]}],
}


def test_a_sawtooth_is_found_where_every_fixed_delay_is_stable():
    system = el.loads(json.dumps(TANKS))
    assert all(np.abs(np.linalg.eigvals(np.array(mode.map, float))).max() < 1 for mode in system.modes)
    result = el.decide(system)
    assert (result.status, result.rule) == ("unstable", "cycle")
    delays = [int(system.modes[step["mode"]].name.removeprefix("tau = ")) for step in result.signal["steps"]]
    past = [(1.0, 0.0)] * 13
    for tau in delays * (20_000 // len(delays)):
        (a, b), (old_a, old_b) = past[-1], past[-1 - tau]
        past.append((0.9 * a - 0.08 * old_a - 0.15 * old_b, 0.1 * a + 0.92 * b))
    assert np.abs(past[-100:]).max() > 2 * np.abs(past[1000:1100]).max()


def test_a_delay_that_is_set_to_one_value_is_called_fixed():
    def is_noted(value):
        return any("one fixed value" in note for note in el.loads(json.dumps(TANKS), parameters={"tau": value}).notes)

    assert is_noted(2) and is_noted("2") and not is_noted("[0, 2]") and not is_noted([0, 2])


def test_a_margins_certificate_is_about_the_setting_that_its_note_gives(cli, tmp_path):
    path = MODELS / "delay_servo.toml"
    answer = cli("margin", path, "--vary", "tau", "--between", 1, 9, "-o", tmp_path, "--json")[1]
    (setting,) = (note.split("'")[1] for note in answer["notes"] if "--set" in note)
    for side in ("stable", "unstable"):
        value = setting.replace("N", answer[f"{side}_at"])
        assert cli("check", tmp_path / f"{side}.json", "--system", path, "--set", value)[0] == 0
