"""Files, numbers, systems and claims."""

import contextlib
import io
import json
import os
import tempfile
from pathlib import Path

from tests.checker.forgeries import (
    A_THEN_B,
    APART,
    ONLY_ORIGIN,
    UNIT_DECAY,
    Forgery,
    claiming,
    flaw,
    flow,
    found,
    jump,
    lie,
    malformed,
    no_function,
    none_with,
    past,
    stable,
    system,
    too_costly,
)

DECAY = found(flow(-1), 1, decrease=[UNIT_DECAY] * 2)
TEXT = json.dumps(DECAY)


def one_piece(about, m=1, **more):
    """True of any system, so that only the reading is at stake."""
    return none_with(m, about, "too_few", **more)


def from_text(text):
    return lambda checker: checker.check(checker.parse(text.encode()))


def from_file(text):
    def run(checker):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "proof.json")
            if text is not None:
                path.write_text(text)
            checker.check(checker.load(path))

    return run


def from_pipe(checker):
    reader, writer = os.pipe()
    os.write(writer, TEXT.encode())
    os.close(writer)
    checker.check(checker.load(reader))


def with_a_bad_system_file(checker):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as said:
        Path(folder, "proof").write_text(TEXT)
        Path(folder, "system").write_text('{"modes": []}')
        with contextlib.redirect_stderr(said):
            code = checker.main([f"{folder}/proof", "--system", f"{folder}/system"])
    if code:
        raise checker.Rejected(f"exit {code}, {said.getvalue().replace(folder, '')}")


def about(data, given):
    return lambda checker: checker.check(data, given)


def growing(about, **more):
    return no_function(about, "unstable_flow", **{"weights": [[0, 1]]} | more)


def after_time(duration, mode):
    return no_function(mode, "cycle", edges=[0], durations=[duration], bits=32, squarings=1)


X_GROWS = flow([[1, 0], [0, -1]])
ROBUST = claiming(one_piece(flow(-1)), status="none-robust", epsilon="1/2")
NO_VARIABLE = found(flow([]), 1, pieces=[[]], positivity=[], decrease=[UNIT_DECAY])
DOUBLING = stable(jump(2), "quadratic", factor="0.6", forms=[[1]], mu="1/2", walls=[[]])

