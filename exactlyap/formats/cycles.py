"""What a checked proof by the rule `cycle` leaves unsaid: its steps, and roughly how it grows and where it starts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from exactlyap import checker
from exactlyap.exact.linear import Matrix, apply, dot, identity, product
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, common_denominator, mpq, rational
from exactlyap.model.graph import Edge
from exactlyap.model.result import Certificate, factor_text
from exactlyap.model.system import System

_ROOT_BITS = 128  # of an eigenvalue that the proof only brackets
_NOISE = mpq(1, 10**12)  # a relative difference that floating point may have made up


@dataclass(frozen=True)
class Cycle:
    """Repeating `edges` from `start` gives a trajectory that grows by about `growth` ≥ 1 in each period.

    If `is_ray`, each period ends on the ray of `start`. If not, `growth` is the spectral radius.
    """

    edges: tuple[Edge, ...]
    growth: Rational
    start: Vector
    is_ray: bool

    @property
    def growth_per_step(self) -> Rational:
        # By bits, as the growth itself may be too large for a float.
        above, below = int(self.growth.numerator), int(self.growth.denominator)
        whole, part = divmod(max(0, math.log2(above) - math.log2(below)) / len(self.edges), 1)
        return rational(2**part) * 2 ** int(whole)


def growth_text(growth: Rational) -> str:
    """Rounded down, but not from 1.9999999999999998, and not below 1."""
    return "1" if growth < 1 + 1000 * _NOISE else factor_text(growth * (1 + _NOISE), up=False)


def read_cycle(system: System, certificate: Certificate) -> Cycle:
    """`system` is the one that the proof is about, so with a rate it is the shifted one."""
    proof = certificate.data["proof"]
    listed = checker.read_system(certificate.data["system"]).edges  # with the repeats that `System` drops
    edges = tuple(Edge(*listed[at]) for at in proof["edges"])
    matrix, scale = _period(system, edges)
    if "points" not in proof:
        radius, start = _leading_motion(matrix)
        return Cycle(edges, max(ONE, radius / scale), start, is_ray=False)
    low, high = (exact(end) * scale for end in proof["interval"])
    eigenvalue, ray = _eigenray(matrix, low, high, tuple(map(exact, proof["points"][0])))
    largest = mpq(max(map(abs, ray)))
    ray = tuple(value / largest if abs(value) > largest * _NOISE**2 else ZERO for value in ray)
    return Cycle(edges, eigenvalue / scale, ray, is_ray=True)


def exact(value: Any) -> mpq:
    """A number of a certificate, read as the checker reads it."""
    number = checker.number(value, "")
    return mpq(number.numerator, number.denominator)


def _period(system: System, edges: tuple[Edge, ...]) -> tuple[Matrix, mpq]:
    """The product of the maps, as whole numbers and their divisor."""
    d, steps = system.dimension, {}
    for q in {edge.mode for edge in edges}:
        rows = system.modes[q].matrix
        below = common_denominator(value for row in rows for value in row)
        steps[q] = tuple(tuple((value * below).numerator for value in row) for row in rows), below
    matrix: Matrix = tuple(tuple(value.numerator for value in row) for row in identity(d))
    scale = ONE
    for edge in edges:
        step, below = steps[edge.mode]
        matrix, scale = product(step, matrix), scale * below
    return matrix, scale


def _leading_motion(matrix: Matrix) -> tuple[mpq, Vector]:
    """The spectral radius, and a real point that grows at that pace."""
    import numpy as np

    from exactlyap.floating.arrays import exact_float, float_matrix

    values, vectors = np.linalg.eig(float_matrix(matrix))
    leading = np.abs(values).argmax()
    vector = vectors[:, leading] / vectors[np.abs(vectors[:, leading]).argmax(), leading]
    largest = max(abs(value) for row in matrix for value in row)
    return exact_float(abs(values[leading])) * largest, tuple(map(exact_float, vector.real))


def _eigenray(matrix: Matrix, low: mpq, high: mpq, seed: Vector) -> tuple[mpq, Vector]:
    """The proof's point is only a seed, unless it is an eigenvector: the ray is that of adj(μI - P)·seed."""
    if low == high and apply(matrix, seed) == tuple(low * value for value in seed):
        return low, seed
    polynomial, adjugate = checker.characteristic([[int(value) for value in row] for row in matrix], "")
    root = _root(polynomial, low, high)
    return root, tuple(_value([dot(term[k], seed) for term in adjugate], root) for k in range(len(seed)))


def _root(polynomial: Sequence[Rational], low: mpq, high: mpq) -> mpq:
    """By bisection, first of the exponent. The polynomial changes its sign between these positive ends."""
    at_low = _value(polynomial, low)
    while at_low and (high - low) * 2**_ROOT_BITS > low:
        bits = int(high / low).bit_length()
        middle = low * 2 ** (bits // 2) if bits > 2 else (low + high) / 2
        at_middle = _value(polynomial, middle)
        if at_middle and (at_middle > 0) != (at_low > 0):
            high = middle
        else:
            low, at_low = middle, at_middle
    return low


def _value(polynomial: Sequence[Rational], at: mpq) -> Rational:
    total: Rational = 0
    for coefficient in polynomial:
        total = total * at + coefficient
    return total
