"""A region of attraction: an invariant of the system as it looks under a lens that slowly grows stronger."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from exactlyap.engines.portfolio.equilibria.convergence import Convergence
from exactlyap.engines.portfolio.equilibria.simulation import FARTHEST, simulated_about, units_about
from exactlyap.engines.portfolio.run.method import Gives, Need
from exactlyap.engines.portfolio.run.time_sharing import turns
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dot, negated, sparse
from exactlyap.exact.rational import ZERO, Rational, Vector, mpq, numeral, power_of_two
from exactlyap.floating.arrays import Array, as_floats, exact_float, short_number
from exactlyap.model.polyhedra import Polyhedron, box

_TICKS = 256
_ROOM, _INNER = 8, 4096  # the outer box over what a simulation reaches, and over the box round the equilibrium
_SHARE = 0.002  # of the slowest decay or growth of any mode, for the claim; more costs part of the region
_BRINK, _BITS = 0.3, 30  # the share of the way from such a plane to the simulated states
_STILL = 1e-8
_ATTEMPTS, _RELAXED = 3, 8

STARTS = Need[Convergence]("`initial`", lambda contest: contest.has_starts)


def search(contest: Convergence) -> Search[None]:
    system, d = contest.system, contest.system.dimension
    core, _ = yield from simulated_about(contest.task, contest.point, _TICKS)
    if np.abs(core.points).max() > FARTHEST / 10:
        return
    states = (core.points - core.layout.chart.point(contest.point)) @ as_floats(
        core.layout.chart.columns[: core.size], system.width
    )
    sizes = [
        exact_float(size) or unit
        for size, unit in zip(
            np.abs(states[:, :d]).max(axis=0), units_about(system, contest.point, contest.task.deadline)
        )
    ]
    inner, (rate, gap) = box((ZERO,) * d, [power_of_two(size) * _ROOM / _INNER for size in sizes]), _speeds(core)
    for attempt in range(_ATTEMPTS):
        radii = tuple(power_of_two(size) * _ROOM * _RELAXED**attempt for size in sizes)
        speeds = {"decay_rate": rate / _RELAXED**attempt, "growth_factor": 1 - gap / _RELAXED**attempt}
        magnified = contest.centred.magnified(speeds["decay_rate"], speeds["growth_factor"], radii, inner)
        if not attempt:
            brinks = tuple(_brinks(core, contest.point))
            magnified = magnified.asking(hazards=tuple(own + brinks for own in magnified.hazards))
        inquiry = Inquiry(contest.subtask(magnified), contest.safety_methods, is_convex=True)
        # The last row for invariants has the fullest core, which suits the mixing here. Others would only take time.
        methods = [m for m in contest.safety_methods if m.gives & Gives.INVARIANT and not m.unmet(inquiry)][-1:]
        yield from turns(inquiry, methods, lambda inquiry=inquiry: bool(inquiry.result))  # type: ignore[misc]
        if inquiry.result and inquiry.result.invariant:
            kinds = {"decay_rate": system.steps.flows, "growth_factor": system.steps.maps}
            _offer(contest, inquiry, radii, {key: numeral(value) for key, value in speeds.items() if kinds[key]})
            return
    contest.setbacks["no convex region was found that holds all of `initial`"] = None


def _speeds(core: Core) -> tuple[Rational, Rational]:
    """A decay rate for the flows, and the gap between 1 and a growth factor for the maps."""
    rates, gaps = [], [0.5]
    for move in core.layout.moves[len(core.layout.entries) :]:
        values = np.linalg.eigvals(move.matrix[:-1, : core.size - 1])
        if move.motion.jump:
            gaps += [gap for gap in np.abs(1 - np.abs(values)) if gap > _STILL]
        else:
            rates += [rate for rate in np.abs(values.real) if rate > _STILL * np.abs(move.matrix).max()]
    rate = min(rates or [glide.scales.decay for glide in core.stepper.glides.values()], default=1.0)
    return short_number(exact_float(_SHARE * rate), 1), short_number(exact_float(_SHARE * min(gaps)), 1)


def _brinks(core: Core, point: Vector) -> Iterator[Polyhedron]:
    """Past some plane, a stiff flow with one growing part cannot turn back. Cuts would creep there in tiny steps.

    So each such plane is kept clear from the start. They are in x - point.
    """
    chart, r, found = core.layout.chart, core.size - 1, list[Array]()
    for glide in (glide for glide in core.stepper.glides.values() if glide.scales.is_stiff):
        values, vectors = np.linalg.eig(glide.matrix.T)
        for form in (vectors[:, k].real for k in np.flatnonzero((values.real > 0) & (values.imag == 0))):
            form = form * np.sign(form @ chart.point(point)) / np.linalg.norm(form[:r])
            if (room := (core.points @ form).min()) > 0:
                found.append(form - _BRINK * room * np.eye(r + 1)[r])
    for k, form in enumerate(found := sorted(found, key=lambda form: form @ chart.point(point))):
        if not any(other[:r] @ form[:r] > 0.999 for other in found[:k]):
            *normal, constant = chart.form([int(value * 2**_BITS) for value in form])
            yield Polyhedron(strict=(sparse(negated((*normal, constant + dot(normal, point)))),))


def _offer(contest: Convergence, inquiry: Inquiry, radii: Vector, speeds: dict[str, Any]) -> None:
    """The cells move back to x. The box round the equilibrium has done its job, and its proofs are left out."""
    assert inquiry.result and inquiry.result.certificate
    data, starts = inquiry.result.certificate.data, inquiry.task.system.starts
    is_given = itertools.chain.from_iterable([True] * (len(union) - 1) + [False] for union in starts)
    cells = []
    for cell in data["claim"]["cells"]:
        rows = ([*row[:-1], numeral(mpq(row[-1]) + dot([*map(mpq, row[:-1])], contest.point))] for row in cell["rows"])
        cells.append(cell | {"rows": list(rows)})
    proof = data["proof"] | {"rule": "region", "radii": list(map(numeral, radii))}
    proof["starts"] = list(itertools.compress(proof["starts"], is_given))
    proof["cells"] = [cell | {"hazards": cell["hazards"][: 2 * len(radii)]} for cell in proof["cells"]]
    contest.offer("converges", proof, cells=cells, **speeds)
