"""From the [goal] table to a goal."""

import math

from relplan import limits
from relplan.errors import StudyError, suggestion
from relplan.files.study.schema import GoalTable
from relplan.models.goals.catalogue import GOALS
from relplan.models.goals.goal import Goal
from relplan.models.goals.ratio import Ratio
from relplan.models.model import Model

_SHARED_KEYS = {"estimate", "failure_level", "confidence", "precision", "requirement", "modes", "ratio", "history"}


def build_goal(table: GoalTable, model: Model) -> Goal:
    goal = _goal(table)
    if goal.needs_failure and not model.has_lives:
        raise _missing("failure_level", goal.estimate)
    goal.validate(model)
    if math.prod(len(stress.use) for stress in model.stresses) > limits.USE_CONDITIONS:
        raise StudyError(
            f"the use profiles combine into more than {limits.USE_CONDITIONS:,} conditions.",
            "List fewer use levels.",
            place="stress",
        )
    if len(goal.uses(model)[1]) > 1 and not goal.can_be_averaged:
        raise StudyError(
            "only a life_quantile is averaged over a use profile.",
            f'For {goal.estimate}, give one use level, or set use_weights_are = "time" or "units".',
            place="goal.estimate",
        )
    for factor, level in (table.ratio or {}).items():
        goal = Ratio.between(goal, factor, str(level))
        goal.validate(model)
    if goal.is_positive(model) and goal.precision is not None and goal.precision <= 1:
        raise StudyError(
            "it is the factor that the interval is within.", "Give one above 1, such as 2.", place="goal.precision"
        )
    if goal.is_positive(model) and goal.requirement is not None and not 0 < goal.requirement < goal.highest:
        raise StudyError(f"a {goal.estimate} cannot be {goal.requirement:g}.", "Correct it.", place="goal.requirement")
    return goal


def _goal(table: GoalTable) -> Goal:
    if table.estimate not in GOALS:
        cause = f"{table.estimate!r} is not one of the choices."
        raise StudyError(cause, suggestion(table.estimate, GOALS), place="goal.estimate")
    goal_class, given = GOALS[table.estimate], table.model_dump(exclude=_SHARED_KEYS, exclude_none=True)
    for key in goal_class.own_keys():
        if key not in GoalTable.model_fields:
            raise ValueError(f"The goal {table.estimate!r} needs the key {key!r}, which GoalTable does not declare.")
        if key not in given:
            raise _missing(key, table.estimate)
    own = {key: given.pop(key) for key in goal_class.own_keys()}
    return goal_class(
        confidence=table.confidence,
        precision=table.precision,
        requirement=table.requirement,
        unused=tuple(given.items()),
        **own,
    )


def _missing(key: str, estimate: str) -> StudyError:
    return StudyError(f"it is missing, and a {estimate} needs it.", "Add it to [goal].", place=f"goal.{key}")
