"""The manual's examples run, and its links resolve."""

import re

import pytest

import exactlyap as el
from exactlyap.examples import example, summaries
from tests.support import ROOT
from tools.manual import BLOCK, RECIPES, run_page

PAGES = [ROOT / "README.md", ROOT / "instances" / "README.md", *sorted((ROOT / "docs").glob("*.md")), *RECIPES]


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples(page, tmp_path):
    run_page(page, tmp_path)
    assert page not in RECIPES or (tmp_path / f"{page.stem}.png").exists()


def test_the_recipes_show_the_installed_files_and_the_readme_lists_them(cli):
    readme, shown = (ROOT / "README.md").read_text(), set()
    for page in (ROOT / "README.md", *RECIPES):
        name = re.search(r"`exactlyap example (\w+) > \1.toml`", text := page.read_text())[1]
        assert f"```toml\n{cli('example', name)[1]}```" in text and (page not in RECIPES or f"{page.name})" in readme)
        shown.add(name)
    assert shown == set(summaries()) == set(cli("example", "--json")[1]["examples"])
    assert example("delay.toml") == example("delay") and "did you mean" in cli("example", "dealy")[2]
    assert cli("example", "../api")[0] == 2


def test_the_help_has_each_command_in_one_group(cli):
    commands = re.findall(r"[a-z]+", cli("nothing")[2].partition("choose from")[2].partition(")")[0])
    listed = re.findall(r"(?m)^  ([a-z]+)  +[a-z]", cli("--help")[1])
    assert commands and sorted(listed) == sorted(commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)[)"]', page.read_text()):
        assert (target := page.parent / path if path else page).exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    assert all(getattr(el, name).__name__ == name and re.search(rf"`{name}\b", page) for name in el.__all__)
