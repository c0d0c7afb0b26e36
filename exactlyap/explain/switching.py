"""The motion that does not decay, read from a checked proof: which modes, for how long, and from where."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

from exactlyap import limits
from exactlyap.errors import Undecidable
from exactlyap.exact.linear import dot
from exactlyap.exact.rational import (
    ONE,
    ZERO,
    Rational,
    Vector,
    common_denominator,
    decimal_exponent,
    mpq,
    numeral,
    rounded_text,
)
from exactlyap.explain import gains
from exactlyap.explain.from_checker import Checked, Proof, TooMuchWork, exact, lowered, proof_of
from exactlyap.explain.gains import LOG2_E, Growth, log2
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Flow
from exactlyap.model.result import Result, factor_text

if TYPE_CHECKING:
    from exactlyap.floating.arrays import Array

_NOISE = mpq(1, 10**12)  # a relative difference that floating point may have made up
_LARGEST_GROWTH = mpq(10) ** limits.EXPONENT  # that is written out
_FLOAT_NOISE_BITS = 48
_FEWEST_BITS = 128  # in an exponential


class Move(NamedTuple):
    """A map, or a flow for a duration. That of a dwell may be 0, and may end in a reset."""

    edge: Edge
    duration: Rational = ZERO
    has_reset: bool = False


@dataclass(frozen=True)
class Signal:
    """A `periodic` signal or a `turn` repeats its `steps`, and grows by 2^gain in each period.

    A `ray` or a `mixture` keeps to the flow with these `weights`, and grows by 2^gain in a unit of time.
    If `is_ray`, each period ends on the ray of `start`. If not, the growth is that of the long run.
    """

    kind: str
    start: Vector
    gain: Rational
    steps: tuple[Move, ...] = ()
    weights: tuple[tuple[int, Rational], ...] = ()
    location: int = 0  # of the start
    is_ray: bool = False

    @property
    def rate(self) -> Rational:
        """The a of exp(at), where there are weights."""
        return self.gain / LOG2_E

    @property
    def time(self) -> Rational:
        """That in which it grows by 2^gain."""
        return ONE if self.weights else sum((step.duration for step in self.steps), ZERO)

    def duration_text(self, duration: Rational) -> str:
        return about(duration) if self.kind == "turn" else numeral(duration, as_decimal=True)

    def to_dict(self, locations: tuple[str, ...]) -> dict[str, Any]:
        """As `Result.signal` has it."""

        def where(location: int) -> dict[str, str]:
            return {"location": locations[location]} if len(locations) > 1 else {}

        data: dict[str, Any] = {"kind": self.kind, "start": list(map(about, self.start))}
        if self.weights:
            weights = [{"mode": q, "weight": about(weight)} for q, weight in self.weights]
            return data | where(self.location) | {"weights": weights, "growth_rate": about(self.rate)}
        steps = [
            {"mode": edge.mode}
            | ({"duration": self.duration_text(time)} if time or has_reset else {})
            | ({"reset": True} if has_reset else {})
            | where(edge.source)
            for edge, time, has_reset in self.steps
        ]
        return data | {"steps": steps, "growth": growth_text(self.gain)}


def about(number: Rational) -> str:
    """Six digits. It looks a hair outwards, or a computed 0.5 that fell just short would read 0.499999."""
    return "-" * (number < 0) + rounded_text(abs(number) * (1 + _NOISE), digits=6) if number else "0"


def growth_text(gain: Rational) -> str:
    """Rounded down, but not from 1.9999999999999998."""
    if abs(gain) < 1000 * _NOISE:
        return "1"
    most = log2(_LARGEST_GROWTH)
    factor = gains.power_of_two(max(-most, min(gain, most)))
    return factor_text(factor * (1 + _NOISE), up=False)


def growth_phrase(text: str) -> str:
    """For a `growth_text`."""
    return f"{'at least' if text == rounded_text(_LARGEST_GROWTH) else 'about'} {text}"


def with_signal(result: Result) -> Result:
    return replace(result, signal=signal_data(result, result.rate)) if result.stability == "unstable" else result


def signal_data(result: Result, shift: Rational | None = None) -> dict[str, Any] | None:
    """The signal of a proof of instability, if that is about a system shifted by `shift`, in the system as given."""
    system = Checked(result)
    signal = read_signal(result, system)
    return as_given(signal, result, shift).to_dict(system.locations) if signal else None


def as_given(signal: Signal, result: Result, shift: Rational | None) -> Signal:
    """Without the shift by a rate, which only scales each trajectory."""
    if not shift:
        return signal
    rate, factor = result.gauge.shift(shift)
    signal = replace(signal, gain=signal.gain + len(signal.steps) * log2(factor) - rate * signal.time * LOG2_E)
    is_one_flow = signal.kind == "periodic" and result.rule != "cycle"
    return _staying(signal.steps[0].edge, signal.start, signal.gain, signal.time) if is_one_flow else signal


def read_signal(result: Result, system: Checked | None = None) -> Signal | None:
    """Of the system that the proof is about, so with a rate of the shifted one. None if the proof holds none."""
    if not result.certificate or not (result.stability == "unstable" or result.rule in ("cycle", "turn")):
        return None
    proof, system = proof_of(result), system or Checked(result)
    signal = _shifted_signal(result, proof, system)
    if signal is None or system.discount == 1:
        return signal
    maps = sum(system.motion(step.edge.mode).flow is None for step in signal.steps)
    return replace(signal, gain=signal.gain + maps * log2(system.discount))


def _shifted_signal(result: Result, proof: Proof, system: Checked) -> Signal | None:
    if (rule := result.rule) == "turn":
        location = proof.get("location", 0)
        return _turn(system, proof["points"], [Edge(location, location, q) for q in proof["modes"]])
    if "corners" in proof:
        return _turn(system, proof["corners"], [system.edges[at] for at in proof["edges"]])
    if rule == "escape":
        weights = [(q, exact(center)) for q, center, _ in proof["weights"]]
        return _ray(proof, 0, weights, ONE)
    if rule == "no_convex" and all(row[1] != "above" for row in proof["rows"]):
        return _fastest_ray(proof)
    try:
        if rule == "cycle":
            return _cycle(system, proof)
        if len(result.modes_at_fault or ()) == 1:
            return _flow(system, proof, [(q, ONE) for q in result.modes_at_fault or ()])
        if rule == "unstable_flow":
            return _flow(system, proof, [(q, exact(weight)) for q, weight in proof["weights"]])
    except (*TooMuchWork, Undecidable):  # the answer stands without it
        pass
    return None


def _cycle(system: Checked, proof: Proof) -> Signal:
    edges = [system.edges[at] for at in proof["edges"]]
    durations = list(map(exact, proof.get("durations", [0] * len(edges))))
    if _is_of_any_size(proof):
        motion = _float_motion(proof, (system.motion(edge.mode).sampled(time) for edge, time in zip(edges, durations)))
    elif "durations" in proof:
        timed = [(edge.mode, time) for edge, time in zip(edges, durations)]
        motion = gains.leading_motion(*system.timed_product(timed, max(_FEWEST_BITS, int(exact(proof["bits"])))))
    else:
        matrix, scale = system.product(proof["edges"])
        if "points" in proof:
            low, high = (exact(end) * scale for end in proof["interval"])
            gain, ray = gains.eigenray(matrix, low, high, tuple(map(exact, proof["points"][0])))
            motion = Growth(max(ZERO, gain - log2(scale)), ray)
        else:
            motion = gains.leading_motion(matrix, -log2(scale))
    steps = tuple(Move(edge, time, system.has_reset(edge.mode)) for edge, time in zip(edges, durations))
    return Signal("periodic", motion.start, motion.gain, steps, location=edges[0].source, is_ray="points" in proof)


def _flow(system: Checked, proof: Proof, weights: list[tuple[int, mpq]]) -> Signal:
    """A mixture that is not Hurwitz, or one mode alone."""
    d, location, shares = system.dimension, proof.get("location", 0), _shares(weights)
    mixture = Flow.summed(d, ((i, j, share * value) for q, share in shares for i, j, value in system.entries(q)))
    time = _round(1 / (mixture.largest or ONE))
    if _is_of_any_size(proof):
        gain, start = _float_motion(proof, map(mixture.sampled, [time]))
    else:
        gain, start = _exact_motion(system, mixture, time)
    if len(shares) > 1:
        return Signal("mixture", start, gain / time, weights=shares, location=location)
    return _staying(Edge(location, location, shares[0][0]), start, gain, time)


def _is_of_any_size(proof: Proof) -> bool:
    return bool({"expands", "above", "ranks"} & set(proof))


def _float_motion(proof: Proof, steps: Iterable[Array]) -> Growth:
    """From the proof's own start, which is known to stay in the domains. That of a block is only a part of a point."""
    from exactlyap.floating.leading import leading_motion  # NumPy is slow to load, and not every command needs it

    start = None
    if "ranks" not in proof:
        start = gains.scaled(
            list(map(exact, proof["above"] if "above" in proof else lowered(proof["expands"])["start"]))
        )
    gain, leading = leading_motion(steps, start)
    return Growth(gain, start or gains.scaled(leading, _FLOAT_NOISE_BITS))


