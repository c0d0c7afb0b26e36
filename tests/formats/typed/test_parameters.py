"""Parameters, intervals, and text with two readings. Each refusal's advice is followed here."""

import itertools
import json
import random
import re

import numpy as np
import pytest
from scipy.optimize import linprog

import exactlyap as el

FEEDBACK = el.System([[[0, 1], [-3, -2]]])


def system(flow, variables=("x", "v"), domain=None, **parameters):
    modes = [{"flow": flow, "domain": domain}]
    return el.loads(json.dumps({"variables": variables, "parameters": parameters, "modes": modes}))


def refusal(*arguments, **options):
    with pytest.raises(el.InputError) as caught:
        system(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("flow", "variables", "more"),
    [
        ("A - B*K", None, {}),
        ("A - B@K", ["x", "v"], {"A": [[0, 1], [2, 0]], "B": "np.array([[0], [1]])", "K": "np.array([5, 2])"}),
        ("(A' - K'*B')'", None, {"B": "B =\n 0\n 1"}),
        ("x' = A*x + B*u", None, {"u": "-K*x"}),
        ("[x(2); 2*x(1) - K*x]", None, {}),
        (["x(2)", "A(2, 1)*x(1) - K(1)*x_1 - K(2)*x2"], None, {}),
        (["v", "2*x + u"], ["x", "v"], {"u": "-5*x - 2*v"}),
        (["x' = v", "v' = 2*x + u"], None, {"u": "-K*[x; v]"}),
        (["x2' = -3*x1 - 2*x2", "x1' = x2"], None, {}),
    ],
)
def test_a_feedback_loop(flow, variables, more):
    assert system(flow, variables, **{"A": "[0 1; 2 0]", "B": "[0; 1]", "K": "[5 2]"} | more) == FEEDBACK


def test_names_come_from_the_left_sides():
    assert system(["v' = -x", "x' = v"], None).variables == ("v", "x")
    assert system("y' = -y", None).variables == ("y",)


def test_a_named_expression_is_split_like_any_other():
    assert system(["v", "u"], u="-max(x, 0) - v") == system(["v", "-max(x, 0) - v"])


def test_what_matlab_writes_flat():
    text = '{"modes": {"flow": [[-1, 0], [0, -1]], "domain": [0, 1]}}'
    assert el.loads(text) == el.System([el.Mode(-np.eye(2), [[0, 1]])]) == el.System(el.Mode(-np.eye(2), [0, 1]))
    assert el.loads('{"modes": {"flow": -2, "domain": 1}}') == el.System([el.Mode([[-2]], [[1]])])
    assert "matrix or the right side" in refusal("-2", ["x"])


def test_a_printed_matrix_is_read_with_a_warning_about_its_digits():
    with pytest.warns(el.InputWarning, match="may have been rounded"):
        assert system("   1.0e+03 *\n\n  0  0.0010\n -2.0000 -0.0900\n") == el.System([[[0, 1], [-2000, -90]]])


@pytest.mark.parametrize("zeta", ["5%", "5 %", "5 % of critical", "0.5*10%"])
def test_a_percent_sign_is_no_comment(zeta):
    assert re.search("could mean (5|10)/100", refusal(["v", "-x - 2*zeta*v"], zeta=zeta))
    assert system(["v", "-zeta*v"], zeta="5/100 # of critical") == system(["v", "-0.05*v"])


@pytest.mark.parametrize(
    ("variables", "side"), [(["e", "z"], "-3e+2z"), (["E", "z"], "2.5E-1*z"), (["e1", "z"], "3e1*z")]
)
def test_a_variable_named_e(variables, side):
    assert "could mean" in refusal(["-z", side], variables)


def test_an_exponent_that_has_one_reading():
    assert system(["-1e-1*e", "-k*z"], ["e", "z"], k="2e+1") == system([["-1e-1", 0], [0, "-2e+1"]], ["e", "z"])


def test_other_names_with_two_readings():
    assert "nonlinear" in refusal(["x\u2074", "0", "0", "0"], ["x", "x2", "x3", "x4"])
    assert "could mean x2 or x1" in refusal(["x(2)", "-x(1)"], ["x2", "x1"])
    assert "could be about" in refusal(["xdot = -x", "-xdot"], ["x", "xdot"])
    assert "transpose or a power" in refusal("A^T", A="[0 1; 2 3]", T=2)
    assert "(a^b)*c" in refusal(["v", "-10^-3k*x"], k=2)
    assert "[0, 1] is an interval" in refusal("A - B*K", A="[0 1; 2 0]", B=[0, 1], K=[2, 5])


