"""A flow that may vary within a dwell, as one fixed flow with several resets.

Let A be the middle of the flows, Δ their radius entry by entry, and Φ(t) what any of their mixtures does in the time t.
Then Φ(t) = (I + W)·exp(At), where |W| ≤ (exp((|A| + Δ)t) - exp(|A|t))·exp(|A|t), and that bound rises with t.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from exactlyap.exact import ranges
from exactlyap.exact.linear import product
from exactlyap.exact.ranges import Range
from exactlyap.exact.rational import ONE, ZERO, Rational, mpq
from exactlyap.model.motions import Flow, Map, Timed

_MOST_BOXED = 3  # entries; the box of more has too many corners, and a cross-polytope holds it
_DIGITS = 3

_Entries = dict[tuple[int, int], mpq]


def outer_dwells(flows: Sequence[Flow], timings: Sequence[Timed], halvings: int) -> Iterator[Timed]:
    """The timings have one bounded dwell, and each of the resets."""
    d, least, most = flows[0].dimension, timings[0].least, timings[0].most
    assert most is not None
    places = {(i, j) for flow in flows for i, j, _ in flow.entries}
    values = {(i, j): [mpq(flow.matrix[i][j]) for flow in flows] for i, j in sorted(places)}
    spans = {at: Range(min(own), max(own)) for at, own in values.items()}
    middle = Flow.of(d, ((i, j, span.middle) for (i, j), span in spans.items()))
    cuts = [least + (most - least) * mpq(k, 2**halvings) for k in range(2**halvings + 1)]
    for start, end in dict.fromkeys(itertools.pairwise(cuts)):
        for errors in _vertices(_bound(d, spans, end)):
            change = Map.summed(d, [*((k, k, ONE) for k in range(d)), *((i, j, e) for (i, j), e in errors.items())])
            for timing in timings:
                yield Timed(middle, start, end, Map.from_matrix(product(timing.jump.matrix, change.matrix)))


def _bound(d: int, spans: dict[tuple[int, int], Range], time: Rational) -> _Entries:
    """The exponential of [|A| Δ; 0 |A| + Δ]·t has exp(|A|t) and the difference as its first row of blocks."""
    blocks: dict[tuple[int, int], Rational] = {}
    for (i, j), span in spans.items():
        size = abs(span.middle)
        blocks |= {(i, j): size, (i, d + j): span.radius, (d + i, d + j): size + span.radius}
    found = ranges.exponential(2 * d, {at: Range.about(value * time) for at, value in blocks.items() if value})
    rows = [[found[i, j].high if (i, j) in found else ZERO for j in range(2 * d)] for i in range(d)]
    bound = product([row[d:] for row in rows], [row[:d] for row in rows])
    sizes = (((i, j), value) for i, row in enumerate(bound) for j, value in enumerate(row) if value)
    return {at: Range.about(0, value).outwards(_DIGITS).high for at, value in sizes}


def _vertices(bound: _Entries) -> Iterator[_Entries]:
    if len(bound) > _MOST_BOXED:
        yield from ({at: sign * len(bound) * size} for at, size in bound.items() for sign in (1, -1))
        return
    for signs in itertools.product((1, -1), repeat=len(bound)):
        yield {at: sign * size for (at, size), sign in zip(bound.items(), signs)}
