"""Child processes. Solvers run in them, because only a kill stops a solver on time."""

from __future__ import annotations

import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from exactlyap.deadline import Deadline
from exactlyap.errors import Unavailable

_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# The package's parent folder may be site-packages, so it goes last on the path. The package itself is loaded from it
# by hand, or another copy that is installed would come first.
_LAUNCHER = """
import importlib.machinery, importlib.util, runpy, sys
home, module = sys.argv.pop(1), sys.argv.pop(1)
sys.path.append(home)
spec = importlib.machinery.PathFinder.find_spec("exactlyap", [home])
sys.modules["exactlyap"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["exactlyap"])
runpy.run_module(module, run_name="__main__", alter_sys=True)
"""

_POLL_SECONDS = 0.05
_PARTING_SECONDS = 1  # for a process whose output has ended to exit
_TAIL_BYTES, _TAIL_LINES, _TAIL_CHARACTERS = 8192, 3, 400


class Child:
    """A process that does not outlive its `with` block, and neither do its own children."""

    def __init__(self, name: str, command: Sequence[str], folder: str | None = None) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in __exit__)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        # In two steps, so that we know the process even if Ctrl-C comes while it starts.
        self._process: subprocess.Popen[bytes] = object.__new__(subprocess.Popen)
        try:
            # In a session of its own, Ctrl-C reaches only us, and cannot pass for a solver's answer.
            subprocess.Popen.__init__(self._process, command, cwd=folder, start_new_session=True, **pipes)
            self.pid = self._process.pid
            self._reader.start()
        except OSError as error:
            self._errors.close()
            raise Unavailable(f"{name} could not be started: {error.strerror}") from None
        except KeyboardInterrupt:
            if getattr(self._process, "pid", None):
                kill_tree(self._process.pid)
                self._process.wait()
            raise

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *details: object) -> None:
        if self._process.poll() is None:
            kill_tree(self.pid)  # a run has its solver, and a cbc on PATH may be a script around the real one
        self._process.wait()
        self._reader.join()
        for pipe in (self._process.stdin, self._process.stdout, self._errors):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _read(self) -> None:
        for line in self._process.stdout or ():
            self._lines.put(line)
        self._lines.put(b"")

    def write_line(self, text: str) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has stopped, which the next read shows
            self._process.stdin.write(text.encode() + b"\n")
            self._process.stdin.flush()

    def read_line(self, deadline: Deadline) -> str:
        """The next line of output, or "" at its end."""
        while True:
            deadline.check()
            with suppress(queue.Empty):
                return self._lines.get(timeout=_POLL_SECONDS).decode(errors="replace")

    def last_words(self) -> str:
        """Why it stopped, once its output has ended."""
        return last_words(self._process, self._errors)


def python_command(module: str, *arguments: str) -> list[str]:
    """Like `python -m`, with the standard library first, this very package, and none of the user's own files."""
    return [sys.executable, "-P", "-c", _LAUNCHER, _HOME, module, *arguments]


def last_words(process: subprocess.Popen[bytes], errors: IO[bytes]) -> str:
    """How a process ended and the tail of its error output, on one line and without a traceback's frames."""
    try:
        code = process.wait(_PARTING_SECONDS)
        ending = f"signal {-code}" if code < 0 else f"exit code {code}"
    except subprocess.TimeoutExpired:
        ending = "it closed its output"
    size = errors.seek(0, os.SEEK_END)
    errors.seek(max(0, size - _TAIL_BYTES))
    lines = errors.read().decode(errors="replace").splitlines()
    said = [line for line in lines if line.strip() and not line.startswith((" ", "Traceback"))]
    tail = " / ".join(said[-_TAIL_LINES:])[-_TAIL_CHARACTERS:]
    tail = "".join(c if c.isprintable() else " " for c in tail)
    return f"{ending}: {tail}" if tail else ending


def kill_tree(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()
