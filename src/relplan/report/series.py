"""How a plot tells a fit's data apart: by their levels, as far as there are colours and markers for them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.checks.groups import BASELINE, Groups, by_level
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Bools, Floats, Ints, distinct_rows, thinned
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.use_profile import under_use_history
from relplan.report import palette, style
from relplan.report.palette import Look, Pen
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SERIES = 12

Levels = tuple[float, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Rows that are drawn alike. The baseline has no `levels`, nor does a history, nor too many levels taken as one."""

    label: str
    rows: Ints
    pen: Pen
    is_listed: bool = True  # false if the layout's key explains it
    levels: Levels | None = None
    use: Levels | None = None  # if it has many levels, the use to which a plot may carry them all
    has_line: bool = True  # whether a plot draws the model at its levels

    def factor_levels(self, model: Model) -> tuple[int, ...]:
        """The index of each factor's level, in one of `factor_series`."""
        return tuple(round(level) for level in (self.use or ())[len(model.stresses) :])

    @property
    def dots(self) -> Look:
        return self.pen.dots | style.unlisted(self.label)

    @property
    def line(self) -> Look:
        return self.pen.line | style.unlisted(self.label)

    def add_to_legend(self, ax: Axes, look: Look, note: str = "") -> None:
        if self.is_listed:
            ax.plot([], [], **style.changed(look, label=self.label + note))


@dataclass(frozen=True, eq=False)
class SeriesLayout:
    series: list[Series]
    uses: list[tuple[Levels, Look]]  # the curves to draw in use, where there are no data
    key: tuple[Look, ...] = ()  # the legend, where colour is for the factors and shape is for the stresses
    is_steady: bool = False  # whether `uses` are at their own levels, even if use is a history

    def model_of_uses(self, model: Model) -> Model:
        return model if self.is_steady else under_use_history(model)

    def draw_key(self, ax: Axes, *, with_lines: bool, with_use: bool) -> None:
        for look in self.key:
            if with_use or "marker" in look:
                shown: Look = look if with_lines else look | {"linestyle": "none"}
                ax.plot([], [], **shown)


def _distinct(table: Floats) -> Groups:
    first, index = distinct_rows(table)
    return Groups(table[first], index)


def group_label(
    subject: StudyDescription, data: Observations, groups: Groups, group: int, named: int | None = None
) -> str:
    """'history slow, supplier B', or '120 C'. Only the first `named` levels are."""
    return subject.place(groups.keys[group, :named].tolist(), groups.history_name(group, data))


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
            pen=palette.group_pen(found.model, key),
            use=(*stresses, *key),
        )
        for index, key in enumerate(groups.keys.tolist() if 1 < len(groups.keys) <= MOST_SERIES else [])
    ]


def layout_of(subject: StudyDescription, found: FitRecord) -> SeriesLayout:
    model, groups = found.model, by_level(found.model, found.observations)
    data, of_factors, stresses = (
        found.observations,
        factor_series(subject, found),
        groups.keys[:, : len(model.stresses)],
    )
    of_stresses = _distinct(
        stresses if groups.history is None else np.column_stack([groups.history, np.nan_to_num(stresses)])
    )
    is_crossed = 0 < len(of_factors) < len(style.COLOURS) and len(of_stresses.keys) < len(style.MARKERS)
    if model.stresses and is_crossed:
        return _crossed(subject, data, groups, of_factors, of_stresses)
    if len(groups.keys) <= MOST_SERIES:
        series = list(_each_level(subject, data, groups))
        in_use = [(model.typical_use, palette.IN_USE.line | {"label": subject.use_label})]
        return SeriesLayout(series, [] if _is_tested(model, model.typical_use, series) else in_use)
    if of_factors:
        return SeriesLayout(of_factors, [(each.use or (), each.line) for each in of_factors], is_steady=True)
    label = "all levels" if data.history is None else "all units"
    everything = Series(label=label, rows=np.flatnonzero(data.count > 0), pen=palette.PLAIN, use=model.typical_use)
    in_use = [(model.typical_use, palette.IN_USE.line | {"label": subject.typical_label})]
    return SeriesLayout([everything], in_use, is_steady=True)


def _is_tested(model: Model, use: Levels, series: list[Series]) -> bool:
    return model.use_history is None and use in [each.levels for each in series]


