"""Decay in time alone: ties, the discount, and the rule `gaps`."""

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
    no_function,
    system,
    too_costly,
)

SAMPLES = {"parts": 8, "bend": 2}
FREELY = flow(-1, dwell=[0, 1])


def in_time(*modes, **more):
    return system(*modes, **{"decay": "time"} | more)


def tie(about, **proof):
    """V = |x| falls along the flow, and the map leaves it as it is."""
    return found(about, 1, 1, decrease=[UNIT_DECAY] * 2, jumps=[BY_NORM] * 2, **proof)


def gaps(about, lead="1/2", dwells=(SAMPLES,), locations=""):
    forms = {name: [[1]] for name in locations} or [[1]]
    inner = {"rule": "quadratic", "forms": forms, "mu": "1/2", "walls": [[]] * len(dwells), "bits": 32}
    claim = {"status": "stable", "growth_factor": "0.9"}
    proof = {"rule": "gaps", "lead": lead, "modes": [0], "claim": claim, "proof": inner | {"dwells": list(dwells)}}
    return certificate(about, {"status": "stable"}, proof)


def repeats(gain, **proof):
    return no_function(in_time(flow(-1), jump(gain)), "cycle", edges=[1], **proof)


STILL = {"samples": [[[1, [1, []]]], None]}
HALVED = in_time(flow(-1), jump("1/2"))
SETTLES = {"status": "converges", "equilibrium": [0], "balance": [[0, 1]]}

FORGERIES = [
    genuine(gaps(in_time(FREELY))),
    genuine(repeats(2, discount=2)),
    genuine(no_function(in_time(flow(1), jump(1)), "unstable_flow", weights=[[0, 1]])),
    genuine(no_function(system(flow(-1), jump(1)), "cycle", edges=[1])),
    lie("the map repeats for ever", "below 1", tie(system(flow(-1), jump(1)))),
    lie("x never moves", "no time passes", found(in_time(jump(1)), None, 1, jumps=[BY_NORM] * 2)),
    lie("x doubles", "below 1", claiming(tie(in_time(flow(-1), jump(2))), growth_factor=2)),
    flaw(
        "below 1",
        found(
            in_time(flow(-1, dwell=[1, 1])),
            None,
            1,
            jumps=[BY_NORM] * 2,
            bits=32,
            dwells=[STILL],
        ),
    ),
    flaw("expected 'time and jumps' or 'time'", claiming(tie(HALVED | {"decay": "jumps"}), growth_factor="1/2")),
    flaw("needs format 3", tie(HALVED) | {"format": 2}),
    flaw(
        "not defined where only time counts",
        certificate(HALVED, SETTLES, {"rule": "global"} | {key: tie(HALVED)[key] for key in ("claim", "proof")}),
    ),
    lie("a map that changes nothing does no harm", "needs a `discount`", repeats(1)),
    lie("a map that changes nothing does no harm", "must be above 1", repeats(1, discount=1)),
    too_costly(repeats(2, discount=2)),
    lie("a gap of 0 repeats for ever", "needs 'time'", gaps(system(FREELY))),
    lie("x grows", "proof.lead", gaps(in_time(flow(1, dwell=[0, "1/4"])), "-1/2")),
    lie("each reset doubles x", "moves a fresh sample", gaps(in_time(flow(-1, dwell=[0, "1/4"], reset=[[2]])), 1)),
    flaw("does not start at 0", gaps(in_time(flow(-1, dwell=["1/4", 1])))),
    flaw("an upper end", gaps(in_time(FREELY, flow(-1, dwell=1)), dwells=[SAMPLES, SAMPLES | {"tail": 1}])),
    flaw(
        "not a loop",
        gaps(in_time(FREELY, edges=[["a", "b", 0], ["b", "a", 0]]), dwells=[SAMPLES] * 2, locations="ab"),
    ),
    flaw("claim", claiming(gaps(in_time(FREELY)), growth_factor="1e-9")),
    malformed("proof.modes", gaps(in_time(FREELY)) | {"proof": gaps(in_time(FREELY))["proof"] | {"modes": [1]}}),
    malformed("proof: too many steps", gaps(in_time(*[flow([[10**3000] * 60] * 60, dwell=[0, 1])]))),
]
