"""Flows with a dwell and a reset, against closed forms and simulation."""

import copy
import math

import numpy as np
import pytest
from scipy.linalg import expm

import exactlyap as el
from exactlyap.exact.rational import mpq
from tests.checker.test_rules import rejected
from tests.support import ROOT, standalone
from tools.samples import SAMPLED, SHEARS

BOTH_SIGNS = [[1], [-1]]
# Between samples x becomes (2 - exp(t))·x, so the longest gap is ln 3.
HOLD = """
variables = ["x", "u"]
[parameters]
T = 1
[[modes]]
flow = ["x + u", "0"]
dwell = [0.001, "T"]
reset = ["x", "-2*x"]
"""


def halving(most, least="1/10"):
    """Stable while the dwell is below ln 2."""
    return el.System([el.Mode([[1]], dwell=[least, most], reset=[["1/2"]])])


def doubling(least):
    """Stable once the dwell is above ln 2."""
    return el.System([el.Mode([[-1]], dwell=least, reset=[[2]])])


@pytest.mark.parametrize(
    ("system", "status"),
    [
        (halving("0.6931"), "stable"),
        (halving("0.6932"), "unstable"),
        (halving("0.69", least=0), "stable"),
        (doubling("0.6932"), "stable"),
        (doubling("0.6931"), "unstable"),
        (el.System([el.Mode([[1]], dwell=1, reset=[["1/1000"]])]), "unstable"),
    ],
)
def test_the_border_at_ln_2(system, status, tmp_path):
    result = el.decide(system, time_limit=20)
    assert (result.status, result.certified) == (status, True)
    result.certificate.save(path := tmp_path / "proof.json")
    assert standalone(path).returncode == 0 and el.check(path, system).stability == status


def test_the_longest_gap_between_samples(tmp_path):
    (path := tmp_path / "hold.toml").write_text(HOLD)
    bracket = el.margin(path, vary="T", between=("1/2", 2), tolerance=0.003)
    assert bracket.status == "bracketed" and bracket.nested and bracket.stable_at < math.log(3) < bracket.unstable_at


def test_the_rate_counts_the_time_of_a_dwell():
    bracket = el.rate(halving("1/2"), tolerance=0.01, time_limit=30)
    assert bracket.status == "bracketed" and bracket.lower < 2 * math.log(2) - 1 < bracket.upper
    assert el.solve(halving("1/2"), rate="0.38", time_limit=20).status == "found"
    assert el.solve(halving("1/2"), rate="0.39", time_limit=20).status == "none-convex"


def test_a_function_that_fails_only_within_the_range_is_rejected():
    """A turn by t scales the maximum norm by up to |cos t| + |sin t|, which is 1 at both ends."""
    square = [[1, 0], [0, 1], [-1, 0], [0, -1]]

    def verdict(scale):
        mode = el.Mode([[0, 1], [-1, 0]], dwell=[0, "1.5708"], reset=np.eye(2) * scale)
        return el.verify(el.System([mode]), square)

    failure = verdict(0.708).counterexample
    point = np.array(failure.point, float)
    assert np.abs(0.708 * expm(np.array([[0, 1], [-1, 0]]) * float(failure.duration)) @ point).max() >= max(abs(point))
    valid = verdict(0.706)
    assert valid.certified and 0.706 * 2**0.5 < valid.growth_factor < 1
    forged = copy.deepcopy(valid.certificate.data)
    (dwell,) = forged["proof"]["dwells"]
    dwell["samples"] = [samples and [samples[0], samples[-1]] for samples in dwell["samples"]]
    assert rejected(forged)


@pytest.mark.parametrize(
    ("system", "dwell"),
    [(halving("0.6"), ["1/10", "0.7"]), (halving("0.6"), "1/10"), (doubling(1), "0.6"), (doubling(1), ["0.6", 2])],
)
def test_a_proof_does_not_carry_over_to_a_wider_dwell(system, dwell):
    data = el.verify(system, BOTH_SIGNS).certificate.data
    data["system"]["modes"][0]["dwell"] = dwell
    assert rejected(data)


def by_norms(flow, dwell, scale, times, tail=None):
    """A proof for the maximum norm, whose lines are all remainder."""
    d, line = len(flow), [1, []]
    pieces = [*np.eye(d, dtype=int).tolist(), *(-np.eye(d, dtype=int)).tolist()]
    mode = el.Mode(flow, dwell=dwell, reset=[[scale if i == j else 0 for j in range(d)] for i in range(d)])
    entry = {"samples": [[[time, line] for time in times]] * (2 * d)}
    entry |= {"tail": tail, "returns": [line] * (2 * d)} if tail else {}
    proof = {"rule": "function", "mu": 1, "jumps": [[1, [], []]] * (2 * d), "bits": 64, "dwells": [entry]}
    proof["positivity"] = [[1, [[k + side, 1]], []] for k in range(d) for side in (0, d)]
    claim = {"status": "found", "pieces": pieces, "growth_factor": "0.99"}
    return {"format": 2, "system": el.System([mode]).to_dict(), "claim": claim, "proof": proof}


def test_growth_between_two_samples_counts():
    """At 0.72, the norm is scaled by under 0.98 at both ends, and by 1.018 at π/4."""
    turn, ends = [[0, 1], [-1, 0]], ["0.5", "1.07"]
    assert not rejected(by_norms(turn, ends, "0.6", ends)) and rejected(by_norms(turn, ends, "0.72", ends))


