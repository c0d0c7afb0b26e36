"""The rules `unstable_flow`, `escape`, `orbit`, `cycle` and `turn`."""

from tests.checker.forgeries import (
    A_THEN_B,
    DIAMOND,
    ONLY_ORIGIN,
    SINK,
    SPIRAL_OUT,
    flaw,
    flow,
    genuine,
    jump,
    lie,
    malformed,
    no_function,
    past,
    system,
    too_costly,
)

DECAY_GROWS = "x' = -x is unstable"
HALVING_GROWS = "x → x/2 is unstable"
IDLE_GROWS = "a mode that is active only at 0 is unstable"
IDLE = flow(1, domain=ONLY_ORIGIN)


def mixture(mode, weights=([0, 1],)):
    return no_function(mode, "unstable_flow", weights=list(weights))


def escape(mode, *weights, points=([1],)):
    return no_function(mode, "escape", points=list(points), weights=list(weights))


def orbit(mode, low, high, seed=(1,), steps=([1, [[0, "1/2"]]],), **more):
    proof = {"steps": list(steps), "interval": [low, high], "points": [list(seed)]}
    return no_function(mode, "orbit", **proof | more)


def cycle(about, edges=(0,), **more):
    return no_function(about, "cycle", edges=list(edges), **more)


def timed(mode, duration, bits=32, squarings=1):
    return cycle(mode, durations=[duration], bits=bits, squarings=squarings)


def turn(about, modes=(0, 0, 0, 0)):
    return no_function(about, "turn", points=DIAMOND, modes=list(modes))


def bouncing(matrix, corners=([1, 0], [1, 0]), **more):
    """A map in the plane, taken once for each corner."""
    return cycle(jump(matrix, **more), [0] * len(corners), corners=list(corners))


def stalling(matrix):
    """V does not fall, so where the flow stops turning, it has a ray that does not decay. The claim is then true."""
    return flaw("does not cross the whole sector", turn(system(flow(SPIRAL_OUT), flow(matrix)), [1, 0, 0, 0]))


def diagonal(first):
    return jump([[(1 if i else first) if i == j else 0 for j in range(8)] for i in range(8)])


HALVED = orbit(flow(1), "1/2", "1/2")
HALF_TURN = "-6561/1024"  # four steps of an eighth of a turn, each 9√2/8 times as long

