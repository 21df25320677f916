"""A fit's values and its data, in words and tables."""

from collections.abc import Iterator

import numpy as np

from relplan.analysis.checks.groups import Groups, by_level
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import acceleration_factor, is_estimated
from relplan.models.observations import Observations, Status
from relplan.report.document import Block, Section, TextTable
from relplan.report.history_summary import history_blocks
from relplan.report.study_description import StudyDescription
from relplan.report.value_forms import COMPETING
from relplan.report.value_tables import estimate_blocks, model_heading, value_cells
from relplan.wording import counted, file_name, fixed, level, listed, number, with_noun

_MOST_LEVELS = 16  # in the table of levels
_STATUS_WORDS = {
    Status.EXACT: "exact",
    Status.RIGHT: "right-censored",
    Status.LEFT: "left-censored",
    Status.INTERVAL: "in an interval",
    Status.COMPETING: "of the competing mode",
}
_LIFE_WORDS = {
    Status.EXACT: "failed",
    Status.RIGHT: "right-censored (not failed)",
    Status.LEFT: "left-censored (failed by the first look)",
    Status.INTERVAL: "failed between two inspections",
}


def _start_note(found: FitRecord) -> str:
    """Where a start that is held, and that the study does not give, has come from."""
    if found.model.curve.origin not in found.model.defaulted:
        return ""
    if (found.observations.time == 0).any():
        return "The start is held at the mean of the readings at time 0. "
    return "No unit was read at time 0, so the start is held at 0 on the response's scale. "


def estimate_sections(subject: StudyDescription, found: FitRecord) -> Iterator[Section]:
    """One for each mode. The first of a fit that has only one belongs beside the answer."""
    parts = {f" of {with_noun('mode', name)}": (name, own) for name, own in found.modes.items()}
    if found.has_estimates and not found.modes:
        parts = {"": ("", found)} | (
            {" of the competing mode": (COMPETING, found.competing)} if found.competing else {}
        )
    for index, (whose, (mode, own)) in enumerate(parts.items()):
        blocks = list(estimate_blocks(subject.of_mode(mode), own))
        if index == len(parts) - 1:
            wald = "The intervals of these values are large-sample (Wald) ones. " if blocks else ""
            blocks.append(
                f"{_start_note(found)}{wald}The log-likelihood"
                f"{' of all the modes' * (len(parts) > 1)} is {fixed(found.loglik, 3)}."
            )
        yield Section(model_heading(own.model) + whose, blocks, first_page=not whose)


def status_counts(observations: Observations) -> dict[Status, float]:
    totals = np.bincount(observations.status, observations.count, len(Status))
    return {status: float(totals[status]) for status in Status}


def data_section(subject: StudyDescription, found: FitRecord) -> Section:
    data, source = found.observations, found.observations.source
    words = _STATUS_WORDS | (_LIFE_WORDS if found.model.kind.timing.stops_units else {})
    counts = [f"{number(n, 10)} {words[status]}" for status, n in status_counts(data).items() if n]
    size = counted(float(data.count.sum()), "unit")
    if data.unit is not None:
        size = f"{counted(len(data.time), 'reading')} of {counted(len(np.unique(data.unit)), 'unit')}"
    is_plain = found.model.kind.has_response and bool(np.all(data.status == Status.EXACT))
    blocks: list[Block] = [f"Read {size} from {file_name(source.name)}{'' if is_plain else f': {listed(counts)}'}."]
    if source.columns:
        blocks.append("Columns: " + ", ".join(f"{header!r} as {role}" for role, header in source.columns.items()) + ".")
    blocks += (*source.remarks, *_truncation(subject, data))
    if data.history is not None:
        blocks += history_blocks(subject, found)
    elif found.model.stresses and len((groups := by_level(found.model, data)).keys) <= _MOST_LEVELS:
        blocks.append(_levels(subject, found, groups))
        if data.unit is None and (unaged := float(data.count @ (groups.index < 0))):
            blocks.append(f"The baseline, which was not aged, has the other {counted(unaged, 'unit')}.")
    return Section("Data", blocks)


def _truncation(subject: StudyDescription, data: Observations) -> Iterator[str]:
    if data.entry is None or not (late := (data.entry > 0) & (data.count > 0)).any():
        return
    ages = data.entry[late]
    when = f"ages from {number(ages.min())} to" if ages.min() < ages.max() else "an age of"
    yield (
        f"The data are left-truncated: {counted(float(data.count[late].sum()), 'unit')} came under observation late, "
        f"at {when} {subject.time(ages.max())}. The fit allows for the units that failed earlier and were never seen."
    )
    if np.array_equal(late, data.count > 0):
        yield f"No unit was watched before {subject.time(ages.min())}, so failures before then rest on the model alone."


def _levels(subject: StudyDescription, found: FitRecord, groups: Groups) -> TextTable:
    """Each failure mode has its own acceleration, so their failures take the place of that."""
    model, data = found.model, found.observations
    rows = [groups.index == group for group in range(len(groups.keys))]

    def failures(seen: Observations) -> list[str]:
        failed = seen.count * ~np.isin(seen.status, (Status.RIGHT, Status.COMPETING))
        return [number(failed[each].sum(), 10) if model.kind.timing.stops_units else "" for each in rows]

    units = [data.count[each].sum() if data.unit is None else len(np.unique(data.unit[each])) for each in rows]
    columns = [
        ("level", [subject.place(levels) for levels in groups.keys.tolist()]),
        ("units", [number(float(count), 10) for count in units]),
        ("failures", failures(data)),
        *((f"by {name}", failures(own.observations)) for name, own in found.modes.items()),
    ]
    if not found.modes:
        factors = [acceleration_factor(found, tuple(levels)) for levels in groups.keys.tolist()]
        cells = list(map(value_cells, factors))
        columns.append(("acceleration factor", [each.value for each in cells]))
        columns.append((f"{level(found.confidence)} interval", [each.interval for each in cells]))
    if model.form.shifts_sigma and not found.modes and found.has_estimates:
        sigmas = model.sigma_at(np.column_stack([np.ones(len(rows)), groups.keys]))
        name, values = ("shape", 1 / sigmas) if model.distribution == "weibull" else ("sigma", sigmas)
        columns.append((name, [number(v, 3) for v in np.where(is_estimated(found, groups.keys), values, np.nan)]))
    return TextTable.of(columns)
