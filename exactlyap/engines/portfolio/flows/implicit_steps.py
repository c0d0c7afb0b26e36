"""The exact half of the orbit rule: the product of the steps, and its eigenray."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from exactlyap.engines.frame import Frame
from exactlyap.engines.portfolio.shared.eigenrays import eigenray, whole_multiple
from exactlyap.exact.linear import Matrix, identity, product
from exactlyap.exact.rational import Integer, Rational, integers, mpq, mpz, numeral
from exactlyap.floating.arrays import Array
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

# Longer orbits refute more, and take the checker longer.
_CHECKABLE_BITS = 300_000  # in the product of the steps, times the dimension
_BITS_A_STEP = 10  # beyond the flow's own
_ALWAYS_CHECKABLE = 8  # steps


class Run(NamedTuple):
    repeats: int
    lengths: Sequence[tuple[int, Rational]]  # for each mode


def short_step(length: Rational, bits: int) -> Rational:
    """A positive number cut to a few binary digits."""
    unit = mpq(2) ** (length.numerator.bit_length() - length.denominator.bit_length() - bits)
    return int(length / unit) * unit


def most_steps(system: System) -> int:
    """About as many steps as the checker multiplies out in a few seconds."""
    flows = (integers([value for _, _, value in step.motion.entries])[0] for step in system.steps.flows)
    bits = _BITS_A_STEP + max((abs(value).bit_length() for flow in flows for value in flow), default=0)
    return max(_ALWAYS_CHECKABLE, int(_CHECKABLE_BITS // (bits * system.dimension)))


def orbit_proof(frame: Frame, steps: Sequence[Run], ray: Array, eigenvalue: float) -> Refutation | None:
    """`ray` and `eigenvalue` are estimates for the product of the steps x → x − Σ h·Ax, the first applied first."""
    total, divisor = _whole_product(frame.system, steps)
    if (enclosed := eigenray(total, divisor, ray, eigenvalue, (0, 1), frame.change)) is None:
        return None
    written = [[repeats, [[q, numeral(h)] for q, h in lengths]] for repeats, lengths in steps]
    return Refutation("orbit", {"steps": written, "interval": enclosed.interval}, (enclosed.seed,))


def _whole_product(system: System, steps: Sequence[Run]) -> tuple[Matrix, Integer]:
    """The product of the steps, as a matrix of integers and its divisor."""
    d = system.dimension
    total: Matrix = tuple(tuple(map(mpz, row)) for row in identity(d))
    divisor = mpz(1)
    for repeats, lengths in steps:
        step = [
            [(i == j) - sum(h * system.modes[q].matrix[i][j] for q, h in lengths) for j in range(d)] for i in range(d)
        ]
        square, scale = whole_multiple(step)
        divisor *= scale**repeats
        for bit in range(repeats.bit_length()):
            if repeats >> bit & 1:
                total = product(square, total)
            square = product(square, square)
    return total, divisor
