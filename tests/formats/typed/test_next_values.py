"""Maps, edges, and pieces for several locations, as files give them."""

import json

import pytest

import exactlyap as el
from exactlyap.exact.rational import mpq

STEP = el.System([el.Mode(map=[["0.6", "0.3"], ["-0.4", 0]])])
HALF = "[0.5 0; 0 0.5]"
TWO = f'[[modes]]\nname = "hit"\nmap = "{HALF}"\n[[modes]]\nname = "miss"\nmap = "[0 1; 1 0]"\n'
SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


def read(*modes, **top):
    return el.loads(json.dumps({"variables": ["x", "v"], "modes": modes} | top))


@pytest.mark.parametrize(
    "law",
    [
        ["x[k+1] = 0.6*x + 0.3*v", "v[k+1] = -0.4*x[k]"],
        ["v(n + 1) = -0.4x(n)", "x(n+1) = 0.6 x(n) + 0.3*v[n]"],
        ["x(t+1) = 0.6*x(t) + 0.3*v(t)", "v(t+1) = -0.4*x_t"],
        ["x[j+1] = 0.6*x[j] + 0.3*v(j)", "5*v[j+1] = -2*x_j"],
        "x+ = 0.6*x+0.3*v; v^+ = -0.4*x(k)",
        "x⁺ = 0.6*x + 0.3*v\nv^{+} = -0.4*x",
        "x_{k+1} = 0.6 x_k + 0.3 v_{k}\nv_{k+1} = -0.4 x_k",
        r"x_{k+1} &= \frac{3}{5} x_k + 0.3 v_k \\ v_{k+1} &= -0.4 x_{k}",
        ["0.6*x(k) + 0.3*v(k)", "-0.4*x(k)"],
        "[0.6*x[k] + 0.3*v[k]; -0.4*x[k]]",
        "R = [0.6 0.3; -0.4 0];",
        {"x": "0.6*x + 0.3*v[k]", "v": {"x": -0.4}},
    ],
)
def test_ways_to_write_a_map(law):
    system = read({"map": law})
    assert (system, system.notes) == (STEP, ())


@pytest.mark.parametrize(
    "law",
    [
        "A - B*K",
        "x[k+1] = A*x[k] + B*u[k]",
        "x(k+1) = (A - B*K)*x(k)",
        "x_{k+1} = A*x_k + B*u_k",
        r"\mathbf{x}_{k+1} = A \mathbf{x}_k + B u_k",
        ["x_{1,k+1} = 0.6*x_{1,k} + 0.3*x_2(k)", "x2[k+1] = u(k)"],
    ],
)
def test_a_loop_with_no_list_of_variables(law):
    parameters = {"A": "[0.6 0.3; 0 0]", "B": "[0; 1]", "K": "[0.4 0]", "u": "-K*x[k]"}
    assert el.loads(json.dumps({"parameters": parameters, "modes": [{"map": law}]})) == STEP


def test_a_map_splits_as_a_flow_does():
    parameters = {"g": [0.1, 0.2], "y": "v", "u": "max(y, 0)"}
    maps = read({"map": ["g*u[k]", "x(k)"], "domain": "x(k) >= 0"}, parameters=parameters)
    flows = read({"flow": ["g*max(v, 0)", "x"], "domain": "x >= 0"}, parameters=parameters)
    assert [(m.map, m.cone) for m in maps.modes] == [(m.flow, m.cone) for m in flows.modes] and len(maps.modes) == 3


