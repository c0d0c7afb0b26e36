"""Writing files so that a failure never leaves half of one."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from exactlyap.errors import InputError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """Refuse a bad output path before the work starts, not after it."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path}: cannot write: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot write: its folder does not exist")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"{path}: cannot write: permission denied")


def require_folder(path: PathLike) -> None:
    """It must be there, or be possible to make."""
    if os.path.exists(path) and not os.path.isdir(path):
        raise InputError(f"{path}: cannot write: it is not a folder")
    require_writable(Path(path, "file") if os.path.isdir(path) else path)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path beside `path`, which takes its place only if the block ends well."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{os.urandom(6).hex()}.tmp{target.suffix[:10]}")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must stay what it is
            yield Path(path)
            return
        yield scratch
        with open(scratch, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def readable_json(value: Any, indent: str = "") -> str:
    """JSON with one line for each key, and for each item of a list of rows, modes or nodes."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {readable_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def make_folder(folder: PathLike) -> Path:
    require_folder(folder)
    try:
        Path(folder).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    return Path(folder)
