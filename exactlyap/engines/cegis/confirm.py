"""Putting one engine's answer to another's encoding. Nothing is searched for: the answer says where to look.

A function must satisfy the encoding, with its cuts and its clauses against symmetry, at some witnesses. The witnesses
of a refutation must leave the encoding with no solution.
"""

from __future__ import annotations

from collections.abc import Sequence

from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.solvers.backend import Clause
from exactlyap.engines.cegis.solvers.hints import cut_clauses, numbering_order, symmetry_clauses
from exactlyap.engines.cegis.solvers.outcomes import solver_named
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Task
from exactlyap.exact.linear import Matrix, dot, sparse_dot
from exactlyap.exact.rational import ZERO, Rational, Vector, mpq

_WITNESSES_PER_PIECE, _LEAST_WITNESSES, _MOST_WITNESSES = 3, 24, 120  # besides the rays; more test more, and slowly
_CLEAR_OF_TOLERANCE = mpq(1, 10**4)  # ten times the least margin that CBC is asked for


def admits(task: Task, engine: str, function: Matrix, pieces: int) -> bool | None:
    """Whether the engine's encoding for so many pieces holds for a valid function. None if no witness can tell.

    Every engine counts on ties being perturbed away, so a witness at which two pieces tie is left out.
    """
    system = task.system
    scale, zero = mpq(max(abs(value) for piece in function for value in piece) or 1), (ZERO,) * system.dimension
    groups: list[list[Vector]] = [
        [tuple(value / scale for value in piece) for piece in dict.fromkeys(group)] for group in system.split(function)
    ]
    pool, least = Pool(system, task.settings.seed, task.deadline), _CLEAR_OF_TOLERANCE * (engine == "milp")
    count = min(_MOST_WITNESSES, max(_LEAST_WITNESSES, _WITNESSES_PER_PIECE * pieces))
    used = [w for w in (*range(pool.rays), *pool.spread_out(count)) if _margin(task, groups, pool[w]) > least]
    if not used:
        return None
    witnesses = [pool[w] for w in used]
    for k, group in enumerate(groups):  # as the clauses against symmetry number them, and filled up with 0
        points = [witness.point for witness in witnesses if witness.location == k]
        order = dict.fromkeys([*(group[_owner(group, points[at])] for at in numbering_order(points)), *group])
        groups[k] = [*order, *[zero] * (pieces - len(order))]
    stacked, choices = tuple(piece for group in groups for piece in group), Choices(pool, pieces, "maximum")
    places = {w: at for at, w in enumerate(used)}
    cuts = [
        Clause([(places[w], i) for w, i in cut.premises], [])
        for cut in cut_clauses(choices, task.deadline)
        if all(w in places for w, _ in cut.premises)
    ]
    if engine == "tree":
        owners = [_owner(groups[witness.location], witness.point) for witness in witnesses]
        flat = [value for piece in stacked for value in piece]
        rows = (row for w, j in zip(used, owners) for row in choices.rows(choices.number(w, None, j)))
        is_cut = any(all(owners[at] == i for at, i in cut.premises) for cut in cuts)
        return not is_cut and all(sparse_dot(row.normal, flat) > 0 for row in rows)
    return _has_solution(task, engine, pieces, witnesses, cuts, stacked)


def refutes(task: Task, engine: str, witnesses: Sequence[Witness], pieces: int) -> bool:
    """Whether z3 or CBC finds that no function fits the witnesses."""
    pool = Pool(task.system, task.settings.seed, task.deadline, only=list(witnesses))
    cuts = cut_clauses(Choices(pool, pieces, "maximum"), task.deadline)
    return not _has_solution(task, engine, pieces, pool.witnesses, cuts)


def _has_solution(
    task: Task, engine: str, pieces: int, witnesses: list[Witness], cuts: list[Clause], fixed: Matrix | None = None
) -> bool:
    clauses = cuts + symmetry_clauses(witnesses, pieces)
    with solver_named(engine).backend(task, pieces) as backend:
        if cuts and fixed is None and backend.outline(len(witnesses), clauses) is None:
            return False
        for witness in witnesses:
            task.deadline.check()
            backend.add(witness)
        return backend.choose(clauses, fixed=fixed) is not None


def _owner(pieces: Sequence[Vector], point: Vector) -> int:
    return max(range(len(pieces)), key=lambda i: dot(pieces[i], point))


def _margin(task: Task, groups: list[list[Vector]], witness: Witness) -> Rational:
    """By how much the maximal piece is alone and good, over the length of each row. It uses no engine's rows."""
    task.deadline.check()
    x, pieces = witness.point, groups[witness.location]
    own, (top, *others) = pieces[_owner(pieces, x)], sorted((dot(piece, x) for piece in pieces), reverse=True)
    slacks = [(top - max([ZERO, *others]), _length(x))]
    for step in task.system.steps_at(x, witness.location):
        demand = step.motion.demand(x)
        slack = dot(own, demand.own) - max(ZERO, demand.floor(groups[step.target]))
        slacks.append((slack, _length(demand.own) + _length(demand.image or ())))
    return min(mpq(slack) / (length or 1) for slack, length in slacks)


def _length(vector: Vector) -> Rational:
    return sum(map(abs, vector))
