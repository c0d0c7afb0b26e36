"""Seeded awkward systems through every engine. Any disagreement is shrunk and saved.

python -m tools.differential --count 1000
python -m tools.differential --count 1000 --affine
"""

from __future__ import annotations

import argparse
import json
import random
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.engines import horn
from exactlyap.engines.dispatch import attempt
from exactlyap.engines.task import Task
from exactlyap.errors import UNAVAILABLE, OutOfTime, is_unavailable
from exactlyap.exact.rational import mpq
from exactlyap.model.settings import Settings
from tools import affine
from tools.families import awkward_graph, awkward_system

ENGINES = ("tree", "smt", "milp", "auto", "minimize")


@dataclass
class Trial:
    statuses: dict[str, str] = field(default_factory=dict)
    complaints: list[str] = field(default_factory=list)


def trial(system: el.System, pieces: int, seconds: float) -> Trial:
    """Every answer bounds the fewest pieces from above or below. No lower bound may pass an upper one."""
    outcome = Trial()
    enough: dict[str, float] = {}
    needed: dict[str, float] = {}
    for name in ENGINES:
        try:
            if name == "minimize":
                result = el.minimize(system, time_limit=seconds)
            else:
                result = el.solve(system, pieces, engine=name, time_limit=seconds)
            if result.function:
                enough[name] = result.function.size
                if el.verify(system, result.function, engine="smt").status == "invalid":
                    outcome.complaints.append(f"z3 rejects the function of {name}")
        except el.Fault as fault:
            outcome.complaints.append(f"{name}: {fault}")
            continue
        if is_unavailable(result.reason):
            outcome.statuses[name] = UNAVAILABLE
            continue
        outcome.statuses[name] = (
            "found, not proved minimal" if result.function and result.minimal is False else result.status
        )
        if name != "minimize" and enough.get(name, 0) > pieces:
            outcome.complaints.append(f"{name} used too many pieces")
        needed[name] = {"none": pieces + 1, "none-convex": float("inf")}.get(result.status, result.lower_bound or 0)
    outcome.complaints += [
        f"{finder} has {count} pieces, but {refuter} needs {bound}"
        for finder, count in enough.items()
        for refuter, bound in needed.items()
        if count < bound
    ]
    return outcome


def safety_trial(system: el.System, seconds: float) -> Trial:
    """`safe` against Spacer, z3 on its proof, and a simulation."""
    outcome = Trial()
    try:
        result = el.safe(system, time_limit=seconds)
        task = Task(system, Settings(time_limit=seconds), Deadline(seconds))
        spacer = attempt(task, horn.run_spacer)
        with suppress(OutOfTime):
            if result.certified and horn.confirms(replace(task, deadline=Deadline(seconds)), result) is False:
                outcome.complaints.append(f"z3 rejects the {result.rule}")
    except el.Fault as fault:
        return Trial(complaints=[f"safe: {fault}"])
    outcome.statuses = {"safe": result.status, "spacer": "not asked" if horn.obstacle(system) else spacer.status}
    outcome.statuses["only spacer"] = "yes" if result.status == "unknown" != spacer.status else "no"
    if {result.status, spacer.status} == {"safe", "unsafe"}:
        outcome.complaints.append(f"safe says {result.status}, and Spacer {spacer.status}")
    if result.invariant and affine.contradicts(system, result.invariant):
        outcome.complaints.append("a simulation leaves the invariant")
    return outcome


def run_affine(seeds: range, seconds: float) -> tuple[dict[str, Counter[str]], list[el.System]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    failures = []
    for seed in seeds:
        system = affine.random_problem(random.Random(seed))
        outcome = safety_trial(system, seconds)
        for name, status in outcome.statuses.items():
            counts[name][status] += 1
        if outcome.complaints:
            about = {"name": f"seed_{seed}", "source": "; ".join(outcome.complaints)}
            failures.append(el.loads(json.dumps(system.to_dict() | about)))
    return counts, failures


def simpler_systems(system: el.System) -> Iterator[el.System]:
    """The system with one mode or one domain row fewer, or one entry rounded or set to zero."""

    def with_mode(q: int, matrix: Any, domain: Any) -> el.System:
        mode = el.Mode(domain=domain, **{system.modes[q].kind: matrix})
        return system.with_modes([*system.modes[:q], mode, *system.modes[q + 1 :]])

    for q, mode in enumerate(system.modes):
        edges = system.edges and [(source, target, k - (k > q)) for source, target, k in system.edges if k != q]
        with suppress(el.InputError):  # a location or the system needs that mode
            yield el.System(system.modes[:q] + system.modes[q + 1 :], system.positivity, edges=edges)
        for r in range(len(mode.domain)):
            yield with_mode(q, mode.matrix, mode.domain[:r] + mode.domain[r + 1 :])
        for i, j, entry in mode.motion.parts[0].entries:
            value = mpq(entry)
            for smaller in dict.fromkeys((mpq(0), mpq(int(value)), value / abs(value))):
                if abs(smaller) < abs(value):
                    matrix = [list(row) for row in mode.matrix]
                    matrix[i][j] = smaller
                    yield with_mode(q, matrix, mode.domain)


def shrink(system: el.System, still_fails: Callable[[el.System], object]) -> el.System:
    while smaller := next(filter(still_fails, simpler_systems(system)), None):
        system = smaller
    return system


def run(seeds: range, seconds: float, graphs: bool = False) -> tuple[dict[str, Counter[str]], list[el.System]]:
    """The count of each status by engine, and the shrunk systems on which something went wrong."""
    counts: dict[str, Counter[str]] = {name: Counter() for name in ENGINES}
    failures = []
    for seed in seeds:
        generator = random.Random(seed)
        system = (awkward_graph if graphs else awkward_system)(generator)
        pieces = system.fewest_pieces + generator.choice((0, 0, 1, 1, 2))
        outcome = trial(system, pieces, seconds)
        for name, status in outcome.statuses.items():
            counts[name][status] += 1
        if outcome.complaints:
            small = shrink(system, lambda simpler, m=pieces: trial(simpler, m, seconds).complaints)  # type: ignore[misc]
            source = "; ".join(outcome.complaints)
            about: dict[str, Any] = {"pieces": pieces, "name": f"seed_{seed}", "source": source}
            failures.append(el.System(small.modes, small.positivity, edges=small.edges, **about))
    return counts, failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, default=2, help="for each engine on each system")
    parser.add_argument("--graphs", action="store_true", help="systems with maps and edges")
    parser.add_argument("--affine", action="store_true", help="questions about safety, with offsets and disturbances")
    options = parser.parse_args()
    warnings.simplefilter("ignore", el.InputWarning)
    seeds, seconds = range(options.seed, options.seed + options.count), options.time_limit
    counts, failures = run_affine(seeds, seconds) if options.affine else run(seeds, seconds, options.graphs)
    for system in failures:
        system.save(f"contradiction-{system.name}.json")
        print(f"contradiction-{system.name}.json: {system.source}", file=sys.stderr)
    print(json.dumps({"systems": options.count, "contradictions": len(failures), "engines": counts}, indent=2))
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
