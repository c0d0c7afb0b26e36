"""Maps, locations and edges in every engine."""

import itertools
import math
import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.exact.rational import mpq
from tests.support import ROOT, awkward_pieces, z3_accepts
from tools import differential
from tools.families import awkward_graph, in_coordinates, random_change
from tools.samples import QUARTER_TURN, RELAY


def instance(name):
    return el.load(next((ROOT / "instances").glob(f"*/{name}.json")))


def maps(*matrices, **options):
    return el.System([el.Mode(map=matrix) for matrix in matrices], **options)


@pytest.mark.parametrize("engine", ["tree", "smt", "milp", "auto"])
def test_a_quarter_turn_takes_four_pieces(engine):
    found, none = (el.solve(QUARTER_TURN, m, engine=engine) for m in (4, 3))
    assert (found.time, found.decay_rate, none.status, none.certified) == ("discrete", None, "none", True)
    assert mpq(9, 10) <= found.growth_factor < 1 and z3_accepts(QUARTER_TURN, found.function.pieces)


def test_the_fewest_pieces_count_one_location():
    result = el.minimize(el.System(QUARTER_TURN.modes, edges=[(0, 1, 0), (1, 1, 0)]))
    assert (result.function.size, result.minimal, list(result.to_dict()["pieces"])) == (4, True, ["0", "1"])
    # In a ring of four locations, each can have the triangle of the one before, turned.
    assert (
        el.minimize(
            el.System(QUARTER_TURN.modes, edges=[(k, (k + 1) % 4, 0) for k in range(4)]), time_limit=20
        ).function.size
        == 3
    )


def test_the_three_verifiers_agree_with_z3_on_graphs():
    valid = 0
    for seed in range(50):
        generator = random.Random(seed)
        system = awkward_graph(generator)
        groups = {name: awkward_pieces(generator, system.dimension) for name in system.locations}
        pieces = groups if system.edges else groups[""]
        is_valid = z3_accepts(system, pieces)
        for engine in ("simplex", "smt", "milp") if seed % 14 == 0 else ("simplex",):
            result = el.verify(system, pieces, engine=engine)
            assert (result.status == "valid") == is_valid, seed
        valid += is_valid
        if is_valid and (factor := result.growth_factor):
            assert z3_accepts(system, pieces, factor=factor) and not z3_accepts(
                system, pieces, factor=factor * mpq(999, 1000)
            )
        elif not is_valid and (failure := result.counterexample).condition == "decrease":
            mode, function = system.modes[failure.mode], result.function
            source, target = (function.at(k) if system.edges else function for k in (failure.location, failure.target))
            assert mode.flow or target(mode.motion.apply(failure.point)) >= source(failure.point) > 0
    assert valid > 6


def test_no_engine_contradicts_another_on_graphs():
    counts, failures = differential.run(range(4), 0.3, graphs=True)
    assert not failures and counts["tree"].total() == 4


@pytest.mark.parametrize(("name", "radius"), [("gripenberg", 0.6596789), ("philippe_dropouts", 0.9748172)])
def test_the_default_factor_has_half_the_true_rate(name, radius):
    system = in_coordinates(instance(name), random_change(2, random.Random(0), 4))
    result = el.solve(system, time_limit=15)
    assert radius <= result.growth_factor <= radius**0.45
    assert el.verify(system, result.function).growth_factor <= result.growth_factor


@pytest.mark.parametrize("name", ["wh_skip_zero_2_4", "wh_kill_hold_2_3"])
def test_a_loop_that_sums_of_squares_leave_open(name):
    result = el.solve(instance(name))
    assert (result.stability, result.method, result.covers) == ("stable", "growth", "all trajectories")
    system, generator = instance(name), np.random.default_rng(0)
    location, x = system.locations[0], generator.uniform(-1, 1, system.dimension)
    for k in range(1, 200):
        _, location, q = random.Random(k).choice([edge for edge in system.edges if edge[0] == location])
        x = np.array(system.modes[q].map, float) @ x
        assert np.abs(x).max() <= result.overshoot * result.growth_factor**k


@pytest.mark.parametrize(
    "system",
    [
        instance("ando_shih"),
        maps([["3/5", "4/5"], ["-4/5", "3/5"]]),
        maps([[0, 1], [0, 0]], [[0, 0], [1, 0]]),
        maps([[-1]]),
        el.System([el.Mode(map=np.eye(3), domain=[[1, 2, 3], [-1, 0, 1], [0, -1, 0]])]),
        el.System([el.Mode(map=[[-1, 0], [0, 0]], domain=[[side, 0], [0, 1], [0, -1]]) for side in (1, -1)]),
    ],
)
def test_a_radius_of_exactly_one_is_not_stable(system):
    result = el.solve(system, time_limit=15)
    assert (result.stability, result.rule) == ("unstable", "cycle")