@pytest.mark.parametrize(
    ("flow", "truth"),
    [
        (["v", "(-2*x - v)/a"], lambda a, b: [0, 1, -2 / a, -1 / a]),
        (["v", "-b^2*x - a*v"], lambda a, b: [0, 1, -b * b, -a]),
        (["v", "-(2*b - 1)^2*x - v/a^2"], lambda a, b: [0, 1, -((2 * b - 1) ** 2), -1 / a**2]),
        (["v", "-b^3*x"], lambda a, b: [0, 1, -(b**3), 0]),
        (["v", "-(a*x + b*v)/(a + b + 1)"], lambda a, b: [0, 1, -a / (a + b + 1), -b / (a + b + 1)]),
        (["v/a", "-x/(b + 2) - v/(a*b + 2*a)"], lambda a, b: [0, 1 / a, -1 / (b + 2), -1 / a / (b + 2)]),
        (["v", "-x/(1/a + 1/(b + 2))"], lambda a, b: [0, 1, -1 / (1 / a + 1 / (b + 2)), 0]),
        (["v", "-a*x/a^2 - v/a"], lambda a, b: [0, 1, -1 / a, -1 / a]),
    ],
)
def test_every_value_in_an_interval_is_a_mixture_of_the_modes(flow, truth):
    modes = np.array([mode.flow for mode in system(flow, a=[1, 3], b=[-1, 2]).modes], float).reshape(-1, 4)
    grid = np.array([truth(a, b) for a, b in itertools.product(np.linspace(1, 3, 4), np.linspace(-1, 2, 7))])
    for values in grid:
        mixture = linprog(np.zeros(len(modes)), A_eq=np.vstack([modes.T, np.ones(len(modes))]), b_eq=[*values, 1])
        assert mixture.status == 0
    assert all(np.abs(grid - mode).sum(axis=1).min() < 1e-12 for mode in modes)  # and each mode is a true flow


def test_the_advice_on_irrational_numbers_works():
    near = re.search(r"such as ([\d.]+)", refusal(["v", "-x - v"], domain=["v >= sqrt(3)*x"]))[1]
    assert system(["v", "-x - v"], domain=[f"v >= {near}*x"]).modes[0].domain[0][1] == 1
    assert "once for each end, with 'or'" in refusal(["v", "-x"], domain=["v >= s*x"], s=[1.73, 1.74])
    assert len(system(["v", "-x"], domain=["v >= 1.73*x or v >= 1.74*x"]).modes) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[modes]]\nflow = [[-.5, 1], [-1, -.5]]", "a digit before its point"),
        ("[[modes]]\nflow = [[-0.5, 1.], [-1., -0.5]]", "a digit after its point"),
        ("[[modes]]\nflow = [[-1/2, 1], [-1, -1/2]]", "needs quotes"),
        ("[[modes]]\nflow = [-0.5 1; -1 -0.5]", "needs quotes"),
        ("[[modes]]\nflow = [-0.5 -1; 1 -0.5]'; # turned", "needs quotes"),
        ("[[modes]]\nflow = [0 1; -1 0] - eye(2)/2", "needs quotes"),
        ('[[modes]]\nflow = "\\begin{bmatrix} -0.5 & 1 \\\\ -1 & -0.5 \\end{bmatrix}"', "single quotes"),
        ('{"modes": [{"flow": [[-0.5, 1], [-1, -0.5],]},]}', "no comma before"),
        ("{'modes': [{'flow': [[-.5, 1], [-1, -.5]]}]}", "double quotes"),
    ],
)
def test_the_mended_line_is_read(text, cause):
    with pytest.raises(el.InputError, match=cause) as caught:
        el.loads(text)
    mended = "\n".join([*text.split("\n")[:-1], str(caught.value).partition(": write ")[2]])
    assert el.loads(mended) == el.System([[[-0.5, 1], [-1, -0.5]]])


def test_a_script_is_not_run_and_its_mended_form_is_read():
    with pytest.raises(el.InputError, match="a script is not run") as caught:
        el.loads("A1 = [0 1; -2 -1];\nA2 = [0 1\n -3 -1];\n")
    assert el.loads(str(caught.value).partition(" mean in ")[2]) == el.System([[[0, 1], [-k, -1]] for k in (2, 3)])


PLANT = '[parameters]\nk = 2\nK = "[0 1]"\nspare = 1\n[[modes]]\nflow = "[0 1; -k 0] - [0; 1]*K"\n'


