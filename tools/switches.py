"""Switch off each check of the checker, and each clause of one, and see whether a forged certificate notices.

    python -m tools.switches

This rewrites the checker's source once for each switch, and runs all of tests/checker/forgeries against it.
The test suite asks the same of one copy that has all the switches in it, which is quicker.
"""

from __future__ import annotations

import ast
import importlib
import pkgutil
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple
from unittest.mock import patch

CHECKER = Path(__file__).parent.parent / "exactlyap" / "checker.py"
PRIMITIVES = ("require", "within", "affordable")
REFUSALS = ("Rejected", "Unreadable")
ACCEPTED = "accepted"


class Switch(NamedTuple):
    """It is off when `neutral` stands in the place of `node`.

    A check refuses by itself, and a clause is a part of its condition. A use is one place that relies on a shared
    check: a call made only for what it refuses, the length given to `items`, or `nonnegative` in place of `number`.
    """

    kind: Literal["check", "clause", "use"]
    node: ast.stmt | ast.expr
    neutral: ast.stmt | ast.expr

    def __str__(self) -> str:
        return f"line {self.node.lineno}, {self.kind}: {ast.unparse(self.node)[:120]}"


class _Unchain(ast.NodeTransformer):
    """a < b < c becomes a < b and b < c."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if len(node.ops) == 1:
            return node
        links: list[ast.expr] = [
            ast.copy_location(ast.Compare(left, [operator], [right]), node)
            for left, operator, right in zip([node.left, *node.comparators], node.ops, node.comparators)
        ]
        return ast.copy_location(ast.BoolOp(ast.And(), links), node)


def _callee(node: ast.AST | None) -> str:
    if not isinstance(node, ast.Call):
        return ""
    return getattr(node.func, "id", None) or getattr(node.func, "attr", "a rule from a table")


def _is_refusal(node: ast.AST, function: ast.FunctionDef) -> bool:
    if isinstance(node, ast.Return):
        return _is_predicate(function) and ast.unparse(node) == "return False"
    return isinstance(node, ast.Raise) and _callee(node.exc) in REFUSALS


def _is_predicate(function: ast.FunctionDef) -> bool:
    return getattr(function.returns, "id", "") == "bool"


def _may_refuse(functions: list[ast.FunctionDef]) -> set[str]:
    calls = [(function.name, set(map(_callee, ast.walk(function)))) for function in functions]
    names = {*REFUSALS, *PRIMITIVES, "a rule from a table"}
    while more := {name for name, called in calls if called & names} - names:
        names |= more
    return names


def _clauses(node: ast.expr, passes: bool, function: ast.FunctionDef) -> Iterator[Switch]:
    """Those of a condition that lets the certificate through if it has the value `passes`."""
    parts: list[ast.expr] = []
    if isinstance(node, ast.BoolOp):
        parts, is_and = node.values, isinstance(node.op, ast.And)
        if is_and or not passes:
            yield from (Switch("clause", part, ast.Constant(is_and)) for part in parts)
    elif isinstance(node, ast.IfExp):
        parts = [node.body, node.orelse]
        yield from (Switch("clause", part, ast.Constant(passes)) for part in parts)
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        parts, passes = [node.operand], not passes
    elif isinstance(node, ast.Call) and _callee(node) in ("all", "any"):
        parts = [argument.elt for argument in node.args if isinstance(argument, ast.GeneratorExp | ast.ListComp)]
    elif isinstance(node, ast.Name):
        parts = [value for value in _values_of(node.id, function) if node not in ast.walk(value)]
    for part in parts:
        yield from _clauses(part, passes, function)


def _values_of(name: str, function: ast.FunctionDef) -> Iterator[ast.expr]:
    for node in ast.walk(function):
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
                yield from (part for own, part in zip(target.elts, value.elts) if getattr(own, "id", "") == name)
            elif getattr(target, "id", "") == name:
                yield value


def _switches(function: ast.FunctionDef, may_refuse: set[str]) -> Iterator[Switch]:
    for node in ast.walk(function):
        if isinstance(node, ast.stmt) and _is_refusal(node, function):
            yield Switch("check", node, ast.Pass())
        elif isinstance(node, ast.If) and any(_is_refusal(inner, function) for inner in node.body):
            yield from _clauses(node.test, False, function)
        elif isinstance(node, ast.Return) and node.value and _is_predicate(function):
            yield from _clauses(node.value, True, function)
        elif isinstance(node, ast.Expr) and _callee(node.value) in may_refuse:
            yield Switch("check" if _callee(node.value) in PRIMITIVES else "use", node, ast.Pass())
        elif isinstance(node, ast.Call):
            if _callee(node) == "require":
                yield from _clauses(node.args[0], True, function)
            elif _callee(node) == "items" and len(node.args) == 3:
                yield Switch("use", node.args[2], ast.Constant(None))
            elif _callee(node) == "nonnegative":
                yield Switch("use", node.func, ast.Name("number", ast.Load()))


def parsed(source: str) -> tuple[ast.Module, list[Switch]]:
    tree = _Unchain().visit(ast.parse(source))
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    may_refuse = _may_refuse(functions)
    found = {s.node: s for f in functions if f.name not in PRIMITIVES for s in _switches(f, may_refuse)}
    return tree, sorted(found.values(), key=lambda switch: (switch.node.lineno, switch.node.col_offset))


def _rewritten(node: Any, changes: dict[ast.AST, Callable[[Any], ast.AST]]) -> Any:
    """A copy of the tree."""
    if isinstance(node, list):
        return [_rewritten(item, changes) for item in node]
    if not isinstance(node, ast.AST):
        return node
    copy = type(node)(**{name: _rewritten(value, changes) for name, value in ast.iter_fields(node)})
    return ast.copy_location(changes[node](copy) if node in changes else copy, node)


def _module(source: str, **names: object) -> ModuleType:
    module = ModuleType("checker_copy")
    vars(module).update(names)
    with patch.dict(sys.modules, checker_copy=module):  # dataclasses look their module up
        exec(compile(source, module.__name__, "exec"), vars(module))
    return module


def mutant(tree: ast.Module, switch: Switch) -> ModuleType:
    """The checker from a source that lacks this one thing."""
    return _module(ast.unparse(_rewritten(tree, {switch.node: lambda _: switch.neutral})))


class Switchboard:
    """One copy of the checker, in which any switch can be turned off."""

    def __init__(self, source: str) -> None:
        tree, self.switches = parsed(source)
        self._off: Switch | None = None
        self._reached: list[int] = []

        def guard(k: int, neutral: Any) -> Callable[[Any], ast.AST]:
            test = ast.parse(f"is_off({k})", mode="eval").body
            if isinstance(neutral, ast.stmt):
                return lambda node: ast.If(test, [neutral], [node])
            return lambda node: ast.IfExp(test, neutral, node)

        guarded = _rewritten(tree, {s.node: guard(k, s.neutral) for k, s in enumerate(self.switches)})
        self._checker = _module(ast.unparse(guarded), is_off=self._is_off)

    def _is_off(self, k: int) -> bool:
        self._reached.append(k)
        return self.switches[k] is self._off

    def outcome(self, forgery: Forgery, off: Switch | None = None) -> str:
        self._off, self._reached = off, []
        return forgery.outcome(self._checker)

    def held_by(self, forgery: Forgery, among: Callable[[Switch], bool]) -> Iterator[Switch]:
        before = self.outcome(forgery)
        for k in dict.fromkeys(self._reached[::-1]):  # the reason for a refusal is among the last
            if among(switch := self.switches[k]) and forgery.notices(before, self.outcome(forgery, switch)):
                yield switch

    def loose(self, forgeries: list[Forgery]) -> list[Switch]:
        """The switches that none of them notices."""
        left = set(self.switches)
        for forgery in forgeries:
            left -= set(self.held_by(forgery, left.__contains__))
        return [switch for switch in self.switches if switch in left]


@dataclass
class Forgery:
    """`run` hands it to a checker. Its outcome from the real one has `message` in it."""

    run: Callable[[Any], object]
    message: str
    falsehood: str = ""  # what it would prove, if that is false
    is_alone: bool = True  # whether one check is all that keeps it from being accepted
    limit: str = ""  # the name of a limit, which is lowered until the certificate is just past it

    @cached_property
    def _limits(self) -> dict[str, int]:
        if not self.limit:
            return {}
        real = importlib.import_module("exactlyap.checker")
        refused, accepted = -1, getattr(real, self.limit)
        while accepted - refused > 1:
            middle = (refused + accepted) // 2
            is_accepted = self._outcome(real, {self.limit: middle}) == ACCEPTED
            refused, accepted = (refused, middle) if is_accepted else (middle, accepted)
        return {self.limit: refused}

    def _outcome(self, checker: Any, limits: dict[str, int]) -> str:
        saved = {name: getattr(checker, name) for name in limits}
        vars(checker).update(limits)
        try:
            self.run(checker)
        except (checker.Rejected, checker.Unreadable) as error:
            return f"refused: {error}"
        except Exception as error:
            return f"crashed: {type(error).__name__}"
        finally:
            vars(checker).update(saved)
        return ACCEPTED

    def outcome(self, checker: ModuleType) -> str:
        return self._outcome(checker, self._limits)

    def notices(self, before: str, after: str) -> bool:
        return after != before and (after == ACCEPTED or not self.is_alone)


def all_forgeries() -> dict[str, Forgery]:
    package = importlib.import_module("tests.checker.forgeries")
    return {
        f"{family.name}-{k}": forgery
        for family in pkgutil.iter_modules(package.__path__)
        for k, forgery in enumerate(importlib.import_module(f"{package.__name__}.{family.name}").FORGERIES)
    }


def main() -> int:
    source = CHECKER.read_text(encoding="utf-8")
    (tree, switches), forgeries, real = parsed(source), all_forgeries(), _module(source)
    before = {name: forgery.outcome(real) for name, forgery in forgeries.items()}
    counts, passed, loose = Counter[tuple[str, str]](), set[str](), 0
    for switch in switches:
        checker = mutant(tree, switch)
        after = {name: forgery.outcome(checker) for name, forgery in forgeries.items()}
        noticing = [name for name in forgeries if forgeries[name].notices(before[name], after[name])]
        accepted = [name for name in noticing if after[name] == ACCEPTED]
        passed.update(accepted)
        counts[switch.kind, "in all"] += 1
        counts[switch.kind, "noticed"] += bool(noticing)
        counts[switch.kind, "let a forgery pass"] += bool(accepted)
        counts[switch.kind, "let a falsehood pass"] += any(forgeries[name].falsehood for name in accepted)
        if not noticing:
            loose += 1
            print(f"unnoticed: {switch}")
    for kind in ("check", "clause", "use"):
        print(f"{kind}s: " + ", ".join(f"{n} {what}" for (own, what), n in counts.items() if own == kind))
    false = sum(bool(forgeries[name].falsehood) for name in passed)
    forged = sum(outcome != ACCEPTED for outcome in before.values())
    print(f"forgeries: {forged} in all, {len(passed)} accepted by a mutant, {false} of those prove something false")
    return 1 if loose else 0


if __name__ == "__main__":
    sys.exit(main())
