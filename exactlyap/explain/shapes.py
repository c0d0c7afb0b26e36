"""What a checked proof says about its V, and that V itself where it is no polyhedral Lyapunov function."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from exactlyap import checker
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import numeral
from exactlyap.explain.from_checker import Checked, exact, lowered, proof_of
from exactlyap.model.function import Function
from exactlyap.model.motions import Timed
from exactlyap.model.notation import counted, mode_text, point_text
from exactlyap.model.result import Certificate, Result, Status, factor_text
from exactlyap.model.system import System

LARGEST_SHOWN = 8, 24  # the dimension, and the number of modes or of domain rows


class Tree(NamedTuple):
    nodes: int
    leaves: int
    depth: int


def forms(system: System, result: Result) -> list[Matrix]:
    """Of the rule `quadratic`: the P of each location."""
    return _by_location(system, proof_of(result)["forms"])


def within(system: System, result: Result) -> Result:
    """Of the rule `gaps`: as much of a result as says what its V is."""
    inner = {key: lowered(proof_of(result)[key]) for key in ("claim", "proof")}
    pieces = inner["claim"].get("pieces")
    function = pieces and Function.from_groups(_by_location(system, pieces), system.variables, system.locations)
    return replace(result, rule=checker.word(inner["proof"], "rule"), function=function, certificate=Certificate(inner))


def corners(result: Result) -> Matrix:
    """Of the rule `star`."""
    return _matrix(proof_of(result)["points"])


def trap_form(result: Result) -> Matrix:
    """Of the rule `trap`: the trap is where this quadratic form in (x, 1) is ≥ 0."""
    return _matrix(proof_of(result)["form"])


def box(system: System, result: Result) -> Function:
    """Of the rule `words`. It need not fall in each step."""
    return Function.from_groups(_by_location(system, proof_of(result)["pieces"]), system.variables, system.locations)


def on_sizes(system: System, result: Result) -> Function:
    """Of the rule `absolute`, as a function of |x|."""
    names = tuple(f"|{name}|" for name in system.variables)
    return Function.from_groups(box(system, result).groups, names, system.locations)


def tree(result: Result) -> Tree:
    """Of the rule `words`. Its nodes are written depth first."""
    system = Checked(result)
    listed = [list[int]() for _ in system.locations]
    for source, target, _ in system.edges:
        listed[source].append(target)
    nodes, depth = proof_of(result)["nodes"], 0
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
        how = "decays as claimed" if result.stability == "stable" else "grows no faster than claimed"
        return f"By the rule quadratic: V(x) = x'Px{each}, and the square root of V {how}."
    if result.rule == "absolute":
        pieces = counted(box(system, result).size, "piece")
        return (
            f"By the rule absolute: V is the largest of {pieces} in the sizes of the variables, whatever their signs."
        )
    if result.rule == "star":
        count = len(proof_of(result)["points"])
        return f"By the rule star: V is 1 on the polygon with these {count:,} corners, and linear in each sector."
    size, factor = tree(result), factor_text(result.growth_factor or 0)
    return (
        f"By the rule words: in a tree of paths with {counted(size.nodes, 'node')}, "
        f"{counted(size.leaves, 'leaf', 'leaves')} and a depth of {size.depth:,}, "
        f"each leaf of n steps multiplies V by at most {factor} to the power n. V need not fall in each step."
    )


def claim_sentences(system: System, result: Result) -> list[str]:
    """In what sense V falls, where that is not at all times in the system as given."""
    sentences = []
    is_bound = (result.claim or result.status) is Status.BOUNDED
    rate = exact(result.certificate.data["claim"]["rate"]) if result.certificate and is_bound else 0
    if rate:
        sentences.append(
            f"V proves stability once {system.gauge.shift_text.format(numeral(rate))}, which gives the bound."
        )
    if result.rule == "gaps":
        lead = numeral(exact(proof_of(result)["lead"]))
        sentences.append(
            f"By the rule gaps: with R(I + {lead} A) in place of the reset R of each dwell from 0, a convex V falls by "
            "a fixed factor in every dwell. So with R, it falls in proportion to the time."
        )
    elif result.decay and result.overshoot is not None:
        sentences.append("V falls along each flow, and no map raises it.")
    elif system.is_timed and result.overshoot is not None:
        condition = "" if result.stability == "stable" else "With that change, "
        resets = " A dwell ends after its reset." * any(mode.reset for mode in system.modes)
        falls = "V falls from the end of one dwell to the end of the next, and may rise within a dwell."
        sentences.append(condition + falls + resets)
    return sentences


def shape_lines(system: System, result: Result) -> list[str]:
    """The flows that have a dwell, and all about V but the pieces of a Lyapunov function."""
    return _dwell_lines(system) + _level_lines(system, result) + claim_sentences(system, result)


def _dwell_lines(system: System) -> list[str]:
    timed = sorted({step.mode: step.motion for step in system.steps.dwells}.items())
    lines = []
    for q, timing in timed[: LARGEST_SHOWN[1]]:
        reset = ", and is then reset by x+ = Rx" * bool(timing.reset)
        lines.append(f"{mode_text(q, system.modes[q].name)} flows by x' = Ax for {_dwell_text(timing)}{reset}.")
        if system.dimension <= LARGEST_SHOWN[0]:
            lines += _matrix_lines("A", timing.flow.matrix)
            lines += _matrix_lines("R", timing.reset.matrix) if timing.reset else []
    return lines + ["The certificate has the other dwells."] * (len(timed) > LARGEST_SHOWN[1])


def _dwell_text(timing: Timed) -> str:
    least = numeral(timing.least)
    if timing.most is None:
        return f"a time of at least {least}"
    return f"a time of {least}" if timing.most == timing.least else f"a time from {least} to {numeral(timing.most)}"


def _matrix_lines(name: str, matrix: Matrix) -> list[str]:
    rows = [list(map(numeral, row)) for row in matrix]
    width = max(len(value) for row in rows for value in row)
    return [f"{name} =", *(f"    [{', '.join(value.rjust(width) for value in row)}]" for row in rows)]


def _level_lines(system: System, result: Result) -> list[str]:
    """Nothing for other rules than these."""
    lines = []
    if result.rule == "gaps":
        inner = within(system, result)
        return [inner.function.to_text()] if inner.function else _level_lines(system, inner)[1:]
    if result.rule == "quadratic":
        for location, form in zip(system.locations, forms(system, result)):
            lines += _matrix_lines(f"P{location and f'[{location}]'}", form)
    elif result.rule == "star":
        lines += [f"    x[{p}] = {point_text(corner)}" for p, corner in enumerate(corners(result))]
    elif result.rule == "words":
        lines.append(box(system, result).to_text())
    elif result.rule == "absolute":
        lines.append(on_sizes(system, result).to_text())
    return lines and [shape_sentence(system, result), *lines]


def _matrix(rows: list[list[Any]]) -> Matrix:
    return tuple(tuple(map(exact, row)) for row in rows)


def _by_location(system: System, data: Any) -> list[Matrix]:
    return [_matrix(data[name]) for name in system.locations] if len(system.locations) > 1 else [_matrix(data)]
