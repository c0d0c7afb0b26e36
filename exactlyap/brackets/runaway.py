"""Why an output may have no bound."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace

from exactlyap.engines.dispatch import settle
from exactlyap.engines.portfolio.safety.highest import Reach
from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.simplex import Simplex, Unbounded
from exactlyap.model.cone import Cone
from exactlyap.model.mode import Mode
from exactlyap.model.notation import mode_text
from exactlyap.model.outputs import Output
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.system import System

_SECONDS = 2.0


def is_unbounded_at_start(system: System, output: Output) -> bool:
    d = system.dimension
    parts = ((start & Polyhedron(case.where), case) for union in system.starts for start in union for case in output)
    aims = (
        (Simplex(d, part.constraints(d)), tuple(term for term in case.value if term[0] < d)) for part, case in parts
    )
    return any(isinstance(lp.maximize(aim), Unbounded) for lp, aim in aims)


def growth_reason(task: Task, name: str, reach: Reach) -> tuple[str, bool]:
    """And whether looking for a bound is of no use. The cause is proved, for the part of the state that matters."""
    system, chart, seen = task.system, reach.legs[0].move.layout.chart, f"{name} keeps growing in a simulation"
    late = Counter(system.steps[leg.move.edge].mode for leg in reach.legs[1 + len(reach.legs) // 2 :])
    if not late:
        return seen, False

    def linear_part(mode: Mode) -> Mode:
        motion = mode.motion.parts[0]
        return Mode.of(motion.from_matrix([row[: chart.size] for row in chart.matrix(motion)]), Cone(chart.size))

    q = late.most_common(1)[0][0]
    parts = [system.modes[q]] if system.has_domains else system.modes
    linear = System(map(linear_part, parts), edges=None if system.has_domains else system.edges)
    with suppress(OutOfTime, Undecidable):
        result = settle(replace(task, system=linear, deadline=task.deadline.within(_SECONDS)), is_hasty=True)
        if result.stability == "unstable":
            mode = f", mostly under {mode_text(q, system.modes[q].name)}, and that mode alone"
            subject, cause = (mode, "") if system.has_domains else (", and the system", f": {result.cause}")
            text = f"{name} seems to grow without bound: it keeps growing in a simulation{subject}"
            text += f" is unstable even with no offset and no disturbance{cause}"
            return text, reach.is_runaway or not system.has_domains
    return seen, False
