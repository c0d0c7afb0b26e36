"""`peak` and the largest invariant, against closed forms, sums of impulse responses and simulation."""

import itertools
import json
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import exactlyap as el
from exactlyap.exact.rational import mpq
from tests.engines.portfolio.test_safety import NOISE, problem
from tests.support import ROOT
from tools import affine, loops
from tools.benchmark.peaks import LINEAR

HALVING, LAG = {"map": ["x/2 + w"]}, {"flow": ["w - x"]}
SPRING = {"flow": ["y", "w - x - y"]}
RESONANCE = 1 / math.tanh(math.pi / 2 / math.sqrt(3))


def holds(peak, truth, tolerance=1e-6):
    slack = 1e-12 * abs(truth)
    assert peak.status == "bracketed" and peak.lower - slack <= truth <= peak.upper + slack
    return peak.upper - peak.lower <= tolerance * max(abs(truth), tolerance)


@pytest.mark.parametrize("name", ["rakovic_2005", "lustre_filter", "battery_fan"])
def test_a_published_peak(name):
    peak = el.peak(ROOT / "instances" / "peaks" / f"{name}.toml", tolerance=1e-6)
    assert peak.status == "bracketed" and math.isclose(peak.lower, LINEAR[name], rel_tol=1e-6)
    assert (peak.invariant is None) == (name == "battery_fan")


@pytest.mark.parametrize(
    ("mode", "output", "top", "truth"),
    [
        (HALVING, "3 - 2*x", {}, 7),
        (HALVING, "x + w/2", {}, 2.5),
        (HALVING, "abs(x - w) - 10", {}, -7),
        (HALVING, "sat(x, -1, 1.5)", {}, 1.5),
        (HALVING, "x", {"initial": "x == 5"}, 5),
        ({"map": ["2*x + w"]}, "sat(x)", {}, 1),
        (LAG, "min(x, 2*x)", {}, 1),
        (SPRING, "x", {}, RESONANCE),
        ({"flow": ["1e6*(y - x)", "w - y"]}, "x", {}, 1),
        ({"flow": ["w - x", "x + y"]}, "x", {}, 1),
        ({"flow": ["y - x", "-y"]}, "x + 0*w", {"initial": "abs(x) + abs(y) <= 1"}, 1),
        ({"flow": ["4*y - x", "-y"]}, "x", {"initial": "abs(x) + abs(y) <= 1"}, 4 / math.e),
    ],
)
def test_a_closed_form(mode, output, top, truth):
    assert holds(el.peak(problem(mode, disturbances=NOISE, **top), output, tolerance=1e-6, time_limit=10), truth)


def test_a_peak_of_zero_is_measured_by_the_spread():
    peak = el.peak(problem(HALVING, disturbances=NOISE), "x - 2", tolerance=0.01)
    assert peak.status == "bracketed" and -4e-4 <= peak.lower <= 0 <= peak.upper <= 4e-4


def test_units_and_coordinates_change_no_peak():
    base = problem(SPRING, disturbances=NOISE, safe="x <= 1")
    for seed in range(2):
        moved = affine.in_other_coordinates(base, random.Random(seed), decades=4)
        (wall,) = moved.hazards[0][0].strict
        row = [dict(wall).get(k, 0) for k in range(2)]
        peak = el.peak(moved, f"{row[0]}*x1 + {row[1]}*x2 + {dict(wall)[2]} + 1", tolerance=1e-4)
        assert holds(peak, RESONANCE, 1e-4)


def test_safe_settles_a_tight_bound_on_a_flow_by_its_response():
    result = el.safe(problem(SPRING, disturbances=NOISE), safe=f"x <= {RESONANCE + 1e-9}")
    assert (result.status, result.rule, result.invariant) == ("safe", "response", None)


def test_the_tube_has_the_ranges_of_the_impulse_response():
    system = loops.stable_loop(1, 4, 2, 0.7)
    a, e = (np.array(part, float) for part in (system.modes[0].map, system.modes[0].inputs))
    truth = sum(np.abs(np.linalg.matrix_power(a, k) @ e).sum(axis=1) for k in range(300))
    peak = el.peak(system, tolerance=0.01)
    outer, inner = (np.array(list(own.values()), float) * [-1, 1] for own in (peak.ranges, peak.inner_ranges))
    assert (inner <= truth[:, None]).all() and (truth[:, None] <= outer).all() and (outer <= 1.01 * inner).all()
    assert list(peak.proofs) == ["upper"] and not affine.contradicts(system.with_bounds(()), peak.invariant)


def test_a_variable_that_stays_put_has_one_value_as_its_range():
    peak = el.peak(problem({"map": ["x/2 + w", "y"]}, disturbances=NOISE, initial=["x == 0", "y == 0.1"]))
    assert peak.status == "bracketed" and peak.ranges["y"] == (mpq(1, 10), mpq(1, 10))


