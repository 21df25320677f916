"""A fleet's fit, and the forecast of its returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from relplan.analysis.fleet.fit import CONFIDENCE, FittedFleet
from relplan.analysis.fleet.forecast import ForecastRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.returns import RUNNING
from relplan.report import fleet_summary
from relplan.report.document import Appendix, Document, Picture
from relplan.report.study_description import title_of
from relplan.results.base import Facts, Result, columns_of, frozen

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _FleetResult(Result):
    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one of `plot_kinds` on `ax`, or on a new figure. "probability" stands for the first component's."""
        if kind == "probability":
            kind = next(each for each in self.plot_kinds if each.startswith("probability."))
        return super().plot(kind, ax)


@dataclass(frozen=True, eq=False, repr=False)
class FleetFit(_FleetResult):
    """Each component's life by generation, under the study's generation model, and the three models compared."""

    _record: FittedFleet
    _definition: Definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self._record.returns.source.warnings, *self._record.notices)

    @property
    def loglik(self) -> float:
        """Of the data as recorded."""
        return self._record.loglik

    @property
    def aic(self) -> float:
        return next(each.aic for each in self._record.comparisons if each.generations == self._record.fleet.generations)

    @property
    def components(self) -> Facts:
        """By name: `distribution`, and by generation `generations`, `units`, `returns`, `mu` and `sigma`."""
        return frozen(
            {
                component.name: {
                    "distribution": component.distribution,
                    "generations": [each.label for each in generations],
                    "units": [each.units for each in generations],
                    "returns": [each.returns for each in generations],
                    "mu": [each.mu.value for each in generations],
                    "sigma": [each.sigma.value for each in generations],
                }
                for component, generations in self._record.by_component
            }
        )

    @property
    def estimates(self) -> Facts:
        """By name, `mu` and `sigma`: for each generation, the `value`, `se`, and `lower` and `upper` Wald limits."""
        return frozen(
            {
                component.name: {key: [asdict(getattr(each, key)) for each in generations] for key in ("mu", "sigma")}
                for component, generations in self._record.by_component
            }
        )

    @property
    def models(self) -> tuple[Facts, ...]:
        """Each has `generations`, `loglik`, `parameters` and `aic`; and against the model before it, the likelihood
        ratio's `statistic`, `df` and `p_value`."""
        return frozen([{**each._asdict(), "p_value": each.p_value} for each in self._record.comparisons])

    @property
    def data(self) -> Facts:
        """The numbers of `units`, `returns` and units `running`, and `as_of`, the end of the data if it is known."""
        groups = self._record.groups
        units, running = int(groups.count.sum()), int(groups.count[groups.cause == RUNNING].sum())
        return Facts(units=units, returns=units - running, running=running, as_of=self._record.returns.now)

    def _facts(self) -> dict[str, Any]:
        table, keys = self._definition.table, ("loglik", "aic", "components", "estimates", "models", "data")
        return {
            "title": title_of(self._definition),
            "time_unit": table.time_unit,
            "generations": self._record.fleet.generations,
            "confidence": CONFIDENCE,
            **{key: getattr(self, key) for key in keys},
        }

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(
            [
                {"component": component.name, "generation": each.label, "units": each.units, "returns": each.returns}
                | {"mu": each.mu.value, "mu_se": each.mu.se, "sigma": each.sigma.value, "sigma_se": each.sigma.se}
                for component, generations in self._record.by_component
                for each in generations
            ]
        )

    def _document(self) -> Document:
        return fleet_summary.fit_document(self._definition, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fleet_plots import probability_pictures

        return probability_pictures(self._record, self._definition.table.time_unit)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[fleet_summary.assumptions(self._record)], study=self._definition.as_toml())


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(_FleetResult):
    """Returns among the units still running, from now to each horizon."""

    _record: ForecastRecord
    _definition: Definition

    @property
    def fit(self) -> FleetFit:
        """The fit that the forecast rests on."""
        return FleetFit(self._record.fitted, self._definition)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self.fit.warnings, *self._record.notices)

    @property
    def loglik(self) -> float:
        return self.fit.loglik

    @property
    def components(self) -> Facts:
        """Those of the fit."""
        return self.fit.components

    @property
    def horizons(self) -> tuple[Facts, ...]:
        """Each has `horizon`, `expected`, the `calibrated` and `plug_in` intervals, and `by_cause`. `observed` and
        `observed_by_cause` are None unless a back-test's data reach that far."""
        names = list(self.components)
        return frozen(
            [
                {
                    "horizon": each.horizon,
                    "expected": each.expected,
                    "calibrated": each.calibrated,
                    "plug_in": each.plug_in,
                    "by_cause": dict(zip(names, each.by_cause, strict=True)),
                    "observed": each.observed and sum(each.observed),
                    "observed_by_cause": each.observed and dict(zip(names, each.observed, strict=True)),
                }
                for each in self._record.horizons
            ]
        )

    def _facts(self) -> dict[str, Any]:
        record, fit = self._record, self.fit._facts()
        return {
            **{key: fit[key] for key in ("title", "time_unit", "generations")},
            "confidence": record.outlook.confidence,
            "warranty": record.outlook.warranty,
            "at_risk": record.at_risk,
            "horizons": self.horizons,
            "seed": record.seed,
            "resamples": record.outlook.resamples,
            "failed": record.failed,
            **{key: fit[key] for key in ("loglik", "aic", "components", "models", "data")},
        }

    def _columns(self) -> Mapping[str, Any]:
        rows = []
        for each in self.horizons:
            row = {"horizon": each.horizon, "expected": each.expected}
            for key in ("calibrated", "plug_in"):
                row[f"{key}_lower"], row[f"{key}_upper"] = each[key] or (math.nan, math.nan)
            row |= {f"by_cause.{name}": expected for name, expected in each.by_cause.items()}
            rows.append(row | ({"observed": each.observed} if self._record.fitted.returns.later else {}))
        return columns_of(rows)

    def _document(self) -> Document:
        return fleet_summary.forecast_document(self._definition, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fleet_plots import forecast_pictures

        return [*forecast_pictures(self._record, self._definition.table.time_unit), *self.fit._pictures()]

    def _appendix(self) -> Appendix:
        section = fleet_summary.assumptions(self._record.fitted, *fleet_summary.FORECAST_ASSUMPTIONS)
        return Appendix(sections=[section], study=self._definition.as_toml())
