"""What the pictures show, read back from their artists."""

import io
import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from gmpy2 import mpq
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import ConvexHull

import exactlyap as el
from exactlyap.model.result import Certificate, Result, Status
from exactlyap.plot import cactus, canvas, pictures
from exactlyap.plot.scene import Scene
from exactlyap.plot.trajectories import simulate
from tests.support import (
    ROOT,
    published,
)

ROTATION = el.load(ROOT / "examples" / "rotation.toml")
ORTHANT = el.System([el.Mode([[-2, 1], [1, -2]], np.eye(2))], "domains")
SQUARE = [[1, 0], [0, 1], [-1, 0], [0, -1]]
CUBE = np.vstack([np.eye(3), -np.eye(3)])
REFUTED = Result(Status.NONE_CONVEX)
LONG = "WIDE WORDS, $5 AND $6, " * 8


def linear(flow, **options):
    return el.System([el.Mode(flow)], **options)


def scene_of(system, pieces):
    return Scene(system, el.Function(pieces).pieces)


def line(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label().startswith(label))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def is_in_view(figure, text):
    box = text.get_window_extent()
    return figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


@pytest.fixture(scope="module")
def spiral_in_space():
    system = linear([[1, 1, 0], [-1, 1, 0], [0, 0, 1]], name=LONG, variables=[LONG + end for end in "xyz"])
    figure = el.draw(system, pieces=CUBE)
    figure.draw_without_rendering()
    return figure


def test_the_title_and_long_names_are_in_view_in_space(spiral_in_space):
    figure, axes = spiral_in_space, spiral_in_space.axes[0]
    assert figure.get_suptitle().endswith("...\nnot a Lyapunov function: decrease fails")
    for text in (*figure.texts, *figure.legends, axes.xaxis.label, axes.yaxis.label, axes.zaxis.label):
        assert is_in_view(figure, text)


def test_growing_trajectories_stay_in_the_frame_in_space(spiral_in_space):
    axes = spiral_in_space.axes[0]
    assert axes.get_zlim() == pytest.approx((-1.25, 1.25))
    assert 1 < max(np.abs(line.get_data_3d()).max() for line in axes.lines) <= 1.25


def test_a_growing_trajectory_stays_in_the_frame_in_the_plane():
    figure = pictures.picture(linear([[1, 1], [-1, 1]]), REFUTED, "auto", None)
    points = line(figure, "trajectory").get_xydata()
    assert 1.5 < np.abs(points).max() < figure.axes[0].get_xlim()[1]
    assert np.linalg.norm(points[-1]) / np.linalg.norm(points[0]) == pytest.approx(20, rel=0.02)


def test_the_arrow_of_a_counterexample_stays_in_the_frame():
    axes = el.draw(linear([[1, 1], [-1, 1]]), pieces=SQUARE).axes[0]
    (arrow,) = axes.texts
    assert 1.2 < np.abs(arrow.xy).max() < axes.get_xlim()[1]


def test_a_flat_function_gives_a_picture(cli, tmp_path):
    linear(-np.eye(3)).save(system := tmp_path / "system.json")
    (pieces := tmp_path / "pieces.json").write_text("[[12, -4, 0], [0, -4, -2], [-3, -1, -1]]")
    assert cli("plot", system, "--function", pieces, "-o", tmp_path / "a.png")[0] == 3
    assert Image.open(tmp_path / "a.png").width == 780


def awkward_pieces(random, d):
    count, rank = random.integers(1, 9), random.integers(d + 1)
    pieces = random.integers(-4, 5, (count, rank)) @ random.integers(-3, 4, (rank, d))
    if random.random() < 0.4:
        pieces = np.vstack([pieces, -pieces])
    if random.random() < 0.4:
        pieces = np.vstack([pieces, pieces + random.normal(size=pieces.shape) * 10.0 ** -random.integers(3, 17)])
    for shape in (d, (len(pieces), 1)):
        if random.random() < 0.3:
            pieces = pieces * 10.0 ** random.integers(-20, 20, shape)
    return pieces


