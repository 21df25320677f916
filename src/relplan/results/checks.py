"""The checks of a fit: against freer models, and against other distributions and scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from relplan.analysis.checks.compare import Candidate
from relplan.analysis.checks.ratio_tests import Checks, SeparateFit
from relplan.analysis.fit_record import FitRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report import check_summary
from relplan.report.comparison_summary import comparison_blocks, has_shapes
from relplan.report.document import Document, Picture
from relplan.report.study_description import StudyDescription
from relplan.results.base import Result
from relplan.results.facts import ByName, Facts, reported
from relplan.results.frames import columns_of
from relplan.results.parts import Estimates, GoalFacts, estimates_of, levels_by_name, stated_goal

_CHECK_PICTURES = ("acceleration", "separate", "probability", "residuals", "residual_probability", "bound")


class RatioTestFacts(Facts):
    """A likelihood-ratio test of the model against a freer one."""

    name: str
    """One of ``acceleration``, ``separate_fits``, ``lack_of_fit``, ``common_sigma``, ``curvature``, ``histories``,
    ``units_alike``, ``independent_steps`` and ``time_scale``."""
    statistic: float
    """The likelihood-ratio statistic. It is NaN if the test was not made."""
    df: int
    """Its degrees of freedom."""
    p_value: float
    """The chance of so large a statistic if the model is right, allowing for the size of the sample."""
    reason: str | None
    """Why the test was not made, if it was not."""


class SeparateFitFacts(Facts, optional=("history",)):
    """The fit to one level or condition alone.

    Each stress's level is an attribute too, under the stress's name. The baseline's levels are None.
    """

    time: float | None
    """The condition's time. It is None in the fit to a level."""
    history: str
    """The name of the condition's history, if it has one. Its stresses are then None."""
    units: float
    """The number of units there."""
    censored: float
    """How many of them are censored; in repeated measures, how many of their readings."""
    loglik: float
    """The maximised log-likelihood. It is NaN if there is no fit."""
    reason: str | None
    """Why there is no fit, if there is none."""
    estimates: Estimates
    """The values that were fitted."""

    if TYPE_CHECKING:

        def __getattr__(self, stress: str) -> Any: ...


class CandidateFacts(Facts):
    """The primary mode, refitted under one path or process, distribution and pair of scales."""

    path: str | None
    """The path, by its name or its formula. It is None for a process, and in a life test."""
    process: str | None
    """The process, if it is one."""
    distribution: str
    """The distribution, by its name in a study file."""
    response_scale: str
    """The scale of the response."""
    time_scale: str
    """The scale of time."""
    is_own: bool
    """Whether this is the study's own model."""
    parameters: int
    """The number of values that were estimated."""
    loglik: float
    """The maximised log-likelihood of the data as recorded. It is NaN if there is no fit."""
    aic: float
    """Akaike's information criterion."""
    goal_value: float
    """The goal as this model estimates it."""
    reason: str | None
    """Why there is no fit, if there is none."""
    starts: str | None
    """If paths and processes are compared, whether the readings at time 0 were ``added`` here or ``left_out``."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelChecks(Result):
    """Separate fits, and tests of the model against them, from `Fit.checks`."""

    _record: Checks
    _fit: FitRecord
    _subject: StudyDescription
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """There are none: the fit has them."""
        return ()

    @reported
    def tests(self) -> ByName[RatioTestFacts]:
        """The tests that apply to this model, by name."""
        return ByName({test.name: RatioTestFacts.of(test) for test in self._record.tests})

    @reported
    def by_level(self) -> tuple[SeparateFitFacts, ...]:
        """The model without its stresses, fitted to each level and the whole baseline."""
        return tuple(map(self._separate_facts, self._record.by_level))

    @reported
    def by_condition(self) -> tuple[SeparateFitFacts, ...]:
        """In a destructive test, a location ``mu`` and a ``sigma`` for each time and level."""
        return tuple(map(self._separate_facts, self._record.by_condition))

    def _separate_facts(self, each: SeparateFit) -> SeparateFitFacts:
        place = {"time": each.time, **levels_by_name(self._subject.model, each.levels)}
        place |= {} if each.history is None else {"history": each.history}
        return SeparateFitFacts.of(each, place, estimates=estimates_of(each.estimates))

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(list(self.tests.values()))

    def _document(self) -> Document:
        return Document(
            title=f"{self._subject.title}: checks",
            answer=[
                check_summary.check_finding(self._subject, self._record),
                *check_summary.ratio_blocks(self._subject, self._record),
            ],
            sections=list(check_summary.separate_sections(self._subject, self._record)),
        )

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fit_pictures import fit_pictures

        pictures = fit_pictures(self._subject, self._fit, lambda: self._record)
        return [picture for picture in pictures if picture.kind in _CHECK_PICTURES]


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Result):
    """The same data under other models, from `Fit.compare`."""

    _candidates: tuple[Candidate, ...]
    _subject: StudyDescription
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """There are none: the fit has them."""
        return ()

    @reported
    def goal(self) -> GoalFacts:
        """The study's goal. It is empty if the study has none."""
        return GoalFacts.of(None, stated_goal(self._subject))

    @reported
    def models(self) -> tuple[CandidateFacts, ...]:
        """The models, from the least AIC up. Those that could not be fitted come last."""
        return tuple(map(CandidateFacts.of, self._candidates))

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.models)

    def _document(self) -> Document:
        answer = comparison_blocks(self._subject, self._candidates)
        what = "other models" if has_shapes(self._candidates) else "distributions and scales"
        return Document(title=f"{self._subject.title}: {what}", answer=answer)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.prediction_plots import draw_candidate_goals, draw_candidates

        caption = "How much worse than the best each model fits, and the goal that it gives."
        pictures = [Picture("aic", caption, partial(draw_candidates, self._subject, self._candidates))]
        if (goal := self._subject.goal) is not None:
            caption = f"Each model's estimate of the {self._subject.goal_name}, from the best fit down."
            caption += " An estimate alone does not demonstrate the requirement." * (goal.requirement is not None)
            pictures.append(Picture("goal", caption, partial(draw_candidate_goals, self._subject, self._candidates)))
        return pictures


Comparison = ModelComparison  # the first release's pickles look for it by this name
