"""Pictures of maps and locations, read back from their artists."""

import numpy as np
import pytest
from gmpy2 import mpq
from PIL import Image

import exactlyap as el
from exactlyap.model.graph import Edge
from exactlyap.plot import canvas, pictures, timelines
from exactlyap.plot.scene import Scene
from exactlyap.plot.trajectories import Move, follow, simulate
from tests.explain.test_show import SHEARS, cycle, one_map
from tests.plot.test_pictures import CUBE, LONG, SQUARE, is_in_view, legend, line

HALF, TURN = np.eye(2) / 2, [[0, -0.5], [0.5, 0]]


def drawn(system, pieces, view="auto"):
    return pictures.picture(system, el.verify(system, pieces), view, None)


def ring(count, last=HALF):
    edges = [(k, (k + 1) % count, int(k == count - 1)) for k in range(count)]
    return el.System([el.Mode(map=HALF), el.Mode(map=last)], edges=edges)


def labelled(artists, label):
    return [artist for artist in artists if str(artist.get_label()).startswith(label)]


def corners(axes):
    return [{tuple(corner) for corner in image.get_xy().round(6)} for image in labelled(axes.patches, "image")]


def bars(axes):
    rows = zip(axes.get_yticklabels(), axes.collections)
    return {name.get_text(): [tuple(bar.get_extents().intervalx) for bar in row.get_paths()] for name, row in rows}


def test_a_map_is_an_image_and_dots_but_no_field():
    system = el.System([el.Mode(map=TURN, domain=[[1, 0]], name="$^$" + LONG), el.Mode(map=HALF, domain=[[-1, 0]])])
    figure = drawn(system, SQUARE)
    (axes,) = figure.axes
    assert not axes.collections
    assert corners(axes)[0] == {(0.5, 0), (0.5, 0.5), (-0.5, 0.5), (-0.5, 0)}
    dots = line(figure, "trajectory")
    first, second = dots.get_xydata()[dots.get_markevery()[:2]]
    assert dots.get_linestyle() == "None" and second == pytest.approx(TURN @ first)
    figure.draw_without_rendering()
    assert is_in_view(figure, figure.legends[0])


def test_an_image_lies_in_its_targets_panel_at_one_scale():
    system = el.System([el.Mode(map=HALF / 2), el.Mode(-HALF)], edges=[("a", "b", 0), ("b", "b", 1)])
    a, b = drawn(system, {"a": SQUARE, "b": np.multiply(SQUARE, 2)}).axes
    assert (a.get_title(), corners(a), len(a.collections), len(b.collections)) == ("location a", [], 0, 1)
    assert np.abs(list(corners(b)[0])) == pytest.approx(0.5)


def test_a_counterexample_is_in_its_location_however_many_there_are():
    figure = drawn(ring(9, last=3 * HALF), SQUARE)
    panels = {axes.get_title(): axes for axes in figure.axes}
    assert figure.get_suptitle().endswith("fails in the location 8\n6 of the 9 locations are shown")
    (point,) = labelled(panels["location 8"].lines, "counterexample")
    (image,) = labelled(panels["location 0"].lines, "the counterexample's image")
    assert np.abs(point.get_xydata()).max() == pytest.approx(1)
    assert image.get_xydata() == pytest.approx(1.5 * point.get_xydata())


def test_witnesses_are_in_their_locations():
    system = ring(2, last=5 * HALF)
    result = el.solve(system, 3, engine="tree")
    figure, locations = pictures.picture(system, result, "auto", None), result.certificate.data["proof"]["locations"]
    counts = [sum(len(dots.get_xdata()) for dots in labelled(axes.lines, "witnesses")) for axes in figure.axes]
    assert counts == [locations.count(0), locations.count(1)]


def test_each_location_has_its_polytope():
    system = el.System([el.Mode(map=np.eye(3) / 2)], edges=[(0, 1, 0), (1, 0, 0)])
    assert [axes.name for axes in drawn(system, CUBE).axes] == ["rectilinear"]
    figure = drawn(system, CUBE, "polytope")
    figure.draw_without_rendering()
    assert [axes.name for axes in figure.axes] == ["3d", "3d"]
    assert legend(figure) == ["level set of V", "trajectory, with its jumps counted"]


def test_decay_follows_the_graph_under_the_bound():
    figure = drawn(ring(2, last=HALF / 2), SQUARE, "decay")
    assert line(figure, "trajectories").get_ydata()[:4] == pytest.approx([1, 1 / 2, 1 / 8, 1 / 16])
    steps, bound = line(figure, "certified").get_data()
    assert bound == pytest.approx(0.5**steps) and figure.axes[0].get_xlabel() == "step k"


