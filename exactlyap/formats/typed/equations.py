"""The left side of a typed equation, in the ways that people write a derivative or a next value."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from exactlyap.errors import InputError, quoted
from exactlyap.formats.typed.spellings import BESIDE, LETTER
from exactlyap.formats.typed.syntax import Tree, parse_formula, split_outside_brackets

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
_NEXT_VALUE = re.compile(rf"{_NAME}(?:\(({LETTER})\+1\)|\[({LETTER})\+1\]|\^?\+|\^\(\+\))")
_OTHER_VALUE = re.compile(rf"(\w+?)(?:[(\[]({LETTER})([+-]\w+)?[)\]]|_([kn]))")
# Left alone, the right side of x+ = v+ - x would be read as v + (-x).
_PLUS_AS_NEXT = re.compile(r"([^\W\d]\w{0,40})(?:\(\d\))?(?:\^\(?\+|\+(?=\s*+(?:[-+*/),;\]]|$)))")
_HIGHER_DERIVATIVE = re.compile(r"(\w+?)(?:''+|_?ddot)(?:\(t\))?$")
_LEFT_SIDE = re.compile(r"([^=<>]{1,200}?)==?(?!=)")


class Equation(NamedTuple):
    right: Tree
    variable: str = ""  # whose derivative or next value it is, if a left side says so
    written: str = ""
    is_step: bool = False
    letter: str = ""  # the k of x[k+1]


def equations_in(text: str) -> list[str]:
    """Lines and semicolons part equations. So do SpaceEx's `&`, and a comma before a left side."""
    text = re.sub(r"=\s+", "= ", text)
    return split_outside_brackets(text, r"[;\n]|,(?=[^,=]{1,200}=)|&&?|\band\b")


def read_equation(text: str, is_map: bool) -> Equation:
    """`is_map` is what the key says, and only chooses the advice."""
    left = _LEFT_SIDE.match(text.lstrip())
    if not left or left[1].count("(") != left[1].count(")"):  # as in dtype=float
        return Equation(parse_formula(text))
    # Only a space between two words means anything.
    written = re.sub(r"(?<!\w) | (?!\w)", "", " ".join(left[1].replace(BESIDE, " ").split()))
    right = text.lstrip()[left.end() :]
    if not is_map and (higher := _HIGHER_DERIVATIVE.search(written)):
        name = higher[1][:40]
        raise InputError(f"a second derivative is not read: write {name}' = w and w' = ..., with a new variable w")
    cuts = re.finditer(r"[* ]|(?<=[\d)])(?=[^\W\d])", written)  # m*v' = ...
    for factor, rest in [("", written), *((written[: cut.start()], written[cut.end() :]) for cut in cuts)]:
        step = _NEXT_VALUE.fullmatch(rest)
        name = step[1] + (step[2] or "") if step else _differentiated(rest)
        if not name or (rest != written and len(split_outside_brackets(factor, r"(?<![eE^])[-+]")) != 1):
            continue
        letter = (step[3] or step[4] or "") if step else ""
        if step and not letter:
            _require_plain_plus(name[:40], left[1], right)
        tree = parse_formula(right)
        if factor:
            tree = Tree("product", "", (tree, parse_formula(factor.replace(" ", BESIDE))), ("*", "/"))
        return Equation(tree, name, written, bool(step), letter)
    raise _unread(written, is_map)


def _require_plain_plus(name: str, left: str, right: str) -> None:
    if left.endswith("+") and not left.endswith("^+"):
        raise InputError(f"'+=' could give the next value or add to {name}: write {name}+ = ... with all of that value")
    if ahead := _PLUS_AS_NEXT.search(right):
        raise shifted_value(f"{ahead[1]}+", ahead[1], is_future=True)


def _unread(written: str, is_map: bool) -> InputError:
    other = _OTHER_VALUE.fullmatch(written)
    if other and (is_map or other[3] or other[2] != "t"):
        name, k, shift = other[1][:40], other[2] or other[4], other[3] or ""
        if re.fullmatch(r"\+[2-9]", shift):
            return InputError(
                f"{quoted(written)} is more than one step ahead: write {name}[{k}+1] = w[{k}] and w[{k}+1] = ..., "
                "with a new variable w for each further step"
            )
        return InputError(
            f"{quoted(written)} is not the next value: shift the index, so that {name}[{k}+1] stands on the left "
            f"and {name}[{k}] on the right"
        )
    if is_map:
        return InputError(f"{quoted(written)} is no next value: write x[k+1] = ..., or the right side alone")
    return InputError(f"{quoted(written)} is no derivative: write x' = ..., or the right side alone")


def shifted_value(written: str, name: str, is_future: bool) -> InputError:
    if is_future:
        return InputError(
            f"{quoted(written)} is a future value, and only present ones may stand here: "
            f"put the right side of the equation for {name} in its place"
        )
    return InputError(
        f"{quoted(written)} is a delayed value: add a variable whose next value is {name}, and use that; "
        "each step of delay takes one, and a delay that varies takes a mode for each of its values"
    )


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
