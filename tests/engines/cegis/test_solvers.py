import json
import os
import random
import signal
import subprocess
import sys
import time

import psutil
import pytest

import exactlyap as el
from exactlyap import comparison
from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.solvers import cbc, milp, smt
from exactlyap.engines.cegis.solvers.z3_session import z3_session
from tests.support import (
    assert_refutes,
    awkward_pieces,
    has_ended,
    path_of,
    published,
    run,
    z3_accepts,
)
from tools import differential
from tools.families import awkward_system

SOLVERS = ["smt", "milp"]
POSITIVE = el.System([el.Mode([[-2, 1], [1, -2]], [[1, 0], [0, 1]])], "domains")


@pytest.mark.parametrize("engine", SOLVERS)
@pytest.mark.parametrize(("name", "pieces"), [("paper_oscillator", 4), ("paper_rotation", 8)])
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

    monkeypatch.setattr("exactlyap.engines.cegis.solvers.outcomes.replay", out_of_time)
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


@pytest.fixture
def handle():
    """Set a signal's handler for the length of a test."""
    before = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield signal.signal
    for number, handler in before.items():
        signal.signal(number, handler)


def test_the_command_line_puts_back_the_signal_handlers(cli, handle):
    def ours(number, frame):
        pass

    handle(signal.SIGTERM, ours)
    handle(signal.SIGHUP, ours)
    assert cli("solve", "no such file")[0] == 2
    assert signal.getsignal(signal.SIGTERM) is signal.getsignal(signal.SIGHUP) is ours


@pytest.mark.parametrize(("handler", "code"), [(signal.SIG_IGN, 0), (lambda number, frame: None, 4)])
def test_a_hang_up_interrupts_once_and_never_under_nohup(cli, handle, monkeypatch, handler, code):
    cleaned = []

    def hung_up_twice(options):
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            signal.raise_signal(signal.SIGHUP)
            cleaned.append(True)
        return 0

    handle(signal.SIGHUP, handler)
    monkeypatch.setattr("exactlyap.cli.commands.solve", hung_up_twice)
    assert cli("solve", "any file")[0] == code and cleaned


def test_a_time_out_of_z3_cuts_short_nothing_but_its_check():
    names = [f"x_{k}" for k in range(3000)]
    with z3_session(Deadline(100), 0) as solver:
        solver.state("\n".join(f"(declare-fun {name} () Real)" for name in names))
        for _ in range(2):  # a push digests all that was stated before it, which takes longer than the time-out
            solver.state("\n".join(f"(assert (or (> {a} {b}) (> (+ {a} {b}) 1.0)))" for a, b in zip(names, names[1:])))
            assert solver.model(["false"], [], seconds=0.001) is None
        assert solver.model(["false"], []) is None


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def no_cbc(tmp_path, monkeypatch):
    """PuLP's CBC is a file in `tmp_path` that is not there, and PATH is that folder. Gives the real CBC."""
    real = cbc._BUNDLED
    monkeypatch.setattr(cbc, "_BUNDLED", str(tmp_path / "bundled"))
    monkeypatch.setenv("PATH", str(tmp_path))
    return real


