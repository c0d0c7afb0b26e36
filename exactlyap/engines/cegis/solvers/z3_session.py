"""An incremental conversation with z3, in SMT-LIB 2."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from exactlyap.deadline import Deadline
from exactlyap.errors import Fault, Unavailable
from exactlyap.exact.rational import Vector, mpq
from exactlyap.model.result import Stats
from exactlyap.processes import Child, python_command

LOGIC = "(set-logic QF_LRA)"

_NO_TIMEOUT = 2**32 - 1


class Z3:
    def __init__(self, child: Child, deadline: Deadline, seed: int, stats: Stats, logic: str = LOGIC) -> None:
        self.child, self.deadline, self.stats = child, deadline, stats
        self._unsent = [f"(set-option :smt.random_seed {seed % 2**31})", logic]
        self._has_loaded = False

    def prefer_older_simplex(self) -> None:
        """Before anything is asked."""
        self._unsent.insert(0, "(set-option :smt.arith.solver 2)")

    def state(self, text: str) -> None:
        self._unsent.append(text)

    def _wait_until_loaded(self) -> None:
        if not self._has_loaded and not self.child.read_line(self.deadline):
            cause = self.child.last_words()
            raise Unavailable(f"z3 could not be started ({cause}); run pip install --force-reinstall z3-solver")
        self._has_loaded = True

    def _ask(self, text: str) -> str:
        self._wait_until_loaded()
        self.child.write_line(json.dumps("\n".join([*self._unsent, text])))
        self._unsent = []
        if not (line := self.child.read_line(self.deadline)):
            raise Fault(f"z3 stopped without an answer ({self.child.last_words()})")
        reply = json.loads(line)
        if "(error" in reply:
            raise Fault(f"z3 failed: {reply.strip()[:200]}")
        return str(reply)

    def check(self) -> str:
        self.stats.solver_calls += 1
        return self._ask("(check-sat)").strip()

    def model(self, extra: Iterable[str], names: Sequence[str], seconds: float | None = None) -> Vector | None:
        """Values that also satisfy `extra`. None for "unsat", and for "unknown" only if there is a time limit."""
        self.stats.solver_calls += 1
        self.state("\n".join(["(push)", *(f"(assert {term})" for term in extra)]))
        # The time-out is for the check alone: any other command that it cuts short, such as a push, is an error.
        milliseconds = max(1, round(seconds * 1000)) if seconds else _NO_TIMEOUT
        self.state(f"(set-option :timeout {milliseconds})")
        answer = self._ask(f"(check-sat)\n(set-option :timeout {_NO_TIMEOUT})").strip()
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
def z3_session(deadline: Deadline, seed: int, stats: Stats | None = None, logic: str = LOGIC) -> Iterator[Z3]:
    with Child("z3", python_command("exactlyap.engines.cegis.solvers.z3_worker")) as child:
        yield Z3(child, deadline, seed, stats or Stats(), logic)
