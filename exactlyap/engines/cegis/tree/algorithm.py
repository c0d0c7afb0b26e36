"""Algorithm 1 of the paper, and Algorithm 2 when an ε is given.

    in the paper                                in `TreeSearch`     the work is done by
    ------------------------------------------  ------------------  ----------------------------------------
    the root, with Y(root) = ∅                  __init__            Tree, nodes.py
    while there is an unexplored leaf u         step                Tree.take, nodes.py
    S(u)                                        _learn              Tree.rows; ../choices.py; ../witnesses.py
    if S(u) is empty, mark u infeasible         explore             Tree.close; leaf_lemma, lemmas.py
    choose (c_i) in S(u)                        _learn              chebyshev_ball, ../learner.py
    verify (c_i); if it is Lyapunov, return it  _verify             Task.judge, and so verifier/
    let (x, i) be the counterexample            _verify             Pool.near, ../pool.py; heuristics.py
    add the children, with Y(u) ∪ {(x, i, j)}   explore             Tree.expand, nodes.py
    return "No Lyapunov Found"                  refutation          written, lemmas.py
    Algorithm 2: no ball of radius ε            _learn              pruning_radius, below
    Algorithm 2: the MVE centre                 _learn              ellipsoid_center, ../centers.py

The loop itself is the caller's: it calls `step` until that returns a finding. See probes.py and replay.py.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

from exactlyap.engines.cegis.centers import ellipsoid_center
from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.learner import Ball, NoBall, make_learner
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.presolve import short_conflicts
from exactlyap.engines.cegis.tree.heuristics import Heuristics, forced_witness, violation
from exactlyap.engines.cegis.tree.lemmas import Lemma, leaf_lemma, written
from exactlyap.engines.cegis.tree.lookahead import Branch, Lookahead
from exactlyap.engines.cegis.tree.nodes import Node, Order, Split, Tree
from exactlyap.engines.task import Task
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import ZERO, Rational, isqrt, mpq, numeral
from exactlyap.floating.arrays import float_matrix
from exactlyap.proofs.findings import Finding, Found, Refutation

# Effort stands in for time, in units of one row of an LP. These weights shift the turns between trees.
_EFFORT_PER_LP = 20
_EFFORT_PER_VERIFIED_PIECE = 20
_ROOT_STEPS = 100  # √(6m − 5) is rounded up to one part in this; finer prunes a little more, with longer numbers


class Failure(NamedTuple):
    """The paper's counterexample (x, i), and the value of each of the candidate's pieces at x."""

    split: Split
    values: list[float]


def pruning_radius(epsilon: Rational, pieces: int) -> Rational:
    """A δ with δ²(6m − 5) ≤ ε². Pruning at ε itself, as printed, could lose a ball that straddles two clauses."""
    square = (6 * pieces - 5) * _ROOT_STEPS**2
    return epsilon * mpq(_ROOT_STEPS, isqrt(square - 1) + 1)


def main_tree(task: Task, pieces: int, pool: Pool | None = None) -> TreeSearch:
    """The tree that is kept to the end, by default with `maximum` branching and a pool of its own."""
    pool = pool or Pool(task.system, task.settings.seed, task.deadline)
    return TreeSearch(task, pool, pieces, task.settings.branching or "maximum")


class TreeSearch:
    def __init__(self, task: Task, pool: Pool, pieces: int, branching: str, probe: int = 0) -> None:
        """`probe` counts the restarts from 1. It is 0 for a tree that is kept to the end."""
        self.task, self.pool = task, pool
        self.choices = Choices(pool, pieces, branching)
        self.heuristics = Heuristics(task.settings, self.choices.unknowns, probe)
        self.tree = Tree(self.choices, self.heuristics.orders)
        epsilon = task.settings.epsilon
        self.delta = ZERO if epsilon is None else pruning_radius(epsilon, pieces)
        arithmetic = self.heuristics.arithmetic
        self.learner = make_learner(arithmetic, self.choices.unknowns, task.stats, task.deadline, self.delta)
        self.effort = 0
        self._orders = itertools.cycle(self.heuristics.orders)
        self._met: set[int] = set()
        looks_ahead = branching == "maximum" and pool.is_whole_problem and pieces > 1
        self.lookahead = Lookahead(self.tree) if looks_ahead else None
        if branching == "maximum" and not probe:
            lemmas = map(leaf_lemma, short_conflicts(self.choices, task.deadline))
            for lemma in {lemma.conflict: lemma for lemma in lemmas}.values():
                self.tree.remember(lemma)

    def step(self, order: Order | None = None) -> Finding | None:
        """Explore one leaf. If none is left, there is no function."""
        if order is None:
            order = next(self._orders)
        if leaf := self.tree.take(order):
            return self.explore(leaf)
        assert self.tree.root.lemma
        return self.refutation(self.tree.root.lemma)

    def explore(self, leaf: Node) -> Found | None:
        """One pass of the paper's loop."""
        self.task.stats.nodes += 1
        if self._settle_by_lemmas(leaf):
            return None
        ball = self._learn(leaf)
        if isinstance(ball, NoBall):
            lemma = leaf_lemma(ball)
            self.tree.remember(lemma)
            self.tree.close(leaf, lemma)
            return None
        verdict = self._verify(leaf, ball)
        if isinstance(verdict, Found):
            return verdict
        self.tree.expand(leaf, verdict.split, verdict.values)
        return None

    def refutation(self, root: Lemma) -> Refutation:
        witnesses, nodes = written(root, self.choices)
        body: dict[str, object] = {"branching": self.choices.branching}
        epsilon = None
        if root.robust:
            body["delta"] = numeral(self.delta)
            epsilon = self.task.settings.epsilon
        if len(self.task.system.locations) > 1:
            body["locations"] = [witness.location for witness in witnesses]
        body["nodes"] = nodes
        return Refutation("tree", body, tuple(witness.point for witness in witnesses), self.choices.pieces, epsilon)

    def _learn(self, leaf: Node) -> Ball | NoBall:
        """A candidate at the centre of S(u), or the proof that there is none."""
        rows = self.tree.rows(leaf)
        self.effort += _EFFORT_PER_LP + len(rows)
        ball = self.learner.chebyshev_ball(rows, leaf.warm_start)
        if isinstance(ball, Ball) and self.task.settings.center == "mve":
            return ellipsoid_center(rows, ball, self.task.deadline)
        return ball

    def _verify(self, leaf: Node, ball: Ball) -> Found | Failure:
        """The verifier's LPs are solved only for a candidate that passes at every witness of the pool."""
        pieces = ball.pieces(self.task.system.dimension)
        floats = float_matrix(pieces)
        margins, used = self.pool.margins(floats), self.tree.witnesses(leaf)
        leaf.warm_start = ball.warm_start
        leaf.violation = violation(margins[: self.pool.sampled], ball.radius)
        if self.task.observer:
            self.task.observer(pieces, [self.pool[w].point for w in used])

        witness = self._first_violated(pieces, self.heuristics.suspects(self.pool, margins, used))
        if witness is None:
            self.effort += _EFFORT_PER_VERIFIED_PIECE * len(pieces)
            verdict = self.task.judge(pieces, "tree")
            if isinstance(verdict, Found):
                return replace(verdict, witnesses=tuple(self.pool[w].point for w in dict.fromkeys(used)))
            witness = self.pool.near(pieces, verdict)

        if witness not in self._met and not self.pool.is_closed:
            self._met.add(witness)
            self.task.stats.witnesses += 1
        piece = self.pool[witness].failing_piece(pieces) if self.choices.branching == "clause" else None
        own = floats[self.choices.first_piece(witness) :][: self.choices.pieces]
        return Failure(Split(witness, piece), (own @ self.pool.directions[witness]).tolist())

    def _first_violated(self, pieces: Matrix, suspects: list[int]) -> int | None:
        for witness in suspects:
            if self.pool[witness].failing_piece(pieces) is not None:
                return witness
        return None

    def _settle_by_lemmas(self, leaf: Node) -> bool:
        """Not in the paper: close or split the leaf with no LP, if what earlier leaves have taught allows it."""
        if known := self.tree.recall(leaf):
            self.tree.close(leaf, known)
            return True
        forced = forced_witness(self.tree, leaf)
        branch = Branch(forced) if forced is not None else self.lookahead and self.lookahead.branch(leaf)
        if branch:
            self.tree.expand(leaf, Split(branch.witness, None), branch.preference)
        return bool(branch)
