"""The graded NAE-SAT set, and every engine against brute force.

python -m tools.nae make     # writes instances/nae again
python -m tools.nae agree    # 200 small formulas, degenerate clauses included
"""

from __future__ import annotations

import argparse
import itertools
import json
import random
import sys
from collections import Counter
from pathlib import Path

import exactlyap as el
from exactlyap.hardness.suite import write_suite

FOLDER = Path(__file__).parent.parent / "instances" / "nae"
SIZES = (5, 10, 20, 30, 50, 75, 100)


def degenerate_formula(generator: random.Random) -> el.Formula:
    """Up to 10 variables, with repeated and opposite literals, unused variables and clauses of any width."""
    n = generator.randint(1, 10)
    widths = generator.choices((1, 2, 3, 4, 6), (1, 15, 70, 10, 4), k=generator.randint(0, 2 * n + 2))
    return el.Formula(n, [[generator.randint(1, n) * generator.choice((1, -1)) for _ in range(k)] for k in widths])


def brute_force(formula: el.Formula) -> bool:
    return any(
        all(len({values[abs(v) - 1] == (v > 0) for v in clause}) == 2 for clause in formula.clauses)
        for values in itertools.product((False, True), repeat=formula.variables)
    )


def agree(count: int) -> bool:
    tally: Counter[str] = Counter()
    for seed, engine in itertools.product(range(count), ("tree", "smt", "milp")):
        formula = degenerate_formula(random.Random(seed))
        result = el.solve(formula.system(), engine=engine)
        right = result.certified and result.status == ("found" if brute_force(formula) else "none")
        if right and result.function and result.certificate:
            right = formula.is_satisfied_by(el.decode(formula, result.certificate))
        tally[f"{engine} {result.status}" if right else f"WRONG: {engine}, seed {seed}"] += 1
    print(json.dumps(tally, indent=2, sort_keys=True))
    return not any(key.startswith("WRONG") for key in tally)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["make", "agree"])
    if parser.parse_args().job == "make":
        write_suite(FOLDER, SIZES, suffixes=())
    else:
        sys.exit(0 if agree(200) else 1)
