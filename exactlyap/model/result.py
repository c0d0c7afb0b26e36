"""What a call returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from exactlyap.errors import quoted
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, Vector, decimal_exponent, mpq, numeral, rounded_text
from exactlyap.files import PathLike, readable_json, write_text
from exactlyap.model.function import Function
from exactlyap.model.gauges import DecayRate, gauge_of
from exactlyap.model.graph import ONLY_LOCATION
from exactlyap.model.invariant import Invariant
from exactlyap.model.mode import numerals
from exactlyap.model.notation import brief_number, counted, decimal_text, form_text, point_text
from exactlyap.model.outputs import Bound
from exactlyap.model.system import System

INTERRUPTED = "interrupted"
ALL_TRAJECTORIES, WITHIN_DOMAINS = "all trajectories", "trajectories that stay in the domains"
_MEANS = {
    "quadratic": "a quadratic Lyapunov function",
    "star": "a Lyapunov function whose level set is a polygon that need not be convex",
    "absolute": "a Lyapunov function that is polyhedral in the sizes of the variables",
    "gaps": "a convex Lyapunov function that falls from each sample to the next, however close they are",
    "words": "a norm that shrinks along every long enough sequence of modes",
}
_MOST_BOUNDS, _LONGEST_EXACT = 4, 16  # in one sentence; and characters of a number there
_MOTIONS = {"continuous": "flows", "discrete": "maps", "hybrid": "flows and jumps"}


class Status(StrEnum):
    FOUND = "found"
    VALID = "valid"
    NONE = "none"
    NONE_CONVEX = "none-convex"
    INVALID = "invalid"
    NONE_ROBUST = "none-robust"
    UNKNOWN = "unknown"
    STABLE = "stable"
    UNSTABLE = "unstable"
    BOUNDED = "bounded"
    BRACKETED = "bracketed"
    SAFE = "safe"
    UNSAFE = "unsafe"
    AT_MOST = "at-most"
    AT_LEAST = "at-least"
    LARGEST = "largest"
    CONVERGES = "converges"
    STRAYS = "strays"

    @property
    def exit_code(self) -> int:
        is_good = self in ("found", "valid", "stable", "bracketed", "bounded", "safe")
        return 0 if is_good else 4 if self in ("none-robust", "unknown") else 3


@dataclass(frozen=True)
class Counterexample:
    """At `point`, the maximal `piece` is not positive, or does not decrease under `mode`. Indices count from 0.

    With several locations it is at `location`, and the mode leads to `target`.
    """

    point: Vector
    piece: int
    condition: str
    mode: int | None = None
    location: str = ONLY_LOCATION
    target: str = ONLY_LOCATION
    duration: Rational | None = None  # of the mode's dwell

    def to_dict(self) -> dict[str, Any]:
        data = {key: value for key, value in asdict(self).items() if value != ONLY_LOCATION}
        duration = data.pop("duration")
        data["point"] = [numeral(value) for value in self.point]
        return data if duration is None else data | {"duration": numeral(duration)}

    def result(self, system: System, pieces: Matrix, **more: Any) -> Result:
        location = self.location and f" in the location {quoted(self.location)}"
        where = f"at x = {point_text(self.point)}{location}, the maximal piece pieces[{self.piece}]"
        what = "is not positive" if self.condition == "positivity" else f"does not decrease under modes[{self.mode}]"
        what += "" if self.duration is None else f" for a time of {numeral(self.duration)}"
        what += self.target and f", on the way to {quoted(self.target)}"
        function = Function.of(system, pieces)
        return Result(Status.INVALID, function=function, counterexample=self, reason=f"{where} {what}", **more)


@dataclass(frozen=True, repr=False)
class Certificate:
    """A claim about a system with its proof, as docs/certificates.md specifies. `data` is the JSON object."""

    data: dict[str, Any]

    def save(self, path: PathLike) -> None:
        write_text(path, readable_json(self.data) + "\n")

    def __repr__(self) -> str:
        return f"<Certificate: {self.data['claim']['status']}, by the rule {self.data['proof']['rule']}>"


@dataclass
class Stats:
    """The effort of a search."""

    nodes: int = 0
    witnesses: int = 0
    lps: int = 0
    solver_calls: int = 0
    breakdowns: int = 0  # of methods, which then ended

    def add(self, other: Stats) -> None:
        for key, count in asdict(other).items():
            setattr(self, key, getattr(self, key) + count)


@dataclass(frozen=True, repr=False)
class Result:
    """An answer. docs/verdicts.md says what each status proves, and which fields it fills."""

    status: Status
    certified: bool = False
    function: Function | None = None
    decay_rate: Rational | None = None
    overshoot: Rational | None = None
    certificate: Certificate | None = None
    counterexample: Counterexample | None = None
    claim: Status | None = None
    max_pieces: int | None = None
    epsilon: Rational | None = None
    lower_bound: int | None = None
    rule: str | None = None
    reason: str | None = None
    solver_answer: str | None = None
    engine: str | None = None
    method: str | None = None
    seconds: float = 0.0
    stats: Stats = field(default_factory=Stats)
    notes: tuple[str, ...] = ()
    stability: str = "undecided"
    time: str | None = None
    covers: str | None = None
    modes_at_fault: tuple[int, ...] | None = None
    cause: str | None = None
    rate: Rational | None = None
    growth_factor: Rational | None = None
    signal: dict[str, Any] | None = None
    is_rate_limit: bool = False
    is_timed: bool = False
    is_about_safety: bool = False
    invariant: Invariant | None = None
    trajectory: list[dict[str, Any]] | None = None
    equilibrium: Vector | None = None
    bounds: tuple[Bound, ...] = ()
    columns: tuple[str, ...] = ()  # the names in the forms of those
    modulo: Matrix = ()
    decay: str | None = None  # "time", if jumps are only shown not to undo it
    about: str | None = None  # "outer" or "inner", if a file stands for two systems
    side: System | None = None  # that one

    @property
    def is_about_sets(self) -> bool:
        """Whether it is of the kind that takes offsets."""
        return self.is_about_safety or self.equilibrium is not None

    @property
    def has_initial(self) -> bool:
        return "initial" in self._system_keys

    @property
    def _system_keys(self) -> set[str]:
        return {key.lower() for key in self.certificate.data["system"]} if self.certificate else {"safe", "unsafe"}

    @property
    def minimal(self) -> bool | None:
        """Whether the function is proved to have the fewest pieces; None if there is no lower bound."""
        if self.lower_bound is None:
            return None
        return self.function is not None and self.function.size == self.lower_bound

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        data: dict[str, Any] = {"status": str(self.status), "certified": self.certified}
        data |= {key: getattr(self, key) for key in ("stability", "time", "covers", "cause")}
        data["modes_at_fault"] = self.modes_at_fault and list(self.modes_at_fault)
        data["is_rate_limit"] = self.is_rate_limit or None
        data["pieces"] = self.function and self.function.to_rows()
        for key in ("decay_rate", "growth_factor", "overshoot", "epsilon", "rate"):
            data[key] = None if getattr(self, key) is None else numeral(getattr(self, key))
        data["counterexample"] = self.counterexample and self.counterexample.to_dict()
        data |= self.invariant.to_dict() if self.invariant else {"trajectory": self.trajectory}
        data["equilibrium"] = self.equilibrium and list(map(numeral, self.equilibrium))
        data["bounds"] = self.bound_texts() or None
        data["modulo"] = numerals(self.modulo) or None
        plain = "decay about claim max_pieces lower_bound minimal rule signal reason solver_answer engine method"
        data |= {key: getattr(self, key) for key in plain.split()}
        data |= {"seconds": round(self.seconds, 4), "stats": asdict(self.stats), "notes": list(self.notes) or None}
        return {key: value for key, value in data.items() if value is not None}

    def verdict(self) -> str:
        """The answer in one sentence."""
        if self.status is Status.UNKNOWN:
            bound = f"; every function needs at least {counted(self.lower_bound, 'piece')}" if self.lower_bound else ""
            unsettled = f"; the {self.time}-time system is not settled" if self.time else ""
            return f"Unknown: {self.reason}{unsettled}{bound}."
        if self.status is Status.INVALID:
            return f"Invalid: {self.reason}{time_text(self.time)}."
        if self.claim is not None:
            return f"Valid certificate: {self._statement(self.claim)}."
        opening = {Status.FOUND: "Found", Status.VALID: "Valid", Status.NONE_ROBUST: "None robust"}
        opening |= {Status.STABLE: "Stable", Status.UNSTABLE: "Unstable", Status.SAFE: "Safe", Status.UNSAFE: "Unsafe"}
        opening |= {Status.AT_MOST: "Bounded", Status.AT_LEAST: "Reached"}
        return f"{opening.get(self.status, 'None')}: {self._statement(self.status)}."

    def _statement(self, status: Status) -> str:
        system = f"the {self.time}-time system" if self.time else "the system"
        system += modulo_text(self.modulo)
        stable = f"exponentially stable{' in time' * bool(self.decay)}{self.proviso}"
        if self.equilibrium is not None:
            return self._about_equilibrium(system, f"the equilibrium {_point(self.equilibrium)}")
        if self.is_about_safety:
            return self._about_safety(system, status)
        if status is Status.BOUNDED:
            is_stable = f" is {stable}, and" * (self.stability == "stable")
            return f"{system}{is_stable} obeys an exponential bound"
        if self.function is not None:
            count = counted(self.function.size, "piece")
            if len(self.function.locations) > 1:
                count = f"at most {count} in each of {len(self.function.locations):,} locations"
            if self.minimal:
                count += ", the fewest possible"
            elif self.lower_bound is not None:
                count += f", and every such function needs at least {self.lower_bound:,}"
            return f"{system} is {stable}, by a polyhedral Lyapunov function with {count}"
        if status is Status.STABLE:
            return f"{system} is {stable}, by {_MEANS[self.rule or '']}"
        if status is Status.UNSTABLE:
            return f"{system} has a trajectory that does not tend to 0"
        if self.stability == "unstable":
            system += " is unstable (not asymptotically stable), and"
        function = "polyhedral Lyapunov function"
        if self.rate is not None:
            function += f" of a {self.gauge.beaten} {numeral(self.rate)}" + " (with the time in dwells)" * self.is_timed
            if self.is_rate_limit:
                return f"{system} has no {function}, and some trajectory does not beat that"
        if status is Status.NONE_CONVEX:
            return f"{system} has no {function}, with any number of pieces"
        size = f"{function} with at most {counted(self.max_pieces or 0, 'piece')}"
        if self.certificate and any(key.lower() == "edges" for key in self.certificate.data["system"]):
            size += " at each location"
        if status is Status.NONE:
            return f"{system} has no {size}"
        if self.epsilon is None:
            return f"CBC found no {size} for {system} within its tolerance; a fragile one may exist"
        return f"{system} has no {numeral(self.epsilon)}-robust {size}; a fragile one may exist"

    def _about_safety(self, system: str, status: Status) -> str:
        keys, steps = self._system_keys, len(self.trajectory or ()) - 1
        offence = " or ".join(
            ["leaves the safe set"] * ("safe" in keys) + ["enters the unsafe set"] * ("unsafe" in keys)
        )
        when = "" if steps < 0 else f", after {counted(steps, 'step')}" if steps else ", at its very start"
        means = f", by an invariant with {self.invariant.size}" if self.invariant else ""
        means += ", by its impulse response" * (self.rule == "response")
        texts = self.bound_texts()
        if status is Status.AT_LEAST:
            return f"a trajectory of {system} from its initial set gets to {' or '.join(texts[:_MOST_BOUNDS])}{when}"
        if status is Status.AT_MOST:
            said = " and ".join(texts) if len(texts) <= _MOST_BOUNDS else f"{len(texts):,} bounds"
            return f"every trajectory of {system} from its initial set keeps to {said}{self.proviso}{means}"
        if status is Status.UNSAFE:
            return f"a trajectory of {system} from its initial set {offence}{when}"
        if self.rule == "largest" and self.invariant:
            return (
                f"the set with {self.invariant.size} is the largest invariant of {system} within the safe set: no "
                f"trajectory from it ever {offence}, and from every other state some trajectory does"
            ) + "; it holds the initial set" * self.has_initial
        return f"no trajectory of {system} from its initial set ever {offence}{self.proviso}{means}"

    def bound_texts(self) -> list[str]:
        relation = ">=" if Status.AT_LEAST in (self.status, self.claim) else "<="
        return [
            f"{form_text(case.value, self.columns)} {relation} {decimal_text(bound)}"
            + "".join(f" where {form_text(wall, self.columns)} >= 0" for wall in case.where[:1])
            + "".join(f" and {form_text(wall, self.columns)} >= 0" for wall in case.where[1:])
            for case, bound in self.bounds
        ]

    def _about_equilibrium(self, system: str, point: str) -> str:
        if self.rule == "global":
            return f"every trajectory of {system} tends to {point}{self.proviso}, exponentially and from any start"
        if self.rule == "region" and self.invariant:
            return (
                f"{point} of {system} is exponentially stable, and every trajectory from the initial set tends to it"
                f"{self.proviso}, by a region of attraction with {self.invariant.size}"
            )
        if self.rule == "local":
            return f"{point} of {system} is not asymptotically stable, even from starts that are as near as one likes"
        assert self.trajectory
        start = _point(tuple(map(mpq, self.trajectory[0]["state"]))) + " in the initial set" * self.has_initial
        end = "it comes to rest elsewhere" if self.rule == "rest" else "it comes into a set that it never leaves"
        return f"from {start}, {system} has a trajectory that does not tend to {point}: {end}"

    @property
    def gauge(self) -> DecayRate:
        return gauge_of(self.time)

    @property
    def proviso(self) -> str:
        """What every sentence about trajectories must add."""
        return " while it stays in the domains" if self.covers == WITHIN_DOMAINS else ""

    def bound(self) -> str | None:
        """The exponential bound on a trajectory, rounded to the safe side."""
        if self.overshoot is None:
            return None
        factors = [rounded_text(self.overshoot, up=True)]
        if self.decay_rate is not None:
            factors.append(f"exp({exponent_text(self.decay_rate)} t)")
        if self.growth_factor is not None and not self.decay:
            factors.append(f"{factor_text(self.growth_factor)}^k")
        now, start = self.gauge.now, self.gauge.start
        after = ", after k jumps" * (self.time == "hybrid" and not self.decay) + ", outside the dwells" * self.is_timed
        now, start = (f"{text} - equilibrium" if self.equilibrium else text for text in (now, start))
        return f"|{now}| <= {' * '.join(factors)} * |{start}| in the maximum norm{after}{self.proviso}"

    def bound_caveat(self) -> str | None:
        """Only `rate` looks for the best bound."""
        if self.overshoot is None or Status.BOUNDED in (self.status, self.claim) or self.growth_factor == 0:
            return None
        return "This bound may be far from the best." + " `exactlyap rate` brackets the best rate." * (
            not self.equilibrium
        )

    def __repr__(self) -> str:
        return f"<Result {self.verdict()}>"

    def _repr_markdown_(self) -> str:
        verdict = "".join(c if c.isalnum() or c in " ,.:;-" else f"&#{ord(c)};" for c in self.verdict())
        bound = self.bound() and f"`{self.bound()}`"
        parts = [f"**{verdict}**", bound, self.bound_caveat(), self.function and self.function._repr_latex_()]
        return "\n\n".join(part for part in parts if part)


def _point(point: Vector) -> str:
    """Rounded, if its numbers are long."""
    if all(len(numeral(value)) <= _LONGEST_EXACT for value in point):
        return point_text(point)
    return "near " + point_text(tuple(mpq(brief_number(value)) for value in point))


def modulo_text(directions: Matrix) -> str:
    """To follow the word "system"."""
    named = [*map(point_text, directions[:4]), *["more"] * (len(directions) > 4)]
    return f" modulo {' and '.join(named)}" if named else ""


def time_text(time: str | None) -> str:
    """For the end of a sentence that does not name the system."""
    return f", for {_MOTIONS[time]} in {time} time" if time else ""


def factor_text(factor: Rational, up: bool = True) -> str:
    """A growth factor, with enough digits to tell it from 1."""
    if factor in (0, 1):
        return str(factor)
    return rounded_text(factor, up=up, digits=max(4, 2 - decimal_exponent(abs(1 - factor))))


def exponent_text(decay_rate: Rational) -> str:
    """The a of exp(at), rounded up."""
    if decay_rate > 0:
        return f"-{rounded_text(decay_rate)}"
    return rounded_text(-decay_rate, up=True) if decay_rate else "0"
