"""Simulation as a method: ever longer trajectories from the starts, and short ones from the farthest points so far."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.task import Search

_ROUNDS, _TICKS = 8, 16  # from the farthest points, in the first generation
_LONGEST = 2**14  # ticks; the checker could not replay many more
_FARTHEST = 1e100


def search(inquiry: Inquiry) -> Search[None]:
    layout = inquiry.layout
    walls = [form for union in layout.system.hazards for hazard in union for form in layout.forms(hazard)]
    aims = layout.shadows(tuple(dict.fromkeys(walls)))[:, : layout.chart.size + 1] if walls else None
    for generation in itertools.count():
        core = yield from inquiry.new_core(layout)
        starts = np.flatnonzero(core.parents < 0)
        yield from _followed(inquiry, core, starts, min(_LONGEST, 128 << min(generation, 20)), is_fresh=True)
        for _ in range(_ROUNDS * min(1 + generation, 8)):
            yield from _followed(inquiry, core, core.extremes(aims=aims), _TICKS << generation % 3)
            yield


def _followed(inquiry: Inquiry, core: Core, origins: np.ndarray, ticks: int, is_fresh: bool = False) -> Search[None]:
    known = core.count
    yield from core.run(origins, ticks, _FARTHEST, is_fresh)
    for index, hazard in core.in_hazards(known):
        inquiry.offer_path(core.path_to(index), hazard)
