"""Which call takes which system: a user's arguments as a task, or the reason to refuse them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, TypeAlias

from exactlyap import limits
from exactlyap.deadline import Deadline
from exactlyap.engines.task import Progress, Task
from exactlyap.errors import InputError, located
from exactlyap.exact.linear import Matrix
from exactlyap.files import PathLike
from exactlyap.formats.piece_files import function_in, load_function
from exactlyap.formats.system_files import load
from exactlyap.model.function import Function
from exactlyap.model.mode import CLOCK_ADVICE
from exactlyap.model.result import Certificate
from exactlyap.model.settings import Settings, whole_number
from exactlyap.model.system import System, as_modes

SystemLike: TypeAlias = System | PathLike | Iterable[Any]


def as_system(system: Any, discrete: bool | None) -> System:
    """A System, a file, or what System takes for its modes."""
    if isinstance(system, System):
        as_modes(system.modes, discrete)  # only to refuse flows
        return system
    if isinstance(system, str | os.PathLike):
        return load(system, discrete=discrete)
    return System(system, discrete=discrete)


def asks_safety(system: System, pieces: int | None = None) -> bool:
    """For the commands that serve both questions."""
    return system.has_demands and pieces is None and (system.has_offsets or system.pieces is None)


def linear_only(system: System, what: str) -> System:
    if not system.has_offsets:
        return system
    q, mode = next((q, mode) for q, mode in enumerate(system.modes) if not mode.is_linear)
    part = mode.kind if mode.motion.parts[0].width > mode.dimension else "domain"
    others = "`exactlyap safe` takes" if system.has_demands else "`exactlyap peak` takes"
    others = others if system.has_demands or mode.width > system.dimension + 1 else "`exactlyap decide` takes"
    raise InputError(
        f"modes[{mode.origin.mode if mode.origin else q}].{part}: it has a constant offset or a disturbance, "
        f"and {what} takes only linear systems: {others} this one"
    )


def safety_task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
    if not system.has_demands:
        raise InputError(
            'there is no demand: add safe = ["x <= 1"] for what must hold, or unsafe = [...] for what must not'
        )
    return affine_task(system, settings, progress)


def require_free_maps(system: System) -> None:
    for q, mode in enumerate(system.modes):
        if mode.motion.flow or not mode.cone.is_whole_space:
            raise InputError(
                f"modes[{mode.origin.mode if mode.origin else q}]: --largest takes only maps that may switch "
                "freely, with no domain, abs, min, max or sat; without it, `safe` finds some invariant"
            )
    if not all(hazard.is_open_half for union in system.hazards for hazard in union):
        raise InputError("safe: --largest takes only guards with <= or >= that all hold, with no 'or' and no `unsafe`")


def affine_task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
    if settings.is_parallel:
        raise InputError("jobs and scheduler: with offsets or sets, the search runs on one core")
    if system.is_timed:
        raise InputError(f"safety is not decided for a flow with a dwell: {CLOCK_ADVICE}")
    for origin in (mode.origin for mode in system.modes if mode.map and mode.origin):
        if origin.is_blurred:
            raise InputError(
                f"modes[{origin.mode}].domain: this strict guard was read for stability, as closed: "
                "write `safe`, `unsafe` or `initial` in the file"
            )
    limits.at_most(system.dimension, limits.SAFETY_DIMENSION, "variables for a question about safety")
    return Task(system, settings, Deadline(settings.time_limit), progress=progress or (lambda text: None))


def as_in_the_paper(system: System, what: str) -> System:
    """For what needs one list of modes, under each of which V must fall."""
    system.require_exact(what)
    if system.counts_only_time and not system.is_timed:
        raise InputError(f'decay: {what} needs every jump to lower V: with "time", use decide, rate, margin or solve')
    return _refuse_dwells(system, what)


def _refuse_dwells(system: System, what: str) -> System:
    if system.is_timed:
        raise InputError(
            f"{what} does not take a flow with a dwell: "
            "use decide, rate or margin, or else solve or verify with the default engine"
        )
    return system


def needed_pieces(system: System, pieces: int | None) -> int:
    if pieces is None and system.pieces is None:
        raise InputError("pieces: give their number with -m, or as `pieces` in the system file")
    return whole_number(system.pieces if pieces is None else pieces, "pieces", 1, limits.PIECES)


def linear_task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
    if settings.engine != "auto":
        _refuse_dwells(system, f"the engine {settings.engine}")
    if settings.epsilon is not None and not system.is_plain:
        raise InputError("epsilon: robustness is defined only for flows at one location, and not for maps or edges")
    if system.time == "discrete" and settings.rate is not None and not 0 < settings.rate <= 1:
        raise InputError("rate: for maps it is a growth factor for each step, so it must be above 0 and at most 1")
    task = Task(system, settings, Deadline(settings.time_limit), progress=progress or (lambda text: None))
    return task.faster_by(settings.rate or 0)


def as_pieces(pieces: Any, system: System) -> Matrix:
    if isinstance(pieces, str | os.PathLike):
        with located(pieces):
            return load_function(pieces, system.variables, bool(system.edges)).stacked_for(system)
    labels = tuple(map(str, getattr(pieces, "columns", ())))  # a pandas table
    if isinstance(pieces, Certificate):
        pieces = function_in(pieces.data, system.variables)
    elif set(labels) & set(system.variables):
        pieces = Function(pieces.to_numpy(), labels)
    elif not isinstance(pieces, Function):
        pieces = Function(pieces, system.variables)
    return pieces.stacked_for(system)
