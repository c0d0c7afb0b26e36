"""Peaks, tubes and regions of attraction: the published problems, and random ones."""

from __future__ import annotations

import warnings
from collections import Counter

import exactlyap as el
from exactlyap.exact.rational import Rational
from tools import loops
from tools.benchmark.common import INSTANCES, figure, table, timed, two_at_a_time, warm_up

# The 1-norm of the impulse response; for the last four, what a simulated disturbance reaches.
LINEAR = {
    "rakovic_2005": 2.597403,
    "tube_mpc_issue14": 33.46593,
    "wcpg_antoine": 1.402369,
    "sof_emphasis_biquad2": 1.560359,
    "lustre_filter": 0.9953116,
    "closed_loop": 0.7556628,
    "battery_fan": 1.962051,
}
SWITCHED = {
    "antiwindup_pi": 0.1099733,
    "asymmetric_damper": 0.2925004,
    "room_saturated_pi": 2.5,
    "bump_stop": 0.2213513,
}
_LIMIT, _RANDOM_LIMIT = 60.0, 3.0


def _number(value: Rational | None) -> str:
    return "–" if value is None else f"{float(value):.8g}"


def published() -> str:
    warm_up()
    rows = []
    for name, reference in (LINEAR | SWITCHED).items():
        system = el.load(INSTANCES / "peaks" / f"{name}.toml")
        peak, seconds = timed(el.peak, system, tolerance="1e-6" if name in LINEAR else "0.01", time_limit=_LIMIT)
        proof = peak.invariant.size if peak.invariant else "response" * peak.certified
        rows.append([name, reference, _number(peak.lower), _number(peak.upper), peak.status, proof, figure(seconds)])
    return table(["problem", "reference", "lower", "upper", "status", "proof", "s"], rows)


def tubes() -> str:
    systems = {"tube_mpc_issue14": el.load(INSTANCES / "peaks" / "tube_mpc_issue14.toml").asking(output=None)}
    systems |= {f"random, seed {seed}": loops.stable_loop(seed, 10, 3) for seed in range(3)}
    rows = []
    for name, system in systems.items():
        peak, seconds = timed(el.peak, system, tolerance="0.01", time_limit=_LIMIT)
        assert peak.invariant
        minimal, pruning = timed(peak.invariant.minimal)
        sizes = [len(own.cells()[0]) for own in (peak.invariant, minimal)]
        rows.append([name, system.dimension, peak.status, figure(seconds), *sizes, figure(pruning)])
    return table(["system", "d", "status", "s", "rows", "rows that are needed", "s to find those"], rows)


def regions() -> str:
    warm_up()
    rows = []
    for path in sorted((INSTANCES / "regions").glob("*.toml")):
        system, reading = timed(el.load, path)
        result, seconds = timed(el.decide, system, time_limit=2 * _LIMIT)
        size = result.invariant.size if result.invariant else ""
        rows.append([path.stem, result.status, result.rule or "", size, figure(reading), figure(seconds)])
    return table(["problem", "answer", "rule", "region", "reading", "s"], rows)


def _judged(is_peak: bool, seed: int) -> tuple[str, bool]:
    warnings.simplefilter("ignore")
    return (loops.judged_peak if is_peak else loops.judged_loop)(seed, _RANDOM_LIMIT)


def random_questions() -> str:
    rows = []
    for name, count in (("`peak`", 200), ("`decide`", 100)):
        runs = two_at_a_time(_judged, [(name == "`peak`", seed) for seed in range(1000, 1000 + count)])
        answers = ", ".join(f"{n} {answer}" for answer, n in Counter(answer for answer, _ in runs).most_common())
        rows.append([name, count, answers, sum(is_wrong for _, is_wrong in runs)])
    return table(["command", "systems", "answers", "contradicted"], rows)
