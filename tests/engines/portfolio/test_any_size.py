"""Never behind `eig` or one LMI: large systems both ways, nonnegative ones, and both sides of a rate."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

import exactlyap as el
from exactlyap import checker
from exactlyap.engines.portfolio import table
from tests.support import ROOT
from tools import peer, samples
from tools.clear_systems import KINDS, LAYOUTS, Cell, clear_system
from tools.families import in_coordinates

pytestmark = pytest.mark.filterwarnings("ignore::exactlyap.InputWarning")


def instance(name, **parameters):
    return el.load(next((ROOT / "instances").glob(f"*/{name}.*")), parameters=parameters)


def pace(matrix, discrete):
    values = np.linalg.eigvals(np.array(matrix, float))
    return np.abs(values).max() if discrete else -values.real.max()


def only(monkeypatch, *names):
    monkeypatch.setattr(table, "METHODS", [method for method in table.METHODS if method.name in names])


@pytest.mark.parametrize("name", ["unstable_map60", "unstable_flow60", "single50"])
def test_one_large_matrix_has_the_rate_of_its_eigenvalue(name):
    system = instance(name)
    truth, bracket = pace(system.modes[0].matrix, "map" in name), el.rate(system, tolerance=1e-6)
    assert bracket.certified and bracket.lower <= truth <= bracket.upper
    assert el.decide(system).status == bracket.stability == ("stable" if name == "single50" else "unstable")


@pytest.mark.parametrize(("discrete", "side"), list(itertools.product((False, True), (1, -1))))
def test_a_large_matrix_in_very_unequal_units(discrete, side):
    generator = np.random.default_rng(0)
    matrix, units = generator.normal(size=(45, 45)) / 7, 10.0 ** generator.integers(-6, 7, 45)
    own = pace(matrix, discrete)
    matrix = matrix * (1 - side / 100) / own if discrete else matrix + (own - side / 100) * np.eye(45)
    result = el.decide([matrix * units / units[:, None]], discrete=discrete)
    assert result.status == ("stable" if side > 0 else "unstable")
    assert side > 0 or float(result.signal["growth"]) > 1
    assert el.rate([matrix * units / units[:, None]], discrete=discrete).certified


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("excess", [0, 0.1])
def test_one_bad_entry_on_the_diagonal_of_a_large_triangle(discrete, excess):
    matrix = np.triu(np.random.default_rng(0).integers(-3, 4, (45, 45)), 1) + np.eye(45) * (0.5 if discrete else -1)
    matrix[20, 20] = discrete + excess
    result = el.decide([matrix], discrete=discrete)
    assert result.status == "unstable" and result.certificate.data["proof"]["ranks"].count(1) == 1
    assert (result.signal["growth"] == "1") == (not excess) and not any(map(float, result.signal["start"][21:]))


def test_the_growth_of_a_signal_is_that_of_its_start():
    proof = {"rule": "cycle", "edges": [0], "above": [1, 0]}
    data = {"format": 3, "system": {"modes": [{"map": [[2, 0], [0, 5]]}]}, "claim": {"status": "none-convex"}}
    assert el.check(data | {"proof": proof}).signal["growth"] == "2"


@pytest.mark.parametrize(
    "cell", [Cell(*parts) for parts in itertools.product(KINDS, LAYOUTS, (False, True), [14], (True, False))], ids=str
)
def test_every_kind_is_settled_as_it_was_built(cell):
    system = clear_system(cell, seed=1)
    assert el.decide(system).status == ("stable" if cell.is_stable else "unstable")
    assert peer.has_growing_eigenvalue(system) != cell.is_stable


@pytest.mark.parametrize(("kind", "layout"), list(itertools.product(KINDS, LAYOUTS)))
def test_a_rate_is_no_worse_than_that_of_an_lmi(monkeypatch, kind, layout):
    monkeypatch.setattr(
        table,
        "METHODS",
        [m for m in table.METHODS if m.variant in ("for a rate", "first bound", "best") and m.name != "absolute"],
    )
    system = clear_system(Cell(kind, layout, False, 4, True), seed=2)
    bracket = el.rate(system, tolerance=1e-4)
    end, side = (bracket.upper, -1) if kind == "maps" else (bracket.lower, 1)
    assert not peer.has_quadratic(system, 60, float(end) * (1 + side / 1000))
    # A tail asks less of V than the LMI does.
    assert kind == "timed" or peer.has_quadratic(system, 60, float(end) * (1 - side / 1000))


@pytest.mark.parametrize("name", ["random_flows12", "random_maps20", "sampled_pi_jitter"])
def test_both_sides_come_before_all_else(monkeypatch, name):
    first = [method for method in table.METHODS if method.is_first]

    def interrupt(portfolio):
        raise KeyboardInterrupt
        yield

    monkeypatch.setattr(table, "METHODS", [*first, replace(table.METHODS[-1], search=interrupt, needs=())])
    bracket = el.rate(instance(name))
    assert bracket.reason == "interrupted" and bracket.lower < bracket.upper and bracket.signal


def test_the_joint_spectral_radius_of_nonnegative_maps():
    bracket = el.rate(instance("nonnegative_maps50"), tolerance=1e-6)
    assert bracket.certified and bracket.lower < 1.00382965 and bracket.upper > 1.00382955
    assert bracket.proofs["upper"].rule == "absolute"


@pytest.mark.parametrize("seed", range(4))
def test_pieces_on_sizes_bound_every_product(monkeypatch, seed):
    only(monkeypatch, "absolute")
    generator = np.random.default_rng(seed)
    maps = np.round(generator.random((2, 15, 15)) * (generator.random((2, 15, 15)) < 0.15), 2)
    bracket = el.rate(maps, discrete=True, tolerance=1e-4)
    proof, point = bracket.proofs["upper"], generator.normal(size=15)
    size = np.abs(point).max()
    for k in range(1, 60):
        point = max(maps @ point, key=np.linalg.norm)
        assert np.abs(point).max() <= float(proof.overshoot) * float(proof.growth_factor) ** k * size
    products = (np.linalg.multi_dot([*word, np.eye(15)]) for word in itertools.product(maps, repeat=6))
    assert bracket.certified and max(pace(product, True) for product in products) ** (1 / 6) <= bracket.upper


def test_nonnegative_maps_on_the_orthant_need_one_piece():
    system = el.System([el.Mode(map=samples.ring("0.9"), domain=np.eye(13))], "domains")
    assert el.solve(system, 1).method == "weights"


def test_a_large_consensus_is_not_asymptotically_stable():
    average = (np.eye(50) + np.roll(np.eye(50), 1, axis=1)) / 2
    assert el.decide([average], discrete=True).status == el.decide([average - np.eye(50)]).status == "unstable"


def test_the_pair_with_linear_growth_is_bounded_from_above():
    pair = [[[1, 0.5, 0], [0, 0.5, 0], [0, 0.5, 1]], [[0.5, 0, 0], [0.5, 1, 0], [0.5, 0, 1]]]
    bracket = el.rate(pair, discrete=True)
    assert bracket.certified and bracket.lower <= 1 < bracket.upper


def test_jumps_that_grow_in_no_time_have_no_rate():
    bracket = el.rate([el.Mode([[-1]]), el.Mode(map=[[2]])])
    assert (bracket.lower, bracket.upper, bracket.stability) == (None, 0, "unstable") and "in no time" in bracket.reason


def test_a_fast_sampled_pendulum_has_the_rate_of_a_fixed_period():
    system = instance("sampled_cart_pendulum")
    assert el.decide(system).status == "stable"
    assert float(el.rate(system).lower) == pytest.approx(0.2417, abs=3e-4)


def test_jitter_is_bracketed_by_a_long_signal():
    bracket = el.rate(instance("sampled_pi_jitter"), tolerance=0.02)
    assert (
        bracket.certified and bracket.lower <= 1.268 and bracket.upper >= 1.2676 and len(bracket.signal["steps"]) > 20
    )


@pytest.mark.parametrize(("e", "status"), [("0.8", "stable"), ("1.05", "unstable")])
def test_a_flow_that_ends_in_an_impact(e, status):
    result = el.decide(instance("impact_oscillator", e=e))
    assert result.status == status and not any("leaves the domains" in note for note in result.notes)
    if status == "unstable":
        assert float(result.signal["growth"]) == pytest.approx(1.05)
        assert float(result.signal["steps"][0]["duration"]) == pytest.approx(np.pi, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "gap", "status"),
    [
        ("sampled_cart_pendulum", "0.0368", "stable"),
        ("sampled_cart_pendulum", "0.37", "unstable"),
        ("sampled_branicky", "1.7", "stable"),
        ("dwell_geromel_colaneri", "2.72", "stable"),  # no quadratic form shows this
        ("dwell_geromel_colaneri", "2.6", "unstable"),
    ],
)
def test_dwells_do_not_depend_on_the_units(name, gap, status):
    system = instance(name, T=gap)
    powers = [4, -4, *random.Random(0).choices(range(-4, 5), k=system.dimension - 2)]
    change = [[f"1e{power}" if i == j else 0 for j in range(len(powers))] for i, power in enumerate(powers)]
    assert el.decide(in_coordinates(system, el.Mode(change).matrix)).status == status


def test_a_counterexample_comes_back_from_the_frame():
    failure = el.verify(samples.UNEVEN, [[1, 0], [-1, 0], [0, "1e-6"], [0, "-1e-6"]]).counterexample
    (y, u), time = failure.point, failure.duration
    assert abs(y + time * u / 10_000) * 10**6 >= max(abs(y) * 10**6, abs(u))


@pytest.mark.parametrize("seed", range(6))
def test_packed_products_and_rounded_pivots_agree_with_exact_ones(seed):
    generator, d = random.Random(seed), 24 + seed
    size = 2 ** generator.randrange(1, 140)
    left, right = (
        [[generator.choice([-size, size, generator.randint(-size, size)]) for _ in range(d)] for _ in range(d)]
        for _ in "ab"
    )
    assert checker.times(left, right) == (np.array(left, object) @ np.array(right, object)).tolist()
    singular = checker.times(checker.transposed(left[1:]), left[1:])
    for shift, bits in itertools.product((-1, 0, size**2), (1, 8, 64, 400)):
        rows = [row[k:] for k, row in enumerate(checker.shifted(singular, shift))]
        is_definite = all(pivot > 0 for pivot in checker.rounded_pivots(rows, bits))
        assert is_definite == (shift > 0) or (shift > 0 and bits < 64)


@pytest.mark.parametrize("scramble", [None, 1])
def test_no_eigenvectors_are_sought_on_the_many_rays_of_a_hard_instance(monkeypatch, scramble):
    system, calls, eig = el.random_formula(9).system(scramble), [], np.linalg.eig
    monkeypatch.setattr(np.linalg, "eig", lambda matrix: calls.append(matrix) or eig(matrix))
    assert not samples.alone("eigenvalues", system).refutations and calls == []
    inside = el.System([el.Mode(np.diag([1] + [-1] * 10), [[1] + [0] * 10])], "domains")
    assert samples.alone("eigenvalues", inside).refuted.stability == "unstable" and calls
