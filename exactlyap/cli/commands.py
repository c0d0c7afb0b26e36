"""One function for each command."""

from __future__ import annotations

import itertools
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from exactlyap import api, audit, examples
from exactlyap.cli.report import comparison_table, live_progress, report, show_answer
from exactlyap.errors import InputError, located
from exactlyap.explain.answers import bracket_text, describe
from exactlyap.explain.latex import latex_document
from exactlyap.explain.refutations import refutation_lines
from exactlyap.explain.safety import set_lines
from exactlyap.explain.shapes import shape_lines
from exactlyap.files import require_folder, require_writable
from exactlyap.formats.system_files import load
from exactlyap.hardness.decoding import assignment_of
from exactlyap.hardness.dimacs import load_formula
from exactlyap.hardness.random_formulas import random_formula
from exactlyap.model.bracket import MARGIN_FILES, RATE_FILES, SAFETY_FILES, Bracket
from exactlyap.model.invariant import Invariant
from exactlyap.model.notation import aligned
from exactlyap.model.result import Result
from exactlyap.model.set_files import require_set_file
from exactlyap.model.system import System
from exactlyap.plot.canvas import require_picture

_READING = "parameters discrete arrays"  # the options of `load`
_SIDES = RATE_FILES, MARGIN_FILES, SAFETY_FILES
_WORKERS = "jobs scheduler"


def decide(options: Namespace) -> int:
    return _searched(api.decide, options, _WORKERS)


def safe(options: Namespace) -> int:
    return _searched(partial(api.safe, needs_set=_guard_set_file(options)), options, "largest")


def peak(options: Namespace) -> int:
    system = load(options.system, output=options.signal, **_picked(options, _READING))
    return _bracketed(partial(api.peak, system, needs_set=_guard_set_file(options)), options)


def _guard_set_file(options: Namespace) -> bool:
    if options.save_set is not None:
        require_set_file(options.save_set)
        proofs = [os.path.join(options.output, f"{name}.json") for name in RATE_FILES] if options.output else []
        _guard_output(options.save_set, options.system, options.output, *proofs)
    return options.save_set is not None


def _save_set(options: Namespace, invariant: Invariant | None) -> None:
    """After the answer, which a full disk must not cost."""
    if (path := getattr(options, "save_set", None)) is None:
        return
    if invariant is None:
        print(f"note: this answer has no invariant, so {path} was not written", file=sys.stderr)
        return
    invariant = invariant.minimal()
    invariant.write(path)
    said = f"Saved the set to {path}, as A x <= b with {invariant.size}. Its floats are rounded; the proof is exact."
    print(said, file=sys.stderr if options.json else sys.stdout)


def solve(options: Namespace) -> int:
    return _searched(api.solve, options, f"pieces rate engine branching center epsilon arithmetic animate {_WORKERS}")


def minimize(options: Namespace) -> int:
    return _searched(api.minimize, options, _WORKERS)


def _searched(call: Callable[..., Result], options: Namespace, keys: str = "") -> int:
    system = _system(options)
    _guard_output(options.output, options.system)
    with live_progress() as progress:
        result = call(system, progress=progress, **_picked(options, f"{keys} time_limit seed"))
    code = report(result, options)
    _save_set(options, result.invariant)
    return code


def rate(options: Namespace) -> int:
    return _bracketed(partial(api.rate, _system(options), **_picked(options, _WORKERS)), options)


def margin(options: Namespace) -> int:
    if options.discrete or options.arrays:
        _system(options)  # only to refuse what these do not fit
    return _bracketed(
        partial(api.margin, options.system, **_picked(options, f"vary between parameters {_WORKERS}")), options
    )


