"""Pictures of flows with a dwell, and of the certificates of `rate`, against closed forms."""

import numpy as np
import pytest
from gmpy2 import mpq

import exactlyap as el
from exactlyap.plot.scene import Scene
from exactlyap.plot.trajectories import simulate
from tests.explain.test_show import bounded, cycle, halved, one_map
from tests.explain.test_switching import checked, dwelling
from tests.plot.test_maps import HALF, bars, drawn, labelled
from tests.plot.test_pictures import CUBE, SQUARE, legend, line

LINE = [[1], [-1]]


def swelling(d, most="0.6"):
    return el.System([el.Mode(np.eye(d), dwell=("0.5", most), reset=np.eye(d) / 2)])


@pytest.mark.parametrize("d", [1, 4])
def test_v_rises_within_a_dwell_and_falls_at_its_reset(d):
    figure = drawn(swelling(d), np.vstack([np.eye(d), -np.eye(d)]))
    time, sizes = line(figure, "trajectories").get_data()
    resets = np.cumsum(np.diff(time, prepend=-1) == 0)
    assert sizes == pytest.approx(np.exp(time) / 2.0**resets) and sizes.max() == pytest.approx(np.exp(0.6))
    ends, bound = line(figure, "certified").get_data()
    assert ends == pytest.approx(0.6 * np.arange(resets[-1] + 1))
    assert (bound >= (np.exp(0.6) / 2) ** np.arange(len(bound))).all() and (np.diff(bound) < 0).all()
    assert figure.axes[0].get_xlabel() == "t" and "may rise within one" in figure.get_suptitle()


def test_the_plane_has_the_field_the_images_and_the_flow():
    figure = drawn(swelling(2), SQUARE)
    (axes,) = figure.axes
    (hull,) = labelled(axes.patches, "hull of the images")
    assert len(axes.collections) == 1 and np.abs(hull.get_xy()) == pytest.approx(np.exp(0.6) / 2)
    path = line(figure, "trajectory, with its dwells")
    points, (first, second, *_) = path.get_xydata(), path.get_markevery()
    assert points[second - 2] == pytest.approx(np.exp(0.6) * points[first])
    assert points[second] == pytest.approx(points[second - 2] / 2)


def test_a_sampled_loop_shows_v_at_its_samples():
    figure = el.draw(el.decide([el.Mode([[1, 1], [0, 0]], dwell=[0.5, 0.5], reset=[[1, 0], [-2, 0]])]).certificate)
    time, sizes = line(figure, "trajectories, at the end").get_data()
    assert np.diff(time) == pytest.approx(0.5) and sizes[3] / sizes[2] == pytest.approx(2 - np.exp(0.5))


def test_space_has_the_flow_and_the_reset():
    path = line(drawn(swelling(3), CUBE), "trajectory, with its dwells")
    points, (first, second, *_) = np.transpose(path.get_data_3d()), path.get_markevery()
    assert points[[second - 2, second]] == pytest.approx(np.outer([1, 0.5], np.exp(0.6) * points[first]))


def test_a_counterexample_dwells_for_its_duration():
    system = swelling(2, most=1)
    duration, figure = float(el.verify(system, SQUARE).counterexample.duration), drawn(system, SQUARE)
    point, image = (line(figure, name).get_xydata() for name in ("counterexample", "the counterexample's"))
    assert line(figure, "its dwell").get_xydata()[-1:] == pytest.approx(np.exp(duration) * point)
    assert image == pytest.approx(np.exp(duration) / 2 * point)
    assert "V falls" not in figure.get_suptitle()


def test_a_dwell_changes_the_location_at_its_end_and_a_map_is_1_wide():
    system = el.System([el.Mode(-HALF, dwell=2), el.Mode(map=HALF)], edges=[("a", "b", 0), ("b", "a", 1)])
    run = simulate(Scene(system), np.array([1.0, 0]), most_jumps=2)
    assert run.locations.tolist() == [0] * (len(run.points) - 2) + [1, 0]
    assert run.clock[-3:] == pytest.approx([2, 2, 3]) and run.points[-1] == pytest.approx([0.5 / np.e, 0])
    assert drawn(system, SQUARE, "decay").axes[0].get_xlabel() == "t plus the number of maps"


def test_a_free_flow_beside_a_dwell_keeps_under_the_bound():
    figure = drawn(el.System([el.Mode([[-9]]), *halved().modes]), LINE)
    run = line(figure, "trajectories")
    assert (run.get_ydata()[run.get_markevery()] <= line(figure, "certified").get_ydata()[1:]).all()


@pytest.mark.parametrize("view", ["plane", "decay"])
@pytest.mark.parametrize(
    ("flow", "reset"), [(-HALF, 0 * HALF), (-HALF, [[1, 0], [1, 0]]), ([[-1e-3, 0], [0, -9]], None)]
)
def test_singular_resets_and_stiff_tails_are_drawn(flow, reset, view):
    drawn(el.System([el.Mode(flow, dwell=1, reset=reset)]), SQUARE, view).draw_without_rendering()


@pytest.mark.parametrize("rate", [None, 0, -1])
@pytest.mark.parametrize(("durations", "growth"), [([1], 2 * np.e), ([1, 0], 4 * np.e)])
def test_a_signal_flows_and_is_reset_in_the_given_system(durations, growth, rate):
    figure = el.draw(dwelling(durations=durations, rate=rate).certificate)
    ends, norms = line(figure, "start of a period").get_data()
    assert ends == pytest.approx(np.arange(len(ends))) and norms == pytest.approx(growth**ends)
    assert np.ravel(bars(figure.axes[2])["modes[0]"]) == pytest.approx([0, ends[-1]])
    assert figure.get_suptitle().startswith("unstable") and "identity" not in figure.get_suptitle()


def test_an_unstable_cycle_is_not_divided_by_its_factor():
    figure = el.draw(cycle(one_map([[3]]), [0], rate=mpq(2)).certificate)
    assert line(figure, "start of a period").get_ydata()[1] == pytest.approx(3)
    assert figure.get_suptitle().endswith("a factor of about 3 per step")


def test_a_caption_keeps_a_rate_of_0():
    result = checked([[[-1]]], {"rule": "too_few"}, {"status": "none", "max_pieces": 1, "rate": 0})
    assert "decay rate above 0 " in el.draw(result.certificate).get_suptitle()


def test_a_bound_may_grow_and_then_claims_no_stability():
    figure = el.draw(bounded(halved((1, 2)), -1).certificate)
    assert figure.get_suptitle() == "a bound on the growth, which does not show stability"
    assert legend(figure) == ["trajectories", "certified bound at the end of a dwell"]
    ends, bound = line(figure, "certified").get_data()
    assert ends[1] == pytest.approx(2) and np.e**2 / 2 <= bound[1] < np.e**2
