"""Constant terms, disturbances, saturations and sets mean what their text says."""

import json
import random

import numpy as np
import pytest

import exactlyap as el
from exactlyap.exact.linear import sparse_dot
from exactlyap.exact.rational import mpq


def read(*sides, key="map", domain=(), **top):
    mode = {key: sides[0] if top.pop("whole", False) else list(sides), "domain": list(domain)}
    return el.loads(json.dumps({"variables": ["x", "y"], "modes": [mode]} | top))


def sat(u, low=-1, high=1):
    return min(max(u, low), high)


def images(system, y):
    active = (mode for mode in system.modes if all(sparse_dot(row, y) >= 0 for row in mode.cone.rows))
    return {mode.motion.apply(y) for mode in active}


def grid_points(count, seed=0):
    """On a coarse grid, so that many lie on walls."""
    generator = random.Random(seed)
    return [[mpq(generator.randint(-8, 8), 2) for _ in range(count)] for _ in range(300)]


@pytest.mark.parametrize(
    "sides",
    [
        ("x + 1", "y - 3/2 + w"),
        ("sat(x + y)", "sat(x - w, 0, 2) + sat(y)"),
        ("max(x - 1, 0) + abs(y + 2)", "min(sat(2*x), y + w)"),
        ("sat(sat(x, -2, 3) - y, -1/2, 1)", "1"),
    ],
)
def test_the_cases_give_the_value_of_the_text_everywhere(sides):
    system = read(*sides, disturbances={"w": [-4, 4]})
    for x, y, w in grid_points(3):
        names = {"x": x, "y": y, "w": w, "sat": sat}
        assert images(system, (x, y, 1, w)) == {tuple(eval(side, names) for side in sides)}


@pytest.mark.parametrize(
    "guard",
    [
        "abs(x) <= 2",
        "2 > abs(x - y)",
        "abs(x) >= 1",
        "-1 < x <= 2",
        "x == 1",
        "abs(x) + abs(y) < 3",
        "x <= 1 or y > 2",
        "max(x, y) <= 1 and sat(x) > -1",
        "x**2 <= 4",
        "(x - 1)**2 * y > 0",
        "(x - 1)**2 * y >= 0",
    ],
)
def test_each_set_holds_exactly_the_points_of_its_guard(guard):
    system = read("x", "y", initial=[guard], unsafe=[guard])
    kept = read("x", "y", safe=[guard, "y <= 3"])
    assert el.loads(json.dumps(system.to_dict())) == system and el.loads(json.dumps(kept.to_dict())) == kept
    for x, y in grid_points(2):
        truth, point = eval(guard, {"x": x, "y": y, "sat": sat}), (x, y, 1)
        assert any(part.holds(point) for part in system.starts[0]) == truth
        assert any(part.holds(point) for part in system.hazards[0]) == truth
        assert any(part.holds(point) for part in kept.hazards[0]) != (truth and y <= 3)


def test_matrix_arithmetic_rows_of_numbers_and_python_give_one_system():
    typed = read("x + 2*y + 1 + 3*w", "y - w", domain=["x <= 5"], disturbances={"w": [0, 1]}, safe=["x + y <= 4"])
    top = {"variables": ["x", "y"], "disturbances": {"w": [0, 1]}}
    names = {"A": [[1, 2], [0, 1]], "E": "[3; -1]", "H": "[1 1]"}
    whole = {"map": "A*[x; y] + [1; 0] + E*w", "domain": "x <= 5"}
    rows = {"map": names["A"], "offset": [1, 0], "inputs": [[3], [-1]], "domain": {"A": [[1, 0]], "b": [5]}}
    tables = {"map": [{"x": 1, "y": 2, "1": 1, "w": 3}, {"y": 1, "w": -1}], "domain": [{"x": -1, "1": 5}]}
    for mode, safe in (
        (whole, "H*[x; y] <= 4"),
        (rows, {"A": [[1, 1]], "b": [4]}),
        (tables, [{"x": -1, "y": -1, "1": 4}]),
    ):
        assert el.loads(json.dumps(top | {"parameters": names, "modes": [mode], "safe": safe})) == typed
    mode = el.Mode(map=np.array(names["A"]), offset=[1, 0], inputs=[3, -1], domain=(np.array([[1, 0]]), np.array([5])))
    assert el.System([mode], disturbances={"w": (0, 1)}, safe=([[1, 1]], [4])) == typed
    assert (mode.map, mode.offset, mode.inputs) == (((1, 2), (0, 1)), (1, 0), ((3,), (-1,)))


def test_functions_work_on_each_entry_and_w_is_the_column_of_disturbances():
    inputs = {"disturbances": {"a": [0, 1], "b": [0, 2]}}
    whole = read("sat([x; y], [-1; 0], [1; 2]) + w", whole=True, **inputs, safe="abs([x; y]) <= [1; 2]")
    parts = read("sat(x) + a", "clip(y, 0, 2) + b", **inputs, safe=["x <= 1", "y <= 2", "x >= -1", "y >= -2"])
    assert whole == parts and len(whole.modes) == 9


