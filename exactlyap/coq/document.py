"""The whole file: what it proves, the definitions, the system, the claim, and then the proof."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from exactlyap import checker
from exactlyap.coq import terms
from exactlyap.coq.multipliers import FunctionLines, InvariantLines, trajectory_arguments, tree_arguments
from exactlyap.coq.statement import Subject, one_line
from exactlyap.coq.terms import Script
from exactlyap.errors import InputError
from exactlyap.exact.rational import mpq
from exactlyap.explain.from_checker import Proof, exact, lowered
from exactlyap.files import PathLike, write_text
from exactlyap.model.notation import counted, outwards
from exactlyap.model.polyhedra import CONSTANT
from exactlyap.model.result import Result, factor_text

_SOLVE = "`exactlyap solve SYSTEM -o proof.json` looks for a polyhedral function, whose proof can be exported"
_TREE = (
    "`exactlyap solve SYSTEM -m M --engine tree -o proof.json`, with M above the dimension, looks "
    "for a proof that M pieces are too few, and that can be exported"
)
_SET = "with --save-set, `safe` and `peak` look for an invariant, whose proof can be exported"
_CONFIRMING = """The rest is the proof, and need not be read.
To be sure that it proves this claim, from the axioms of the real numbers alone, run coqc on a file with these lines:
  Require {0}.
  Check ({0}.certified : {0}.claim).
  Print Assumptions {0}.certified."""
_ADVICE = dict.fromkeys(checker.RULES_FOR_STABILITY, _SOLVE) | {"response": _SET}
_ADVICE |= dict.fromkeys([*checker.RULES_FOR_M_PIECES, *checker.RULES_FOR_ANY_PIECES], _TREE)
_ADVICE |= {"largest": "`exactlyap safe` without --largest gives an invariant, whose proof can be exported"}


class _Theorem(NamedTuple):
    words: list[str]
    claim: str
    modules: str
    soundness: str  # the theorem that gives the claim once a test is true


class _Source(NamedTuple):
    subject: Subject
    proved: checker.Proved
    claim: Proof
    proof: Proof
    bounds: list[str]

    @property
    def positivity(self) -> str:
        return "Everywhere" if self.subject.system.everywhere else "OnDomains"


def require_coq_name(path: PathLike) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*\.v", Path(path).name):
        raise InputError(f"{path}: Coq needs a name of letters, digits and _ that starts with a letter, as in proof.v")


def write_coq(result: Result, path: PathLike) -> str:
    """For a result that has passed the checker. Returns the theorem in words."""
    assert result.certificate
    data = result.certificate.data
    proved, system = checker.check(data), checker.read_system(data["system"])
    _require_covered(system, proved, data["proof"])
    if proved.status in checker.RULES_FOR_SETS:
        system = checker.with_hazards(checker.with_origin_by_default(system), proved.status, proved.bounds)
    else:
        system = replace(system, disturbances=())
    about = lowered(data["system"])
    columns = [*system.variables, CONSTANT, *list(about.get("disturbances", ()))[: len(system.disturbances)]]
    subject = Subject(system, columns, [lowered(mode).get("name") for mode in about["modes"]])
    statement, evidence = Script("part"), Script("data")
    subject.write(statement)
    if proved.status in checker.RULES_FOR_SETS:
        subject.write_sets(statement)
    theorem = _RULES[proved.rule](
        _Source(subject, proved, data["claim"], data["proof"], result.bound_texts()), evidence
    )
    title = f"A proof for {one_line(about['name'])}" if about.get("name") else "A proof"
    opening = [
        f"{title}, written by exactlyap. To check it, run: coqc {Path(path).name}",
        *("", "THE SYSTEM", *subject.in_words(), "", "THE THEOREM", *theorem.words, ""),
        "Coq does not read this comment. It checks `claim` below, so compare that and the system with it.",
    ]
    parts = [
        terms.comment("\n".join(opening)),
        _module("Definitions"),
        "\n".join(statement.lines),
        f"Definition claim : Prop := {theorem.claim}.",
        terms.comment(_CONFIRMING.format(Path(path).stem)),
        *map(_module, f"Rows Barrier Examples {theorem.modules}".split()),
        "\n".join(evidence.lines),
        f"Theorem certified : claim.\nProof. apply ({theorem.soundness}). vm_cast_no_check (eq_refl true). Qed.",
        "Check certified : claim.\nPrint Assumptions certified.",
    ]
    write_text(path, "\n\n".join(parts) + "\n")
    return theorem.words[-1]


def _module(name: str) -> str:
    text = files("exactlyap.coq").joinpath(f"{name}.v").read_text()
    return re.sub(r"(?m)^From Exactlyap Require .*\n", "", text).strip()


def _require_covered(system: checker.System, proved: checker.Proved, proof: Proof) -> None:
    rule, advice = f"the rule `{proved.rule}`", _ADVICE.get(proved.rule)
    if system.is_timed:
        what, advice = "a flow with a dwell", None
    elif proved.rule not in _RULES:
        what = rule
    elif "frame" in proof:
        what, advice = f"{rule} with a `frame`", None
    elif proved.rule == "trajectory" and any("duration" in lowered(step) for step in proof["steps"]):
        what = f"{rule} with a flow, whose states are not rational"
    elif proved.rule == "tree" and exact(proof.get("delta", 0)):
        what = f"{rule} with `delta`"
    elif proved.rule == "tree" and (proved.rate or "discount" in proof):
        what, advice = f"{rule} with a rate, or where only time counts", None
    else:
        return
    raise InputError(f"the export to Coq does not cover {what}" + (f"; {advice}" if advice else ""))


def _function(source: _Source, script: Script) -> _Theorem:
    """The numbers of the bound are short, and rounded to the safe side."""
    proved, system = source.proved, source.subject.system
    assert proved.pieces and proved.overshoot
    overshoot = outwards(exact(str(proved.overshoot)), True, 4)
    rate = "0" if proved.decay_rate is None else outwards(exact(str(proved.decay_rate)), False, 4)
    factor = "1" if proved.growth_factor is None else factor_text(exact(str(proved.growth_factor)))
    numbers = " ".join(terms.number(mpq(text)) for text in (overshoot, rate, factor))
    shift = exact(source.claim["rate"]) if "rate" in source.claim else None
    pieces, positive, steps = FunctionLines(source.subject, proved.pieces, source.proof, shift).arguments(script)
    in_time, in_jumps = system.has_flows, system.time != "continuous"
    bound = (
        overshoot + f" * exp({rate[1:] if rate[0] == '-' else '-' + rate} t)" * in_time + f" * {factor}^k" * in_jumps
    )
    after = " and ".join(["the time t"] * in_time + ["k jumps"] * in_jumps)
    proviso = source.subject.proviso
    words = [
        "A trajectory moves only by modes that may act where it is. So it ends if it comes to a gap in the domains.",
        f"After {after}, every trajectory obeys |x| <= {bound} * |x(0)| in the maximum norm{proviso}.",
    ]
    arguments = f"{pieces} {terms.number(exact(source.proof['mu']))} {numbers} {source.positivity} {positive} {steps}"
    claim = f"exponential_bound the_system {source.positivity} {numbers}"
    return _Theorem(words, claim, "Bound", f"bound_is_sound the_system {arguments}")


def _sets_in_words(source: _Source) -> list[str]:
    subject, bounds = source.subject, " and ".join(source.bounds)
    return [
        *[f"The certificate claims {bounds}. The hazards stand for that, at the worst disturbance."] * bool(bounds),
        *subject.set_in_words("The initial set is the union of", subject.system.starts),
        *subject.set_in_words("The hazards are", subject.system.hazards),
    ]


def _invariant(source: _Source, script: Script) -> _Theorem:
    assert source.proved.cells is not None
    arguments = InvariantLines(source.subject, source.proved.cells, source.proof).arguments(script)
    words = [*_sets_in_words(source), f"No trajectory from the initial set meets a hazard{source.subject.proviso}."]
    return _Theorem(
        words, "~ can_reach the_system initial hazards", "Safety", f"safety_is_sound the_system {arguments}"
    )


def _trajectory(source: _Source, script: Script) -> _Theorem:
    words = [*_sets_in_words(source), "Some trajectory from the initial set meets a hazard."]
    soundness = f"unsafety_is_sound the_system {trajectory_arguments(script, source.proof)}"
    return _Theorem(words, "can_reach the_system initial hazards", "Points", soundness)


def _tree(source: _Source, script: Script) -> _Theorem:
    system, m = source.subject.system, source.proved.max_pieces or 0
    arguments = tree_arguments(script, system, source.proof)
    size = counted(m, "real piece") + " at each location" * (len(system.locations) > 1)
    where = "at every x but 0" if system.everywhere else "on the domains"
    words = [
        "Condition (1) is that of Berger and Sankaranarayanan: each maximal piece is positive, and falls under "
        "each mode that may act. A system with no such function may still be stable.",
        f"No function max_i c_i . x with at most {size} meets condition (1) {where}.",
    ]
    claim = f"~ exists c, lyapunov_function the_system {source.positivity} {m} c"
    return _Theorem(words, claim, "Points Tree", f"tree_is_sound the_system {source.positivity} {m} {arguments}")


_RULES: dict[str, Callable[[_Source, Script], _Theorem]] = {
    "function": _function,
    "invariant": _invariant,
    "trajectory": _trajectory,
    "tree": _tree,
}
