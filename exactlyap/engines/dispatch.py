"""From a task to a result, through the engine that was asked for."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from exactlyap import limits
from exactlyap.engines.in_time import answer_in_time
from exactlyap.engines.stand_ins import Work
from exactlyap.engines.task import Task, finish, present
from exactlyap.engines.two_sides import answer_by_sides
from exactlyap.errors import InputError, OutOfTime
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.findings import Found, Refutation

if TYPE_CHECKING:
    from exactlyap.cluster import Workers

# With no m given, the counts to try lie ever further above the lower bound.
_COUNT_GROWTH = 1.6  # larger reaches many pieces sooner, and skips more counts
_FIRST_COUNTS = 4  # in the first round; each later one adds a count, and doubles the time


def attempt(task: Task, work: Callable[[Task], Result]) -> Result:
    """Do `work` under the task's deadline. Running out of time, Ctrl-C or an unavailable solver is `unknown`."""
    results: list[Result] = []
    with task.stoppable(lambda why: results.append(Result(Status.UNKNOWN, reason=why))), workers_for(task) as workers:
        results.append(work(replace(task, workers=workers)))
    return replace(results[0], engine=task.settings.engine, seconds=task.deadline.elapsed, stats=task.stats)


def workers_for(task: Task) -> AbstractContextManager[Workers | None]:
    if not task.settings.is_parallel:
        return nullcontext()
    from exactlyap.cluster import connect

    return connect(task.settings.jobs, task.settings.scheduler, task.deadline)


def run_portfolio(task: Task, minimizing: bool = False) -> Result:
    from exactlyap.engines.portfolio import table  # like all that loads NumPy, only when it is needed
    from exactlyap.engines.portfolio.run.solving import run_auto

    return run_auto(task, table.METHODS, minimizing)


def settle(task: Task, is_hasty: bool = False) -> Result:
    return _through_stand_ins(task, partial(_settle_ordinary, is_hasty=is_hasty), is_deciding=True)


def find_function(task: Task) -> Result:
    return _through_stand_ins(task, run_engine, is_deciding=False)


def _through_stand_ins(task: Task, work: Work, is_deciding: bool) -> Result:
    if task.given.enclosure:
        return answer_by_sides(task, partial(_through_stand_ins, work=work, is_deciding=is_deciding))
    if task.given.counts_only_time:
        return answer_in_time(task, work, run_engine, is_deciding)
    return work(task)


def _settle_ordinary(task: Task, is_hasty: bool) -> Result:
    from exactlyap.engines.portfolio import table
    from exactlyap.engines.portfolio.run.deciding import run_decide

    return run_decide(task, table.METHODS, is_hasty)


def settle_safety(task: Task, needs_set: bool = False) -> Result:
    from exactlyap.engines.portfolio import table
    from exactlyap.engines.portfolio.run.method import Gives
    from exactlyap.engines.portfolio.safety.asking import run_safe

    return run_safe(task, [method for method in table.SAFETY_METHODS if not needs_set or method.gives != Gives.BOUND])


def settle_largest(task: Task) -> Result:
    """If there is none that holds the starts, a trajectory says why."""
    from exactlyap.engines.portfolio.safety.largest import largest_invariant
    from exactlyap.floating.arrays import quiet_floats

    with quiet_floats():
        found = largest_invariant(replace(task, system=task.system.asking(starts=task.system.given_sets["initial"])))
    return found if isinstance(found, Result) else replace(settle_safety(task), notes=(found,))


def for_convergence(system: System) -> System:
    """With no set but a given `initial`. Refused if a disturbance acts."""
    for q, mode in enumerate(system.modes):
        if mode.width > system.dimension + 1:
            raise InputError(
                f"modes[{mode.origin.mode if mode.origin else q}]: it has a disturbance, so the state does not "
                "settle at an equilibrium: `exactlyap peak` says how far it strays, and `exactlyap safe` whether it "
                "keeps to a bound"
            )
    if system.is_timed:
        raise InputError("modes: convergence to an equilibrium is not decided for a flow with a dwell")
    limits.at_most(system.dimension, limits.SAFETY_DIMENSION, "variables for a system with offsets")
    return system.asking(
        disturbances=(), hazards=((),) * len(system.locations), starts=system.given_sets["initial"], output=None
    )


def settle_convergence(task: Task) -> Result:
    from exactlyap.engines.portfolio import table
    from exactlyap.engines.portfolio.equilibria.convergence import Convergence, run_convergence

    return run_convergence(Convergence(task, table.CONVERGENCE_METHODS, table.METHODS, table.SAFETY_METHODS))


def run_engine(task: Task) -> Result:
    engine, pieces = task.settings.engine, task.settings.pieces
    if pieces is not None and pieces < task.system.fewest_pieces:  # finitely many witnesses need not show this
        return present(task, Refutation("too_few", max_pieces=pieces))
    if engine == "auto":
        return run_portfolio(task)
    if pieces is None:
        return _any_number(task)
    from exactlyap.engines.frame import search_frame

    frame = search_frame(task)
    if engine in ("smt", "milp"):
        from exactlyap.engines.cegis.solvers.outcomes import solve_by_solver

        return solve_by_solver(task, frame, pieces)
    from exactlyap.engines.parallel.sharing import complete_search

    finding = finish(complete_search(replace(task, system=frame.system), pieces), task.deadline)
    return present(task, frame.found(task, finding) if isinstance(finding, Found) else frame.refutation(finding))


def _any_number(task: Task) -> Result:
    """An engine that needs m tries more and more pieces, with more time in each round."""
    least = task.system.fewest_pieces
    for round_number in itertools.count():
        for pieces in sorted({least + int(_COUNT_GROWTH**k) - 1 for k in range(round_number + _FIRST_COUNTS)}):
            task.deadline.check()
            with suppress(OutOfTime):
                brief = task.deadline.within(2**round_number)
                result = run_engine(replace(task.with_settings(pieces=pieces), deadline=brief))
                if result.status is Status.FOUND:
                    return result
                if result.status is Status.NONE:
                    least = pieces + 1
    raise AssertionError
