"""A study in words: its goal, its units and its places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

from relplan.files.study.definition import Definition
from relplan.files.study.response import response_of
from relplan.models.factors import Factor
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.ratio import of_one_level
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.observations import Source
from relplan.models.stress import Stress
from relplan.models.use_profile import profiled
from relplan.report.planning_values import Guesses, guesses_in
from relplan.report.value_forms import keys_of_mode, typed_keys
from relplan.wording import (
    Rounded,
    about,
    factor_text,
    level,
    listed,
    number,
    quantity,
    rounded,
    span,
    with_unit,
)

_NAMES = {"sev": "smallest extreme value", "lev": "largest extreme value", "weibull": "Weibull"}
_ANY_LIFE = LifeQuantile(quantile=0.5)  # stands for the goal of a study that has none
_LONGEST_HEADING = 16


def title_of(definition: Definition) -> str:
    return definition.table.title or ("Untitled study" if definition.text is None else PurePath(definition.name).name)


def distribution_name(distribution: str) -> str:
    return _NAMES.get(distribution, distribution)


@dataclass(frozen=True, kw_only=True)
class StudyDescription:
    """What a summary or a plot is about."""

    title: str
    time_unit: str
    model: Model
    goal: Goal | None
    response_name: str = ""  # empty if neither the study nor the data name it
    response_unit: str = ""
    all_typed: tuple[str, ...] = ()  # the keys under which the study gives its values: see `value_forms`
    mode: str | None = None  # whose values are being shown, if not the model's own
    guesses: Guesses = ()  # the points that its planning values follow from

    @classmethod
    def of(
        cls, definition: Definition, model: Model, goal: Goal | None, source: Source | None = None
    ) -> "StudyDescription":
        """`source` is that of the data, if there are any."""
        header = source.columns.get("response") if source and "response" not in source.stacked else None
        name, unit = response_of(definition.table, header)
        return cls(
            title=title_of(definition),
            time_unit=definition.table.time_unit,
            model=model,
            goal=goal,
            response_name=name,
            response_unit=unit,
            guesses=guesses_in(definition.table),
            all_typed=typed_keys(definition.table),
        )

    def of_mode(self, mode: str | None) -> "StudyDescription":
        """For showing the values of a failure mode, or of `value_forms.COMPETING`, in the forms typed for it."""
        return replace(self, mode=mode)

    @property
    def typed(self) -> tuple[str, ...]:
        return keys_of_mode(self.all_typed, self.model, self.mode)

    @property
    def response_label(self) -> str:
        """'strength (MPa)', or 'response' if nothing more is known."""
        return with_unit(self.response_name or "response", self.response_unit)

    @property
    def life_label(self) -> str:
        """'life (hours)'. A life test may give its lives a name, such as 'time to leak'."""
        name = "" if self.model.kind.has_response else self.response_name
        return with_unit(name or "life", self.time_unit)

    def response(self, value: float, digits: int = 4) -> str:
        """'22 MPa'."""
        return f"{number(value, digits)} {self.response_unit}".rstrip()

    @property
    def time_label(self) -> str:
        return with_unit("time", self.time_unit)

    @property
    def confidence(self) -> float:
        return (self.goal or _ANY_LIFE).confidence

    @property
    def interval_name(self) -> str:
        return f"{level(self.confidence)} interval"

    @property
    def is_positive(self) -> bool:
        return (self.goal or _ANY_LIFE).is_positive(self.model)

    @property
    def goal_unit(self) -> str:
        return (self.goal or _ANY_LIFE).unit(self.model, self.time_unit)

    @property
    def goal_name(self) -> str:
        """'B1 life'."""
        return "goal" if self.goal is None else self.goal.describe_for(self.model, lambda time: self.time(time, 7))

    @property
    def goal_heading(self) -> str:
        """Of a column: its name, if that is short."""
        return self.goal_name if len(self.goal_name) <= _LONGEST_HEADING else "estimate"

    @property
    def goal_at_use(self) -> str:
        """'B1 life at 25 C for supplier Birch'."""
        return self._goal_at_stresses + self._goal_population(is_of_all=False)

    @property
    def goal_at_every_level(self) -> str:
        """The same where every level must pass: 'B1 life at 25 C for every supplier'."""
        return self._goal_at_stresses + self._goal_population(is_of_all=True)

    @property
    def goal_at_any_level(self) -> str:
        """The same with no word of the factors."""
        return self._goal_at_stresses + self._goal_modes

    def _goal_population(self, is_of_all: bool) -> str:
        """Which units and which failures the goal is about, where that is not all of them."""
        levels = []
        for factor in self.model.factors:
            if factor.levels and factor.name not in self.compared_factors:
                worst = f"every {factor.name}" if is_of_all else f"{factor.label(factor.use)} (the worst)"
                levels.append(worst if factor.seeks_worst and len(factor.levels) > 1 else factor.label(factor.use))
        return (f" for {listed(levels)}" if levels else "") + self._goal_modes

    @property
    def _goal_modes(self) -> str:
        model = self.model
        if isinstance(model, ModelWithModes) and len(model.goal_modes) < len(model.modes):
            return f" by {' or '.join(model.goal_modes)} alone"
        return ""

    @property
    def compared_factors(self) -> tuple[str, ...]:
        """The factor between whose levels the goal is a ratio, if it is one."""
        return tuple(self.goal.asked.get("ratio", ())) if self.goal else ()

    @property
    def of_one_level(self) -> "StudyDescription":
        """The same study, but if its goal is a ratio, with the goal that the ratio compares."""
        return replace(self, goal=self.goal and of_one_level(self.goal))

    @property
    def _goal_at_stresses(self) -> str:
        if not self.model.stresses or self.goal is None or not self.goal.is_at_use:
            return self.goal_name
        if not profiled(self.model, "average"):
            return f"{self.goal_name} {self.in_use}"
        return f"{self.goal_name} (its geometric mean over the use profile)"

    @property
    def in_use(self) -> str:
        """'at 25 C', or 'under the duty cycle of temperature, at 85 %'. Empty if there is no stress."""
        if self.model.use_history is not None:
            return f"under the history {self.model.use_history.name!r}"
        phrases = [
            f"{words} of {listed(stress.name for stress in stresses)}"
            for meaning, words in (("time", "under the duty cycle"), ("units", "for the units' mix"))
            if (stresses := profiled(self.model, meaning))
        ]
        steady = [stress for stress in self.model.stresses if stress.profile_meaning in (None, "average")]
        if steady:
            phrases.append("at " + ", ".join(level_name(stress, stress.typical_use) for stress in steady))
        return ", ".join(phrases)

    @property
    def goal_label(self) -> str:
        return with_unit(self.goal_name, self.goal_unit)

    @property
    def precision_label(self) -> str:
        return "precision (factor)" if self.is_positive else with_unit("half-width", self.goal_unit)

    def time(self, time: float, digits: int = 4) -> str:
        return quantity(number(time, digits), self.time_unit)

    def amount(self, value: float | None) -> str:
        """Of the goal."""
        return quantity(number(value), self.goal_unit)

    def span(self, ends: Sequence[float | None] | None) -> str:
        """Of the goal, with its unit after the last number."""
        return self._with_unit(span(ends))

    def _with_unit(self, interval: str) -> str:
        numbers, word, rest = interval.partition(" or ")
        return f"{numbers} {self.goal_unit}".rstrip() + word + rest if numbers[-1].isdigit() else numbers

    @property
    def requirement(self) -> str:
        """As it was typed, with its unit."""
        return quantity(number(self.goal.requirement if self.goal else None, 7), self.goal_unit)

    def rounded(self, value: float | None, ends: Sequence[float | None] | None) -> Rounded:
        """A value of the goal and its interval, to the digits that it supports, and apart from any requirement."""
        marks = () if self.goal is None else (self.goal.requirement, self.goal.highest)
        return rounded(value, ends, [mark for mark in marks if mark is not None and math.isfinite(mark)])

    def roughly(self, value: float | None) -> str:
        """A value of the goal that has no interval, with its unit."""
        return quantity(self.rounded(value, (None, None)).value, self.goal_unit)

    def rounded_span(self, value: float, ends: Sequence[float | None] | None) -> str:
        return self._with_unit(self.rounded(value, ends).interval)

    def within(self, precision: float) -> str:
        return (
            f"within a factor of {factor_text(precision)}"
            if self.is_positive
            else f"within +/- {quantity(about(precision), self.goal_unit)}"
        )

    @property
    def use_label(self) -> str:
        """The legend of a curve drawn at typical use, or under the use history. A profile's is not the goal's own."""
        return self._use_label(self.model.typical_use)

    @property
    def typical_label(self) -> str:
        """The same for a curve at constant levels, which are only the mean of a use history."""
        is_mean = self.model.use_history is not None
        return f"{self.place(self.model.typical_use)} (mean level in use)" if is_mean else self.use_label

    @property
    def stress_use_label(self) -> str:
        """The same with no word of the factors."""
        return self._use_label(self.model.typical_use[: len(self.model.stresses)])

    def _use_label(self, levels: Sequence[float]) -> str:
        if self.model.use_history is not None:
            return f"{self.place(levels, self.model.use_history.name)} (use)"
        has_profile = any(len(stress.use) > 1 for stress in self.model.stresses)
        return f"{self.place(levels)} ({'middle of the use profile' if has_profile else 'use'})"

    def factor_place(self, indices: Sequence[float]) -> str:
        """'supplier Birch, lot 2', from the index of each factor's level."""
        return ", ".join(factor.label(index) for factor, index in zip(self.model.factors, indices, strict=True))

    @property
    def factors_note(self) -> str:
        """', for supplier Birch': the factors' levels in use. Empty if there is no factor."""
        place = self.factor_place([factor.use for factor in self.model.factors])
        return place and f", for {place}"

    @property
    def judged_note(self) -> str:
        """', for the worst supplier': as `factors_note`, but where the worst level may be another each time."""
        levels = (f"the worst {each.name}" if each.seeks_worst else each.label(each.use) for each in self.model.factors)
        return f", for {listed(levels)}" if self.model.factors else ""

    def other_factors_note(self, index: int) -> str:
        """', with finish OSP': where the other factors are while the levels of this one are compared."""
        others = [factor for place, factor in enumerate(self.model.factors) if place != index]
        held = listed(factor.label(0 if factor.seeks_worst else factor.use) for factor in others)
        return held and f", with {held}"

    def place(self, levels: Sequence[float] | None, history: str | None = None) -> str:
        """'70 C, 85 %'. A stress with no unit goes by its name. A history takes the place of the stresses."""
        if history is not None:
            factors = zip(self.model.factors, (levels or ())[len(self.model.stresses) :], strict=False)
            return ", ".join([f"history {history}", *(factor.label(index) for factor, index in factors)])
        if levels is None:
            return "baseline"
        pairs = list(zip(self.model.variables, levels, strict=False))
        names = [level_name(variable, level) for variable, level in pairs if not math.isnan(level)]
        return ", ".join(names if len(names) == len(pairs) else ["baseline", *names]) or "all units"


def level_name(variable: Stress | Factor, value: float) -> str:
    if isinstance(variable, Factor):
        return variable.label(value)
    return f"{number(value)} {variable.unit}" if variable.unit else f"{variable.name} {number(value)}"
