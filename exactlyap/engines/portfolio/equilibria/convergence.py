"""The question of convergence, and what its methods share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from exactlyap.engines.portfolio.equilibria.points import balance, chosen
from exactlyap.engines.portfolio.equilibria.simulation import simulated_about
from exactlyap.engines.portfolio.run.method import Gives, Method
from exactlyap.engines.portfolio.run.state import Methods
from exactlyap.engines.portfolio.run.time_sharing import Contest, run_first, run_rest
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.task import Task, finish
from exactlyap.errors import PastLimit
from exactlyap.exact.rational import Vector, numeral
from exactlyap.model.result import INTERRUPTED, Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.derived import Centred
from exactlyap.proofs.findings import Safety

_TICKS, _ARRIVED = 1024, 1e-3  # of a simulation that picks an equilibrium


class Convergence(Contest):
    """Some methods put a derived system to the methods for linear systems, or to those for safety."""

    def __init__(
        self, task: Task, methods: Sequence[Method[Convergence]], linear: Methods, safety: Sequence[Method[Inquiry]]
    ) -> None:
        super().__init__(task, methods, Gives.STABILITY | Gives.INSTABILITY)
        self.system, self.linear_methods, self.safety_methods = task.system, linear, safety
        self.result: Result | None = None
        self.method = ""

    def progress_text(self, method: str) -> str:
        self.method = method
        return super().progress_text(method)

    @cached_property
    def point(self) -> Vector:
        return chosen(self.system, self.task.deadline, self._attracting)

    @cached_property
    def centred(self) -> Centred:
        return Centred(self.system, self.point)

    @property
    def has_starts(self) -> bool:
        return any(self.system.starts)

    def subtask(self, system: System) -> Task:
        return replace(self.task, system=system, progress=lambda text: None)

    def _attracting(self, points: list[Vector]) -> list[Vector]:
        core, ends = finish(simulated_about(self.task, points[0], _TICKS), self.task.deadline)
        gaps = [np.abs(core.points[ends] - core.layout.chart.point(point)).max(axis=1) for point in points]
        return [point for point, own in zip(points, gaps) if own.min() < _ARRIVED]

    def offer(self, status: str, proof: dict[str, Any], is_rounded: bool = False, **claim: Any) -> None:
        claim = {"status": status, "equilibrium": list(map(numeral, self.point)), **claim}
        claim["balance"] = [[q, numeral(y)] for q, y in (balance(self.system, self.point) or {}).items()]
        try:
            self.result = self.result or certify(self.system, Safety(claim, proof, is_rounded))
        except PastLimit as error:
            self.setbacks[str(error)] = None


def run_convergence(contest: Convergence) -> Result:
    point = None
    with contest.searching():
        point = contest.point
        run_first(contest, lambda: bool(contest.result))
        run_rest(contest, lambda: bool(contest.result))
    if contest.stopped == INTERRUPTED:
        contest.task.deadline.cancel()
    if contest.result:
        return replace(contest.result, status=Status(contest.result.stability), method=contest.method)
    return Result(Status.UNKNOWN, reason=contest.why_unknown(), equilibrium=point)
