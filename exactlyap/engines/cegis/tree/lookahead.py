"""Branching by lemmas alone, as in a look-ahead SAT solver. It serves where every witness is known from the start.

Each promising choice is tried, with all that the short lemmas then force. If that ends in a conflict, the steps are
joined into a lemma against the choice. Otherwise the witness whose choices tighten most lemmas is the one to branch on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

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


class _Near(NamedTuple):
    """From `starts[c]` on: the lemmas that lack choice c and at most two others. Flat, to spare the collector."""

    starts: list[int]
    firsts: list[int]
    seconds: list[int]
    lemmas: list[int]


class _Look(NamedTuple):
    leaf: Node
    state: bytes  # of each choice
    near: _Near
    strengths: list[float]  # for each choice, the weight of what is forced once it is out
    implied: set[int]  # by a choice that did not fail


class Branch(NamedTuple):
    witness: int
    preference: list[float] | None = None  # of its choices; the one that tightens least is likeliest to succeed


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

    def branch(self, leaf: Node) -> Branch | None:
        """None if no lemma can still be completed. Failed choices join `leaf.excluded`."""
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
        near = self._near(live[sizes <= 3], lacking[sizes <= 3])
        look = _Look(leaf, bytes(state), near, self._of_rivals(weights).tolist(), set())
        return self._best(involved[np.argsort(-scores[involved], kind="stable")].tolist(), look)

    def _best(self, ranked: list[int], look: _Look) -> Branch:
        m, tightening, failures = self.pieces, dict[int, list[float]](), dict[int, Lemma]()
        for w in ranked:
            choices = [choice for choice in range(w * m, w * m + m) if look.state[choice] == _OPEN]
            if look.implied.issuperset(choices):  # they cannot fail, and tighten less than what implied them
                continue
            tightening[w] = [1.0] * m
            for choice in choices:
                if isinstance(outcome := self._try(choice, look), Lemma):
                    failures[choice] = outcome
                else:
                    tightening[w][choice % m] += outcome
            if len(failures) >= _MOST_FAILURES or len(tightening) >= _MOST_TRIED:
                break
        look.leaf.excluded.update(failures)
        w = next(iter(failures)) // m if failures else max(tightening, key=lambda w: math.prod(tightening[w]))
        return Branch(w, [-amount for amount in tightening[w]])

    def _state(self, leaf: Node) -> Indices:
        state = np.full(self.count + 1, _OPEN, np.uint8)
        path = np.array([choice for choice in members(leaf.path) if choice < self.count], int)
        state[(path - path % self.pieces)[:, None] + np.arange(self.pieces)] = _OUT
        state[[choice for choice in leaf.excluded if choice < self.count]] = _OUT
        state[path] = state[-1] = _MADE
        return state

    def _near(self, numbers: Indices, lacking: Indices) -> _Near:
        own, firsts, seconds = (np.roll(lacking[:, :3], shift, axis=1).ravel() for shift in range(3))
        order = np.argsort(own, kind="stable")
        starts = np.searchsorted(own[order], np.arange(self.count + 1))
        return _Near(starts.tolist(), firsts[order].tolist(), seconds[order].tolist(), numbers[order // 3].tolist())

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
        state, strengths, rivals = bytearray(look.state), look.strengths, self.rivals
        starts, firsts, seconds, lemmas = look.near
        trail, reasons, score = [first], dict[int, Lemma](), 0.0
        for rival in rivals[first]:
            state[rival] = _OUT
        state[first] = _MADE
        for made in trail:
            for k in range(starts[made], starts[made + 1]):
                a, b = firsts[k], seconds[k]
                if state[b] == _MADE:
                    last = a
                elif state[a] == _MADE:
                    last = b
                else:
                    if state[a] == state[b] == _OPEN:
                        score += strengths[a] * strengths[b]
                    continue
                if state[last] == _MADE:
                    return self._joined(self.lemmas[lemmas[k]], trail, reasons, look.leaf)
                if state[last] == _OPEN:
                    state[last], reasons[last] = _OUT, self.lemmas[lemmas[k]]
                    left = [rival for rival in rivals[last] if state[rival] == _OPEN]
                    if len(left) == 1:
                        state[left[0]] = _MADE
                        trail.append(left[0])
        look.implied.update(trail)
        return score

    def _joined(self, lemma: Lemma, trail: list[int], reasons: dict[int, Lemma], leaf: Node) -> Lemma:
        """Split at each forced choice that the conflict needs, the last one first."""
        m = self.pieces
        for made in trail[:0:-1]:
            if lemma.conflict >> made & 1:
                others = [(rival % m, reasons.get(rival) or leaf.excluded[rival]) for rival in self.rivals[made]]
                lemma = split_lemma(self.tree.choices, made // m, None, [(made % m, lemma), *others])
        return lemma
