"""The rules `region`, `global`, `local`, `rest` and `trap`."""

import json

from tests.checker.forgeries import (
    BY_NORM,
    UNIT_DECAY,
    certificate,
    claiming,
    flaw,
    flow,
    found,
    genuine,
    jump,
    lie,
    malformed,
    past,
    stable,
    system,
    too_costly,
)
from tests.checker.forgeries.safety import AT_ZERO, NOISE, at_most, changed, into, row
from tests.support import ROOT

SETTLING, HALVING = flow(row(x=-1, one=1)), jump(row(x="1/2", one="1/2"))  # both to x = 1
REPELLED, DOUBLING = flow(row(x=1, one=-1)), jump(row(x=2, one=-1))
CONVERGES, STRAYS = "a state that runs away converges", "a state that converges does not"


def line(*modes, **more):
    return system(*modes, **{"variables": ["x"]} | more)


def about_one(about, status, rule, claim=(), balance=([0, 1],), **proof):
    return certificate(
        about, {"status": status, "equilibrium": [1], "balance": list(balance), **dict(claim)}, {"rule": rule, **proof}
    )


def from_everywhere(about, inner):
    proof = {"rule": "global", "claim": inner["claim"], "proof": inner["proof"]}
    return certificate(about, {"status": "converges", "equilibrium": [1], "balance": [[0, 1]]}, proof)


def region(about, steps, speeds, rows=([1, 3], [-1, 1]), **more):
    """By default |x - 1| ≤ 2, from x = 0."""
    cell = {"steps": steps, "hazards": [[[0, 1], [2, 1]], [[1, 1], [2, 1]]]}
    proof = {"radii": [2], "starts": [into([[1, 1], [2, 1]], [[0, 1], [2, 1]])], "cells": [cell]} | more
    claim = {"cells": [{"rows": list(rows)}] * len(proof["cells"]), **speeds}
    return about_one(about | {"initial": AT_ZERO}, "converges", "region", claim, **proof)


def local(about, **more):
    return about_one(about, "strays", "local", **{"proof": {"rule": "unstable_flow", "weights": [[0, 1]]}} | more)


def rest(about, start=0, steps=(), **more):
    return about_one(about, "strays", "rest", **{"start": [start], "steps": list(steps), "stays": 0} | more)


def trap(about, factor=1, start=3, form=((1, -1), (-1, 0)), **more):
    """By default (x - 1)² ≥ 1."""
    proof = {"start": [start], "steps": [], "form": list(map(list, form)), "modes": [[factor, []]], "cover": [0]}
    return about_one(about, "strays", "trap", **proof | more)


ABS_FALLS = found(flow(-1), 1, decrease=[UNIT_DECAY] * 2)
ABS_HALVES = found(jump("1/2"), factor="1/2", jumps=[BY_NORM] * 2)
SQUARE = stable(jump("1/2"), "quadratic", factor="0.6", forms=[[2]], mu=1, walls=[[]])
GLOBAL = from_everywhere(line(SETTLING), ABS_FALLS)
INWARDS = [[[[2, 1], [3, 2]], [[2, 1], [3, 2]]]]
SLOW, STEADY = {"decay_rate": "1/2"}, {"growth_factor": "1/2"}
REGION = region(line(SETTLING), INWARDS, SLOW)
KEPT = [into([[0, 1], [2, 1]], [[1, 1], [2, 1]])]
TO_TWO, ELSEWHERE = jump(row(x="1/2", one=1)), "a point that moves is an unstable equilibrium"
STILL = jump(row(x=1))
TRAP = trap(line(REPELLED))
TWO_PLACES = line(STILL, jump(row(one=1)), edges=[["a", "b", 0], ["b", "b", 1]])
CHANGES_PLACE = line(STILL, jump(row(one=1)), edges=[["a", "a", 0], ["b", "b", 1]], initial={"b": AT_ZERO})
NO_CONVEX = json.loads((ROOT / "tests" / "stored" / "format_1" / "no_convex.cert.json").read_text())
ON_A_WALL = flow(row(x=-1, one=1), domain=[at_most(2)])

