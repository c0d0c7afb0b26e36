import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import asdict

import psutil
import pytest
from distributed import Client, LocalCluster

import exactlyap as el
from exactlyap.bench import single
from exactlyap.cluster import connect
from exactlyap.engines.parallel import sharing
from exactlyap.processes import python_command
from tests.support import ROOT, path_of, published, run
from tests.test_solvers import has_ended

NAMES = ["jr_flower", "jr_halfplanes", "paper_oscillator"]


@pytest.fixture
def folder(tmp_path):
    (systems := tmp_path / "systems").mkdir()
    for name in NAMES:
        shutil.copy(path_of(name), systems)
    return systems


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_a_campaign_resumes_after_a_kill_in_mid_line(cli, folder, tmp_path):
    results = tmp_path / "results.jsonl"
    assert cli("bench", folder, "-o", results)[0] == 0
    first = records(results)
    assert [(r["instance"], r["status"], r["certified"]) for r in first] == [
        (name, "none-convex" if name == "jr_flower" else "found", True) for name in NAMES
    ]
    assert first[0]["versions"]["exactlyap"] == el.__version__ and (tmp_path / "results.cactus.png").exists()
    results.write_bytes(results.read_bytes()[:-40])
    code, answer, _ = cli("bench", folder, "-o", results, "--json")
    assert (code, answer["resumed"]) == (0, 2)
    assert records(results)[:2] == first[:2] and [r["instance"] for r in records(results)] == NAMES


def test_a_verdict_against_a_known_answer_or_another_engine_is_flagged(cli, folder, tmp_path):
    results = tmp_path / "results.jsonl"
    (folder / "answers.json").write_text('{"jr_flower": {"exists": 9}, "jr_halfplanes": {"exists": 3}}')
    code, answer, _ = cli("bench", folder, "-o", results, "--json")
    assert (code, answer["contradictions"]) == (1, ["jr_flower: auto says none-convex, against the known answer"])
    (folder / "answers.json").unlink()
    lies = [record | {"engine": "smt", "status": "none-convex"} for record in records(results)]
    results.write_text("".join(json.dumps(record) + "\n" for record in records(results) + lies))
    code, answer, _ = cli("bench", folder, "-o", results, "--engine", "auto", "smt", "--json")
    assert (code, len(answer["contradictions"]), answer["resumed"]) == (1, 2, 6)


def test_a_run_past_its_memory_limit_is_unknown_and_is_tried_again_with_more(cli, folder, tmp_path):
    results = tmp_path / "results.jsonl"
    assert cli("bench", folder, "-o", results, "--memory-limit", 5)[0] == 0
    assert all("memory limit" in record["reason"] for record in records(results))
    assert cli("bench", folder, "-o", results, "--json")[1]["engines"]["auto"]["certified"] == 3


