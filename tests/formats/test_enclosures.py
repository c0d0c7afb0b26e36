"""Text that stands for an outer and an inner system."""

import json
import math
import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy
from scipy.linalg import expm
from scipy.optimize import linprog

import exactlyap as el
from exactlyap.exact.rational import mpq
from tests.support import ROOT

MODELS = ROOT / "instances" / "models"
HUMP = "[c*h*(1-h)-1, 0; 0, -9-h]"  # the first entry is at most c/4 - 1, and its middle coefficient is c/2 - 1
SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


def read(*modes, **top):
    return el.loads(json.dumps({"modes": modes} | top))


def hump(c):
    return read({"flow": HUMP}, parameters={"h": [0, 1], "c": c})


def is_mixture(matrix, matrices):
    columns = np.array([[*np.array(own, float).ravel(), 1] for own in matrices]).T
    return linprog(np.zeros(len(matrices)), A_eq=columns, b_eq=[*np.ravel(matrix), 1]).success


@pytest.mark.parametrize("seed", range(10))
def test_each_member_is_a_mixture_of_each_outer_system_and_each_inner_mode_is_a_member(seed):
    generator, (g, h) = random.Random(seed), sympy.symbols("g h")
    terms = [1, g, h, g * h, h**2, g**2 * h, h**3, 1 / (h**2 - h + 1), g / (g + 2)]
    entries = [
        [sum(generator.randint(-3, 3) * term for term in generator.sample(terms, 3)) for _ in "ab"] for _ in "ab"
    ]
    entries[0][0] += h**4 - h**3
    system = read({"map": [list(map(str, row)) for row in entries]}, parameters={"g": [-1, 1], "h": [-0.5, 2]})
    at = sympy.lambdify((g, h), entries)
    for outer, _ in zip(system.enclosure.systems(is_inner=False), range(2)):
        for _ in range(8):
            assert is_mixture(at(generator.uniform(-1, 1), generator.uniform(-0.5, 2)), [m.map for m in outer.modes])
    for mode in system.inner.modes:
        values = {"g": 0} | {p[0]: float(mpq(p[4:])) for p in mode.origin.values.split(", ")}
        assert np.allclose(np.array(mode.map, float), at(**values))


@pytest.mark.parametrize(
    "text",
    "sqrt(2) 1/sqrt(3) 2^(2/3) pi^2/7 1/(1+pi) sqrt(1-1/pi) exp(-3/2) sin(pi/5) cos(40)*sqrt(7) exp(sqrt(2))".split(),
)
def test_an_irrational_number_lies_between_its_two_rationals(text):
    ends = sorted(sympy.Rational(str(mode.map[0][0])) for mode in read({"map": [[text]]}).outer.modes)
    truth = sympy.sympify(text.replace("^", "**")).evalf(60)
    assert len(ends) == 2 and ends[0] < truth < ends[1] and ends[1] - ends[0] < 1e-17


@pytest.mark.parametrize("seed", range(4))
def test_a_matrix_exponential_is_enclosed_and_keeps_its_exact_entries(seed):
    matrix = np.random.default_rng(seed).integers(-9, 9, (3, 3)) * [[1], [1], [0]]
    system = read({"map": f"expm({matrix.tolist()}*{'pi' if seed % 2 else '3'}/10)"})
    with mpmath.workdps(60):
        exact = mpmath.expm(mpmath.matrix(matrix.tolist()) * (mpmath.pi if seed % 2 else 3) / 10)
        for i, j in np.ndindex(2, 3):
            values = [mpmath.mpf(int(v.numerator)) / int(v.denominator) for v in (m.map[i][j] for m in system.modes)]
            assert min(values) <= exact[i, j] <= max(values) < min(values) + 1e-14
    assert {mode.map[2] for mode in system.modes} == {(0, 0, 1)} and system.inner is None


