"""What `solve` and `minimize` do with the portfolio: search, improve the function, and conclude."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.plane import fan
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.run.turns import share_time
from exactlyap.engines.portfolio.table import FIRST_METHODS, Method, schedule
from exactlyap.engines.task import Task, present
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.rational import mpq, rational, rounded_text
from exactlyap.floating.arrays import quiet_floats
from exactlyap.model.result import INTERRUPTED, Result, Status
from exactlyap.proofs.certificates import certify, with_lower_bound
from exactlyap.proofs.findings import Refutation
from exactlyap.proofs.shorten import is_worth_shortening

# With no m, a later answer buys a better function. Each stage takes a fraction of the time so far, within bounds.
_USEFUL_SHARE = mpq(51, 100)  # of the best rate in evidence, which is itself a little low; more takes more pieces
_KEPT_SHARE = mpq(9, 10)
_RAISING_FRACTION, _RAISING_SECONDS = 2.0, (1.5, 10.0)
_THINNING_FRACTION, _THINNING_SECONDS = 0.5, (0.15, 3.0)
_SHORTENING_FRACTION, _SHORTENING_SECONDS = 0.5, (0.6, 5.0)
_LARGEST_IMPROVED_DIMENSION, _MOST_PIECES_THINNED = 10, 3_000  # beyond these, one step takes longer than that
# `minimize` gives up this much of its search, to shorten and check the best answer so far.
_RESERVE_FRACTION = 0.05
_MOST_RESERVE_SECONDS = 2.0


def run_auto(task: Task, minimizing: bool = False) -> Result:
    reserve = min(task.deadline.remaining * _RESERVE_FRACTION, _MOST_RESERVE_SECONDS) if minimizing else 0.0
    searching = replace(task, deadline=task.deadline.within(task.deadline.remaining - reserve))
    portfolio, useful, stopped = Portfolio(searching, minimizing=minimizing), None, None
    try:
        with quiet_floats():
            _search(portfolio)
            if portfolio.best and portfolio.minds_overshoot:
                useful = _at_useful_rate(portfolio)
                if useful and useful.is_dense:
                    _improve(useful)
    except OutOfTime:
        stopped = task.why_stopped()
    except Undecidable as error:
        stopped = str(error)
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    return _conclusion(useful if useful and useful.best else portfolio, task.deadline, stopped)


def _search(portfolio: Portfolio) -> None:
    """Until the question is settled, or, if any function will do, until there is one."""

    def is_done() -> bool:
        return portfolio.is_settled or (portfolio.best is not None and not portfolio.minimizing)

    for name, search in FIRST_METHODS.items() if portfolio.task.system.is_plain else ():
        share_time(
            portfolio, [Method(name, search, True, 1, 1)], lambda: portfolio.is_settled and not portfolio.raises_rate
        )
    if not is_done():
        if portfolio.is_dense:
            portfolio.start_from_best()
        share_time(portfolio, schedule(portfolio), is_done)


def _at_useful_rate(first: Portfolio) -> Portfolio | None:
    """The search for functions with over half the best rate that there is evidence for, or with the rate demanded.

    None if it would cost more than it could gain.
    """
    assert first.best
    d, aim = first.task.system.dimension, mpq(0)
    if not first.task.system.is_plain:
        return keeping_rate(first) if first.raises_rate else None
    if d > _LARGEST_IMPROVED_DIMENSION or not first.is_dense or not first.floats.modes:
        return None
    if first.raises_rate:
        with suppress(np.linalg.LinAlgError):
            first.note_rate(fan.best_rate(first) if d == 2 else first.quadratic.rate)
        aim = mpq(rational(rounded_text(first.known_rate * _USEFUL_SHARE)))
    has_rate = first.best.validity.decay_rate > aim
    if has_rate and len(first.best.pieces) > _MOST_PIECES_THINNED:
        return None
    useful = Portfolio(first.task.faster_by(aim), replace(first.frame, system=first.frame.system.shifted(aim)))
    if has_rate:
        useful.offer(first.best.faster_by(-aim))
    return useful


def keeping_rate(first: Portfolio) -> Portfolio:
    """The same function as the answer to a demand for most of its rate, so that shortening cannot spend that."""
    assert first.best
    if not is_worth_shortening(first.task.system, first.best):
        return first
    validity, is_discrete = first.best.validity, first.task.system.time == "discrete"
    if is_discrete:
        aim = 1 - mpq(rational(rounded_text((1 - validity.growth_factor) * _KEPT_SHARE)))
    else:
        aim = mpq(rational(rounded_text(validity.decay_rate * _KEPT_SHARE)))
    kept = Portfolio(first.task.faster_by(aim))
    kept.offer(first.best.faster_by(1 / aim if is_discrete else -aim))
    return kept


def _improve(portfolio: Portfolio) -> None:
    """Reach the rate if no function has it yet, and then thin that function, each for a limited time."""
    clock = portfolio.task.deadline
    thinning_ends = clock.elapsed + _clipped(clock.elapsed * _THINNING_FRACTION, _THINNING_SECONDS)
    raising_ends = clock.elapsed + _clipped(clock.elapsed * _RAISING_FRACTION, _RAISING_SECONDS)
    portfolio.start_from_best()
    finders = [method for method in schedule(portfolio) if method.later_share]

    def is_done() -> bool:
        return portfolio.is_settled or clock.elapsed >= (thinning_ends if portfolio.best else raising_ends)

    share_time(portfolio, finders, is_done)


def _clipped(seconds: float, bounds: tuple[float, float]) -> float:
    return min(max(seconds, bounds[0]), bounds[1])


def _conclusion(portfolio: Portfolio, deadline: Deadline, stopped: str | None) -> Result:
    if portfolio.refuted:
        return portfolio.refuted
    if portfolio.best is None:
        exhausted = "the problem is too large for the complete search"
        if portfolio.task.system.is_timed:
            exhausted = "there is no complete search for a dwell, and growth found no such function"
        result = Result(Status.UNKNOWN, reason=portfolio.obstacle or stopped or portfolio.setback or exhausted)
        if portfolio.draft is not None:
            count = portfolio.task.system.count(portfolio.draft)
            note = f"a function with {count:,} pieces looks valid in floating point: try that -m, or none"
            result = replace(result, notes=(note,))
        if portfolio.minimizing and (lower := _lower_bound(portfolio)):
            # The certificate is for the bound; nothing certifies `unknown`.
            result = replace(result, lower_bound=portfolio.needed, certificate=lower.certificate)
        return result
    shortening = deadline.within(_clipped(deadline.elapsed * _SHORTENING_FRACTION, _SHORTENING_SECONDS))
    result = present(replace(portfolio.task, deadline=shortening), portfolio.best, portfolio.most_overshoot)
    if portfolio.minimizing:
        result = with_lower_bound(result, _lower_bound(portfolio))
        return result if result.minimal else replace(result, reason=stopped)
    return result


def _lower_bound(portfolio: Portfolio) -> Result | None:
    if portfolio.lower or portfolio.needed == 1:
        return portfolio.lower
    return certify(portfolio.task.system, Refutation("too_few", max_pieces=portfolio.needed - 1))
