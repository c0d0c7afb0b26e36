"""An incremental conversation with z3, in SMT-LIB 2."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from exactlyap.deadline import Deadline
from exactlyap.engines.solvers.process import Child
from exactlyap.errors import Fault
from exactlyap.exact.rational import Vector, mpq
from exactlyap.model.result import Stats

LOGIC = "(set-logic QF_LRA)"


class Z3:
    def __init__(self, child: Child, deadline: Deadline, seed: int, stats: Stats) -> None:
        self.child, self.deadline, self.stats = child, deadline, stats
        self._unsent = [f"(set-option :random-seed {seed % 2**31})", LOGIC]

    def state(self, text: str) -> None:
        self._unsent.append(text)

    def _ask(self, text: str) -> str:
        self.child.write_line(json.dumps("\n".join([*self._unsent, text])))
        self._unsent = []
        reply = json.loads(self.child.read_line(self.deadline) or '"(error: it stopped)"')
        if "(error" in reply:
            raise Fault(f"z3 failed: {reply.strip()[:200]}")
        return str(reply)

    def model(self, extra: Iterable[str], names: Sequence[str], seconds: float | None = None) -> Vector | None:
        """Values that also satisfy `extra`. None for "unsat", and for "unknown" only if there is a time limit."""
        self.stats.solver_calls += 1
        self.state(f"(set-option :timeout {max(1, round(seconds * 1000)) if seconds else 2**32 - 1})")
        answer = self._ask("\n".join(["(push)", *(f"(assert {term})" for term in extra), "(check-sat)"])).strip()
        if answer not in ("sat", "unsat") and not seconds:
            raise Fault(f"z3 answered {answer!r}")
        values = self._values(names) if answer == "sat" else None
        self.state("(pop)")
        return values

    def _values(self, names: Sequence[str]) -> Vector:
        if not names:
            return ()
        reply = " ".join(self._ask(f"(get-value ({' '.join(names)}))").split())
        values = {}
        for name, text in re.findall(r"\(([a-z][\w]*) ([^a-z]*)(?=\))", reply):
            above, below = [*re.findall(r"(\d+)\.0", text), "1"][:2]
            values[name] = mpq(f"{'-' * ('-' in text)}{above}/{below}")
        return tuple(values[name] for name in names)


@contextmanager
def z3_session(deadline: Deadline, seed: int, stats: Stats | None = None) -> Iterator[Z3]:
    with Child("z3", [sys.executable, "-P", str(Path(__file__).with_name("z3_worker.py"))]) as child:
        yield Z3(child, deadline, seed, stats or Stats())