def test_what_is_rational_after_all_stays_one_system():
    assert read({"map": "expm([0 1 0; 0 0 1; 0 0 0]*3)"}) == el.System(
        [[[1, 3, 4.5], [0, 1, 3], [0, 0, 1]]], discrete=True
    )
    for text in ("sqrt(2)^2/4", "sqrt(8)/sqrt(8)/2", "pi - pi + cos(0)/2", "max(sqrt(0.1), 0.5)"):
        system = read({"map": [[text]]})
        assert system.outer is system is system.inner and system.modes[0].map == ((mpq(1, 2),),)


def test_irrational_weights_keep_a_consensus():
    system = read({"flow": "[-a a 0; a -a-b b; 0 b -b]"}, parameters={"a": "sqrt(2)", "b": "pi"}, modulo=[1, 1, 1])
    assert el.decide(system).status == "stable"


@pytest.mark.parametrize("seed", range(4))
def test_a_flow_that_varies_within_a_dwell_is_a_mixture_of_the_outer_dwells(seed):
    generator = np.random.default_rng(seed)
    base, change = generator.integers(-2, 3, (2, 2)), generator.integers(-1, 2, (2, 2)) * [[1], [seed % 2]] + [[2, 0]]
    mode = {"flow": f"{base.tolist()} + a*{change.tolist()}", "dwell": [0.2, 0.6], "reset": "[1 2; -1 0]"}
    system = read(mode, parameters={"a": [-0.1, 0.2]})
    for outer, _ in zip(system.enclosure.systems(is_inner=False), range(3)):
        time, total = generator.uniform(0.2, 0.6), np.eye(2)
        for a in generator.choice([-0.1, 0.2], 3):
            total = expm((base + a * change) * time / 3) @ total
        holding = [m for m in outer.modes if m.dwell[0] <= time <= m.dwell[1]]
        images = [np.array(m.reset, float) @ expm(np.array(m.flow, float) * time) for m in holding]
        assert is_mixture(np.array([[1, 2], [-1, 0]]) @ total, images)


@pytest.mark.parametrize("name", ["takagi_sugeno", "discretised", "root_frequency", "uncertain_sampled"])
def test_stable_models(name):
    result = el.decide(path := MODELS / f"{name}.toml")
    assert (result.status, result.about) == ("stable", "outer") and el.check(result.certificate, path).about == "outer"


def test_rates_come_from_both_sides():
    bracket = el.rate(hump(3), tolerance="0.01")
    assert bracket.certified and bracket.lower <= 0.25 <= bracket.upper
    assert [bracket.proofs[side].about for side in ("lower", "upper")] == ["outer", "inner"]
    bracket = el.rate(MODELS / "root_frequency.toml")
    assert bracket.upper is None and 1.116 < bracket.lower < math.sqrt(5) / 2 and "irrational" in bracket.reason


def test_an_unstable_outer_system_is_never_the_answer():
    assert el.decide(hump(3).outer).status == "unstable"
    assert [call(hump(3)).stability for call in (el.decide, el.solve)] == ["stable"] * 2
    assert el.verify(hump(3), SQUARE).status == "valid"
    thin = read({"map": [["1 + 1e78*sin(pi) - 1e-9"]]})  # sin(pi) is only known to be tiny
    assert el.decide(thin.outer).status == "unstable"
    assert {call(thin).status for call in (el.decide, el.solve, lambda s: el.verify(s, [[1], [-1]]))} == {"unknown"}
    sampled = el.load(MODELS / "uncertain_sampled.toml")
    assert el.decide(sampled.outer).status == "unstable"


def test_an_unstable_inner_system_is():
    result = el.decide(hump(5))
    assert (result.status, result.about) == ("unstable", "inner") and "h = 1/2" in " ".join(result.notes)
    assert el.verify(hump(5), SQUARE).status == "invalid"
    assert el.decide(el.load(MODELS / "uncertain_sampled.toml", parameters={"a": [1, 2.1]})).status == "unstable"
    assert el.decide(read({"map": [["1/pi"]]}, {"map": [[2]]})).status == "unstable"


def test_margin_takes_each_answer_from_its_own_side(tmp_path):
    (path := tmp_path / "hump.toml").write_text(f'[parameters]\nh = [0, 1]\nc = 1\n[[modes]]\nflow = "{HUMP}"')
    bracket = el.margin(path, vary="c", between=(1, 9), tolerance="0.05")
    assert bracket.certified and bracket.stable_at < 4 <= bracket.unstable_at