@pytest.mark.parametrize("d", [2, 3])
def test_awkward_pieces_give_their_level_set(d):
    random, system = np.random.default_rng(d), linear(-np.eye(d))
    for _ in range(100):
        scene = scene_of(system, awkward_pieces(random, d))
        hull = ConvexHull(scene.polytope(scene.reach).vertices / scene.reach, qhull_options="QJ")
        points = random.uniform(-1, 1, (50, d))
        is_inside = (hull.equations[:, :d] @ points.T + hull.equations[:, d:] < 0).all(axis=0)
        assert (is_inside == (scene.size(points * scene.reach) < 1)).all()


def test_the_frame_is_not_taken_for_a_face():
    scene = scene_of(linear(-np.eye(3)), [[1, 0, 0]])
    polytope = scene.polytope(scene.reach)
    assert scene.reach == pytest.approx([3.6] * 3)
    assert (len(polytope.faces), len(polytope.cuts)) == (1, 5)
    assert polytope.faces[0][:, 0] == pytest.approx(1)


def test_the_frame_suits_the_scale_of_each_axis():
    assert scene_of(ROTATION, np.multiply(SQUARE, [1, 1e-20])).reach == pytest.approx([1.25, 1.25e20])
    width, height = Scene(linear([[-1, 1e6], [-1e-6, -1]])).reach
    assert 1e5 < width / height < 1e7


def test_gaps_are_marked_and_the_frame_suits_the_part_in_the_domains():
    figure = el.draw(ORTHANT, pieces=[[1, 1]])
    assert legend(figure) == ["no mode", "level set of V", "trajectory, from the dot"]
    assert figure.axes[0].get_xlim() == pytest.approx((-1.25, 1.25), rel=0.05)
    assert "no mode" not in legend(el.draw(ROTATION, pieces=SQUARE))


def test_a_lopsided_level_set_gets_a_trajectory_that_can_be_seen():
    figure = el.draw(linear(-np.eye(2)), pieces=[[50, 0], [0, 50], [-1, 0], [0, -1]])
    assert np.abs(line(figure, "trajectory").get_xydata()[0]).max() == pytest.approx(50)


def test_many_witnesses_are_sampled_evenly():
    certificate = Certificate({"proof": {"points": [[1, k] for k in range(1000)]}})
    witnesses = pictures._witnesses(replace(REFUTED, certificate=certificate))[0]
    assert [point[1] for point in witnesses] == list(range(0, 1000, 2))


def test_ticks_are_formulas_and_a_users_text_is_not():
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True, "svg.fonttype": "none"}):
        figure = el.draw(linear([[-1, 1], [-1, -1]], name="$a$", variables=["$b$", "$^$"]), pieces=SQUARE)
        figure.axes[0].set(ylim=(1e-3, 1e3), yscale="log")
        figure.savefig(svg := io.StringIO(), format="svg")
    shown = [row for row in svg.getvalue().splitlines() if "<!--" not in row]
    assert not any("mathdefault" in row for row in shown)
    assert all(any(f">{text}<" in row for row in shown) for text in ("$a$", "$b$", "$^$"))


def test_a_figure_shows_itself_in_a_notebook():
    figure = pickle.loads(pickle.dumps(el.draw(ROTATION, pieces=SQUARE)))
    assert isinstance(figure, Figure)
    assert Image.open(io.BytesIO(figure._repr_png_())).format == "PNG"


@pytest.mark.parametrize(
    ("result", "caption"),
    [
        (Result(Status.FOUND, function=el.Function([[1, 1]])), "Lyapunov function with 1 piece"),
        (
            Result(Status.VALID, claim=Status.NONE, max_pieces=5),
            "no polyhedral Lyapunov function with at most 5 pieces",
        ),
        (REFUTED, "no polyhedral Lyapunov function, with any number of pieces"),
        (
            Result(Status.NONE_ROBUST, max_pieces=3, epsilon=mpq(1, 10)),
            "no 0.1-robust polyhedral Lyapunov function with at most 3 pieces",
        ),
        (Result(Status.UNKNOWN), "no answer"),
    ],
)
def test_captions(result, caption):
    assert pictures._caption(result) == caption


