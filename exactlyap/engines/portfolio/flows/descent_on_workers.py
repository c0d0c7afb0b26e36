"""Descent from further starts, on up to half of the workers, and on fewer the longer they fail."""

from __future__ import annotations

from exactlyap.deadline import Deadline
from exactlyap.engines.frame import Frame
from exactlyap.engines.parallel.errands import Job
from exactlyap.engines.parallel.sharing import ALONE_SECONDS, Allowance, Mail
from exactlyap.engines.parallel.wire import Report
from exactlyap.engines.portfolio.flows import descent
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array

_ALLOWANCE = Allowance(early_share=1 / 2, head_start=10, late_share=1 / 8)
_SECONDS = 2.0  # shorter tries more starts, and cuts off more that would succeed


def search(portfolio: Portfolio) -> Search[None]:
    workers = portfolio.task.workers
    assert workers
    clock, mail, spent = Deadline(ALONE_SECONDS), Mail(portfolio.inner, workers), 0.0
    while True:
        if not clock.remaining and spent < workers.slots * _ALLOWANCE.seconds(clock.elapsed):
            spent += _SECONDS
            job = mail.job(portfolio.wanted or 0, _SECONDS)
            mail.out[workers.submit(_descend, job, next(mail.seeds), portfolio.draft)] = []
        for _, report in mail.returned():
            if report and report.pieces and portfolio.is_news(len(report.pieces)):
                portfolio.post(mail.found(report))
                clock, spent = Deadline(0), 0.0
        yield


def _descend(job: Job, seed: int, draft: Array | None) -> Report:
    """On a worker: for `job.pieces` pieces or, if that is 0, for any number."""
    task = job.task(seed).with_settings(pieces=job.pieces or None)
    portfolio = Portfolio(task, (), Gives.FUNCTION, Frame(task.system))
    portfolio.draft, clock = draft, Deadline(job.seconds)
    with portfolio.searching(), portfolio.guarded("descent"):
        for _ in (descent.thin if seed % 2 and descent.can_thin(portfolio) else descent.search)(portfolio):
            if portfolio.best or not clock.remaining:
                break
    return Report(task.stats, portfolio.best.pieces if portfolio.best else None, "descent")
