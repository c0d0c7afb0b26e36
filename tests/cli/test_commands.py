import json
import os
import pty
import re
import shutil
import subprocess
import sys

import pytest
import sympy
from PIL import Image

import exactlyap as el
from exactlyap import files
from exactlyap.exact.rational import mpq
from tests.support import (
    ROOT,
    path_of,
    published,
    run,
)

ROTATION = ROOT / "examples" / "rotation.toml"
HOSTILE = "$\\input{x}% #_^~&{ é\u03b8 \\end{document}"


@pytest.mark.parametrize(
    ("arguments", "code", "status"),
    [
        (["solve", ROTATION, "-m", 6], 0, "found"),
        (["solve", ROTATION, "--pieces", 5], 3, "none"),
        (["solve", path_of("jr_flower")], 3, "none-convex"),
        (["solve", ROTATION, "-m", 3, "--epsilon", 0.9], 4, "none-robust"),
        (["minimize", ROTATION], 0, "found"),
    ],
)
def test_each_status_has_its_exit_code_and_a_certificate_that_checks(cli, tmp_path, arguments, code, status):
    exit_code, answer, errors = cli(*arguments, "--json", "-o", tmp_path / "proof.json")
    assert (exit_code, answer["status"], answer["certified"], errors) == (code, status, True, "")
    assert {"engine", "seconds"} <= answer.keys() and {"nodes", "witnesses", "lps"} <= answer["stats"].keys()
    exit_code, checked, _ = cli("check", tmp_path / "proof.json", "--system", arguments[1], "--json")
    assert (exit_code, checked["status"], checked["claim"]) == (0, "valid", status)
    assert cli("plot", tmp_path / "proof.json", "-o", tmp_path / "figure.svg")[0] == 0


def test_unknown_has_a_reason_and_keeps_an_older_certificate(cli, tmp_path):
    (proof := tmp_path / "proof.json").write_text("older")
    code, answer, _ = cli("solve", path_of("spring_pid"), "-m", 8, "--time-limit", 0.2, "-o", proof, "--json")
    assert (code, answer["status"], answer["certified"], proof.read_text()) == (4, "unknown", False, "older")
    assert "time limit" in answer["reason"]


def test_the_answer_speaks_in_the_users_variables(cli):
    text = cli("solve", ROTATION, "-m", 6)[1]
    assert "V(x, v) = max(" in text and re.search(r"\|x\(t\)\| <= [\d.]+ \* exp\(-[\d.]+ t\)", text)


def test_a_rejected_function_names_its_counterexample_and_can_be_drawn(cli, tmp_path):
    (pieces := tmp_path / "square.txt").write_text("1 0\n0 1\n-1 0\n0 -1\n")
    code, answer, _ = cli("verify", ROTATION, pieces, "--json")
    assert (code, answer["counterexample"]) == (
        3,
        {"point": ["1", "1"], "piece": 0, "condition": "decrease", "mode": 0},
    )
    assert cli("plot", ROTATION, "--function", pieces, "-o", tmp_path / "figure.png")[0] == 3
    assert (tmp_path / "figure.png").exists()
    assert "counterexample (decrease)" in el.draw(ROTATION, pieces=pieces).axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.toml"], "missing.toml: cannot read"),
        (["solve", ROTATION, "-m", 0], "pieces: expected a whole number"),
        (["solve", ROTATION, "--time-limit", "nan"], "time limit"),
        (["solve", ROTATION, "--epsilon", "0.1", "--branching", "maximum"], "needs clause branching"),
        (["solve", ROTATION, "--engine", "smt", "--center", "mve"], "options of the tree"),
        (["solve", ROTATION, "-o", "no/such/folder/proof.json"], "its folder does not exist"),
        (["solve", ROTATION, "-o", ROTATION], "also an input"),
        (["solve", ROTATION, "--engine", "gurobi"], "invalid choice"),
        (["crosscheck", ROTATION], "give their number with -m"),
        (["export", ROTATION, "-m", 3, "-o", "problem.txt"], "must end in"),
        (["check", path_of("jr_flower")], "jr_flower.json: certificate: unknown key"),
        (["generate", "-o", "system.json"], "either a FORMULA.cnf or --variables"),
        (
            ["generate", "--variables", 9, "--clauses", 1, "--answer", "no", "--time-limit", 1, "-o", "s.json"],
            "more clauses",
        ),
    ],
)
def test_bad_usage_gets_one_message(cli, arguments, message):
    code, text, errors = cli(*arguments)
    assert (code, text, errors.count("\n")) == (2, "", 1) and message in errors


