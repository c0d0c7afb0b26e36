"""Algorithm 1 of the paper, and Algorithm 2 when an ε is given."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from exactlyap import limits
from exactlyap.engines.cegis.centers import ellipsoid_center
from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.learner import Ball, NoBall, make_balls
from exactlyap.engines.cegis.tree.lemmas import Lemma, leaf_lemma, written
from exactlyap.engines.cegis.tree.nodes import NEWEST, SHALLOWEST, Node, Tree
from exactlyap.engines.cegis.tree.presolve import short_conflicts
from exactlyap.engines.cegis.witnesses import Pool
from exactlyap.engines.task import Search, Task
from exactlyap.exact.rational import ZERO, Rational, Vector, isqrt, mpq, numeral
from exactlyap.floating.arrays import Array, scaled_floats
from exactlyap.proofs.findings import Finding, Found, Refutation

# Which leaf comes next. A regular turn for the shallowest means that no leaf waits for ever.
_LEAST_VIOLATED = [0, 1, 2] * 10 + [SHALLOWEST]
_DEPTH_FIRST = [NEWEST] * 255 + [SHALLOWEST]
_PROBE_NODES = {"clause": 600, "maximum": 60}
_PROBE_PATIENCE = 500_000
_SMALL_LP = 24


def pruning_radius(epsilon: Rational, pieces: int) -> Rational:
    """A δ with δ²(6m − 5) ≤ ε². Pruning at ε itself, as printed, could lose a ball that straddles two clauses."""
    square = (6 * pieces - 5) * 100**2
    return epsilon * mpq(100, isqrt(square - 1) + 1)


def main_tree(task: Task, pieces: int) -> TreeSearch:
    pool = Pool(task.system, task.settings.seed, task.deadline)
    return TreeSearch(task, pool, pieces, task.settings.branching or "maximum")


def search_tree(task: Task, pieces: int, main: TreeSearch | None = None) -> Search[Finding]:
    """One tree that is kept to the end, by default with `maximum` branching, in turns with short-lived probes."""
    main = main or main_tree(task, pieces)
    pool = main.pool
    probes = Probes(task, pool, pieces)
    while True:
        # Turns go by counted effort, so a seed fixes the run. The longer probes fail, the likelier the answer is no.
        share = 2 / (1 + probes.effort / _PROBE_PATIENCE)
        if finding := main.step() if pool.is_whole_problem or share * main.effort <= probes.effort else probes.step():
            return finding
        task.progress(f"tree, {pieces} pieces: {task.stats.nodes:,} nodes")
        yield


class _Satisfied(Exception):
    """A candidate is good at all the witnesses of a closed pool."""


def replay(task: Task, pieces: int, points: list[Vector]) -> Search[Refutation | None]:
    """Prove that no function fits these witnesses. None if one does."""
    search = TreeSearch(task, Pool(task.system, task.settings.seed, task.deadline, points), pieces, "maximum")
    try:
        while not isinstance(finding := search.step(), Refutation):
            task.progress(f"replaying the witnesses into a proof: {task.stats.nodes:,} nodes")
            yield
    except _Satisfied:
        return None
    return finding


class Probes:
    """Fresh trees with growing budgets. An early wrong turn can hold one tree for hours, but seldom several."""

    def __init__(self, task: Task, pool: Pool, pieces: int) -> None:
        kinds = [task.settings.branching] if task.settings.branching else ["maximum", "clause"]
        self.effort = 0
        self._turns = (
            search
            for attempt in itertools.count(1)
            for kind in kinds
            for search in [TreeSearch(task, pool, pieces, kind, attempt)]
            for _ in range(_PROBE_NODES[kind] * (attempt & -attempt))
        )

    def step(self) -> Finding | None:
        search = next(self._turns)
        before, finding = search.effort, search.step()
        self.effort += search.effort - before
        return finding


class TreeSearch:
    def __init__(self, task: Task, pool: Pool, pieces: int, branching: str, probe: int = 0) -> None:
        limits.at_most(pieces * task.system.dimension, limits.UNKNOWNS, "coefficients (pieces times dimension)")
        self.task, self.pool = task, pool
        self.choices = Choices(pool, pieces, branching)
        orders = _LEAST_VIOLATED if probe else _DEPTH_FIRST
        self.tree = Tree(self.choices, orders)
        self._orders = itertools.cycle(orders)
        self.effort = 0
        self._taste = 1 + (0.1 if probe else 0.001) * np.random.default_rng([task.settings.seed, probe]).random(1009)
        epsilon = task.settings.epsilon
        self.delta = ZERO if epsilon is None else pruning_radius(epsilon, pieces)
        # A probe jumps about the tree. The exact simplex resumes from each leaf's own parent, which HiGHS cannot.
        arithmetic = "exact" if probe and self.choices.unknowns <= _SMALL_LP else task.settings.arithmetic
        self.balls = make_balls(arithmetic, self.choices.unknowns, task.stats, task.deadline, self.delta)
        self._met: set[int] = set()
        if branching == "maximum" and not probe:
            conflicts = map(leaf_lemma, short_conflicts(self.choices, task.deadline))
            for lemma in {lemma.conflict: lemma for lemma in conflicts}.values():
                self.tree.remember(lemma)

    def step(self, order: int | None = None) -> Finding | None:
        """Explore one leaf. If none is left, there is no function."""
        if leaf := self.tree.take(next(self._orders) if order is None else order):
            return self.explore(leaf)
        assert self.tree.root.lemma
        return self.refutation(self.tree.root.lemma)

    def explore(self, leaf: Node) -> Found | None:
        """One pass of the paper's loop, after two short cuts through what earlier leaves have taught."""
        self.task.stats.nodes += 1
        if known := self.tree.recall(leaf):
            self.tree.close(leaf, known)
            return None
        if (forced := self._forced_witness(leaf)) is not None:
            self.tree.expand(leaf, forced, None)
            return None

        ball = self._learn(leaf)
        if isinstance(ball, NoBall):
            self.tree.remember(lemma := leaf_lemma(ball))
            self.tree.close(leaf, lemma)
            return None
        counterexample = self._verify(leaf, ball)
        if isinstance(counterexample, Found):
            return counterexample
        self.tree.expand(leaf, *counterexample)
        return None

    def refutation(self, root: Lemma) -> Refutation:
        points, nodes = written(root, self.choices)
        body = {"branching": self.choices.branching, **({"delta": numeral(self.delta)} if root.robust else {})}
        epsilon = self.task.settings.epsilon if root.robust else None
        return Refutation("tree", {**body, "nodes": nodes}, points, self.choices.pieces, epsilon)

    def _learn(self, leaf: Node) -> Ball | NoBall:
        rows = self.tree.rows(leaf)
        self.effort += 20 + len(rows)
        ball = self.balls.largest(rows, leaf.state)
        if isinstance(ball, Ball) and self.task.settings.center == "mve":
            return ellipsoid_center(rows, ball, self.task.deadline)
        return ball

    def _verify(self, leaf: Node, ball: Ball) -> Found | tuple[int, int | None, list[float]]:
        """The verified function, or else where to branch: a witness, the piece at fault, and each piece's value."""
        d = self.task.system.dimension
        pieces = ball.pieces(d)
        rough = np.reshape(scaled_floats(ball.center), (-1, d))
        margins, used = self.pool.margins(rough), self.tree.witnesses(leaf)
        leaf.state, leaf.scores = ball.state, self._violation(margins, ball)
        if self.task.observer:
            self.task.observer(pieces, [self.pool[w].point for w in used])
        ranked = self._ranked(np.flatnonzero(margins < 1e-12), leaf, used)
        suspects = itertools.chain(ranked, range(self.pool.sampled if self.pool.is_closed else 0))
        witness = next((w for w in suspects if self.pool[w].spoilt_by(pieces) is not None), None)
        if witness is None and self.pool.is_closed:
            raise _Satisfied
        if witness is None:
            self.effort += 20 * len(pieces)
            verdict = self.task.judge(pieces, "tree")
            if isinstance(verdict, Found):
                return replace(verdict, witnesses=tuple(self.pool[w].point for w in dict.fromkeys(used)))
            witness = self.pool.near(pieces, verdict)
        if witness not in self._met:
            self._met.add(witness)
            self.task.stats.witnesses += not self.pool.is_closed
        piece = self.pool[witness].spoilt_by(pieces) if self.choices.branching == "clause" else None
        return witness, piece, (rough @ self.pool.directions[witness]).tolist()

    def _violation(self, margins: Array, ball: Ball) -> tuple[float, ...]:
        """How often and how deeply the candidate fails in the pool, and that against the room left to mend it."""
        margins = margins[: self.pool.sampled]
        count, depth = float((margins <= 0).sum()), float(-np.minimum(margins, 0).sum())
        room = max(float(ball.radius), 1e-300) ** 0.5
        return count, (depth + 0.01) / room, (count + 0.1) / room

    def _ranked(self, violated: Array, leaf: Node, used: Sequence[int]) -> list[int]:
        """Rays that are whole domains come first, the most constrained of them; then points far from the path."""
        if rays := violated[violated < self.pool.rays].tolist():
            pressure = self.tree.pressure(leaf)
            return sorted(rays, key=lambda w: (-pressure.get(w, 0.0), -len(self.pool[w].demands)))
        scores = self.pool.spread(violated, used) * self._taste[violated % len(self._taste)]
        return violated[np.argsort(-scores, kind="stable")].tolist()

    def _forced_witness(self, leaf: Node) -> int | None:
        """A witness off the path at which known lemmas leave one child or none."""
        if self.choices.branching != "maximum" or not leaf.excluded:
            return None
        winners, on_path = self.tree.winners(leaf, None), set(self.tree.witnesses(leaf))
        ruled_out = Counter(
            w for w, _, j in map(self.choices.all.__getitem__, leaf.excluded) if w not in on_path and j in winners
        )
        for witness, count in ruled_out.most_common(1):
            if count >= len(winners) - 1:
                return witness
        return None