def test_a_stiff_trajectory_shows_its_slow_motion():
    run = simulate(Scene(linear([[0, 1, 0], [-1, -0.2, 1], [0, 0, -1000]])), np.array([1.0, 0, 1]), turns=1)
    assert run.times[1] == pytest.approx(1e-5)
    assert 4 < run.times[-1] < 7
    assert np.linalg.norm(run.points[-1]) == pytest.approx(np.exp(-0.1 * run.times[-1]), rel=0.1)


def test_a_trajectory_goes_on_where_a_rejected_function_is_negative():
    run = simulate(scene_of(linear(-np.eye(2)), [[1, 0], [0, 1]]), np.array([-1.0, -1]))
    assert run.times[-1] == pytest.approx(np.log(100), rel=0.01)


def test_a_trajectory_that_leaves_the_domains_ends_there():
    run = simulate(Scene(el.System([el.Mode([[0, -1], [1, 0]], np.eye(2))])), np.array([1.0, 0]))
    assert run.ends_in_gap and run.points.min() >= 0
    assert run.times[-1] == pytest.approx(np.pi / 2, abs=0.01)


def test_a_decay_view_with_no_motion_says_so():
    on_a_ray = el.System([el.Mode([[0, -1], [1, 0]], [[1, 0], [0, 1], [0, -1]])])
    figure = pictures.picture(on_a_ray, REFUTED, "decay", None)
    assert figure.axes[0].texts[0].get_text() == "no simulated trajectory stays in the domains"
    assert "leaves the domains" in legend(figure)


def test_the_film_keeps_every_tint_and_ends_on_a_candidate(tmp_path):
    film = pictures.Film(published("paper_oscillator"), tmp_path / "film.gif")
    film.observe(el.Function(SQUARE).pieces, [])
    film.save(Result(Status.UNKNOWN))
    image = Image.open(tmp_path / "film.gif")
    image.seek(1)
    pixels = np.asarray(image.convert("RGB")).reshape(-1, 3) / 255
    for color, alpha in (*((tint, 0.1) for tint in canvas.TINTS[:4]), (canvas.LEVEL, 0.85)):
        on_white = alpha * np.array(matplotlib.colors.to_rgb(color)) + 1 - alpha
        assert (np.abs(pixels - on_white).max(axis=1) < 0.02).mean() > 0.02


@pytest.mark.parametrize(("seconds", "limits", "notes"), [([0.3, 0.5], (0.1, 1), 0), ([], (0.1, 10), 1)])
def test_the_cactus_plot_has_numbers_on_both_axes(monkeypatch, seconds, limits, notes):
    figures = []
    monkeypatch.setattr(canvas, "save", lambda figure, path: figures.append(figure))
    cactus.save_cactus({"tree": seconds}, "unused.png")
    axes = figures[0].axes[0]
    assert (axes.get_xlim(), axes.get_ylim(), len(axes.texts)) == ((0, len(seconds) + 1), limits, notes)
    assert legend(figures[0]) == [f"tree ({len(seconds)})"]


def test_faces_of_different_sizes_leave_nothing_to_chance(monkeypatch):
    honest = np.empty

    def dirty(shape, dtype=float, *more, **options):
        return (
            np.full(shape, np.inf) if dtype is float and np.size(shape) == 3 else honest(shape, dtype, *more, **options)
        )

    cut_cube = [*np.eye(3, dtype=int).tolist(), *(-np.eye(3, dtype=int)).tolist(), ["1/2"] * 3]
    monkeypatch.setattr(np, "empty", dirty)
    (axes,) = el.draw(el.System([-np.eye(3)]), pieces=cut_cube).axes
    assert 1 < axes.get_zlim()[1] < 2
