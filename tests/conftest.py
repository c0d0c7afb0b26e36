import json
import os
import signal

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::exactlyap.errors.InputWarning")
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
