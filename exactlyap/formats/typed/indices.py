"""The index of time on a map's right sides and in its guards: v(k), v[k] and v_k."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exactlyap.errors import InputError, quoted
from exactlyap.formats.typed.syntax import Tree

USUAL_LETTERS = ("k", "n", "t")  # any other counts only if a left side has it


class Index(NamedTuple):
    letter: str
    shift: str = ""  # such as -1
    terms: Tree | None = None  # of that


def step_in(arguments: Sequence[Tree]) -> Index | None:
    """The k or k - 1 between the brackets after a name."""
    if len(arguments) != 1:
        return None
    (tree,) = arguments
    if tree.kind == "name":
        return Index(tree.text)
    if tree.kind == "sum" and len(tree.parts) > 1 and tree.operators[0] == "+" and tree.parts[0].kind == "name":
        terms = (sign + (part.text or "...") for sign, part in zip(tree.operators[1:], tree.parts[1:]))
        return Index(tree.parts[0].text, "".join(terms), Tree("sum", "", tree.parts[1:], tree.operators[1:]))
    return None


def has_step(tree: Tree, letter: str) -> bool:
    """Whether it has some value at a step that this letter counts."""
    step = step_in(tree.parts) if tree.kind in ("index", "call") else None
    return (step is not None and step.letter == letter) or any(has_step(part, letter) for part in tree.parts)


@dataclass
class Clock:
    """The letter that counts the steps of one map: that of its left sides, or else the first to be used."""

    letter: str = ""

    def require_letter(self, written: str, step: Index) -> None:
        self.letter = self.letter or step.letter
        if step.letter != self.letter:
            raise InputError(f"{quoted(written)} counts steps by {step.letter}, not by {self.letter}: use one letter")