def test_next_values_under_the_key_flow():
    system = el.loads('[[modes]]\nflow = ["x(k+1) = 0.6*x(k) + 0.3*v(k)", "v(k+1) = -0.4*x(k)"]')
    assert (system, system.variables) == (STEP, ("x", "v"))
    assert system.notes == ("modes[0].flow has next values on its left sides, so it is read as a map",)
    assert read({"flow": "x+ = v; v+ = x"}, {"flow": "x' = v; v' = x"}).time == "hybrid"
    with pytest.raises(el.InputError, match=r"modes\[1\].flow: it could be a flow or a map"):
        read({"flow": "x+ = v; v+ = x"}, {"flow": HALF})


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ({"map": ["x' = v", "v' = x"]}, "modes[0].map[0]: \"x'\" is a derivative, but the key is 'map'"),
        ({"map": "xdot = [1 0; 0 1]"}, "modes[0].map: 'xdot' is a derivative"),
        ({"flow": ["x+ = v", "v' = x"]}, "modes[0].flow[1]: \"v'\" is a derivative, but 'x+' is a next value"),
        ({"flow": ["x+ = v", "x"]}, "modes[0].flow[1]: it could be a derivative or a next value"),
        ({"flow": ["v(k)", "x(k)"]}, "modes[0].flow[0]: 'v(k)' is a value at a step"),
        ({"map": ["v'", "x"]}, "a map has no derivatives"),
        ({"map": ["x_{k+1} = x_{k-d}", "x"]}, "modes[0].map[0]: unknown name 'd'"),
        ({"map": ["x(k+1) = v(k+1)", "x"]}, "'v[k+1]' is a future value"),
        ({"map": ["x+ = v+ - x", "x"]}, "'v+' is a future value"),
        ({"map": HALF, "domain": "x[k+1] >= 0"}, "modes[0].domain[0]: 'x[k+1]' is a future value"),
        ({"map": ["x(k+2) = x(k)", "x"]}, "modes[0].map[1]: give it a left side"),
        ({"map": ["x = v", "v = x"]}, "'x' is no next value"),
        ({"map": ["x += v", "x"]}, "'+=' could give the next value or add to x"),
        ({"map": ["x(k+1) = v", "v(n+1) = x"]}, "modes[0].map[1]: 'v(n+1)' counts steps by n, not by k"),
        ({"map": ["x(k+1) = v(t)", "x"]}, "'v(t)' counts steps by t, not by k"),
        ({"map": ["x(k+1) = k*v", "x"]}, "k counts the steps"),
        ({"map": ["v(g)", "x"]}, "'v' is not a function"),
        ({"map": ["v[1]", "x"]}, "the first entry in Julia"),
        ({"map": ["x[k+1] = x*5 % loss", "x"]}, "could mean 5/100"),
        ({"map": {"x": "v"}}, "modes[0].map: it has no row for 'v'"),
        ({"map": HALF, "flow": HALF}, "both 'flow' and 'map'"),
        ({"name": "a"}, "modes[0]: the key 'flow' is missing, or 'map'"),
        ({"maps": HALF}, "did you mean 'map'"),
    ],
)
def test_maps_that_are_refused(mode, message):
    with pytest.raises(el.InputError) as error:
        read(mode)
    assert message in str(error.value)


def test_an_index_and_the_parameters():
    assert read({"map": ["x[k+1] = k*v", "x"]}, parameters={"k": 2}).modes[0].map == ((0, 2), (1, 0))
    for side, message in [("v(k)", "or use the parameter k"), ("K_t*v", "unknown name"), ("K(n)*v", "K alone")]:
        with pytest.raises(el.InputError, match=message):
            read({"map": [side, "x"]}, parameters={"k": 2, "K": 3})
    with pytest.raises(el.InputError, match=r"parameters\.u: .* a flow has no steps"):
        read({"map": HALF}, {"flow": ["u", "x"]}, parameters={"u": "v(k)"})


def test_a_row_that_becomes_zero():
    sparse, typed = read({"map": {"x": {"x": 1}}}), read({"map": {"x": "x", "v": "0"}})
    assert sparse == typed == el.System([el.Mode(map=[[1, 0], [0, 0]])])
    assert "no row for 'v', which therefore becomes 0" in sparse.notes[0] and not typed.notes


def test_discrete_never_changes_a_text_file(tmp_path):
    (path := tmp_path / "system.toml").write_text(TWO)
    assert el.load(path, discrete=True) == el.load(path)
    path.write_text(f'{TWO}[[modes]]\nflow = "{HALF}"')
    with pytest.raises(el.InputError, match=r"modes\[2\].flow: .* write the key 'map'"):
        el.load(path, discrete=True)


def in_toml(edges):
    return el.loads(f"edges = {json.dumps(edges)}\n{TWO}")


def in_json(edges):
    return read({"name": "hit", "map": HALF}, {"name": "miss", "map": "[0 1; 1 0]"}, edges=edges)


@pytest.mark.parametrize("parse", [in_toml, in_json])
def test_edges(parse):
    system = parse([[0, "0", "hit"], [0, 1.0, 1], [1, 0, 0.0]])
    assert system.edges == [("0", "0", 0), ("0", "1", 1), ("1", "0", 0)]
    assert el.loads(json.dumps(system.to_dict())) == system


