"""The content of a checked refutation, as lines that a person can follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

from exactlyap import checker
from exactlyap.errors import quoted
from exactlyap.exact.rational import mpq, numeral
from exactlyap.explain.from_checker import Proof, exact, located_points, lowered
from exactlyap.explain.switching import Signal, about, as_given, growth_phrase, growth_text, read_signal
from exactlyap.model.notation import mode_text
from exactlyap.model.result import Result
from exactlyap.model.system import System

_EVIDENCE = {
    "corners": "a corner for each sector and jump, and the trajectory passes each no nearer to 0",
    "above": "a point with no negative entry, at or above which the trajectory stays",
    "expands": "a quadratic form that is positive at the start, and only rises",
    "ranks": "a block of variables that does so alone",
}


def refutation_lines(system: System, result: Result) -> list[str]:
    """Of the certificate's proof, or of its lower bound if it proves a function."""
    if not result.certificate or (result.overshoot is not None and not result.function):
        return []
    proof = result.certificate.data["proof"]
    if result.function:
        proof = proof.get("lower_bound")
    if not proof:
        return []
    rule = checker.word(proof, "rule")
    refuted = system.shifted(result.rate) if result.rate else system
    signal = read_signal(result) if rule in ("cycle", "turn") or result.rate else None
    if rule in ("cycle", "turn"):
        first, *rest = _repeated(refuted, signal) if signal else ["a closed path can repeat for ever."]
        if rule == "turn":
            rest += _sectors(refuted, lowered(proof))
        rest += _evidence(lowered(proof))
    else:
        first, *rest = _DESCRIPTIONS[rule](refuted, lowered(proof))
    if rule in checker.RULES_FOR_FLOWS and not system.is_plain:
        rest.append(f"This is about the flows{_where(system, proof.get('location', 0))} alone.")
    if "discount" in proof:
        rest.insert(0, f"The proof has each map divided by {numeral(exact(proof['discount']))}, so it is no mere tie.")
    if result.rate:  # a rate of 0 changes nothing
        rest.insert(0, f"Here {system.gauge.shift_text.format(numeral(result.rate))}.")
        if signal and result.stability == "unstable":
            rest.append(
                f"In the system as given, the trajectory grows {_pace(as_given(signal, result, result.rate), rule)}."
            )
    return [f"{'The lower bound is by' if result.function else 'By'} the rule {rule}: {first}", *rest]


def _pace(signal: Signal, rule: str) -> str:
    if rule in ("cycle", "turn"):
        return f"by a factor of {growth_phrase(growth_text(signal.gain))} in each {_period(signal)}"
    return f"about as exp({about(signal.rate / mpq(signal.time))} t)"


def _period(signal: Signal) -> str:
    return "turn" if signal.kind == "turn" else "period"


def _where(system: System, location: int) -> str:
    return f" in the location {quoted(system.locations[location])}" if len(system.locations) > 1 else ""


def _points(system: System, proof: Proof) -> list[str]:
    points = enumerate(located_points(proof))
    return [f"    x[{p}] = ({', '.join(map(numeral, point))}){_where(system, at)}" for p, (point, at) in points]


def _piece(system: System, location: int, j: int) -> str:
    return f"c[{quoted(system.locations[location])}][{j}]" if len(system.locations) > 1 else f"c[{j}]"


def _combination(weights: Iterable[list[Any]], text: Callable[[mpq], str] = numeral) -> str:
    return " + ".join(f"{text(exact(weight))}*A[{q}]" for q, weight, *_ in weights)


def _row(system: System, locations: list[int], row: list[Any]) -> str:
    y, kind, p, j, *rest = row
    piece = _piece(system, locations[p], j)
    if kind == "positive":
        form = f"{piece}.x[{p}]"
    elif kind == "decrease":
        form = f"(-{piece}.A[{rest[0]}] x[{p}])"
    elif kind == "above":
        form = f"({piece} - {_piece(system, locations[p], rest[0])}).x[{p}]"
    else:
        q, target, k = rest
        form = f"({piece}.x[{p}] - {_piece(system, target, k)}.R[{q}] x[{p}])"
    return f"{numeral(exact(y))} * {form}"


def _too_few(system: System, proof: Proof) -> list[str]:
    return [f"up to {system.dimension} linear forms in as many variables are all <= 0 along some direction."]


def _tree(system: System, proof: Proof) -> list[str]:
    lines = [
        f"a case split in {len(proof['nodes']):,} nodes on which piece c[j] leads at these points.",
        *_points(system, proof),
    ]
    locations = [at for _, at in located_points(proof)]
    if len(system.locations) > 1:
        lines.append("Each location l has its own pieces, c[l][j].")
    if system.steps.jumps:
        lines.append(f"R[q] is the map of modes[q]{', or A[q] its flow' * bool(system.steps.flows)}.")
    if system.steps.dwells:
        lines.append("A flow with a dwell counts here as the map 0, which demands less of V.")
    end = "is too small for a ball of radius delta" if exact(proof.get("delta", 0)) else "is 0"
    lines.append(f"In a leaf each term would be > 0, but the sum {end}. The last node is the root.")
    for at, node in enumerate(proof["nodes"]):
        if isinstance(node, list):
            lines.append(f"    node {at}: {' + '.join(_row(system, locations, row) for row in node)}")
            continue
        split = lowered(node)
        here = locations[split["point"]]
        cases = ", ".join(f"{_piece(system, here, j)}: node {child}" for j, child in split["children"])
        against = f" against {_piece(system, here, split['piece'])}" if "piece" in split else ""
        lines.append(f"    node {at}: at x[{split['point']}]{against}, {cases}")
    return lines


