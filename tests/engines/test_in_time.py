"""Decay in time alone: resets that may repeat, and samples that may come arbitrarily close."""

import json
import math

import numpy as np
import pytest
from scipy.linalg import expm

import exactlyap as el
from tests.support import ROOT, z3_accepts

MODELS = ROOT / "instances" / "models"
RESET = MODELS / "reset_controller.toml"


def read(*modes, **top):
    return el.loads(json.dumps({"modes": modes, "decay": "time"} | top))


def test_a_reset_that_can_repeat_is_stable_only_in_time():
    plain = el.loads(RESET.read_text().replace('decay = "time"', ""))
    assert 'add this line at the top of the file: decay = "time"' in el.decide(plain).cause
    result = el.decide(RESET)
    assert (result.status, result.decay, result.growth_factor) == ("stable", "time", 1)
    assert "stable in time" in result.verdict() and "^k" not in result.bound() and "only time counts" in result.notes[0]
    assert z3_accepts(plain, result.function.pieces, result.decay_rate, 1)
    assert el.check(result.certificate, RESET).certified and not el.check(result.certificate, plain).certified
    assert not el.check(el.decide(plain).certificate, RESET).certified


@pytest.mark.parametrize(
    "flow", [["v", "-y - 1.2*v + r", "-y - r"], ["v", "-2*y - 2*v + r/2", "-y"]], ids=["first order", "Clegg"]
)
def test_reset_elements_round_a_plant_of_second_order(flow):
    modes = {"flow": flow, "domain": "y*r <= 0"}, {"map": ["y", "v", "0"], "domain": "y*r >= 0"}
    assert el.solve(read(*modes, variables=["y", "v", "r"])).to_dict()["decay"] == "time"


def test_verify_lets_a_map_keep_v_but_not_raise_it():
    system = read({"flow": "[-2 0; 0 -2]"}, {"map": "[1 0; 0 0]"})
    assert el.verify(system, [[1, 0], [-1, 0], [0, 1], [0, -1]]).growth_factor == 1
    for tilt in ("1e-30", 3):
        assert el.verify(system, [[1, tilt], [-1, 0], [0, 1], [0, -1]]).counterexample.mode == 1


@pytest.mark.parametrize(
    "modes",
    [
        [{"flow": "[0.1 1; -1 0]"}, {"map": "[1 0; 0 0]"}],
        [{"flow": "[-1 1; -1 -1]"}, {"map": "[1.001 0; 0 0]"}],
        [{"flow": "[-1 9; 0 -1]"}, {"map": "[0 1; 1 0]"}],
        [{"flow": "[0.5 1; -1 0.5]", "domain": "x1 >= 0"}, {"map": "[1 0; 0 -1]", "domain": ["x1 == 0", "x2 <= 0"]}],
    ],
    ids=["the flow", "the map in no time", "both together", "an impact"],
)
def test_what_really_grows_is_unstable(modes):
    assert el.decide(read(*modes)).status == "unstable"


@pytest.mark.parametrize("seed", range(3))
def test_close_samples_obey_their_bound_in_a_direct_run(seed):
    generator = np.random.default_rng(seed)
    plant, gain = generator.integers(-5, 6, (2, 2)) / 10, -generator.integers(10, 20) / 10
    flow = np.block([[plant, np.eye(2)], [np.zeros((2, 4))]])
    reset = np.block([[np.eye(2), np.zeros((2, 2))], [gain * np.eye(2), np.zeros((2, 2))]])
    result = el.decide([el.Mode(flow, dwell=[0, 0.4], reset=reset)])
    assert (result.status, result.rule) == ("stable", "gaps")
    x, time = generator.choice([-1.0, 1.0], 4), 0
    for gap in generator.choice([0, 1e-4, 0.01, 0.4], 2_000):
        x, time = reset @ expm(flow * gap) @ x, time + gap
        assert np.abs(x).max() <= float(result.overshoot) * math.exp(-float(result.decay_rate) * time)


def test_the_longest_gap_and_the_rate_have_their_closed_forms():
    bracket = el.margin(MODELS / "close_samples.toml", vary="T", between=(0.5, 2), tolerance="0.02")
    assert bracket.certified and bracket.stable_at < math.log(3) < bracket.unstable_at
    bracket = el.rate(MODELS / "close_samples.toml", tolerance="0.05")
    assert bracket.certified and bracket.lower <= 1 <= bracket.upper and bracket.decay == "time"


def test_a_dwell_from_zero_that_contracts_keeps_the_stronger_claim_and_the_older_format(tmp_path):
    mode = el.Mode([[1]], dwell=[0, 0.1], reset=[[0.5]])
    result = el.solve([mode])
    assert result.decay is None and result.certificate.data["format"] == 2
    assert el.check(result.certificate, [mode]).certified
    for decay in ("time", "time and jumps"):
        (system := el.System([mode], decay=decay)).save(tmp_path / "system.json")
        assert el.load(tmp_path / "system.json") == system


def test_what_is_refused():
    with pytest.raises(el.InputError, match="with maps alone no time passes"):
        read({"map": [[1]]})
    with pytest.raises(el.InputError, match="no offset"):
        read({"flow": ["1 - x1"]}, {"map": [[1]]})
    with pytest.raises(el.InputError, match="move it to the top"):
        el.loads('[parameters]\ndecay = "time"\n[[modes]]\nflow = [[-1]]')
    with pytest.raises(el.InputError, match="minimize needs every jump to lower V"):
        el.minimize(RESET)


def test_the_rate_of_a_flow_beside_a_map_that_keeps_or_raises_the_norm():
    bracket = el.rate(read({"flow": [[-1]]}, {"map": [[-1]]}), tolerance="0.1")
    assert bracket.certified and bracket.lower <= 1 <= bracket.upper
    assert "no decay rate holds" in el.rate(read({"flow": [[-1]]}, {"map": [[2]]})).reason
