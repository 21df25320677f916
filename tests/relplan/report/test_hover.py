"""The values that a plot shows under the pointer."""

import re

import numpy as np
import pytest

import relplan
from relplan.report import style
from relplan.report.document import Picture
from relplan.report.hover import marks_of
from relplan.report.probability_paper import probability_axis
from relplan.report.svg import as_svg


def test_a_mark_has_the_drawn_values_and_lies_where_the_svg_has_its_point():
    def draw(ax):
        ax.plot([12.5, 3400], [0.02, 0.625], "o", label="85 C")
        style.scale_axis(ax, "x", "log", "time (hours)")
        probability_axis(ax, "sev", 0.01, 0.9)

    drawing = as_svg(Picture("test", "", draw))
    marks = marks_of(drawing.figure)
    assert [mark.text for mark in marks] == [
        "85 C\ntime (hours): 12.5\nfraction failed: 2%",
        "85 C\ntime (hours): 3,400\nfraction failed: 62.5%",
    ]
    svg = drawing.svg.decode()
    size = np.array(re.search(r'viewBox="0 0 (\S+) (\S+)"', svg).groups(), float)
    points = np.array(re.findall(r'<use [^>]* x="(\S+)" y="(\S+)"', svg)[-2:], float)
    assert np.array([(mark.x, mark.y) for mark in marks]) == pytest.approx(points / size, abs=1e-3)


def test_bars_in_named_rows_have_their_names_and_lengths():
    def draw(ax):
        ax.barh([0, 1], [3, 7.25])
        style.rows_axis(ax, ["first", "second"])
        ax.set_xlabel("returns")

    marks = marks_of(as_svg(Picture("test", "", draw)).figure)
    assert [mark.text for mark in marks] == ["returns: 3\nfirst", "returns: 7.25\nsecond"]


def test_a_band_has_marks_along_both_edges():
    def draw(ax):
        ax.fill_between([1, 2], [3, 4], [5, 7], label="95% band")

    texts = {mark.text for mark in marks_of(as_svg(Picture("test", "", draw)).figure)}
    assert texts == {f"edge of the 95% band\n{x}\n{y}" for x, y in [(1, 3), (2, 4), (1, 5), (2, 7)]}


def test_every_picture_of_a_fit_has_marks_within_it():
    for picture in relplan.example("miner").fit()._pictures():
        marks = marks_of(as_svg(picture).figure)
        assert marks
        assert all(0 <= mark.x <= 1 and 0 <= mark.y <= 1 for mark in marks)
