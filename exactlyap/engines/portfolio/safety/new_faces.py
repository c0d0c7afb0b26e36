"""The ways in which a draft gets a new face."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.safety.draft import FAR, Cut, Draft
from exactlyap.engines.portfolio.safety.layout import Move
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.portfolio.safety.separation import Separation, exact_cut, separate
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.exact.linear import difference, negated, scaled
from exactlyap.exact.rational import Rational, Vector, mpq, primitive, simplest_near
from exactlyap.floating.arrays import Array, exact_float, short_step, unit_rows

_WIDEST = 20.0  # margin; a face that is farther from the core is drawn in, so that the LPs stay well scaled
_SHORT_BITS = 80  # a longer face is rounded
_ROUNDING_BITS, _ROUNDING_DEPTH = 24, 1e-4  # relative to the margin: how finely, and what that costs
_LEAST_ROUNDED = 1e-6  # margin
_HAIR = mpq(1, 2**70)  # the gap to a closed region that the core touches
_TILT, _TILT_COST = (
    2.0,
    0.3,
)  # times the tilt at which a flow runs along the face; and the share of a margin that it may cost
_FINEST = 256  # times shorter than the longest Euler step
_KEPT_IN_A_STEP = 0.9  # of a margin
_LEAST_KEPT = 0.05  # of a margin, for a face that also clears the ways out
_LONG_LINEAGE = 8
_MOST_GUESSES = 100


class Style(NamedTuple):
    depth: float  # the share of its gain in margin that a cut gives up, so that other cuts are not needed
    haste: float  # of Euler steps: the share of the decay that their error may take
    is_exact: bool = False  # then no face is rounded
    is_filled: bool = False  # then the core is first closed under mixing, which shows the true margins of one cell
    grain: float = _WIDEST  # the most margin that an Euler step counts on, as a later face may have much less


class Miss(NamedTuple):
    """The hull of the core meets the region within these walls, so no face can cut it off."""

    walls: tuple[Vector, ...]
    found: Separation
    time: float | None  # of a flow's Euler step


class Cutter:
    def __init__(self, draft: Draft, core: Core, style: Style) -> None:
        self.draft, self.core, self.style = draft, core, style
        self.layout, self.chart, self.deadline = core.layout, core.layout.chart, core.deadline

    def _separate(self, cell: int, walls: tuple[Vector, ...], strict: int) -> Separation | None:
        """None if the cell has no point yet."""
        points = self.core.members(cell)[1]
        if not len(points):
            return None
        shadows = self.layout.shadows(walls or ((*[0] * self.layout.system.dimension, 1),))
        self.draft.stats.lps += 1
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
        return self.draft.added(cut), None if is_rounded else used

    def against(self, face: Cut, move: Move) -> Cut | Miss:
        """A new face that keeps the move from crossing this one."""
        if cut := self._accelerated(face, move):
            return cut
        image, time = move.pulled(face.form), self._euler_step(face, move) if move.motion.flow else 0
        if time:
            image = tuple(time * value + own for value, own in itertools.zip_longest(image, face.form, fillvalue=0))
        walls = (*(move.walls[k] for k in move.guards), primitive(negated(image)))
        found = self._separate(move.source, walls, 1)
        if found and found.margin < -NEAR:
            return Miss(walls, found, float(time) or None)
        if found and time and walls[1:] and self.core.stepper.glides[move.number].scales.is_stiff:
            found = self._tilted(move, walls, found)
        cut, used = self._face(move.source, walls, 1, found, face, move not in face.tried)
        cut.move, cut.time = move, float(time) or None
        face.tried.add(move)
        if used is not None:
            own = [move.guards[k] for k in used if k < len(move.guards)] + [len(move.walls)] * bool(time)
            face.reasons[move] = [cut, *own, *self._interval_ends(move, walls, found)]
            self.draft.close(face, move)
        else:
            face.reasons.pop(move, None)
            self.draft.open.setdefault(face, {})[move] = None
        return cut

    def _tilted(self, move: Move, walls: tuple[Vector, ...], found: Separation) -> Separation:
        """A flow that heads for the face, but soon leaves by a wall, would keep moving it in. A tilt ends that."""
        size, shadows = self.core.size, self.layout.shadows(walls)
        rates = shadows @ self.core.stepper.glides[move.number].matrix @ found.point
        if not (push := found.weights @ rates) > 0 or not (rates[:-1] < 0).any():
            return found
        k = int(np.where(rates[:-1] < 0, np.maximum(shadows[:-1] @ found.point, NEAR) / -rates[:-1], np.inf).argmin())
        weights = found.weights + np.eye(len(walls))[k] * _TILT * push / -rates[k]
        row = weights @ shadows
        margin = -float((self.core.members(move.source)[1] @ row[:size]).max() + np.abs(row[size:]).sum())
        return found._replace(weights=weights, margin=margin) if margin > (1 - _TILT_COST) * found.margin else found

    def guard(self, cell: int, k: int) -> Miss | None:
        """Keep the cell clear of its k-th hazard."""
        hazard = self.layout.hazards(cell)[k]
        walls = self.layout.forms(hazard)
        if self.layout.system.bounds and hazard.is_empty(self.layout.system.dimension):  # as beyond a saturation
            self.draft.guards[cell, k] = []
            return None
        found = self._separate(cell, walls, len(hazard.strict))
        if found and found.margin < -NEAR:
            return Miss(walls, found, None)
        cut, used = self._face(cell, walls, len(hazard.strict), found, None, False)
        cut.hazard, self.draft.guards[cell, k] = hazard, [cut, *(used or ())]
        return None

    def guess(self) -> None:
        """Cuts may only tend to a face that a start or a guard has: a sign, say, or the range of a counter."""
        forms = [form for move in self.layout.moves for form in move.planes]
        for move in self.layout.moves:
            shifts = ((form, move.shift_of(form)) for form in move.planes if move.motion.jump)
            forms += [primitive((*form[:-1], form[-1] - shift)) for form, shift in shifts if shift and shift < 0]
        forms = list(filter(self.chart.part.sees, dict.fromkeys(forms)))[:_MOST_GUESSES]
        for cell, own in enumerate(self.draft.faces):
            for form in (form for form in forms if all(form != face.form for face in own)):
                shadow = self.chart.shadow(form)[0]
                if (self.core.members(cell)[1] @ shadow[: self.core.size]).min(initial=1) > -NEAR:
                    self.draft.added(Cut(cell, form, shadow=shadow, margin=-1, is_guess=True))

    def fence(self, face: Cut, cell: int, point: Array) -> Cut | None:
        """In a cell that is not bounded, cuts far from the core can go on for ever. A face across the way ends that."""
        r, points = self.chart.size, self.core.members(cell)[1]
        if not (self.style.depth and len(points) and np.abs(point[:r]).max() > FAR):
            return None
        patience = _LONG_LINEAGE * (1 if face.margin > _WIDEST / 2 else 8)
        if next(itertools.islice(face.lineage(), patience, None), None) is None:
            return None
        normal = np.rint(2**_ROUNDING_BITS * unit_rows(point[:r]))
        bound = (points[:, :r] @ normal).max() + 2**_ROUNDING_BITS * _WIDEST
        if bound > point[:r] @ normal / 2:
            return None
        form = primitive(self.chart.form([int(value) for value in (*-normal, bound)]))
        return self.draft.added(Cut(cell, form, shadow=self.chart.shadow(form)[0], best_margin=_WIDEST, margin=_WIDEST))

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
            self.draft.close(face, move)
            if is_tight:
                self._replace(face, cut, primitive(wall[:size]))
            return cut
        return None

    def _replace(self, face: Cut, cut: Cut, wall: Vector) -> None:
        """A flow ends on a wall just as it gets to the face. The wall and the cut imply it, and take its place."""
        limit = self.draft.added(Cut(cut.cell, wall, shadow=self.chart.shadow(wall)[0]))
        for own in (limit, cut):
            own.parent, own.move, own.time, own.hazard = face.parent, face.move, face.time, face.hazard
        for key, reason in self.draft.guards.items():
            self.draft.guards[key] = [new for old in reason for new in ((cut, limit) if old is face else (old,))]
        self.draft.drop({face})

    def _interval_ends(self, move: Move, walls: tuple[Vector, ...], found: Separation | None) -> list[int]:
        slopes = found.weights @ self.layout.shadows(walls)[:, self.core.size :] if found and move.intervals else ()
        return [move.intervals[2 * k + int(slope > 0)] for k, slope in enumerate(slopes)]

    def _euler_step(self, face: Cut, move: Move) -> Rational:
        """Its error grows with the square of the step, and the decay pays for that in proportion to the margin.

        A face that turns fast is soon done with, and so may lose more in unit time.
        """
        glide = self.core.stepper.glides[move.number]
        bend, size = face.shadow @ glide.matrix @ glide.matrix, self.core.size
        points = self.core.members(move.source)[1]
        largest = np.abs(points @ bend[:size]).max(initial=0) + np.abs(bend[size:]).sum()
        longest, haste = glide.scales.euler, self.style.haste
        slope = face.shadow @ glide.matrix
        normal, change = face.shadow[: size - 1], slope[: size - 1]
        decay = max(glide.scales.decay, glide.scales.damping * np.linalg.norm(change - (change @ normal) * normal))
        time = min(longest, haste * decay * min(face.margin, self.style.grain) / max(largest, 1e-300))
        values, slopes = points @ face.shadow[:size], points @ slope[:size] - np.abs(slope[size:]).sum()
        least = values.min(initial=np.inf)
        if haste > 1 / 4 and (values + longest * slopes).min(initial=np.inf) >= least - NEAR:
            return simplest_near(exact_float(longest), exact_float(longest) / 10**6)  # it may cancel a part exactly
        if not ((values + time * slopes).min(initial=np.inf) > least * _KEPT_IN_A_STEP or least < NEAR):
            walls = move.shadows[move.guards]  # a flow may leave its domain while it heads for the face
            inside = (points @ walls[:, :size].T + np.abs(walls[:, size:]).sum(axis=1) > -NEAR).all(axis=1)
            time = min(time, ((values - least * _KEPT_IN_A_STEP) / -slopes)[inside & (slopes < 0)].min(initial=time))
        return short_step(exact_float(max(time, haste * longest / _FINEST)), 3)
