"""Text that could mean two systems is refused, and the advice in each refusal works."""

import json
import warnings

import pytest

import exactlyap as el

HELD = 'variables = ["x", "u"]\n[[modes]]\nflow = ["x + u", "0"]\ndwell = {dwell}\nreset = {reset}\n'
SPRING = '[[modes]]\nflow = "[0 1; -2 -3]"\n'
WALL = """variables = ["x", "y"]
[[modes]]
map = {grows}
domain = ["x {relation} 0"]
[[modes]]
map = ["x/2", "y/2"]
domain = ["x <= 0"]
"""
pytestmark = pytest.mark.filterwarnings("ignore::exactlyap.InputWarning")


def held(dwell="[0.1, 0.2]", reset='["x", "-2*x"]'):
    return HELD.format(dwell=dwell, reset=reset)


def stability(text):
    return el.decide(el.loads(text), time_limit=20).stability


@pytest.mark.parametrize(
    ("text", "advice", "followed", "answer"),
    [
        (held(reset="{u = {x = -0.5}}"), 'give it "x" if it keeps', held(reset='{x = "x", u = "-0.5*x"}'), "unstable"),
        (held(reset="{u = {x = -0.5}}"), '"0" if it becomes 0', held(reset='{x = "0", u = "-0.5*x"}'), "stable"),
        (held(dwell="0.1"), '["0.1", "0.1"] for a period', held(dwell='["0.1", "0.1"]'), "stable"),
        (held(dwell="0.1"), '["0.1", "inf"] for at least', held(dwell='["0.1", "inf"]'), "unstable"),
        (SPRING + 'dwell = "sqrt(5)"', "such as 2.23607", SPRING + "dwell = 2.23607", "stable"),
        ("[parameters]\nω = 2\n" + SPRING, '"ω" = 2', '[parameters]\n"ω" = 2\n' + SPRING, "stable"),
        (f"Try:\n```toml\n{SPRING}```", "only the lines of one block", f"```toml\n{SPRING}```\n", "stable"),
        (SPRING + "[parameters]\ndwell = 1", "move it into that mode", SPRING + "dwell = 1", "stable"),
    ],
)
def test_the_advice_of_a_refusal_works(text, advice, followed, answer):
    with pytest.raises(el.InputError) as refusal:
        el.loads(text)
    assert advice in str(refusal.value)
    assert stability(followed) == answer


def test_a_row_that_keeps_its_variable_shows_that_the_others_become_0():
    assert el.loads(held(reset="{x = {x = 1}}")).modes[0].reset == ((1, 0), (0, 0))


def test_a_saved_sparse_map_keeps_its_meaning_with_or_without_its_zero_rows():
    system = el.System([el.Mode(map=[[0.5 * (j == i + 1) for j in range(20)] for i in range(20)])])
    data = system.to_dict()
    assert el.loads(json.dumps(data)) == system
    del data["modes"][0]["map"]["x20"]
    assert el.loads(json.dumps(data)) == system


@pytest.mark.parametrize("call", [el.decide, el.solve, el.rate])
def test_an_instability_on_a_wall_that_a_strict_guard_leaves_out_is_refused(call):
    with pytest.raises(el.InputError, match=r"modes\[0\].domain: .* write >= or <="):
        call(el.loads(WALL.format(grows='["-x", "2*y"]', relation=">")))
    assert call(el.loads(WALL.format(grows='["-x", "2*y"]', relation=">="))).stability == "unstable"


def test_an_instability_within_a_strict_guard_stands():
    assert stability(WALL.format(grows='["2*x", "2*y"]', relation=">")) == "unstable"


def test_an_interval_that_widens_at_both_ends_is_nested(tmp_path):
    (path := tmp_path / "band.toml").write_text(
        '[parameters]\nk = 0.5\nd = ["-k", "k"]\n[[modes]]\nflow = ["(d - 1)*x1"]'
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bracket = el.margin(path, vary="k", between=(0.5, 2), tolerance=0.05)
    assert bracket.nested and bracket.stable_at < 1 <= bracket.unstable_at
