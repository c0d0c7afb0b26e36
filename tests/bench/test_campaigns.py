"""Campaigns resume, flag contradictions, and survive runs and workers that die."""

import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

import exactlyap as el
from exactlyap.bench import single
from exactlyap.processes import python_command
from tests.support import (
    CAMPAIGN,
    break_in_children,
    has_ended,
    kill_when_busy,
    published,
    records,
    run,
)


def test_a_campaign_resumes_after_a_kill_in_mid_line(cli, folder, tmp_path):
    results = tmp_path / "results.jsonl"
    assert cli("bench", folder, "-o", results)[0] == 0
    first = records(results)
    assert [(r["instance"], r["status"], r["certified"]) for r in first] == [
        (name, "none-convex" if name == "jr_flower" else "found", True) for name in CAMPAIGN
    ]
    assert first[0]["versions"]["exactlyap"] == el.__version__ and (tmp_path / "results.cactus.png").exists()
    results.write_bytes(results.read_bytes()[:-40])
    code, answer, _ = cli("bench", folder, "-o", results, "--json")
    assert (code, answer["resumed"]) == (0, 2)
    assert records(results)[:2] == first[:2] and [r["instance"] for r in records(results)] == CAMPAIGN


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


def test_the_two_readings_of_a_binary_file_are_different_runs(cli, tmp_path):
    (systems := tmp_path / "systems").mkdir()
    np.save(systems / "half.npy", np.eye(2) / 2)
    (systems / "answers.json").write_text('{"half": {"convex": false}}')
    command = ["bench", systems, "-o", tmp_path / "results.jsonl", "--json"]
    answers = [cli(*command, *more) for more in ([], ["--discrete"], ["--discrete"])]
    assert [(code, answer["resumed"]) for code, answer, _ in answers] == [(0, 0), (0, 0), (0, 1)]
    assert [record["status"] for record in records(tmp_path / "results.jsonl")] == ["none-convex", "found"]


def test_a_campaign_never_cuts_a_file_that_is_not_its_own(cli, folder, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("my notes")
    assert cli("bench", folder, "-o", notes)[0] == 2 and notes.read_text() == "my notes"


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


def test_jobs_needs_no_set_up(folder, tmp_path):
    done = run("bench", folder, "-o", tmp_path / "results.jsonl", "--jobs", 2)
    assert (done.returncode, done.stderr) == (0, "")
    assert sorted(record["instance"] for record in records(tmp_path / "results.jsonl")) == CAMPAIGN


def test_a_lost_worker_costs_no_run_of_a_campaign(cluster, cli, folder, tmp_path):
    client, worker = cluster
    watcher = kill_when_busy(client, worker)
    assert cli("bench", folder, "-o", tmp_path / "results.jsonl", "--scheduler", client.scheduler.address)[0] == 0
    watcher.join()
    assert sorted(record["instance"] for record in records(tmp_path / "results.jsonl")) == CAMPAIGN
    assert worker.wait(10) == -9
