"""Warnings about what a study's model and goal mean, which hold for its plans, its simulations and its fits alike."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from relplan.errors import Notice
from relplan.models.exposure.histories import Course, History
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import solve
from relplan.models.model import Model
from relplan.models.use_profile import harmless_levels, has_equivalent_time, history_in_use
from relplan.wording import listed, number

_MOST_LISTED = 4  # levels
_MEANINGS = {
    "time": "every unit spends these shares of its time at the levels",
    "units": "each unit lives at one level",
    "average": "a geometric mean of the levels' lives",
}


def model_warnings(model: Model, goal: Goal | None, figure: Callable[[Model], str] | None = None) -> Iterator[Notice]:
    """`figure` words the answer under another meaning of the use weights; by default it is the goal's value."""
    if goal is not None:
        yield from _unstated_weights(model, figure or (lambda other: _goal_value(other, goal)))
    if goal is not None and model.use_history is not None and model.use_history.course == Course.LOGGED:
        yield from beyond_the_log(model, goal, float(solve(model, goal, model.vector[None], first_order=True).value[0]))
    yield from below_the_limit(model, model.use_history)
    yield from model.kind.warnings(model)


def temperatures_that_protect(model: Model) -> list[str]:
    """The stresses whose activation energy is negative. Beside an interaction, the sign of one effect says little."""
    if any(name.startswith("interaction.") for name in model.names):
        return []
    return [s.name for s in model.stresses if s.is_temperature and model.values.get(f"effect.{s.name}", 0) < 0]


def reversed_planning_values(model: Model) -> Iterator[Notice]:
    for name in temperatures_that_protect(model):
        yield Notice(
            "negative_effect",
            f"The planning values make units last longer at a higher {name}: the activation energy is negative. "
            "Unless the mechanism is known to do so, check the sign of the effect, or the guesses that give it.",
        )


def below_the_limit(model: Model, history: History | None) -> Iterator[Notice]:
    if len(levels := harmless_levels(model, history)):
        where = listed(map(model.describe, levels.tolist()))
        if history is not None and len(levels) > _MOST_LISTED:
            where = f"{len(levels):,} levels, from {model.describe(levels[0])} to {model.describe(levels[-1])},"
        whole = "the use profile" if history is None else f"the history {history.name!r}"
        yield Notice(
            "use_below_limit",
            f"The curve is undefined at {where} of {whole}, as it is below a fatigue limit. That is taken to do no "
            "damage.",
        )


def beyond_the_log(model: Model, goal: Goal, value: float) -> Iterator[Notice]:
    """If the goal, having this value, is about a time after the end of a log that does not repeat."""
    history, time = history_in_use(model, goal.at, goal.history), goal.time_in_use(value)
    if history is not None and history.course == Course.LOGGED and (time or 0) > history.times[-1]:
        yield Notice(
            "beyond_history",
            f"The log of the history {history.name!r} ends at time {number(history.times[-1], 6)}, and the answer "
            f"lies beyond that. From then on its last row, {model.describe(history.levels[-1])}, is taken to hold. If "
            "the log is typical of service, give the history repeat = true.",
        )


def _goal_value(model: Model, goal: Goal) -> str:
    value = float(solve(model, goal, model.vector[None], first_order=True).value[0])
    return number(value) if 0 < value < math.inf else "none"


def _unstated_weights(model: Model, figure: Callable[[Model], str]) -> Iterator[Notice]:
    unstated = [stress for stress in model.stresses if stress.profile_meaning and stress.use_weights_are is None]
    if not unstated:
        return
    answers = []
    for meaning, words in _MEANINGS.items():
        stresses = tuple(replace(s, use_weights_are=meaning) if s in unstated else s for s in model.stresses)
        other = replace(model, form=replace(model.form, stresses=stresses), direction=model.sign)
        is_possible = meaning != "time" or has_equivalent_time(model)
        answers.append(f'"{meaning}" ({words}) gives {figure(other) if is_possible else "none on this path"}')
    yield Notice(
        "use_weights_unstated",
        f"The study does not say what the use weights of {listed(stress.name for stress in unstated)} mean, so the "
        "goal is a geometric mean, which is no product's life. Set use_weights_are: " + "; ".join(answers) + ".",
    )
