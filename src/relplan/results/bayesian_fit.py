"""A fit that has a posterior."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from relplan.analysis.calibration import Calibrator
from relplan.analysis.checks.likelihood_ratio import RatioTest
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.analysis.levels import FactorFit, LevelFit, fit_levels
from relplan.analysis.life_table import LifeTable, blank_table, life_table
from relplan.analysis.modes import goals_if_cured
from relplan.analysis.posterior.centre import sample_posterior
from relplan.analysis.posterior.likeliest import data_warnings, is_blank, likeliest_fit, said_of_likelihood
from relplan.analysis.posterior.record import LevelPosterior, PosteriorRecord
from relplan.analysis.posterior.shortfall import posterior_shortfall
from relplan.analysis.posterior.summary import summarised
from relplan.analysis.posterior.table import posterior_table
from relplan.analysis.shortfall import Shortfall
from relplan.errors import NoAnswerError, Notice
from relplan.files.study.definition import Definition
from relplan.files.study.rewriting import of_one_mode
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.use_damage import UseDamage, use_damage
from relplan.report import fit_summary, posterior_summary
from relplan.report.assumptions import assumptions
from relplan.report.document import Appendix, Document, Picture
from relplan.report.extrapolation_summary import extrapolation_answer, extrapolation_warnings
from relplan.report.fit_answer import fit_document
from relplan.report.mode_summary import mode_answer
from relplan.report.shortfall_summary import what_is_needed
from relplan.report.study_description import StudyDescription
from relplan.report.table_summary import table_sections
from relplan.report.use_summary import use_pictures, use_sections
from relplan.results import posterior_prediction
from relplan.results.facts import reported
from relplan.results.fit import Fit, named_estimates
from relplan.results.fit_checks import extrapolation_of
from relplan.results.fit_table import with_cautions
from relplan.results.later import Later
from relplan.results.posterior_parts import PosteriorFacts, posterior_facts
from relplan.results.predicting import Question
from relplan.results.prediction import Prediction
from relplan.results.table_parts import table_facts


def fit_posterior(definition: Definition, model: Model, observations: Observations) -> BayesianFit:
    """`model` is the study's, with the levels that its factors have in the data."""
    sampled = sample_posterior(model, definition.goal, observations)
    likeliest = likeliest_fit(model, sampled.centre)
    found = BayesianFit(likeliest, definition, summarised(sampled, likeliest if likeliest.has_estimates else None))
    vars(found)["_centre"] = sampled.centre
    return found


