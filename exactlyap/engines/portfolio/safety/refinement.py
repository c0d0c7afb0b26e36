"""Attempts at an invariant by cuts, one after another: with finer steps, a new chart, or more cells."""

from __future__ import annotations

import numpy as np

from exactlyap.engines.portfolio.run.method import Need
from exactlyap.engines.portfolio.safety.cuts import Attempt, Stuck
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.new_faces import Style
from exactlyap.engines.task import Search
from exactlyap.errors import Undecidable
from exactlyap.exact.rational import Vector

_MOST_CELLS = 200
_MOST_ATTEMPTS = 12  # with the same cells
_LARGE = 100.0

FLOWS = Need[Inquiry]("a flow", lambda inquiry: bool(inquiry.task.system.steps.flows))
DOMAINS = Need[Inquiry]("a domain", lambda inquiry: inquiry.task.system.has_domains)


def search(inquiry: Inquiry, style: Style) -> Search[None]:
    system = inquiry.task.system
    core = yield from inquiry.new_core(inquiry.layout)
    if style.is_filled:
        yield from core.fill(_LARGE)
    blames: list[tuple[int, Vector] | None] = []
    attempts, ticks = 0, 1
    while attempts < _MOST_ATTEMPTS and not inquiry.result:
        try:
            yield from Attempt(inquiry, core, style, blames).search()
            return
        except (Stuck, Undecidable) as error:
            stuck = error if isinstance(error, Stuck) else Stuck()
            layout, attempts = core.layout, attempts + 1
            may_split = len(layout.locations) < _MOST_CELLS and not inquiry.is_convex and not style.is_filled
            if stuck.split and may_split:
                core, blames, attempts = (yield from inquiry.new_core(layout.split(*stuck.split), ticks)), [], 0
            elif not stuck.is_convex:
                inquiry.setbacks["the convex hull of the simulated states leads to an unsafe one"] = None
                return
            elif np.abs(core.points).max() > _LARGE and attempts % 2:
                ticks *= 2
                core, blames = (yield from inquiry.new_core(Layout(core.fitted_chart()[0], layout.trees), ticks)), []
            elif system.steps.flows:
                style = style._replace(haste=style.haste / 2, depth=style.depth / 2)
            else:
                style = style._replace(depth=0.0, is_exact=not style.depth)
