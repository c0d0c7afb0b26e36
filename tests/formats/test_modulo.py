"""`modulo`, against the differences of a direct run."""

import json
import random
import re

import pytest

import exactlyap as el
from exactlyap.exact.linear import apply, inverse, product, transposed
from exactlyap.exact.rational import mpq
from tests.support import ROOT

MODELS = ROOT / "instances" / "models"
PLATOON = ["v1", "x2 - x1 + v2 - v1", "v2", "x1 - x2 + v1 - v2"]


def read(*modes, **top):
    return el.loads(json.dumps({"modes": modes} | top))


@pytest.mark.parametrize("seed", range(10))
def test_the_differences_move_as_those_of_the_system(seed):
    generator, d, kept = random.Random(seed), 4, 1 + seed % 3
    change = [[mpq(generator.randint(-4, 4) + 20 * (i + j == d - 1)) for j in range(d)] for i in range(d)]
    blocks = [[generator.randint(-5, 5) * (i < kept or j >= kept) for j in range(d)] for i in range(d)]
    matrix = product(change, product(blocks, inverse(change)))
    system = el.System([matrix], discrete=True, modulo=transposed(change)[:kept])
    forms = [read({"map": [name] * d}).modes[0].map[0] for name in system.variables]
    x = [mpq(generator.randint(-9, 9)) for _ in range(d)]
    assert len(forms) == d - kept and not any(any(apply(forms, line)) for line in transposed(change)[:kept])
    assert apply(system.modes[0].map, apply(forms, x)) == apply(forms, apply(matrix, x))


@pytest.mark.parametrize(("name", "value"), [("consensus_maps", mpq(3, 4)), ("consensus_flows", 1)])
def test_consensus_has_its_known_rate(name, value, tmp_path):
    bracket, result = el.rate(MODELS / f"{name}.toml"), el.decide(MODELS / f"{name}.toml")
    assert bracket.lower == bracket.upper == value and "modulo (1, 1, 1) is" in bracket.verdict()
    assert "system modulo (1, 1, 1) is exponentially stable" in result.verdict()
    assert el.check(result.certificate, MODELS / f"{name}.toml").to_dict()["modulo"] == [["1", "1", "1"]]
    (tmp_path / "v.txt").write_text(result.function.to_text())
    assert el.verify(MODELS / f"{name}.toml", tmp_path / "v.txt").certified


@pytest.mark.parametrize(
    ("mode", "top", "line"),
    [
        ({"flow": "-[1 -1 0; -1 2 -1; 0 -1 1]"}, {}, [[1, 1, 1]]),
        ({"flow": PLATOON}, {"variables": ["x1", "v1", "x2", "v2"]}, [[1, 0, 1, 0], [0, 1, 0, 1]]),
        ({"map": ["a[k+1] = a/2 + b[k-2]/2", "b[k+1] = b/2 + a[k-1]/2"]}, {}, [[1, 1]]),
        ({"map": "[1 0 0; 0 1 0; 0.5 0 0.5]"}, {"modulo": [1, 0, 1]}, [[1, 0, 1], [0, 1, 0]]),
    ],
)
def test_the_line_that_decide_prints_works(mode, top, line):
    printed = json.loads(re.search(r"modulo = (.*\])", el.decide(read(mode, **top)).cause)[1])
    assert sorted(printed) == sorted(line)
    assert el.decide(read(mode, **top | {"modulo": printed})).status == "stable"


def test_agents_that_never_meet_are_unstable():
    assert el.decide(read({"map": "[1 0 0; 0 1 0; 0.5 0 0.5]"}, modulo="ones(1, 3)")).status == "unstable"
    assert el.decide(read({"flow": "[1 -1; -1 1]"}, modulo="[1; 1]")).status == "unstable"


def test_oscillators_synchronise_though_they_never_come_to_rest():
    sides, names = ["v1", "-x1 + v2 - v1", "v2", "-x2 + v1 - v2"], ["x1", "v1", "x2", "v2"]
    assert el.decide(read({"flow": sides}, variables=names, modulo=[[1, 0, 1, 0], [0, 1, 0, 1]])).status == "stable"


def test_a_formation_has_its_distance_as_the_equilibrium():
    assert el.decide(read({"flow": ["x2 - x1 - 3", "x1 - x2 + 3"]}, modulo=[1, 1])).equilibrium == (3,)


@pytest.mark.parametrize(
    ("mode", "top", "message"),
    [
        ({"map": "[1 0; 0 2]"}, {}, r"modes\[0\]: `modulo` does not fit it: its map takes \(1, 1\) out"),
        ({"flow": "[0 0; 0 0]", "dwell": [1, 2], "reset": "[1 0; 0 2]"}, {}, "its map takes"),
        ({"domain": "x1 >= 0"}, {}, "its domain"),
        ({"support": ["x1"]}, {}, "its domain"),
        ({}, {"modulo": [[1, 1], [1, 0]]}, "whole space"),
        ({}, {"modulo": [[0, 0]]}, "not all 0"),
        ({}, {"modulo": [1, 1, 1]}, "each of 2 numbers"),
        ({}, {"safe": "x1 <= 1"}, "goes with no set"),
        ({}, {"modulo": None, "parameters": {"modulo": [[1, 1]]}}, "move it to the top"),
    ],
)
def test_what_is_refused(mode, top, message):
    with pytest.raises(el.InputError, match=message):
        read(mode if mode.keys() & {"map", "flow"} else {"map": "[1 0; 0 1]"} | mode, **{"modulo": [[1, 1]]} | top)
