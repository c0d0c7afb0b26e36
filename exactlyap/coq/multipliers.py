"""The numbers of a checked proof, for the checker in the .v files. None of this is trusted: Coq tests it all."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from exactlyap import checker
from exactlyap.coq import terms
from exactlyap.coq.statement import Subject
from exactlyap.coq.terms import Script, Weights, exact_row
from exactlyap.exact.linear import SparseRow, opposite, sparse, sparse_dot
from exactlyap.exact.rational import ONE, ZERO, Rational, common_denominator, mpq
from exactlyap.explain.from_checker import Proof, exact, lowered


def _pairs(given: Any) -> list[tuple[int, Rational]]:
    return [(k, exact(value)) for k, value in given]


def _row(given: Sequence[Any]) -> SparseRow:
    return tuple((k, value) for k, value in enumerate(map(exact, given)) if value)


def _sum(*parts: tuple[Rational, SparseRow]) -> dict[int, Rational]:
    total: dict[int, Rational] = defaultdict(int)
    for weight, row in parts:
        for k, value in row:
            total[k] += weight * value
    return total


def _scaled(leads: Sequence[Rational], *groups: Weights) -> list[str]:
    """A line is homogeneous, so all its numbers can be made whole."""
    scale = common_denominator([*leads, *(value for group in groups for _, value in group)])
    return [*(terms.whole((lead * scale).numerator) for lead in leads), *(terms.weights(own, scale) for own in groups)]


class FunctionLines:
    """With a `shift`, the proof is about the system that is faster by that rate, or divided by that factor."""

    def __init__(
        self, subject: Subject, pieces: list[list[checker.Sparse]], proof: Proof, shift: Rational | None
    ) -> None:
        self.subject, self.system, self.proof, self.shift = subject, subject.system, proof, shift
        self.pieces = [[exact_row(piece.items()) for piece in group] for group in pieces]

    def arguments(self, script: Script) -> tuple[str, str, str]:
        """The pieces, the lines of positivity, and those of the edges."""
        groups = [script.many("row", (f"{terms.row(piece)}%Q" for piece in group)) for group in self.pieces]
        positive, steps = self._positive(script), dict(self._steps(script))
        each = (script.many("list line", own) for own in (positive, [steps[at] for at in range(len(steps))]))
        return script.many("list row", groups), next(each), next(each)

    def _positive(self, script: Script) -> list[str]:
        system, lines, blocks = self.system, iter(self.proof["positivity"]), {}
        for location in range(len(system.locations)):
            for domain in system.regions(location):
                own = []
                for k, sign in ((k, sign) for k in range(system.dimension) for sign in (1, -1)):
                    a, ys, zs = next(lines) if k in domain.axes(system.dimension) else (1, [], [])
                    own.append(self._line(location, domain, exact(a), [(ONE, ((k, sign),))], ZERO, (), _pairs(ys), zs))
                blocks[location, domain] = script.many("line", own)
        if system.everywhere:
            return list(blocks.values())
        return [blocks[source, system.modes[q].domain] for source, _, q in system.edges]

    def _steps(self, script: Script) -> Iterator[tuple[int, str]]:
        lines = {False: iter(self.proof.get("decrease", ())), True: iter(self.proof.get("jumps", ()))}
        for at, edge in sorted(enumerate(self.system.edges), key=lambda numbered: numbered[1].source):
            is_map = self.system.modes[edge.mode].is_map
            given = [next(lines[is_map]) for _ in self.pieces[edge.target]]
            yield at, script.many("line", (self._jumps if is_map else self._decreases)(edge, given))

    def _decreases(self, edge: checker.Edge, given: list[Any]) -> Iterator[str]:
        for piece, (a, b, ys, zs) in zip(self.pieces[edge.source], given):
            own = exact(b) + sum(y for _, y in _pairs(ys)) + exact(a) * (self.shift or 0)
            yield self._step_line(edge, exact(a), piece, own, _pairs(ys), zs)

    def _jumps(self, edge: checker.Edge, given: list[Any]) -> Iterator[str]:
        sources, targets = self.pieces[edge.source], self.pieces[edge.target]
        in_source, in_target = ({piece: k for k, piece in enumerate(own)} for own in (sources, targets))
        divisor = self.shift or 1 if self.system.time == "discrete" else 1
        for piece, line in zip(targets, given):
            a, ys, zs = line or given[in_target[opposite(piece)]]
            on_pieces = [(k if line else in_source[opposite(sources[k])], y) for k, y in _pairs(ys)]
            yield self._step_line(edge, exact(a) / divisor, piece, ZERO, on_pieces, zs)

    def _step_line(self, edge: checker.Edge, a: Rational, piece: SparseRow, own: Rational, ys: Weights, zs: Any) -> str:
        goal = [(value, self.subject.matrices[edge.mode][i]) for i, value in piece]
        return self._line(edge.source, self.system.modes[edge.mode].domain, a, goal, own, piece, ys, zs)

    def _line(
        self,
        location: int,
        domain: checker.Domain,
        a: Rational,
        goal: Sequence[tuple[Rational, SparseRow]],
        own: Rational,
        piece: SparseRow,
        ys: Weights,
        given: Any,
    ) -> str:
        """In Coq a domain has no zero row, and its support is pairs of walls, which take up what lies outside it."""
        places = {k: at for at, k in enumerate(k for k, row in enumerate(domain.rows) if row)}
        zs = [(places[k], z) for k, z in _pairs(given) if k in places]
        if domain.support is not None:
            walls, pieces = self.subject.walls_of(domain), self.pieces[location]
            parts = [*((a * h, row) for h, row in goal), *((z, walls[k]) for k, z in zs)]
            rest = _sum(*parts, (own, piece), *((-y, pieces[k]) for k, y in ys))
            fixed = sorted(set(range(self.system.dimension)) - domain.support)
            zs += [(len(places) + 2 * at + (rest[k] > 0), abs(rest[k])) for at, k in enumerate(fixed)]
        return f"Line {' '.join(_scaled([a, own], ys, zs))}"


class InvariantLines:
    def __init__(self, subject: Subject, cells: list[tuple[int, list[checker.Vector]]], proof: Proof) -> None:
        self.subject, self.system, self.proof = subject, subject.system, proof
        self.cells = [(location, [self._face(row) for row in rows]) for location, rows in cells]
        self.intervals = [exact_row(form.entries.items(), form.scale) for form in self.system.intervals]
        self.steepness, self.reach = 1, ONE

    @staticmethod
    def _face(row: Sequence[Any]) -> SparseRow:
        form = checker.slack_of([checker.number(str(value), "") for value in row])
        return exact_row(form.entries.items(), form.scale)

    def arguments(self, script: Script) -> str:
        system = self.system
        faces = ((k, script.many("row", (f"{terms.row(face)}%Q" for face in own))) for k, own in self.cells)
        cells = script.many("cell", [f"Cell {k} {name}" for k, name in faces])
        counts = (len(part.rows) + len(part.strict) for union in system.starts for part in union)
        starts = script.many(
            "tree", [self._tree(script, own, count) for own, count in zip(self.proof["starts"], counts)]
        )
        proofs = [self._cell(script, *cell, lowered(own)) for cell, own in zip(self.cells, self.proof["cells"])]
        numbers = f"{terms.number(self.steepness)} {terms.number(self.reach)}"
        return f"{cells} {numbers} initial hazards {starts} {script.many('cell_proof', proofs)}"

    def _cell(self, script: Script, location: int, faces: list[SparseRow], proof: Proof) -> str:
        steps = []
        for edge, given in zip(self.system.outgoing[location], proof["steps"]):
            walls = [*self.subject.walls[edge.mode], *self.intervals]
            if self.system.modes[edge.mode].is_map:
                steps.append(f"ByMap ({self._tree(script, given, len(faces) + len(walls))})")
            else:
                turns = [self._turn(faces, walls, face, line) for face, line in zip(faces, given)]
                steps.append(f"ByFlow {script.many('turn', turns)}")
        hazards = []
        for hazard, line in zip(self.system.hazards[location], proof["hazards"]):
            first = len(faces) + len(hazard.rows)
            lead = next((k for k, y in _pairs(line) if y and k >= first), first + len(hazard.strict))
            hazards.append(f"({lead - first}%N, {_reason(line, lead)})")
        return f"CellProof {script.many('step', steps)} {script.many('N * reason', hazards)}"

    def _tree(self, script: Script, given: Any, known: int) -> str:
        if isinstance(given, list):
            return f"Empty ({_reason(given, known)})"
        node = lowered(given)
        if "split" in node:
            sides = (script.define("tree", self._tree(script, side, known + 1)) for side in node["sides"])
            return f"Split {terms.row(self._face(list(map(exact, node['split']))))}%Q {' '.join(sides)}"
        return f"Into {node['cell']} {script.many('reason', [_reason(line, known) for line in node['lines']])}"

    def _turn(self, faces: list[SparseRow], walls: list[SparseRow], face: SparseRow, line: Any) -> str:
        """It also sets how steep the barrier must be, and how far out it may reach."""
        n, count = len(faces), len(faces) + len(walls)
        if line is None:
            ratios = ((k, mpq(face[0][1]) / wall[0][1] if face else ZERO) for k, wall in enumerate(walls))
            k, ratio = next(
                ((k, r) for k, r in ratios if r > 0 and not any(_sum((r, walls[k]), (-1, face)).values())), (0, ZERO)
            )
            pairs: Weights = [(n + k, ratio), (count, ONE)]
        else:
            pairs = _pairs(line)
        ys, zs = [(k, y) for k, y in pairs if k < n], [(k - n, y) for k, y in pairs if n <= k < count]
        own, lead = (sum((y for k, y in pairs if k == at), ZERO) for at in (count, count + 1))
        total = sum((y for _, y in ys), ZERO)
        if lead:
            self.steepness = max(self.steepness, math.floor(mpq(total) / lead) + 1)
        elif line is not None and total:
            room = _sum((own, face), *((-y, [*faces, *walls][k]) for k, y in pairs if k < count))
            self.reach = min(self.reach, mpq(room[self.system.dimension]) / mpq(total) / 2)
        a, on_own, on_faces, on_walls = _scaled([lead, own], ys, zs)
        return f"Turn (Because {a} {on_walls}) {on_faces} {on_own}"


def _reason(line: Any, place_of_goal: int) -> str:
    pairs = _pairs(line)
    lead = sum((y for k, y in pairs if k == place_of_goal), ZERO)
    return f"Because {' '.join(_scaled([lead], [(k, y) for k, y in pairs if k != place_of_goal]))}"


def trajectory_arguments(script: Script, proof: Proof) -> str:
    steps = (
        f"({own['edge']}%N, {terms.row(_row(own.get('disturbance', ())))}%Q)" for own in map(lowered, proof["steps"])
    )
    start = f"{proof.get('location', 0)} {terms.row(_row(proof['start']))}%Q"
    return f"initial hazards {start} {script.many('N * row', steps)}"


def tree_arguments(script: Script, system: checker.System, proof: Proof) -> str:
    """The tilt is a direction that is normal to no point. It breaks ties between pieces."""
    homes = proof.get("locations") or [0] * len(proof["points"])
    edges = {tuple(edge): at for at, edge in enumerate(system.edges)}

    def fact(kind: str, p: int, j: int, *rest: int) -> str:
        if kind in ("positive", "above"):
            return f"{p} {j} " + (f"(IsAbove {rest[0]})" if rest else "IsPositive")
        q, target, i = rest if kind == "jump" else (rest[0], homes[p], 0)
        return f"{p} {j} (Under {edges[homes[p], target, q]} {i})"

    def node(at: int, given: Any) -> str:
        if isinstance(given, list):
            ys = _scaled([exact(row[0]) for row in given])
            return f"Leaf {terms.listed(f'Fact {y} {fact(*row[1:])}' for y, row in zip(ys, given))}"
        split = lowered(given)
        children = terms.listed(f"({j}%nat, {at - 1 - child}%N)" for j, child in split["children"])
        return f"Branch {split['point']} {split.get('piece', 0)} {children}"

    points = (f"({home}%nat, {terms.row(_row(point))}%Q)" for home, point in zip(homes, proof["points"]))
    rows, curve = (
        list(map(_row, proof["points"])),
        ([t**k for k in range(system.dimension)] for t in itertools.count(1)),
    )
    tilt = next(own for own in curve if all(sparse_dot(row, own) for row in rows))
    nodes = script.many("node", (node(*own) for own in enumerate(proof["nodes"])))
    by_clause = "true" if checker.word(proof, "branching") == "clause" else "false"
    return f"{by_clause} {script.many('nat * row', points)} {terms.row(sparse(tilt))}%Q {nodes}"
