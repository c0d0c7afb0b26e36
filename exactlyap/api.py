"""The calls that users make, but for `check`, which is in audit.py."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from exactlyap.admission import (
    SystemLike,
    affine_task,
    as_in_the_paper,
    as_pieces,
    as_system,
    asks_safety,
    linear_only,
    linear_task,
    needed_pieces,
    require_free_maps,
    safety_task,
)
from exactlyap.audit import place_of, valid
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
from exactlyap.engines.strict_guards import require_one_reading
from exactlyap.engines.task import Progress, Task
from exactlyap.engines.two_sides import answer_by_sides
from exactlyap.errors import InputError, located
from exactlyap.explain.notes import domain_notes, noted, with_origins
from exactlyap.explain.safety import with_remarks
from exactlyap.explain.switching import with_signal
from exactlyap.files import PathLike
from exactlyap.formats.system_files import load, with_sets
from exactlyap.hardness.decoding import assignment_of
from exactlyap.hardness.dimacs import load_formula
from exactlyap.hardness.formula import Formula
from exactlyap.model.bracket import DEFAULT_TOLERANCE, RATE_FILES, Bracket, relative_width
from exactlyap.model.extremes import Peak
from exactlyap.model.result import Certificate, Result, Status
from exactlyap.model.settings import DEFAULT_TIME_LIMIT, Settings, choice, whole_number
from exactlyap.model.system import System
from exactlyap.proofs.certificates import as_asked, certify
from exactlyap.proofs.findings import Found

if TYPE_CHECKING:
    from exactlyap.comparison import Comparison
    from exactlyap.engines.cegis.export import Exported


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
    system = linear_only(as_system(system, discrete), "solve")
    pieces = system.pieces if pieces is None else pieces
    settings = Settings(pieces, engine, time_limit, seed, branching, center, epsilon, arithmetic, jobs, scheduler, rate)
    if animate is None:
        return _answer(linear_task(system, settings, progress), find_function)
    from exactlyap.plot.pictures import Film

    as_in_the_paper(system, "animate")
    if settings.engine not in ("auto", "tree") or settings.is_parallel:
        raise InputError("animate: it films the tree engine, on one core")
    film, task = Film(system, animate), linear_task(system, replace(settings, engine="tree"), progress)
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
        result = attempt(affine_task(system, settings, progress), settle_convergence)
        return replace(with_remarks(system, result), engine="decide", is_about_safety=False, modulo=system.modulo)
    result = _answer(linear_task(system, settings, progress), settle)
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
    task = linear_task(
        as_in_the_paper(linear_only(as_system(system, discrete), "minimize"), "minimize"), settings, progress
    )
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
    task = linear_task(linear_only(as_system(system, discrete), "rate"), settings, progress)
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
        task = (safety_task if first.has_demands else affine_task)(first, settings, progress)
    else:
        task = linear_task(first, settings, progress)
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
    task = safety_task(system, Settings(time_limit=time_limit, seed=seed), progress)
    if largest:
        require_free_maps(system)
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
    task = affine_task(system, Settings(time_limit=time_limit, seed=seed), progress)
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
        linear_only(as_system(system, discrete), "verify"),
        choice(engine, ("simplex", "smt", "milp"), "engine"),
    )
    rows = as_pieces(pieces, system if engine == "simplex" else as_in_the_paper(system, f"the engine {engine}"))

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

    return replace(_answer(linear_task(system, Settings(time_limit=time_limit, seed=seed)), judge), engine=engine)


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
        return compare_safety(safety_task(system, Settings(time_limit=time_limit, seed=seed)))
    system = as_in_the_paper(linear_only(system, "crosscheck of a Lyapunov function"), "crosscheck")
    pieces = needed_pieces(system, pieces)
    task = linear_task(system, Settings(pieces, time_limit=time_limit, seed=seed))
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
        return write_clauses(safety_task(system, Settings()).system, path)
    system = as_in_the_paper(linear_only(system, "export of a Lyapunov problem"), "export")
    count = whole_number(witnesses, "witnesses", 0, 10_000)
    return write_problem(system, needed_pieces(system, pieces), path, count, Settings(seed=seed).seed)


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
    with located(place_of(certificate)):
        return write_coq(result, path)


def decode(formula: Formula | PathLike, certificate: Certificate | dict[str, Any] | PathLike) -> tuple[int, ...]:
    """The satisfying assignment, as signed literals, that a certified function of the formula's system encodes."""
    formula = formula if isinstance(formula, Formula) else load_formula(formula)
    system, result = valid(certificate)
    with located(place_of(certificate)):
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


def _answer(task: Task, work: Callable[[Task], Result]) -> Result:
    notes = domain_notes(task.given)
    result = attempt(task, work)
    require_one_reading(asked_of(task, result.side) if result.side else task, result, settle)
    return noted(task.given, result, notes)
