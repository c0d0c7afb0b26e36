"""Answers as people and scripts read them."""

from __future__ import annotations

import json
import shutil
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from exactlyap.errors import UNAVAILABLE
from exactlyap.explain.answers import describe
from exactlyap.model.notation import aligned
from exactlyap.model.result import Result

if TYPE_CHECKING:
    from exactlyap.comparison import Comparison


def show_answer(options: Namespace, data: dict[str, Any], text: str) -> int:
    print(json.dumps(data) if options.json else text)
    return 0


def report(result: Result, options: Namespace, data: dict[str, Any] | None = None, text: str | None = None) -> int:
    """Save the certificate if one was asked for, print the answer, and return the exit code."""
    output = getattr(options, "output", None)
    try:
        if output and result.certificate:
            result.certificate.save(output)
        elif output:
            print(f"note: this answer has no certificate, so {output} was not written", file=sys.stderr)
    finally:  # a full disk must not cost the answer too
        show_answer(options, data or result.to_dict(), text or describe(result))
    if output and result.certificate and not options.json:
        print(f"Saved the certificate to {output}.")
    return result.status.exit_code


def comparison_table(comparison: Comparison) -> str:
    head = "engine|alone|certified|seconds|nodes|witnesses|LPs|solver calls|confirmed|not confirmed|remarks"
    rows = [head.split("|")]
    for name, result in comparison.engines.items():
        remarks = filter(None, [result.solver_answer and f"solver: {result.solver_answer}", result.reason])
        stats = result.stats
        effort = [f"{result.seconds:.2f}", *map(str, (stats.nodes, stats.witnesses, stats.lps, stats.solver_calls))]
        verdict = UNAVAILABLE if name in comparison.unavailable else result.status
        tested = comparison.confirmed_by(name)
        others = [" ".join(other for other in tested if tested[other] == passed) or "-" for passed in (True, False)]
        rows.append([name, verdict, "yes" if result.certified else "no", *effort, *others, ", ".join(remarks)])
    lines = [aligned(rows), "", *(f"Note: {note}." for note in comparison.notes)]
    if comparison.agree:
        return "\n".join([*lines, "No engine contradicts another.", describe(comparison.best)])
    return "\n".join([*lines, *(f"CONTRADICTION: {said}." for said in comparison.contradictions)])


@contextmanager
def live_progress() -> Iterator[Callable[[str], None]]:
    """One line on standard error that is rewritten as the search goes, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    start = shown = time.monotonic()

    def show(text: str) -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown > 0.15:
            shown = now
            line = f"[{now - start:.0f} s] {text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown > start:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
