"""What runs on a worker. Every task ends by itself after a slice of time, since Dask cannot stop a running one."""

from __future__ import annotations

import os
import pickle
import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.tree.algorithm import TreeSearch, main_tree
from exactlyap.engines.cegis.tree.nodes import Node, Order
from exactlyap.engines.cegis.tree.probes import Probes
from exactlyap.engines.parallel.wire import Entry, Log, Path, Report, SentSplit, read_choice
from exactlyap.engines.task import Task
from exactlyap.model.result import Stats
from exactlyap.proofs.findings import Found

# A worker thread keeps its last few searches, with all that they have learnt. Losing them only costs time.
_kept = threading.local()
_MOST_KEPT = 4


@dataclass(frozen=True)
class Job:
    key: str
    problem: bytes  # the system and the settings, pickled once
    pieces: int
    seconds: float
    remaining: float

    def task(self, seed: int | None = None) -> Task:
        system, settings = pickle.loads(self.problem)
        settings = settings if seed is None else replace(settings, seed=seed)
        return Task(system, settings, Deadline(self.remaining))


class _Kept(NamedTuple):
    search: TreeSearch
    log: Log
    author: str


def _kept_search(job: Job) -> _Kept:
    searches: dict[str, _Kept] = _kept.__dict__.setdefault("searches", {})
    if job.key not in searches:
        search = main_tree(job.task(), job.pieces)
        searches[job.key] = _Kept(search, Log(search.choices), os.urandom(8).hex())
        if len(searches) > _MOST_KEPT:
            del searches[next(iter(searches))]
    return searches[job.key]


def explore(job: Job, paths: list[Path], received: dict[str, int]) -> Report:
    """Work on the subtree below each path in turn while the time lasts, and report each as far as it got."""
    search, log, author = _kept_search(job)
    tree, stats, clock = search.tree, search.task.stats, Deadline(job.seconds)
    vars(stats).update(vars(Stats()))
    subtrees = []
    for path in paths:
        tree.restart([read_choice(search.choices, sent) for sent in path])
        # Strictly depth first leaves few open ends. The client sees to it that no leaf waits for ever.
        while tree.root.lemma is None and (clock.remaining or not stats.nodes):
            found = search.step(Order.NEWEST)
            if isinstance(found, Found):
                return Report(replace(stats), found.pieces, found.method)
        subtrees.append(_entries(search, log))
        if not clock.remaining:
            break
    first = received.get(author, 0)
    return Report(replace(stats), subtrees=subtrees, author=author, first=first, lemmas=log.records[first:])


def _entries(search: TreeSearch, log: Log) -> list[Entry]:
    nodes: list[tuple[int, int, Node]] = [(-1, 0, search.tree.root)]
    for at, (_, _, node) in enumerate(nodes):
        nodes += [(at, position, child) for position, child in enumerate(node.children)]
    log.extend([node.lemma for _, _, node in nodes if node.lemma])
    entries = []
    for parent, position, node in nodes:
        lemma = log.numbers[node.lemma] if node.lemma else None
        split = SentSplit(search.pool[node.split.witness].name, node.split.piece) if node.children else None
        entries.append(Entry(parent, position, lemma, split))
    return entries


def probe(job: Job, seed: int) -> Report:
    """Fresh trees with a seed of their own."""
    task = job.task(seed)
    probes, clock = Probes(task, Pool(task.system, seed, task.deadline), job.pieces), Deadline(job.seconds)
    while clock.remaining:
        finding = probes.step()
        if isinstance(finding, Found):
            return Report(task.stats, finding.pieces, finding.method)
        if finding:
            return Report(task.stats, refutation=finding)
    return Report(task.stats)
