"""The fits of each group of a table, in words, a table and a picture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.each.record import DEMONSTRATED, NOT_SHOWN, UNCONFIRMED, FitsRecord, GroupStatus
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.report.document import Block, Document, Picture, Section, TextTable
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, file_name, listed, number, rounded_bound, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_CHECKED = (
    "No group's model or data was checked for lack of fit or outliers. Fit a group alone before you rely on it."
)
_MOST_SHOWN, _MOST_REASONS, _MOST_VALUES = 30, 5, 4
_FAILED = (GroupStatus.NO_FAILURES, GroupStatus.NO_ESTIMATE, GroupStatus.BAD_DATA)


def fits_warnings(record: FitsRecord) -> Iterator[Notice]:
    if failed := [group for group in _without_estimates(record) if not record.words["verdict"][group]]:
        yield Notice(
            "groups_not_fitted",
            f"There is no estimate for {_named(record, failed)}. A comparison that leaves such groups out "
            "is biased, since they may be the best or the worst.",
        )
    if warned := record.having("status", GroupStatus.WARNED):
        yield Notice("groups_warned", f"There are warnings for {_named(record, warned)}. Each one's reason has them.")
    if len(small := record.uncalibrated):
        yield Notice(
            "groups_uncalibrated",
            f"The limits are large-sample ones, and may be too narrow for {_named(record, small.tolist())}. For the "
            "calibrated limits that a single fit quotes, add --calibrated (calibrated=True in Python).",
        )


def _without_estimates(record: FitsRecord) -> list[int]:
    has_posterior = ~np.isnan(record.number("posterior_median"))
    return [group for group in record.having("status", *_FAILED) if not has_posterior[group]]


def _named(record: FitsRecord, groups: Sequence[int]) -> str:
    if len(groups) == len(record.labels) > 1:
        return "every group"
    return f"{counted(len(groups), 'group')} ({listed([record.labels[group] for group in groups], 5)})"


def _quoted(record: FitsRecord) -> tuple[str, Floats, Floats, Floats, Floats]:
    """The kind of limits that are shown; and each group's estimate, lower end, upper end and bound."""
    if "posterior_median" in record.numbers:
        value, lower, upper, bound = (
            record.number(f"posterior_{key}") for key in ("median", "lower", "upper", "bound")
        )
        return "credible", value, lower, upper, bound
    is_calibrated = ~np.isnan(record.number("calibrated_lower")) | ~np.isnan(record.number("calibrated_upper"))
    lower, upper = (
        np.where(is_calibrated, record.number(f"calibrated_{end}"), record.number(f"likelihood_{end}"))
        for end in ("lower", "upper")
    )
    kind = "calibrated" if is_calibrated.any() else "likelihood"
    both = record.number("bound"), record.number("calibrated_bound")
    cautious = np.where(record.number("bound_is_lower") == 1, np.minimum(*both), np.maximum(*both))
    return kind, record.number("goal"), lower, upper, np.where(is_calibrated, cautious, both[0])


def fits_document(subject: StudyDescription, record: FitsRecord, warnings: Sequence[Notice]) -> Document:
    total, fitted = len(record.labels), len(record.labels) - len(_without_estimates(record))
    opening = f"Of {counted(total, 'group')} by {record.by}, {fitted:,} {'has' if fitted == 1 else 'have'} estimates."
    answer: list[Block] = [" ".join([opening, *_spread(subject, record), *_verdicts(subject, record)])]
    answer.append(_table(subject, record))
    if total > _MOST_SHOWN:
        answer.append(f"These are the first {_MOST_SHOWN}. For all, use --json or --report FILE.xlsx, or to_frame().")
    answer.append(NOT_CHECKED)
    source = record.source
    columns = ", ".join(f"{header!r} as {role}" for role, header in source.columns.items())
    read = f"Read {counted(float(record.number('units').sum()), 'unit')} from {file_name(source.name)}."
    sections = [*_reasons(record), Section("Data", [read, f"Columns: {columns}.", *source.remarks])]
    return Document(title=f"{subject.title}: a fit of each group", answer=answer, sections=sections, warnings=warnings)


def _spread(subject: StudyDescription, record: FitsRecord) -> Iterator[str]:
    values = _quoted(record)[1]
    if subject.goal is not None and np.isfinite(values).any():
        low, high = (subject.roughly(float(each)) for each in (np.nanmin(values), np.nanmax(values)))
        has_worst = any(factor.seeks_worst for factor in subject.model.factors)
        name = f"{subject.goal_at_any_level}, at each group's worst level," if has_worst else subject.goal_at_use
        yield f"The {name} is estimated at {low}." if low == high else f"The {name} runs from {low} to {high}."


