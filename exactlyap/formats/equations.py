"""The left side of a typed equation, in the ways that people write a derivative."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from exactlyap.errors import InputError, quoted
from exactlyap.formats.spellings import BESIDE
from exactlyap.formats.syntax import Tree, parse_formula, split_outside_brackets

_NAME = r"([^\W\d]\w*?)(?:\((\d{1,5})\))?"  # x(2) is x2
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"{_NAME}{_OF_TIME}'{_OF_TIME}",
        rf"d ?{_NAME}{_OF_TIME}/d ?t",
        rf"\(\(d ?{_NAME}\)/\(d ?t\)\)",
        rf"(?:d/dt ?|der(?=\()|D(?=\())\(?{_NAME}{_OF_TIME}\)?",
        rf"([^\W\d]\w*?)_?dot(?:\((\d{{1,5}})\))?{_OF_TIME}",
        r"d([^\W\d]\w*?)dt(?:\((\d{1,5})\))?",
        r"d(x)\((\d{1,5})\)",
    )
]
_NEXT_VALUE = re.compile(r"\w+(?:[(\[]\w+\+1[)\]]|\^?\+|\^\(\+\)|_\(\w+\+1\))")
_HIGHER_DERIVATIVE = re.compile(r"(\w+?)(?:''+|_?ddot)(?:\(t\))?$")
_LEFT_SIDE = re.compile(r"([^=<>]{1,200}?)==?(?!=)")


class Equation(NamedTuple):
    right: Tree
    variable: str = ""  # whose derivative it is, if a left side says so
    written: str = ""


def equations_in(text: str) -> list[str]:
    """Lines and semicolons part equations. So do SpaceEx's `&`, and a comma before a left side."""
    text = re.sub(r"=\s+", "= ", text)
    return split_outside_brackets(text, r"[;\n]|,(?=[^,=]{1,200}=)|&&?|\band\b")


def read_equation(text: str) -> Equation:
    left = _LEFT_SIDE.match(text.lstrip())
    if not left or left[1].count("(") != left[1].count(")"):  # as in dtype=float
        return Equation(parse_formula(text))
    # Only a space between two words means anything.
    written = re.sub(r"(?<!\w) | (?!\w)", "", " ".join(left[1].replace(BESIDE, " ").split()))
    right = text.lstrip()[left.end() :]
    if _NEXT_VALUE.fullmatch(written):
        raise InputError(f"{quoted(written)} is a step in discrete time, and only flows such as x' = v are read")
    if higher := _HIGHER_DERIVATIVE.search(written):
        name = higher[1][:40]
        raise InputError(f"a second derivative is not read: write {name}' = w and w' = ..., with a new variable w")
    if name := _differentiated(written):
        return Equation(parse_formula(right), name, written)
    for cut in re.finditer(r"[* ]|(?<=[\d)])(?=[^\W\d])", written):  # m*v' = ...
        factor, name = written[: cut.start()], _differentiated(written[cut.end() :])
        if name and len(split_outside_brackets(factor, r"(?<![eE^])[-+]")) == 1:
            divisor = parse_formula(factor.replace(" ", BESIDE))
            return Equation(Tree("product", "", (parse_formula(right), divisor), ("*", "/")), name, written)
    raise InputError(f"{quoted(written)} is no derivative: write x' = ..., or the right side alone")


def is_derivative(written: str) -> bool:
    return bool(_differentiated(written))


def _differentiated(written: str) -> str:
    """The name whose derivative this is, or nothing."""
    if "\u0307" in (apart := unicodedata.normalize("NFD", written)):  # a dot above, as in ẋ
        written = unicodedata.normalize("NFC", re.sub("\u0307(\\w*)", r"\1'", apart))
    match = next(filter(None, (pattern.fullmatch(written) for pattern in _DERIVATIVES)), None)
    return match[1] + (match[2] or "") if match else ""


def default_spelling(name: str) -> str:
    """x₁ and x_1 are x1."""
    return unicodedata.normalize("NFKC", name).replace("_", "")