def test_a_flipped_sign_gets_a_warning_with_a_point_in_the_gap(cli, tmp_path):
    (path := tmp_path / "flipped.toml").write_text(ROTATION.read_text().replace("v <= 0", "v >= 0"))
    _, answer, errors = cli("solve", path, "--json")
    assert re.search(r"warning: the domains leave a gap: .* \(-?\d+, -\d+\)", errors) and "gap" in answer["notes"][0]
    path.write_text('positivity = "domains"\n' + path.read_text())
    assert re.fullmatch(r"warning: the flow of modes\[0\] leaves the domains at \(1, 0\).*\n", cli("solve", path)[2])


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "system.json").write_text("older")
    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(el.InputError, match="No space left"):
        published("paper_rotation").save(path)
    assert path.read_text() == "older" and list(tmp_path.iterdir()) == [path]


def test_help_has_examples_and_loads_no_solver():
    code = "import sys; from exactlyap.cli.main import build_parser as b; print(b().format_help(), list(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "a first run:" in output and not re.search(r"'(numpy|gmpy2|sympy|z3|pulp)'", output)


def test_progress_shows_on_a_terminal_and_not_in_a_pipe():
    arguments = ["minimize", str(path_of("zelentsovsky_4")), "--time-limit", "1.5"]
    assert run(*arguments).stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-m", "exactlyap", *arguments], stdout=subprocess.DEVNULL, stderr=theirs)
    assert b"best so far" in os.read(ours, 10_000)


@pytest.mark.parametrize(("module", "extra"), [("matplotlib", "plot"), ("distributed", "dask")])
def test_a_missing_package_names_its_extra(cli, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, errors = cli(
        *(["plot", "proof.json", "-o", "x.png"] if extra == "plot" else ["solve", ROTATION, "--jobs", 2])
    )
    assert code == 2 and f"exactlyap[{extra}]" in errors


@pytest.fixture(scope="module")
def hostile_proof(tmp_path_factory):
    system = el.System(published("zelentsovsky_4").modes, variables=[HOSTILE, "\u03b8_1"], name=HOSTILE)
    el.solve(system).certificate.save(path := tmp_path_factory.mktemp("proof") / "proof.json")
    return path


def test_a_users_text_stays_text_in_latex_and_in_plots(cli, hostile_proof, tmp_path):
    document = cli("show", hostile_proof, "--latex")[1]
    assert document.isascii() and "\\input" not in document and document.count("\\end{document}") == 1
    assert "\\theta_{1}" in document
    assert el.draw(hostile_proof, tmp_path / "figure.pdf").axes[0].get_xlabel() == HOSTILE
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(cli, hostile_proof, tmp_path):
    (tmp_path / "proof.tex").write_text(cli("show", hostile_proof, "--latex")[1])
    assert (
        subprocess.run(["pdflatex", "-halt-on-error", "proof.tex"], cwd=tmp_path, capture_output=True).returncode == 0
    )


def test_show_and_plot_refuse_a_false_certificate(cli, hostile_proof, tmp_path):
    data = json.loads(hostile_proof.read_text())
    data["claim"]["decay_rate"] = "5"
    (path := tmp_path / "false.json").write_text(json.dumps(data))
    assert cli("show", path)[0] == cli("plot", path, "-o", tmp_path / "figure.png")[0] == 3
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["paper_oscillator", "kyx6_3d"])
def test_simulated_trajectories_keep_to_the_certified_bound(name, tmp_path):
    result = el.solve(published(name))
    if published(name).dimension == 3:  # the recipes draw the plane
        el.draw(result.certificate, tmp_path / "figure.png")
        assert Image.open(tmp_path / "figure.png").width > 500
    *runs, bound = el.draw(result.certificate, view="decay").axes[0].lines
    assert len(runs) == 8 and bound.get_label() == "certified bound"
    assert all(run.get_ydata().max() < 1.03 and run.get_ydata()[-1] < 1 for run in runs)


def test_an_unbounded_level_set_and_a_sparse_system_can_be_drawn():
    orthant = el.System([el.Mode([[-2, 1], [1, -2]], [[1, 0], [0, 1]])], "domains")
    for system in (orthant, el.Formula(1, [(1, -1)]).system(), el.Formula(3, [(1, 2, 3)]).system()):
        assert el.draw(el.solve(system).certificate).axes[0].lines


def test_the_film_of_the_tree(cli, tmp_path):
    assert cli("solve", path_of("paper_oscillator"), "-m", 4, "--animate", tmp_path / "search.gif")[0] == 0
    assert Image.open(tmp_path / "search.gif").n_frames > 3


def test_a_function_in_python():
    function = el.Function([["1/2", 0], [0, 0.1], [-1, -1]], ["x", "v"])
    assert function([0.1, 1]) == mpq(1, 10)
    assert function.to_sympy().subs({"x": 4, "v": 1}) == sympy.Integer(2)
    assert function.to_numpy().tolist() == [[0.5, 0], [0, 0.1], [-1, -1]]
    assert str(function) == "V(x, v) = max(1/2*x, 0.1*v, -x - v)"
    assert r"0.5\,x,\; 0.1\,v,\; -x - v" in function.to_latex()
    assert "\\max" in el.solve(ROTATION, 6)._repr_markdown_()
