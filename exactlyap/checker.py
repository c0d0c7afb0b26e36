"""The stand-alone checker of exactlyap certificates: the only code that a reader of a certificate has to trust.

    python -I -S checker.py CERT [--system SYSTEM.json] [--json]

It uses the standard library alone, does no search, and has one function for each proof rule. docs/certificates.md
specifies the format and says why each rule is sound. Exit codes: 0 valid, 3 invalid, 2 unreadable.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fractions import Fraction
from math import isqrt, lcm
from operator import mul
from typing import Any, TypeAlias

FORMAT = 1
TIME = "continuous"

MAX_BYTES = 512 * 2**20
MAX_DIMENSION = 10_000
MAX_DENSE_DIMENSION = 40  # for the rules that multiply matrices
MAX_MODES = 100_000
MAX_PIECES = 1_000_000
MAX_DIGITS = 200_000
MAX_EXPONENT = 1_000
MAX_RAYS = 4_096
MAX_CONFLICT = 1_000
MAX_ORBIT_BITS = 400_000
MAX_WORK = 400_000_000  # rough arithmetic steps, wherever a few bytes could ask for many

Number: TypeAlias = Any  # an int or a Fraction, never a float
Sparse = dict[int, Number]
Matrix = list[list[int]]


class Rejected(Exception):
    """The certificate does not prove its claim."""


class Unreadable(Exception):
    """The file is no certificate at all, or is past a limit."""


def norm(values: Iterable[Any]) -> Number:
    return sum(map(abs, values))


def require(condition: object, place: str, cause: str) -> None:
    if not condition:
        raise Rejected(f"{place}: {cause}")


def within(count: int, limit: int, place: str, what: str) -> None:
    if count > limit:
        raise Unreadable(f"{place}: too many {what}: the limit is {limit:,}")


def affordable(work: int, place: str) -> None:
    within(work, MAX_WORK, place, "steps of checking")


# Reading ------------------------------------------------------------------------------------------------------------

NUMERAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+)|/([0-9]+))?")


def digits(text: str) -> int:
    """int(text), in halves so as to stay below Python's limit on digits."""
    half = len(text) // 2
    return int(text) if len(text) <= 600 else digits(text[:-half]) * 10**half + digits(text[-half:])


def divide(above: Number, below: Number) -> Number:
    """An exact quotient, kept as an int where possible because ints are many times faster."""
    return above // below if above % below == 0 else Fraction(above, below)


def number(value: Any, place: str) -> Number:
    if type(value) is int:
        return value
    if type(value) is str and len(value) <= 600 and value.isascii() and value.removeprefix("-").isdigit():
        return int(value)
    match = NUMERAL.fullmatch(value.strip().replace("\u2212", "-")) if type(value) is str else None
    if not match:
        raise Rejected(f"{place}: expected an exact number")
    within(len(value), MAX_DIGITS, place, "digits")
    sign, before, after, exponent, below = match.groups("")
    power = int(exponent or 0) if len(exponent) < 12 else MAX_EXPONENT + 1
    within(abs(power), MAX_EXPONENT, place, "powers of ten in the exponent")
    divisor = digits(below or "1") * 10 ** (len(after) + max(0, -power))
    require(divisor, place, "division by zero")
    return divide((-1 if sign == "-" else 1) * digits(before + after) * 10 ** max(0, power), divisor)


def nonnegative(value: Any, place: str) -> Number:
    result = number(value, place)
    require(result >= 0, place, "a multiplier is negative")
    return result


def index(value: Any, size: int, place: str) -> int:
    if type(value) is not int or not 0 <= value < size:
        raise Rejected(f"{place}: expected an index from 0 to {size - 1}")
    return value


def count(value: Any, place: str) -> int:
    result = number(value, place)
    require(type(result) is int and result >= 1, place, "expected a positive whole number")
    within(int(result), MAX_PIECES, place, "of these")
    return int(result)


def items(value: Any, place: str, length: int | None = None) -> list[Any]:
    if type(value) is not list or length not in (None, len(value)):
        raise Rejected(f"{place}: expected a list" + (f" of {length}" if length is not None else ""))
    return value


def fields(value: Any, place: str, required: str, optional: str = "") -> dict[str, Any]:
    """An object with exactly the known keys, in any letter case."""
    require(type(value) is dict, place, "expected an object")
    found = {str(key).lower(): item for key, item in value.items()}
    require(len(found) == len(value), place, "a key appears twice")
    known = (required + " " + optional).split()
    for key in found:
        if key not in known:
            hints = "".join(f"; did you mean {close!r}?" for close in get_close_matches(key[:50], known, 1))
            raise Rejected(f"{place}: unknown key {key[:50]!r}{hints}")
    for key in required.split():
        require(key in found, place, f"the key {key!r} is missing")
    return found


def word(value: Any, key: str) -> str:
    """The text under `key`, which decides what other keys the object may have."""
    found = [item for name, item in value.items() if str(name).lower() == key] if type(value) is dict else []
    return found[0].strip().lower() if found and type(found[0]) is str else ""


def vector(value: Any, size: int, place: str) -> list[Number]:
    return [number(entry, place) for entry in items(value, place, size)]


def multipliers(value: Any, size: int, place: str) -> list[tuple[int, Number]]:
    """A sparse nonnegative vector, as pairs of an index and a value."""
    pairs = [items(pair, place, 2) for pair in items(value, place)]
    return [(index(at, size, place), nonnegative(weight, place)) for at, weight in pairs]