def test_an_interval_that_only_adds_is_a_disturbance_and_another_is_split():
    system = read("a*x + 2*d", "y", parameters={"a": [0, 1], "d": [-1, 3]})
    assert system.disturbances == (("d", -1, 3),) and [mode.inputs for mode in system.modes] == [((2,), (0,))] * 2
    assert len(read("a*x + a", "y", parameters={"a": [0, 1]}).modes) == 2


def test_empty_cases_are_dropped_and_too_many_are_refused():
    assert len(read(" + ".join(f"max(x - {k}, 0)" for k in range(30)), "y").modes) == 31
    names = [f"x{k}" for k in range(9)]
    with pytest.raises(el.InputError, match="too many cases"):
        el.loads(json.dumps({"variables": names, "modes": [{"map": [f"sat({name})" for name in names]}]}))


def test_sets_by_location_and_the_origin_by_default():
    edges = {"edges": [["a", "b", 0], ["b", "b", 0]]}
    system = read("x", "y", **edges, initial={"a": ["x == 1", "y == 0"]}, safe={"b": "x <= 0"}, unsafe=["y >= 1"])
    assert list(map(len, system.starts)) == [1, 0] and list(map(len, system.hazards)) == [1, 2]
    for (start,) in read("x", "y", **edges, safe="x <= 1").starts:
        assert start.holds((0, 0, 1)) and not start.holds((0, mpq(1, 9), 1))


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"initial": ["x >= 1", "x <= 0"]}, "initial: it is empty"),
        ({"initial": ["x > 0", "x <= 0"]}, "initial: it is empty"),
        ({"unsafe": ["x >= 4", "x <= -4"]}, "unsafe: it is empty.*write 'or'"),
        ({"unsafe": []}, "could mean every state or none"),
        ({"safe": ["x - x <= 1"]}, "demands nothing"),
        ({"safe": [[1, 0, 5]]}, r"could mean c\*x <= b"),
        ({"safe": "[1 0]"}, r"could mean c\*x <= b"),
        ({"unsafe": "abs([x; y]) > 1"}, "every entry of the vector, or about some"),
        ({"unsafe": "[1 0; 1 1]*[x; y] >= [1; 2]"}, "every entry of the vector, or about some"),
        ({"initial": [{"x": 1, "y": 2}]}, "could be a point"),
        ({"initial": "x == 1 +- 0.5"}, "plus or minus"),
        ({"safe": ["x + 1"]}, r"safe\[0\]: a guard needs a comparison"),
        ({"safe": ["x*x + y*y <= 1"]}, r"safe\[0\]: the guard is nonlinear"),
        ({"safe": ["x + w <= 1"], "disturbances": {"w": [0, 1]}}, "cannot depend on a disturbance"),
        ({"safe": {"a": ["x <= 1"]}}, "the system has only one"),
        ({"safe": {"c": ["x <= 1"]}, "edges": [["a", "b", 0], ["b", "b", 0]]}, "unknown location 'c'"),
        ({"disturbances": {"w": [1, 0]}}, r"disturbances.w: expected \[least, most\]"),
        ({"disturbances": {"w": 1}}, "disturbances.w: expected an interval"),
        ({"disturbances": {"x": [0, 1]}}, "that of a variable"),
        ({"disturbances": {"unsafe": ["x >= 1", "y >= 1"]}}, "move it to the top"),
        ({"safe": "x <= 1", "parameters": {"initial": "3"}}, "move it to the top"),
        ({"modes": [{"map": ["w*x", "y"]}], "disturbances": {"w": [0, 1]}}, "goes under .parameters."),
        ({"modes": [{"map": ["sat(x, 1, 0)", "y"]}]}, "needs low <= high"),
        ({"modes": [{"map": ["sat(x, 1)", "y"]}]}, "sat takes 1 or 3 arguments"),
        ({"modes": [{"map": ["x", "y"], "inputs": [[1], [0]]}]}, "a column for each of the 0"),
        ({"modes": [{"flow": ["1", "y"], "dwell": 1}]}, "clock variable"),
    ],
)
def test_what_is_empty_or_unclear_is_refused(top, message):
    with pytest.raises(el.InputError, match=message):
        read("x", "y", **top)


@pytest.mark.parametrize("call", [el.solve, el.minimize, el.rate, el.crosscheck, lambda s: el.verify(s, [[1, 0]])])
def test_a_command_for_linear_systems_names_the_one_that_takes_offsets(call):
    for system, place in ((read("x + 1", "y"), "map"), (read("x", "y", domain=["x >= 1"]), "domain")):
        with pytest.raises(el.InputError, match=rf"modes\[0\].{place}: it has a constant offset.*`exactlyap decide`"):
            call(system)


def test_a_linear_system_with_sets_keeps_an_old_format_for_its_stability():
    system = read("x/2", "y/2", safe=["x <= 1"])
    data = el.decide(system).certificate.data
    assert data["format"] == 2 and "safe" not in data["system"] and el.check(data, system).certified
