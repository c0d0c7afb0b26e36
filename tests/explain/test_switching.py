"""The signal of an unstable answer, against closed forms."""

import json
import math

import numpy as np
import pytest

import exactlyap as el
from exactlyap.cli.report import describe
from exactlyap.exact.rational import rational

AXES = [[1, 0], [0, 1], [-1, 0], [0, -1]]
SHEAR_FLOWS = [[[-1, 4], [0, -1]], [[-1, 0], [4, -1]]]


def checked(modes, proof, claim=None, **more):
    """A matrix stands for a flow."""
    modes = [mode if isinstance(mode, dict) else {"flow": mode} for mode in modes]
    data = {"format": 2, "system": {"modes": modes, **more}, "claim": claim or {"status": "none-convex"}}
    result = el.check(json.loads(json.dumps(data | {"proof": proof}), parse_float=str))
    assert result.certified, result.reason
    json.dumps(result.to_dict())
    return result


def timed(modes=SHEAR_FLOWS, durations=(1, 1), edges=(0, 1), bits=64, graph=None):
    proof = {"rule": "cycle", "edges": edges, "durations": durations, "bits": bits, "squarings": 4}
    return checked(modes, proof, **({"edges": graph} if graph else {}))


def turn(flows=([[1, -1], [1, 1]], [[3, -2], [2, 3]]), modes=(0, 1, 1, 0), points=AXES):
    return checked(flows, {"rule": "turn", "points": points, "modes": modes})


def mixture(flows=SHEAR_FLOWS):
    return checked(flows, {"rule": "unstable_flow", "weights": [[q, 3] for q in range(len(flows))]})


def escape():
    proof = {"rule": "escape", "points": [[1, 1.41], [0, 0.01]], "weights": [[0, 0.71, 0.01]]}
    return checked([{"flow": [[0, 1], [2, 0]], "domain": [[1, 0]]}], proof)


def test_a_timed_cycle():
    # The product is exp(-2)·[1 4; 4 17], with the eigenvector (√5 - 2, 1) for 9 + 4√5.
    assert timed().signal == {
        "kind": "periodic",
        "start": ["0.236067", "1"],
        "steps": [{"mode": 0, "duration": "1"}, {"mode": 1, "duration": "1"}],
        "growth": "2.428",
    }
    assert describe(timed()).splitlines()[2:6] == [
        "Start at about x = (0.236067, 1), and repeat:",
        "    modes[0] for a time of 1",
        "    modes[1] for a time of 1",
        "The growth in one period is a factor of about 2.428.",
    ]


def test_maps_have_no_duration_and_locations_have_names():
    graph = [["a", "a", 0], ["a", "b", 1], ["b", "a", 1]]
    signal = timed([[[-3]], {"map": [[3]]}], ["1/3", 0, 0], [0, 1, 2], graph=graph).signal
    assert signal["steps"] == [
        {"mode": 0, "duration": "1/3", "location": "a"},
        {"mode": 1, "location": "a"},
        {"mode": 1, "location": "b"},
    ]
    assert float(signal["growth"]) == pytest.approx(9 / math.e, rel=1e-3)


def test_a_growth_beyond_all_numbers_is_cut_off():
    result = timed([[[1]]], ["1e30"], [0], bits=256)
    assert result.signal["growth"] == "1e+1000" and "at least 1e+1000" in describe(result)


def test_a_skewed_cycle_keeps_its_growth():
    skew, back = np.array([[1, 10**12], [1, 10**12 + 1]], object), np.array([[10**12 + 1, -(10**12)], [-1, 1]], object)
    matrix = (skew @ np.array([[0, -2], [2, 0]], object) @ back).tolist()
    assert checked([{"map": matrix}], {"rule": "cycle", "edges": [0]}).signal["growth"] == "2"


