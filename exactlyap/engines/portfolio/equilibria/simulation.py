"""Trajectories in a chart about one point. It is not fitted to them, as they may run away."""

from __future__ import annotations

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.inquiry import corners_of
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.portfolio.safety.relevant import Relevant
from exactlyap.engines.task import Search, Task
from exactlyap.exact.linear import dense, dot, identity
from exactlyap.exact.rational import ONE, Rational, Vector, mpq, power_of_two
from exactlyap.floating.arrays import Indices
from exactlyap.model.polyhedra import box
from exactlyap.model.system import System

FARTHEST = 1e6  # in the chart; a trajectory that gets there is no longer followed


def units_about(system: System, center: Vector, deadline: Deadline) -> list[Rational]:
    """For each variable: how far the starts reach from the centre, or else the nearest wall, or else 1."""
    d = system.dimension
    points = [x for union in system.starts for start in union for x in corners_of(start, d, deadline)[0]]
    walls = [dense(wall, d + 1) for cone in system.cones for wall in cone.all_rows]
    heights = [abs(dot(wall, (*center, ONE))) for wall in walls]
    nearest = (min((mpq(h) / abs(w[k]) for w, h in zip(walls, heights) if h and w[k]), default=1) for k in range(d))
    reaches = (max((abs(x[k] - center[k]) for x in points), default=0) for k in range(d))
    return [power_of_two(reach or near) for reach, near in zip(reaches, nearest)]


def simulated_about(
    task: Task, center: Vector, ticks: int, size: int = 1, farthest: float = FARTHEST
) -> Search[tuple[Core, Indices]]:
    """With the ends of its trajectories. With no `initial`, they start in a box of that many units."""
    system, d = task.system, task.system.dimension
    units = units_about(system, center, task.deadline)
    if not any(system.starts):
        units = [unit * size for unit in units]
        system = system.asking(starts=((box(center, units),),) * len(system.locations))
    lines = [dense([(k, unit)], d) for k, unit in enumerate(units)]
    chart = Chart(Relevant(system, [center], lines, identity(d), task.deadline), tuple(units), np.eye(d), center)
    core = Core(Layout(chart), np.random.default_rng([task.settings.seed, ticks]), task.deadline)
    core.add_corners(far=10)
    yield from core.run(np.arange(core.count), ticks, farthest, is_fresh=True)
    return core, np.setdiff1d(np.arange(core.count), core.parents)
