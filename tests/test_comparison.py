"""`crosscheck` agrees where it should, and catches an engine that lies."""

from dataclasses import replace

import pytest

import exactlyap as el
from exactlyap import comparison
from tests.support import (
    path_of,
    published,
)


@pytest.mark.parametrize(("pieces", "status", "code"), [(4, "found", 0), (3, "none", 3)])
def test_crosscheck_agrees(cli, pieces, status, code):
    exit_code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", pieces, "--json")
    assert (exit_code, answer["status"], answer["agree"], answer["certified"]) == (code, status, True, True)
    assert {name: said["status"] for name, said in answer["engines"].items()} == dict.fromkeys(
        comparison.RIVALS, status
    )
    if status == "found":
        assert answer["engines"]["smt"]["verifiers"] == dict.fromkeys(comparison.VERIFIERS, "valid")


def make_lie(monkeypatch, liar, lie):
    honest = comparison.run_engine
    monkeypatch.setattr(comparison, "run_engine", lambda task: lie if task.settings.engine == liar else honest(task))


FALSE_YES = el.Result(el.Status.FOUND, True, el.Function([[1, 1], [-1, 0], [0, -1]]))


FALSE_NO = el.Result(el.Status.NONE, max_pieces=4)


@pytest.mark.parametrize("liar", comparison.RIVALS)
@pytest.mark.parametrize(("pieces", "lie"), [(3, FALSE_YES), (4, FALSE_NO)])
def test_crosscheck_catches_a_liar_and_saves_a_reproducer(cli, monkeypatch, tmp_path, liar, pieces, lie):
    make_lie(monkeypatch, liar, lie)
    monkeypatch.chdir(tmp_path)
    code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", pieces, "--json")
    assert (code, answer["agree"], answer["certified"]) == (1, False, False)
    assert all(liar in said for said in answer["contradictions"])
    assert el.load(answer["reproducer"]) == published("paper_oscillator")
    assert cli("crosscheck", answer["reproducer"])[0] == 1


@pytest.mark.parametrize("status", [el.Status.NONE_ROBUST, el.Status.UNKNOWN])
def test_a_time_out_and_cbcs_tolerance_are_no_disagreement(cli, monkeypatch, status):
    make_lie(monkeypatch, "milp", replace(FALSE_NO, status=status))
    code, text, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", 4)
    assert code == 0 and ("CBC's tolerance" in text) == (status is el.Status.NONE_ROBUST)
