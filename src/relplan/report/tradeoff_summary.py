"""One plan at other sizes, in words and tables."""

from collections.abc import Callable, Iterator, Sequence

from relplan.design.records import TradeoffPoint, TradeoffRecord
from relplan.errors import Notice
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.plan_summary import cost_cell
from relplan.report.rehearsal_summary import precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, number


def tradeoff_document(subject: StudyDescription, record: TradeoffRecord, warnings: Sequence[Notice]) -> Document:
    answer: list[Block] = [*_answer(subject, record)]
    if record.points:
        measure = "The factor" if record.is_positive else f"The {subject.precision_label}"
        other = "number of readings" if record.points[0].readings else "duration"
        answer += [
            f"{measure} that the {subject.interval_name} should be within, for each number of units and {other}:",
            _table(subject, record, lambda point: precision_cell(subject, point.precision)),
            "These are large-sample figures, so simulate a small test before you rely on it.",
        ]
    sections = []
    if any(point.cost is not None for point in record.points):
        sections.append(
            Section("Cost", [_table(subject, record, lambda point: cost_cell(point.cost))], first_page=True)
        )
    return Document(title=f"{subject.title}: trade-off", answer=answer, sections=sections, warnings=warnings)


def _answer(subject: StudyDescription, record: TradeoffRecord) -> Iterator[str]:
    if own := record.as_planned or next(iter(record.points), None):
        goal = f"estimate the {subject.goal_at_use}"
        outcome = f"cannot {goal}" if own.precision is None else f"should {goal} {subject.within(own.precision)}"
        yield f"With {_size(subject, own)}, plan {record.plan!r} {outcome}."
    if (wanted := record.goal.precision) is not None:
        enough = [point for point in record.points if point.precision is not None and point.precision <= wanted]
        least = min(enough, key=lambda point: (point.cost or 0, point.units, point.duration), default=None)
        if least is None:
            yield f"None of the sizes tried is {subject.within(wanted)}, as the study asks."
        else:
            best = "smallest" if least.cost is None else "cheapest"
            yield f"The {best} test tried that is {subject.within(wanted)} has {_size(subject, least)}."


def _size(subject: StudyDescription, point: TradeoffPoint) -> str:
    read = "for" if point.readings is None else f"and {counted(point.readings, 'reading')} of each in"
    return f"{counted(point.units, 'unit')} {read} {subject.time(point.duration)}"


def _table(subject: StudyDescription, record: TradeoffRecord, cell: Callable[[TradeoffPoint], str]) -> TextTable:
    cells = {(point.units, tradeoff_label(subject, record, point)): cell(point) for point in record.points}
    sizes, labels = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
    rows = [[number(units), *(cells.get((units, label), "-") for label in labels)] for units in sizes]
    return TextTable(["units", *labels], rows, labels=0)


def tradeoff_label(subject: StudyDescription, record: TradeoffRecord, point: TradeoffPoint) -> str:
    """'16 weeks', '8 readings', or where both vary, '8 readings in 16 weeks'."""
    if point.readings is None:
        return subject.time(point.duration, 7)
    has_one_duration = all(each.duration == point.duration for each in record.points)
    return counted(point.readings, "reading") + ("" if has_one_duration else f" in {subject.time(point.duration, 7)}")
