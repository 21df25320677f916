"""What a plan delivered in simulated tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from relplan.analysis import simulate
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report.document import Appendix, Document, Picture
from relplan.report.simulation_summary import simulation_document
from relplan.report.study_description import StudyDescription, assumptions
from relplan.results.base import Result, condition_facts, goal_facts

_NUMBERS = (
    "trials",
    "seed",
    "failed",
    "failures",
    "median",
    "bias",
    "sd",
    "sd_log",
    "ase",
    "ase_log",
    "p_demonstrated",
)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The keys of its JSON are its attributes. All but `failed` describe the trials that gave an estimate."""

    _record: simulate.SimulationRecord
    _definition: Definition
    _plan: str
    _rounded: bool = False  # the plan's shares were rounded to whole units first

    @property
    def _subject(self) -> StudyDescription:
        return StudyDescription.of(self._definition, self._record.model, self._record.goal)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(dict.fromkeys((*self._definition.warnings, *self._record.notices)))

    @property
    def estimates(self) -> Floats:
        """Of the goal, in the order of the trials that gave one."""
        return self._record.estimates.copy()

    @cached_property
    def _middle(self) -> tuple[float, float]:
        """The range that holds the goal's `confidence` of the estimates."""
        tail, estimates = (1 - self._record.goal.confidence) / 2, self._record.estimates
        return tuple(np.quantile(estimates, [tail, 1 - tail]).tolist()) if len(estimates) else (math.nan, math.nan)

    def _facts(self) -> dict[str, Any]:
        record, subject = self._record, self._subject
        return {
            "title": subject.title,
            "time_unit": subject.time_unit,
            "goal": goal_facts(subject) | {"value": record.truth},
            "plan": self._plan,
            "rounded": self._rounded,
            **{key: getattr(record, key) for key in _NUMBERS},
            "middle": self._middle,
            "coverage": {"wald": record.wald_coverage, "likelihood": record.likelihood_coverage},
            "conditions": [condition_facts(record.model, condition) for condition in record.conditions],
        }

    def _columns(self) -> Mapping[str, Any]:
        return {"estimate": self.estimates}

    def _document(self) -> Document:
        return simulation_document(self._subject, self._record, self._plan, self._rounded, self._middle, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.simulation_plots import draw_histogram, draw_lines

        subject, record = self._subject, self._record
        stresses = () if record.goal.estimate == "thermal_index" else record.model.stresses
        caption = "Each thin line is the goal as one simulated test estimates it; the heavy line is the truth."
        lines = [Picture("lines", caption, partial(draw_lines, subject, record, i)) for i in range(len(stresses))]
        caption = "The estimates of the goal, beside what large-sample theory expects."
        return [*lines, Picture("histogram", caption, partial(draw_histogram, subject, record))]

    def _appendix(self) -> Appendix:
        caution = "The data were drawn from this same model, so the simulation cannot show that it is wrong."
        return Appendix(sections=[assumptions(self._subject, caution)], study=self._definition.as_toml())