@pytest.mark.parametrize(
    ("mode", "top", "cause"),
    [
        ({"map": ["1.1*x + w"]}, {}, "the map modes[0] can repeat for ever"),
        ({"flow": ["w", "-y"]}, {}, "the system is unstable even with no offset"),
        ({"map": ["2*x - sat(2*x) + w"]}, {}, "mostly under modes["),
        (HALVING, {"initial": "x >= 0"}, "has no bound on `initial`"),
    ],
)
def test_an_output_with_no_bound_says_why(mode, top, cause):
    peak = el.peak(problem(mode, disturbances=NOISE, **top), "x", time_limit=8)
    assert (peak.status, peak.upper, peak.certified) == ("unknown", None, False) and cause in peak.reason


def test_an_unstable_system_may_have_a_peak():
    assert holds(el.peak(problem({"map": ["2*x - 1"]}), "x + 1"), 1, 1e-3)


def test_ctrl_c_leaves_the_bound_so_far():
    def interrupt(text):
        if "at most" in text:
            raise KeyboardInterrupt

    peak = el.peak(problem(HALVING, disturbances=NOISE), "x", progress=interrupt)
    assert (peak.status, peak.status.exit_code, peak.reason) == ("bounded", 0, "interrupted")
    assert peak.lower <= 2 <= peak.upper and peak.verdict().startswith("Bounded: ")


@pytest.mark.parametrize("seed", range(4))
def test_no_simulation_passes_a_bound(seed):
    assert not loops.judged_peak(seed, 1.5)[1]


def stays_safe(maps, rows, x, depth):
    """By brute force, for disturbances from -0.1 to 0.1 on each variable and the bound 1 on each row."""
    for length in range(depth):
        for word in itertools.product(maps, repeat=length):
            forms, room = np.array(rows, float), np.ones(len(rows))
            for matrix in word:
                forms, room = forms @ matrix, room - 0.1 * np.abs(forms).sum(axis=1)
            if (forms @ x > room).any():
                return False
    return True


def test_the_largest_invariant_holds_just_the_states_that_stay_safe():
    maps, rows = np.array([[[0.5, 0.7], [-0.2, 0.4]], [[0.6, -0.6], [0.3, 0.2]]]), [[1, 0], [-1, 0], [0, 1], [0, -1]]
    modes = [el.Mode(map=matrix, inputs=np.eye(2)) for matrix in maps]
    system = el.System(modes, disturbances={"u": (-0.1, 0.1), "w": (-0.1, 0.1)}, safe=(rows, [1] * 4))
    invariant = el.safe(system, largest=True).invariant
    points = np.random.default_rng(0).uniform(-1.1, 1.1, (60, 2))
    inside = [invariant.holds(x) for x in points]
    assert inside == [stays_safe(maps, rows, x, 6) for x in points] and 10 < sum(inside) < 50
    assert invariant.minimal() == invariant


def test_the_largest_invariant_needs_no_start_but_minds_one():
    system = problem({"map": ["5 - x/2"]}, safe="2 <= x <= 10")
    result = el.safe(system, largest=True)
    assert result.status == "safe" and sorted(map(float, result.invariant.to_numpy()[1])) == [-2, 6]
    assert el.check(result.certificate, system).claim == "largest" and not result.notes
    assert "holds the initial set" in el.safe(system, initial="x == 6", largest=True).verdict()
    outside = el.safe(system, initial="x == 7", largest=True)
    assert outside.status == "unsafe" and "outside the largest invariant" in outside.notes[0]
    empty = el.safe(system, safe="x <= 3", largest=True)
    assert empty.status == "unsafe" and "to be empty" in empty.notes[-1]


def test_the_largest_invariant_follows_a_graph():
    edges = [["a", "b", 0], ["b", "a", 1]]
    result = el.safe(problem({"map": ["2*x"]}, {"map": ["x/4"]}, edges=edges, safe="abs(x) <= 1"), largest=True)
    assert [max(result.invariant.to_numpy(name)[1]) for name in "ab"] == [0.5, 1]


def test_no_row_of_a_minimal_set_is_redundant_and_none_that_matters_is_lost():
    invariant = el.peak(loops.stable_loop(2, 3, 1, 0.6), tolerance=0.01).invariant
    (a, b), (every_a, every_b) = invariant.minimal().to_numpy(), invariant.to_numpy()

    def excess(row, bound, left, right):
        outcome = linprog(-row, left, right, bounds=(None, None))
        return -outcome.fun - bound if outcome.success else math.inf

    assert len(b) < len(every_b) and max(excess(*row, a, b) for row in zip(every_a, every_b)) < 1e-7
    assert min(excess(a[k], b[k], np.delete(a, k, 0), np.delete(b, k)) for k in range(len(b))) > -1e-9


def test_a_saved_system_keeps_its_output_and_its_equilibrium():
    system = problem(HALVING, disturbances=NOISE, output="min(x, 1) + 2", equilibrium=["1/3"])
    again = el.loads(json.dumps(system.to_dict()))
    assert (again.output, again.equilibrium) == (system.output, (mpq(1, 3),)) and len(system.output) == 2
