"""How a plot tells a fit's data apart: by their levels, as far as there are colours and markers for them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.analysis.checks.groups import BASELINE, Groups, by_level
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Bools, Floats, Ints, distinct_rows, thinned
from relplan.models.model import Model
from relplan.report import style
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SERIES = 12
BLACK = 6  # the series of the baseline, and of data that are not told apart

Levels = tuple[float, ...]
Look = dict[str, Any]  # keywords of `Axes.plot`


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Rows that are drawn alike. The baseline has no `levels`, nor do too many levels taken as one."""

    label: str  # empty if the layout's key explains it
    rows: Ints
    colour: int
    shape: int  # of its marker and its dash
    levels: Levels | None = None
    use: Levels | None = None  # if it has many levels, the use to which a plot may carry them all

    def factor_levels(self, model: Model) -> tuple[int, ...]:
        """The index of each factor's level, in one of `factor_series`."""
        return tuple(round(level) for level in (self.use or ())[len(model.stresses) :])

    @property
    def dots(self) -> Look:
        return style.dots(self.colour) | {"marker": style.dots(self.shape)["marker"]}

    @property
    def line(self) -> Look:
        return style.line(self.colour, linestyle=style.line(self.shape)["linestyle"])


@dataclass(frozen=True, eq=False)
class SeriesLayout:
    series: list[Series]
    uses: list[tuple[Levels, Look]]  # the curves to draw in use, where there are no data
    key: tuple[Look, ...] = ()  # the legend, where colour is for the factors and shape is for the stresses

    def draw_key(self, ax: Axes, *, with_lines: bool, with_use: bool) -> None:
        for look in self.key:
            if with_use or "marker" in look:
                shown: Look = look if with_lines else look | {"linestyle": "none"}
                ax.plot([], [], **shown)


def _distinct(table: Floats) -> Groups:
    first, index = distinct_rows(table)
    return Groups(table[first], index)


def by_factors(found: FitRecord) -> Groups:
    """The rows by their factors' levels alone. With no factor, they are one group."""
    return _distinct(found.observations.levels[:, len(found.model.stresses) :])


def factor_series(subject: StudyDescription, found: FitRecord) -> list[Series]:
    """One for each combination of the factors' levels in the data; none if there are too many, or only one."""
    groups, counted = by_factors(found), found.observations.count > 0
    stresses = found.model.typical_use[: len(found.model.stresses)]
    return [
        Series(
            label=subject.factor_place(key),
            rows=np.flatnonzero(counted & (groups.index == index)),
            colour=index,
            shape=index,
            use=(*stresses, *key),
        )
        for index, key in enumerate(groups.keys.tolist() if 1 < len(groups.keys) <= MOST_SERIES else [])
    ]


def layout_of(subject: StudyDescription, found: FitRecord) -> SeriesLayout:
    model, groups = found.model, by_level(found.model, found.observations)
    of_factors, of_stresses = factor_series(subject, found), _distinct(groups.keys[:, : len(model.stresses)])
    is_crossed = 0 < len(of_factors) < len(style.COLOURS) and len(of_stresses.keys) < len(style.MARKERS)
    if model.stresses and is_crossed:
        return _crossed(subject, groups, of_factors, of_stresses)
    in_use = [(model.typical_use, {"color": style.GREY, "label": subject.use_label})]
    counted = found.observations.count > 0
    if len(groups.keys) <= MOST_SERIES:
        series = list(_each_level(subject, groups, counted))
        return SeriesLayout(series, [] if model.typical_use in [each.levels for each in series] else in_use)
    if of_factors:
        return SeriesLayout(of_factors, [(each.use, each.line) for each in of_factors if each.use is not None])
    everything = Series(label="all levels", rows=np.flatnonzero(counted), colour=0, shape=0, use=model.typical_use)
    return SeriesLayout([everything], in_use)