@pytest.mark.parametrize(
    ("given", "rows"),
    [
        ({"k": "7/2"}, [[-3.5, -1]]),
        ({"k": 0.1, "K": np.array([1, 2])}, [[-1.1, -2]]),
        ({"k": "[1, 3]"}, [[-1, -1], [-3, -1]]),
        ({"k": (1, 3), "K": "[5, 2]"}, [[-6, -2], [-8, -2]]),
    ],
)
def test_a_parameter_is_replaced(given, rows):
    assert el.loads(PLANT, parameters=given) == el.System([[[0, 1], row] for row in rows])


def test_set_on_the_command_line(cli, tmp_path):
    (path := tmp_path / "plant.toml").write_text(PLANT)
    proof = tmp_path / "proof.json"
    assert (
        cli("solve", path, "--set", "k=-1", "--set", "K = [0 2]", "-o", proof, "--json")[1]["stability"] == "unstable"
    )
    assert cli("check", proof, "--system", path, "--set", "k=-1", "--set", "K=[0 2]")[0] == 0
    assert cli("check", proof, "--system", path)[0] == 3
    assert "no mode uses it" in cli("solve", path, "-m", 2, "--set", "spare=2")[2]
    for arguments, message in [(["kk=1"], "did you mean 'k'"), (["k"], "NAME=VALUE"), (["k=5%"], "5/100")]:
        code, _, errors = cli("solve", path, "--set", *arguments)
        assert code == 2 and message in errors
    assert cli("check", proof, "--set", "k=1")[0] == 2
    proof.unlink()
    answer = cli("bench", tmp_path, "-o", tmp_path / "results.jsonl", "--set", "k=-1", "--json")[1]
    assert answer["engines"]["auto"]["none-convex"] == 1


@pytest.mark.parametrize("parameters", [{"k": [1, 2]}, {"pieces": 4}])
def test_a_parameter_that_has_no_effect_gets_a_warning(parameters):
    with pytest.warns(el.InputWarning, match="no mode uses it"):
        system(["v", "-x"], **parameters)


def test_matrix_arithmetic_agrees_with_numpy():
    generator = random.Random(0)
    values = {name: np.random.default_rng(k).integers(-3, 4, (3, 3)) for k, name in enumerate("ABC")}

    def expression(depth):
        if not depth:
            name = generator.choice("ABC")
            return name, values[name]
        (a, left), (b, right) = expression(depth - 1), expression(generator.randrange(depth))
        return generator.choice(
            [
                (f"({a} - 2*{b})", left - 2 * right),
                (f"({a}*{b})", left @ right),
                (f"({a}' + {b})", left.T + right),
                (f"(-{a}^2)", -left @ left),
                (f"diag(diag({a}))", np.diag(np.diag(left))),
            ]
        )

    for _ in range(40):
        text, truth = expression(3)
        assert system(text, None, **{name: m.tolist() for name, m in values.items()}) == el.System([truth]), text


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (r"M\K", "left division"),
        ("x1' = x2\nx2' = -2*x1\n - 3*x2", "an equation of its own, or the rest"),
        ("x1' = x2; x2' = -x1 -0,5*x2", "found ','"),
        (r"\dot x = -x/R C", "could mean a/"),
        ("np.array([1, 2]).T @ np.array([1, 2])", "different things"),
        ("ones(2)*ones(2)'", "different things"),
        ("-diag(d)", "is an interval"),
        ("x + R*x' = x", "no derivative"),
    ],
)
def test_more_text_with_two_readings(flow, message):
    assert message in refusal(flow, None, M="[1 1; 0 1]", K="[-1 0; -3 -1]", R=2, C=4, d=[1, 2])


@pytest.mark.parametrize(
    ("flow", "variables"),
    [
        (["2x' = 2v", "(m + 1)*v' = -9*x - 6*v"], None),
        (r"\begin{aligned} \dot{x} &= v \\ -m \dot v &= 6 x + m^2 v \end{aligned}.", None),
        ("dx(1) = x(2); dx(2) = -3*x(1) - m*x(2)", None),
        ("dxdt = [0 1; -3 -m]*x", None),
        ("A{1} = [0 1; -3 -2];", None),
        (["x\u2081' = x\u2082", "x\u2082' = -3*x\u2081 - m*x\u2082"], ["x\u2081", "x\u2082"]),
        (["\u1e8b", "-3*x - m*\u1e8b"], ["x", "\u1e8b"]),
    ],
)
def test_more_left_sides(flow, variables):
    assert system(flow, variables, m="3 -1") == FEEDBACK


def test_a_strict_guard_is_closed_and_no_wider():
    modes = system(["-x - 2*abs(x)"], ["x"], ["max(x, 0) > 0"]).modes
    assert modes == (el.Mode([[-3]], [[1]]),)
