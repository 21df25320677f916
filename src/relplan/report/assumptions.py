"""What a study assumes, in words."""

from collections.abc import Iterator

from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.scales import Scale
from relplan.models.stress import Stress
from relplan.models.use_profile import profiled
from relplan.models.value_words import values_in_words
from relplan.report.document import Block, Section
from relplan.report.history_words import NO_MEMORY
from relplan.report.planning_values import life_in_words, planning_values
from relplan.report.study_description import StudyDescription, distribution_name, level_name
from relplan.report.value_forms import shown_as
from relplan.wording import (
    listed,
    noun_for,
    number,
    with_noun,
)

_RELATIONS = {"arrhenius": "the Arrhenius relation", "log": "its log", "linear": "its level", "logit": "its logit"}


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
    lives = {f"Life by {with_noun('mode', name)}": mode for name, mode in model.modes.items()}
    lives = lives or {"The life of a susceptible unit" if model.form.has_subpopulation else "Life": model}
    return " ".join(
        f"{whose} is {life_in_words(subject, own, distribution_name(own.distribution))}{subject.factors_note}."
        for whose, own in lives.items()
    )


def _other_forms(subject: StudyDescription) -> Iterator[str]:
    """How the formula's symbols follow from the values as they are shown."""
    model, said = subject.model, {}
    for mode, own in (model.modes or {"": model}).items():
        for name, key in shown_as(own, subject.of_mode(mode).typed).items():
            if key == "initial" != name:
                said[name] = f"the {name} is {_on_scale('the initial value', own.response_scale)}"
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
