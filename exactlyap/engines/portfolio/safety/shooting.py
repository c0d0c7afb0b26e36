"""Simulation as a method: ever longer trajectories from the starts, and short ones from the farthest points so far."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Indices

_ROUNDS, _TICKS = 6, 16  # from the farthest points, in the first generation
_FIRST, _LONGEST = 64, 2**14  # ticks from the starts; the checker could not replay many more
_FARTHEST = 1e100
_LARGE = 20.0  # a core of this size gets a new chart, and with that a flow of constant rate gets longer ticks
_NEAR_MISS, _SHORT = 0.3, 40  # along so few maps, an LP may turn such a miss into a hit


def search(inquiry: Inquiry) -> Search[None]:
    layout = inquiry.layout
    for generation in itertools.count():
        walls = (form for union in layout.system.hazards for hazard in union for form in layout.forms(hazard))
        aims = layout.shadows(tuple(dict.fromkeys(walls)))[:, : layout.chart.size + 1]
        core = Core(layout, inquiry.generator, inquiry.task.deadline, minds_hazards=True)
        core.add_corners(far=10.0 ** (generation % 4))
        core.add_inner_starts()
        ticks = min(_LONGEST, _FIRST << min(2 * generation, 20)) if generation % 2 or generation < 4 else _FIRST // 4
        yield from _followed(inquiry, core, np.arange(core.count), ticks, is_fresh=True)
        for _ in range(_ROUNDS * min(1 + generation, 8)):
            yield from _followed(
                inquiry, core, core.extremes(aims=aims if len(aims) else None), _TICKS << generation % 3
            )
        if core.stepper.glides and _LARGE < np.abs(core.points).max() < 1e9:
            layout = Layout(core.fitted_chart()[0])


def _followed(inquiry: Inquiry, core: Core, origins: Indices, ticks: int, is_fresh: bool = False) -> Search[None]:
    known = core.count
    yield from core.run(origins, ticks, _FARTHEST, is_fresh)
    hits = set(core.in_hazards(known))
    for index, hazard in core.in_hazards(known, _NEAR_MISS):
        legs = core.path_to(index)
        if (index, hazard) in hits or (not core.stepper.glides and len(legs) <= _SHORT and hazard.walls[1:]):
            inquiry.offer_path(legs, hazard)
    yield