def _bracketed(call: Callable[..., Bracket], options: Namespace) -> int:
    if options.output is not None:
        require_folder(options.output)
        for name in itertools.chain(*_SIDES) if os.path.isdir(options.output) else ():
            _guard_output(os.path.join(options.output, f"{name}.json"), options.system)
    with live_progress() as progress:
        bracket = call(progress=progress, **_picked(options, "tolerance time_limit seed"))
    try:
        saved = bracket.save(options.output) if options.output is not None else []
    finally:  # a full disk must not cost the answer too
        show_answer(options, bracket.to_dict(), bracket_text(bracket))
    if saved and not options.json:
        print(f"Saved {' and '.join(map(str, saved))}.")
    for side in (
        next((pair for pair in _SIDES if set(pair) & set(bracket.proofs)), RATE_FILES) if options.output else ()
    ):
        if side not in bracket.proofs and os.path.exists(old := os.path.join(options.output, f"{side}.json")):
            print(f"note: {old} is from an earlier run, and is no part of this answer", file=sys.stderr)
    _save_set(options, getattr(bracket, "invariant", None))
    return bracket.status.exit_code


def verify(options: Namespace) -> int:
    system = _system(options)
    _guard_output(options.output, options.system)
    return report(api.verify(system, options.pieces, **_picked(options, "engine time_limit seed")), options)


def check(options: Namespace) -> int:
    if options.system is None:
        _refuse_reading_options(options, "it goes with the file that --system gives")
    system = None if options.system is None else _system(options)
    return report(audit.check(options.certificate, system), options)


def crosscheck(options: Namespace) -> int:
    system = _system(options)
    _guard_output(options.output, options.system)
    _guard_output(options.reproducer, options.system, options.output)
    comparison = api.crosscheck(system, **_picked(options, "pieces time_limit seed"))
    data, text = comparison.to_dict(), comparison_table(comparison)
    if comparison.agree:
        return report(comparison.best, options, data, text)
    try:
        data["reproducer"] = str(comparison.save_reproducer(options.reproducer))
        text += f"\nSaved a file that reproduces this: {data['reproducer']}"
    except InputError as error:  # the contradiction matters more than where to save it
        text += f"\nNo reproducer was saved: {error}"
    show_answer(options, data, text)
    return 1


def export(options: Namespace) -> int:
    if api.is_for_coq(options.output):
        _refuse_reading_options(options, "a proof for Coq is made from a certificate")
    system = options.system if api.is_for_coq(options.output) else _system(options)
    _guard_output(options.output, options.system)
    done = api.export(system, options.output, **_picked(options, "pieces witnesses seed"))
    data = {"output": options.output, "witnesses": done.witnesses, "whole_problem": done.whole_problem}
    data = {"output": options.output, "theorem": done.theorem} if done.theorem else data
    detail = "" if done.is_about_safety or done.theorem else f", with {done.witnesses} witnesses"
    return show_answer(options, data, f"Wrote {options.output}{detail}. {done.scope}")


def generate(options: Namespace) -> int:
    if (options.source is None) == (options.variables is None):
        raise InputError("generate: give either a FORMULA.cnf or --variables N")
    if options.source and (options.clauses is not None or options.answer):
        raise InputError("generate: --clauses and --answer are for random formulas, not for a given one")
    if options.output.lower().endswith(".toml"):
        raise InputError(f"{options.output}: generated systems are JSON; name a .json file")
    _guard_output(options.output, options.source)
    _guard_output(options.formula, options.source, options.output)
    if options.source:
        formula, name = load_formula(options.source), Path(options.source).stem
    else:
        formula = random_formula(**_picked(options, "variables clauses answer seed time_limit"))
        name = f"nae_{formula.variables}_{options.answer or 'any'}_seed_{options.seed}"
    system = formula.system(options.seed if options.scramble else None, name)
    system.save(options.output)
    if options.formula:
        formula.save(options.formula)
    n, count, modes = formula.variables, len(formula.clauses), len(system.modes)
    data = {"output": options.output, "variables": n, "clauses": count, "dimension": n + 2, "modes": modes}
    text = (
        f"Wrote {options.output}: dimension {n + 2} and {modes} modes, from {n} variables and {count} clauses.\n"
        "Clauses are read as not-all-equal: each needs a true and a false literal."
    )
    return show_answer(options, data | {"answer": options.answer, "clauses_read_as": "not-all-equal"}, text)


