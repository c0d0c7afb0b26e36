"""What the methods of the portfolio know together. They propose; only the verifier and the checker admit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from exactlyap.engines.cegis.witnesses import Pool
from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.engines.portfolio.frame import Frame
from exactlyap.engines.task import Task
from exactlyap.errors import Fault, Refused
from exactlyap.exact.linear import Matrix
from exactlyap.floating.arrays import Array, exact_rows, float_matrix
from exactlyap.model.result import Result
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Finding, Found, Refutation

# Rounding a proposal: fewer bits verify faster, and fail more often.
_FLOAT_BITS = 52
_EXTRA_BITS = (0, 8, _FLOAT_BITS)  # beyond what the margin suggests, in turn
_ROUNDING_SAFETY = 16  # the margin over the rounding error
_THINNEST, _LEAST_MARGIN = 1e-9, 1e-15  # floors that keep the estimate finite


class Portfolio:
    """Methods work in the frame, on `inner`. `best`, `lower` and `refuted` are in the user's coordinates."""

    def __init__(self, task: Task, frame: Frame, minimizing: bool = False) -> None:
        self.task, self.frame, self.minimizing = task, frame, minimizing
        self.inner = replace(task, system=frame.system, progress=lambda text: None)
        self.best: Found | None = None
        self.lower: Result | None = None  # a certified "none" for more pieces than positivity alone rules out
        self.refuted: Result | None = None
        self.draft: Array | None = None  # the fewest pieces that are valid in floating point

    @cached_property
    def floats(self) -> FloatSystem:
        return FloatSystem.of(self.frame.system, self.task.deadline)

    @cached_property
    def pool(self) -> Pool:
        """The witnesses, in the frame."""
        return Pool(self.frame.system, self.task.settings.seed, self.task.deadline)

    def generator(self, method: str) -> np.random.Generator:
        return np.random.default_rng([self.task.settings.seed, *method.encode()])

    @property
    def needed(self) -> int:
        """Every function has at least this many pieces."""
        if self.lower and self.lower.max_pieces:
            return self.lower.max_pieces + 1
        return self.task.system.fewest_pieces

    @property
    def wanted(self) -> int | None:
        """A function with at most this many pieces would be news. None means any."""
        return len(self.best.pieces) - 1 if self.best else self.task.settings.pieces

    @property
    def is_settled(self) -> bool:
        if self.best and self.task.settings.pieces is not None:
            return True
        return self.refuted is not None or (self.wanted is not None and self.wanted < self.needed)

    def is_news(self, pieces: int) -> bool:
        return self.wanted is None or pieces <= self.wanted

    def propose(self, pieces: Array, margin: float, method: str) -> bool:
        """Offer pieces that decrease by `margin` in floating point. False if no rounding of them is valid."""
        if self.is_news(len(pieces)) and not any(self._admit(exact, method) for exact in _roundings(pieces, margin)):
            return False
        if self.draft is None or len(pieces) < len(self.draft):
            self.draft = pieces
        return True

    def _admit(self, pieces: Matrix, method: str) -> bool:
        verdict = self.task.judge(self.frame.pieces(pieces), method)
        if isinstance(verdict, Found) and self.is_news(len(pieces)):
            self.best = verdict
        return isinstance(verdict, Found)

    def suggest(self, refutation: Refutation) -> bool:
        """Offer a proof that rests on floating point. False if the checker does not take it."""
        try:
            self.post(refutation)
        except Refused:
            return False
        return True

    def post(self, finding: Finding) -> None:
        """Record what was established exactly in the frame."""
        if isinstance(finding, Found):
            if not self._admit(finding.pieces, finding.method):
                raise Fault("a function lost its validity in a change of coordinates")
            if self.draft is None or len(finding.pieces) < len(self.draft):
                self.draft = float_matrix(finding.pieces)
            return
        refutation = self.frame.refutation(finding)
        result = replace(certify(self.task.system, refutation), method=refutation.rule)
        if refutation.max_pieces is None or refutation.max_pieces == self.task.settings.pieces:
            self.refuted = result
        elif refutation.max_pieces >= self.needed:
            self.lower = result
        if self.best and (self.refuted or len(self.best.pieces) < self.needed):
            raise Fault("a verified function contradicts a checked refutation")


def _roundings(pieces: Array, margin: float) -> Iterator[Matrix]:
    """Integer pieces near these, from the shortest that the margin suggests to all the bits there are."""
    spread = np.linalg.svd(pieces, compute_uv=False)
    thinnest = max(spread[-1], _THINNEST * spread[0])
    bits = round(math.log2(_ROUNDING_SAFETY * spread[0] / thinnest / max(margin, _LEAST_MARGIN)))
    unit = pieces / np.abs(pieces).max()
    for size in sorted({min(_FLOAT_BITS, bits + extra) for extra in _EXTRA_BITS}):
        yield tuple(dict.fromkeys(exact_rows(np.rint(unit * 2.0**size))))
