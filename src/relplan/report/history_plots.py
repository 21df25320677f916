"""Plots of data whose rows have histories: the histories themselves, and the data in equivalent time."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.checks.groups import BASELINE, Groups, by_history
from relplan.analysis.equivalent_time import at_times, exposed_points, in_equivalent_time
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats, Ints, thinned
from relplan.models.exposure.histories import NO_HISTORY, Course, Histories, History
from relplan.models.exposure.units import levels_in_force
from relplan.models.observations import Status
from relplan.report import style
from relplan.report.data_plots import draw_paths_of
from relplan.report.history_summary import common_levels
from relplan.report.palette import IN_USE, Look
from relplan.report.probability_plots import Quoted, draw_probability_of
from relplan.report.series import Series, SeriesLayout, factor_series, group_label, layout_of, pen_of
from relplan.report.study_description import StudyDescription
from relplan.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_APART = 7  # histories and constant levels that have their own colours
_LINES = (5, 40)  # of many histories, the fewest and the most that are drawn
_MOST_PERIODS = 8  # that are drawn one by one
_MOST_ROWS = 2_000  # of one history
_MOST_MARKS = 600


def draw_histories(subject: StudyDescription, found: FitRecord, index: int, ax: Axes) -> None:
    """One stress against time, with a mark at the level in force for each failure, survivor or reading."""
    model, data = found.model, found.observations
    groups, stress, times = by_history(model, data), model.stresses[index], data.last_times
    assert groups.history is not None
    assert data.histories is not None
    exposed, points = exposed_points(model, data)
    levels, count = levels_in_force(exposed, at_times(points, times))[:, index], len(groups.keys)
    is_shown, is_apart = (groups.index != BASELINE) & (data.count > 0), count <= _MOST_APART
    periods = _periods_to_fold(data.histories, groups, times)
    if periods is not None:
        times = times - periods[groups.index] * np.floor(times / periods[groups.index] * (1 - 1e-12))
    shown = thinned(count, int(np.clip(_MOST_ROWS * len(data.histories) / len(data.histories.times), *_LINES)))
    for group in range(count) if is_apart else shown.tolist():
        rows = np.flatnonzero(is_shown & (groups.index == group))
        pen, label = pen_of(model, data, groups, group), group_label(subject, data, groups, group)
        look = pen.line | {"linewidth": 1.2} if is_apart else {"color": style.GREY, "linewidth": 0.6, "alpha": 0.5}
        look |= style.unlisted(label)
        end = float(times[rows].max(initial=0) if periods is None else periods[group])
        if groups.history[group] == NO_HISTORY:
            ax.plot([0, end], [groups.keys[group, index]] * 2, **look)
        else:
            _draw_history(data.histories[groups.history[group]], index, end, look, ax)
        if is_apart:
            _draw_marks(found, rows, times, levels, pen.dots | style.unlisted(label), ax)
            ax.plot([], [], **pen.dots | look | {"label": label})
    if not is_apart:
        _draw_marks(found, np.flatnonzero(is_shown), times, levels, style.dots(0), ax)
        label = f"{len(shown)} of the {count:,} histories" if len(shown) < count else "histories"
        ax.plot([], [], label=label, color=style.GREY, linewidth=0.6)
    _draw_key(found, style.dots(0) | ({"color": style.GREY, "markerfacecolor": style.GREY} if is_apart else {}), ax)
    style.scale_axis(
        ax, "x", "linear", with_unit("time" if periods is None else "time within the period", subject.time_unit)
    )
    style.scale_axis(ax, "y", "linear", with_unit(stress.name, stress.unit))
    ax.set_title(f"The {'failures' if model.kind.timing.stops_units else 'readings'} on the history of {stress.name}")
    style.legend(ax, below=True)


def _periods_to_fold(histories: Histories, groups: Groups, times: Floats) -> Floats | None:
    """Each group's period, if they all repeat and some so often that one period is the clearer picture."""
    assert groups.history is not None
    if np.any(groups.history == NO_HISTORY) or np.any(histories.courses[groups.history] != Course.REPEATED):
        return None
    periods = histories.times[histories.first[groups.history + 1] - 1]
    return periods if np.any(times > _MOST_PERIODS * periods[groups.index]) else None


def _draw_key(found: FitRecord, dots: Look, ax: Axes) -> None:
    status = found.observations.status
    if not found.model.kind.timing.stops_units:
        ax.plot([], [], label="measured", **dots)
        return
    ax.plot([], [], label="found failed" if np.isin(status, (Status.INTERVAL, Status.LEFT)).any() else "failed", **dots)
    if np.any(status == Status.RIGHT):
        hollow: Look = {"markerfacecolor": "none"}
        ax.plot([], [], label="still working (hollow)", **dots | hollow)


