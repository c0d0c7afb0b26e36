"""The rules `quadratic`, `star` and `words`."""

from tests.checker.forgeries import (
    ABSOLUTE,
    AXES,
    BY_NORM,
    DIAMOND,
    SINK,
    SPIRAL_OUT,
    UNIT_DECAY,
    flaw,
    flow,
    jump,
    lie,
    malformed,
    past,
    stable,
    system,
    too_costly,
)

GROWS = "x' = x decays"
DOUBLES = "x → 2x shrinks"


def quadratic(about, rate=None, factor=None, **proof):
    """By default, V = x² on the line."""
    return stable(about, "quadratic", rate, factor, **{"forms": [[1]], "mu": "1/2", "walls": [[]]} | proof)


def star(about, points=DIAMOND, rate="1/2", factor=None):
    return stable(about, "star", rate, factor, points=points)


def words(about, nodes, rate=None, factor="1/2", **proof):
    return stable(
        about, "words", rate, factor, **{"pieces": ABSOLUTE, "mu": 1, "positivity": AXES} | proof, nodes=nodes
    )


LEAF = [BY_NORM] * 2
AHEAD = quadratic(jump("1/4", domain=[[1]]), factor="1/2", lookahead=1, walls=[[[0, 1, "1/9"]]])
# Taken for a map, the flow leaves its domain at once, so that no point seems to start a path with it.
FLOW_AHEAD = quadratic(
    system(flow(-1, domain=[[1]]), jump(0, domain=[[1]])),
    9,
    "1/2",
    lookahead=1,
    forms={"0": [[1]], "1": [[1]]},
    walls=[[[0, 1, 99]], [[0, 1, 99]], [], []],
)
# Both flows head for the x1 axis, and fall on the diamond. On the axis, their mixture has x1' = x1.
SLIDING = system(
    *(flow([[1, 0], [-9 * side, -9]], domain=[[0, side], [1, 0]]) for side in (1, -1)), flow(SINK, domain=[[-1, 0]])
)
SOURCE = [[1, 0], [0, 1]]

FORGERIES = [
    lie(GROWS, "decay_rate: must be positive", quadratic(flow(1), -2)),
    lie(DOUBLES, "at least 0, and below 1", quadratic(jump(2), factor=-3)),
    lie(DOUBLES, "at least 0, and below 1", quadratic(jump(2), factor=3)),
    malformed("the key 'dwells' is missing", quadratic(flow(1, dwell=1), factor="1/2")),
    malformed("names no rule", stable(flow(-1), "tree", 1)),
    # Quadratic functions
    lie(GROWS, "mu: must be positive", quadratic(flow(1), 1, forms=[[-1]], mu="-1e9")),
    lie(GROWS, "a form is not above mu", quadratic(flow(1), 1, forms=[[-1]])),
    lie(GROWS, "not shown to fall", quadratic(flow(1), 1)),
    lie(DOUBLES, "not shown to fall", quadratic(jump(2), factor="1/2")),
    lie(GROWS, "walls: expected a list of 1", quadratic(flow(1), 1, walls=[])),
    lie(GROWS, "a multiplier is negative", quadratic(flow(1, domain=[[1]]), 1, walls=[[[0, 0, -9]]])),
    lie("a growing spiral decays", "it is not symmetric", quadratic(flow(SPIRAL_OUT), 1, forms=[[1, -9], [9, 1]])),
    flaw("expected integers", quadratic(flow(-2), 1, forms=[["1.5"]])),
    malformed("forms: expected a list of 1", quadratic(flow(-2), 1, forms=[[1], [1]])),
    malformed("expected a list of 3", quadratic(flow(-2), 1, walls=[[[0, 0]]])),
    lie("x' = -x decays at the rate 9", "looking ahead needs maps alone", FLOW_AHEAD),
    malformed("a factor above 0", quadratic(jump(0), factor=0, lookahead=1)),
    past("MAX_LOOKAHEAD", "steps of looking ahead", AHEAD),
    past("MAX_DENSE_DIMENSION", "variables for looking ahead", AHEAD),
    past("MAX_EDGES", "too many paths", AHEAD),
    too_costly(AHEAD),
    # Stars
    lie("x3' = x3 decays", "needs flows in the plane", star(flow([[-1, 0, 0], [0, -1, 0], [0, 0, 1]]))),
    lie("x → -x shrinks", "needs flows in the plane", star(jump(SINK), rate=None, factor="1/2")),
    flaw("corners must be integers", star(flow(SINK), [["1.5", 0], *DIAMOND[1:]])),
    lie(
        "x' = x decays where y ≤ 0, which the polygon avoids",
        "once round the origin",
        star(system(flow(SINK), flow(SOURCE, domain=[[0, -1]])), [[1, 1], [-1, 1], [0, 2]]),
    ),
    lie("a growing spiral decays", "V does not fall as claimed", star(flow(SPIRAL_OUT))),
    lie("x' = x decays on an axis", "along the ray", star(system(flow(SINK), flow(SOURCE, support=["x1"])))),
    lie("sliding outwards on an axis decays", "along the ray", star(SLIDING)),
    too_costly(star(flow(SINK))),
    # Words
    lie("x' = x/4 decays", "needs maps alone", words(system(flow("1/4"), jump(0)), [LEAF] * 2, rate=1)),
    flaw("a growth factor above 0", words(jump(0), [LEAF], factor=0)),
    lie(DOUBLES, "mu: must be positive", words(jump(2), [[[-1, [[1, 2]], []], [-1, [[0, 2]], []]]], mu=-1)),
    lie(DOUBLES, "weaker than mu", words(jump(2), [LEAF], pieces=[[0], [0]], positivity=[[0, [], []]] * 2)),
    lie(DOUBLES, "larger than claimed", words(jump(2), [[[0, [], []]] * 2])),
    lie(DOUBLES, "larger than claimed", words(jump(2), [LEAF])),
    lie(DOUBLES, "a path is left over", words(jump(2), [None])),
    lie(DOUBLES, "expected a list of 2", words(jump(2), [[]])),
    malformed("expected a list of 3", words(jump(0), [[UNIT_DECAY] * 2])),
    malformed("more nodes than paths", words(jump(0), [LEAF] * 2)),
    past("MAX_DENSE_DIMENSION", "too many variables", words(jump(0), [LEAF])),
    past("MAX_ORBIT_BITS", "bits in the product", words(jump(0), [LEAF])),
    past("MAX_ORBIT_BITS", "bits in the denominators", words(jump(0, domain=[["1e-30"]]), [LEAF])),
    past("MAX_PIECES", "too many paths", words(system(jump(0), jump(0)), [None, LEAF, LEAF, LEAF])),
    too_costly(words(jump(0), [LEAF], factor="1e-200")),
]
