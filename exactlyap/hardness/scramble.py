"""Random unimodular changes of coordinates for the systems of the reduction."""

from __future__ import annotations

import random

from exactlyap.exact.linear import Matrix, dense, identity, sparse, sparse_dot, transposed
from exactlyap.exact.rational import ONE
from exactlyap.model.cone import Cone
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Flow


def unimodular(d: int, generator: random.Random) -> tuple[Matrix, Matrix]:
    """An integer matrix and its integer inverse: a shuffle, and then each axis sheared along another."""
    order = generator.sample(range(d), d)
    rows = [list(identity(d)[k]) for k in order]
    inverse_columns = [list(row) for row in rows]
    for i in generator.sample(range(d), d):
        j, sign = generator.choice([k for k in range(d) if k != i]), generator.choice((1, -1))
        rows[i] = [a + sign * b for a, b in zip(rows[i], rows[j])]
        inverse_columns[j] = [a - sign * b for a, b in zip(inverse_columns[j], inverse_columns[i])]
    return tuple(map(tuple, rows)), transposed(inverse_columns)


def moved(modes: list[Mode], change: Matrix, back: Matrix) -> list[Mode]:
    """Modes that each live on one half axis, in the coordinates y = change·x."""
    d = len(change)
    walls = {sign: [sparse(sign * value for value in row) for row in back] for sign in (1, -1)}
    result = []
    for mode in modes:
        ((axis, side),) = mode.cone.rows[0]
        velocity = sparse(mode.motion.parts[0].apply(dense([(axis, ONE)], d)))
        image = sparse(sparse_dot(velocity, row) for row in change)
        rows = tuple(walls[sign][k] for k in range(d) for sign in (1, -1) if k != axis or sign == side)
        flow = Flow.of(d, ((i, j, a * b) for i, a in image for j, b in walls[1][axis]))
        result.append(Mode.of(flow, Cone(d, rows)))
    return result
