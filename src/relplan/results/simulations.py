"""What several plans delivered in simulated tests, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from relplan.analysis.side_by_side import SimulatedPlan
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report.document import Appendix, Document, Picture
from relplan.report.simulations_summary import simulations_document
from relplan.report.study_description import StudyDescription
from relplan.results.base import Result
from relplan.results.facts import ByName, reported
from relplan.results.frames import columns_of
from relplan.results.parts import ValuedGoalFacts
from relplan.results.plans import PlansByName
from relplan.results.simulation import Simulation


@dataclass(frozen=True, eq=False, repr=False)
class Simulations(Result):
    """Plans simulated side by side, from `Study.simulate`. ``result[name]`` is a `Simulation`; a loop gives the names.

    Each plan has the trials that it would have had alone, from the same seed.
    """

    _plans: tuple[SimulatedPlan, ...]
    _definition: Definition

    @cached_property
    def _each(self) -> ByName[Simulation]:
        return PlansByName(
            {p.name: Simulation(p.record, self._definition, p.name, p.rounded, p.by_units) for p in self._plans}
        )

    @property
    def _first(self) -> Simulation:
        return self[self._plans[0].name]

    @property
    def _subject(self) -> StudyDescription:
        return self._first._subject

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study, and about each plan's trials."""
        shared = set.intersection(*(set(each.warnings) for each in self._each.values())) if len(self) > 1 else None
        return tuple(
            dict.fromkeys(
                notice
                if shared is None or notice in shared
                else replace(notice, message=f"Plan {name!r}: {notice.message}", plan=name)
                for name, each in self._each.items()
                for notice in each.warnings
            )
        )

    @reported
    def title(self) -> str:
        """The study's title."""
        return self._first.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._first.time_unit

    @reported
    def goal(self) -> ValuedGoalFacts:
        """The study's goal, and its true value."""
        return self._first.goal

    @reported
    def trials(self) -> int:
        """The number of tests that were simulated, for each plan and size."""
        return self._first.trials

    @reported
    def seed(self) -> int:
        """The seed, which gives these same trials again."""
        return self._first.seed

    @reported
    def plans(self) -> ByName[Simulation]:
        """Each plan's simulation, by name."""
        return self._each

    def __getitem__(self, name: str) -> Simulation:
        return self._each[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._plans)

    def _columns(self) -> Mapping[str, Any]:
        """A row for each plan, or if other sizes were asked for, for each plan and size."""
        return columns_of(
            [{"plan": name, **row} for name, each in self._each.items() for row in each.by_units or [each._own_size]]
        )

    def _document(self) -> Document:
        return simulations_document(self._subject, self._plans, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.simulations_plots import simulations_pictures

        return simulations_pictures(self._subject, self._plans)

    def _appendix(self) -> Appendix:
        return self._first._appendix()
