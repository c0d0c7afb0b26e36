"""What is said beside a verdict: gaps in the domains, where a mode came from, and causes that may surprise."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

from exactlyap import checker
from exactlyap.errors import InputError, InputWarning, quoted
from exactlyap.exact.linear import Matrix, SparseRow, negated, sparse
from exactlyap.exact.rational import primitive
from exactlyap.exact.simplex import Row, Simplex
from exactlyap.model.bracket import Bracket
from exactlyap.model.mode import Origin
from exactlyap.model.notation import counted, point_text, wall_text
from exactlyap.model.quotient import Quotient, modulo_line
from exactlyap.model.result import Result
from exactlyap.model.system import System, default_variables
from exactlyap.verifier.coverage import coverage

_MOST_ORIGINS, _MOST_WALLS = 8, 6
IN_TIME_NOTE = (
    "only time counts: a trajectory that jumps for ever within a finite time stays bounded, and need not tend to 0"
)


def domain_notes(system: System) -> list[str]:
    """They are warnings too, so that a slip in a guard shows before a long search."""
    known, notes = coverage(system), []
    location = system.locations[known.location]
    where = location and f" in the location {quoted(location)}"
    if known.gap is not None:
        notes.append(
            f"the domains leave a gap: no mode is active at {point_text(known.gap)}{where}, "
            "so nothing is proved about it"
        )
    if known.way_out is not None:
        point, q = known.way_out
        notes.append(
            f"the flow of modes[{q}] leaves the domains at {point_text(point)}{where}, and nothing is proved after that"
        )
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=4)
    return notes


def side_notes(system: System, results: Iterable[Result]) -> list[str]:
    roles = {
        "outer": "an outer system with {}, which has every trajectory of this one as a mixture",
        "inner": "an inner system with {}, whose trajectories are all this one's",
    }
    proofs = (
        roles[own.about].format(counted(len(own.side.modes), "mode")) for own in results if own.about and own.side
    )
    said = ", and one about ".join(proofs)
    return [f"{system.enclosure.cause}, so there is a proof about {said}"] if system.enclosure and said else []


def noted(given: System, result: Result, about_domains: list[str]) -> Result:
    system = result.side or given
    notes = [*system.notes, *side_notes(given, [result]), *about_domains]
    if result.stability != "stable" and any(s.motion.reset and not s.motion.most for s in system.steps.dwells):
        notes.append('a dwell of one number T means "at least T"; for a fixed period, write [T, T]')
    failure, way_out = result.counterexample, coverage(system).way_out
    named = [*(result.modes_at_fault or ()), failure and failure.mode, way_out and way_out[1]]
    notes += origin_notes(system, [q for q in dict.fromkeys(named) if isinstance(q, int)])
    settings = {origin.values for q in result.modes_at_fault or () if (origin := system.modes[q].origin)}
    if len(settings - {""}) > 1:
        notes.append("an interval may vary in time, so the system need not be unstable at a fixed value")
    if coverage(system).gap is not None and result.rule == "too_few":
        notes.append('if V need only be positive on the domains, set positivity = "domains": fewer pieces may do')
    notes += [IN_TIME_NOTE] * bool(result.decay)
    result = with_remarks_on_cause(system, result, given)
    return replace(result, time=result.time or system.time, modulo=system.modulo, notes=(*notes, *result.notes))


def with_origins(given: System, bracket: Bracket) -> Bracket:
    system = next((proof.side for proof in bracket.proofs.values() if proof.about == "inner" and proof.side), given)
    notes = (*bracket.notes, *side_notes(given, bracket.proofs.values()), *[IN_TIME_NOTE] * bool(bracket.decay))
    parts = bracket.signal and (bracket.signal.get("steps") or bracket.signal["weights"])
    moved = [q for q in dict.fromkeys(part["mode"] for part in parts or ()) if is_renumbered(system, q)]
    moved = [q for q in moved if not system.modes[q].name or (system.modes[q].origin or Origin(q)).values]
    return replace(bracket, modulo=given.modulo, notes=(*notes, *origin_notes(system, moved)))


def _is_a_case(system: System, q: int) -> bool:
    """Whether its mode of the file was split into several domains."""
    own = system.modes[q]
    return any(
        own.origin and mode.origin and mode.origin.mode == own.origin.mode and mode.cone != own.cone
        for mode in system.modes
    )


def is_renumbered(system: System, q: int) -> bool:
    """Whether it is anything but the whole mode that has this number in the file."""
    origin = system.modes[q].origin or Origin(q)
    return origin.mode != q or bool(origin.values) or _is_a_case(system, q)


def origin_notes(system: System, modes: list[int]) -> Iterator[str]:
    """What the numbers of the first few of these modes mean to the author of the system."""
    for q in modes[:_MOST_ORIGINS]:
        mode = system.modes[q]
        origin = mode.origin or Origin(q)
        words = [f"the file's modes[{origin.mode}]"] if is_renumbered(system, q) else []
        words += [quoted(mode.name)] if mode.name else []
        words += [f"with {origin.values}"] if origin.values else []
        if mode.cone.rows and _is_a_case(system, q):
            words.append(f"where {_domain_text(system, mode.cone.rows)}")
        if words:
            yield f"modes[{q}] is {', '.join(words)}"


def _domain_text(system: System, walls: Iterable[SparseRow]) -> str:
    """Of walls that differ only in their constant, as those of a saturation do, the tightest is enough."""
    d, tightest = system.dimension, dict[SparseRow, SparseRow]()
    for wall in sorted(walls, key=lambda wall: dict(wall).get(d, 0)):
        tightest.setdefault(tuple(term for term in wall if term[0] != d), wall)
    texts = [wall_text(wall, system.columns, d) for wall in tightest.values()]
    return " and ".join(texts[:_MOST_WALLS] + ["..."] * (len(texts) > _MOST_WALLS))


def with_remarks_on_cause(system: System, result: Result, whole: System) -> Result:
    """For instabilities that the owner may not count as such: jumps that take no time, and a state at rest.

    The proof may be about an inner `system` of the `whole`.
    """
    if result.stability != "unstable":
        return result
    sentences = [result.cause]
    if system.time == "hybrid" and all(system.modes[q].map for q in result.modes_at_fault or ()):
        sentences.append(
            "This cycle takes no time. "
            + (
                "It grows all the same, so no bound in time holds"
                if system.counts_only_time
                else 'To ask only for decay as time passes, add this line at the top of the file: decay = "time"'
            )
        )
    if directions := _at_rest(whole):
        sentences.append(f"Every mode leaves the direction {point_text(directions[0])} at rest, as in a consensus")
        if line := _line_to_add(whole, directions):
            sentences.append(f"To ask only whether the differences die out, {line}")
    return replace(result, cause=". ".join(filter(None, sentences)))


def _at_rest(system: System, known: Matrix = ()) -> Matrix:
    """A basis of what every mode moves only along the `known` directions. The first lies in a domain."""
    if system.dimension > checker.MAX_DENSE_DIMENSION:
        return ()
    d, drifts = system.dimension, dict.fromkeys(part.drift for mode in system.modes for part in mode.motion.parts)
    normals = Simplex(d, [Row(sparse(line)) for line in known]).lines()
    rows = dict.fromkeys(sparse(drift.pull(normal)) for drift in drifts for normal in normals)
    lines = [primitive(line) for line in Simplex(d, [Row(row) for row in rows if row]).lines()]
    signed = (sorted((line, negated(line)), reverse=True) for line in lines)
    inside = [next((x for x in pair if any(cone.holds(x) for cone in system.cones)), None) for pair in signed]
    return tuple(filter(None, inside))


def _line_to_add(system: System, directions: Matrix) -> str | None:
    """A double integrator's common speed only moves what is at rest, so it is taken in too."""
    while not system.delayed and len(directions) < len(more := _at_rest(system, directions)) < system.dimension:
        directions = more
    try:
        System(system.modes, edges=system.edges, modulo=directions)
    except InputError:
        return None
    if system.modulo and system.delayed:
        return None
    if system.modulo:
        quotient = Quotient(system.modulo, default_variables(len(system.modulo[0])))
        return f"write {modulo_line((*system.modulo, *map(quotient.point, directions)))}"
    own = tuple(line[: system.dimension - system.delayed] for line in directions)
    return f"add this line at the top of the file: {modulo_line(own)}"
