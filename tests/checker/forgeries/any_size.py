"""Growth by a form or in the orthant, definiteness in short numbers, and the rule `absolute`."""

from tests.checker.forgeries import (
    SINK,
    flaw,
    flow,
    genuine,
    jump,
    lie,
    malformed,
    no_function,
    past,
    stable,
    system,
    too_costly,
)
from tests.checker.forgeries.instability import DECAY_GROWS, HALVING_GROWS, IDLE, IDLE_GROWS, cycle
from tests.checker.forgeries.stability import DOUBLES, GROWS, quadratic


def alone(mode, **proof):
    return no_function(mode, "unstable_flow", weights=[[0, 1]], **proof)


def form(level, **changes):
    """By default, V = x² on the line."""
    return {"form": [[1]], "start": [1], "level": level, "bits": 16} | changes


def absolute(about, lines, rate=None, factor="1/2", pieces=([1],)):
    return stable(about, "absolute", rate, factor, pieces=list(pieces), lines=lines)


ITSELF = [[[2, [[0, 1]]]]]  # the image is at most half of the piece
FEEDBACK, FEEDBACK_GROWS = [[1, -2], [2, -2]], "a variable that grows alone is unstable, though feedback holds it"
FOR_A_TIME = {"durations": [1], "bits": 32, "squarings": 1}
SADDLE = form(0, form=[[1, 0], [0, -1]], start=[1, 0])
# Its only point of growth is on the x axis, which the wall y ≥ x keeps out.
OFF_THE_AXIS = flow([[1, 0], [0, -1]], domain=[[-1, 1], [1, 0]])

FORGERIES = [
    flaw("this proof needs format 3", cycle(jump(2), above=[1]) | {"format": 2}),
    flaw("this proof needs format 3", quadratic(flow(-2), 1, bits=16) | {"format": 2}),
    genuine(quadratic(flow(-2), 1) | {"format": 2}),
    # In the orthant
    lie(DECAY_GROWS, "a variable falls", alone(flow(-1), above=[1])),
    lie(HALVING_GROWS, "a variable falls", cycle(jump("1/2"), above=[1])),
    lie(DECAY_GROWS, "not all 0", alone(flow(-1), above=[0])),
    lie(DECAY_GROWS, "not all 0", alone(flow(-1), above=[-1])),
    lie("a decaying spiral is unstable", "a negative entry", alone(flow([[-1, 2], [-1, 0]]), above=[0, 1])),
    lie("a nilpotent map is unstable", "a negative entry", cycle(jump([[2, -1], [4, -2]]), above=[1, 0])),
    flaw("a negative entry", cycle(jump([[2, 0], [0, -1]]), above=[1, 0])),
    flaw("a negative entry", alone(flow([[1, -1], [0, 1]]), above=[1, 0])),
    lie(IDLE_GROWS, "does not hold the orthant", alone(IDLE, above=[1])),
    lie(IDLE_GROWS, "does not hold the orthant", cycle(jump(2, support=[]), above=[1])),
    too_costly(cycle(jump(2), above=[1])),
    # By a form
    lie(DECAY_GROWS, "V may fall", alone(flow(-1), expands=form(0))),
    lie(DECAY_GROWS, "must be at least 0", alone(flow(-1), expands=form(-2))),
    lie(DECAY_GROWS, "not positive there", alone(flow(-1), expands=form(0, form=[[-1]]))),
    lie(HALVING_GROWS, "V may fall", cycle(jump("1/2"), expands=form(1))),
    lie(HALVING_GROWS, "must be at least 1", cycle(jump("1/2"), expands=form("1/4"))),
    lie(DECAY_GROWS, "V may fall", cycle(flow(-1), durations=[1], bits=32, expands=form(1))),
    flaw("V may fall", cycle(flow(1), durations=[1], bits=2, expands=form(1))),
    lie(IDLE_GROWS, "may leave a domain", alone(IDLE, expands=form(0))),
    flaw("may leave a domain", alone(OFF_THE_AXIS, expands=SADDLE)),
    lie("x → -2x can repeat on x ≥ 0", "may leave a domain", cycle(jump(-2, domain=[[1]]), expands=form(1))),
    lie(
        "x → 2x can be followed by a map on x ≤ 0",
        "may leave a domain",
        cycle(system(jump(2, domain=[[1]]), jump(1, domain=[[-1]])), [0, 1], expands=form(1)),
    ),
    flaw("unknown key 'squarings'", cycle(flow(1), durations=[1], bits=32, squarings=1, expands=form(1))),
    past("MAX_PRECISION", "too many bits", alone(flow(1), expands=form(0))),
    past("MAX_ORBIT_BITS", "bits in an exponential", cycle(flow(1), durations=[1], bits=32, expands=form(1))),
    too_costly(alone(flow(1), expands=form(0))),
    too_costly(cycle(jump(2), expands=form(1))),
    flaw("two kinds of proof", alone(flow(1), above=[1], expands=None)),
    flaw("two kinds of proof", cycle(jump(2), above=[1], points=None)),
    past("MAX_ORBIT_BITS", "bits in the product", cycle(jump("5/2"), above=[1])),
    # One block
    lie(FEEDBACK_GROWS, "is flat", alone(flow(FEEDBACK), ranks=[1, 0])),
    lie(FEEDBACK_GROWS, "is flat", alone(flow(FEEDBACK), ranks=[1, 2])),
    malformed("not allowed everywhere", cycle(flow(FEEDBACK, dwell=1), ranks=[1, 2], **FOR_A_TIME)),
    lie(IDLE_GROWS, "is flat", alone(IDLE, ranks=[1])),
    malformed("no variable has the rank 1", cycle(jump("1/2"), ranks=[0])),
    flaw("an index from 0 to 2", alone(flow([[1, 0], [0, 1]]), ranks=[1, 3])),
    flaw("ranks: expected a list of 1", alone(flow(1), ranks=[1, 2])),
    # Definiteness in short numbers
    lie(GROWS, "not shown to fall", quadratic(flow(1), 1, bits=16)),
    lie(
        "a saddle decays",
        "not shown to fall",
        quadratic(flow([[-2, 3], [3, -2]]), "0.1", forms=[[1, 0], [0, 1]], bits=16),
    ),
    # Pieces on |x|
    lie(DOUBLES, "do not cover the image", absolute(jump(2), [ITSELF[0]])),
    lie("x → -2x shrinks", "do not cover the image", absolute(jump(-2), [ITSELF[0]])),
    lie(GROWS, "do not cover the image", absolute(flow(1), [ITSELF[0]], 1, None)),
    lie(DOUBLES, "larger than claimed", absolute(jump(2), [[[1, [[0, 2]]]]])),
    lie(DOUBLES, "a multiplier is not positive", absolute(jump(2), [[[0, []]]])),
    lie(DOUBLES, "a piece is negative", absolute(jump(2), [[[1, []]]], pieces=[[-1]])),
    malformed("V is 0 on an axis", absolute(jump([[0, 0], [0, 2]]), [[[1, []]]], pieces=[[1, 0]])),
    lie(DOUBLES, "lines: expected a list of 1", absolute(jump(2), [])),
    lie(DOUBLES, "lines[0]: expected a list of 1", absolute(jump(2), [[]])),
    malformed("expected a list of 2", absolute(jump(0), [[[1]]])),
    lie(GROWS, "names no rule", absolute(flow(1, dwell=1), [[[1, []]]])),
    past("MAX_ORBIT_BITS", "bits in the denominators", absolute(jump(0), [[["1e-30", []]]])),
    too_costly(absolute(flow(SINK), [[[1, []]]], "1/2", None, [[1, 1]])),
]