def suite(options: Namespace) -> int:
    from exactlyap.hardness.suite import SIZES, write_suite

    require_folder(options.output)
    if any(Path(options.output).glob("*")):
        raise InputError(f"{options.output}: it has files, which could be lost; name a new or empty folder")
    answers = write_suite(options.output, options.sizes or SIZES, options.seed, options.time_limit)
    text = f"Wrote {len(answers)} instances to {options.output}, each as .cnf, .json, .smt2 and .mps, and answers.json."
    return show_answer(options, {"output": options.output, "answers": answers}, text)


def decode(options: Namespace) -> int:
    formula = load_formula(options.formula)
    system, result = audit.checked(options.certificate)
    if system is None:
        return report(result, options)
    with located(options.certificate):
        assignment = assignment_of(formula, system, result.function)
    text = f"Every clause has a true and a false literal under:\nv {' '.join(map(str, (*assignment, 0)))}"
    return show_answer(options, {"status": "valid", "certified": True, "assignment": assignment}, text)


def show(options: Namespace) -> int:
    system, result = audit.checked(options.certificate)
    if system is None:
        return report(result, options)
    if not options.latex:
        content = set_lines(system, result) if result.is_about_sets else shape_lines(system, result)
        content += [] if result.is_about_sets else refutation_lines(system, result)
        return show_answer(options, result.to_dict(), describe(result, most=None, content=content))
    document = latex_document(system, result)
    return show_answer(options, result.to_dict() | {"latex": document}, document)


def plot(options: Namespace) -> int:
    require_picture(options.output)
    _guard_output(options.output, options.subject, options.function)
    from exactlyap.plot.pictures import picture

    system: System | None
    others: list[tuple[System, Result]] = []
    if options.function:
        given = _system(options, options.subject)
        result = api.verify(given, options.function)
        system = result.side or given.outer
    else:
        _refuse_reading_options(options, "it goes with a system and --function")
        main, *more = api.drawn_from(options.subject)
        (system, result), others = audit.checked(main), list(map(audit.valid, more))
    if system is None:
        return report(result, Namespace(json=options.json))
    names = options.variables and [name for group in options.variables for name in group]
    picture(system, result, options.view, options.output, names, others)
    lines = [result.verdict(), *(other.verdict() for _, other in others), *(f"Note: {note}." for note in result.notes)]
    show_answer(options, result.to_dict() | {"output": options.output}, "\n".join([*lines, f"Wrote {options.output}."]))
    return result.status.exit_code


def example(options: Namespace) -> int:
    if options.name is not None:
        text = examples.example(options.name)
        return show_answer(options, {"name": options.name, "text": text}, text.rstrip("\n"))
    known = examples.summaries()
    advice = "To save one: exactlyap example rotation > rotation.toml"
    return show_answer(options, {"examples": known}, f"{aligned(list(map(list, known.items())))}\n{advice}")


def bench(options: Namespace) -> int:
    from exactlyap.cli import bench_command

    return bench_command.bench(options, _picked(options, _READING))


def _system(options: Namespace, path: str | None = None) -> System:
    return load(options.system if path is None else path, **_picked(options, _READING))


def _refuse_reading_options(options: Namespace, advice: str) -> None:
    if options.parameters:
        raise InputError(f"--set: a certificate has no parameters; {advice}")
    if options.arrays or options.discrete is not None:
        option = "--arrays" if options.arrays else "--discrete" if options.discrete else "--continuous"
        raise InputError(f"{option}: a certificate says itself what its modes are; {advice}")


def _picked(options: Namespace, keys: str) -> dict[str, Any]:
    return {key: getattr(options, key) for key in keys.split()}


def _guard_output(output: str | None, *inputs: str | None) -> None:
    if output is not None:
        require_writable(output)
        if any(path and os.path.realpath(path) == os.path.realpath(output) for path in inputs):
            raise InputError(f"{output}: it is also an input or another output, which would be lost; name another file")
