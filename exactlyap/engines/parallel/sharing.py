"""The client's side: hand out subtrees and descent starts, and join what comes back into one ordinary finding."""

from __future__ import annotations

import itertools
import os
import pickle
import time
from collections.abc import Iterator
from typing import Any

from exactlyap.cluster import Workers
from exactlyap.deadline import Deadline
from exactlyap.engines.board import Board
from exactlyap.engines.parallel import tasks
from exactlyap.engines.parallel.wire import Report, read_record
from exactlyap.engines.search import Search, Task
from exactlyap.engines.tree.lemmas import Lemma
from exactlyap.engines.tree.search import TreeSearch, search_tree
from exactlyap.engines.tree.tree import SHALLOWEST, Node, Tree
from exactlyap.engines.witnesses import Pool
from exactlyap.errors import Fault
from exactlyap.proofs.findings import Finding, Found

ALONE_SECONDS = 1.0  # a search this short is over before workers could help
_POLL_SECONDS = 0.004


class _Errands:
    """The tasks of one search that are out with the workers."""

    def __init__(self, task: Task, workers: Workers) -> None:
        self.task, self.workers = task, workers
        self.out: dict[Any, Node | None] = {}
        self._key, self._problem = os.urandom(8).hex(), pickle.dumps((task.system, task.settings))
        self.seeds = itertools.count(task.settings.seed % 2**32 * 2**20 + 1)

    def job(self, pieces: int, seconds: float) -> tasks.Job:
        remaining = self.task.deadline.remaining
        return tasks.Job(self._key, self._problem, pieces, min(seconds, remaining), remaining + 1)

    def returned(self) -> Iterator[tuple[Node | None, Report | None]]:
        """Finished tasks, with no report for one that was lost. Sleeps a moment if there are none."""
        if not (done := [future for future in self.out if future.done()]):
            time.sleep(_POLL_SECONDS)
        for future in done:
            if report := self.workers.outcome(future):
                self.task.stats.add(report.stats)
            yield self.out.pop(future), report

    def found(self, report: Report) -> Found:
        assert report.pieces
        if isinstance(verdict := self.task.judge(report.pieces, report.method), Found):
            return verdict
        raise Fault("a worker sent a function that is not valid")


def shared_tree(task: Task, pieces: int, workers: Workers) -> Search[Finding]:
    alone, clock = search_tree(task, pieces), Deadline(ALONE_SECONDS)
    try:
        while clock.remaining:
            next(alone)
            yield
    except StopIteration as stop:
        return stop.value
    pool = Pool(task.system, task.settings.seed, task.deadline)
    search = TreeSearch(task, pool, pieces, task.settings.branching or "maximum")
    tree, errands, logs, probed = search.tree, _Errands(task, workers), dict[str, list[Lemma]](), 0.0
    while tree.root.lemma is None:
        # Short slices split the tree early on; long ones later keep the traffic low.
        seconds = min(max(0.3, clock.elapsed / 12), 10.0)
        while len(errands.out) <= workers.slots:
            if not pool.is_whole_problem and probed < workers.slots * min(clock.elapsed / 2, 2 + clock.elapsed / 20):
                probed += (budget := max(seconds, 1.5))
                errands.out[workers.submit(tasks.probe, errands.job(pieces, budget), next(errands.seeds))] = None
            elif leaf := tree.take(SHALLOWEST):
                path = [(pool[w].point, i, j) for w, i, j in (search.choices.all[n.choice] for n in leaf.lineage())]
                received = {author: len(log) for author, log in logs.items()}
                errands.out[workers.submit(tasks.explore, errands.job(pieces, seconds), path[::-1], received)] = leaf
            else:
                break
        for leaf, report in errands.returned():
            if report and (report.pieces or report.refutation):
                return report.refutation or errands.found(report)
            if leaf and report:
                _graft(tree, leaf, report, logs.setdefault(report.author, []))
            elif leaf and leaf.is_open:
                leaf.taken = False
                tree.offer(leaf)
        task.progress(f"tree, {pieces} pieces: {task.stats.nodes:,} nodes on {workers.slots} workers")
        yield
    return search.refutation(tree.root.lemma)


def _graft(tree: Tree, leaf: Node, report: Report, log: list[Lemma]) -> None:
    for record in report.lemmas[len(log) - report.first :]:
        log.append(read_record(record, log, tree.choices))
    if not leaf.is_open:
        return
    nodes: list[Node] = []
    for entry in report.entries:
        nodes.append(leaf if entry.parent < 0 else nodes[entry.parent].children[entry.position])
        if entry.split:
            nodes[-1].taken = True
            tree.expand(nodes[-1], tree.choices.pool.number(entry.split[0]), entry.split[1])
    for node, entry in zip(nodes, report.entries):
        if entry.lemma is not None and node.is_open:
            tree.close(node, log[entry.lemma])


def shared_descent(board: Board, workers: Workers) -> Search[None]:
    """Descent starts on up to half of the workers, and on fewer the longer they fail."""
    clock, errands, spent = Deadline(ALONE_SECONDS), _Errands(board.inner, workers), 0.0
    while True:
        if not clock.remaining and spent < workers.slots * min(clock.elapsed / 2, 10 + clock.elapsed / 8):
            spent += (seconds := 2.0)
            job = errands.job(board.wanted or 0, seconds)
            errands.out[workers.submit(tasks.descend, job, next(errands.seeds), board.draft)] = None
        for _, report in errands.returned():
            if report and report.pieces and (board.wanted is None or len(report.pieces) <= board.wanted):
                board.post(errands.found(report))
                clock, spent = Deadline(0), 0.0
        yield
