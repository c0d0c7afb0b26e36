import json
import random

import numpy as np
import pytest
import sympy

import exactlyap as el
from exactlyap import limits
from exactlyap.exact.rational import mpq
from tests.support import ROOT, path_of, published

ROTATION = (ROOT / "examples" / "rotation.toml").read_text()
SPIRAL = el.System([el.Mode([["-3/4", 1], [-1, "-3/4"]])])


def typed(flow=("-x", "-y"), domain=(), **parameters):
    return el.loads(
        json.dumps({"variables": ["x", "y"], "parameters": parameters, "modes": [{"flow": flow, "domain": domain}]})
    )


def test_the_typed_example_is_the_published_system():
    assert el.loads(ROTATION) == published("paper_rotation")


def test_matrices_from_python():
    for flow in (np.array([[-0.75, 1], [-1, -0.75]]), sympy.Matrix([[-3, 4], [-4, -3]]) / 4):
        assert el.System([el.Mode(flow)]) == SPIRAL
    assert el.Mode(np.array([[0.1]], np.float32)).flow == ((mpq(1, 10),),)
    with pytest.raises(el.InputError, match=r"domain\[0\]: expected 2 numbers"):
        el.Mode(np.eye(2), [[1, 2, 3]])


@pytest.mark.parametrize(
    "flow",
    [
        "[-3/4 1; -1 -3/4]",
        "A = [ -0.75, 1 ; -1, -.75 ];",
        "[-3/4 1 % first row\n -1 ...\n -3/4]",
        "[-3//4 1\n -1 -3//4]",
        "Float64[-0.75 1; -1 1/4 - 1]",
        "[-a -1; 1 -a]'",
        "np.array([[-0.75, 1.],\n [-1, 1/4 -1]], dtype=float)",
        "[[-0.75  1.  ]\n [-1.   -0.75]]",
        "[\u22123/4 1; \u20131 \u22120.75]",
        ["-3/4*x + y", "-(x + a*y)"],
        ["y' = -x - 0.75y", "dx/dt = y - 3*x/2^2"],
        "y - a*x; -x - sqrt(9/16)*y",
        [["-a", 1], {"x": -1, "y": "-a"}],
        {"y": "-x - b*y/2", "x": {"x": "-3/4", "y": 1}},
    ],
)
def test_flows_as_people_type_them(flow):
    assert typed(flow, a=0.75, b="2*a") == SPIRAL


@pytest.mark.parametrize(
    ("guard", "holds"),
    [
        ("y ≥ 2x", lambda x, y: y >= 2 * x),
        ("0 <= y <= x", lambda x, y: 0 <= y <= x),
        ("x == -y", lambda x, y: x == -y),
        ("x*y >= 0", lambda x, y: x * y >= 0),
        ("-2*x*y >= 0", lambda x, y: x * y <= 0),
        ("x*y == 0", lambda x, y: x * y == 0),
        ("x^2 <= 4*y^2", lambda x, y: x * x <= 4 * y * y),
        ("x^2*y >= 0", lambda x, y: x * x * y >= 0),
        ("(x - y)^2 <= 0", lambda x, y: x == y),
        ("abs(x) <= abs(y)", lambda x, y: abs(x) <= abs(y)),
        ("|x| + |y| <= 2*max(x, y)", lambda x, y: abs(x) + abs(y) <= 2 * max(x, y)),
        ("min(x, y) >= 0 or x <= -abs(y)", lambda x, y: min(x, y) >= 0 or x <= -abs(y)),
        ("(x >= 0) && (y <= 0)", lambda x, y: x >= 0 >= y),
        ("x + 1 >= 1", lambda x, y: x >= 0),
    ],
)
def test_guards_hold_exactly_where_they_say(guard, holds):
    system = typed(domain=[guard])
    for point in ((x, y) for x in range(-4, 5) for y in range(-4, 5)):
        assert bool(system.modes_at(point)) == holds(*point), point


