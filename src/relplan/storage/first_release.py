"""Pickles of the first release, which held the objects themselves, under the names of their private classes.

A class that has since moved gets an empty stand-in. Whether an old object has a stand-in or a class of today, only its
attributes are read, to write today's record.
"""

import importlib
import sys
from collections import namedtuple
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from relplan.files.study.definition import define
from relplan.kinds import KINDS
from relplan.results.parts import nested
from relplan.storage.details import RESULT_CLASSES, written_details
from relplan.storage.records import heading, restore
from relplan.storage.studies import written_study

_OLD_NAMES = {
    "analysis.checks.compare": "Candidate",
    "analysis.checks.freer": "Checks RatioTest SeparateFit",
    "analysis.fit": "Fit",
    "analysis.fleet.bootstrap": "Resamples",
    "analysis.fleet.fit": "BlockFit Comparison FittedFleet Generation",
    "analysis.fleet.forecast": "ForecastRecord Horizon",
    "analysis.intervals": "Estimate GoalEstimate",
    "analysis.maximum": "Maximum Outcome",
    "analysis.simulate": "Simulation",
    "analysis.thermal": "Comparison Likelihood Rating",
    "analysis.thermal_traditional": "Line Oven Traditional",
    "design.equivalence": "Certificate",
    "design.evaluation": "evaluate",
    "design.problem": "Assessment Block",
    "design.records": "ConditionRecord FirstStage FrontierPoint PlanRecord PlanningRecord Rehearsal ScenarioRecord "
    "SensitivityRecord SensitivityRow TradeoffPoint TradeoffRecord",
    "design.region": "Axis Region _Grid",
    "design.task": "Proven Task",
    "files.study.definition": "Definition",
    "files.study.schema": "ComponentTable ConditionTable CostTable DataTable ForecastTable GoalTable ModelTable "
    "PlanTable ScenarioTable SetupTable StressTable StudyTable",
    "models.curves": "Curve Form",
    "models.expression": "Expr",
    "models.fleet": "Component Fleet Groups Outlook",
    "models.fleet_likelihood": "Block",
    "models.goals": "Goal Target",
    "models.information": "Batched Censored Repeated",
    "models.model": "Model",
    "models.observations": "Observations Source",
    "models.returns": "LaterReturns Returns",
    "models.scales": "Scale",
    "models.scenarios": "Scenario",
    "models.stress": "Stress",
    "plans.conditions": "Condition Setup",
    "plans.cost": "Cost",
    "report.subject": "Subject",
    "study": "_study_in",
}
_OLD_TUPLES = {  # a named tuple pickles without the names of its fields
    "analysis.fleet.bootstrap.Resamples": "parameters future_level",
    "analysis.fleet.fit.BlockFit": "block parameters covariance loglik",
    "analysis.fleet.fit.Comparison": "generations loglik parameters aic statistic df",
    "analysis.fleet.fit.Generation": "label units returns mu sigma mu_from sigma_from",
    "analysis.fleet.forecast.Horizon": "horizon expected by_cause plug_in calibrated observed",
}


class OldObject:
    """The stand-in for any class or function. Unpickling fills in its attributes."""

    history = None  # which no goal had

    def __init__(self, *_arguments: Any) -> None:
        pass

    def __new__(cls, *_arguments: Any) -> "OldObject":
        return super().__new__(cls)

    @property
    def asked(self) -> dict[str, Any]:
        """An old goal's attributes were its keys in [goal]. That of an acceleration factor left out its median."""
        is_blank = all(vars(self)[key] is None for key in ("quantile", "time", "retained"))
        return vars(self) | {"quantile": 0.5} if is_blank else vars(self)


@cache
def provide_old_names() -> None:
    """Let `pickle` find each old name that is gone. No name of today is replaced."""
    for path, names in _OLD_NAMES.items():
        try:
            module = importlib.import_module(f"relplan.{path}")
        except ModuleNotFoundError:
            module = sys.modules[f"relplan.{path}"] = ModuleType(f"relplan.{path}")
        for name in names.split():
            keys = _OLD_TUPLES.get(f"{path}.{name}")
            vars(module).setdefault(name, namedtuple(name, keys) if keys else OldObject)


def upgraded(cls: type, state: dict[str, Any]) -> Any:
    """Today's study or result, from the attributes that one of the first release had."""
    record, state = heading(cls), dict(state)
    if "_subject" in state:  # checks, comparisons and predictions held a model, but not its study
        state["_definition"] = define(_study_of(state["_subject"]), "the study", Path())
    if "_checks" in state:
        state["_check_record"] = state["_checks"]._record
    if "_definition" in state:
        vars(state["_definition"]).setdefault("logs", {})
        record["study"] = written_study(state["_definition"])
    if record["kind"] in RESULT_CLASSES:
        task = state["_evaluate"].args[0] if "_evaluate" in state else None
        record["details"] = written_details(RESULT_CLASSES[record["kind"]], state, task)
    return restore(record)


def _study_of(subject: Any) -> dict[str, Any]:
    """The mapping of a study that has an old subject's model and goal. None stands for a key that is left out."""
    model, form = vars(subject.model), vars(subject.model.form)
    kind = KINDS[form["kind"]]
    known = sorted(model["known"] - ({"sigma"} if model["distribution"] == "exponential" else set()))
    values = {name: model["values"][name] for name in known}
    if model["batched"]:
        values.setdefault("batch_correlation", 0.5)  # any value says that there are batches
    table = {
        "kind": form["kind"],
        kind.curve_key: form["shape"],
        "distribution": _unless("normal", model["distribution"]),
        "response_scale": _unless("linear", model["response_scale"].name) if kind.has_response else None,
        "time_scale": _unless("linear", form["time_scale"].name),
        "stress_acts_on": ["intercept", "rate"] if form["shifts_intercept"] else None,
        "constants": dict(form["constants"]) or None,
        "interactions": form["interactions"],
        "known": known,
    }
    return {
        "format": 1,
        "title": subject.title,
        "time_unit": subject.time_unit,
        "stress": {stress.name: _stress_table(stress) for stress in form["stresses"]},
        "model": table,
        "values": nested(values),
        "competing": model["competing"] and {"distribution": model["competing"].distribution},
        "goal": subject.goal and {**vars(subject.goal), "failure_level": model["failure_level"]},
        "test": {"inspections": model["inspections"]} if model["inspections"] else None,
    }


def _stress_table(stress: Any) -> dict[str, Any]:
    table = {key: vars(stress)[key] for key in ("relation", "unit", "reference", "range", "step")}
    if len(stress.use) == 1:
        return table | {"use": stress.use[0]}
    return table | {"use": stress.use, "use_weights": stress.use_weights}


def _unless(default: str, name: str) -> str | None:
    return None if name == default else name
