"""Nonnegative systems, by pieces on |x|: V = max c·|x| with every c ≥ 0 (after Guglielmi and Protasov, 2013).

One such piece stands for 2^d ordinary ones, and a row is not needed if a mean of the pieces lies above it. So growth
ends with few pieces at any dimension. A flow takes part as an Euler step that is short enough to be nonnegative.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from exactlyap.engines.portfolio.maps import radius
from exactlyap.engines.portfolio.maps.beam import NEARLY_ONE, Cycles
from exactlyap.engines.portfolio.maps.map_growth import MapGrowth
from exactlyap.engines.portfolio.run.state import LEAST_AMBITION, Portfolio
from exactlyap.engines.portfolio.shared.float_system import FloatSystem, Sample
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, mpq, numeral
from exactlyap.floating.arrays import Array, Indices, Mask, exact_float, short_number
from exactlyap.floating.highs import HighsModel
from exactlyap.floating.metzler import shrinking_weights
from exactlyap.model.motions import Flow
from exactlyap.proofs.findings import Stable

_AMBITIONS = (0.5, LEAST_AMBITION)  # in turn: the share of the worst cycle's rate that V should have
_PATIENCE = 3e6  # effort: about two seconds' worth
_LEAST_FACTOR = 0.1
_EULER_SHARE = mpq(1, 2)  # of the longest step that is nonnegative
_MEAN_ROOM = 1.1  # the start suits the mean map for this multiple of the aim
_SMALL_START = 0.1  # beside the worst cycle's vector; smaller adds fewer pieces, and raises the overshoot
_ROUNDING = 1e-12  # covers the decimals that are written
_KEPT = 0.9  # of the gap to 1


def search(portfolio: Portfolio) -> Search[None]:
    cycles = _cycles(portfolio)
    yield from cycles.short_beam()
    for ambition in _AMBITIONS:
        while cycles.worst.factor < NEARLY_ONE:
            aim = max(cycles.worst.factor, _LEAST_FACTOR) ** ambition
            run = OrthantGrowth(cycles, aim, is_tight=ambition == LEAST_AMBITION)
            yield from run.run(_PATIENCE)
            if run.propose(portfolio):
                return
            if not run.is_overtaken:
                break


def bracket(portfolio: Portfolio) -> Search[None]:
    cycles = _cycles(portfolio)
    yield from cycles.short_beam()
    yield from radius.search(portfolio, cycles, OrthantGrowth)


def _euler_time(flow: Flow) -> Rational:
    fastest = max((abs(value) for i, j, value in flow.entries if i == j), default=1)
    return short_number(_EULER_SHARE / fastest, digits=1)


def _cycles(portfolio: Portfolio) -> Cycles:
    """With no domains, which only asks more of V."""
    system = portfolio.task.system
    samples = [Sample(step, step.motion.floats()) for step in system.steps.maps]
    for step in system.steps.flows:
        time = _euler_time(step.motion)
        samples.append(Sample(step, np.eye(system.dimension) + step.motion.floats(1 / mpq(time)), duration=time))
    samples.sort(key=lambda sample: sample.step.number)
    return Cycles(FloatSystem.free(system, portfolio.task.deadline, samples))


class OrthantGrowth(MapGrowth):
    """Rows are in `units`, in which the first piece of each location is all ones."""

    tuning = MapGrowth.tuning._replace(least_batch=16, most_batch=64, batch_effort=0, lp_effort=1_500, diverged=1e6)

    def _first_rows(self, generator: np.random.Generator | None, is_tight: bool) -> tuple[Array, Indices]:
        graph, worst, self.is_symmetric = self.floats, self.cycles.worst, False
        drifts = graph.matrices.transpose(0, 2, 1) / self.divisor - np.eye(graph.dimension)
        units = shrinking_weights(drifts, 0, graph.deadline)  # then one piece does it
        if is_enough := units is not None:
            is_tight = False
        else:
            units = shrinking_weights(drifts.mean(axis=0, keepdims=True), 1 - _MEAN_ROOM, graph.deadline)
        self.units = np.ones(graph.dimension) if units is None else units
        rows, homes = np.ones((len(graph.stages), graph.dimension)), np.arange(len(graph.stages))
        if is_enough or not is_tight or not worst.edges:
            return rows, homes
        leading = np.abs(self._leading_rows()[0]) / self.units
        home = self.cycles.worst_samples[0].step.source
        return np.vstack([_SMALL_START * rows * leading.mean(), leading]) / leading.max(), np.append(homes, home)

    def offspring(self, pieces: Array, edges: Indices) -> Array:
        images = [piece * self.units @ self.floats.matrices[edge] for piece, edge in zip(pieces, edges)]
        return np.reshape(images, pieces.shape) / self.units / self.divisor

    def reaches(self, rows: Indices, level: float, walls: Array) -> Mask:
        self.charge(len(rows))
        groups = self.groups()
        return np.array([self._cover(groups[self.homes[k]], self.rows[k], level).sum() >= level for k in rows], bool)

    def _cover(self, pieces: Array, row: Array, enough: float) -> Array:
        """Weights with Σ w_j c_j ≥ row, and a sum that is least, or else below `enough`."""
        weights, each = np.zeros(len(pieces)), np.arange(len(row))
        alone = np.where(row > 0, row / pieces, 0).max(axis=1)
        if alone.min() < enough or len(pieces) == 1:
            weights[alone.argmin()] = alone.min()
            return weights
        tallest = pieces.argmax(axis=0)
        scaled, target = pieces / pieces[tallest, each], row / pieces[tallest, each]
        model = HighsModel(-target, np.zeros(len(row)), np.ones(len(row)), self.floats.deadline)
        model.tighten()
        model.add_sparse_rows([(each, piece) for piece in scaled], -np.inf, 1)
        if model.solve() is not None:
            weights = np.abs(model.row_duals())
        lacking = np.zeros(len(pieces))
        np.maximum.at(lacking, tallest, target - weights @ scaled)
        return weights + lacking

    def propose(self, portfolio: Portfolio, factor: float = 1.0) -> bool:
        if not self.is_finished:
            return False
        system, groups, lines, worst = portfolio.task.system, self.groups(), list[Any](), self.aim
        for k, sample in enumerate(self.floats.samples):
            targets = groups[sample.step.target]
            images = self.offspring(targets, np.full(len(targets), k)) * self.divisor
            covers = [self._cover(groups[sample.step.source], image, self.aim) * (1 + _ROUNDING) for image in images]
            worst = max(worst, *(float(weights.sum()) for weights in covers))
            a = numeral(sample.duration or 1)
            lines.append([[a, [[j, repr(w)] for j, w in enumerate((own / factor).tolist()) if w]] for own in covers])
        if worst >= factor:
            return False
        gap = short_number(exact_float((1 - worst / factor) * _KEPT))
        longest = max((sample.duration for sample in self.floats.samples), default=0)
        pieces = [[list(map(repr, row)) for row in (group * self.units).tolist()] for group in groups]
        body = {"pieces": system.by_location(pieces), "lines": lines}
        rate = short_number(gap / longest) if longest else None
        return portfolio.claim(Stable("absolute", body, rate, 1 - gap if system.steps.maps else None))
