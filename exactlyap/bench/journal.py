"""The results file: one JSON line for each finished run, on disk before the next is reported."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from exactlyap.errors import InputError
from exactlyap.files import PathLike, require_writable

FORMAT = 1
_REQUIRED: dict[str, Any] = {
    "instance": str,
    "digest": str,
    "engine": str,
    "status": str,
    "seconds": int | float,
    "seed": int,
}
_REQUIRED |= {"certified": bool, "time_limit": int | float, "memory_limit": int | float}
_OPENING = b'{"format": '


class Journal:
    def __init__(self, file: IO[bytes], path: PathLike) -> None:
        self._file = file
        file.seek(0)
        *lines, last = file.read().removeprefix(b"\xef\xbb\xbf").split(b"\n")
        self.records = [_record(line, f"{path}: line {k}") for k, line in enumerate(lines, 1) if line.strip()]
        try:
            if last.strip():
                self.records.append(_record(last, f"{path}: line {len(lines) + 1}"))
                file.write(b"\n")
        except InputError:
            # Half a line is what a kill leaves. Anything else is not ours to cut.
            if not (self.records or _OPENING.startswith(last[: len(_OPENING)])) or not last.startswith(b"{"):
                raise
            file.truncate(file.tell() - len(last))

    def append(self, record: dict[str, Any]) -> None:
        self.records.append({"format": FORMAT, **record})
        self._file.write(json.dumps(self.records[-1]).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def _record(line: bytes, place: str) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or not all(isinstance(record.get(k), kind) for k, kind in _REQUIRED.items()):
        raise InputError(f"{place}: it is not a benchmark result, so nothing is added to this file")
    if record.get("format") != FORMAT:
        raise InputError(f"{place}: this version reads results of format {FORMAT} only")
    return record


@contextmanager
def open_journal(path: PathLike) -> Iterator[Journal]:
    require_writable(path)
    with open(path, "a+b") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path}: another campaign is writing to it") from None
        yield Journal(file, path)
