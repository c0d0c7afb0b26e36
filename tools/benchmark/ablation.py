"""Each method switched off in turn, on the cases to which it contributed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from exactlyap.engines.portfolio.table import METHODS
from tools.benchmark.common import table
from tools.benchmark.corpus import Case, cases
from tools.benchmark.releases import ROOT, Runner, runner

_ENOUGH = 2  # lost cases, after which a method needs no more evidence
_Answer = dict[str, Any]


def _loss(whole: _Answer, without: _Answer) -> str | None:
    if without["status"] != whole["status"] or whole["has_signal"] > without["has_signal"]:
        return "unsettled"
    if whole["pieces"] and (without["pieces"] or 0) > 1.5 * whole["pieces"]:
        return "more pieces"
    return "slower" if without["seconds"] > 2 * whole["seconds"] + 0.2 else None


def _row(key: str, runs: list[tuple[Case, _Answer]], ask: Callable[[Case, str], _Answer]) -> list[object]:
    helped = [(case, whole) for case, whole in runs if key in whole["helpers"] and whole["status"] != "unknown"]
    losses: dict[str | None, list[str]] = {"unsettled": [], "more pieces": [], "slower": [], None: []}
    for case, whole in sorted(helped, key=lambda run: -run[1]["seconds"]):
        if len(losses["unsettled"]) < _ENOUGH:
            losses[_loss(whole, ask(case, key))].append(f"`{case.call}` {case.name}")
    worst = next((f"{loss}: {names[0]}" for loss, names in losses.items() if loss and names), "nothing")
    return [key, len(helped), *(len(names) for loss, names in losses.items() if loss), worst]


def each_method(keys: Sequence[str] = ()) -> str:
    corpus, idle = cases(), SimpleQueue[Runner]()

    def ask(case: Case, without: str) -> _Answer:
        own = idle.get()
        own.ask(case, without)
        answer = own.answer()
        idle.put(own)
        return answer

    with runner(ROOT, corpus) as first, runner(ROOT, corpus) as second, ThreadPoolExecutor(2) as pool:
        idle.put(first)
        idle.put(second)
        runs = list(zip(corpus, pool.map(lambda case: ask(case, ""), corpus)))
        rows = list(pool.map(lambda key: _row(key, runs, ask), keys or [method.key for method in METHODS]))
    return table(["method", "helped", "unsettled", "more pieces", "slower", "for example"], rows)
