"""The keys `initial`, `safe` and `unsafe` of a system file as polyhedra, and `output` as cases."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from exactlyap import limits
from exactlyap.errors import InputError, located
from exactlyap.exact.linear import SparseRow
from exactlyap.formats.text import Numeral, known_keys
from exactlyap.formats.typed.rows import RowReader, Typed, plain_numbers
from exactlyap.model.outputs import Case, Output
from exactlyap.model.polyhedra import Polyhedron, by_location, inequalities, is_inequalities, place_in

if TYPE_CHECKING:
    from exactlyap.formats.typed.algebra import Algebra

_ROWS_OF_NUMBERS = (
    'a row of numbers could mean c*x <= b or c*x + b >= 0: write guards such as "x <= 1", '
    "or {A = [[...]], b = [...]} for A*x <= b"
)


class SetReader:
    def __init__(self, rows: RowReader, algebra: Callable[[], Algebra], locations: Sequence[str]) -> None:
        self.rows, self.algebra, self.locations = rows, algebra, locations

    def read(self, given: Any, key: str) -> Any:
        """As `System` takes it."""
        unions: dict[int, list[Polyhedron]] = {}  # by the identity of the item, which many locations may share
        found = {}
        for k, item in by_location(given, self.locations, key).items():
            if id(item) not in unions:
                unions[id(item)] = self._union(item, place_in(key, self.locations[k], given), key)
            found[self.locations[k]] = unions[id(item)]
        return found if len(self.locations) > 1 else found[self.locations[0]]

    def output(self, given: Any) -> Output:
        """A formula, a row of numbers, or the cases that a saved file has."""
        if isinstance(given, list) and given and all(isinstance(case, dict) for case in given):
            limits.at_most(len(given), limits.OUTPUT_CASES, "cases in output")
            cases = tuple(self._case(case, f"output[{k}]") for k, case in enumerate(given))
        else:
            if isinstance(given, list) and len(given) == 1 and not isinstance(given[0], Numeral):
                given = given[0]
            elif isinstance(given, list) and self._has_variables(given):
                raise InputError("output: it has several signals: ask for one at a time, or for max(...) of them")
            cases = self._cases(self.rows.row(given, "output"))
        if any(k >= len(self.rows.variables) + len(self.rows.further) for case in cases for k, _ in case.value):
            raise InputError("output: it cannot depend on a delayed value: store that in a variable first")
        if any(k > len(self.rows.variables) for case in cases for wall in case.where for k, _ in wall):
            raise InputError(
                "output: with a disturbance in it, it can have no min or sat, and no abs or max that is "
                "subtracted: store the disturbance in a variable"
            )
        return cases

    def _has_variables(self, items: list[Any]) -> bool:
        return any(
            name in re.findall(r"\w+", item) for item in items if type(item) is str for name in self.rows.variables
        )

    def _cases(self, row: Typed) -> Output:
        if (numbers := plain_numbers(row)) is not None:
            return (Case(numbers),)
        from exactlyap.formats.typed.splitting import cases_of

        return cases_of(self.algebra(), row)

    def _case(self, given: dict[str, Any], place: str) -> Case:
        with located(place):
            table = known_keys(given, ["value"], ["where"])
        rows = [self.rows.row(table["value"], place), *self.rows.domain(table.get("where", []), f"{place}.where")]
        value, *walls = forms = [plain_numbers(row) for row in rows]
        if value is None or None in forms:
            raise InputError(f"{place}: expected rows of numbers, as a saved file has them")
        return Case(value, tuple(wall for wall in walls if wall))

    def _union(self, item: Any, place: str, key: str) -> list[Polyhedron]:
        if is_inequalities(item) and not (isinstance(item, dict) and isinstance(item["A"], list)):
            with located(place):
                inside = Polyhedron(inequalities(item, len(self.rows.variables)))
            return inside.outside() if key == "safe" else [inside]
        item = list(item) if isinstance(item, tuple) else item
        if isinstance(item, list) and not item:
            raise InputError(f"{place}: a list with no guard could mean every state or none: write one, or no key")
        is_several = isinstance(item, list) and all(
            isinstance(part, list) and all(isinstance(row, dict) for row in part) for part in item
        )
        if is_several and key != "safe":
            limits.at_most(len(item), limits.CASES, f"polyhedra in {place}")
            return [found for k, part in enumerate(item) for found in self._of_guards(part, f"{place}[{k}]", key)]
        tables = [row for row in item if isinstance(row, dict)] if isinstance(item, list) and key != "safe" else []
        if any(row.keys() <= set(self.rows.variables) for row in tables):
            raise InputError(
                f'{place}: a table of variables could be a point or a row that is >= 0: write guards such as "x == 1"'
            )
        return self._of_guards(item, place, key)

    def _of_guards(self, item: Any, place: str, key: str) -> list[Polyhedron]:
        """Each guard is split by itself, so that their cases do not multiply where they need not."""
        lines = item if isinstance(item, list) else []
        marked = {k for k, line in enumerate(lines) if isinstance(line, dict) and isinstance(line.get("strict"), dict)}
        if marked:
            item = [line["strict"] if k in marked and len(line) == 1 else line for k, line in enumerate(lines)]
        if any(isinstance(line, list) or type(line) not in (str, dict) for line in lines):
            raise InputError(f"{place}: {_ROWS_OF_NUMBERS}")
        guards = self.rows.domain(item, place)
        tables = sum(isinstance(line, dict) for line in lines)
        if not is_inequalities(item) and sum(isinstance(guard.content, dict) for guard in guards) > tables:
            raise InputError(f"{place}: {_ROWS_OF_NUMBERS}")
        unions = [self._of_guard(guard, k in marked, key) for k, guard in enumerate(guards)]
        if key == "safe":
            return [part for union in unions for part in union]
        total = [Polyhedron()]
        for union in unions:
            limits.at_most(len(total) * len(union), limits.CASES, f"polyhedra in {place}")
            total = [own & more for own in total for more in union]
            if len(union) > 1:
                total = [part for part in total if not part.is_empty(len(self.rows.variables))]
        return total

    def _of_guard(self, guard: Typed, is_strict: bool, key: str) -> list[Polyhedron]:
        if (row := plain_numbers(guard)) is None:
            from exactlyap.formats.typed.splitting import polyhedra_of, wall_of

            if not isinstance(guard.content, dict):
                return self._of_states(polyhedra_of(self.algebra(), guard.content, guard.place, key), guard)
            row = wall_of(self.algebra(), guard)
        inside = Polyhedron(strict=(row,)) if is_strict else Polyhedron((row,))
        return self._of_states(inside.outside() if key == "safe" else [inside], guard)

    def _of_states(self, union: list[Polyhedron], guard: Typed) -> list[Polyhedron]:
        with located(guard.place):
            if any(k > len(self.rows.variables) for part in union for wall in part.walls for k, _ in wall):
                raise InputError(
                    "a set of states cannot depend on a disturbance or a delayed value: store it in a variable first"
                )
        return union


def moved(read: Any, move: Callable[[SparseRow], SparseRow]) -> Any:
    """What a `SetReader` gave, with its rows in other columns."""
    if isinstance(read, Polyhedron):
        return Polyhedron(tuple(map(move, read.rows)), tuple(map(move, read.strict)))
    if isinstance(read, Case):
        return Case(move(read.value), tuple(map(move, read.where)))
    if isinstance(read, dict):
        return {key: moved(item, move) for key, item in read.items()}
    return read and type(read)(moved(item, move) for item in read)
