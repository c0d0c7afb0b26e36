"""The rules that `decide` adds, against forged proofs."""

import json

import mpmath
import numpy as np
import pytest

import exactlyap as el
from exactlyap import checker
from tests.checker.test_maps import refutation
from tests.checker.test_rules import doubled, rejected, sample
from tools.samples import alone

DIAMOND = [[1, 0], [0, 1], [-1, 0], [0, -1]]
SINK = {"flow": [[-1, 0], [0, -1]]}


def stable(modes, proof, edges=None, **speeds):
    return refutation(modes, proof, edges, status="stable", **speeds)


def changed(name, **changes):
    data = sample(name)
    data["proof"] |= changes
    return data


def test_a_quadratic_function_holds_up_to_its_own_rate():
    proof = {"rule": "quadratic", "forms": [[1, 0], [0, 1]], "mu": "0.99", "walls": [[]]}
    spiral, turn = {"flow": [[-1, 9], [-9, -1]]}, {"map": [[0, "0.9"], ["-0.9", 0]]}
    assert el.check(stable([spiral], proof, decay_rate="0.9999")).overshoot > 2**0.5
    assert not rejected(stable([turn], proof, growth_factor="0.9001"))
    assert rejected(stable([spiral], proof, decay_rate="1.0001")) and rejected(
        stable([turn], proof, growth_factor="0.8999")
    )
    assert rejected(stable([spiral], proof | {"mu": "1.01"}, decay_rate="0.5"))
    assert rejected(stable([spiral], proof, decay_rate="0.5") | {"format": 1})
    for forms in ([[-1, 0], [0, -1]], [[1, 0], [0, -1]], [[1, 9], [-9, 1]], [[0, 0], [0, 0]]):
        for flow in ([[1, 0], [0, 1]], [[-1, 0], [0, 1]]):
            assert rejected(stable([{"flow": flow}], proof | {"forms": forms}, decay_rate="0.1"))


def test_a_product_of_walls_helps_only_within_them():
    # ‖x‖² has the slope −2‖x‖² − 8·x1·x2.
    proof = {"rule": "quadratic", "forms": [[1, 0], [0, 1]], "mu": "0.5"}
    for domain, line, holds in (([1, 1], [0, 1, 8], True), ([1, -1], [0, 1, 8], False), ([1, -1], [0, 1, -8], False)):
        mode = {"flow": [[-1, -2], [-2, -1]], "domain": np.diag(domain).tolist()}
        assert rejected(stable([mode], proof | {"walls": [[line]]}, decay_rate="0.5")) != holds


def test_definiteness_agrees_with_the_eigenvalues():
    generator = np.random.default_rng(0)
    for _ in range(300):
        d = int(generator.integers(1, 6))
        matrix = generator.integers(-2, 3, (d, d)) + generator.integers(0, 5) * np.eye(d, dtype=int)
        proof = {"rule": "quadratic", "forms": np.eye(d, dtype=int).tolist(), "mu": "0.5", "walls": [[]]}
        accepted = not rejected(stable([{"flow": (-matrix).tolist()}], proof, decay_rate="1e-9"))
        assert accepted == (np.linalg.eigvalsh(matrix + matrix.T)[0] > 1e-6)


def test_looking_ahead_needs_every_path_and_its_walls():
    data = sample("quadratic_ahead")
    proof = data["proof"]
    for change in (
        {"lookahead": proof["lookahead"] + 1},
        {"walls": proof["walls"][1:]},
        {"walls": [[]] * len(proof["walls"])},
    ):
        assert rejected(changed("quadratic_ahead", **change))
    del data["system"]["modes"][0]["domain"]
    assert rejected(data)
    assert rejected(changed("quadratic", lookahead=1))


def test_looking_ahead_pays_for_the_last_steps_of_a_trajectory_that_ends():
    # From x > 0 there is one step, to −100x, and no second.
    proof = {"rule": "quadratic", "lookahead": 1, "forms": [[1]], "mu": "0.99", "walls": [[[0, 1, 100]]]}
    modes = [{"map": [[-100]], "domain": [[1]]}]
    assert el.check(stable(modes, proof, growth_factor="0.5")).overshoot >= 200


def test_a_sliding_ray_that_runs_outwards_sinks_a_star():
    def sliding(growth):
        """Both flows head for the x1 axis, and fall on a diamond. On the axis, their mixture has x1' = growth·x1."""
        sides = [{"flow": [[growth, 0], [-9 * s, -9]], "domain": [[0, s], [1, 0]]} for s in (1, -1)]
        return stable([*sides, SINK | {"domain": [[-1, 0]]}], {"rule": "star", "points": DIAMOND}, decay_rate="0.5")

    assert not rejected(sliding(-1))
    for growth in (1, 0, "-0.4"):
        assert "along the ray" in el.check(sliding(growth)).reason


@pytest.mark.parametrize("flat", [{"support": ["x1"]}, {"domain": [[0, 1], [0, -1]]}, {"domain": [[1, -1], [-1, 1]]}])
def test_a_star_sees_a_mode_on_a_line(flat):
    assert rejected(
        stable([SINK, {"flow": [[1, 0], [0, 1]], **flat}], {"rule": "star", "points": DIAMOND}, decay_rate=1)
    )