@dataclass(frozen=True, eq=False, repr=False)
class BayesianFit(Fit):
    """A `Fit` that leads with its `posterior`. Its record is that of maximum likelihood, which may be blank."""

    _posterior: PosteriorRecord

    @cached_property
    def _centre(self) -> FitRecord:
        """The record that has the draws. A stored fit draws them again, from the same seed."""
        data = self._record.observations
        return sample_posterior(self._definition.model_for(data.factor_levels), self._definition.goal, data).centre

    @property
    def _posterior_subject(self) -> StudyDescription:
        return replace(self._subject, model=self._posterior.model)

    @reported
    def posterior(self) -> PosteriorFacts:
        """What the prior and the data say together."""
        table = Later(lambda: table_facts(self._posterior_table, self._posterior.model, self._asked))
        return posterior_facts(self._posterior, table, self._to_arviz)

    @cached_property
    def _posterior_table(self) -> LifeTable:
        table = posterior_table(self._centre, self._posterior.goal, self._asked)
        return with_cautions(table, self._definition, self._centre, self._asked)

    @cached_property
    def _table(self) -> LifeTable:
        """It has the rows of the posterior's."""
        if is_blank(self._record):
            return blank_table(self._posterior_table)
        times = tuple(row.goal.asked["time"] for row in self._posterior_table.times)
        return life_table(self._record, replace(self._asked, times=times))

    def _to_arviz(self) -> Any:
        from relplan.results.arviz_export import as_arviz

        return as_arviz(self._centre, self._posterior.ess)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study, the data and the posterior, and then those of maximum likelihood."""
        given = (*self._definition.warnings, *self._record.observations.source.warnings)
        own = [
            *self._posterior.notices,
            *extrapolation_warnings(self._posterior_subject, extrapolation_of(self._centre)),
        ]
        own += data_warnings(self._centre) if is_blank(self._record) else ()
        own += earlier.if_counted_twice(self._record.loglik) if (earlier := self._definition.earlier_fit) else ()
        said = {notice.code for notice in own}
        others = (said_of_likelihood(notice) for notice in self._fit_warnings() if notice.code not in said)
        return tuple(dict.fromkeys([*given, *own, *others]))

    @cached_property
    def _shortfall(self) -> Shortfall | None:
        data = self._record.observations
        return posterior_shortfall(self._definition.model_for(data.factor_levels), self._posterior.goal, data)

    def _meaning_warnings(self) -> tuple[Notice, ...]:
        """The posterior has its own."""
        return ()

    @cached_property
    def _calibrator(self) -> Calibrator:
        return Calibrator(self._record, is_off=is_blank(self._record))

    @cached_property
    def _factor_fits(self) -> tuple[FactorFit, ...]:
        if self._record.has_estimates:
            return fit_levels(self._record)
        test = RatioTest(name="factor", reason="there is no maximum-likelihood estimate")
        return tuple(
            FactorFit(name=name, levels=tuple(map(_blank_level, levels)), test=test)
            for name, levels in self._posterior.factors.items()
        )

    @cached_property
    def _goals_if_cured(self) -> Mapping[str, GoalEstimate]:
        return goals_if_cured(self._record) if self._record.has_estimates else {}

    @cached_property
    def _use_damage(self) -> UseDamage | None:
        return None if is_blank(self._record) else super()._use_damage

    @cached_property
    def _posterior_damage(self) -> UseDamage | None:
        goal = self._posterior.goal
        time = goal.goal.time_in_use(goal.as_estimate().value) if goal else None
        return use_damage(self._posterior.model, time)

    def _fit_of_mode(self, name: str) -> Fit | None:
        if name not in self._posterior.modes:
            return None
        own, definition = self._centre.modes[name], of_one_mode(self._definition, self._centre.model, name)
        return fit_posterior(definition, definition.model_for(own.observations.factor_levels), own.observations)

    def _best_fit(self) -> FitRecord:
        return self._centre

    def _require_likelihood(self, call: str) -> None:
        super()._require_likelihood(call)
        if is_blank(self._record):
            cause = f"{call}() refits by maximum likelihood, which has no estimate for these data."
            raise NoAnswerError(cause, "Look at residuals() and the plots, which are of the posterior.")

    def _answer(self, question: Question, likelihood: bool) -> Prediction:
        return posterior_prediction.predict_goal(self._definition, self._centre, self._record, question, likelihood)

    def _answer_acceleration(self, question: Question) -> Prediction:
        return posterior_prediction.predict_acceleration(self._definition, self._centre, self._record, question)

    def _columns(self) -> Mapping[str, Any]:
        own, alone = named_estimates(self._posterior), named_estimates(self._record)
        blank = Estimate(value=math.nan)
        columns: dict[str, Any] = {"name": list(own)}
        for key, field in (("posterior_median", "value"), ("posterior_lower", "lower"), ("posterior_upper", "upper")):
            columns[key] = [getattr(each, field) for each in own.values()]
        return columns | {field: [getattr(alone.get(name, blank), field) for name in own] for field in vars(blank)}

    def _document(self) -> Document:
        subject, found = self._posterior_subject, self._posterior
        needed = list(what_is_needed(subject, self._centre, self._shortfall))
        answer = posterior_summary.posterior_answer(subject, found, self._record, needed, self.warnings)
        answer += extrapolation_answer(subject, extrapolation_of(self._centre))
        if found.modes:
            answer += mode_answer(subject, self._centre, {})
        sections = [
            *posterior_summary.posterior_sections(subject, found, self._record),
            *table_sections(subject, self._centre, self._posterior_table, self._asked),
            *use_sections(subject, self._posterior_damage),
            fit_summary.data_section(subject, self._centre),
            *self._for_each_mode(Fit._test_sections),
        ]
        return fit_document(subject, answer, sections, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.posterior_plots import posterior_pictures

        subject = self._posterior_subject
        pictures = posterior_pictures(subject, self._centre, self._posterior, self._record, lambda: self._check_record)
        return [*pictures, *use_pictures(subject, self._posterior_damage)]

    def _appendix(self) -> Appendix:
        sections = [*self._for_each_mode(Fit._check_sections), assumptions(self._posterior_subject, show_values=False)]
        return Appendix(sections=sections, study=self._definition.as_toml())


def _blank_level(level: LevelPosterior) -> LevelFit:
    values, blank = level.values, Estimate(value=math.nan)
    return replace(
        values,
        estimates=dict.fromkeys(values.estimates, blank),
        derived=dict.fromkeys(values.derived, blank),
        goal=GoalEstimate(goal=level.goal.goal) if level.goal else None,
        ratio=GoalEstimate(goal=level.ratio.goal) if level.ratio else None,
    )
