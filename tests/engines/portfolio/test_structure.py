"""Large and stiff systems, and decay rates that are worth quoting."""

import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.deadline import NEVER
from exactlyap.exact.dense import fixed_point_inverse, whole_matrix
from exactlyap.exact.rational import mpq
from exactlyap.floating.metzler import best_rate
from tests.support import ROOT, published, z3_accepts
from tools.families import actuated_spring, in_coordinates, positive_system, random_change, spiral, stable_system


def hidden(system, decades=0):
    return in_coordinates(system, random_change(system.dimension, random.Random(1), decades))


def jordan(d, pole):
    return el.System([[[pole if i == j else int(j == i + 1) for j in range(d)] for i in range(d)]])


def instance(name):
    return el.load(next((ROOT / "instances").glob(f"*/{name}.json")))


@pytest.mark.parametrize(
    ("system", "true_rate"),
    [
        (el.System([[[-1, a], [a, -2]] for a in (-1, 1)]), (3 - 5**0.5) / 2),
        (el.System([[[0, 1, 0], [-1, -0.2, 1], [0, 0, -1e7]]]), 0.1),
        (hidden(el.System([[[0, 1, 0], [0, 0, 1], [-0.00001, -0.20000001, -1000.0002]]]), 3), 1e-4),
        (el.System([-np.eye(41)]), 1),
        (hidden(jordan(8, -1)), 1),
        (hidden(jordan(6, "-1e-4")), 1e-4),
        (hidden(el.System([np.diag(-(10.0 ** (np.arange(16) // 2 + np.arange(16) % 2)))])), 1),
        (el.System([np.kron(np.eye(30), [[0, 1], [-2, -1]])]), 0.5),
        (instance("lane_keeping"), 2.251),
        (instance("cnc_feed_axis"), 124.4),
        (instance("two_area_grid"), 0.1998),
    ],
)
def test_the_default_rate_is_at_least_half_the_true_one(system, true_rate):
    result = el.solve(system)
    assert result.certified and true_rate / 2 <= result.decay_rate <= true_rate * 1.001
    assert el.check(result.certificate, system).decay_rate == result.decay_rate


def test_fewer_pieces_do_not_cost_the_overshoot():
    assert el.solve([[[-1, a], [a, -2]] for a in (-1, 1)]).overshoot < 2.5
    assert el.solve(published("jr_halfplanes")).overshoot < 20


@pytest.mark.parametrize(
    ("system", "method"),
    [
        (instance("metzler50"), "weights"),
        (positive_system(300, 0.02), "weights"),
        (instance("chain20_10pc"), "blocks"),
        (instance("single50"), "blocks"),
        (instance("anesthesia_pkpd"), "blocks"),
        (hidden(actuated_spring((2, 3), "1e-8"), 3), "blocks"),
        (hidden(actuated_spring((2, 6), "1e-8"), 2), "time_scales"),
    ],
)
def test_structure_settles_large_and_stiff_systems(system, method):
    result = el.solve(system)
    assert (result.status, result.certified, result.method) == ("found", True, method)


def test_the_orthant_takes_one_piece():
    flows = [np.array(mode.flow).T for mode in positive_system(40, 0.2).modes]
    result = el.solve(el.System([el.Mode(flow, 3 * np.eye(40)) for flow in flows], "domains"))
    assert (result.method, len(result.function.pieces), result.certificate.data["format"]) == ("weights", 1, 1)


def test_closed_form_lines_give_the_verifiers_own_rate(monkeypatch):
    monkeypatch.setattr("exactlyap.engines.portfolio.run.solving._at_useful_rate", lambda portfolio: None)
    monkeypatch.setattr("exactlyap.proofs.shorten._BUDGET", 0)
    for seed in range(6):
        generator = np.random.default_rng(seed)
        mean = generator.integers(-2, 3, (3, 3)) - 5 * np.eye(3, dtype=int)
        system = el.System([10 * mean + generator.integers(-2, 3, (3, 3)) for _ in range(2)])
        result = el.solve(system)
        assert result.method in ("weights", "blocks")
        assert el.verify(system, result.function).decay_rate == result.decay_rate
        assert z3_accepts(system, result.function.pieces, result.decay_rate)


def test_too_many_pieces_are_counted():
    result = el.solve(hidden(el.System([[["-1e-7", 1, 0], [-1, "-1e-7", 0], [0, 0, -1]]])))
    count = int(result.reason.split("about ")[1].split()[0].replace(",", ""))
    assert result.status == "unknown" and np.pi * 1e7 < count < 1.2 * np.pi * 1e7


@pytest.mark.parametrize("domains", [False, True])
def test_a_large_function_gets_lines_with_remainders(monkeypatch, domains):
    monkeypatch.setattr("exactlyap.verifier.lps._MOST_EXACT_WORK", 0)
    monkeypatch.setattr("exactlyap.proofs.shorten._BUDGET", 0)
    system = stable_system(4, 3, "0.1", 1, domains)
    result = el.solve(system)
    assert result.certificate.data["format"] == 2
    assert result.decay_rate <= el.verify(system, result.function).decay_rate < result.decay_rate * mpq(11, 10)


@pytest.mark.parametrize("engine", ["auto", "tree", "smt", "milp"])
def test_a_demanded_rate_meets_the_spirals_closed_form(engine):
    # With m pieces, the spiral reaches the rates below its damping less tan(π/m).
    found, none = (el.solve(spiral(3), m, rate=rate, engine=engine) for m, rate in ((4, "3/2"), (3, "5/2")))
    assert found.certified and found.decay_rate > mpq(3, 2)
    assert z3_accepts(spiral(3), found.function.pieces, found.decay_rate)
    assert (none.status, none.certified, none.stability) == ("none", True, "undecided")
    assert "decay rate above" in none.verdict() and el.check(none.certificate, spiral(3)).rate == none.rate


def test_a_rate_beyond_the_true_one_is_not_called_instability(cli, tmp_path):
    spiral(1).save(path := tmp_path / "spiral.json")
    code, text, _ = cli("solve", path, "--rate", "1.01", "-o", proof := tmp_path / "proof.json")
    assert code == 3 and "above 1.01" in text
    assert "unstable" not in (text + cli("show", proof)[1]).replace("unstable_flow", "")
    assert mpq(cli("solve", path, "--rate", "0.99", "--json")[1]["decay_rate"]) > mpq(99, 100)
    assert cli("solve", path, "--rate", "-1")[0] == 2


def test_the_best_rate_of_one_metzler_matrix_is_its_abscissa():
    for seed in range(30):
        generator = np.random.default_rng(seed)
        matrix, units = generator.random((5, 5)) - 3 * np.eye(5), 10.0 ** generator.integers(-15, 15, 5)
        truth = max(0, -np.linalg.eigvals(matrix).real.max())
        assert 0.99 * truth <= best_rate((matrix * units / units[:, None])[None], NEVER) <= truth


def test_the_fixed_point_inverse():
    matrix = whole_matrix(np.random.default_rng(0).integers(-99, 99, (9, 9)).tolist())
    error = matrix @ fixed_point_inverse(matrix, 100, NEVER) - np.eye(9, dtype=int).astype(object) * 2**100
    assert np.abs(error).max() < 2**20 and fixed_point_inverse(matrix[[0] * 9], 100, NEVER) is None
