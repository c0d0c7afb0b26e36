"""What every command does with a question about safety."""

import itertools
import json
import shutil
from dataclasses import replace

import pytest
import z3

import exactlyap as el
from exactlyap.engines import horn
from exactlyap.exact.rational import mpq
from tests.engines.portfolio.test_safety import task_of
from tests.support import ROOT, records
from tools import samples

SAFETY = ROOT / "instances" / "safety"
FILTER = """
name = "a $filter$ % (assert false)"
variables = ["x_1", "$y"]
safe = ["x_1 <= top"]
parameters = {top = 3, size = 1}
disturbances = {w = [0, "size"]}
modes = [{name = "step", map = [{x_1 = 0.5, w = 1}, {x_1 = 1}]}]
"""
COUNTER = FILTER.replace("{x_1 = 0.5, w = 1}, {x_1 = 1}]", '{x_1 = 1, w = 1}, {x_1 = 1}], domain = "x_1 <= 2"')
CLOCK = """
variables = ["t", "y"]
safe = ["y <= top"]
parameters = {top = 6}
disturbances = {w = [1, 2]}
modes = [{flow = ["1", "w"], domain = ["t <= 3"]}, {map = ["0", "0"], domain = ["t == 3"]}]
"""


@pytest.fixture
def path(tmp_path):
    (file := tmp_path / "filter.toml").write_text(FILTER)
    return file


def test_the_keys_and_exit_codes_and_what_check_show_and_plot_make_of_them(cli, path, tmp_path):
    for top, code, key, line in ((3, 0, "invariant", "safe: x_1 <= 3"), (1.9, 3, "trajectory", "modes[0] 'step'")):
        proof = tmp_path / f"{key}.json"
        status, answer, _ = cli("safe", path, "--set", f"top={top}", "-o", proof, "--json")
        assert (status, answer["certified"], answer["rule"]) == (code, True, key)
        checked = cli("check", proof, "--system", path, "--set", f"top={top}", "--json")[1]
        assert (checked["claim"], checked[key]) == (answer["status"], answer[key])
        assert line in cli("show", proof)[1] and r"a \$filter\$ \%" in cli("show", proof, "--latex")[1]
        assert cli("plot", proof, "-o", tmp_path / "figure.svg", "--variables", "$y", "x_1")[0] == 0
    assert answer["trajectory"][1] == {"state": ["1", "0"], "mode": 0, "disturbance": ["1"]}
    assert answer["trajectory"][-1] == {"state": ["31/16", "15/8"]}
    assert "did you mean 'x_1'" in cli("plot", proof, "-o", tmp_path / "figure.svg", "--variables", "x1")[2]


def test_the_picture_has_each_set_and_the_trajectories():
    for name in ("invariant_flows", "trajectory_flows"):
        figure = el.draw(samples.CERTIFIED[name]().certificate, view="plane")
        labels = {text.get_text() for text in figure.legends[0].get_texts()}
        assert labels - {"initial", "not safe"} == (
            {"invariant", "simulated"} if "inv" in name else {"the counterexample"}
        )
    shape = next(patch for patch in figure.axes[0].patches if patch.get_label() == "initial")
    assert shape.get_xy()[:, 0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "stop"),
    [
        (samples.THERMOSTAT, None),
        (samples.THERMOSTAT.replace('domain = ["x == 22"]', 'domain = ["x == 23"]'), "x = 22 in the location 'on'"),
        (CLOCK, None),
        (
            'safe = "x1 <= 3"\nparameters = {k = [1, 2]}\nmodes = [{flow = ["k*(5 - x1)"], domain = "x1 <= 1"}]',
            "x1 = 1",
        ),
        ('safe = "x1 <= 9"\nmodes = [{map = ["x1 + 1"], domain = "x1 <= 5"}]', "x1 = 6"),
        ('safe = "x1 <= 9"\nmodes = [{map = ["x1/2 + 1"], domain = "x1 <= 5"}]', None),
        ('safe = "x1 <= 9"\nmodes = [{map = ["sat(x1) + 1"]}]', None),
    ],
)
def test_the_answer_says_when_safety_may_rest_on_trajectories_that_stop(text, stop):
    result = el.safe(el.loads(text))
    for answer in (result, el.check(result.certificate)):
        assert ("while it stays in the domains" in answer.verdict()) == bool(stop) == ("that stop" in str(answer.notes))
        assert not stop or stop in answer.notes[-1]


def test_several_cells_have_their_own_key():
    result = el.safe(SAFETY / "liu2022.toml")
    assert len(result.to_dict()["cells"]) == len(result.invariant.cells()) > 1 and "invariant" not in result.to_dict()
    assert result.invariant.holds([100, 99]) and not result.invariant.holds([51, 101])
    with pytest.raises(el.InputError, match="give a number"):
        result.invariant.to_numpy()


