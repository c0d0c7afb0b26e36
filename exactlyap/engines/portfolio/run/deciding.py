"""What `decide` does with the portfolio: every kind of proof, until one settles stability."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.solving import keeping_rate
from exactlyap.engines.portfolio.run.state import Methods, Portfolio
from exactlyap.engines.portfolio.run.time_sharing import run_first, run_rest, turns
from exactlyap.engines.task import Search, Task, present
from exactlyap.errors import Fault, OutOfTime
from exactlyap.exact.rational import mpq
from exactlyap.model.result import INTERRUPTED, Result, Status

# Once stability is settled, a better kind of proof gets a little time: so much, and a share of the time so far.
_FUNCTION_SECONDS, _SIGNAL_SECONDS, _SHORTENING_SECONDS, _GRACE_SHARE = 0.25, 1.0, 0.15, 0.5
_LARGEST_CHEAP = 12  # variables; beyond them a polyhedral function seldom comes as fast
_LARGEST_PATIENT, _DWELL_SECONDS = 4, 2.0  # the function of a small timed system takes longer, but mostly comes
_FUNCTION_SHARE = mpq(1, 2)  # of the proved rate, which a polyhedral function must have to be preferred
_ASKED = Gives.FUNCTION | Gives.NO_FUNCTION | Gives.STABILITY | Gives.INSTABILITY


def run_decide(task: Task, methods: Methods, is_hasty: bool = False) -> Result:
    """A hasty search takes the first proof, and waits for no better kind."""
    first = portfolio = Portfolio(task, methods, _ASKED)
    with first.searching():
        _search(first)
        if first.stable and not first.best and not is_hasty:
            portfolio = _with_function(first) or first
        elif first.is_unstable and not is_hasty:
            _seek_signal(first)
    if first.stopped == INTERRUPTED:
        task.deadline.cancel()
    return _conclusion(portfolio)


def deciding(task: Task, methods: Methods) -> Search[Result]:
    """A hasty search that takes turns with others."""
    portfolio = Portfolio(task, methods, _ASKED)
    for group in (*([m] for m in methods if m.is_first), [m for m in methods if not m.is_first]):
        if not portfolio.is_settled:
            yield from turns(portfolio, group, lambda: portfolio.is_settled)
    return _conclusion(portfolio)


def _search(portfolio: Portfolio) -> None:
    run_first(portfolio, lambda: portfolio.is_settled)
    run_rest(portfolio, lambda: portfolio.is_settled)


def _grace(portfolio: Portfolio, seconds: float) -> Deadline:
    return portfolio.task.deadline.within(seconds + _GRACE_SHARE * portfolio.task.deadline.elapsed)


def _with_function(first: Portfolio) -> Portfolio | None:
    """A portfolio with a polyhedral function of a like rate, if one comes about as fast."""
    if first.refuted or first.task.system.dimension > _LARGEST_CHEAP:
        return None
    gauge = first.task.system.gauge
    proved = gauge.of(first.stable)  # with dwells, there is none
    second = first.shifted(proved and gauge.share(proved, _FUNCTION_SHARE), Gives.BETTER_FUNCTION)
    is_patient = first.task.system.steps.dwells and first.task.system.dimension <= _LARGEST_PATIENT
    grace = _grace(first, _DWELL_SECONDS if is_patient else _FUNCTION_SECONDS)
    second.task, second.deciding = replace(second.task, deadline=grace), True
    with suppress(OutOfTime):
        _search(second)
    second.task = replace(second.task, deadline=first.task.deadline)
    return second if second.best else None


def _seek_signal(portfolio: Portfolio) -> None:
    """A mixture, a turn or the converse theorem shows that some switching grows. A signal says which."""
    assert portfolio.refuted
    modes = [portfolio.task.system.modes[q] for q in portfolio.refuted.modes_at_fault or ()]
    if portfolio.refuted.rule != "cycle" and len(modes) > 1 and all(mode.cone.is_whole_space for mode in modes):
        clock, known, portfolio.asked = _grace(portfolio, _SIGNAL_SECONDS), len(portfolio.refutations), Gives.SIGNAL
        run_rest(portfolio, lambda: not clock.remaining or len(portfolio.refutations) > known)


def _conclusion(portfolio: Portfolio) -> Result:
    if portfolio.refuted and portfolio.is_unstable:
        if portfolio.stable:
            raise Fault("the checker accepted proofs of both stability and instability")
        return replace(portfolio.refuted, status=Status.UNSTABLE)
    if portfolio.best:
        kept = portfolio if portfolio.task.rate else keeping_rate(portfolio)
        assert kept.best
        task = replace(kept.task, deadline=kept.task.deadline.within(_SHORTENING_SECONDS))
        return replace(present(task, kept.best, kept.most_overshoot), status=Status.STABLE)
    if portfolio.stable:
        return portfolio.stable
    notes = ("it has no polyhedral Lyapunov function, which `solve` proves",) if portfolio.refuted else ()
    return Result(Status.UNKNOWN, reason=portfolio.why_unknown(), notes=notes)
