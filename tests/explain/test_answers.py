"""What an answer says, in which order, and that its advice works."""

import math
import re

import pytest

import exactlyap as el
from exactlyap.exact.rational import mpq, rational
from tests.support import ROOT, path_of

ROTATION = ROOT / "examples" / "rotation.toml"
SPRINGS = [[[0, 1], [-2, -1]], [[0, 1], [-5, -1]]]
CLEGG = """variables = ["y", "r"]
[[modes]]
flow = ["-y + r", "-y"]
domain = ["{flow}"]
[[modes]]
map = ["y", "0"]
domain = ["{reset}"]
"""
LAPLACIANS = [[[1, -1, 0], [-1, 2, -1], [0, -1, 1]], [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]]
DIFFERENCES, FROM_DIFFERENCES = [[1, -1, 0], [0, 1, -1]], [[1, 1], [0, 1], [0, 0]]


def maps(*matrices, names="ABC"):
    return el.System([el.Mode(map=matrix, name=name) for matrix, name in zip(matrices, names)])


def saved(system, folder):
    system.save(folder / "system.json")
    return folder / "system.json"


def consensus(kind, laplacians):
    import numpy as np

    if kind == "flow":
        return el.System([-np.array(each) for each in laplacians])
    return maps(*(np.eye(len(each)) - np.array(each) / 4 for each in laplacians))


def test_the_bound_comes_first_and_the_pieces_last(cli, tmp_path):
    path = saved(el.System(SPRINGS), tmp_path)
    lines = cli("solve", path, "-o", tmp_path / "proof.json")[1].splitlines()
    assert [line.split()[0] for line in lines[:5]] == ["Found:", "Every", "This", "Certified:", "V(x1,"]
    assert "may be far from the best" in lines[2] and "`exactlyap rate`" in lines[2]
    assert "may be far from the best" in cli("decide", path)[1] and "may be far" in el.solve(path)._repr_markdown_()
    shown = cli("show", tmp_path / "proof.json")[1].splitlines()
    assert shown[1] == lines[1] and shown[-1] == ")"
    bracket = el.rate(path, tolerance=0.05)
    assert bracket.lower <= 0.2325 and bracket.upper >= 0.2315 and not bracket.proofs["lower"].bound_caveat()


@pytest.mark.parametrize("time", ["continuous", "discrete", "hybrid"])
def test_every_answer_names_its_kind_of_time(time, tmp_path):
    flow, jump = 'flow = ["a*x1 - x1"]', 'map = ["a*x1"]'
    modes = {"continuous": [flow], "discrete": [jump], "hybrid": [flow, jump]}[time]
    (path := tmp_path / "system.toml").write_text("\n[[modes]]\n".join(["[parameters]\na = 0.5", *modes]))
    answers = [
        el.decide(path),
        el.decide(el.load(path, parameters={"a": 2})),
        el.decide(path, time_limit=1e-9),
        el.solve(path, 1),
        el.verify(path, [[1]]),
        el.rate(path, tolerance=0.1),
        el.rate(path, time_limit=1e-9),
        el.margin(path, vary="a", between=(0.5, 2), tolerance=0.5),
    ]
    statuses = "stable unstable unknown none invalid bracketed unknown bracketed"
    assert [answer.status for answer in answers] == statuses.split()
    for answer in answers:
        assert re.search(f"{time}.time", answer.verdict()) and answer.to_dict()["time"] == time


def test_a_bracket_names_the_worst_product(cli, tmp_path):
    path = saved(maps([[0.6, 0.6], [0, 0.6]], [[0.6, 0], [0.6, 0.6]]), tmp_path)
    radius = 0.6 * (1 + math.sqrt(5)) / 2
    answer = cli("rate", path, "--json")[1]
    assert float(answer["lower"]) <= radius <= float(answer["upper"])
    assert sorted(step["mode"] for step in answer["signal"]["steps"]) == [0, 1]
    assert float(answer["signal"]["growth"]) == pytest.approx(radius**2, rel=1e-3)
    text = cli("rate", path)[1]
    assert "the worst product" in text and "modes[0] ('A')" in text and "modes[1] ('B')" in text


@pytest.mark.parametrize("flows, best", [(SPRINGS, 0.232), ([[[-1, 5], [-5, -1]]], 1), ([[[1, 2], [0, -1]]], -1)])
def test_a_bracket_s_signal_has_the_rate_of_the_system_as_given(flows, best):
    signal = el.rate(flows, tolerance=0.02).signal
    time = sum(float(step["duration"]) for step in signal["steps"])
    assert -math.log(float(signal["growth"])) / time == pytest.approx(best, rel=0.03)


def test_a_margin_names_what_grows():
    bracket = el.margin(ROOT / "examples" / "uncertain_spring.toml", vary="top", between=(1, 10), tolerance=0.3)
    assert float(bracket.signal["growth"]) > 1 and {step["mode"] for step in bracket.signal["steps"]} == {0, 1}


