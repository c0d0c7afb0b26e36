"""Helpers that several test files share, and oracles that share no code with the product."""

import json
import subprocess
import sys
from pathlib import Path

import z3

import exactlyap as el

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "instances" / "published"
ANSWERS = json.loads((PUBLISHED / "answers.json").read_text())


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


def z3_accepts(system, pieces, rate=None):
    """Condition (1) by z3; with `rate`, whether V' ≤ -rate·V instead."""
    x = z3.RealVector("x", system.dimension)

    def form(row, vector=x):
        return z3.Sum([z3.RealVal(str(a)) * b for a, b in zip(row, vector)])

    inside = [z3.And([form(row) >= 0 for row in mode.domain]) for mode in system.modes]
    solver = z3.Solver()
    solver.add(z3.Or([v != 0 for v in x]))
    if system.positivity == "domains":
        solver.add(z3.Or(inside))
    failures = []
    for piece in pieces:
        slopes = [form(piece, [form(row) for row in mode.flow]) for mode in system.modes]
        bad = [slope >= 0 if rate is None else slope > -z3.RealVal(str(rate)) * form(piece) for slope in slopes]
        maximal = z3.And([form(piece) >= form(other) for other in pieces])
        failures.append(z3.And(maximal, z3.Or(form(piece) <= 0, *map(z3.And, inside, bad))))
    solver.add(z3.Or(failures))
    answer = solver.check()
    assert answer != z3.unknown
    return answer == z3.unsat
