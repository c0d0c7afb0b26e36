import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.exact.linear import identity, negated
from exactlyap.exact.rational import mpq
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Found
from exactlyap.verifier.evidence import Validity
from exactlyap.verifier.lps import verify_by_simplex
from exactlyap.verifier.sweep import verify_by_sweep
from tests.support import (
    assert_refutes,
    awkward_pieces,
    z3_accepts,
)
from tools.families import awkward_system

SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


def test_the_verifier_agrees_with_z3_and_its_rate_is_the_best():
    valid = 0
    for seed in range(110):
        generator = random.Random(seed)
        system = awkward_system(generator)
        pieces = awkward_pieces(generator, system.dimension)
        result = el.verify(system, pieces)
        assert (result.status == "valid") == z3_accepts(system, pieces), seed
        if result.status == "invalid":
            assert_refutes(system, pieces, result.counterexample)
        elif any(cone.rays() != () for cone in system.cones):
            valid += 1
            assert z3_accepts(system, pieces, result.decay_rate)
            assert not z3_accepts(system, pieces, result.decay_rate + mpq(1, 10**30))
    assert valid > 30


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_sweep_and_the_guided_simplex_agree_with_the_plain_simplex(d):
    valid = 0
    for seed in range(450 if d == 2 else 200):
        generator = random.Random(seed)
        system, pieces = awkward_system(generator, d), awkward_pieces(generator, d)
        damping = 2 * (d - 2) * np.eye(d, dtype=int)  # or hardly any function is valid in more dimensions
        system = el.System([el.Mode(mode.flow - damping, mode.domain) for mode in system.modes], system.positivity)
        reference = verify_by_simplex(system, pieces, guided=False)
        for verdict in (verify_by_simplex(system, pieces), d == 2 and verify_by_sweep(system, pieces)):
            if isinstance(verdict, Validity):
                valid += 1
                assert (verdict.decay_rate, verdict.mu > 0) == (reference.decay_rate, True), seed
                assert certify(system, Found(pieces, verdict, "test")).certified
            elif verdict:
                assert not isinstance(reference, Validity), seed
                assert_refutes(system, pieces, verdict)
    assert valid > 30


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize(("slope", "status"), [("-1e-40", "valid"), ("0", "invalid"), ("1e-40", "invalid")])
def test_a_derivative_of_1e_minus_40_is_told_from_zero(d, slope, status):
    flow = [[-mpq(i == j) for j in range(d)] for i in range(d)]
    flow[0][1] = 1 + mpq(slope)
    result = el.verify(el.System([el.Mode(flow)]), [row for axis in identity(d) for row in (axis, negated(axis))])
    assert result.status == status
    assert result.decay_rate == (mpq(1, 10**40) if status == "valid" else None)


@pytest.mark.parametrize("size", ["1e-900", "1e900"])
def test_numbers_beyond_floating_point(size):
    cube = [[value * mpq(size) for value in row] for axis in identity(3) for row in (axis, negated(axis))]
    system = el.System([el.Mode([[-value * mpq(size) for value in row] for row in identity(3)])])
    assert el.verify(system, cube).decay_rate == mpq(size)


def test_a_shared_wall_counts_for_both_modes():
    system = el.System([el.Mode([[-1, 0], [0, -1]]), el.Mode([[1, 0], [0, 1]], [[0, 1], [0, -1], [1, 0]])])
    assert el.verify(system, SQUARE).counterexample == el.Counterexample((1, 0), 0, "decrease", 1)


def test_positivity_on_the_domains_asks_less():
    mode = el.Mode([[-2, 1], [1, -2]], [[1, 0], [0, 1]])
    assert el.verify(el.System([mode], "domains"), [[1, 1]]).decay_rate == 1
    assert el.verify(el.System([mode]), [[1, 1]]).counterexample.condition == "positivity"
