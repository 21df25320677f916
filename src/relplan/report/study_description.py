"""A study in words: its goal, its units and what it assumes."""

import math
from collections.abc import Iterator, Sequence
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
from relplan.models.scales import Scale
from relplan.models.stress import Stress
from relplan.models.use_profile import profiled
from relplan.models.value_words import values_in_words
from relplan.report.document import Block, Section
from relplan.report.history_words import NO_MEMORY
from relplan.report.planning_values import Guesses, guesses_in, life_in_words, planning_values
from relplan.report.value_forms import shown_as, typed_keys
from relplan.wording import (
    Rounded,
    about,
    factor_text,
    level,
    listed,
    noun_for,
    number,
    quantity,
    rounded,
    span,
    with_unit,
)

_NAMES = {"sev": "smallest extreme value", "lev": "largest extreme value", "weibull": "Weibull"}
_ANY_LIFE = LifeQuantile(quantile=0.5)  # stands for the goal of a study that has none
_LONGEST_HEADING = 16
_RELATIONS = {"arrhenius": "the Arrhenius relation", "log": "its log", "linear": "its level", "logit": "its logit"}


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
    typed: tuple[str, ...] = ()  # the keys under which the study gives its values: see `value_forms`
    guesses: Guesses = ()  # the points that its planning values follow from

    @classmethod
    def of(
        cls, definition: Definition, model: Model, goal: Goal | None, source: Source | None = None
    ) -> "StudyDescription":
        """`source` is that of the data, if there are any."""
        name, unit = response_of(definition.table, source.columns.get("response") if source else None)
        return cls(
            title=title_of(definition),
            time_unit=definition.table.time_unit,
            model=model,
            goal=goal,
            response_name=name,
            response_unit=unit,
            guesses=guesses_in(definition.table),
            typed=typed_keys(definition.table),
        )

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


def assumptions(subject: StudyDescription, *more: str, show_values: bool = True) -> Section:
    model = subject.model
    blocks: list[Block] = [*_formulas(model), *_other_forms(subject)]
    blocks += map(_relation, model.stresses if model.curve.effects or model.form.shifts_sigma else ())
    blocks += _factor_assumptions(subject)
    if model.failure_level is not None:
        way = "rises" if model.sign > 0 else "falls"
        failing = model.kind.display.failing_quantity.replace("response", subject.response_name or "response")
        blocks.append(f"A unit fails when its {failing} {way} to {subject.response(model.failure_level, 7)}.")
    if profiled(model, "time"):
        blocks.append("In use, each unit alternates quickly among the levels of the duty cycle, and damage adds up.")
    if model.histories or model.use_history:
        blocks.append(NO_MEMORY)
    if profiled(model, "units"):
        blocks.append("In use, each unit lives at one level of the mix, and the goal is of all the units together.")
    if model.competing is not None:
        blocks.append(
            f"An independent competing mode has the same form, with {distribution_name(model.competing.distribution)} "
            "scatter. A unit shows whichever response is nearer to failure; the goal is for the primary mode."
        )
    if model.kind.correlates_units:
        blocks.append("Units that are aged and pulled together are correlated.")
    if model.inspections:
        times = listed(number(time) for time in model.inspections)
        blocks.append(f"Failures are found only at {times} {subject.time_unit}, and when a unit stops.")
    if model.known:
        known = (name for name in model.own_names if name in model.known)
        blocks.append(f"Taken as known, with no uncertainty: {values_in_words(model, known)}.")
    blocks += more
    if show_values:
        blocks += planning_values(subject)
    return Section("Assumptions", blocks)


def scatter_sentence(subject: StudyDescription) -> str:
    """The distribution by name and, in a life test, its shape and its typical life."""
    model = subject.model
    if model.kind.has_response:
        scatter = model.kind.name_scatter(model, distribution_name(model.distribution))
        return f"The {subject.response_name or 'response'} {scatter}."
    lives = {f"Life by mode {name}": mode for name, mode in model.modes.items()}
    lives = lives or {"The life of a susceptible unit" if model.form.has_subpopulation else "Life": model}
    return " ".join(
        f"{whose} is {life_in_words(subject, own, distribution_name(own.distribution))}{subject.factors_note}."
        for whose, own in lives.items()
    )


