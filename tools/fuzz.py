"""Mutated files through the parsers and the checker. Anything but an answer or an InputError is a crash.

python -m tools.fuzz --count 200000
"""

from __future__ import annotations

import argparse
import copy
import json
import random
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import exactlyap as el
from exactlyap.formats.pieces import load_pieces
from tools.samples import CERTIFIED

_WORDS = [
    *"[ ] { } ( ) , ; : = \" ' - + * / // ** ^ . | < >= ==".split(),
    *"and or abs( max( sqrt( x v k 0 1 -1 1e400 1e-400 % # \\".split(),
    *(
        "\n",
        "\0",
        " ",
        "\u2212",
        "\u00b2",
        "\ufeff",
        "\\ud800",
        "null",
        "true",
        "NaN",
        "9" * 5000,
        "[" * 200,
        "p cnf 1 1",
    ),
]
_VALUES: list[Any] = [
    None,
    True,
    [],
    {},
    [[]],
    "",
    "x",
    0,
    1,
    -1,
    2,
    10**30,
    0.5,
    "0",
    "-1",
    "1/0",
    "1e999",
    "1/3",
    "\ud800",
]
_SYSTEM = """variables = ["x", "v"]
[parameters]
k = [1, 2]
c = "1/2 + k"
[[modes]]
flow = ["v' = -k*x - c*v", "x' = v + abs(x)/4"]
domain = ["x*v >= 0 or abs(x) <= 2v", [1, 0]]
[[modes]]
flow = "np.array([[-1, 2**-2], [c, -3e-1]])"
domain = "0 <= x <= v"
"""


def _mutated_text(text: str, generator: random.Random) -> bytes:
    for _ in range(generator.choice((1, 1, 2, 4))):
        at, source = generator.randrange(len(text) + 1), generator.randrange(len(text) + 1)
        insert = generator.choice((generator.choice(_WORDS), "", text[source : source + generator.randrange(12)]))
        text = text[:at] + insert + text[at + generator.choice((0, 0, 1, 1, 3)) :]
    raw = text.encode(generator.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), "replace")
    return raw[: generator.randrange(len(raw) + 1)] if generator.random() < 0.03 else raw


def _mutated_tree(data: Any, generator: random.Random) -> bytes:
    holder = root = [copy.deepcopy(data)]
    key: Any = 0
    while isinstance(holder[key], list | dict) and holder[key] and generator.random() < 0.9:
        holder = holder[key]
        key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    if holder is not root and generator.random() < 0.25:
        del holder[key]
    else:
        holder[key] = generator.choice(_VALUES)
    return json.dumps(root[0]).encode()


def fuzz(generator: random.Random, count: int) -> Counter[str]:
    certificates = [result.certificate.data for make in CERTIFIED.values() if (result := make()).certificate]
    systems = [el.loads(_SYSTEM).to_dict(), el.Formula(2, [(1, -2)]).system().to_dict()]
    small = [data for data in certificates if len(json.dumps(data)) < 30_000]

    def pieces(path: Path) -> object:
        return load_pieces(path, ("x1", "x2"))

    targets: list[tuple[Callable[[Path], object], list[Any]]] = [
        (el.load, [_SYSTEM, _SYSTEM, '[[modes]]\nflow = "[-1 2//3; 0 -1]\'"', *systems, *map(json.dumps, systems)]),
        (el.check, [*small, *small, *map(json.dumps, small)]),
        (el.load_formula, ["c x\np cnf 3 2\n1 -2 3 0\n-1\n2 0\n%\n0\n"]),
        (pieces, ["[[1, 0.5], [-1/2, 3e2]]", "1 2\n3;4\n", small[0]]),
    ]
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", el.InputWarning)
        path = Path(folder, "input")
        for read, samples in generator.choices(targets, (4, 4, 1, 1), k=count):
            sample = generator.choice(samples)
            path.write_bytes(raw := (_mutated_text if isinstance(sample, str) else _mutated_tree)(sample, generator))
            start = time.monotonic()
            try:
                read(path)
                outcomes["accepted"] += 1
            except el.InputError:
                outcomes["refused"] += 1
            except Exception as error:
                raise AssertionError(f"{read.__name__} crashed on {raw[:3000]!r}") from error
            outcomes["slowest, in ms"] = max(outcomes["slowest, in ms"], round(1000 * (time.monotonic() - start)))
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(json.dumps(fuzz(random.Random(options.seed), options.count)))
