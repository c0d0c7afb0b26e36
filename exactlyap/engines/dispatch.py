"""From a task to a certified result, through the engine that was asked for."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import replace

from exactlyap.engines.search import Task, finish
from exactlyap.errors import OutOfTime
from exactlyap.model.result import Result, Status
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Finding, Found, Refutation
from exactlyap.proofs.shorten import shorten


def run_engine(task: Task) -> Result:
    pieces = task.settings.pieces
    if pieces is None:
        return _any_number(task)
    if pieces < task.system.fewest_pieces:
        return present(task, Refutation("too_few", max_pieces=pieces))
    from exactlyap.engines.tree.search import search_tree

    return present(task, finish(search_tree(task, pieces), task.deadline))


def present(task: Task, finding: Finding) -> Result:
    if isinstance(finding, Found):
        task.progress("shortening the coefficients")
        finding = shorten(task.system, finding, task.deadline, task.settings.arithmetic == "guided")
    task.progress("checking the certificate")
    return replace(certify(task.system, finding), method=finding.method if isinstance(finding, Found) else finding.rule)


def _any_number(task: Task) -> Result:
    """An engine that needs m tries more and more pieces, with more time in each round."""
    least = task.system.fewest_pieces
    for round_number in itertools.count():
        for pieces in sorted({least + int(1.6**k) - 1 for k in range(round_number + 4)}):
            task.deadline.check()
            with suppress(OutOfTime):
                result = run_engine(
                    replace(task.with_settings(pieces=pieces), deadline=task.deadline.within(2**round_number))
                )
                if result.status is Status.FOUND:
                    return result
                least = pieces + 1
    raise AssertionError