def test_the_ends_of_a_bracket_are_short_decimals_rounded_outwards():
    chain = [[0.95 * (i == j) + 0.1 * (j == i + 1) for j in range(5)] for i in range(4)]
    bracket = el.rate(maps([*chain, [-0.1, -0.2, -0.3, -0.4, 0.5]]))
    data = bracket.to_dict()
    assert all(re.fullmatch(r"0\.\d{1,7}", data[key]) for key in ("lower", "upper"))
    assert float(data["lower"]) < 0.967177 < float(data["upper"]) <= float(data["lower"]) * 1.001
    assert rational(data["upper"]) == bracket.upper >= bracket.proofs["upper"].growth_factor
    flow = el.rate([[[0, 1], [-2, "-1/3"]]])
    assert re.fullmatch(r"0\.\d{1,7}", flow.to_dict()["lower"])
    assert flow.lower <= flow.proofs["lower"].decay_rate <= mpq(1, 6) <= flow.upper


def test_ends_far_from_1_have_a_power_of_ten():
    bracket = el.Bracket(el.Status.UNKNOWN, {}, "decay_rate", -25 * mpq(10) ** 79, mpq(10) ** -300)
    assert (bracket.to_dict()["lower"], bracket.to_dict()["upper"]) == ("-2.5e+80", "1e-300")


def test_a_cycle_that_takes_no_time_is_called_so(tmp_path):
    result = el.decide(el.loads(CLEGG.format(flow="y*r <= 0", reset="y*r >= 0")))
    assert result.status == "unstable" and "takes no time" in result.cause
    assert el.check(result.certificate).cause == result.cause
    clear = CLEGG.format(flow="y*(r - 0.1*y) <= 0", reset="y*(r - 0.1*y) >= 0")
    assert el.decide(el.loads(clear)).status == "stable"
    assert "no time" not in el.decide(maps([[2]])).cause + el.decide([el.Mode([[1]]), el.Mode(map=[[0.5]])]).cause


@pytest.mark.parametrize("kind, best", [("flow", 1), ("map", 0.75)])
def test_a_direction_at_rest_is_named(kind, best):
    import numpy as np

    for call in (el.decide, el.solve):
        assert "Every mode leaves the direction (1, 1, 1) at rest" in call(consensus(kind, LAPLACIANS)).cause
    in_differences = [np.array(DIFFERENCES) @ each @ FROM_DIFFERENCES for each in LAPLACIANS]
    bracket = el.rate(consensus(kind, in_differences), tolerance=0.01)
    assert bracket.stability == "stable" and bracket.lower <= best <= bracket.upper
    assert "at rest" not in el.decide(consensus(kind, [LAPLACIANS[0], np.eye(3, dtype=int)])).cause


def test_latex_writes_one_matrix_in_one_style(cli, tmp_path):
    el.solve([[["-1/2", "1/10"], ["-3/4", -1]], [["-1/2", "1/10"], ["-1/3", -1]]]).certificate.save(tmp_path / "p.json")
    document = cli("show", tmp_path / "p.json", "--latex")[1]
    assert r"-0.5 & 0.1 \\ -0.75 & -1" in document
    assert r"-\tfrac{1}{2} & \tfrac{1}{10} \\ -\tfrac{1}{3} & -1" in document


HALVES, FLOWER = path_of("jr_halfplanes"), path_of("jr_flower")
HALVING = ROOT / "instances" / "maps" / "gripenberg.json"
ADVICE = [
    (["solve", ROTATION, "-m", 3], "a larger -m", ["solve", ROTATION, "-m", 6]),
    (["solve", ROTATION, "-m", 3], "`exactlyap minimize`", ["minimize", ROTATION]),
    (["solve", ROTATION, "-m", 3], "`exactlyap decide`", ["decide", ROTATION]),
    (["solve", FLOWER], "`exactlyap decide`", ["decide", FLOWER]),
    (["solve", ROTATION, "--rate", 0.7], "a lower --rate", ["solve", ROTATION, "--rate", 0.5]),
    (["solve", HALVING, "--rate", 0.6], "a higher --rate", ["solve", HALVING, "--rate", 0.7]),
    (["solve", HALVES, "-m", 3, "--epsilon", 0.9], "no --epsilon", ["solve", HALVES, "-m", 3]),
    (["solve", ROTATION, "--time-limit", 1e-9], "a longer --time-limit", ["solve", ROTATION]),
    (["rate", HALVING, "--time-limit", 1e-9], "a longer --time-limit", ["rate", HALVING]),
]


@pytest.mark.parametrize("command, advice, followed", ADVICE)
def test_the_advice_under_an_answer_works(cli, command, advice, followed):
    code, text, _ = cli(*command)
    assert code in (3, 4) and advice in text
    assert cli(*followed)[0] == 0


def test_no_advice_names_what_cannot_help(cli, tmp_path):
    path = saved(el.System([el.Mode([[-1, 0], [0, -1]], dwell=[1, 2])]), tmp_path)
    text = cli("solve", path, "-m", 2)[1]
    assert "a larger -m" in text and "minimize" not in text
    text = cli("solve", path, "-m", 3)[1]
    assert text.startswith("Unknown") and "`exactlyap decide`" in text and "--time-limit" not in text
