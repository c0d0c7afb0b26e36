"""The calls that users make."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from exactlyap import checker, limits
from exactlyap.deadline import Deadline
from exactlyap.engines.dispatch import (
    attempt,
    find_function,
    for_convergence,
    run_engine,
    run_portfolio,
    settle,
    settle_convergence,
    settle_largest,
    settle_safety,
)
from exactlyap.engines.in_time import judged_in_time
from exactlyap.engines.stand_ins import asked_of
from exactlyap.engines.strict_guards import may_touch_open_wall, require_one_reading, strays_only_on_a_wall
from exactlyap.engines.task import Progress, Task
from exactlyap.engines.two_sides import answer_by_sides, on_side
from exactlyap.errors import InputError, located
from exactlyap.exact.linear import Matrix
from exactlyap.explain.notes import IN_TIME_NOTE, domain_notes, noted, side_notes, with_origins, with_remarks_on_cause
from exactlyap.explain.safety import with_remarks
from exactlyap.explain.switching import with_signal
from exactlyap.files import PathLike
from exactlyap.formats.piece_files import function_in, load_function
from exactlyap.formats.system_files import load, system_from, with_sets
from exactlyap.hardness.decoding import assignment_of
from exactlyap.hardness.dimacs import load_formula
from exactlyap.hardness.formula import Formula
from exactlyap.model.bracket import DEFAULT_TOLERANCE, RATE_FILES, Bracket, relative_width
from exactlyap.model.extremes import Peak
from exactlyap.model.function import Function
from exactlyap.model.mode import CLOCK_ADVICE
from exactlyap.model.result import Certificate, Result, Status
from exactlyap.model.settings import DEFAULT_TIME_LIMIT, Settings, choice, whole_number
from exactlyap.model.system import System, as_modes
from exactlyap.proofs.certificates import as_asked, certify, missed_paths, missed_values, proved_result
from exactlyap.proofs.findings import Found

if TYPE_CHECKING:
    from exactlyap.comparison import Comparison
    from exactlyap.engines.cegis.export import Exported

SystemLike: TypeAlias = System | PathLike | Iterable[Any]


def solve(
    system: SystemLike,
    pieces: int | None = None,
    *,
    discrete: bool | None = None,
    rate: Any = None,
    engine: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    branching: str | None = None,
    center: str = "chebyshev",
    epsilon: Any = None,
    arithmetic: str = "guided",
    jobs: int = 1,
    scheduler: str | None = None,
    animate: PathLike | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find a Lyapunov function with at most `pieces` pieces and a decay rate above `rate`, or prove there is none."""
    system = _linear(as_system(system, discrete), "solve")
    pieces = system.pieces if pieces is None else pieces
    settings = Settings(pieces, engine, time_limit, seed, branching, center, epsilon, arithmetic, jobs, scheduler, rate)
    if animate is None:
        return _answer(_task(system, settings, progress), find_function)
    from exactlyap.plot.pictures import Film

    _as_in_the_paper(system, "animate")
    if settings.engine not in ("auto", "tree") or settings.is_parallel:
        raise InputError("animate: it films the tree engine, on one core")
    film, task = Film(system, animate), _task(system, replace(settings, engine="tree"), progress)
    result = _answer(replace(task, observer=film.observe), run_engine)
    film.save(result)
    return result


