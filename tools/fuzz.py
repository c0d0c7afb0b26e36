"""Mutated files through the parsers and the checker. Anything but an answer or an InputError is a crash.

python -m tools.fuzz --count 200000
"""

from __future__ import annotations

import argparse
import copy
import io
import json
import random
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import savemat

import exactlyap as el
from exactlyap import audit
from exactlyap.explain.answers import describe
from exactlyap.explain.latex import latex_document
from exactlyap.explain.refutations import refutation_lines
from exactlyap.explain.safety import set_lines
from exactlyap.explain.shapes import shape_lines
from exactlyap.formats.piece_files import load_function
from tools.samples import CERTIFIED, THERMOSTAT

_WORDS = [
    *"[ ] { } ( ) , ; : = \" ' - + * / // ** ^ . | < >= ==".split(),
    *"and or abs( max( sqrt( x v k 0 1 -1 1e400 1e-400 % # \\".split(),
    *"@ & ... .T eye( zeros( diag( inv( A B K m u I x(2) \\frac \\end{bmatrix} Columns".split(),
    *"(k) [k] [k+1] (k-1) _k _{k+1} ^+ += map flow dwell reset edges V[a] pieces claim".split(),
    *"sat( w initial safe unsafe".split(),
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
_SATURATED = """
variables = ["p", "v"]
initial = {A = [[1, 0], [-1, 0]], b = [1, "k"]}
safe = ["abs(x) <= [5; 6]", "p < 1 or v <= 2"]
unsafe = [[{p = 1, 1 = -4}, {strict = {v = 1}}]]
parameters = {k = 2, d = [0, 1]}
disturbances = {w = [-0.1, "k"]}
modes = [{map = "x + sat(-x, -1, k) + [w; d]", domain = "p + w <= 9", offset = [0, "k"], inputs = [[1], [0]]}]
"""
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


_MATRICES = r"""[parameters]
A = "A =\n 1.0e+01 *\n 0 0.1\n 0.2 0"
B = [[0], [1]]
K = '\begin{bmatrix} 5 & \frac{2}{m^{2}} \end{bmatrix}'
m = [1, 2]
u = "-K*x"
[[modes]]
flow = "x' = A*x + B*max(x(1), 0) + B*u"
domain = "A'*x >= 0"
[[modes]]
flow = "inv(blkdiag(1, 2))*np.diag((1, 2)).T - eye(2)^2/(1 + 1/m)"
[[modes]]
flow = "x1' == x2(t) & dx2/dt == -x1"
"""


_MAPS = """variables = ["x", "v"]
edges = [["a", "a", "hit"], ["a", 1, "miss"], [1, "a", 0], [1, 1, 2], [1, "a", 3]]
[parameters]
g = [0.1, 0.2]
u = "max(x[k], 0)"
[[modes]]
name = "hit"
map = ["x[k+1] = g*x(k) + u[k]/4", "2*v_{k+1} = v_k - x"]
domain = "x(k)*v(k) >= 0"
[[modes]]
name = "miss"
flow = "x+ = v/2; v^+ = -x"
[[modes]]
map = {x = "v(n)", v = {x = 0.5}}
[[modes]]
map = "[0.6 0.3; -0.4 g]"
domain = "x^2 < 0"
"""


_TIMED = """variables = ["x", "v"]
[parameters]
T = "1/2"
[[modes]]
flow = ["v", "-x"]
dwell = [0.1, "T"]
reset = ["x+ = x", "v+ = -T*v"]
[[modes]]
flow = "[-1 0; 1 -1]"
dwell = "2*T"
"""


def _binary_samples() -> tuple[list[bytes], list[bytes]]:
    """.npz files and .mat files, each plain and compressed."""
    flows = np.array([[[0, 1], [-k, -1]] for k in (2.0, 2.5, 3)])
    cells = np.empty(2, object)
    cells[:] = [flows[0], sparse.csc_matrix(flows[1])]
    files = [io.BytesIO() for _ in range(4)]
    np.savez(files[0], A1=flows[0], A2=flows[1], note="text")
    np.savez_compressed(files[1], A=flows)
    savemat(files[2], {"A": cells, "Ts": 0.1, "options": {"step": 1}})
    savemat(files[3], {"A": flows.T}, do_compression=True)
    return [file.getvalue() for file in files[:2]], [file.getvalue() for file in files[2:]]


def _mutated_bytes(raw: bytes, generator: random.Random) -> bytes:
    changed = bytearray(raw)
    for _ in range(generator.choice((1, 1, 2, 4))):
        changed[generator.randrange(len(changed))] = generator.choice((0, 1, 127, 255, generator.randrange(256)))
    return bytes(changed[: generator.randrange(len(raw) + 1)] if generator.random() < 0.1 else changed)


def _mutated(sample: Any, generator: random.Random) -> bytes:
    if isinstance(sample, bytes):
        return _mutated_bytes(sample, generator)
    return _mutated_text(sample, generator) if isinstance(sample, str) else _mutated_tree(sample, generator)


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
    graph = el.loads(_MAPS).to_dict()
    small = [data for data in certificates if len(json.dumps(data)) < 30_000]

    def pieces(path: Path) -> object:
        return load_function(path, ("x1", "x2"))

    def either_reading(path: Path) -> object:
        return el.load(path, discrete=generator.random() < 0.5)

    def checked_and_shown(path: Path) -> object:
        system, result = audit.checked(path)
        if system and result.is_about_sets:
            return describe(result, content=set_lines(system, result)), latex_document(system, result)
        return system and shape_lines(system, result) + refutation_lines(system, result)

    numpy_files, matlab_files = _binary_samples()
    targets: list[tuple[Callable[[Path], object], list[Any]]] = [
        (el.load, [_SYSTEM, _SYSTEM, '[[modes]]\nflow = "[-1 2//3; 0 -1]\'"', *systems, *map(json.dumps, systems)]),
        (el.load, [_MATRICES]),
        (el.load, [THERMOSTAT, _SATURATED, el.loads(_SATURATED).to_dict()]),
        (el.load, [_MAPS, _MAPS, _TIMED, graph, json.dumps(graph)]),
        (either_reading, numpy_files),
        (el.load, matlab_files),
        (checked_and_shown, [*small, *small, *map(json.dumps, small)]),
        (el.load_formula, ["c x\np cnf 3 2\n1 -2 3 0\n-1\n2 0\n%\n0\n"]),
        (
            pieces,
            [
                "[[1, 0.5], [-1/2, 3e2]]",
                "x2,x1\n1 2\n3;4\n",
                "[1 2; ...\n 3 4]'",
                "V(x1, x2) = max(|x1|, -x2/2)",
                "V[a](x1, x2) = max(|x1|, x2)\nV[1](x1, x2) = max(x1, |x2|)",
                {"pieces": [[1, 0], {"x2": 1}], "claim": [[-1, "1/2"]]},
                small[0],
            ],
        ),
    ]
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", el.InputWarning)
        path = Path(folder, "input")
        for read, samples in generator.choices(targets, (4, 3, 3, 3, 1, 0.03, 4, 1, 2), k=count):  # a .mat file is slow
            sample = generator.choice(samples)
            path.write_bytes(raw := _mutated(sample, generator))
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
