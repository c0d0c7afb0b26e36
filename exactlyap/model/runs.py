"""A dwell that is counted in steps, as a graph whose locations count them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, NotWhole
from exactlyap.exact.rational import numeral
from exactlyap.model.graph import Graph
from exactlyap.model.matrices import exact_vector, nesting
from exactlyap.model.notation import counted

DWELL_WITH_DOMAIN = (
    "with a dwell, the domain of a map could have to hold at the first step or at each: use 'edges' to count the steps"
)

_FREE = "any mode next"


class Run(NamedTuple):
    """How many steps in a row a map acts."""

    least: int
    most: int | None

    @staticmethod
    def of(dwell: Any) -> Run:
        ends = exact_vector(dwell if nesting(dwell) else [dwell], "dwell")
        if nesting(dwell) and len(ends) != 2:
            raise InputError("dwell: expected the least number of steps, or a list of the least and the most")
        found = ", ".join(map(numeral, ends))
        if any(end.denominator != 1 for end in ends):
            raise NotWhole(f"dwell: that of a map is a whole number of steps, found {found}")
        if not 1 <= ends[0] <= ends[-1]:
            raise InputError(f"dwell: expected numbers of steps with 1 <= least <= most, found {found}")
        limits.at_most(int(ends[-1]), limits.LOCATIONS, "steps in a dwell")
        return Run(int(ends[0]), int(ends[1]) if len(ends) == 2 else None)


class Group(NamedTuple):
    """A mode as its author wrote it, and the parts that it was split into. Any of them may take a step of its run."""

    label: str
    run: Run | None
    parts: list[int]


def unrolled(graph: Graph, groups: Sequence[Group], has_edges: bool) -> list[tuple[str, str, int]]:
    """Edges that each take one step, in place of those that take a whole run."""
    edges: dict[tuple[str, str, int], None] = {}
    for source, target, group in _given(graph, groups) if has_edges else _free(groups):
        for ends in _steps(source, target, group, f", on the way to {target}" * has_edges):
            edges |= dict.fromkeys((*ends, q) for q in group.parts)
            limits.at_most(len(edges), limits.EDGES, "edges for the steps of the dwells")
    return list(edges)


def _is_bounded(group: Group) -> bool:
    return group.run is not None and group.run.most is not None


def _free(groups: Sequence[Group]) -> Iterator[tuple[str, str, Group]]:
    """After a run that has a longest length, another mode must act."""
    ends = [f"after {group.label}" if _is_bounded(group) else _FREE for group in groups]
    if ends != [_FREE] and len(groups) == 1:
        raise InputError("modes[0].dwell: after its longest run another mode must act, and there is none")
    for source in dict.fromkeys(ends):
        yield from ((source, end, group) for end, group in zip(ends, groups) if source != end or end == _FREE)


def _given(graph: Graph, groups: Sequence[Group]) -> Iterator[tuple[str, str, Group]]:
    firsts = {group.parts[0]: group for group in groups}
    edges = [(a or _FREE, b or _FREE, q) for a, b, q in graph.named_edges() if q in firsts]
    leaving = {(source, q) for source, _, q in edges}
    for source, target, q in edges:
        if _is_bounded(firsts[q]) and (target, q) in leaving:
            raise InputError(
                f"edges: {firsts[q].label} can follow itself, so its dwell could bound one edge or all its steps in a "
                "row: give the second edge a copy of the mode, or remove it"
            )
        if any(f"{group.label} for " in source for group in groups if group.run):
            raise InputError(f"edges: the location {source[:60]!r} is named like one that counts steps: rename it")
        yield source, target, firsts[q]


def _steps(source: str, target: str, group: Group, heading: str) -> Iterator[tuple[str, str]]:
    least, most = group.run or Run(1, 1)
    is_plain_loop = (least, most) == (1, None) and (source == target or target == _FREE)
    count = 0 if is_plain_loop else max(least - 1, 1) if most is None else most - 1
    chain = [source, *(f"{group.label} for {counted(n, 'step')}{heading}" for n in range(1, count + 1))]
    yield from zip(chain, chain[1:])
    yield from ((location, target) for location in chain[least - 1 :])
    if most is None and count:
        yield chain[-1], chain[-1]
