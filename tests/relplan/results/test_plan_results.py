import pickle

import pytest
from support.shown_studies import mapping

from relplan import Study

LISTED = {"conditions": [{"time": 0, "units": 14}, *({"time": 8, "temperature": t, "units": 30} for t in (50, 70))]}
OPTIMUM = {"find": "optimum"}


def planned(**tables):
    return Study.from_dict(mapping("destructive", **tables)).plan()


@pytest.fixture(scope="module")
def result():
    return planned(plans={"optimum": OPTIMUM, "listed": LISTED})


def test_the_json_has_the_studys_keys_and_they_are_attributes(result):
    found = result.to_dict()
    assert found["goal"]["value"] == pytest.approx(754.052, abs=1e-3)
    baseline = found["plans"]["listed"]["conditions"][0]
    assert (baseline["time"], baseline["temperature"], baseline["units"]) == (0, None, 14)
    assert baseline["share"] == pytest.approx(14 / 74)
    plan = result.plans["optimum"]
    assert plan.ase == found["plans"]["optimum"]["ase"] == pytest.approx(272.06, abs=0.01)
    assert plan.conditions[0].temperature == plan.conditions[0]["temperature"] == 70
    assert list(result) == ["optimum", "listed"]


def test_a_result_cannot_be_changed(result):
    with pytest.raises(AttributeError):
        result["listed"].ase = 1
    with pytest.raises(TypeError):
        result["listed"].conditions[0]["units"] = 1


def test_an_unknown_plan_gets_a_suggestion(result):
    with pytest.raises(KeyError, match="Did you mean 'optimum'"):
        result["optimun"]


def test_rounding_keeps_the_conditions_and_reassesses_them(result):
    plan = pickle.loads(pickle.dumps(result))["optimum"]
    whole = plan.round()
    assert [condition.units for condition in whole.conditions] == [27, 47]
    assert plan.ase < whole.ase < 1.001 * plan.ase


def test_a_plan_has_only_its_own_warnings(result):
    assert "singular_plan" in [warning.code for warning in result["optimum"].warnings]
    assert [warning.code for warning in result["listed"].warnings] == ["competing_mode_at_use"]


def test_the_summary_does_not_lead_with_a_singular_plan(result):
    text = " ".join(str(result).split())
    assert "The most precise plan that estimates every value, 'listed'," in text
    assert f"it needs {result['listed'].units_needed} units" in text
    assert "taken by competing mode" in text


def test_the_summary_and_the_run_sheet_prefer_the_recommended_plan(tmp_path):
    result = planned(plans={"optimum": OPTIMUM, "recommended": LISTED})
    text = str(result)
    assert "The recommended plan tests 74 units" in text
    assert "Plan to run: recommended" in text
    assert ("Plan optimum" in text, "Plan optimum" in result.summary(details=True)) == (False, True)
    assert result.run_sheet(tmp_path / "run.csv").plan == "recommended"


def test_a_run_sheet_is_of_the_plan_that_the_summary_leads_with(result, tmp_path):
    assert result.run_sheet(tmp_path / "listed.csv").plan == result.plan_to_run == "listed"
    assert planned(plans={"best": OPTIMUM}).run_sheet(tmp_path / "run.csv").rounded


def test_a_plan_that_cannot_estimate_the_goal_says_so():
    result = planned(plans={"one": {"conditions": [{"time": 8, "temperature": 60, "units": 74}]}})
    assert result.to_dict()["plans"]["one"]["ase"] is None
    assert "cannot estimate the B1 life" in str(result)


def test_a_priors_draws_are_summarised_not_listed():
    tables = {"prior": {"sigma": 0.1}, "plans": {"even": {"find": "traditional"}}}
    result = Study.from_dict(mapping("life", **tables)).plan()
    assert len(result["even"].scenarios) == 128
    assert "128 draws" in str(result)
    assert "draw 7" not in str(result)


def test_a_simulation_that_mostly_fails_says_so_first():
    hot = [{"time": 0, "units": 10}, {"time": 16, "temperature": 50, "units": 10}]
    plans = {"hot": {"conditions": [*hot, {"time": 16, "temperature": 70, "units": 3}]}}
    found = Study.from_dict(mapping("destructive", plans=plans)).simulate(trials=200, seed=1)
    assert found.failed + len(found.estimates) == found.to_dict()["trials"] == 200
    assert f"{found.failed} ({found.failed / 200:.1%}) gave no estimate" in str(found).splitlines()[2]
    assert found.coverage.wald == found.to_dict()["coverage"]["wald"]