@pytest.mark.parametrize(
    ("flow", "rate"),
    [
        ([[1, 0], [0, -1]], 1),
        ([[0.01, -50], [50, 0.01]], "0.01"),
        ([[0, -1], [1, 0]], 0),
        ([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 0),
        ([[0]], 0),
        ([[2, 1], [0, 2]], 2),
        ([["-1e30", 1], [0, "1e-30"]], "1e-30"),
        ([["1e400", 0], [0, -1]], "1e400"),
        ([["1e-400"]], "1e-400"),
        ([[1, "1e200"], ["-1e-200", 1]], 1),
    ],
)
def test_one_flow_is_periodic(flow, rate):
    signal = mixture([flow]).signal
    (step,) = signal["steps"]
    exponent = rational(rate) * rational(step["duration"])
    assert (signal["kind"], step["mode"]) == ("periodic", 0) and (not rate or 0.1 < exponent < 2)
    assert float(signal["growth"]) == pytest.approx(math.exp(exponent), rel=1e-3)


@pytest.mark.parametrize("d", [2, 16])
def test_a_jordan_block(d):
    assert mixture([(np.eye(d) + np.eye(d, k=1)).tolist()]).signal["growth"] == "2.718"


def test_a_double_integrator_starts_at_rest():
    assert mixture([[[0, 1], [0, 0]]]).signal["start"] == ["1", "0"]


def test_a_mixture():
    weights = [{"mode": 0, "weight": "0.5"}, {"mode": 1, "weight": "0.5"}]
    assert mixture().signal == {"kind": "mixture", "start": ["1", "1"], "weights": weights, "growth_rate": "1"}


def test_a_ray():
    signal = escape().signal
    assert (signal["kind"], signal["weights"]) == ("ray", [{"mode": 0, "weight": "1"}])
    assert list(map(float, [*signal["start"], signal["growth_rate"]])) == pytest.approx([2**-0.5, 1, 2**0.5], rel=0.01)


def test_a_sliding_ray():
    modes = [{"flow": [[2, 0], [-3, 0]], "domain": [[0, 1]]}, {"flow": [[2, 0], [1, 0]], "domain": [[0, -1]]}]
    rows = [[1, "decrease", 0, 0, 0], [3, "decrease", 0, 0, 1], [8, "positive", 0, 0]]
    result = checked(modes, {"rule": "no_convex", "points": [[5, 0]], "rows": rows})
    assert describe(result).splitlines()[2:6] == [
        "Start at about x = (1, 0), and mix:",
        "    modes[0] with a weight of about 0.25",
        "    modes[1] with a weight of about 0.75",
        "Then x keeps to its ray, and grows about as exp(2 t).",
    ]


def test_a_turn_merges_its_runs_across_the_first_corner():
    assert turn().signal == {
        "kind": "turn",
        "start": ["0", "1"],
        "steps": [{"mode": 1, "duration": "1.57079"}, {"mode": 0, "duration": "3.14159"}],
        "growth": "2575",  # exp(2.5π)
    }


@pytest.mark.parametrize("speed", ["1", "1e400", "1e-400"])
def test_a_clockwise_turn_at_any_speed(speed):
    signal = turn([[[speed, speed], [f"-{speed}", speed]]], [0] * 4, AXES[::-1]).signal
    assert float(rational(signal["steps"][0]["duration"]) * rational(speed)) == pytest.approx(2 * math.pi, rel=1e-5)
    assert signal["growth"] == "535.4"  # exp(2π)


@pytest.mark.parametrize(
    ("flow", "time"),
    [([[0, 0], [1, 0]], 2), ([[0, 0], [1, 0.5]], 2 * math.log(3)), ([[0, 0], [1, 0.01]], 100 * math.log(101 / 99))],
)
def test_a_turn_under_flows_with_real_eigenvalues(flow, time):
    """Each carries the state along one side of a square."""
    quarter = np.array([[0, -1], [1, 0]])
    flows = [(np.linalg.matrix_power(quarter, k) @ flow @ np.linalg.matrix_power(quarter.T, k)) for k in range(4)]
    signal = turn([flow.tolist() for flow in flows], [0, 1, 2, 3], [[1, -1], [1, 1], [-1, 1], [-1, -1]]).signal
    assert [float(step["duration"]) for step in signal["steps"]] == pytest.approx([time] * 4, rel=1e-5)
    assert signal["growth"] == "1"


def test_the_converse_theorem_and_a_rate_give_no_signal():
    proof = {"rule": "orbit", "steps": [[1, [[0, 1]]], [1, [[1, 1]]]], "interval": [0.4, 0.6], "points": [[1, 0]]}
    result = checked([[[1, -1], [1, 1]], [[1, 0.5], [-1, 1]]], proof)
    assert result.stability == "unstable" and result.signal is None
    slow = checked([{"map": [[0.9]]}], {"rule": "cycle", "edges": [0]}, {"status": "none-convex", "rate": 0.5})
    assert slow.signal is None


def test_decide_and_check_agree():
    result = el.decide(SHEAR_FLOWS, time_limit=20)
    assert result.signal and result.signal == el.check(result.certificate).signal


def dwelling(reset=((2,),), dwell=(0, 1), durations=("0.5", 0), rate=None):
    """x' = x for each duration, and then the reset."""
    mode = {"flow": [[1]], "dwell": dwell} | ({"reset": reset} if reset else {})
    proof = {"rule": "cycle", "edges": [0] * len(durations), "durations": durations, "bits": 64, "squarings": 8}
    return checked([mode], proof, None if rate is None else {"status": "none-convex", "rate": rate})


def test_a_dwell_names_its_reset_even_after_no_time():
    signal = dwelling().signal
    steps = [(rational(step["duration"]), step["reset"]) for step in signal["steps"]]
    assert steps == [(0.5, True), (0, True)]
    assert float(signal["growth"]) == pytest.approx(4 * math.exp(0.5), rel=1e-3)
    assert dwelling(reset=None, durations=[1]).signal["steps"] == [{"mode": 0, "duration": "1"}]


@pytest.mark.parametrize("rate", [0, -1])
def test_a_signal_is_that_of_the_given_system_whatever_the_rate(rate):
    assert dwelling(rate=rate).signal == dwelling().signal
    claim, proof = {"status": "none-convex", "rate": rate}, {"rule": "unstable_flow", "weights": [[0, 1], [1, 1]]}
    assert float(checked(SHEAR_FLOWS, proof, claim).signal["growth_rate"]) == pytest.approx(1)


def test_one_flow_gets_a_duration_that_suits_its_own_growth():
    claim, proof = {"status": "none-convex", "rate": "-0.9999"}, {"rule": "unstable_flow", "weights": [[0, 1]]}
    signal = checked([[[1]]], proof, claim).signal
    assert (signal["steps"], signal["growth"]) == ([{"mode": 0, "duration": "1"}], "2.718")


def test_a_factor_does_not_divide_the_signal():
    claim = {"status": "none-convex", "rate": 2}
    assert checked([{"map": [[3]]}], {"rule": "cycle", "edges": [0, 0]}, claim).signal["growth"] == "9"
