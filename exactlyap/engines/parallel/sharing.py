"""The client's side: hand out subtrees, and join what comes back into one ordinary finding."""

from __future__ import annotations

import itertools
import os
import pickle
import time
from collections.abc import Iterator
from typing import Any, TypeAlias

from exactlyap.cluster import Workers
from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.tree.algorithm import main_tree
from exactlyap.engines.cegis.tree.lemmas import Lemma
from exactlyap.engines.cegis.tree.nodes import Node, Order, Split, Tree
from exactlyap.engines.cegis.tree.probes import search_tree
from exactlyap.engines.parallel import errands
from exactlyap.engines.parallel.wire import Entry, Path, Report, read_record, sent_choice
from exactlyap.engines.task import Search, Task
from exactlyap.errors import Fault
from exactlyap.proofs.findings import Finding, Found

Future: TypeAlias = Any  # Dask has no types


ALONE_SECONDS = 1.0  # a search this short is over before workers could help
_POLL_SECONDS = 0.02  # shorter hands out work sooner, and keeps the client busier
_LARGEST_BUNDLE = 40  # leaves in one task; more save traffic, and balance the load worse
_TASKS_PER_SLOT = 2  # one runs and one waits, so that no worker idles for a round trip
_ORDERS = [Order.NEWEST] * 7 + [Order.SHALLOWEST]  # more of the shallowest give larger tasks, and a wider tree
_SEEDS_PER_RUN = 2**20  # keeps the workers' seeds apart from those of a run with the next seed

# A task's slice grows with the time spent. Short slices split the tree early on; long ones later keep the traffic low.
_SLICE_SHARE, _SHORTEST_SLICE, _LONGEST_SLICE = 1 / 12, 0.3, 10.0

# Probes can find a function early. What they get is taken from the tree, which alone is sure to refute.
_EARLY_SHARE, _HEAD_START, _LATE_SHARE = 1 / 2, 2, 1 / 20  # of each worker's time: a share at first, and less later
_SHORTEST_PROBE = 1.5  # shorter tries more starts, and cuts off more that would succeed


class _Mail:
    """The tasks of one search that are out with the workers."""

    def __init__(self, task: Task, workers: Workers) -> None:
        self.task, self.workers = task, workers
        self.out: dict[Future, list[Node]] = {}
        self._key, self._problem = os.urandom(8).hex(), pickle.dumps((task.system, task.settings))
        self.seeds = itertools.count(task.settings.seed % 2**32 * _SEEDS_PER_RUN + 1)

    def job(self, pieces: int, seconds: float) -> errands.Job:
        remaining = self.task.deadline.remaining
        return errands.Job(self._key, self._problem, pieces, min(seconds, remaining), remaining + 1)

    def returned(self) -> Iterator[tuple[list[Node], Report | None]]:
        """Finished tasks, with no report for one that was lost. Sleeps a moment if there are none."""
        done = [future for future in self.out if future.done()]
        if not done:
            time.sleep(_POLL_SECONDS)
        for future in done:
            if report := self.workers.outcome(future):
                self.task.stats.add(report.stats)
            yield self.out.pop(future), report

    def found(self, report: Report) -> Found:
        assert report.pieces
        verdict = self.task.judge(report.pieces, report.method)
        if isinstance(verdict, Found):
            return verdict
        raise Fault("a worker sent a function that is not valid")


def complete_search(task: Task, pieces: int, pool: Pool | None = None) -> Search[Finding]:
    """What `--engine tree` runs: the search, shared among the task's workers if it has any."""
    if (workers := task.workers) is None:
        return (yield from search_tree(task, pieces, pool=pool))
    search, clock = main_tree(task, pieces, pool), Deadline(ALONE_SECONDS)
    alone = search_tree(task, pieces, search)
    try:
        while clock.remaining or not workers.are_ready():
            next(alone)
            yield
    except StopIteration as stop:
        return stop.value
    tree, mail = search.tree, _Mail(task, workers)
    logs: dict[str, list[Lemma]] = {}
    probed = 0.0
    orders = itertools.cycle(_ORDERS)
    while tree.root.lemma is None:
        seconds = min(max(_SHORTEST_SLICE, _SLICE_SHARE * clock.elapsed), _LONGEST_SLICE)
        while len(mail.out) < _TASKS_PER_SLOT * workers.slots:
            allowance = min(_EARLY_SHARE * clock.elapsed, _HEAD_START + _LATE_SHARE * clock.elapsed)
            if not search.pool.is_whole_problem and probed < workers.slots * allowance:
                budget = max(seconds, _SHORTEST_PROBE)
                probed += budget
                mail.out[workers.submit(errands.probe, mail.job(pieces, budget), next(mail.seeds))] = []
            elif leaves := _bundle(tree, next(orders)):
                paths = [_path(tree, leaf) for leaf in leaves]
                received = {name: len(log) for name, log in logs.items()}
                mail.out[workers.submit(errands.explore, mail.job(pieces, seconds), paths, received)] = leaves
            else:
                break
        for leaves, report in mail.returned():
            if report and (report.pieces or report.refutation):
                return report.refutation or mail.found(report)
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


def _bundle(tree: Tree, order: Order) -> list[Node]:
    """Most leaves close at once, and a task costs far more than that. Half are left for the other workers."""
    leaves = []
    for _ in range(2 * _LARGEST_BUNDLE):
        leaf = tree.take(order)
        if leaf is None:
            break
        leaves.append(leaf)
    half = (len(leaves) + 1) // 2
    _put_back(tree, leaves[half:])
    return leaves[:half]


def _put_back(tree: Tree, leaves: list[Node]) -> None:
    for leaf in reversed(leaves):
        if leaf.is_open:
            leaf.taken = False
            tree.offer(leaf)


def _path(tree: Tree, leaf: Node) -> Path:
    return [sent_choice(tree.choices, node.choice) for node in leaf.lineage()][::-1]


def _graft(tree: Tree, leaf: Node, entries: list[Entry], log: list[Lemma]) -> None:
    if not leaf.is_open or (len(entries) == 1 and entries[0].lemma is None):
        _put_back(tree, [leaf])
        return
    nodes: list[Node] = []
    for entry in entries:
        nodes.append(leaf if entry.parent < 0 else nodes[entry.parent].children[entry.position])
        if entry.split:
            nodes[-1].taken = True
            tree.expand(nodes[-1], Split(tree.choices.pool.named(entry.split.witness), entry.split.piece))
    for node, entry in zip(nodes, entries):
        if entry.lemma is not None and node.is_open:
            tree.close(node, log[entry.lemma])
