"""Clauses that help a solver, made from the witnesses and their rows alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.presolve import short_conflicts
from exactlyap.engines.cegis.solvers.backend import Clause
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.exact.rational import Vector
from exactlyap.floating.arrays import Array
from exactlyap.verifier.sweep import angle_key

_ORDERED_PER_PIECE = 4  # witnesses under the symmetry clauses; more cut more symmetry, with longer clauses


def cut_clauses(choices: Choices, deadline: Deadline) -> list[Clause]:
    """The short conflicts among the rays, which must be the solver's first witnesses, as they are the pool's."""
    conflicts = (
        tuple(sorted({choices.all[row.choice] for row, _ in conflict.multipliers}))
        for conflict in short_conflicts(choices, deadline)
    )
    return [Clause([(w, i) for w, _, i in conflict], []) for conflict in dict.fromkeys(conflicts)]


def numbering_order(points: Sequence[Vector]) -> list[int]:
    """The order in which the clauses against symmetry take a location's witnesses: round the plane, or as given."""
    if not points or len(points[0]) != 2:
        return list(range(len(points)))
    return sorted(range(len(points)), key=lambda w: (angle_key(points[w]) - angle_key(points[0])) % 4)


def symmetry_clauses(witnesses: Sequence[Witness], pieces: int) -> list[Clause]:
    """Each location numbers its own pieces."""
    groups: dict[int, list[int]] = {}
    for w, witness in enumerate(witnesses):
        groups.setdefault(witness.location, []).append(w)
    return [
        Clause(*([(group[w], i) for w, i in owners] for owners in clause))
        for group in groups.values()
        for clause in _in_order([witnesses[w].point for w in group], pieces)
    ]


def _in_order(points: Sequence[Vector], pieces: int) -> list[Clause]:
    """Number the pieces in the order in which they first become maximal. This loses no function.

    Ties at the witnesses can be perturbed away. In the plane a piece is then maximal on one arc, so going round, the
    owner stays, or is the next piece, or is the first again.
    """
    if len(points[0]) != 2:
        return [
            Clause([(w, i)], [(earlier, i - 1) for earlier in range(w)])
            for w in range(min(len(points), _ORDERED_PER_PIECE * pieces))
            for i in range(1, pieces)
        ]
    order = numbering_order(points)
    steps = [
        Clause([(a, i)], [(b, j) for j in sorted({i, (i + 1) % pieces, 0})])
        for a, b in zip(order, order[1:])
        for i in range(pieces)
    ]
    return [Clause([], [(0, 0)]), *steps]


def nearby_clauses(directions: Array, guide: Array, width: int) -> list[Clause]:
    """A guess: each witness belongs to one of its `width` nearest anchors. A refusal under it means nothing."""
    ranked = np.argsort(-(directions @ guide.T), axis=1, kind="stable")
    return [Clause([(w, i)], []) for w, row in enumerate(ranked[:, width:].tolist()) for i in row]
