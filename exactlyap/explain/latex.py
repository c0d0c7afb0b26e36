"""A checked certificate as a LaTeX document, to compile as it is or to copy from."""

from __future__ import annotations

from exactlyap import checker
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import rounded_text
from exactlyap.explain import shapes
from exactlyap.explain.refutations import refutation_lines
from exactlyap.explain.safety import set_lines, trajectory_table
from exactlyap.explain.shapes import LARGEST_SHOWN
from exactlyap.model.function import Function
from exactlyap.model.motions import Timed
from exactlyap.model.notation import (
    latex_function_name,
    latex_inequality,
    latex_lines,
    latex_location,
    latex_name,
    latex_style,
    latex_text,
)
from exactlyap.model.result import Result, exponent_text, factor_text
from exactlyap.model.system import Positivity, System

_LEFT_SIDES = {"flow": r"\dot x", "map": "x^+"}
_MOST_EDGES = 100
_MOST_FORMS, _MOST_CORNERS = 24, 600
_LINES_IN_A_BLOCK = 30
_MOST_LINES, _LONGEST_LINE = 200, 400  # of a refutation


def latex_document(system: System, result: Result) -> str:
    lines = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks", r"\begin{document}"]
    if system.name:
        lines.append(rf"\section*{{{latex_text(system.name[:200])}}}")
    lines += _modes(system) + _edges(system)
    sentence = result.verdict().partition(": ")[2]
    lines.append(_with_relations(sentence[0].upper() + sentence[1:]))
    if result.cause:
        lines.append(latex_text(f"The cause: {result.cause}."))
    if system.positivity is Positivity.DOMAINS and result.rule not in checker.RULES_FOR_STABILITY:
        lines.append("Positivity is required on the domains only.")
    if result.is_about_sets:
        return "\n".join([*lines, *_safety(system, result), r"\end{document}"])
    lines += _bound(system, result)
    if result.function:
        lines += _functions(result.function)
    lines += _shape(system, result)
    lines += map(latex_text, shapes.claim_sentences(system, result))
    content = refutation_lines(system, result)
    lines += [rf"\par\noindent {latex_text(line.strip()[:_LONGEST_LINE])}" for line in content[:_MOST_LINES]]
    if len(content) > _MOST_LINES or any(len(line) > _LONGEST_LINE for line in content):
        lines.append(r"\par\noindent The certificate has the rest.")
    return "\n".join([*lines, r"\end{document}"])


def _modes(system: System) -> list[str]:
    longest = max(len(system.modes), *(len(cone.rows) for cone in system.cones))
    if (system.width if system.has_offsets else system.dimension) > LARGEST_SHOWN[0] or longest > LARGEST_SHOWN[1]:
        return [f"The system has {system.dimension} variables and {len(system.modes)} modes."]
    lines = [f"With $x = ({', '.join(map(latex_name, system.variables))})$, the modes are"]
    if system.has_offsets:
        y = ", ".join(["x", "1", *(latex_name(disturbance.name) for disturbance in system.disturbances)])
        lines[0] = lines[0].replace("$, the modes are", rf"$ and $\mathbf y = ({y})$, the modes are")

    def times(rows: Matrix) -> str:
        padding = (0,) * (system.width - len(rows[0]))
        return (
            rf"{_matrix(tuple(row + padding for row in rows))} \mathbf y"
            if system.has_offsets
            else f"{_matrix(rows)} x"
        )

    dwells = {step.mode: _dwell(step.motion) for step in system.steps.dwells}
    for q, mode in enumerate(system.modes):
        first, *resets = mode.motion.parts
        equation = f"{_LEFT_SIDES[first.key]} = {times(first.matrix)}"
        domain = rf" \quad \text{{if }} {times(mode.domain)} \ge 0" if mode.domain else ""
        lines.append(rf"\[ \text{{modes[{q}]:}} \quad {equation}{domain}{dwells.get(q, '')} \]")
        # Two matrices may not fit in a line.
        lines += [rf"\[ \text{{and then the reset}} \quad x^+ = {times(reset.matrix)} \]" for reset in resets]
    return lines


def _with_relations(text: str) -> str:
    return latex_text(text).replace("$>$=", r"$\ge$").replace("$<$=", r"$\le$")


def _safety(system: System, result: Result) -> list[str]:
    texts = [*set_lines(system, result)[:_MOST_LINES], *(f"Note: {note}." for note in result.notes)]
    lines = [
        r"\par\noindent " + _with_relations(text[:_LONGEST_LINE].replace("`initial`", "initial set")) for text in texts
    ]
    if result.trajectory:
        head, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in trajectory_table(result, _LINES_IN_A_BLOCK))
        columns = "l" * (1 + head.count(" & "))
        return [*lines, rf"\[ \begin{{tabular}}{{{columns}}}", head, r"\hline", *rows, r"\end{tabular} \]"]
    if not result.invariant:
        return [*lines, r"\par The certificate has the proof."]
    left = _MOST_LINES
    for location, union in zip(system.locations, result.invariant.unions):
        for cell in union if left > 0 else ():
            lines.append(rf"\par A cell of the invariant{location and f' at ${latex_location(location)}$'}:")
            lines += [rf"\[ {latex_inequality(row, system.variables)} \]" for row in cell[:left]] or ["every state."]
            left -= max(1, len(cell))
    return lines + [r"\par The certificate has the rest."] * (left < 0)


