"""All that the explanations take from the checker: its numbers, its edges, and its products of steps."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from exactlyap import checker
from exactlyap.exact.checker_numbers import as_mpq, for_checker
from exactlyap.exact.rational import Rational, Vector, mpq
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Flow, Map, Motion, Timed
from exactlyap.model.result import Result

Proof = dict[str, Any]
Product = tuple[list[list[int]], int]  # a matrix of integers, and the power of 2 that it is to be multiplied by
TooMuchWork = checker.Rejected, checker.Unreadable


def exact(value: Any) -> mpq:
    """A number of a certificate, read as the checker reads it."""
    return as_mpq(checker.number(value, ""))


def proof_of(result: Result) -> Proof:
    assert result.certificate
    return dict(result.certificate.data["proof"])


def lowered(table: Proof) -> Proof:
    return {key.lower(): value for key, value in table.items()}


def located_points(proof: Proof) -> list[tuple[Vector, int]]:
    """Each with its location."""
    locations = proof.get("locations") or [proof.get("location", 0)] * len(proof["points"])
    return [(tuple(map(exact, point)), location) for point, location in zip(proof["points"], locations)]


class Checked:
    """The system that a proof is about, so shifted by any rate or discount. Its edges have the proof's numbers."""

    def __init__(self, result: Result) -> None:
        assert result.certificate
        system = checker.read_system(result.certificate.data["system"])
        self._system = checker.faster(system, for_checker(result.rate)) if result.rate else system
        self.discount = exact(proof_of(result).get("discount", 1))
        self._system = (
            checker.discounted(self._system, for_checker(self.discount)) if self.discount > 1 else self._system
        )
        self.dimension, self.locations = system.dimension, system.locations
        self.edges = [Edge(*edge) for edge in system.edges]  # with the repeats that `System` drops

    def entries(self, q: int) -> list[tuple[int, int, mpq]]:
        return _entries(self._system.modes[q])

    def motion(self, q: int) -> Motion:
        mode, d = self._system.modes[q], self.dimension
        if mode.timing:
            flow, reset, least, most = mode.timing
            return Timed(
                Flow.of(d, _entries(flow)),
                as_mpq(least),
                None if most is None else as_mpq(most),
                Map.of(d, _entries(reset)),
            )
        return (Map if mode.is_map else Flow).of(d, _entries(mode))

    def has_reset(self, q: int) -> bool:
        """The checker has the identity for a missing one."""
        timing = self._system.modes[q].timing
        return timing is not None and timing.reset != checker.no_reset(self.dimension)

    def product(self, edges: Sequence[int]) -> tuple[list[list[int]], int]:
        """Of maps: a matrix and its divisor."""
        return checker.multiplied(*checker.map_steps(self._system, [self._system.edges[at] for at in edges], ""), "")

    def timed_product(self, steps: Sequence[tuple[int, Rational]], bits: int) -> Product:
        """Of modes, each for a time."""

        @cache
        def step(q: int, time: Rational) -> checker.Enclosure:
            return checker.step_enclosure(
                self._system.modes[q], for_checker(time), self.dimension, bits, checker.Budget("")
            )

        period = checker.Enclosure(checker.identity(self.dimension), 0, 0)
        for q, time in steps:
            period = step(q, time).after(period, bits)
        return period.matrix, period.exponent

    def exponential(self, entries: Sequence[tuple[int, int, Rational]], time: Rational, bits: int) -> Product:
        checker.within(self.dimension, checker.MAX_DENSE_DIMENSION, "", "variables")
        flow = checker.mode_of(
            {(i, j): for_checker(value) for i, j, value in entries}, self._system.modes[0].domain, False
        )
        step = checker.exponential(flow, for_checker(time), self.dimension, bits, checker.Budget(""))
        return step.matrix, step.exponent


def _entries(mode: checker.Mode) -> list[tuple[int, int, mpq]]:
    return [(i, j, mpq(value, mode.scale)) for i, j, value in mode.entries]
