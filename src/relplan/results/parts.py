"""The nested records that several results share: a goal, an estimate and a test condition."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from relplan.files.study.values import nested
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.plans.conditions import Condition, stated_levels
from relplan.plans.rounding import is_whole
from relplan.report.study_description import StudyDescription
from relplan.results.facts import ByName, Facts
from relplan.wording import b_life

if TYPE_CHECKING:
    from relplan.analysis.intervals.wald import Estimate

Numbers = float | Any  # an array of floats where an argument was an array

_GOAL_KEYS = (
    "description", "unit", "estimate", "quantile", "time", "retained", "life", "confidence", "precision", "requirement",
    "ratio", "modes", "levels", "history",
)  # fmt: skip


class GoalFacts(Facts, optional=_GOAL_KEYS):
    """The study's ``[goal]``. A key that the goal does not have is absent."""

    description: str
    """The goal in words."""
    unit: str
    """The unit of its value, or an empty string."""
    estimate: str
    """What is estimated, such as ``"life_quantile"``."""
    quantile: float
    """The fraction of units, if the goal is a quantile."""
    time: float
    """The time at which a fraction failed or a response is wanted."""
    retained: float
    """The fraction of the property that is retained, for a thermal index."""
    life: float
    """The time for which it is retained, for a thermal index."""
    confidence: float
    """The confidence level of intervals and bounds."""
    precision: float
    """The precision that is wanted, if the study gives one."""
    requirement: float
    """The value that is to be demonstrated, if the study gives one."""
    ratio: ByName[str]
    """The factor and its level, if the goal is that level's over the first level's."""
    modes: tuple[str, ...]
    """The failure modes whose first failure it is about, if the study has modes."""
    levels: ByName[str]
    """The level of each factor that it is for: the factor's ``use``, or else the worst."""
    history: str
    """The name of the history that is the use condition, if the study has one."""


class ValuedGoalFacts(GoalFacts):
    """The study's goal, with its true value."""

    value: float
    """The goal at the planning values."""


def stated_goal(subject: StudyDescription) -> dict[str, Any]:
    """The keys of `GoalFacts` that this study has."""
    if subject.goal is None:
        return {}
    asked = {key: value for key, value in subject.goal.asked.items() if value is not None}
    model, ratio = subject.model, asked.get("ratio", {})
    if ratio:
        asked["ratio"] = ByName(ratio)
    if model.use_history is not None:
        asked["history"] = model.use_history.name
    if isinstance(model, ModelWithModes):
        asked["modes"] = model.goal_modes
    if model.factors:
        asked["levels"] = ByName({factor.name: factor.levels[factor.use] for factor in model.factors} | ratio)
    description = subject.goal_at_use
    if "quantile" in asked:  # programs read the JSON, so it keeps the name that was released
        description = description.replace(b_life(asked["quantile"]), f"{asked['quantile']:g} quantile of life", 1)
    return {"description": description, "unit": subject.goal_unit, **asked}


class EstimateFacts(Facts):
    """One estimated value. A known value, or one on a boundary, has NaN for all but `value`."""

    value: float
    """The maximum-likelihood estimate."""
    se: float
    """Its standard error."""
    lower: float
    """The lower end of its Wald interval."""
    upper: float
    """The upper end of its Wald interval."""


if TYPE_CHECKING:

    class EstimateOrGroup(EstimateFacts):
        """Only the study says whether a name is that of a value, as `sigma` is, or of a group, as `effect` is."""

        def __getattr__(self, name: str) -> EstimateOrGroup: ...


class Estimates(ByName["EstimateOrGroup"]):
    """An `EstimateFacts` for each value, nested like the study's ``[values]``.

    ``estimates.effect.temperature.se`` is also ``estimates["effect.temperature"]["se"]``.
    """


def estimates_of(estimates: Mapping[str, Estimate]) -> Estimates:
    return _estimates_in(nested(estimates))


def _estimates_in(item: Estimate | dict[str, Any]) -> Any:
    if isinstance(item, dict):
        return Estimates({name: _estimates_in(each) for name, each in item.items()})
    return EstimateFacts.of(item)


class ConditionFacts(Facts, optional=("readings", "history")):
    """Where and for how long some units are tested.

    The level of each stress and factor is an attribute too, under its name. The baseline's stresses are None.
    """

    time: float
    """When the units are pulled, stopped, or read for the last time."""
    readings: tuple[float, ...]
    """The times at which each unit is read. Only repeated measures have this key."""
    history: str
    """The name of the history that the stresses follow, which are then None. Only such a condition has this key."""
    units: float
    """The number of units, which is fractional until the plan is rounded."""

    if TYPE_CHECKING:

        def __getattr__(self, stress: str) -> Any: ...


def stated_condition(model: Model, condition: Condition) -> dict[str, Any]:
    """The keys of `ConditionFacts`, which are those of the study file."""
    return {
        "time": condition.time,
        **levels_by_name(model, stated_levels(model, condition)),
        **({"history": condition.history.name} if condition.history else {}),
        **({} if condition.readings is None else {"readings": tuple(condition.readings)}),
        "units": round(condition.units) if is_whole([condition]) else condition.units,
    }


def levels_by_name(model: Model, levels: tuple[float, ...] | None) -> dict[str, float | str | None]:
    named: dict[str, float | str | None] = dict.fromkeys(variable.name for variable in model.variables)
    for variable, level in zip(model.variables, levels or (), strict=False):
        named[variable.name] = None if math.isnan(level) else variable.as_stated(level)
    return named