@pytest.fixture
def no_z3(tmp_path, monkeypatch):
    (tmp_path / "z3.py").write_text("raise ImportError('libz3 is for another machine')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


@pytest.mark.parametrize("breakage", ["missing", "another processor", "a library is missing"])
def test_a_cbc_that_cannot_start_gives_way_to_one_on_path(no_cbc, tmp_path, breakage):
    if breakage != "missing":
        script(tmp_path / "bundled", "echo no libCbc >&2; exit 127")
    if breakage == "another processor":
        (tmp_path / "bundled").write_bytes(b"\x7fELF")
    result = el.solve(POSITIVE, 1, engine="milp")
    assert result.status == "unknown" and result.reason.startswith("unavailable: PuLP's CBC could not be started")
    assert "cbc on PATH" in result.reason and ("no libCbc" in result.reason) == (breakage == "a library is missing")
    (tmp_path / "cbc").symlink_to(no_cbc)
    assert el.solve(POSITIVE, 1, engine="milp").status == "found"


def test_a_cbc_that_starts_and_then_breaks_is_a_fault(no_cbc, tmp_path):
    script(tmp_path / "bundled", 'if [ "$1" = -quit ]; then echo Welcome; else echo bad pivot >&2; exit 3; fi')
    with pytest.raises(el.Fault, match="exit code 3: bad pivot"):
        el.solve(POSITIVE, 1, engine="milp")


def test_the_time_limit_ends_a_cbc_behind_a_script(no_cbc, tmp_path):
    script(
        tmp_path / "cbc", f"'{sys.executable}' -c 'import time; time.sleep(600)' &\necho $! > '{tmp_path}/pid'\nwait"
    )
    assert "time limit" in el.solve(POSITIVE, 1, engine="milp", time_limit=1).reason
    assert has_ended(int((tmp_path / "pid").read_text()))


@pytest.mark.parametrize(("engine", "breakage"), [("smt", "no_z3"), ("milp", "no_cbc")])
def test_an_unavailable_solver_is_no_fault_and_no_contradiction(cli, request, engine, breakage):
    request.getfixturevalue(breakage)
    for result in (el.solve(POSITIVE, engine=engine), el.verify(POSITIVE, [[1, 1]], engine=engine)):
        assert result.status == "unknown" and result.reason.startswith("unavailable: ")
    code, answer, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", 4, "--json")
    assert (code, answer["status"], answer["agree"], answer["unavailable"]) == (0, "found", True, [engine])
    assert answer["engines"]["tree"]["verifiers"] == dict.fromkeys(comparison.VERIFIERS, "valid") | {
        engine: "unavailable"
    }
    code, text, _ = cli("crosscheck", path_of("paper_oscillator"), "-m", 3)
    assert code == 3 and [engine, "unavailable"] in [line.split()[:2] for line in text.splitlines()]
    outcome = differential.trial(POSITIVE, 1, 60)
    assert (outcome.statuses[engine], outcome.statuses["tree"], outcome.complaints) == ("unavailable", "found", [])


def test_without_z3_no_formula_is_confirmed_as_no(cli, no_z3, tmp_path):
    code, _, errors = cli("generate", "--variables", 5, "--answer", "no", "-o", tmp_path / "no.json")
    assert code == 2 and "unavailable: z3" in errors and "libz3 is for another machine" in errors
    assert not (tmp_path / "no.json").exists()


def test_a_pulp_that_cannot_be_imported_is_unavailable(tmp_path, monkeypatch):
    (tmp_path / "pulp.py").write_text("raise ImportError('half installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    done = run("crosscheck", path_of("paper_oscillator"), "-m", 4, "--json")
    assert done.returncode == 0
    assert json.loads(done.stdout)["engines"]["milp"]["reason"].startswith("unavailable: PuLP could not be imported")


def test_cbc_needs_no_path_and_takes_spaces_in_the_scratch_folder(tmp_path):
    (folder := tmp_path / "with space").mkdir()
    done = run(
        "solve", path_of("paper_oscillator"), "-m", 4, "--engine", "milp", env={"PATH": "", "TMPDIR": str(folder)}
    )
    assert done.returncode == 0 and not list(folder.iterdir())


MILP = ("solve", "--engine", "milp")
STOPS = [
    (command, stop) for command in [("solve", "--engine", "smt"), MILP, ("crosscheck",)] for stop in ("SIGINT", None)
]


@pytest.mark.parametrize(("command", "stop"), [*STOPS, (MILP, "SIGHUP"), (MILP, "SIGTERM")])
def test_stopping_leaves_no_process_and_no_file(command, stop, tmp_path, handle):
    handle(signal.SIGHUP, signal.SIG_DFL)  # under nohup, the command would inherit an ignored one
    how, limit = ("interrupted", "30") if stop else ("time limit", "2")
    name, pieces = ("abate_acc2021_4d", "12") if "crosscheck" in command else ("zelentsovsky_6", "40")
    arguments = [*command, path_of(name), "-m", pieces, "--time-limit", limit, "--json"]
    process = psutil.Popen(
        [sys.executable, "-m", "exactlyap", *arguments], env={"TMPDIR": str(tmp_path)}, stdout=subprocess.PIPE
    )
    children = set()
    while process.poll() is None and not (children and how == "interrupted"):
        children.update(process.children(recursive=True))
        time.sleep(0.05)
    if how == "interrupted":
        time.sleep(0.3)
        children.update(process.children(recursive=True))
        process.send_signal(getattr(signal, stop))
    assert how.encode() in process.communicate(timeout=60)[0]
    assert process.returncode == 4
    assert children and not any(child.is_running() for child in children)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_while_a_solver_starts_leaves_no_process(monkeypatch):
    honest, started = subprocess.Popen._execute_child, []

    def interrupted(process, *arguments):
        honest(process, *arguments)
        started.append(process.pid)
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess.Popen, "_execute_child", interrupted)
    assert el.solve(POSITIVE, 1, engine="smt").reason == "interrupted"
    assert started and not psutil.pid_exists(started[0])
