"""`crosscheck` agrees where it should, and catches an engine that lies."""

from dataclasses import replace

import pytest

import exactlyap as el
from exactlyap import comparison
from exactlyap.engines.cegis import confirm, witnesses
from exactlyap.engines.cegis.solvers import hints, milp, smt
from exactlyap.engines.cegis.solvers.backend import Clause
from tests.support import (
    path_of,
    published,
)
from tools.samples import QUARTER_TURN, RELAY


@pytest.mark.parametrize(("pieces", "status", "code"), [(4, "found", 0), (3, "none", 3)])
def test_crosscheck_agrees(cli, pieces, status, code):
    exit_code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", pieces, "--json")
    assert (exit_code, answer["status"], answer["agree"], answer["certified"]) == (code, status, True, True)
    assert {name: said["status"] for name, said in answer["engines"].items()} == dict.fromkeys(
        comparison.ENGINES, status
    )
    for rival in ("smt", "milp"):
        assert set(answer["engines"][rival]["confirmed"]) == set(comparison.ENGINES) - {rival}
    if status == "found":
        assert answer["engines"]["smt"]["verifiers"] == dict.fromkeys(comparison.VERIFIERS, "valid")


def answer_for(monkeypatch, honest, **answers):
    """One engine searches. The others give these answers, or else none."""
    search, silence = comparison.run_engine, el.Result(el.Status.UNKNOWN)

    def run_engine(task):
        return search(task) if task.settings.engine == honest else answers.get(task.settings.engine, silence)

    monkeypatch.setattr(comparison, "run_engine", run_engine)


FALSE_YES = el.Result(el.Status.FOUND, True, el.Function([[1, 1], [-1, 0], [0, -1]]))


FALSE_NO = el.Result(el.Status.NONE, max_pieces=4)


@pytest.mark.parametrize(
    ("liar", "pieces", "lie"),
    [("tree", 3, FALSE_YES), ("smt", 4, FALSE_NO), ("milp", 3, FALSE_YES), ("auto", 4, FALSE_NO)],
)
def test_crosscheck_catches_a_liar_and_saves_a_reproducer(cli, monkeypatch, tmp_path, liar, pieces, lie):
    answer_for(monkeypatch, "tree" if liar == "auto" else "auto", **{liar: lie})
    monkeypatch.chdir(tmp_path)
    code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", pieces, "--json")
    assert (code, answer["agree"], answer["certified"]) == (1, False, False)
    assert all(liar in said for said in answer["contradictions"])
    assert el.load(answer["reproducer"]) == published("paper_oscillator")
    assert liar != "smt" or cli("crosscheck", answer["reproducer"])[0] == 1


@pytest.mark.parametrize("status", [el.Status.NONE_ROBUST, el.Status.UNKNOWN])
def test_a_time_out_and_cbcs_tolerance_are_no_disagreement(cli, monkeypatch, status):
    answer_for(monkeypatch, "auto", milp=replace(FALSE_NO, status=status))
    code, text, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", 4)
    assert code == 0 and ("CBC's tolerance" in text) == (status is el.Status.NONE_ROBUST)


@pytest.mark.parametrize(
    ("system", "pieces", "rule"),
    [
        (published("zelentsovsky_4"), 40, "function"),
        (published("kyx6_3d"), 30, "function"),
        (RELAY, 6, "function"),
        (el.random_formula(5, answer="yes").system(), 2, "function"),
        (el.random_formula(12, answer="no").system(), 2, "tree"),
        (QUARTER_TURN, 3, "tree"),
        (published("paper_rotation"), 3, "chain"),
        (published("jr_flower"), 4, "no_convex"),
    ],
)
def test_the_others_confirm_what_auto_alone_answers(monkeypatch, system, pieces, rule):
    answer_for(monkeypatch, "auto")
    said = el.crosscheck(system, pieces, time_limit=120)
    assert said.agree and said.best.certified and said.best.rule == rule
    assert said.confirmed_by("smt") == said.confirmed_by("milp") == {"auto": True}
    assert said.confirmed_by("tree") == ({"auto": True} if rule == "function" else {})


def test_rows_that_ask_too_much_are_caught(monkeypatch):
    found = el.solve(published("paper_oscillator"), 4)
    monkeypatch.setattr(comparison, "run_engine", lambda task: found)
    honest = witnesses.Witness.good

    def too_steep(witness, number, piece, m):
        """A decay rate of 1."""
        value, *rows = honest(witness, number, piece, m)
        yield value
        for row in rows:
            sums = {k: v / row.scale for k, v in row.normal}
            sums |= {k: sums.get(k, 0) - v / value.scale for k, v in value.normal}
            yield row._replace(normal=tuple(sums.items()))

    monkeypatch.setattr(witnesses.Witness, "good", too_steep)
    said = el.crosscheck(published("paper_oscillator"), 4)
    assert said.encodings["auto"] == dict.fromkeys(comparison.RIVALS, "contradicted") and not said.agree


@pytest.mark.parametrize("rival", ["smt", "milp"])
def test_an_encoding_that_excludes_a_valid_function_is_caught(cli, monkeypatch, tmp_path, rival):
    answer_for(monkeypatch, "auto")
    monkeypatch.chdir(tmp_path)
    if rival == "smt":
        honest = smt.condition_at
        monkeypatch.setattr(smt, "condition_at", lambda *given: honest(*given).replace("(>= ", "(<= "))
    else:
        monkeypatch.setattr(milp, "LEAST_MARGIN", 0.09)
    code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", 4, "--json")
    assert (code, answer["contradictions"]) == (1, [f"auto's function is excluded by the {rival} encoding"])
    assert answer["engines"][rival]["confirmed"] == []


def test_a_clause_against_symmetry_that_loses_functions_is_caught(monkeypatch):
    answer_for(monkeypatch, "auto")
    monkeypatch.setattr(
        confirm, "symmetry_clauses", lambda *given: [*hints.symmetry_clauses(*given), Clause([(0, 0)], [])]
    )
    assert len(el.crosscheck(published("paper_oscillator"), 4).contradictions) == 2


def test_an_encoding_that_asks_too_little_is_caught(monkeypatch):
    answer_for(monkeypatch, "auto")
    honest = smt.condition_at
    monkeypatch.setattr(smt, "condition_at", lambda *given: honest(*given).replace("(> ", "(>= "))
    monkeypatch.setattr(comparison, "RIVALS", ("tree", "smt"))  # CBC is slow to refute it, and has no part here
    (said,) = el.crosscheck(published("paper_rotation"), 3).contradictions
    assert "z3 fits one" in said


def test_the_race_ends_once_there_is_an_answer(cli):
    code, text, _ = cli("crosscheck", path_of("zelentsovsky_4"), "-m", 60, "--time-limit", 8)
    assert code == 0 and "stopped, as auto had answered" in text
