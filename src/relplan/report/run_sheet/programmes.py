"""The chambers' programmes, as a run sheet gives them: in a cell of each row, and on a workbook's own sheet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from relplan.files.tables.cells.programmes import programme_text
from relplan.files.tables.layout import StressColumn
from relplan.models.exposure.histories import Course, History
from relplan.plans.conditions import Condition
from relplan.report.study_description import StudyDescription
from relplan.wording import with_unit

_MOST_IN_A_CELL = 24  # segments
_AFTERWARDS = {Course.REPEATED: "Then start again.", Course.MIXED: "Alternate between these quickly."}


@dataclass(frozen=True)
class Programmes:
    subject: StudyDescription
    conditions: Sequence[Condition]
    setting: Callable[[float], float]  # rounds a number for the laboratory

    @cached_property
    def histories(self) -> list[History]:
        return list(dict.fromkeys(each.history for each in self.conditions if each.history is not None))

    def cells(self, history: History | None) -> list[str | None]:
        """Those of a row under `history` and `programme`. The second is what a fit reads, if the study lacks it."""
        if history is None:
            return [None, None] if self.histories else []
        if history.course == Course.MIXED or not 0 < len(history.durations) <= _MOST_IN_A_CELL:
            return [history.name, f"See [histories.{history.name}] in the study"]
        stresses = [StressColumn(each.name, each.unit, each.is_temperature) for each in self.subject.model.stresses]
        return [history.name, programme_text(history, stresses, self.subject.time_unit, self.setting)]

    def table(self) -> Iterator[list[str | float | None]]:
        """A header and a row for each segment."""
        stresses, unit = self.subject.model.stresses, self.subject.time_unit
        levels = [with_unit(f"{verb} {each.name}", each.unit) for each in stresses for verb in ("set", "ramp to")]
        yield ["chamber programme", "step", with_unit("begins at", unit), with_unit("lasts", unit), *levels]
        for history in self.histories:
            name = history.name
            for step, (start, duration) in enumerate(zip(history.times, history.durations, strict=False)):
                timing: list[str | float | None] = [self.setting(float(start)), self.setting(float(duration))]
                if history.course == Course.MIXED:
                    timing = [None, f"{100 * duration:.4g}% of the time"]
                yield [name, step + 1, *timing, *self._levels(history, step)]
            if history.is_periodic:
                yield [name, _AFTERWARDS[Course(history.course)]]
            else:
                yield [name, "Then hold", self.setting(float(history.times[-1])), None, *self._levels(history, -1)]

    def _levels(self, history: History, row: int) -> Iterator[float | None]:
        for start, end in zip(history.levels[row].tolist(), history.final_levels[row].tolist(), strict=True):
            yield from (self.setting(start), None if start == end else self.setting(end))
