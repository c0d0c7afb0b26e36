"""The left side of a typed equation, in the ways that people write a derivative or a next value."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from exactlyap.errors import InputError, quoted
from exactlyap.formats.typed.history import FutureValue
from exactlyap.formats.typed.indices import has_step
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
_AT_STEP = rf"({LETTER})([+-][0-9]{{1,4}})?"
_NEXT_VALUE = re.compile(rf"{_NAME}(?:\({_AT_STEP}\)|\[{_AT_STEP}\]|_([kn])|\^?\+|\^\(\+\))")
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
    lead: int = 0  # 1 for x[k+2], and -1 for x[k]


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
        step = None if is_derivative(rest) and rest.endswith("(t)") else _NEXT_VALUE.fullmatch(rest)
        name = step[1] + (step[2] or "") if step else _differentiated(rest)
        if not name or (rest != written and len(split_outside_brackets(factor, r"(?<![eE^])[-+]")) != 1):
            continue
        letter = (step[3] or step[5] or step[7] or "") if step else ""
        if step and not letter:
            _require_plain_plus(name[:40], left[1], right)
        tree, lead = parse_formula(right), int(step[4] or step[6] or 0) - 1 if step and letter else 0
        if lead and (not has_step(tree, letter) or (letter == "t" and not is_map)):
            break
        if factor:
            tree = Tree("product", "", (tree, parse_formula(factor.replace(" ", BESIDE))), ("*", "/"))
        return Equation(tree, name, written, bool(step), letter, lead)
    raise _unread(written, is_map)


def _require_plain_plus(name: str, left: str, right: str) -> None:
    if left.endswith("+") and not left.endswith("^+"):
        raise InputError(f"'+=' could give the next value or add to {name}: write {name}+ = ... with all of that value")
    if ahead := _PLUS_AS_NEXT.search(right):
        raise future_value(f"{ahead[1]}+", ahead[1])


def _unread(written: str, is_map: bool) -> InputError:
    other = _OTHER_VALUE.fullmatch(written)
    if other and (is_map or other[3] or other[2] != "t"):
        name, k = other[1][:40], other[2] or other[4]
        return InputError(
            f"{quoted(written)} is not the next value, so the right side must say at which steps its values are: "
            f"write as in {name}[{k}+1] = a*{name}[{k}] + b*{name}[{k}-1]"
        )
    if is_map:
        return InputError(f"{quoted(written)} is no next value: write x[k+1] = ..., or the right side alone")
    return InputError(f"{quoted(written)} is no derivative: write x' = ..., or the right side alone")


def future_value(written: str, name: str) -> FutureValue:
    return FutureValue(
        f"{quoted(written)} is a future value, which is not known before this step: "
        f"put the right side of the equation for {name} in its place"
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
