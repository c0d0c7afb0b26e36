"""The package keeps the shape that docs/architecture.md describes."""

import ast
import graphlib
import re
import sys
from collections import Counter

from exactlyap.engines.portfolio.table import CONVERGENCE_METHODS, METHODS, SAFETY_METHODS
from tests.support import ROOT

PACKAGE = ROOT / "exactlyap"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
LAYERS = (
    "cli __main__|api admission audit comparison spacer_race bench brackets|"
    "coq examples formats explain hardness plot|engines|proofs|verifier|model|floating|exact|checker"
)
CHECKER = (PACKAGE / "checker.py").read_text()


def imported(path):
    """Late imports and those for types count too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = {name: set(imported(path)) for name, path in MODULES.items()}


def test_imports_point_down_and_the_checker_has_none_of_ours():
    depth = {part: k for k, layer in enumerate(LAYERS.split("|")) for part in layer.split()}
    for name, others in IMPORTS.items():
        own = depth.get(name.split(".")[1], 99)
        assert all(depth.get(other.split(".")[1], 99) >= own for other in others & MODULES.keys()), name
    assert {name.split(".")[0] for name in IMPORTS["exactlyap.checker"]} <= sys.stdlib_module_names


def test_there_is_no_circle_of_imports():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) >= MODULES.keys()


def test_no_two_files_differ_only_by_an_ending():
    stems = Counter(
        re.sub(r"(e|es|s|ing|er|r)$", "", path.stem) for path in MODULES.values() if path.stem != "__init__"
    )
    assert [stem for stem, count in stems.items() if count > 1] == []


def test_every_method_is_in_the_manual():
    page = (ROOT / "docs" / "methods.md").read_text()
    methods = (*METHODS, *SAFETY_METHODS, *CONVERGENCE_METHODS)
    assert [method.name for method in methods if f"| `{method.name}` |" not in page] == []


def test_the_table_of_the_checker_names_every_section_that_a_rule_reaches():
    titles = [(k, match[1]) for k, line in enumerate(CHECKER.split("\n")) if (match := re.match("# (.*) -{3,}$", line))]
    kinds = ast.FunctionDef | ast.ClassDef
    nodes = {node.name: node for node in ast.parse(CHECKER).body if isinstance(node, kinds)}
    common = re.search("For any proof, audit the sections (.*)", CHECKER)[1]
    for rule in (name.removeprefix("rule_") for name in nodes if name.startswith("rule_")):
        row = re.search(f"^    {rule} .*(\\n {{5}}.*)*", CHECKER, re.MULTILINE)[0]
        within = {"rule_function", "check_stability", "refute", "convex_proof"} if "the proof within" in row else set()
        reached = [f"rule_{rule}"]
        for name in reached:
            names = {node.id for node in ast.walk(nodes[name]) if isinstance(node, ast.Name)}
            reached += (names & nodes.keys()) - set(reached) - within
        sections = {max(title for title in [(0, ""), *titles] if title[0] < nodes[name].lineno)[1] for name in reached}
        assert [section for section in sections if section not in common + row] == [], rule
