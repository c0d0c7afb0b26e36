import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

import exactlyap as el
from exactlyap import comparison
from exactlyap.engines.solvers import milp, smt
from tests.support import path_of, published, run, z3_accepts
from tests.test_verifier import assert_refutes, awkward_pieces
from tools.families import awkward_system

SOLVERS = ["smt", "milp"]
POSITIVE = el.System([el.Mode([[-2, 1], [1, -2]], [[1, 0], [0, 1]])], "domains")


@pytest.mark.parametrize("engine", SOLVERS)
@pytest.mark.parametrize(("name", "pieces"), [("paper_oscillator", 4), ("paper_rotation", 8), ("jr_halfplanes", 3)])
def test_finds_the_papers_functions(engine, name, pieces):
    result = el.solve(published(name), pieces, engine=engine)
    assert (result.status, result.certified, result.engine) == ("found", True, engine)
    assert result.stats.nodes == 0 and z3_accepts(published(name), result.function.pieces)


@pytest.mark.parametrize("engine", SOLVERS)
def test_a_refusal_is_replayed_into_a_proof(engine):
    result = el.solve(published("paper_oscillator"), 3, engine=engine)
    assert (result.status, result.certified, result.method) == ("none", True, "replay")
    assert result.solver_answer == {"smt": "unsat", "milp": "no margin of 1e-05"}[engine]


@pytest.mark.parametrize(("engine", "status"), [("smt", "none"), ("milp", "none-robust")])
def test_with_no_time_to_replay_a_refusal_is_not_certified(engine, status, monkeypatch):
    def out_of_time(*arguments):
        raise el.errors.OutOfTime

    monkeypatch.setattr("exactlyap.engines.solvers.answers.replay", out_of_time)
    result = el.solve(published("paper_oscillator"), 3, engine=engine)
    assert (result.status, result.certified, result.certificate) == (status, False, None)


def test_a_false_refusal_is_a_fault_of_z3_and_a_tolerance_of_cbc(monkeypatch):
    for backend in (smt.SmtBackend, milp.MilpBackend):
        monkeypatch.setattr(backend, "choose", lambda *arguments: None)
    with pytest.raises(el.Fault, match="z3 says unsat"):
        el.solve(published("paper_oscillator"), 4, engine="smt")
    result = el.solve(published("paper_oscillator"), 4, engine="milp")
    assert (result.status, result.certified) == ("none-robust", False) and "tolerance" in result.notes[0]


@pytest.mark.parametrize("engine", SOLVERS)
def test_positivity_on_the_domains(engine):
    assert el.solve(POSITIVE, 1, engine=engine).status == "found"


@pytest.mark.parametrize("engine", SOLVERS)
def test_the_rival_verifiers_agree_with_the_simplex(engine):
    for seed in range(40):
        generator = random.Random(seed)
        system = awkward_system(generator)
        pieces = awkward_pieces(generator, system.dimension)
        result = el.verify(system, pieces, engine=engine)
        assert result.status == el.verify(system, pieces).status
        assert (result.status == "valid") == (result.solver_answer in ("unsat", "infeasible"))
        if result.counterexample:
            assert_refutes(system, pieces, result.counterexample)


@pytest.mark.parametrize("engine", SOLVERS)
@pytest.mark.parametrize(("slope", "status"), [("0." + "9" * 40, "valid"), ("1", "invalid")])
def test_the_rival_verifiers_on_the_border(engine, slope, status):
    system = el.System([el.Mode([[-1, slope], [0, -1]])])
    assert el.verify(system, [[1, 0], [-1, 0], [0, 1], [0, -1]], engine=engine).status == status


def test_cbc_needs_no_path_and_takes_spaces_in_the_scratch_folder(tmp_path):
    (folder := tmp_path / "with space").mkdir()
    done = run(
        "solve", path_of("paper_oscillator"), "-m", 4, "--engine", "milp", env={"PATH": "", "TMPDIR": str(folder)}
    )
    assert done.returncode == 0 and not list(folder.iterdir())


@pytest.mark.parametrize("command", [("solve", "--engine", "smt"), ("solve", "--engine", "milp"), ("crosscheck",)])
@pytest.mark.parametrize("how", ["interrupted", "time limit"])
def test_stopping_leaves_no_process_and_no_file(command, how, tmp_path):
    limit = "100" if how == "interrupted" else "2"
    arguments = [*command, path_of("zelentsovsky_6"), "-m", "40", "--time-limit", limit, "--json"]
    process = psutil.Popen(
        [sys.executable, "-m", "exactlyap", *arguments], env={"TMPDIR": str(tmp_path)}, stdout=subprocess.PIPE
    )
    children = set()
    while process.poll() is None and not (children and how == "interrupted"):
        children.update(process.children(recursive=True))
        time.sleep(0.01)
    if how == "interrupted":
        time.sleep(0.3)
        children.update(process.children(recursive=True))
        process.send_signal(signal.SIGINT)
    assert how.encode() in process.communicate(timeout=60)[0]
    assert process.returncode == 4
    assert children and not any(child.is_running() for child in children)
    assert not list(tmp_path.iterdir())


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
