"""A mode as users write and read it: a front for a motion and its domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from exactlyap.errors import InputError, located
from exactlyap.exact.linear import Matrix, SparseRow, sparse
from exactlyap.exact.rational import Rational, Vector, numeral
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
from exactlyap.model.motions import Flow, Map, Motion, Timed
from exactlyap.model.polyhedra import column, inequalities, is_inequalities
from exactlyap.model.runs import DWELL_WITH_DOMAIN, Run

CLOCK_ADVICE = (
    "add a clock variable t with the derivative 1, the longest time as the flow's domain, and a map that sets t to 0 "
    "once the least time has passed"
)


class Origin(NamedTuple):
    """The mode of a file that was split to give this one, and the values that its intervals have here."""

    mode: int
    values: str = ""
    open_walls: tuple[SparseRow, ...] = ()  # of the domain: those that a strict guard leaves out
    is_blurred: bool = False  # whether those do not say exactly where the guard holds
    is_void: bool = False  # whether the domain is empty. For stability it is then {0}, which is as good.


@dataclass(frozen=True, init=False, repr=False)
class Mode:
    """The flow x' = Ax or the map x → Rx, allowed on the domain {x : Hx ≥ 0}. No domain means the whole space.

    `offset` adds a vector b to the right side, and `inputs` a term Ew. A domain may also be a pair (A, b), for Ax ≤ b.
    """

    motion: Motion
    cone: Cone
    name: str | None = field(compare=False)
    origin: Origin | None = field(compare=False)
    labels: Sequence[tuple[str, ...]] = field(default=(), compare=False)  # of the tables that it was made from
    run: Run | None = None  # a System turns it into edges

    def __init__(
        self,
        flow: Any = None,
        domain: Any = None,
        name: str | None = None,
        *,
        map: Any = None,
        dwell: Any = None,
        reset: Any = None,
        offset: Any = None,
        inputs: Any = None,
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
        motion = (Map if is_map else Flow).of(*square_entries(matrix, place))
        size = motion.dimension
        if is_inequalities(domain):
            with located("domain"):
                rows = inequalities(domain, size)
        else:
            given = [] if domain is None else [domain] if nesting(domain) == 1 else domain
            rows = tuple(sparse(row) for row in exact_matrix(given, "domain", size))
        mode = Mode.of(motion.of(size, (*motion.entries, *added_entries(size, offset, inputs))), Cone(size, rows), name)
        reset = None if reset is None else Map.of(*square_entries(reset, "reset"))
        self.__dict__.update(mode.timed(dwell, reset).__dict__, labels=labels)

    @staticmethod
    def of(motion: Motion, cone: Cone, name: str | None = None, origin: Origin | None = None) -> Mode:
        mode = object.__new__(Mode)
        mode.__dict__.update(motion=motion, cone=cone, name=name, origin=origin)
        return mode

    def changed(self, motion: Motion | None = None, cone: Cone | None = None) -> Mode:
        return Mode.of(motion or self.motion, cone or self.cone, self.name, self.origin)

    def timed(self, dwell: Any, reset: Map | None) -> Mode:
        """This flow for a time within `dwell`, and then the reset. Or this map for so many steps."""
        if dwell is None:
            if reset:
                raise InputError("reset: it needs a dwell; a jump at any time is a mode of its own, with a map")
            return self
        if not isinstance(self.motion, Flow):
            return self._repeated(Run.of(dwell), reset)
        if not self.is_linear or (reset and reset.width > self.dimension):
            raise InputError(f"dwell: it goes with no offset and no disturbance: {CLOCK_ADVICE}")
        if not self.cone.is_whole_space:
            raise InputError("dwell: it goes with a flow that has no domain")
        if reset and reset.dimension != self.dimension:
            raise InputError(f"reset: expected a {self.dimension} by {self.dimension} matrix")
        ends = exact_vector(dwell if nesting(dwell) else [dwell], "dwell")
        if nesting(dwell) and len(ends) != 2:
            raise InputError("dwell: expected the least time, or a list of the least and the most")
        if not 0 <= ends[0] <= ends[-1] or not ends[-1]:
            raise InputError(
                f"dwell: expected times with 0 <= least <= most, not all 0, found {', '.join(map(numeral, ends))}"
            )
        return self.changed(Timed(self.motion, ends[0], ends[1] if len(ends) == 2 else None, reset))

    def _repeated(self, run: Run, reset: Map | None) -> Mode:
        if reset:
            raise InputError("reset: it goes with a flow; after a map, make it a map on the next edge")
        if not self.cone.is_whole_space and not self.origin:  # the cases of a file's abs cover the space
            raise InputError(DWELL_WITH_DOMAIN)
        mode = self.changed()
        mode.__dict__.update(run=run)
        return mode

    @property
    def dimension(self) -> int:
        return self.cone.dimension

    @property
    def kind(self) -> str:
        return self.motion.parts[0].key

    @property
    def matrix(self) -> Matrix:
        """The flow or the map."""
        return tuple(row[: self.dimension] for row in self.motion.parts[0].matrix)

    @property
    def width(self) -> int:
        return max(self.cone.width, self.motion.parts[0].width)

    @property
    def is_linear(self) -> bool:
        return self.width == self.dimension

    @property
    def offset(self) -> Vector | None:
        rows = self.motion.parts[0].matrix
        return tuple(row[self.dimension] for row in rows) if len(rows[0]) > self.dimension else None

    @property
    def inputs(self) -> Matrix | None:
        """With a column for each disturbance, up to the last that it uses."""
        rows = tuple(row[self.dimension + 1 :] for row in self.motion.parts[0].matrix)
        return rows if rows[0] else None

    @property
    def flow(self) -> Matrix | None:
        return self.matrix if self.motion.flow else None

    @property
    def map(self) -> Matrix | None:
        return None if self.motion.flow else self.matrix

    @property
    def dwell(self) -> Rational | tuple[Rational, Rational] | None:
        if (own := self.motion if isinstance(self.motion, Timed) else self.run) is None:
            return None
        return own.least if own.most is None else (own.least, own.most)

    @property
    def dwells_from_zero(self) -> bool:
        return isinstance(self.motion, Timed) and not self.motion.least

    @property
    def reset(self) -> Matrix | None:
        return next((part.matrix for part in self.motion.parts[1:]), None)

    @property
    def domain(self) -> Matrix:
        return self.cone.matrix

    def __repr__(self) -> str:
        given: dict[str, Any] = {
            self.kind: self.matrix,
            "domain": self.domain,
            "dwell": self.dwell,
            "reset": self.reset,
        }
        given |= {"offset": self.offset, "inputs": self.inputs}
        return f"Mode({', '.join(f'{key}={numerals(value)!r}' for key, value in given.items() if value)})"


def added_entries(d: int, offset: Any, inputs: Any) -> Entries:
    """The columns of the constant and of the disturbances."""
    entries = [] if offset is None else [(i, d, value) for i, value in enumerate(column(offset, d, "offset"))]
    if inputs is not None:
        rows = exact_matrix(inputs, "inputs") if nesting(inputs) == 2 else [(v,) for v in column(inputs, d, "inputs")]
        if len(rows) != d:
            raise InputError(f"inputs: expected {d} rows, one for each variable, found {len(rows)}")
        entries += [(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row, d + 1)]
    return tuple(entries)


def numerals(value: Any) -> Any:
    """A number as a string, and tuples of them as lists."""
    return list(map(numerals, value)) if isinstance(value, tuple) else numeral(value)
