"""Short integer points, spread over the space and the domains, that fill the pool of witnesses at the start.

The paper takes each witness from the verifier. Points known beforehand give a choice, and keep the LPs' numbers small.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import apply, dense, transposed
from exactlyap.exact.rational import Vector, primitive
from exactlyap.exact.simplex import Optimal, Simplex, unit_box
from exactlyap.model.cone import Cone
from exactlyap.model.system import Positivity, System

_POOL_SIZE = 400  # more points catch more candidates without the verifier, and slow the screening of each
_DOMAIN_SAMPLES = _POOL_SIZE // 4  # shared among the domains, as a grid misses the thin ones
_FEWEST_PER_DOMAIN = 2  # however many domains there are
_FEWEST_PER_LOCATION = 30
_CORNERS_PER_DIMENSION = 4  # each costs an LP, and more of them mostly repeat
_OBJECTIVE_RANGE = 9  # of the random objectives that find corners; a smaller one has more ties
_GRID_RADIUS = {1: 8, 2: 8, 3: 3, 4: 1, 5: 1}  # by dimension, for about a pool's worth; beyond, points are drawn


def sample_points(system: System, location: int, generator: random.Random, deadline: Deadline) -> Iterator[Vector]:
    """Edges of the domains, short points of the whole space, and points within the domains that those miss."""
    wide = [cone for cone in system.cones_at[location] if cone.rays(deadline) is None]
    share = max(_FEWEST_PER_DOMAIN, _DOMAIN_SAMPLES // max(1, len(wide)))
    for cone in wide:
        yield from _cone_samples(cone, share, generator, deadline)
    points = _short_points(system.dimension, _POOL_SIZE, generator)
    if len(system.locations) > 1:
        points = itertools.islice(points, max(_FEWEST_PER_LOCATION, 2 * _POOL_SIZE // len(system.locations)))
    for point in points:
        if system.positivity is Positivity.EVERYWHERE or system.modes_at(point, location):
            yield point


def _short_points(d: int, count: int, generator: random.Random) -> Iterator[Vector]:
    axes = [dense([(k, sign)], d) for k in range(d) for sign in (1, -1)]
    if d in _GRID_RADIUS:
        radius = _GRID_RADIUS[d]
        grid = list(itertools.product(range(-radius, radius + 1), repeat=d))
    else:
        grid = [tuple(generator.choice((-1, 0, 0, 1)) for _ in range(d)) for _ in range(count)]
    generator.shuffle(grid)
    return (primitive(point) for point in axes + grid if any(point))


def _cone_samples(cone: Cone, count: int, generator: random.Random, deadline: Deadline) -> Iterator[Vector]:
    if cone.is_whole_space:
        return
    d, shape = cone.dimension, cone.shape(deadline)
    if d == 2:
        yield from cone.planar_edges()
        yield shape.inside
        return
    size = len(cone.axes)
    lp = Simplex(size, [*cone.constraints, *unit_box(size)], deadline)
    for _ in range(min(count, _CORNERS_PER_DIMENSION * len(shape.span))):
        objective = tuple((k, generator.randint(-_OBJECTIVE_RANGE, _OBJECTIVE_RANGE)) for k in range(size))
        outcome = lp.maximize(objective)
        if isinstance(outcome, Optimal) and any(outcome.point):
            yield cone.embed(outcome.point)
    if len(shape.span) < d:
        basis = transposed(shape.span)
        for mix in itertools.islice(_short_points(len(shape.span), count, generator), count):
            point = primitive(apply(basis, mix))
            if cone.holds(point):
                yield point