def test_flows_and_maps_take_turns_under_the_slower_bound():
    figure = drawn(el.System([el.Mode(-HALF), el.Mode(map=HALF)]), SQUARE, "decay")
    clock, sizes = line(figure, "trajectories").get_data()
    is_jump = np.diff(clock) > 0.9
    assert 1 < is_jump.sum() < len(is_jump)
    assert sizes[1:] / sizes[:-1] == pytest.approx(np.where(is_jump, 0.5, np.exp(-np.diff(clock) / 2)))
    clock, bound = line(figure, "certified").get_data()
    assert bound == pytest.approx(np.exp(-clock / 2))


def test_a_flow_stops_on_a_flat_domain_to_jump():
    bounce = el.Mode(map=[[0, 0], [0, -0.5]], domain=[[1, 0], [-1, 0], [0, -1]])
    run = simulate(Scene(el.System([el.Mode([[0, 1], [-1, 0]], [[1, 0]]), bounce])), np.array([0.0, 1]))
    first = np.flatnonzero(run.jumps)[0]
    assert [run.times[first], *run.points[first]] == pytest.approx([np.pi, 0, 0.5], abs=1e-3)
    assert run.jumps[-1] == 7 and not run.ends_in_gap


def test_a_map_that_leaves_the_domains_ends_there():
    run = simulate(Scene(one_map(TURN, np.eye(2))), np.array([1.0, 1]))
    assert run.ends_in_gap and run.points.tolist() == [[1, 1], [-0.5, 0.5]]


def test_a_cycle_is_drawn_beside_its_signal():
    figure = pictures.picture(SHEARS, cycle(SHEARS, [0, 0, 1, 2]), "auto", None)
    growth = (5 + 21**0.5) / 2
    assert line(figure, "start of a period").get_ydata() == pytest.approx([1, growth, growth**2])
    assert bars(figure.axes[2]) == {"modes[0] hit": [(0, 2), (3, 6), (7, 8)], "modes[1]": [(2, 3), (6, 7)]}
    assert bars(figure.axes[3]) == {"a": [(0, 3), (4, 7)], "b": [(3, 4), (7, 8)]}


def test_a_cycle_keeps_to_its_ray_beside_a_faster_motion():
    system = one_map([[101, -300], [0, 1]], [[0, 1]])
    figure = pictures.picture(system, cycle(system, [0], ((3, 1),), interval=["1", "1"]), "auto", None)
    assert line(figure, "start of a period").get_ydata() == pytest.approx(np.ones(37))


def test_a_cycle_with_a_rate_is_that_of_the_divided_maps():
    system = one_map([[0.9]])
    figure = pictures.picture(system, cycle(system, [0], rate=mpq(3, 4)), "auto", None)
    assert "growth factor below 3/4" in figure.get_suptitle() and "divided by 3/4" in figure.get_suptitle()
    assert line(figure, "start of a period").get_ydata()[1] == pytest.approx(1.2)


@pytest.mark.parametrize("view", ["auto", "plane"])
def test_a_cycle_beyond_floats_is_cut_short(view):
    system = one_map([[0, -10], [10, 0]])
    figure = pictures.picture(system, cycle(system, [0] * 400), view, None)
    figure.draw_without_rendering()
    assert np.isfinite(figure.axes[0].get_ylim()).all()


def test_a_signal_may_have_flows_with_durations():
    system = el.System([el.Mode([[-1]]), el.Mode(map=[[20]])])
    run = follow(system, [Move(Edge(0, 0, 0), 2.5), Move(Edge(0, 0, 1))], np.ones(1))
    assert run.points[-1] == pytest.approx(20 * np.exp(-2.5))
    with canvas.new_figure() as figure:
        timelines.draw_signal(figure, system, run)
    assert np.ravel(list(bars(figure.axes[2]).values())) == pytest.approx([0, 2.5, 2.5, 3.5])


def test_a_film_takes_maps_but_only_one_location(tmp_path):
    assert el.solve(one_map(TURN), 4, animate=(path := tmp_path / "film.gif")).function
    assert Image.open(path).n_frames > 1
    with pytest.raises(el.InputError, match="animate: only a system with one location can be filmed, and this has 2"):
        el.solve(ring(2), 4, animate=path)


def test_a_slow_spiral_is_drawn_until_its_growth_shows():
    turn = 1.004 * np.array([[np.cos(0.06), -5 * np.sin(0.06)], [np.sin(0.06) / 5, np.cos(0.06)]])
    figure = el.draw(el.decide([turn], discrete=True).certificate)
    norms = figure.axes[0].lines[0].get_ydata()
    assert norms[-60:].max() > 2 * norms[:60].max()
