"""One stable motion: the impulse response gives both the invariant and the worst disturbance."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from exactlyap.engines.portfolio.run.method import Need
from exactlyap.engines.portfolio.safety.adjoint import Chains, Link
from exactlyap.engines.portfolio.safety.assembly import Assembly, Key
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.reach import Core, Leg
from exactlyap.engines.portfolio.safety.separation import exact_cut, separate
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.engines.portfolio.safety.worst_input import worst_legs
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dot
from exactlyap.exact.rational import Integer, Rational, Vector, mpq, nearest_integer
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.proofs.findings import Safety

_BITS = (32, 72, 200)  # of the rows; more decide a bound that is nearer to the truth
_FIRST_ERROR, _LEAST_ERROR = 0.02, 1e-10  # of one Euler step, in the chart
_MOST_AIMS = 100  # hyperplanes that are tried for one hazard
_MOST_SINGLES = 3  # of them, walls of the hazard itself
_AMPLE, _FAIR = 0.1, 0.5  # a hyperplane is kept if it has this margin, or this share of what the core promised
_SLOWEST = 1e-7  # of a decay, relative to the motion

ONE_MOTION = Need[Inquiry]("one mode, at one location", lambda inquiry: len(inquiry.task.system.steps) == 1)


@dataclass
class _Aim:
    """row·z < bound keeps out of a hazard."""

    form: Vector
    used: list[int]  # the hazard's walls that it is a sum of
    row: list[Integer]
    bound: Rational
    chain: list[Link] = field(default_factory=list)


def is_one_stable_motion(inquiry: Inquiry) -> bool:
    if not ONE_MOTION.is_met(inquiry):
        return False
    move = inquiry.layout.moves[-1]
    values = np.linalg.eigvals(move.matrix[:-1, : len(move.matrix) - 1])
    if move.motion.jump:
        return bool(np.abs(values).max() < 1 - _SLOWEST)
    return bool(values.real.max() < -(_SLOWEST**2) * np.abs(values).max())


def search(inquiry: Inquiry) -> Search[None]:
    if not is_one_stable_motion(inquiry):
        return
    core = yield from inquiry.new_core(inquiry.layout, offers=False)
    for bits in _BITS:
        chains = Chains(core, bits)
        if not (yield from chains.make_box()):
            continue
        aims = []
        for hazard in core.layout.hazards(0):
            aims.append((yield from _kept_out(inquiry, core, chains, hazard)))
            if inquiry.result:
                return
        if all(aims):
            yield from _offer(inquiry, chains, [aim for aim in aims if aim])
        if all(aims) or core.stepper.glides:
            return


def _offer(inquiry: Inquiry, chains: Chains, aims: list[_Aim]) -> Search[None]:
    faces, box, heads = chains.faces([aim.chain for aim in aims])
    guards: dict[tuple[int, int], list[Key]] = {}
    for k, (aim, head) in enumerate(zip(aims, heads)):
        errors = [dot(aim.form, column) for column in chains.layout.chart.columns[: chains.size]]
        scale = chains.unit / chains.layout.chart.shadow(aim.form)[1]
        sides = [box[2 * j + int(-error * scale < own)] for j, (error, own) in enumerate(zip(errors, aim.row))]
        guards[0, k] = [head, *sides, *aim.used]
    outcome = yield from Assembly(chains.layout, [faces], inquiry.task.deadline).invariant(guards)
    assert isinstance(outcome, Safety), "each bound was rounded up"
    inquiry.offer(outcome)


def _kept_out(inquiry: Inquiry, core: Core, chains: Chains, hazard: Polyhedron) -> Search[_Aim | None]:
    """A hazard of several walls needs a hyperplane. Where one fails, its worst trajectory joins the core."""
    walls = core.layout.forms(hazard)
    shadows = core.layout.shadows(walls)
    margins = -(shadows[:, : core.size] @ core.points.T).max(axis=1)
    singles = [np.eye(len(walls))[k] for k in np.argsort(-margins)[:_MOST_SINGLES] if margins[k] > 0 or not walls[1:]]
    for count in range(_MOST_AIMS if walls[1:] else len(walls)):
        if count < len(singles):
            weights = singles[count]
        elif (found := separate(core.points, shadows, len(hazard.strict), core.deadline)).margin > NEAR:
            weights = found.weights
        else:
            return None
        form, used = exact_cut(core.layout.chart, walls, weights)
        chart = chains.layout.chart
        *normal, bound = (dot(form, c) * chains.unit / chart.shadow(form)[1] for c in chart.columns[: chains.size + 1])
        aim = _Aim(form, used, [nearest_integer(-value) for value in normal], bound)
        if core.stepper.glides:
            legs = worst_legs(chains.layout, chart.shadow(form)[0], chains.deadline)
        elif not (legs := (yield from _by_powers(inquiry, chains, aim))):
            return aim if aim.chain else None
        shadow = core.layout.chart.shadow(form)[0][: core.size]
        promised = (core.points @ shadow).min()
        index = core.add_start(chart.state(legs[-1].point), core.layout.entries[0])  # only its place is used
        end = core.points[index]
        if core.depths(hazard, end[None])[0] > -NEAR:
            inquiry.offer_path(legs[:-1], hazard)
            return None
        if core.stepper.glides and end @ shadow > min(_AMPLE, _FAIR * max(promised, 0) * bool(walls[1:])):
            return (yield from _by_euler(inquiry, chains, aim, float(end @ shadow)))
        yield from core.run(np.array([core.add_start(legs[0].state, core.layout.entries[legs[0].move.edge])]), 32, 1e4)
    return None


def _follow(inquiry: Inquiry, chains: Chains, aim: _Aim, negligible: float, error: float) -> Search[list[Link] | None]:
    """Until the chain proves the bound, and then the aim has it; or else up to a link at which the bound is passed."""
    chain, drive, loss, may_hold = [], mpq(0), mpq(0), True
    for link in chains.links(aim.row, negligible, error):
        chain.append(link)
        doubt = chains.radius * (loss + chains.size) + len(chain) + 1  # each row and each bound is rounded
        may_hold = may_hold and drive + link.start + doubt < aim.bound
        if drive + link.start - doubt > aim.bound or (chains.move.motion.flow and not may_hold):
            return chain
        drive, loss = drive + link.drive, loss + link.loss
        if drive + doubt + chains.radius * (link.loss + link.tail) < aim.bound:
            aim.chain = chain if may_hold else []
            break
        if len(chain) % 64 == 0:
            inquiry.detail = f"a chain of {len(chain):,} faces"
            yield
    return None


def _by_powers(inquiry: Inquiry, chains: Chains, aim: _Aim) -> Search[list[Leg]]:
    """The legs of a worst trajectory, and then one that starts at its end."""
    chain = yield from _follow(inquiry, chains, aim, 0.0, 0.0)
    if not chain:
        return []
    chart, move = chains.layout.chart, chains.move
    at = max(range(len(chains.layout.entries)), key=lambda k: chain[-1].at_starts[k].value)
    point = chart.point(x := chain[-1].at_starts[at].point)
    legs = [Leg(chains.layout.entries[at], point, state=x)]
    for link in reversed(chain[:-1]):
        legs.append(Leg(move, np.append(point, [1.0 if value >= 0 else -1.0 for value in link.inputs])))
        point = move.matrix @ legs[-1].point
    return [*legs, Leg(move, point)]


def _by_euler(inquiry: Inquiry, chains: Chains, aim: _Aim, room: float) -> Search[_Aim | None]:
    error = min(_FIRST_ERROR, room / 8)
    while error > _LEAST_ERROR and not aim.chain:
        yield from _follow(inquiry, chains, aim, error / (chains.size * float(chains.radius)), error)
        error /= 3
    return aim if aim.chain else None
