"""The disjuncts of condition (1) at the witnesses, as strict linear rows in the stacked pieces."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactlyap import limits
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.witnesses import Label
from exactlyap.exact.linear import IntegerRow
from exactlyap.exact.rational import Integer, Rational, isqrt, mpq
from exactlyap.exact.simplex import Row
from exactlyap.floating.arrays import Array, Indices, unit_vector
from exactlyap.model.system import System

# Lengths of rows are rounded down to this many binary places. More prune a little sooner, with longer numbers.
_LENGTH_BITS = 6


UNKNOWNS_TEXT = "coefficients (pieces times dimension, at all locations)"


def unknowns(system: System, pieces: int) -> int:
    return len(system.locations) * pieces * system.dimension


class Choice(NamedTuple):
    """At a witness, `winner` is above `piece`; if they are the same, it is good (and, by `maximum`, alone on top)."""

    witness: int
    piece: int
    winner: int


@dataclass(frozen=True, eq=False)
class StrictRow:
    """g·c > 0. It is `scale` times the row that the checker derives from `label`."""

    choice: int
    label: Label
    normal: IntegerRow
    scale: Rational
    radius: int = field(repr=False)

    @property
    def kind(self) -> str:
        return self.label[0]

    @cached_property
    def length(self) -> Rational:
        """Just below ‖g‖. Rounding down can only make a ball look larger, so no node is pruned in error."""
        square: Integer = sum(value * value for _, value in self.normal)
        if not square:
            return mpq(1)
        steps = isqrt(square << 2 * _LENGTH_BITS)
        return mpq(steps - 1, 1 << _LENGTH_BITS)

    @cached_property
    def ball_row(self) -> Row:
        """g·c ≥ ‖g‖r, where r is the variable numbered `radius`."""
        return Row([*((k, -value) for k, value in self.normal), (self.radius, self.length)])

    @cached_property
    def float_row(self) -> tuple[Indices, Array]:
        """The same for HiGHS, with g at length 1."""
        indices = np.array([*(k for k, _ in self.normal), self.radius], dtype=np.int32)
        return indices, np.append(unit_vector([value for _, value in self.normal]), -1.0)


class Choices:
    """Numbers each choice, so that a set of them is the bits of an int."""

    def __init__(self, pool: Pool, pieces: int, branching: str) -> None:
        self.pool, self.pieces, self.branching = pool, pieces, branching
        self.unknowns = unknowns(pool.system, pieces)
        limits.at_most(self.unknowns, limits.UNKNOWNS, UNKNOWNS_TEXT)
        self.all: list[Choice] = []
        self._numbers: dict[Choice, int] = {}
        self._rows: dict[int, list[StrictRow]] = {}

    def number(self, witness: int, piece: int | None, winner: int) -> int:
        choice = Choice(witness, winner if piece is None else piece, winner)
        if choice not in self._numbers:
            self._numbers[choice] = len(self.all)
            self.all.append(choice)
        return self._numbers[choice]

    def rows(self, number: int) -> list[StrictRow]:
        if number not in self._rows:
            self._rows[number] = self._derive(number)
        return self._rows[number]

    def _derive(self, number: int) -> list[StrictRow]:
        w, piece, j = self.all[number]
        witness, m = self.pool[w], self.pieces
        if piece != j:
            rows = [witness.above(w, j, piece, m)]
        else:
            rows = [witness.above(w, j, i, m) for i in range(m) if i != j and self.branching == "maximum"]
            rows += witness.good(w, j, m)
        return [StrictRow(number, *row, self.unknowns) for row in rows]

    def first_piece(self, witness: int) -> int:
        """Among the stacked pieces, the place of the first that the witness's location has."""
        return self.pool[witness].location * self.pieces
