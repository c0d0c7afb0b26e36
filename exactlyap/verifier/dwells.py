"""The lines for flows with a dwell. Floating point picks the times, more of them where V comes nearer to its bound.

They leave remainders, so the checker has the last word. A counterexample is confirmed on its enclosure of exp(At).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exactlyap import checker, limits
from exactlyap.deadline import Deadline
from exactlyap.errors import PastLimit, Undecidable
from exactlyap.exact.checker_numbers import for_checker
from exactlyap.exact.linear import Matrix, apply, dot
from exactlyap.exact.rational import Rational, mpq, mpz, numeral, primitive, to_float
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import BEYOND_FLOATS, Array, Indices, as_floats, exact_float, quiet_floats, short_number
from exactlyap.floating.sampler import exponentials
from exactlyap.model.motions import Timed
from exactlyap.model.result import Counterexample
from exactlyap.model.steps import Step
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Fails, Validity, mirror_images, needed_targets, rising_at

_BITS = 96
_FIRST_PARTS, _FINEST = 8, 2**30  # of a dwell
_MOST_SAMPLES = 400_000
_MOST_DOUBLINGS = 24  # of a tail
_LONG = 1_000  # in the flow's unit of time; a longer dwell gets a tail if it can, as far samples are costly to check
_HAIRLINE = 1e-9
_BEND_SHARE, _CLAIMED_SHARE = 0.6, 0.7  # of the gap from the largest sample to 1; less takes more samples
_LONGEST_STEP = 0.8  # times 1/ν, for the checker's bound on the exponential
_ROUNDING_SAFETY = 200


class _Samples(NamedTuple):
    """For each: the piece, the time in steps of the finest grid, and the LP's answer."""

    pieces: Indices
    ticks: Indices
    values: Array
    curvatures: Array
    bases: Indices
    duals: Array
    points: Array