def _levels_of(groups: Groups, group: int) -> Levels | None:
    return None if group == BASELINE or np.isnan(groups.keys[group]).any() else tuple(groups.keys[group].tolist())


def _each_level(subject: StudyDescription, data: Observations, groups: Groups) -> Iterator[Series]:
    counted = data.count > 0
    if (groups.index == BASELINE).any():
        rows = np.flatnonzero(counted & (groups.index == BASELINE))
        yield Series(label="baseline", rows=rows, pen=palette.BASELINE)
    stresses = len(subject.model.stresses)
    named = stresses if stresses and len(_distinct(groups.keys[:, stresses:]).keys) == 1 else None  # what varies
    for group in range(len(groups.keys)):
        rows, label = (
            np.flatnonzero(counted & (groups.index == group)),
            group_label(subject, data, groups, group, named),
        )
        pen = pen_of(subject.model, data, groups, group, named)
        yield Series(label=label, rows=rows, pen=pen, levels=_levels_of(groups, group))


def pen_of(model: Model, data: Observations, groups: Groups, group: int, named: int | None = None) -> Pen:
    """As `group_label`: only the first `named` levels count."""
    levels = groups.keys[group, :named].tolist()
    if not model.stresses and levels:
        return palette.group_pen(model, levels)
    history = groups.history_name(group, data)
    if history is None or data.histories is None or len(levels) > len(model.stresses):
        return palette.level_pen(model, levels, group)
    return Pen(palette.label_pen(history, [*model.histories, *data.histories.names]).colour, group)


def _crossed(
    subject: StudyDescription, data: Observations, groups: Groups, of_factors: list[Series], of_stresses: Groups
) -> SeriesLayout:
    """The first shape, a solid line, is kept for use. The baseline has its marker."""
    series, uses = [], []
    for each in of_factors:
        for group in np.unique(groups.index[each.rows]).tolist():
            rows = each.rows[groups.index[each.rows] == group]
            shape = 0 if group == BASELINE else 1 + int(of_stresses.index[group])
            label = f"baseline, {each.label}" if group == BASELINE else group_label(subject, data, groups, group)
            pen, levels = Pen(each.pen.colour, shape), _levels_of(groups, group)
            series.append(Series(label=label, rows=rows, pen=pen, is_listed=False, levels=levels))
        if each.use is not None and not _is_tested(subject.model, each.use, series):
            name = style.unlisted(f"{subject.stress_use_label}, {each.label}")
            uses.append((each.use, Pen(each.pen.colour, 0).line | name))
    grey: Look = {"color": style.GREY, "markerfacecolor": style.GREY}
    swatch: Look = {"marker": "s", "markersize": 9, "linestyle": "none"}
    key = [each.dots | swatch | {"label": each.label} for each in of_factors]
    if (groups.index == BASELINE).any():
        key.append(style.dots(0) | grey | {"label": "baseline"})
    for shape, group in enumerate(np.unique(of_stresses.index, return_index=True)[1].tolist(), start=1):
        label = group_label(subject, data, groups, group, len(subject.model.stresses))
        key.append(style.dots(shape) | style.line(shape) | grey | {"label": label})
    if uses:
        key.append({"color": style.GREY, "label": subject.stress_use_label})
    return SeriesLayout(series, uses, tuple(key))


def unit_name(data: Observations, row: int, series: Series) -> Look:
    """Keywords that name the readings of this row's unit."""
    unit = f"unit {data.unit_names[data.unit[row]]}, " if data.unit is not None and data.unit_names else ""
    return style.unlisted(unit + series.label)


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
    ends, name = np.where(np.isfinite(lower), lower, upper), style.name_of(dots.get("label"))
    hollow: Look = dots | {"markerfacecolor": "none"} | style.unlisted(f"{name}, censored".removeprefix(", "))
    ax.plot(x[one_sided], ends[one_sided], markersize=size + 1.5, **hollow)
    if bounded.any():
        ax.vlines(x[bounded], lower[bounded], upper[bounded], color=dots["color"], linewidth=2, alpha=0.6)
        ax.plot(np.tile(x[bounded], 2), [*lower[bounded], *upper[bounded]], "_", color=dots["color"])


def note_censoring(ax: Axes, lower: Floats, upper: Floats) -> None:
    if np.any(np.isfinite(lower) != np.isfinite(upper)):
        ax.plot([], [], label="censored (hollow)", marker="o", linestyle="none", color=style.GREY, fillstyle="none")
