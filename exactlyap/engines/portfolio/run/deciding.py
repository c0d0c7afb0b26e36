"""What `decide` does with the portfolio: every kind of proof, until one settles stability."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from exactlyap.engines.portfolio.flows import signal
from exactlyap.engines.portfolio.maps import words
from exactlyap.engines.portfolio.plane import star
from exactlyap.engines.portfolio.quadratic import ellipsoids
from exactlyap.engines.portfolio.run.solving import keeping_rate
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.run.turns import share_time
from exactlyap.engines.portfolio.table import FIRST_METHODS, Method, schedule
from exactlyap.engines.task import Task, present
from exactlyap.errors import Fault, OutOfTime, Undecidable
from exactlyap.exact.rational import mpq
from exactlyap.floating.arrays import quiet_floats, short_number
from exactlyap.model.result import INTERRUPTED, Result, Status

# Once stability is settled, a better kind of proof gets a little time: so much, and a share of the time so far.
_FUNCTION_SECONDS, _SIGNAL_SECONDS, _SHORTENING_SECONDS, _GRACE_SHARE = 0.25, 1.0, 0.15, 0.5
_LARGEST_CHEAP = 12  # variables; beyond them an LMI takes a while, and a polyhedral function seldom comes as fast
_FUNCTION_SHARE = mpq(1, 2)  # of the proved rate, which a polyhedral function must have to be preferred
_PROVE_INSTABILITY = ("unstable_flow", "escape", "cycle", "flows")  # also where there is no convex function
_IN_FRAME = partial(ellipsoids.search, in_frame=True)


def run_decide(task: Task, is_hasty: bool = False) -> Result:
    """A hasty search takes the first proof, and waits for no better kind."""
    portfolio, stopped = Portfolio(task, deciding=True), None
    try:
        with quiet_floats():
            _search(portfolio, _other_methods)
            if portfolio.stable and not portfolio.best and not is_hasty:
                portfolio = _with_function(portfolio) or portfolio
            elif portfolio.is_unstable and not is_hasty:
                _seek_signal(portfolio)
    except OutOfTime:
        stopped = task.why_stopped()
    except Undecidable as error:
        stopped = str(error)
    except KeyboardInterrupt:
        stopped = INTERRUPTED
        task.deadline.cancel()
    return _conclusion(portfolio, stopped)


def _search(portfolio: Portfolio, others: Callable[[Portfolio], list[Method]] | None) -> None:
    """The methods that use structure and the quadratic function go first, as each soon knows whether it applies."""
    first = list(FIRST_METHODS.items()) if portfolio.task.system.is_plain else []
    if portfolio.task.system.is_timed:
        share_time(portfolio, schedule(portfolio), lambda: portfolio.is_settled)
        return
    if others:
        is_cheap = portfolio.task.system.dimension <= _LARGEST_CHEAP
        first[1:1] = [("quadratic", ellipsoids.search)] + [("quadratic", _IN_FRAME)] * is_cheap
    for name, search in first:
        share_time(portfolio, [Method(name, search, True, 1, 1)], lambda: portfolio.is_settled)
    if portfolio.is_settled:
        return
    rows = [row for row in schedule(portfolio) if row.name != "chain" and (others or row.later_share)]
    rows = [row if row.name in _PROVE_INSTABILITY else _while_convex(row) for row in rows]
    share_time(portfolio, rows + (others(portfolio) if others else []), lambda: portfolio.is_settled)


def _while_convex(row: Method) -> Method:
    return replace(row, is_ready=lambda portfolio: not portfolio.refuted and row.is_ready(portfolio))


def _other_methods(portfolio: Portfolio) -> list[Method]:
    system, is_small = portfolio.task.system, portfolio.is_small
    planar = portfolio.is_dense and system.dimension == 2 and bool(portfolio.floats.modes)
    guarded = is_small and system.time == "discrete" and not all(cone.is_whole_space for cone in system.cones)
    guarded = guarded and not system.hides_paths
    larger = is_small and system.dimension > _LARGEST_CHEAP
    switched = _may_have_signal(portfolio)
    ahead = ellipsoids.look_ahead
    # fmt: off
    rows = [
        Method("star",      star.search,   applies=planar,   share=6, later_share=6),
        Method("words",     words.search,   applies=guarded,  share=8, later_share=8),
        Method("quadratic", ahead,          applies=guarded,  share=4, later_share=4, start=0.01),
        Method("signal",    signal.search, applies=switched, share=1, later_share=0, start=0.05),
        Method("quadratic", _IN_FRAME,      applies=larger,   share=1, later_share=1, start=0.3),
    ]
    # fmt: on
    return [row for row in rows if row.applies]


def _may_have_signal(portfolio: Portfolio) -> bool:
    system = portfolio.task.system
    free = [mode for mode in system.modes if mode.cone.is_whole_space]
    return portfolio.is_small and len(free) > 1 and not all(mode.is_map for mode in free)


def _grace(portfolio: Portfolio, seconds: float) -> Task:
    deadline = portfolio.task.deadline
    return replace(portfolio.task, deadline=deadline.within(seconds + _GRACE_SHARE * deadline.elapsed))


def _with_function(first: Portfolio) -> Portfolio | None:
    """A portfolio with a polyhedral function of a like rate, if one comes about as fast."""
    assert first.stable
    if first.refuted or first.task.system.dimension > _LARGEST_CHEAP:
        return None
    if first.stable.decay_rate:
        aim = short_number(first.stable.decay_rate * _FUNCTION_SHARE)
    else:
        aim = 1 - short_number((1 - (first.stable.growth_factor or 0)) * _FUNCTION_SHARE)
    second = Portfolio(_grace(first, _FUNCTION_SECONDS).faster_by(aim), deciding=True)
    with suppress(OutOfTime):
        _search(second, None)
    second.task = replace(second.task, deadline=first.task.deadline)
    return second if second.best else None


def _seek_signal(portfolio: Portfolio) -> None:
    """A mixture, a turn or the converse theorem shows that some switching grows. A signal says which."""
    assert portfolio.refuted
    modes = [portfolio.task.system.modes[q] for q in portfolio.refuted.modes_at_fault or ()]
    if (
        portfolio.refuted.rule == "cycle"
        or portfolio.task.system.is_timed
        or len(modes) < 2
        or not all(mode.cone.is_whole_space for mode in modes)
    ):
        return
    clock, known = _grace(portfolio, _SIGNAL_SECONDS).deadline, len(portfolio.refutations)
    method = Method("signal", signal.search, True, 1, 1)
    share_time(portfolio, [method], lambda: not clock.remaining or len(portfolio.refutations) > known)


def _conclusion(portfolio: Portfolio, stopped: str | None) -> Result:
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
    reason = stopped or portfolio.setback or "no method that applies to this system found a proof"
    return Result(Status.UNKNOWN, reason=reason, notes=notes)