def _verdicts(subject: StudyDescription, record: FitsRecord) -> Iterator[str]:
    if subject.goal is None or subject.goal.requirement is None:
        return
    passed, failed, unsure = (len(record.having("verdict", each)) for each in (DEMONSTRATED, NOT_SHOWN, UNCONFIRMED))
    yield f"The requirement of {subject.requirement} is demonstrated in {passed:,}, and not shown in {failed:,}."
    if unsure:
        yield f"In {unsure:,} it is unconfirmed: the likelihood bound meets it, and the calibrated one must too."


def _table(subject: StudyDescription, record: FitsRecord) -> TextTable:
    def cells(numbers: Floats, digits: int) -> list[str]:
        return [number(each, digits) for each in numbers[:_MOST_SHOWN].tolist()]

    columns = [(record.by, record.labels[:_MOST_SHOWN])]
    columns.append(("status", tuple(each.replace("_", " ") for each in record.words["status"][:_MOST_SHOWN])))
    columns += [(name, tuple(cells(record.number(name), 9))) for name in ("units", "failures")]
    if subject.goal is None:
        columns += [(name, tuple(cells(record.values[name], 3))) for name in subject.model.free[:_MOST_VALUES]]
    else:
        columns += _goal_columns(subject, record)
    return TextTable.of(columns, labels=2)


def _goal_columns(subject: StudyDescription, record: FitsRecord) -> Iterator[tuple[str, tuple[str, ...]]]:
    assert subject.goal is not None
    kind, *numbers = _quoted(record)
    values, lowers, uppers, bounds = (each[:_MOST_SHOWN].tolist() for each in numbers)
    shown = [subject.rounded(value, ends) for value, *ends in zip(values, lowers, uppers, strict=True)]
    yield with_unit(subject.goal_heading, subject.goal_unit), tuple(each.value for each in shown)
    yield subject.interval_name.replace("interval", f"{kind} interval"), tuple(each.interval for each in shown)
    if (required := subject.goal.requirement) is not None:
        pairs = zip(bounds, record.number("bound_is_lower") == 1, strict=False)
        yield "bound", tuple(rounded_bound(bound, is_lower, required) for bound, is_lower in pairs)
        yield "verdict", tuple(each or "-" for each in record.words["verdict"][:_MOST_SHOWN])


def _reasons(record: FitsRecord) -> Iterator[Section]:
    groups: dict[str, list[str]] = {}
    for group in (*record.having("status", *_FAILED), *record.having("status", GroupStatus.WARNED)):
        groups.setdefault(record.words["reason"][group], []).append(record.labels[group])
    blocks = [f"{listed(labels, 5)}: {reason}" for reason, labels in list(groups.items())[:_MOST_REASONS]]
    if len(groups) > _MOST_REASONS:
        blocks.append("The other reasons are in the full table.")
    if blocks:
        yield Section("Reasons", blocks)


def fits_pictures(subject: StudyDescription, record: FitsRecord) -> list[Picture]:
    if subject.goal is None or not np.isfinite(_quoted(record)[1][:_MOST_SHOWN]).any():
        return []
    caption = f"Each group's estimate, with its {_quoted(record)[0]} interval. A line that meets the edge is open."
    caption += f" The first {_MOST_SHOWN} groups are shown." if len(record.labels) > _MOST_SHOWN else ""
    return [Picture("groups", caption, partial(_draw_groups, subject, record))]


def _draw_groups(subject: StudyDescription, record: FitsRecord, ax: Axes) -> None:
    from relplan.report import requirement_marks, style

    values, lowers, uppers = (each[:_MOST_SHOWN] for each in _quoted(record)[1:4])
    ends = np.array([lowers, uppers])
    is_closed = np.isfinite(ends) & ((ends > 0) | (not subject.is_positive))
    rows = np.arange(len(values))
    ax.plot(np.where(np.isfinite(values), values, np.nan), rows, **style.dots(0))
    ax.plot(ends[is_closed], np.tile(rows, (2, 1))[is_closed], "|", color=style.COLOURS[0])
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", subject.goal_label)
    edges = ax.set_xlim(ax.get_xlim())
    ax.hlines(rows, *ends.clip(*edges), color=style.COLOURS[0])
    for row in np.flatnonzero(np.isnan(values)).tolist():
        ax.annotate(
            "no estimate", (edges[0], row), xytext=(6, 0), textcoords="offset points", va="center", fontsize=8.5
        )
    style.rows_axis(ax, record.labels[:_MOST_SHOWN])
    ax.set_title(f"Each {record.by}, fitted alone", parse_math=False)
    if subject.goal is not None and subject.goal.requirement is not None:
        style.legend(ax, below=True)
