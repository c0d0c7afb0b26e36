"""What Algorithm 1 leaves open: which leaf comes next, and which counterexample. No answer's truth depends on these.

Leaves go depth first, or best first by how badly their parent's candidate failed. Witnesses are spread out, except
that, as in a SAT solver, a forced choice comes first, and then a ray with many demands.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from exactlyap.engines.cegis.pool import Pool, suspected
from exactlyap.engines.cegis.tree.nodes import Node, Order, Split, Tree, Violation
from exactlyap.exact.rational import Rational
from exactlyap.floating.arrays import Array
from exactlyap.model.settings import Settings

# A regular turn for the shallowest leaf means that none waits for ever. More such turns widen the tree.
_LEAST_VIOLATED = [Order.FAILURES, Order.DEPTH_PER_ROOM, Order.FAILURES_PER_ROOM] * 10 + [Order.SHALLOWEST]
_DEPTH_FIRST = [Order.NEWEST] * 255 + [Order.SHALLOWEST]

# Noise on the witnesses' scores. A little breaks ties; more makes probes differ, at the price of worse witnesses.
_MAIN_JITTER, _PROBE_JITTER = 0.001, 0.1
_JITTER_PERIOD = 1009  # the noise repeats after this many witnesses, since the pool keeps growing

_SMALL_LP = 24  # up to this many unknowns, a warm exact simplex beats a cold HiGHS

# Added to the measures of failure, so that room still ranks the candidates that fail nowhere in the pool.
_BASE_DEPTH, _BASE_FAILURES = 0.01, 0.1
_ROOM_EXPONENT = 0.5  # larger favours leaves with a large ball over those with a good candidate
_LEAST_RADIUS = 1e-300  # an exact radius may be too small for a float


class Heuristics:
    """The habits of one tree: the main one if `probe` is 0, or else that probe."""

    def __init__(self, settings: Settings, unknowns: int, probe: int) -> None:
        self.orders = _LEAST_VIOLATED if probe else _DEPTH_FIRST
        # A probe jumps about the tree. The exact simplex resumes from each leaf's own parent, which HiGHS cannot.
        self.arithmetic = "exact" if probe and unknowns <= _SMALL_LP else settings.arithmetic
        noise = np.random.default_rng([settings.seed, probe]).random(_JITTER_PERIOD)
        self._jitter = 1 + (_PROBE_JITTER if probe else _MAIN_JITTER) * noise

    def suspects(self, pool: Pool, margins: Array, used: Sequence[int]) -> list[int]:
        """The witnesses that look violated, best first: rays with many demands, or else points far from the path."""
        violated = suspected(margins)
        if rays := violated[violated < pool.rays].tolist():
            return sorted(rays, key=lambda w: -len(pool[w].demands))
        scores = pool.spread(violated, used) * self._jitter[violated % _JITTER_PERIOD]
        return violated[np.argsort(-scores, kind="stable")].tolist()


def violation(margins: Array, radius: Rational) -> Violation:
    failures = float((margins <= 0).sum())
    depth = float(-np.minimum(margins, 0).sum())
    room = max(float(radius), _LEAST_RADIUS) ** _ROOM_EXPONENT
    return Violation(failures, (depth + _BASE_DEPTH) / room, (failures + _BASE_FAILURES) / room)


def forced_witness(tree: Tree, leaf: Node) -> int | None:
    """A witness off the path at which known lemmas leave one child or none."""
    if tree.choices.branching != "maximum" or not leaf.excluded:
        return None
    choices = tree.choices
    winners: dict[int, list[int]] = {}  # by the first piece of a location
    ruled_out: Counter[int] = Counter()
    for choice in list(leaf.excluded):
        witness, _, winner = choices.all[choice]
        if leaf.settled >> witness & 1:
            del leaf.excluded[choice]  # the children need not carry it along
            continue
        if (first := choices.first_piece(witness)) not in winners:
            winners[first] = tree.winners(leaf, Split(witness, None))
        if winner in winners[first]:
            ruled_out[witness] += 1
    left = {witness: len(winners[choices.first_piece(witness)]) - count for witness, count in ruled_out.items()}
    witness = min(left, key=left.__getitem__, default=-1)
    return witness if left and left[witness] <= 1 else None
