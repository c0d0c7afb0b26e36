"""`rate` and `margin`, against closed forms and published values."""

import re

import pytest

import exactlyap as el
from exactlyap.exact.rational import mpq
from tests.checker.test_rules import rejected
from tests.support import ROOT, standalone

GAIN = """
[parameters]
k = 1
[[modes]]
flow = "[0 1 0; 0 0 1; -k -2 -3]"
"""


def maps(*matrices):
    return el.System([el.Mode(map=matrix) for matrix in matrices])


def assert_holds(bracket, truth, tolerance, system, error=0):
    assert bracket.status == "bracketed" and bracket.lower - error <= truth <= bracket.upper + error
    assert bracket.upper - bracket.lower <= mpq(str(tolerance)) * min(abs(bracket.lower), abs(bracket.upper))
    lower, upper = (el.check(bracket.proofs[side].certificate, system) for side in ("lower", "upper"))
    if bracket.quantity == "decay_rate":
        assert lower.decay_rate >= bracket.lower and (upper.rate, upper.is_rate_limit) == (bracket.upper, True)
    else:
        assert upper.growth_factor <= bracket.upper and (lower.rate, lower.is_rate_limit) == (bracket.lower, True)


@pytest.mark.parametrize(
    ("name", "radius"), [("gripenberg", 0.6596789), ("ajpr14_ex54", 3.9173847), ("philippe_dropouts", 0.9748172)]
)
def test_published_joint_spectral_radii(name, radius):
    system = el.load(ROOT / "instances" / "maps" / f"{name}.json")
    bracket = el.rate(system, tolerance=1e-6)
    assert_holds(bracket, radius, 1e-6, system, mpq(1, 10**7))
    assert bracket.stability == ("stable" if radius < 1 else "unstable")


@pytest.mark.parametrize(
    ("system", "truth"),
    [
        (maps([[1, 1], [0, 1]], [[1, 0], [1, 1]]), (1 + 5**0.5) / 2),
        (maps([[0, -2], [1, "1/2"]]), 2**0.5),
        (el.System([el.Mode(map=[[-2]], domain=[[1]]), el.Mode(map=[["-1/3"]], domain=[[-1]])]), (2 / 3) ** 0.5),
        (el.System([[[0, 1], [-1, -3]]]), (3 - 5**0.5) / 2),
        (el.System([[[0, 1], [1, -1]]]), (1 - 5**0.5) / 2),
        (el.System([[[-1, a], [a, -2]] for a in (-1, 1)]), (3 - 5**0.5) / 2),
    ],
)
def test_closed_forms(system, truth):
    assert_holds(el.rate(system, tolerance=0.01, time_limit=30), truth, 0.01, system)


@pytest.mark.parametrize(
    ("system", "value"),
    [(maps([[1, 0], [1, 0]], [[0, 1], [0, -1]]), 1), (el.System([[["-1/4"]]]), mpq(1, 4))],
)
def test_a_bracket_that_closes_says_so(system, value):
    bracket = el.rate(system)
    assert bracket.lower == bracket.upper == value and bracket.to_dict()["exact"] and "exactly" in bracket.verdict()


def test_maps_that_end_in_zero_have_the_radius_zero():
    bracket = el.rate(maps([[0, 3], [0, 0]]), time_limit=2)
    assert not bracket.lower and bracket.upper < mpq(1, 100)


def test_a_bound_is_called_stable_only_if_it_decays(cli, tmp_path):
    el.System([[[0, 1], [1, -1]]]).save(path := tmp_path / "saddle.json")
    code, answer, _ = cli("rate", path, "-o", tmp_path / "proofs", "--json")
    assert (code, answer["quantity"], answer["stability"]) == (0, "decay_rate", "unstable")
    lower, upper = (tmp_path / "proofs" / f"{side}.json" for side in ("lower", "upper"))
    assert (el.check(lower, path).stability, el.check(upper, path).stability) == ("undecided", "unstable")
    for proof in (lower, upper):
        assert standalone(proof, "--system", path).returncode == 0
        assert (
            "exponentially stable"
            not in cli("show", proof)[1] + cli("show", proof, "--latex")[1] + standalone(proof).stdout
        )
        assert cli("plot", proof, "-o", tmp_path / "figure.png")[0] == 0
    assert "exp(0.61" in cli("check", lower)[1]
    data = el.check(lower).certificate.data
    for change in ({"rate": "-0.6"}, {"rate": "0"}, {"status": "stable"}):
        assert rejected(data | {"claim": data["claim"] | change})
    data = el.check(upper).certificate.data
    assert rejected(data | {"claim": data["claim"] | {"rate": "-0.62"}})


