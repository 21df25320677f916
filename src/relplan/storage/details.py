"""The `details` of a record: the numbers and the data from which a result is made again.

A model is stored as its values and its direction, and a goal as its keys in [goal]; the rest of each comes from the
study. Nothing is stored in a fitter's working parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from relplan.analysis.calibration import Calibrator
from relplan.analysis.checks.groups import with_own_locations, with_own_speeds
from relplan.analysis.checks.ratio_tests import Checks, SeparateFit
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fleet.fit import FittedFleet
from relplan.analysis.fleet.forecast import ForecastRecord
from relplan.analysis.fleet.goals import GenerationGoal
from relplan.analysis.intervals.goal_surface import Calibrated, GoalEstimate
from relplan.analysis.levels import FactorFit
from relplan.analysis.life_table import LifeTable
from relplan.analysis.thermal.rating import Likelihood, oven_model
from relplan.arrays import Floats
from relplan.design.records import Surface
from relplan.design.task import Task
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.exposure.histories import History
from relplan.models.factors import Factor
from relplan.models.goals.catalogue import GOALS, ThermalIndexGoal
from relplan.models.goals.goal import Goal
from relplan.models.goals.ratio import Ratio
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, of_mode
from relplan.models.observations import Observations
from relplan.models.scenarios import Scenario
from relplan.plans.conditions import Condition
from relplan.results.base import Result
from relplan.results.bayesian_fit import BayesianFit
from relplan.results.checks import ModelChecks, ModelComparison
from relplan.results.demonstration import Demonstration
from relplan.results.fit import Fit
from relplan.results.fits import Fits
from relplan.results.fleet import FleetFit, Forecast
from relplan.results.fleet_simulation import FleetSimulation
from relplan.results.judged_fit import JudgedFit
from relplan.results.plan import Plan
from relplan.results.plans import Plans
from relplan.results.posterior_prediction import PosteriorPrediction
from relplan.results.prediction import Prediction
from relplan.results.simulation import Simulation
from relplan.results.simulations import Simulations
from relplan.results.thermal import ThermalIndex
from relplan.results.what_if import Sensitivity, Tradeoff
from relplan.storage.fields import FieldReader, FieldWriter, StorageLayout
from relplan.storage.surfaces import RestoredSurface, SurfaceNumbers, numbers_of

RESULT_CLASSES: dict[str, type[Result]] = {
    "plans": Plans,
    "plan": Plan,
    "tradeoff": Tradeoff,
    "sensitivity": Sensitivity,
    "simulation": Simulation,
    "simulations": Simulations,
    "judged_fit": JudgedFit,  # a class stands ahead of the one that it extends
    "bayesian_fit": BayesianFit,
    "fit": Fit,
    "fits": Fits,
    "posterior_prediction": PosteriorPrediction,
    "prediction": Prediction,
    "model_checks": ModelChecks,
    "model_comparison": ModelComparison,
    "thermal_index": ThermalIndex,
    "demonstration": Demonstration,
    "fleet_fit": FleetFit,
    "forecast": Forecast,
    "fleet_simulation": FleetSimulation,
}
_Warnings = tuple[Notice, ...]
LAYOUT = StorageLayout(
    left_out={
        **dict.fromkeys(RESULT_CLASSES.values(), ("_definition", "_task", "_rehearsed")),
        **dict.fromkeys((Prediction, PosteriorPrediction), ("_definition", "_fit")),
        FitRecord: ("reached", "draws"),
        SeparateFit: ("model", "peak"),
        ForecastRecord: ("resampling",),
    },
    cached={
        Fit: {
            "warnings": _Warnings,
            "_check_record": Checks,
            "_table": LifeTable,
            "_factor_fits": tuple[FactorFit, ...],
            "_goals_if_cured": Mapping[str, GoalEstimate],
            "_calibration": Calibrated | None,
            "_calibrated_factors": tuple[FactorFit, ...],
            "_calibrated_alone": Mapping[str, GoalEstimate],
            "_calibrated_if_cured": Mapping[str, GoalEstimate],
        },
        BayesianFit: {"_posterior_table": LifeTable},
        Prediction: {"_calibrated": tuple[GoalEstimate, ...]},
        Likelihood: {"calibrated_index": GoalEstimate},
        Fits: {"warnings": _Warnings},
        Tradeoff: {"warnings": _Warnings},
        Sensitivity: {"warnings": _Warnings},
        FittedFleet: {"goals": tuple[tuple[GenerationGoal, ...], ...]},
        ForecastRecord: {"age_reached": float, "band": tuple[Floats, Floats] | None},
    },
)


@dataclass(frozen=True, kw_only=True)
class ModelValues:
    values: Mapping[str, float]
    direction: int | None = None
    competing: "ModelValues | None" = None
    factors: tuple[Factor, ...] = ()  # whose levels may have come from the data
    known: tuple[str, ...] | None = None  # a demonstration holds more than its study does

    def applied_to(self, model: Model) -> Model:
        model = model.with_factors(self.factors) if self.factors else model
        if isinstance(model, ModelWithModes):  # a fit leaves out a mode that has no estimate
            model = model.with_modes({name: own for name, own in model.modes.items() if of_mode(name, self.values)})
        if set(self.values) - set(model.names):
            raise ValueError("The values are not those of the study's model.")
        competing = self.competing.applied_to(model.competing) if self.competing and model.competing else None
        known = model.known if self.known is None else frozenset(self.known)
        return replace(model, values=self.values, known=known, direction=self.direction, competing=competing)


def _values_of(model: Model) -> ModelValues:
    competing = None if model.competing is None else _values_of(model.competing)
    known = tuple(sorted(model.known))
    return ModelValues(
        values=model.values, direction=model.direction, competing=competing, factors=model.factors, known=known
    )


def written_details(cls: type[Result], attributes: Mapping[str, Any], task: Task | None) -> dict[str, Any]:
    """`attributes` are those of a result of the class `cls`, and `task` is the one that its plans were found for."""

    def surface(value: Any) -> Any:
        return None if task is None else writer.write(SurfaceNumbers, numbers_of(value, task))

    def model(value: Model) -> Any:
        return writer.write(ModelValues, _values_of(value))

    writer = FieldWriter(LAYOUT, {Model: model, Goal: _goal_keys, ThermalIndexGoal: _goal_keys, Surface: surface})
    details = writer.write_fields(cls, attributes)
    if "_definition" in attributes:
        details["study_warnings"] = writer.write(_Warnings, attributes["_definition"].warnings)
    if task is not None:
        details["first_stage"] = writer.write(tuple[Condition, ...], task.held)
        if task.held and task.model.prior is not None:  # draws from a posterior do not follow from the study
            details["scenarios"] = writer.write(tuple[Scenario, ...], task.scenarios)
    return details


def read_details(cls: type[Result], details: dict[str, Any], definition: Definition | None) -> Result:
    given: dict[str, Any] = {}
    reader = _reader(definition.model if definition else None)
    if definition is not None:
        definition = replace(definition, warnings=reader.read(_Warnings, details["study_warnings"]))
        given["_definition"] = definition
    if issubclass(cls, Plan | Plans) and "first_stage" not in details:  # demonstrations alone
        given["_task"] = None
    elif definition is not None and issubclass(cls, Plan | Plans):
        held = reader.read(tuple[Condition, ...], details["first_stage"])
        model, goal = reader.read(Model, details["planning"]["model"]), _goal(details["planning"]["goal"])
        scenarios = reader.read(tuple[Scenario, ...], details.get("scenarios", []))
        task = given["_task"] = cache(partial(_task, definition, model, goal, held, scenarios))
        reader = _reader(definition.model, task)
    result = reader.read_fields(cls, details, **given)
    if isinstance(result, ModelChecks):
        return replace(result, _record=_with_models(result._record, result._fit.model))
    if isinstance(result, Fit) and "_calibration" not in vars(result):  # an older fit keeps its verdict
        vars(result)["_calibrator"] = Calibrator(result._record, is_off=True)
    if isinstance(result, Fit) and "_check_record" in vars(result):
        vars(result)["_check_record"] = _with_models(result._check_record, result._record.model)
    return result


def _reader(model: Model | None, task: Callable[[], Task] | None = None) -> FieldReader:
    """`model` is the study's. A thermal index has no study, and the model of each of its fits follows from the data."""

    def valued_model(data: Any) -> Model:
        if model is None:
            raise ValueError("The study has no model.")
        return reader.read(ModelValues, data).applied_to(model)

    def fit(data: Any) -> FitRecord:
        own = model or oven_model(reader.read(Observations, data["observations"]))
        competing = _reader(own.competing).read(FitRecord | None, data["competing"])
        modes = {name: _reader(own.modes[name]).read(FitRecord, each) for name, each in data.get("modes", {}).items()}
        return _reader(own).read_fields(FitRecord, data, competing=competing, modes=modes)

    def surface(data: Any) -> RestoredSurface | None:
        return None if task is None else RestoredSurface(reader.read(SurfaceNumbers, data), task)

    special = {Model: valued_model, FitRecord: fit, Goal: _goal, ThermalIndexGoal: _goal, Surface: surface}
    reader = FieldReader(LAYOUT, special)
    return reader


