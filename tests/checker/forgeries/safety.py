"""Sets and disturbances in a system, and the rules `invariant` and `trajectory`."""

from exactlyap.exact.rational import mpq
from tests.checker.forgeries import (
    AXES,
    UNIT_DECAY,
    certificate,
    flaw,
    flow,
    found,
    genuine,
    jump,
    lie,
    malformed,
    past,
    system,
    too_costly,
)

AT_ZERO = [[{"x": 1}, {"x": -1}]]
NOISE = {"w": [-1, 1]}


def at_most(bound):
    return {"x": -1, "1": bound}


def on_the_line(*modes, **more):
    """From x = 0, and x ≤ 2 is demanded unless something else is."""
    demand = {} if "unsafe" in more else {"safe": [at_most(2)]}
    return system(*modes, **{"variables": ["x"], "initial": AT_ZERO} | demand | more)


def row(**entries):
    """In a list, as the matrix of one variable or as a polyhedron."""
    return [{key.replace("one", "1"): str(value) for key, value in entries.items()}]


def into(*lines, cell=0):
    return {"cell": cell, "lines": list(lines)}


FROM_ZERO = into([[1, 1], [2, 1]])  # 0 - x ≥ 0 and x - 2 > 0
HALVES = into([[0, 1], [1, 2]])  # 2 - x ≥ 0 and x/2 - 2 > 0
IS_THE_FACE = [[0, 1], [1, 1]]
HALVING, DOUBLING, RISING = jump(row(x="1/2")), jump(row(x=2, one=1)), flow(row(one=1))
ESCAPES = "a state that grows without bound is safe"


def invariant(about, *steps, starts=(FROM_ZERO,), hazards=(IS_THE_FACE,), rows=([1, 2],), cells=None, claimed=None):
    """By default, the one cell x ≤ 2."""
    claim = {"status": "safe", "cells": claimed or [{"rows": list(rows)}]}
    cells = [{"steps": list(steps), "hazards": list(hazards)}] if cells is None else cells
    return certificate(about, claim, {"rule": "invariant", "starts": list(starts), "cells": cells})


def trajectory(about, *steps, start=(0,), **more):
    proof = {"rule": "trajectory", "start": list(start), "steps": [{"edge": 0} | step for step in steps], "bits": 48}
    return certificate(about, {"status": "unsafe"}, proof | more)


def arc(about, duration, start=(0,), **more):
    return trajectory(about, {"duration": duration} | more, start=start)


def thrown(force, start, hazard):
    """x'' = force on x ≥ 0, from one point."""
    ends = [{name: sign, "1": str(-sign * mpq(value))} for name, value in zip("xv", start) for sign in (1, -1)]
    mode = flow([{"v": 1}, {"1": force}], domain=[{"x": 1}])
    return arc(system(mode, variables=["x", "v"], initial=[ends], unsafe=[[hazard]]), 2, start)


SAFE = invariant(on_the_line(HALVING), HALVES)
UNSAFE = trajectory(on_the_line(DOUBLING), {}, {})
SETTLES = invariant(on_the_line(flow(row(x=-1))), [[[1, 1], [2, 1]]])
STOPS = on_the_line(flow(row(one=1), domain=[at_most(1)]))
AT_THE_WALL = invariant(on_the_line(flow(row(one=1), domain=[at_most(2)])), [None])
TO_THE_WALL = arc(on_the_line(*STOPS["modes"], unsafe=[row(x=1, one=-1)]), "0.99", until=[[1, 1], "0.02"], halvings=1)
RISES, NEGATIVE = on_the_line(RISING), on_the_line(RISING, unsafe=[row(x=-1, one="-0.25")])
NOISY = on_the_line(jump(row(w=1)), disturbances=NOISE, safe=[at_most(2), {"x": 1, "1": 2}])
TWO_INPUTS = on_the_line(DOUBLING, disturbances={"u": [0, 0], "w": [0, 0]})
TWO_PLACES = on_the_line(HALVING, DOUBLING, edges=[["a", "a", 0], ["b", "b", 1]], initial={"a": AT_ZERO})
SPLIT = {"split": [1, 0], "sides": [into([[1, 1], [2, 1]]), into([[0, 1], [2, 2]])]}
FALLS, NEVER_THERE = "a state that only rises gets below 0", "a flow gets past the end of its domain"


def changed(data, **changes):
    return data | {"system": {key: value for key, value in (data["system"] | changes).items() if value is not None}}


