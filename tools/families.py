"""Families of systems whose answers are known in closed form or by construction, and seeded awkward ones."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import expm

from exactlyap import Mode, System
from exactlyap.exact.linear import Matrix, identity, inverse, product
from exactlyap.exact.rational import mpq, rational

KINDS = ("planar flows", "maps", "maps with domains")


def spiral(damping: Any) -> System:
    """Has an m-piece function exactly when m ≥ 3 and tan(π/m) < damping."""
    a = rational(damping)
    return System([Mode([[-a, 1], [-1, -a]])], name=f"spiral_{damping}")


def in_coordinates(system: System, change: Sequence[Sequence[Any]], speed: Any = 1) -> System:
    """The same system in y, where x = change·y, with time running `speed` times as fast."""
    back = inverse(change)
    assert back is not None
    modes = []
    for mode in system.modes:
        matrix: Any = [
            [v if mode.map else speed * v for v in row] for row in product(back, product(mode.matrix, change))
        ]
        reset = mode.reset and product(back, product(mode.reset, change))
        modes.append(Mode(domain=product(mode.domain, change), dwell=mode.dwell, reset=reset, **{mode.kind: matrix}))
    return System(modes, system.positivity, edges=system.edges, name=system.name)


def random_change(d: int, generator: random.Random, decades: int = 0) -> Matrix:
    """An invertible matrix: a mixing, axis scales from 10^-decades to 10^decades, and another mixing."""

    def mixing() -> Matrix:
        while True:
            matrix = tuple(tuple(mpq(generator.randint(-4, 4)) for _ in range(d)) for _ in range(d))
            if inverse(matrix):
                return matrix

    if not decades:
        return mixing()
    powers = [-decades, decades, *(generator.randint(-decades, decades) for _ in range(d))][:d]
    scales = [[value * mpq(10) ** power for value in row] for row, power in zip(identity(d), powers)]
    return product(mixing(), product(scales, mixing()))


def shared_eigenvectors(d: int, seed: int = 0) -> System:
    """Flows U⁻¹(J − (d + g)I)U with g = 1 or 1/20 on the two sides of a hyperplane: 2d pieces suffice."""
    generator = random.Random(seed)
    wall = [generator.randint(1, 9) * generator.choice((-1, 1)) for _ in range(d)]
    modes = [
        Mode([[1 - (d + g) * (i == j) for j in range(d)] for i in range(d)], [[side * value for value in wall]])
        for g, side in ((mpq(1), 1), (mpq(1, 20), -1))
    ]
    return in_coordinates(System(modes, name=f"shared_eigenvectors_{d}"), random_change(d, generator))


def awkward_system(generator: random.Random, d: int | None = None) -> System:
    """Small entries, so that flat, overlapping, empty and gapped domains and borderline flows come up often."""
    size = d or generator.choice((1, 2, 2, 2, 3))

    def row() -> list[int]:
        return [generator.randint(-2, 2) for _ in range(size)]

    def flow() -> list[list[Any]]:
        damping = generator.choice((0, 1, 1, 2, 2, 3, 3, 4, 5, mpq(1, 2), mpq(1001, 1000)))
        return [[value - damping * (i == j) for j, value in enumerate(row())] for i in range(size)]

    def domain() -> list[list[int]]:
        rows = [row() for _ in range(generator.choice((0, 1, 1, 2, 2, 3)))]
        return rows + [[-value for value in wall] for wall in rows if generator.random() < 0.2]

    modes = [Mode(flow(), domain()) for _ in range(generator.randint(1, 3))]
    if modes[0].domain and generator.random() < 0.4:
        modes.append(Mode(flow(), [[-value for value in modes[0].domain[0]]]))
    return System(modes, generator.choice(("everywhere", "everywhere", "domains")))


def awkward_graph(generator: random.Random, d: int | None = None) -> System:
    """An awkward system with most of its flows made into maps, often borderline ones, on up to three locations."""
    plain = awkward_system(generator, d)
    size, count, modes = plain.dimension, generator.choice((1, 1, 2, 2, 3)), list[Mode]()
    for mode in plain.modes:
        scale = mpq(1, generator.choice((1, 2, 2, 3, 3, 4, 6)))
        matrix = [[generator.randint(-2, 2) * scale for _ in range(size)] for _ in range(size)]
        modes.append(mode if modes and generator.random() < 0.25 else Mode(map=matrix, domain=mode.domain))
    sources = [*range(count), *(generator.randrange(count) for _ in modes)]
    numbers = [*(generator.randrange(len(modes)) for _ in range(count)), *range(len(modes))]
    edges = [(k, generator.randrange(count) if modes[q].map else k, q) for k, q in zip(sources, numbers)]
    return System(modes, plain.positivity, edges=edges)


def stable_system(d: int, modes: int, margin: Any, seed: int, domains: bool = False, damping: int = 1) -> System:
    """In hidden coordinates a flow is K − S − margin·I: K is skew with norm 1, S ⪰ 0 has rank d − 1, norm `damping`.

    So ‖x‖ decays at `margin`, and no faster in some direction. With `domains`, the modes share out the space among
    the cones where one of some random forms is largest, and each flow also gets a term that pushes ‖x‖ down within
    its cone and up elsewhere.
    """
    generator = np.random.default_rng([d, modes, seed])
    forms = generator.integers(-9, 10, (modes, d))
    result = []
    for q in range(modes):
        upper, factor = np.triu(generator.normal(size=(d, d)), 1), generator.normal(size=(d, d - 1))
        skew = _hundredths((upper - upper.T) / np.linalg.norm(upper - upper.T, 2))
        root = _hundredths(factor / np.linalg.norm(factor, 2))
        flow = skew - damping * root @ root.T - rational(margin) * np.eye(d, dtype=int)
        walls = [forms[q] - forms[other] for other in range(modes) if other != q] if domains else []
        if len(walls) > 1:
            flow = flow - np.outer(walls[0], walls[1]) * mpq(1, 1 + int(walls[0] @ walls[0] + walls[1] @ walls[1]))
        result.append(Mode(flow, walls))
    return in_coordinates(System(result), random_change(d, random.Random(seed)))


def nearly_equal(d: int, damping: float) -> System:
    """Two flows within a tenth of `damping` of one weakly damped rotation."""
    generator = np.random.default_rng(d)
    drawn = generator.normal(size=(d, d))
    flow = drawn - drawn.T - damping * np.eye(d)
    return System([np.round(flow + generator.normal(size=(d, d)) * damping / 10, 5) for _ in range(2)])


def unstable_system(d: int, modes: int, seed: int, domains: bool = False) -> System:
    """Hurwitz modes, drawn until a plain floating-point simulation of some switching grows at least tenfold.

    With `domains` the switching is by state, among cones as above. Without, it is periodic between two modes.
    """
    generator = np.random.default_rng([d, modes, seed, 1])
    while True:
        drawn = generator.normal(size=(modes, d, d)) / np.sqrt(d)
        shifts = np.linalg.eigvals(drawn).real.max(axis=1) + 0.1
        exact = _hundredths(drawn - shifts[:, None, None] * np.eye(d))
        flows, forms = exact.astype(float), generator.integers(-9, 10, (modes, d))
        if np.linalg.eigvals(flows).real.max() < 0 and _grows(flows, forms if domains else None, generator):
            walls = [[forms[q] - form for form in np.delete(forms, q, 0)] if domains else None for q in range(modes)]
            return System(list(map(Mode, exact, walls)))


def borderline_system(kind: str, seed: int) -> System:
    """A random system of one of the KINDS, scaled so that about half are stable, and many only just."""
    generator = np.random.default_rng([seed, *kind.encode()])
    d, count = 2 if kind == "planar flows" else int(generator.integers(2, 5)), int(generator.integers(2, 5))
    drawn, forms = generator.normal(size=(count, d, d)), generator.integers(-9, 10, (count, d))
    walls = [[forms[q] - form for form in np.delete(forms, q, 0)] if kind != "maps" else None for q in range(count)]
    if kind == "planar flows":
        drawn += generator.normal(scale=1.5) * np.array([[0, 1], [-1, 0]])
        shifts = np.linalg.eigvals(drawn).real.max(axis=1) + generator.uniform(-0.2, 0.4, count)
        return System(list(map(Mode, _hundredths(drawn - shifts[:, None, None] * np.eye(d)), walls)))
    radii = generator.uniform(0.5, 0.9) if kind == "maps" else generator.uniform(0.7, 1.3)
    drawn *= radii / np.abs(np.linalg.eigvals(drawn)).max(axis=1)[:, None, None]
    return System([Mode(map=matrix, domain=domain) for matrix, domain in zip(_hundredths(drawn), walls)])


def _hundredths(array: Any) -> Any:
    return np.rint(array * 100).astype(int).astype(object) * mpq(1, 100)


def _grows(flows: Any, forms: Any, generator: np.random.Generator) -> bool:
    """Over the second half of 80 time units, so that a transient does not count."""
    steps = np.array([expm(flow * 0.02) for flow in flows])
    points, dwell = generator.normal(size=(8, flows.shape[1])), generator.integers(10, 200, (2, 8))
    for tick in range(4_000):
        active = (
            (tick % dwell.sum(axis=0) < dwell[0]).astype(int) if forms is None else (points @ forms.T).argmax(axis=1)
        )
        points = np.einsum("kij,kj->ki", steps[active], points)
        if tick == 2_000:
            points /= np.linalg.norm(points, axis=1, keepdims=True)
    return bool(np.linalg.norm(points, axis=1).max() > 10)


def positive_system(d: int, density: float, seed: int = 0, modes: int = 3) -> System:
    """Metzler flows with that share of nonzero couplings, under which one random vector shrinks at about 0.05."""
    generator = np.random.default_rng([d, seed, 2])
    weights, flows = 1 + generator.random(d), []
    for _ in range(modes):
        flow = np.round(generator.random((d, d)), 2) * (generator.random((d, d)) < density)
        np.fill_diagonal(flow, 0)
        flows.append(flow - np.diag(np.round(flow @ weights / weights + 0.05, 2)))
    return System(flows, name=f"positive_{d}")


def actuated_spring(stiffness: Sequence[Any], lag: Any) -> System:
    """A damped mass, pulled back through an actuator with that time constant, at any of these stiffnesses."""
    speed = 1 / mpq(rational(lag))
    return System([[[0, 1, 0], [0, -1, 1], [-rational(k) * speed, 0, -speed]] for k in stiffness])
