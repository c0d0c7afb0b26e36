import json
import random

import numpy as np
import pytest
import sympy

import exactlyap as el
from exactlyap import limits
from exactlyap.exact.rational import mpq
from tests.support import (
    ROOT,
    path_of,
    published,
)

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
        "[-3 4; -4 -3] / 4",
        "[0 1; -1 0] - a*eye(2)",
        "Acl = [0 1; 0 0] - [0; 1]*[1 0] - a*I;",
        "[0 -1; 1 0].' + diag([-a -a])",
        "[[-a; -1] [1; -a]]",
        "[-a*eye(1), ones(1); -1, -a] + zeros(2)",
        "blkdiag(-a, -a) + transpose([0 -1; 1 0])",
        "inv([-12 -16; 16 -12]/25)",
        "[0 1; -1 0]^5 - a*[0 1; 1 0]^2",
        "[-a -1; 1 -a]^T",
        "np.array([[0, -1], [1, 0]]).T @ np.eye(2) - a*np.identity(2)",
        "np.array([[0], [1]]) * np.array([-1, -a]) + np.array([(-a, 1), (0, 0)])",
        "np.array(((-0.75, 1), (-1, np.float64(-0.75))))",
        "((Fraction(-3, 4), 1), (-1, -a))",
        "\n   -0.7500    1.0000\n   -1.0000   -0.7500\n",
        "A =\n\n   1.0e-03 *\n\n   -750   1000\n  -1000   -750\n",
        "  Column 1\n\n  -0.75\n  -1\n\n  Column 2\n\n  1\n  -0.75",
        "2\u00d72 Matrix{Float64}:\n -0.75   1.0\n -1.0   -0.75",
        ["-0.75 1", "-1 -3/4"],
        r"\begin{bmatrix} -\frac{3}{4} & 1 \\ -1 & 1 -\tfrac74 \end{bmatrix}",
        r"$A = \frac{1}{4} \left(\begin{array}{rr} -3 & 2 \cdot 2 \\[2pt] -2^{2} & -4 a \\ \end{array}\right)$",
        r"\begin{pmatrix} -a & -1 \\ 1 & -a \end{pmatrix}^\top",
        [r"\dot{y} = -x - \frac{b}{2} y", r"\dot x = -a x + y"],
        [r"\frac{dy}{dt} = -x - a y", "d/dt x = y - a*x"],
        ["\u1e8f = -x - a*y", "x'(t) = y(t) - a*x(t)"],
        "y' == -x - a*y && x' == y - a*x",
        "x' = y - a*x % position\ny' = -x - a*y # speed",
        "[y - a*x; -x - a*y]",
        "[-a 1; -1 -a]*[x; y]",
        ["y - 75*10\u207b\u00b2*x", "-x - (a)y"],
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
        ("[1 0; 1 1]*[x; y] >= 0", lambda x, y: x >= 0 and x + y >= 0),
        ("[1 0; 1 1]'", lambda x, y: x + y >= 0 and y >= 0),
        ("[x; y]'*[1 0; 0 -1]*[x; y] <= 0", lambda x, y: x * x <= y * y),
        (r"y \geq \frac{1}{2} x \land x \le 0", lambda x, y: 2 * y >= x and x <= 0),
        (
            r"\begin{bmatrix} x \\ y \end{bmatrix}^\top \begin{bmatrix} y \\ 0 \end{bmatrix} \geqslant 0",
            lambda x, y: x * y >= 0,
        ),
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
        assert {system.modes[q].motion.apply(point) for q in system.modes_at(point)} == {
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
        (["x*y", "-x"], [], r"nonlinear term x\*y"),
        (["y", "-sin(x)"], [], "sin of x is nonlinear"),
        (["y/x", "-x"], [], "nonlinear"),
        (["y/(k - 3/2)", "-x"], [], "a divisor can be 0"),
        (["y/(k - 3/2)^2", "-x"], [], "a divisor can be 0"),
        (["y/(k - 1)", "-x"], [], "a divisor can be 0"),
        (["sqrt(k)*y", "-x"], [], "make the root the parameter"),
        (["y", "-z"], [], "unknown name 'z'"),
        (["1/2x", "-x"], [], "could mean"),
        (["__import__('os')", "x"], [], "expected a number or a name"),
        (["y", "-x - x'"], [], "a derivative may only stand on the left"),
        (["x' = y", "x'' = -x"], [], "a second derivative"),
        (["x = y", "y = -x"], [], "'x' is no derivative"),
        ("xnext = [0 1; 1 0]*[x; y]", [], "must come a 2 by 2 matrix"),
        (["y(t - 1)", "-x"], [], "a flow with a delay is not read"),
        (["x[1]", "-x"], [], "first entry in Julia and the second in Python"),
        ("[1 2; 3 4] - 1", [], r"could mean c\*eye\(2\) or c\*ones\(2\)"),
        ("[1 2; 3 4] .* [1 0; 0 1]", [], "entry by entry"),
        ("np.eye(2) * np.array([[1, 2], [3, 4]])", [], "write '@'"),
        ("np.array([[1, 2], [3, 4]])**2", [], "write A @ A"),
        ("[1 2; 3 4]*[1 2]", [], "cannot multiply a 2 by 2 matrix by a 1 by 2"),
        ("diag(-1, -2)", [], "could list the entries"),
        ("inv([1 1; 1 1])", [], "singular"),
        ("ones(500)*ones(500)", [], "too many operations"),
        ("eye(10^9)", [], "a size in eye"),
        (r"\begin{vmatrix} 1 & 0 \\ 0 & 1 \end{vmatrix}", [], "not read as a matrix"),
        (r"\begin{bmatrix} 2\frac{1}{2} & 0 \\ 0 & 1 \end{bmatrix}", [], "could mean 2 \\+ 1/2 or"),
        (r"\begin{bmatrix} 1 & \\ 0 & 1 \end{bmatrix}", [], "is empty"),
        ("[-1 5%\n 0 -1]", [], "could mean 5/100"),
        (["y", "-x % 2"], [], "could mean"),
        (["-x", "-y"], "[1 0\n #N/A 1\n 0 1]", "unexpected character"),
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
        (["-x", "-y"], ["x^2 <= 2*y^2"], "not a union of polyhedra"),
        (["-x", "-y"], ["y >= x^2"], "not a union of polyhedra"),
        (["-x", "-y"], ["y >= k*x"], "cannot depend on the interval parameter k"),
        (["-x", "-y"], ["x != 0"], "no closed cone"),
        (["-x", "-y"], ["x + y"], "needs a comparison"),
        (["-x", "-y"], [0, 1, 2], "expected 2 entries"),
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
        ('{"modes": [{"flow": [[-1/2]]}]}', r'line 1, column 25.*needs quotes: write .*\[\["-1/2"\]\]'),
        ('"at line 99" = 1\n["at line 99"]\n["at line 99"]', "not valid TOML"),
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
        "[0.5 0 -1; 0 1 -1]'",
        "C = [0.5 0 -1; 0 1 -1].';",
        "np.array([[0.5, 0, -1], [0, 1, -1]]).T",
        "[1 0; 0 2; -2 -2]*0.5",
        "1.0e+01 *\n\n 0.05 0\n 0 0.1\n -0.1 -0.1",
        r"\begin{bmatrix} \frac12 & 0 \\ 0 & 1 \\ -1 & -1 \end{bmatrix}",
        "F = [0.5 0; ...\n 0 1; ... % second\n -1 ...\n -1];",
        "x2,x1\n0,0.5\n1,0\n-1,-1\n",
        "0.5 0 % 1st\n0 1\n-1 -1\n# x2 x1\n",
        "# Columns: X2, X1\n0 0.5\n1 0\n-1 -1\n",
        "np.array([[1, 0], [0, 2], [-2, -2]], dtype=float)/2",
        "# x2 x1\n0 0.5\n1 0\n-1 -1\n",
        "V(x1, x2) = max(1/2*x1, x2, -x1 - x2)",
        "Found: it is stable.\nV(x1, x2) = max(\n    0.5*x1,\n    x2,\n    -x2 - x1\n)\nEvery trajectory obeys (so).",
        '{"system": {"variables": ["x2", "x1"]}, "claim": {"pieces": [[0, 0.5], [1, 0], [-1, -1]]}}',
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
        ("1 5%\n0 1", "could mean 5/100"),
        ("1,(0.5)\n0,1", "negative as in a spreadsheet"),
        ('"1,5"\n"2,5"', "decimal comma"),
        ("[[1. 0.]\n ...\n [0. 1.]]", "rows that were left out"),
        ("[[1, 0] [0, 1]]", "columns in Julia"),
        ("V(x1, x2) = max(x1, ... 30 more)", "left out of this print"),
        ("V(x1, x2) = max(x1, x2) + max(x1, -x2)", "expected"),
        ("V(x1, x2) = max(x1, x2)/2", "nothing more on its line"),
        ("V(x1, x2) = max(x1, x1*x2)", "nonlinear"),
        ("#DIV/0!,1\n0,1", "line 1: .* is not a number"),
    ],
)
def test_bad_pieces(text, message, tmp_path):
    (path := tmp_path / "pieces").write_text(text)
    with pytest.raises(el.InputError, match=message):
        el.verify(SPIRAL, path)


def test_a_short_fuzz_run_finds_no_crash():
    from tools.fuzz import fuzz

    outcomes = fuzz(random.Random(0), 500)
    assert outcomes["refused"] > 50 and outcomes["accepted"] > 50
