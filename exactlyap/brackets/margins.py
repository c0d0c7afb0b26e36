"""The value of one parameter of a file at which stability or safety is lost."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from exactlyap.brackets.bisection import BRIEF_SECONDS, Narrowing, Side
from exactlyap.engines.dispatch import for_convergence, settle_convergence, settle_safety
from exactlyap.engines.task import Task
from exactlyap.errors import InputError, InputWarning, NotWhole, located, quoted
from exactlyap.exact.rational import Rational, mpq, numeral
from exactlyap.explain.safety import with_remarks
from exactlyap.files import PathLike
from exactlyap.formats import binary
from exactlyap.formats.system_files import system_from, tables_in
from exactlyap.formats.system_keys import SystemReader
from exactlyap.formats.text import read_bytes
from exactlyap.formats.typed.parameters import read_parameters, replaced
from exactlyap.formats.typed.rows import coefficient
from exactlyap.model.bracket import MARGIN_FILES, SAFETY_FILES, Bracket
from exactlyap.model.matrices import exact_vector
from exactlyap.model.notation import point_text
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import as_asked

_END_SECONDS, _END_GROWTH = 4 * BRIEF_SECONDS, 3  # the two ends take turns, with more time in each
# With offsets, a proof near the border may not exist.
_COARSE_TOLERANCES = [mpq(1, n) for n in (2, 4, 8, 16, 32, 100)]


class Family:
    """A system file with one parameter left open. The file is read once."""

    def __init__(self, path: PathLike, name: str, between: Any, others: Mapping[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"margin: expected the path of a system file with parameters, found {quoted(path)}")
        if not isinstance(name, str) or name in others:
            raise InputError(f"vary: expected the name of a parameter that is not also set, found {quoted(name)}")
        self.path, self.name, self.others, self.ends = path, name, others, exact_vector(between, "between")
        if len(set(self.ends)) != 2 or len(self.ends) != 2:
            raise InputError(f"between: expected two different numbers, found {quoted(between)}")
        with located(path):
            if binary.holds_arrays(raw := read_bytes(path), path):
                raise InputError("a file of matrices has no parameter to vary")
            self.tables, self.varied, self.notes = tables_in(raw, path), name, tuple[str, ...]()
            self._open_what_is_meant()
            system_from(self.tables, {**others, self.varied: numeral(self.ends[0])})  # for its warnings, once
            if isinstance(self._parameters[self.varied], list):
                raise InputError(
                    f'{name} is an interval or a matrix: name one end, as in top = 1 and {name} = [0, "top"], '
                    "and vary that"
                )
        self.at(self.ends[1])

    def _open_what_is_meant(self) -> None:
        """The name of a delay that varies means its upper end, and `dwell` the one number that the modes have."""
        with warnings.catch_warnings(), suppress(InputError):  # the reading that follows reports any fault
            warnings.simplefilter("ignore", InputWarning)
            reader = SystemReader(self.tables, self.others, False, False)
            parameters, modes = reader.top.get("parameters", {}), reader.tables
            dwells = [mode["dwell"] for mode in modes if "dwell" in mode]
            unused = self.name + "_end"
            while unused in (*parameters, *reader.variables):
                unused += "_"
            if self.name == "dwell" and self.name not in parameters:
                if dwells and not isinstance(dwells[0], list) and dwells == dwells[:1] * len(dwells):
                    modes = [mode | {"dwell": unused} if "dwell" in mode else mode for mode in modes]
                    self.tables = reader.top | {"modes": modes, "parameters": parameters | {unused: dwells[0]}}
                    self.varied = unused
            elif isinstance(ends := parameters.get(self.name), list) and reader.system() and reader.is_delay(self.name):
                self.tables = reader.top | {"parameters": parameters | {self.name: [ends[0], unused], unused: ends[1]}}
                advice = f"to try the value N, use --set '{self.name}=[{quoted(ends[0])[1:-1]}, N]'"
                self.varied, self.notes = unused, (f"each value is the upper end of the delay {self.name}; {advice}",)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the parameter counts steps."""
        try:
            self.at(min(self.ends) + mpq(1, 7))
        except InputError as error:
            return isinstance(error, NotWhole) and all(end.denominator == 1 for end in self.ends)
        return False

    @property
    def _parameters(self) -> dict[str, Any]:
        return next(table for key, table in self.tables.items() if key.strip().lower() == "parameters")

    def place_at(self, value: Rational) -> str:
        return f"{self.path}, with {self.name} = {numeral(value)}"

    def at(self, value: Rational) -> System:
        with located(self.place_at(value)), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return system_from(self.tables, {**self.others, self.varied: numeral(value)})

    @cached_property
    def is_nested(self) -> bool:
        """Whether the parameter only moves ends of intervals, disturbances or dwells, all outwards or all inwards.

        The reader decides: with numbers for those ends, the file must mean the same for any value of the parameter.
        """
        from exactlyap.formats.typed.algebra import Algebra, Undecided
        from exactlyap.formats.typed.intervals import monotone_ends

        low, high = sorted(map(mpq, self.ends))
        whole_range = {self.varied: [numeral(low), numeral(high)]}
        definitions = read_parameters(self._parameters, {**self.others, **whole_range})
        algebra = Algebra(self.at(low).variables, {self.varied: definitions.pop(self.varied)})
        intervals = {name: tree.parts for name, tree in definitions.items() if tree.kind == "interval"}
        algebra.definitions = {name: tree for name, tree in definitions.items() if name not in intervals}
        widens: set[bool] = set()

        def fixed(ends: Any, at: int, side: int = 0) -> Any:
            if isinstance(ends, list | tuple):
                return [fixed(end, at, side) for side, end in enumerate(ends)]
            if (tree := coefficient(ends)).kind == "number":
                return tree.text
            values = monotone_ends(algebra.ring, algebra.coefficient(tree), algebra.ring.dimension, (low, high))
            if values is None:
                raise InputError("an end turns back")
            widens.update([(values[0] < values[1]) == bool(side)] if values[0] != values[1] else [])
            return numeral(values[at])

        def with_fixed_ends(at: int) -> System:
            tables = {key.strip().lower(): table for key, table in self.tables.items()}
            modes = [
                {key: fixed(v, at) if key.strip().lower() == "dwell" and v else v for key, v in mode.items()}
                for mode in (tables["modes"] if isinstance(tables["modes"], list) else [tables["modes"]])
            ]
            ends = {name: fixed(parts, at) for name, parts in intervals.items()}
            parameters = replaced(self._parameters, self.others) | ends | whole_range
            inputs = {name: fixed(ends, at) for name, ends in tables.get("disturbances", {}).items()}
            return system_from(tables | {"parameters": parameters, "modes": modes, "disturbances": inputs})

        with warnings.catch_warnings(), suppress(InputError, Undecided):
            warnings.simplefilter("ignore", InputWarning)
            is_only_in_ends = all(with_fixed_ends(at) == self.at(end) for at, end in enumerate((low, high)))
            return is_only_in_ends and len(widens) == 1
        return False


