"""The default engine on the published systems, as given and in other coordinates and units."""

from __future__ import annotations

import random
import tempfile
from pathlib import Path
from typing import Any

import exactlyap as el
from exactlyap.exact.linear import identity
from tools.benchmark.common import ANSWERS, command, figure, path_of, table, timed
from tools.families import in_coordinates, random_change, shared_eigenvectors, spiral


def _variants(system: el.System, folder: str) -> list[Path]:
    d, paths = system.dimension, [Path(folder, f"{k}.json") for k in range(3)]
    scaled = in_coordinates(system, random_change(d, random.Random(0), 3))
    for variant, path in zip((system, scaled, in_coordinates(system, identity(d), 10**6)), paths):
        variant.save(path)
    return paths


def _three_times(paths: list[Path], *arguments: object) -> tuple[dict[str, Any], str, float]:
    answers, times = zip(*(command(arguments[0], path, *arguments[1:]) for path in paths))
    assert all(answer["certified"] and answer["status"] == answers[0]["status"] for answer in answers), answers
    return answers[0], " / ".join(map(figure, times)), max(max(t / times[0], times[0] / t) for t in times)


def every_system() -> str:
    systems = {name: el.load(path_of(name)) for name in ANSWERS} | {"shared eigenvectors": shared_eigenvectors(9)}
    rows, ratios = [], []
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json")
        for name, system in systems.items():
            paths, known = _variants(system, folder), ANSWERS.get(name, {"exists": 18}).get("exists")
            command("solve", paths[0], "-o", proof)
            checking = timed(el.check, proof)[1]
            answer, times, ratio = _three_times(paths, "solve")
            outcome = len(answer["pieces"]) if "pieces" in answer else f"none (`{answer['rule']}`)"
            _, fixed, other = _three_times(paths, "solve", "-m", known) if known else (None, "", 1)
            rows.append([name, system.dimension, outcome, times, figure(checking), known or "", fixed])
            ratios += [ratio, other]
    head = ["system", "d", "pieces found", "`solve`, s", "check, s", "m", "`solve -m`, s"]
    return f"{table(head, rows)}\n\nThe largest ratio between a variant's time and the original's is {max(ratios):.1f}."


def minima() -> str:
    systems = {name: el.load(path_of(name)) for name in ANSWERS if "needs" in ANSWERS[name]}
    systems |= {f"spiral, a = {a}": spiral(a) for a in ("9/10", "1/2", "3/10", "1/4")}
    systems |= {name: el.load(path_of(name)) for name in ("abate_acc2020", "zelentsovsky_4")}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        system_file, proof = Path(folder, "system.json"), Path(folder, "proof.json")
        for name, system in systems.items():
            system.save(system_file)
            answer, seconds = command("minimize", system_file, "--time-limit", 30, "-o", proof)
            rows.append(
                [name, len(answer["pieces"]), answer["lower_bound"], figure(seconds), figure(timed(el.check, proof)[1])]
            )
    return table(["system", "pieces", "lower bound", "s", "check, s"], rows)
