"""How a plan's precision moves with its size, and with planning values that are off."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from relplan.design.records import SensitivityRecord, TradeoffRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.model_warnings import model_warnings
from relplan.report.document import Appendix, Document, Picture
from relplan.report.plan_summary import sensitivity_document, tradeoff_document
from relplan.report.study_description import StudyDescription, assumptions
from relplan.results.base import Facts, Result, columns_of, frozen, goal_facts


@dataclass(frozen=True, eq=False, repr=False)
class _WhatIf(Result):
    _record: TradeoffRecord | SensitivityRecord
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        meaning = model_warnings(self._subject.model, self._record.goal)
        return tuple(dict.fromkeys((*self._definition.warnings, *meaning, *self._record.warnings)))

    @property
    def _subject(self) -> StudyDescription:
        assert self._definition.model is not None
        return StudyDescription.of(self._definition, self._definition.model, self._record.goal)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[assumptions(self._subject)], study=self._definition.as_toml())


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(_WhatIf):
    """One plan's precision for several numbers of units, against duration or the number of readings."""

    _record: TradeoffRecord

    @property
    def points(self) -> tuple[Facts, ...]:
        """Each has `units`, `duration`, `readings`, `ase`, `precision` and `cost`."""
        return frozen([asdict(point) for point in self._record.points])

    def _facts(self) -> dict[str, Any]:
        return {"plan": self._record.plan, "goal": goal_facts(self._subject), "points": self.points}

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.points)

    def _document(self) -> Document:
        return tradeoff_document(self._subject, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.precision_plots import draw_tradeoff

        other = "readings" if any(point.readings for point in self._record.points) else "duration"
        draw = partial(draw_tradeoff, self._subject, self._record)
        return [Picture(kind, f"Precision against {kind}.", partial(draw, kind)) for kind in ("units", other)]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(_WhatIf):
    """What one plan loses when each planning value is off in turn."""

    _record: SensitivityRecord

    @property
    def rows(self) -> tuple[Facts, ...]:
        """Each has `name`, `planned`, `actual`, `goal_value`, `ase`, `precision` and `efficiency`."""
        return frozen([asdict(row) for row in self._record.rows])

    def _facts(self) -> dict[str, Any]:
        plan = self._record.plan
        return {
            "plan": plan.name,
            "goal": goal_facts(self._subject) | {"value": self._record.value},
            **{key: getattr(plan, key) for key in ("ase", "precision", "efficiency")},
            "rows": self.rows,
        }

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.rows)

    def _document(self) -> Document:
        return sensitivity_document(self._subject, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.precision_plots import draw_sensitivity

        draw = partial(draw_sensitivity, self._subject, self._record)
        caption = "The plan's {} when one planning value is too low or too high. The line is where all are right."
        return [Picture(kind, caption.format(kind), partial(draw, kind)) for kind in ("efficiency", "precision")]
