"""The rules for maps and locations, against forged proofs."""

import itertools

import numpy as np
import pytest

import exactlyap as el
from exactlyap import checker
from exactlyap.exact.rational import mpq
from tests.checker.test_rules import doubled, rejected, sample
from tools.samples import RELAY

AXES = [[1, [[0, 1]], []], [1, [[1, 1]], []]]


def halving(jumps, factor="1/2", pieces=([1], [-1]), positivity=AXES, mu=1, **mode):
    claim = {"status": "found", "pieces": list(pieces), "growth_factor": factor}
    proof = {"rule": "function", "mu": mu, "positivity": positivity, "jumps": jumps}
    return {"format": 2, "system": {"modes": [{"map": [["-1/2"]], **mode}]}, "claim": claim, "proof": proof}


def refutation(modes, proof, edges=None, **claim):
    system = {"modes": modes} | ({"edges": edges} if edges else {})
    return {"format": 2, "system": system, "claim": claim or {"status": "none-convex"}, "proof": proof}


def test_a_jump_is_charged_in_full():
    line = [2, [[1, 1]], []]
    assert not rejected(halving([line, None]))
    for factor in ("0.4999", "1", "2", "-1"):
        assert rejected(halving([line, None], factor))
    assert rejected(halving([line, None]) | {"format": 1})
    for mu, least in ((1, "1/2"), ("2/3", "3/4")):  # with no multiplier at all, the remainder is the whole image
        assert not rejected(halving([[1, [], []]] * 2, least, mu=mu))
        assert rejected(halving([[1, [], []]] * 2, str(mpq(least) - mpq(1, 10**9)), mu=mu))
    for lines in ([[0, [], []]] * 2, [[-2, [[0, 1]], []], None], [None, None], [line], [line, None, None]):
        assert rejected(halving(lines))


def test_a_mirror_line_needs_an_even_function_and_no_domain():
    # On x ≤ 0 the first piece needs its line. On x ≥ 0 it holds for nothing, which says nothing of the second.
    assert rejected(halving([[2, [], [[0, 1]]], None], "0", domain=[[1]]))
    lopsided = {"pieces": ([1], [-1], [-3]), "positivity": AXES}
    assert rejected(halving([[6, [[2, 1]], []], None, [2, [[0, 3]], []]], "0.9", **lopsided))
    data = halving([[6, [[2, 1]], []], None, [2, [[0, 1]], []], None], "0.2", positivity=AXES * 2)
    data["system"] = {"modes": [{"map": [["-1/2"]]}, {"map": [[0]]}], "edges": [["a", "b", 0], ["b", "b", 1]]}
    data["claim"]["pieces"] = {"a": [[1], [-1], [-3]], "b": [[1], [-1]]}
    data["proof"]["jumps"][2] = [1, [], []]
    assert "needs a line" in el.check(data).reason


def test_a_hybrid_function_needs_both_its_speeds_and_all_its_locations():
    data = sample("function_jumps")
    claim, proof = data["claim"], data["proof"]
    for key in ("decay_rate", "growth_factor"):
        assert rejected(data | {"claim": {k: v for k, v in claim.items() if k != key}})
    for key in ("decrease", "jumps"):
        assert rejected(data | {"proof": {k: v for k, v in proof.items() if k != key}})
    a, b = claim["pieces"].values()
    for pieces in (a, {"a": a}, {"a": b, "b": a}, {"a": a, "B": b}, {"a": a, "b": b, "c": a}):
        assert rejected(data | {"claim": claim | {"pieces": pieces}})
    assert rejected(data | {"claim": claim | {"growth_factor": str(mpq(claim["growth_factor"]) - mpq(1, 10**30))}})
    for pair in (pair for line in filter(None, proof["jumps"]) for pair in line[1]):
        right, pair[1] = pair[1], doubled(pair[1])
        assert rejected(data)
        pair[1] = right
    data["system"]["edges"].append(["a", "a", 0])
    assert rejected(data)


def test_another_graph_is_another_system():
    data = sample("function_jumps")
    assert el.check(data, el.System(RELAY.modes, edges=RELAY.edges[::-1])).certified
    for edges in (None, [*RELAY.edges, ("a", "a", 1)], [("a", "b", 0), ("b", "a", 1), ("a", "a", 2)]):
        assert "not the given system" in el.check(data, el.System(RELAY.modes, edges=edges)).reason
    assert not el.check(halving([[2, [[1, 1]], []], None]), [[["-1/2"]]]).certified


def test_a_gap_at_one_location_limits_the_claim():
    halves = [el.Mode(map=[["1/2"]], domain=[[side]]) for side in (1, -1)]
    edges = [(0, 1, 0), (0, 1, 1), (1, 0, 0)]
    whole, gapped = (el.solve(el.System(halves, edges=edges + more)) for more in ([(1, 1, 1)], []))
    assert (whole.covers, gapped.covers) == ("all trajectories", "trajectories that stay in the domains")
    assert el.check(gapped.certificate.data | {"remarks": whole.certificate.data["remarks"]}).covers == gapped.covers


