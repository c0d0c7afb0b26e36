"""The rules `too_few`, `tree` and `chain`, which refute a number of pieces, and `no_convex`, with their rows."""

from tests.checker.forgeries import (
    A_THEN_B,
    DIAMOND,
    ONLY_ORIGIN,
    SINK,
    claiming,
    flaw,
    flow,
    jump,
    lie,
    malformed,
    no_function,
    none_with,
    past,
    system,
    too_costly,
)

NO_TWO = "x' = -x has no function with 2 pieces"
NO_ONE = "x' = -x on x ≥ 0 has no function with 1 piece"
NO_THREE = "x' = -x in the plane has no function with 3 pieces"
NONE = "x' = -x has no function"
HALF_LINE = system(flow(-1, domain=[[1]]), positivity="domains")
POSITIVE = [1, "positive", 0, 0]
DECREASE = [1, "decrease", 0, 0, 0]


def tree(about, m, points, nodes, **more):
    return none_with(m, about, "tree", **{"branching": "maximum", "points": points, "nodes": nodes} | more)


def one_leaf(about, *rows, point=1, **more):
    """No piece is good at the point."""
    return tree(about, 2, [[point]], [list(rows), {"point": 0, "children": [[0, 0]]}], **more)


def both_sides(about, m, **more):
    """No piece is positive at both 1 and -1."""
    nodes = [[POSITIVE, [1, "positive", 1, 0]], {"point": 1, "children": [[0, 0]]}, {"point": 0, "children": [[0, 1]]}]
    return tree(about, m, [[1], [-1]], nodes, **more)


def by_clause(about, m, nodes, delta):
    return tree(about, m, [[1]], nodes, branching="clause", delta=delta)


def robust(data):
    return claiming(data, status="none-robust", epsilon="1/2")


def chain(about, m=4, points=DIAMOND[::-1], starts=(0,), **more):
    return none_with(m, about, "chain", **{"points": points, "groups": [[[s, 1]] for s in starts]} | more)


def no_convex(points, *rows):
    return no_function(flow(-1), "no_convex", points=points, rows=list(rows))


CLOSE = {"point": 0, "piece": 0, "children": [[0, 0]]}
GROWTH = [[POSITIVE, DECREASE], CLOSE]
ANY_ROW = [[POSITIVE], [[1, "above", 0, 1, 0]], CLOSE | {"children": [[0, 0], [1, 1]]}]  # with δ = 1, each is a leaf
SPIRAL = flow([[2, -1], [1, 2]])
# Its eigenvalues are -10, -11 and -12, so a simplex is a function. Its first two rows and columns are the spiral's.
HIDDEN_SPIRAL = flow([[2, -1, -505], [1, 2, 2145], [1, 0, -37]])

FORGERIES = [
    lie(NO_TWO, "m <= d", none_with(2, flow(-1), "too_few")),
    lie(NO_ONE, "needs positivity everywhere", none_with(1, HALF_LINE, "too_few")),
    flaw("unknown key 'points'", none_with(1, flow(-1), "too_few", points=[])),
    # Witnesses and rows
    lie(NO_TWO, "the origin is no witness", one_leaf(flow(-1), POSITIVE, point=0)),
    lie(NO_ONE, "the point lies in no domain", both_sides(HALF_LINE, 1)),
    flaw("(their locations): expected a list of 2", both_sides(flow(-1), 1, locations=[0, 0, 0])),
    too_costly(both_sides(flow(-1), 1)),
    malformed("unknown kind of row", one_leaf(flow(1), [1, "negative", 0, 0])),
    flaw("expected a list of 4", one_leaf(flow(1), [*POSITIVE, 0], DECREASE)),
    lie(NO_TWO, "a multiplier is not positive", one_leaf(flow(-1), [0, "positive", 0, 0])),
    lie(NO_TWO, "not above itself", one_leaf(flow(-1), [1, "above", 0, 0, 0])),
    lie("x → x/2 has no function", "no such edge", one_leaf(jump("1/2"), POSITIVE, [2, "decrease", 0, 0, 0])),
    lie(
        "x → 2x once, and then x → 0, has no function",
        "no such edge",
        one_leaf(system(jump(2), jump(0), edges=A_THEN_B), POSITIVE, [1, "jump", 0, 0, 0, 0, 0]),
    ),
    *(
        lie(
            "a mode that is active only at 0 leaves no function",
            "not in the domain",
            one_leaf(mode, POSITIVE, DECREASE),
        )
        for mode in (flow(1, domain=ONLY_ORIGIN), flow(1, support=[]))
    ),
    # Trees
    flaw("expected clause or maximum", both_sides(flow(-1), 1, branching="any")),
    malformed("does not close the tree", tree(flow(-1), 2, [], [])),
    lie(NO_TWO, "does not close the tree", tree(flow(-1), 2, [[1], [-1]], [[POSITIVE, [1, "positive", 1, 0]]])),
    lie(NO_TWO, "the leaf has no row", tree(flow(-1), 2, [], [[]])),
    lie(NO_TWO, "do not add up", one_leaf(flow(-1), POSITIVE)),
    lie(NO_TWO, "a branch is missing", both_sides(flow(-1), 2)),
    lie(NO_TWO, "a branch is missing", tree(flow(-1), 2, [[1]], [{"point": 0, "children": []}])),
    malformed("expected a list of 2", tree(flow(-1), 2, [[1]], [{"point": 0, "children": [[0]]}])),
    past("MAX_CONFLICT", "choices in one conflict", both_sides(flow(-1), 1)),
    lie(NO_TWO, "too large for epsilon", by_clause(flow(-1), 2, ANY_ROW, 1)),
    flaw("too large for epsilon", robust(by_clause(flow(1), 1, GROWTH, "0.51"))),
    flaw("a multiplier is negative", robust(by_clause(flow(1), 1, GROWTH, "-0.1"))),
    flaw("delta needs clause branching", robust(both_sides(flow(-1), 1, delta="0.1"))),
    flaw("delta needs flows at one location", robust(by_clause(system(flow(1), jump(0)), 1, GROWTH, "0.1"))),
    # Chains
    lie(
        "a stable flow with a simplex has no function with 4 pieces",
        "needs the plane",
        chain(HIDDEN_SPIRAL, points=[[*ray, 0] for ray in DIAMOND[::-1]]),
    ),
    flaw("positivity everywhere", chain(system(SPIRAL, positivity="domains"))),
    flaw("rays must be integers", chain(SPIRAL, points=[[0, "-1.5"], [-1, 0], [0, 1], [1, 0]])),
    lie(NO_THREE, "once round the origin", chain(flow(SINK), 3, DIAMOND * 2, (0, 1))),
    lie(NO_THREE, "a start is missing", chain(flow(SINK), 3, starts=())),
    lie(NO_THREE, "is not ruled out", chain(flow(SINK), 3, starts=(0, 1))),
    malformed("a group is empty", chain(SPIRAL, groups=[[[0, 1]], []])),
    flaw("a weight is too large", chain(SPIRAL, groups=[[[0, "1e99"]]])),
    past("MAX_RAYS", "too many rays", chain(SPIRAL)),
    too_costly(chain(SPIRAL)),
    too_costly(chain(SPIRAL, starts=[0] * 9)),
    # Any number of pieces
    lie(NONE, "its point's own piece", no_convex([[1], [-1]], POSITIVE, [1, "positive", 1, 0])),
    lie(NONE, "no row is strict", no_convex([[1], [1]], [1, "above", 0, 0, 1], [1, "above", 1, 1, 0])),
    lie(NONE, "do not add up", no_convex([[1]], DECREASE)),
]
