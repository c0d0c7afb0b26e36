"""Levenberg–Marquardt on the rates at a polytope's vertices.

The true rate of a facet jumps when it first appears, or first touches a domain. So the test is softened: every piece
and mode counts at every point of the polytope, with its rate lowered by a stiffness K times the piece's lag 1 − c_i·x,
and by K times the distance s to the mode's domain (one more coordinate). That only asks more of V, and less as K grows.

A vertex is fixed by its tight rows. The softened rate g·x there has the gradient −y_j·x in each piece c_j among
them, where y solves for g in those rows, and (A + K)x more in c_i itself.
"""

from __future__ import annotations

import numpy as np

from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.task import Search
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices
from exactlyap.floating.batched_lp import BOX
from exactlyap.model.result import Stats

_STIFFNESSES = (2.0, 8.0, 40.0, 400.0)  # softer is smoother, and asks more of V
_PATIENCE = 8  # steps without progress before a stage is given up
_PROGRESS = 0.85  # the factor on the merit that counts as progress; nearer to 1 follows slower descents
_POLISHING_STEPS = 4  # after the pieces are valid: a wider margin gives shorter coefficients
_RATES_PER_UNKNOWN = 5  # the worst rates that are linearised; more give a better step, and a dearer one
# The margin that a step aims at. A larger one moves faster, and may be out of reach.
_FAILING_MARGIN_FACTOR, _LEAST_FAILING_MARGIN = 0.05, 1e-5
_VALID_MARGIN_FACTOR, _LEAST_VALID_MARGIN = 3, 1e-3
# More damping gives shorter, safer steps.
_FIRST_DAMPING, _LEAST_DAMPING = 0.1, 1e-9
_DAMPING_FALL, _DAMPING_RISE = 3, 5
_LONGEST_STEP = 0.4  # in any coefficient; further, the linearisation misleads
_NEWTON_STEPS = 6  # for one damped step; more make it more exact
_LINE_SEARCH = (1, 0.5, 0.25, 0.1, 0.03)
# Reusing an idle piece escapes a local minimum, and undoes some progress.
_MOST_REUSES = 8
_REUSE_NOISE = 0.01
_REUSE_DEPTH = 1.02  # the piece's value at the vertex that it cuts off
# Tolerances for rounding error.
_TIGHT = 1e-7  # a piece this near to 1 is maximal
_SINGULAR = 1e-13  # rows with a smaller determinant fix no vertex
_NEGLIGIBLE = 1e-9  # a rate, a step, or a distance to a wall


class _Polytope:
    def __init__(self, floats: FloatSystem, pieces: Array, stiffness: float, stats: Stats) -> None:
        self.floats, self.pieces, self.stiffness, self.stats = floats, pieces, stiffness, stats
        m, d = pieces.shape
        self.lifted, self.walls, self.slopes = pieces, floats.walls, pieces @ floats.matrices + stiffness * pieces
        if floats.walls.shape[1]:
            self.lifted, self.slopes = _with_column(pieces, 0), _with_column(self.slopes, -stiffness)
            self.walls = _with_column(np.pad(floats.walls, ((0, 0), (0, 1), (0, 0))), 1)
        n, modes = self.lifted.shape[1], len(floats.matrices)
        walls = np.repeat(self.walls, m, axis=0)
        optima = batched_lp.maximize(self.lifted, self.slopes.reshape(-1, n), walls, deadline=floats.deadline)
        stats.lps += len(walls)
        self.rates, self.points = optima.value.reshape(modes, m) - stiffness, optima.point[:, :d]
        self.worst = float(self.rates.max())
        seen = np.isfinite(optima.value)
        self.is_bounded = bool(seen.any() and np.abs(optima.point[seen]).max() < BOX / 4 and floats.is_positive(pieces))
        # Rows are renumbered: the pieces, the sides of the box, then the walls of each mode in turn.
        shift = np.repeat(np.arange(modes) * self.walls.shape[1], m)[:, None]
        self.vertices = np.sort(optima.basis + shift * (optima.basis >= m + 2 * n), axis=1)[seen]

    @property
    def is_valid(self) -> bool:
        return self.is_bounded and self.worst < -_NEGLIGIBLE

    def moved_to(self, pieces: Array) -> _Polytope:
        return _Polytope(*self.floats.rounded_by(pieces), self.stiffness, self.stats)

    def merit(self, margin: float) -> float:
        return float((np.maximum(self.rates + margin, 0) ** 2).sum()) if self.is_bounded else np.inf

    def linearised(self, vertices: Indices) -> tuple[Array, Array, Indices]:
        """Rates and their gradients for each piece and mode at these vertices, and the vertices that still are some."""
        m, d = self.pieces.shape
        vertices, inverses, points = self._located(vertices)
        active = (self.walls @ points.T > -_NEGLIGIBLE).all(axis=1, keepdims=True)
        rates = np.where(active, self.slopes @ points.T, -np.inf) - self.stiffness
        count = min(_RATES_PER_UNKNOWN * m * d, int(np.isfinite(rates).sum()))
        q, i, v = np.unravel_index(np.argpartition(-rates.ravel(), count - 1)[:count], rates.shape)
        rates, x, each = rates[q, i, v], points[v, :d], np.arange(count)
        gradients = np.zeros((count, m + 1, d))
        duals = np.einsum("ki,kij->kj", self.slopes[q, i], inverses[v])
        gradients[each[:, None], np.minimum(vertices[v], m)] = -duals[:, :, None] * x[:, None]
        gradients[each, i] += np.einsum("kij,kj->ki", self.floats.matrices[q], x) + self.stiffness * x
        return rates, gradients[:, :m].reshape(len(v), m * d), vertices

    def _located(self, vertices: Indices) -> tuple[Indices, Array, Array]:
        """Those sets of rows that still fix a vertex, the inverses of their matrices, and their points."""
        m, n = self.lifted.shape
        rows = np.vstack([self.lifted, np.eye(n) / BOX, -np.eye(n) / BOX, -self.walls.reshape(-1, n)])
        vertices = np.unique(vertices, axis=0)
        vertices = vertices[np.abs(np.linalg.det(rows[vertices])) > _SINGULAR]
        inverses = np.linalg.inv(rows[vertices])
        points = np.einsum("vij,vj->vi", inverses, (vertices < m + 2 * n).astype(float))
        inside = (points @ self.lifted.T).max(axis=1) < 1 + _TIGHT
        return vertices[inside], inverses[inside], points[inside]

    def target_margin(self) -> float:
        if self.worst > 0:
            return max(_FAILING_MARGIN_FACTOR * self.worst, _LEAST_FAILING_MARGIN)
        return _LEAST_VALID_MARGIN - _VALID_MARGIN_FACTOR * self.worst

    def with_idle_pieces_reused(self, generator: np.random.Generator) -> Array | None:
        """A piece that is maximal nowhere has no gradient. Let it cut off a worst vertex instead."""
        idle = np.flatnonzero((self.points @ self.pieces.T).max(axis=0) < 1 - _TIGHT)
        if not len(idle):
            return None
        pieces = self.pieces.copy()
        for i, at in zip(idle, np.argsort(-self.rates.ravel())):
            x = self.points[at]
            normal = self.pieces[self.pieces @ x > 1 - _TIGHT].mean(axis=0) + _REUSE_NOISE * generator.normal(
                size=len(x)
            )
            pieces[i] = normal * _REUSE_DEPTH / (normal @ x)
        return pieces if np.isfinite(pieces).all() else None


