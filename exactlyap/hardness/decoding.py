"""From any valid function of a formula's system back to a satisfying assignment."""

from __future__ import annotations

from exactlyap.errors import InputError
from exactlyap.exact.linear import dot
from exactlyap.hardness.formula import Formula
from exactlyap.model.function import Function
from exactlyap.model.system import System

_OTHER_FORMULA = "its system was not made from this formula"


def assignment_of(formula: Formula, system: System, function: Function | None) -> tuple[int, ...]:
    """`system` is the formula's, in any coordinates, and `function` is valid for it.

    The domain of a variable's first mode is the ray of that variable, whatever the coordinates. A variable is true
    when the first piece is negative on its ray.
    """
    if function is None:
        raise InputError("it proves that there is no function, so there is no assignment to decode")
    n = formula.variables
    if not system.is_plain or (system.dimension, len(system.modes)) != (n + 2, 2 * (n + len(formula.clauses))):
        raise InputError(_OTHER_FORMULA)
    pieces = list(dict.fromkeys(function.pieces))
    rays = [system.modes[2 * k].cone.rays() for k in range(n)]
    if not all(rays):
        raise InputError(_OTHER_FORMULA)
    for piece in pieces:
        assignment = tuple(k if ray and dot(piece, ray[0]) < 0 else -k for k, ray in enumerate(rays, 1))
        if formula.is_satisfied_by(assignment):
            return assignment
    if len(pieces) > 2:
        raise InputError(f"its function has {len(pieces)} pieces, and only 2 pieces must encode an assignment")
    raise InputError(_OTHER_FORMULA)
