"""An exact change of coordinates in which the matrices are as close to normal ones as they get.

That frame is the same, up to a rotation, whatever coordinates and units the user chose.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.witnesses import ray_points
from exactlyap.engines.task import Task
from exactlyap.errors import Fault
from exactlyap.exact.linear import Matrix, apply, identity, inverse, negated, product
from exactlyap.exact.rational import mpq, primitive
from exactlyap.exact.simplex import Row, Simplex
from exactlyap.floating.arrays import Array, exact_rows, float_matrix, scaled_floats, unit_rows
from exactlyap.model.system import System
from exactlyap.proofs.findings import Found, Refutation

LARGEST_DENSE_DIMENSION = 40  # beyond it, dense floating point costs more than it finds
_MOST_ROUNDS = 12  # each undoes more bad scaling, and lengthens the coefficients
_WORST_CONDITION = 1e5  # of one round's change; beyond it floating point misleads
_UNFINISHED = 1e4  # a change this badly conditioned was probably cut short, and gets another round
_RESOLUTION = 4  # times d, the least singular value of the integer change; finer is longer
_MOST_STEPS = 400  # of gradient descent in a round
_STEP_SIZE = 0.25  # larger is faster, and may oscillate
_FLAT = 0.02  # a gradient not worth following
_WALL_WEIGHT, _WALL_PUSH = 2, 0.8  # walls resist below a spread of push / weight, at some cost in normality
_GOOD_ENOUGH = 1.8  # a condition number not worth longer coefficients


@dataclass(frozen=True)
class Frame:
    """`system` is the user's in the coordinates z = change·x; `back` is a positive multiple of the inverse."""

    system: System
    change: Matrix | None = None
    back: Matrix | None = None

    def pieces(self, pieces: Matrix) -> Matrix:
        return pieces if self.change is None else product(pieces, self.change)

    def refutation(self, refutation: Refutation) -> Refutation:
        """Multipliers stay as they are, since every point is moved by the same linear map."""
        if self.back is None or refutation.points is None:
            return refutation
        return replace(refutation, points=tuple(apply(self.back, point) for point in refutation.points))

    def found(self, task: Task, finding: Found) -> Found:
        if self.back is None:
            return finding
        found = task.judge(self.pieces(finding.pieces), finding.method)
        if not isinstance(found, Found):
            raise Fault("a function lost its validity in a change of coordinates")
        return replace(found, witnesses=tuple(primitive(apply(self.back, point)) for point in finding.witnesses))


def is_frameable(system: System, deadline: Deadline) -> bool:
    """A frame would only fill in the rows of a problem on rays alone."""
    return 1 < system.dimension <= LARGEST_DENSE_DIMENSION and not ray_points(system, deadline)[1]


def search_frame(task: Task) -> Frame:
    """For the tree, z3 and CBC. Robustness depends on the coordinates, and an animation shows the user's own."""
    if task.settings.epsilon is None and task.observer is None and is_frameable(task.system, task.deadline):
        return balanced_frame(task.system, task.deadline)
    return Frame(task.system)


def balanced_frame(system: System, deadline: Deadline) -> Frame:
    frame, d = Frame(system), system.dimension
    for _ in range(_MOST_ROUNDS):  # each round starts from exact flows, so rounding errors do not pile up
        parts = dict.fromkeys(part.matrix for mode in frame.system.modes for part in mode.motion.parts)
        flows = list(map(float_matrix, parts))
        step = _balancing(
            np.array([flow for flow in flows if flow.any()] or [np.eye(d)]), _normals(frame.system), deadline
        )
        spread = np.linalg.svd(step, compute_uv=False)
        if spread[0] < _GOOD_ENOUGH * spread[-1]:
            break
        whole = exact_rows(np.rint(step * (_RESOLUTION * d / spread[-1])))
        change = _whole(product(whole, frame.change or identity(d)))
        back = inverse(change)
        if back is None:
            break
        moved = system.in_coordinates(change, back, lambda walls: (tuple(map(mpq, primitive(row))) for row in walls))
        frame = Frame(moved, change, _whole(back))
        if spread[0] < _UNFINISHED * spread[-1]:
            break
    return frame


def _whole(matrix: Matrix) -> Matrix:
    flat, d = primitive([value for row in matrix for value in row]), len(matrix)
    return tuple(tuple(map(mpq, flat[k : k + d])) for k in range(0, d * d, d))


def _normals(system: System) -> Array:
    """The distinct walls, if they span the space. Fewer cannot be spread out, and then there are none."""
    rows = {max(row, negated(row)) for cone in system.cones for row in map(primitive, cone.matrix) if any(row)}
    d = system.dimension
    spans = not Simplex(d, [Row(enumerate(row)) for row in rows]).lines()
    return np.reshape([scaled_floats(row) for row in sorted(rows) if spans], (-1, d))


def _balancing(flows: Array, walls: Array, deadline: Deadline) -> Array:
    """Gradient descent on Σ log ‖S A S⁻¹‖. It stops when little is gained, as a triangular flow has no minimum.

    A second term keeps the domains from being squeezed into slivers.
    """
    d = flows.shape[1]
    step = np.eye(d)
    for _ in range(_MOST_STEPS):
        deadline.check()
        flows = flows / np.linalg.norm(flows, axis=(1, 2), keepdims=True)
        turned = flows.transpose(0, 2, 1)
        gradient = (flows @ turned - turned @ flows).mean(axis=0)
        if len(walls):
            units = unit_rows(walls @ np.linalg.inv(step))
            shares, axes = np.linalg.eigh(units.T @ units * (d / len(units)))
            lacking = (_WALL_PUSH - _WALL_WEIGHT * shares).clip(0)
            gradient += axes * (lacking - lacking.mean()) @ axes.T
        slopes, axes = np.linalg.eigh(gradient)
        if np.abs(slopes).max() < _FLAT or np.linalg.cond(step) > _WORST_CONDITION:
            break
        stretch = np.exp(-_STEP_SIZE * slopes)
        forward = axes * stretch @ axes.T
        flows, step = forward @ flows @ (axes / stretch @ axes.T), forward @ step
    return step
