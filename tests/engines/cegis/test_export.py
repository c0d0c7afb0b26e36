"""Exported files, read by solvers that the product does not use."""

import json

import cvc5
import pytest
import swiglpk as glpk

import exactlyap as el
from tests.support import (
    published,
)
from tools.nae import brute_force


def cvc5_solves(path):
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, str(path))
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return {"sat": True, "unsat": False}[output.strip()]


def glpk_solves(path):
    glpk.glp_term_out(glpk.GLP_OFF)
    problem, settings = glpk.glp_create_prob(), glpk.glp_iocp()
    if path.suffix == ".lp":
        assert glpk.glp_read_lp(problem, None, str(path)) == 0
    else:
        assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
    glpk.glp_init_iocp(settings)
    settings.presolve = glpk.GLP_ON
    glpk.glp_intopt(problem, settings)
    return {glpk.GLP_OPT: True, glpk.GLP_NOFEAS: False}[glpk.glp_mip_status(problem)]


def solves(path):
    return cvc5_solves(path) if path.suffix == ".smt2" else glpk_solves(path)


@pytest.mark.parametrize("suffix", ["smt2", "lp", "mps"])
@pytest.mark.parametrize(("pieces", "exists"), [(3, False), (4, True)])
def test_a_relaxation_with_a_hostile_name(tmp_path, suffix, pieces, exists):
    system = el.System(published("paper_oscillator").modes, name="x\n(assert false)\r*\\\nEnd\nENDATA" * 20)
    path = tmp_path / f"problem.{suffix}"
    assert not el.export(system, path, pieces, witnesses=12).whole_problem
    assert "This is a relaxation" in path.read_text()
    assert solves(path) == exists


@pytest.mark.parametrize("suffix", ["smt2", "lp", "mps"])
@pytest.mark.parametrize(("clauses", "exists"), [([(1, 2, 3), (1, -2, 3)], True), ([(1, 2), (2, 3), (1, 3)], False)])
def test_a_whole_problem(tmp_path, suffix, clauses, exists):
    path = tmp_path / f"problem.{suffix}"
    assert el.export(el.Formula(3, clauses).system(), path).whole_problem
    assert "This is the whole problem" in path.read_text()
    assert solves(path) == exists


def test_the_suite_states_the_answers_that_other_solvers_get(cli, tmp_path):
    code, said, _ = cli("suite", "-o", folder := tmp_path / "hard", "--sizes", 8, 5, "--seed", 3, "--json")
    assert code == 0 and list(said["answers"].values()) == ["no", "yes", "no", "yes"]
    for name, answer in said["answers"].items():
        exists = brute_force(el.load_formula(folder / f"{name}.cnf"))
        assert exists == (answer == "yes") == solves(folder / f"{name}.smt2") == solves(folder / f"{name}.mps")
        assert f"(set-info :status {'sat' if exists else 'unsat'})" in (folder / f"{name}.smt2").read_text()
        assert f"* Known answer: it has {'a' if exists else 'no'} solution." in (folder / f"{name}.mps").read_text()
        assert el.solve(folder / f"{name}.json").status == ("found" if exists else "none")
        assert json.loads((folder / "answers.json").read_text())[name] == ({"exists": 2} if exists else {"needs": 3})
    code, _, errors = cli("suite", "-o", folder)
    assert code == 2 and "new or empty" in errors
    assert cli("suite", "-o", tmp_path / "none", "--sizes", 5, 0)[0] == 2 and not (tmp_path / "none").exists()
