"""The flow or map and the domain of a mode, from whatever shape they have in a file to rows of syntax trees."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import rational
from exactlyap.formats.typed.equations import Equation, default_spelling, equations_in, is_derivative, read_equation
from exactlyap.formats.typed.spellings import NUMBER, plain_text
from exactlyap.formats.typed.syntax import Tree, as_number, parse_formula, rows_of_numbers, split_outside_brackets
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import Entries
from exactlyap.model.motions import Flow, Map
from exactlyap.model.polyhedra import CONSTANT, is_inequalities
from exactlyap.model.settings import suggestion

_PLAIN_NUMBER = re.compile(rf"\s*[+-]?{NUMBER}(?:/[0-9]+)?\s*|[+-]?(?i:nan|inf|infinity)")
_LABEL = re.compile(r"\s*(\w+)(?:\{\d+\})?\s*=(?!=)")

_LATE_LABEL = re.compile(r"\s*\w+_([kn])\s*=.*\[\s*\1\s*-")  # x_k = A*x_{k-1} names no matrix


class Typed(NamedTuple):
    """A formula, or one row as the coefficient of each variable."""

    place: str
    content: Tree | dict[int, Tree]


class Whole(NamedTuple):
    """One expression for a whole `Law`: its matrix or, unless it must be that, the column of its right sides."""

    place: str
    tree: Tree
    must_be_matrix: bool
    left: str = ""  # the name whose derivative or next value it is said to be
    is_bare: bool = False  # with no left side, and in no list


class Law(NamedTuple):
    """A flow or a map, read as far as it can be before the variables are known."""

    place: str
    lines: list[Any] | Whole | dict[str, Any]  # a line is a row of coefficients or an `Equation`
    is_map: bool
    is_one_text: bool = False  # so that a line might be the rest of the one before
    has_left_sides: bool = False
    letter: str = ""  # the k of x[k+1]
    leads: tuple[tuple[str, int], ...] = ()  # of each left side that is not one step ahead

    @property
    def motion(self) -> type[Flow | Map]:
        return Map if self.is_map else Flow


class Part(NamedTuple):
    """One of the plain modes, with the values that the intervals have in it."""

    entries: Entries
    cone: Cone
    values: str = ""
    open_walls: tuple[SparseRow, ...] = ()
    is_blurred: bool = False
    delays: str = ""  # the values that those which vary have in it
    dwell: Any = None
    reset: Map | None = None


def coefficient(value: Any, place: str = "") -> Tree:
    if isinstance(value, Tree):
        return value
    if not isinstance(value, str):
        return Tree("number", str(rational(value)))
    if _is_number(value):
        return Tree("number", value)
    tree = parse_formula(plain_text(value, place))
    return as_number(tree) or tree


def _negative(tree: Tree) -> Tree:
    return Tree("number", str(-rational(tree.text))) if tree.kind == "number" else Tree("sum", "", (tree,), ("-",))


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_PLAIN_NUMBER.fullmatch(value[: 3 * limits.DIGITS]))
    return isinstance(value, int)


def without_label(text: str) -> str:
    """The matrix in `A = [0 1; 2 0];`."""
    label = _LABEL.match(text)
    return text[label.end() if label else 0 :].rstrip("; \t\n")


def read_law(value: Any, place: str, is_map: bool) -> Law:
    """`is_map` is what the key says. Next values on the left make a map under either key."""
    if isinstance(value, dict):
        return Law(place, value, is_map)
    if _is_number(value) and type(value) is not str:  # MATLAB writes a 1 by 1 matrix so; in quotes it is a right side
        return Law(place, [[value]], is_map)
    if isinstance(value, str):
        with located(place):
            lines: list[Any] = equations_in(plain_text(value, place))
    elif isinstance(value, list):
        lines = list(value)
    else:
        raise InputError(f"{place}: expected a list of rows, found {quoted(value)}")
    if len(lines) == 1 and type(lines[0]) is str:
        with located(place):
            whole, equation = _whole(plain_text(lines[0], place), place, is_map)
        if isinstance(whole, Whole) and isinstance(value, str):
            whole = whole._replace(is_bare=not whole.left)
        return _with_kind(Law(place, whole, is_map), {place: equation})
    for k, line in enumerate(lines):
        if type(line) is str:
            with located(f"{place}[{k}]"):
                lines[k] = read_equation(plain_text(line, place, is_row=True), is_map)
    law = Law(place, lines, is_map, isinstance(value, str))
    return _with_kind(law, {f"{place}[{k}]": line for k, line in enumerate(lines)})


def _whole(text: str, place: str, is_map: bool) -> tuple[list[Any] | Whole, Equation]:
    label = _LABEL.match(text)
    is_labelled = bool(label and not is_derivative(label[1]) and not _LATE_LABEL.match(text))
    equation = read_equation(without_label(text) if is_labelled else text, is_map)
    if (rows := rows_of_numbers(equation.right)) is not None:
        return rows, equation
    return Whole(place, equation.right, is_labelled, equation.variable), equation


def _with_kind(law: Law, lines: dict[str, Any]) -> Law:
    """The left sides must agree with each other, and may only overrule the key `flow` if every line has one."""
    named = {place: line for place, line in lines.items() if isinstance(line, Equation) and line.variable}
    steps = [equation for equation in named.values() if equation.is_step]
    letter = next((equation.letter for equation in steps if equation.letter), "")
    for place, equation in named.items():
        written = quoted(equation.written)
        if steps and not equation.is_step:
            raise InputError(
                f"{place}: {written} is a derivative, but {quoted(steps[0].written)} is a next value: "
                "a mode is a flow or a map, so write all its left sides in one way"
            )
        if law.is_map and not equation.is_step:
            raise InputError(
                f"{place}: {written} is a derivative, but the key is 'map': "
                f"write {equation.variable[:40]}[k+1] = ... for a next value, or use the key 'flow'"
            )
        if equation.letter not in ("", letter):
            raise InputError(f"{place}: {written} counts steps by {equation.letter}, not by {letter}: use one letter")
    if steps and not law.is_map and len(named) < len(lines):
        place = next(place for place in lines if place not in named)
        raise InputError(
            f"{place}: it could be a derivative or a next value: give it a left side, or use the key 'map'"
        )
    if any(equation.lead for equation in steps) and len(named) < len(lines):
        raise InputError(f"{next(place for place in lines if place not in named)}: give it a left side, as the others")
    leads = tuple((equation.variable, equation.lead) for equation in steps if equation.lead)
    return law._replace(is_map=law.is_map or bool(steps), has_left_sides=bool(named), letter=letter, leads=leads)


def plain_numbers(row: Typed) -> SparseRow | None:
    """None if the row needs more than the reading of numbers."""
    if isinstance(row.content, Tree) or any(tree.kind != "number" for tree in row.content.values()):
        return None
    exact = []
    for k, tree in sorted(row.content.items()):
        try:
            exact.append((k, rational(tree.text)))
        except InputError as error:
            raise InputError(f"{row.place}[{k}]: {error}") from None
    return tuple(item for item in exact if item[1])


class RowReader:
    def __init__(self, variables: Sequence[str], parameters: Sequence[str], disturbances: Sequence[str] = ()) -> None:
        self.variables, self.parameters = variables, parameters
        self.columns = {name: k for k, name in enumerate(variables)}
        self.further = {name: k for k, name in enumerate((CONSTANT, *disturbances), len(variables))}

    def column(self, name: Any, place: str) -> int:
        if not isinstance(name, str) or name not in self.columns:
            raise InputError(f"{place}: {quoted(name)} is not a variable{suggestion(name, self.variables)}")
        return self.columns[name]

    def support(self, names: Any, place: str) -> tuple[int, ...] | None:
        if names is not None and not isinstance(names, list):
            raise InputError(f"{place}: expected a list of variables, found {quoted(names)}")
        return None if names is None else tuple(sorted({self.column(name, place) for name in names}))

    def law(self, law: Law) -> dict[int, Typed] | Whole:
        place, lines, rows = law.place, law.lines, {}
        if isinstance(lines, dict):
            return {self.column(name, place): self.row(line, f"{place}.{name}") for name, line in lines.items()}
        if isinstance(lines, Whole):
            if lines.left and (lines.left != "x" or "x" in self.columns):  # it is about one variable, not the state
                self.column(lines.left, place)
                self._require_row_count(1, place)
            return lines
        self._require_row_count(len(lines), place)
        for k, line in enumerate(lines):
            i = self._left_column(line, f"{place}[{k}]") if isinstance(line, Equation) and line.variable else k
            if i in rows:
                raise InputError(f"{place}[{k}]: a second equation for {self.variables[i]}")
            rows[i] = self.row(line.right if isinstance(line, Equation) else line, f"{place}[{k}]")
        return rows

    def leads(self, law: Law) -> dict[int, int]:
        if isinstance(law.lines, Whole):
            return {k: lead for _, lead in law.leads for k in self.columns.values()}
        return {self.column(n if n in self.columns else default_spelling(n), law.place): lead for n, lead in law.leads}

    def _require_row_count(self, count: int, place: str) -> None:
        if count != len(self.variables):
            raise InputError(f"{place}: expected {len(self.variables)} rows, one for each variable, found {count}")

    def _left_column(self, equation: Equation, place: str) -> int:
        name, written = equation.variable, equation.written
        if written in self.columns:
            raise InputError(f"{place}: {written} = could be about {name}' or about {written}': write one of those")
        return self.column(name if name in self.columns else default_spelling(name), place)

    def domain(self, value: Any, place: str) -> list[Typed]:
        if is_inequalities(value):
            return self._inequalities(value, place)
        if _is_number(value):
            value = [value]
        if isinstance(value, str):
            with located(place):
                value = self._guards(plain_text(value, place, is_row=True))
        elif not isinstance(value, list):
            raise InputError(f"{place}: expected a list of rows, found {quoted(value)}")
        elif value and all(map(_is_number, value)):  # MATLAB writes a matrix of one row flat
            value = [value]
        return [self.row(line, f"{place}[{k}]") for k, line in enumerate(value)]

    def _inequalities(self, given: Any, place: str) -> list[Typed]:
        """Ax ≤ b, as the rows of b - Ax."""
        left, right = (given["A"], given["b"]) if isinstance(given, dict) else given
        bounds, rows = self.vector(right, len(left), f"{place}.b"), []
        for k, (line, bound) in enumerate(zip(left, bounds)):
            own, content = self.row(line, f"{place}.A[{k}]")
            if isinstance(content, Tree):
                raise InputError(f"{own}: expected a row of numbers")
            signed = {j: _negative(tree) for j, tree in content.items()}
            rows.append(Typed(own, signed | {len(self.variables): bound}))
        return rows

    def vector(self, given: Any, size: int, place: str) -> list[Tree]:
        """Flat, or with one column."""
        cells = given if isinstance(given, list) else [given]
        if len(cells) != size:
            raise InputError(f"{place}: expected {size} numbers, found {len(cells)}")
        with located(place):
            return [coefficient(cell[0] if isinstance(cell, list) and len(cell) == 1 else cell) for cell in cells]

    def _guards(self, text: str) -> list[Any]:
        label = _LABEL.match(text)
        if label and label[1] not in (*self.variables, *self.parameters) and "[" in text:
            text = without_label(text)
        trees = list(map(parse_formula, split_outside_brackets(text, "[;,\n]")))
        rows = rows_of_numbers(trees[0]) if len(trees) == 1 else None
        return trees if rows is None else rows

    def row(self, line: Any, place: str) -> Typed:
        if type(line) is str:
            with located(place):
                line = parse_formula(plain_text(line, place, is_row=True))
        if isinstance(line, Tree):
            if (rows := rows_of_numbers(line)) is None or len(rows) != 1:
                return Typed(place, line)
            line = rows[0]
        if isinstance(line, dict):
            places = {name: self.further[name] for name in line if name in self.further and name not in self.columns}
            cells = [(places.get(name) or self.column(name, place), f"{place}.{name}", line[name]) for name in line]
        elif not isinstance(line, list):
            raise InputError(f"{place}: expected a row such as [0, 1], or a formula, found {quoted(line)}")
        elif len(line) != len(self.variables):
            raise InputError(
                f"{place}: expected {len(self.variables)} entries, one for each variable, found {len(line)}"
            )
        else:
            cells = [(k, f"{place}[{k}]", value) for k, value in enumerate(line) if value not in ("0", "0.0")]
        row = {}
        for k, cell, value in cells:
            try:
                row[k] = coefficient(value)
            except InputError as error:
                raise InputError(f"{cell}: {error}") from None
        return Typed(place, row)
