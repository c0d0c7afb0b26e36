import decimal
import random

import gmpy2
import mpmath
import numpy as np
import pytest
import sympy
from scipy.optimize import linprog

from exactlyap import InputError
from exactlyap.exact import simplex
from exactlyap.exact.linear import dot, identity, inverse, product, sparse
from exactlyap.exact.rational import mpq, numeral, rational, rounded_text
from exactlyap.exact.simplex import Infeasible, Optimal, Row, Simplex


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0.1, "1/10"),
        (np.float32(0.1), "1/10"),
        (np.int64(3), "3"),
        (sympy.Rational(-2, 6), "-1/3"),
        (sympy.Float(0.1), "1/10"),
        (sympy.Float("0.1", 3), "1/10"),
        (sympy.Float("-1.00000000000000000009"), f"-{10**20 + 9}/{10**20}"),
        (sympy.Float("1e-400"), f"1/{10**400}"),
        (sympy.Float(0), "0"),
        (mpmath.mpf("1.0000000000000002"), "5000000000000001/5000000000000000"),
        (gmpy2.mpfr("1.00000000000000000009", 100), f"{10**20 + 9}/{10**20}"),
        ("-.5", "-1/2"),
        ("+1/2", "1/2"),
        ("1.5e-2", "3/200"),
        ("010", "10"),
        ("\u22123", "-3"),
    ],
)
def test_numbers_mean_what_is_written(value, expected):
    assert str(rational(value)) == expected


@pytest.mark.parametrize(
    "value",
    ["1 2", "1e", "", ".", "1/0", "1e999999999", "9" * 5000, True, None, float("nan"), 1j, sympy.sqrt(2)]
    + ["5%", sympy.Float(10) ** 10**9, mpmath.inf, np.timedelta64(5, "ms")],
)
def test_other_values_are_refused(value):
    with pytest.raises(InputError):
        rational(value)


def test_numerals_read_back_and_bounds_round_to_the_safe_side():
    generator = random.Random(0)
    for _ in range(500):
        number = mpq(generator.randint(-(10**6), 10**6), generator.choice((1, 3, 8, 100, 10**9, 7 * 10**12)))
        assert rational(numeral(number)) == number
        if number > 0:
            assert number * 0.998 < rational(rounded_text(number)) <= number <= rational(rounded_text(number, up=True))


def test_the_callers_settings_change_no_number():
    with decimal.localcontext(prec=2):
        assert (rounded_text(mpq(12341, 10), up=True), rounded_text(mpq(19999, 10**12))) == ("1235", "1.999e-8")
    with np.printoptions(legacy="1.13"):
        assert rational(np.float64(1 + 2e-15)) > 1 and rational(np.float32(1 + 2e-7)) > 1
    with mpmath.workdps(40):
        fine = mpmath.mpf("1.00000000000000000009")
    assert rational(fine) == mpq(10**20 + 9, 10**20)


def test_inverse():
    matrix = [[mpq(0), mpq(1, 2), mpq(3)], [mpq(2), mpq(1), mpq(0)], [mpq(1), mpq(-1), mpq(5)]]
    assert product(matrix, inverse(matrix)) == identity(3)
    assert inverse([[mpq(1), mpq(2)], [mpq(2), mpq(4)]]) is None


def assert_proved(outcome, rows, objective):
    """Every kind of answer carries its own proof."""
    if not isinstance(outcome, Infeasible):
        assert all(dot(a, outcome.point) == b if equal else dot(a, outcome.point) <= b for a, b, equal in rows)
    if isinstance(outcome, Optimal | Infeasible):
        assert all(y >= 0 or rows[k][2] for k, y in outcome.multipliers.items())
        combined = [sum(y * rows[k][0][j] for k, y in outcome.multipliers.items()) for j in range(len(objective))]
        bound = sum(y * rows[k][1] for k, y in outcome.multipliers.items())
        if isinstance(outcome, Optimal):
            assert combined == objective and bound == outcome.value == dot(objective, outcome.point)
        else:
            assert not any(combined) and bound < 0
    else:
        assert dot(objective, outcome.ray) > 0
        assert all(dot(a, outcome.ray) == 0 if equal else dot(a, outcome.ray) <= 0 for a, _, equal in rows)


def highs(rows, objective):
    rows = [*((a, b) for a, b, _ in rows), *(([-v for v in a], -b) for a, b, equal in rows if equal)]
    matrix, bounds = np.array([a for a, _ in rows], float), np.array([b for _, b in rows], float)
    return linprog(-np.array(objective, float), matrix, bounds, bounds=(None, None), options={"presolve": False})


@pytest.mark.parametrize("stall_limit", [simplex.STALL_LIMIT, -1])
def test_degenerate_lps_agree_with_highs_through_warm_starts(stall_limit, monkeypatch):
    monkeypatch.setattr(simplex, "STALL_LIMIT", stall_limit)
    seen = set()
    for seed in range(200):
        generator = random.Random(seed)
        n = generator.randint(1, 6)
        lp, rows = Simplex(n), []
        for _ in range(4):
            for _ in range(generator.randint(1, 5)):
                a = [mpq(generator.choice((-2, -1, 0, 0, 1, 2)), generator.choice((1, 1, 2))) for _ in range(n)]
                rows.append((a, generator.choice((0, 0, 0, 1, 2, -1)), generator.random() < 0.08))
                lp.add(Row(enumerate(a), *rows[-1][1:]))
            if len(rows) < 6 or generator.random() < 0.5:
                objective = [generator.randint(-2, 2) for _ in range(n)]
            outcome, reference = lp.maximize(sparse(objective)), highs(rows, objective)
            assert_proved(outcome, rows, objective)
            assert isinstance(outcome, Optimal) == (reference.status == 0)
            if reference.status == 0:
                assert float(outcome.value) == pytest.approx(-reference.fun, abs=1e-7)
            seen.add(type(outcome))
    assert len(seen) == 3


def test_beales_cycling_example():
    rows = [([mpq(1, 4), -8, -1, 9], 0), ([mpq(1, 2), -12, mpq(-1, 2), 3], 0), ([0, 0, 1, 0], 1)]
    lp = Simplex(4, [*(Row(enumerate(a), b) for a, b in rows), *(Row([(k, -1)]) for k in range(4))])
    assert lp.maximize(sparse([mpq(3, 4), -20, mpq(1, 2), -6])).value == mpq(5, 4)


def test_a_copy_resumes_and_leaves_the_original_alone():
    lp = Simplex(8, [Row([(k, 1)], 1) for k in range(8)])
    objective = sparse([1] * 8)
    assert lp.maximize(objective).value == 8
    twin = lp.copy()
    twin.add(Row([(0, 2)], 1))
    assert (twin.maximize(objective).value, twin.pivots) == (mpq(15, 2), 1)
    assert lp.maximize(objective).value == 8
