"""Bounds on an output, and the rules `response` and `largest`."""

from tests.checker.forgeries import certificate, claiming, flaw, flow, jump, lie, malformed, system, too_costly
from tests.checker.forgeries.safety import (
    DOUBLING,
    ESCAPES,
    HALVES,
    HALVING,
    IS_THE_FACE,
    NOISE,
    SAFE,
    UNSAFE,
    at_most,
    changed,
    into,
    on_the_line,
    row,
)

LAG = system(flow(row(x=-1, w=1)), variables=["x"], disturbances=NOISE)
AT_ORIGIN = {"box": [[0, 0]], "tree": into([[1, 1], [2, 1]], [[0, 1], [2, 1]])}
FALSE_PEAK = "x' = -x + w stays below 1/2"


def bounds(value, bound, **more):
    return [{"value": value, "bound": bound, **more}]


def line_to(end, time="0.5", scale=2, **more):
    return {"scale": scale, "parts": [{"time": time, "points": [[end]], **more}]}


def response(about=LAG, radius=2, curves=None, bound=None, value=(1, 0, 0), **more):
    """By default |x| < 2, by straight lines from ±1 to ±1/2."""
    proof = {"rule": "response", "box": [[f"-{radius}", radius]], "rows": [], "starts": [AT_ORIGIN]}
    proof |= {"curves": [line_to(1), line_to(-1)] if curves is None else curves, "hazards": [[[0, 1], [2, 1]]]}
    return certificate(about, {"status": "at-most", "bounds": bounds(list(value), bound or radius)}, proof | more)


def mirrored(end, **more):
    return [line_to(end, **more), line_to(-end, **more)]


def largest(about, paths, rows=([1, 2],), steps=(HALVES,), hazards=(IS_THE_FACE,), claimed=None, **more):
    proof = {"rule": "largest", "starts": [], "cells": [{"steps": list(steps), "hazards": list(hazards)}]}
    claim = {"status": "largest", "cells": claimed or [{"rows": list(rows)}]}
    return changed(certificate(about, claim, proof | {"paths": paths} | more), initial=None)


def path(*edges, hazard=0):
    return {"edges": list(edges), "hazard": hazard}


RESPONSE = response()
FROM_THREE = LAG | {"initial": [row(x=1, one=-3) + row(x=-1, one=3)]}
AT_THREE = {"box": [[3, 3]], "tree": AT_ORIGIN["tree"]}
WEIGHED = [[[[1, 1]]], [[]], [[]]]
HIDDEN = system(flow([{"x": -1, "y": 1}, {"y": 1, "1": 1}]), variables=["x", "y"])
HIDDEN_START = {"box": [[0, 0], None], "tree": into([[1, 1], [4, 1]], [[0, 1], [4, 1]])}
HIDDEN_CURVES = [{"scale": 2, "parts": [{"time": "0.5", "points": [[sign, 0]]}]} for sign in (1, -1)]
LARGEST = largest(on_the_line(HALVING), [[path()]])
NOT_ALL = "a smaller invariant is the largest"
# The step from a sets x to 0, so every state there is safe. At b, x is kept, and must be at most 2.
FORGETS = on_the_line(jump([{}]), jump(row(x=1)), edges=[["a", "b", 0], ["b", "b", 1]], safe={"b": [at_most(2)]})


def at_both(first_rows, first_paths):
    cells = [{"steps": [into([[len(first_rows), 1]], cell=1)], "hazards": []}]
    cells += [{"steps": [into(IS_THE_FACE, cell=1)], "hazards": [IS_THE_FACE]}]
    claimed = [{"location": k, "rows": rows} for k, rows in enumerate([first_rows, [[1, 2]]])]
    return largest(FORGETS, [first_paths, [path(1)]], claimed=claimed, cells=cells)


