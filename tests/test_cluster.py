import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client, LocalCluster

import exactlyap as el
from exactlyap.cluster import connect
from exactlyap.engines.parallel import sharing
from tests.support import (
    ROOT,
    break_in_children,
    path_of,
    published,
)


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
    result = el.solve(
        published("zelentsovsky_6"), 12, engine="tree", scheduler=address, time_limit=1.5, progress=freeze
    )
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
