"""Branching by lemmas alone, as in a look-ahead SAT solver. It serves where every witness is known from the start.

Each promising choice is tried, with all that the short lemmas then force. If that ends in a conflict, the steps are
joined into a lemma against the choice. Otherwise the witness whose choices tighten most lemmas is the one to branch on.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from exactlyap.engines.cegis.tree.lemmas import Lemma, members, split_lemma
from exactlyap.engines.cegis.tree.nodes import Node, Tree
from exactlyap.floating.arrays import Array, Indices

_LONGEST = 5  # choices in a lemma; longer ones seldom force anything, and cost time at every node
_MOST_TRIED = 24  # witnesses at a node; more give a smaller tree, with dearer nodes
_MOST_FAILURES = 3  # of one look; more save looks, and lengthen the proof
_WEIGHING_ROUNDS = 3  # each looks one forced step further
_PAIR_WEIGHT = 3.3  # of a lemma that lacks two choices, against one that lacks three
_LEAST_WEIGHT = 0.1
_OPEN, _MADE, _OUT = range(3)

# For each choice, the lemmas that lack it and at most two others, with those others.
_Near: TypeAlias = dict[int, list[tuple[int, int, Lemma]]]


class _Look(NamedTuple):
    leaf: Node
    state: bytes  # of each choice
    near: _Near
    strengths: list[float]  # for each choice, the weight of what is forced once it is out


class Lookahead:
    def __init__(self, tree: Tree) -> None:
        choices = tree.choices
        self.tree, self.pieces = tree, choices.pieces
        # A fresh tree has numbered no choice yet, so choice j at witness w becomes w·m + j.
        groups = [[choices.number(w, None, j) for j in range(self.pieces)] for w in range(choices.pool.rays)]
        self.rivals = [[other for other in group if other != choice] for group in groups for choice in group]
        self.count = len(self.rivals)
        self.lemmas: list[Lemma] = []
        self._members: Indices = np.empty((0, _LONGEST), int)  # filled up with a choice that counts as made
        self._seen = 0

    def witness(self, leaf: Node) -> int | None:
        """Where to branch, or None if no lemma can still be completed. Failed choices join `leaf.excluded`."""
        self._learn()
        m, state = self.pieces, self._state(leaf)
        states = state[self._members]
        live = np.flatnonzero((states != _OUT).all(axis=1))
        if not len(live):
            return None
        lacking = np.sort(np.where(states[live] == _OPEN, self._members[live], self.count), axis=1)
        sizes = (lacking < self.count).sum(axis=1)
        weights = self._weights(lacking, sizes)
        scores = np.where(state == _OPEN, np.log(weights), 0)[:-1].reshape(-1, m).sum(axis=1)
        involved = np.unique(lacking[lacking < self.count] // m)
        ranked: list[int] = involved[np.argsort(-scores[involved], kind="stable")][:_MOST_TRIED].tolist()
        near = self._near(live[sizes <= 3], lacking[sizes <= 3])
        look = _Look(leaf, bytes(state), near, self._of_rivals(weights).tolist())
        products, failures = dict.fromkeys(ranked, 1.0), dict[int, Lemma]()
        for choice in (w * m + j for w in ranked for j in range(m)):
            if look.state[choice] == _OPEN and len(failures) < _MOST_FAILURES:
                if isinstance(outcome := self._try(choice, look), Lemma):
                    failures[choice] = outcome
                else:
                    products[choice // m] *= 1 + outcome
        leaf.excluded.update(failures)
        return next(iter(failures)) // m if failures else max(ranked, key=products.__getitem__)

    def _state(self, leaf: Node) -> Indices:
        state = np.full(self.count + 1, _OPEN, np.uint8)
        path = np.array([choice for choice in members(leaf.path) if choice < self.count], int)
        state[(path - path % self.pieces)[:, None] + np.arange(self.pieces)] = _OUT
        state[[choice for choice in leaf.excluded if choice < self.count]] = _OUT
        state[path] = state[-1] = _MADE
        return state

    def _near(self, numbers: Indices, lacking: Indices) -> _Near:
        near: _Near = defaultdict(list)
        for k, (a, b, c) in zip(numbers.tolist(), lacking[:, :3].tolist()):
            near[a].append((b, c, self.lemmas[k]))
            near[b].append((a, c, self.lemmas[k]))
            near[c].append((a, b, self.lemmas[k]))
        return near

    def _learn(self) -> None:
        fresh = [
            lemma
            for lemma in self.tree.remembered[self._seen :]
            if lemma.conflict.bit_count() <= _LONGEST and lemma.conflict.bit_length() <= self.count
        ]
        self._seen = len(self.tree.remembered)
        if fresh:
            rows = [[*members(lemma.conflict), *[self.count] * _LONGEST][:_LONGEST] for lemma in fresh]
            self.lemmas, self._members = self.lemmas + fresh, np.vstack([self._members, rows])

    def _of_rivals(self, weights: Array) -> Array:
        """For each choice, the mean weight of the others at its witness, one of which is made if it is not."""
        rows = weights[:-1].reshape(-1, self.pieces)
        others = (rows.sum(axis=1, keepdims=True) - rows) / (self.pieces - 1)
        return np.append(others, 1.0)

    def _weights(self, lacking: Indices, sizes: Indices) -> Array:
        """How much each choice would tighten the lemmas, which counts for more if what they then force does too."""
        weights: Array = np.ones(self.count + 1)
        shares = _PAIR_WEIGHT ** (3.0 - sizes)
        for _ in range(_WEIGHING_ROUNDS):
            factors = self._of_rivals(weights)[lacking]
            gains = (shares * factors.prod(axis=1))[:, None] / factors
            totals = np.bincount(lacking.ravel(), gains.ravel(), self.count + 1)
            weights = _LEAST_WEIGHT + totals / totals[:-1][totals[:-1] > 0].mean()
        return weights

    def _try(self, first: int, look: _Look) -> Lemma | float:
        """A lemma against the choice, or else how much it tightens the others."""
        state, near, strengths, rivals = bytearray(look.state), look.near, look.strengths, self.rivals
        trail, reasons, score = [first], dict[int, Lemma](), 0.0
        for rival in rivals[first]:
            state[rival] = _OUT
        state[first] = _MADE
        for made in trail:
            for a, b, lemma in near[made]:
                if state[b] == _MADE:
                    last = a
                elif state[a] == _MADE:
                    last = b
                else:
                    if state[a] == state[b] == _OPEN:
                        score += strengths[a] * strengths[b]
                    continue
                if state[last] == _MADE:
                    return self._joined(lemma, trail, reasons, look.leaf)
                if state[last] == _OPEN:
                    state[last], reasons[last] = _OUT, lemma
                    left = [rival for rival in rivals[last] if state[rival] == _OPEN]
                    if len(left) == 1:
                        state[left[0]] = _MADE
                        trail.append(left[0])
        return score

    def _joined(self, lemma: Lemma, trail: list[int], reasons: dict[int, Lemma], leaf: Node) -> Lemma:
        """Split at each forced choice that the conflict needs, the last one first."""
        m = self.pieces
        for made in trail[:0:-1]:
            if lemma.conflict >> made & 1:
                others = [(rival % m, reasons.get(rival) or leaf.excluded[rival]) for rival in self.rivals[made]]
                lemma = split_lemma(self.tree.choices, made // m, None, [(made % m, lemma), *others])
        return lemma
