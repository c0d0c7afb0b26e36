"""Solvers run as child processes, because only a kill stops them on time."""

from __future__ import annotations

import queue
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from exactlyap.deadline import Deadline
from exactlyap.errors import Fault

_POLL_SECONDS = 0.05


class Child:
    """A process that does not outlive its `with` block."""

    def __init__(self, name: str, command: Sequence[str], folder: str | None = None) -> None:
        self.name = name
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        try:
            # In a session of its own, Ctrl-C reaches only us, and cannot pass for a solver's answer.
            self._process = subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes)
        except OSError as error:
            raise Fault(f"{name} could not be started: {error.strerror}") from None
        self.pid = self._process.pid
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *details: object) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _read(self) -> None:
        for line in self._process.stdout or ():
            self._lines.put(line)
        self._lines.put(b"")

    def write_line(self, text: str) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(text.encode() + b"\n")
            self._process.stdin.flush()
        except OSError:
            raise Fault(f"{self.name} stopped without an answer") from None

    def read_line(self, deadline: Deadline) -> str:
        """The next line of output, or "" at its end."""
        while True:
            deadline.check()
            with suppress(queue.Empty):
                return self._lines.get(timeout=_POLL_SECONDS).decode(errors="replace")
