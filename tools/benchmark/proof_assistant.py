"""How long Coq takes for an exported certificate."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import exactlyap as el
from tools.benchmark.common import INSTANCES, figure, table, timed


def _cases() -> Iterator[tuple[str, el.Result]]:
    oscillator, rotation = (INSTANCES / "published" / f"paper_{name}.json" for name in ("oscillator", "rotation"))
    yield "the paper's oscillator, 4 pieces", el.solve(oscillator, 4)
    yield "the paper's rotation, 6 pieces", el.solve(rotation, 6)
    yield "the paper's rotation, none with 3", el.solve(rotation, 3, engine="tree")
    yield "the same, by `clause`", el.solve(rotation, 3, engine="tree", branching="clause")
    yield "nae_010_yes", el.solve(INSTANCES / "nae" / "nae_010_yes.json")
    yield "nae_010_no", el.solve(INSTANCES / "nae" / "nae_010_no.json", engine="tree")
    yield "wh_kill_hold_1_3", el.solve(INSTANCES / "deadline_misses" / "wh_kill_hold_1_3.json")
    for name in ("heater", "roux2015_linear_unsafe"):
        yield name, el.safe(INSTANCES / "safety" / f"{name}.toml")
    delayed = el.load(INSTANCES / "models" / "delay_first_order.toml", parameters={"tau": [1, 5]})
    yield "delay_first_order, up to 5 steps", el.solve(delayed, 5_000)
    yield "chain6_50pc", el.solve(INSTANCES / "large" / "chain6_50pc.json", 5_000)


def compile_times() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, result in _cases():
            assert result.certificate
            el.export(result.certificate, path := Path(folder) / "proof.v")
            run, seconds = timed(subprocess.run, ["coqc", path.name], cwd=folder, capture_output=True)
            pieces = sum(map(len, result.function.groups)) if result.function else ""
            answer = "accepted" if run.returncode == 0 else "REJECTED"
            rows.append([name, result.rule, pieces, path.stat().st_size // 1000, answer, figure(seconds)])
    return table(["problem", "rule", "pieces", "kB", "by Coq", "s"], rows)
