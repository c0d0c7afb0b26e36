"""What a linear system settles: instability near the equilibrium, and convergence from everywhere."""

from __future__ import annotations

from exactlyap.engines.portfolio.equilibria.convergence import Convergence
from exactlyap.engines.portfolio.run.deciding import deciding, run_decide
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.strict_guards import require_one_reading
from exactlyap.engines.task import Search

_NOT_CONVEX = ("words", "quadratic, ahead", "absolute")  # their proofs do not cover a mixture of maps


def nearby(contest: Convergence) -> Search[None]:
    task = contest.subtask(contest.centred.nearby())
    if not any(mode.cone.support is None for mode in task.system.modes):
        return
    result = yield from deciding(task, contest.linear_methods)
    if result.certificate and result.stability == "unstable":
        require_one_reading(task, result, lambda own, is_hasty: run_decide(own, contest.linear_methods, is_hasty))
        contest.offer("strays", {"rule": "local", "proof": result.certificate.data["proof"]})


def everywhere(contest: Convergence) -> Search[None]:
    if (system := contest.centred.at_any_scale()) is None:
        return
    methods = [m for m in contest.linear_methods if not system.steps.maps or m.key not in _NOT_CONVEX]
    methods = [m for m in methods if m.gives != Gives.NO_FUNCTION]
    result = yield from deciding(contest.subtask(system), methods)
    if result.certificate and result.stability == "stable":
        data = result.certificate.data
        contest.offer("converges", {"rule": "global", "claim": data["claim"], "proof": data["proof"]})
    elif not contest.has_starts:
        contest.setbacks["no proof from everywhere was found; with `initial`, a region may be proved"] = None