def test_abs_in_a_flow_splits_the_mode():
    system = typed(["-x + abs(y)", "-y"])
    for point in ((1, 2), (1, -2), (3, 0)):
        assert {system.modes[q].velocity(point) for q in system.modes_at(point)} == {
            (abs(point[1]) - point[0], -point[1])
        }


def test_intervals_become_their_vertices():
    system = typed(["y", "-k*x - k*c*y"], k=[1, 2], c=[3, 4], unused=[0, 1])
    assert {mode.flow[1] for mode in system.modes} == {(-1, -3), (-1, -4), (-2, -6), (-2, -8)}


def test_a_strict_guard_is_closed_with_a_note():
    with pytest.warns(el.InputWarning, match="read as closed"):
        assert typed(domain=["x > 0"]) == typed(domain=["x >= 0"])


@pytest.mark.parametrize(
    ("flow", "domain", "message"),
    [
        (["y + 1", "-x"], [], r"modes\[0\].flow\[0\]: constant offset 1"),
        (["y", "k - x"], [], r"flow\[1\]: constant offset k"),
        (["x*y", "-x"], [], r"nonlinear term x\*y"),
        (["y", "-sin(x)"], [], "'sin' is nonlinear"),
        (["y/x", "-x"], [], "nonlinear"),
        (["sqrt(2)*y", "-x"], [], r"sqrt\(2\) is irrational"),
        (["pi*y", "-x"], [], "pi is irrational"),
        (["k*k*y", "-x"], [], "not multi-affine in the interval parameter k"),
        (["y/k", "-x"], [], "not multi-affine"),
        (["y", "-z"], [], "unknown name 'z'"),
        (["1/2x", "-x"], [], "could mean"),
        (["__import__('os')", "x"], [], "expected a number or a name"),
        (["9**9**9*x", "x"], [], "exponent is too large"),
        (["(9**999)**999*x", "x"], [], "too long"),
        (["(" * 10_000 + "x" + ")" * 10_000, "x"], [], "nesting"),
        (["-" * 10_000 + "x", "x"], [], "nesting"),
        ([["1e999999999", 0], [0, 1]], [], r"flow\[0\]\[0\]: the exponent"),
        ([["x", 0], [0, 1]], [], "cannot depend on a variable"),
        ([[True, 0], [0, 1]], [], "expected a number"),
        ("[1 2; 3]", [], r"flow\[1\]: expected 2 entries"),
        ("[[1, 2] [3, 4]]", [], "columns in Julia"),
        ("np.array([[1//2, 0], [0, 1]])", [], "'//'"),
        ("[1 2; 3 4] / 2", [], "nothing after the matrix"),
        (["-x", "-y"], ["x >= 1"], r"domain\[0\]: the guard has a constant offset"),
        (["-x", "-y"], ["x^2 <= 2*y^2"], "not a union of polyhedral cones"),
        (["-x", "-y"], ["y >= x^2"], "not a union of polyhedral cones"),
        (["-x", "-y"], ["y >= k*x"], "cannot depend on the interval parameter k"),
        (["-x", "-y"], ["x != 0"], "no closed cone"),
        (["-x", "-y"], ["x + y"], "needs a comparison"),
        (["-x", "-y"], [0, 1], "expected a row"),
    ],
)
def test_what_is_not_linear_or_not_clear_is_refused_by_name(flow, domain, message):
    with pytest.raises(el.InputError, match=message):
        typed(flow, domain, k=[1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"modes": [{"flow": [[-1]], "domian": []}]}', r"modes\[0\]: unknown key 'domian'; did you mean 'domain'"),
        ('{"modes": [{"flow": [[-1]], "Flow": [[1]]}]}', "appears twice"),
        ('{"modes": [{"flow": [[-1/2]]}]}', "line 1, column 25.*needs quotes"),
        ('{"modes": [{"flow": [[NaN]]}]}', "not a finite number"),
        ('{"modes": []}', "at least one mode"),
        ('{"positivity": "domain", "modes": [{"flow": [[-1]]}]}', "did you mean 'domains'"),
        ('{"pieces": 2.5, "modes": [{"flow": [[-1]]}]}', "pieces: expected a whole number"),
        ('{"parameters": {"a": "b", "b": "a"}, "modes": [{"flow": [[-1]]}]}', "defined by itself"),
        ('{"modes": ' + "[" * 100_000 + "]" * 100_000 + "}", "nested too deeply"),
        ("modes = " + "[" * 100_000 + "]" * 100_000, "nested too deeply"),
        ("a." * 100_000 + "b = 1", "nested too deeply"),
        ("[[modes]]\nflow = [[" + "9" * 5000 + "]]", "too long"),
        ("", "empty"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_files(text, message):
    with pytest.raises(el.InputError, match=message):
        el.loads(text)


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with open(path := tmp_path / "big.json", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(el.InputError, match="big.json: too many bytes"):
        el.load(path)


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "code page": lambda text: text.replace("Berger", "B\u00e9rger").encode("cp1252"),
    "Unicode minus": lambda text: text.replace("-1", "\u22121").encode(),
    "letter case": lambda text: (
        text.replace("flow", "Flow").replace("modes", "MODES").replace("claim", "Claim").encode()
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_every_kind_of_file_as_it_is_saved(how, tmp_path):
    def saved(text):
        (path := tmp_path / "file").write_bytes(SAVED[how](text))
        return path

    system = published("paper_rotation")
    assert el.load(saved(ROTATION)) == el.load(saved(path_of("paper_rotation").read_text())) == system
    assert el.load_formula(saved("c Berger\np cnf 2 1\n-1 2 0\n")) == el.Formula(2, [(-1, 2)])
    square = el.verify(el.System([el.Mode([[-1, 0], [0, -1]])], name="Berger"), saved("1 0\n0 1\n-1 -1 # Berger\n"))
    assert square.function.pieces == ((1, 0), (0, 1), (-1, -1))
    certificate = saved(json.dumps(square.certificate.data, indent=1))
    assert el.check(certificate).function == el.verify(system, certificate).function == square.function


@pytest.mark.parametrize(
    "text",
    [
        '[["1/2", 0], [0, 1], [-1, -1.0]]',
        "[\n [\n  0.5,\n  0\n ],\n [0, 1],\n [-1, -1]\n]",
        "0.5,0\n0,1\n-1,-1\n",
        "x1;x2\n0.5;0\n0;1\n-1;-1\n",
        "[0.5, 0]\n[0, 1]\n\n[-1, -1]",
        "C = [1/2 0; 0 1\n -1 -1];",
        "np.array([[5e-1, 0], [0, 1], [-1, -1]])",
        '{"status": "found", "pieces": [{"x1": 0.5}, [0, 1], [-1, -1]]}',
    ],
)
def test_pieces_as_programs_print_them(text, tmp_path):
    (path := tmp_path / "pieces").write_text(text)
    assert el.verify(SPIRAL, path).function.pieces == ((mpq(1, 2), 0), (0, 1), (-1, -1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0\n1 2 3\n", "line 2: expected 2 numbers"),
        ("0,5;1\n", "decimal comma"),
        ("[[1, 0], [0, 1", "cut off"),
        ("1,,2", "empty"),
        ("#DIV/0!,1\n0,1", "line 1: .* is not a number"),
    ],
)
def test_bad_pieces(text, message, tmp_path):
    (path := tmp_path / "pieces").write_text(text)
    with pytest.raises(el.InputError, match=message):
        el.verify(SPIRAL, path)


def test_a_short_fuzz_run_finds_no_crash():
    from tools.fuzz import fuzz

    outcomes = fuzz(random.Random(0), 1500)
    assert outcomes["refused"] > 100 and outcomes["accepted"] > 100