FORGERIES = [
    past("MAX_DENSE_DIMENSION", "variables for this claim", GLOBAL),
    malformed("with a disturbance", changed(GLOBAL, disturbances=NOISE, modes=[flow(row(x=-1, one=1, w=1))])),
    too_costly(GLOBAL),
    lie(ELSEWHERE, "is moved", rest(line(TO_TWO), start=2)),
    lie(ELSEWHERE, "names no mode", rest(line(TO_TWO), start=2, balance=[])),
    lie(ELSEWHERE, "does not mix", rest(line(TO_TWO, jump(row(x="1/2"))), start=2, balance=[[0, 1], [1, 1]])),
    too_costly(lambda checker: checker.require_still(checker.read_system(line(SETTLING)), [1], [(0, 10**999)], "")),
    # From everywhere
    lie(CONVERGES, "slower than claimed", from_everywhere(line(REPELLED), ABS_FALLS)),
    malformed("moves it", from_everywhere(line(SETTLING, flow(row(x=-1, one=2))), ABS_FALLS)),
    flaw("unknown key", claiming(GLOBAL, cells=[])),
    malformed("expected a claim of stability", from_everywhere(line(SETTLING), claiming(ABS_FALLS, status="none"))),
    genuine(from_everywhere(line(HALVING), ABS_HALVES)),
    genuine(from_everywhere(line(HALVING), SQUARE)),
    flaw("must be convex", from_everywhere(line(HALVING), SQUARE | {"proof": SQUARE["proof"] | {"lookahead": 1}})),
    flaw(
        "must be convex",
        from_everywhere(
            line(HALVING), stable(jump("1/2"), "absolute", factor="1/2", pieces=[[1]], lines=[[[2, [[0, 1]]]]])
        ),
    ),
    # A region
    genuine(REGION),
    lie(CONVERGES, "do not add up", region(line(REPELLED), INWARDS, SLOW)),
    malformed("must be positive for a region", region(line(jump(row(one=1))), KEPT, {"growth_factor": 0})),
    lie(
        "a point that repels on one side is stable",
        "not well inside",
        region(
            line(SETTLING | {"domain": [at_most(1)]}, REPELLED | {"domain": row(x=1, one=-1)}),
            [[None, [[3, 1], [4, 2]]], [[[0, 1], [3, "0"], [4, "2/3"]], [[2, 1], [3, 1]]]],
            SLOW,
            rows=([1, 1], [-1, 1]),
        ),
    ),
    flaw(
        "one cell for each location",
        region(
            line(HALVING), KEPT, STEADY, cells=[{"steps": KEPT, "hazards": REGION["proof"]["cells"][0]["hazards"]}] * 2
        ),
    ),
    malformed("moves it", region(line(HALVING, jump(row(x="1/2", one=1))), KEPT, STEADY)),
    too_costly(REGION),
    malformed(
        "too many steps", claiming(region(line(STILL), KEPT, STEADY, rows=[[1, 1]] * 6000), equilibrium=["1" * 30_000])
    ),
    too_costly(lambda checker: checker.rescaled(checker.read_system(line(ON_A_WALL)), 1)),
    too_costly(lambda checker: checker.magnified(checker.read_system(line(flow(row(x=-1)))), 10**999, 1, [1])),
    # Near the equilibrium
    lie(STRAYS, "is Hurwitz", local(line(SETTLING))),
    malformed(
        "does not prove instability",
        NO_CONVEX
        | {
            "format": 3,
            "claim": {"status": "strays", "equilibrium": [0, 0], "balance": [[0, 1]]},
            "proof": {"rule": "local", "proof": NO_CONVEX["proof"]},
        },
    ),
    # At rest elsewhere
    lie(STRAYS, "is moved", rest(line(HALVING))),
    lie(STRAYS, "end at the equilibrium", rest(line(HALVING), start=1)),
    lie(
        STRAYS,
        "does not hold the point",
        rest(line(STILL | {"domain": row(x=1, one=-5)}, HALVING, initial=AT_ZERO), balance=[[1, 1]]),
    ),
    lie(STRAYS, "no loop at the last", rest(TWO_PLACES, location=1)),
    lie(STRAYS, "no loop at the last", rest(CHANGES_PLACE, location=1)),
    flaw(
        "not known exactly",
        rest(line(flow([{}]), flow(row(one=1))), steps=[{"edge": 1, "duration": 2}], bits=48),
    ),
    lie(STRAYS, "not in `initial`", trap(line(REPELLED, initial=[row(x=1, one=-1) + row(x=-1, one=1)]))),
    # A trap
    lie(STRAYS, "keep the trap", trap(line(SETTLING))),
    lie(STRAYS, "expected a list of 1", trap(line(SETTLING), modes=[])),
    malformed("expected a list of 2", trap(line(REPELLED), modes=[[1]])),
    lie(STRAYS, "not negative at the equilibrium", trap(line(SETTLING), -3, form=((1, -1), (-1, 2)))),
    lie(STRAYS, "do not end in the trap", trap(line(REPELLED), start=1)),
    flaw("is negative", trap(line(REPELLED, jump(row(one=5))), modes=[[1, []], [-2, []]], cover=[0])),
    lie(
        "a trajectory that stops goes on for ever",
        "left over",
        trap(line(REPELLED | {"domain": [at_most(9)]})),
    ),
    too_costly(TRAP),
]
