"""What `show` prints for maps, locations and the proofs of `decide`, as text and as LaTeX."""

import json
import re

import numpy as np
import pytest
from gmpy2 import mpq

import exactlyap as el
from exactlyap.explain.latex import latex_document
from exactlyap.explain.refutations import refutation_lines
from exactlyap.proofs.certificates import certify, unshifted
from exactlyap.proofs.findings import Refutation
from tests.explain.test_switching import checked, dwelling, timed, turn

SQUARE = [[1, 0], [0, 1], [-1, 0], [0, -1]]
SHEARS = el.System(
    [el.Mode(map=[[1, 1], [0, 1]], name="hit"), el.Mode(map=[[1, 0], [1, 1]])],
    edges=[("a", "a", 0), ("a", "b", 1), ("b", "a", 0)],
)


def one_map(matrix, domain=None):
    return el.System([el.Mode(map=matrix, domain=domain)])


def cycle(system, edges, points=None, rate=None, **more):
    return certify(system, Refutation("cycle", {"edges": edges, **more}, points, rate=rate))


def quadratic(form=((2, 1), (1, 4))):
    proof = {"rule": "quadratic", "forms": form, "mu": 0.5, "walls": [[]]}
    return checked([(-np.eye(len(form))).tolist()], proof, {"status": "stable", "decay_rate": 0.5})


def star():
    proof = {"rule": "star", "points": [[4, 0], [1, 1], [0, 4], [-4, -4]]}
    return checked([[[-1, 0], [0, -1]]], proof, {"status": "stable", "decay_rate": 1})


def words():
    leaves = [[[1, [], [[1, 2]]], [1, [], [[0, 4]]]], [[4, [], []], [4, [], []]], [[8, [], []], [8, [], []]]]
    positivity = [[1, [[0, 1]], []], [1, [[1, 1]], []]]
    proof = {"rule": "words", "pieces": [[1], [-1]], "mu": 1, "positivity": positivity, "nodes": [None, *leaves]}
    modes = [{"map": [[-2]], "domain": [[1]]}, {"map": [[0.125]], "domain": [[-1]]}]
    return checked(modes, proof, {"status": "stable", "growth_factor": 0.5})


@pytest.mark.parametrize(
    ("make", "plain", "latex"),
    [
        (quadratic, ["P =\n    [2, 1]\n    [1, 4]", "exp(-0.5 t)"], [r"P = \begin{bmatrix} 2 & 1 \\ 1 & 4", "e^{-0.5"]),
        (star, ["4 corners", "x[1] = (1, 1)", "exp(-1 t)"], ["$(1, 1)$", "e^{-1"]),
        (
            words,
            ["4 nodes, 3 leaves and a depth of 2", "max(x1, -x1)", "4 * 0.5^k"],
            ["depth of 2", r"\max", "(0.5)^k"],
        ),
        (timed, ["step 2: modes[1] for a time of 1\n", "is about 2.428."], ["for a time of 1", "2.428"]),
        (turn, ["for a time of about 3.14159", "x[1] = (0, 1), then modes[1]"], ["multiplies x by about 2575"]),
    ],
)
def test_the_proofs_of_decide(cli, tmp_path, make, plain, latex):
    make().certificate.save(path := tmp_path / "proof.json")
    for options, parts in (([], plain), (["--latex"], latex)):
        code, text, _ = cli("show", path, *options)
        assert code == 0 and [part for part in parts if part not in text] == []


def test_a_cycle_is_printed_step_by_step():
    # The product is [[2, 5], [1, 3]], with the eigenvalue (5 + √21)/2.
    assert refutation_lines(SHEARS, cycle(SHEARS, [0, 0, 1, 2])) == [
        "By the rule cycle: these 4 steps can repeat for ever.",
        "    steps 1 to 2: modes[0] ('hit') 2 times, from 'a' to 'a'",
        "    step 3: modes[1], from 'a' to 'b'",
        "    step 4: modes[0] ('hit'), from 'b' to 'a'",
        "The growth in one period, the spectral radius of its product, is about 4.791, which is about 1.479 per step.",
    ]


