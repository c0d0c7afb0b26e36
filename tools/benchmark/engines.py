"""Every engine beside the paper's algorithm, and the tree's options on the paper's examples."""

from __future__ import annotations

import math
import random
import statistics

import exactlyap as el
from tools.benchmark import baseline
from tools.benchmark.common import ANSWERS, cell, command, figure, path_of, table, timed, two_at_a_time, warm_up
from tools.families import in_coordinates, random_change

LIMIT = 30
_SYSTEMS = (
    "paper_oscillator paper_rotation jr_halfplanes tedrake_common tan_platzer_quadrants abate_acc2020 zelentsovsky_4 "
    "spring_pid kyx6_3d abate_acc2021_4d"
)
_PROBLEMS = [
    *((name, ANSWERS[name]["exists"], "found") for name in _SYSTEMS.split()),
    ("paper_rotation", 8, "found"),
    ("paper_oscillator", 3, "none"),
    ("paper_rotation", 3, "none"),
]
_RIVALS = ("tree", "smt", "milp", "baseline")


def _run(name: str, m: int, truth: str, engine: str) -> tuple[str, float | None]:
    """The table's cell, and the seconds if the problem was settled."""
    if engine == "baseline":
        status, seconds = timed(baseline.solve, el.load(path_of(name)), m, LIMIT)
        return (figure(seconds), seconds) if status == truth else ("–" if status == "unknown" else "wrong", None)
    result = el.solve(path_of(name), m, engine=engine, time_limit=LIMIT)
    assert result.status in (truth, "unknown", "none-robust"), (name, engine, result)
    return cell(result), result.seconds if result.status == truth else None


def side_by_side() -> str:
    warm_up()
    columns = {"auto": [_run(*problem, "auto") for problem in _PROBLEMS]}
    runs = two_at_a_time(_run, [(*problem, engine) for engine in _RIVALS for problem in _PROBLEMS])
    columns |= {engine: runs[k * len(_PROBLEMS) : (k + 1) * len(_PROBLEMS)] for k, engine in enumerate(_RIVALS)}
    means = {name: statistics.geometric_mean(s or LIMIT for _, s in column) for name, column in columns.items()}
    rows: list[list[object]] = [
        [*problem, *(column[k][0] for column in columns.values())] for k, problem in enumerate(_PROBLEMS)
    ]
    rows.append(["**settled**", "", "", *(sum(s is not None for _, s in column) for column in columns.values())])
    rows.append(["**geometric mean**", "", "", *map(figure, means.values())])
    ratio = means["baseline"] / means["auto"]
    return f"{table(['system', 'm', 'answer', *columns], rows)}\n\n`auto` is {ratio:.0f} times as fast as the baseline."


def cross_validation() -> str:
    rows = []
    for name, m, truth in _PROBLEMS:
        answer, seconds = command("crosscheck", path_of(name), "-m", m)
        assert answer["agree"] and answer["certified"] and answer["status"] == truth, answer
        answered = [engine for engine, said in answer["engines"].items() if said["certified"]]
        put = [engine for engine in answered if "encodings" in answer["engines"][engine]]
        counts = [
            f"{len(answer['engines'][rival]['confirmed'])} of {len(set(put) - {rival})}" for rival in ("smt", "milp")
        ]
        rows.append([name, m, ", ".join(answered), *counts, figure(seconds)])
    return table(["system", "m", "answered alone", "z3 confirmed", "CBC confirmed", "s"], rows)


def _in_other_units(engine: str, seed: int) -> float:
    system = in_coordinates(el.load(path_of("paper_rotation")), random_change(2, random.Random(seed), 3))
    result = el.solve(system, 8, engine=engine, time_limit=LIMIT)
    return result.seconds if result.status == "found" else math.inf


def other_units() -> str:
    rows = []
    for engine in ("tree", "smt", "milp"):
        times = two_at_a_time(_in_other_units, [(engine, seed) for seed in range(10)])
        rows.append(
            [
                engine,
                sum(map(math.isfinite, times)),
                *(figure(t) if t < math.inf else "–" for t in (statistics.median(times), max(times))),
            ]
        )
    return table(["engine", "found, of 10", "median, s", "slowest, s"], rows)


def tree_options() -> str:
    exact = "--branching clause --arithmetic exact"
    cases = [
        ("paper_oscillator", 4, "", 20),
        ("paper_rotation", 8, "", 20),
        ("paper_oscillator", 4, exact, 3),
        ("paper_rotation", 8, exact, 3),
        ("paper_oscillator", 4, f"{exact} --center mve", 3),
        ("paper_oscillator", 3, "", 3),
        ("paper_rotation", 4, "", 3),
        ("paper_oscillator", 3, "--branching clause --epsilon 0.05", 3),
        ("paper_oscillator", 3, "--branching clause --epsilon 0.05 --center mve", 3),
    ]
    rows = []
    for name, m, options, seeds in cases:
        line = ["solve", path_of(name), "-m", m, "--engine", "tree", *options.split()]
        answers, times = zip(*(command(*line, "--seed", seed) for seed in range(seeds)))
        statuses = ", ".join(sorted({answer["status"] for answer in answers}))
        nodes = statistics.median_low(answer["stats"]["nodes"] for answer in answers)
        rows.append(
            [
                name,
                m,
                options and f"`{options}`",
                statuses,
                seeds,
                nodes,
                *map(figure, (statistics.median(times), max(times))),
            ]
        )
    return table(["system", "m", "options", "answer", "seeds", "median nodes", "median s", "slowest s"], rows)
