"""An answer as text: the verdict, the bound, the signal, and what to try next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from exactlyap.errors import is_unavailable, quoted
from exactlyap.explain.safety import trajectory_lines
from exactlyap.explain.switching import growth_phrase
from exactlyap.model.bracket import Bracket
from exactlyap.model.extremes import Peak
from exactlyap.model.gauges import gauge_of
from exactlyap.model.notation import aligned, counted, mode_text, outwards
from exactlyap.model.result import INTERRUPTED, Result, Status

_ONLY_THAT_RATE = "This is about that rate alone: the system may still be stable."
_MOST_PIECES_PRINTED = 24
_MOST_PARTS_PRINTED = 12  # of a signal's steps, weights or coordinates


def describe(result: Result, most: int | None = _MOST_PIECES_PRINTED, content: Sequence[str] = ()) -> str:
    """What is claimed comes first, and the long lists last."""
    lines = [result.verdict()]
    if result.cause:
        lines.append(f"The cause: {result.cause}.")
    if bound := result.bound():
        lines += filter(None, [f"Every trajectory obeys {bound}.", result.bound_caveat()])
    if result.signal and not (content and result.rule in ("cycle", "turn")):  # there the proof is the signal
        lines += _signal_lines(result.signal, result)
    if result.trajectory and (result.trajectory[1:] or not result.equilibrium):
        lines += trajectory_lines(result, most and _MOST_PARTS_PRINTED + 3)
    if result.solver_answer:
        lines.append(f"The solver's own answer: {result.solver_answer}.")
    lines += _advice(result)
    lines += [f"Note: {note}." for note in result.notes]
    who = "/".join(dict.fromkeys(filter(None, (result.engine, result.method))))
    if result.certified:
        lines.append(f"Certified: the checker accepted the proof ({who}, {result.seconds:.2f} s).")
    elif result.status not in (Status.UNKNOWN, Status.INVALID):
        lines.append(f"Not certified: no proof has passed the checker ({who}, {result.seconds:.2f} s).")
    lines += content
    if result.function and result.status is not Status.INVALID:
        lines.append(result.function.to_text(most))
    if result.invariant:
        lines.append(result.invariant.to_text(most, "region of attraction" if result.equilibrium else "invariant"))
    return "\n".join(lines)


def _signal_lines(signal: dict[str, Any], proof: Result) -> list[str]:
    start = f"Start at about x = ({', '.join(_first(signal['start'], '...'))})"
    rest = "... (--json has the rest)"
    if "weights" in signal:
        shares = [f"{_mode(part, proof)} with a weight of about {part['weight']}" for part in signal["weights"]]
        pace, rate = "neither grows nor decays exponentially", signal["growth_rate"]
        if rate != "0":
            pace = f"{'decays' if rate.startswith('-') else 'grows'} about as exp({rate} t)"
        end = f"Then x {'keeps to its ray, and ' * (signal['kind'] == 'ray')}{pace}."
        if len(shares) == 1:
            return [f"{start}{_where(signal)}, and stay in {_mode(signal['weights'][0], proof)}.", end]
        return [f"{start}{_where(signal)}, and mix:", *(f"    {line}" for line in _first(shares, rest)), end]
    is_turn, steps = signal["kind"] == "turn", []
    for _, (step, *others) in groupby(signal["steps"], key=lambda step: step | {"location": None}):
        count = 1 + len(others)
        time = f" for a time of {'about ' * is_turn}{step['duration']}" if "duration" in step else ""
        time += ", then its reset" * step.get("reset", False)
        steps.append(
            f"{_mode(step, proof)}{time}{f' {count:,} times' * (count > 1)}{_where(step, 'from' if others else 'in')}"
        )
    period = "turn round the origin" if is_turn else "period"
    end = f"The growth in one {period} is a factor of {growth_phrase(signal['growth'])}."
    return [f"{start}, and repeat:", *(f"    {line}" for line in _first(steps, rest)), end]


def _mode(part: dict[str, Any], proof: Result) -> str:
    assert proof.certificate
    modes = next(value for key, value in proof.certificate.data["system"].items() if key.lower() == "modes")
    return mode_text(part["mode"], modes[part["mode"]].get("name"))


def _first(parts: list[str], rest: str) -> list[str]:
    return parts[:_MOST_PARTS_PRINTED] + [rest] * (len(parts) > _MOST_PARTS_PRINTED)


def _where(part: dict[str, Any], word: str = "in") -> str:
    return f" {word} the location {quoted(part['location'])}" if "location" in part else ""


def bracket_text(bracket: Bracket) -> str:
    lines = [bracket.verdict()]
    if bracket.signal:
        lines.append(f"This is the worst {gauge_of(bracket.time).signal} that was found.")
        lines += _signal_lines(
            bracket.signal, next(proof for proof in bracket.proofs.values() if proof.overshoot is None)
        )
    if isinstance(bracket, Peak):
        lines += _peak_lines(bracket)
    lines += [f"Note: {note}." for note in bracket.notes]
    if bracket.status is not Status.BRACKETED and "time limit" in (bracket.reason or ""):
        remedy = "The values between are open. Try" if bracket.counts_steps else "Try a wider --tolerance, or"
        lines.append(f"{remedy} a longer --time-limit.")
    if bracket.proofs:
        count = "both proofs" if len(bracket.proofs) == 2 else "the proof"
        lines.append(f"Certified: the checker accepted {count} ({bracket.seconds:.2f} s).")
    return "\n".join(lines)


def _peak_lines(peak: Peak) -> list[str]:
    digits = 7
    rows = [
        [name, "from", outwards(low, False, digits), "to", outwards(high, True, digits)]
        for name, (low, high) in (peak.ranges or {}).items()
    ]
    lines = [f"    {row}" for row in aligned(rows).splitlines()]
    if peak.certified:
        means = f"an invariant with {peak.invariant.size}" if peak.invariant else "the impulse response"
        lines.append(f"The {'ranges rest' if peak.ranges else 'upper bound rests'} on {means}.")
    if peak.trajectory:
        lines.append(f"A trajectory of {counted(len(peak.trajectory) - 1, 'step')} gets to the lower bound.")
    return lines


def _advice(result: Result) -> list[str]:
    status = result.claim or result.status
    if result.stability == "unstable" or status is Status.BOUNDED:
        return []
    if result.rate is not None and result.claim:
        return [_ONLY_THAT_RATE]
    if result.rate is not None:
        return [f"{_ONLY_THAT_RATE} Try a {result.gauge.easier} --rate, or none."]
    if status is Status.NONE:
        fewest = ", `exactlyap minimize`" * (not result.is_timed)
        return [f"The system may still be stable. Try a larger -m{fewest} or `exactlyap decide`."]
    if status is Status.NONE_ROBUST:
        exact = "--engine auto" if result.epsilon is None else "no --epsilon"
        return [f"This says nothing against stability. Try a larger -m, {exact}, or `exactlyap decide`."]
    if status is Status.NONE_CONVEX:
        return ["This alone does not decide stability: a function need not be convex. Try `exactlyap decide`."]
    if status is not Status.UNKNOWN or result.reason == INTERRUPTED or is_unavailable(result.reason):
        return []
    remedies = ["`exactlyap decide`"] * (result.engine != "decide" and not result.is_about_safety)
    remedies += ["a longer --time-limit", "another --seed"] * ("time limit" in (result.reason or ""))
    if result.is_about_safety:
        return [f"Safety is not decided. Try {', or '.join(['bounds with more room', *remedies])}."]
    return [f"Stability is not decided. Try {', or '.join(remedies)}."] if remedies else []