def test_edges_are_numbered_as_in_the_certificate():
    data = cycle(SHEARS, [1, 2]).certificate.data
    data["system"]["edges"].insert(0, ["a", "a", 0])
    data["proof"]["edges"] = [2, 3]
    assert refutation_lines(SHEARS, el.check(data))[1:3] == [
        "    step 1: modes[1], from 'a' to 'b'",
        "    step 2: modes[0] ('hit'), from 'b' to 'a'",
    ]


@pytest.mark.parametrize(
    ("matrix", "steps", "growth"),
    [
        ([["5/13", "-12/13"], ["12/13", "5/13"]], 7, "1, which is about 1 per step"),
        ([["1.0000025", 0], [0, 0]], 1, "1.0000025"),
        ([[0, -10], [10, 0]], 400, "1e+400, which is about 10 per step"),
    ],
)
def test_growth_near_one_and_beyond_floats(matrix, steps, growth):
    system = one_map(matrix)
    assert refutation_lines(system, cycle(system, [0] * steps))[-1].endswith(f"is about {growth}.")


@pytest.mark.parametrize(
    ("matrix", "seed", "interval", "ray", "growth"),
    [
        ([[1, 1], [1, 0]], (1, 0), ["1", "1e50"], "1, 0.618033", "1.618"),
        ([[1, 2], [1, 0]], (1, 0), ["1.1", "3"], "1, 0.5", "2"),
        ([[2, 0], [0, 2]], (1, 4), ["2", "2"], "0.25, 1", "2"),
    ],
)
def test_the_ray_is_the_eigenvector_and_not_its_seed(matrix, seed, interval, ray, growth):
    system = one_map(matrix, [[1, 0], [0, 1]])
    assert refutation_lines(system, cycle(system, [0], (seed,), interval=interval))[-2:] == [
        f"Start on the ray of approximately x = ({ray}).",
        f"Each period ends on that ray, and multiplies x by about {growth}.",
    ]


@pytest.mark.parametrize("options", [[], ["--latex"]])
def test_a_rate_divides_the_maps_and_shows_no_instability(cli, tmp_path, options):
    cycle(one_map([["0.9"]]), [0], rate=mpq(3, 4)).certificate.save(path := tmp_path / "proof.json")
    code, text, _ = cli("show", path, *options)
    assert code == 0 and "is about 1.2." in text and "Here each map is divided by 3/4." in text
    assert "unstable" not in text and "identity" not in text


def test_a_tree_names_its_jumps_and_locations():
    system = el.System([el.Mode(map=[[2]])], edges=[("a", "b", 0), ("b", "a", 0)])
    result = el.solve(system, 2, engine="tree")
    text, proof = "\n".join(refutation_lines(system, result)), result.certificate.data["proof"]
    for p, location in enumerate(proof["locations"]):
        assert re.search(rf"x\[{p}\] = \(.*\) in the location '{'ab'[location]}'", text)
    jumps = [row for node in proof["nodes"] if isinstance(node, list) for row in node if row[1] == "jump"]
    assert jumps
    for _, _, p, j, q, target, k in jumps:
        assert f"(c['{'ba'[target]}'][{j}].x[{p}] - c['{'ab'[target]}'][{k}].R[{q}] x[{p}])" in text


def test_a_rule_for_flows_names_its_location():
    system = el.System([el.Mode(map=[[0]]), el.Mode([[1]])], edges=[("a", "b", 0), ("b", "b", 1)])
    result = certify(system, Refutation("unstable_flow", {"weights": [[1, "1"]], "location": 1}))
    assert refutation_lines(system, result)[-1] == "This is about the flows in the location 'b' alone."


def test_latex_of_a_map_rounds_its_factor_up():
    system = one_map([["2999999/3000000", 0], [0, 0]])
    document = latex_document(system, el.verify(system, SQUARE))
    assert r"x^+ = \begin{bmatrix}" in document and r"\dot" not in document and "edges" not in document
    assert r"\|x[k]\|_\infty \le 1 \, (0.999999667)^k \, \|x[0]\|_\infty" in document


