"""The system and the claim: the part of the file that a reader compares with what was meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from exactlyap import checker
from exactlyap.coq import terms
from exactlyap.coq.terms import Script, exact_row
from exactlyap.exact.checker_numbers import as_mpq
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import mpq
from exactlyap.model.notation import decimal_text, form_text

_MOST_DESCRIBED = 12  # modes or polyhedra in the opening comment
_WIDEST_FILLED = 12  # columns; longer rows leave out their last zeros


@dataclass
class Subject:
    """The system as the checker reads it, so with the proof's numbers for its edges and rows."""

    system: checker.System
    columns: Sequence[str]
    names: Sequence[str | None]

    @cached_property
    def matrices(self) -> list[list[SparseRow]]:
        size = range(self.system.dimension)
        return [[exact_row(mode.rows.get(i, ()), mode.scale) for i in size] for mode in self.system.modes]

    @cached_property
    def walls(self) -> list[list[SparseRow]]:
        return [self.walls_of(mode.domain) for mode in self.system.modes]

    def walls_of(self, domain: checker.Domain) -> list[SparseRow]:
        return list(map(exact_row, checker.all_walls(domain, self.system.dimension)))

    @cached_property
    def intervals(self) -> list[tuple[mpq, ...]]:
        return [tuple(map(as_mpq, ends)) for ends in self.system.disturbances]

    @property
    def proviso(self) -> str:
        """Coq is not shown that the domains leave no gap."""
        d = self.system.dimension
        is_free = all(any(domain.is_whole_space(d) for domain in own) for own in self.system.domains)
        return "" if is_free else " while it stays in the domains"

    def mode_lines(self, q: int) -> list[str]:
        system, name = self.system, self.names[q]
        guards = " and ".join(f"{form_text(wall, self.columns)} >= 0" for wall in self.walls[q])
        ways = [(system.locations[a], system.locations[b]) for a, b, own in system.edges if own == q]
        said = " or ".join(f"at {a}" if a == b else f"from {a} to {b}" for a, b in ways[:_MOST_DESCRIBED])
        said = f" {said}{' and so on' * (len(ways) > _MOST_DESCRIBED)}," * (len(system.locations) > 1)
        title = f"mode {q} ({one_line(name)})" if name else f"mode {q}"
        mark = "+" if system.modes[q].is_map else "'"
        sides = (f"  {x}{mark} = {form_text(row, self.columns)}" for x, row in zip(self.columns, self.matrices[q]))
        return [f"{title} may act{said} {f'where {guards}' if guards else 'in every state'}:", *sides]

    def location_text(self, location: int) -> str:
        return f" at the location {location} ({self.system.locations[location]})" * (len(self.system.locations) > 1)

    def in_words(self) -> Iterator[str]:
        system = self.system
        yield f"The state is x = ({', '.join(system.variables)})."
        for name, (low, high) in zip(self.columns[system.dimension + 1 :], self.intervals):
            yield f"The disturbance {name} is any signal from {decimal_text(low)} to {decimal_text(high)}."
        if len(system.locations) > 1:
            yield f"There are {len(system.locations):,} locations, and a mode acts only on its own edges."
        for q in range(min(len(system.modes), _MOST_DESCRIBED)):
            yield from (f"  {line}" for line in self.mode_lines(q))
        yield from ["  The other modes are listed below."] * (len(system.modes) > _MOST_DESCRIBED)

    def set_in_words(self, title: str, unions: Sequence[list[checker.Polyhedron]]) -> Iterator[str]:
        parts = [(location, part) for location, union in enumerate(unions) for part in union]
        yield f"{title}:"
        for location, (weak, strict) in parts[:_MOST_DESCRIBED]:
            rows = [(row, ">=") for row in weak] + [(row, ">") for row in strict]
            guards = " and ".join(f"{form_text(exact_row(row), self.columns)} {sign} 0" for row, sign in rows)
            yield f"  {guards or 'every state'}{self.location_text(location)}"
        yield from ["  and the others that are listed below"] * (len(parts) > _MOST_DESCRIBED)

    def write(self, script: Script) -> None:
        system = self.system
        script.lines.append(terms.comment(f"The system. The columns of a row are: {', '.join(self.columns)}."))
        width = system.width * (system.width <= _WIDEST_FILLED)
        for q, mode in enumerate(system.modes):
            script.lines += [terms.comment(one_line(self.names[q]))] if self.names[q] else []
            fields = (
                f"motion := {'Map' if mode.is_map else 'Flow'};\n  matrix := {terms.rows(self.matrices[q], width)};"
            )
            script.define("mode", f"{{|\n  {fields}\n  domain := {terms.rows(self.walls[q], width)} |}}", f"mode_{q}")
        if len(system.locations) > 1:
            numbered = ", ".join(f"{k} is {name}" for k, name in enumerate(system.locations))
            script.lines.append(terms.comment(f"The locations: {numbered}."))
        script.many("edge", (f"Edge {a} {b} mode_{q}" for a, b, q in system.edges), "the_edges")
        ends = terms.listed(f"({', '.join(map(terms.number, own))})" for own in self.intervals)
        sizes = f"dimension := {system.dimension}; locations := {len(system.locations)}"
        script.define("system", f"{{|\n  {sizes}; disturbances := {ends}; edges := the_edges |}}", "the_system")

    def write_sets(self, script: Script) -> None:
        for name, unions in (("initial", self.system.starts), ("hazards", self.system.hazards)):
            parts = (
                (k, *(terms.rows(map(exact_row, own)) for own in part))
                for k, union in enumerate(unions)
                for part in union
            )
            items = (f"{{| home := {k}; weak := {weak}; strict := {strict} |}}" for k, weak, strict in parts)
            script.many("polyhedron", items, name)


def one_line(text: object) -> str:
    return " ".join(str(text).split())[:200]
