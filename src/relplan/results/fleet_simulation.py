"""How the three generation models forecast in simulated fleets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relplan.analysis.fleet.simulate import FleetSimulationRecord, ModelErrors
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report import fleet_simulation
from relplan.report.document import Appendix, Document, Picture
from relplan.report.fleet_summary import assumptions
from relplan.report.study_description import title_of
from relplan.results.base import Result
from relplan.results.facts import ByName, Facts, reported
from relplan.results.frames import columns_of


class TrueLifeFacts(Facts):
    """The life from which one component was drawn. Each tuple has an entry for each generation, the oldest first."""

    distribution: str
    """The distribution of its life, as the study names it."""
    generations: tuple[str, ...]
    """The generations' labels."""
    mu: tuple[float, ...]
    """The location of log life. It is infinite for a component that never fails."""
    sigma: tuple[float, ...]
    """The scale of log life."""


class ForecastErrorFacts(Facts):
    """How a model's expected returns to one horizon miss the true expected returns."""

    horizon: float
    """The time from now."""
    expected: float
    """The true expected returns, on average over the trials."""
    bias: float
    """The mean of the errors."""
    sd: float
    """Their standard deviation."""
    rmse: float
    """Their root mean square."""
    relative_mse: float
    """Their mean square, over that under ``"location"``."""


class SimulatedModelFacts(Facts):
    """One generation model, fitted to every simulated fleet."""

    generations: str
    """``"none"``, ``"location"`` or ``"location-and-scale"``."""
    failed: int
    """The number of trials in which it had no estimate."""
    lowest_aic: float
    """The share of the trials in which AIC preferred it."""
    horizons: tuple[ForecastErrorFacts, ...]
    """Its errors at each horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class FleetSimulation(Result):
    """The forecasts of the three generation models in simulated fleets, from a fleet's `Study.simulate`.

    All figures but the counts of failed trials describe those in which every model had an estimate.
    """

    _record: FleetSimulationRecord
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the trials, and about any data that gave the truth."""
        return self._record.notices

    @reported
    def title(self) -> str:
        """The study's title."""
        return title_of(self._definition)

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._definition.table.time_unit

    @reported
    def trials(self) -> int:
        """The number of fleets that were drawn."""
        return self._record.trials

    @reported
    def seed(self) -> int:
        """The seed, which gives these same fleets again."""
        return self._record.seed

    @reported
    def failed(self) -> int:
        """The number of trials in which some model had no estimate."""
        return self._record.failed

    @reported
    def units(self) -> int:
        """The number of units in each fleet."""
        return self._record.units

    @reported
    def returns(self) -> float:
        """The mean number of them that had been returned by now."""
        return self._record.returns

    @reported
    def pooled(self) -> float:
        """The share of the trials in which a generation had no failures, and was pooled."""
        return self._record.pooled

    @reported
    def components(self) -> ByName[TrueLifeFacts]:
        """The true lives, by the component's name."""
        record = self._record
        return ByName(
            {
                component.name: TrueLifeFacts.of(
                    component, generations=labels, mu=tuple(life.mu.tolist()), sigma=tuple(life.sigma.tolist())
                )
                for component, labels, life in zip(
                    record.fleet.components, record.generation_labels, record.truth, strict=True
                )
            }
        )

    @reported
    def models(self) -> tuple[SimulatedModelFacts, ...]:
        """The three generation models, the simplest first."""
        return tuple(SimulatedModelFacts.of(each, horizons=self._errors(each)) for each in self._record.models)

    def _errors(self, model: ModelErrors) -> tuple[ForecastErrorFacts, ...]:
        record = self._record
        return tuple(
            ForecastErrorFacts.of(
                horizon=float(record.times[place]),
                expected=float(record.expected[place]),
                bias=float(model.bias[place]),
                sd=float(model.sd[place]),
                rmse=math.sqrt(model.mse[place]),
                relative_mse=float(record.relative_mse(model)[place]),
            )
            for place in record.at_horizons
        )

    def _columns(self) -> Mapping[str, Any]:
        return columns_of([{"generations": each.generations, **own} for each in self.models for own in each.horizons])

    def _document(self) -> Document:
        return fleet_simulation.simulation_document(self._definition, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        return fleet_simulation.simulation_pictures(self._record, self.time_unit)

    def _appendix(self) -> Appendix:
        section = assumptions(self._record.fleet, *fleet_simulation.ASSUMPTIONS)
        return Appendix(sections=[section], study=self._definition.as_toml())
