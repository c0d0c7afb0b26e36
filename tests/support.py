"""Helpers that several test files share, and oracles that share no code with the product."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import z3

import exactlyap as el
from exactlyap.exact.linear import dot, identity, negated
from exactlyap.exact.rational import mpq

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "instances" / "published"
ANSWERS = json.loads((PUBLISHED / "answers.json").read_text())
CAMPAIGN = ["jr_flower", "jr_halfplanes", "paper_oscillator"]


def path_of(name):
    return PUBLISHED / f"{name}.json"


def published(name):
    return el.load(path_of(name))


def run(*arguments, **options):
    """The command line in a process of its own."""
    command = [sys.executable, "-m", "exactlyap", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def z3_accepts(system, pieces, rate=None, factor=None):
    """Condition (1) by z3; with `rate`, whether V' ≤ -rate·V instead, and with `factor`, whether V(Rx) ≤ factor·V."""
    x = z3.RealVector("x", system.dimension)
    edges = system.edges or [("", "", q) for q in range(len(system.modes))]
    groups = pieces if isinstance(pieces, dict) else {"": pieces}

    known = {}  # z3's terms are slow to build

    def form(row, mode=None):
        """Of x, or of its image under the mode."""
        if (key := (tuple(row), id(mode))) not in known:
            vector = x if mode is None else map(form, mode.flow or mode.map)
            known[key] = z3.Sum([z3.RealVal(str(a)) * b for a, b in zip(row, vector)])
        return known[key]

    def is_bad(piece, mode, target):
        own = form(piece)
        if mode.flow:
            return form(piece, mode) >= 0 if rate is None else form(piece, mode) > -z3.RealVal(str(rate)) * own
        values = [form(other, mode) for other in groups[target]]
        most = None if factor is None else z3.RealVal(str(factor)) * own
        return z3.Or([v >= own if most is None else v > most for v in values])

    failures = []
    for location, rows in groups.items():
        own = [(system.modes[q], target) for source, target, q in edges if source == location]
        inside = [z3.And([form(row) >= 0 for row in mode.domain]) for mode, _ in own]
        applies = z3.Or(inside) if system.positivity == "domains" else True
        for piece in rows:
            maximal = z3.And([form(piece) >= form(other) for other in rows])
            bad = [is_bad(piece, *edge) for edge in own]
            failures.append(z3.And(applies, maximal, z3.Or(form(piece) <= 0, *map(z3.And, inside, bad))))
    solver = z3.Solver()
    solver.add(z3.Or([v != 0 for v in x]), z3.Or(failures))
    answer = solver.check()
    assert answer != z3.unknown
    return answer == z3.unsat


def standalone(path, *more):
    command = [sys.executable, "-I", "-S", str(ROOT / "exactlyap" / "checker.py"), str(path), *map(str, more)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "Traceback" not in done.stderr
    return done


def has_ended(pid):
    """Waits for it. An orphan stays a zombie where nothing reaps it, as in a container."""
    try:
        for _ in range(6000):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.01)
    except psutil.NoSuchProcess:
        return True
    return False


def awkward_pieces(generator, d):
    """Often valid, with zero, repeated and redundant pieces."""
    pieces = [row for axis in identity(d) for row in (axis, negated(axis)) if generator.random() < 0.95]
    for _ in range(generator.randint(1, 5)):
        pieces.append(tuple(mpq(generator.randint(-2, 2), generator.choice((2, 2, 3))) for _ in range(d)))
    pieces += generator.sample(pieces, generator.randint(0, 1))
    generator.shuffle(pieces)
    return tuple(pieces)


def assert_refutes(system, pieces, failure):
    x, piece = failure.point, pieces[failure.piece]
    assert any(x) and dot(piece, x) == max(dot(other, x) for other in pieces)
    if failure.mode is not None:
        assert all(dot(row, x) >= 0 for row in system.modes[failure.mode].domain)
    if failure.condition == "positivity":
        assert dot(piece, x) <= 0 and (system.positivity == "everywhere" or failure.mode is not None)
    else:
        assert dot(piece, [dot(row, x) for row in system.modes[failure.mode].flow]) >= 0


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def break_in_children(monkeypatch, tmp_path, module):
    """Child processes fail to import `module` until the file that is returned is removed."""
    (broken := tmp_path / f"{module}.py").write_text(f"raise ImportError('{module} is broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return broken


def kill_when_busy(client, worker):
    """Kill the worker at a moment when both workers have a task."""

    def watch():
        for _ in range(6000):
            if all(client.processing().values()):
                return worker.kill()
            time.sleep(0.01)
        return None

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    return watcher
