"""An exact simplex: maximise c·x over free variables, subject to rows a·x ≤ b or a·x = b.

The state is a vertex and the edges that leave it, each a vector of coprime integers. A pivot combines two of them
and divides by the gcd, so no fraction is ever formed, and it skips the edges that the entering row does not touch.
The state survives added rows (the dual method goes on from it) and new objectives (the primal method does).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter, mul

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import Integer, Rational, Vector, gcd, integers, mpq, mpz

# After this many pivots with no progress, Bland's rule takes over; it cannot cycle.
STALL_LIMIT = 40


@dataclass(frozen=True)
class Optimal:
    """Σ y_k a_k is the objective and Σ y_k b_k the value, with y ≥ 0 on inequalities."""

    point: Vector
    value: Rational
    multipliers: dict[int, Rational]


@dataclass(frozen=True)
class Infeasible:
    """Σ y_k a_k = 0 and Σ y_k b_k < 0, with y ≥ 0 on inequalities."""

    multipliers: dict[int, Rational]


@dataclass(frozen=True)
class Unbounded:
    """The feasible `point` can move along `ray` for ever, and the objective grows."""

    point: Vector
    ray: Vector


class Row:
    """A constraint, kept as its slack b·t − a·x on homogeneous integer vectors (x, t). LPs may share it."""

    __slots__ = ("_pick", "equality", "indices", "scale", "size", "values")

    def __init__(self, coefficients: Iterable[tuple[int, Rational]], bound: Rational = 0, equality: bool = False):
        terms = [(k, -value) for k, value in coefficients if value] or [(-1, 0)]
        self.indices, values = zip(*terms, (-1, bound))
        self.values, self.scale = integers(values)
        self.size: Integer = sum(map(abs, self.values[:-1])) or 1
        self.equality = equality
        self._pick: Callable[[Sequence[Integer]], Vector] = itemgetter(*self.indices)

    def slack(self, vector: Sequence[Integer]) -> Integer:
        return sum(map(mul, self.values, self._pick(vector)))


def unit_box(variables: int) -> list[Row]:
    """−1 ≤ x_k ≤ 1 for the first few variables."""
    return [Row([(k, sign)], 1) for k in range(variables) for sign in (1, -1)]


class Simplex:
    def __init__(self, variables: int, rows: Iterable[Row] = (), deadline: Deadline = NEVER) -> None:
        self.rows = list(rows)
        self.deadline = deadline
        self.pivots = 0
        zero, one = mpz(0), mpz(1)
        self._vertex: list[Integer] = [*[zero] * variables, one]
        self._edges: list[list[Integer]] = [[*[zero] * k, one, *[zero] * (variables - k)] for k in range(variables)]
        # The one tight row that each edge loosens; None for a direction that no tight row restrains.
        self._basis: list[int | None] = [None] * variables

    def copy(self) -> Simplex:
        """An independent LP in the same state. Cheap, as vectors are replaced and never changed."""
        twin = Simplex(0, self.rows, self.deadline)
        twin._vertex, twin._edges, twin._basis = self._vertex, list(self._edges), list(self._basis)
        return twin

    def add(self, *rows: Row) -> None:
        self.rows.extend(rows)

    def maximize(self, objective: SparseRow = ()) -> Optimal | Infeasible | Unbounded:
        gain = Row((k, -value) for k, value in objective)
        return self._dual_phase(gain) or self._primal_phase(gain)

    def lines(self) -> list[Vector]:
        """A basis of the directions that change no row's value."""
        twin = self.copy()
        for index, row in enumerate(twin.rows):
            free = (k for k, tight in enumerate(twin._basis) if tight is None and row.slack(twin._edges[k]))
            if (k := next(free, None)) is not None:
                twin._pivot(index, k)
        return [tuple(edge[:-1]) for edge, tight in zip(twin._edges, twin._basis) if tight is None]

    def _dual_phase(self, gain: Row) -> Infeasible | None:
        """Reach a feasible vertex, keeping the objective optimal on the way if it is so at the start."""
        warm = not self._improving_edges(gain)
        guide = gain if warm else None
        stalled = 0
        while (index := self._violated_row(bland=stalled > STALL_LIMIT)) is not None:
            row = self.rows[index]
            sign = 1 if row.slack(self._vertex) < 0 else -1
            rates = [row.slack(edge) for edge in self._edges]
            k = next((k for k, tight in enumerate(self._basis) if tight is None and rates[k]), None)
            if k is not None:
                guide = gain if warm else None
            else:
                helping = [k for k, rate in enumerate(rates) if sign * rate > 0 and self._may_loosen(k)]
                if not helping:
                    return Infeasible(self._multipliers(rates, sign) | {index: sign * row.scale})
                guide = guide or self._objective_optimal_here()
                losses = {k: mpq(-guide.slack(self._edges[k]), sign * rates[k]) for k in helping}
                least = min(losses.values())
                tied = [k for k in helping if losses[k] == least]
                if stalled > STALL_LIMIT:
                    k = min(tied, key=lambda k: self._basis[k] or 0)
                else:
                    k = max(tied, key=lambda k: mpq(abs(rates[k]), max(map(abs, self._edges[k]))))
                stalled = 0 if least else stalled + 1
            self._pivot(index, k, rates)
        return None

    def _primal_phase(self, gain: Row) -> Optimal | Unbounded:
        stalled = 0
        while improving := self._improving_edges(gain):
            k = next((k for k in improving if self._basis[k] is None), None)
            if k is None and stalled > STALL_LIMIT:
                k = min(improving, key=lambda k: self._basis[k] or 0)
            elif k is None:
                k = max(improving, key=lambda k: mpq(improving[k], max(map(abs, self._edges[k]))))
            edge = self._edges[k] if improving[k] > 0 else [-value for value in self._edges[k]]
            steps = [
                (mpq(row.slack(self._vertex), abs(rate)), index)
                for index, row in enumerate(self.rows)
                if (rate := row.slack(edge)) < 0 or (rate and row.equality)
            ]
            if not steps:
                return Unbounded(self._point(), tuple(edge[:-1]))
            step, index = min(steps)
            stalled = 0 if step else stalled + 1
            self._pivot(index, k)
        value = mpq(gain.slack(self._vertex), self._vertex[-1]) / gain.scale
        gains = [gain.slack(edge) for edge in self._edges]
        return Optimal(self._point(), value, self._multipliers(gains, 1 / gain.scale))

    def _may_loosen(self, k: int) -> bool:
        tight = self._basis[k]
        return tight is None or not self.rows[tight].equality

    def _improving_edges(self, gain: Row) -> dict[int, Integer]:
        return {
            k: rate
            for k, edge in enumerate(self._edges)
            if (rate := gain.slack(edge)) and (self._basis[k] is None or (rate > 0 and self._may_loosen(k)))
        }

    def _violated_row(self, bland: bool) -> int | None:
        vertex = self._vertex
        slacks = {
            index: slack
            for index, row in enumerate(self.rows)
            if (slack := row.slack(vertex)) < 0 or (slack and row.equality)
        }
        if not slacks:
            return None
        if bland:
            return min(slacks)
        return max(slacks, key=lambda index: mpq(abs(slacks[index]), self.rows[index].size))

    def _objective_optimal_here(self) -> Row:
        """An objective that every edge worsens, to steer the dual method where the real one cannot."""
        total: dict[int, Integer] = {}
        for tight in self._basis:
            if tight is not None:
                row = self.rows[tight]
                for k, value in zip(row.indices[:-1], row.values):
                    total[k] = total.get(k, 0) + value
        return Row(total.items())

    def _pivot(self, index: int, k: int, rates: list[Integer] | None = None) -> None:
        """Slide along edge k until row `index` is tight."""
        self.deadline.check()
        self.pivots += 1
        row, edges = self.rows[index], self._edges
        rates = rates or [row.slack(edge) for edge in edges]
        pivot = abs(rates[k])
        along = edges[k] if rates[k] > 0 else [-value for value in edges[k]]

        def slid(vector: list[Integer], rate: Integer) -> list[Integer]:
            if not rate:
                return vector
            moved = [pivot * a - rate * b for a, b in zip(vector, along)]
            divisor = gcd(*moved)
            return moved if divisor == 1 else [value // divisor for value in moved]

        self._edges = [along if j == k else slid(edge, rates[j]) for j, edge in enumerate(edges)]
        self._vertex = slid(self._vertex, row.slack(self._vertex))
        self._basis[k] = index

    def _multipliers(self, rates: list[Integer], factor: Rational) -> dict[int, Rational]:
        return {
            tight: -factor * self.rows[tight].scale * mpq(rate, self.rows[tight].slack(edge))
            for tight, edge, rate in zip(self._basis, self._edges, rates)
            if tight is not None and rate
        }

    def _point(self) -> Vector:
        return tuple(mpq(value, self._vertex[-1]) for value in self._vertex[:-1])
