"""A fleet's fit, and the forecast of its returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from relplan.analysis.fleet.fit import FittedFleet, in_weibull_terms
from relplan.analysis.fleet.forecast import ForecastRecord, Horizon
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.returns import RUNNING
from relplan.report import fleet_summary
from relplan.report.document import Appendix, Document, Picture
from relplan.report.study_description import title_of
from relplan.results.base import Result
from relplan.results.facts import ByName, reported
from relplan.results.fit_parts import IntervalFacts
from relplan.results.fleet_parts import (
    ComponentEstimateFacts,
    ComponentFacts,
    FleetDataFacts,
    GenerationModelFacts,
    HorizonFacts,
    ReturnCostFacts,
)
from relplan.results.frames import columns_of
from relplan.results.parts import EstimateFacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _FleetResult(Result):
    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one picture. It needs the ``report`` extra.

        Parameters
        ----------
        kind
            One of `plot_kinds`. By default, the first. ``"probability"`` stands for the first component's.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import relplan
        >>> relplan.example("fleet").fit().plot("probability.fan").figure.savefig("fan.png")
        """
        if kind == "probability":
            kind = next(each for each in self.plot_kinds if each.startswith("probability."))
        return super().plot(kind, ax)


@dataclass(frozen=True, eq=False, repr=False)
class FleetFit(_FleetResult):
    """Each component's life by generation, and the three generation models compared, from a fleet's `Study.fit`."""

    _record: FittedFleet
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the data and the fit."""
        return (*self._record.warnings, *self._record.interval_warnings())

    @reported
    def title(self) -> str:
        """The study's title."""
        return title_of(self._definition)

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._definition.table.time_unit

    @reported
    def generations(self) -> str:
        """The generation model that was fitted: ``"none"``, ``"location"`` or ``"location-and-scale"``."""
        return self._record.fleet.generations

    @reported
    def confidence(self) -> float:
        """The confidence level of the estimates' intervals."""
        return self._record.fleet.confidence

    @reported
    def quantile(self) -> float:
        """The fraction failed at the life by which generations are compared: 0.1, for B10, unless the study says."""
        return self._record.fleet.quantile

    @reported
    def loglik(self) -> float:
        """The maximised log-likelihood of the data as recorded."""
        return self._record.loglik

    @reported
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._record.own_comparison.aic

    @reported
    def components(self) -> ByName[ComponentFacts]:
        """Each component's generations, by the component's name."""
        return ByName(
            {
                component.name: ComponentFacts.of(
                    component,
                    in_weibull_terms(component, generations),
                    generations=tuple(each.label for each in generations),
                    units=tuple(each.units for each in generations),
                    returns=tuple(each.returns for each in generations),
                    mu=tuple(each.mu.value for each in generations),
                    sigma=tuple(each.sigma.value for each in generations),
                )
                for component, generations in self._record.by_component
            }
        )

    @reported
    def estimates(self) -> ByName[ComponentEstimateFacts]:
        """Each component's estimates with their intervals, by the component's name."""
        return ByName(
            {
                component.name: ComponentEstimateFacts.of(
                    mu=tuple(EstimateFacts.of(each.mu) for each in generations),
                    sigma=tuple(EstimateFacts.of(each.sigma) for each in generations),
                    derived=tuple(ByName({k: EstimateFacts.of(v) for k, v in each.derived.items()}) for each in goals),
                    goal=tuple(IntervalFacts.of(each.goal) for each in goals),
                    ratio=tuple(IntervalFacts.of(each.ratio) for each in goals),
                )
                for (component, generations), goals in zip(self._record.by_component, self._record.goals, strict=True)
            }
        )

    @reported
    def models(self) -> tuple[GenerationModelFacts, ...]:
        """The three generation models, each tested against the one before it."""
        return tuple(map(GenerationModelFacts.of, self._record.comparisons))

    @reported
    def data(self) -> FleetDataFacts:
        """The size of the fleet, and when its data end."""
        groups = self._record.groups
        units, running = int(groups.count.sum()), int(groups.count[groups.cause == RUNNING].sum())
        return FleetDataFacts.of(units=units, returns=units - running, running=running, as_of=self._record.returns.now)

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(
            [
                {"component": component.name, "generation": each.label, "units": each.units, "returns": each.returns}
                | {"mu": each.mu.value, "mu_se": each.mu.se, "sigma": each.sigma.value, "sigma_se": each.sigma.se}
                | _with_limits("goal", own.goal)
                | _with_limits("ratio", own.ratio)
                for (component, generations), goals in zip(self._record.by_component, self._record.goals, strict=True)
                for each, own in zip(generations, goals, strict=True)
            ]
        )

    def _document(self) -> Document:
        return fleet_summary.fit_document(self._definition, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fleet_plots import probability_pictures

        return probability_pictures(self._record, self._definition.table.time_unit)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[fleet_summary.assumptions(self._record.fleet)], study=self._definition.as_toml())


