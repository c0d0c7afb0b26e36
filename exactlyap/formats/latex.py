"""A checked certificate as a LaTeX document, to compile as it is or to copy from."""

from __future__ import annotations

from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, rounded_text
from exactlyap.formats.refutations import refutation_lines
from exactlyap.model.notation import latex_lines, latex_name, latex_number, latex_text
from exactlyap.model.result import Result
from exactlyap.model.system import Positivity, System

_LARGEST_SHOWN = 8, 24  # the dimension, and the number of modes or of domain rows
_LINES_IN_A_BLOCK = 30
_MOST_LINES, _LONGEST_LINE = 200, 400  # of a refutation


def latex_document(system: System, result: Result) -> str:
    lines = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks", r"\begin{document}"]
    if system.name:
        lines.append(rf"\section*{{{latex_text(system.name[:200])}}}")
    lines += _system(system)
    sentence = result.verdict().partition(": ")[2]
    lines.append(latex_text(sentence[0].upper() + sentence[1:]))
    if result.cause:
        lines.append(latex_text(f"The cause: {result.cause}."))
    if system.positivity is Positivity.DOMAINS:
        lines.append("Positivity is required on the domains only.")
    if result.function and result.decay_rate is not None and result.overshoot is not None:
        lines += _function(latex_lines(result.function.pieces, system.variables))
        factor, rate = _scientific(result.overshoot, up=True), _scientific(result.decay_rate, up=False)
        lines += [
            f"Every trajectory{result.proviso and ',' + result.proviso + ','} obeys",
            rf"\[ \|x(t)\|_\infty \le {factor} \, e^{{-{rate} \, t}} \, \|x(0)\|_\infty . \]",
        ]
    content = refutation_lines(system, result)
    lines += [rf"\par\noindent {latex_text(line.strip()[:_LONGEST_LINE])}" for line in content[:_MOST_LINES]]
    if len(content) > _MOST_LINES or any(len(line) > _LONGEST_LINE for line in content):
        lines.append(r"\par\noindent The certificate has the rest.")
    return "\n".join([*lines, r"\end{document}"])


def _system(system: System) -> list[str]:
    longest = max(len(system.modes), *(len(cone.rows) for cone in system.cones))
    if system.dimension > _LARGEST_SHOWN[0] or longest > _LARGEST_SHOWN[1]:
        return [f"The system has {system.dimension} variables and {len(system.modes)} modes."]
    lines = [f"With $x = ({', '.join(map(latex_name, system.variables))})$, the modes are"]
    for q, mode in enumerate(system.modes):
        domain = rf" \quad \text{{if }} {_matrix(mode.domain)} x \ge 0" if mode.domain else ""
        lines.append(rf"\[ \text{{modes[{q}]:}} \quad \dot x = {_matrix(mode.matrix)} x{domain} \]")
    return lines


def _function(rows: list[str]) -> list[str]:
    """In blocks, because TeX holds all of an alignment in memory."""
    rows = [rf"V(x) = \max \{{ & {rows[0]}", *(f"& {row}" for row in rows[1:])]
    rows[-1] += r" \}."
    blocks = (rows[k : k + _LINES_IN_A_BLOCK] for k in range(0, len(rows), _LINES_IN_A_BLOCK))
    return ["\\begin{align*}\n" + " \\\\\n".join(block) + "\n\\end{align*}\n" for block in blocks]


def _matrix(rows: Matrix) -> str:
    body = r" \\ ".join(" & ".join(map(latex_number, row)) for row in rows)
    return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def _scientific(number: Rational, up: bool) -> str:
    digits, mark, exponent = rounded_text(number, up=up).partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if mark else digits