def _draw_marks(found: FitRecord, rows: Ints, times: Floats, levels: Floats, dots: Look, ax: Axes) -> None:
    is_working = (found.observations.status[rows] == Status.RIGHT) & found.model.kind.timing.stops_units
    size = 5 if len(rows) < 200 else 2.5
    hollow: Look = {"markerfacecolor": "none", "markersize": 1.7 * size}
    for own, look in ((rows[is_working], hollow), (rows[~is_working], {"markersize": size})):
        some = own[thinned(len(own), _MOST_MARKS)]
        ax.plot(times[some], levels[some], alpha=0.8, zorder=3, **dots | look)


def _draw_history(history: History, index: int, end: float, look: Look, ax: Axes) -> None:
    """Up to the time `end`. Levels that alternate too quickly to follow are a band."""
    starts, stops, period = history.levels[:, index], history.final_levels[:, index], history.times[-1]
    if history.course == Course.MIXED or (history.is_periodic and end > _MOST_PERIODS * period):
        seen = np.concatenate([starts[:-1], stops[:-1]])
        ax.fill_between([0, end], seen.min(), seen.max(), color=look["color"], alpha=0.1, linewidth=0)
        ax.plot([0, end], [[seen.min(), seen.max()]] * 2, **look)
        return
    rows = thinned(len(starts) - history.is_periodic, _MOST_ROWS)
    edges = np.append(history.times[rows], period if history.is_periodic else max(end, period))
    x, y = np.repeat(edges, 2)[1:-1], np.column_stack([starts[rows], stops[rows]]).ravel()
    if history.is_periodic:
        repeats = int(end // period) + 1
        x, y = (x + period * np.arange(repeats)[:, None]).ravel(), np.tile(y, repeats)
    last = max(int(np.searchsorted(x, end)), 1)
    ax.plot([*x[:last], end], [*y[:last], np.interp(end, x[last - 1 : last + 1], y[last - 1 : last + 1])], **look)


def _equivalent(subject: StudyDescription, found: FitRecord) -> tuple[FitRecord, SeriesLayout, str]:
    """The fit in equivalent time, its series with one line for each level of the factors, and the label of time."""
    stresses, layout = common_levels(found), layout_of(subject, found)
    steady, count = in_equivalent_time(found, stresses), len(stresses)
    of_factors, in_use = factor_series(subject, found), found.model.typical_use[count:]
    lines = [
        ((*stresses, *each.factor_levels(found.model)), each.line | {"linestyle": "-"}) for each in of_factors
    ] or [((*stresses, *in_use), IN_USE.line | {"linewidth": 1.2, "label": "the fitted model"})]
    if of_factors and not layout.key:  # the colours are then those of the factors alone
        layout = SeriesLayout(of_factors, [])

    def placed(series: Series) -> Series:
        levels = steady.observations.levels[series.rows]
        if np.any(levels != levels[0]):  # of too many levels of the factors to tell apart
            return replace(series, use=(*stresses, *in_use))
        return replace(series, levels=tuple(levels[0].tolist()), use=None, has_line=False)

    series = [placed(each) for each in layout.series if len(each.rows)]
    key = tuple(look | {"linestyle": "none"} for look in layout.key if "marker" in look)
    label = with_unit(f"equivalent time at {subject.place(stresses)}", subject.time_unit)
    return steady, SeriesLayout(series, lines, key, is_steady=True), label


def draw_equivalent_probability(subject: StudyDescription, found: FitRecord, ax: Axes, quoted: Quoted = None) -> None:
    """It shows the goal and the requirement only if its times are those of use."""
    model = found.model
    steady, layout, label = _equivalent(subject, found.changed(found.problem))
    is_use = model.use_history is None and all(len(stress.use) == 1 for stress in model.stresses)
    if not is_use or common_levels(found) != model.typical_use[: len(model.stresses)]:
        subject, quoted = replace(subject, goal=None), None
    draw_probability_of(subject, steady, layout, quoted, ax)
    ax.set(xlabel=label, title=f"{ax.get_title('left')} in equivalent time")


def draw_equivalent_paths(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    steady, layout, label = _equivalent(subject, found)
    draw_paths_of(subject, steady, layout, None, ax)
    ax.set(xlabel=label, title="Data and the fitted path in equivalent time")
