"""Matrices of polynomials, and their arithmetic. Where MATLAB, NumPy and paper would differ, it is refused."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import inverse
from exactlyap.formats.typed.polynomials import Polynomial, Ring

_ROWS = ' (a parameter [0, 1] is an interval; a row is written "[0 1]", and a column "[0; 1]")'


@dataclass(frozen=True)
class Grid:
    """A value of typed text. A plain number or form is 1 by 1, and not `is_matrix`."""

    height: int
    width: int
    entries: dict[tuple[int, int], Polynomial]
    is_matrix: bool = True
    is_numpy: bool = False
    is_flat: bool = False  # a vector to NumPy or Julia, whose transpose is not what it is here

    @staticmethod
    def scalar(value: Polynomial) -> Grid:
        return Grid(1, 1, {(0, 0): value}, is_matrix=False)

    @property
    def is_single(self) -> bool:
        return self.height == self.width == 1

    @property
    def size(self) -> str:
        return f"a {self.height} by {self.width} matrix" if self.is_matrix else "a scalar"

    @property
    def places(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.height) for j in range(self.width)]

    def spread(self, at: tuple[int, int], zero: Polynomial) -> Polynomial:
        """The entry there. A scalar stands for each entry."""
        return self.entries.get((0, 0) if self.is_single else at, zero)

    def transposed(self) -> Grid:
        if self.is_flat:
            raise InputError(
                "this transpose means different things in MATLAB, Julia and NumPy: write [[1, 2]] or ones(1, 2)"
            )
        entries = {(j, i): value for (i, j), value in self.entries.items()}
        return replace(self, height=self.width, width=self.height, entries=entries)


class Arithmetic:
    """With `is_lenient`, only the sizes matter, and a scalar may be added to a matrix."""

    def __init__(self, ring: Ring, is_lenient: bool) -> None:
        self.ring, self.is_lenient = ring, is_lenient
        self.operations = 0

    def spend(self, count: int) -> None:
        self.operations += count
        limits.at_most(self.operations, limits.MATRIX_OPERATIONS, "operations on entries in one expression")

    def single(self, value: Grid, role: str) -> Polynomial:
        if not value.is_single:
            hint = "; an interval is written without quotes, as [1, 2]" if value.height * value.width == 2 else ""
            raise InputError(f"{role} must be a scalar, not {value.size}{hint}")
        return value.entries.get((0, 0), self.ring.zero)

    def plus(self, left: Grid, right: Grid) -> Grid:
        if (left.height, left.width) != (right.height, right.width):
            larger = right if left.is_single else left
            if self.is_lenient:
                return larger
            if (left.is_single or right.is_single) and larger.height == larger.width:
                n = larger.height
                raise InputError(
                    f"a matrix plus a scalar c could mean c*eye({n}) or c*ones({n}): write one of those{_ROWS}"
                )
            raise InputError(f"cannot add {left.size} and {right.size}{_ROWS}")
        self.spend(len(left.entries) + len(right.entries))
        entries = dict(left.entries)
        for place, value in right.entries.items():
            entries[place] = self.ring.bounded(entries.get(place, self.ring.zero) + value)
        return _result(left.height, left.width, entries, left, right)

    def scaled(self, value: Grid, factor: Polynomial) -> Grid:
        self.spend(len(value.entries) * max(1, len(factor)))
        return replace(value, entries={at: self.ring.times(entry, factor) for at, entry in value.entries.items()})

    def times(self, left: Grid, right: Grid, operator: str = "@") -> Grid:
        if left.is_single or right.is_single:
            factor, other = (left, right) if left.is_single else (right, left)
            entries = self.scaled(other, self.single(factor, "a factor")).entries
            return _result(other.height, other.width, entries, left, right)
        if left.width != right.height:
            raise InputError(f"cannot multiply {left.size} by {right.size}")
        if operator == "*" and (left.is_numpy or right.is_numpy) and _broadcast_differs(left, right):
            raise InputError("between NumPy arrays, '*' could mean entry by entry or the matrix product: write '@'")
        rows = defaultdict(list)
        for (k, j), value in right.entries.items():
            rows[k].append((j, value))
        terms = {k: sum(len(value) for _, value in row) for k, row in rows.items()}
        self.spend(sum(len(value) * terms.get(k, 0) for (_, k), value in left.entries.items()))
        entries = {}
        for (i, k), value in left.entries.items():
            for j, other in rows[k]:
                entries[i, j] = self.ring.bounded(entries.get((i, j), self.ring.zero) + self.ring.times(value, other))
        return _result(left.height, right.width, entries, left, right)

    def power(self, base: Grid, exponent: int) -> Grid:
        if base.is_numpy:
            raise InputError("a power of a NumPy array could be entry by entry or a matrix product: write A @ A")
        if base.height != base.width:
            raise InputError(f"{base.size} has no powers")
        factor, total = base if exponent >= 0 else self.inverse(base), self.filled("eye", base.height, base.height)
        for _ in range(abs(exponent)):
            total = self.times(total, factor)
        return total

    def inverse(self, value: Grid) -> Grid:
        n, zero = value.height, self.ring.zero
        self.spend(n**4 // 4)
        role = "an entry of a matrix to invert"
        rows = inverse(
            [[self.ring.constant(value.entries.get((i, j), zero), role) for j in range(n)] for i in range(n)]
        )
        if rows is None:
            raise InputError("the matrix to invert is singular")
        entries = {
            (i, j): self.ring.bounded(self.ring.number(v)) for i, row in enumerate(rows) for j, v in enumerate(row)
        }
        return Grid(n, n, entries)

    def filled(self, kind: str, height: int, width: int) -> Grid:
        """`eye`, `zeros` or `ones`."""
        self.spend(height * width if kind == "ones" else height)
        if kind == "ones":
            return Grid(height, width, {(i, j): self.ring.one for i in range(height) for j in range(width)})
        return Grid(height, width, {(k, k): self.ring.one for k in range(min(height, width)) if kind == "eye"})

    def diagonal(self, blocks: Sequence[Grid]) -> Grid:
        entries, top, left = {}, 0, 0
        for block in blocks:
            self.spend(len(block.entries))
            entries.update({(top + i, left + j): value for (i, j), value in block.entries.items()})
            top, left = top + block.height, left + block.width
        return _result(top, left, entries, *blocks)

    def diag(self, value: Grid) -> Grid:
        """A vector's diagonal matrix, or a matrix's diagonal, as in MATLAB and NumPy."""
        if not value.is_matrix and not self.is_lenient:
            raise InputError(f"diag needs a row or a column, not a scalar{_ROWS}")
        if 1 in (value.height, value.width):
            n = max(value.height, value.width)
            return Grid(n, n, {(i + j, i + j): entry for (i, j), entry in value.entries.items()})
        entries = {(i, 0): entry for (i, j), entry in value.entries.items() if i == j}
        return Grid(min(value.height, value.width), 1, entries)

    def joined(self, rows: Sequence[Sequence[Grid]]) -> Grid:
        """The matrix of these entries or blocks."""
        entries, top, widths = {}, 0, list[int]()
        for number, row in enumerate(rows):
            if len({block.height for block in row}) != 1:
                raise InputError(f"the blocks in row {number} have different heights" if row else "a row is empty")
            left = 0
            for block in row:
                self.spend(len(block.entries))
                entries.update({(top + i, left + j): value for (i, j), value in block.entries.items() if value})
                left += block.width
            if widths and left != widths[0] and not self.is_lenient:
                raise InputError(f"row {number} has {left} entries, but row 0 has {widths[0]}")
            top += row[0].height
            widths.append(left)
        return _result(top, max(widths, default=0), entries)


def _result(height: int, width: int, entries: dict[tuple[int, int], Polynomial], *operands: Grid) -> Grid:
    limits.at_most(min(height, width), limits.TYPED_DIMENSION, "rows and columns in a typed matrix")
    limits.at_most(max(height, width), limits.TERMS, "rows or columns in a typed matrix")
    is_matrix = not operands or height * width > 1 or any(operand.is_matrix for operand in operands)
    is_flat = any(o.is_flat for o in operands) and all(o.is_flat or o.is_single for o in operands)
    return Grid(height, width, entries, is_matrix, any(operand.is_numpy for operand in operands), is_flat)


def _broadcast_differs(left: Grid, right: Grid) -> bool:
    """NumPy's `*` would give a result too, and another one. A column times a row is the same either way."""
    fits = all(a == b or 1 in (a, b) for a, b in ((left.height, right.height), (left.width, right.width)))
    return fits and left.width > 1
