import gc
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads, so the fixtures import late
os.environ["EXACTLYAP_STRICT"] = "1"  # no error of a method is put down to rounding


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::exactlyap.errors.InputWarning")
    gc.set_threshold(50_000)  # as the command line does; each full collection walks all that the libraries hold
    # A suite started in the background inherits an ignored SIGINT, and would pass that on to the commands it tests.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: its exit code, its output (parsed under --json) and its errors."""
    from exactlyap.cli.main import main

    def call(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in arguments and out else out, err

    return call


@pytest.fixture
def folder(tmp_path):
    """A few quick systems for a campaign."""
    from tests.support import CAMPAIGN, path_of

    (systems := tmp_path / "systems").mkdir()
    for name in CAMPAIGN:
        shutil.copy(path_of(name), systems)
    return systems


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
    from distributed import Client

    start, contact = start_dask
    start("scheduler", "--port", "0")
    workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", contact.parent) for _ in range(2)]
    with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client, workers[0]