def test_a_cycle_must_close_and_keep_to_its_domains():
    data = sample("cycle")
    for edges in ([0], [0, 2], [2], [1, 1], [], [3]):
        assert rejected(data | {"proof": {"rule": "cycle", "edges": edges}})
    plain = {"rule": "cycle", "edges": [0]}
    for mode in ({"flow": [[-2]]}, {"map": [[-2]], "domain": [[1]]}, {"map": [[2]], "support": []}, {"map": [["1/2"]]}):
        assert rejected(refutation([mode], plain))
    data = sample("cycle_ray")
    proof = data["proof"]
    for change in (
        {"points": [[str(-mpq(v)) for v in proof["points"][0]]]},
        {"interval": [1, 1]},
        {"points": [[0, 0]]},
    ):
        assert rejected(data | {"proof": proof | change})
    for value, is_proof in (("1/2", False), ("1", True), ("-2", False)):
        ray = plain | {"points": [[1]], "interval": [value] * 2}
        assert rejected(refutation([{"map": [[value]], "domain": [[1]]}], ray)) != is_proof


def test_the_test_of_the_unit_disc_agrees_with_the_eigenvalues():
    generator = np.random.default_rng(0)
    for _ in range(1500):
        matrix, scale = generator.integers(-2, 3, [generator.integers(1, 5)] * 2), int(generator.integers(1, 5))
        is_schur = checker.is_schur(checker.characteristic(matrix.tolist(), "")[0], scale)
        assert is_schur == (np.abs(np.linalg.eigvals(matrix)).max() < scale - 1e-4)


@pytest.mark.parametrize("name", ["unstable_flow", "escape", "orbit", "no_convex", "chain", "tree", "tree_robust"])
def test_a_rule_for_flows_does_not_take_a_map_for_one(name):
    data = sample(name) | {"format": 2}
    for mode in data["system"]["modes"]:
        mode["map"] = mode.pop("flow")
    assert rejected(data)


def test_flows_of_different_locations_do_not_mix():
    flows = [{"flow": [[-1, 4], [0, -1]]}, {"flow": [[-1, 0], [4, -1]]}]
    proof = {"rule": "unstable_flow", "weights": [[0, 1], [1, 1]]}
    assert not rejected(refutation(flows, proof | {"location": 1}, [[0, 0, 0], [1, 1, 0], [1, 1, 1]]))
    for location in (0, 1, 2):
        assert rejected(refutation(flows, proof | {"location": location}, [[0, 0, 0], [1, 1, 1]]))


def test_a_tree_keeps_its_locations_apart():
    def tree(edges, locations, m, nodes):
        proof = {"rule": "tree", "branching": "maximum", "points": [[1], [1]], "locations": locations, "nodes": nodes}
        return refutation([{"map": [[2]]}, {"map": [[0]]}], proof, edges, status="none", max_pieces=m)

    def grows(target):
        return [[[1, "positive", 0, 0], [1, "jump", 0, 0, 0, target, 0]], {"point": 0, "children": [[0, 0]]}]

    assert not rejected(tree([[0, 0, 0], [1, 0, 1]], [0, 0], 5, grows(0)))
    for locations, target in itertools.product(([0, 0], [1, 1]), (0, 1)):
        assert rejected(tree([[0, 1, 0], [1, 0, 1]], locations, 2, grows(target)))
    opposite = [[[1, "positive", 0, 0], [1, "positive", 1, 0]], {"point": 1, "children": [[0, 0]]}]
    data = tree([[0, 1, 0], [1, 0, 1]], [0, 1], 1, [*opposite, {"point": 0, "children": [[0, 1]]}])
    data["proof"]["points"] = [[1], [-1]]
    assert rejected(data)


def test_a_few_bytes_of_a_cycle_cannot_ask_for_hours():
    for d, entry, steps, more in (
        (40, "1e-1000", 1, {}),
        (10, "1e-1000", 120, {}),
        (40, "1e-1000", 100, {"points": [[1] * 40], "interval": [1, 2]}),
        (20, "1e1000", 120, {}),
    ):
        data = refutation([{"map": {"x0": {"x0": entry}}}], {"rule": "cycle", "edges": [0] * steps, **more})
        data["system"]["variables"] = [f"x{k}" for k in range(d)]
        with pytest.raises(el.InputError, match="the limit is"):
            el.check(data)


def test_robustness_does_not_go_with_a_rate():
    data = sample("tree_robust")
    assert "together" in el.check(data | {"format": 2, "claim": data["claim"] | {"rate": "1e-30"}}).reason
    with pytest.raises(el.InputError, match="together"):
        el.solve([[[-1]]], 2, rate="0.9", epsilon="0.1")