def _with_limits(name: str, estimate: GoalEstimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_lower": estimate.likelihood[0], f"{name}_upper": estimate.likelihood[1]}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(_FleetResult):
    """Returns among the units still running and any shipments, from now to each horizon, from `Study.forecast`."""

    _record: ForecastRecord
    _definition: Definition

    @property
    def fit(self) -> FleetFit:
        """The fit that the forecast rests on."""
        return FleetFit(self._record.fitted, self._definition)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the data, the fit and the forecast."""
        return (*self._record.fitted.warnings, *self._record.notices)

    @reported
    def title(self) -> str:
        """The study's title."""
        return self.fit.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self.fit.time_unit

    @reported
    def generations(self) -> str:
        """The generation model that was fitted: ``"none"``, ``"location"`` or ``"location-and-scale"``."""
        return self.fit.generations

    @reported
    def confidence(self) -> float:
        """The confidence level of both intervals."""
        return self._record.outlook.confidence

    @reported
    def warranty(self) -> float:
        """The age past which returns do not count. It is infinite if the study gives none."""
        return self._record.outlook.warranty

    @reported
    def at_risk(self) -> int:
        """The number of units that are running and under warranty."""
        return self._record.at_risk

    @reported
    def shipped(self) -> int:
        """The number of units in the shipments to come, which are not among `at_risk`."""
        return sum(each.units for each in self._record.outlook.shipments)

    @reported
    def horizons(self) -> tuple[HorizonFacts, ...]:
        """The forecast to each horizon."""
        return tuple(map(self._horizon_facts, self._record.horizons))

    @reported
    def seed(self) -> int:
        """The bootstrap's seed, which gives these same intervals again."""
        return self._record.seed

    @reported
    def resamples(self) -> int:
        """The number of the bootstrap's resamples."""
        return self._record.outlook.resamples

    @reported
    def failed(self) -> int:
        """The number of resamples whose refit found no estimate."""
        return self._record.failed

    @reported
    def loglik(self) -> float:
        """The fit's maximised log-likelihood."""
        return self.fit.loglik

    @reported
    def aic(self) -> float:
        """The fit's Akaike information criterion."""
        return self.fit.aic

    @reported
    def components(self) -> ByName[ComponentFacts]:
        """Each component's generations, by the component's name."""
        return self.fit.components

    @reported
    def models(self) -> tuple[GenerationModelFacts, ...]:
        """The three generation models, each tested against the one before it."""
        return self.fit.models

    @reported
    def data(self) -> FleetDataFacts:
        """The size of the fleet, and when its data end."""
        return self.fit.data

    def _horizon_facts(self, horizon: Horizon) -> HorizonFacts:
        names, observed = [component.name for component in self._record.fitted.fleet.components], horizon.observed
        limits, expected_cost = horizon.by_cause_calibrated, self._record.outlook.cost_of(horizon.by_cause)
        cost = ReturnCostFacts.of(expected=expected_cost, calibrated=horizon.cost_calibrated)
        return HorizonFacts.of(
            horizon,
            by_cause=ByName(zip(names, horizon.by_cause, strict=True)),
            by_cause_calibrated=None if limits is None else ByName(zip(names, limits, strict=True)),
            cost=None if expected_cost is None else cost,
            observed=None if observed is None else sum(observed),
            observed_by_cause=None if observed is None else ByName(zip(names, observed, strict=True)),
        )

    def _columns(self) -> Mapping[str, Any]:
        rows = []
        for each in self.horizons:
            row: dict[str, float | None] = {"horizon": each.horizon, "expected": each.expected}
            for key in ("calibrated", "plug_in"):
                row[f"{key}_lower"], row[f"{key}_upper"] = each[key] or (math.nan, math.nan)
            row |= {f"by_cause.{name}": expected for name, expected in each.by_cause.items()}
            for name, (lower, upper) in (each.by_cause_calibrated or {}).items():
                row |= {f"by_cause_lower.{name}": lower, f"by_cause_upper.{name}": upper}
            if each.cost:
                row["cost"] = each.cost.expected
                row["cost_lower"], row["cost_upper"] = each.cost.calibrated or (math.nan, math.nan)
            rows.append(row | ({"observed": each.observed} if self._record.fitted.returns.later else {}))
        return columns_of(rows)

    def _document(self) -> Document:
        return fleet_summary.forecast_document(self._definition, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fleet_plots import forecast_pictures

        return [*forecast_pictures(self._record, self._definition), *self.fit._pictures()]

    def _appendix(self) -> Appendix:
        section = fleet_summary.assumptions(
            self._record.fitted.fleet, *fleet_summary.forecast_assumptions(self._record)
        )
        plug_in = fleet_summary.plug_in_sections(self._record, self._definition.table.time_unit)
        return Appendix(sections=[*plug_in, section], study=self._definition.as_toml())
