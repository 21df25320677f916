"""Small plans are checked by simulation, and a summary never leads with one that fails the check."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support.small_plans import at, cool_oven, exact_precision, uncensored

import relplan
from relplan.analysis import judge
from relplan.design.searches.exact.recommended import recommended

RISKY, SAFE = at({80: 12, 120: 4}), at({100: 12, 120: 4})


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture
def simulated_plans(monkeypatch):
    """The conditions of each plan that is simulated."""
    seen, real = [], judge.QuickTrials
    monkeypatch.setattr(judge, "QuickTrials", lambda *given, run: seen.append(given[2]) or real(*given, run=run))
    return seen


def test_a_good_small_plan_has_its_exact_precision_and_no_warning():
    plan = uncensored(ends=at({80: 15, 140: 5})).plan()["ends"]
    assert np.log(plan.rehearsal.precision) == pytest.approx(np.log(exact_precision({80: 15, 140: 5})), rel=0.06)
    assert (plan.rehearsal.trials, plan.rehearsal.failed, plan.rehearsal.cut_short) == (2000, 0, False)
    assert not plan.warnings
    assert f"90% were within a factor of {plan.rehearsal.precision:.3g}" in " ".join(str(plan).split())


def test_trials_fail_as_often_as_the_cool_oven_sees_no_failure():
    study = cool_oven(risky=RISKY)
    plan = study.plan()["risky"]
    assert plan.rehearsal.failed / 2000 == pytest.approx(plan.conditions[0].p_censored ** 12, abs=0.025)
    assert plan.rehearsal.failed == study.simulate().failed
    assert plan.rehearsal.precision is None
    assert plan.rehearsal.often_fails
    assert "failed_trials" in codes(plan)
    assert "cannot be recommended" in " ".join(str(plan).split())


def test_five_units_are_badly_biased():
    plan = uncensored(five=at({80: 3, 140: 2})).plan()["five"]
    shortfall = 1 - np.sqrt(stats.chi2.median(5 - 2) / 5)  # of the median estimate of sigma
    assert np.log1p(plan.rehearsal.median_bias) == pytest.approx(-stats.norm.ppf(0.01) * 0.5 * shortfall, abs=0.05)
    assert plan.rehearsal.badly_biased
    assert "biased" in codes(plan)


def test_a_precision_that_differs_is_warned_of():
    plan = cool_oven(thin=at({90: 12, 120: 1})).plan()["thin"]
    assert np.log(plan.rehearsal.precision) > 1.25 * np.log(plan.precision)
    assert "large_sample_misleads" in codes(plan)


@pytest.mark.parametrize("name", ["risky", "recommended"])
def test_the_summary_passes_over_a_plan_that_often_fails(name):
    study = cool_oven(**{name: RISKY}, safe=SAFE)
    result = study.plan()
    assert result[name].precision < result["safe"].precision
    assert "The most precise sound plan, 'safe'" in str(result)
    assert "failed_trials" not in codes(result["safe"])
    assert "'safe'" not in str(study.plan(rehearse=False)).split("\n\n")[0]


def test_the_recommended_plan_gives_way_if_it_often_fails():
    study = cool_oven().replace(test={"units": 9})
    usual = {each.levels[0]: each.units for each in recommended(study._planner().task)}
    assert cool_oven(usual=at(usual)).simulate(trials=2000, seed=1).failed > 100
    assert study.simulate("recommended", trials=2000, seed=1).failed < 100
    plan = study.plan(only="recommended", rehearse=False)["recommended"]
    assert (plan.units, len(plan.conditions)) == (9, 3)


def test_the_simulated_units_needed_are_those_of_the_exact_distribution():
    plan = uncensored(even=at({80: 4, 140: 4})).replace(goal={"precision": 1.8}).plan()["even"]
    needed = next(2 * half for half in range(3, 30) if exact_precision({80: half, 140: half}) <= 1.8)
    assert plan.units_needed < plan.rehearsal.units_needed
    assert abs(plan.rehearsal.units_needed - needed) <= 1


def test_many_units_are_rehearsed_only_if_few_will_fail():
    result = cool_oven(few=at({60: 80, 120: 10}), many=at({100: 80, 120: 10})).plan()
    assert result["few"].rehearsal.trials > 0
    assert result["many"].rehearsal is None


def test_it_runs_once_on_first_use_and_not_for_a_caller_that_does_not_show_it(simulated_plans, tmp_path):
    study = cool_oven(safe=SAFE)
    result = study.plan()
    assert result["safe"].precision == study.tradeoff(units=[16], durations=[1000]).points[0].precision
    study.sensitivity(changes={"sigma": [0.4]})
    result.run_sheet(tmp_path / "run.csv")
    assert study.plan(rehearse=False).to_dict()["plans"]["safe"]["rehearsal"] is None
    assert not simulated_plans
    assert pickle.loads(pickle.dumps(result["safe"])).rehearsal == result["safe"].rehearsal
    assert len(simulated_plans) == 1


def test_a_watched_job_is_rehearsed_before_it_returns():
    stages = set()
    cool_oven(safe=SAFE).plan(run=relplan.Run(progress=lambda stage, *_: stages.add(stage)))
    assert "Rehearsing plan 'safe'" in stages


def test_a_rounded_plan_keeps_the_rehearsal_of_its_whole_units():
    plan = cool_oven().plan(only="optimum")["optimum"]
    whole = cool_oven(whole=at({each.temperature: each.units for each in plan.round().conditions})).plan()["whole"]
    assert plan.round().rehearsal.failed == plan.rehearsal.failed == whole.rehearsal.failed


def test_a_plan_that_cannot_be_rehearsed_says_so():
    assert "not_rehearsed" in codes(cool_oven(thin=at({100: 0.3, 110: 0.3, 120: 0.3})).plan())
