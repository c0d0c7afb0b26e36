"""Systems of known stability, at sizes from the everyday to beyond the range of floats, through every command."""

import json
import os
import random
import warnings
from typing import NamedTuple

import pytest

from exactlyap.exact.rational import mpq

SEEDS = range(*map(int, os.environ.get("EXACTLYAP_SCALE_SEEDS", "0:12").split(":")))
KINDS = ("flows", "timed", "maps", "timed", "flows on domains", "maps on domains", "flows and a map")
ORDERS = (0, 0, 0, 1, 3, 6, 12, 20, 40, 80, 155, 170, 300, 310, 330, 450)
LIMIT = ("--time-limit", 0.3)


class Case(NamedTuple):
    """In its `units`, each mode shrinks the cube or each stretches it. The best rate or factor is within `bounds`."""

    modes: list
    units: list
    is_stable: bool
    bounds: tuple


def scaled_case(seed):
    generator, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    d, is_stable, is_map = generator.choice((1, 2, 2, 3)), generator.random() < 0.6, kind.startswith("maps")

    def size():
        return mpq(10) ** (generator.choice(ORDERS) * generator.choice((1, -1)))

    def matrix(diagonal):
        """Each row is within half of `diagonal` from that of diagonal·I."""
        entries = [[mpq(generator.randint(-4, 4), 8 * d) + (i == j) for j in range(d)] for i in range(d)]
        return [[str(diagonal * entries[i][j] * units[i] / units[j]) for j in range(d)] for i in range(d)]

    units = [size() for _ in range(d)] if generator.random() < 0.5 else [1] * d
    common, modes, speeds = size(), [], []
    for side in (1, -1)[: 2 if "domains" in kind else generator.randint(1, 2)]:
        speed = common if generator.random() < 0.7 else size()
        if is_map:
            speed = min(speed, 1 / speed) / 2 if is_stable else max(speed, 1 / speed) * 3
        mode = {"map": matrix(speed)} if is_map else {"flow": matrix(-speed if is_stable else speed)}
        if "domains" in kind:
            mode["domain"] = [[str(side * size()), *[0] * (d - 1)]]
        if kind == "timed":
            least = (size() if generator.random() < 0.4 else 1) / speed
            mode["dwell"] = generator.choice((str(least), [str(least)] * 2, [str(least), str(least * (1 + size()))]))
            if generator.random() < 0.4 and (is_stable or isinstance(mode["dwell"], list)):
                mode["reset"] = matrix(mpq(1, 2) if is_stable else 3)
        modes.append(mode)
        speeds.append(speed)
    bounds = (min(speeds) / 2, max(speeds) * 3 / 2)
    if not is_map and not is_stable:
        bounds = (-bounds[1], -bounds[0])
    if kind == "flows and a map":
        modes.append({"map": matrix(mpq(1, 2) if is_stable else 3)})
    if kind == "flows and a map" or any("reset" in mode for mode in modes):
        bounds = (bounds[0], float("inf")) if is_stable else (-float("inf"), bounds[1])
    return Case(modes, units, is_stable, bounds)


@pytest.fixture
def answer(cli, monkeypatch, tmp_path):
    """A command's answer, which is empty for a refusal."""
    monkeypatch.chdir(tmp_path)  # where a contradiction is saved
    warnings.simplefilter("error", RuntimeWarning)
    monkeypatch.setattr(warnings, "simplefilter", lambda *rule, **more: None)  # or the command hides what leaks

    def call(*arguments):
        code, out, err = cli(*arguments, "--json")
        assert code != 1 and "Traceback" not in err, err
        assert out or (code == 2 and err)
        return out if code != 2 else {}

    return call


@pytest.mark.parametrize("seed", SEEDS)
def test_no_size_gives_a_fault_or_a_wrong_answer(seed, answer, cli, tmp_path):
    case = scaled_case(seed)
    d, wrong = len(case.units), "unstable" if case.is_stable else "stable"
    (system := tmp_path / "system.json").write_text(json.dumps({"modes": case.modes}))
    cube = [[str(mpq(sign * (j == k)) / case.units[k]) for j in range(d)] for k in range(d) for sign in (1, -1)]
    (pieces := tmp_path / "cube.txt").write_text("\n".join(map(" ".join, cube)))
    saved = [tmp_path / f"{name}.cert.json" for name in ("decided", "verified")]

    assert answer("decide", system, *LIMIT, "-o", saved[0])["status"] != wrong
    assert answer("verify", system, pieces, *LIMIT, "-o", saved[1])["status"] != ("valid", "invalid")[case.is_stable]
    for certificate in filter(os.path.exists, saved):
        assert answer("check", certificate)["stability"] != wrong
        assert cli("check", certificate)[0] == cli("show", certificate)[0] == 0
    bracket = answer("rate", system, *LIMIT)
    assert mpq(bracket["lower"]) <= case.bounds[1] if "lower" in bracket else bracket["status"] == "unknown"
    assert mpq(bracket["upper"]) >= case.bounds[0] if "upper" in bracket else bracket["status"] == "unknown"

    def solve(*options):
        result = answer(*options, system, *LIMIT)
        assert result.get("status") not in (("none", "none-convex") if case.is_stable else ("found",))

    def compare():
        assert not answer("crosscheck", system, "-m", 2 * d, "--time-limit", 1.5).get("contradictions")

    def export():
        for suffix in ("smt2", "lp", "mps"):
            assert cli("export", system, "-m", 2 * d, "-o", tmp_path / f"problem.{suffix}")[0] in (0, 2)

    def plot():
        for certificate in filter(os.path.exists, saved):
            assert cli("plot", certificate, "-o", tmp_path / "picture.svg")[0] in (0, 2)
        assert cli("plot", system, "--function", pieces, "-o", tmp_path / "picture.svg")[0] != 1

    def margin():
        """Stable at k = 1, and unstable at k = −1."""
        speed = abs(max(case.bounds, key=lambda bound: abs(bound) != float("inf")))
        modes = [{"flow": [[f"-k*{speed}"]]} | {key: m[key] for key in m if key == "dwell"} for m in case.modes]
        (family := tmp_path / "family.json").write_text(json.dumps({"parameters": {"k": 1}, "modes": modes}))
        found = answer("margin", family, "--vary", "k", "--between", -1, 1, *LIMIT)
        assert mpq(found.get("stable_at", 1)) > 0 >= mpq(found.get("unstable_at", -1))

    solve("solve")
    slower = [plot, export, margin, lambda: solve("minimize"), lambda: solve("solve", "--engine", "tree", "-m", 2 * d)]
    random.Random(seed).choice([*slower, plot, compare])()
