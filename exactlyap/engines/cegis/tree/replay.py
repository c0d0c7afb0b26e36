"""A proof for a solver's "there is none": Algorithm 1 again, on just the witnesses that the solver was given."""

from __future__ import annotations

from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.tree.algorithm import TreeSearch
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Search, Task
from exactlyap.exact.linear import Matrix
from exactlyap.proofs.findings import Refutation


class _Satisfied(Exception):
    """A candidate is good at all the witnesses."""


class _Replay(TreeSearch):
    def _first_violated(self, pieces: Matrix, suspects: list[int]) -> int:
        """No verifier comes after this, so what floating point passed is tested exactly too."""
        witness = super()._first_violated(pieces, suspects)
        if witness is None:
            witness = super()._first_violated(pieces, list(range(self.pool.sampled)))
        if witness is None:
            raise _Satisfied
        return witness


def replay(task: Task, pieces: int, witnesses: list[Witness]) -> Search[Refutation | None]:
    """Prove that no function fits these witnesses. None if one does."""
    pool = Pool(task.system, task.settings.seed, task.deadline, only=witnesses)
    search = _Replay(task, pool, pieces, "maximum")
    while True:
        try:
            finding = search.step()
        except _Satisfied:
            return None
        if isinstance(finding, Refutation):
            return finding
        task.progress(f"replaying the witnesses into a proof: {task.stats.nodes:,} nodes")
        yield
