"""Exported certificates, put to Coq itself where it is installed."""

import json
import re
import shutil
import subprocess

import pytest

import exactlyap as el
from exactlyap.proofs.certificates import unshifted
from tests.support import ROOT, published
from tools import samples

MODULES = "Definitions Rows Barrier Examples Bound Safety Points Tree".split()
AXIOMS = {
    "ClassicalDedekindReals.sig_forall_dec",
    "ClassicalDedekindReals.sig_not_dec",
    "Classical_Prop.classic",
    "FunctionalExtensionality.functional_extensionality_dep",
}
HOSTILE = 'a *) Axiom no : False. (* " ω\n(*'
needs_coq = pytest.mark.skipif(not shutil.which("coqc"), reason="coqc is not installed, so no exported proof is run")


def coqc(path):
    return subprocess.run(["coqc", "-Q", ".", "Exactlyap", path.name], cwd=path.parent, capture_output=True, text=True)


def exported(result, folder):
    el.export(result.certificate, folder / "proof.v")
    return (folder / "proof.v").read_text()


def without_library(text):
    """It is compiled once, and not for each proof."""
    for name in MODULES:
        source = (ROOT / "exactlyap" / "coq" / f"{name}.v").read_text()
        text = text.replace(re.sub(r"(?m)^From Exactlyap .*\n", "", source).strip(), "")
    return text.replace("Print Assumptions certified.", "")


def cases():
    names = "function function_jumps function_remainders function_bounded function_ties tree tree_clause tree_jumps "
    names += "invariant invariant_cells invariant_flows invariant_peak trajectory trajectory_peak"
    found = {name: samples.CERTIFIED[name]() for name in names.split()}
    safety, nae = ROOT / "instances" / "safety", ROOT / "instances" / "nae"
    found["rotation"] = el.solve(published("paper_rotation"), 6)
    found["rotation_none"] = el.solve(published("paper_rotation"), 3, engine="tree")
    found["nae_yes"] = el.solve(nae / "nae_005_yes.json")
    found["nae_no"] = el.solve(nae / "nae_005_no.json", engine="tree")
    found["misses"] = el.solve(el.System(samples.QUARTER_TURN.modes * 2, edges=el.miss_edges(1, 3, hit=0, miss=1)))
    growing = el.System([[[0.5, 1], [0, 1.5]]], discrete=True)
    found["factor"] = unshifted(growing, 2, el.solve(growing.shifted(2)))
    found["sliding"] = el.safe(el.loads('safe = "x1 <= 2"\n[[modes]]\nflow = ["1"]\ndomain = "2*x1 <= 4"'))
    return found | {name: el.safe(safety / f"{name}.toml") for name in ("heater", "roux2015_linear_unsafe")}


# For each rule, a number of the system or of the claim with which the theorem is false.
WRONG = [
    ("function_jumps", r"(exponential_bound the_system Everywhere \S+ \S+ )(\S+)\.", "(1/1000)%Q"),
    ("rotation", r"(matrix := \[\[)(-1/2|-0\.5)", "5"),
    ("invariant", r"(strict := \[\[1; )(-4)", "-3"),
    ("invariant_flows", r"(matrix := \[\[-1; )(10)", "90"),
    ("trajectory", r"(disturbances := \[\(\(-1\)%Q, \()(1)", "0"),
    ("rotation_none", r"(lyapunov_function the_system Everywhere )(3)", "6"),
]


@needs_coq
def test_coq_accepts_each_kind_of_proof_and_none_with_a_wrong_number(tmp_path):
    for name in MODULES:
        shutil.copy(ROOT / "exactlyap" / "coq" / f"{name}.v", tmp_path)
        assert coqc(tmp_path / f"{name}.v").stderr == ""
    head = f"From Coq Require Import Reals QArith List.\nFrom Exactlyap Require Import {' '.join(MODULES)}.\n"
    head += "Import ListNotations.\n"
    texts = {name: without_library(exported(result, tmp_path)) for name, result in cases().items()}
    (path := tmp_path / "cases.v").write_text(head + "".join(f"Module {k}_.\n{v}End {k}_.\n" for k, v in texts.items()))
    run = coqc(path)
    assert (run.returncode, run.stderr, run.stdout.count("certified : claim")) == (0, "", len(texts))
    for name, pattern, wrong in WRONG:
        before, right = re.search(pattern, texts[name]).groups()
        is_of_claim = "the_system" in before  # then the proof names the number too
        text = texts[name].replace(before + right, before + wrong, 1)
        last = text.index("Theorem certified")
        path.write_text(
            head + text[:last] + (text[last:].replace(f" {right} ", f" {wrong} ", 1) if is_of_claim else text[last:])
        )
        run = coqc(path)
        assert run.returncode == 1 and "true = true" in run.stderr, name