@pytest.mark.parametrize("parse", [in_toml, in_json])
@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([["ok", "late", 0], ["late", "okk", 1]], r"edges\[1\]: .*unknown location.*'ok'"),
        ([["a", "a", "hit"], ["a", "a", "mis"]], r"edges\[1\]: unknown mode 'mis'.*'miss'"),
        ([[1, 2, 1], [2, 1, 2]], "counted from 0 to 1"),
        (["a", "a", 0], r"modes\[1\]: 'miss' is on no edge"),
        ([[0, 0.5, 0]], "a name or an integer"),
        ([["a", "b"]], r"edges\[0\]: expected \[from, to, mode\]"),
    ],
)
def test_edges_that_are_refused(parse, edges, message):
    with pytest.raises(el.InputError, match=message):
        parse(edges)


@pytest.mark.parametrize("text", [TWO + "edges = [[0, 0, 0]]", "[parameters]\nedges = [[0, 0, 0]]\n" + TWO])
def test_edges_below_a_table(text):
    with pytest.raises(el.InputError, match="move it to the top of the file"):
        el.loads(text)


def test_only_a_map_changes_the_location_whatever_its_key():
    edges = [["a", "b", 0], ["b", "a", 0]]
    assert read({"flow": "x+ = v; v+ = x"}, edges=edges).locations == ("a", "b")
    with pytest.raises(el.InputError, match=r"edges\[0\]: modes\[0\] is a flow"):
        read({"flow": "x' = v; v' = x"}, edges=edges)


def test_split_and_empty_modes_keep_their_edges():
    modes = {"name": "1", "map": ["g*x", "v/2"]}, {"name": "2", "map": ["abs(v)/2", "x/2"]}
    edges = [["a", "b", "1"], ["b", "a", "2"], ["b", "c", "2"], ["c", "a", 2]]
    system = read(*modes, {"name": "never", "map": HALF, "domain": "x^2 < 0"}, edges=edges, parameters={"g": [0, 0.2]})
    assert ["".join(map(str, edge)) for edge in system.edges] == ["ab0", "ab1", "ba2", "ba3", "bc2", "bc3", "ca4"]
    assert system.modes[1].map[0][0] == mpq(1, 5) and not system.modes[4].cone.holds((1, 0))
    assert el.verify(system, SQUARE).certified


@pytest.mark.parametrize("names", [("ok", "late"), ("pieces", "claim"), ("claim", "system"), (0, "a[1] \u2013 b")])
def test_pieces_for_several_locations(cli, tmp_path, names):
    a, b = names
    system, pieces, proof = in_json([[a, b, "miss"], [b, a, "hit"]]), tmp_path / "pieces", tmp_path / "proof.json"
    rows = {str(b): SQUARE, str(a): [[1.5 * entry for entry in row] for row in SQUARE]}
    system.save(path := tmp_path / "system.json")
    pieces.write_text(json.dumps(rows))
    code, printed, _ = cli("verify", path, pieces, "-o", proof)
    assert code == 0
    answer = cli("verify", path, pieces, "--json")[1]
    for text in (json.dumps(rows), printed, json.dumps(answer), proof.read_text()):
        pieces.write_text(text, encoding="utf-8")
        function = el.verify(system, pieces).function
        assert (function.at(a)([2, 0]), function.at(b)([2, 0])) == (3, 2)


def test_one_list_serves_every_location_and_a_part_serves_none(tmp_path):
    system, path = read({"map": HALF}, edges=[[k, (k + 1) % 6, 0] for k in range(6)]), tmp_path / "pieces"
    for data in (SQUARE, {"pieces": SQUARE}, {"pieces": SQUARE, "variables": ["x", "v"]}):
        path.write_text(json.dumps(data))
        assert (result := el.verify(system, path)).certified
    whole = result.function.to_text()
    for text, message in [
        (result.function.to_text(most=24), "left out of this print"),
        (result.function.to_text(most=4), "left out of this print"),
        (whole[:-3], r"V\[5\]: .*cut off"),
        (whole.rpartition("\n")[0], "none for the location '5'"),
        (whole.replace("V[5]", "V[4]"), "appears twice"),
        (whole.replace("V[5]", "V[6]"), "no location '6'"),
    ]:
        path.write_text(text)
        with pytest.raises(el.InputError, match=message):
            el.verify(system, path)
