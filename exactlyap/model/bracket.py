"""What `rate` and `margin` return, and the base of what `peak` does."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, decimal_exponent, mpq, rational
from exactlyap.files import PathLike, make_folder, require_folder
from exactlyap.model.gauges import DecayRate, GrowthFactor
from exactlyap.model.mode import numerals
from exactlyap.model.notation import decimal_text, outwards
from exactlyap.model.result import Result, Status, modulo_text, time_text

DEFAULT_TOLERANCE = "0.001"
RATE_FILES, MARGIN_FILES, SAFETY_FILES = ("lower", "upper"), ("stable", "unstable"), ("safe", "unsafe")

_LEAST_TOLERANCE = mpq(1, 10**12)  # floating point proposes the proofs


def relative_width(tolerance: Any) -> mpq:
    with located("tolerance"):
        width = rational(tolerance)
    if not _LEAST_TOLERANCE <= width < 1:
        raise InputError(f"tolerance: expected a relative width from 1e-12 to below 1, found {quoted(tolerance)}")
    return width


@dataclass(frozen=True, repr=False)
class Bracket:
    """docs/verdicts.md says what it proves. `proofs` has a certified Result for each side that is known."""

    status: Status
    proofs: dict[str, Result] = field(default_factory=dict)
    quantity: str | None = None
    lower: Rational | None = None
    upper: Rational | None = None
    parameter: str | None = None
    stable_at: Rational | None = None
    unstable_at: Rational | None = None
    nested: bool | None = None
    reason: str | None = None
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    time: str | None = None
    signal: dict[str, Any] | None = None
    safe_at: Rational | None = None
    unsafe_at: Rational | None = None
    modulo: Matrix = ()
    counts_steps: bool = False  # then no tolerance applies

    @property
    def certified(self) -> bool:
        return self.status is Status.BRACKETED

    @property
    def exact(self) -> bool | None:
        """Whether a rate is known exactly."""
        return None if self.quantity is None else self.lower is not None and self.lower == self.upper

    @property
    def stability(self) -> str | None:
        """What the bounds on a rate say."""
        known = {proof.stability for proof in self.proofs.values()} - {"undecided"}
        return None if self.quantity is None else next(iter(known), "undecided")

    @property
    def covers(self) -> str | None:
        return next((proof.covers for proof in self.proofs.values() if proof.covers), None)

    @property
    def decay(self) -> str | None:
        return next((proof.decay for proof in self.proofs.values() if proof.decay), None)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        data: dict[str, Any] = {"status": str(self.status), "certified": self.certified}
        data |= {key: getattr(self, key) for key in ("stability", "time", "covers", "quantity", "parameter")}
        for key in ("lower", "upper", "stable_at", "unstable_at", "safe_at", "unsafe_at"):
            data[key] = None if getattr(self, key) is None else decimal_text(getattr(self, key))
        data |= {key: getattr(self, key) for key in ("exact", "nested", "signal", "reason", "decay")}
        data["modulo"] = numerals(self.modulo) or None
        data |= {"seconds": round(self.seconds, 4), "notes": list(self.notes) or None}
        return {key: value for key, value in data.items() if value is not None}

    def save(self, folder: PathLike) -> list[Path]:
        """Write the certificate of each side that has one."""
        require_folder(folder)
        paths = []
        for name, proof in self.proofs.items():
            assert proof.certificate
            paths.append(make_folder(folder) / f"{name}.json")
            proof.certificate.save(paths[-1])
        return paths

    def verdict(self) -> str:
        """The answer in one sentence."""
        known = self.bounds()
        if self.status is Status.BRACKETED:
            return f"Bracketed: {known}{time_text(self.time)}."
        return f"Unknown: {self.reason}; {known or 'nothing is proved'}{time_text(self.time)}."

    def bounds(self) -> str:
        """What is proved so far, rounded outwards."""
        proviso = next((proof.proviso for proof in self.proofs.values() if proof.proviso), "")
        if self.quantity is None:
            rules = {proof.rule for proof in self.proofs.values()}
            starts = " from its initial set" * ("region" in rules)
            sides = [
                (f"stable{' in time' * bool(self.decay)}{starts}{proviso}", self.stable_at),
                (f"unstable{starts * ('local' not in rules)}", self.unstable_at),
            ]
            sides += [(f"safe{proviso}", self.safe_at), ("unsafe", self.unsafe_at)]
            said = [f"{word} at {self.parameter} = {decimal_text(value)}" for word, value in sides if value is not None]
            return " and ".join(said) and f"the system{modulo_text(self.modulo)} is {' and '.join(said)}"
        name = (DecayRate if self.quantity == DecayRate.quantity else GrowthFactor).name
        return self._between(name + modulo_text(self.modulo) + (proviso and f",{proviso},"))

    def _between(self, name: str) -> str:
        if self.lower is not None and self.lower == self.upper:
            return f"{name} is exactly {decimal_text(self.lower)}"
        ends = (("at least", self.lower, False), ("at most", self.upper, True))
        said = [f"{word} {self._rounded(value, up)}" for word, value, up in ends if value is not None]
        return " and ".join(said) and f"{name} is {' and '.join(said)}"

    def _rounded(self, value: Rational, up: bool) -> str:
        digits = 4
        if value and self.lower is not None and self.upper is not None:
            digits = max(digits, 3 + decimal_exponent(abs(value) / mpq(self.upper - self.lower)))
        return outwards(value, up, digits)

    def __repr__(self) -> str:
        return f"<Bracket {self.verdict()}>"
