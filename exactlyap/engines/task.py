"""The one interface of the engines: a search is a generator that yields often, and returns what it found."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector
from exactlyap.model.result import INTERRUPTED, Counterexample, Result, Stats
from exactlyap.model.settings import Settings
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify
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

    def with_settings(self, **changes: object) -> Task:
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]

    def why_stopped(self) -> str:
        return INTERRUPTED if self.deadline.cancelled else f"the time limit of {self.settings.time_limit:g} s ran out"

    def judge(self, pieces: Matrix, method: str) -> Found | Counterexample:
        """The only way to a `Found`."""
        guided = self.settings.arithmetic == "guided"
        verdict = verify_pieces(self.system, pieces, self.deadline, guided=guided, stats=self.stats)
        return verdict if isinstance(verdict, Counterexample) else Found(pieces, verdict, method)


def present(task: Task, finding: Finding) -> Result:
    """A finding with short coefficients, as the checker confirms it."""
    if isinstance(finding, Found):
        task.progress("shortening the coefficients")
        finding = shorten(task.system, finding, task.deadline, task.settings.arithmetic == "guided")
    task.progress("checking the certificate")
    return replace(certify(task.system, finding), method=finding.method if isinstance(finding, Found) else finding.rule)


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