def _dwell(timing: Timed) -> str:
    number = latex_style([[timing.least, timing.most or 0]])
    least = number(timing.least)
    if timing.most is None:
        times = rf"\tau \ge {least}"
    elif timing.most == timing.least:
        times = rf"\tau = {least}"
    else:
        times = rf"{least} \le \tau \le {number(timing.most)}"
    return rf" \quad \text{{for a time }} {times}"


def _edges(system: System) -> list[str]:
    """Each is a formula of its own, so that lines can break between them."""
    edges = system.edges
    if not edges:
        return []
    if len(edges) > _MOST_EDGES:
        return [f"Its graph has {len(system.locations):,} locations and {len(edges):,} edges.", ""]
    arrows = (rf"${latex_location(a)} \xrightarrow{{\text{{modes[{q}]}}}} {latex_location(b)}$" for a, b, q in edges)
    listed = ",\\quad\n".join(rf"\mbox{{{arrow}}}" for arrow in arrows)
    return ["The edges between the locations are", r"\begin{center}", f"{listed}.", r"\end{center}"]


def _shape(system: System, result: Result) -> list[str]:
    """The V of a proof of stability that has no polyhedral Lyapunov function."""
    if result.rule not in checker.RULES_FOR_STABILITY:
        return []
    lines = [latex_text(shapes.shape_sentence(system, result)).replace("V(x) = x'Px", r"$V(x) = x^\top P x$")]
    if result.rule == "words":
        return lines + _functions(shapes.box(system, result))
    if result.rule == "absolute":
        return [*lines, "The certificate has their numbers."]
    if result.rule == "star":
        corners = shapes.corners(result)
        is_whole = len(corners) <= _MOST_CORNERS
        listed = ",\n".join(f"$({x}, {y})$" for x, y in corners[:_MOST_CORNERS])
        lines += [r"\begin{flushleft}", f"{listed}.", r"\end{flushleft}"]
    else:
        forms = shapes.forms(system, result)
        shown = forms[:_MOST_FORMS] if system.dimension <= LARGEST_SHOWN[0] else []
        is_whole = len(shown) == len(forms)
        for location, form in zip(system.locations, shown):
            lines.append(rf"\[ P{location and f'_{{{latex_location(location)}}}'} = {_matrix(form)} \]")
    return lines if is_whole else [*lines, "The certificate has all the numbers."]


def _bound(system: System, result: Result) -> list[str]:
    if result.overshoot is None:
        return []
    factors = [_scientific(rounded_text(result.overshoot, up=True))]
    if result.decay_rate is not None:
        factors.append(rf"\, e^{{{_scientific(exponent_text(result.decay_rate))} \, t}}")
    if result.growth_factor is not None and not result.decay:
        factors.append(rf"\, ({_scientific(factor_text(result.growth_factor))})^k")
    now, start = system.gauge.now, system.gauge.start
    subject = (
        f"After $k$ jumps,{' and outside the dwells,' * result.is_timed} every" if system.time == "hybrid" else "Every"
    )
    subject = ("Outside the dwells, every" if result.is_timed else "Every") if result.decay else subject
    return [
        f"{subject} trajectory{result.proviso and ',' + result.proviso + ','} obeys",
        rf"\[ \|{now}\|_\infty \le {' '.join(factors)} \, \|{start}\|_\infty . \]",
    ]


def _functions(function: Function) -> list[str]:
    lines = []
    for location, pieces in zip(function.locations, function.groups):
        lines += _function(latex_function_name(location), latex_lines(pieces, function.variables))
    return lines


def _function(name: str, rows: list[str]) -> list[str]:
    """In blocks, because TeX holds all of an alignment in memory."""
    rows = [rf"{name}(x) = \max \{{ & {rows[0]}", *(f"& {row}" for row in rows[1:])]
    rows[-1] += r" \}."
    blocks = (rows[k : k + _LINES_IN_A_BLOCK] for k in range(0, len(rows), _LINES_IN_A_BLOCK))
    return ["\\begin{align*}\n" + " \\\\\n".join(block) + "\n\\end{align*}\n" for block in blocks]


def _matrix(rows: Matrix) -> str:
    number = latex_style(rows)
    body = r" \\ ".join(" & ".join(map(number, row)) for row in rows)
    return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def _scientific(number: str) -> str:
    digits, mark, exponent = number.partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if mark else digits
