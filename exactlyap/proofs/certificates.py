"""Writing findings down as certificates, and having the checker read them back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from exactlyap import checker
from exactlyap.deadline import Deadline
from exactlyap.errors import PastLimit, Refused, Unconfirmed
from exactlyap.exact.checker_numbers import as_mpq
from exactlyap.exact.linear import dense, negated, sparse
from exactlyap.exact.rational import Rational, Vector, mpq, numeral, primitive, short_near
from exactlyap.model.function import Function
from exactlyap.model.invariant import Invariant
from exactlyap.model.mode import numerals
from exactlyap.model.outputs import Bound, Case
from exactlyap.model.polyhedra import CONSTANT
from exactlyap.model.result import ALL_TRAJECTORIES, WITHIN_DOMAINS, Certificate, Result, Status
from exactlyap.model.system import IN_BOTH, IN_TIME, System
from exactlyap.proofs.findings import Finding, Found, Refutation, Safety, Stable
from exactlyap.verifier.coverage import coverage
from exactlyap.verifier.evidence import Line

_SHOWN_PRECISION = mpq(1, 10**15)


def certify(system: System, finding: Finding | Stable | Safety) -> Result:
    """The only source of certified results: each is made from what the checker says that it proved."""
    if isinstance(finding, Safety):
        return _about_sets(system, finding)
    if isinstance(finding, Found):
        (claim, proof), is_newer = _function_claim(system, finding), finding.validity.has_remainders
    elif isinstance(finding, Stable):
        claim = {"status": "stable", **_numerals(finding, "decay_rate", "growth_factor")}
        proof, is_newer = {"rule": finding.rule, **finding.body}, True
    else:
        claim, proof = {"status": str(finding.status)}, _refutation_proof(finding)
        if finding.max_pieces is not None:
            claim["max_pieces"] = finding.max_pieces
        claim |= _numerals(finding, "epsilon", "rate")
        is_newer = finding.rate is not None or finding.rule in ("cycle", "turn")
    # The oldest format that serves, as checkers that read only that are in people's hands.
    version = 2 if is_newer or not system.is_plain else 1
    has_tail = isinstance(finding, Found) and finding.validity.has_bounded_tail
    if checker.needs_format_3(proof) or has_tail or system.counts_only_time:
        version = 3
    data = {"format": version, "system": system.to_dict(with_sets=False), "claim": claim, "proof": proof}
    if not isinstance(finding, Refutation) and (remarks := _remarks(system, finding)):
        data["remarks"] = remarks
    if cause := missed_paths(system, proof):
        raise Refused(cause)
    return _checked(data)


def _about_sets(system: System, finding: Safety) -> Result:
    """Where the hazards stand for bounds, the claim is about those."""
    claim, left_out, d = finding.claim, ["output", "equilibrium"], system.dimension
    if system.bounds:
        bounds = [
            {"value": numerals(dense(case.value, system.width)), "bound": numeral(bound)}
            | ({"where": [as_row(dense(wall, d + 1)) for wall in case.where]} if case.where else {})
            for case, bound in system.bounds
        ]
        claim = claim | {"status": "at-most" if claim["status"] == "safe" else "at-least", "bounds": bounds}
        left_out += ["safe", "unsafe"]
    about = {key: value for key, value in system.to_dict().items() if key not in left_out}
    result = _checked({"format": 3, "system": about, "claim": claim, "proof": finding.proof}, finding.is_rounded)
    if cause := missed_values(system, result.invariant):
        raise Refused(cause)
    return result


def as_row(form: Vector) -> list[str]:
    """The [c, b] of c·x ≤ b, from a form in (x, 1) that is ≥ 0."""
    return [numeral(value) for value in (*negated(form[:-1]), form[-1])]


def as_asked(system: System, result: Result) -> System:
    """With the sets that the result is about."""
    if result.bounds:
        return system.with_bounds(result.bounds)
    has_no_default = result.rule == "largest" or result.equilibrium is not None
    return system.asking(starts=system.given_sets["initial"]) if has_no_default else system


def missed_paths(system: System, proof: dict[str, Any]) -> str | None:
    """Why a proof about the ends of the intervals does not cover the values between. The checker sees only the ends."""
    if system.hides_paths and (checker.word(proof, "rule") == "words" or "lookahead" in proof):
        return "the proof follows paths through the domains, so it covers only the ends of a map's interval"
    return None


def missed_values(system: System, invariant: Invariant | None) -> str | None:
    if system.has_interval_maps and invariant and not invariant.is_convex:
        return "the invariant has several cells at a location, so it covers only the ends of a map's interval"
    return None


def unshifted(system: System, rate: Rational, result: Result) -> Result:
    """A certified answer about `system.shifted(rate)`, as one about the system itself."""
    assert result.certificate
    data = result.certificate.data
    claim = data["claim"] | {"rate": numeral(rate)} | ({"status": "bounded"} if result.stability == "stable" else {})
    about = system.asking(decay=IN_TIME if "decay" in data["system"] else IN_BOTH).to_dict(with_sets=False)
    return _checked(data | {"format": max(2, data["format"]), "system": about, "claim": claim})


def restated(system: System, claim: dict[str, Any], proof: dict[str, Any]) -> Result:
    """What a proof about a system that stands in for this one shows about it."""
    return _checked({"format": 3, "system": system.to_dict(with_sets=False), "claim": claim, "proof": proof})


def _checked(data: dict[str, Any], is_rounded: bool = False) -> Result:
    clock = Deadline()
    try:
        proved = checker.check(data)
    except checker.Unreadable as error:
        raise PastLimit(error) from None
    except checker.Rejected as error:
        if is_rounded:
            raise Unconfirmed(f"rounding errors are too large for the proof ({error})") from None
        if str(error).startswith("proof.dwells") and "pieces" in data["claim"]:  # those lines rest on floating point
            raise Unconfirmed(f"rounding errors are too large for the proof of a dwell ({error})") from None
        raise Refused(f"the checker refused a certificate that exactlyap made itself ({error})") from None
    return replace(proved_result(proved, data), seconds=clock.elapsed)


def with_lower_bound(found: Result, lower: Result | None) -> Result:
    """One certificate from two about the same system. The checker took each, and would only repeat that."""
    assert found.certificate
    data, bound = found.certificate.data, 1
    if lower and lower.certificate and lower.max_pieces:
        bound = lower.max_pieces + 1
        data = data | {"proof": data["proof"] | {"lower_bound": lower.certificate.data["proof"]}}
    data = data | {"claim": data["claim"] | {"lower_bound": bound}}
    return replace(found, certificate=Certificate(data), lower_bound=bound)


def _numerals(finding: object, *keys: str) -> dict[str, str]:
    return {key: numeral(getattr(finding, key)) for key in keys if getattr(finding, key) is not None}


def _remarks(system: System, found: Found | Stable) -> dict[str, Any]:
    remarks: dict[str, Any] = {}
    if isinstance(found, Found) and found.witnesses and system.dimension == 2 and len(system.locations) == 1:
        remarks["witnesses"] = [list(map(str, point)) for point in found.witnesses]
    if cover := coverage(system).cover:
        remarks["cover"] = cover
    return remarks


def proved_result(proved: checker.Proved, data: dict[str, Any]) -> Result:
    d = len(proved.variables)
    groups = [
        tuple(dense(((k, as_mpq(value)) for k, value in piece.items()), d) for piece in group)
        for group in proved.pieces or ()
    ]
    covers = None
    if proved.is_covered is not None:
        covers = ALL_TRAJECTORIES if proved.is_covered else WITHIN_DOMAINS
    return Result(
        Status(proved.status),
        certified=True,
        certificate=Certificate(
            {key: _lowered(part) if key in ("claim", "proof") else part for key, part in _lowered(data).items()}
        ),
        function=Function.from_groups(groups, proved.variables, proved.locations) if groups else None,
        growth_factor=as_mpq(proved.growth_factor),
        decay_rate=as_mpq(proved.decay_rate),
        overshoot=as_mpq(proved.overshoot),
        epsilon=as_mpq(proved.epsilon),
        rate=as_mpq(proved.rate),
        is_timed=proved.is_timed,
        decay=IN_TIME if proved.in_time else None,
        is_rate_limit=proved.is_rate_limit,
        max_pieces=proved.max_pieces,
        lower_bound=proved.lower_bound,
        rule=proved.rule,
        stability=proved.stability,
        time=proved.time,
        covers=covers,
        modes_at_fault=proved.instability.modes if proved.instability else None,
        cause=proved.instability.cause if proved.instability else None,
        is_about_safety=proved.status in checker.RULES_FOR_SETS,
        equilibrium=proved.equilibrium and tuple(map(as_mpq, proved.equilibrium)) or None,
        bounds=tuple(map(_bound, proved.bounds or ())),
        columns=(*proved.variables, CONSTANT, *_lowered(_lowered(data)["system"]).get("disturbances", ())),
        invariant=_invariant(proved),
        trajectory=_trajectory(proved, _lowered(data)),
    )


def _bound(bound: checker.Bound) -> Bound:
    walls = (sparse((*(-as_mpq(value) for value in row[:-1]), as_mpq(row[-1]))) for row in bound.where)
    return Bound(Case(sparse(map(as_mpq, bound.value)), tuple(walls)), as_mpq(bound.bound))


def _invariant(proved: checker.Proved) -> Invariant | None:
    if proved.cells is None:
        return None
    cells = [(location, tuple(tuple(map(as_mpq, row)) for row in rows)) for location, rows in proved.cells]
    return Invariant.of(cells, proved.variables, proved.locations)


def _trajectory(proved: checker.Proved, data: dict[str, Any]) -> list[dict[str, Any]] | None:
    """From the first flow on, the states are rounded."""
    if proved.states is None:
        return None
    system, proof = checker.read_system(data["system"]), _lowered(data["proof"])
    location, is_exact, points = proof.get("location", 0), True, []
    for (*state, below), step in zip(proved.states, [*map(_lowered, proof["steps"]), {}]):
        values = [mpq(value, below) for value in state]
        values = [short_near(v, abs(v) * _SHOWN_PRECISION) if v and not is_exact else v for v in values]
        point: dict[str, Any] = {"state": list(map(numeral, values))}
        point |= {"location": system.locations[location]} if len(system.locations) > 1 else {}
        if step:
            _, location, point["mode"] = system.edges[step["edge"]]
            point["disturbance"] = [numeral(as_mpq(checker.number(w, ""))) for w in step.get("disturbance", ())]
        if "duration" in step:
            time, is_exact = as_mpq(checker.number(step["duration"], "")), False
            point["duration"] = numeral(short_near(time, time * _SHOWN_PRECISION) if "until" in step else time)
        points.append(point)
    return points


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}


def _function_claim(system: System, found: Found) -> tuple[dict[str, Any], dict[str, Any]]:
    validity = found.validity
    claim = {"status": "found", "pieces": Function.of(system, found.pieces).to_rows()}
    proof: dict[str, Any] = {"rule": "function", "mu": numeral(validity.mu)}
    proof["positivity"] = list(map(bound_line, validity.positivity))
    if validity.decrease:
        claim["decay_rate"] = numeral(validity.decay_rate)
        proof["decrease"] = list(map(_integer_line, validity.decrease))
    if validity.jumps:
        claim["growth_factor"] = numeral(validity.growth_factor)
        proof["jumps"] = [line and bound_line(line) for line in validity.jumps]
    return claim, proof | validity.dwells


def bound_line(line: Line) -> list[Any]:
    """The checker adds up b by itself."""
    a, _, weights, walls = _integer_line(line._replace(b=0))
    return [a, weights, walls]


def _integer_line(line: Line) -> list[Any]:
    """Each identity is homogeneous, so it can be scaled to coprime integers."""
    values = map(str, primitive([line.a, line.b, *(y for _, y in line.pieces), *(z for _, z in line.walls)]))
    a, b = next(values), next(values)
    pieces = [(j, next(values)) for j, _ in line.pieces]
    walls = [(r, next(values)) for r, _ in line.walls]
    return [a, b, [[j, y] for j, y in pieces if y != "0"], [[r, z] for r, z in walls if z != "0"]]


def _refutation_proof(refutation: Refutation) -> dict[str, Any]:
    points = {} if refutation.points is None else {"points": [list(map(str, x)) for x in refutation.points]}
    return {"rule": refutation.rule, **points, **refutation.body}