@pytest.mark.parametrize(("text", "peak"), [(COUNTER, 3), (CLOCK, 6)])
def test_z3_answers_the_horn_clauses_as_the_closed_form_does(text, peak, tmp_path):
    for top, answer in ((peak, z3.sat), (peak - 0.1, z3.unsat)):
        assert el.export(el.loads(text, parameters={"top": top}), tmp_path / "horn.smt2").whole_problem
        solver = z3.SolverFor("HORN")
        solver.set(timeout=30_000)
        solver.from_file(str(tmp_path / "horn.smt2"))
        assert solver.check() == answer
    with pytest.raises(el.InputError, match="a flow that depends on the state"):
        el.export(el.loads(samples.THERMOSTAT), tmp_path / "horn.smt2")


def test_crosscheck_has_z3_confirm_the_proof_and_reports_a_contradiction(cli, path, tmp_path, monkeypatch):
    code, answer, _ = cli("crosscheck", path, "--set", "top=1.9", "--json")
    assert (code, answer["agree"], answer["engines"]["spacer"]["status"]) == (3, True, "unsafe")
    assert answer["engines"]["auto"]["verifiers"] == {"smt": "valid"}
    monkeypatch.setattr(horn, "run_spacer", lambda task: el.Result(el.Status.UNSAFE, solver_answer="unsat"))
    code, output, _ = cli("crosscheck", path, "--reproducer", tmp_path / "again.json")
    assert code == 1 and "Spacer says the opposite" in output and el.load(tmp_path / "again.json") == el.load(path)


def test_z3_does_not_confirm_a_wrong_invariant_or_trajectory():
    system = el.loads(samples.THERMOSTAT)
    narrow = replace(el.safe(system).invariant, unions=((((1, 21), (-1, -18)),),) * 2)
    assert horn.confirms(task_of(system), el.Result(el.Status.SAFE, invariant=narrow)) is False
    leap = [{"state": ["0", "0"], "mode": 0, "disturbance": ["1"]}, {"state": ["4", "0"]}]
    assert horn.confirms(task_of(el.loads(FILTER)), el.Result(el.Status.UNSAFE, trajectory=leap)) is False


def test_margin_brackets_the_size_of_the_disturbance(cli, path, tmp_path):
    code, answer, _ = cli("margin", path, "--vary", "size", "--between", 1, 4, "-o", tmp_path / "sides", "--json")
    assert (code, answer["nested"]) == (0, True) and mpq(answer["safe_at"]) <= 1.5 < mpq(answer["unsafe_at"]) < 1.502
    assert [el.check(tmp_path / "sides" / f"{name}.json").claim for name in ("safe", "unsafe")] == ["safe", "unsafe"]
    assert not el.margin(path, vary="top", between=(1, 4), tolerance=0.3).nested


def test_bench_runs_safe_and_spacer_and_holds_them_to_known_answers(cli, tmp_path):
    (folder := tmp_path / "problems").mkdir()
    shutil.copy(SAFETY / "increment_2d.toml", folder)
    (folder / "answers.json").write_text(json.dumps({"increment_2d": {"safe": False}}))
    code, answer, _ = cli("bench", folder, "--engine", "auto", "smt", "-o", tmp_path / "runs.jsonl", "--json")
    assert (code, len(answer["contradictions"])) == (1, 2)
    assert [(r["status"], r["certified"]) for r in records(tmp_path / "runs.jsonl")] == [
        ("safe", True),
        ("safe", False),
    ]


def test_a_long_run_shows_progress_and_ctrl_c_makes_it_unknown():
    def interrupt(text):
        if "faces" in text:
            raise KeyboardInterrupt

    result = el.safe([[0, 1], [-1, 0]], initial=["x1 == 1", "x2 == 0"], safe="x1 <= 2", progress=interrupt)
    assert (result.status, result.reason) == ("unknown", "interrupted")


def test_ctrl_c_ends_a_margin_of_safety(tmp_path):
    path, calls = tmp_path / "loop.toml", itertools.count()
    path.write_text('safe = ["x1 <= b"]\n[parameters]\nb = 1\n[[modes]]\nmap = ["x1/2 + 1"]')

    def interrupt_once(text):
        if next(calls) == 1:
            raise KeyboardInterrupt

    bracket = el.margin(path, vary="b", between=[1, 3], progress=interrupt_once)
    assert (bracket.status, bracket.reason) == ("unknown", "interrupted")


def test_what_safe_cannot_be_asked():
    with pytest.raises(el.InputError, match="there is no demand"):
        el.safe([[-1]])
    with pytest.raises(el.InputError, match="clock variable"):
        el.safe(samples.SAMPLED, safe="x1 <= 1")