def _with_column(array: Array, value: float) -> Array:
    return np.concatenate([array, np.full((*array.shape[:-1], 1), value)], axis=-1)


def repair(
    floats: FloatSystem, pieces: Array, generator: np.random.Generator, stats: Stats, skip: int = 0
) -> Search[tuple[Array, float] | None]:
    """Valid pieces near these, in the system's coordinates, with their margin. None once progress stalls.

    Pieces that are nearly valid may `skip` the softest stages, which would undo their fine structure.
    """
    for stiffness in _STIFFNESSES[skip:]:
        reached = yield from _descend(_Polytope(*floats.rounded_by(pieces), stiffness, stats), generator)
        floats, pieces = reached.floats, reached.pieces
        if reached.is_valid:
            return pieces @ floats.coordinates[0], -reached.worst
    return None


def _descend(current: _Polytope, generator: np.random.Generator) -> Search[_Polytope]:
    best, known = current, current.vertices
    damping, least_merit = _FIRST_DAMPING, np.inf
    stalled = polished = reuses = 0
    while current.is_bounded and stalled < _PATIENCE and polished <= _POLISHING_STEPS:
        polished += current.is_valid
        if not polished and reuses < _MOST_REUSES:
            moved = current.with_idle_pieces_reused(generator)
            if moved is not None:
                current = current.moved_to(moved)
                known = current.vertices
                reuses += 1
        yield
        margin = current.target_margin()
        rates, gradients, known = current.linearised(np.vstack([known, current.vertices]))
        step = _damped_step(rates + margin, gradients, damping).reshape(current.pieces.shape)
        trial = current.moved_to(current.pieces + step * min(1, _LONGEST_STEP / np.abs(step).max(initial=_NEGLIGIBLE)))
        known = np.vstack([known, trial.vertices])
        if trial.merit(margin) < current.merit(margin):
            current, damping = trial, max(damping / _DAMPING_FALL, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_RISE
        if not best.is_valid or current.worst < best.worst:
            best = current
        if current.merit(0) < _PROGRESS * least_merit:
            least_merit, stalled = current.merit(0), 0
        else:
            stalled += 1
    return best


def _damped_step(excess: Array, gradients: Array, damping: float) -> Array:
    """Minimise ‖max(0, excess + G·s)‖² + damping·‖s‖² by Newton steps on the active rows."""

    def cost(step: Array) -> float:
        return float((np.maximum(excess + gradients @ step, 0) ** 2).sum() + damping * step @ step)

    step = np.zeros(gradients.shape[1])
    for _ in range(_NEWTON_STEPS):
        active = excess + gradients @ step > 0
        rows, wanted = gradients[active], -excess[active]
        if len(rows) < len(step):
            target = rows.T @ np.linalg.solve(rows @ rows.T + damping * np.eye(len(rows)), wanted)
        else:
            target = np.linalg.solve(rows.T @ rows + damping * np.eye(len(step)), rows.T @ wanted)
        if ((excess + gradients @ target > 0) == active).all():
            return target
        step = min((step + share * (target - step) for share in _LINE_SEARCH), key=cost)
    return step
