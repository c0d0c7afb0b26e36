"""The counterexample loop that z3 and CBC share.

The solver chooses the maximal piece at every witness at once, where the tree branches on one at a time. The learner
centres that choice, and the witnesses at which the centre fails are added.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from exactlyap.engines.cegis.centers import analytic_center
from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.learner import Ball, make_learner
from exactlyap.engines.cegis.pool import Pool, suspected
from exactlyap.engines.cegis.solvers.backend import Assignment, Backend, Clause
from exactlyap.engines.cegis.solvers.hints import cut_clauses, nearby_clauses, symmetry_clauses
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Task
from exactlyap.exact.linear import Matrix
from exactlyap.floating.arrays import float_matrix
from exactlyap.floating.sphere import sphere_points
from exactlyap.model.result import Status
from exactlyap.proofs.findings import Found

_GUESS_SECONDS = 3.0  # for a guess; longer lets more of them succeed, and wastes more on those that cannot
_GUESS_WIDTHS = (1, 2)  # the anchors that a witness may choose among; a wider guess holds more often, and is slower
_LONGEST_STREAK = 12  # of rounds that extend the last choice; longer is cheaper, and stays longer with a bad one
_FIRST_WITNESSES_PER_DIMENSION = 2  # more save early rounds, and make every later one larger
_PIECES_PER_NEW_WITNESS = 3  # in each round; fewer save rounds in the same way


@dataclass(frozen=True)
class Refusal:
    """A solver's word that no function fits these witnesses. It is not yet a proof."""

    status: Status
    answer: str
    witnesses: list[Witness]


class Loop:
    def __init__(self, task: Task, pieces: int, backend: Backend) -> None:
        d = task.system.dimension
        self.task, self.pieces, self.backend = task, pieces, backend
        self.pool = Pool(task.system, task.settings.seed, task.deadline)
        self.choices = Choices(self.pool, pieces, "maximum")
        self.learner = make_learner("guided", self.choices.unknowns, task.stats, task.deadline)
        self.used: list[int] = []
        self.owners: list[int] = []
        self.streak = 0
        self.cuts = cut_clauses(self.choices, task.deadline)
        self.widths = [] if self.pool.is_whole_problem else [width for width in _GUESS_WIDTHS if width < pieces - 1]
        generator = np.random.default_rng(task.settings.seed)
        self.anchors = sphere_points(pieces, d, generator) if self.widths else np.empty((0, d))

    def run(self) -> Found | Refusal:
        if self.pool.is_whole_problem and self.cuts:  # arithmetic slows each of a solver's steps, and may not be needed
            rays = self.pool.witnesses[: self.pool.rays]
            owners = self.backend.outline(len(rays), self.cuts + symmetry_clauses(rays, self.pieces))
            if owners is None:
                self.task.stats.witnesses += len(rays)
                return Refusal(self.backend.refusal_status, self.backend.refusal, rays)
            self.owners = owners
        spread = self.pool.spread_out(_FIRST_WITNESSES_PER_DIMENSION * self.choices.unknowns // self.pieces)
        self._add([*range(self.pool.rays), *spread])
        while True:
            self.task.progress(f"{self.task.settings.engine}, {self.pieces} pieces: {len(self.used)} witnesses")
            assignment = self._choose()
            if assignment is None:
                return Refusal(self.backend.refusal_status, self.backend.refusal, self._witnesses())
            candidate = self._centred(assignment)
            if candidate is None:
                continue
            fresh = self._violated(candidate)
            if not fresh:
                verdict = self.task.judge(candidate, self.task.settings.engine)
                if isinstance(verdict, Found):
                    return replace(verdict, witnesses=tuple(witness.point for witness in self._witnesses()))
                fresh = [self.pool.near(candidate, verdict)]
            self._add(fresh)

    def _witnesses(self) -> list[Witness]:
        return [self.pool[w] for w in self.used]

    def _add(self, witnesses: list[int]) -> None:
        for w in witnesses:
            self.task.deadline.check()
            self.used.append(w)
            self.backend.add(self.pool[w])
            self.task.stats.witnesses += 1

    def _choose(self) -> Assignment | None:
        while self.widths:
            guess = nearby_clauses(self.pool.directions[self.used], self.anchors, self.widths[0])
            if assignment := self.backend.choose(self.cuts + guess, _GUESS_SECONDS):
                return assignment
            del self.widths[0]
        # Left alone, a solver hops between unrelated choices. So it first tries to extend its last one, a few times.
        self.streak = (self.streak + 1) % _LONGEST_STREAK
        assignment = None
        if self.streak and self.owners:
            kept = [Clause([], [owner]) for owner in enumerate(self.owners)]
            assignment = self.backend.choose(self.cuts + kept, _GUESS_SECONDS)
        assignment = assignment or self.backend.choose(self.cuts + symmetry_clauses(self._witnesses(), self.pieces))
        self.owners = assignment.owners if assignment else []
        return assignment

    def _centred(self, assignment: Assignment) -> Matrix | None:
        """A solver's own point sits on a wall, where the next counterexample gains little. Take the centre instead."""
        chosen = {
            self.choices.number(w, None, i): (at, i) for at, (w, i) in enumerate(zip(self.used, assignment.owners))
        }
        rows = [row for choice in chosen for row in self.choices.rows(choice)]
        ball = self.learner.chebyshev_ball(rows)
        if isinstance(ball, Ball):
            return analytic_center(rows, ball).pieces(self.task.system.dimension)
        if assignment.pieces is None:  # the choice held only within CBC's tolerance
            self.cuts.append(Clause(sorted({chosen[row.choice] for row, _ in ball.multipliers}), []))
        return assignment.pieces

    def _violated(self, candidate: Matrix) -> list[int]:
        suspects = suspected(self.pool.margins(float_matrix(candidate))).tolist()
        violated = [w for w in suspects if self.pool[w].failing_piece(candidate) is not None]
        return self.pool.spread_out(max(1, len(candidate) // _PIECES_PER_NEW_WITNESS), violated, self.used)
