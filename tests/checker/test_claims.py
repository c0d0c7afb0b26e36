"""Every answer says what it covers, and says "unstable" only where that is proved."""

import copy
import random

import pytest

import exactlyap as el
from exactlyap.deadline import NEVER
from exactlyap.exact.rational import mpq
from exactlyap.verifier.coverage import cover_or_gap, find_way_out
from tests.support import (
    ROOT,
    path_of,
    published,
    standalone,
)
from tools.families import awkward_system, stable_system

PROVISO = "while it stays in the domains"
STORED = ROOT / "tests" / "stored" / "format_1"
SADDLE = el.System([el.Mode([[-1, -3], [-3, -1]], [[1, 0], [0, 1]])], "domains")
GAPPED = el.System([el.Mode([[-1, 0], [0, -1]], [[0, 1]]), el.Mode([[-2, 0], [0, -3]], [[0, 1]])])
GRID = [(mpq(a), mpq(b)) for a in range(-7, 8) for b in range(-7, 8)]


def every_wording(cli, system, folder):
    system.save(path := folder / "system.json")
    proof = folder / "proof.json"
    commands = [("solve", path, "-o", proof), ("check", proof), ("show", proof), ("show", proof, "--latex")]
    return [cli(*command)[1] for command in commands] + [standalone(proof).stdout]


@pytest.mark.parametrize(
    ("system", "is_limited"), [(SADDLE, True), (GAPPED, True), (published("jr_halfplanes"), False)]
)
def test_a_claim_names_its_time_and_is_limited_where_it_must_be(cli, tmp_path, system, is_limited):
    for text in every_wording(cli, system, tmp_path):
        assert "continuous" in text and (PROVISO in text) == is_limited
    answer = cli("check", tmp_path / "proof.json", "--json")[1]
    assert (answer["stability"], answer["time"]) == ("stable", "continuous")
    assert answer["covers"] == ("trajectories that stay in the domains" if is_limited else "all trajectories")


def test_a_flow_that_leaves_gets_a_warning_with_a_point():
    with pytest.warns(el.InputWarning, match=r"modes\[0\] leaves the domains at \((1, 0|0, 1)\)"):
        el.verify(SADDLE, [[1, 1]])
    assert not el.verify(el.System([el.Mode([[-2, 1], [1, -2]], [[1, 0], [0, 1]])], "domains"), [[1, 1]]).notes


def test_gaps_covers_and_ways_out_agree_with_a_grid():
    seen = set()
    for seed in range(200):
        system = awkward_system(random.Random(seed), 2)
        known, way_out = cover_or_gap(system, NEVER), find_way_out(system, NEVER)
        assert (known.gap is not None) == (known.cover is None) == any(not system.modes_at(x) for x in GRID), seed
        assert known.gap is None or not system.modes_at(known.gap)

        def leaves(x, q, system=system):
            return not system.modes_at([a + b / 10**6 for a, b in zip(x, system.modes[q].motion.apply(x))])

        assert (way_out is not None) == any(leaves(x, q) for x in GRID for q in system.modes_at(x)), seed
        assert way_out is None or (way_out[1] in system.modes_at(way_out[0]) and leaves(*way_out))
        seen.add((known.gap is None, way_out is None))
    assert len(seen) == 3


def test_a_damaged_cover_only_narrows_the_claim():
    data = el.solve(stable_system(3, 3, "0.3", 0, domains=True)).certificate.data
    cover = data["remarks"]["cover"]
    assert el.check(data).covers == "all trajectories" and len(cover) > 4
    damaged = [cover[:k] + cover[k + 1 :] for k in range(len(cover))] + [[], [[]], [[[0, "0"]]], "x", cover + [0]]
    for k, step in enumerate(cover):
        if isinstance(step, list):
            damaged += [cover[:k] + [other] + cover[k + 1 :] for other in (step[1:], [[at, "0"] for at, _ in step])]
    for steps in damaged:
        result = el.check(data | {"remarks": {"cover": steps}})
        assert result.certified and PROVISO in result.verdict(), steps


