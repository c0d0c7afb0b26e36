"""The floating-point tools, against SciPy and closed forms."""

import math
import threading
import warnings

import numpy as np
import psutil
import pytest
from scipy.optimize import linprog

from exactlyap.deadline import NEVER, Deadline
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.rational import mpq
from exactlyap.floating import batched_lp, conic, lmi, metzler, spectra
from exactlyap.floating.arrays import exact_float, last_true, quiet_floats, unit_rows
from exactlyap.floating.highs import HighsModel
from exactlyap.floating.sampler import Sampler
from exactlyap.floating.sphere import sphere_points


@pytest.mark.parametrize("seed", range(4))
def test_the_batched_lps_agree_with_scipy(seed):
    generator = np.random.default_rng(seed)
    pieces = np.vstack([generator.normal(size=(12, 3)), np.eye(3), -np.eye(3)])
    objectives, walls = generator.normal(size=(6, 3)), unit_rows(generator.normal(size=(6, 1, 3)))
    for facets in (None, np.arange(6)):
        values = batched_lp.maximize(pieces, objectives, walls, facets).value
        for k, value in enumerate(values):
            on_facet = {} if facets is None else {"A_eq": pieces[[k]], "b_eq": [1]}
            rows, ends = np.vstack([pieces, -walls[k]]), [1] * len(pieces) + [0]
            truth = linprog(-objectives[k], rows, ends, bounds=(None, None), **on_facet)
            assert value == (pytest.approx(-truth.fun, abs=1e-7) if truth.success else -math.inf)


def test_highs_forgets_the_rows_that_are_not_kept():
    model = HighsModel(np.array([-1.0]), np.array([0.0]), np.array([5.0]), NEVER)
    model.add_sparse_rows([(np.array([0]), np.array([1.0]))], 0, 2)
    assert model.solve() == pytest.approx([2])
    model.keep_rows(0)
    assert model.solve() == pytest.approx([5])


def test_the_lmi_of_a_symmetric_matrix_gives_its_eigenvalue():
    flow, jump = (kind(0, 0, np.eye(2) * a, np.empty((0, 2))) for kind, a in ((lmi.Demand, -3), (lmi.MapDemand, 0.5)))
    assert lmi.best_forms([flow], 1, NEVER, 0.1).excess == pytest.approx(-6, abs=1e-5)
    assert lmi.best_forms([flow, jump], 1, NEVER, 0.1).excess == pytest.approx(-0.75, abs=1e-5)


def test_metzler_weights_reach_the_perron_root():
    matrix = np.array([[[-2.0, 1], [1, -2]]])
    assert metzler.best_rate(matrix, NEVER) == pytest.approx(1, rel=0.01)
    weights = metzler.shrinking_weights(matrix, 0.9, NEVER)
    assert (matrix[0] @ weights <= -0.9 * weights).all() and metzler.shrinking_weights(matrix, 1.1, NEVER) is None


@pytest.mark.parametrize("basis", [spectra.eigenbasis, lambda matrix: spectra.schur_basis(matrix, NEVER)])
def test_a_basis_parts_a_matrix_into_lines_and_spirals(basis):
    change = np.array([[1.0, 2, 0], [0, 1, 3], [1, 0, 1]])
    matrix = change @ [[-1, 5, 0], [-5, -1, 0], [0, 0, -20]] @ np.linalg.inv(change)
    rows, sizes = basis(matrix)
    growth, spin = spectra.compared((rows @ matrix @ np.linalg.inv(rows))[None], sizes)
    assert sorted(growth[0].ravel()) == pytest.approx([-20, -1, 0, 0], abs=1e-9) and spin.max() == pytest.approx(5)


def test_a_sampler_gives_the_maps_of_a_dwell():
    sampler = Sampler(np.array([[-1.0]]), np.array([[3.0]]), mpq(1, 10), mpq(1, 10), mpq(1, 5))
    assert sampler.span(is_loop=True) == (1, 2) and sampler.maps([1, 2]).ravel() == pytest.approx(3 * np.exp([-1, -2]))
    assert [sampler.exact_time(time) for time in (0.5, 1.5, 9)] == [mpq(1, 10), mpq(3, 20), mpq(1, 5)]


def test_points_on_the_sphere_keep_apart():
    points = sphere_points(12, 3, np.random.default_rng(0))
    assert (points @ points.T - 2 * np.eye(12)).max() < 0.6  # an icosahedron has 0.447


def test_bisection():
    assert last_true(lambda x: x * x < 2, 0, 2, 40) == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_float_that_is_no_number_decides_nothing(value):
    with pytest.raises(Undecidable):
        exact_float(value)
    with pytest.raises(Undecidable), quiet_floats():
        np.linalg.eigvals([[value]])


def test_quiet_floats_leaves_the_warnings_of_other_threads_alone():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        with quiet_floats():
            assert np.float64(1e200) ** 2 == math.inf and not seen
            other = threading.Thread(target=lambda: np.float64(1e200) ** 2)
            other.start()
            other.join()
    assert [warning.category for warning in seen] == [RuntimeWarning]


def contractions(d):
    matrices = np.random.default_rng(0).normal(size=(2, d, d)) / 3 / math.sqrt(d)
    return [lmi.MapDemand(0, 0, matrix, np.empty((0, d))) for matrix in matrices]


def test_an_lmi_has_the_same_answer_in_a_child_process(monkeypatch):
    here = lmi.best_forms(contractions(3), 1, NEVER)
    monkeypatch.setattr(conic, "_MOST_WORK_IN_PROCESS", 0)
    assert here.excess < 0 and np.allclose(lmi.best_forms(contractions(3), 1, NEVER).forms, here.forms)


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_large_lmi_is_killed_when_it_is_stopped(stop, monkeypatch):
    deadline, children, write_line = Deadline(), [], conic.Child.write_line

    def interrupt():
        raise stop

    def write_and_stop(child, text):
        write_line(child, text)
        children.append(child.pid)
        deadline.check = interrupt

    monkeypatch.setattr(conic.Child, "write_line", write_and_stop)
    with pytest.raises(stop):
        lmi.best_forms(contractions(30), 1, deadline)
    assert len(children) == 1 and not psutil.pid_exists(children[0])
