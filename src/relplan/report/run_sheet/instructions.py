"""What a workbook tells the laboratory."""

from collections.abc import Iterator

from relplan.models.model import Model
from relplan.report.document import Section
from relplan.report.run_sheet.table import SheetTable
from relplan.wording import capitalised, counted, listed, with_unit

ABOUT_CAUSES = "For each unit that fails, enter its time and its cause. For a survivor, write suspended and no cause."
_MOST_LISTED, _IN_A_LINE = 1000, 48  # units, in the list for loading


def statuses_of(model: Model) -> dict[str, str]:
    """Those that the sheet offers, and when each applies."""
    excluded = {"excluded": "something went wrong, and the row must not count. Say what under notes."}
    if not model.kind.has_response:
        survived = "it still worked when it was stopped. Enter a time only if that was not its stop_at."
        return {"failed": "it failed on test.", "suspended": survived} | excluded
    found = {"measured": "an ordinary reading. A blank status means the same."}
    if not model.kind.timing.has_readings:
        found["above limit"] = "the true value is above the number entered, as when the fixture breaks first."
        found["below limit"] = "the true value is below the number entered, such as the least that the gauge reads."
    if model.competing is not None:
        found["competing"] = "it gave way by the competing mode. Enter the reading at which it did."
    return found | {"missed": "there is no reading."} | excluded


def instructions(table: SheetTable, rule: str | None) -> list[Section]:
    subject = table.subject
    opening = [f"Plan {table.plan!r}: {counted(table.units, subject.model.kind.display.unit)}.", *filter(None, [rule])]
    statuses = [f"{status}: {meaning}" for status, meaning in statuses_of(subject.model).items()]
    afterwards = [
        "Write anything else under notes, which change no result.",
        "Keep the headers as they are. Rows may be sorted and filtered. Then run: relplan fit STUDY FILE.",
    ]
    sections = [
        Section(subject.title, opening),
        Section("Before the test", list(_preparing(table))),
        Section("During the test", list(_running(table))),
        Section("Statuses", statuses),
        Section("Afterwards", afterwards),
    ]
    if subject.model.stresses and table.units <= _MOST_LISTED:
        sections.append(Section("Loading", list(_loading(table))))
    return sections


def _preparing(table: SheetTable) -> Iterator[str]:
    subject, noun = table.subject, table.subject.model.kind.display.unit
    runs = (
        " to ".join(dict.fromkeys(table.named([numbers[0], numbers[-1]])))
        + (f" for {subject.factor_place(group)}" if group else "")
        for group, numbers in table.numbers.items()
    )
    yield f"Label the {noun}s in the order in which they were made or cut: {'; '.join(runs)}."
    yield (
        f"Put each where its row says. They are assigned at random (seed {table.seed}), so that a {noun}'s place on a "
        "panel or in a lot is not mistaken for an effect of the test. Do not swap them."
    )
    if subject.model.stresses:
        yield f"Rows with the same number under {table.columns[1].header} share an oven or a chamber."
    if any(condition.levels is None for condition in table.conditions):
        yield f"A {noun} with no oven is a baseline: measure it unaged."
    if table.programmes.histories:
        yield "The sheet Programme has each chamber's steps. If one ran otherwise, correct the column programme."
    if table.dates:
        yield (
            f"The dates count from {table.dates.text(0)}, and assume that the test never pauses and the clocks do not "
            "change. A fit reads the times, and not the dates."
        )


def _running(table: SheetTable) -> Iterator[str]:
    subject, model = table.subject, table.subject.model
    time, noun = subject.time_label, model.kind.display.unit
    if model.kind.timing.has_readings:
        yield f"Read each {noun} at each of its times. Enter the result under {table.response_header!r}."
    elif model.kind.has_response:
        yield f"Pull each {noun} at its time, and measure it once. Enter the result under {table.response_header!r}."
    elif model.inspections:
        yield (
            f"Inspect each {noun} at its times under inspect_at. For one that is found failed, enter the last "
            f"inspection that it passed (or 0) under {time}, and the one that it failed under "
            f"{with_unit('time_end', subject.time_unit)}. Give every {noun} a status."
        )
    else:
        life = subject.response_name or "time of failure"
        yield f"Run each {noun} until it fails or reaches stop_at. Enter its {life} under {time}, and give it a status."
    if model.kind.has_response:
        yield f"If one is early or late, correct its {time} to what it really had."
    if model.kind.correlates_units:
        yield "Those with the same oven and time are one batch: load and pull them together, and give them one time."
    yield f"Of the {noun}s that are due together, take the lowest order first. That order is random too."
    if table.causes:
        yield f"{ABOUT_CAUSES} The causes are {listed(map(repr, table.causes), len(table.causes))}."


def _loading(table: SheetTable) -> Iterator[str]:
    """Each oven's units."""
    loads: dict[int, tuple[str, list[str]]] = {}
    for condition, names in zip(table.conditions, table.names, strict=True):
        number, history = table.ovens.get(condition.oven, 0), condition.history.name if condition.history else None
        place = table.subject.place(condition.levels, history)
        loads.setdefault(number, (f"{table.columns[1].header} {number}, {place}" if number else place, []))[1].extend(
            names
        )
    for _, (place, names) in sorted(loads.items()):
        yield f"{capitalised(place)} ({counted(len(names), table.subject.model.kind.display.unit)}):"
        names.sort()
        yield from (", ".join(names[first : first + _IN_A_LINE]) for first in range(0, len(names), _IN_A_LINE))
