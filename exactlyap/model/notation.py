"""Linear forms as plain text and as LaTeX. A user's names stay text in both."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from exactlyap.errors import quoted
from exactlyap.exact.linear import Matrix, SparseRow, negated
from exactlyap.exact.rational import Rational, Vector, decimal_exponent, mpq, numeral, rounded_text

_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split(" ")
)
_LONGEST_PLAIN = 20  # characters of a number
_LINE_WIDTH = 72
_THIN_SPACE = r"\,"
_MOST_PLACES = 20  # of a decimal in LaTeX; a float has fewer digits


def _linear_form(row: Vector, names: Sequence[str], number: Callable[[Rational], str], times: str) -> str:
    text = ""
    for value, name in zip(row, names):
        if value:
            sign = (" - " if value < 0 else " + ") if text else "-" * (value < 0)
            text += sign + (name if abs(value) == 1 else f"{number(abs(value))}{times}{name}")
    return text or "0"


def form_text(form: SparseRow, columns: Sequence[str]) -> str:
    """Of a form in y, whose constant has the name 1."""
    values = dict(form)
    constant = values.pop(columns.index("1"), 0)
    text = _linear_form(tuple(values.values()), [columns[k] for k in values], decimal_text, "*")
    if not constant or not values:
        return decimal_text(constant) if constant else text
    return f"{text} {'-' if constant < 0 else '+'} {decimal_text(abs(constant))}"


def outwards(value: Rational, up: bool, digits: int) -> str:
    return "-" * (value < 0) + rounded_text(abs(value), up=up == (value > 0), digits=digits) if value else "0"


def decimal_text(value: Rational) -> str:
    """Exact, and with a power of ten in place of a long run of zeros."""
    text = numeral(value, as_decimal=True)
    if len(text) <= _LONGEST_PLAIN:
        return text
    short = "-" * (value < 0) + rounded_text(abs(value), digits=_LONGEST_PLAIN)
    return short if mpq(short) == value else text


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def mode_text(q: int, name: str | None) -> str:
    return f"modes[{q}]" + (f" ({quoted(name)})" if name else "")


def point_text(point: Vector) -> str:
    return f"({', '.join(map(numeral, point[:12]))}{', ...' * (len(point) > 12)})"


def brief_number(value: Rational) -> str:
    """A decimal of up to six digits."""
    if not value:
        return "0"
    half_unit = mpq(10) ** (decimal_exponent(abs(value)) - 5) / 2
    return "-" * (value < 0) + rounded_text(abs(value) + half_unit, digits=6)


def inequality_text(row: Vector, variables: Sequence[str], may_round: bool = False) -> str:
    """The row [c, b], with a positive first term."""
    is_turned = next(filter(None, row[:-1]), 0) < 0
    number, own = brief_number if may_round else numeral, negated(row) if is_turned else row
    return f"{_linear_form(own[:-1], variables, number, '*')} {'>=' if is_turned else '<='} {number(own[-1])}"


def wall_text(wall: SparseRow, columns: Sequence[str], d: int) -> str:
    """That a form in y is ≥ 0. Its constant, in the column d, goes to the right."""
    terms = {k: -value for k, value in wall if k != d}
    return inequality_text((*terms.values(), dict(wall).get(d, 0)), [columns[k] for k in terms])


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def latex_inequality(row: Vector, variables: Sequence[str]) -> str:
    number = latex_style([row])
    return rf"{_linear_form(row[:-1], list(map(latex_name, variables)), number, _THIN_SPACE)} \le {number(row[-1])}"


def plain_formula(pieces: Matrix, variables: Sequence[str], most: int | None = None, location: str = "") -> str:
    forms = [_linear_form(piece, variables, numeral, "*") for piece in pieces[:most]]
    if len(forms) < len(pieces):
        forms.append(f"... {len(pieces) - len(forms):,} more")
    head = f"V{location and f'[{location}]'}({', '.join(variables) if len(variables) <= 8 else 'x'}) = max("
    if sum(map(len, forms)) <= _LINE_WIDTH:
        return f"{head}{', '.join(forms)})"
    return head + "\n    " + ",\n    ".join(forms) + "\n)"


def latex_lines(pieces: Matrix, variables: Sequence[str]) -> list[str]:
    """The linear forms, with commas, packed into lines that fit a page."""
    names = [latex_name(name) for name in variables]
    lines: list[list[str]] = [[]]
    width, number = 0, latex_style(pieces)
    for piece in pieces:
        needed = len(_linear_form(piece, variables, numeral, ""))
        if lines[-1] and width + needed > _LINE_WIDTH - 16:
            lines.append([])
            width = 0
        lines[-1].append(_linear_form(piece, names, number, _THIN_SPACE))
        width += needed + 2
    return [r",\; ".join(line) + "," * (line is not lines[-1]) for line in lines]


def latex_location(location: str) -> str:
    return rf"\text{{{latex_text(location[:100])}}}"


def latex_function_name(location: str) -> str:
    return f"V_{{{latex_location(location)}}}" if location else "V"


def latex_formula(pieces: Matrix, variables: Sequence[str], most: int | None = None, location: str = "") -> str:
    lines = latex_lines(pieces[:most], variables)
    if most is not None and len(pieces) > most:
        lines[-1] += rf",\; \ldots \text{{ ({len(pieces)} pieces)}}"
    body = r" \\ ".join(f"& {line}" for line in lines)
    return rf"{latex_function_name(location)}(x) = \max \left\{{ \begin{{aligned}} {body} \end{{aligned}} \right\}}"


def latex_style(rows: Iterable[Iterable[Rational]]) -> Callable[[Rational], str]:
    """One style for numbers that stand together: decimals if each has a short one, and otherwise fractions."""
    is_decimal = all(10**_MOST_PLACES % value.denominator == 0 for row in rows for value in row)
    return partial(numeral, as_decimal=True) if is_decimal else _latex_fraction


def _latex_fraction(number: Rational) -> str:
    above, slash, below = str(abs(number)).partition("/")
    return "-" * (number < 0) + (rf"\tfrac{{{above}}}{{{below}}}" if slash else above)


def latex_name(name: str) -> str:
    """x1 as x_{1}, theta as the letter, and anything else as escaped text."""
    spelt = "".join(map(_greek_name, name))
    if match := re.fullmatch(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z0-9]+))?", spelt):
        stem, index = match[1], match[2] or match[3]
        head = f"\\{stem}" if stem in _GREEK else stem if len(stem) == 1 else rf"\mathit{{{stem}}}"
        return f"{head}_{{{index}}}" if index else head
    return rf"\text{{{latex_text(name[:100])}}}"


def latex_text(text: str) -> str:
    return "".join(map(_escaped, text))


def _greek_name(letter: str) -> str:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if len(words) != 4 or words[0] != "GREEK":
        return letter
    return words[3].capitalize() if words[1] == "CAPITAL" else words[3].lower()


def _escaped(letter: str) -> str:
    if letter in "#$%&_{}":
        return "\\" + letter
    if letter in "<>|":
        return f"${letter}$"
    if letter.isascii() and (letter.isalnum() or letter in " .,:;+-=()[]/*'!?"):
        return letter
    return f"(U+{ord(letter):04X})"
