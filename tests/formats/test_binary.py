"""Matrices as programs hold them: arrays, state-space models, and the files of MATLAB and NumPy."""

import io
import warnings
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from scipy import signal, sparse
from scipy.io import savemat

import exactlyap as el

FLOWS = [np.array([[0, 1], [-k, -1]]) for k in (2, 2.1)]
SPRINGS = el.System([el.Mode(flow.tolist()) for flow in FLOWS])
PORTS = [[0], [1]], [[1, 0]], [[0]]


def test_a_list_of_arrays_is_a_system():
    assert el.solve(FLOWS).stability == "stable"
    assert el.System(FLOWS) == el.System(np.array(FLOWS)) == el.System(map(sparse.csr_matrix, FLOWS)) == SPRINGS
    assert el.System(FLOWS[0]) == el.System(sympy.Matrix([[0, 1], [-2, -1]])) == el.System(SPRINGS.modes[:1])
    with pytest.raises(el.InputError, match=r"modes\[1\]: flow: expected a square matrix, found 1 by 2"):
        el.solve([FLOWS[0], [[1, 2]]])


def control_model(dt):
    """What python-control's StateSpace shows of itself."""
    return SimpleNamespace(A=FLOWS[0], B=PORTS[0], C=PORTS[1], D=PORTS[2], dt=dt, isctime=None)


def test_state_space_models():
    assert el.Mode(signal.StateSpace(FLOWS[0], *PORTS)) == el.Mode(control_model(0)) == SPRINGS.modes[0]
    assert el.System([signal.lti(flow, *PORTS) for flow in FLOWS]) == SPRINGS


def test_sampled_models_are_maps():
    for model in (signal.StateSpace(FLOWS[0], *PORTS, dt=0.1), control_model(True)):
        assert el.Mode(model) == el.Mode(map=FLOWS[0]) != SPRINGS.modes[0]


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (control_model(None), "could be .* dt=0 for a flow, or dt=True for a map"),
        (signal.TransferFunction([1], [1, 1]), "a transfer function has no state"),
        (np.ma.masked_equal(FLOWS[0], -2), "masked"),
        (np.array([[np.nan]]), r"flow\[0\]\[0\]: 'nan' is not a finite"),
        (np.array([[1j]]), "expected a rational"),
    ],
)
def test_objects_that_mean_more_than_their_numbers(flow, message):
    with pytest.raises(el.InputError, match=message):
        el.Mode(flow)


def test_every_digit_of_a_sympy_float_counts():
    saddle = sympy.Matrix([[-1, sympy.Float("1.00000000000000000009")], [1 - sympy.Rational(1, 10**25), -1]])
    weight = 1 + sympy.Rational(1, 10**26)
    assert el.verify([saddle], [[1, 0], [-1, 0], [0, weight], [0, -weight]]).status == "invalid"


def test_a_function_is_matched_to_the_variables_by_name():
    system = el.System([el.Mode([[-1, 0], [3, -1]], np.eye(2))], "domains", variables=["x", "v"])
    assert el.verify(system, el.Function([[1, 4]], ["v", "x"])).function.pieces == ((4, 1),)
    assert el.verify(el.System(system.modes, "domains", variables=["x0", "x1"]), el.Function([[4, 1]])).certified
    with pytest.raises(el.InputError, match="'x' has another place"):
        el.verify(system, el.Function([[1, 4]], ["w", "x"]))


def cells(*matrices):
    array = np.empty(len(matrices), object)
    for k, matrix in enumerate(matrices):
        array[k] = matrix
    return array


def saved(folder, suffix, arrays):
    path = folder / f"plant.{suffix}"
    savemat(path, arrays, do_compression=True) if suffix == "mat" else np.savez_compressed(path, **arrays)
    return path


@pytest.mark.parametrize(
    ("suffix", "arrays", "names"),
    [
        ("mat", {"A10": FLOWS[1], "A2": sparse.csc_matrix(FLOWS[0]), "B": PORTS[0], "n": 2, "s": "hi"}, "A2, A10"),
        ("mat", {"A": np.dstack(FLOWS)}, "A(:,:,1), A(:,:,2)"),
        ("mat", {"A": cells(*FLOWS), "options": {"step": 1}}, "A{1}, A{2}"),
        ("npz", {"b": FLOWS[1].astype(np.float32), "a": FLOWS[0], "t": np.arange(3)}, "a, b"),
        ("npz", {"A": np.array(FLOWS)}, "A[0], A[1]"),
    ],
)
def test_a_binary_file_is_a_system_and_the_answer_names_its_matrices(cli, tmp_path, suffix, arrays, names):
    system = el.load(saved(tmp_path, suffix, arrays))
    assert system == SPRINGS
    assert f"the matrices {names}, read as flows" in el.solve(system, 2).notes[0]


@pytest.mark.parametrize(
    ("suffix", "arrays", "message"),
    [
        ("mat", {"A": cells(*FLOWS), "P": np.eye(2)}, "the modes could be"),
        ("mat", {"A": cells(FLOWS[0], "text")}, r"'A\{2\}' is not a square matrix"),
        ("mat", {"A": sparse.identity(50_000)}, "too many entries"),
        ("npz", {"A1": np.eye(2), "A2": np.eye(3)}, "'A1' has 2 rows and 'A2' has 3"),
        ("npz", {"B": np.ones((2, 1))}, "no square matrix, only B"),
        ("npz", {"A": cells(*FLOWS)}, "never unpickled"),
        ("npz", {"A": np.zeros((2100, 2100), np.int8)}, "too many entries"),
    ],
)
def test_binary_files_that_are_refused(tmp_path, suffix, arrays, message):
    with pytest.raises(el.InputError, match=message):
        el.load(saved(tmp_path, suffix, arrays))


