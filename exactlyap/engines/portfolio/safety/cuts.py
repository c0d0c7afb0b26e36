"""Backward cuts round a core: the general method for invariants.

Each hazard is cut off from the core by a face. Wherever a move can lead across a face, the points that it takes there
are cut off too. Where no hyperplane can do that, the core lacks a point, which is then pushed on towards the hazard.
As in the paper's loop, faces are pieces and such points are counterexamples.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.safety.assembly import Assembly, Face, Key
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.layout import OUTSIDE, Move
from exactlyap.engines.portfolio.safety.reach import REAL, Core, Leg
from exactlyap.engines.portfolio.safety.separation import Separation, exact_cut, separate
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.engines.task import Search
from exactlyap.exact.linear import difference, negated, scaled
from exactlyap.exact.rational import Rational, Vector, mpq, primitive, simplest_near
from exactlyap.exact.simplex import Optimal
from exactlyap.floating.arrays import Array, exact_float, short_step, unit_rows
from exactlyap.floating.batched_lp import maximize_in
from exactlyap.model.polyhedra import Polyhedron

_PAIRS, _CUTS = 400, 48  # of a face and a move, and new faces, in one round; more save overhead, and waste faces
_WIDEST = 20.0  # margin; a face that is farther from the core is drawn in, so that the LPs stay well scaled
_SHORT_BITS = 80  # a longer face is rounded
_ROUNDING_BITS, _ROUNDING_DEPTH = 24, 1e-4  # relative to the margin: how finely, and what that costs
_LEAST_ROUNDED = 1e-6  # margin
_HAIR = mpq(1, 2**70)  # the gap to a closed region that the core touches
_FINEST = 256  # times shorter than the longest Euler step
_KEPT_IN_A_STEP = 0.9  # of a margin
_LEAST_KEPT = 0.05  # of a margin, for a face that also clears the ways out
_FAR = 1e3  # a wall at this distance may lie outside the box of the LPs
_LONG_LINEAGE = 8
_FIRST_GUESS, _MOST_GUESSES = 40, 100  # cuts before faces are guessed, and how many
_STALE = 300.0  # a core of this size needs a new chart


class Style(NamedTuple):
    depth: float  # the share of its gain in margin that a cut gives up, so that other cuts are not needed
    haste: float  # of Euler steps: the share of the decay that their error may take
    is_exact: bool = False  # then no face is rounded
    is_filled: bool = False  # then the core is first closed under mixing, which shows the true margins of one cell


@dataclass(eq=False)
class Cut(Face):
    """It keeps `move` from crossing `parent`, or keeps out `hazard`."""

    shadow: Array = field(default_factory=lambda: np.zeros(0))
    best_margin: float = 0.0  # among its ancestors and itself
    margin: float = 0.0
    parent: Cut | None = None
    move: Move | None = None
    time: float | None = None
    hazard: Polyhedron | None = None
    is_guess: bool = False  # then it is dropped if a move crosses it
    tried: set[Move] = field(default_factory=set)  # a rounded cut did not stop these
    cuts: Counter[Move] = field(default_factory=Counter)

    def lineage(self) -> Iterator[Cut]:
        cut: Cut | None = self
        while cut:
            yield cut
            cut = cut.parent


class Stuck(Exception):
    """This attempt is over. `split` is a cell and a form in (x, 1), if more cells may help."""

    def __init__(self, split: tuple[int, Vector] | None = None, is_convex: bool = True) -> None:
        self.split, self.is_convex = split, is_convex


class Attempt:
    def __init__(self, inquiry: Inquiry, core: Core, style: Style, blames: list[tuple[int, Vector] | None]) -> None:
        self.inquiry, self.core, self.style, self.blames = inquiry, core, style, blames
        self.layout, self.chart, self.deadline = core.layout, core.layout.chart, core.deadline
        self.faces: list[list[Cut]] = [[] for _ in self.layout.locations]
        self.assembly = Assembly(self.layout, self.faces, self.deadline)
        self.guards: dict[tuple[int, int], list[Key]] = {}
        self.open: dict[Cut, dict[Move, None]] = {}
        self._pruned_at, self._made, self._total, self._next_guess = 8, 0, 0, _FIRST_GUESS

    def search(self) -> Search[None]:
        """Until an answer is given, or it is `Stuck`."""
        while not self.inquiry.result:
            count = sum(map(len, self.faces))
            self.inquiry.detail = f"{count:,} faces in {len(self.faces):,} cells"
            yield
            if not self._guard_hazards():
                continue
            if self._made > self._pruned_at // 3 + 8 or (self._made and not self.open):
                self._prune()
            if self._total > self._next_guess:
                self._guess()
            if self.open:
                self._round()
                continue
            outcome = yield from self.assembly.invariant(self.guards)
            if not isinstance(outcome, tuple):
                self.inquiry.offer(outcome)
                return
            face, move = outcome
            assert isinstance(face, Cut)
            face.tried.add(move)
            if face.is_guess:
                self._drop({face})
            else:
                self._cut(face, move)

    def _guess(self) -> None:
        """Cuts may only tend to a face that a start or a guard has: a sign, say, or the range of a counter."""
        self._next_guess = 3 * self._total
        forms = [form for move in self.layout.moves for form in move.planes]
        for move in self.layout.moves:
            shifts = ((form, move.shift_of(form)) for form in move.planes if move.motion.jump)
            forms += [primitive((*form[:-1], form[-1] - shift)) for form, shift in shifts if shift and shift < 0]
        forms = list(filter(self.chart.part.sees, dict.fromkeys(forms)))[:_MOST_GUESSES]
        for cell, own in enumerate(self.faces):
            for form in (form for form in forms if all(form != face.form for face in own)):
                shadow = self.chart.shadow(form)[0]
                if (self.core.members(cell)[1] @ shadow[: self.core.size]).min(initial=1) > -NEAR:
                    self._added(Cut(cell, form, shadow=shadow, margin=-1, is_guess=True))

    def _guard_hazards(self) -> bool:
        for cell in range(len(self.faces)):
            for k, hazard in enumerate(self.layout.hazards(cell)):
                if (cell, k) in self.guards:
                    continue
                walls = self.layout.forms(hazard)
                found = self._separate(cell, walls, len(hazard.strict))
                if found and found.margin < -NEAR:
                    index, blame = self._culprit(cell, walls, found)
                    ends = [] if self.core.stepper.glides else self.core.members(cell)[0][found.parts].tolist()
                    for end in dict.fromkeys([index, *ends]):
                        self.inquiry.offer_path(self.core.path_to(end), hazard)
                    raise Stuck(self.blames[blame] if blame >= 0 else None, blame == REAL)
                cut, used = self._face(cell, walls, len(hazard.strict), found, None, False)
                cut.hazard, self.guards[cell, k] = hazard, [cut, *(used or ())]
        return True

    def _separate(self, cell: int, walls: tuple[Vector, ...], strict: int) -> Separation | None:
        """None if the cell has no point yet."""
        points = self.core.members(cell)[1]
        if not len(points):
            return None
        shadows = self.layout.shadows(walls or ((*[0] * self.layout.system.dimension, 1),))
        self.inquiry.task.stats.lps += 1
        found = separate(points, shadows, strict, self.deadline)
        if found.margin < NEAR or len(shadows) == 1 or not self.core.stepper.glides:
            return found
        # A face that a flow heads for as it leaves its domain would lose its margin, one Euler step after another.
        exits, steps = self.core.exits(cell)
        for share in (1, 1 / 4, 1 / 16) if len(exits) else ():
            wider = separate(np.vstack([points, exits + share * steps]), shadows, strict, self.deadline)
            if wider.margin > _LEAST_KEPT * found.margin:
                return wider
        return found

    def _face(
        self,
        cell: int,
        walls: tuple[Vector, ...],
        strict: int,
        found: Separation | None,
        parent: Cut | None,
        may_round: bool,
    ) -> tuple[Cut, list[int] | None]:
        """With the walls whose sum it is, unless it was rounded."""
        d, r = self.layout.system.dimension, self.chart.size
        form, used = exact_cut(self.chart, walls, found.weights) if found else ((*[0] * d, -1), [])
        shadow, length = self.chart.shadow(form)
        scale = float(np.linalg.norm(found.weights @ self.layout.shadows(walls)[:, :r])) if found and walls else 0.0
        margin = min(found.margin / scale, 1e30) if found and scale > 1e-12 else _WIDEST
        depth, is_rounded = 0.0, False
        if found and parent and shadow[:r].any():
            depth = max(self.style.depth * (margin - parent.best_margin), (margin - _WIDEST) * bool(self.style.depth))
            depth = depth if depth > NEAR else 0.0
            is_long = max(value.numerator.bit_length() for value in form) > _SHORT_BITS
            is_rounded = may_round and is_long and margin > _LEAST_ROUNDED and not self.style.is_exact
        is_closed = found is not None and max(used) < len(walls) - strict
        if (is_rounded or is_closed) and not self.style.is_exact:
            depth = max(depth, _ROUNDING_DEPTH * margin)
        if is_rounded:
            scale = 2.0 ** (_ROUNDING_BITS + max(0, math.ceil(-math.log2(margin))))
            row = np.rint(scale * (shadow[: r + 1] - depth * np.eye(r + 1)[r]))
            form = primitive(self.chart.form([int(value) for value in row]))
        elif depth or is_closed:
            amount = max(exact_float(depth), _HAIR) * length
            form = primitive((*form[:-1], form[-1] - simplest_near(amount, amount / 8)))
        cut = Cut(cell, form, shadow=self.chart.shadow(form)[0], margin=margin - depth, parent=parent)
        cut.best_margin = max(min(cut.margin, _WIDEST), parent.best_margin if parent else 0.0)
        return self._added(cut), None if is_rounded else used

    def _added(self, cut: Cut) -> Cut:
        self.faces[cut.cell].append(cut)
        self.open[cut], self._made = dict.fromkeys(self.layout.entering[cut.cell]), self._made + 1
        self._total += not cut.is_guess
        self.inquiry.task.stats.nodes += 1
        return cut

    def _cut(self, face: Cut, move: Move) -> Cut | None:
        """A new face that keeps the move from crossing this one. If there can be none, the core grows."""
        face.cuts[move] += 1
        if face.cuts[move] > 2 and self.assembly.line(face, move) is not None:  # floating point saw a crossing
            self._close(face, move)
            return face
        if cut := self._accelerated(face, move):
            return cut
        image, time = move.pulled(face.form), self._euler_step(face, move) if move.motion.flow else None
        if time:
            image = tuple(time * value + (face.form[k] if k < len(face.form) else 0) for k, value in enumerate(image))
        walls = (*(move.walls[k] for k in move.guards), primitive(negated(image)))
        found = self._separate(move.source, walls, 1)
        if found and found.margin < -NEAR:
            index, blame = self._culprit(move.source, walls, found)
            self._push(self.core.add_image(found.point, move, index, blame, float(time or 0) or None), face)
            return None
        cut, used = self._face(move.source, walls, 1, found, face, move not in face.tried)
        cut.move, cut.time = move, float(time or 0) or None
        face.tried.add(move)
        if used is not None:
            own = [move.guards[k] for k in used if k < len(move.guards)] + [len(move.walls)] * bool(time)
            face.reasons[move] = [cut, *own, *self._interval_ends(move, walls, found)]
            self._close(face, move)
        else:
            face.reasons.pop(move, None)
            self.open.setdefault(face, {})[move] = None
        return cut

    def _fence(self, face: Cut, cell: int, point: Array) -> Cut | None:
        """In a cell that is not bounded, cuts far from the core can go on for ever. A face across the way ends that."""
        r, points = self.chart.size, self.core.members(cell)[1]
        if not (self.style.depth and face.margin > _WIDEST / 2 and len(points) and np.abs(point[:r]).max() > _FAR):
            return None
        if sum(1 for _ in itertools.islice(face.lineage(), _LONG_LINEAGE)) < _LONG_LINEAGE:
            return None
        normal = np.rint(2**_ROUNDING_BITS * unit_rows(point[:r]))
        bound = (points[:, :r] @ normal).max() + 2**_ROUNDING_BITS * _WIDEST
        if bound > point[:r] @ normal / 2:
            return None
        form = primitive(self.chart.form([int(value) for value in (*-normal, bound)]))
        return self._added(Cut(cell, form, shadow=self.chart.shadow(form)[0], best_margin=_WIDEST, margin=_WIDEST))

    def _accelerated(self, face: Cut, move: Move) -> Cut | None:
        """If a loop only shifts the face, and a wall ends the loop, one cut serves for all the time that is left."""
        size, is_flow = self.layout.system.dimension + 1, bool(move.motion.flow)
        if move.source != move.target or not (shift := move.shift_of(face.form)) or shift > 0:
            return None
        goal = (*face.form, *[0] * len(self.layout.system.disturbances)) if is_flow else move.pulled(face.form)
        for k, wall in ((k, move.walls[k]) for k in move.guards if not any(move.walls[k][size:])):
            if not (pace := move.shift_of(wall[:size])) or pace > 0 or any(move.pulled(wall[:size])[size:]):
                continue
            walls = (primitive(difference(scaled(wall, mpq(shift) / pace), goal)),)
            if not (found := self._separate(move.source, walls, 1)) or found.margin < -NEAR:
                continue
            is_tight = is_flow and found.margin < NEAR
            cut, _ = self._face(move.source, walls, int(is_tight or not is_flow), found, face, False)
            cut.move, ends = move, [len(move.walls)] if is_flow else self._interval_ends(move, walls, found)
            face.reasons[move] = [cut, k, *ends]
            self._close(face, move)
            if is_tight:
                self._replace(face, cut, primitive(wall[:size]))
            return cut
        return None

    def _replace(self, face: Cut, cut: Cut, wall: Vector) -> None:
        """A flow ends on a wall just as it gets to the face. The wall and the cut imply it, and take its place."""
        limit = self._added(Cut(cut.cell, wall, shadow=self.chart.shadow(wall)[0]))
        for own in (limit, cut):
            own.parent, own.move, own.time, own.hazard = face.parent, face.move, face.time, face.hazard
        for key, reason in self.guards.items():
            self.guards[key] = [new for old in reason for new in ((cut, limit) if old is face else (old,))]
        self._drop({face})

    def _interval_ends(self, move: Move, walls: tuple[Vector, ...], found: Separation | None) -> list[int]:
        slopes = found.weights @ self.layout.shadows(walls)[:, self.core.size :] if found and move.intervals else ()
        return [move.intervals[2 * k + int(slope > 0)] for k, slope in enumerate(slopes)]

    def _euler_step(self, face: Cut, move: Move) -> Rational:
        """Its error grows with the square of the step, and the decay pays for that in proportion to the margin."""
        glide = self.core.stepper.glides[move.number]
        bend, size = face.shadow @ glide.matrix @ glide.matrix, self.core.size
        points = self.core.members(move.source)[1]
        largest = np.abs(points @ bend[:size]).max(initial=0) + np.abs(bend[size:]).sum()
        longest, haste = glide.scales.euler, self.style.haste
        time = min(longest, haste * glide.scales.decay * face.margin / max(largest, 1e-300))
        slope = face.shadow @ glide.matrix
        values, slopes = points @ face.shadow[:size], points @ slope[:size] - np.abs(slope[size:]).sum()
        least = values.min(initial=np.inf)
        if haste > 1 / 4 and (values + longest * slopes).min(initial=np.inf) >= least - NEAR:
            return simplest_near(exact_float(longest), exact_float(longest) / 10**6)  # it may cancel a part exactly
        if not ((values + time * slopes).min(initial=np.inf) > least * _KEPT_IN_A_STEP or least < NEAR):
            walls = move.shadows[move.guards]  # a flow may leave its domain while it heads for the face
            inside = (points @ walls[:, :size].T + np.abs(walls[:, size:]).sum(axis=1) > -NEAR).all(axis=1) & (
                slopes < 0
            )
            time = min(time, ((values - least * _KEPT_IN_A_STEP) / -slopes)[inside].min(initial=time))
        return short_step(exact_float(max(time, haste * longest / _FINEST)), 3)

    def _culprit(self, cell: int, walls: tuple[Vector, ...], found: Separation) -> tuple[int, int]:
        """The core's point to go on from, and the split to blame if it takes a mixture. `found.point` may change."""
        own, points = self.core.members(cell)
        shadows, size = self.layout.shadows(walls), self.core.size
        values = shadows[:, :size] @ points.T + (shadows[:, size:] @ found.point[size:])[:, None]
        is_real = self.core.blames[own] == REAL
        is_inside = (values.min(axis=0, initial=1) >= -NEAR) & (values[-1:].min(axis=0, initial=1) >= -found.margin / 4)
        if (is_inside & is_real).any() or (is_inside.any() and len(found.parts) == 1):
            scores = np.where(is_inside, values[-1:].sum(axis=0) + 1e9 * is_real, -np.inf)
            found.point[:size] = points[best := int(scores.argmax())]
            return int(own[best]), self.core.blame_of(own[best])
        chief, parts = int(own[found.parts[0]]), values[:, found.parts]
        if not is_real[found.parts].all():
            return chief, self.core.blame_of(own[found.parts[~is_real[found.parts]][0]])
        d, w = self.layout.system.dimension, self.inquiry.disturbance(found.point[size:])
        forms = [primitive((*wall[:d], wall[d] + sum(c * v for c, v in zip(wall[d + 1 :], w)))) for wall in walls]
        order = np.argsort(-np.minimum(parts.max(axis=1), -parts.min(axis=1)))
        fresh = (forms[k] for k in order if any(forms[k][:d]) and not self.layout.has_split(cell, forms[k]))
        self.blames.append(next(((cell, form) for form in fresh), None))
        return chief, len(self.blames) - 1

    def _push(self, index: int, face: Cut) -> None:
        """A new point of the core goes on along the lineage of the face that it breaks, and the cuts give way."""
        core, size, first = self.core, self.core.size, index
        self.inquiry.task.stats.witnesses += 1
        for cut in face.lineage():
            if not cut.parent or not cut.move:
                break
            slopes = cut.parent.shadow[:size] @ self.layout.all_matrices
            moves = [m for m in self.layout.entering[cut.parent.cell] if m.motion.key == cut.move.motion.key]
            at = np.array([move.number for move in moves])
            points = np.hstack([np.tile(core.points[index], (len(at), 1)), np.where(slopes[at, size:] > 0, -1, 1)])
            may_act = core.stepper.allowed(points, np.full(len(at), cut.cell))[np.arange(len(at)), at]
            if not may_act.any():
                break
            best = int(np.where(may_act, np.einsum("bi,bi->b", slopes[at], points), np.inf).argmin())
            index = core.add_image(points[best], moves[best], index, core.blame_of(index), cut.time)
        for _ in core.run(np.array([first, index]), 16, _STALE):
            pass
        for point, hazard in core.in_hazards(first):
            self.inquiry.offer_path(core.path_to(point), hazard)
        broken = {
            cut
            for cell, own in enumerate(self.faces)
            if len(points := core.points[first:][core.cells[first:] == cell])
            for cut in own
            if (points @ cut.shadow[:size]).min() < -NEAR
        }
        if not broken or np.abs(core.points[first:]).max() > max(_STALE, 2 * np.abs(core.points[:first]).max()):
            raise Stuck
        is_broken: dict[Cut | None, bool] = {None: False}
        for own in self.faces:
            for last in own:
                unseen = itertools.takewhile(lambda cut: cut not in is_broken, last.lineage())
                for cut in reversed(list(unseen)):
                    is_broken[cut] = cut in broken or is_broken[cut.parent]
        self._drop({cut for cut, gone in is_broken.items() if cut and gone})

    def _take_in_start(self, face: Cut, move: Move) -> None:
        """Part of a start lies beyond the face, perhaps by less than floating point sees."""
        outcome = move.highest(negated(face.form))
        x = outcome.point if isinstance(outcome, Optimal) else move.corner(-face.shadow, 1e3 * (1 + face.margin))
        index = self.core.add_start(x or (), move)
        if self.core.points[index] @ face.shadow[: self.core.size] < -NEAR and index == self.core.count - 1:
            return self._push(index, face)
        legs = self.core.path_to(index)
        *cuts, root = face.lineage()
        for cut in cuts:
            assert cut.move and cut.parent
            slopes = cut.parent.shadow[: self.core.size] @ cut.move.matrix
            legs.append(Leg(cut.move, np.where(slopes > 0, -1.0, 1.0), cut.time or 0.0))
        if root.hazard:
            self.inquiry.offer_path(legs, root.hazard)
        raise Stuck

    def _drop(self, gone: set[Cut]) -> None:
        for cut in gone:
            self.open.pop(cut, None)
        for own in self.faces:
            own[:] = [cut for cut in own if cut not in gone]
        for face in (face for own in self.faces for face in own):
            for move in [move for move, reason in face.reasons.items() if not gone.isdisjoint(reason)]:
                del face.reasons[move]
                face.tried.discard(move)
                self.open.setdefault(face, {})[move] = None
        self.guards = {key: reason for key, reason in self.guards.items() if gone.isdisjoint(reason)}

    def _shadows(self, cell: int) -> Array:
        return np.reshape([face.shadow for face in self.faces[cell]], (-1, self.core.width))

    def _prune(self) -> None:
        """Drop the faces that the others imply with room to spare."""
        gone = set()
        for cell, own in enumerate(self.faces):
            if len(own) > 1:
                rows = self._shadows(cell)
                found = maximize_in(rows, self.chart.size, -rows, np.zeros((len(own), 0, rows.shape[1])), self.deadline)
                is_idle = (found.value < -100 * NEAR) & np.isfinite(found.value) & ~found.is_far
                gone |= {face for face, idle in zip(own, is_idle) if idle and not face.hazard}
        self._drop(gone)
        self._made, self._pruned_at = 0, sum(map(len, self.faces))

    def _close(self, face: Cut, move: Move) -> None:
        self.open.get(face, {}).pop(move, None)
        if not self.open.get(face):
            self.open.pop(face, None)

    def _round(self) -> None:
        """The faces with the least margin go first, as they make others needless."""
        pairs: dict[int, list[tuple[Cut, Move]]] = {}
        for face in sorted(self.open, key=lambda face: face.margin):
            for move in self.open[face]:
                pairs.setdefault(move.source, []).append((face, move))
            if sum(map(len, pairs.values())) >= _PAIRS:
                break
        wrong = set()
        for face, move in pairs.pop(OUTSIDE, ()):
            if self.assembly.line(face, move) is not None:
                self._close(face, move)
            elif face.is_guess:
                wrong.add(face)
            else:
                return self._take_in_start(face, move)
        crossings = [crossing for source, own in pairs.items() for crossing in self._test(own, source)]
        if wrong := wrong | {face for _, _, face, _ in crossings if face.is_guess}:
            return self._drop(wrong)
        fresh: list[Cut] = []
        for _, point, face, move in sorted(crossings, key=lambda crossing: crossing[0]):
            if not any(cut.cell == move.source and cut.shadow @ point < -NEAR for cut in fresh):
                if (cut := self._fence(face, move.source, point) or self._cut(face, move)) is None or len(
                    fresh
                ) == _CUTS:
                    return None
                fresh.append(cut)
        return None

    def _has_far_walls(self, face: Cut, move: Move) -> bool:
        rows = np.vstack([face.shadow, move.shadows, self._shadows(move.source)])
        return bool(np.abs(rows[:, self.chart.size]).max() > _FAR)

    def _test(self, pairs: list[tuple[Cut, Move]], source: int) -> list[tuple[float, Array, Cut, Move]]:
        """Record the reasons that are found. For the other pairs, a rank and a point that crosses."""
        size, at = self.core.size, np.array([move.number for _, move in pairs])
        own = np.array([face.shadow for face, _ in pairs])
        aims = -np.einsum("bi,bij->bj", own[:, :size], self.layout.all_matrices[at])
        is_flow = np.array([bool(move.motion.flow) for _, move in pairs])
        walls = np.concatenate([self.layout.all_shadows[at], (-own * is_flow[:, None])[:, None]], axis=1)
        found = maximize_in(self._shadows(source), size - 1, unit_rows(aims), walls, self.deadline)
        self.inquiry.task.stats.lps += len(pairs)
        crossings, faces = [], self.faces[source]
        values = found.value * np.minimum(1, 1e3 * np.linalg.norm(aims, axis=1) + 1e-300)
        for (face, move), value, point, support, is_far in zip(pairs, values, found.point, found.support, found.is_far):
            if move.motion.flow and face.form in move.planes:
                face.reasons[move] = {}
                self._close(face, move)
                continue
            if value <= NEAR:
                places = (k - len(faces) for k in support)
                face.reasons[move] = [faces[k] if k < 0 else min(k, len(move.walls)) for k in places]
                if not is_far or (self._has_far_walls(face, move) and self.assembly.line(face, move) is not None):
                    self._close(face, move)
                    continue
                del face.reasons[move]
            crossings.append((face.margin - 1e-6 * max(value, 0), point, face, move))
        return crossings