def test_a_star_goes_once_round_in_the_right_shape():
    points = sample("star")["proof"]["points"]
    assert not rejected(changed("star", points=points[::-1]))
    for wrong in (DIAMOND, points * 2, points[: len(points) // 3], [list(map(doubled, points[0])), *points[1:]], []):
        assert rejected(changed("star", points=wrong))


def test_a_turn_needs_its_modes_and_its_growth():
    modes = sample("turn")["proof"]["modes"]
    for change in ({"modes": [modes[0]] * len(modes)}, {"modes": modes[1:]}, {"points": DIAMOND, "modes": modes[:4]}):
        assert rejected(changed("turn", **change))
    proof = {"rule": "turn", "points": DIAMOND, "modes": [0] * 4}
    for flow, holds in (([[1, -1], [1, 1]], True), ([[1, 1], [-1, 1]], False), ([["0.99", -1], [1, "0.99"]], False)):
        assert rejected(refutation([{"flow": flow}], proof)) != holds
    # It turns the right way at both corners, but stops at an eigenvector between them.
    assert "cross" in el.check(refutation([{"flow": [[9, -1], [1, 2]]}], proof)).reason


def test_words_need_every_path_and_every_wall():
    nodes = sample("words")["proof"]["nodes"]
    leaf = next(node for node in nodes if node)
    for k in range(len(nodes)):
        assert rejected(changed("words", nodes=nodes[:k] + nodes[k + 1 :]))
    for wrong in ([*nodes, leaf], [leaf, leaf], [[[a, w, []] for a, w, _ in node] if node else None for node in nodes]):
        assert rejected(changed("words", nodes=wrong))
    data = sample("words")
    assert rejected(changed("words", mu=doubled(data["proof"]["mu"])))
    assert el.check(data).overshoot >= 2 / el.check(data).growth_factor  # the first step doubles
    data["system"]["modes"][0]["domain"] = [[-1, 0]]
    assert rejected(data)


def test_a_timed_cycle_needs_its_durations_and_its_precision():
    durations = sample("cycle_timed")["proof"]["durations"]
    for wrong in (
        ["0.01"] * len(durations),
        ["50"] * len(durations),
        ["0", *durations[1:]],
        [f"-{t}" for t in durations],
    ):
        assert rejected(changed("cycle_timed", durations=wrong))
    assert rejected(changed("cycle_timed", bits=2))
    data = sample("cycle_timed")
    data["system"]["modes"][0]["domain"] = [[1, 0]]
    assert rejected(data)
    for flow in ([[0, 1], [-1, 0]], [[0, 0], [0, 0]], [["-1e-9", "1e6"], [0, "-1e-9"]]):
        for bits, squarings in ((1, 0), (8, 9), (64, 60), (300, 200)):
            proof = {"rule": "cycle", "edges": [0], "durations": [1], "bits": bits, "squarings": squarings}
            assert rejected(refutation([{"flow": flow}], proof))


def test_the_exponential_is_enclosed():
    generator = np.random.default_rng(0)
    for trial in range(45):
        d, bits = int(generator.integers(1, 5)) if trial < 36 else 12, (3, 30, 150)[trial % 3]
        matrix = [
            generator.integers(-9, 10, (d, d)),
            np.triu(generator.integers(-9, 10, (d, d))) - np.diag(10 ** generator.integers(0, 8, d)),
            np.eye(d, k=1, dtype=int) * 1000 - np.eye(d, dtype=int),
        ][trial // 3 % 3].tolist()
        mode = checker.read_system({"modes": [{"flow": matrix}]}).modes[0]
        ball = checker.exponential(mode, checker.number("7/3", ""), d, bits, checker.Budget(""))
        with mpmath.workprec(600):
            truth = mpmath.expm(mpmath.matrix(matrix) * 7 / 3) * mpmath.mpf(2) ** -ball.exponent
            assert mpmath.mnorm(truth - mpmath.matrix(ball.matrix), "inf") <= ball.error
        assert bits < 150 or trial // 3 % 3 or ball.error < 2**70


def test_a_few_bytes_cannot_ask_for_hours():
    timed = {"rule": "cycle", "edges": [0], "durations": ["1e999"], "bits": 64, "squarings": 1}
    paths = {"rule": "words", "pieces": [[1], [-1]], "mu": 1, "nodes": [None] * 700}
    paths["positivity"] = [[1, [[0, 1]], []], [1, [[1, 1]], []]]
    ahead = {"rule": "quadratic", "lookahead": 30, "forms": {}, "mu": 1, "walls": []}
    for data in (
        refutation([SINK], timed),
        refutation([SINK], timed | {"durations": [1], "bits": 5000}),
        stable([{"map": [["1e1000"]]}], paths, growth_factor="0." + "7" * 600),
        stable([SINK] * 200, {"rule": "star", "points": DIAMOND}, decay_rate="0." + "7" * 50_000),
        stable([{"map": [[0]]}] * 2, ahead, growth_factor="0.5"),
        stable([{"map": [[0]]}], ahead, growth_factor="0." + "7" * 90_000),
        stable([{"map": np.zeros((41, 41), int).tolist()}], ahead, growth_factor="0.5"),
    ):
        with pytest.raises(el.InputError, match="the limit is"):
            el.check(data)


def test_paths_of_the_ends_of_an_interval_prove_nothing_about_the_values_between():
    """With a = 0, the point (1, 0) doubles for ever. With a = ±1, it is sent to 0."""
    text = """variables = ["x", "y"]
        parameters = {a = [-1, 1]}
        modes = [{map = ["2*x", "a*x"], domain = "x >= 4*abs(y)"}, {map = ["0", "0"], domain = "x <= 4*abs(y)"}]"""
    system = el.loads(text)
    assert el.decide(el.loads(text, parameters={"a": 0})).status == "unstable"
    assert el.decide(system, time_limit=0.5).status != "stable"
    assert (el.rate(system, time_limit=1).upper or 2) >= 2
    ends = el.loads(json.dumps(system.to_dict()))
    for key in ("words", "quadratic, ahead"):
        assert alone(key, system, 0.3).stable is None
        assert "only the ends" in el.check(alone(key, ends).stable.certificate, system).reason
