"""Time against n on NAE-SAT3 systems, with a SAT solver on the formula itself as the limit."""

from __future__ import annotations

import itertools
import statistics
import tempfile
from pathlib import Path

from pysat.solvers import Solver

import exactlyap as el
from exactlyap.plot import canvas
from tools.benchmark.common import DOCS, figure, measured_command, table, timed, two_at_a_time

LIMIT = 60
SIZES = (10, 20, 40, 100, 200)
ENGINES = ("tree", "smt", "milp", "CaDiCaL")
SEEDS = (0, 1, 2)


def _seconds(n: int, answer: str, engine: str, seed: int) -> float:
    """The time to a certified answer, or infinity."""
    formula = el.random_formula(n, answer=answer, seed=seed)
    if engine == "CaDiCaL":
        both = [[sign * literal for literal in clause] for clause in formula.clauses for sign in (1, -1)]
        with Solver("cadical153", both) as solver:
            return timed(solver.solve)[1]
    result = el.solve(formula.system(), engine=engine, time_limit=LIMIT)
    assert not result.certified or result.status == ("found" if answer == "yes" else "none")
    return result.seconds if result.certified else float("inf")


def against_size() -> str:
    medians: dict[tuple[int, str, str], float] = {}
    active = list(itertools.product(("yes", "no"), ENGINES))
    for n in SIZES:  # an engine that mostly fails at one size is not run at the next
        times = two_at_a_time(_seconds, [(n, *key, seed) for key in active for seed in SEEDS])
        for k, key in enumerate(active):
            medians[n, *key] = statistics.median(times[k * len(SEEDS) : (k + 1) * len(SEEDS)])
        active = [key for key in active if medians[n, *key] < LIMIT]
    settled = {key: seconds for key, seconds in medians.items() if seconds < LIMIT}
    with canvas.new_figure(7.5, 3.4) as picture:
        for axes, answer in zip(picture.subplots(1, 2, sharey=True), ("yes", "no")):
            for engine in ENGINES:
                sizes = [n for n in SIZES if (n, answer, engine) in settled]
                axes.plot(sizes, [settled[n, answer, engine] for n in sizes], "o-", ms=4, label=engine)
            axes.set(title=f"answer: {answer}", xlabel="variables n", ylabel="seconds", yscale="log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
        picture.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        canvas.save(picture, DOCS / "images" / "nae.png")
    rows = [
        [
            n,
            *(
                " / ".join(figure(settled[n, a, e]) if (n, a, e) in settled else "–" for a in ("yes", "no"))
                for e in ENGINES
            ),
        ]
        for n in SIZES
    ]
    return f"{table(['n', *ENGINES], rows)}\n\n![Time against n](images/nae.png)\n\n{_generation()}"


def _generation() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "system.json")
        for n in (100, 1000):
            _, seconds, megabytes = measured_command("generate", "--variables", n, "-o", path)
            rows.append([n, figure(seconds), megabytes, path.stat().st_size // 1000])
    return table(["`generate`, n", "s", "peak MB", "file, kB"], rows)
