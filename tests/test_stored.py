"""Files that users may have stored. They are never written again: each release must read them as they are."""

import shutil

import pytest

import exactlyap as el
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.cert.json")), ids=lambda path: path.name)
def test_certificates(path):
    result = el.check(path)
    assert result.status == "valid" and path.name.startswith(result.rule)
    assert path.parent.name == f"format_{result.certificate.data['format']}"


def test_a_saved_question_about_safety():
    folder = STORED / "format_3"
    assert el.check(folder / "invariant_flows.cert.json", folder / "thermostat.json").claim == "safe"


def test_a_system_and_its_benchmark_results(cli, tmp_path):
    results = shutil.copy(STORED / "format_1" / "results.jsonl", tmp_path)
    code, answer, _ = cli("bench", STORED / "format_1" / "systems", "-o", results, "--json")
    assert (code, answer["runs"], answer["resumed"]) == (0, 2, 2)