def test_a_lone_sample_counts():
    assert not rejected(by_norms([[1]], [1, 1], "1/4", [1])) and rejected(by_norms([[1]], [1, 1], "1/2", [1]))


def test_the_flow_must_shrink_over_the_tail():
    falling, rising = (by_norms([[a]], "0.1", "1/4", ["0.1", "0.2"], tail="0.1") for a in (-1, 1))
    assert not rejected(falling) and rejected(rising)


def test_two_opposite_pieces_cannot_lean_on_each_other():
    data = by_norms([[1]], [1, 1], "1/2", [1])
    data["proof"]["dwells"][0]["samples"] = [None, None]
    assert rejected(data)


def test_a_signal_must_keep_to_the_dwell():
    data = el.decide(halving(1)).certificate.data
    data["system"] = halving("0.6").to_dict()
    assert rejected(data)
    assert el.check(el.decide(halving("0.6")).certificate, halving("0.5")).status == "invalid"


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_against_simulation(seed):
    generator = np.random.default_rng(seed)
    flows = generator.integers(-9, 10, (2, 2, 2)) / 10 - 0.3 * np.eye(2)
    resets = generator.integers(-9, 10, (2, 2, 2)) / 10
    system = el.System([el.Mode(flow, dwell=[0.25, 1.5], reset=reset) for flow, reset in zip(flows, resets)])
    result = el.decide(system, time_limit=20)

    def step(q, time):
        return resets[q] @ expm(flows[q] * time)

    if result.status == "unstable":
        proof = result.certificate.data["proof"]
        steps = [step(q, float(mpq(time))) for q, time in zip(proof["edges"], proof["durations"])]
        assert np.abs(np.linalg.eigvals(np.linalg.multi_dot([*steps[::-1], np.eye(2)]))).max() > 1
        return
    pieces, points = result.function.to_numpy(), generator.normal(size=(2, 200))
    for q in range(2):
        for time in np.linspace(0.25, 1.5, 101):
            after, before = (pieces @ step(q, time) @ points).max(axis=0), (pieces @ points).max(axis=0)
            assert (after <= float(result.growth_factor) * before).all()


def test_a_timed_mode_may_lead_to_a_location_with_free_flows():
    def system(dwell):
        modes = [el.Mode(SHEARS[0], dwell=[dwell, dwell]), el.Mode(SHEARS[0]), el.Mode(SHEARS[1], dwell=dwell)]
        return el.System(modes, edges=[("a", "b", 0), ("b", "b", 1), ("b", "a", 2)])

    assert [el.decide(system(dwell), time_limit=20).status for dwell in (1, 3)] == ["unstable", "stable"]


@pytest.mark.parametrize("gap", ["0.3", "1", "1.729"])
def test_very_short_gaps_cost_few_pieces(gap):
    system = el.load(ROOT / "instances" / "timed" / "sampled_branicky.toml", parameters={"T": gap})
    assert el.solve(system, time_limit=20).function.size < 200


@pytest.mark.parametrize("period", [1e-3, 1e-5])
def test_so_do_maps_that_were_sampled_fast(period):
    flows = np.array([[[-0.1, 1], [-1, -0.3]], [[-0.3, 1], [-1.3, -0.2]]])
    assert el.solve(el.System([el.Mode(map=expm(flow * period)) for flow in flows]), time_limit=20).function.size < 200


def test_a_timed_system_is_saved_and_read(tmp_path):
    SAMPLED.save(path := tmp_path / "system.json")
    (mode,) = el.load(path).modes
    assert mode == SAMPLED.modes[0] and (mode.dwell, mode.map, mode.reset[0][0]) == ((mpq(1, 2), 1), None, mpq(1, 4))


@pytest.mark.parametrize(
    "arguments",
    [
        *(("solve", "-m", 4, "--engine", engine) for engine in ("tree", "smt", "milp")),
        ("minimize",),
        ("crosscheck", "-m", 4),
        ("export", "-m", 4, "-o", "problem.smt2"),
    ],
)
def test_the_other_engines_refuse_a_dwell_by_name(arguments, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SAMPLED.save("system.json")
    code, _, errors = cli(arguments[0], "system.json", *arguments[1:])
    assert code == 2 and "dwell" in errors


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"x + u"', '"abs(x) + u"', "a whole dwell"),
        ("dwell =", 'domain = ["x >= 0"]\ndwell =', "no domain"),
        ("flow =", "map =", "whole number of steps"),
        ('dwell = [0.001, "T"]', "", "needs a dwell"),
        ("0.001", "2", "least <= most"),
        ("0.001", "-1", "least <= most"),
        ("0.001", "0.1, 0.2", "the least and the most"),
    ],
)
def test_bad_timed_modes(old, new, message):
    with pytest.raises(el.InputError, match=message):
        el.loads(HOLD.replace("T = 1", "T = 1\nk = [1, 2]").replace(old, new))


def test_one_number_is_no_period():
    system = el.loads(HOLD.replace('[0.001, "T"]', '["T", "inf"]'))
    assert "fixed period" in el.decide(system).notes[0]
    assert el.decide(el.loads(HOLD.replace("0.001", '"T"'))).status == "stable"