def _goal_keys(goal: Goal) -> dict[str, Any]:
    keys = {key: value for key, value in goal.asked.items() if value is not None}
    if goal.history is not None:  # whole, since it may have come with the data
        keys["history"] = FieldWriter(LAYOUT, {}).write(History, goal.history)
    return keys | {"at": list(goal.at)} if goal.at else keys


def _goal(keys: Mapping[str, Any]) -> Goal:
    cls = GOALS[keys["estimate"]]
    used = {key: keys[key] for key in (*cls.own_keys(), "confidence", "precision", "requirement") if key in keys}
    unused = tuple(
        (key, value) for key, value in keys.items() if key not in (*used, "estimate", "at", "ratio", "history")
    )
    history = FieldReader(LAYOUT, {}).read(History | None, keys.get("history"))
    goal = cls(**used, at=tuple(keys["at"]) if keys.get("at") else None, history=history, unused=unused)
    for factor, level in keys.get("ratio", {}).items():
        return Ratio.between(goal, factor, level)
    return goal


def _task(
    definition: Definition, model: Model, goal: Goal, held: tuple[Condition, ...], scenarios: tuple[Scenario, ...]
) -> Task:
    tables = definition.planning(model)
    return Task(model, goal, tables.setup, cost=tables.cost, scenarios=scenarios or tables.scenarios, held=held)


def _with_models(checks: Checks, fitted: Model) -> Checks:
    """Give each separate fit its model again, at its stored estimates."""

    def with_model(freed: Callable[[Model, int], Model], fit: SeparateFit) -> SeparateFit:
        values = {name: estimate.value for name, estimate in fit.estimates.items()}
        return replace(fit, model=freed(fitted, 1).at(values)) if values else fit

    return replace(
        checks,
        by_level=tuple(with_model(with_own_speeds, each) for each in checks.by_level),
        by_condition=tuple(with_model(with_own_locations, each) for each in checks.by_condition),
    )
