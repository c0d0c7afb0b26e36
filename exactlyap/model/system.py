"""Hybrid linear systems."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import Matrix, SparseRow, dense, sparse
from exactlyap.exact.rational import ZERO, Rational, Vector, numeral
from exactlyap.files import PathLike, readable_json, write_text
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import Entries, exact_matrix, is_sampled, is_state_space, nesting, square_entries
from exactlyap.model.settings import choice, whole_number

_LARGEST_DENSE_DIMENSION = 16


class Positivity(StrEnum):
    """Where V must be positive: on all of R^d, or only on the union of the domains."""

    EVERYWHERE = "everywhere"
    DOMAINS = "domains"


class Origin(NamedTuple):
    """The mode of a file that was split to give this one, and the values that its intervals have here."""

    mode: int
    values: str = ""


@dataclass(frozen=True, init=False, repr=False)
class Mode:
    """The flow x' = Ax, allowed on the domain {x : Hx ≥ 0}. No domain means the whole space."""

    entries: Entries
    cone: Cone
    name: str | None = field(compare=False)
    origin: Origin | None = field(compare=False)

    def __init__(self, flow: Any, domain: Any = None, name: str | None = None) -> None:
        if is_state_space(flow):
            if is_sampled(flow, "flow"):
                raise InputError("flow: the model is in discrete time, and only flows x' = Ax are read")
            flow = flow.A
        size, entries = square_entries(flow, "flow")
        rows = () if domain is None else exact_matrix([domain] if nesting(domain) == 1 else domain, "domain", size)
        self.__dict__.update(Mode.from_entries(entries, Cone(size, tuple(map(sparse, rows))), name).__dict__)

    @staticmethod
    def from_rows(rows: Iterable[SparseRow], cone: Cone, name: str | None = None) -> Mode:
        return Mode.from_entries(((i, j, value) for i, row in enumerate(rows) for j, value in row), cone, name)

    @staticmethod
    def from_entries(
        entries: Iterable[tuple[int, int, Rational]], cone: Cone, name: str | None = None, origin: Origin | None = None
    ) -> Mode:
        mode = object.__new__(Mode)
        nonzero = tuple(sorted(entry for entry in entries if entry[2]))
        mode.__dict__.update(entries=nonzero, cone=cone, name=name, origin=origin)
        return mode

    @property
    def dimension(self) -> int:
        return self.cone.dimension

    @cached_property
    def flow(self) -> Matrix:
        rows = self.sparse_flow()
        return tuple(dense(rows.get(i, ()), self.dimension) for i in range(self.dimension))

    @property
    def domain(self) -> Matrix:
        return self.cone.matrix

    def sparse_flow(self) -> dict[int, SparseRow]:
        rows: dict[int, list[tuple[int, Rational]]] = {}
        for i, j, value in self.entries:
            rows.setdefault(i, []).append((j, value))
        return {i: tuple(row) for i, row in rows.items()}

    def velocity(self, point: Sequence[Rational]) -> Vector:
        """Ax."""
        result = [ZERO] * self.dimension
        for i, j, value in self.entries:
            result[i] += value * point[j]
        return tuple(result)

    def derivative(self, piece: Sequence[Rational]) -> Vector:
        """Aᵀc: the derivative of c·x along the flow, as a linear function of x."""
        result = [ZERO] * self.dimension
        for i, j, value in self.entries:
            result[j] += value * piece[i]
        return tuple(result)

    def __repr__(self) -> str:
        flow, domain = ([[numeral(value) for value in row] for row in rows] for rows in (self.flow, self.domain))
        return f"Mode(flow={flow}, domain={domain})" if domain else f"Mode(flow={flow})"


