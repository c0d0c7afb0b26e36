"""Subtrees and lemmas as plain data. Witnesses go by name, because each process numbers those its own way."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.tree.lemmas import Lemma, in_order, members, split_lemma
from exactlyap.exact.linear import Matrix
from exactlyap.model.result import Stats
from exactlyap.proofs.findings import Refutation

Path = list[tuple[str, int, int]]  # choices from the root down: a witness, a piece and a winner


class Entry(NamedTuple):
    """A node of a partly explored subtree: where it hangs, and either its lemma's number or its split."""

    parent: int
    position: int
    lemma: int | None
    split: tuple[str, int | None] | None


@dataclass
class Report:
    """What a task gives back. `lemmas` continues the log of the worker named `author` from number `first`."""

    stats: Stats
    pieces: Matrix | None = None
    method: str = ""
    refutation: Refutation | None = None
    subtrees: list[list[Entry]] = field(default_factory=list)
    author: str = ""
    first: int = 0
    lemmas: list[tuple[Any, ...]] = field(default_factory=list)


class Log:
    """A worker's lemmas in the order of sending. Each is sent until the client says that it has it."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.numbers: dict[Lemma, int] = {}
        self.records: list[tuple[Any, ...]] = []

    def extend(self, roots: list[Lemma]) -> None:
        pool = self.choices.pool
        for lemma in in_order(roots, self.numbers):
            if lemma.rows:
                conflict = [
                    (pool[w].name, i, j) for w, i, j in map(self.choices.all.__getitem__, members(lemma.conflict))
                ]
                rows = [(y, kind, pool[w].name, *rest) for y, kind, w, *rest in lemma.rows]
                self.records.append((conflict, lemma.robust, rows))
            else:
                children = [(j, self.numbers[child]) for j, child in lemma.children]
                self.records.append((pool[lemma.witness].name, lemma.piece, children, None))


def read_record(record: tuple[Any, ...], earlier: list[Lemma], choices: Choices) -> Lemma:
    number = choices.pool.named
    if len(record) == 3:
        conflict, robust, rows = record
        mask = sum(1 << choices.number(number(point), i, j) for point, i, j in conflict)
        return Lemma(mask, robust, tuple((y, kind, number(point), *rest) for y, kind, point, *rest in rows))
    point, piece, children, _ = record
    return split_lemma(choices, number(point), piece, [(j, earlier[child]) for j, child in children])
