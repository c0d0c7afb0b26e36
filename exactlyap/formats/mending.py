"""Advice for text that is nearly JSON or TOML. It is only given if the mended text does parse."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import NamedTuple

from exactlyap.errors import InputError

_LONGEST_MENDED = 100_000
_LONGEST_SHOWN = 300
_STRING = r'"""(?s:.*?)"""|' r"(?<![\])\w])'''(?s:.*?)'''|" r'"(?:[^"\\\n]|\\.)*+"'
_SKIPPED = rf"(?P<skipped>{_STRING}|(?<![\])\w])'[^'\n]*+'|#[^\n]*+)"
_KEY = r"(?m:^)[ \t]*+(?!modes\b)\w++[ \t]*+=[ \t]*+"


class Slip(NamedTuple):
    cause: str
    pattern: str
    mended: Callable[[re.Match[str]], str]


def _in_quotes(match: re.Match[str]) -> str:
    """A value that is not TOML as it stands, as a string."""
    value = match["value"].strip().rstrip(";")
    if not re.search(r"[;*^(A-DF-Za-df-z]|[\d.\]][ \t]++[-+]?[\d.\[]|^[^\[]*/|'$|\d%", value):
        return match[0]
    if value in ("true", "false") or value.startswith("{") or '"' in value or re.search(r"\[\s*'", value):
        return match[0]
    return match["key"] + json.dumps(" ".join(re.sub(r"(?<![\[,;\s])\s*\n(?!\s*\])", "; ", value).split()))


_NUMBERS = [
    Slip("a number needs a digit before its point", r"(?<![\w.])\.(?=\d)", lambda match: "0."),
    Slip("a number needs a digit after its point", r"(?<=\d)\.(?!\d)", lambda match: ".0"),
    Slip("a fraction needs quotes", r"-?(?<![\w.])[\d.]++/[\d.]++", lambda match: f'"{match[0]}"'),
]
_TOML = [
    Slip(
        "a backslash needs single quotes",
        r'(?P<key>=[ \t]*+)"(?P<value>[^"\'\n\\]*+\\[^"\'\n]*+)"',
        lambda match: f"{match['key']}'{match['value']}'",
    ),
    Slip(
        "a matrix or a formula needs quotes",
        rf"(?P<key>{_KEY})(?P<value>\[[^\[\]\"#]*+\][^\n#]*+|[^\n#\"'][^\n#]*+)",
        _in_quotes,
    ),
    *_NUMBERS,
    Slip(
        "a key with letters beyond ASCII needs quotes",
        r"(?<!\w)(?=\w*?[^\x00-\x7f])\w++(?=[ \t]*+=)",
        lambda match: f'"{match[0]}"',
    ),
]
_JSON = [
    Slip("JSON has no comments", r"(?://|#)[^\n]*+", lambda match: ""),
    Slip("JSON needs double quotes", r"'([^'\"\n]*+)'", lambda match: f'"{match[0][1:-1]}"'),
    Slip("JSON has no comma before a closing bracket", r",(?=\s*+[\]}])", lambda match: ""),
    *_NUMBERS,
]


def advice(text: str, as_json: bool, parse: Callable[[str], object]) -> str:
    """The end of a message: what is wrong, and the first line at fault as it should be. Empty if that is unknown."""
    if len(text) > _LONGEST_MENDED:
        return ""
    mended, causes = text, []
    for slip in _JSON if as_json else _TOML:
        before, mended = mended, _outside_strings(slip, mended, as_json)
        if mended != before:
            causes.append(slip.cause)
            try:
                tables = parse(mended)
            except InputError:
                continue
            return _as_script(tables) or f"; {', and '.join(causes)}: write {_first_change(text, mended)}"
    return ""


def _outside_strings(slip: Slip, text: str, as_json: bool) -> str:
    pattern = f"{slip.pattern}|" + (f"(?P<skipped>{_STRING})" if as_json else _SKIPPED)
    return re.sub(pattern, lambda match: match["skipped"] or slip.mended(match), text)


def _first_change(text: str, mended: str) -> str:
    old, line = next(pair for pair in zip([*text.split("\n"), ""], [*mended.split("\n"), " "]) if pair[0] != pair[1])
    if len(line) <= _LONGEST_SHOWN:
        return line.strip() or "nothing on that line"
    at = next((k for k, (a, b) in enumerate(zip(old, line)) if a != b), 0)
    return f"...{line[max(0, at - 40) : at + 40]}..."


def _as_script(tables: object) -> str:
    """Assignments alone are a script. Which of its matrices are modes is for its author to say."""
    if not isinstance(tables, dict) or not tables or not all(isinstance(v, str | int) for v in tables.values()):
        return ""
    flows = [name for name, value in tables.items() if isinstance(value, str) and re.search(r"\[|\D\*", value)]
    parameters = ", ".join(f"{name} = {json.dumps(value)}" for name, value in tables.items())
    system = json.dumps({"parameters": tables, "modes": [{"flow": name} for name in flows]})
    if len(parameters) > _LONGEST_SHOWN:
        system = '{"parameters": {"A1": "[0 1; -2 -1]"}, "modes": [{"flow": "A1"}]}'
    return f"; a script is not run: save its matrices as a .mat file, or keep the modes that you mean in {system}"