def parse(raw: bytes | bytearray) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) != len(pairs):
            raise Unreadable("a key appears twice in one object")
        return result

    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeError:
        text = raw.decode("cp1252", "replace")  # no number depends on the code page
    try:
        return json.loads(text, parse_float=str, parse_constant=str, object_pairs_hook=unique)
    except RecursionError:
        raise Unreadable("the file is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno}, column {error.colno}: not JSON, or cut off: {error.msg}") from None
    except ValueError:
        raise Unreadable("an integer is too long: write it as a string") from None


def load(path: Any) -> Any:
    try:
        with open(path, "rb") as file:
            within(os.fstat(file.fileno()).st_size, MAX_BYTES, "the file", "bytes")
            raw = bytearray()
            while chunk := file.read(2**20):
                raw += chunk
                within(len(raw), MAX_BYTES, "the file", "bytes")
        return parse(raw)
    except OSError as error:
        raise Unreadable(f"cannot read: {error.strerror}") from None


# Systems ------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Domain:
    rows: tuple[tuple[tuple[int, Number], ...], ...]
    support: frozenset[int] | None

    def holds(self, x: Sparse) -> bool:
        inside = self.support is None or self.support.issuperset(x)
        return inside and all(sum(h * x.get(k, 0) for k, h in row) >= 0 for row in self.rows)

    def axes(self, dimension: int) -> Iterable[int]:
        return range(dimension) if self.support is None else self.support

    def has_all_axes(self, dimension: int) -> bool:
        return self.support is None or len(self.support) == dimension

    def is_whole_space(self, dimension: int) -> bool:
        return self.has_all_axes(dimension) and not any(self.rows)


@dataclass(frozen=True)
class Mode:
    entries: tuple[tuple[int, int, int], ...]  # row, column and value, of the flow times `scale`
    scale: int
    domain: Domain

    def backwards(self, x: Sparse) -> Sparse:
        """-Ax, times `scale`."""
        result: Sparse = {}
        for i, j, value in self.entries:
            result[i] = result.get(i, 0) - value * x.get(j, 0)
        return result


@dataclass(frozen=True)
class System:
    dimension: int
    everywhere: bool
    modes: tuple[Mode, ...]
    domains: dict[Domain, list[int]]
    variables: tuple[str, ...]

    @property
    def goal(self) -> str:
        return "polyhedral Lyapunov function" + ("" if self.everywhere else " (positive on the domains)")

    def are_unrestricted(self, modes: Iterable[int]) -> bool:
        return all(self.modes[q].domain.is_whole_space(self.dimension) for q in modes)


def read_system(data: Any) -> System:
    top = fields(data, "system", "modes", "name source positivity pieces variables")
    positivity = word(top, "positivity") if "positivity" in top else "everywhere"
    require(positivity in ("everywhere", "domains"), "system.positivity", "expected everywhere or domains")
    within(len(items(top["modes"], "system.modes")), MAX_MODES, "system.modes", "modes")
    given = [fields(mode, f"system.modes[{q}]", "flow", "domain support name") for q, mode in enumerate(top["modes"])]
    require(given, "system.modes", "there is no mode")
    names = items(top["variables"], "system.variables") if "variables" in top else None
    size = len(items(given[0]["flow"], "system.modes[0].flow") if names is None else names)
    within(size, MAX_DIMENSION, "system", "variables")
    column = {name: k for k, name in enumerate(names or (f"x{k + 1}" for k in range(size))) if type(name) is str}
    require(len(column) == size > 0, "system.variables", "expected distinct names, at least one")

    def position(name: Any, place: str) -> int:
        require(type(name) is str and name in column, place, "a name is not among the variables")
        return column[name]

    def listed(value: Any, place: str) -> Iterable[tuple[int, Any]]:
        if type(value) is dict:
            return [(position(name, place), entry) for name, entry in value.items()]
        return enumerate(items(value, place, size))

    def row(value: Any, place: str) -> tuple[tuple[int, Number], ...]:
        return tuple(sorted((k, exact) for k, entry in listed(value, place) if (exact := number(entry, place))))

    modes = []
    domains: dict[Domain, list[int]] = {}
    for q, mode in enumerate(given):
        place = f"system.modes[{q}]"
        flow = sorted((i, j, a) for i, line in listed(mode["flow"], place) for j, a in row(line, place))
        scale = lcm(*(a.denominator for _, _, a in flow))
        support = frozenset(position(name, place) for name in items(mode.get("support", []), place))
        rows = tuple(row(line, place) for line in items(mode.get("domain", []), place))
        domain = Domain(rows, support if "support" in mode else None)
        modes.append(Mode(tuple((i, j, int(a * scale)) for i, j, a in flow), scale, domain))
        domains.setdefault(domain, []).append(q)
    return System(size, positivity == "everywhere", tuple(modes), domains, tuple(column))


def meaning(system: System) -> Any:
    """What is left of a system when the order of modes and rows, and the scale of domain rows, are ignored."""

    def walls(domain: Domain) -> frozenset[Any]:
        return frozenset(tuple((k, divide(h, abs(row[0][1]))) for k, h in row) for row in domain.rows if row)

    modes = {(mode.entries, mode.scale, mode.domain.support, walls(mode.domain)) for mode in system.modes}
    return system.dimension, system.everywhere, modes


# A function exists --------------------------------------------------------------------------------------------------


def balances(total: list[Number], weights: Any, scale: int, domain: Domain, place: str) -> None:
    """Require total = scale·Hᵀz on the support for the given z ≥ 0, so that total·x ≥ 0 on the domain."""
    for at, z in multipliers(weights, len(domain.rows), place):
        for k, h in domain.rows[at]:
            total[k] -= scale * z * h
    left = total if domain.support is None else (total[k] for k in domain.support)
    require(not any(left), place, "the multipliers do not add up")