FORGERIES = [
    # Files
    flaw("appears twice in one object", from_text('{"format": 9, ' + TEXT[1:])),
    malformed("nested too deeply", from_text("[" * 100_000)),
    malformed("not JSON, or cut off", from_text(TEXT[:-1])),
    malformed("an integer is too long", from_text("1" * 5000)),
    malformed("cannot read", from_file(None)),
    Forgery(from_file(TEXT), "the file: too many bytes", is_alone=False, limit="MAX_BYTES"),
    past("MAX_BYTES", "the stream: too many bytes", from_pipe),
    malformed("exit 2, error: /system: system.modes: there is no mode", with_a_bad_system_file),
    # Numbers, lists and objects
    malformed("expected an exact number", one_piece(flow(0.5))),
    malformed("division by zero", one_piece(flow("1/0"))),
    past("MAX_DIGITS", "too many digits", one_piece(flow("0.125"))),
    flaw("too many powers of ten", one_piece(flow("1e1001"))),
    flaw("expected an index", growing(flow(1), weights=[[False, 1]])),
    flaw("expected an index", growing(flow(1), weights=[[-1, 1]])),
    malformed("expected an index", growing(flow(1), weights=[[1, 1]])),
    malformed("expected a list of 2", growing(flow(1), weights=[[0, 1, 1]])),
    flaw("expected a positive whole number", one_piece(flow(-1), "1.5")),
    lie("x' = -x has no function of any size", "expected a positive whole number", one_piece(flow(-1), 0)),
    flaw("too many of these", claiming(growing(flow(1)), status="none", max_pieces=1_000_001)),
    flaw("expected a list", one_piece(flow(["1"]))),
    flaw("expected a list of 1", one_piece(flow([[1, 0]]))),
    flaw("expected a list of 1", claiming(DECAY, pieces=[[1, 0], [-1, 0]])),
    malformed("certificate: expected an object", []),
    flaw("a key appears twice", one_piece(flow(1, FLOW=[[2]]))),
    lie("a mode that is active only at 0 grows", "did you mean 'domain'", growing(flow(1, domian=ONLY_ORIGIN))),
    malformed("the key 'weights' is missing", no_function(flow(1), "unstable_flow")),
    # Systems
    flaw("expected everywhere or domains", growing(system(flow(1), positivity="nowhere"))),
    past("MAX_MODES", "too many modes", one_piece(flow(1))),
    malformed("there is no mode", one_piece(system())),
    flaw("either the key 'flow' or the key 'map'", one_piece(flow(1) | jump(1))),
    lie("a mode that is active nowhere grows", "unknown key 'support'", after_time(1, flow(1, dwell=1, support=[]))),
    past("MAX_EDGES", "too many edges", one_piece(system(flow(1), edges=[[0, 0, 0]]))),
    malformed("expected a list of 3", one_piece(system(flow(1), edges=[[0, 0]]))),
    flaw("a location is a name or an integer", one_piece(system(flow(1), edges=[[None, None, 0]]))),
    flaw("must be a loop", one_piece(system(flow(1), flow(1), edges=A_THEN_B))),
    lie(
        "a map that is taken once repeats for ever",
        "a location that none leaves",
        no_function(system(jump(2), edges=[["a", "b", 0]]), "cycle", edges=[0]),
    ),
    lie("an unused mode makes x grow", "a mode is on no edge", growing(system(flow(1), flow(-1), edges=[[0, 0, 1]]))),
    past("MAX_DIMENSION", "too many variables", one_piece(flow(1))),
    flaw("expected distinct names", one_piece(system(flow(1), variables=["x", "x"]))),
    flaw("at least one", NO_VARIABLE),
    malformed("not among the variables", one_piece(flow(1, support=[["x1"]]))),
    malformed("not among the variables", one_piece(flow(1, support=["y"]))),
    flaw("0 <= least <= most", after_time(-1, flow(-1, dwell=[-1, 1]))),
    flaw("0 <= least <= most", one_piece(flow(1, dwell=[2, 1]))),
    flaw("not both 0", one_piece(flow(1, dwell=[0, 0]))),
    flaw("dwell: must be positive", one_piece(flow(1, dwell=0))),
    lie("the given x' = x decays", "it is not the given system", about(DECAY, system(flow(1)))),
    flaw(
        "in another order",
        about(growing(system(X_GROWS, variables=["x", "y"])), system(X_GROWS, variables=["y", "x"])),
    ),
    # Formats and claims
    flaw("formats up to 3 only", DECAY | {"format": 4}),
    flaw("formats up to 3 only", DECAY | {"format": True}),
    flaw("need format 2", one_piece(jump(1)) | {"format": 1}),
    flaw("need format 2", one_piece(system(flow(1), flow(1), edges=APART)) | {"format": 1}),
    flaw("unknown key 'rate'", claiming(one_piece(flow(1)), rate=1) | {"format": 1}),
    malformed("claim.status: expected one of", claiming(DECAY, status="unstable")),
    malformed("names no rule", stable(flow(-1), "function", 1)),
    malformed("names no rule", none_with(1, flow(-1), "star")),
    malformed("names no rule", no_function(flow(-1), "too_few")),
    flaw("a key appears twice", growing(flow(1), location=0, LOCATION=1)),
    flaw("strictly between 0 and 1", claiming(ROBUST, epsilon=0)),
    flaw("strictly between 0 and 1", claiming(ROBUST, epsilon=1)),
    flaw("not defined together with a rate", claiming(ROBUST, rate=1)),
    lie("x → 2x is stable", "a growth factor must be positive", claiming(DOUBLING, status="bounded", rate=-4)),
    too_costly(claiming(one_piece(flow(1)), rate=1)),
    too_costly(claiming(one_piece(flow(1, dwell=1)), rate=1)),
]
