"""Short restarts beside the main tree, as in SAT solvers. They are not in the paper.

The time to find a function is heavy-tailed: an early wrong turn can hold one tree for hours, but seldom several.
A refutation needs one whole tree, so the main one is never restarted.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.tree.algorithm import TreeSearch, main_tree
from exactlyap.engines.task import Search, Task
from exactlyap.proofs.findings import Finding

_PROBE_NODES = {"maximum": 60, "clause": 600}  # the shortest probe of each kind; longer goes deeper, and restarts less
_FIRST_SHARE = 2  # the probes' effort for each unit of the main tree's; more finds sooner, and refutes later
_PATIENCE = 500_000  # the effort after which that share has halved, as the answer is then likelier to be no


def search_tree(task: Task, pieces: int, main: TreeSearch | None = None, pool: Pool | None = None) -> Search[Finding]:
    """The main tree in turns with probes. Without `main`, one is made, on `pool` if that is given."""
    main = main or main_tree(task, pieces, pool)
    probes = Probes(task, main.pool, pieces)
    while True:
        # Turns go by counted effort, so a seed fixes the run.
        share = _FIRST_SHARE / (1 + probes.effort / _PATIENCE)
        is_main_turn = main.pool.is_whole_problem or share * main.effort <= probes.effort
        finding = main.step() if is_main_turn else probes.step()
        if finding:
            return finding
        task.progress(f"tree, {pieces} pieces: {task.stats.nodes:,} nodes")
        yield


class Probes:
    """Fresh trees with growing budgets, explored one leaf at a time."""

    def __init__(self, task: Task, pool: Pool, pieces: int) -> None:
        self.effort = 0
        self._turns = _turns(task, pool, pieces)

    def step(self) -> Finding | None:
        search = next(self._turns)
        before = search.effort
        finding = search.step()
        self.effort += search.effort - before
        return finding


def _turns(task: Task, pool: Pool, pieces: int) -> Iterator[TreeSearch]:
    """Each probe, once for every leaf in its budget."""
    branchings = [task.settings.branching] if task.settings.branching else list(_PROBE_NODES)
    for probe in itertools.count(1):
        length = probe & -probe  # 1, 2, 1, 4, 1, 2, 1, 8, …: each length gets the same effort in all
        for branching in branchings:
            search = TreeSearch(task, pool, pieces, branching, probe)
            yield from itertools.repeat(search, _PROBE_NODES[branching] * length)