def decide(
    system: SystemLike,
    *,
    discrete: bool | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Prove the system stable or unstable, by whichever kind of proof comes first.

    With offsets, that is about an equilibrium, and about the trajectories from `initial` if there is one.
    """
    system, settings = (
        as_system(system, discrete),
        Settings(time_limit=time_limit, seed=seed, jobs=jobs, scheduler=scheduler),
    )
    if system.needs_equilibrium:
        system = for_convergence(system)
        result = attempt(_affine_task(system, settings, progress), settle_convergence)
        return replace(with_remarks(system, result), engine="decide", is_about_safety=False, modulo=system.modulo)
    result = _answer(_task(system, settings, progress), settle)
    return with_signal(replace(result, engine="decide"))


def minimize(
    system: SystemLike,
    *,
    discrete: bool | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The function with the fewest pieces found in the time, and a certified lower bound on that number."""
    settings = Settings(time_limit=time_limit, seed=seed, jobs=jobs, scheduler=scheduler)
    task = _task(_as_in_the_paper(_linear(as_system(system, discrete), "minimize"), "minimize"), settings, progress)
    return _answer(task, lambda task: run_portfolio(task, minimizing=True))


def rate(
    system: SystemLike,
    *,
    discrete: bool | None = None,
    tolerance: Any = DEFAULT_TOLERANCE,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Bracket:
    """Bounds on the best decay rate, or for maps alone on the joint spectral radius, each with a certificate."""
    from exactlyap.brackets.rates import bracket_rate

    settings = Settings(time_limit=time_limit, seed=seed, jobs=jobs, scheduler=scheduler)
    task = _task(_linear(as_system(system, discrete), "rate"), settings, progress)
    notes = (*task.system.notes, *domain_notes(task.system))
    bracket = bracket_rate(task, relative_width(tolerance))
    return _as_written(task, replace(bracket, notes=notes))


def margin(
    path: PathLike,
    *,
    vary: str,
    between: Any,
    tolerance: Any = DEFAULT_TOLERANCE,
    parameters: Mapping[str, Any] | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Bracket:
    """Two near values of the file's parameter `vary`: one proved stable and one unstable, or safe and unsafe."""
    from exactlyap.brackets.margins import Family, bracket_margin

    family = Family(path, vary, between, parameters or {})
    settings = Settings(time_limit=time_limit, seed=seed, jobs=jobs, scheduler=scheduler)
    first, second = map(family.at, family.ends)
    if first.has_demands or first.needs_equilibrium or second.needs_equilibrium:
        task = (_safety_task if first.has_demands else _affine_task)(first, settings, progress)
    else:
        task = _task(first, settings, progress)
    bracket = bracket_margin(task, family, relative_width(tolerance))
    at = bracket.stable_at if bracket.unstable_at is None else bracket.unstable_at
    if at is None or any(proof.is_about_sets for proof in bracket.proofs.values()):
        return replace(bracket, modulo=first.modulo)
    return _as_written(replace(task, system=family.at(at)), bracket)


def _as_written(task: Task, bracket: Bracket) -> Bracket:
    """The task has the system of the side that is a trajectory."""
    for proof in bracket.proofs.values():
        require_one_reading(asked_of(task, proof.side or task.system), proof, settle)
    return with_origins(task.system, bracket)


def safe(
    system: SystemLike,
    *,
    initial: Any = None,
    safe: Any = None,
    unsafe: Any = None,
    largest: bool = False,
    needs_set: bool = False,
    discrete: bool | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Prove that no trajectory ever leaves `safe` or enters `unsafe`, or find one that does.

    The three sets are as a file has them, or pairs (A, b). Each replaces that of the system. With `largest`, the
    invariant is the largest within `safe`. With `needs_set`, no other kind of proof is taken.
    """
    system = with_sets(as_system(system, discrete), initial=initial, safe=safe, unsafe=unsafe)
    task = _safety_task(system, Settings(time_limit=time_limit, seed=seed), progress)
    if largest:
        _require_free_maps(system)
    result = attempt(task, settle_largest if largest else partial(settle_safety, needs_set=needs_set))
    status = Status.SAFE if result.status is Status.LARGEST else result.status
    return replace(with_remarks(as_asked(system, result), result), status=status, engine="safe")


def peak(
    system: SystemLike,
    output: Any = None,
    *,
    initial: Any = None,
    tolerance: Any = DEFAULT_TOLERANCE,
    needs_set: bool = False,
    discrete: bool | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
) -> Peak:
    """Bounds on the largest value of an output, for all time and all disturbances; with none, each variable's range.

    `output` is a formula or a row of numbers. With `needs_set`, the upper bound rests on an invariant.
    """
    from exactlyap.brackets.peaks import bracket_peak

    if isinstance(output, str) and isinstance(system, str | os.PathLike):  # then it may use the file's parameters
        system, output = load(system, discrete=discrete, output=output), None
    system = with_sets(as_system(system, discrete), initial=initial, output=output).with_bounds(())
    task = _affine_task(system, Settings(time_limit=time_limit, seed=seed), progress)
    return bracket_peak(task, relative_width(tolerance), needs_set)


def verify(
    system: SystemLike,
    pieces: Any,
    *,
    discrete: bool | None = None,
    engine: str = "simplex",
    time_limit: float | None = None,
    seed: int = 0,
) -> Result:
    """Decide exactly whether `pieces` (rows, a Function, a Certificate or a file) form a Lyapunov function."""
    system, engine = (
        _linear(as_system(system, discrete), "verify"),
        choice(engine, ("simplex", "smt", "milp"), "engine"),
    )
    rows = _as_pieces(pieces, system if engine == "simplex" else _as_in_the_paper(system, f"the engine {engine}"))

    def judge(task: Task) -> Result:
        if engine != "simplex":
            from exactlyap.engines.cegis.solvers.outcomes import verify_by_solver

            return verify_by_solver(task, engine, rows)
        if task.system.enclosure:
            return answer_by_sides(task, judge)
        may_tie = task.system.counts_only_time and not task.system.is_timed
        verdict = judged_in_time(task, rows, engine) if may_tie else task.judge(rows, engine)
        if isinstance(verdict, Found):
            return replace(certify(task.system, verdict), status=Status.VALID)
        return verdict.result(task.system, rows)

    return replace(_answer(_task(system, Settings(time_limit=time_limit, seed=seed)), judge), engine=engine)


def crosscheck(
    system: SystemLike,
    pieces: int | None = None,
    *,
    discrete: bool | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> Comparison:
    """Run every engine side by side, and put what each answers to the others."""
    from exactlyap.comparison import compare
    from exactlyap.spacer_race import compare_safety

    system = as_system(system, discrete)
    if asks_safety(system, pieces):
        return compare_safety(_safety_task(system, Settings(time_limit=time_limit, seed=seed)))
    system = _as_in_the_paper(_linear(system, "crosscheck of a Lyapunov function"), "crosscheck")
    pieces = _needed_pieces(system, pieces)
    task = _task(system, Settings(pieces, time_limit=time_limit, seed=seed))
    notes = domain_notes(system)
    comparison = compare(task, pieces)
    return replace(comparison, engines={name: noted(system, r, notes) for name, r in comparison.engines.items()})


def export(
    system: SystemLike | Certificate,
    path: PathLike,
    pieces: int | None = None,
    *,
    discrete: bool | None = None,
    witnesses: int = 24,
    seed: int = 0,
) -> Exported:
    """Write the problem as SMT-LIB 2, LP or MPS, at the rays of the domains and up to `witnesses` other points.

    With `safe` or `unsafe`, and no number of pieces, it writes Horn clauses. To a .v file, it writes a certificate
    as a proof for Coq.
    """
    from exactlyap.engines.cegis.export import Exported, write_problem
    from exactlyap.engines.horn import write_clauses

    if is_for_coq(path):
        return Exported(0, True, theorem=_to_coq(system, path, pieces))
    system = as_system(system, discrete)
    if asks_safety(system, pieces):
        return write_clauses(_safety_task(system, Settings()).system, path)
    system = _as_in_the_paper(_linear(system, "export of a Lyapunov problem"), "export")
    count = whole_number(witnesses, "witnesses", 0, 10_000)
    return write_problem(system, _needed_pieces(system, pieces), path, count, Settings(seed=seed).seed)


def is_for_coq(path: PathLike) -> bool:
    return str(path).lower().endswith(".v")


def _to_coq(certificate: Any, path: PathLike, pieces: int | None) -> str:
    from exactlyap.coq.document import require_coq_name, write_coq

    require_coq_name(path)
    if pieces is not None:
        raise InputError("pieces: a proof for Coq has those of its certificate")
    try:
        result = valid(certificate)[1]
    except InputError as error:
        raise InputError(
            f"{error}; a .v file is made from a certificate, as `solve -o` and `safe -o` save it"
        ) from None
    with located(_place(certificate)):
        return write_coq(result, path)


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
        return replace(result, modulo=given.modulo if given else (), notes=notes)
    return result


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
        raise InputError(f"{_place(certificate)}: {error}") from None
    except checker.Rejected as error:
        return Result(Status.INVALID, reason=str(error), engine="checker", seconds=clock.elapsed)
    result = proved_result(proved, data)
    result = result if result.is_about_sets else with_signal(result)
    assert result.certificate
    data = result.certificate.data
    if about and (cause := missed_paths(about, data["proof"]) or _missed_by_safety(about, result)):
        return Result(Status.INVALID, reason=cause, engine="checker", seconds=clock.elapsed)
    if result.is_about_sets and not result.trajectory:
        with located(_place(certificate)):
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


def decode(formula: Formula | PathLike, certificate: Certificate | dict[str, Any] | PathLike) -> tuple[int, ...]:
    """The satisfying assignment, as signed literals, that a certified function of the formula's system encodes."""
    formula = formula if isinstance(formula, Formula) else load_formula(formula)
    system, result = valid(certificate)
    with located(_place(certificate)):
        return assignment_of(formula, system, result.function)


def draw(
    subject: Certificate | Peak | System | PathLike,
    path: PathLike | None = None,
    *,
    pieces: Any = None,
    view: str = "auto",
    variables: Sequence[str] | None = None,
    discrete: bool | None = None,
) -> Any:
    """A matplotlib Figure of a certificate, saved if there is a `path`.

    A Peak, or the folder that it was saved in, gives the worst trajectory against both bounds.
    With `pieces`, `subject` is a system instead, and a rejected function is drawn with its counterexample.
    """
    from exactlyap.plot.pictures import picture

    view = choice(view, ("auto", "plane", "polytope", "decay"), "view")
    if pieces is None:
        main, *others = drawn_from(subject)
        return picture(*valid(main), view, path, variables, [valid(other) for other in others])
    system = as_system(subject, discrete)
    result = verify(system, pieces)
    return picture(result.side or system.outer, result, view, path, variables)


def drawn_from(subject: Any) -> list[Any]:
    """The certificate to draw, and then that of a peak's upper bound."""
    if isinstance(subject, Peak):
        return [proof.certificate for proof in subject.proofs.values()] or [None]
    if isinstance(subject, str | os.PathLike) and os.path.isdir(subject):
        paths = (os.path.join(subject, f"{name}.json") for name in RATE_FILES)
        return [path for path in paths if os.path.exists(path)] or [subject]
    return [subject]


def valid(certificate: Any) -> tuple[System, Result]:
    system, result = checked(certificate)
    if system is None:
        raise InputError(f"{_place(certificate)}: it is not valid: {result.reason}")
    return system, result


def _place(certificate: Any) -> object:
    return certificate if isinstance(certificate, str | os.PathLike) else "certificate"


def checked(certificate: Certificate | dict[str, Any] | PathLike) -> tuple[System | None, Result]:
    """The checker's answer, with the system that the certificate is about if it is valid."""
    result = check(certificate)
    if result.certificate is None:
        return None, result
    return as_asked(system_from(result.certificate.data["system"], is_certified=True), result), result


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


def _linear(system: System, what: str) -> System:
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


def _safety_task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
    if not system.has_demands:
        raise InputError(
            'there is no demand: add safe = ["x <= 1"] for what must hold, or unsafe = [...] for what must not'
        )
    return _affine_task(system, settings, progress)


def _require_free_maps(system: System) -> None:
    for q, mode in enumerate(system.modes):
        if mode.motion.flow or not mode.cone.is_whole_space:
            raise InputError(
                f"modes[{mode.origin.mode if mode.origin else q}]: --largest takes only maps that may switch "
                "freely, with no domain, abs, min, max or sat; without it, `safe` finds some invariant"
            )
    if not all(hazard.is_open_half for union in system.hazards for hazard in union):
        raise InputError("safe: --largest takes only guards with <= or >= that all hold, with no 'or' and no `unsafe`")


def _affine_task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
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


def _as_in_the_paper(system: System, what: str) -> System:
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


def _needed_pieces(system: System, pieces: int | None) -> int:
    if pieces is None and system.pieces is None:
        raise InputError("pieces: give their number with -m, or as `pieces` in the system file")
    return whole_number(system.pieces if pieces is None else pieces, "pieces", 1, limits.PIECES)


def _task(system: System, settings: Settings, progress: Progress | None = None) -> Task:
    if settings.engine != "auto":
        _refuse_dwells(system, f"the engine {settings.engine}")
    if settings.epsilon is not None and not system.is_plain:
        raise InputError("epsilon: robustness is defined only for flows at one location, and not for maps or edges")
    if system.time == "discrete" and settings.rate is not None and not 0 < settings.rate <= 1:
        raise InputError("rate: for maps it is a growth factor for each step, so it must be above 0 and at most 1")
    task = Task(system, settings, Deadline(settings.time_limit), progress=progress or (lambda text: None))
    return task.faster_by(settings.rate or 0)


def _answer(task: Task, work: Callable[[Task], Result]) -> Result:
    notes = domain_notes(task.given)
    result = attempt(task, work)
    require_one_reading(asked_of(task, result.side) if result.side else task, result, settle)
    return noted(task.given, result, notes)


def _as_pieces(pieces: Any, system: System) -> Matrix:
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