def test_a_flat_domain_covers_nothing():
    data = copy.deepcopy(el.verify(el.System([[[-1, 0], [0, -1]]]), [[1, 0], [0, 1], [-1, -1]]).certificate.data)
    data["system"]["modes"][0]["support"] = ["x1"]
    assert PROVISO in el.check(data | {"remarks": {"cover": [0]}}).verdict()


@pytest.mark.parametrize(
    ("modes", "at_fault", "cause"),
    [
        ([[[-1, 0], [0, -2]], [[-1, 2], [30, -1]], [[-3, 1], [0, -1]]], (1,), "modes[1] is unstable alone"),
        ([[[-1, 0], [2, -1]], [[-1, 2], [0, -1]]], (0, 1), "0.5*modes[0] + 0.5*modes[1]"),
        ([[[-0.1, 1], [-4, -0.1]], [[-0.1, 4], [-1, -0.1]]], (0, 1), "converse theorem"),
        ([[[0, 1, 0], [-k, -1, 0], [1, 1, -2]] for k in (2, 14)], (0, 1), "converse theorem"),
        ([el.Mode([[0, 1], [2, 0]], [[1, 0]])], (0,), "keeps to one ray"),
        ([el.Mode([[-1]], [[-1]]), el.Mode([[0]], [[1]])], (1,), "keeps to one ray"),
    ],
)
def test_unstable_is_said_with_the_modes_at_fault(cli, tmp_path, modes, at_fault, cause):
    for text in every_wording(cli, el.System(modes), tmp_path):
        assert "is unstable" in text and cause in text and "does not decide" not in text
    result = el.check(tmp_path / "proof.json")
    assert (result.stability, result.modes_at_fault) == ("unstable", at_fault)


@pytest.mark.parametrize("name", ["too_few", "tree", "tree_robust", "chain", "no_convex", "orbit"])
def test_other_refutations_leave_stability_undecided(cli, name):
    path = STORED / f"{name}.cert.json"
    assert cli("check", path, "--json")[1]["stability"] == "undecided"
    assert "unstable" not in cli("show", path)[1] + standalone(path).stdout


def test_no_answer_is_no_verdict():
    assert el.solve(path_of("spring_pid"), 8, time_limit=0.01).stability == "undecided"
    assert el.verify(path_of("paper_rotation"), [[1, 0]]).to_dict()["stability"] == "undecided"


def test_a_mode_at_fault_is_traced_to_the_file():
    text = '[parameters]\nk = [-1, 2]\n[[modes]]\nflow = "[0 1; -k -1]"\nname = "soft"'
    assert el.solve(el.loads(text)).notes == ("modes[0] is the file's modes[0], 'soft', with k = -1",)
    assert "may vary in time" in el.solve(el.loads(text, parameters={"k": [0.1, 9]})).notes[-1]


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("too_few", "up to 2 linear forms"),
        ("tree", "node 0: "),
        ("chain", "x[0] = ("),
        ("no_convex", "their sum is 0"),
        ("unstable_flow", "fails the Routh-Hurwitz test"),
        ("escape", "M x = x"),
        ("orbit", "times: x becomes x - ("),
        ("function_with_bound", "The lower bound is by the rule chain"),
    ],
)
def test_show_prints_a_refutations_content(cli, name, shown):
    for more in ([], ["--latex"]):
        assert shown in cli("show", STORED / f"{name}.cert.json", *more)[1]


def test_another_order_of_the_modes_is_pointed_out():
    certificate = el.solve([[[-1]], [[1]]]).certificate
    assert "as the certificate numbers" in el.check(certificate, [[[1]], [[-1]]]).cause
    assert "as the certificate numbers" not in el.check(certificate, [[[-1]], [[1]]]).cause
