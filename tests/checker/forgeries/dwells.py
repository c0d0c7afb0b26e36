"""Dwells, in the rules `function` and `quadratic`."""

from tests.checker.forgeries import (
    A_THEN_B,
    ABSOLUTE,
    AXES,
    BY_NORM,
    LOPSIDED,
    UNIT_DECAY,
    flaw,
    flow,
    found,
    jump,
    lie,
    malformed,
    past,
    stable,
    system,
    too_costly,
)

NORM = [1, []]  # a line whose remainder is the whole form
SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


def at(*times, line=NORM):
    return [[time, line] for time in times]


def timed(mode, samples, **more):
    """V = |x| falls by 0.9. The second piece mirrors the first."""
    dwell = {"samples": [samples, None], **more}
    return found(mode, factor="0.9", jumps=[BY_NORM] * 2, bits=32, dwells=[dwell])


def with_dwells(data, dwells):
    return data | {"proof": data["proof"] | {"dwells": dwells}}


def growing(dwell, reset):
    return flow(1, dwell=dwell, reset=[[reset]])


def turning(start, end, reset):
    """The square's norm is back down at both ends, but is √2 times as large after an eighth of a turn."""
    mode = flow([[0, -1], [1, 0]], dwell=[start, end], reset=[[reset, 0], [0, reset]])
    proof = {"positivity": [[1, [[k, 1]], []] for k in range(4)], "jumps": [BY_NORM] * 4, "bits": 32}
    return found(mode, None, "0.95", SQUARE, dwells=[{"samples": [at(start, end), None] * 2}], **proof)


def reset_into(a, b, samples, factor=2):
    about = system(flow(0, dwell=[1, 1], reset=[[factor]]), jump(0), edges=A_THEN_B)
    proof = {"positivity": AXES * 2, "jumps": [BY_NORM] * 2 * len(b), "bits": 32, "dwells": [{"samples": samples}]}
    return found(about, None, "0.9", {"a": a, "b": b}, **proof)


def with_tail(mode, samples, tail="1/4", returns=(NORM, NORM)):
    return timed(mode, samples, tail=tail, returns=list(returns))


def in_form(mode, factor="0.9", **entry):
    """V = |x|₂², by the rule `quadratic`."""
    unit = [[int(i == j) for j in range(len(mode["flow"]))] for i in range(len(mode["flow"]))]
    dwell = {"parts": 1, "bend": "1.1"} | entry
    return stable(mode, "quadratic", None, factor, forms=unit, mu="1/2", walls=[[]], bits=32, dwells=[dwell])


def framed(frame, rate=1):
    return found(flow(-1), rate, decrease=[UNIT_DECAY] * 2, frame=frame)


# The norm is low at both ends of the dwell, and 1.3 at the time 1.
HUMP = flow([[-1, 4], [0, -1]], dwell=[0, 9], reset=[["0.8", 0], [0, "0.8"]])
VALID = timed(growing([1, 1], "1/4"), at(1))
WEIGHTED = timed(growing([1, 1], "1/4"), at(1, line=[1, [[0, "0.68"]]]))
GROWS = growing([1, 1], 1)
LONG_DECAY, LONG_GROWTH = flow(-1, dwell=[1, 1000]), growing([1, 1000], "1/9")
LONG_LIE = "x' = x for a time 1000 is undone by a reset to x/9"

