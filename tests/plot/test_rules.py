"""Pictures of the proofs that `decide` gives."""

import numpy as np
import pytest

import exactlyap as el
from exactlyap.plot import pictures
from tests.explain.test_show import quadratic, star, words
from tests.explain.test_switching import escape, mixture, timed, turn
from tests.plot.test_maps import bars, labelled, ring
from tests.plot.test_pictures import legend, line


def outline(result):
    return labelled(el.draw(result.certificate).axes[0].patches, "level set")[0].get_xy()


def test_an_ellipse():
    x, y = outline(quadratic()).T
    assert 2 * x * x + 2 * x * y + 4 * y * y == pytest.approx(4)


def test_an_ellipsoid():
    figure = el.draw(quadratic([[1, 0, 0], [0, 4, 0], [0, 0, 4]]).certificate)
    assert "level set of V" in legend(figure) and figure.axes[0].get_xlim() == pytest.approx((-2.5, 2.5))


def test_a_star_keeps_its_dent():
    assert {tuple(corner) for corner in outline(star())} == {(1, 0), (0.25, 0.25), (0, 1), (-1, -1)}


@pytest.mark.parametrize("make", [quadratic, star])
def test_the_function_decays_at_the_rate_of_the_flow(make):
    figure = el.draw(make().certificate, view="decay")
    for name, rate in (("trajectories", 1), ("certified", float(make().decay_rate))):
        time, sizes = line(figure, name).get_data()
        assert sizes == pytest.approx(np.exp(-rate * time))


def test_words_bound_the_maximum_norm():
    figure = el.draw(words().certificate)
    steps, bound = line(figure, "certified").get_data()
    assert bound == pytest.approx(4 * 0.5**steps) and "maximum norm" in figure.axes[0].get_ylabel()
    for run in figure.axes[0].lines:
        assert (run.get_ydata() <= 4 * 0.5 ** run.get_xdata() * (1 + 1e-9)).all()


@pytest.mark.parametrize(("make", "growth"), [(timed, (9 + 80**0.5) / np.e**2), (turn, np.exp(2.5 * np.pi))])
def test_a_signal_grows_in_each_period(make, growth):
    figure = el.draw(make().certificate)
    norms = line(figure, "start of a period").get_ydata()
    assert norms == pytest.approx(growth ** np.arange(len(norms))) and len(norms) > 2
    assert list(bars(figure.axes[2])) == ["modes[0]", "modes[1]"]
    assert legend(el.draw(make().certificate, view="plane")) == ["trajectory, from the dot"]


@pytest.mark.parametrize("view", ["plane", "decay"])
@pytest.mark.parametrize("make", [mixture, escape, lambda: mixture([[[0.1, -1], [1, 0.1]]])])
def test_a_flow_a_mixture_and_a_ray_grow(make, view):
    figure = el.draw(make().certificate, view=view)
    if view == "plane":
        norms = np.linalg.norm(line(figure, "trajectory").get_xydata(), axis=1)
    else:
        norms = figure.axes[0].lines[0].get_ydata()
    assert norms[-1] / norms[0] == pytest.approx(30)


def test_a_none_is_about_each_location():
    system = ring(2)
    figure = pictures.picture(system, el.solve(system, 2), "auto", None)
    assert figure.get_suptitle().endswith("at most 2 pieces at each location")
