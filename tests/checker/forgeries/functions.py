"""The rule `function`, for flows and maps, and the cover."""

from tests.checker.forgeries import (
    A_THEN_B,
    ABSOLUTE,
    APART,
    AXES,
    BY_NORM,
    LOPSIDED,
    UNIT_DECAY,
    claiming,
    flaw,
    flow,
    found,
    jump,
    lie,
    malformed,
    past,
    system,
)

GROWS = "x' = x decays"
DOUBLES = "x → 2x shrinks"


def decaying(about=None, rate=1, line=UNIT_DECAY, **proof):
    return found(about or flow(-1), rate, **{"decrease": [line] * 2} | proof)


def shrinking(mode, jumps, **proof):
    return found(mode, factor="1/2", jumps=jumps, **proof)


def at_two_locations(first, a, b, jumps, factor="1/2"):
    about = system(first, jump(0), edges=A_THEN_B)
    return found(about, None, factor, {"a": a, "b": b}, positivity=AXES * 2, jumps=jumps + [BY_NORM] * len(b))


def covered(data, remarks):
    """A bad cover only narrows the claim. Here that counts as a refusal."""

    def run(checker):
        if not checker.check(data | {"remarks": remarks}).is_covered:
            raise checker.Rejected("the cover is ignored")

    return run


def with_cover(steps, *modes, **more):
    data = decaying(system(*modes, **more), decrease=[UNIT_DECAY] * 2 * len(modes))
    return covered(data, {"cover": steps})


def gap(steps, mode):
    return lie("the domain leaves no gap", "cover is ignored", with_cover(steps, mode))


RIGHT, LEFT = flow(-1, domain=[[1]]), flow(-1, domain=[[-1]])
BOTH_SIDES = [0, 1, [[0, 1], [1, 1]]]
TWO_FLOWS = {"pieces": {"a": ABSOLUTE, "b": ABSOLUTE}, "positivity": AXES * 2, "decrease": [UNIT_DECAY] * 4}
HALVES_ON_DOMAINS = decaying(system(RIGHT, LEFT, positivity="domains"), positivity=AXES * 2, decrease=[UNIT_DECAY] * 4)
HALF_AT_A = decaying(system(RIGHT, flow(-1), edges=APART), **TWO_FLOWS)

FORGERIES = [
    flaw("by the rule 'function'", decaying(rule="tree")),
    lie(GROWS, "mu: must be positive", decaying(flow(1), mu=-1)),
    malformed("an item for each location", claiming(HALF_AT_A, pieces=["a", "b"])),
    flaw("an item for each location", claiming(HALF_AT_A, pieces=dict.fromkeys("abc", ABSOLUTE))),
    past("MAX_PIECES", "too many pieces", decaying()),
    malformed("there is no piece", decaying(pieces=[])),
    lie(
        GROWS,
        "flows need a 'decay_rate'",
        found(system(flow(1), jump(0)), factor=0, decrease=[], jumps=[BY_NORM] * 2),
    ),
    lie(DOUBLES, "maps need a 'growth_factor'", decaying(system(flow(-1), jump(2)), jumps=[])),
    # Positivity
    malformed("an axis or a domain is missing", decaying(positivity=AXES[:1])),
    flaw("more lines than axes", decaying(positivity=AXES * 2)),
    malformed("expected a list of 3", decaying(positivity=[[1, []]] * 2)),
    lie(GROWS, "weaker than mu", decaying(flow(1), pieces=[[0], [0]], positivity=[[0, [], []]] * 2)),
    lie(GROWS, "weaker than mu", decaying(flow(1), line=[1, 2, [], []], mu=100)),
    lie(
        "V = x is positive",
        "a multiplier is negative",
        decaying(pieces=[[1]], positivity=[AXES[0], [1, [[0, -1]], []]], decrease=[UNIT_DECAY]),
    ),
    # Decrease
    flaw("a line for each mode and piece", decaying(decrease=[UNIT_DECAY] * 3)),
    malformed("expected a list of 4", decaying(line=BY_NORM)),
    lie(GROWS, "a multiplier is negative", decaying(flow(1), line=[-1, 1, [], []])),
    lie(GROWS, "slower than claimed", decaying(flow(1), line=[0, 0, [], []])),
    lie("x' = -x decays at the rate 2", "slower than claimed", decaying(rate=2)),
    lie(GROWS, "slower than claimed", decaying(flow(1), line=[1, 9, [], []])),  # the remainder is charged
    flaw("do not add up", decaying(flow(-4), line=[1, 5, [], []]) | {"format": 1}),
    # Jumps
    malformed("expected a list of 3", shrinking(jump(0), [UNIT_DECAY] * 2)),
    lie(DOUBLES, "larger than claimed", shrinking(jump(2), [[0, [], []]] * 2)),
    lie(DOUBLES, "larger than claimed", shrinking(jump(2), [BY_NORM] * 2)),
    lie(DOUBLES, "its mirror image has no line", shrinking(jump(2), [None, None])),
    malformed("its mirror image has no line", at_two_locations(jump(0), ABSOLUTE, LOPSIDED, [BY_NORM, BY_NORM, None])),
    lie("x → -2x shrinks for x ≥ 0", "it needs a line", shrinking(jump(-2, domain=[[1]]), [[1, [], [[0, 2]]], None])),
    lie(
        "V falls from x = 1 to x = 2",
        "it needs a line",
        at_two_locations(jump(2), LOPSIDED, ABSOLUTE, [None, [3, [[2, 2]], []]], "2/3"),
    ),
    # The lower bound
    flaw("must match claim.lower_bound", decaying(lower_bound={"rule": "too_few"})),
    lie("x' = -x needs 3 pieces", "m <= d", claiming(decaying(lower_bound={"rule": "too_few"}), lower_bound=3)),
    # The cover
    gap([0], RIGHT),
    gap([0, []], RIGHT),
    gap([0, [[0, 1]]], RIGHT),
    gap([0], flow(-1, support=[])),
    lie("location a has no gap", "cover is ignored", covered(HALF_AT_A, {"cover": {"a": [1], "b": []}})),
    malformed("cover is ignored", with_cover([*BOTH_SIDES, 0], RIGHT, LEFT)),
    past("MAX_WORK", "cover is ignored", with_cover(BOTH_SIDES, RIGHT, LEFT)),
    flaw("cover is ignored", covered(HALVES_ON_DOMAINS, {"cover": BOTH_SIDES})),
    malformed("cover is ignored", covered(HALF_AT_A, None)),
    malformed("cover is ignored", covered(HALF_AT_A, {})),
]