def _other_forms(subject: StudyDescription) -> Iterator[str]:
    """How the formula's symbols follow from the values as they are shown."""
    model, said = subject.model, {}
    for own in model.modes.values() or [model]:
        for name, key in shown_as(own, subject.typed).items():
            if key == "initial" != name:
                said[name] = f"{name} is {_on_scale('initial', own.response_scale)}"
            elif key == "shape" != name:
                said[name] = "sigma is 1 / shape"
            elif key != name:
                said[name] = f"the effect of {name.partition('.')[2]} follows from its activation energy"
    if said:
        yield f"Here {listed(said.values())}."


def _formulas(model: Model) -> Iterator[str]:
    if isinstance(model, ModelWithModes):
        each = listed(f"{name} ({distribution_name(mode.distribution)})" for name, mode in model.modes.items())
        yield f"A unit fails by the first of its failure modes, which are independent: {each}."
        formulas = " or ".join(dict.fromkeys(map(_formula, model.modes.values())))
        yield f"Each mode has its own values in the model {formulas}.{_stress_terms(model)}"
        if len(model.goal_modes) < len(model.modes):
            yield f"The goal counts only failures by {' or '.join(model.goal_modes)}, as if the rest had been cured."
    else:
        scatter = model.kind.describe_scatter(distribution_name(model.distribution))
        yield f"The model is {_formula(model)}, {scatter}{_stress_terms(model)}"
        if not model.kind.has_response and model.response_scale.name == "linear":
            yield "That distribution is of life itself, not of its log, so it gives some chance to a life below 0."
    if model.form.shifts_sigma:
        yield "Sigma changes with stress: its log is log(sigma) plus the sum of each sigma_effect times its stress's x."
    if model.form.has_subpopulation:
        by_mode = " by each mode" if model.modes else ""
        yield (
            f"Only a fraction of the units, susceptible, can fail{by_mode}, and the rest never do. The model of life "
            "is that of the susceptible units, but the goal is of all the units."
        )


def _formula(model: Model) -> str:
    form, curve = model.form, model.curve
    g = _on_scale("response" if model.kind.has_response else "life", model.response_scale)
    formula = (curve.text or f"{{g}} = the {form.shape} curve + sigma Z").replace("{g}", g)
    formula = formula.replace("{tau}", _on_scale("time", form.time_scale))
    if not model.stresses and curve.clock is not None:
        formula = formula.replace(" - u", "").replace(" + u", "").replace(" exp(u)", "")
    return formula


def _stress_terms(model: Model) -> str:
    """A sentence to follow the formula, if stress enters it through effects."""
    if not model.curve.effects:
        return ""
    if model.curve.clock is not None:
        return " u is the sum of each effect times its stress's x."
    shifted = "intercept and rate" if model.form.shifts_intercept else "rate"
    return f" Stress adds each shift times its x to the {shifted}."


def _factor_assumptions(subject: StudyDescription) -> Iterator[str]:
    model = subject.model
    for factor in model.factors:
        levels = f" ({listed(factor.levels)})" if factor.levels else ""
        text = f"Each {factor.name}{levels} has its own {listed(factor.differs)}."
        if not factor.differs:
            text = f"No value differs by {factor.name}{levels}."
        if subject.goal is not None and factor.seeks_worst and factor.name not in subject.compared_factors:
            text += f" The goal is that of the worst {factor.name}, and every one must meet a requirement."
        yield text
    if len(model.factors) > 1:
        yield "The factors do not interact: differences add up, on the log scale for a value that must be positive."
    if model.factors:
        yield "Any other value is the same at every level of the " + noun_for(len(model.factors), "factor") + "."


def _on_scale(word: str, scale: Scale) -> str:
    return {"linear": word, "power": f"{word}^power"}.get(scale.name, f"{scale.name}({word})")


def _relation(stress: Stress) -> str:
    return (
        f"x follows {stress.name} by {_RELATIONS[stress.relation]}, and is 0 at "
        f"{level_name(stress, stress.reference)}. The same relation must hold from the test's levels down to use."
    )
