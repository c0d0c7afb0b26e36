import itertools
import json
import random

import pytest
from pysat.solvers import Solver

import exactlyap as el
from tests.support import (
    ROOT,
    z3_accepts,
)
from tools.nae import brute_force, degenerate_formula


def satisfiable(formula):
    with Solver(bootstrap_with=[[s * v for v in clause] for clause in formula.clauses for s in (1, -1)]) as solver:
        return solver.solve()


def assert_solved(formula, system, engine):
    result = el.solve(system, engine=engine)
    assert (result.status, result.certified) == ("found" if brute_force(formula) else "none", True)
    if result.function:
        true = set(el.decode(formula, result.certificate))
        assert sorted(map(abs, true)) == list(range(1, formula.variables + 1))
        assert all(0 < sum(v in true for v in clause) < len(clause) for clause in formula.clauses)


@pytest.mark.parametrize(("engine", "count"), [("tree", 60), ("smt", 12), ("milp", 12)])
def test_engines_agree_with_brute_force(engine, count):
    for seed in range(count):
        formula = degenerate_formula(random.Random(seed))
        assert_solved(formula, formula.system(), engine)


@pytest.mark.parametrize(
    ("clauses", "exists"),
    [([(1, 1, 2)], True), ([(1, 1, 1)], False), ([(1, -1, 2)], True), ([(2,)], False), ([()], False), ([], True)]
    + [([(1, 1, 2), (1, 1, -2)], False), ([(1, 1, 1, 1, 1, 1, 2)], True)],
)
def test_degenerate_clauses(clauses, exists):
    assert el.solve(el.Formula(3, clauses).system(), engine="tree").status == ("found" if exists else "none")


def test_scrambling_keeps_the_answer_and_the_way_back():
    for seed in range(12):
        formula = degenerate_formula(random.Random(seed))
        assert_solved(formula, formula.system(scramble=seed), "tree")


@pytest.mark.parametrize("scramble", [None, 1])
def test_every_satisfying_assignment_gives_a_function_and_comes_back(scramble):
    formula = el.Formula(4, [(1, 2, -3), (1, 1, 4), (1, 2, 3, 4, 2)])
    system = formula.system(scramble)
    for assignment in itertools.product(*((k, -k) for k in range(1, 5))):
        if not formula.is_satisfied_by(assignment):
            with pytest.raises(el.InputError, match="all its literals equal"):
                formula.function(assignment)
            continue
        function = formula.function(assignment, scramble)
        assert z3_accepts(system, function.pieces)
        assert el.decode(formula, el.verify(system, function).certificate) == assignment


def test_decode_refuses_the_certificate_of_another_formula():
    certificate = el.solve(el.Formula(2, [(1, 2)]).system()).certificate
    with pytest.raises(el.InputError, match="not made from this formula"):
        el.decode(el.Formula(2, [(1, -2)]), certificate)


def test_the_literal_reduction_says_no_and_points_to_positivity():
    result = el.solve(el.System(el.Formula(3, [(1, 2, 3)]).system().modes), 2)
    assert result.status == "none" and 'positivity = "domains"' in result.notes[-1]


@pytest.mark.parametrize("answer", ["yes", "no"])
def test_random_formulas_have_the_wanted_answer(answer):
    for seed in range(4):
        formula = el.random_formula(30, answer=answer, seed=seed)
        assert len(formula.clauses) == 63 and satisfiable(formula) == (answer == "yes")
    assert formula == el.random_formula(30, answer=answer, seed=3)
    assert el.solve(formula.system(), engine="tree").status == ("found" if answer == "yes" else "none")


def test_files_grow_linearly(tmp_path):
    sizes = []
    for n in (40, 400):
        el.random_formula(n).system().save(tmp_path / "system.json")
        sizes.append((tmp_path / "system.json").stat().st_size)
    assert sizes[1] < 11.5 * sizes[0]
    assert el.load(tmp_path / "system.json") == el.random_formula(400).system()


@pytest.mark.parametrize(
    "text",
    [
        "c a comment\np cnf 3 2\n1 -2 3 0\n-1 2 0\n",
        "p  cnf\t3 2 \r\n1 -2\r\nc between\r\n\t3 0 -1 2 0",
        "p cnf 3 2\n 1 -2 3 0\n-1 2 0\n%\n0\n\n",
        "P CNF 3 2\n+1 \u22122 3 0 c why\n-1 2\n",
    ],
)
def test_dimacs_as_it_is_found(tmp_path, text):
    (path := tmp_path / "f.cnf").write_bytes(text.encode())
    assert el.load_formula(path) == el.Formula(3, [(1, -2, 3), (-1, 2)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p cnf 3 3\n1 2 0\n", "line 1: the header declares 3 clauses, but the file has 1"),
        ("p cnf 2 1\n1 3 0\n", "line 2: variable 3 is beyond"),
        ("1 2 0\n", "line 1: expected the header"),
        ("p cnf 2 1\n1 x 0\n", "line 2: 'x' is not a literal"),
        ("p cnf 3 1\n1 2", "cut off"),
        ("p cnf 999999999 0\n", "variables: expected a whole number"),
    ],
)
def test_bad_dimacs(tmp_path, text, message):
    (path := tmp_path / "f.cnf").write_text(text)
    with pytest.raises(el.InputError, match=message):
        el.load_formula(path)


def test_generate_solve_decode(cli, tmp_path):
    system, formula, proof = tmp_path / "s.json", tmp_path / "f.cnf", tmp_path / "p.json"
    code, text, _ = cli("generate", "--variables", 8, "--answer", "yes", "-o", system, "--formula", formula)
    assert code == 0 and "not-all-equal" in text
    assert cli("generate", formula, "-o", tmp_path / "again.json")[0] == 0
    assert el.load(tmp_path / "again.json") == el.load(system)
    assert cli("solve", system, "-o", proof)[0] == 0
    code, answer, _ = cli("decode", formula, proof, "--json")
    assert code == 0 and el.load_formula(formula).is_satisfied_by(answer["assignment"])


def test_the_graded_set_matches_its_formulas_and_a_sat_solver():
    folder = ROOT / "instances" / "nae"
    answers = json.loads((folder / "answers.json").read_text())
    assert len(answers) >= 10
    for name, answer in answers.items():
        formula = el.load_formula(folder / f"{name}.cnf")
        assert el.load(folder / f"{name}.json") == formula.system()
        assert answer == ({"exists": 2} if satisfiable(formula) else {"needs": 3})