class _Dwell:
    """One edge. Pieces are in units of μ."""

    def __init__(
        self, system: System, step: Step[Timed], groups: list[Matrix], mu: Rational, deadline: Deadline
    ) -> None:
        self.system, self.step, self.groups, self.timing, self.deadline = system, step, groups, step.motion, deadline
        self.flow, reset, self.unit, _, _ = step.motion.sampler
        self.sources, targets = (as_floats(groups[end], system.dimension, mu) for end in (step.source, step.target))
        self.forms, self.mirrors = targets @ reset, mirror_images(groups[step.source])
        self.needed = np.array(needed_targets(self.mirrors, mirror_images(groups[step.target])))
        self.whitening = np.linalg.inv(np.linalg.qr(self.sources, mode="r"))
        self.whitening /= np.linalg.norm(self.sources @ self.whitening, axis=1).max()
        self.span, self.returns = self._span()
        self.samples = self._first_samples()

    def _first_samples(self) -> _Samples:
        ticks = np.arange(_FIRST_PARTS + 1 if self.span else 1) * (_FINEST // _FIRST_PARTS)
        return self._sampled(np.repeat(self.needed, len(ticks)), np.tile(ticks, len(self.needed)))

    def _bounds(self, forms: Array) -> tuple[Array, Indices, Array, Array]:
        """The values, bases and multipliers, and points that attain them."""
        pieces, objectives, walls = self.sources @ self.whitening, forms @ self.whitening, np.empty((len(forms), 0, 0))
        if not np.isfinite(objectives).all():
            raise Undecidable(BEYOND_FLOATS)
        optima = batched_lp.maximize(pieces, objectives, walls, deadline=self.deadline)
        # A multiplier just below 0 may stand for a long piece. If V is even, the opposite piece takes it over.
        least = -_HAIRLINE if None in self.mirrors else -np.inf
        duals = np.nan_to_num(
            batched_lp.polished_duals(batched_lp.basis_rows(pieces, walls, optima.basis), objectives, least)
        )
        values = np.maximum(optima.value, np.minimum(np.abs(duals).sum(axis=1), 1 - 2 * _HAIRLINE))
        return values, optima.basis, duals, optima.point @ self.whitening.T

    def _span(self) -> tuple[Rational, tuple[Array, Indices, Array, Array] | None]:
        """What the samples must cover: the dwell, or else a tail, over which the flow alone lowers V by these lines."""
        least, most = self.timing.least, self.timing.most
        for doublings in range(_MOST_DOUBLINGS):
            tail = max(least, self.unit / 10) * 2**doublings
            if most is not None and most - least <= max(tail, _LONG * self.unit):
                break
            returns = self._bounds(self.sources @ self.timing.flow.sampled(tail))
            if returns[0].max() < 1 - _HAIRLINE:
                return tail, returns
            self.span = tail  # a function that fails is best shown wrong at once
            self._first_samples()
        if most is None:
            raise Undecidable(f"the flow of modes[{self.step.mode}] does not lower V, however long it runs")
        return most - least, None

    def time(self, tick: int) -> Rational:
        return self.timing.least + self.span * mpq(tick, _FINEST)

    def _sampled(self, pieces: Indices, ticks: Indices) -> _Samples:
        distinct, places = np.unique(ticks, return_inverse=True)
        times = to_float(self.timing.least / self.unit) + to_float(self.span / self.unit) * (distinct / _FINEST)
        forms = np.einsum("ki,kij->kj", self.forms[pieces], exponentials(self.flow, times)[places])
        values, bases, duals, points = self._bounds(forms)
        if values[worst := values.argmax()] >= 1 - _HAIRLINE:
            raise Fails(self._counterexample(points[worst], self.time(int(ticks[worst]))))
        curvatures = np.abs(forms @ self.flow @ self.flow).sum(axis=1)
        return _Samples(pieces, ticks, values, curvatures, bases, duals, points)

    def _counterexample(self, near: Array, time: Rational) -> Counterexample:
        source, target, d = self.groups[self.step.source], self.groups[self.step.target], len(near)
        mode = checker.read_system(self.system.to_dict()).modes[self.step.mode]
        duration = for_checker(time)
        matrix, error, exponent = checker.step_enclosure(mode, duration, d, 4 * _BITS, checker.Budget("a dwell"))
        # The power may have billions of digits. A smaller one only understates the growth.
        power = mpq(2) ** min(exponent, checker.MAX_ORBIT_BITS) if exponent > -checker.MAX_ORBIT_BITS else 0
        for bits in (1, 3, 8, 20, 50):
            point = primitive([mpz(round(value)) for value in (near / np.abs(near).max() * 2**bits).tolist()])
            values, image, slack = [dot(c, point) for c in source], apply(matrix, point), error * max(map(abs, point))
            if max(dot(c, image) - sum(map(abs, c)) * slack for c in target) * power >= max(values):
                return replace(rising_at(self.system, self.step, point, values.index(max(values))), duration=time)
        raise Undecidable(
            f"under modes[{self.step.mode}], V comes back so near to its value that rounding hides the answer"
        )

    @property
    def largest(self) -> float:
        return float(max(self.samples.values.max(), self.returns[0].max() if self.returns else 0))

    def refine(self, ceiling: float) -> bool:
        """Halve each interval on which V might pass the ceiling. False if there is none."""
        pieces, ticks, values, curvatures, *_ = self.samples
        growth = max(0, (np.abs(self.flow).sum(axis=1) - np.abs(self.flow.diagonal()) + self.flow.diagonal()).max())
        steps = np.diff(ticks) * (to_float(self.span / self.unit) / _FINEST)
        bends = steps**2 / 8 * curvatures[:-1] / (1 - np.minimum(growth * steps, _LONGEST_STEP))
        is_loose = (np.maximum(values[:-1], values[1:]) + bends > ceiling) | (growth * steps > _LONGEST_STEP)
        loose = np.flatnonzero(is_loose & (pieces[:-1] == pieces[1:]))
        if not len(loose):
            return False
        if len(ticks) + len(loose) > _MOST_SAMPLES or np.diff(ticks)[loose].min() < 2:
            raise Undecidable(f"the dwell of modes[{self.step.mode}] would take over {_MOST_SAMPLES:,} lines")
        fresh = self._sampled(pieces[loose], (ticks[loose] + ticks[loose + 1]) // 2)
        self.samples = _Samples(*(np.insert(old, loose + 1, new, axis=0) for old, new in zip(self.samples, fresh)))
        return True

    def written(self, gap: float) -> dict[str, Any]:
        scale = 2.0 ** np.ceil(
            np.log2(_ROUNDING_SAFETY * len(self.flow) * np.abs(self.sources).sum(axis=1).max() / gap)
        )

        def lines(bases: Indices, duals: Array) -> list[Any]:
            rows = zip(bases.tolist(), np.rint(duals * scale).tolist())
            return [
                [str(int(scale)), [self._weight(*pair) for pair in zip(*row) if self._counts(*pair)]] for row in rows
            ]

        samples: list[Any] = [None] * len(self.forms)
        for j in self.needed:
            samples[j] = []
        times = {tick: numeral(self.time(tick)) for tick in set(self.samples.ticks.tolist())}
        for j, tick, line in zip(
            self.samples.pieces.tolist(), self.samples.ticks.tolist(), lines(self.samples.bases, self.samples.duals)
        ):
            samples[j].append([times[tick], line])
        tail = {"tail": numeral(self.span), "returns": lines(*self.returns[1:3])} if self.returns else {}
        return tail | {"samples": samples}

    def _counts(self, k: int, weight: float) -> bool:
        return k < len(self.mirrors) and (weight > 0 or (weight < 0 and self.mirrors[k] is not None))

    def _weight(self, k: int, weight: float) -> list[Any]:
        return [k if weight > 0 else self.mirrors[k], str(int(abs(weight)))]


def with_dwells(system: System, pieces: Matrix, rest: Validity, deadline: Deadline) -> Validity | Counterexample:
    """`rest` proves all but the dwells."""
    limits.at_most(system.dimension, checker.MAX_DENSE_DIMENSION, "variables for a dwell")
    groups = system.split(pieces)
    try:
        with quiet_floats():
            dwells, largest = [_Dwell(system, step, groups, rest.mu, deadline) for step in system.steps.dwells], -1.0
            is_refined = True
            while is_refined:
                largest = max(dwell.largest for dwell in dwells)
                is_refined = sum(dwell.refine(largest + _BEND_SHARE * (1 - largest)) for dwell in dwells) > 0
            written = {"bits": _BITS, "dwells": [dwell.written(1 - largest) for dwell in dwells]}
    except Fails as failure:
        return failure.counterexample
    except checker.Unreadable as error:
        raise PastLimit(error) from None
    factor = max(rest.growth_factor, 1 - short_number(exact_float((1 - _CLAIMED_SHARE) * (1 - largest))))
    has_bounded_tail = any(dwell.returns and dwell.timing.most for dwell in dwells)
    return replace(rest, growth_factor=factor, has_remainders=True, dwells=written, has_bounded_tail=has_bounded_tail)
