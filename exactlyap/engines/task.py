"""The one interface of the engines: a search is a generator that yields often, and returns what it found."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime, Unavailable, Undecidable
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, Vector
from exactlyap.model.result import INTERRUPTED, Counterexample, Result, Stats, Status
from exactlyap.model.settings import Settings
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify, unshifted
from exactlyap.proofs.findings import Finding, Found
from exactlyap.proofs.shorten import shorten
from exactlyap.verifier import verify_pieces

if TYPE_CHECKING:
    from exactlyap.cluster import Workers

T = TypeVar("T")
Search = Generator[None, None, T]
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Task:
    """Everything that an engine may know."""

    system: System
    settings: Settings
    deadline: Deadline
    stats: Stats = field(default_factory=Stats)
    progress: Progress = lambda text: None
    observer: Callable[[Matrix, list[Vector]], None] | None = None  # sees each candidate of the tree, and its witnesses
    workers: Workers | None = None
    # Engines never see a demand on the rate: `system` is then `unshifted`, `shifted` by that rate.
    rate: Rational = 0
    unshifted: System | None = None

    @property
    def given(self) -> System:
        return self.unshifted or self.system

    def faster_by(self, rate: Rational) -> Task:
        if not rate:
            return self
        return replace(self, system=self.system.shifted(rate), rate=self.rate + rate, unshifted=self.given)

    def certify(self, finding: Finding) -> Result:
        """The checker's answer about the system as it was given."""
        if isinstance(finding, Found) and self.rate and finding.validity.dwells:  # they hold only for shifted flows
            result = finding.checked or unshifted(self.given, self.rate, certify(self.system, finding))
            return replace(result, status=Status.FOUND, method=finding.method)
        if isinstance(finding, Found):
            result = finding.checked or certify(self.given, finding.faster_by(self.rate))
            return replace(result, method=finding.method)
        return replace(certify(self.given, replace(finding, rate=self.rate or None)), method=finding.rule)

    def with_settings(self, **changes: object) -> Task:
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]

    def why_stopped(self) -> str:
        return INTERRUPTED if self.deadline.cancelled else f"the time limit of {self.settings.time_limit:g} s ran out"

    @contextmanager
    def stoppable(self, note: Callable[[str], object]) -> Iterator[None]:
        """Running out of time or of means, or Ctrl-C, ends the block. `note` is told why."""
        try:
            yield
        except OutOfTime:
            note(self.why_stopped())
        except KeyboardInterrupt:
            note(INTERRUPTED)
        except (Unavailable, Undecidable) as error:
            note(str(error))

    def judge(self, pieces: Matrix, method: str, may_round: bool = False) -> Found | Counterexample:
        """With `may_round`, the lines may have remainders, and the function is not known to be one until certified."""
        guided = self.settings.arithmetic == "guided"
        verdict = verify_pieces(
            self.system, pieces, self.deadline, guided=guided, may_round=may_round, stats=self.stats
        )
        return verdict if isinstance(verdict, Counterexample) else Found(pieces, verdict, method)


def present(task: Task, finding: Finding, most_overshoot: Rational | None = None) -> Result:
    """A finding with short coefficients, as the checker confirms it."""
    if isinstance(finding, Found):
        task.progress("shortening the coefficients")
        finding = shorten(task.system, finding, task.deadline, task.settings.arithmetic == "guided", most_overshoot)
    task.progress("checking the certificate")
    return task.certify(finding)


def finish(search: Search[T], deadline: Deadline) -> T:
    """Run a search to its end."""
    try:
        while True:
            deadline.check()
            next(search)
    except StopIteration as stop:
        return stop.value
    finally:
        search.close()