FORGERIES = [
    lie(DECAY_GROWS, "the mixture is Hurwitz", mixture(flow(-1))),
    lie(DECAY_GROWS, "expected positive weights", mixture(flow(-1), [])),
    lie(DECAY_GROWS, "expected positive weights", mixture(system(flow(-1)), [[0, 0]])),
    lie(IDLE_GROWS, "not allowed everywhere", mixture(IDLE)),
    lie(IDLE_GROWS, "is flat", mixture(flow(1, support=[]))),
    past("MAX_DENSE_DIMENSION", "too many variables", mixture(flow(1))),
    too_costly(mixture(flow(SPIRAL_OUT))),
    genuine(mixture(flow(1))),
    # Escapes
    lie(DECAY_GROWS, "may hold the origin", escape(flow(-1), [0, 1, 0], points=[[0], [1]])),
    lie(IDLE_GROWS, "the box leaves a domain", escape(IDLE, [0, 1, "1/2"])),
    lie(DECAY_GROWS, "a weight may be negative", escape(flow(-1), [0, -1, "1/2"])),
    lie(DECAY_GROWS, "a multiplier is negative", escape(flow(-1), [0, -2, -2], [0, 1, "1/2"])),
    lie(DECAY_GROWS, "not shown to hold a solution", escape(flow(-1), [0, 1, "1/2"])),
    flaw("expected a box with 1 sides", escape(flow(1), [0, "1/2", "1/4"], [0, "1/2", "1/4"])),
    malformed("the box has no center", escape(flow(1), [0, 1, 1], [0, 1, 1], points=[])),
    malformed("expected a list of 3", escape(flow(1), [0, 1])),
    malformed("not shown to hold a solution", escape(flow(1), points=[[2], [1]])),
    past("MAX_DENSE_DIMENSION", "too many variables", escape(flow(1), [0, 1, "1/2"])),
    # Orbits
    lie(
        "a decaying spiral is unstable",
        "within [0, 1]",
        orbit(flow([[-1, -9], [9, -1]]), HALF_TURN, HALF_TURN, [1, 0], [[4, [[0, "1/8"]]]]),
    ),
    lie(DECAY_GROWS, "within [0, 1]", orbit(flow(-1), "3/2", 1)),
    lie(DECAY_GROWS, "within [0, 1]", orbit(flow(-1), "3/2", "3/2")),
    lie(DECAY_GROWS, "keeps its sign", orbit(flow(-1), 1, 1)),
    lie(DECAY_GROWS, "the eigenvector may be zero", orbit(flow(-1), 1, 1, [0])),
    lie("a mode that is active only at 0 leaves no function", "outside its domain", orbit(IDLE, 0, 1)),
    flaw("the seed must be integers", orbit(flow(1), 0, 1, ["1.5"])),
    flaw("points: expected a list of 1", orbit(flow(1), 0, 1, points=[[1], [1]])),
    flaw("expected a list of 2", orbit(flow(1), 0, 1, steps=[[1, [[0, "1/2"]], 0]])),
    flaw("interval: expected a list of 2", HALVED | {"proof": HALVED["proof"] | {"interval": "01"}}),
    malformed("interval: expected a list of 2", HALVED | {"proof": HALVED["proof"] | {"interval": [0]}}),
    malformed("there is no step", orbit(flow(-1), 1, 1, steps=[])),
    past("MAX_ORBIT_BITS", "bits in the product", HALVED),
    past("MAX_DENSE_DIMENSION", "too many variables", HALVED),
    too_costly(HALVED),
    too_costly(orbit(flow(1), "1e-900", 1)),
    # Cycles of maps
    lie(HALVING_GROWS, "the cycle shrinks", cycle(jump("1/2"))),
    lie(HALVING_GROWS, "at or above 1", cycle(jump("1/2"), points=[[1]], interval=["1/2", 1])),
    lie(HALVING_GROWS, "at or above 1", cycle(jump("1/2"), points=[[1]], interval=[1, "1/2"])),
    lie(HALVING_GROWS, "keeps its sign", cycle(jump("1/2"), points=[[1]], interval=[1, 2])),
    lie("x → -2x can repeat on x ≥ 0", "not allowed everywhere", cycle(jump(-2, domain=[[1]]))),
    lie("x → 2x can repeat, though it leaves", "no closed path", cycle(system(jump(2), jump(0), edges=A_THEN_B))),
    lie(DECAY_GROWS, "is no map", cycle(flow(-1))),
    malformed("there is no edge", cycle(jump("1/2"), [])),
    past("MAX_DENSE_DIMENSION", "too many variables", cycle(jump(2))),
    past("MAX_ORBIT_BITS", "bits in the product", cycle(jump(2))),
    too_costly(cycle(system(diagonal("1e1000"), diagonal(0)), [0, 1])),
    genuine(cycle(jump(-1))),
    genuine(cycle(jump(2))),
    # Cycles with flows
    lie(DECAY_GROWS, "not shown to grow", timed(flow(-1), 1)),
    lie(DECAY_GROWS, "not shown to grow", timed(flow(-1), 1, bits=1, squarings=3)),  # the error is what grows
    lie(IDLE_GROWS, "not allowed everywhere", timed(IDLE, 1)),
    lie(IDLE_GROWS, "not allowed everywhere", timed(flow(1, support=[]), 1)),
    lie(DECAY_GROWS, "a flow takes some time", timed(flow(-1), -1)),
    flaw("and a map none", timed(jump(2), 1)),
    lie("x → 4x/e² is unstable", "outside its dwell", timed(flow(-1, dwell=[2, 2], reset=[[4]]), "0.1")),
    lie("x → ex/4 is unstable", "outside its dwell", timed(flow(1, dwell=[1, 1], reset=[["1/4"]]), 3)),
    past("MAX_DENSE_DIMENSION", "too many variables", timed(flow(1), 1)),
    past("MAX_PRECISION", "too many bits", timed(flow(1), 1)),
    past("MAX_SQUARINGS", "squarings for one exponential", timed(flow(1), 1, squarings=0)),
    too_costly(timed(flow(1), 1)),
    # Cycles with corners
    lie(HALVING_GROWS, "falls short", bouncing([["1/2", 0], [0, "1/2"]])),
    lie(HALVING_GROWS, "falls short", bouncing([["1/2", 0], [0, "1/2"]], [[0, 0]])),
    lie("a nilpotent map is unstable", "on another ray", bouncing([[1, -1], [1, -1]])),
    lie("a map that is active only at 0 is unstable", "outside the domain", bouncing([[2, 0], [0, 2]], support=[])),
    lie("a decaying spiral is unstable", "V falls", cycle(flow([[-1, -1], [1, -1]]), [0] * 4, corners=DIAMOND)),
    lie(HALVING_GROWS, "corners: expected a list of 1", cycle(jump([["1/2", 0], [0, "1/2"]]), corners=[])),
    flaw("corners must be integers", bouncing([[2, 0], [0, 2]], [["1.5", 0]])),
    flaw("needs the plane", cycle(jump(2), corners=[[1, 0]])),
    too_costly(bouncing([[2, 0], [0, 2]])),
    # Turns
    lie("a decaying spiral is unstable", "V falls", turn(flow([[-1, -1], [1, -1]]))),
    lie("a spiral circles within y ≥ 0", "the sector leaves the domain", turn(flow(SPIRAL_OUT, domain=[[0, 1]]))),
    lie(DECAY_GROWS, "modes: expected a list of 4", turn(flow(SINK), [])),
    stalling([[1, -1], [0, 1]]),
    stalling([[1, 0], [1, 1]]),
    stalling([[9, -1], [1, 2]]),
]
