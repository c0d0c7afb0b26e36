"""What `solve` and `minimize` do with the portfolio: search, improve the function, and conclude."""

from __future__ import annotations

from dataclasses import replace

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.plane import fan
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.state import Methods, Portfolio
from exactlyap.engines.portfolio.run.time_sharing import run_first, run_rest
from exactlyap.engines.task import Task, present
from exactlyap.exact.rational import mpq
from exactlyap.model.result import Result, Status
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


def run_auto(task: Task, methods: Methods, minimizing: bool = False) -> Result:
    reserve = min(task.deadline.remaining * _RESERVE_FRACTION, _MOST_RESERVE_SECONDS) if minimizing else 0.0
    asked = Gives.FUNCTION | Gives.BETTER_FUNCTION | Gives.NO_FUNCTION
    if minimizing or task.settings.pieces:
        asked |= Gives.LOWER_BOUND
    searching = replace(task, deadline=task.deadline.within(task.deadline.remaining - reserve))
    portfolio, useful = Portfolio(searching, methods, asked, minimizing=minimizing), None
    with portfolio.searching():
        _search(portfolio)
        if portfolio.best and portfolio.minds_overshoot:
            useful = _at_useful_rate(portfolio)
            if useful and useful.is_dense:
                _improve(useful)
    return _conclusion(useful if useful and useful.best else portfolio, task.deadline)


def _search(portfolio: Portfolio) -> None:
    """Until the question is settled, or, if any function will do, until there is one."""

    def is_done() -> bool:
        return portfolio.is_settled or (portfolio.best is not None and not portfolio.minimizing)

    run_first(portfolio, lambda: portfolio.is_settled and not portfolio.raises_rate)
    if not is_done() and portfolio.is_dense:
        portfolio.start_from_best()
    run_rest(portfolio, is_done)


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
        with first.guarded("fan" if d == 2 else "quadratic"):
            first.note_rate(fan.best_rate(first) if d == 2 else first.quadratic.rate)
        aim = first.task.system.gauge.share(first.known_rate, _USEFUL_SHARE)
    has_rate = first.best.validity.decay_rate > aim
    if has_rate and len(first.best.pieces) > _MOST_PIECES_THINNED:
        return None
    useful = first.shifted(aim, Gives.BETTER_FUNCTION, keeps_frame=True)
    if has_rate:
        useful.offer(first.best.faster_by(-aim))
    return useful


def keeping_rate(first: Portfolio) -> Portfolio:
    """The same function as the answer to a demand for most of its rate, so that shortening cannot spend that."""
    assert first.best
    if not is_worth_shortening(first.task.system, first.best):
        return first
    gauge = first.task.system.gauge
    aim = gauge.share(gauge.of(first.best.validity), _KEPT_SHARE)
    kept = first.shifted(aim, Gives.BETTER_FUNCTION)
    kept.offer(first.best.faster_by(gauge.opposite(aim)))
    return kept


def _improve(portfolio: Portfolio) -> None:
    """Reach the rate if no function has it yet, and then thin that function, each for a limited time."""
    clock = portfolio.task.deadline
    thinning_ends = clock.elapsed + _clipped(clock.elapsed * _THINNING_FRACTION, _THINNING_SECONDS)
    raising_ends = clock.elapsed + _clipped(clock.elapsed * _RAISING_FRACTION, _RAISING_SECONDS)
    portfolio.start_from_best()

    def is_done() -> bool:
        return portfolio.is_settled or clock.elapsed >= (thinning_ends if portfolio.best else raising_ends)

    run_rest(portfolio, is_done)


def _clipped(seconds: float, bounds: tuple[float, float]) -> float:
    return min(max(seconds, bounds[0]), bounds[1])


def _conclusion(portfolio: Portfolio, deadline: Deadline) -> Result:
    if portfolio.refuted:
        return portfolio.refuted
    if portfolio.best is None:
        result = Result(Status.UNKNOWN, reason=portfolio.why_unknown())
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
        return result if result.minimal else replace(result, reason=portfolio.stopped)
    return result


def _lower_bound(portfolio: Portfolio) -> Result | None:
    if portfolio.lower or portfolio.needed == 1:
        return portfolio.lower
    return certify(portfolio.task.system, Refutation("too_few", max_pieces=portfolio.needed - 1))
