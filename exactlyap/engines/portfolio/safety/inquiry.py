"""What the methods for safety share: a chart, a way to offer proofs, and the answer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.run.method import Gives, Method
from exactlyap.engines.portfolio.run.time_sharing import Contest
from exactlyap.engines.portfolio.safety import counterexamples
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.reach import Core, Leg
from exactlyap.engines.portfolio.safety.relevant import Relevant
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.engines.task import Search, Task, finish
from exactlyap.errors import OutOfTime, PastLimit
from exactlyap.exact.rational import ONE, Vector, mpq
from exactlyap.exact.simplex import Infeasible, Optimal, Simplex
from exactlyap.floating.arrays import Array
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.result import Result
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Safety

_TICKS = 64  # of the first trajectories; flows get more
_FARTHEST = 1e4  # in the chart; a trajectory that gets there is no longer followed
_PATH_SECONDS = 2.0
_CHARTS = 4  # at most, before the methods start


class Inquiry(Contest):
    def __init__(
        self, task: Task, methods: Sequence[Method[Inquiry]], watched: Sequence[Vector] = (), is_convex: bool = False
    ) -> None:
        """`watched` are further forms in x that the chart is to have. If it `is_convex`, no cell may be split."""
        super().__init__(task, methods, Gives.INVARIANT | Gives.BOUND | Gives.TRAJECTORY)
        # The ends of a map's interval could lead into different cells, and the values between into none.
        self.is_convex = is_convex or task.system.has_interval_maps
        self.result: Result | None = None
        self.detail = ""
        self.generator = np.random.default_rng(task.settings.seed)
        self.open_wall: int | None = None  # a mode by whose strict guard alone a trajectory into a hazard fails
        self.method, self.watched = "", watched

    def progress_text(self, method: str) -> str:
        self.method = method
        return f"trying {method}" + (self.detail and f"; {self.detail}")

    @cached_property
    def _layouts(self) -> list[Layout]:
        """A first guess, and then each is fitted to a simulation in the one before."""
        system, deadline = self.task.system, self.task.deadline
        corners = [corners_of(start, system.dimension, deadline) for union in system.starts for start in union]
        points, lines = ([x for own in corners for x in own[k]] for k in (0, 1))
        layouts = [Layout(Chart.spanning(Relevant(system, points, lines, self.watched, deadline)))]
        for _ in range(_CHARTS):
            core = Core(layouts[-1], self.generator, deadline)
            core.add_corners(far=1)
            finish(core.run(np.arange(core.count), self._ticks, _FARTHEST, is_fresh=True), self.task.deadline)
            chart, is_new = core.fitted_chart()
            layouts.append(Layout(chart))
            if not is_new:
                break
        return layouts

    @property
    def layout(self) -> Layout:
        return self._layouts[-1]

    @property
    def near_layout(self) -> Layout:
        """If the trajectories outgrow every chart, the first still tells the states near the starts apart."""
        return self._layouts[0 if len(self._layouts) > _CHARTS else -1]

    @property
    def _ticks(self) -> int:
        return _TICKS * (2 if self.task.system.steps.flows else 1)

    def new_core(self, layout: Layout, patience: int = 1, offers: bool = True) -> Search[Core]:
        core = Core(layout, self.generator, self.task.deadline)
        core.add_corners(_FARTHEST / 10)
        yield from core.run(np.arange(core.count), patience * self._ticks, _FARTHEST, is_fresh=True)
        yield from core.run(core.extremes(), patience * self._ticks // 2, _FARTHEST)
        for index, hazard in core.in_hazards(within=-NEAR if core.stepper.glides else NEAR) if offers else ():
            self.offer_path(core.path_to(index), hazard)
        return core

    def disturbance(self, v: Array) -> Vector:
        return counterexamples.disturbance(self.task.system, v)

    def offer(self, finding: Safety) -> None:
        if not self.result:
            self.task.progress("checking the certificate")
            try:
                self.result = certify(self.task.system, finding)
            except PastLimit as error:
                self.setbacks[str(error)] = None

    def offer_path(self, legs: list[Leg], hazard: Polyhedron) -> None:
        """One that floating point takes for a trajectory into the hazard."""
        if self.result:
            return
        outcome, deadline = None, self.task.deadline
        with suppress(OutOfTime):  # a path that does not work out must leave time for others
            outcome = counterexamples.proof_along(
                legs, self.task.system, hazard, deadline.within(max(_PATH_SECONDS, deadline.elapsed))
            )
        if isinstance(outcome, Safety):
            self.offer(outcome)
        elif isinstance(outcome, int):
            self.open_wall = outcome
        elif outcome:
            self.setbacks[outcome] = None


def corners_of(start: Polyhedron, d: int, deadline: Deadline) -> tuple[list[Vector], list[Vector]]:
    """Some points of a start, and directions that span it."""
    lp, points = Simplex(d, start.constraints(d), deadline), []
    for k in range(d):
        for sign in (ONE, -ONE):
            outcome = lp.maximize(((k, sign),))
            assert not isinstance(outcome, Infeasible)
            points.append(outcome.point)
            if not isinstance(outcome, Optimal):
                size = max(1, *map(abs, outcome.point)) / mpq(max(map(abs, outcome.ray)))
                points.append(tuple(x + size * along for x, along in zip(outcome.point, outcome.ray)))
    points = list(dict.fromkeys(points))
    widths = [max(column) - min(column) for column in zip(*points)]
    lines: list[Vector] = []
    for *line, weight in start.cone(d).shape(deadline).span if len(points) > 1 else ():
        line = [value - weight * x for value, x in zip(line, points[0])]
        if any(line):
            factor = min(mpq(width) / abs(value) for width, value in zip(widths, line) if value)
            lines.append(tuple(factor * value for value in line))
    return points, lines