FORGERIES = [
    lie("x → ex shrinks", "dwells: expected a list of 1", with_dwells(timed(GROWS, None), [])),
    lie("x → ex shrinks", "larger than claimed", timed(GROWS, at(1))),
    lie("x → ex shrinks", "a multiplier is not positive", timed(GROWS, at(1, line=[-1, []]))),
    lie("x → ex shrinks", "a piece needs its samples", timed(GROWS, None)),
    lie(
        "V falls from x = 1 to x = 2",
        "a piece needs its samples",
        reset_into(LOPSIDED, ABSOLUTE, [None, at(1, line=[3, [[2, 2]]])]),
    ),
    malformed("a piece needs its samples", reset_into(ABSOLUTE, LOPSIDED, [None, at(1), None], "1/4")),
    flaw("samples: expected a list of 2", with_dwells(VALID, [{"samples": [at(1), None, None]}])),
    malformed("expected a list of 2", timed(GROWS, [[1]])),
    malformed("expected a list of 2", timed(GROWS, at(1, line=BY_NORM))),
    malformed("do not span the dwell", timed(GROWS, [])),
    lie("x → 2x shrinks after no time", "do not span the dwell", timed(flow(-1, dwell=[0, 1], reset=[[2]]), at(1))),
    lie(LONG_LIE, "do not span the dwell", timed(LONG_GROWTH, at(1))),
    flaw("out of order", timed(growing([1, 1], "1/4"), at(1, 1))),
    lie("the square's norm falls in an eighth of a turn", "too far apart", turning(0, "3.14", "0.9")),
    lie("the square's norm falls in an eighth of a turn", "between two times", turning("0.35", "1.2", "0.72")),
    # Tails
    lie("x' = x decays", "V does not fall over the tail", with_tail(growing(1, "1/9"), at(1, "5/4"))),
    lie(LONG_LIE, "V does not fall over the tail", with_tail(LONG_GROWTH, at(1, "5/4"))),
    lie(LONG_LIE, "returns: expected a list of 2", with_tail(LONG_GROWTH, at(1, "5/4"), returns=[])),
    flaw("do not span the dwell", with_tail(LONG_DECAY, at(1))),
    flaw("unknown key 'tail'", timed(growing([1, 1], "1/4"), at(1), tail=1) | {"format": 2}),
    malformed("unknown key 'tail'", with_tail(LONG_DECAY, at(1, "5/4")) | {"format": 2}),
    flaw("unknown key 'returns'", timed(growing([1, 1], "1/4"), at(1), returns=[])),
    malformed("the key 'returns' is missing", timed(LONG_DECAY, at(1, "5/4"), tail="1/4")),
    malformed("the key 'tail' is missing", timed(flow(-1, dwell=1), at(1))),
    malformed("tail: must be positive", with_tail(LONG_GROWTH, at(1, 0), tail=-1)),
    # In a quadratic form
    lie("x → ex shrinks", "proof: expected a list of 1", with_dwells(in_form(GROWS), [])),
    lie("x → ex shrinks", "larger than claimed", in_form(GROWS)),
    lie("x → e²x/4 shrinks", "larger than claimed", in_form(growing([1, 2], "1/4"))),
    lie("the norm falls at the time 1", "larger than claimed", in_form(HUMP, bend=9)),
    lie("the norm falls at the time 1", "bends more than claimed", in_form(HUMP, bend="0.001")),
    lie("x' = x decays", "V does not fall over the tail", in_form(growing(1, "1/9"), tail="1/4")),
    lie(LONG_LIE, "V does not fall over the tail", in_form(LONG_GROWTH, tail="1/4")),
    lie(LONG_LIE, "tail: must be positive", in_form(LONG_GROWTH, tail="-1/4")),
    malformed("the key 'tail' is missing", in_form(flow(-1, dwell=1))),
    too_costly(in_form(growing([1, "1.1"], "1/4"))),
    # In a frame
    lie("x' = -x decays at the rate 2", "slower than claimed", framed([[1]], 2)),
    malformed("it is singular", framed([[0]])),
    past("MAX_DENSE_DIMENSION", "variables for a frame", framed([[1]])),
    too_costly(framed([[1]])),
    # Limits
    past("MAX_DENSE_DIMENSION", "too many variables for this rule", VALID),
    past("MAX_PRECISION", "too many bits", VALID),
    past("MAX_ORBIT_BITS", "bits in an exponential", VALID),
    too_costly(WEIGHTED),
    too_costly(with_tail(LONG_DECAY, at(1, "5/4"))),
]
