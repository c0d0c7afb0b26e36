"""What the methods of the portfolio know together. They propose; only the verifier and the checker admit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.frame import LARGEST_DENSE_DIMENSION, Frame, balanced_frame, is_frameable
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import on_graph
from exactlyap.engines.portfolio.quadratic.lmi_rounds import Quadratic, best_quadratic
from exactlyap.engines.portfolio.run.method import Gives, Method
from exactlyap.engines.portfolio.run.time_sharing import Contest
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.task import Task
from exactlyap.errors import Fault, Refused, Unconfirmed, Undecidable
from exactlyap.exact.linear import Matrix, product
from exactlyap.exact.rational import Rational, mpq, short_near, to_float
from exactlyap.floating.arrays import BEYOND_FLOATS, Array, exact_float, exact_rows, float_matrix
from exactlyap.model.result import Result
from exactlyap.model.system import System, stacked
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Finding, Found, Refutation, Stable

Methods: TypeAlias = Sequence[Method["Portfolio"]]

_LARGEST_UNFRAMED = 300  # entry on a graph; a frame would squeeze singular maps, and raise the overshoot
_FULL_AMBITION, LEAST_AMBITION = 0.6, 0.02  # a higher share of the rate takes more pieces
_OVERSHOOT_ALLOWANCE = mpq(3, 2)  # the factor by which fewer or shorter pieces may raise the overshoot
# Rounding a proposal: fewer bits verify faster, and fail more often.
_FLOAT_BITS = 52
_EXTRA_BITS = (0, 8, _FLOAT_BITS)  # beyond what the margin suggests, in turn
_ROUNDING_SAFETY = 16  # the margin over the rounding error
_THINNEST, _LEAST_MARGIN = 1e-9, 1e-15  # floors that keep the estimate finite


class Portfolio(Contest):
    """Methods work in the frame, on `inner`. `best`, `lower` and `refuted` are in the user's coordinates."""

    def __init__(
        self, task: Task, methods: Methods, asked: Gives, frame: Frame | None = None, minimizing: bool = False
    ) -> None:
        super().__init__(task, methods, asked)
        self.minimizing, self._frame = minimizing, frame
        self.deciding = Gives.STABILITY in asked  # then a refutation ends the search only if it proves instability
        self.stable: Result | None = None  # by another rule than `function`
        self.best: Found | None = None
        self.lower: Result | None = None  # a certified "none" for more pieces than positivity alone rules out
        self.refuted: Result | None = None
        self.refutations: list[Refutation] = []  # all that the checker took
        self.draft: Array | None = None  # the fewest pieces that are valid in floating point
        self.known_rate: Rational = 0  # the best `Validity.pace` that there is evidence for
        self.most_overshoot: Rational | None = None  # of a function that is to replace the best

        # Where a rate is asked for: its tolerance, a guess at it, what is proved, and who takes a proof
        # about the system so shifted.
        self.tolerance, self.estimate = 0.0, mpq(0)
        self.least_scale = 0.0  # of which the tolerance is a share, where the rate is about 0
        self.stable_end: Rational | None = None
        self.unstable_end: Rational | None = None
        self.take_bound: Callable[[Rational, Result], None] = lambda shift, proof: None

    def shifted(self, rate: Rational, asked: Gives, keeps_frame: bool = False) -> Portfolio:
        """For functions that beat a rate."""
        frame = replace(self.frame, system=self.frame.system.shifted(rate)) if keeps_frame else None
        other = Portfolio(self.task.faster_by(rate), self.methods, asked, frame)
        other.setbacks = self.setbacks
        return other

    @property
    def has_function(self) -> bool:
        return self.best is not None or self.draft is not None

    @property
    def sought(self) -> Gives:
        """What is asked for, and would still be news."""
        if self.has_function:
            return self.asked & (Gives.BETTER_FUNCTION | Gives.LOWER_BOUND)
        return self.asked & (Gives.STABILITY | Gives.INSTABILITY | Gives.SIGNAL) if self.refuted else self.asked

    def progress_text(self, method: str) -> str:
        if self.deciding:
            return f"trying {method}"
        best = f"best so far {self.count(self.best):,} pieces" if self.best else "no function yet"
        return f"{best}, at least {self.needed} needed; trying {method}"

    @cached_property
    def is_dense(self) -> bool:
        """Whether the methods for flows that work on dense arrays in the frame suit the system."""
        return self.task.system.is_plain and is_frameable(self.task.system, self.task.deadline)

    @cached_property
    def frame(self) -> Frame:
        system = self.task.system
        is_small_graph = not system.is_plain and system.dimension <= LARGEST_DENSE_DIMENSION
        if self._frame is None and (self.is_dense or (is_small_graph and system.largest > _LARGEST_UNFRAMED)):
            return balanced_frame(system, self.task.deadline)
        return self._frame or Frame(self.task.system)

    @cached_property
    def inner(self) -> Task:
        task = self.task
        return Task(self.frame.system, task.settings, task.deadline, task.stats, workers=task.workers)

    @cached_property
    def quadratic(self) -> Quadratic:
        return best_quadratic(self.floats)

    @cached_property
    def floats(self) -> FloatSystem:
        return FloatSystem.of_flows(self.frame.system, self.task.deadline)

    @cached_property
    def cycles(self) -> Cycles:
        """Of the maps alone."""
        return Cycles(on_graph(self.frame.system, self.task.deadline))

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
        return self.count(self.best) - 1 if self.best else self.task.settings.pieces

    @property
    def is_settled(self) -> bool:
        if self.deciding:
            return bool(self.best or self.stable or self.is_unstable)
        if self.obstacle or (self.best and self.task.settings.pieces is not None):
            return True
        return self.refuted is not None or (self.wanted is not None and self.wanted < self.needed)

    @property
    def is_unstable(self) -> bool:
        return self.refuted is not None and self.refuted.stability == "unstable"

    def count(self, found: Found) -> int:
        return self.task.system.count(found.pieces)

    def is_news(self, pieces: int) -> bool:
        return self.wanted is None or pieces <= self.wanted

    @property
    def minds_overshoot(self) -> bool:
        """Whether no count of pieces was asked for, so that fewer are not worth a much higher overshoot."""
        return self.task.settings.pieces is None and not self.minimizing

    @property
    def raises_rate(self) -> bool:
        """Whether no rate was asked for either, so that the answer should have one worth quoting."""
        return self.minds_overshoot and not self.task.rate

    @property
    def ambition(self) -> float:
        """The share of its best rate at which a method that can choose should aim."""
        return _FULL_AMBITION if self.raises_rate else LEAST_AMBITION

    def scale_of(self, rate: float) -> float:
        """Of which the tolerance is a share, for a decay rate. That of maps alone is the logarithm of their factor."""
        return 1.0 if self.task.system.gauge.map_time else max(abs(rate), self.least_scale)

    def value_near(self, rate: float, step: float) -> mpq:
        """A short value for the decay rate that is about `step` above this one."""
        gauge = self.task.system.gauge
        aim, nearer = (gauge.of_rate(to_float(exact_float(rate + share * step))) for share in (1, 0.75))
        if aim == nearer:
            raise Undecidable(BEYOND_FLOATS)
        return short_near(aim, nearer - aim)

    def note_rate(self, rate: Rational) -> None:
        self.known_rate = max(self.known_rate, rate)

    def offer(self, found: Found | None) -> bool:
        """Take a function in the user's coordinates, if it is an improvement. False if it is not acceptable."""
        if found is None or (self.best and self.most_overshoot and found.overshoot > self.most_overshoot):
            return False
        is_faster = self.raises_rate and self.best and found.validity.pace > self.best.validity.pace
        if not is_faster and not self.is_news(self.count(found)):
            return True
        if found.validity.has_remainders and not found.checked:
            try:
                found = replace(found, checked=self.task.certify(found))
            except Refused as refusal:
                return self._refused(refusal)
        self.best = found
        self.note_rate(found.validity.pace)
        if self.minds_overshoot:
            allowed = _OVERSHOOT_ALLOWANCE * found.overshoot
            self.most_overshoot = allowed if self.raises_rate else min(allowed, self.most_overshoot or allowed)
        return True

    def propose(self, pieces: Array, margin: float, method: str) -> bool:
        """Offer stacked pieces that decrease by `margin` in floating point. False if no rounding is acceptable."""
        if self.is_news(self.task.system.count(pieces)):
            verdicts = (self._judged(exact, method) for exact in _roundings(self.task.system, pieces, margin))
            if not self._admit(next(filter(None, verdicts), None)):
                return False
        if self.draft is None or len(pieces) < len(self.draft):
            self.draft = pieces
        return True

    def _judged(self, pieces: Matrix, method: str) -> Found | None:
        verdict = self.task.judge(self.frame.pieces(pieces), method, may_round=True)
        return verdict if isinstance(verdict, Found) else None

    def _admit(self, found: Found | None) -> bool:
        """If the remainders were too large, exact lines may still do."""
        if self.offer(found):
            return True
        if found is None or not found.validity.has_remainders:
            return False
        verdict = self.task.judge(found.pieces, found.method)
        return isinstance(verdict, Found) and self.offer(verdict)

    def start_from_best(self) -> None:
        """Make a function that was offered in the user's coordinates the draft."""
        if self.best and self.draft is None:
            back = self.frame.back
            self.draft = float_matrix(self.best.pieces if back is None else product(self.best.pieces, back))

    def suggest(self, refutation: Refutation) -> bool:
        """Offer a proof that rests on floating point. False if the checker does not take it."""
        try:
            self.post(refutation)
        except Refused as refusal:
            return self._refused(refusal)
        return True

    def claim(self, stable: Stable) -> bool:
        """Offer a proof of stability in the user's coordinates. False if the checker does not take it."""
        try:
            self.stable = replace(certify(self.task.system, stable), method=stable.rule)
        except Refused as refusal:
            return self._refused(refusal)
        return True

    def _refused(self, refusal: Refused) -> bool:
        if isinstance(refusal, Unconfirmed):
            self.setbacks[str(refusal)] = None
        return False

    def post(self, finding: Finding) -> None:
        """Record what was established exactly in the frame."""
        if isinstance(finding, Found):
            found = self.frame.found(self.task, finding)
            if self.offer(found) and (self.draft is None or len(finding.pieces) < len(self.draft)):
                self.draft = float_matrix(finding.pieces)
            return
        refutation = self.frame.refutation(finding) if finding.points else finding
        result = self.task.certify(refutation)
        self.refutations.append(refutation)
        if refutation.max_pieces is None or refutation.max_pieces == self.task.settings.pieces:
            self.refuted = result if result.stability == "unstable" else self.refuted or result
        elif refutation.max_pieces >= self.needed:
            self.lower = result
        if self.best and (self.refuted or self.count(self.best) < self.needed):
            raise Fault("a verified function contradicts a checked refutation")


def _roundings(system: System, pieces: Array, margin: float) -> Iterator[Matrix]:
    """Integer pieces near these, from the shortest that the margin suggests to all the bits there are."""
    groups = pieces.reshape(len(system.locations), -1, system.dimension)
    spread = np.linalg.svd(groups, compute_uv=False)
    thinnest = max(spread.min(), _THINNEST * spread.max())
    bits = round(math.log2(_ROUNDING_SAFETY * spread.max() / thinnest / max(margin, _LEAST_MARGIN)))
    unit = groups / np.abs(groups).max()
    for size in sorted({min(_FLOAT_BITS, bits + extra) for extra in _EXTRA_BITS}):
        yield stacked([tuple(dict.fromkeys(exact_rows(group))) for group in np.rint(unit * 2.0**size)])
