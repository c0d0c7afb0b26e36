"""Forged certificates, in a list `FORGERIES` in each module here, and the helpers that build them."""

from tools.switches import ACCEPTED, Forgery


def _runner(data):
    return data if callable(data) else lambda checker: checker.check(data)


def lie(falsehood, message, data):
    """Without its one check, it would prove something false."""
    return Forgery(_runner(data), message, falsehood)


def flaw(message, data):
    """Without its one check, it would be accepted, though its claim is true or has no meaning."""
    return Forgery(_runner(data), message)


def malformed(message, data):
    """Without its check, the checker would crash, or refuse it later with a worse message."""
    return Forgery(_runner(data), message, is_alone=False)


def past(limit, message, data):
    """A valid certificate, with the limit lowered to just below what it needs."""
    return Forgery(_runner(data), message, limit=limit)


def too_costly(data):
    return past("MAX_WORK", "too many steps of checking", data)


def genuine(data):
    """A valid certificate, for a clause under a `not`: without that the checker would refuse more."""
    return Forgery(_runner(data), ACCEPTED, is_alone=False)


def _matrix(value):
    return value if isinstance(value, list) else [[value]]


def flow(matrix, **more):
    return {"flow": _matrix(matrix), **more}


def jump(matrix, **more):
    return {"map": _matrix(matrix), **more}


def system(*modes, **more):
    return {"modes": list(modes), **more}


def certificate(about, claim, proof):
    """`about` is a system, or its only mode."""
    return {"format": 3, "system": about if "modes" in about else system(about), "claim": claim, "proof": proof}


def claiming(data, **changes):
    return data | {"claim": data["claim"] | changes}


def no_function(about, rule, **proof):
    return certificate(about, {"status": "none-convex"}, {"rule": rule, **proof})


def none_with(m, about, rule, **proof):
    return certificate(about, {"status": "none", "max_pieces": m}, {"rule": rule, **proof})


def speeds(rate, factor):
    return {key: value for key, value in (("decay_rate", rate), ("growth_factor", factor)) if value is not None}


def found(about, rate=None, factor=None, pieces=None, **proof):
    """By default, V = |x| on the line."""
    claim = {"status": "found", "pieces": ABSOLUTE if pieces is None else pieces, **speeds(rate, factor)}
    return certificate(about, claim, {"rule": "function", "mu": 1, "positivity": AXES, **proof})


def stable(about, rule, rate=None, factor=None, **proof):
    return certificate(about, {"status": "stable", **speeds(rate, factor)}, {"rule": rule, **proof})


ABSOLUTE = [[1], [-1]]
LOPSIDED = [[1], [-1], [-3]]
AXES = [[1, [[0, 1]], []], [1, [[1, 1]], []]]  # the positivity of both
UNIT_DECAY = [1, 1, [], []]  # c·Ax = -c·x
BY_NORM = [1, [], []]  # the whole image is the remainder
DIAMOND = [[1, 0], [0, 1], [-1, 0], [0, -1]]
ONLY_ORIGIN = [[1], [-1]]  # a domain on the line
A_THEN_B = [["a", "b", 0], ["b", "b", 1]]
APART = [["a", "a", 0], ["b", "b", 1]]
SINK = [[-1, 0], [0, -1]]
SPIRAL_OUT = [[1, -1], [1, 1]]