def test_latex_of_a_graph_keeps_names_as_text():
    name, escaped = r"$\x_", r"\text{\$(U+005C)x\_}"
    modes = [el.Mode(map=[["1/2", 0], [0, 0]]), el.Mode([[-3, 0], [0, -3]])]
    system = el.System(modes, edges=[(name, "b", 0), ("b", name, 0), ("b", "b", 1)])
    result = el.check(json.loads(json.dumps(el.verify(system, SQUARE).certificate.data)))
    document = latex_document(system, result)
    assert name not in document
    assert escaped + r" \xrightarrow{\text{modes[0]}} \text{b}" in document
    assert f"V_{{{escaped}}}(x) = " in document and r"V_{\text{b}}(x) = " in document
    assert "After $k$ jumps" in document and r"\le 1 \, e^{-3 \, t} \, (0.5)^k \," in document


def halved(dwell=("0.5", "0.6"), name=None):
    """x' = x for a time within the dwell, and then x is halved."""
    return el.System([el.Mode([[1]], dwell=dwell, reset=[["1/2"]], name=name)])


def bounded(system, rate, pieces=((1,), (-1,))):
    return unshifted(system, mpq(rate), el.verify(system.shifted(mpq(rate)), pieces))


@pytest.fixture
def shown(cli, tmp_path):
    def show(result, *options):
        result.certificate.save(path := tmp_path / "proof.json")
        code, text, _ = cli("show", path, *options)
        assert code == 0
        return text

    return show


@pytest.mark.parametrize(
    ("dwell", "plain", "latex"),
    [((1, 2), "from 1 to 2", r"1 \le \tau \le 2"), ((2, 2), "of 2", r"\tau = 2"), (2, "of at least 2", r"\tau \ge 2")],
)
def test_a_dwell_is_printed_with_its_flow_and_reset(shown, dwell, plain, latex):
    result = el.verify(el.System([el.Mode([[-3]], dwell=dwell, reset=[[5]])]), [[1], [-1]])
    text, document = shown(result), shown(result, "--latex")
    assert f"for a time {plain}, and is then reset by x+ = Rx.\nA =\n    [-3]\nR =\n    [5]\n" in text
    assert rf"\dot x = \begin{{bmatrix}} -3 \end{{bmatrix}} x \quad \text{{for a time }} {latex} \]" in document
    assert r"x^+ = \begin{bmatrix} 5 \end{bmatrix} x" in document
    for each in (text, document):
        assert "V falls from the end of one dwell to the end of the next" in each and "outside the dwells" in each


@pytest.mark.parametrize("options", [[], ["--latex"]])
def test_a_timed_cycle_names_its_resets_and_both_growths(shown, options):
    # Two resets double x, and the flow adds exp(1/2), which the rate takes away.
    text = shown(dwelling(rate=-1), *options)
    assert "for a time of 0, then its reset" in text and "its product, is about 4." in text
    assert "as given, the trajectory grows by a factor of about 6.594 in each period" in text


@pytest.mark.parametrize("options", [[], ["--latex"]])
def test_a_bound_says_which_system_its_function_is_for(shown, options):
    text = shown(bounded(halved((1, 2)), -1), *options)
    assert "once each flow has -1 times the identity added" in text and "With that change, V falls" in text
    assert "stable" not in text
    assert "once each map is divided by 4" in shown(bounded(one_map([[3]]), 4), *options)
    assert "identity" not in shown(bounded(halved(), 0), *options)


def test_a_quadratic_bound_need_not_decay(shown):
    proof = {"rule": "quadratic", "forms": [[1]], "mu": 0.5, "walls": [[]]}
    text = shown(checked([[[1]]], proof, {"status": "bounded", "rate": -3, "decay_rate": 1}))
    assert "grows no faster than claimed" in text and "exp(2 t)" in text
