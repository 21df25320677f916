"""A fit's estimates as the cells and tables of a summary."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from relplan.analysis.derived import derived_values
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.models.factors import Factor
from relplan.models.goals.mean_life import MeanLife
from relplan.models.model import Model
from relplan.report.document import Block, TextTable
from relplan.report.study_description import StudyDescription
from relplan.wording import fixed, level, listed, number, span, with_unit


def open_ended(goal: GoalEstimate) -> list[float | None]:
    """The likelihood interval, with None for an open end."""
    return [None if is_open else end for end, is_open in zip(goal.likelihood, goal.is_open, strict=True)]


def has_likelihood_interval(goal: GoalEstimate) -> bool:
    return not any(end is not None and math.isnan(end) for end in open_ended(goal))


def calibrated_ends(goal: GoalEstimate) -> list[float | None] | None:
    """The calibrated interval, with None for an open end, if both ends were found."""
    found = goal.calibrated
    if found is None or any(map(math.isnan, found.interval)):
        return None
    return [None if is_open else end for end, is_open in zip(found.interval, found.is_open, strict=True)]


def calibrated_cell(goal: GoalEstimate, digits: int = 4) -> str:
    return span(ends, digits) if (ends := calibrated_ends(goal)) else "-"


def interval_cell(goal: GoalEstimate | None, digits: int = 4) -> str:
    """The calibrated interval, or else the likelihood interval or, if that was not found, Wald's by name."""
    if goal is None or math.isnan(goal.value):
        return "-"
    if calibrated_ends(goal):
        return calibrated_cell(goal, digits)
    return span(open_ended(goal), digits) if has_likelihood_interval(goal) else f"Wald {span(goal.wald, digits)}"


def interval_kind(goals: Iterable[GoalEstimate | None]) -> str:
    """What the cells of these goals are: 'calibrated', 'likelihood', or either."""
    kinds = {"calibrated" if calibrated_ends(goal) else "likelihood" for goal in goals if goal and goal.se > 0}
    return " or ".join(sorted(kinds)) or "likelihood"


def deciding_bound(goal: GoalEstimate) -> tuple[str, float, tuple[int, ...] | None]:
    """The name, the value and the levels of the bound to quote: the calibrated one, unless it alone passes."""
    found = goal.calibrated
    if found is None:
        return "", goal.bound, goal.bound_levels
    if goal.is_met_by(found.bound) and not goal.is_met_by(goal.bound):
        return "likelihood ", goal.bound, goal.bound_levels
    return "calibrated ", found.bound, found.bound_levels


def as_quoted(goal: GoalEstimate) -> GoalEstimate:
    """For a plot: with the interval and the bound that the tables show, in place of the likelihood's."""
    if goal.calibrated is None or not calibrated_ends(goal):
        return goal
    ends, is_open = goal.calibrated.interval, goal.calibrated.is_open
    return replace(goal, likelihood=ends, is_open=is_open, bound=deciding_bound(goal)[1])


def estimate_cell(estimate: Estimate | None) -> str:
    """'0.7123 (0.041)': a value and its standard error."""
    if estimate is None:
        return "-"
    return number(estimate.value) + ("" if math.isnan(estimate.se) else f" ({number(estimate.se, 2)})")


def p_cell(p_value: float) -> str:
    return "<0.001" if p_value < 1e-3 else fixed(p_value, 3)


def value_label(subject: StudyDescription, name: str) -> str:
    """A value's name, with its unit if it is in an engineer's terms."""
    is_life = name in ("characteristic_life", "median_life")
    unit = "eV" if name.startswith("activation_energy") else subject.time_unit if is_life else ""
    return with_unit(name + (" at use" if is_life and subject.model.stresses else ""), unit)


def _derived_names(model: Model) -> list[str]:
    is_linear = model.response_scale.name == "linear"  # the initial response is then the intercept
    shown = (name for name in derived_values(model) if name != MeanLife.estimate)  # the table of lives has that
    return [name for name in shown if not (name == "initial" and is_linear)]


def differing_names(model: Model, factor: Factor) -> list[str]:
    """The values that differ by this factor, and then those in an engineer's terms that follow them."""
    differences = {each for name in factor.differs for each in factor.differences(name)}
    derived = derived_values(model)
    own = [name for name in model.own_names if name in factor.differs and factor.differences(name)]
    return own + [name for name in _derived_names(model) if derived[name][0].symbols & differences]


def shared_names(model: Model) -> list[str]:
    """The values that are the same at every level of the factors, and then those in an engineer's terms."""
    by_level = {name for factor in model.factors for name in differing_names(model, factor)}
    return [name for name in dict.fromkeys([*model.own_names, *_derived_names(model)]) if name not in by_level]


def estimate_blocks(subject: StudyDescription, found: FitRecord) -> Iterator[Block]:
    """The values of one mode that every level shares, and what they mean where that is not plain."""
    model, rows, shared = found.model, [], shared_names(found.model)
    by_level = dict.fromkeys(name for factor in model.factors for name in differing_names(model, factor))
    for name, estimate in {**found.estimates, **found.derived}.items():
        if name in shared:
            error = "known" if name in model.known else number(estimate.se, 3)
            label = name if name in model.names else value_label(subject, name)
            rows.append([label, number(estimate.value, 5), error, span((estimate.lower, estimate.upper))])
    if rows:
        yield TextTable(["name", "estimate", "standard error", f"{level(found.confidence)} Wald interval"], rows)
    if by_level:
        yield f"Each level has its own {listed(name for name in by_level if name in model.names)}, given below."
    if model.form.shifts_sigma:
        sigma = model.sigma_at([(1, *model.typical_use)])[0]
        shape = f", for a shape of {number(1 / sigma)}" if "shape" in found.derived else ""
        yield f"Sigma changes with stress. At {subject.use_label} it is {number(sigma)}{shape}."
    if model.form.has_subpopulation:
        yield "Mu, sigma, and any shape or typical life are of the susceptible units alone. A goal is of all the units."
