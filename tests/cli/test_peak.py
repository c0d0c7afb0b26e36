"""`peak`, `--largest`, `--save-set` and `decide` with offsets, as scripts and readers see them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from sympy import sympify

import exactlyap as el
from exactlyap.examples import example
from tests.support import ROOT

LOOP = """variables = ["x"]
safe = ["abs(x) <= 3"]
parameters = {g = 2}
disturbances = {w = [-1, 1]}
modes = [{map = ["x/2 + w"]}]
"""
NEW_RULES = sorted(
    path
    for path in (ROOT / "tests" / "stored" / "format_3").glob("*.cert.json")
    if path.name.startswith(("largest", "response", "region", "global", "local", "rest", "trap")) or "peak" in path.name
)


@pytest.fixture
def loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loop.toml").write_text(LOOP)
    return "loop.toml"


def test_the_keys_and_the_files_of_a_peak(cli, loop):
    code, answer, _ = cli("peak", loop, "--output", "-g*x", "--set", "g=3", "-o", "proofs", "--json")
    assert (code, answer["status"], answer["certified"], answer["output"]) == (0, "bracketed", True, "-3*x")
    assert float(answer["lower"]) <= 6 <= float(answer["upper"]) and answer["invariant"] and answer["trajectory"]
    for name, claim, relation in (("lower", "at-least", ">="), ("upper", "at-most", "<=")):
        checked = cli("check", f"proofs/{name}.json", "--system", loop, "--json")[1]
        assert (checked["claim"], checked["bounds"]) == (claim, [f"-3*x {relation} {answer[name]}"])
    code, text, _ = cli("plot", "proofs", "-o", "peak.svg")
    assert code == 0 and text.count("Valid certificate: ") == 2


def test_a_peak_is_held_to_the_disturbances_and_the_start_of_a_file(loop):
    proof = el.peak(loop, "x").proofs["upper"].certificate
    for other in (LOOP.replace("[-1, 1]", "[-2, 2]"), 'initial = "x == 1"\n' + LOOP):
        assert el.check(proof, el.loads(other)).status == "invalid"


def test_the_picture_of_a_peak_has_both_bounds_and_the_disturbance(loop):
    peak = el.peak(loop, "x")
    output, disturbance = el.draw(peak).axes
    assert output.lines[-1].get_ydata()[0] == float(peak.upper) and set(disturbance.lines[0].get_ydata()) == {1}
    assert float(peak.lower) <= output.lines[0].get_ydata()[-1] <= 2


@pytest.mark.parametrize("ending", ["mat", "npz", "csv", "json"])
def test_a_saved_set(cli, loop, ending):
    code, text, _ = cli("safe", loop, "--largest", "--save-set", path := f"set.{ending}")
    assert code == 0 and "rounded" in text
    if ending == "csv":
        table = np.loadtxt(path, delimiter=",")
    else:
        data = {"mat": loadmat, "npz": np.load, "json": lambda path: json.loads(Path(path).read_text())}[ending](path)
        table = np.column_stack([data["A"], data["b"]])
    assert sorted(table.tolist()) == [[-1, 3], [1, 3]]


def test_a_tube_is_saved_beside_one_json_object(cli, loop):
    code, answer, errors = cli("peak", loop, "--save-set", "tube.npz", "--json")
    assert code == 0 and "rounded" in errors and 2 <= np.load("tube.npz")["b"].max() <= float(answer["ranges"]["x"][1])


def test_a_proof_of_an_earlier_run_is_pointed_out(cli, loop):
    cli("peak", loop, "--output", "x", "-o", "proofs")
    Path(loop).write_text('initial = "x >= 0"\n' + LOOP)
    code, _, errors = cli("peak", loop, "--output", "x", "-o", "proofs")
    assert code == 4 and "upper.json is from an earlier run" in errors


def test_several_cells_are_never_stacked_into_one_set(tmp_path):
    invariant = el.safe([[-1]], discrete=True, initial="1 <= x1 <= 2", safe="abs(x1) > 0.5").invariant
    invariant.save(tmp_path / "cells.npz")
    assert {"A1", "b1", "A2", "b2"} <= set(np.load(tmp_path / "cells.npz")) and "A" not in np.load(
        tmp_path / "cells.npz"
    )
    with pytest.raises(el.InputError, match="a table holds one"):
        invariant.save(tmp_path / "cells.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["peak", "--save-set", "set.txt"], "ends in .mat, .npz, .csv or .json"),
        (["safe", "--save-set", "a.json", "-o", "a.json"], "would be lost"),
        (["peak", "--output", "x*x"], "output: "),
        (["peak", "--output", "y"], "output: "),
        (["peak", "--output", "[x; x]"], "output: "),
        (["peak", "--output", "sat(x + w)"], "can have no min or sat"),
        (["decide"], "`exactlyap peak`"),
    ],
)
def test_bad_input(cli, loop, arguments, message):
    code, _, errors = cli(arguments[0], loop, *arguments[1:])
    assert code == 2 and message in errors


def test_largest_refuses_what_it_cannot_prove():
    with pytest.raises(el.InputError, match="only maps that may switch freely"):
        el.safe([[-1]], safe="x1 <= 1", largest=True)
    with pytest.raises(el.InputError, match="no 'or' and no `unsafe`"):
        el.safe([[0.5]], discrete=True, unsafe="1 <= x1 <= 2", largest=True)


@pytest.mark.parametrize("path", NEW_RULES, ids=lambda path: path.name)
def test_each_new_kind_of_certificate_is_shown_and_drawn(cli, path):
    code, text, _ = cli("show", path)
    assert code == 0 and text.startswith("Valid certificate: ")
    assert cli("show", path, "--latex")[1].rstrip().endswith(r"\end{document}")
    assert any(axes.lines for axes in el.draw(path).axes)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_trap_is_printed_and_drawn(cli):
    path = ROOT / "tests" / "stored" / "format_3" / "trap.cert.json"
    (a, _), (_, c) = (map(int, row) for row in json.loads(path.read_text())["proof"]["form"])
    assert f"never leaves, with rounded numbers: x1^2 >= {-c / a:.6g}\n" in cli("show", path)[1]
    figure = el.draw(path)
    shaded = figure.axes[0].collections[0].get_paths()[0].vertices[:, 0]
    assert shaded.min() == pytest.approx((-c / a) ** 0.5, rel=1e-3)
    assert "the trap, which no trajectory leaves" in legend(figure)


def test_the_text_of_a_trap_in_the_plane_is_its_form(cli, tmp_path):
    result = el.decide(el.loads(example("saturated"), parameters={"r": 3}))
    result.certificate.save(path := tmp_path / "trap.json")
    left, right = cli("show", path)[1].rpartition("numbers: ")[2].split(" >= ")
    form = np.array(result.certificate.data["proof"]["form"], dtype=float)
    points = np.random.default_rng(0).normal(0, 9, (5, 2))
    printed = [float(sympify(left).subs({"x": x, "v": v})) - float(right) for x, v in points]
    ratios = [value / ([x, v, 1] @ form @ [x, v, 1]) for value, (x, v) in zip(printed, points)]
    assert min(ratios) > 0 and ratios == pytest.approx([ratios[0]] * 5, rel=1e-3, abs=0)


def test_an_invariant_that_the_frame_cuts_off_is_called_so(loop):
    unbounded = el.safe(el.loads('modes = [{map = ["x1 + 1"]}]\nsafe = ["x1 >= -1"]'))
    assert "invariant, which goes on beyond the frame" in legend(el.draw(unbounded.certificate))
    assert "invariant" in legend(el.draw(el.safe(loop, largest=True).certificate))


def test_the_cases_of_a_saturation_are_named_by_where_they_hold():
    text = 'modes = [{map = ["x1 + 1 + sat(x1 + w - 1)/2"]}]\ndisturbances = {w = [0, 0.1]}\nsafe = ["x1 <= 9"]'
    result = el.safe(el.loads(text))
    assert result.notes[-1] == f"modes[{result.trajectory[-2]['mode']}] is the file's modes[0], where x1 + w >= 2"
    notes = el.solve(el.loads('modes = [{flow = ["abs(x1)"]}]')).notes
    assert [note.partition(" is ")[2] for note in notes] == ["the file's modes[0], where x1 >= 0"]


def test_the_picture_marks_where_a_trajectory_rests():
    result = el.check(ROOT / "tests" / "stored" / "format_3" / "rest.cert.json")
    (mark,) = (line for line in el.draw(result.certificate).axes[0].lines if line.get_label() == "it rests here")
    assert list(mark.get_xdata()) == [float(result.trajectory[-1]["state"][0])] != [float(result.equilibrium[0])]


def test_a_saturated_case_has_only_its_tighter_wall():
    for sign, guard in (("", "x1 >= 1"), ("-", "x1 <= -1")):
        system = el.loads(f'modes = [{{map = ["x1 + sat(x1)"]}}]\ninitial = "x1 == {sign}3"\nsafe = "abs(x1) <= 5"')
        assert el.safe(system).notes[-1].endswith(f"where {guard}")


def test_a_region_in_three_variables_is_drawn_with_its_slice():
    text = 'initial = "abs([x1; x2; x3]) <= 0.1"\n[[modes]]\nmap = ["2*x1 - sat(1.5*x1 + x3/4)", "x2/2", "x3/4"]'
    result = el.decide(el.loads(text))
    shapes = {patch.get_label(): patch.get_xy() for patch in el.draw(result.certificate).axes[0].patches}
    (corners,) = (corners for label, corners in shapes.items() if "slice" in label)
    assert all(result.invariant.holds([0.999 * x1, 0.999 * x2, 0]) for x1, x2 in corners.tolist())
    assert 0.1 <= corners[:, 0].max() < 1


def test_a_certificate_in_differences_says_so(cli, tmp_path):
    el.decide(el.loads(example("agents"))).certificate.save(path := tmp_path / "proof.json")
    for command in (["check"], ["plot", "-o", tmp_path / "figure.svg"]):
        assert "about the variables (x2 - x1), (x3 - x1) alone" in cli(*command, path)[1]
