"""The content of a checked refutation, as lines that a person can follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from exactlyap import checker
from exactlyap.exact.rational import mpq, numeral, rounded_text
from exactlyap.model.result import Result
from exactlyap.model.system import System

_Proof = dict[str, Any]


def refutation_lines(system: System, result: Result) -> list[str]:
    """Of the certificate's proof, or of its lower bound if it proves a function."""
    proof = result.certificate.data["proof"] if result.certificate else None
    if proof and result.function:
        proof = proof.get("lower_bound")
    if not proof:
        return []
    rule = checker.word(proof, "rule")
    first, *rest = _DESCRIPTIONS[rule](system.shifted(result.rate) if result.rate else system, _lowered(proof))
    if result.rate:
        rest.append(f"Here each flow has {numeral(result.rate)} times the identity added to it.")
    return [f"{'The lower bound is by' if result.function else 'By'} the rule {rule}: {first}", *rest]


def _lowered(table: _Proof) -> _Proof:
    return {key.lower(): value for key, value in table.items()}


def _exact(value: Any) -> mpq:
    number = checker.number(value, "")
    return mpq(number.numerator, number.denominator)


def _about(number: mpq) -> str:
    return "-" * (number < 0) + rounded_text(abs(number), digits=6) if number else "0"


def _points(proof: _Proof) -> list[str]:
    rows = (", ".join(numeral(_exact(value)) for value in point) for point in proof["points"])
    return [f"    x[{p}] = ({row})" for p, row in enumerate(rows)]


def _combination(weights: Iterable[list[Any]], text: Callable[[mpq], str] = numeral) -> str:
    return " + ".join(f"{text(_exact(weight))}*A[{q}]" for q, weight, *_ in weights)


def _row(row: list[Any]) -> str:
    y, kind, p, j, *rest = row
    forms = {"positive": "c[{j}].x[{p}]", "decrease": "(-c[{j}].A[{k}] x[{p}])", "above": "(c[{j}] - c[{k}]).x[{p}]"}
    return f"{numeral(_exact(y))} * {forms[kind].format(j=j, p=p, k=rest and rest[0])}"


def _too_few(system: System, proof: _Proof) -> list[str]:
    return [f"up to {system.dimension} linear forms in as many variables are all <= 0 along some direction."]


def _tree(system: System, proof: _Proof) -> list[str]:
    lines = [
        f"a case split in {len(proof['nodes']):,} nodes on which piece c[j] leads at these points.",
        *_points(proof),
    ]
    end = "is too small for a ball of radius delta" if _exact(proof.get("delta", 0)) else "is 0"
    lines.append(f"In a leaf each term would be > 0, but the sum {end}. The last node is the root.")
    for at, node in enumerate(proof["nodes"]):
        if isinstance(node, list):
            lines.append(f"    node {at}: {' + '.join(map(_row, node))}")
            continue
        split = _lowered(node)
        cases = ", ".join(f"c[{j}]: node {child}" for j, child in split["children"])
        against = f" against c[{split['piece']}]" if "piece" in split else ""
        lines.append(f"    node {at}: at x[{split['point']}]{against}, {cases}")
    return lines


def _chain(system: System, proof: _Proof) -> list[str]:
    rays = f"{len(proof['points']):,} rays"
    return [f"however the pieces share out these {rays}, V comes back larger after one turn.", *_points(proof)]


def _no_convex(system: System, proof: _Proof) -> list[str]:
    return [
        "let c[p] be a maximal piece at the point x[p], and A[q] the flow of modes[q].",
        *_points(proof),
        "Each of these terms would be >= 0, and some > 0, but their sum is 0:",
        *(f"    {_row(row)}" for row in proof["rows"]),
    ]


def _unstable_flow(system: System, proof: _Proof) -> list[str]:
    weights, axes = [(system.modes[q].matrix, _exact(w)) for q, w in proof["weights"]], range(system.dimension)
    rows = (", ".join(numeral(sum(w * flow[i][j] for flow, w in weights)) for j in axes) for i in axes)
    return [
        f"with A[q] the flow of modes[q], the matrix {_combination(proof['weights'])} fails the Routh-Hurwitz test:",
        *(f"    [{row}]" for row in rows),
    ]


def _escape(system: System, proof: _Proof) -> list[str]:
    ray = list(map(_exact, proof["points"][0]))
    largest = max(map(abs, ray))
    return [
        "with A[q] the flow of modes[q], some x in their domains has M x = x, where approximately",
        f"    x = ({', '.join(_about(value / largest) for value in ray)})",
        f"    M = {_combination(proof['weights'], _about)}",
    ]


def _orbit(system: System, proof: _Proof) -> list[str]:
    factor = _about(_exact(proof["interval"][0]))
    return [
        "with A[q] the flow of modes[q], each of these steps against the flow would raise V.",
        *(
            f"    {checker.count(n, '')} times: x becomes x - ({_combination(lengths)}) x"
            for n, lengths in proof["steps"]
        ),
        f"Together they take some point to about {factor} times itself.",
    ]


_DESCRIPTIONS: dict[str, Callable[[System, _Proof], list[str]]] = {
    "too_few": _too_few,
    "tree": _tree,
    "chain": _chain,
    "no_convex": _no_convex,
    "unstable_flow": _unstable_flow,
    "escape": _escape,
    "orbit": _orbit,
}