def test_a_campaign_never_cuts_a_file_that_is_not_its_own(cli, folder, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("my notes")
    assert cli("bench", folder, "-o", notes)[0] == 2 and notes.read_text() == "my notes"


def break_in_children(monkeypatch, tmp_path, module):
    """Child processes fail to import `module` until the file that is returned is removed."""
    (broken := tmp_path / f"{module}.py").write_text(f"raise ImportError('{module} is broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return broken


@pytest.fixture
def one_system(tmp_path):
    (systems := tmp_path / "one").mkdir()
    el.System(published("paper_oscillator").modes, pieces=4).save(systems / "oscillator.json")
    return systems


@pytest.mark.parametrize(("module", "code", "key"), [("psutil", 1, "died"), ("z3", 0, "unavailable")])
def test_a_run_that_cannot_work_says_why_and_is_tried_again(cli, one_system, tmp_path, monkeypatch, module, code, key):
    broken, results = break_in_children(monkeypatch, tmp_path, module), tmp_path / "results.jsonl"
    command = ["bench", one_system, "-o", results, "--engine", "smt", "--json"]
    exit_code, answer, _ = cli(*command)
    assert (exit_code, len(answer[key]), answer["contradictions"]) == (code, 1, [])
    assert f"ImportError: {module} is broken" in records(results)[0]["reason"]
    broken.unlink()
    exit_code, answer, _ = cli(*command)
    assert (exit_code, answer[key], answer["engines"]["smt"]["found"]) == (0, [], 1)


def test_local_workers_that_keep_dying_say_why(tmp_path, monkeypatch):
    break_in_children(monkeypatch, tmp_path, "distributed")
    with pytest.raises(el.Fault, match="keep dying .*distributed is broken"), connect(2, None) as workers:
        for _ in range(6000):
            assert not workers.are_ready()
            time.sleep(0.01)


def test_children_take_the_standard_library_first_and_this_very_package(tmp_path):
    home, work = tmp_path / "site-packages", tmp_path / "work"
    shutil.copytree(ROOT / "exactlyap", home / "exactlyap")
    work.mkdir()
    for place in (home, work):
        (place / "dataclasses.py").write_text("raise ImportError('an old backport')")
    (home / "exactlyap" / "where.py").write_text("import dataclasses, sys; print(__file__, *sys.argv[1:])")
    code = (
        "import dataclasses, subprocess, sys; sys.path.insert(0, sys.argv[1]); "
        "from exactlyap.cluster import python_command; subprocess.run(python_command('exactlyap.where', 'here'))"
    )
    output = subprocess.check_output([sys.executable, "-P", "-c", code, home], cwd=work, text=True)
    assert output == f"{home / 'exactlyap' / 'where.py'} here\n"


def test_a_run_does_not_wait_on_its_input_and_ends_with_its_parent(tmp_path):
    """On Windows, a thread that waits on the input deadlocks with the import of NumPy."""

    def start(name, pieces):
        job = single.Run(
            name, "", json.dumps(published(name).to_dict() | {"pieces": pieces}), pieces, "tree", 0, 600, 1
        )
        command = python_command(single.__name__, str(tmp_path), str(parent.pid))
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        return child, json.dumps(asdict(job))

    with subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE) as parent:
        child, request = start("paper_oscillator", 4)
        assert json.loads(child.communicate(request, timeout=60)[0])["status"] == "found"
        child, request = start("zelentsovsky_6", 40)
        print(request, file=child.stdin, flush=True)
        parent.kill()
        try:
            assert has_ended(child.pid)
        finally:
            child.kill()
            child.communicate()


def test_local_workers_listen_on_loopback_only_and_end_with_the_block():
    with connect(2, None) as workers:
        workers.client.wait_for_workers(2, timeout=60)
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        hosts = {c.laddr.ip for process in family for c in process.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}
    assert len(family) >= 3 and not any(process.is_running() for process in family[1:])


def test_a_scheduler_that_is_not_there_gets_a_message(cli, monkeypatch):
    monkeypatch.setattr("exactlyap.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        code, _, errors = cli(
            "solve", path_of("jr_flower"), "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        )
    assert code == 2 and "scheduler: cannot reach" in errors


def test_jobs_needs_no_set_up(folder, tmp_path):
    done = run("bench", folder, "-o", tmp_path / "results.jsonl", "--jobs", 2)
    assert (done.returncode, done.stderr) == (0, "")
    assert sorted(record["instance"] for record in records(tmp_path / "results.jsonl")) == NAMES


@pytest.fixture
def start_dask(tmp_path):
    """Starts real Dask processes, which run in a folder of their own and meet through a file."""
    (home := tmp_path / "elsewhere").mkdir()
    contact, processes = home / "scheduler.json", []

    def start(role, *options):
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", role, *loopback, "--scheduler-file", contact, *options]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start, contact
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def cluster(start_dask):
    """A client of a scheduler with two workers, and one of those."""
    start, contact = start_dask
    start("scheduler", "--port", "0")
    workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", contact.parent) for _ in range(2)]
    with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client, workers[0]


def test_a_frozen_scheduler_holds_nothing_up(start_dask, monkeypatch):
    start, contact = start_dask
    scheduler = start("scheduler", "--port", "0")
    with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
        address = client.scheduler.address
    monkeypatch.setattr("exactlyap.cluster._PARTING_SECONDS", 0.1)
    monkeypatch.setattr(sharing, "ALONE_SECONDS", 0)

    def freeze(*progress):
        scheduler.send_signal(signal.SIGSTOP)

    # A search ends at its time limit.
    result = el.solve(published("zelentsovsky_6"), 12, scheduler=address, time_limit=1.5, progress=freeze)
    assert result.status == "unknown" and "time limit" in result.reason
    # A campaign has none, and ends with a message.
    scheduler.send_signal(signal.SIGCONT)
    monkeypatch.setattr("exactlyap.cluster._SILENCE_SECONDS", 0.2)
    with pytest.raises(el.InputError, match="connection was lost: no answer"), connect(1, address) as workers:
        freeze()
        os.waitpid(scheduler.pid, os.WUNTRACED)
        workers.are_ready()
    monkeypatch.setattr("exactlyap.cluster._CONNECT_SECONDS", 0.1)
    with pytest.raises(el.InputError, match="cannot reach"):
        el.solve(published("jr_flower"), scheduler=address)


@pytest.mark.parametrize(
    ("handlers", "expected"),
    [({"versions": lambda: {"packages": {"distributed": "2021.1.0"}}}, 3), ({"identity": lambda renamed: {}}, 2)],
    ids=["it says so", "its calls differ"],
)
def test_a_scheduler_of_another_dask_version_gets_a_message(cli, handlers, expected):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, protocol="tcp", **loopback) as other:
        other.scheduler.handlers.update(handlers)
        code, _, errors = cli("solve", path_of("jr_flower"), "--scheduler", other.scheduler_address)
    assert code == expected and "install the same version" in errors


def kill_when_busy(client, worker):
    """Kill the worker at a moment when both workers have a task."""

    def watch():
        for _ in range(6000):
            if all(client.processing().values()):
                return worker.kill()
            time.sleep(0.01)
        return None

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    return watcher


def test_a_lost_worker_costs_no_verdict(cluster, monkeypatch):
    client, worker = cluster
    monkeypatch.setattr(sharing, "ALONE_SECONDS", 0)
    address = client.scheduler.address
    found = el.solve(published("paper_rotation"), 8, engine="tree", scheduler=address, time_limit=100)
    assert (found.status, found.certified) == ("found", True)
    monkeypatch.setattr("exactlyap.engines.portfolio.find.descent.can_thin", lambda board: False)
    monkeypatch.setattr("exactlyap.engines.portfolio.find.descent.search", lambda board: (yield))
    assert el.solve(published("spring_pid"), 14, scheduler=address, time_limit=100).method == "descent"
    watcher = kill_when_busy(client, worker)
    result = el.solve(el.random_formula(80, answer="no").system(), scheduler=address, time_limit=100)
    watcher.join()
    assert (result.status, result.certified, result.rule) == ("none", True, "tree")
    assert worker.wait(10) == -9


def test_a_lost_worker_costs_no_run_of_a_campaign(cluster, cli, folder, tmp_path):
    client, worker = cluster
    watcher = kill_when_busy(client, worker)
    assert cli("bench", folder, "-o", tmp_path / "results.jsonl", "--scheduler", client.scheduler.address)[0] == 0
    watcher.join()
    assert sorted(record["instance"] for record in records(tmp_path / "results.jsonl")) == NAMES
    assert worker.wait(10) == -9
