"""Sets of choices that are proved contradictory, and their form in a certificate.

They play the part of a SAT solver's learnt clauses: a leaf's Farkas multipliers name the few choices to blame.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from exactlyap.engines.cegis.choices import Choices
from exactlyap.engines.cegis.learner import NoBall
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.exact.rational import primitive


class Term(NamedTuple):
    """A row of a leaf's proof, by the parts of its label, and the integer that it is multiplied by."""

    multiplier: str
    kind: str
    witness: int
    arguments: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Lemma:
    """No valid function makes all the choices in `conflict`: by `rows` with their multipliers, or by a split."""

    conflict: int
    robust: bool
    rows: tuple[Term, ...] = ()
    witness: int = 0
    piece: int | None = None
    children: tuple[tuple[int, Lemma], ...] = ()


def leaf_lemma(outcome: NoBall) -> Lemma:
    multipliers = primitive([y * row.scale for row, y in outcome.multipliers])
    conflict, terms = 0, []
    for y, (row, _) in zip(multipliers, outcome.multipliers):
        kind, witness = row.label[:2]
        terms.append(Term(str(y), kind, witness, row.label[2:]))
        conflict |= 1 << row.choice
    return Lemma(conflict, outcome.robust, tuple(terms))


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def split_lemma(choices: Choices, witness: int, piece: int | None, children: list[tuple[int, Lemma]]) -> Lemma:
    conflict = 0
    for winner, child in children:
        conflict |= child.conflict & ~(1 << choices.number(witness, piece, winner))
    return Lemma(conflict, any(child.robust for _, child in children), (), witness, piece, tuple(children))


def in_order(roots: list[Lemma], numbers: dict[Lemma, int]) -> list[Lemma]:
    """Number the lemmas that the roots rest on, each after those that it uses, and return the newly numbered."""
    fresh, stack = [], roots[::-1]
    while stack:
        if waiting := [child for _, child in stack[-1].children if child not in numbers]:
            stack.extend(reversed(waiting))
            continue
        lemma = stack.pop()
        if lemma not in numbers:
            numbers[lemma] = len(numbers)
            fresh.append(lemma)
    return fresh


def written(root: Lemma, choices: Choices) -> tuple[list[Witness], list[object]]:
    """The witnesses and the `nodes` of the tree rule."""
    used: dict[int, int] = {}
    nodes: list[object] = []
    numbers: dict[Lemma, int] = {}

    def point(witness: int) -> int:
        return used.setdefault(witness, len(used))

    for lemma in in_order([root], numbers):
        if lemma.rows:
            nodes.append([[term.multiplier, term.kind, point(term.witness), *term.arguments] for term in lemma.rows])
        else:
            piece = {} if lemma.piece is None else {"piece": lemma.piece}
            children = [[j, numbers[child]] for j, child in lemma.children]
            nodes.append({"point": point(lemma.witness), **piece, "children": children})
    return [choices.pool[w] for w in used], nodes