def test_a_certificate_is_held_to_the_right_side():
    ends_alone, coarse = el.decide(hump(5).inner.with_modes(hump(5).inner.modes[:1])), el.decide(hump(3).outer)
    assert "must be about its inner system" in el.check(coarse.certificate, hump(3)).reason
    assert "must be about its outer system" in el.check(ends_alone.certificate, hump(5)).reason
    skewed = read({"flow": [["30*h*(h - 1/2)*(h - 1) - 1"]]}, parameters={"h": [0, 1]})
    sampled = el.decide(skewed.inner)
    assert sampled.status == "stable" and not el.check(sampled.certificate, skewed).certified
    assert el.check(el.decide(skewed).certificate, skewed).stability == "unstable"


def test_what_takes_one_system_refuses_two(tmp_path):
    system = pickle.loads(pickle.dumps(hump(3)))
    calls = [
        el.minimize,
        el.crosscheck,
        el.peak,
        lambda s: el.safe(s, safe="x1 <= 1"),
        lambda s: s.save(tmp_path / "a"),
    ]
    for call in (*calls, lambda s: el.export(s, tmp_path / "a.smt2", 2)):
        with pytest.raises(el.InputError, match="stands for an outer and an inner system"):
            call(system)
    assert not list(tmp_path.iterdir())


def test_saving_only_the_ends_of_an_interval_warns(tmp_path):
    system = read({"map": [["a"]], "domain": "x1 >= 0"}, parameters={"a": [-1, 1]})
    with pytest.warns(el.InputWarning, match="a smaller system"):
        system.save(tmp_path / "ends.json")


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ({"flow": ["-x1"], "domain": "pi*x1 >= 0"}, "pi is irrational, which only a coefficient"),
        ({"flow": ["-x1"], "dwell": "sqrt(2)"}, "such as 1.41421"),
        ({"flow": ["pi - x1"]}, "only where there is no offset"),
        ({"flow": ["-x1/(h + pi)"]}, "pi is irrational"),
        ({"flow": ["x1/sin(pi)"]}, "may be zero"),
        ({"flow": ["sin(x1)"]}, "sin of x1 is nonlinear"),
        ({"flow": ["h*x1/(h^2 - 0.5)"]}, "a divisor can be 0"),
        ({"map": "expm([[-1]]*h)"}, "dwell = "),
        ({"map": "exp([1 0; 0 1])"}, "write expm"),
        ({"map": [["exp(1e9)"]]}, "too large"),
        ({"flow": ["-h*x1"], "dwell": 1}, "must start above 0 and have an upper end"),
    ],
)
def test_what_is_refused(mode, message):
    with pytest.raises(el.InputError, match=message):
        read(mode, parameters={"h": [0, 1]})


def test_an_inner_system_keeps_the_kind_of_time_and_the_kind_of_decay():
    bracket = el.rate(read({"flow": ["-10*sqrt(2)*x1"]}, {"map": [[0.5]]}), time_limit=0.5)
    assert bracket.upper is None and bracket.lower < 10 * math.sqrt(2)
    assert el.decide(read({"flow": ["-sqrt(2)*x1"]}, {"map": [[2]]})).time == "hybrid"
    close = read({"flow": [[-1]], "dwell": [0, 1], "reset": [["1/sqrt(2)"]]}, {"map": [[1]]})
    assert close.inner is None and close.outer.decay == "time"


def test_what_is_said_of_a_consensus_holds_for_the_modes_that_the_inner_system_lacks():
    system = read({"flow": "[-sqrt(2) 0; 0 -1]"}, {"flow": "[-1 1; 1 -1]"})
    result = el.decide(system)
    assert "at rest" not in result.cause + el.check(result.certificate, system).cause
    with pytest.raises(el.InputError, match="the outer system that encloses it does not keep"):
        read({"map": "expm([-1 1; 1 -1])"}, modulo=[1, 1])
