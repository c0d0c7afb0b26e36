"""What engines hand back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational
from exactlyap.model.result import Status
from exactlyap.verifier.evidence import Validity


@dataclass(frozen=True)
class Found:
    """Pieces that the exact verifier accepted."""

    pieces: Matrix
    validity: Validity
    method: str
    witnesses: Matrix = ()  # the points that led to them, for pictures


@dataclass(frozen=True)
class Refutation:
    """A proof by one of the checker's rules. Only `points` depends on the coordinates; `body` is ready for JSON."""

    rule: str
    body: dict[str, Any] = field(default_factory=dict)
    points: Matrix | None = None
    max_pieces: int | None = None
    epsilon: Rational | None = None

    @property
    def status(self) -> Status:
        if self.max_pieces is None:
            return Status.NONE_CONVEX
        return Status.NONE if self.epsilon is None else Status.NONE_ROBUST


Finding = Found | Refutation
