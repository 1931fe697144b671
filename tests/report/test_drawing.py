import numpy as np
import pytest

from tspdist.analysis.results import Configuration
from tspdist.problem.instance import Instance
from tspdist.report.drawing import gallery, save_tour
from tspdist.report.plots.style import legend, looks, panels, styled
from tspdist.sources.generators import generate

SQUARE = Instance.from_coordinates([(0, 0), (0, 1), (1, 1), (1, 0)], city_names=["$\\a{$", "<b>", "東", "d"])


@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
@pytest.mark.filterwarnings("error")
def test_a_tour_is_saved_in_the_format_of_its_suffix(tmp_path, suffix, start):
    save_tour(SQUARE, [0, 1, 2, 3], tmp_path / f"tour.{suffix}", "$\\frac{$")
    assert (tmp_path / f"tour.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("size", [5, 28, 45, 200])
def test_a_legend_is_never_cut_off(size):
    with styled():
        figure, _ = panels(1, 1, 2)
        legend(figure, looks([Configuration(None, "auto", None, label="8" * size) for _ in range(8)]))
        (made,) = figure.legends
        assert made.get_window_extent().width < figure.bbox.width


def test_the_line_follows_the_tour_and_closes():
    (axes,) = gallery([(SQUARE, [0, 2, 1, 3], ["square"])]).axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [1, 1], [0, 1], [1, 0], [0, 0]]


@pytest.mark.parametrize(("most", "remark"), [(100, "places estimated"), (5, "no coordinates")])
def test_a_picture_of_a_matrix_says_that_it_is_no_map(tmp_path, monkeypatch, most, remark):
    monkeypatch.setattr("tspdist.problem.layout.MAX_SCALED_CITIES", most)
    save_tour(generate("random_matrix-9-1"), np.arange(9), tmp_path / "tour.svg", "matrix")
    assert remark in (tmp_path / "tour.svg").read_text()