DAMPED, DRIFTING = np.array([[0, 1], [-3, -4]]), np.array([[1.2, 0.1], [0, 0.5]])
MODEL = {"A": DAMPED, "B": np.eye(2), "C": np.eye(2), "D": np.zeros((2, 2))}


@pytest.mark.parametrize(
    ("suffix", "arrays", "options", "stability"),
    [
        ("mat", {"sys": {"A": DRIFTING, "B": PORTS[0]}, "Ts": 0.1}, ["--discrete"], "unstable"),
        ("mat", {"A": DAMPED, "mask": np.eye(2, dtype=bool)}, [], "stable"),
        ("npz", {"A": DAMPED, "mask": np.eye(2, dtype=bool)}, [], "stable"),
        ("mat", MODEL, [], "stable"),
        ("npz", MODEL | {"B": PORTS[0]}, [], "stable"),
    ],
)
def test_a_file_with_one_meaning_is_read(cli, tmp_path, suffix, arrays, options, stability):
    assert cli("decide", saved(tmp_path, suffix, arrays), *options, "--json")[1]["stability"] == stability


@pytest.mark.parametrize("layout", ["dia", "csr", "csc", "coo", "bsr"])
def test_a_saved_sparse_matrix_is_one_mode(tmp_path, layout):
    matrix = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(3, 3), format=layout)
    sparse.save_npz(tmp_path / "chain.npz", matrix)
    assert el.load(tmp_path / "chain.npz") == el.System([matrix.toarray()])


@pytest.mark.parametrize(
    ("arrays", "names", "advice"),
    [
        ({"A": DAMPED, "P": np.eye(2)}, "A, P", ["--arrays", "A"]),
        ({"A": DAMPED, "B": np.eye(2)}, "A, B", ["--arrays", "A"]),
        ({"A": DAMPED, "B": PORTS[0], "K": [[1, 2]]}, "A, K", ["--arrays", "A"]),
        ({"A": DAMPED, "Ad": DRIFTING}, "A, Ad", ["--arrays", "A"]),
        ({"A": DAMPED, "Ts": 0.1}, "Ts", ["--continuous"]),
        ({"A": np.eye(2) / 2, "dt": 0.1}, "dt", ["--discrete"]),
    ],
)
def test_a_doubtful_file_is_refused_with_advice_that_works(cli, tmp_path, arrays, names, advice):
    path = saved(tmp_path, "npz", arrays)
    code, _, errors = cli("decide", path)
    assert code == 2 and names in errors and advice[0] in errors
    assert cli("decide", path, *advice, "--json")[1]["stability"] == "stable"


def test_arrays_names_the_modes(tmp_path):
    path = saved(tmp_path, "mat", {"A": cells(*FLOWS), "P": np.eye(2)})
    assert el.load(path, arrays=["A"]) == SPRINGS
    with pytest.raises(el.InputError, match=r"no array 'Q', only A\{1\}, A\{2\}, P"):
        el.load(path, arrays=["Q"])


@pytest.mark.parametrize("dt", [0.1, True, 0, None])
def test_a_discrete_scipy_model_is_a_map_whatever_its_sampling_time(dt):
    assert el.Mode(signal.dlti([[-2]], [[1]], [[1]], [[0]], dt=dt)) == el.Mode(map=[[-2]])


def test_discrete_makes_plain_matrices_maps():
    pair = [np.array([[0.5, 0.2], [0, 0.4]]), np.array([[0.4, 0], [0.2, 0.5]])]
    assert "for flows in continuous time" in el.rate(pair, tolerance=0.1).verdict()
    bracket = el.rate(pair, discrete=True, tolerance=0.01)
    assert bracket.lower <= np.abs(np.linalg.eigvals(pair[0] @ pair[1])).max() ** 0.5 <= bracket.upper < 0.565
    with pytest.raises(el.InputError, match="does not turn a flow into a map"):
        el.decide(SPRINGS, discrete=True)


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_discrete_makes_the_matrices_maps(tmp_path, suffix):
    with warnings.catch_warnings():
        warnings.simplefilter("error", el.InputWarning)
        system = el.load(saved(tmp_path, suffix, {"A": FLOWS[0], "Ts": 0.1}), discrete=True)
    assert system == el.System([el.Mode(map=FLOWS[0])])
    assert system.notes == ("the modes are the matrices A, read as maps x[k+1] = Ax[k]; not used: Ts",)


def test_every_command_that_reads_a_system_takes_discrete(cli, tmp_path):
    path, proof = saved(tmp_path, "npz", {"A": np.eye(2) / 2}), tmp_path / "proof.json"
    assert cli("solve", path)[0] == 3
    assert cli("solve", path, "--discrete", "-o", proof)[0] == 0
    assert cli("verify", path, proof, "--discrete")[0] == 0
    assert cli("check", proof, "--system", path, "--discrete")[0] == 0
    assert cli("check", proof, "--system", path)[0] == 3
    assert cli("export", path, "--discrete", "-m", 3, "-o", tmp_path / "problem.smt2")[0] == 0
    for command in (["check", proof], ["plot", proof, "-o", tmp_path / "figure.png"]):
        code, _, errors = cli(*command, "--discrete")
        assert code == 2 and "--discrete: a certificate says itself" in errors


def test_damaged_binary_files(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(claim := tmp_path / "claim.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    (hdf := tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512, b"\0"))
    (cut := tmp_path / "cut.mat").write_bytes(saved(tmp_path, "mat", {"A": FLOWS[0]}).read_bytes()[:-9])
    for path, message in [(claim, "too many entries"), (hdf, "save it with -v7"), (cut, "damaged")]:
        with pytest.raises(el.InputError, match=message):
            el.load(path)