def test_growth_learns_a_long_worst_cycle():
    # Just below the radius 1.6841853, no cycle of a few steps grows.
    result = el.solve(instance("long_product_41").shifted(mpq(1684185, 10**6)))
    assert result.rule == "cycle" and len(result.certificate.data["proof"]["edges"]) > 20


@pytest.mark.parametrize(
    "system",
    [
        maps(np.eye(5, k=1) * 7),
        maps([[0]]),
        maps([[9, 9], [0, 9]], [["1/2", 0], [0, 0]], edges=[("start", "on", 0), ("on", "on", 1)]),
        el.System([el.Mode(map=[[-2]], domain=[[1]]), el.Mode(map=[["-1/3"]], domain=[[-1]])]),
        el.System([el.Mode([[-1, 3], [-3, -1]]), el.Mode(map=[[0, "0.8"], ["0.7", 0]])]),
        el.System([[[-1, 4], [0, -1]], [[-1, 0], [4, -1]]], edges=[(0, 0, 0), (1, 1, 1)]),
        RELAY,
    ],
)
def test_singular_transient_and_mixed_systems(system):
    result = el.solve(system, time_limit=15)
    assert z3_accepts(system, result.function.pieces, result.decay_rate, result.growth_factor)


def test_an_unstable_flow_at_one_location():
    flows = [[[-1, 4], [0, -1]], [[-1, 0], [4, -1]]]
    edges = [(0, 1, 2), (1, 0, 2), (1, 1, 0), (1, 1, 1)]
    result = el.solve(el.System([*flows, el.Mode(map=np.zeros((2, 2)))], edges=edges))
    assert (result.stability, result.modes_at_fault, result.time) == ("unstable", (0, 1), "hybrid")


def test_a_demanded_growth_factor():
    assert mpq(9, 10) <= el.solve(QUARTER_TURN, rate="0.901").growth_factor < mpq(901, 1000)
    none = el.solve(QUARTER_TURN, rate="0.9")
    assert (none.status, none.stability) == ("none-convex", "undecided") and "factor below 0.9" in none.verdict()
    for options, message in (({"rate": 0}, "rate"), ({"rate": 2}, "at most 1"), ({"epsilon": 0.1}, "epsilon")):
        with pytest.raises(el.InputError, match=message):
            el.solve(QUARTER_TURN, 4, **options)


def test_a_cluster_shares_a_tree_on_a_graph(cluster, monkeypatch):
    monkeypatch.setattr("exactlyap.engines.parallel.sharing.ALONE_SECONDS", 0)
    system = el.System(QUARTER_TURN.modes, edges=[(0, 1, 0), (1, 1, 0)])
    result = el.solve(system, 3, engine="tree", scheduler=cluster[0].scheduler.address)
    assert (result.status, result.certified) == ("none", True)


@pytest.mark.parametrize(("m", "answer"), [(3, "unsat"), (4, "sat")])
def test_an_export_states_the_jumps(m, answer, tmp_path):
    import z3

    el.export(el.System(QUARTER_TURN.modes, edges=[(0, 1, 0), (1, 1, 0)]), tmp_path / "p.smt2", m, witnesses=16)
    (solver := z3.Solver()).from_file(str(tmp_path / "p.smt2"))
    assert str(solver.check()) == answer


@pytest.mark.parametrize(("misses", "window"), [(1, 2), (1, 4), (2, 5), (3, 4)])
def test_the_graph_of_misses_allows_exactly_the_right_patterns(misses, window):
    edges = el.miss_edges(misses, window, hit="H", miss="M", recovery="R")
    step = {(source, mode): target for source, target, mode in edges}
    assert len({source for source, _, _ in edges}) == math.comb(window, misses)
    for pattern in map("".join, itertools.product("HM", repeat=9)):
        location = edges[0][0]
        for mode in pattern.replace("MH", "MR"):
            location = step.get((location, mode))
        assert (location is not None) == all(pattern[k : k + window].count("M") <= misses for k in range(9))


def test_a_system_keeps_its_graph(tmp_path):
    RELAY.save(tmp_path / "relay.json")
    assert el.load(tmp_path / "relay.json") == RELAY != el.System(RELAY.modes)
    function = el.Function({0: [[1]], "b": [[2], [-2]]})
    assert (function.at(0)([3]), function.at("b")([-3]), function.size) == (3, 6, 2)
    with pytest.raises(el.InputError, match="several locations"):
        function([1])
