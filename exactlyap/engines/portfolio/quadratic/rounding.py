"""From a quadratic form in floating point to a proof by the rule `quadratic`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from exactlyap import checker
from exactlyap.engines.portfolio.quadratic.demands import Dwell, Problem
from exactlyap.engines.portfolio.quadratic.lmi_rounds import Candidate, candidate
from exactlyap.errors import PastLimit
from exactlyap.exact.linear import Matrix, inverse, product, transposed
from exactlyap.exact.rational import mpq, numeral, rounded_text, to_float
from exactlyap.floating.arrays import Array, exact_float, exact_rows, short_number
from exactlyap.floating.sampler import lost_bits
from exactlyap.proofs.findings import Stable

_KEPT = 0.9  # of the rate; the rest pays for rounding
_SPARE_BITS, _FLOAT_BITS = 6, 52
_LARGEST_EXACT = 24  # variables; beyond them exact minors take far longer than a rounded elimination
_BEND_SHARE, _BEND_ROOM = 0.6, 1.05  # of a dwell's gap to 1, for what lies between samples; the claim over the truth
_DWELL_EFFORT, _OVERHEAD = 3e7, 25  # parts times (d + overhead)³, for all dwells: a few seconds of checking


def written(problem: Problem, found: Candidate) -> Stable | None:
    """None if the form does not meet the demands, or not between as many times of a dwell as can be checked."""
    system, plain = problem.system, list(problem.plain.values())
    best, dwells = candidate(plain, found.changes, found.weights[: len(plain)]), []
    for dwell in problem.dwells:
        entry, own = _dwell_entry(dwell, best.changes, len(problem.dwells))
        best = best._replace(factor=max(best.factor, own), margin=min(best.margin, (1 - own) / 2))
        dwells.append(entry)
    if not best.margin > 0:
        return None
    needed = system.dimension / best.margin / (1 - _KEPT) * 2**_SPARE_BITS
    forms, unit, mu = _whole_forms(problem, best.changes, needed)
    digits, scale, walls = (
        math.ceil(math.log10(needed)),
        2 * exact_float(unit) ** 2,
        [list[Any]() for _ in system.steps],
    )
    for (number, demand), weights in zip(problem.plain.items(), best.weights):
        pairs = zip(demand.pairs, weights)
        walls[number] = [[r, s, rounded_text(exact_float(w) * scale, digits=digits)] for (r, s), w in pairs if w > 0]
    texts = system.by_location([[list(map(numeral, row)) for row in form] for form in forms])
    body = {"forms": texts, "mu": rounded_text(mu), "walls": walls}
    if problem.lookahead:
        body["lookahead"] = problem.lookahead
    if dwells or system.dimension > _LARGEST_EXACT:
        spread = int(max(row[k] for form in forms for k, row in enumerate(form)) / mu).bit_length()
        body["bits"] = math.ceil(math.log2(needed)) + spread + _SPARE_BITS
    if dwells:
        lost = max(_lost_bits(dwell, entry["parts"]) for dwell, entry in zip(problem.dwells, dwells))
        body |= {"dwells": dwells, "bits": body["bits"] + lost - 2 * _SPARE_BITS}
    if body.get("bits", 0) > checker.MAX_PRECISION:
        raise PastLimit(f"it would take numbers of over {checker.MAX_PRECISION:,} bits")
    rate = None if best.rate == math.inf else short_number(exact_float(best.rate * _KEPT))
    factor = None if not system.steps.jumps else 1 - short_number(exact_float((1 - best.factor) * _KEPT))
    return Stable("quadratic", body, rate, factor)


def _whole_forms(problem: Problem, changes: Array, needed: float) -> tuple[list[Matrix], float, mpq]:
    """Rounded if floating point can, and otherwise exact squares of rounded coordinates. With their unit, and μ."""
    spread, change = np.linalg.svd(changes, compute_uv=False), problem.frame.change
    unit = 2.0 ** math.ceil(math.log2(math.sqrt(needed) / spread.min()))
    if (unit * spread.max()) ** 2 < 2**_FLOAT_BITS:
        forms = [exact_rows(np.rint((form + form.T) * unit**2 / 2)) for form in changes.transpose(0, 2, 1) @ changes]
    else:
        unit = 2.0 ** math.ceil(math.log2(needed / spread.min()))
        roots = ([list(map(int, row)) for row in root] for root in np.rint(changes * unit).tolist())
        forms = [tuple(map(tuple, checker.times(checker.transposed(root), root))) for root in roots]
    mu = exact_float(unit * spread.min()) ** 2 * exact_float(_KEPT)
    if change:
        forms = [product(transposed(change), product(form, change)) for form in forms]
        mu /= sum(value * value for row in inverse(change) or () for value in row)
    return forms, unit, mu


def _dwell_entry(dwell: Dwell, changes: Array, count: int) -> tuple[dict[str, Any], float]:
    """With the factor that it proves."""
    own, span = changes[dwell.step.source], to_float(dwell.most - dwell.least)
    bend = (
        _BEND_ROOM * float(np.linalg.norm(own @ dwell.flow @ dwell.flow @ np.linalg.inv(own), 2))
        + (span or 1) ** -2 * 1e-15
    )
    parts, most = 1, max(1, int(_DWELL_EFFORT / count / (len(own) + _OVERHEAD) ** 3))
    if not (span / most) ** 2 * bend < 8:
        return {}, math.inf
    while (factor := candidate(dwell.demands(parts), changes).factor) < 1:
        wanted = min(most, math.ceil(span * math.sqrt(bend / 8 / _BEND_SHARE / (1 - factor))))
        if wanted <= parts:
            break
        parts = wanted
    kept = 1 - (span / parts) ** 2 * bend / 8
    entry = {"parts": parts, "bend": rounded_text(exact_float(bend), up=True, digits=6)}
    return entry | ({"tail": numeral(dwell.tail)} if dwell.tail else {}), factor / kept if kept > 0 else math.inf


def _lost_bits(dwell: Dwell, parts: int) -> int:
    """About what the checker's enclosures lose. Each product multiplies the error by a norm in the user's units."""
    timing, stride = dwell.step.motion, (dwell.most - dwell.least) / mpq(parts)
    first = max(lost_bits(timing.flow.floats(1 / mpq(time))) for time in (dwell.least, dwell.tail, stride) if time)
    norms = (np.abs(matrix).sum(axis=1).max() + 1 for matrix in (timing.jump.floats(), timing.sampled(dwell.least)))
    growth = max(1, np.abs(timing.flow.sampled(stride)).sum(axis=1).max())
    return first + math.ceil(2 * np.log2(list(norms)).sum() + math.log2(parts) + parts * np.log2(growth))