def rule_positivity(system: System, pieces: list[list[Number]], mu: Number, proof: Any) -> None:
    """V(x) ≥ μ‖x‖∞, from a·s·x_k ≤ Σ w_j c_j·x for each axis k and sign s."""
    needed = [Domain((), None)] if system.everywhere else list(system.domains)
    lines = iter(enumerate(items(proof, "proof.positivity")))
    for domain in needed:
        for k, sign in ((k, sign) for k in sorted(domain.axes(system.dimension)) for sign in (1, -1)):
            at, line = next(lines, (None, None))
            require(at is not None, "proof.positivity", "an axis or a domain is missing")
            place = f"proof.positivity[{at}]"
            a, weights, walls = items(line, place, 3)
            a, weights = number(a, place), multipliers(weights, len(pieces), place)
            require(a > 0 and mu * sum(w for _, w in weights) <= a, place, "the bound is weaker than mu")
            total: list[Number] = [0] * system.dimension
            for axis in domain.axes(system.dimension):
                total[axis] = sum(w * pieces[j][axis] for j, w in weights)
            total[k] -= a * sign
            balances(total, walls, 1, domain, place)
    require(next(lines, None) is None, "proof.positivity", "there are more lines than axes")


def rule_decrease(system: System, pieces: list[list[Number]], rate: Number, proof: Any) -> None:
    """Where c_i is maximal, a·c_i·Ax + b·c_i·x ≤ 0 with b ≥ rate·a. If a = 0, c_i is maximal nowhere but at 0."""
    lines = items(proof, "proof.decrease (a line for each mode and piece)", len(system.modes) * len(pieces))
    for at, line in enumerate(lines):
        mode, piece, place = system.modes[at // len(pieces)], pieces[at % len(pieces)], f"proof.decrease[{at}]"
        a, b, weights, walls = items(line, place, 4)
        a, b = nonnegative(a, place), number(b, place)
        require(b > 0 and b * rate.denominator >= a * rate.numerator, place, "the decay is slower than claimed")
        weights = [(j, y * mode.scale) for j, y in multipliers(weights, len(pieces), place)]
        own = -b * mode.scale - sum(y for _, y in weights)
        total: list[Number] = [0] * system.dimension
        for k in mode.domain.axes(system.dimension):
            total[k] = own * piece[k]
            for j, y in weights:
                total[k] += y * pieces[j][k]
        for i, j, value in mode.entries:
            total[j] -= a * (value * piece[i])
        balances(total, walls, mode.scale, mode.domain, place)


def require_cover(system: System, steps: Any) -> None:
    """No open cone avoids all the domains. They are closed, so they then cover the space.

    A cell is a list of rows that are all > 0. A step either names a mode, and leaves what lies beyond each wall of
    its domain to later steps; or gives multipliers under which the cell's rows cancel, so that it is empty.
    """
    cells: list[list[tuple[tuple[int, Number], ...]]] = [[]]
    work, place = 0, "remarks.cover"
    for step in items(steps, place):
        require(cells, place, "there are more steps than cells")
        cell = cells.pop()
        if type(step) is int:
            domain = system.modes[index(step, len(system.modes), place)].domain
            require(domain.has_all_axes(system.dimension), place, "a domain is flat")
            walls = [row for row in domain.rows if row]
            affordable(work := work + 10 * len(walls) * (len(cell) + len(walls) + system.dimension), place)
            cells += [[*cell, *walls[:k], tuple((j, -h) for j, h in wall)] for k, wall in enumerate(walls)]
        else:
            weights, total = multipliers(step, len(cell), place), dict[int, Number]()
            affordable(work := work + 10 * len(weights) * system.dimension, place)
            for at, y in weights:
                for j, h in cell[at]:
                    total[j] = total.get(j, 0) + y * h
            require(any(y for _, y in weights) and not any(total.values()), place, "a cell is not shown to be empty")
    require(not cells, place, "a cell is left over")


def covers_space(system: System, remarks: Any) -> bool:
    """Whether the domains are known to leave no gap. A bad remark only leaves that unknown."""
    if any(domain.is_whole_space(system.dimension) for domain in system.domains):
        return True
    if not system.everywhere or type(remarks) is not dict or "cover" not in remarks:
        return False
    try:
        require_cover(system, remarks["cover"])
    except (Rejected, Unreadable):
        return False
    return True


def rounded_up(value: Number) -> str:
    whole = -(-value.numerator // value.denominator)
    return str(whole) if whole < 10**30 else f"2^{whole.bit_length()}"


def rule_function(system: System, claim: dict[str, Any], data: Any, is_covered: bool) -> Proved:
    """Positivity and decrease together give ‖x(t)‖∞ ≤ K·exp(-rate·t)·‖x(0)‖∞."""
    proof = fields(data, "proof", "rule mu positivity decrease", "lower_bound")
    require(word(proof, "rule") == "function", "proof.rule", "a function is proved by the rule 'function'")
    within(len(items(claim["pieces"], "claim.pieces")), MAX_PIECES, "claim.pieces", "pieces")
    pieces = [vector(piece, system.dimension, f"claim.pieces[{i}]") for i, piece in enumerate(claim["pieces"])]
    rate, mu = number(claim["decay_rate"], "claim.decay_rate"), number(proof["mu"], "proof.mu")
    require(pieces, "claim.pieces", "there is no piece")
    require(rate > 0, "claim.decay_rate", "must be positive")
    require(mu > 0, "proof.mu", "must be positive")
    rule_positivity(system, pieces, mu, proof["positivity"])
    rule_decrease(system, pieces, rate, proof["decrease"])
    statement = f"the {len(pieces)} pieces form a {system.goal} with decay rate {str(claim['decay_rate']).strip()}"
    bound = count(claim["lower_bound"], "claim.lower_bound") if "lower_bound" in claim else None
    require(("lower_bound" in proof) == ((bound or 1) > 1), "proof.lower_bound", "it must match claim.lower_bound")
    if bound and bound > 1:
        refute(system, bound - 1, None, proof["lower_bound"], "proof.lower_bound")
        statement += f", and every such function has at least {bound} pieces"
    overshoot = max(1, divide(max(norm(piece) for piece in pieces), mu))
    statement += f"; in {TIME} time, every trajectory obeys |x(t)| <= K exp(-rate t) |x(0)| in the maximum norm"
    statement += f"{'' if is_covered else ' while it stays in the domains'}, with K = {rounded_up(overshoot)}"
    proved = Proved("found", "function", statement, pieces, system.variables, rate, overshoot, bound)
    return replace(proved, stability="stable", is_covered=is_covered)


# No function with m pieces ------------------------------------------------------------------------------------------


class Witnesses:
    """Points at which every Lyapunov function must have a good maximal piece."""

    def __init__(self, system: System, data: Any, place: str) -> None:
        self.system = system
        self.points: list[Sparse] = []
        self.flows: dict[tuple[int, int], Sparse] = {}
        walls = sum(4 + sum(map(len, domain.rows)) for domain in system.domains)
        affordable(len(items(data, place)) * walls, place)
        for p, given in enumerate(data):
            x = {k: value for k, value in enumerate(vector(given, system.dimension, f"{place}[{p}]")) if value}
            applies = system.everywhere or any(domain.holds(x) for domain in system.domains)
            require(x, f"{place}[{p}]", "the origin is no witness")
            require(applies, f"{place}[{p}]", "the point lies in no domain")
            self.points.append(x)

    def rows(self, data: Any, m: int, place: str) -> Iterator[tuple[Number, int, int, int | None, Sparse]]:
        """Each row as (y, p, j, i, g), meaning y times g·(c_j - c_i) > 0, or g·c_j > 0 if i is None."""
        for line in items(data, place):
            require(items(line, place)[1:2] in (["positive"], ["decrease"], ["above"]), place, "unknown kind of row")
            y, kind, p, j, *rest = items(line, place, 4 if line[1] == "positive" else 5)
            y, p, j = number(y, place), index(p, len(self.points), place), index(j, m, place)
            require(y > 0, place, "a multiplier is not positive")
            if kind == "positive":
                yield y, p, j, None, self.points[p]
            elif kind == "above":
                require(index(rest[0], m, place) != j, place, "a piece is not above itself")
                yield y, p, j, rest[0], self.points[p]
            else:
                q = index(rest[0], len(self.system.modes), place)
                mode = self.system.modes[q]
                if (p, q) not in self.flows:
                    require(mode.domain.holds(self.points[p]), place, f"point {p} is not in the domain of mode {q}")
                    self.flows[p, q] = {k: value for k, value in mode.backwards(self.points[p]).items() if value}
                yield divide(y, mode.scale), p, j, None, self.flows[p, q]


def residual(rows: Iterable[tuple[Number, int, int, int | None, Sparse]]) -> Number:
    """‖yᵀG‖₁."""
    total: dict[tuple[int, int], Number] = {}
    for y, _, j, i, g in rows:
        for k, value in g.items():
            total[j, k] = total.get((j, k), 0) + y * value
            if i is not None:
                total[i, k] = total.get((i, k), 0) - y * value
    return norm(total.values())


def length_below(g: Sparse, copies: int) -> Fraction:
    """A lower bound on the Euclidean length of `copies` stacked copies of g."""
    square = copies * sum(value * value for value in g.values())
    return Fraction(isqrt(square.numerator * square.denominator << 128), square.denominator << 64)


def rule_too_few(system: System, m: int, epsilon: Number | None, data: Any, place: str) -> None:
    """Up to d linear forms are all nonpositive along some direction."""
    fields(data, place, "rule")
    require(system.everywhere and m <= system.dimension, place, "needs positivity everywhere and m <= d")


def rule_tree(system: System, m: int, epsilon: Number | None, data: Any, place: str) -> None:
    """Each node shows a set of choices to be contradictory. The last node needs no choice at all.

    A choice (p, j, j) says that piece j is good at point p, and under maximum branching also that it is the only
    maximal one. A choice (p, i, j) of clause branching says that piece j is above piece i there.
    """
    proof = fields(data, place, "rule branching points nodes", "delta")
    require(word(proof, "branching") in ("clause", "maximum"), f"{place}.branching", "expected clause or maximum")
    by_clause = word(proof, "branching") == "clause"
    delta = nonnegative(proof.get("delta", 0), f"{place}.delta")
    if delta:
        require(epsilon is not None and by_clause, place, "delta needs a robust claim and clause branching")
        require(delta**2 * (6 * m - 5) <= (epsilon or 0) ** 2, f"{place}.delta", "too large for epsilon")
    witnesses = Witnesses(system, proof["points"], f"{place}.points")
    conflicts: list[tuple[tuple[int, int, int], ...]] = []
    for at, given in enumerate(items(proof["nodes"], f"{place}.nodes")):
        here = f"{place}.nodes[{at}]"
        if type(given) is list:
            rows = list(witnesses.rows(given, m, here))
            require(rows, here, "the leaf has no row")
            if left := residual(rows):
                slack = delta and delta * sum(y * length_below(g, 1 if i is None else 2) for y, _, _, i, g in rows)
                require(slack > (1 - delta) * left, here, "the multipliers do not add up")
            conflicts.append(tuple({(p, i if by_clause and i is not None else j, j) for _, p, j, i, _ in rows}))
            continue
        node = fields(given, here, "point piece children" if by_clause else "point children")
        p = index(node["point"], len(witnesses.points), here)
        named = {index(node["piece"], m, here)} if by_clause else set()
        conflict, branches = set(), set()
        for j, child in (items(pair, here, 2) for pair in items(node["children"], here)):
            branches.add(index(j, m, here))
            conflict |= set(conflicts[index(child, at, here)]) - {(p, node.get("piece", j), j)}
            within(len(conflict), MAX_CONFLICT, here, "choices in one conflict")
        named.update(piece for _, i, j in conflict for piece in (i, j))
        # One piece that no choice names stands for all such pieces.
        require(len(branches) == m or branches > named, here, "a branch is missing")
        conflicts.append(tuple(conflict))
    require(conflicts and not conflicts[-1], f"{place}.nodes", "the last node does not close the tree")


def cross(u: list[int], v: list[int]) -> int:
    return u[0] * v[1] - u[1] * v[0]


def arc_ratios(rays: list[list[int]], demands: list[list[list[int]]], a: int, one: int) -> Iterator[int]:
    """For b = a, a + 1, ...: inf c·x_(b+1), times `one`, over the c with c·x_a = 1 that are good on a...b."""
    x, y = rays[a]
    low, high = (-1, 0), (1, 0)  # c = ((x, y) + t·(-y, x)) / (x² + y²) with low < t < high; each is a fraction
    for b in range(a, a + len(rays)):
        for u, v in demands[b % len(rays)]:
            along, across = x * u + y * v, x * v - y * u  # we need along + t·across > 0
            if across > 0 and -along * low[1] > low[0] * across:
                low = (-along, across)
            elif across < 0 and along * high[1] < high[0] * -across:
                high = (along, -across)
            elif across == 0 and along <= 0:
                return
        if low[1] and high[1] and low[0] * high[1] >= high[0] * low[1]:
            return
        u, v = rays[(b + 1) % len(rays)]
        along, across = x * u + y * v, x * v - y * u
        above, below = low if across > 0 else high if across < 0 else (0, 1)
        yield max(0, one * (along * below + above * across) // (below * (x * x + y * y))) if below else 0


def rule_chain(system: System, m: int, epsilon: Number | None, data: Any, place: str) -> None:
    """However m pieces share out the rays, V would come back larger after one turn."""
    proof = fields(data, place, "rule points groups")
    require(system.dimension == 2 and system.everywhere, place, "needs the plane and positivity everywhere")
    within(len(items(proof["points"], place)), MAX_RAYS, place, "rays")
    witnesses = Witnesses(system, proof["points"], f"{place}.points")
    require(all(type(v) is int for x in witnesses.points for v in x.values()), place, "rays must be integers")

    def pair(x: Sparse) -> list[int]:
        return [int(x.get(0, 0)), int(x.get(1, 0))]

    rays, size = [pair(x) for x in witnesses.points], len(witnesses.points)
    steps = list(zip(rays, rays[1:] + rays[:1]))
    turns = {(cross(u, v) > 0) - (cross(u, v) < 0) for u, v in steps}
    laps = sum(u < [0, 0] < v for u, v in steps)
    require(turns in ({1}, {-1}) and laps == 1, f"{place}.points", "the rays do not go once round the origin")
    bits = 64 + 2 * max(abs(value) for ray in rays for value in ray).bit_length()
    longest = max((abs(value).bit_length() for mode in system.modes for _, _, value in mode.entries), default=0)
    affordable(size * size * (len(system.modes) + 8) * (1 + (bits + longest) // 200) ** 2, place)
    demands = [
        [pair(x), *(pair(mode.backwards(x)) for mode in system.modes if mode.domain.holds(x))] for x in witnesses.points
    ]
    ratios = [list(arc_ratios(rays, demands, a, 1 << bits)) for a in range(size)]
    # Every split has an arc that holds the last ray; the next arc starts at one of the first `starts` rays.
    starts = max(a + len(ratios[a]) - size + 1 for a in range(size))
    affordable(len(items(proof["groups"], place)) * min(m, size) * (size + sum(map(len, ratios))), place)
    groups = [dict(multipliers(group, size, f"{place}.groups")) for group in items(proof["groups"], f"{place}.groups")]
    require(all(groups), f"{place}.groups", "a group is empty")
    require(set(range(starts)) <= {s for group in groups for s in group}, f"{place}.groups", "a start is missing")
    for at, group in enumerate(groups):
        end = size + max(group) + 1
        require(all(weight < 1 << 2 * bits for weight in group.values()), f"{place}.groups", "a weight is too large")
        least = fresh = {s: int(weight * (1 << bits)) << bits for s, weight in group.items()}
        goals = {s + size: value for s, value in least.items()}
        for _ in range(min(m, end)):  # least[e] bounds V(x_e) from below, over the splits with this many arcs or fewer
            best: list[Any] = [None] * end
            for a, value in fresh.items():
                for e, ratio in enumerate(ratios[a % size][: end - a - 1], a + 1):
                    if best[e] is None or value * ratio < best[e]:
                        best[e] = value * ratio
            reached = {e: value >> bits for e, value in enumerate(best) if value is not None}
            fresh = {e: value for e, value in reached.items() if e not in least or value < least[e]}
            least = least | fresh
        closed = all(e not in least or least[e] > goal for e, goal in goals.items())
        require(closed, f"{place}.groups[{at}]", f"some split into {m} arcs is not ruled out")


# No function at all -------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Instability:
    """Some endless trajectory under these modes does not tend to 0."""

    modes: tuple[int, ...]
    cause: str


def named(modes: Iterable[int]) -> str:
    names = [f"modes[{q}]" for q in modes]
    return " and ".join(names) if len(names) <= 2 else ", ".join(names[:8]) + ", ..." * (len(names) > 8)


def along_a_ray(modes: Iterable[int]) -> Instability:
    used = tuple(sorted(set(modes)))
    how = named(used) if len(used) == 1 else f"a mixture of {named(used)}"
    return Instability(used, f"under {how}, a trajectory keeps to one ray and does not tend to 0")


def by_converse_theorem(system: System, modes: Iterable[int]) -> Instability | None:
    """Modes that may switch freely, and are stable together, do have a polyhedral function."""
    used = tuple(sorted(set(modes)))
    if not system.are_unrestricted(used):
        return None
    if len(used) == 1:
        return Instability(used, f"{named(used)} is unstable alone")
    cause = f"under some switching among {named(used)}, a trajectory does not tend to 0, by the converse theorem"
    return Instability(used, cause)


def rule_no_convex(system: System, data: Any, place: str) -> Instability | None:
    """Piece p is maximal, maybe with ties, and good at point p. These demands contradict each other."""
    proof = fields(data, place, "rule points rows")
    witnesses = Witnesses(system, proof["points"], f"{place}.points")
    rows = list(witnesses.rows(proof["rows"], len(witnesses.points), f"{place}.rows"))
    require(all(p == j for _, p, j, _, _ in rows), f"{place}.rows", "a row is not about its point's own piece")
    require(any(i is None for _, _, _, i, _ in rows), f"{place}.rows", "no row is strict")
    require(not residual(rows), f"{place}.rows", "the multipliers do not add up")
    modes = [q for _, q in witnesses.flows]
    if all(i is None for _, _, _, i, _ in rows):  # then each point's rows cancel alone: Σ y_q A_q x = y·x
        return along_a_ray(modes)
    return by_converse_theorem(system, modes)


def times(left: Matrix, right: Matrix) -> Matrix:
    return [[sum(map(mul, row, column)) for column in zip(*right)] for row in left]


def shifted(matrix: Matrix, amount: int) -> Matrix:
    return [[value + amount * (i == j) for j, value in enumerate(row)] for i, row in enumerate(matrix)]


def characteristic(matrix: Matrix, place: str) -> tuple[list[int], list[Matrix]]:
    """The coefficients of det(tI - M) and of adj(tI - M), highest power first (Faddeev and LeVerrier)."""
    words = 1 + max(abs(value) for row in matrix for value in row).bit_length() // 30
    affordable(len(matrix) ** 5 * words * isqrt(words) // 3, place)
    coefficients, adjugate, term = [1], [], [[0] * len(matrix) for _ in matrix]
    for k in range(1, len(matrix) + 1):
        adjugate.append(shifted(term, coefficients[-1]))
        term = times(matrix, adjugate[-1])
        coefficients.append(-sum(term[i][i] for i in range(len(matrix))) // k)
    return coefficients, adjugate


def mixture(system: System, data: Any, place: str) -> tuple[Matrix, int, list[Domain]]:
    """Σ w_q A_q for weights w > 0, as integers over a common denominator, and the domains of those modes."""
    within(system.dimension, MAX_DENSE_DIMENSION, place, "variables for this rule")
    weights = [(system.modes[q], w) for q, w in multipliers(data, len(system.modes), place)]
    require(weights and all(w > 0 for _, w in weights), place, "expected positive weights")
    require(all(len(list(m.domain.axes(system.dimension))) == system.dimension for m, _ in weights), place, "is flat")
    scale = lcm(*(mode.scale * w.denominator for mode, w in weights))
    total = [[0] * system.dimension for _ in range(system.dimension)]
    for mode, w in weights:
        for i, j, value in mode.entries:
            total[i][j] += value * int(divide(w * scale, mode.scale))
    return total, scale, [mode.domain for mode, _ in weights]


def is_hurwitz(coefficients: list[int]) -> bool:
    """Routh's test, for a polynomial with a positive leading coefficient."""
    upper: list[Any] = coefficients[0::2]
    lower: list[Any] = coefficients[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        ratio = Fraction(upper[0], lower[0])
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0])]
    return True


def rule_unstable_flow(system: System, data: Any, place: str) -> Instability:
    """A mixture of modes that are allowed everywhere has an eigenvalue with a real part ≥ 0."""
    given = fields(data, place, "rule weights")["weights"]
    flow, _, domains = mixture(system, given, f"{place}.weights")
    require(not any(row for domain in domains for row in domain.rows), place, "a mode is not allowed everywhere")
    require(not is_hurwitz(characteristic(flow, place)[0]), place, "the mixture is Hurwitz")
    weights = multipliers(given, len(system.modes), place)
    used, total = tuple(sorted({q for q, _ in weights})), sum(w for _, w in weights)
    if len(used) == 1:
        return Instability(used, f"{named(used)} is unstable alone")
    terms = [f"{float(Fraction(w, total)):.4g}*modes[{q}]" for q, w in weights[:8]] + ["..."] * (len(weights) > 8)
    return Instability(used, f"a mixture of its flows, about {' + '.join(terms)}, is not Hurwitz")


def rule_escape(system: System, data: Any, place: str) -> Instability:
    """Some x ≠ 0 in all the given domains has Σ w_q A_q x = x with w ≥ 0, so no piece is good there.

    x = p_0 + Σ z_j p_j and w_q = centre_q + z_q·radius_q, for z in [-1, 1]^d. The equation reads F + Jz + Q(z) = 0
    with Q bilinear. If z → -J⁻¹(F + Q(z)) keeps z in that box, it has a fixed point (Brouwer).
    """
    proof, d = fields(data, place, "rule points weights"), system.dimension
    within(d, MAX_DENSE_DIMENSION, place, "variables for this rule")
    points = [vector(point, d, f"{place}.points") for point in items(proof["points"], f"{place}.points")]
    lines = [items(line, f"{place}.weights", 3) for line in items(proof["weights"], f"{place}.weights")]
    weights = [
        (system.modes[index(q, len(system.modes), place)], number(w, place), nonnegative(r, place)) for q, w, r in lines
    ]
    require(points and weights and all(w >= r for _, w, r in weights), place, "a weight may be negative")
    require(len(points) - 1 + sum(r > 0 for _, _, r in weights) == d, place, f"expected a box with {d} sides")

    def slack(row: Iterable[tuple[int, Number]]) -> Number:
        center, *sides = (sum(h * point[k] for k, h in row) for point in points)
        return center - norm(sides)

    require(any(slack([(k, sign)]) > 0 for k in range(d) for sign in (1, -1)), place, "the box may hold the origin")
    for mode, _, _ in weights:
        zeros = [[(k, sign)] for k in set(range(d)) - set(mode.domain.axes(d)) for sign in (1, -1)]
        require(all(slack(row) >= 0 for row in (*mode.domain.rows, *zeros)), place, "the box leaves a domain")

    def moved(mode: Mode, factor: Number, point: list[Number]) -> list[Number]:
        back = mode.backwards(dict(enumerate(point)))
        return [divide(-factor * back.get(k, 0), mode.scale) for k in range(d)]

    def residue(point: list[Number]) -> list[Number]:
        return [sum(terms) - x for x, *terms in zip(point, *(moved(mode, w, point) for mode, w, _ in weights))]

    columns = [*map(residue, points[1:]), *(moved(mode, r, points[0]) for mode, _, r in weights if r)]
    others = [residue(points[0]), *(moved(mode, r, point) for mode, _, r in weights if r for point in points[1:])]
    scale = lcm(*(value.denominator for column in columns + others for value in column))
    jacobian, rest = ([[int(value * scale) for value in row] for row in zip(*part)] for part in (columns, others))
    polynomial, adjugate = characteristic(jacobian, place)
    keeps_box = all(norm(row) < abs(polynomial[-1]) for row in times(adjugate[-1], rest))
    require(keeps_box, place, "the box is not shown to hold a solution")
    return along_a_ray(line[0] for line in lines)


def enclose(coefficients: list[int], low: int, high: int, below: int) -> tuple[int, int]:
    """Bounds on below^degree · p(t / below) for 0 ≤ low ≤ t ≤ high."""
    least = most = 0
    for k, coefficient in enumerate(coefficients):
        least = least * (low if least >= 0 else high) + coefficient * below**k
        most = most * (high if most >= 0 else low) + coefficient * below**k
    return least, most


def rule_orbit(system: System, data: Any, place: str) -> Instability | None:
    """Steps x → x - Σ h_q A_q x each raise V, yet take some point v to μv with 0 ≤ μ ≤ 1."""
    proof = fields(data, place, "rule steps points interval")
    steps, bits = [], 0
    for at, given in enumerate(items(proof["steps"], f"{place}.steps")):
        here = f"{place}.steps[{at}]"
        repeats = count(items(given, here, 2)[0], here)
        flow, scale, domains = mixture(system, given[1], here)
        step = shifted([[-value for value in row] for row in flow], scale)
        bits += repeats * (system.dimension * max(scale, *(abs(v) for row in step for v in row))).bit_length()
        within(bits, MAX_ORBIT_BITS, here, "bits in the product of the steps")
        steps += [(step, scale, [row for domain in domains for row in domain.rows])] * repeats
    require(steps, f"{place}.steps", "there is no step")
    affordable(
        sum(system.dimension + len(rows) for _, _, rows in steps) * system.dimension**2 * (2 + bits // 1000), place
    )
    identity = shifted([[0] * system.dimension for _ in range(system.dimension)], 1)
    product, divisor = identity, 1
    for step, scale, _ in steps:
        product, divisor = times(step, product), divisor * scale
    # μ is a root of the characteristic polynomial in the interval, and v = adj(μI - product)·seed its eigenvector.
    ends = vector(proof["interval"], 2, f"{place}.interval")
    require(0 <= ends[0] <= ends[1] <= 1, f"{place}.interval", "must lie within [0, 1]")
    below = lcm(ends[0].denominator, ends[1].denominator)
    affordable(system.dimension**4 * (below.bit_length() // 100) * (bits + below.bit_length()) // 1000, place)
    low, high = (int(end * below) * divisor for end in ends)
    polynomial, adjugate = characteristic(product, place)
    sign_change = enclose(polynomial, low, low, below)[0] * enclose(polynomial, high, high, below)[0] <= 0
    require(sign_change, f"{place}.interval", "the characteristic polynomial keeps its sign")
    seed = vector(items(proof["points"], f"{place}.points", 1)[0], system.dimension, f"{place}.points")
    require(all(type(value) is int for value in seed), f"{place}.points", "the seed must be integers")
    box = [enclose([sum(map(mul, term[k], seed)) for term in adjugate], low, high, below) for k in range(len(seed))]
    excess = max(0, max(abs(end) for side in box for end in side).bit_length() - below.bit_length() - 256)
    box = [(least >> excess, -(-most >> excess)) for least, most in box]
    require(any(least > 0 or most < 0 for least, most in box), place, "the eigenvector may be zero")
    product = identity
    for at, (step, _, rows) in enumerate(steps if any(rows for _, _, rows in steps) else []):
        for row in rows:
            whole = lcm(*(h.denominator for _, h in row))
            pulled = [sum(int(h * whole) * product[k][j] for k, h in row) for j in range(system.dimension)]
            inside = sum(value * side[value < 0] for value, side in zip(pulled, box)) >= 0
            require(inside, place, f"step {at} may start outside its domain")
        product = times(step, product)
    return by_converse_theorem(system, (q for _, lengths in proof["steps"] for q, _ in lengths))


# Claims -------------------------------------------------------------------------------------------------------------

RULES_FOR_M_PIECES = {"too_few": rule_too_few, "tree": rule_tree, "chain": rule_chain}
RULES_FOR_ANY_PIECES: dict[str, Callable[[System, Any, str], Instability | None]] = {
    "no_convex": rule_no_convex,
    "unstable_flow": rule_unstable_flow,
    "escape": rule_escape,
    "orbit": rule_orbit,
}
CLAIM_KEYS = {
    "found": ("status pieces decay_rate", "lower_bound"),
    "none": ("status max_pieces", ""),
    "none-robust": ("status max_pieces epsilon", ""),
    "none-convex": ("status", ""),
}


def refute(system: System, m: int | None, epsilon: Number | None, proof: Any, place: str) -> Instability | None:
    rule = word(proof, "rule")
    if rule in RULES_FOR_ANY_PIECES:
        return RULES_FOR_ANY_PIECES[rule](system, proof, place)
    if rule not in RULES_FOR_M_PIECES or m is None:
        raise Rejected(f"{place}: it names no rule that can prove this claim")
    RULES_FOR_M_PIECES[rule](system, m, epsilon, proof, place)
    return None


@dataclass(frozen=True)
class Proved:
    """What an accepted certificate shows. Nothing else in the file has been checked."""

    status: str
    rule: str
    statement: str
    pieces: list[list[Number]] | None = None
    variables: tuple[str, ...] = ()
    decay_rate: Number | None = None
    overshoot: Number | None = None
    lower_bound: int | None = None
    max_pieces: int | None = None
    epsilon: Number | None = None
    stability: str = "undecided"
    is_covered: bool | None = None  # for a stable system: whether no trajectory can leave the domains
    instability: Instability | None = None


def check(data: Any, about: Any = None) -> Proved:
    """Prove a parsed certificate's claim, or raise Rejected or Unreadable. `about` is a system it must be about."""
    try:
        top = fields(data, "certificate", "format system claim proof", "remarks")
    except Rejected as error:
        raise Unreadable(str(error)) from None
    if type(top["format"]) is not int or top["format"] != FORMAT:
        raise Unreadable(f"format: expected the integer {FORMAT}, as this checker reads format {FORMAT} only")
    system = read_system(top["system"])
    if about is not None:
        given = read_system(about)
        require(meaning(given) == meaning(system), "system", "it is not the given system")
        moved = {a for a, b in zip(system.variables, given.variables) if a != b} & set(given.variables)
        require(not moved, "system.variables", "they are in another order than in the given system")
        system = replace(system, variables=given.variables)
    status, rule = word(top["claim"], "status"), word(top["proof"], "rule")
    require(status in CLAIM_KEYS, "claim.status", f"expected one of {', '.join(CLAIM_KEYS)}")
    claim = fields(top["claim"], "claim", *CLAIM_KEYS[status])
    if status == "found":
        return rule_function(system, claim, top["proof"], covers_space(system, top.get("remarks")))
    m = count(claim["max_pieces"], "claim.max_pieces") if "max_pieces" in claim else None
    epsilon = number(claim["epsilon"], "claim.epsilon") if "epsilon" in claim else None
    require(epsilon is None or 0 < epsilon < 1, "claim.epsilon", "must lie strictly between 0 and 1")
    instability = refute(system, m, epsilon, top["proof"], "proof")
    robust = f"{str(claim['epsilon']).strip()}-robust " if epsilon else ""
    size = f"at most {m}" if m else "any number of"
    statement = f"the {TIME}-time system has no {robust}{system.goal} with {size} pieces; "
    statement += f"it is unstable: {instability.cause}" if instability else "that does not decide its stability"
    proved = Proved(status, rule, statement, max_pieces=m, epsilon=epsilon)
    return replace(proved, stability="unstable", instability=instability) if instability else proved


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check an exactlyap certificate with the standard library alone.")
    parser.add_argument("certificate")
    parser.add_argument("--system", help="a JSON system in rows of numbers that the certificate must be about")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args(arguments)
    path, about = options.system, None
    try:
        if path is not None:
            try:
                read_system(about := load(path))
            except Rejected as error:
                raise Unreadable(error) from None
        path = options.certificate
        proved = check(load(path), about)
        status, text, stability = "valid", proved.statement, proved.stability
    except Rejected as error:
        status, text, stability = "invalid", str(error), "undecided"
    except (Unreadable, MemoryError) as error:
        print(f"error: {path}: {str(error) or 'out of memory'}", file=sys.stderr)
        return 2
    answer = {"status": status, "certified": status == "valid", "proved" if status == "valid" else "reason": text}
    answer["stability"] = stability
    print(json.dumps(answer) if options.json else f"{status}: {text}".encode("ascii", "backslashreplace").decode())
    return 0 if status == "valid" else 3


if __name__ == "__main__":
    sys.exit(main())
