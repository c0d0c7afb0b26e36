"""The manual's examples run, and its links resolve."""

import json
import re
import shlex

import pytest

import exactlyap as el
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "instances" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|json|toml|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("examples", "instances"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, {})
        elif language == "json":
            assert el.check(json.loads(text, parse_float=str)).certified if '"proof"' in text else el.loads(text).modes
        elif language != "console":
            (tmp_path / text.split()[1]).write_text(text)
        for command, *shown in map(str.splitlines, text.split("$ exactlyap ")[1:]):
            code, output, errors = cli(*shlex.split(command))
            assert code == (3 if output.startswith(("None", "Invalid", "Unstable", "Unsafe")) else 0), errors
            for line in shown:
                assert re.search("^" + ".*".join(map(re.escape, line.split("..."))) + "$", output, re.MULTILINE), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (target := page.parent / path if path else page).exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    assert all(getattr(el, name).__name__ == name and re.search(rf"`{name}\b", page) for name in el.__all__)
