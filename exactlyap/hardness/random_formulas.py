"""Seeded random NAE-SAT3 formulas with a wanted answer."""

from __future__ import annotations

import random

from exactlyap import limits
from exactlyap.deadline import Deadline
from exactlyap.errors import InputError, OutOfTime
from exactlyap.hardness.formula import Formula
from exactlyap.model.settings import DEFAULT_TIME_LIMIT, choice, seconds, whole_number

_MOST_DRAWS = 10_000


def random_formula(
    variables: int,
    clauses: int | None = None,
    *,
    answer: str | None = None,
    seed: int = 0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> Formula:
    """By default with 2.1 clauses a variable, where they are hardest. "yes" plants a solution; z3 confirms "no"."""
    n = whole_number(variables, "variables", 1, limits.DIMENSION - 2)
    count = (21 * n + 5) // 10 if clauses is None else whole_number(clauses, "clauses", 0, limits.MODES // 2)
    answer = None if answer is None else choice(answer, ("yes", "no"), "answer")
    generator, deadline = random.Random(whole_number(seed, "seed", -(2**64), 2**64)), Deadline(seconds(time_limit))

    def below(bound: int) -> int:  # Python promises the same stream in every version only for random()
        return int(generator.random() * bound)

    def clause() -> list[int]:
        chosen: list[int] = []
        while len(chosen) < 3:
            if (variable := 1 + below(n)) not in chosen or n < 3:
                chosen.append(variable)
        return [variable * (1 - 2 * below(2)) for variable in chosen]

    if answer == "yes":
        planted = {variable * (1 - 2 * below(2)) for variable in range(1, n + 1)}
        mixed = (drawn for drawn in iter(clause, None) if 0 < sum(literal in planted for literal in drawn) < 3)
        return Formula(n, (next(mixed) for _ in range(count)))
    formulas = (Formula(n, (clause() for _ in range(count))) for _ in range(_MOST_DRAWS))
    if answer is None:
        return next(formulas)
    from exactlyap.engines.cegis.solvers.z3_session import z3_session

    try:
        with z3_session(deadline, 0) as solver:
            solver.state("\n".join(f"(declare-fun p{k + 1} () Bool)" for k in range(n)))
            for formula in formulas:
                if solver.model(_both_polarities(formula), []) is None:
                    return formula
    except OutOfTime:
        raise InputError("answer: z3 confirmed no 'no' in time; give more clauses or a longer time limit") from None
    raise InputError(f"answer: {_MOST_DRAWS:,} formulas with {count} clauses could all be satisfied; give more clauses")


def _both_polarities(formula: Formula) -> list[str]:
    def literal(value: int) -> str:
        return f"p{value}" if value > 0 else f"(not p{-value})"

    return [f"(or {' '.join(literal(sign * v) for v in clause)})" for clause in formula.clauses for sign in (1, -1)]
