"""The search for the plan that does best in simulation."""

from dataclasses import dataclass

import numpy as np
import pytest
from support.exact_plans import assert_obeys, task_of
from support.small_plans import at, cool_oven

from relplan import StudyError
from relplan.design.searches.exact import simulated
from relplan.design.searches.exact.search import exact
from relplan.design.searches.exact.simulated import best_in_simulation
from relplan.plans.conditions import Condition
from relplan.plans.judging import Errors
from relplan.plans.requests import Exact
from relplan.run import Run

SIMULATED = {"find": "exact", "criterion": "simulated"}


@pytest.fixture(autouse=True)
def _few_rounds(monkeypatch):
    monkeypatch.setattr(simulated, "_MOST_ROUNDS", 3)


@dataclass
class Pretended:
    """A judge's trials that all miss by the same error."""

    error: float
    effort = 1.0

    def errors(self, trials):
        return Errors(np.full(trials, self.error), is_positive=True, confidence=0.9)


def coolness(plan):
    return sum(each.units * (1 if each.levels is None else 71 - each.levels[0]) for each in plan)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("life", {"min_levels": 3, "min_gap": 10, "min_units": 3}),
        ("life", {"time_budget": 150, "capacity": 12, "fixed": (Condition(time=16, levels=(41.5,), units=2),)}),
        ("destructive", {"max_times": 2, "max_levels": 3, "capacity": 9, "min_units": 2}),
    ],
)
def test_it_follows_the_judge_within_the_constraints(kind, options):
    task, request = task_of(kind, step=5, units=20, time_step=2), Exact(**options)
    plan = best_in_simulation(task, request, lambda _model, _goal, plan, _seed: Pretended(coolness(plan)), Run())
    assert_obeys(task, request, plan)
    assert coolness(plan) < coolness(exact(task, request))


@pytest.mark.slow
def test_it_finds_the_plan_that_enumeration_does_and_reports_a_fresh_figure():
    """By enumeration, 12 units at 90 C and 4 at 120 C do best, with a precision of 6.46."""
    plan = cool_oven(simulated=SIMULATED).plan(rehearse=False)["simulated"]
    found = {each.temperature: each.units for each in plan.conditions}
    assert plan.units == 16
    assert np.log(cool_oven(found=at(found)).simulate(trials=20_000, seed=1).precision) < 1.05 * np.log(6.46)
    assert plan.criterion_value == plan.rehearsal.precision
    assert plan.criterion_value == pytest.approx(cool_oven(found=at(found)).simulate(trials=10_000).precision)


def test_shares_cannot_be_judged_by_simulation():
    with pytest.raises(StudyError, match=r"plans\.shares\.criterion: only a plan of whole units"):
        cool_oven(shares=SIMULATED | {"find": "robust"}).plan()