def _exact_motion(system: Checked, mixture: Flow, time: Rational) -> Growth:
    d = system.dimension
    longest = int(mixture.largest * common_denominator(value for _, _, value in mixture.entries)).bit_length()
    # The slowest motion may be as many bits below the fastest as the entries are long, and more.
    bits = min(gains.working_bits(d), 4 * (d * gains.SQUARINGS + longest))
    squarings = min(bits // 2, gains.SQUARINGS + 2 * longest + 16)
    return gains.leading_motion(*system.exponential(mixture.entries, time, bits), squarings)


def _staying(edge: Edge, start: Vector, gain: Rational, time: Rational) -> Signal:
    """One flow is periodic with any duration, so it gets a round one."""
    pace = gain / mpq(time)
    duration = _round(2 / mpq(abs(pace))) if pace else time
    return Signal("periodic", start, pace * duration, (Move(edge, duration),), location=edge.source)


def _round(number: Rational) -> mpq:
    return mpq(10) ** decimal_exponent(number)


def _shares(weights: Iterable[tuple[int, mpq]]) -> tuple[tuple[int, Rational], ...]:
    """One for each mode that has any, with the sum 1."""
    totals: dict[int, mpq] = {}
    for q, weight in weights:
        totals[q] = totals.get(q, ZERO) + weight
    whole = sum(totals.values(), ZERO)
    return tuple((q, weight / whole) for q, weight in sorted(totals.items()) if weight)


def _ray(proof: Proof, p: int, weights: list[tuple[int, mpq]], factor: mpq) -> Signal:
    """Σ w_q A_q x = factor·x at the point p."""
    start = gains.scaled(list(map(exact, proof["points"][p])))
    gain = factor / sum((weight for _, weight in weights), ZERO) * LOG2_E
    return Signal("ray", start, gain, weights=_shares(weights), location=proof.get("location", 0), is_ray=True)


def _fastest_ray(proof: Proof) -> Signal:
    """With no row that compares pieces, the rows of each point cancel alone."""
    weights: dict[int, list[tuple[int, mpq]]] = {}
    factors: dict[int, mpq] = {}
    for y, kind, p, _, *rest in proof["rows"]:
        if kind == "positive":
            factors[p] = factors.get(p, ZERO) + exact(y)
        else:
            weights.setdefault(p, []).append((rest[0], exact(y)))
    return max((_ray(proof, p, weights[p], factors.get(p, ZERO)) for p in weights), key=lambda ray: ray.gain)


def _turn(system: Checked, points: list[list[Any]], edges: list[Edge]) -> Signal:
    """Each edge takes its corner to the ray of the next."""
    corners, count = [tuple(map(exact, point)) for point in points], len(edges)
    first = next((k for k in range(count) if edges[k] != edges[k - 1]), 0)  # so that no run is split
    steps: list[Move] = []
    gain: Rational = ZERO
    for edge, run in groupby([*range(first, count), *range(first)], key=edges.__getitem__):
        motion, legs = system.motion(edge.mode), [(corners[k], corners[(k + 1) % count]) for k in run]
        if motion.jump:
            steps += [Move(edge)] * len(legs)
            gain += sum(log2(mpq(dot(motion.jump.apply(u), v)) / dot(v, v)) for u, v in legs)
            continue
        times, parts = zip(*(gains.crossing(motion.parts[0].matrix, u, v) for u, v in legs))
        # Each is cut to the bits of a float, or the denominators of the sums would pile up.
        steps.append(Move(edge, sum(gains.power_of_two(log2(time)) for time in times)))
        gain += sum(gains.power_of_two(log2(part)) for part in parts if part > 0)
    return Signal("turn", gains.scaled(corners[first]), gain, tuple(steps), location=edges[first].source, is_ray=True)
