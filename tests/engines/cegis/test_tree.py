import itertools
import math
import random

import numpy as np
import pytest
import z3
from pysat.solvers import Solver

import exactlyap as el
from exactlyap.engines.cegis.tree.algorithm import pruning_radius
from exactlyap.exact.rational import mpq
from exactlyap.floating import highs
from tests.support import (
    published,
    z3_accepts,
)
from tools.families import in_coordinates, random_change, spiral


def tree(name, pieces, **options):
    return el.solve(published(name), pieces, engine="tree", **options)


@pytest.mark.parametrize(
    ("name", "pieces", "options"),
    [
        ("paper_oscillator", 4, {}),
        ("paper_rotation", 8, {"seed": 5}),
        ("paper_oscillator", 4, {"branching": "clause", "center": "mve"}),
        ("paper_oscillator", 4, {"branching": "maximum"}),
        ("jr_halfplanes", 3, {"epsilon": "1e-6"}),
    ],
)
def test_finds_the_papers_functions(name, pieces, options):
    result = tree(name, pieces, **options)
    assert (result.status, result.certified) == ("found", True)
    assert len(result.function.pieces) <= pieces
    assert z3_accepts(published(name), result.function.pieces)
    assert max(abs(value) for piece in result.function.pieces for value in piece) < 1000


def test_exact_arithmetic_solves_no_lp_in_floating_point(monkeypatch):
    monkeypatch.setattr(highs.HighsModel, "__init__", None)
    monkeypatch.setattr("exactlyap.floating.batched_lp.maximize", None)
    assert tree("paper_rotation", 8, branching="clause", arithmetic="exact").status == "found"
    cube = el.System([el.Mode([[-3, 1, 0], [0, -3, 1], [1, 0, -3]])])
    assert el.solve(cube, 6, arithmetic="exact").status == "found"


@pytest.mark.parametrize("arithmetic", ["exact", "guided"])
@pytest.mark.parametrize("branching", ["clause", "maximum", None])
def test_refutes_three_pieces_for_the_oscillator(branching, arithmetic):
    result = tree("paper_oscillator", 3, branching=branching, arithmetic=arithmetic)
    assert (result.status, result.certified, result.max_pieces) == ("none", True, 3)


@pytest.mark.parametrize("center", ["chebyshev", "mve"])
def test_a_large_epsilon_ends_the_search(center):
    result = tree("paper_oscillator", 3, epsilon="0.5", center=center)
    assert (result.status, result.certified, result.epsilon) == ("none-robust", True, mpq(1, 2))


def test_a_robust_function_is_never_pruned():
    # For x' = -x, the ball of radius 0.49 about the pieces (1/2, -1/2) is valid and in the box.
    for arithmetic in ("exact", "guided"):
        assert el.solve(el.System([el.Mode([[-1]])]), 2, epsilon="0.49", arithmetic=arithmetic).status == "found"


def test_the_pruning_radius_is_safe_and_not_wasteful():
    for m in range(1, 60):
        assert 0.97 < pruning_radius(mpq(1), m) ** 2 * (6 * m - 5) <= 1


@pytest.mark.parametrize(("damping", "pieces"), [("2", 3), ("1", 3), ("11/10", 4), ("9/10", 5)])
def test_the_spirals_closed_form_in_any_coordinates(damping, pieces):
    system = in_coordinates(spiral(damping), random_change(2, random.Random(pieces)))
    exists = math.tan(math.pi / pieces) < mpq(damping)
    assert el.solve(system, pieces, engine="tree").status == ("found" if exists else "none")


def test_highs_cannot_prune_a_leaf_by_itself(monkeypatch):
    honest = highs.HighsModel.solve
    monkeypatch.setattr(highs.HighsModel, "solve", lambda model: honest(model) * 0)
    assert tree("paper_oscillator", 4, branching="maximum").status == "found"


def test_out_of_time_is_unknown():
    result = tree("zelentsovsky_6", 12, time_limit=0.3)
    assert (result.status, result.certified, result.certificate) == ("unknown", False, None)
    assert "time limit" in result.reason


def test_a_seed_fixes_the_run():
    first, second = (tree("paper_oscillator", 4, branching="clause", seed=7) for _ in range(2))
    assert (first.function, first.stats) == (second.function, second.stats)


def test_without_a_number_of_pieces_the_tree_tries_more_and_more():
    assert tree("paper_oscillator", None).status == "found"


def test_domains_that_are_only_the_origin():
    nowhere = el.Mode([[1, 0], [0, 1]], [[1, 0], [0, 1], [-1, -1]])
    assert el.solve(el.System([nowhere], "domains"), 1, engine="tree").status == "found"
    assert el.solve(el.System([nowhere]), 3, engine="tree").status == "found"
    assert el.solve(el.System([nowhere]), 2, engine="tree").rule == "too_few"


@pytest.mark.parametrize("engine", ["tree", "smt", "milp"])
@pytest.mark.parametrize(
    ("name", "pieces", "status"), [("paper_rotation", 8, "found"), ("paper_oscillator", 3, "none")]
)
def test_units_do_not_matter(engine, name, pieces, status):
    system = in_coordinates(published(name), random_change(2, random.Random(1), 3))
    result = el.solve(system, pieces, engine=engine)
    assert result.status == status and el.check(result.certificate, system).status == "valid"


@pytest.mark.parametrize("seed", range(10))
def test_looking_ahead_agrees_with_a_sat_solver(seed):
    formula = el.random_formula(30 + seed, seed=seed)
    with Solver("cadical153", [[s * v for v in clause] for clause in formula.clauses for s in (1, -1)]) as solver:
        exists = solver.solve()
    result = el.solve(formula.system(), engine=("tree", "tree", "smt", "milp")[seed % 4])
    assert (result.status, result.certified) == ("found" if exists else "none", True)
    assert exists or result.stats.lps == 0


@pytest.mark.parametrize("seed", range(18))
def test_looking_ahead_with_more_pieces_agrees_with_z3(seed, tmp_path):
    """Random sparse flows on the half-axes, which no formula gave."""
    generator, d, pieces, modes = random.Random(seed), 5, 2 + seed % 3, []
    for k, sign in itertools.product(range(d), (1, -1)):
        flow, axis = np.zeros((d, d), int), np.eye(d, dtype=int)[k]
        flow[k, k] = -1
        flow[generator.choice([j for j in range(d) if j != k]), k] = generator.choice((-2, -1, 1, 2))
        walls = [sign * axis, *(s * row for row in np.eye(d, dtype=int) for s in (1, -1) if not row[k])]
        modes.append(el.Mode(flow, walls))
    system, solver = el.System(modes, "domains"), z3.Solver()
    assert el.export(system, path := tmp_path / "problem.smt2", pieces).whole_problem
    solver.from_file(str(path))
    result = el.solve(system, pieces, engine=("tree", "smt")[seed % 2])
    assert result.certified and (result.status == "found") == (solver.check() == z3.sat)
