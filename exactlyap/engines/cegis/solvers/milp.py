"""Condition (1) and its negation with binaries. CBC only ever chooses the binaries; the rest is worked out exactly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from exactlyap.deadline import NEVER, Deadline
from exactlyap.engines.cegis.choices import unknowns
from exactlyap.engines.cegis.solvers import cbc
from exactlyap.engines.cegis.solvers.backend import Assignment, Clause, coefficient_names
from exactlyap.engines.cegis.solvers.cbc import Model, Variable, pulp
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Task
from exactlyap.exact.linear import Matrix, negated, sparse
from exactlyap.exact.rational import Vector, mpq
from exactlyap.exact.simplex import Optimal, Row, Simplex
from exactlyap.model.cone import Cone
from exactlyap.model.result import Counterexample, Status
from exactlyap.model.system import System
from exactlyap.verifier.evidence import violation_at

LEAST_MARGIN = 1e-5  # smaller admits thinner functions, until it drowns in CBC's tolerance
_LARGEST_MARGIN = 0.1  # larger loosens every big M
# The negation is loosened by this much, so that rounding cannot hide a true violation from CBC.
_LOOSENESS = 1e-7


class _Way(NamedTuple):
    """A way to fail: where, and for each piece the linear form that must be ≥ 0."""

    cone: Cone
    forms: Sequence[Vector]


def synthesis_model(
    system: System,
    witnesses: Sequence[Witness],
    pieces: int,
    clauses: Sequence[Clause] = (),
    deadline: Deadline = NEVER,
) -> Model:
    """top_w_i = 1 makes piece i good at witness w by the margin, and each other piece lower by the margin."""
    model = pulp.LpProblem("lyapunov", pulp.LpMinimize)
    margin = model.add_variable("margin", LEAST_MARGIN, _LARGEST_MARGIN)
    model += -margin
    c = [model.add_variable(name, -1, 1) for name in map(coefficient_names(system), range(unknowns(system, pieces)))]
    top = _owners(model, len(witnesses), pieces, clauses, deadline)
    model += margin <= _LARGEST_MARGIN  # solvers refuse a model with no row
    for w, witness in enumerate(witnesses):
        level = model.add_variable(f"v_{w}", 0, 1)
        model += level >= margin
        for i, chosen in enumerate(top[w]):
            deadline.check()
            value = cbc.unit_form(witness.value(i, pieces), c)
            model += value + margin <= level + _LARGEST_MARGIN * chosen
            model += value >= level - 2 * (1 - chosen)
            _, *rows = witness.good(w, i, pieces)  # the level is positive already
            for row in rows:
                model += cbc.unit_form(row.normal, c) >= margin - (1 + _LARGEST_MARGIN) * (1 - chosen)
    return model


def _owners(
    model: Model, count: int, pieces: int, clauses: Sequence[Clause], deadline: Deadline
) -> list[list[Variable]]:
    """A binary for each witness and piece, under the clauses."""
    top = [[model.add_variable(f"top_{w}_{i}", cat="Binary") for i in range(pieces)] for w in range(count)]
    for binaries in top:
        model += pulp.lpSum(binaries) == 1
    for premises, options in clauses:
        deadline.check()
        model += (
            pulp.lpSum(top[w][i] for w, i in premises) - pulp.lpSum(top[w][i] for w, i in options) <= len(premises) - 1
        )
    return top


class MilpBackend:
    refusal, refusal_status = f"no margin of {LEAST_MARGIN:g}", Status.NONE_ROBUST

    def __init__(self, task: Task, pieces: int) -> None:
        self.task, self.pieces = task, pieces
        self.witnesses: list[Witness] = []

    def outline(self, witnesses: int, clauses: Sequence[Clause]) -> list[int] | None:
        model = pulp.LpProblem("outline", pulp.LpMinimize)
        _owners(model, witnesses, self.pieces, clauses, self.task.deadline)
        return self._solved(model, witnesses)

    def add(self, witness: Witness) -> None:
        self.witnesses.append(witness)

    def choose(
        self, clauses: Sequence[Clause], seconds: float | None = None, fixed: Matrix | None = None
    ) -> Assignment | None:
        model = synthesis_model(self.task.system, self.witnesses, self.pieces, clauses, self.task.deadline)
        if fixed:
            variables, name = model.variablesDict(), coefficient_names(self.task.system)
            for at, value in enumerate(value for piece in fixed for value in piece):
                if name(at) in variables:
                    variables[name(at)].bounds(float(value), float(value))
        owners = self._solved(model, len(self.witnesses), seconds)
        return None if owners is None else Assignment(owners)

    def _solved(self, model: Model, witnesses: int, seconds: float | None = None) -> list[int] | None:
        if (values := cbc.solve(model, self.task, seconds)) is None:
            return None
        return [_chosen(values, f"top_{w}", self.pieces) for w in range(witnesses)]


@contextmanager
def backend(task: Task, pieces: int) -> Iterator[MilpBackend]:
    yield MilpBackend(task, pieces)


def _chosen(values: dict[str, float], stem: str, count: int) -> int:
    return max(range(count), key=lambda k: values.get(f"{stem}_{k}", 0.0))


def counterexample(task: Task, stacked: Matrix, location: int) -> Counterexample | None:
    """Ask CBC for a face of the cube, a maximal piece and a way to fail. A choice that is not exactly so is cut off."""
    system, d = task.system, task.system.dimension
    located = system.split(stacked)
    pieces = located[location]
    ways = [_Way(cone, [negated(piece) for piece in pieces]) for cone in system.regions_at(location)]
    for step in system.outgoing[location]:
        rises = (step.motion.rises(piece, located[step.target]) for piece in pieces)
        ways += [_Way(step.cone, forms) for forms in zip(*rises)]
    model, groups = _negation_model(pieces, ways, task.deadline)
    while (values := cbc.solve(model, task)) is not None:
        face, i, way = picks = [_chosen(values, stem, len(group)) for stem, group in groups.items()]
        cone, forms = ways[way]
        sides = [*cone.matrix, forms[i], *([a - b for a, b in zip(pieces[i], other)] for other in pieces)]
        rows = [Row(enumerate(negated(side))) for side in sides] + [Row([(face % d, 1 if face < d else -1)], 1, True)]
        task.stats.lps += 1
        if isinstance(outcome := Simplex(d, rows, task.deadline).maximize(), Optimal):
            return violation_at(system, stacked, outcome.point, location)
        model += pulp.lpSum(group[pick] for group, pick in zip(groups.values(), picks)) <= 2
    return None


def _negation_model(
    pieces: Matrix, ways: Sequence[_Way], deadline: Deadline
) -> tuple[Model, dict[str, list[Variable]]]:
    d = len(pieces[0])
    model = pulp.LpProblem("violation", pulp.LpMinimize)
    x = [model.add_variable(f"x_{k}", -1, 1) for k in range(d)]
    level, excess = model.add_variable("v", -1, 1), model.add_variable("excess", -_LOOSENESS, _LARGEST_MARGIN)
    model += -excess
    sizes = {"face": 2 * d, "top": len(pieces), "way": len(ways)}
    groups = {stem: [model.add_variable(f"{stem}_{k}", cat="Binary") for k in range(n)] for stem, n in sizes.items()}
    for group in groups.values():
        model += pulp.lpSum(group) == 1
    for k, chosen in enumerate(groups["face"]):
        model += (x[k] if k < d else -x[k - d]) >= 2 * chosen - 1
    norm = mpq(max(sum(map(abs, piece)) for piece in pieces) or 1)
    for piece, chosen in zip(pieces, groups["top"]):
        deadline.check()
        value = cbc.linear(zip(x, (float(entry / norm) for entry in piece)))
        model += value <= level
        model += value >= level - _LOOSENESS - 2 * (1 - chosen)
    for (cone, forms), taken in zip(ways, groups["way"]):
        for row in cone.rows:
            model += cbc.unit_form(row, x) >= taken - 1 - _LOOSENESS
        for k in set(range(d)) - set(cone.axes):
            model += x[k] <= 1 - taken
            model += x[k] >= taken - 1
        for form, chosen in zip(forms, groups["top"]):
            deadline.check()
            model += cbc.unit_form(sparse(form), x) >= excess - (1 + _LARGEST_MARGIN) * (2 - taken - chosen)
    return model, groups
