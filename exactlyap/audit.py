"""A stored certificate as an answer: the checker's word, and what a system's file says beyond what that sees."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from exactlyap import checker
from exactlyap.admission import SystemLike, as_system
from exactlyap.deadline import Deadline
from exactlyap.engines.dispatch import settle
from exactlyap.engines.strict_guards import may_touch_open_wall, strays_only_on_a_wall
from exactlyap.engines.two_sides import on_side
from exactlyap.errors import InputError, located, quoted
from exactlyap.explain.notes import IN_TIME_NOTE, side_notes, with_remarks_on_cause
from exactlyap.explain.safety import with_remarks
from exactlyap.explain.switching import with_signal
from exactlyap.files import PathLike
from exactlyap.formats.system_files import system_from
from exactlyap.model.polyhedra import CONSTANT
from exactlyap.model.result import Certificate, Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import as_asked, missed_paths, missed_values, proved_result


def check(
    certificate: Certificate | dict[str, Any] | PathLike,
    system: SystemLike | None = None,
    *,
    discrete: bool | None = None,
) -> Result:
    """Run the checker on a certificate. With `system`, the certificate must also be about that system."""
    given = None if system is None else as_system(system, discrete)
    result = _check_on_a_side(certificate, given) if given and given.enclosure else _check(certificate, given)
    if result.certified:
        notes = (*(side_notes(given, [result]) if given else ()), *[IN_TIME_NOTE] * bool(result.decay), *result.notes)
        notes += () if given else _about_differences(result)
        return replace(result, modulo=given.modulo if given else (), notes=notes)
    return result


def _about_differences(result: Result) -> tuple[str, ...]:
    """A certificate does not say that its file had `modulo`, but its variables are then named after differences."""
    names = result.columns[: result.columns.index(CONSTANT)]
    if not any(name.startswith("(") for name in names):
        return ()
    listed = ", ".join(quoted(name)[1:-1] for name in names[:8]) + ", ..." * (len(names) > 8)
    return (f"this is about the variables {listed} alone, and not about what they are made of",)


def _check_on_a_side(certificate: Certificate | dict[str, Any] | PathLike, system: System) -> Result:
    """A function must be one of an outer system, and a refutation must be about an inner one."""
    assert system.enclosure
    if (alone := _check(certificate, None)).certificate is None:
        return alone
    is_inner, count = (
        alone.overshoot is None,
        len(system_from(alone.certificate.data["system"], is_certified=True).modes),
    )
    sides = () if alone.is_about_sets or (alone.lower_bound or 1) > 1 else system.enclosure.systems(is_inner)
    for side in sides:
        if len(side.modes) == count and (result := _check(alone.certificate, side, system)).certified:
            return on_side(result, side, is_inner)
    reason = (
        f"system: {system.enclosure.cause}, so this claim must be about its {'inner' if is_inner else 'outer'} system"
    )
    return Result(Status.INVALID, reason=f"{reason}, and it is not", engine="checker", seconds=alone.seconds)


def _check(
    certificate: Certificate | dict[str, Any] | PathLike, about: System | None, whole: System | None = None
) -> Result:
    clock = Deadline()
    try:
        data: Any = (
            checker.load(certificate)
            if isinstance(certificate, str | os.PathLike)
            else getattr(certificate, "data", certificate)
        )
        proved = checker.check(data, about and about.to_dict())
    except checker.Unreadable as error:
        raise InputError(f"{place_of(certificate)}: {error}") from None
    except checker.Rejected as error:
        return Result(Status.INVALID, reason=str(error), engine="checker", seconds=clock.elapsed)
    result = proved_result(proved, data)
    result = result if result.is_about_sets else with_signal(result)
    assert result.certificate
    data = result.certificate.data
    if about and (cause := missed_paths(about, data["proof"]) or _missed_by_safety(about, result)):
        return Result(Status.INVALID, reason=cause, engine="checker", seconds=clock.elapsed)
    if result.is_about_sets and not result.trajectory:
        with located(place_of(certificate)):
            result = with_remarks(as_asked(system_from(data["system"], is_certified=True), result), result)
    if result.stability == "unstable" and not result.is_about_sets:
        own = system_from(data["system"], is_certified=True)
        result = with_remarks_on_cause(own, result, whole or own)
    if about and about.output and result.bounds and {case for case, _ in result.bounds} != set(about.output):
        result = replace(result, notes=(*result.notes, "these bounds are not on the `output` that the system names"))
    return replace(result, status=Status.VALID, claim=result.status, engine="checker", seconds=clock.elapsed)


def _missed_by_safety(system: System, result: Result) -> str | None:
    """What a file says beyond the system that the checker sees."""
    if result.trajectory and may_touch_open_wall(system, result.trajectory):
        return "the trajectory may take a map on a wall that its strict guard leaves out"
    if result.equilibrium and result.stability == "unstable" and strays_only_on_a_wall(system, result, settle):
        return "the proof may rest on a wall that a strict guard leaves out"
    if None not in (system.equilibrium, result.equilibrium) and system.equilibrium != result.equilibrium:
        return "it is about another equilibrium than the one that the system names"
    return missed_values(system, result.invariant)


def checked(certificate: Certificate | dict[str, Any] | PathLike) -> tuple[System | None, Result]:
    """The checker's answer, with the system that the certificate is about if it is valid."""
    result = check(certificate)
    if result.certificate is None:
        return None, result
    return as_asked(system_from(result.certificate.data["system"], is_certified=True), result), result


def valid(certificate: Any) -> tuple[System, Result]:
    system, result = checked(certificate)
    if system is None:
        raise InputError(f"{place_of(certificate)}: it is not valid: {result.reason}")
    return system, result


def place_of(certificate: Any) -> object:
    return certificate if isinstance(certificate, str | os.PathLike) else "certificate"
