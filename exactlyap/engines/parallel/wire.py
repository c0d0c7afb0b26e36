"""Subtrees and lemmas as plain data. Witnesses go by name, because each process numbers those its own way."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.tree.lemmas import Lemma, Term, in_order, members, split_lemma
from exactlyap.exact.linear import Matrix
from exactlyap.model.result import Stats
from exactlyap.proofs.findings import Refutation


class SentChoice(NamedTuple):
    witness: str
    piece: int
    winner: int


class SentSplit(NamedTuple):
    witness: str
    piece: int | None


class SentTerm(NamedTuple):
    multiplier: str
    kind: str
    witness: str
    arguments: tuple[int, ...]


class LeafRecord(NamedTuple):
    """A lemma that is proved by rows."""

    conflict: list[SentChoice]
    robust: bool
    terms: list[SentTerm]


class SplitRecord(NamedTuple):
    """A lemma that is proved by cases: for each winner, the number of an earlier lemma in the same log."""

    split: SentSplit
    children: list[tuple[int, int]]


Record: TypeAlias = LeafRecord | SplitRecord
Path: TypeAlias = list[SentChoice]  # from the root down


class Entry(NamedTuple):
    """A node of a partly explored subtree: where it hangs, and either its lemma's number or its split."""

    parent: int
    position: int
    lemma: int | None
    split: SentSplit | None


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
    lemmas: list[Record] = field(default_factory=list)


class Log:
    """A worker's lemmas in the order of sending. Each is sent until the client says that it has it."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.numbers: dict[Lemma, int] = {}
        self.records: list[Record] = []

    def extend(self, roots: list[Lemma]) -> None:
        pool = self.choices.pool
        for lemma in in_order(roots, self.numbers):
            if lemma.rows:
                conflict = [sent_choice(self.choices, number) for number in members(lemma.conflict)]
                terms = [SentTerm(y, kind, pool[w].name, arguments) for y, kind, w, arguments in lemma.rows]
                self.records.append(LeafRecord(conflict, lemma.robust, terms))
            else:
                children = [(j, self.numbers[child]) for j, child in lemma.children]
                self.records.append(SplitRecord(SentSplit(pool[lemma.witness].name, lemma.piece), children))


def sent_choice(choices: Choices, number: int) -> SentChoice:
    witness, piece, winner = choices.all[number]
    return SentChoice(choices.pool[witness].name, piece, winner)


def read_choice(choices: Choices, sent: SentChoice) -> int:
    return choices.number(choices.pool.named(sent.witness), sent.piece, sent.winner)


def read_record(record: Record, earlier: list[Lemma], choices: Choices) -> Lemma:
    named = choices.pool.named
    if isinstance(record, LeafRecord):
        conflict = sum(1 << read_choice(choices, sent) for sent in record.conflict)
        terms = tuple(Term(y, kind, named(name), arguments) for y, kind, name, arguments in record.terms)
        return Lemma(conflict, record.robust, terms)
    children = [(j, earlier[child]) for j, child in record.children]
    return split_lemma(choices, named(record.split.witness), record.split.piece, children)
