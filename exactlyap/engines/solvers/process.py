"""Solvers run as child processes, because only a kill stops them on time."""

from __future__ import annotations

import queue
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from exactlyap.cluster import kill_tree, last_words
from exactlyap.deadline import Deadline
from exactlyap.errors import Unavailable

_POLL_SECONDS = 0.05


class Child:
    """A process that does not outlive its `with` block, and neither do its own children."""

    def __init__(self, name: str, command: Sequence[str], folder: str | None = None) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in __exit__)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        try:
            # In a session of its own, Ctrl-C reaches only us, and cannot pass for a solver's answer.
            self._process = subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes)
        except OSError as error:
            self._errors.close()
            raise Unavailable(f"{name} could not be started: {error.strerror}") from None
        self.pid = self._process.pid
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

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
