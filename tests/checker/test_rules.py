"""Proofs that must fail. Each rule has a sample, and each sample is damaged in every way that applies to it."""

import copy
import json
import math

import numpy as np
import pytest

import exactlyap as el
from exactlyap import checker
from exactlyap.exact.rational import mpq
from tests.support import (
    path_of,
    published,
    standalone,
)
from tools.families import spiral
from tools.samples import CERTIFIED as SAMPLES

TREES = ["tree", "tree_clause", "tree_robust", "tree_jumps"]
FUNCTIONS = [name for name in SAMPLES if name.startswith("function")]
TIMED = ("function_dwell", "function_tail", "function_frame")


def _made(name):
    data = SAMPLES[name]().certificate.data
    assert name.startswith(data["proof"]["rule"])
    return data


def sample(name):
    return copy.deepcopy(_made(name))


def rejected(data):
    return el.check(data).status == "invalid"


def doubled(text):
    return str(2 * mpq(text))


@pytest.mark.parametrize("name", SAMPLES)
def test_the_checker_stands_alone_and_refuses_a_cut_off_file(name, tmp_path):
    path = tmp_path / "proof.json"
    el.Certificate(sample(name)).save(path)
    assert standalone(path).returncode == 0
    whole = path.read_bytes()
    for length in range(0, len(whole) - 1, len(whole) // 20):
        path.write_bytes(whole[:length])
        with pytest.raises(el.InputError, match="cut off"):
            el.check(path)
    assert name != "tree" or standalone(path).returncode == 2  # it reads a file before it looks at the rule


@pytest.mark.parametrize("name", SAMPLES)
def test_a_changed_claim(name):
    claim = sample(name)["claim"]
    changes = [{"status": "none", "max_pieces": 50}, {"status": "none-convex"}, {"status": "unstable"}]
    changes += [{"status": "found", "pieces": [["1", "0"]], "decay_rate": "1"}, claim | {"stable": True}]
    if claim["status"] == "none-convex":
        changes = changes[2:]
    if claim["status"] == "stable":
        changes += [{"status": "stable"}, claim | {"rate": "1"}, claim | {"decay_rate": "99", "growth_factor": "0.01"}]
        changes += [claim | {key: value} for key, value in (("decay_rate", "99"), ("growth_factor", "0.01"))]
    elif "decay_rate" in claim and name != "function_jumps":
        excess = mpq(claim["decay_rate"]) / 50 if name == "function_remainders" else mpq(1, 10**40)
        changes += [claim | {"decay_rate": rate} for rate in (str(mpq(claim["decay_rate"]) + excess), "0", "-1")]
        changes += [claim | {"pieces": claim["pieces"][1:]}, claim | {"lower_bound": len(claim["pieces"]) + 1}]
        changes += [claim | {"pieces": [list(map(doubled, claim["pieces"][0])), *claim["pieces"][1:]]}]
    if "max_pieces" in claim:
        changes += [claim | {"max_pieces": claim["max_pieces"] + 1}]
    if "epsilon" in claim:
        changes += [claim | {"epsilon": "0.49"}, claim | {"epsilon": "-0.5"}, {"status": "none", "max_pieces": 3}]
    for change in changes:
        assert change == claim or rejected(sample(name) | {"claim": change}), change


@pytest.mark.parametrize("name", SAMPLES)
def test_a_changed_system(name):
    data = sample(name)
    for mode in data["system"]["modes"]:
        kind = "map" if "map" in mode else "flow"
        size, axes = (
            1 if data["claim"]["status"] in ("found", "stable") else {"flow": -1, "map": 0}[kind],
            list(mode[kind]),
        )
        if isinstance(mode[kind], dict):
            mode[kind] = {axis: {axis: size} for axis in axes}
        else:
            mode[kind] = [[size * (i == j) for j in range(len(axes))] for i in range(len(axes))]
    if name == "too_few":
        data["system"]["positivity"] = "domains"
    assert rejected(data)
    assert el.check(sample(name), published("tedrake_common")).status == "invalid"


@pytest.mark.parametrize("name", [name for name in SAMPLES if name not in ("too_few", "cycle_ray")])
def test_a_missing_mode(name):
    data = sample(name)
    if name in TIMED:  # the proof leaves a mode out
        del data["proof"]["dwells"][-1]
    elif name in FUNCTIONS:
        del data["proof"]["decrease"][-len(data["claim"]["pieces"]) :]
    elif data["claim"]["status"] == "stable":
        kind = "flow" if "decay_rate" in data["claim"] else "map"
        data["system"]["modes"].append({kind: [[1, 0], [0, 1]]})
    elif len(data["system"]["modes"]) == 1:  # the proof is about another mode
        (mode,) = data["system"]["modes"]
        mode |= {"domain": [[1] + [0] * 12, [-1] + [0] * 12]}
    else:  # the proof leans on a mode that the system lacks
        del data["system"]["modes"][1:]
    assert rejected(data)


@pytest.mark.parametrize(
    "name", [name for name in FUNCTIONS if name not in ("function_remainders", "function_jumps", *TIMED)]
)
def test_every_multiplier_and_line_of_a_function_counts(name):
    data = sample(name)
    for lines in (data["proof"]["positivity"], data["proof"]["decrease"]):
        for pair in (pair for line in lines for pair in line[-2] + line[-1]):
            right = pair[1]
            for pair[1] in (doubled(right), f"-{right}"):
                assert rejected(data)
            pair[1] = right
        last = lines[-1]
        lines[-1] = ["0"] * (len(last) - 2) + [[], []]
        assert rejected(data)
        lines.pop()
        assert rejected(data)
        lines.append(last)
    assert not rejected(data)
    data["proof"]["mu"] = doubled(data["proof"]["mu"])
    assert rejected(data)


def with_remainders(flow, rate, mu, positivity, decrease):
    """V = |x| for one scalar flow."""
    proof = {"rule": "function", "mu": mu, "positivity": positivity, "decrease": decrease}
    claim = {"status": "found", "pieces": [[1], [-1]], "decay_rate": rate}
    return {"format": 2, "system": {"modes": [{"flow": [[flow]]}]}, "claim": claim, "proof": proof}


def test_a_remainder_is_charged_in_full():
    exact = [[1, [[0, 1]], []], [1, [[1, 1]], []]]
    # The line says 5 where the truth is 4. Its remainder of 1 comes off as 1/mu.
    for mu, most in (("1", 4), ("1/2", 3)):
        assert not rejected(with_remainders(-4, most, mu, exact, [[1, 5, [], []]] * 2))
        assert rejected(with_remainders(-4, f"{most}.0001", mu, exact, [[1, 5, [], []]] * 2))
    assert rejected(with_remainders(-4, 1, 1, exact, [[1, 5, [], []]] * 2) | {"format": 1})
    for line in ([1, 5, [], []], [0, 5, [], []], [1, "1e9", [], []]):  # no remainder makes a growing flow decay
        assert rejected(with_remainders("1/3", "1e-9", 1, exact, [line] * 2))
    boastful = [[3, [[0, 1]], []], [3, [[1, 1]], []]]
    assert not rejected(with_remainders(-4, 4, 1, boastful, [[1, 4, [], []]] * 2))
    assert rejected(with_remainders(-4, 4, "1.0001", boastful, [[1, 4, [], []]] * 2))
    assert rejected(with_remainders(-4, 4, "1e-9", [[3, [], []]] * 2, [[1, 4, [], []]] * 2))


def test_a_claim_about_a_rate_holds_for_that_rate_alone():
    data = el.solve(spiral(1), rate="3/2").certificate.data
    assert (data["format"], el.check(data).stability, el.check(data, spiral(1)).rate) == (2, "undecided", mpq(3, 2))
    for claim in ({"status": "none-convex"}, *({"status": "none-convex", "rate": r} for r in ("0.99", "0", "-3"))):
        assert rejected(data | {"claim": claim})
    assert rejected(data | {"format": 1})


def test_a_proof_on_the_domains_does_not_hold_everywhere():
    data = el.verify(el.System([el.Mode([[-1]], [[1]])], "domains"), [[1]]).certificate.data
    data["system"]["positivity"] = "everywhere"
    assert rejected(data)


@pytest.mark.parametrize("name", TREES)
def test_a_wrong_multiplier_in_a_tree(name):
    data = sample(name)
    for leaf in [node for node in data["proof"]["nodes"] if isinstance(node, list)][:15]:
        right = leaf[0][0]
        for leaf[0][0] in (right + "0000", "0", f"-{right}"):
            assert rejected(data)
        leaf[0][0] = right


@pytest.mark.parametrize("name", TREES)
def test_a_missing_branch(name):
    data = sample(name)
    splits = [node for node in data["proof"]["nodes"] if isinstance(node, dict)]
    outcomes = []
    for node in splits[-25:]:
        children = node["children"]
        for k in range(len(children)):
            node["children"] = children[:k] + children[k + 1 :]
            outcomes.append(rejected(data))
        node["children"] = []
        assert rejected(data)
        node["children"] = children
    assert sum(outcomes) > 0.8 * len(outcomes)  # the rest repeat a branch that stands for the unnamed pieces
    data["proof"]["nodes"].pop()
    assert rejected(data)


def forged_tree(flow, domain, positivity, m, points, nodes, branching="maximum"):
    system = {"positivity": positivity, "modes": [{"flow": flow, "domain": domain}]}
    proof = {"rule": "tree", "branching": branching, "points": points, "nodes": nodes}
    return {"format": 1, "system": system, "claim": {"status": "none", "max_pieces": m}, "proof": proof}


def test_forged_trees_for_a_stable_system():
    both_sides = [
        [["1", "positive", 0, 0], ["1", "positive", 1, 0]],
        {"point": 1, "children": [[0, 0]]},
        {"point": 0, "children": [[0, 1]]},
    ]
    assert not rejected(forged_tree([[-1]], [], "everywhere", 1, [[1], [-1]], both_sides))
    # The child of a named piece cannot stand for the unnamed ones.
    assert rejected(forged_tree([[-1]], [], "everywhere", 2, [[1], [-1]], both_sides))
    # A point outside the domains demands nothing, and neither does the origin.
    assert rejected(forged_tree([[-1]], [[1]], "domains", 1, [[1], [-1]], both_sides))
    for point, row in ([0], ["1", "positive", 0, 0]), ([1], ["1", "above", 0, 0, 0]):
        assert rejected(forged_tree([[-1]], [], "everywhere", 2, [point], [[row], {"point": 0, "children": [[0, 0]]}]))
    # A mode counts only where it is active.
    outside = [[["1", "positive", 0, 0], ["1", "decrease", 0, 0, 0]], {"point": 0, "children": [[0, 0]]}]
    assert not rejected(forged_tree([[1]], [], "everywhere", 2, [[1]], outside))
    assert rejected(forged_tree([[1]], [[-1]], "everywhere", 2, [[1]], outside))
    # No node may rest on itself, and an empty leaf proves nothing.
    assert rejected(forged_tree([[-1]], [], "everywhere", 2, [[1]], [{"point": 0, "children": [[0, 0]]}]))
    assert rejected(forged_tree([[-1]], [], "everywhere", 2, [[1]], [[]]))


def test_a_lower_bound_needs_its_proof():
    data = sample("function_with_bound")
    assert el.check(data).minimal
    assert rejected(data | {"proof": data["proof"] | {"lower_bound": {"rule": "too_few"}}})
    del data["proof"]["lower_bound"]
    assert rejected(data)


def chain_with(**changes):
    data = sample("chain")
    data["proof"] |= changes
    return data


def test_a_chain_needs_every_start_and_one_whole_turn():
    proof = sample("chain")["proof"]
    groups, points = proof["groups"], proof["points"]
    starts = [s for group in groups for s, _ in group]
    assert not rejected(chain_with(groups=[[[s, "1"]] for s in starts]))
    assert rejected(chain_with(groups=[[[s, "1"]] for s in starts[1:]]))
    assert rejected(chain_with(groups=[[[s, "1" if s else "1000"] for s in starts]]))
    assert rejected(chain_with(groups=[[[s, "0"] for s in starts]]))
    for wrong in (points * 2, points[: len(points) // 3], [points[1], points[0], *points[2:]], points[::16]):
        assert rejected(chain_with(points=wrong, groups=[[[s, "1"]] for s in range(len(wrong) // 2)]))
    data = sample("chain")
    data["system"]["positivity"] = "domains"
    assert rejected(data)


@pytest.mark.parametrize(("damping", "fewest"), [("2", 3), ("11/10", 4), ("9/10", 5), ("1/2", 7)])
@pytest.mark.parametrize("side", [1, -1])
def test_no_chain_refutes_what_the_closed_form_allows(damping, fewest, side):
    for size in (5, 24, 60):
        angles = [side * math.tau * k / size for k in range(size)]
        points = [[round(1000 * math.cos(angle)), round(1000 * math.sin(angle))] for angle in angles]
        data = chain_with(points=points, groups=[[[s, "1"]] for s in range(size // 2 + 1)])
        assert rejected(data | {"system": spiral(damping).to_dict(), "claim": {"status": "none", "max_pieces": fewest}})


def test_every_row_of_no_convex_counts():
    data = sample("no_convex")
    rows = data["proof"]["rows"]
    for k, row in enumerate(rows):
        for others in ([], [[doubled(row[0]), *row[1:]]]):
            data["proof"]["rows"] = rows[:k] + others + rows[k + 1 :]
            assert rejected(data)
    stable = data | {"system": spiral(1).to_dict()}
    ties = [["1", "above", 0, 0, 1], ["1", "above", 1, 1, 0]]
    assert rejected(stable | {"proof": {"rule": "no_convex", "points": [[1, 0], [1, 0]], "rows": ties}})
    borrowed = [["1", "positive", 0, 0], ["1", "positive", 1, 0]]
    assert rejected(stable | {"proof": {"rule": "no_convex", "points": [[1, 0], [-1, 0]], "rows": borrowed}})


def test_an_unstable_flow_needs_positive_weights_on_unrestricted_modes():
    data = sample("unstable_flow")
    for weights in ([[0, "1"]], [[0, "100"], [1, "1"]], [[0, "-1"]], [[0, "0"]], []):
        assert rejected(data | {"proof": {"rule": "unstable_flow", "weights": weights}})
    for restriction in ({"domain": [["1", "0"]]}, {"support": ["x1"]}):
        data = sample("unstable_flow")
        data["system"]["modes"][0] |= restriction
        assert rejected(data)


def test_routh_hurwitz_agrees_with_the_eigenvalues():
    generator = np.random.default_rng(0)
    for _ in range(400):
        d = int(generator.integers(1, 6))
        matrix = generator.integers(-2, 3, (d, d)) - generator.integers(0, 4) * np.eye(d, dtype=int)
        is_hurwitz = checker.is_hurwitz(checker.characteristic(matrix.tolist(), "")[0])
        assert is_hurwitz == (np.linalg.eigvals(matrix).real.max() < -1e-4)


def test_an_escape_needs_its_box_on_the_root_and_in_the_domains():
    weights, (ray, *sides) = sample("escape")["proof"]["weights"], sample("escape")["proof"]["points"]
    q, center, radius = weights[0]
    for change in (
        {"weights": [[q, doubled(center), radius], *weights[1:]]},
        {"weights": [[q, center, doubled(center)], *weights[1:]]},
        {"weights": weights[1:]},
        {"points": [[str(-mpq(v)) for v in ray], *sides]},
        {"points": [["0"] * 3, *sides]},
        {"points": [ray, *([*side[:2], "1"] for side in sides)]},
    ):
        data = sample("escape")
        assert rejected(data | {"proof": data["proof"] | change}), change


def test_an_orbit_needs_its_steps_its_interval_and_its_domains():
    proof = sample("orbit")["proof"]
    (repeats, ((q, length),)), *others = proof["steps"]
    for change in (
        {"steps": others},
        {"steps": [[repeats, [[q, doubled(length)]]], *others]},
        {"steps": [[repeats, [[q, "-" + length]]], *others]},
        {"steps": []},
        {"interval": ["0", proof["interval"][0]]},
        {"interval": [proof["interval"][0], "2"]},
        {"points": [[str(-mpq(v)) for v in proof["points"][0]]]},
        {"points": [["0"] * 3]},
    ):
        assert rejected(sample("orbit") | {"proof": proof | change}), change


def test_a_few_bytes_cannot_ask_for_hours():
    names = [f"x{k}" for k in range(40)]
    system = {"variables": names, "modes": [{"flow": {name: {name: "1e1000"} for name in names}}]}
    orbit = {"rule": "orbit", "steps": [[40_000, [[0, "1e-1000"]]]], "points": [], "interval": []}
    for proof in (orbit, {"rule": "unstable_flow", "weights": [[0, 1]]}):
        with pytest.raises(el.InputError, match="the limit is"):
            el.check({"format": 1, "system": system, "claim": {"status": "none-convex"}, "proof": proof})
    with pytest.raises(el.InputError, match="the limit is"):
        el.check(chain_with(groups=[[[0, "1"]]] * 100_000))


def test_swapped_variables_are_another_system(tmp_path):
    data, system = sample("function"), published("paper_oscillator")
    data["system"]["variables"] = ["x2", "x1"]
    assert "another order" in el.check(data, system).reason
    data["system"]["variables"] = ["p", "q"]
    assert el.check(data, system).function.variables == ("x1", "x2")
    el.Certificate(data).save(tmp_path / "proof.json")
    assert standalone(tmp_path / "proof.json", "--system", "").returncode == 2


def test_pruning_at_epsilon_itself_is_rejected():
    data = sample("tree_robust")
    data["proof"]["delta"] = data["claim"]["epsilon"]
    assert "delta" in el.check(data).reason


def test_the_system_option_ignores_only_what_has_no_meaning(tmp_path):
    path, system = tmp_path / "proof.json", json.loads(path_of("paper_oscillator").read_text())
    el.Certificate(sample("tree")).save(path)
    assert standalone(path, "--system", path_of("paper_oscillator")).returncode == 0
    assert standalone(path, "--system", path_of("paper_rotation")).returncode == 3
    assert not checker.check(sample("tree"), {"modes": system["modes"][::-1]}).pieces
    for other in ({"modes": system["modes"][1:]}, system | {"positivity": "domains"}):
        with pytest.raises(checker.Rejected, match="not the given system"):
            checker.check(sample("tree"), other)


def test_a_later_format_is_named_and_not_guessed_at():
    with pytest.raises(el.InputError, match="formats up to 3 only"):
        el.check(sample("tree") | {"format": 4})


def test_no_answer_is_given_if_the_checker_refuses(monkeypatch):
    monkeypatch.setattr("exactlyap.engines.cegis.tree.algorithm.leaf_lemma", _without_a_row)
    with pytest.raises(el.Fault, match="checker refused"):
        el.solve(published("paper_oscillator"), 3, branching="maximum")


def _without_a_row(outcome):
    from exactlyap.engines.cegis.learner import NoBall
    from exactlyap.engines.cegis.tree.lemmas import leaf_lemma

    return leaf_lemma(NoBall(outcome.multipliers[1:]))
