"""Decay in time alone. The engines want every jump to lower V, so they get systems in which it can."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from exactlyap.engines.stand_ins import Attempt, Work, asked_of, first_answer
from exactlyap.engines.task import Task
from exactlyap.errors import Refused
from exactlyap.exact.linear import Matrix, dot, product, transposed
from exactlyap.exact.rational import ONE, Rational, mpq, numeral, rounded_text
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Map, Timed
from exactlyap.model.result import Counterexample, Result, Status
from exactlyap.model.system import IN_BOTH, System, stacked
from exactlyap.proofs.certificates import restated
from exactlyap.proofs.findings import Found

_SHARES = [mpq(1, 10**n) for n in (2, 3, 4, 6)]  # by which a map is lowered, or of a dwell that is left out
_SPARE_RATES, _DISCOUNT_SHARE = [mpq(1, n) for n in (20, 100, 1_000, 10_000)], mpq(1, 250)
_LEADS = [mpq(1, n) for n in (4, 20, 100, 500, 2_500, 20_000)]  # of the longest dwell
_CLOSING_ROUNDS = 6
_ONLY_DECIDE = "no function was found that falls by a fixed factor in each dwell, however short"
_LIMITS = (
    "no proof of decay in time was found. A map may leave V as it is only where no mode has a dwell, and a dwell from "
    "0 needs a reset that changes nothing when it is repeated, among dwells that all have an upper end"
)


def answer_in_time(task: Task, work: Work, find: Work, is_deciding: bool) -> Result:
    """`work` puts the question to an ordinary system, and `find` looks for a polyhedral function of one."""
    system = task.given
    series: list[Iterator[Attempt]] = [iter([partial(_as_ordinary, work)])]
    series.append(partial(_refuted, work, share) for share in _SHARES)
    if system.steps.maps and not system.is_timed:
        series.append(partial(_with_ties, find, share, is_deciding) for share in _SPARE_RATES)
    if is_deciding and (modes := _led_modes(system)):
        series.append(partial(_by_gaps, work, modes, share) for share in _LEADS)
    reason = _ONLY_DECIDE if not is_deciding and _led_modes(system) else _LIMITS
    return first_answer(task, *series) or Result(Status.UNKNOWN, reason=reason)


def judged_in_time(task: Task, pieces: Matrix, method: str) -> Found | Counterexample:
    """For a system with no dwell. A map need only not raise V."""
    verdict = _judged(task, pieces, method, mpq(2))
    if isinstance(verdict, Found) and verdict.validity.growth_factor > 1:
        return _judged(task, pieces, method, verdict.validity.growth_factor)
    return verdict


def _judged(task: Task, pieces: Matrix, method: str, discount: Rational) -> Found | Counterexample:
    """With the lines of the maps as they are, whose factor is below the discount."""
    verdict = replace(task, system=_relaxed(task.system, discount)).judge(pieces, method)
    if isinstance(verdict, Counterexample):
        return verdict
    jumps = [line and line._replace(a=mpq(line.a) / discount) for line in verdict.validity.jumps]
    factor = verdict.validity.growth_factor * discount
    return replace(verdict, validity=replace(verdict.validity, jumps=jumps, growth_factor=factor))


def _relaxed(system: System, discount: Rational = ONE, cut: Rational = 0) -> System:
    """With each map divided by the discount, and without that share of each dwell from 0."""

    def changed(mode: Mode) -> Mode:
        if isinstance(motion := mode.motion, Timed):
            return mode.changed(replace(motion, least=motion.least or cut * (motion.most or 0)))
        return mode.changed(motion.shifted(0, discount, ()))

    return system.asking(modes=tuple(map(changed, system.modes)), decay=IN_BOTH)


def _as_ordinary(work: Work, task: Task) -> Result | None:
    """Its stability is the stronger claim. Its instability carries over only if time passes in it."""
    result = work(asked_of(task, _relaxed(task.given)))
    return result if result.overshoot is not None else _carried_over(task, result)


def _refuted(work: Work, share: Rational, task: Task) -> Result | None:
    result = work(asked_of(task, _relaxed(task.given, 1 + share, share)))
    return _carried_over(task, result) or _carried_over(task, result, discount=numeral(1 + share, as_decimal=True))


def _carried_over(task: Task, result: Result, **more: str) -> Result | None:
    if result.certificate and result.overshoot is None and result.status is not Status.UNKNOWN:
        with suppress(Refused):
            own = restated(task.given, result.certificate.data["claim"], result.certificate.data["proof"] | more)
            return replace(own, status=result.status, method=result.method)
    return None


def _with_ties(find: Work, share: Rational, is_deciding: bool, task: Task) -> Result | None:
    """A function that the maps hardly raise takes in its own images, until they do not raise it at all.

    The flows must lower the new pieces too. So they are asked for a spare rate, which is large beside the discount.
    """
    discount, spare = 1 + share * _DISCOUNT_SHARE, share * _speed(task.given)
    function = find(asked_of(task, _relaxed(task.given, discount).shifted(spare))).function
    pieces = function.stacked_for(task.system) if function else None
    for _ in range(_CLOSING_ROUNDS):
        if pieces is None or isinstance(found := _judged(task, pieces, "ties", 2 * discount), Counterexample):
            return None
        if task.system.count(pieces) > (task.settings.pieces or len(pieces)):
            return None
        if found.validity.growth_factor <= 1:
            return replace(task.certify(found), status=Status.STABLE if is_deciding else Status.FOUND)
        pieces = _with_images(task.system, found)
    return None


def _speed(system: System) -> Rational:
    """Of the fastest flow, to one digit, whatever the units of the variables."""
    import numpy as np

    flows = [step.motion for step in system.steps.flows if step.motion.largest]
    sizes = (mpq(np.abs(np.linalg.eigvals(flow.floats(flow.largest))).max()) * flow.largest for flow in flows)
    return mpq(rounded_text(max(sizes, default=0) or system.largest or 1, digits=1))


def _with_images(system: System, found: Found) -> Matrix:
    groups, lines = system.split(found.pieces), iter(found.validity.jumps)
    grown = [list(group) for group in groups]
    for step in (step for steps in system.outgoing for step in steps.maps):
        for _, line in zip(groups[step.target], lines):
            if line and line.b > line.a:
                rows, weights = zip(*((groups[step.source][j], mpq(y) / line.a) for j, y in line.pieces))
                grown[step.source].append(tuple(dot(column, weights) for column in transposed(rows)))
    return stacked([tuple(dict.fromkeys(group)) for group in grown])


def _led_modes(system: System) -> list[int]:
    """The dwells from 0 that the rule `gaps` can take."""
    steps = system.steps.dwells
    if len(steps) < len(system.steps) or any(step.motion.most is None for step in steps):
        return []

    def fits(q: int) -> bool:
        own = [step for step in steps if step.mode == q]
        before = {step.motion.jump for step in steps if step.target in {loop.source for loop in own}}
        is_kept = (product(own[0].motion.jump.matrix, jump.matrix) == jump.matrix for jump in before)
        return all(step.source == step.target for step in own) and all(is_kept)

    return [q for q, mode in enumerate(system.modes) if mode.dwells_from_zero and fits(q)]


def _by_gaps(work: Work, numbers: list[int], share: Rational, task: Task) -> Result | None:
    timings = {step.mode: step.motion for step in task.system.steps.dwells}
    lead, modes = share * max(timings[q].most or 0 for q in numbers), list(task.system.modes)
    for q in numbers:
        flow, reset = timings[q].flow, timings[q].jump
        slope = Map.from_matrix(product(reset.matrix, flow.matrix))
        led = Map.summed(flow.dimension, (*reset.entries, *((i, j, lead * value) for i, j, value in slope.entries)))
        modes[q] = modes[q].changed(replace(timings[q], reset=led))
    result = work(replace(task, system=task.system.asking(modes=tuple(modes), decay=IN_BOTH)))
    if not result.certificate or result.stability != "stable":
        return None
    proof = {"rule": "gaps", "lead": numeral(lead), "modes": numbers}
    proof |= {key: result.certificate.data[key] for key in ("claim", "proof")}
    return replace(restated(task.system, {"status": "stable"}, proof), method="gaps")
