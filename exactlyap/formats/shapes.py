"""The content of a checked proof of stability that has no polyhedral Lyapunov function: its V, and lines about it."""

from __future__ import annotations

from typing import Any, NamedTuple

from exactlyap import checker
from exactlyap.exact.linear import Matrix
from exactlyap.formats.signals import exact
from exactlyap.model.function import Function
from exactlyap.model.notation import point_text
from exactlyap.model.result import Result, factor_text
from exactlyap.model.system import System


class Tree(NamedTuple):
    nodes: int
    leaves: int
    depth: int


def forms(system: System, result: Result) -> list[Matrix]:
    """Of the rule `quadratic`: the P of each location."""
    return _by_location(system, _proof(result)["forms"])


def corners(result: Result) -> Matrix:
    """Of the rule `star`."""
    return _matrix(_proof(result)["points"])


def box(system: System, result: Result) -> Function:
    """Of the rule `words`. It need not fall in each step."""
    return Function.from_groups(_by_location(system, _proof(result)["pieces"]), system.variables, system.locations)


def tree(result: Result) -> Tree:
    """Of the rule `words`. Its nodes are written depth first."""
    assert result.certificate
    listed = _outgoing(result.certificate.data["system"])
    nodes, depth = _proof(result)["nodes"], 0
    waiting = [(target, 1) for targets in listed for target in targets][::-1]
    for node in nodes:
        location, length = waiting.pop()
        depth = max(depth, length)
        if node is None:
            waiting += [(target, length + 1) for target in reversed(listed[location])]
    return Tree(len(nodes), len(nodes) - nodes.count(None), depth)


def shape_sentence(system: System, result: Result) -> str:
    """What the rule shows about V."""
    if result.rule == "quadratic":
        each = ", with a P for each location" * (len(system.locations) > 1)
        return f"By the rule quadratic: V(x) = x'Px{each}, and the square root of V decays as claimed."
    if result.rule == "star":
        count = len(_proof(result)["points"])
        return f"By the rule star: V is 1 on the polygon with these {count:,} corners, and linear in each sector."
    size, factor = tree(result), factor_text(result.growth_factor or 0)
    return (
        f"By the rule words: in a tree of paths with {_counted(size.nodes, 'node', 'nodes')}, "
        f"{_counted(size.leaves, 'leaf', 'leaves')} and a depth of {size.depth:,}, "
        f"each leaf of n steps multiplies V by at most {factor} to the power n. V need not fall in each step."
    )


def shape_lines(system: System, result: Result) -> list[str]:
    """Nothing for other rules."""
    lines = []
    if result.rule == "quadratic":
        for location, form in zip(system.locations, forms(system, result)):
            width = max(len(str(value)) for row in form for value in row)
            lines.append(f"P{location and f'[{location}]'} =")
            lines += [f"    [{', '.join(str(value).rjust(width) for value in row)}]" for row in form]
    elif result.rule == "star":
        lines += [f"    x[{p}] = {point_text(corner)}" for p, corner in enumerate(corners(result))]
    elif result.rule == "words":
        lines.append(box(system, result).to_text())
    return lines and [shape_sentence(system, result), *lines]


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _outgoing(data: Any) -> list[list[int]]:
    """The targets of each location's edges, with the repeats that `System` drops."""
    system = checker.read_system(data)
    return [[edge.target for edge in system.outgoing[location]] for location in range(len(system.locations))]


def _proof(result: Result) -> dict[str, Any]:
    assert result.certificate
    proof: dict[str, Any] = result.certificate.data["proof"]
    return proof


def _matrix(rows: list[list[Any]]) -> Matrix:
    return tuple(tuple(map(exact, row)) for row in rows)


def _by_location(system: System, data: Any) -> list[Matrix]:
    return [_matrix(data[name]) for name in system.locations] if len(system.locations) > 1 else [_matrix(data)]
