"""Delayed values in maps. While text is read they are further inputs; in the system they are further variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import ONE
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import Entries

Lag = tuple[int, int]  # a variable, and by how many steps it is delayed


class Reread(Exception):
    """The text needs more symbols than were set aside. They have been noted, so reading it again gets further."""


@dataclass
class Room:
    """For how many irrational numbers there are symbols."""

    size: int = 0


class Unfixed(Exception):
    """The text has a meaning for each whole value of this interval parameter."""

    def __init__(self, name: str) -> None:
        self.name = name


class FutureValue(InputError):
    """In the definition of a parameter it is no fault yet, as that may be used at an earlier step."""


@dataclass
class History:
    """With x[k+2] on the left, the newest value on the right is x[k+1]. That is a `lead` of 1, and a lag of 0."""

    leads: Mapping[int, int]
    lags: list[Lag] = field(default_factory=list)
    delays: set[str] = field(default_factory=set)  # the interval parameters that stand in an index

    def require(self, lags: Iterable[Lag]) -> None:
        known, count = set(self.lags), len(self.lags)
        for k, steps in lags:
            limits.at_most(steps, limits.DELAYED_VALUES, "steps of delay")
            self.lags += [(k, n) for n in range(1, steps + 1) if (k, n) not in known]
            limits.at_most(len(self.lags), limits.DELAYED_VALUES, "delayed values")
        if len(self.lags) > count:
            raise Reread


class Lifting:
    """From the columns (x, 1, w, all that was looked up, ...) to (x, the past that is needed, 1, w, ...)."""

    def __init__(self, variables: Sequence[str], inputs: int, lags: Sequence[Lag], used: Iterable[int]) -> None:
        d = len(variables)
        looked_up = dict(enumerate(lags, d + 1 + inputs))
        needed = (looked_up[j] for j in set(used) if j in looked_up)
        self.past = sorted({(k, n) for k, steps in needed for n in range(1, steps + 1)})
        self.variables = (*variables, *(f"{variables[k]}[k-{n}]" for k, n in self.past))
        self._places = {(k, 0): k for k in range(d)} | {lag: j for j, lag in enumerate(self.past, d)}
        self._columns = {j: self._places[lag] for j, lag in looked_up.items() if lag in self._places}
        self._own, self._last_input, self._dropped = d, d + inputs, len(lags)

    def column(self, j: int) -> int:
        if j < self._own or j in self._columns:
            return self._columns.get(j, j)
        return j + len(self.past) - self._dropped * (j > self._last_input)

    def row(self, row: SparseRow) -> SparseRow:
        return tuple(sorted((self.column(j), value) for j, value in row))

    def entries(self, entries: Entries) -> Entries:
        """With the rows that move each delayed value on."""
        shifts = ((self._places[k, n], self._places[k, n - 1], ONE) for k, n in self.past)
        return *((i, self.column(j), value) for i, j, value in entries), *shifts

    def cone(self, cone: Cone) -> Cone:
        support = None if cone.support is None else (*cone.support, *range(self._own, len(self.variables)))
        return Cone(len(self.variables), tuple(map(self.row, cone.rows)), support)

    def constant(self, point: Sequence[object]) -> list[object]:
        """The state that has been at this point all along."""
        return [*point, *(point[k] for k, _ in self.past)]

    def note(self) -> str:
        depths = dict(self.past)
        spans = (f"{self.variables[k]}[k-1]" + f" to {self.variables[k]}[k-{n}]" * (n > 1) for k, n in depths.items())
        return f"the state also holds the delayed values {', '.join(spans)}"