class _Margins(Narrowing):
    def __init__(self, task: Task, family: Family, tolerance: Rational) -> None:
        super().__init__(task, tolerance)
        self.family, self._probed = family, family.ends[0]

    @property
    def width(self) -> Rational:
        """About 0 no relative width can be met, so there it is the tolerance's square of the whole range."""
        first, second = self.family.ends
        if self.family.is_whole:
            return 1
        return max(super().width, self.tolerance**2 * abs(first - second) * self._holds_zero)

    @property
    def _holds_zero(self) -> bool:
        return bool(self.stable and self.unstable and self.stable.value * self.unstable.value <= 0)

    def system_at(self, value: Rational) -> System:
        self._probed = value
        return self.family.at(value)

    def take(self, value: Rational, proof: Result) -> None:
        setattr(
            self,
            "stable" if proof.stability == "stable" or proof.status is Status.SAFE else "unstable",
            Side(value, proof),
        )

    def settled(self, task: Task) -> Result:
        if task.system.has_demands:
            return settle_safety(task)
        if not task.system.needs_equilibrium:
            return super().settled(task)
        with located(self.family.place_at(self._probed)):
            return self._about_equilibrium(replace(task, system=for_convergence(task.system)))

    def _about_equilibrium(self, task: Task) -> Result:
        """A larger `initial` may take in several. Then the one that another value picked is still meant."""
        try:
            return settle_convergence(task)
        except InputError as error:
            known = (side.proof.equilibrium for side in (self.stable, self.unstable) if side)
            for point in filter(None, known) if task.system.equilibrium is None else ():
                with suppress(InputError):
                    return settle_convergence(replace(task, system=task.system.asking(equilibrium=point)))
            raise error

    @property
    def has_offsets(self) -> bool:
        return any(side.proof.is_about_sets for side in (self.stable, self.unstable) if side)

    def progress(self) -> str:
        return self.bracket().bounds() or "trying the ends"

    def search(self) -> str | None:
        answers: dict[Rational, Result] = {}
        seconds = _END_SECONDS
        while len(answers) < 2:
            for value in sorted(self.family.ends, key=abs) if self.task.system.needs_equilibrium else self.family.ends:
                if value not in answers and (proof := self.answer_at(value, seconds)):
                    answers[value] = proof
                    self.take(value, proof)
            seconds *= _END_GROWTH
        if not (self.stable and self.unstable):
            ends = " and ".join(numeral(end, as_decimal=True) for end in self.family.ends)
            return f"both ends, {ends}, give the same answer (widen --between)"
        if self.family.is_whole:
            self._count()
        else:
            self.narrow(_COARSE_TOLERANCES if self.has_offsets else ())
        return None

    def _count(self) -> None:
        """Brief probes find the last unstable value. Its neighbour then gets all the time."""
        doubt = None
        while not self.is_done:
            assert self.unstable
            inner, bad = self.nearest_not_unstable(doubt), self.unstable.value
            if abs(inner - bad) > 1:
                doubt = doubt if self.probe(value := int(inner + bad) // 2, _END_SECONDS) else value
            else:
                self.probe(inner, math.inf)

    def bracket(self) -> Bracket:
        names = SAFETY_FILES if self.task.system.has_demands else MARGIN_FILES
        sides = {name: side for name, side in zip(names, (self.stable, self.unstable)) if side}
        values: dict[str, Any] = {f"{name}_at": side.value for name, side in sides.items()}
        return Bracket(
            Status.BRACKETED if self.is_done else Status.UNKNOWN,
            {name: side.proof for name, side in sides.items()},
            parameter=self.family.name,
            nested=self.family.is_nested,
            time=self.task.system.time,
            counts_steps=self.family.is_whole,
            **values,
        )


def bracket_margin(task: Task, family: Family, tolerance: Rational) -> Bracket:
    margins = _Margins(task, family, tolerance)
    stopped = margins.run(margins.search)
    values = [side.value for side in (margins.stable, margins.unstable) if side]
    notes = family.at(max(values)).notes if values else task.system.notes  # of the longer delay, if it is one
    if not task.system.has_demands and not margins.has_offsets:
        bracket = replace(margins.bracket(), signal=margins.worst_signal())
    else:
        if margins.stable and margins.stable.proof.is_about_sets:
            value, proof = margins.stable
            margins.stable = Side(value, with_remarks(as_asked(family.at(value), proof), proof))
            notes = margins.stable.proof.notes
        bracket = margins.bracket()
    scope = "nothing is proved about other values, as the systems are not shown to be nested, one within the next"
    if bracket.nested:
        scope = "the systems are nested, so the answer at each value holds on its side, as far as the range searched"
    sides = (side for side in (margins.stable, margins.unstable) if side)
    points = [(numeral(value, as_decimal=True), proof.equilibrium) for value, proof in sides if proof.equilibrium]
    notes += tuple(f"at {family.name} = {value}, the equilibrium is {point_text(point)}" for value, point in points)
    if margins.unstable and (stray := margins.unstable.proof).equilibrium and stray.trajectory:
        start = point_text(tuple(map(mpq, stray.trajectory[0]["state"])))
        at = numeral(margins.unstable.value, as_decimal=True)
        notes += (f"at {family.name} = {at}, a trajectory from {start} does not converge",)
    notes = (*notes, *family.notes, scope)
    return replace(bracket, reason=None if bracket.certified else stopped, seconds=task.deadline.elapsed, notes=notes)
