"""A fitted model, and what follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from relplan.analysis.calibration import Calibrator
from relplan.analysis.checks.unused_columns import pooled_groups
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import meaning_warnings
from relplan.analysis.intervals.goal_surface import Calibrated, GoalEstimate
from relplan.analysis.levels import FactorFit, calibrated_levels, fit_levels, level_warnings
from relplan.analysis.modes import calibrated_if_cured, goals_if_cured
from relplan.analysis.predictions import with_mean_life
from relplan.analysis.shortfall import Shortfall, shortfall_of
from relplan.errors import InputError, NoAnswerError, Notice, suggestion
from relplan.files.study.definition import merged_tables
from relplan.files.study.rewriting import of_one_mode, with_estimates
from relplan.models.basis import basis_of
from relplan.models.modes import in_mode
from relplan.models.use_damage import UseDamage, use_damage
from relplan.report import fit_summary
from relplan.report.assumptions import assumptions
from relplan.report.document import Appendix, Block, Document, Picture, Section
from relplan.report.extrapolation_summary import extrapolation_answer, extrapolation_warnings
from relplan.report.fit_answer import fit_answer, fit_document, interval_sections
from relplan.report.level_summary import level_answer, level_sections
from relplan.report.mode_summary import mode_answer, mode_section
from relplan.report.table_summary import table_sections
from relplan.report.use_summary import use_pictures, use_sections
from relplan.results.base import Result
from relplan.results.demonstration_parts import VerdictFacts
from relplan.results.facts import ByName, reported
from relplan.results.fit_checks import Checker
from relplan.results.fit_parts import (
    CovarianceFacts,
    DataFacts,
    FactorFacts,
    FittedGoalFacts,
    ModeFacts,
    ShortfallFacts,
    calibrated_keys,
    factor_facts,
    interval_facts,
)
from relplan.results.fit_predictions import Predictor
from relplan.results.fit_table import Tabulator
from relplan.results.frames import columns_of
from relplan.results.later import Later
from relplan.results.parts import Estimates, estimates_of, stated_goal
from relplan.results.posterior_parts import PosteriorFacts
from relplan.results.use_parts import UseFacts, use_facts
from relplan.wording import with_noun

if TYPE_CHECKING:
    from relplan.analysis.intervals.wald import Estimate
    from relplan.analysis.posterior.record import PosteriorRecord
    from relplan.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Predictor, Tabulator, Checker, Result):
    """A fitted model, from `Study.fit`: by maximum likelihood, and with a `posterior` if the study asks for one."""

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study, the data and the fit. The first use makes the model's checks, which refit."""
        given = (*self._definition.warnings, *self._record.observations.source.warnings)
        return tuple(dict.fromkeys([*given, *self._fit_warnings()]))

    def _fit_warnings(self) -> Iterator[Notice]:
        record = self._record
        yield from record.notices
        yield from self._calibrator.cautions(record.goal.goal, record.model) if record.goal else ()
        yield from (*self._meaning_warnings(), *pooled_groups(record), *self._unused_prior())
        for name, mode in self._mode_fits.items():
            yield from (Notice(each.code, f"{with_noun('Mode', name)}: {each.message}") for each in mode._misfits())
        yield from (*self._misfits(), *level_warnings(record, self._factor_fits))

    def _meaning_warnings(self) -> tuple[Notice, ...]:
        return (*meaning_warnings(self._record), *extrapolation_warnings(self._subject, self._extrapolation))

    def _unused_prior(self) -> Iterator[Notice]:
        if self._definition.table.prior is not None and self._record.model.prior is None:
            message = (
                'The fit is by maximum likelihood, and ignores [prior]. To use it, add inference = "bayes" to [model].'
            )
            yield Notice("prior_unused", message)

    @reported
    def title(self) -> str:
        """The study's title."""
        return self._subject.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._subject.time_unit

    @reported
    def confidence(self) -> float:
        """The confidence level of every interval and bound."""
        return self._record.confidence

    @reported
    def estimates(self) -> Estimates:
        """The model's values, nested like ``[values]``. They are of each factor's first level. See also `modes`."""
        return _own_estimates(self._record)

    @reported
    def competing(self) -> Estimates | None:
        """The estimates for the competing mode, if it was fitted."""
        other = self._record.competing
        return None if other is None else _own_estimates(other)

    @reported
    def derived(self) -> Estimates:
        """The estimates in other terms: an activation energy, a Weibull shape, a characteristic life, a mean life."""
        return estimates_of(self._derived)

    @cached_property
    def _derived(self) -> Mapping[str, Estimate]:
        return with_mean_life(self._record)

    @reported
    def loglik(self) -> float:
        """The maximised log-likelihood of the data as recorded."""
        return self._record.loglik

    @reported
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self._record.n_parameters - self.loglik)

    @reported
    def goal(self) -> FittedGoalFacts | None:
        """The goal's estimate and intervals. It is None if the study has no goal."""
        goal = self._record.goal
        if goal is None:
            return None
        stated = stated_goal(self._subject)
        if goal.bound_levels is not None:
            pairs = zip(self._record.model.factors, goal.bound_levels, strict=True)
            stated["bound_levels"] = ByName({factor.name: factor.levels[index] for factor, index in pairs})
        later = calibrated_keys(goal, lambda: self._calibrated_goal)
        if goal.demonstrated and "_calibration" not in vars(self):
            later["demonstrated"] = Later(self._calibrator.verdict)
        return FittedGoalFacts.of(goal, stated, open=goal.is_open, **later)

    @cached_property
    def _calibrator(self) -> Calibrator:
        return Calibrator(self._record)

    @cached_property
    def _calibration(self) -> Calibrated | None:
        return goal.calibrated if (goal := self._calibrator.goal()) else None

    @property
    def _calibrated_goal(self) -> GoalEstimate | None:
        return self._record.goal and self._record.goal.with_calibrated(self._calibration)

    @cached_property
    def _shortfall(self) -> Shortfall | None:
        has_requirement = self._record.goal is not None and self._record.goal.demonstrated is not None
        return shortfall_of(self._record, self._calibrated_goal, self._calibrator) if has_requirement else None

    @reported
    def shortfall(self) -> ShortfallFacts | None:
        """What it would take to demonstrate the requirement. It is None if that is demonstrated, or there is none."""
        return None if self._shortfall is None else ShortfallFacts.of(self._shortfall)

    @cached_property
    def _calibrated_factors(self) -> tuple[FactorFit, ...]:
        return calibrated_levels(self._record, self._factor_fits, self._calibrator)

    @cached_property
    def _calibrated_alone(self) -> Mapping[str, GoalEstimate]:
        return {name: goal for name, own in self._calibrator.modes.items() if (goal := own.goal())}

    @cached_property
    def _calibrated_if_cured(self) -> Mapping[str, GoalEstimate]:
        return calibrated_if_cured(self._record, self._goals_if_cured, self._calibrator)

    @cached_property
    def _use_damage(self) -> UseDamage | None:
        goal = self._record.goal
        return use_damage(self._record.model, goal.goal.time_in_use(goal.value) if goal else None)

    @reported
    def use(self) -> UseFacts | None:
        """Where the damage is done, at the estimates, if use is a history or a duty cycle."""
        return use_facts(self._record.model, self._use_damage)

    @cached_property
    def _factor_fits(self) -> tuple[FactorFit, ...]:
        return fit_levels(self._record)

    @reported
    def factors(self) -> ByName[FactorFacts]:
        """Each factor's levels and test, by its name. The first use finds the likelihood intervals of every level."""

        def facts(index: int, factor: FactorFit) -> FactorFacts:
            return factor_facts(factor, lambda: self._calibrated_factors[index])

        return ByName({factor.name: facts(index, factor) for index, factor in enumerate(self._factor_fits)})

    @cached_property
    def _goals_if_cured(self) -> Mapping[str, GoalEstimate]:
        return goals_if_cured(self._record)

    @reported
    def modes(self) -> ByName[ModeFacts]:
        """Each failure mode's fit, by its name."""
        return ByName({name: self._mode_facts(index, name) for index, name in enumerate(self._definition.table.modes)})

    def _mode_facts(self, index: int, name: str) -> ModeFacts:
        data, own = self._record.observations, self._record.modes.get(name)
        return ModeFacts.of(
            failures=float(data.count[data.cause == index].sum()),
            estimates=_own_estimates(own) if own else estimates_of({}),
            derived=estimates_of(with_mean_life(own) if own else {}),
            loglik=own.loglik if own else math.nan,
            goal=interval_facts(own.goal if own else None, lambda: self._calibrated_alone[name]),
            goal_if_cured=interval_facts(self._goals_if_cured.get(name), lambda: self._calibrated_if_cured[name]),
        )

    @cached_property
    def _mode_fits(self) -> dict[str, Fit]:
        definition, model = self._definition, self._record.model
        # The level that is the worst for the first failure need not be the worst for a mode, which stays at it.
        factors = tuple(replace(factor, seeks_worst=False) for factor in model.factors)
        return {
            name: Fit(
                own.changed(model=own.model.with_factors(factors)),
                of_one_mode(definition, model, name),
            )
            for name, own in self._record.modes.items()
        }

    def _fit_of_mode(self, name: str) -> Fit | None:
        return self._mode_fits.get(name)

    def mode(self, name: str) -> Fit:
        """Give one failure mode's own fit, for its predictions, checks, residuals and plots.

        Parameters
        ----------
        name
            The mode's name in the study.

        Returns
        -------
        Fit
            The fit of that mode alone, which a failure by any other mode censors.

        Examples
        --------
        >>> import relplan
        >>> model = {"kind": "life", "distribution": "weibull"}
        >>> study = {"format": 1, "time_unit": "hours", "model": model, "modes": {"wear": {}, "crack": {}}}
        >>> data = {"time": [95, 160, 240, 20, 45, 270], "cause": ["wear"] * 3 + ["crack"] * 3}
        >>> round(relplan.Study.from_dict(study).fit(data).mode("wear").quantile(0.5).value)
        202
        """
        names = self._definition.table.modes
        if found := self._fit_of_mode(name):
            return found
        if name in names:
            raise NoAnswerError(f"{with_noun('Mode', name)} has no estimate.", "The fit's warnings say why.")
        cure = suggestion(str(name), names) if names else "Add [modes.NAME] to the study."
        raise InputError(f"the study has no failure mode {name!r}.", cure, place="name")

    @reported
    def demonstration(self) -> VerdictFacts | None:
        """The pass rule and how the data met it, if they are of a demonstration. It then gives the goal's verdict."""
        return None

    @reported
    def posterior(self) -> PosteriorFacts | None:
        """What the prior and the data say together, under ``inference = "bayes"``. Otherwise it is None.

        The other attributes are by maximum likelihood even then, and are NaN where that has no estimate.
        """
        return None

    @reported
    def covariance(self) -> CovarianceFacts:
        """The covariance of the estimates."""
        matrix = tuple(map(tuple, self._record.covariance.tolist()))
        model = self._record.model
        values = tuple(model.values.get(name, math.nan) for name in model.free)
        return CovarianceFacts.of(names=model.free, centre=values, matrix=matrix)

    @reported
    def basis(self) -> ByName[str]:
        """The settings that give the values their meaning. A study that takes this fit as its prior checks them."""
        return ByName(basis_of(self._record.model, self._definition.table.time_unit))

    @reported
    def assumed(self) -> tuple[str, ...]:
        """What `relplan.fit` assumed about a table that came with no study, in sentences. Otherwise it is empty."""
        return self._definition.assumed

    @reported
    def data(self) -> DataFacts:
        """What was read, and how."""
        data = self._record.observations
        counts = {status.name.lower(): count for status, count in fit_summary.status_counts(data).items()}
        columns = ByName(data.source.columns)
        return DataFacts.of(
            data.source, source=data.source.name, columns=columns, rows=self._rows, statuses=ByName(counts)
        )

    def to_study(self, **tables: Any) -> Study:
        """Make the next study, with the estimates (or a posterior's centre) as its planning values, and no ``[data]``.

        Parameters
        ----------
        **tables
            Changes to the study's tables, as in `Study.replace`.

        Returns
        -------
        Study

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data)
        >>> fit.to_study(test={"units": 120}).to_dict()["values"]["sigma"] == fit.estimates.sigma.value
        True
        """
        from relplan.study import Study

        found = self._best_fit()
        if found.flat is not None or len(found.modes) < len(self._definition.table.modes):
            raise NoAnswerError("A level or a mode has no estimate to plan with.", "The fit's warnings say which.")
        mapping = with_estimates(self._definition, found.model)
        return Study(self._definition.changed_to(merged_tables(mapping, tables)))

    def _columns(self) -> Mapping[str, Any]:
        named = named_estimates(self._record)
        return columns_of([{"name": name, **asdict(estimate)} for name, estimate in named.items()])

    def _document(self) -> Document:
        subject, factors = self._subject, self._calibrated_factors
        record = self._record.changed(goal=self._calibrated_goal)
        answer = [*self._opening(record), *level_answer(subject, factors)]
        answer += extrapolation_answer(subject, self._extrapolation)
        sections = [*fit_summary.estimate_sections(subject, record)]
        sections += table_sections(subject, record, self._table, self._asked)
        sections += [Section("Assumed", self.assumed, first_page=True)] if self.assumed else []
        if record.modes:
            answer += mode_answer(subject, record, self._calibrated_if_cured)
            failures = {name: mode.failures for name, mode in self.modes.items()}
            sections.append(mode_section(subject, record, failures, self._calibrated_alone, self._calibrated_if_cured))
        sections += level_sections(subject, record, factors)
        sections += use_sections(subject, self._use_damage)
        sections += (fit_summary.data_section(subject, record), *self._for_each_mode(Fit._test_sections))
        return fit_document(subject, answer, sections, self.warnings)

    def _opening(self, record: FitRecord) -> list[Block]:
        """`record` has the calibrated goal."""
        return fit_answer(self._subject, record, self._shortfall, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fit_pictures import fit_pictures

        later = (
            lambda: self._check_record,
            lambda: self._calibrated_factors,
            lambda: (self._calibrated_goal, self._calibrated_if_cured),
        )
        return [*fit_pictures(self._subject, self._record, *later), *use_pictures(self._subject, self._use_damage)]

    def _appendix(self) -> Appendix:
        sections = [*interval_sections(self._subject, self._calibrated_goal), *self._for_each_mode(Fit._check_sections)]
        sections.append(assumptions(self._subject, show_values=False))
        return Appendix(sections=sections, study=self._definition.as_toml())

    def _for_each_mode(self, sections_of: Callable[[Fit], Iterator[Section]]) -> Iterator[Section]:
        """Its own sections or, since each failure mode is checked alone, those of each mode."""
        if not self._record.modes and self._record.has_estimates:
            yield from sections_of(self)
        for name, mode in self._mode_fits.items():
            yield from (
                Section(f"{each.heading}: {with_noun('mode', name)}", each.blocks) for each in sections_of(mode)
            )


def _own_estimates(record: FitRecord) -> Estimates:
    return estimates_of({name: each for name, each in record.estimates.items() if name not in record.model.differences})


def named_estimates(record: FitRecord | PosteriorRecord) -> dict[str, Estimate]:
    """Every value, of every mode, by its dotted name."""
    named = {**record.estimates, **record.derived}
    for mode, own in record.modes.items():
        named |= {in_mode(mode, name): each for name, each in {**own.estimates, **own.derived}.items()}
    if record.competing is not None:
        named |= {f"competing.{name}": each for name, each in record.competing.estimates.items()}
    return named
