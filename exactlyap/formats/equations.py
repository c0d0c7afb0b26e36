"""The left side of a typed equation, in the ways that people write a derivative."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from exactlyap.errors import InputError, quoted
from exactlyap.formats.syntax import Tree, parse_formula, split_outside_brackets

_NAME = r"(\w+?)(?:\((\d{1,5})\))?"  # x(2) is x2
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"{_NAME}{_OF_TIME}'{_OF_TIME}",
        rf"d{_NAME}{_OF_TIME}/dt",
        rf"\(\(d{_NAME}\)/\(dt\)\)",
        rf"(?:d/dt|der|D)\(?{_NAME}{_OF_TIME}\)?",
        rf"(\w+?)_?dot(?:\((\d{{1,5}})\))?{_OF_TIME}",
    )
]
_NEXT_VALUE = re.compile(r"\w+(?:[(\[]\w+\+1[)\]]|\^?\+|\^\(\+\)|_\(\w+\+1\))")
_HIGHER_DERIVATIVE = re.compile(r"(\w+?)(?:''+|_?ddot)(?:\(t\))?")
_LEFT_SIDE = re.compile(r"([^=<>]{1,200}?)==?(?!=)")


class Equation(NamedTuple):
    right: Tree
    variable: str = ""  # whose derivative it is, if a left side says so
    written: str = ""


def equations_in(text: str) -> list[str]:
    """Lines, semicolons and commas part equations, and so does SpaceEx's `&`."""
    text = re.sub(r"=\s+", "= ", text)
    return split_outside_brackets(text, r"[;,\n]|&&?|\band\b")


def read_equation(text: str) -> Equation:
    left = _LEFT_SIDE.match(text.lstrip())
    if not left or left[1].count("(") != left[1].count(")"):  # as in dtype=float
        return Equation(parse_formula(text))
    written, right = re.sub(r"[\s*]", "", left[1]), text.lstrip()[left.end() :]
    if _NEXT_VALUE.fullmatch(written):
        raise InputError(f"{quoted(written)} is a step in discrete time, and only flows such as x' = v are read")
    if higher := _HIGHER_DERIVATIVE.fullmatch(written):
        name = higher[1][:40]
        raise InputError(f"a second derivative is not read: write {name}' = w and w' = ..., with a new variable w")
    for pattern in _DERIVATIVES:
        if match := pattern.fullmatch(written):
            name = match[1] + (match[2] or "")
            return Equation(parse_formula(right), _plain_name(name), written)
    raise InputError(f"{quoted(written)} is no derivative: write x' = ..., or the right side alone")


def _plain_name(name: str) -> str:
    """x₁ is x1, but a Greek letter stays the one that was typed."""
    return "".join(unicodedata.normalize("NFKC", letter) if letter.isdigit() else letter for letter in name)
