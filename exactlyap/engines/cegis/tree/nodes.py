"""The search tree: its open leaves, and what is learnt when one of them closes."""

from __future__ import annotations

import functools
import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from exactlyap.engines.cegis.choices import Choices, StrictRow
from exactlyap.engines.cegis.tree.lemmas import Lemma, members, split_lemma
from exactlyap.exact.simplex import Simplex

# Longer lemmas seldom apply again, and cost time at every node.
_LONGEST_REMEMBERED = 10


class Violation(NamedTuple):
    """How often and how deeply a candidate fails in the pool, also against the room that is left to mend it."""

    failures: float
    depth_per_room: float
    failures_per_room: float


class Order(IntEnum):
    """Which leaf comes first. From 0 up, it is the one with the least of that field of `Violation`."""

    SHALLOWEST = -2
    NEWEST = -1
    FAILURES = 0
    DEPTH_PER_ROOM = 1
    FAILURES_PER_ROOM = 2


class Split(NamedTuple):
    """Where a node branches. Under `maximum` branching no one piece is at fault, and `piece` is None."""

    witness: int
    piece: int | None


@dataclass(eq=False, slots=True)
class Node:
    parent: Node | None = None
    choice: int = -1
    path: int = 0  # the choices from the root down to here, as bits
    named: int = 0  # the stacked pieces that those mention, as bits
    settled: int = 0  # and their witnesses
    depth: int = 0
    lemma: Lemma | None = None
    taken: bool = False
    split: Split = Split(0, None)
    children: list[Node] = field(default_factory=list)
    excluded: dict[int, Lemma] = field(default_factory=dict)  # choices that a known lemma rules out below here
    lemmas_seen: int = 0
    warm_start: Simplex | None = None
    violation: Violation | None = None  # of its candidate; at first its parent's

    @property
    def is_open(self) -> bool:
        return self.lemma is None and all(step.parent and step.parent.lemma is None for step in self.lineage())

    def lineage(self) -> Iterator[Node]:
        """This node and its ancestors, without the root."""
        node = self
        while node.parent is not None:
            yield node
            node = node.parent


class Tree:
    def __init__(self, choices: Choices, orders: Iterable[Order]) -> None:
        self.choices = choices
        self.root = Node()
        self.remembered: list[Lemma] = []
        self._by_choice: dict[int, list[Lemma]] = defaultdict(list)
        self._serial = itertools.count()
        self._orders: dict[Order, list[tuple[float, int, Node]]] = {order: [] for order in orders}
        self.offer(self.root)

    def restart(self, path: list[int]) -> None:
        """Search only below these choices from now on. The lemmas stay."""
        self.root = functools.reduce(self.child, path, Node())
        for heap in self._orders.values():
            heap.clear()
        self.offer(self.root)

    def offer(self, leaf: Node) -> None:
        serial = next(self._serial)
        for order, heap in self._orders.items():
            key: float
            if order is Order.NEWEST:
                key = -serial
            elif order is Order.SHALLOWEST or leaf.violation is None:
                key = leaf.depth
            else:
                key = leaf.violation[order]
            heapq.heappush(heap, (key, serial, leaf))

    def take(self, order: Order) -> Node | None:
        """The first unexplored leaf in an order."""
        heap = self._orders[order]
        while heap:
            _, _, leaf = heapq.heappop(heap)
            if not leaf.taken:
                leaf.taken = True
                return leaf
        return None

    def rows(self, node: Node) -> list[StrictRow]:
        return [row for step in reversed(list(node.lineage())) for row in self.choices.rows(step.choice)]

    def witnesses(self, node: Node) -> list[int]:
        return [self.choices.all[step.choice].witness for step in node.lineage()]

    def winners(self, node: Node, split: Split) -> list[int]:
        """The pieces of the witness's location that are named so far, and one that stands for all the others."""
        named = node.named >> self.choices.first_piece(split.witness) & (1 << self.choices.pieces) - 1
        named |= 0 if split.piece is None else 1 << split.piece
        spare = (~named & (named + 1)).bit_length() - 1
        winners = list(members(named))
        if spare < self.choices.pieces:
            winners.append(spare)
        return winners

    def child(self, node: Node, choice: int) -> Node:
        witness, piece, winner = self.choices.all[choice]
        named = node.named | (1 << piece | 1 << winner) << self.choices.first_piece(witness)
        path, settled = node.path | 1 << choice, node.settled | 1 << witness
        return Node(
            node, choice, path, named, settled, node.depth + 1, warm_start=node.warm_start, violation=node.violation
        )

    def expand(self, node: Node, split: Split, preference: list[float] | None = None) -> None:
        """Add the children. Depth first, the one whose winner has the highest `preference` is explored first."""
        node.split = split
        witness, piece = split
        node.children = [self.child(node, self.choices.number(witness, piece, j)) for j in self.winners(node, split)]
        node.warm_start = None
        ranked = node.children[::-1]
        if preference:
            ranked.sort(key=lambda child: preference[self.choices.all[child.choice].winner])
        for child in ranked:
            self.offer(child)
        for child in node.children:
            lemma = node.excluded.get(child.choice)
            if lemma and node.lemma is None:
                self.close(child, lemma)

    def recall(self, node: Node) -> Lemma | None:
        """A known lemma that closes the node. Otherwise note the single choices that would complete one."""
        seen, excluded = 0, {}
        if node.parent:
            seen, excluded = node.parent.lemmas_seen, dict(node.parent.excluded)
        outside = ~node.path
        for lemma in itertools.chain(self._by_choice.get(node.choice, ()), self.remembered[seen:]):
            missing = lemma.conflict & outside
            if not missing & (missing - 1):  # at most one bit
                if not missing:
                    return lemma
                excluded.setdefault(missing.bit_length() - 1, lemma)
        node.excluded, node.lemmas_seen = excluded, len(self.remembered)
        return None

    def remember(self, lemma: Lemma) -> None:
        if lemma.conflict.bit_count() <= _LONGEST_REMEMBERED:
            self.remembered.append(lemma)
            for choice in members(lemma.conflict):
                self._by_choice[choice].append(lemma)

    def close(self, node: Node, lemma: Lemma) -> None:
        """Close the highest ancestor that the lemma applies to, then each parent that has no child left."""
        while True:
            while node is not self.root and node.parent and not lemma.conflict >> node.choice & 1:
                node = node.parent
            node.lemma = lemma
            self._abandon(node)
            parent = node.parent
            if node is self.root or parent is None or not all(child.lemma for child in parent.children):
                return
            children = [(self.choices.all[c.choice].winner, c.lemma) for c in parent.children if c.lemma]
            node, lemma = parent, split_lemma(self.choices, *parent.split, children)
            self.remember(lemma)

    @staticmethod
    def _abandon(node: Node) -> None:
        stack = [node]
        while stack:
            node = stack.pop()
            stack += node.children
            node.taken, node.children, node.warm_start, node.excluded = True, [], None, {}
