"""Backward cuts round a core: the general method for invariants.

Each hazard is cut off from the core by a face. Wherever a move can lead across a face, the points that it takes there
are cut off too. Where no hyperplane can do that, the core lacks a point, which is then pushed on towards the hazard.
As in the paper's loop, faces are pieces and such points are counterexamples.
"""

from __future__ import annotations

import numpy as np

from exactlyap.engines.portfolio.safety.draft import Cut, Draft
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.layout import OUTSIDE, Move
from exactlyap.engines.portfolio.safety.new_faces import Cutter, Style
from exactlyap.engines.portfolio.safety.reach import REAL, Core, Leg
from exactlyap.engines.portfolio.safety.separation import Separation
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.engines.task import Search
from exactlyap.exact.linear import negated
from exactlyap.exact.rational import Vector, primitive
from exactlyap.exact.simplex import Optimal
from exactlyap.model.notation import counted

_PAIRS, _CUTS = 400, 48  # of a face and a move, and new faces, in one round; more save overhead, and waste faces
_FIRST_GUESS = 40  # cuts before faces are guessed
_STALE = 300.0  # a core of this size needs a new chart


class Stuck(Exception):
    """This attempt is over. `split` is a cell and a form in (x, 1), if more cells may help."""

    def __init__(self, split: tuple[int, Vector] | None = None, is_convex: bool = True) -> None:
        self.split, self.is_convex = split, is_convex


class Attempt:
    def __init__(self, inquiry: Inquiry, core: Core, style: Style, blames: list[tuple[int, Vector] | None]) -> None:
        self.inquiry, self.core, self.layout, self.blames = inquiry, core, core.layout, blames
        self.draft = Draft(core.layout, inquiry.task.stats, core.deadline)
        self.cutter = Cutter(self.draft, core, style)

    def search(self) -> Search[None]:
        """Until an answer is given, or it is `Stuck`."""
        draft, next_guess = self.draft, _FIRST_GUESS
        while not self.inquiry.result:
            self.inquiry.detail = f"{counted(draft.size, 'face')} in {counted(len(draft.faces), 'cell')}"
            yield
            self._guard_hazards()
            draft.prune()
            if draft.cuts_made > next_guess:
                next_guess = 3 * draft.cuts_made
                self.cutter.guess()
            if draft.open:
                self._round()
                continue
            outcome = yield from draft.assembly.invariant(draft.guards)
            if not isinstance(outcome, tuple):
                self.inquiry.offer(outcome)
                return
            face, move = outcome
            assert isinstance(face, Cut)
            face.tried.add(move)
            if face.is_guess:
                draft.drop({face})
            else:
                self._cut(face, move)

    def _guard_hazards(self) -> None:
        for cell in range(len(self.draft.faces)):
            for k, hazard in enumerate(self.layout.hazards(cell)):
                if (cell, k) not in self.draft.guards and (miss := self.cutter.guard(cell, k)):
                    index, blame = self._culprit(cell, miss.walls, miss.found)
                    ends = [index, *self.core.members(cell)[0][miss.found.parts].tolist()]
                    # Along maps, an LP may find a real trajectory where a mixture led.
                    for end in [index] * (blame == REAL) if self.core.stepper.glides else dict.fromkeys(ends):
                        self.inquiry.offer_path(self.core.path_to(end), hazard)
                    raise Stuck(self.blames[blame] if blame >= 0 else None, blame == REAL)

    def _round(self) -> None:
        """The faces with the least margin go first, as they make others needless."""
        pairs: dict[int, list[tuple[Cut, Move]]] = {}
        for face in sorted(self.draft.open, key=lambda face: face.margin):
            for move in self.draft.open[face]:
                pairs.setdefault(move.source, []).append((face, move))
            if sum(map(len, pairs.values())) >= _PAIRS:
                break
        wrong = set()
        for face, move in pairs.pop(OUTSIDE, ()):
            if self.draft.assembly.line(face, move) is not None:
                self.draft.close(face, move)
            elif face.is_guess:
                wrong.add(face)
            else:
                return self._take_in_start(face, move)
        crossings = [crossing for source, own in pairs.items() for crossing in self.draft.test(own, source)]
        if wrong := wrong | {face for _, _, face, _ in crossings if face.is_guess}:
            return self.draft.drop(wrong)
        fresh: list[Cut] = []
        for _, point, face, move in sorted(crossings, key=lambda crossing: crossing.rank):
            if not any(cut.cell == move.source and cut.shadow @ point < -NEAR for cut in fresh):
                cut = self.cutter.fence(face, move.source, point) or self._cut(face, move)
                if cut is None or len(fresh) == _CUTS:
                    break
                fresh.append(cut)
        return None

    def _cut(self, face: Cut, move: Move) -> Cut | None:
        """None if the core had to grow instead."""
        face.cuts[move] += 1
        if (
            face.cuts[move] > 2 and self.draft.assembly.line(face, move) is not None
        ):  # only floating point saw a crossing
            self.draft.close(face, move)
            return face
        if isinstance(outcome := self.cutter.against(face, move), Cut):
            return outcome
        index, blame = self._culprit(move.source, outcome.walls, outcome.found)
        self._push(self.core.add_image(outcome.found.point, move, index, blame, outcome.time), face)
        return None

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
            for cell, own in enumerate(self.draft.faces)
            if len(points := core.points[first:][core.cells[first:] == cell])
            for cut in own
            if (points @ cut.shadow[:size]).min() < -NEAR
        }
        if not broken or np.abs(core.points[first:]).max() > max(_STALE, 2 * np.abs(core.points[:first]).max()):
            raise Stuck
        self.draft.drop_with_descendants(broken)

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
