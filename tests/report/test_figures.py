"""The shared drawings, on made-up numbers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text as Lettering

from pylobster.report import compositions, plots
from pylobster.report.blocks import Section, figure
from pylobster.report.document import Document
from pylobster.report.page import render_page


@pytest.fixture(scope="module")
def rows():
    levels = {"year": range(1980, 2020), "panel": ["one", "two", "three"], "size": [40.0, 42, 44]}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    residual = np.resize([0.5, -1, 2], len(rows))
    residual[:3] = 26.7, -4, 8
    return rows.assign(sample=rows["year"].astype(str), observed=0.3, fitted=0.4, residual=residual)


def test_every_residual_has_a_mark_that_grows_with_it(rows):
    made = compositions.residual_map(rows, "Size", "Lengths", "map")
    *axes, _ = made.drawing().axes
    areas = np.concatenate([marks.get_sizes() for axis in axes for marks in axis.collections])
    assert len(areas) == len(rows) and len(set(areas)) == rows["residual"].abs().nunique()
    assert "26.7, with 3 beyond 3" in made.caption


def test_no_residual_is_beyond_the_boxes_axes(rows):
    for axis in compositions.residual_spread(rows, "Size", "Lengths", "box").drawing().axes[:2]:
        low, high = axis.get_ylim()
        assert low <= -4 and high >= 26.7


def test_every_sample_is_drawn_once(rows):
    pages = compositions.sample_fits(rows, "Size", "Lengths", "samples")
    texts = [text.get_text() for page in pages for text in page.drawing().axes[0].texts]
    assert len(pages) == 2 and [t for t in texts if t.isdigit()] == list(rows["sample"].unique())


def test_crowded_points_get_labels_that_do_not_overprint():
    drawing, (axis,) = plots.panels()
    points = pd.DataFrame(0.5 + 0.002 * np.arange(16).reshape(8, 2), range(2000, 2008))
    axis.set(xlim=(0, 1), ylim=(0, 1))
    plots.name_points(axis, points, [points.to_numpy()])
    canvas = FigureCanvasAgg(drawing)
    canvas.draw()
    boxes = [Lettering.get_window_extent(text, canvas.get_renderer()) for text in axis.texts]
    assert len(boxes) == 8 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("values", "tick"),
    [([0, 4e6], "2M"), ([0, 4e5], "200k"), ([0, 4e-7], "2e\u22127"), (["a", "b"], "b")],
)
def test_ticks_need_no_multiplier(values, tick):
    _, (axis,) = plots.panels()
    axis.plot([1, 2], values)
    assert tick in [text.get_text() for text in axis.get_yticklabels()]
    assert not axis.yaxis.get_offset_text().get_text()


def test_lines_differ_without_their_colours():
    assert len({str(plots.style(at)["linestyle"]) for at in range(8)}) == 8
    assert len({str(plots.style(at, marked=False)) for at in range(64)}) == 64


def test_a_figure_is_named_safely_and_answers_to_its_former_names():
    drawing = plots.panels()[0]
    document = Document("", "", [], [Section("", [figure(drawing, "The fit, again.", "in ../A")])])
    assert list(document.figures) == ["in_A"]
    assert document.drawing("in ../A") is document.drawing("the_fit") is drawing


def test_a_drawing_that_fails_is_not_left_blank():
    with pytest.raises(AttributeError):
        render_page(Document("", "", [], [Section("", [figure(lambda: None.axes, "Lost.")])]))