FORGERIES = [
    # Bounds
    lie("3 is at least 4", "no hazard", claiming(UNSAFE, status="at-least", bounds=bounds([1, 0], 4))),
    lie(
        "x is at least 3 where it is at most 2",
        "no hazard",
        claiming(UNSAFE, status="at-least", bounds=bounds([1, 0], 3, where=[[1, 2]])),
    ),
    lie("0 is at most -1", "leaves room", claiming(SAFE, status="at-most", bounds=bounds([1, 0], -1))),
    lie("x + w stays below 2", "leaves room", response(value=(1, 0, 1))),
    # A response
    flaw("it is for one flow", claiming(RESPONSE, cells=[])),
    lie(ESCAPES, "it is for one flow", changed(RESPONSE, modes=[*LAG["modes"], flow(row(one=1))])),
    lie(ESCAPES, "it is for one flow", changed(RESPONSE, modes=[jump(row(x=-1, w=1))])),
    lie("a start at 3 is below 2", "expected a list of 1", response(FROM_THREE, starts=[])),
    lie("a start at 3 is below 2", "leaves room", response(FROM_THREE)),
    lie("a start at 3 is below 2", "at first", response(FROM_THREE, starts=[AT_THREE], curves=mirrored(1, scale=2))),
    lie(FALSE_PEAK, "expected a list of 2", response(radius="0.5", curves=[])),
    lie(FALSE_PEAK, "in the end", response(radius="0.5", curves=mirrored(199, scale=200, time="0.005"))),
    lie(FALSE_PEAK, "expected a list of 1", response(bound="0.5", hazards=[])),
    lie(FALSE_PEAK, "leaves room", response(bound="0.5")),
    lie(ESCAPES, "has no range", response(HIDDEN, curves=HIDDEN_CURVES, box=[[-2, 2], None], starts=[HIDDEN_START])),
    malformed("expected a list of 1", response(box=[[-2, 2], None])),
    lie(
        "0 is at most -3",
        "expected a positive scale",
        response(bound=-3, rows=[[1, -3]], curves=[*mirrored(1), line_to(-1, scale=-2)], hazards=[[[2, 1], [3, 1]]]),
    ),
    malformed("expected a positive scale", response(curves=[{"scale": 1, "parts": []}] * 2)),
    lie(
        "x' = x + w is bounded",
        "takes some time",
        response(LAG | {"modes": [flow(row(x=1, w=1))]}, curves=mirrored(1, time="-0.5")),
    ),
    lie(FALSE_PEAK, "expected a list of 3", response(radius="0.5", curves=mirrored(1, weights=[]))),
    lie(
        "a start at 3 is below 2",
        "expected a list of 1",
        response(FROM_THREE, starts=[AT_THREE], curves=mirrored(1, weights=[[]] * 3)),
    ),
    too_costly(RESPONSE),
    too_costly(response(curves=mirrored(1, weights=WEIGHED))),
    # The largest invariant
    lie(NOT_ALL, "not the one that its path", largest(on_the_line(HALVING), [[path()]], rows=[[1, 1]])),
    lie(NOT_ALL, "expected a list of 1", largest(on_the_line(HALVING), [], rows=[[1, 1]])),
    lie(NOT_ALL, "expected a list of 1", largest(on_the_line(HALVING), [[]], rows=[[1, 1]])),
    lie(ESCAPES, "leaves room", largest(on_the_line(DOUBLING), [[path()]], steps=[into([[0, 2], [1, 1]])])),
    lie(NOT_ALL, "do not form a path", at_both([[1, 2]], [path(1)])),
    flaw("maps with no domains", largest(on_the_line(flow(row(x=-1))), [[path()]], steps=[[[[1, 1], [2, 1]]]])),
    flaw(
        "maps with no domains",
        largest(on_the_line(HALVING | {"domain": [at_most(9)]}), [[path()]], steps=[into([[0, 1], [2, 2]])]),
    ),
    flaw(
        "one cell for each location",
        largest(
            on_the_line(HALVING),
            [[path()]] * 2,
            claimed=[{"rows": [[1, 2]]}] * 2,
            cells=[{"steps": [HALVES], "hazards": [IS_THE_FACE]}] * 2,
        ),
    ),
    lie(
        NOT_ALL,
        "what one row leaves out",
        largest(
            on_the_line(HALVING, unsafe=[[at_most(3), {"strict": {"x": 1, "1": -2}}]]),
            [[path()]],
            hazards=[[[0, 1], [2, 1]]],
        ),
    ),
    lie(
        NOT_ALL,
        "what one row leaves out",
        largest(on_the_line(HALVING, unsafe=[[{"strict": {"x": 1, "1": -2}}, {"strict": at_most(3)}]]), [[path()]]),
    ),
    too_costly(at_both([], [])),
]