@dataclass(frozen=True, init=False, repr=False)
class System:
    """Modes of one dimension. Their domains may overlap, be flat or leave gaps."""

    modes: tuple[Mode, ...]
    positivity: Positivity
    pieces: int | None = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)
    name: str | None = field(compare=False)
    source: str | None = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)  # how it was read, for every answer about it

    def __init__(
        self,
        modes: Iterable[Any],
        positivity: Positivity | str = Positivity.EVERYWHERE,
        *,
        pieces: int | None = None,
        variables: Iterable[str] | None = None,
        name: str | None = None,
        source: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        modes = _as_modes(modes)
        size = modes[0].dimension
        limits.at_most(size, limits.DIMENSION, "variables")
        for k, mode in enumerate(modes):
            if mode.dimension != size:
                raise InputError(f"modes[{k}]: its dimension is {mode.dimension}, but that of modes[0] is {size}")
        names = default_variables(size) if variables is None else variable_names(variables)
        if len(names) != size:
            raise InputError(f"variables: expected {size} names, found {len(names)}")
        shared: dict[Cone, Cone] = {}  # equal domains share one object, and so what is worked out about it
        self.__dict__.update(
            modes=tuple(
                Mode.from_entries(m.entries, shared.setdefault(m.cone, m.cone), m.name, m.origin) for m in modes
            ),
            notes=tuple(notes),
            positivity=Positivity(choice(positivity, list(Positivity), "positivity")),
            pieces=None if pieces is None else whole_number(pieces, "pieces", 1, limits.PIECES),
            variables=names,
            name=None if name is None else str(name),
            source=None if source is None else str(source),
        )

    @property
    def dimension(self) -> int:
        return self.modes[0].dimension

    @property
    def fewest_pieces(self) -> int:
        """What positivity alone demands."""
        return self.dimension + 1 if self.positivity is Positivity.EVERYWHERE else 1

    @cached_property
    def cones(self) -> dict[Cone, list[int]]:
        """Each distinct domain, with the modes that have it."""
        groups: dict[Cone, list[int]] = {}
        for q, mode in enumerate(self.modes):
            groups.setdefault(mode.cone, []).append(q)
        return groups

    @property
    def regions(self) -> list[Cone]:
        """Cones whose union is where condition (1) applies."""
        return [Cone(self.dimension)] if self.positivity is Positivity.EVERYWHERE else list(self.cones)

    def shifted(self, rate: Rational) -> System:
        """With A + rate·I for each flow A. Its functions are those of this system that decay faster than `rate`."""
        modes = []
        for mode in self.modes:
            entries = {(i, j): value for i, j, value in mode.entries}
            entries.update({(k, k): entries.get((k, k), ZERO) + rate for k in mode.cone.axes})
            modes.append(Mode.from_entries(((i, j, value) for (i, j), value in entries.items()), mode.cone))
        return System(modes, self.positivity, variables=self.variables)

    def modes_at(self, point: Sequence[Rational]) -> list[int]:
        return [q for cone, modes in self.cones.items() if cone.holds(point) for q in modes]

    def to_dict(self) -> dict[str, Any]:
        """The system in the schema of its files, with exact numbers as strings."""
        is_sparse = self.dimension > _LARGEST_DENSE_DIMENSION or any(c.support is not None for c in self.cones)
        named = self.variables != default_variables(self.dimension)
        data = {
            "name": self.name,
            "source": self.source,
            "positivity": str(self.positivity),
            "pieces": self.pieces,
            "variables": list(self.variables) if named or is_sparse else None,
            "modes": [self._mode_dict(mode, is_sparse) for mode in self.modes],
        }
        return {key: value for key, value in data.items() if value is not None}

    def _mode_dict(self, mode: Mode, is_sparse: bool) -> dict[str, Any]:
        def row(entries: SparseRow) -> Any:
            if is_sparse:
                return {self.variables[k]: numeral(value) for k, value in entries}
            return [numeral(value) for value in dense(entries, self.dimension)]

        flow = mode.sparse_flow()
        data: dict[str, Any] = {"name": str(mode.name)} if mode.name else {}
        if is_sparse:
            data["flow"] = {self.variables[i]: row(entries) for i, entries in flow.items()}
        else:
            data["flow"] = [row(flow.get(i, ())) for i in range(self.dimension)]
        if mode.cone.support is not None:
            data["support"] = [self.variables[k] for k in mode.cone.support]
        if mode.cone.rows:
            data["domain"] = [row(entries) for entries in mode.cone.rows]
        return data

    def save(self, path: PathLike) -> None:
        """Write the system as JSON."""
        write_text(path, readable_json(self.to_dict()) + "\n")

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<System{name}: dimension {self.dimension}, {len(self.modes)} modes, positivity {self.positivity}>"


def _as_modes(given: Any) -> tuple[Mode, ...]:
    """Modes, matrices or state-space models, or just one of them."""
    if isinstance(given, Mode) or nesting(given) == 2:
        given = [given]
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    modes = list(given) if is_list else []
    if not modes:
        raise InputError(f"modes: expected a list of at least one Mode or matrix, found {quoted(given)}")
    limits.at_most(len(modes), limits.MODES, "modes")
    for k, mode in enumerate(modes):
        if not isinstance(mode, Mode):
            with located(f"modes[{k}]"):
                modes[k] = Mode(mode)
    return tuple(modes)


def default_variables(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{k + 1}" for k in range(dimension))


def variable_names(names: Any) -> tuple[str, ...]:
    if isinstance(names, str | dict) or not isinstance(names, Iterable):
        raise InputError(f"variables: expected a list of names, found {quoted(names)}")
    names = tuple(str(name) if getattr(name, "is_Symbol", False) else name for name in names)
    limits.at_most(len(names), limits.DIMENSION, "variables")
    seen = set()
    for k, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"variables[{k}]: {quoted(name)} is not a name")
        if name in seen:
            raise InputError(f"variables[{k}]: {quoted(name)} appears twice")
        seen.add(name)
    return names