def test_the_bounds_so_far_are_kept_on_ctrl_c():
    def progress(text):
        if "at least" in text and "at most" in text:
            raise KeyboardInterrupt

    bracket = el.rate(ROOT / "instances" / "maps" / "gripenberg.json", tolerance=1e-9, progress=progress)
    assert (bracket.status, bracket.reason) == ("unknown", "interrupted")
    assert bracket.lower <= 0.659679 <= bracket.upper and all(proof.certified for proof in bracket.proofs.values())


@pytest.mark.parametrize("between", [("1", "20"), ("20", "1"), ("3", "-1e-1")])
def test_the_gain_margin_of_routh_and_hurwitz(cli, tmp_path, between):
    (path := tmp_path / "gain.toml").write_text(GAIN)
    code, answer, _ = cli("margin", path, "--vary", "k", "--between", *between, "-o", tmp_path / "proofs", "--json")
    stable, unstable = mpq(answer["stable_at"]), mpq(answer["unstable_at"])
    assert code == 0 and not answer["nested"] and abs(unstable - stable) <= mpq(6, 1000)
    assert stable < 6 <= unstable if "20" in between else unstable <= 0 < stable
    for side in ("stable", "unstable"):
        arguments = "--system", path, "--set", f"k={answer[f'{side}_at']}", "--json"
        assert cli("check", tmp_path / "proofs" / f"{side}.json", *arguments)[1]["stability"] == side


def test_the_end_of_an_interval_is_nested(tmp_path):
    path = ROOT / "examples" / "uncertain_spring.toml"
    bracket = el.margin(path, vary="top", between=(1, 10), tolerance=0.1)
    assert bracket.stable_at < 6.985 < bracket.unstable_at and bracket.nested
    (other := tmp_path / "other.toml").write_text(path.read_text().replace("= -v", "= -top*v"))
    same = el.margin(other, vary="top", between=(1, 2))
    assert (same.status, same.nested, same.unstable_at) == ("unknown", False, None) and "same answer" in same.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "tpo"}, "did you mean 'top'"),
        ({"vary": "u"}, "name one end"),
        ({"between": (1, 1)}, "two different"),
        ({"between": (1, 2, 3)}, "two different"),
        ({"between": (1, -1)}, "with top = -1"),
        ({"tolerance": 0}, "relative width"),
        ({"parameters": {"top": 1}}, "not also set"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(el.InputError, match=message):
        el.margin(ROOT / "examples" / "uncertain_spring.toml", **{"vary": "top", "between": (1, 10)} | options)


@pytest.mark.parametrize(
    ("flow", "others", "nested"),
    [
        ("(a - 3)*v", {}, True),
        ("(a - k_1^2/4 - 1/2)*v", {}, False),
        ("(a - k_{1})*v", {}, False),
        ("(a - b)*v", {"b": ("k1", 5)}, False),
        ("(a - b)*v", {"b": (0, "k1")}, True),
    ],
)
def test_any_other_use_of_the_parameter_spoils_nesting(tmp_path, flow, others, nested):
    text = f'variables = ["v"]\n[parameters]\nk1 = 1\na = [0, "k1"]\nb = 1\n[[modes]]\nflow = ["{flow}"]'
    (path := tmp_path / "family.toml").write_text(text)
    assert el.margin(path, vary="k1", between=(0, 4), parameters=others, tolerance=0.5).nested == nested


def test_a_coarse_bracket_comes_before_the_fine_one():
    def progress(text):
        ends = [float(end) for end in re.findall(r"at (?:least|most) ([\d.]+)", text)]
        if len(ends) == 2 and ends[1] - ends[0] < 0.03:
            raise KeyboardInterrupt

    bracket = el.rate(ROOT / "examples" / "rotation.toml", tolerance=1e-9, progress=progress)
    assert (bracket.status, bracket.reason) == (
        "unknown",
        "interrupted",
    ) and 0.59 < bracket.lower < 5 / 8 < bracket.upper
