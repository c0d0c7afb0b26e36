"""The one place that turns a user's bytes into text, and text into tables."""

from __future__ import annotations

import codecs
import json
import os
import re
import tomllib
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, quoted
from exactlyap.files import PathLike
from exactlyap.formats.mending import advice
from exactlyap.model.settings import suggestion

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_PASTED = {
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a")),
    0x2212: "-",
}
DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014"), "-")
_CURLY_QUOTES = {0x201C: '"', 0x201D: '"', 0x201E: '"', 0x2018: "'", 0x2019: "'"}
_FENCED = re.compile(r"(\s*+)(`{3,}+|~{3,}+)[ \w-]*+(\n(?:(?![ \t]*+\2)[^\n]*+\n)*+)[ \t]*+\2\s*+")
# tomllib takes quadratic time and memory over a long dotted key.
_KEY = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{limits.NESTING}}}", re.MULTILINE)


class Numeral(str):
    """A number that stood in the file without quotes, as it was written."""


def read_bytes(path: PathLike, most_bytes: int = limits.FILE_BYTES) -> bytearray:
    try:
        with open(path, "rb") as file:
            size, raw = os.fstat(file.fileno()).st_size, bytearray()
            while max(size, len(raw)) <= most_bytes and (chunk := file.read(2**20)):
                raw += chunk
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    limits.at_most(max(size, len(raw)), most_bytes, "bytes in the file")
    return raw


def read_text(path: PathLike, most_bytes: int = limits.FILE_BYTES) -> str:
    return decoded(read_bytes(path, most_bytes), path)


def decoded(raw: bytearray, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"it starts as {encoding.upper()} text, but is damaged or is not text") from None
        text = raw.decode("cp1252", "replace")
        if "\0" not in text:
            warnings.warn(
                f"{path}: not UTF-8, so read as Windows-1252; if that is wrong, save it as UTF-8", InputWarning, 2
            )
    if "\0" in text:
        raise InputError("it is not a text file")
    return tidy(text)


def tidy(text: str) -> str:
    """Undo what editors and PDF viewers do to line ends, spaces and minus signs, and drop a Markdown fence."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\x1a", "") if text.isascii() else text.translate(_PASTED)
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[3] if fenced else text


def parse_tables(text: str, as_json: bool) -> Any:
    """JSON or TOML, with every decimal kept as written."""
    if not text.strip():
        raise InputError("it is empty")
    try:
        return _parse(text, as_json)
    except InputError as error:
        # A word processor's quotes and dashes may stand inside strings, so they are only changed as a last resort.
        if (straight := text.translate(DASHES | _CURLY_QUOTES)) != text:
            with suppress(InputError):
                return _parse(straight, as_json)
        if re.search(r"(?m)^[ \t]*+```", text):
            raise InputError(f"{error}; keep only the lines of one block, between its two ``` marks") from None
        raise InputError(f"{error}{advice(text, as_json, lambda mended: _parse(mended, as_json))}") from None


def _parse(text: str, as_json: bool) -> Any:
    too_deep = InputError(f"it is nested too deeply: the limit is {limits.NESTING} levels")
    try:
        if as_json:
            return json.loads(
                text, parse_float=Numeral, parse_int=Numeral, parse_constant=Numeral, object_pairs_hook=_unique
            )
        if _DEEP_KEY.search(text):
            raise too_deep
        return tomllib.loads(text, parse_float=lambda written: Numeral(written.replace("_", "")))
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {str(error)[:200]}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"a number is too long: the limit is {limits.DIGITS:,} digits") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} appears twice in one object")
        table[key] = value
    return table


def known_keys(table: Any, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """The table with its keys in lower case. Unknown keys are errors, and a null is as good as no key."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table with the key {[*required, *optional][0]!r}, found {quoted(table)}")
    known = [*required, *optional]
    clean = _unique([(str(key).strip().lower(), value) for key, value in table.items()])
    for key in clean:
        if key not in known:
            raise InputError(f"unknown key {quoted(key)}{suggestion(key, known) or '; known are ' + ', '.join(known)}")
    for key in required:
        if clean.get(key) is None:
            raise InputError(f"the key {key!r} is missing")
    return {key: value for key, value in clean.items() if value is not None}
