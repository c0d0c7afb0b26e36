"""The keys of one mode of a system file, as plain parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from exactlyap import limits
from exactlyap.errors import InputError, NotWhole, located, quoted
from exactlyap.exact.rational import Rational, rational
from exactlyap.formats.typed.history import History, Room, Unfixed
from exactlyap.formats.typed.indices import Clock
from exactlyap.formats.typed.rows import Law, Part, RowReader, Typed, Whole, coefficient, plain_numbers, read_law
from exactlyap.formats.typed.syntax import Tree
from exactlyap.formats.uncertain_dwells import outer_dwells
from exactlyap.model.cone import Cone
from exactlyap.model.enclosure import Bounding
from exactlyap.model.mode import Mode, added_entries
from exactlyap.model.motions import Flow, Map, Timed
from exactlyap.model.polyhedra import read_disturbances
from exactlyap.model.runs import DWELL_WITH_DOMAIN

if TYPE_CHECKING:
    from exactlyap.formats.typed.algebra import Algebra


class ModeReader:
    def __init__(
        self,
        variables: tuple[str, ...],
        definitions: dict[str, Tree],
        laws: list[Law],
        inputs: list[str],
        history: History | None = None,
        room: Room | None = None,
    ) -> None:
        read_disturbances(dict.fromkeys(inputs, (0, 0)), variables)  # for their names
        self.rows, self.definitions, self.inputs = RowReader(variables, list(definitions), inputs), definitions, inputs
        self.notes: list[str] = []
        self.minds_strict_guards = False  # safety needs that; for stability, it would only make more modes
        self.doubts: list[str] = []  # refusals, unless the product itself wrote the file
        # Where a flow might use it, u = -K*x(k) would mean a sampled input.
        letter = next((law.letter for law in laws if law.letter), "")
        self.clock = Clock(letter) if all(law.is_map for law in laws) else None
        self.history = history if self.clock else None
        self.room, self.bounding = room, Bounding()
        if definitions:
            _ = self.algebra  # so that a bad definition is reported at its own place

    @cached_property
    def algebra(self) -> Algebra:
        from exactlyap.formats.typed.algebra import Algebra  # SymPy is slow to load, and rows of numbers do without it

        return Algebra(self.rows.variables, self.definitions, self.clock, self.inputs, self.history, self.room)

    def disturbances(self, declared: dict[str, list[Tree]]) -> dict[str, Any]:
        """Those of the file, and then the intervals that only add to a right side."""
        found: dict[str, Any] = {}
        for name, ends in declared.items():
            with located(f"disturbances.{name[:40]}"):
                found[name] = [self._constant(end, "an end") for end in ends]
        added = self.algebra.added if self.definitions else {}
        return found | {self.algebra.ring.names[k]: self.algebra.intervals[k] for k in added}

    def parts(self, law: Law, table: dict[str, Any], place: str) -> list[Part]:
        with located(place):
            offset, inputs = (self.numbers(table.get(key), key) for key in ("offset", "inputs"))
            added = added_entries(len(self.rows.variables), offset, inputs)
            if inputs is not None and len(added) // len(self.rows.variables) - (offset is not None) != len(self.inputs):
                raise InputError(f"inputs: expected a column for each of the {len(self.inputs)} under [disturbances]")
        return [part._replace(entries=part.entries + added) for part in self._split(law, table, place)]

    def numbers(self, given: Any, key: str) -> Any:
        """Lists of constants, which may be typed."""
        if given is None or isinstance(given, list):
            return given and [self.numbers(item, key) for item in given]
        with located(key):
            return self._constant(coefficient(given), "an entry")

    def matrix(self, given: Any, key: str) -> Any:
        """As `numbers`, or one typed matrix."""
        if isinstance(given, list):
            return self.numbers(given, key)
        with located(key), self._constants("an entry"):
            value, ring = self.algebra.evaluate(coefficient(given)), self.algebra.ring
            rows = ([value.spread((i, j), ring.zero) for j in range(value.width)] for i in range(value.height))
            return [[ring.constant(entry, "an entry") for entry in row] for row in rows]

    def _split(self, law: Law, table: dict[str, Any], place: str) -> list[Part]:
        flow = self.rows.law(law)
        domain = self.rows.domain(table.get("domain", []), f"{place}.domain")
        support = self.rows.support(table.get("support"), f"{place}.support")
        if law.leads and (support is not None or not all(isinstance(row.content, Tree) for row in domain)):
            raise InputError(
                f"{place}: a support or a row of numbers does not say which step it is about: write a guard"
            )
        if law.is_map and isinstance(law.lines, dict) and isinstance(flow, dict):
            self._mind_missing_rows(flow, support, law.place)
        if not isinstance(flow, Whole):
            rows = {i: numbers for i, row in flow.items() if (numbers := plain_numbers(row)) is not None}
            walls = tuple(numbers for row in domain if (numbers := plain_numbers(row)) is not None)
            if (len(rows), len(walls)) == (len(flow), len(domain)):
                entries = tuple((i, j, value) for i, row in rows.items() for j, value in row)
                return [Part(entries, Cone(len(self.rows.variables), walls, support))]
        from exactlyap.formats.typed.splitting import expand

        self.algebra.clock = Clock(law.letter) if law.is_map else None
        self.bounding.place = place
        try:
            return self._for_each_delay(
                partial(expand, self.algebra, flow, domain, support, self.minds_strict_guards, self.bounding)
            )
        except InputError as error:
            with nullcontext() if str(error).startswith(place) else located(place):
                raise

    def _for_each_delay(self, read: Callable[[], list[Part]]) -> list[Part]:
        """The longest first, as that shows at once how far back the text looks."""
        algebra, waiting, parts = self.algebra, [dict[str, int]()], list[Part]()
        while waiting:
            if fixed := waiting.pop():
                algebra.fix(fixed)
            try:
                setting = ", ".join(f"{name} = {value}" for name, value in fixed.items())
                parts[:0] = [part._replace(delays=setting) for part in read()]
            except Unfixed as open_delay:
                name = open_delay.name
                low, high = algebra.intervals[algebra.ring.names.index(name)]
                if low.denominator != 1 or high.denominator != 1:
                    raise NotWhole(f"{name} is a delay, so the ends of its interval must be whole numbers") from None
                limits.at_most(len(parts) + len(waiting) + int(high - low), limits.CASES, "cases from delays")
                waiting += [fixed | {name: value} for value in range(int(low), int(high) + 1)]
            finally:
                if fixed:
                    algebra.fix({})
        return parts

    def timed(self, parts: list[Part], law: Law, table: dict[str, Any], place: str) -> list[Part]:
        """With the dwell, and with each corner of the reset."""
        dwell, resets = table.get("dwell"), [Part((), Cone(len(self.rows.variables)))]
        if dwell is None and "reset" not in table:
            return parts
        if dwell is not None and law.is_map and table.keys() & {"domain", "support"}:
            raise InputError(f"{place}: {DWELL_WITH_DOMAIN}")
        is_timed = dwell is not None and not law.is_map
        if is_timed and not (all(part.cone.is_whole_space for part in parts) and (parts or self.bounding.is_inner)):
            raise InputError(
                f"{place}: a flow with a dwell can have no domain, abs, min or max: a case that holds for a whole "
                "dwell can be a mode of its own, and a factor that varies within a dwell can be an interval"
            )
        if "reset" in table:
            resets = self.parts(read_law(table["reset"], f"{place}.reset", True), {}, f"{place}.reset")
            if not all(reset.cone.is_whole_space for reset in resets):
                raise InputError(f"{place}.reset: it can have no abs, min or max: make it a map on the next edge")
        if dwell is not None:
            may_be_period = is_timed and "reset" in table and not isinstance(dwell, list)
            dwell = self._dwell(dwell, may_be_period and any(map(_may_not_decay, parts)), place)
        jumps = [Map.of(own.cone.dimension, own.entries) if "reset" in table else None for own in resets]
        if is_timed and parts[1:] and not self.bounding.is_inner:
            with located(place):
                return self._varying_in_dwell(parts, dwell, jumps, place)
        return [
            part._replace(dwell=dwell, reset=jump, values=", ".join(filter(None, (part.values, reset.values))))
            for part in parts
            for jump, reset in zip(jumps, resets)
        ]

    def _varying_in_dwell(self, parts: list[Part], dwell: Any, resets: list[Map | None], place: str) -> list[Part]:
        """A mode for each corner would prove nothing about the values between."""
        cone = parts[0].cone
        flows = [Flow.summed(cone.dimension, part.entries) for part in parts]
        motions = [Mode.of(flow, cone).timed(dwell, reset).motion for flow in flows for reset in resets]
        timings = [motion for motion in motions[: len(resets)] if isinstance(motion, Timed)]
        if not timings[0].least or timings[0].most is None:
            raise InputError(
                "with an interval or an irrational number in its flow, a dwell must start above 0 and have an upper "
                "end: write dwell = [least, most], or give the flow rational numbers"
            )
        limits.at_most(cone.dimension, limits.EXPONENTIAL_DIMENSION, "variables for a flow that varies in a dwell")
        self.bounding.place = place
        self.bounding.note("the flow may vary within a dwell", can_tighten=True)
        return [
            Part(own.flow.entries, cone, "a bound on what varies", dwell=[own.least, own.most], reset=own.reset)
            for own in outer_dwells(flows, timings, self.bounding.level)
        ]

    def _dwell(self, given: Any, may_be_period: bool, place: str) -> Any:
        if isinstance(given, list) and len(given) == 2 and str(given[1]).lower() in ("inf", "infinity"):
            given = given[0]
        elif may_be_period:
            time = quoted(given)[1:-1]
            self.doubts.append(
                f"{place}.dwell: with a reset and a flow that does not decay, one number could be a period or the "
                f'least time: write ["{time}", "{time}"] for a period, or ["{time}", "inf"] for at least that'
            )
        with located(f"{place}.dwell"):
            ends = [
                self._constant(coefficient(end), "a time") for end in (given if isinstance(given, list) else [given])
            ]
        return ends if isinstance(given, list) else ends[0]

    def _constant(self, tree: Tree, role: str) -> Rational:
        if tree.kind == "number":
            return rational(tree.text)
        with self._constants(role):
            return self.algebra.ring.constant(self.algebra.arithmetic.single(self.algebra.evaluate(tree), role), role)

    @contextmanager
    def _constants(self, role: str) -> Iterator[None]:
        from exactlyap.formats.typed.algebra import Undecided

        try:
            yield
        except (Undecided, Unfixed):
            raise InputError(f"{role} must be a constant") from None

    def _mind_missing_rows(self, rows: dict[int, Typed], support: tuple[int, ...] | None, place: str) -> None:
        """No row means "stays" in a flow, but "becomes 0" in a map. Who writes out a row that stays knows that."""
        variables = self.rows.variables
        moving = range(len(variables)) if support is None else support
        missing = next((variables[k] for k in moving if k not in rows), None)
        if missing is None:
            return
        cause = f"{place}: it has no row for {quoted(missing)}"
        is_sparse = all(isinstance(row.content, dict) for row in rows.values())
        if not is_sparse or not any(plain_numbers(row) == ((k, 1),) for k, row in rows.items()):
            self.doubts.append(f'{cause}: give it "{missing[:40]}" if it keeps its value, or "0" if it becomes 0')
        if not self.notes:
            self.notes.append(f"{cause}, which therefore becomes 0; give it a row if it keeps its value")


def _may_not_decay(part: Part) -> bool:
    """In floating point, as this only chooses whether to ask."""
    import numpy as np

    flow = Flow.of(part.cone.dimension, part.entries)
    if flow.width > flow.dimension or len(flow.rows) < flow.dimension or flow.dimension > limits.TYPED_DIMENSION:
        return True
    return bool(np.linalg.eigvals(flow.floats(flow.largest)).real.max() > -1e-14)