@needs_coq
def test_a_whole_file_stands_alone_keeps_names_as_text_and_has_only_the_axioms_of_the_reals(tmp_path):
    modes = [el.Mode([[-1]], name=HOSTILE), el.Mode(map=[["1/2"]], name="*)")]
    system = el.System(
        modes, edges=[('"(*', '"(*', 0), ('"(*', "b", 1), ("b", "b", 1)], variables=['*)"'], name=HOSTILE
    )
    text = exported(el.solve(system), tmp_path)
    assert text.isascii() and text.index("THE THEOREM") < text.index("Definition claim") < text.index("Lemma")
    (tmp_path / "again.v").write_text(re.search(r"(?s)Require proof\..*?Assumptions proof.certified\.", text)[0])
    run = subprocess.run(
        "coqc proof.v >first.txt && coqc again.v", shell=True, cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert set() < set(re.findall(r"(?m)^(\S+\.\S+)", run.stdout.partition("Axioms:")[2])) <= AXIOMS
    assert not re.search(r"(?m)^(?!\S+\.)\S", run.stdout.partition("Axioms:\n")[2])


def test_the_theorem_in_words_has_the_proviso_and_the_edges(tmp_path):
    with pytest.warns(el.InputWarning):
        saddle = el.solve(el.System([el.Mode([[0, 1], [1, 0]], [[1, 1], [-1, -1]])]))
    assert el.export(saddle.certificate, tmp_path / "proof.v").theorem.endswith("while it stays in the domains.")
    assert "mode 2 may act from on to off, where" in exported(samples.CERTIFIED["invariant_flows"](), tmp_path)


def test_no_module_takes_anything_on_trust():
    for path in (ROOT / "exactlyap" / "coq").glob("*.v"):
        assert path.stem in MODULES and not re.search(
            r"Admitted|admit|Axiom|Parameter|Conjecture|Unset", path.read_text()
        )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("quadratic", "the rule `quadratic`; `exactlyap solve SYSTEM -o proof.json` looks for"),
        ("chain", "the rule `chain`; `exactlyap solve SYSTEM -m M --engine tree"),
        ("response", "the rule `response`; with --save-set"),
        ("global", "the rule `global`$"),
        ("function_dwell", "a flow with a dwell"),
        ("trajectory_flows", "the rule `trajectory` with a flow"),
        ("tree_robust", "the rule `tree` with `delta`"),
    ],
)
def test_other_rules_are_refused_by_name(name, message, tmp_path):
    certificate = samples.CERTIFIED[name]().certificate
    with pytest.raises(el.InputError, match=f"does not cover {message}"):
        el.export(certificate, tmp_path / "proof.v")
    assert not list(tmp_path.iterdir())


def test_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = samples.CERTIFIED["invariant"]().certificate.data
    (tmp_path / "a.json").write_text(json.dumps(data))
    (tmp_path / "forged.json").write_text(json.dumps(data | {"claim": {"status": "safe", "cells": []}}))
    samples.NOISY.save("system.json")
    assert cli("export", "a.json", "-o", "a.v", "--json")[1]["theorem"].startswith("No trajectory")
    for arguments, message in [
        (["a.json", "-o", "my-proof.v"], "Coq needs a name"),
        (["system.json", "-o", "b.v"], "made from a certificate"),
        (["forged.json", "-o", "b.v"], "it is not valid"),
        (["a.json", "-o", "b.v", "-m", "3"], "has those of its certificate"),
    ]:
        code, _, errors = cli("export", *arguments)
        assert code == 2 and message in errors and not (tmp_path / "b.v").exists()
