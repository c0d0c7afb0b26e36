"""The commands and their options. This imports nothing heavy, so that --help is instant."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from exactlyap import __version__

_ENGINES = ["auto", "tree", "smt", "milp"]
_OVERVIEW = """Prove a hybrid system stable or unstable, safe or unsafe, in exact arithmetic and with a certificate.
Find a polyhedral Lyapunov function V(x) = max c_i.x with m pieces, or prove that there is none."""
_GROUPS = {
    "is it stable, and how stable": "decide rate margin",
    "does it keep to a bound": "safe peak",
    "polyhedral Lyapunov functions": "solve minimize verify",
    "certificates": "check show plot export",
    "cross-validation and hard instances": "crosscheck generate suite decode bench",
    "getting started": "example",
}
_CLOSING = """a first run:
  exactlyap example rotation > rotation.toml
  exactlyap decide rotation.toml -o proof.json
  exactlyap plot proof.json -o figure.pdf

`exactlyap COMMAND --help` lists the options of a command.

exit codes:
  0 stable, safe, bounded, found or valid    3 unstable, unsafe, none or invalid    4 unknown or none-robust
  2 bad input                                1 a fault, or engines that contradict each other"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see '{self.prog} --help')\n")


class _Assign(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, options: argparse.Namespace, text: Any, *more: Any) -> None:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            parser.error("--set: expected NAME=VALUE, such as k=2 or 'k=[1, 2]'")
        if name in options.parameters:
            parser.error(f"--set: {name!r} is set twice")
        options.parameters = options.parameters | {name: value}


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(prog="exactlyap", usage="exactlyap COMMAND [options]", **style)
    parser.add_argument("--version", action="version", version=f"exactlyap {__version__}")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="exactlyap", help=argparse.SUPPRESS
    )
    summaries: dict[str, str] = {}

    def command(name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
        epilog = "examples:\n" + "\n".join(f"  exactlyap {name} {example}" for example in examples)
        summaries[name] = summary.partition("\n")[0].rstrip(".")
        sub = commands.add_parser(name, description=summary, epilog=epilog, **style)
        sub.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object")
        return sub

    sub = command("decide", "prove a system stable or unstable, by any kind of proof", "system.toml -o proof.json")
    _question(sub)

    summary = "prove that no trajectory ever leaves `safe` or enters `unsafe`, or find one that does"
    sub = command("safe", summary, "system.toml -o proof.json", "system.toml --largest --save-set terminal.mat")
    for add_options in (_system, _certificate, _search, _set_file):
        add_options(sub)
    sub.add_argument("--largest", action="store_true", help="for maps with no domains: the largest invariant in `safe`")

    summary = "bracket the largest value of an output, or with none the range of every variable"
    sub = command("peak", summary, "system.toml --output 'abs(x)' -o proofs", "system.toml --save-set tube.mat")
    _system(sub)
    sub.add_argument("--output", dest="signal", metavar="TEXT", help="a formula, in place of the file's `output`")
    _bracket(sub, "lower.json and upper.json", ["-o"])
    _set_file(sub)
    sub._negative_number_matcher = re.compile(r"-[^-]")  # an output may start with a minus

    sub = command(
        "solve",
        "find a polyhedral Lyapunov function, or prove that there is none",
        "system.toml -o proof.json",
        "system.toml -m 4 --engine tree --branching clause --epsilon 0.05",
    )
    _question(sub)
    _pieces(sub, "(default: the file's `pieces`, else any number)")
    sub.add_argument("--rate", metavar="R", help="demand a decay rate above R; for maps alone, a growth factor below R")
    sub.add_argument("--engine", choices=_ENGINES, default="auto")
    tree = sub.add_argument_group("options of the tree engine (they imply --engine tree)")
    tree.add_argument("--branching", choices=["clause", "maximum"], help="default: both, in turns")
    tree.add_argument("--center", choices=["chebyshev", "mve"], default="chebyshev", help="the candidate of a node")
    tree.add_argument("--epsilon", metavar="E", help="stop once no E-robust function can exist")
    tree.add_argument("--arithmetic", choices=["exact", "guided"], default="guided", help="guided lets HiGHS propose")
    tree.add_argument("--animate", metavar="FILE.gif", help="film the search, in the plane")

    sub = command("minimize", "find the fewest pieces, with a certified lower bound", "system.toml -o proof.json")
    _question(sub)

    sub = command(
        "rate",
        "bracket the best decay rate, or for maps the joint spectral radius",
        "system.toml --tolerance 1e-6 -o proofs",
    )
    _system(sub)
    _bracket(sub, "lower.json and upper.json")
    _workers(sub)

    sub = command(
        "margin",
        "bracket the value of a parameter at which stability or safety is lost",
        "system.toml --vary k --between 1 10 -o proofs",
    )
    _system(sub)
    sub.add_argument("--vary", required=True, metavar="NAME", help="a parameter of the file")
    sub.add_argument("--between", required=True, nargs=2, metavar=("A", "B"), help="a value on each side")
    sub._negative_number_matcher = re.compile(r"-\.?\d")  # argparse would take -1e-3 and -1/2 for options
    _bracket(sub, "stable.json and unstable.json, or safe.json and unsafe.json,")
    _workers(sub)

    sub = command("verify", "decide whether given pieces form a Lyapunov function", "system.toml pieces.txt")
    _system(sub)
    sub.add_argument("pieces", metavar="PIECES", help="a JSON list of rows, a certificate, or one row a line")
    sub.add_argument("--engine", choices=["simplex", "smt", "milp"], default="simplex")
    _certificate(sub)
    _search(sub, 600)

    sub = command("check", "check a certificate", "proof.json", "proof.json --system system.toml")
    sub.add_argument("certificate", metavar="CERT")
    sub.add_argument("--system", help="also check that the certificate is about this system")
    _reading(sub)

    sub = command("crosscheck", "run every engine, and put each answer to the others", "system.toml -m 4")
    _system(sub)
    _pieces(sub)
    _certificate(sub)
    sub.add_argument("--reproducer", metavar="FILE", help="where to save a contradiction (default: a new file here)")
    _search(sub)

    sub = command(
        "export",
        "write the problem for another solver, or a certificate for Coq",
        "system.toml -m 4 -o problem.smt2",
        "proof.json -o proof.v",
    )
    _system(sub)
    _pieces(sub)
    sub.add_argument("-o", "--output", required=True, metavar="FILE", help="ends in .smt2, .lp, .mps or .v")
    sub.add_argument("--witnesses", type=int, default=24, metavar="N", help="points besides the rays (default: 24)")
    _seed(sub)

    sub = command(
        "generate",
        "turn a formula into a system that has a 2-piece function exactly if it can be satisfied.\n"
        "Clauses are read as not-all-equal (NAE): each needs a true and a false literal",
        "formula.cnf -o system.json",
        "--variables 30 --answer no --seed 1 -o system.json --formula formula.cnf",
    )
    sub.add_argument("source", nargs="?", metavar="FORMULA.cnf", help="a DIMACS file")
    sub.add_argument("-o", "--output", required=True, metavar="SYSTEM", help="the JSON file to write")
    sub.add_argument("--variables", type=int, metavar="N", help="draw a random formula instead")
    sub.add_argument("--clauses", type=int, metavar="L", help="default: 2.1 N, where formulas are hardest")
    sub.add_argument("--answer", choices=["yes", "no"], help="plant a solution, or have z3 confirm that there is none")
    sub.add_argument("--formula", metavar="FORMULA.cnf", help="also save the formula")
    sub.add_argument("--scramble", action="store_true", help="hide the structure by a unimodular change of coordinates")
    _search(sub)

    sub = command("suite", "write graded hard instances with known answers, for other solvers", "-o hard --sizes 20 40")
    sub.add_argument("-o", "--output", required=True, metavar="FOLDER", help="a new or empty folder")
    sub.add_argument("--sizes", nargs="+", type=int, metavar="N", help="counts of variables (default: nine, 5 to 200)")
    _search(sub)

    sub = command("decode", "read a satisfying assignment off a function", "formula.cnf proof.json")
    sub.add_argument("formula", metavar="FORMULA.cnf")
    sub.add_argument("certificate", metavar="CERT")

    sub = command("show", "check a certificate and print it in full", "proof.json", "proof.json --latex > proof.tex")
    sub.add_argument("certificate", metavar="CERT")
    sub.add_argument("--latex", action="store_true", help="print a LaTeX document")

    sub = command(
        "plot",
        "draw a certificate, or a function that may be wrong",
        "proof.json -o figure.pdf",
        "system.toml --function pieces.txt -o rejected.png",
    )
    sub.add_argument(
        "subject", metavar="CERT", help="a certificate, or the folder of a peak; with --function, a system"
    )
    sub.add_argument("-o", "--output", required=True, metavar="FILE", help="ends in .png, .svg or .pdf")
    summary = "for safety: the variables to draw"
    sub.add_argument("--variables", nargs="+", action="extend", type=_names, metavar="NAME", help=summary)
    sub.add_argument("--function", metavar="PIECES", help="verify these pieces, and draw any counterexample")
    _reading(sub)
    sub.add_argument(
        "--view", choices=["auto", "plane", "polytope", "decay"], default="auto", help="decay: V against t"
    )

    sub = command("bench", "run engines over a folder of systems", "instances/nae --engine tree smt -o results.jsonl")
    sub.add_argument("folder", metavar="FOLDER")
    sub.add_argument("--engine", nargs="+", action="extend", choices=_ENGINES, metavar="NAME", help="default: auto")
    sub.add_argument("-o", "--output", required=True, metavar="RESULTS.jsonl", help="appended to, and resumed from")
    sub.add_argument("--memory-limit", type=float, default=4096, metavar="MB", help="for each run (default: 4096)")
    sub.add_argument("--plot", metavar="FILE", help="the cactus plot (default: RESULTS.cactus.png)")
    _reading(sub)
    _search(sub)
    _workers(sub)

    sub = command("example", "list the examples, or print the file of one", "rotation > rotation.toml")
    sub.add_argument("name", nargs="?", metavar="NAME")

    groups = (
        "\n".join([f"{title}:", *(f"  {name:<12}{summaries[name]}" for name in names.split())])
        for title, names in _GROUPS.items()
    )
    parser.description, parser.epilog = "\n\n".join([_OVERVIEW, *groups]), _CLOSING
    return parser


def _question(sub: argparse.ArgumentParser) -> None:
    for add_options in (_system, _certificate, _search, _workers):
        add_options(sub)


def _set_file(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--save-set", metavar="FILE", help="write the invariant as A and b: .mat, .npz, .csv or .json")


def _bracket(sub: argparse.ArgumentParser, files: str, flags: Sequence[str] = ("-o", "--output")) -> None:
    sub.add_argument("--tolerance", default="0.001", metavar="T", help="the relative width (default: %(default)s)")
    sub.add_argument(*flags, dest="output", metavar="FOLDER", help=f"save {files} here")
    _search(sub)


def _workers(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--jobs", type=int, default=1, metavar="N", help="use N worker processes on this machine")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask cluster, which must be trusted")


def _system(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("system", metavar="SYSTEM", help="a JSON, TOML, .mat or .npz file")
    _reading(sub)


def _reading(sub: argparse.ArgumentParser) -> None:
    summary = "replace a parameter of the system; may be repeated"
    sub.add_argument("--set", dest="parameters", action=_Assign, default={}, metavar="NAME=VALUE", help=summary)
    binary = sub.add_argument_group("options for a .mat, .npz or .npy file")
    summary = "the arrays that are the modes"
    binary.add_argument("--arrays", type=_names, action="extend", metavar="NAME,...", help=summary)
    time = binary.add_mutually_exclusive_group()
    time.add_argument("--discrete", action="store_const", const=True, help="read the matrices as maps")
    summary = "read them as flows, even beside a sampling time"
    time.add_argument("--continuous", dest="discrete", action="store_const", const=False, help=summary)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _pieces(sub: argparse.ArgumentParser, default: str = "(default: the file's `pieces`)") -> None:
    sub.add_argument("-m", "--pieces", type=int, metavar="M", help=f"at most M pieces {default}")


def _certificate(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("-o", "--output", metavar="CERT", help="save the certificate here")


def _search(sub: argparse.ArgumentParser, seconds: float = 60) -> None:
    sub.add_argument("--time-limit", type=float, default=seconds, metavar="SECONDS", help="default: %(default)s")
    _seed(sub)


def _seed(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
