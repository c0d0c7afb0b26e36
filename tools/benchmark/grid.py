"""Every kind of system at every size, beside eigenvalues and a plain LMI."""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import exactlyap as el
from tools.benchmark.common import figure, table, timed, two_at_a_time
from tools.clear_systems import KINDS, LAYOUTS, Cell, clear_system
from tools.peer import LARGEST_LMI, has_growing_eigenvalue, has_quadratic

SIZES = (2, 5, 12, 30, 100)
CELLS = [Cell(*parts) for parts in itertools.product(KINDS, LAYOUTS, (False, True), SIZES, (True, False))]
_LIMIT, _SHORT_LIMIT, _PEER_LIMIT = 10, 2, 60  # up to 12 variables, `rate` first gets the short one
_SLACK = 0.001


class Outcome(NamedTuple):
    by_peer: bool
    peer_seconds: float
    by_decide: bool
    seconds: float
    has_both_sides: bool
    is_behind: bool  # whether the LMI holds at a rate that is 0.1% better than the one proved, and not ruled out


def outcome(cell: Cell, seed: int = 0) -> Outcome:
    warnings.simplefilter("ignore")
    system, has_lmi = clear_system(cell, seed), cell.d <= LARGEST_LMI
    by_peer, peer_seconds = timed(
        lambda: has_growing_eigenvalue(system) or (has_lmi and has_quadratic(system, _PEER_LIMIT))
    )
    result, seconds = timed(el.decide, system, time_limit=_LIMIT)
    assert result.status in ("unknown", "stable" if cell.is_stable else "unstable"), cell
    for limit in (_SHORT_LIMIT, _LIMIT) if cell.d <= 12 else (_LIMIT,):
        bracket = el.rate(system, time_limit=limit)
        end, side = (bracket.upper, -1) if system.time == "discrete" else (bracket.lower, 1)
        better = -1e3 if end is None else float(end) + side * _SLACK * abs(float(end))
        if not (is_behind := has_lmi and not bracket.certified and has_quadratic(system, _PEER_LIMIT, better)):
            break
    has_both = bracket.lower is not None and bracket.upper is not None
    found = Outcome(by_peer, peer_seconds, result.certified and seconds <= _LIMIT, seconds, has_both, is_behind)
    if not found.by_decide or not has_both or is_behind:
        print(cell, found, bracket.bounds(), file=sys.stderr, flush=True)
    return found


def _row(outcomes: Sequence[Outcome]) -> list[object]:
    by_peer, peer_seconds, by_decide, seconds, both, behind = zip(*outcomes)
    holes = sum(peer and not own for peer, own in zip(by_peer, by_decide))
    slowest = (figure(max(times)) for times in (peer_seconds, seconds))
    return [len(outcomes), sum(by_peer), sum(by_decide), holes, *slowest, sum(both), sum(behind)]


def every_cell(cells: Sequence[Cell] = CELLS) -> str:
    runs = list(zip(cells, two_at_a_time(outcome, [(cell,) for cell in cells])))
    groups = dict.fromkeys((cell.kind, cell.d) for cell in cells)
    rows = [[*group, *_row([found for cell, found in runs if (cell.kind, cell.d) == group])] for group in groups]
    head = ["kind", "d", "systems", "peer", "`decide`", "holes", "peer, s", "`decide`, s", "both sides", "behind"]
    return table(head, [*rows, ["all", "", *_row([found for _, found in runs])]])
