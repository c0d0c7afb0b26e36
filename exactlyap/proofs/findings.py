"""What engines hand back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, mpq
from exactlyap.model.result import Result, Status
from exactlyap.verifier.evidence import Validity


@dataclass(frozen=True)
class Found:
    """Pieces, with the lines that prove them."""

    pieces: Matrix
    validity: Validity
    method: str
    witnesses: Matrix = ()  # the points that led to them, for pictures
    checked: Result | None = None  # the checker's answer, if it had to be asked already

    @cached_property
    def overshoot(self) -> Rational:
        longest = max(sum(abs(value) for value in piece if value) for piece in self.pieces)
        return max(mpq(1), mpq(longest) * self.validity.stretch / self.validity.mu)

    def faster_by(self, rate: Rational) -> Found:
        return replace(self, validity=self.validity.faster_by(rate)) if rate else self


@dataclass(frozen=True)
class Refutation:
    """A proof by one of the checker's rules. Only `points` depends on the coordinates; `body` is ready for JSON."""

    rule: str
    body: dict[str, Any] = field(default_factory=dict)
    points: Matrix | None = None
    max_pieces: int | None = None
    epsilon: Rational | None = None
    rate: Rational | None = None  # it is only about functions that decay faster than this

    @property
    def status(self) -> Status:
        if self.max_pieces is None:
            return Status.NONE_CONVEX
        return Status.NONE if self.epsilon is None else Status.NONE_ROBUST


@dataclass(frozen=True)
class Stable:
    """A proof of stability by another rule than `function`. `body` is ready for JSON."""

    rule: str
    body: dict[str, Any]
    decay_rate: Rational | None = None
    growth_factor: Rational | None = None


@dataclass(frozen=True)
class Safety:
    """A claim about sets or about an equilibrium, with its proof, ready for JSON."""

    claim: dict[str, Any]
    proof: dict[str, Any]
    is_rounded: bool = False  # then only the checker can tell whether the proof holds


Finding = Found | Refutation
