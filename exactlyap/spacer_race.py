"""`crosscheck` for safety: the search beside z3's Spacer, and then z3 on what the search found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from exactlyap.comparison import CONFIRMING_SHARE, Comparison, race, reached, together
from exactlyap.engines import horn
from exactlyap.engines.dispatch import settle_safety
from exactlyap.engines.task import Task
from exactlyap.explain.safety import with_remarks
from exactlyap.model.result import Status


@dataclass(frozen=True)
class SafetyComparison(Comparison):
    """The engines are `auto` and `spacer`. `verdicts["auto"]["smt"]` is what z3 said of the proof that was found."""

    @property
    def contradictions(self) -> list[str]:
        said = self.faults
        if self.verdicts.get("auto", {}).get("smt") == Status.INVALID:
            said.append(f"auto's {self.engines['auto'].rule} is rejected by z3")
        ours, theirs = self.engines["auto"].status, self.engines["spacer"].solver_answer
        if (ours, theirs) in ((Status.SAFE, "unsat"), (Status.UNSAFE, "sat")):
            said.append(f"auto says {ours}, but Spacer says the opposite")
        return said

    def confirmed_by(self, rival: str) -> dict[str, bool]:
        return {name: said["smt"] == Status.VALID for name, said in self.verdicts.items() if rival == "spacer"}

    def _problem(self) -> dict[str, Any]:
        return self.system.to_dict()


def compare_safety(task: Task) -> Comparison:
    limit, clock = task.deadline.remaining, task.deadline
    engines = race(task, {"auto": partial(settle_safety, needs_set=True), "spacer": horn.run_spacer})
    engines = {name: with_remarks(task.system, result) for name, result in engines.items()}
    confirming = replace(task, deadline=clock.within(max(CONFIRMING_SHARE * limit, clock.remaining / 2)))

    def verdict() -> str:
        agrees = horn.confirms(confirming, engines["auto"])
        return Status.UNKNOWN if agrees is None else Status.VALID if agrees else Status.INVALID

    verdicts = {"auto": together({"smt": lambda: reached(verdict)}, clock)} if engines["auto"].certified else {}
    return SafetyComparison(task.system, 0, task.settings.seed, engines, verdicts, clock.elapsed, clock.cancelled)