FORGERIES = [
    # The system
    flaw("unknown location", changed(SAFE, unsafe={"elsewhere": [[]]})),
    past("MAX_BYTES", "too many copies", SAFE),
    flaw("a row is an object", changed(UNSAFE, initial=[[[1]]])),
    malformed("cannot depend on a disturbance", changed(UNSAFE, disturbances=NOISE, initial=[row(w=1)])),
    malformed("expected an object", changed(SAFE, disturbances=[])),
    flaw("a name is taken", invariant(on_the_line(HALVING, disturbances={"x": [0, 0]}), into([[0, 1], [3, 2]]))),
    past("MAX_DIMENSION", "too many disturbances", trajectory(TWO_INPUTS, *[{"disturbance": [0, 0]}] * 2)),
    lie(
        ESCAPES, "an interval is empty", invariant(on_the_line(DOUBLING, disturbances={"w": [1, 0]}), [[1, 1], [2, 1]])
    ),
    malformed(
        "not defined with offsets", found(system(flow(row(x=-1, one=1)), variables=["x"]), 1, decrease=[UNIT_DECAY] * 2)
    ),
    flaw(
        "not defined with offsets",
        found(
            system(flow(row(x=-1), domain=[at_most(1)]), variables=["x"]), 1, decrease=[UNIT_DECAY] * 2, positivity=AXES
        ),
    ),
    malformed("names no rule", SAFE | {"proof": SAFE["proof"] | {"rule": "trajectory"}}),
    lie(ESCAPES, "not defined with a dwell", invariant(on_the_line(flow(row(one=1), dwell=1)), into([[1, 1]]))),
    flaw("expected a list of 1", changed(invariant(on_the_line(HALVING), HALVES, starts=[]), initial=None)),
    flaw("it needs `safe`", changed(invariant(on_the_line(HALVING), HALVES, hazards=[]), safe=None)),
    flaw("this proof needs format 3", SAFE | {"format": 2}),
    # An invariant
    lie(
        "a start at 3 is at most 2",
        "expected a list of 1",
        invariant(on_the_line(HALVING, initial=[row(x=1, one=-3)]), HALVES, starts=[]),
    ),
    lie(
        "a start at 3 is at most 2",
        "do not add up",
        invariant(on_the_line(HALVING, initial=[row(x=1, one=-3)]), HALVES, starts=[into([[0, 1]])]),
    ),
    lie(ESCAPES, "expected a list of 1", invariant(on_the_line(DOUBLING), cells=[])),
    lie(ESCAPES, "expected a list of 1", invariant(on_the_line(DOUBLING))),
    lie(ESCAPES, "expected a list of 1", invariant(on_the_line(DOUBLING), into())),
    lie(ESCAPES, "expected a list of 1", invariant(RISES, [])),
    lie(ESCAPES, "expected a list of 1", invariant(RISES, [], starts=[into()], rows=[], hazards=[])),
    lie(ESCAPES, "expected a list of 2", invariant(on_the_line(DOUBLING), SPLIT | {"sides": SPLIT["sides"][:1]})),
    lie(ESCAPES, "leaves room", invariant(on_the_line(DOUBLING), into([[0, 2], [1, 1]]))),
    lie(ESCAPES, "leaves room", invariant(on_the_line(DOUBLING), [])),
    lie(ESCAPES, "leaves room", invariant(RISES, [[[2, 1]]])),
    lie(ESCAPES, "leaves room", invariant(RISES, [], starts=[into()], rows=[], hazards=[[]])),
    lie(ESCAPES, "needs a line", invariant(RISES, [None])),
    lie(
        "a start on x = 2 is not in x ≥ 2",
        "leaves room",
        invariant(on_the_line(HALVING, unsafe=[row(x=1, one=-2)]), HALVES),
    ),
    lie(ESCAPES, "at another location", invariant(TWO_PLACES | {"initial": {"b": AT_ZERO}}, HALVES)),
    genuine(invariant(on_the_line(HALVING), SPLIT)),
    too_costly(SAFE),
    too_costly(SETTLES),
    too_costly(AT_THE_WALL),
    # A trajectory
    past("MAX_DENSE_DIMENSION", "variables for this rule", UNSAFE),
    lie("halving 0 gives 3", "not in `initial`", trajectory(on_the_line(HALVING), start=[3])),
    lie("halving 0 gives 3", "no hazard", trajectory(on_the_line(HALVING), {})),
    lie("the bound itself is unsafe", "no hazard", trajectory(on_the_line(jump(row(one=2))), {})),
    lie("a mode acts at a location without it", "another location", trajectory(TWO_PLACES, {"edge": 1}, {"edge": 1})),
    lie("noise within 1 gives 3", "outside its interval", trajectory(NOISY, {"disturbance": [3]})),
    lie("noise within 1 gives -3", "outside its interval", trajectory(NOISY, {"disturbance": [-3]})),
    lie(
        "a map acts outside its domain",
        "not in the domain",
        trajectory(on_the_line(DOUBLING | {"domain": [at_most(0)]}), {}, {}),
    ),
    flaw("unknown key 'duration'", trajectory(on_the_line(DOUBLING), {}, {"duration": 1})),
    too_costly(UNSAFE),
    past("MAX_ORBIT_BITS", "bits in a state", UNSAFE),
    # An arc
    lie(FALLS, "takes some time", arc(NEGATIVE, -1)),
    lie(NEVER_THERE, "not shown to stay", arc(STOPS, 3)),
    lie("a ball passes through the floor and back", "not shown to stay", thrown(2, ("0.5", -2), {"v": 1, "1": -1})),
    lie("a ball falls through the floor", "not shown to stay", thrown(-2, (0, 1), {"x": -1, "1": -1})),
    malformed("not shown to stay", arc(on_the_line(flow(row(x=-1), domain=row(x=1))), "0.25")),
    flaw("too long", arc(on_the_line(flow(row(x=-1, one=3), domain=[at_most(4)])), 30)),
    malformed("expected a list of 2", arc(RISES, 1, until=[[1, 3]])),
    lie(FALLS, "not short and positive", arc(NEGATIVE, 1, until=[[-1, "0.5"], -2])),
    flaw("not short and positive", arc(RISES, 1, until=[[1, 3], 9])),
    lie(FALLS, "not shown to reach 0", arc(NEGATIVE, 1, until=[[1, "-0.5"], "0.1"])),
    flaw("not shown to reach 0", arc(RISES, 1, until=[[1, 3], "0.1"])),
    lie(NEVER_THERE, "crossing is not shown", arc(STOPS | {"safe": [at_most(1)]}, "0.9", until=[[1, "1.2"], "0.4"])),
    past("MAX_ORBIT_BITS", "bits in an exponential", TO_THE_WALL),
    too_costly(TO_THE_WALL),
]