def _chain(system: System, proof: Proof) -> list[str]:
    rays = f"{len(proof['points']):,} rays"
    return [f"however the pieces share out these {rays}, V comes back larger after one turn.", *_points(system, proof)]


def _no_convex(system: System, proof: Proof) -> list[str]:
    locations = [at for _, at in located_points(proof)]
    return [
        "let c[p] be a maximal piece at the point x[p], and A[q] the flow of modes[q].",
        *_points(system, proof),
        "Each of these terms would be >= 0, and some > 0, but their sum is 0:",
        *(f"    {_row(system, locations, row)}" for row in proof["rows"]),
    ]


def _unstable_flow(system: System, proof: Proof) -> list[str]:
    if evidence := _evidence(proof):
        return [f"with A[q] the flow of modes[q], the flow {_combination(proof['weights'])} does not decay.", *evidence]
    weights, axes = [(system.modes[q].matrix, exact(w)) for q, w in proof["weights"]], range(system.dimension)
    rows = (", ".join(numeral(sum(w * flow[i][j] for flow, w in weights)) for j in axes) for i in axes)
    return [
        f"with A[q] the flow of modes[q], the matrix {_combination(proof['weights'])} fails the Routh-Hurwitz test:",
        *(f"    [{row}]" for row in rows),
    ]


def _evidence(proof: Proof) -> list[str]:
    """Of the proofs whose numbers are too many to print."""
    return [f"The certificate has {text}." for key, text in _EVIDENCE.items() if key in proof][:1]


def _escape(system: System, proof: Proof) -> list[str]:
    ray = list(map(exact, proof["points"][0]))
    largest = max(map(abs, ray))
    return [
        "with A[q] the flow of modes[q], some x in their domains has M x = x, where approximately",
        f"    x = ({', '.join(about(value / largest) for value in ray)})",
        f"    M = {_combination(proof['weights'], about)}",
    ]


def _orbit(system: System, proof: Proof) -> list[str]:
    factor = about(exact(proof["interval"][0]))
    return [
        "with A[q] the flow of modes[q], each of these steps against the flow would raise V.",
        *(f"    {exact(n)} times: x becomes x - ({_combination(lengths)}) x" for n, lengths in proof["steps"]),
        f"Together they take some point to about {factor} times itself.",
    ]


def _repeated(system: System, signal: Signal) -> list[str]:
    count, period = len(signal.steps), _period(signal)
    lines = [f"{'this step' if count == 1 else f'these {count:,} steps'} can repeat for ever."]
    first = 1
    for ((source, target, q), duration, has_reset), run in groupby(signal.steps):
        length, mode = len(list(run)), system.modes[q]
        line = f"step {first}" if length == 1 else f"steps {first} to {first + length - 1}"
        line += f": {mode_text(q, mode.name)}" + f" {length:,} times" * (length > 1)
        if mode.motion.flow:
            line += f" for a time of {'about ' * (period == 'turn')}{signal.duration_text(duration)}"
            line += ", then its reset" * has_reset
        if not mode.motion.jump:
            line += _where(system, source)
        elif len(system.locations) > 1:
            line += f", from {quoted(system.locations[source])} to {quoted(system.locations[target])}"
        lines.append(f"    {line}")
        first += length
    growth = growth_phrase(growth_text(signal.gain))
    if count > 1 and not any(step.duration for step in signal.steps):
        growth += f", which is {growth_phrase(growth_text(signal.gain / mpq(count)))} per step"
    if not signal.is_ray:
        return [*lines, f"The growth in one period, the spectral radius of its product, is {growth}."]
    ray = ", ".join(map(about, signal.start))
    return [
        *lines,
        f"Start{_where(system, signal.location)} on the ray of approximately x = ({ray}).",
        f"Each {period} ends on that ray, and multiplies x by {growth}.",
    ]


def _sectors(system: System, proof: Proof) -> list[str]:
    return [
        f"V is 1 on the polygon with these {len(proof['points']):,} corners, and does not fall on the way round:",
        *(f"{corner}, then modes[{q}]" for corner, q in zip(_points(system, proof), proof["modes"])),
    ]


_DESCRIPTIONS: dict[str, Callable[[System, Proof], list[str]]] = {
    "too_few": _too_few,
    "tree": _tree,
    "chain": _chain,
    "no_convex": _no_convex,
    "unstable_flow": _unstable_flow,
    "escape": _escape,
    "orbit": _orbit,
}