def _each_level(subject: StudyDescription, groups: Groups, counted: Bools) -> Iterator[Series]:
    if (groups.index == BASELINE).any():
        rows = np.flatnonzero(counted & (groups.index == BASELINE))
        yield Series(label="baseline", rows=rows, colour=BLACK, shape=BLACK)
    stresses = len(subject.model.stresses)
    named = stresses if stresses and len(_distinct(groups.keys[:, stresses:]).keys) == 1 else None  # what varies
    for group, levels in enumerate(groups.keys.tolist()):
        rows = np.flatnonzero(counted & (groups.index == group))
        yield Series(label=subject.place(levels[:named]), rows=rows, colour=group, shape=group, levels=tuple(levels))


def _crossed(subject: StudyDescription, groups: Groups, of_factors: list[Series], of_stresses: Groups) -> SeriesLayout:
    """The first shape, a solid line, is kept for use. The baseline has its marker."""
    series, uses = [], []
    for each in of_factors:
        for group in np.unique(groups.index[each.rows]).tolist():
            rows = each.rows[groups.index[each.rows] == group]
            shape = 0 if group == BASELINE else 1 + int(of_stresses.index[group])
            levels = None if group == BASELINE else tuple(groups.keys[group].tolist())
            series.append(Series(label="", rows=rows, colour=each.colour, shape=shape, levels=levels))
        if each.use is not None and each.use not in [other.levels for other in series]:
            uses.append((each.use, style.line(each.colour, linestyle="-")))
    grey: Look = {"color": style.GREY, "markerfacecolor": style.GREY}
    swatch: Look = {"marker": "s", "markersize": 9, "linestyle": "none"}
    key = [style.dots(each.colour) | swatch | {"label": each.label} for each in of_factors]
    if (groups.index == BASELINE).any():
        key.append(style.dots(0) | grey | {"label": "baseline"})
    for shape, stresses in enumerate(of_stresses.keys.tolist(), start=1):
        key.append(style.dots(shape) | style.line(shape) | grey | {"label": subject.place(stresses)})
    if uses:
        key.append({"color": style.GREY, "label": subject.stress_use_label})
    return SeriesLayout(series, uses, tuple(key))


def scatter(ax: Axes, dots: Look, x: Floats, lower: Floats, upper: Floats, share: float = 1) -> None:
    """Numbers known to lie between two bounds: solid if exact, a bar if both are finite, else hollow at the bound.

    At most `share` of the style's most points are drawn, and a few failures are not lost among many survivors.
    """
    most = max(int(share * style.MOST_POINTS / 2), 50)
    sorts = np.flatnonzero(np.isfinite(upper - lower)), np.flatnonzero(~np.isfinite(upper - lower))
    some = np.concatenate([rows[thinned(len(rows), most)] for rows in sorts])
    x, lower, upper = x[some], lower[some], upper[some]
    exact: Bools = lower == upper
    bounded = np.isfinite(lower) & np.isfinite(upper) & ~exact
    one_sided = np.isfinite(lower) != np.isfinite(upper)
    size = 4.5 if len(x) < 200 * share else 2.5
    ax.plot(x[exact], lower[exact], markersize=size, alpha=0.8, **dots)
    ends = np.where(np.isfinite(lower), lower, upper)
    hollow: Look = dots | {"markerfacecolor": "none"}
    ax.plot(x[one_sided], ends[one_sided], markersize=size + 1.5, **hollow)
    if bounded.any():
        ax.vlines(x[bounded], lower[bounded], upper[bounded], color=dots["color"], linewidth=2, alpha=0.6)
        ax.plot(np.tile(x[bounded], 2), [*lower[bounded], *upper[bounded]], "_", color=dots["color"])


def note_censoring(ax: Axes, lower: Floats, upper: Floats) -> None:
    if np.any(np.isfinite(lower) != np.isfinite(upper)):
        ax.plot([], [], label="censored (hollow)", marker="o", linestyle="none", color=style.GREY, fillstyle="none")
