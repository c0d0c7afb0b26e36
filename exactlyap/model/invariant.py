"""A set that no trajectory leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from exactlyap.errors import InputError, quoted
from exactlyap.exact.linear import Matrix, dot
from exactlyap.exact.rational import ONE, ZERO, Vector, mpq, numeral, to_float
from exactlyap.files import PathLike
from exactlyap.model.graph import location_name
from exactlyap.model.matrices import exact_vector
from exactlyap.model.notation import brief_number, counted, inequality_text
from exactlyap.model.set_files import require_set_file, write_set

if TYPE_CHECKING:
    from exactlyap.floating.arrays import Array


@dataclass(frozen=True, repr=False)
class Invariant:
    """For each location a union of cells. A cell is a list of rows [c, b], which each mean c·x ≤ b."""

    unions: tuple[tuple[Matrix, ...], ...]
    variables: tuple[str, ...]
    locations: tuple[str, ...]

    @classmethod
    def of(cls, cells: Sequence[tuple[int, Matrix]], variables: tuple[str, ...], places: tuple[str, ...]) -> Invariant:
        """Cells that a single row shows to be empty are left out, unless their location has no other."""
        kept = [(k, rows) for k, rows in cells if all(any(row[:-1]) or row[-1] >= 0 for row in rows)]
        nothing = (((*[ZERO] * len(variables), -ONE),),)
        unions = (tuple(rows for k, rows in kept if k == location) or nothing for location in range(len(places)))
        return cls(tuple(unions), variables, places)

    @classmethod
    def everything(cls, variables: tuple[str, ...], places: tuple[str, ...]) -> Invariant:
        return cls((((),),) * len(places), variables, places)

    @property
    def is_convex(self) -> bool:
        """Whether each location has one cell."""
        return all(len(union) == 1 for union in self.unions)

    def cells(self, location: str | int | None = None) -> tuple[Matrix, ...]:
        if location is None and len(self.locations) == 1:
            return self.unions[0]
        if location is None or location_name(location) not in self.locations:
            raise InputError(f"location: expected one of {', '.join(map(quoted, self.locations[:8]))}")
        return self.unions[self.locations.index(location_name(location))]

    def holds(self, point: Any, location: str | int | None = None) -> bool:
        if len(x := exact_vector(point, "point")) != len(self.variables):
            raise InputError(f"point: expected {len(self.variables)} numbers, found {len(x)}")
        return any(all(dot(row, x) <= row[-1] for row in cell) for cell in self.cells(location))

    def to_numpy(self, location: str | int | None = None, cell: int | None = None) -> tuple[Array, Array]:
        """The A and b of Ax ≤ b, rounded to floats. The largest entry in each row of A has the size 1."""
        import numpy as np

        cells = self.cells(location)
        if (cell is None and len(cells) > 1) or (cell or 0) not in range(len(cells)):
            raise InputError(f"cell: the invariant has {counted(len(cells), 'cell')} there: give a number from 0")
        rows = [list(map(to_float, _normalised(row))) for row in cells[cell or 0]]
        table = np.reshape(rows, (-1, len(self.variables) + 1))
        return table[:, :-1], table[:, -1]

    def minimal(self) -> Invariant:
        """The same set, with no row that the others of its cell imply."""
        from exactlyap.model.redundancy import needed_rows

        return replace(self, unions=tuple(tuple(map(needed_rows, union)) for union in self.unions))

    def save(self, path: PathLike) -> None:
        """Write A and b, rounded to floats and with no redundant rows, as .mat, .npz, .csv or .json."""
        require_set_file(path)
        self.minimal().write(path)

    def write(self, path: PathLike) -> None:
        """As `save`, with the rows as they are."""
        places = ((name, k) for name, union in zip(self.locations, self.unions) for k in range(len(union)))
        write_set([(name, *self.to_numpy(name or None, k)) for name, k in places], self.variables, path)

    def to_dict(self) -> dict[str, Any]:
        """The key `invariant`, or else `cells`."""
        unions = [[[list(map(numeral, row)) for row in cell] for cell in union] for union in self.unions]
        values = [union[0] for union in unions] if self.is_convex else unions
        listed = dict(zip(self.locations, values)) if len(self.locations) > 1 else values[0]
        return {"invariant" if self.is_convex else "cells": listed}

    @property
    def size(self) -> str:
        cells = [cell for union in self.unions for cell in union]
        where = f" in {len(cells):,} cells" * (len(cells) > 1)
        return counted(sum(map(len, cells)), "inequality", "inequalities") + where

    def to_text(self, most: int | None = None, name: str = "invariant") -> str:
        """With `most`, only that many rows, and long numbers are rounded."""
        lines = []
        for location, union in zip(self.locations, self.unions):
            for k, cell in enumerate(union):
                title = f"Cell {k} of the {name}" if len(union) > 1 else f"The {name}"
                title += location and f" in the location {quoted(location)}"
                shown = list(map(_normalised, cell[:most]))
                is_rounded = most is not None and any(mpq(brief_number(v)) != v for row in shown for v in row)
                lines.append(title + ", with rounded numbers" * is_rounded + ":")
                rows = (inequality_text(row, self.variables, is_rounded) for row in shown)
                lines += [f"    {row}" for row in rows] or ["    every state"]
        total = sum(1 + max(1, len(cell)) for union in self.unions for cell in union)
        if most is not None and total > most + 1:
            lines[most:] = ["    ... (`exactlyap show` prints all of it, exactly)"]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Invariant: {self.size}>"


def _normalised(row: Vector) -> Vector:
    largest = mpq(max(map(abs, row[:-1])) or abs(row[-1]) or 1)
    return tuple(value / largest for value in row)
