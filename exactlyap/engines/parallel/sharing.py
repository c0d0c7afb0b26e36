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
from exactlyap.engines.cegis.tree.algorithm import main_tree, search_tree
from exactlyap.engines.cegis.tree.lemmas import Lemma
from exactlyap.engines.cegis.tree.nodes import NEWEST, SHALLOWEST, Node, Tree
from exactlyap.engines.parallel import tasks
from exactlyap.engines.parallel.wire import Entry, Path, Report, read_record
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search, Task
from exactlyap.errors import Fault
from exactlyap.proofs.findings import Finding, Found

ALONE_SECONDS = 1.0  # a search this short is over before workers could help
_POLL_SECONDS = 0.02
_LARGEST_BUNDLE = 40


class _Errands:
    """The tasks of one search that are out with the workers."""

    def __init__(self, task: Task, workers: Workers) -> None:
        self.task, self.workers = task, workers
        self.out: dict[Any, list[Node]] = {}
        self._key, self._problem = os.urandom(8).hex(), pickle.dumps((task.system, task.settings))
        self.seeds = itertools.count(task.settings.seed % 2**32 * 2**20 + 1)

    def job(self, pieces: int, seconds: float) -> tasks.Job:
        remaining = self.task.deadline.remaining
        return tasks.Job(self._key, self._problem, pieces, min(seconds, remaining), remaining + 1)

    def returned(self) -> Iterator[tuple[list[Node], Report | None]]:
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
    search, clock = main_tree(task, pieces), Deadline(ALONE_SECONDS)
    alone, pool = search_tree(task, pieces, search), search.pool
    try:
        while clock.remaining or not workers.are_ready():
            next(alone)
            yield
    except StopIteration as stop:
        return stop.value
    tree, errands, logs, probed = search.tree, _Errands(task, workers), dict[str, list[Lemma]](), 0.0
    orders = itertools.cycle([NEWEST] * 7 + [SHALLOWEST])
    while tree.root.lemma is None:
        # Short slices split the tree early on; long ones later keep the traffic low.
        seconds = min(max(0.3, clock.elapsed / 12), 10.0)
        while len(errands.out) < 2 * workers.slots:
            if not pool.is_whole_problem and probed < workers.slots * min(clock.elapsed / 2, 2 + clock.elapsed / 20):
                probed += (budget := max(seconds, 1.5))
                errands.out[workers.submit(tasks.probe, errands.job(pieces, budget), next(errands.seeds))] = []
            elif leaves := _bundle(tree, next(orders)):
                paths, received = [_path(tree, leaf) for leaf in leaves], {name: len(log) for name, log in logs.items()}
                errands.out[workers.submit(tasks.explore, errands.job(pieces, seconds), paths, received)] = leaves
            else:
                break
        for leaves, report in errands.returned():
            if report and (report.pieces or report.refutation):
                return report.refutation or errands.found(report)
            report = report or Report(task.stats)
            log = logs.setdefault(report.author, [])
            for record in report.lemmas[len(log) - report.first :]:
                log.append(read_record(record, log, tree.choices))
            _put_back(tree, leaves[len(report.subtrees) :])
            for leaf, entries in zip(leaves, report.subtrees):
                _graft(tree, leaf, entries, log)
        task.progress(f"tree, {pieces} pieces: {task.stats.nodes:,} nodes on {workers.slots} workers")
        yield
    return search.refutation(tree.root.lemma)


def _bundle(tree: Tree, order: int) -> list[Node]:
    """Most leaves close at once, and a task costs far more than that. Half are left for the other workers."""
    leaves = list(itertools.islice(iter(lambda: tree.take(order), None), 2 * _LARGEST_BUNDLE))
    half = (len(leaves) + 1) // 2
    _put_back(tree, leaves[half:])
    return leaves[:half]


def _put_back(tree: Tree, leaves: list[Node]) -> None:
    for leaf in reversed(leaves):
        if leaf.is_open:
            leaf.taken = False
            tree.offer(leaf)


def _path(tree: Tree, leaf: Node) -> Path:
    choices = [tree.choices.all[node.choice] for node in leaf.lineage()]
    return [(tree.choices.pool[w].name, piece, winner) for w, piece, winner in reversed(choices)]


def _graft(tree: Tree, leaf: Node, entries: list[Entry], log: list[Lemma]) -> None:
    if not leaf.is_open or (len(entries) == 1 and entries[0].lemma is None):
        _put_back(tree, [leaf])
        return
    nodes: list[Node] = []
    for entry in entries:
        nodes.append(leaf if entry.parent < 0 else nodes[entry.parent].children[entry.position])
        if entry.split:
            nodes[-1].taken = True
            tree.expand(nodes[-1], tree.choices.pool.named(entry.split[0]), entry.split[1])
    for node, entry in zip(nodes, entries):
        if entry.lemma is not None and node.is_open:
            tree.close(node, log[entry.lemma])


def shared_descent(portfolio: Portfolio, workers: Workers) -> Search[None]:
    """Descent starts on up to half of the workers, and on fewer the longer they fail."""
    clock, errands, spent = Deadline(ALONE_SECONDS), _Errands(portfolio.inner, workers), 0.0
    while True:
        if not clock.remaining and spent < workers.slots * min(clock.elapsed / 2, 10 + clock.elapsed / 8):
            spent += (seconds := 2.0)
            job = errands.job(portfolio.wanted or 0, seconds)
            errands.out[workers.submit(tasks.descend, job, next(errands.seeds), portfolio.draft)] = []
        for _, report in errands.returned():
            if report and report.pieces and (portfolio.wanted is None or len(report.pieces) <= portfolio.wanted):
                portfolio.post(errands.found(report))
                clock, spent = Deadline(0), 0.0
        yield
