"""Graded instances with known answers, in the formats that other solvers read."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence

from exactlyap.engines.cegis.export import write_problem
from exactlyap.files import PathLike, make_folder, write_text
from exactlyap.hardness.random_formulas import random_formula
from exactlyap.model.settings import DEFAULT_TIME_LIMIT

SIZES = (5, 10, 20, 30, 50, 75, 100, 150, 200)
_SEED_STRIDE = 100_003  # above every size, so that no two seeds share a stream


def write_suite(
    folder: PathLike,
    sizes: Sequence[int] = SIZES,
    seed: int = 0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    suffixes: Sequence[str] = (".smt2", ".mps"),
) -> dict[str, str]:
    """A no and a yes of each size. Returns the answer for each name. The limit is for the drawing of each formula."""
    formulas = {
        (f"nae_{n:03}_{answer}", answer): random_formula(
            n, answer=answer, seed=n + _SEED_STRIDE * seed, time_limit=time_limit
        )
        for n, answer in itertools.product(sorted(set(sizes)), ("no", "yes"))
    }
    folder, lines = make_folder(folder), []
    for (name, answer), formula in formulas.items():
        system = formula.system(name=name)
        formula.save(folder / f"{name}.cnf")
        system.save(folder / f"{name}.json")
        for suffix in suffixes:
            write_problem(system, 2, folder / f"{name}{suffix}", 0, seed, exists=answer == "yes")
        lines.append(f'  "{name}": {json.dumps({"exists": 2} if answer == "yes" else {"needs": 3})}')
    write_text(folder / "answers.json", "{\n" + ",\n".join(lines) + "\n}\n")
    return dict(formulas.keys())
