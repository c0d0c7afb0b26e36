import json
import shutil
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from distributed import Client

import exactlyap as el
from exactlyap.cluster import connect
from exactlyap.engines.parallel import sharing
from tests.support import path_of, published, run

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
def cluster(tmp_path):
    """A real scheduler and two worker processes, which run in a folder of their own."""
    (home := tmp_path / "elsewhere").mkdir()
    contact, processes = home / "scheduler.json", []

    def start(role, *options):
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", role, *loopback, "--scheduler-file", contact, *options]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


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
    monkeypatch.setattr("exactlyap.engines.spatial.descent.can_thin", lambda board: False)
    monkeypatch.setattr("exactlyap.engines.spatial.descent.search", lambda board: (yield))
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
