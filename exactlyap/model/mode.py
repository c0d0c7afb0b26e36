"""One way for the state to move: a flow or a map, on a domain."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from exactlyap.errors import InputError
from exactlyap.exact.linear import Matrix, SparseRow, dense, sparse
from exactlyap.exact.rational import ZERO, Rational, Vector, numeral
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import (
    Entries,
    exact_matrix,
    exact_vector,
    is_sampled,
    is_state_space,
    labels_of,
    nesting,
    require_one_order,
    square_entries,
)


class Origin(NamedTuple):
    """The mode of a file that was split to give this one, and the values that its intervals have here."""

    mode: int
    values: str = ""
    open_walls: tuple[SparseRow, ...] = ()  # of the domain: those that a strict guard leaves out


class Timing(NamedTuple):
    """A jump to reset·exp(flow·t)·x, for any t from `least` to `most`, or with no `most` for any t ≥ `least`."""

    flow: Mode
    least: Rational
    most: Rational | None
    reset: Mode | None

    @staticmethod
    def of(flow: Mode, dwell: Any, reset: Mode | None) -> Timing:
        if flow.is_map:
            raise InputError(
                "dwell: it goes with a flow; to keep a map on for at least n steps, use 'edges': a chain of n edges "
                "of that map to a location where it loops, and where the chains of the other maps start"
            )
        if not flow.cone.is_whole_space:
            raise InputError("dwell: it goes with a flow that has no domain")
        if reset and reset.dimension != flow.dimension:
            raise InputError(f"reset: expected a {flow.dimension} by {flow.dimension} matrix")
        ends = exact_vector(dwell if nesting(dwell) else [dwell], "dwell")
        if nesting(dwell) and len(ends) != 2:
            raise InputError("dwell: expected the least time, or a list of the least and the most")
        if not 0 <= ends[0] <= ends[-1] or not ends[-1]:
            raise InputError(
                f"dwell: expected times with 0 <= least <= most, not all 0, found {', '.join(map(numeral, ends))}"
            )
        return Timing(flow, ends[0], ends[1] if len(ends) == 2 else None, reset)


@dataclass(frozen=True, init=False, repr=False)
class Mode:
    """The flow x' = Ax or the map x → Rx, allowed on the domain {x : Hx ≥ 0}. No domain means the whole space.

    A flow with a dwell is a jump, like a map. To code that knows nothing of its `timing`, it is the map 0.
    """

    entries: Entries
    cone: Cone
    is_map: bool
    timing: Timing | None
    name: str | None = field(compare=False)
    origin: Origin | None = field(compare=False)
    labels: Sequence[tuple[str, ...]] = field(default=(), compare=False)  # of the tables that it was made from

    def __init__(
        self,
        flow: Any = None,
        domain: Any = None,
        name: str | None = None,
        *,
        map: Any = None,
        dwell: Any = None,
        reset: Any = None,
    ) -> None:
        is_map = map is not None
        if is_map and flow is not None:
            raise InputError("a mode has a flow or a map, not both")
        matrix, place = (map, "map") if is_map else (flow, "flow")
        if is_state_space(matrix):
            sampled = is_sampled(matrix)
            if sampled is None and not is_map:
                raise InputError(
                    "flow: with dt=None the model could be x' = Ax or x[k+1] = Ax[k]: "
                    "give it dt=0 for a flow, or dt=True for a map"
                )
            if sampled is False and is_map:
                raise InputError("map: the model is in continuous time: sample it first, or give it as a flow")
            matrix, is_map = matrix.A, sampled is not False
        labels = labels_of(domain, "columns")
        labels += [order for table in (matrix, reset) for order in labels_of(table, "index", "columns")]
        require_one_order(labels)
        size, entries = square_entries(matrix, place)
        rows = () if domain is None else exact_matrix([domain] if nesting(domain) == 1 else domain, "domain", size)
        cone = Cone(size, tuple(sparse(row) for row in rows))
        mode = Mode.from_entries(entries, cone, name, is_map=is_map)
        if reset is not None:
            size, entries = square_entries(reset, "reset")
            reset = Mode.from_entries(entries, Cone(size), is_map=True)
        self.__dict__.update(mode.timed(dwell, reset).__dict__, labels=labels)

    def timed(self, dwell: Any, reset: Mode | None) -> Mode:
        """This flow for a time within `dwell`, and then the reset."""
        if dwell is None:
            if reset:
                raise InputError("reset: it needs a dwell; a jump at any time is a mode of its own, with a map")
            return self
        mode = Mode.from_entries((), self.cone, self.name, self.origin, is_map=True)
        mode.__dict__["timing"] = Timing.of(self, dwell, reset)
        return mode

    @staticmethod
    def from_rows(rows: Iterable[SparseRow], cone: Cone, name: str | None = None, *, is_map: bool = False) -> Mode:
        entries = ((i, j, value) for i, row in enumerate(rows) for j, value in row)
        return Mode.from_entries(entries, cone, name, is_map=is_map)

    @staticmethod
    def from_entries(
        entries: Iterable[tuple[int, int, Rational]],
        cone: Cone,
        name: str | None = None,
        origin: Origin | None = None,
        *,
        is_map: bool = False,
    ) -> Mode:
        mode = object.__new__(Mode)
        nonzero = tuple(sorted(entry for entry in entries if entry[2]))
        mode.__dict__.update(entries=nonzero, cone=cone, is_map=is_map, timing=None, name=name, origin=origin)
        return mode

    def changed(self, entries: Iterable[tuple[int, int, Rational]] | None = None, cone: Cone | None = None) -> Mode:
        entries = self.entries if entries is None else entries
        mode = Mode.from_entries(entries, cone or self.cone, self.name, self.origin, is_map=self.is_map)
        mode.__dict__["timing"] = self.timing
        return mode

    @property
    def dimension(self) -> int:
        return self.cone.dimension

    @property
    def kind(self) -> str:
        return "map" if self.is_map else "flow"

    @cached_property
    def matrix(self) -> Matrix:
        rows = self.sparse_flow()
        return tuple(dense(rows.get(i, ()), self.dimension) for i in range(self.dimension))

    @property
    def flow(self) -> Matrix | None:
        return self.timing.flow.matrix if self.timing else None if self.is_map else self.matrix

    @property
    def map(self) -> Matrix | None:
        return self.matrix if self.is_map and not self.timing else None

    @property
    def dwell(self) -> Rational | tuple[Rational, Rational] | None:
        if self.timing is None:
            return None
        return self.timing.least if self.timing.most is None else (self.timing.least, self.timing.most)

    @property
    def reset(self) -> Matrix | None:
        return self.timing.reset.matrix if self.timing and self.timing.reset else None

    @property
    def domain(self) -> Matrix:
        return self.cone.matrix

    def sparse_flow(self) -> dict[int, SparseRow]:
        """The rows of the matrix that are not zero."""
        rows: dict[int, list[tuple[int, Rational]]] = {}
        for i, j, value in self.entries:
            rows.setdefault(i, []).append((j, value))
        return {i: tuple(row) for i, row in rows.items()}

    def velocity(self, point: Sequence[Rational]) -> Vector:
        """Ax, or for a map the next point Rx."""
        result = [ZERO] * self.dimension
        for i, j, value in self.entries:
            result[i] += value * point[j]
        return tuple(result)

    def derivative(self, piece: Sequence[Rational]) -> Vector:
        """Aᵀc or Rᵀc: the derivative of c·x along the flow, or its next value, as a linear function of x."""
        result = [ZERO] * self.dimension
        for i, j, value in self.entries:
            result[j] += value * piece[i]
        return tuple(result)

    def rises(self, piece: Vector, targets: Matrix) -> list[Vector]:
        """What the mode demands: each of these forms is negative wherever `piece` is maximal in the domain.

        `targets` are the pieces of the location that the mode leads to.
        """
        if not self.is_map:
            return [self.derivative(piece)]
        return [tuple(a - b for a, b in zip(self.derivative(target), piece)) for target in targets]

    def __repr__(self) -> str:
        if self.timing:
            times = [numeral(time) for time in (self.timing.least, self.timing.most) if time is not None]
            reset = f", reset={[list(map(numeral, row)) for row in self.reset]}" if self.reset else ""
            return f"{repr(self.timing.flow)[:-1]}, dwell={times if times[1:] else times[0]!r}{reset})"
        matrix, domain = ([[numeral(value) for value in row] for row in rows] for rows in (self.matrix, self.domain))
        return f"Mode({self.kind}={matrix}, domain={domain})" if domain else f"Mode({self.kind}={matrix})"
