"""A study's demonstrations: their size, their chance of passing, their simulation, and the verdict on their data."""

import csv
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from relplan import InputError, NoAnswerError, Study, StudyError

PLAN = {"find": "demonstration"}
TIMED = {"find": "demonstration", "failures": 2, "solve_for": "duration"}
CONTROLLER = Study.from_dict(
    {
        "format": 1,
        "time_unit": "hours",
        "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 70, "range": [105, 125]}},
        "model": {"kind": "life", "distribution": "weibull"},
        "values": {"shape": 2, "effect": {"temperature": 0.7}},
        "goal": {"quantile": 0.05, "requirement": 8000, "confidence": 0.9},
        "test": {"units": 12, "duration": 500},
        "plans": {"none": PLAN, "two": TIMED},
    }
)
MODES = {
    "values": None,
    "modes": {
        "wear": {"values": {"shape": 2, "effect": {"temperature": 0.7}}},
        "crack": {"values": {"shape": 1.2, "effect": {"temperature": 0.5}}},
    },
}
LOTS = {"factor": {"lot": {"levels": ["A", "B"]}}}
CYCLE = {"segments": [{"duration": 10, "temperature": 125}, {"duration": 5, "temperature": [125, 80]}], "repeat": True}
NEEDED = stats.beta.ppf(0.9, 3, 10)  # the chance of failing at which 12 units have at most 2 failures one time in ten


def speed(celsius, effect=0.7):
    return np.exp(effect * 11605 * (1 / 343.15 - 1 / (np.asarray(celsius) + 273.15)))


def lives(shape=2):
    """How many required lives of a Weibull plan `two` takes."""
    return (math.log1p(-NEEDED) / math.log(0.95)) ** (1 / shape)


HOURS = 8000 * lives() / speed(125)


def planned(name="two", changes=None, **tables):
    return CONTROLLER.replace(changes, **tables).plan(only=name)[name]


def test_it_needs_no_mu_and_agrees_with_the_closed_form():
    plans = CONTROLLER.plan()
    assert plans["none"].units == math.ceil(math.log(0.1) / (math.log(0.95) * (500 * speed(125) / 8000) ** 2))
    assert_allclose(plans["two"].conditions[0].time, HOURS, rtol=1e-10)
    assert_allclose(plans["two"].conditions[0].acceleration_factor, speed(125))
    assert (plans["two"].p_demonstrated, plans.warnings) == (None, ())
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(plans))))
    assert (copy.to_dict(), str(copy)) == (plans.to_dict(), str(plans))


def test_it_needs_only_the_size_that_it_does_not_find_and_no_range():
    bare = {"stress.temperature.range": None, "plans.two": TIMED | {"temperature": 125}, "test.duration": None}
    assert_allclose(planned("two", bare).conditions[0].time, HOURS)
    assert planned("none", {"test.units": None}).units == 17


def test_a_duration_rounds_up_to_the_step_and_the_risk_falls():
    plan = planned("two", {"test.time_step": 24})
    assert plan.conditions[0].time == 24 * math.ceil(HOURS / 24)
    failing = 1 - 0.95 ** (plan.conditions[0].time * speed(125) / 8000) ** 2
    assert_allclose(plan.demonstration.risk, stats.binom.cdf(2, 12, failing))
    assert plan.warnings == ()
    assert [each.code for each in planned("two", {"test.time_step": 2000}).warnings] == ["step_too_long"]


@pytest.mark.parametrize(
    "goal", [{"quantile": 0.95}, {"quantile": None, "estimate": "fraction_failed", "time": 8000, "requirement": 0.95}]
)
def test_a_reliability_in_place_of_the_fraction_failing_is_doubted_once(goal):
    (warning,) = CONTROLLER.replace(goal=goal).plan().warnings
    assert (warning.code, "give 0.05 in its place" in warning.message) == ("low_requirement", True)


def test_a_required_fraction_is_the_same_requirement():
    goal = {"estimate": "fraction_failed", "quantile": None, "time": 8000, "requirement": 0.05}
    assert_allclose(planned(goal=goal).conditions[0].time, HOURS)


def test_the_chance_of_passing_is_binomial_at_the_guess_under_scenarios_and_in_the_table():
    def chance(quantile):
        return stats.binom.cdf(2, 12, 1 - 0.95 ** (HOURS * speed(125) / quantile) ** 2)

    plan = planned(values={"mu": 11.2}, scenarios=[{"name": "worse", "values": {"mu": 10.5}}])
    assert_allclose(plan.p_demonstrated, chance(math.exp(11.2) * math.sqrt(-math.log(0.95))))
    assert_allclose(plan.demonstration.scenarios["worse"], chance(math.exp(10.5) * math.sqrt(-math.log(0.95))))
    passing = plan.demonstration.passing
    assert len(passing) == 6
    assert_allclose([chance(row.value) for row in passing], [row.p_demonstrated for row in passing])


def test_a_duty_cycle_and_a_mix_of_units_in_use():
    profile = {"stress.temperature.use": [50, 90], "stress.temperature.use_weights": [3, 1]}
    speeds, weights = speed([50, 90]), np.array([0.75, 0.25])
    cycled = planned("two", profile | {"stress.temperature.use_weights_are": "time"})
    assert_allclose(cycled.conditions[0].time, HOURS * (weights @ speeds))
    scale = optimize.brentq(lambda each: weights @ np.exp(-((8000 * speeds / each) ** 2)) - 0.95, 1e3, 1e7)
    mixed = planned("two", profile | {"stress.temperature.use_weights_are": "units"})
    assert_allclose(mixed.conditions[0].time, scale * math.sqrt(-math.log1p(-NEEDED)) / speed(125))


def test_under_a_history_the_damage_adds_up_to_the_same():
    time = planned(histories={"cycle": CYCLE}, plans={"two": TIMED | {"history": "cycle"}}).conditions[0].time

    def age(within):
        return integrate.quad(lambda t: speed(np.interp(t, [10, 15], [125, 80])), 0, within, points=[10])[0]

    assert_allclose(time // 15 * age(15) + age(time % 15), 8000 * lives())


@pytest.mark.parametrize(
    ("curve", "values", "log_life"),
    [
        ("strohmeyer", {"b": 3, "limit": 40}, lambda a, load: a - 3 * math.log(load - 40)),
        ("palmgren", {"b": 3, "limit": 40, "d": 300}, lambda a, load: math.log(math.exp(a) / (load - 40) ** 3 - 300)),
        ("-b * log(temperature) - log(rate)", {"b": 3}, lambda a, load: a - 3 * math.log(load)),
    ],
    ids=["strohmeyer", "palmgren", "formula"],
)
def test_other_curves_leave_their_own_scale_unknown(curve, values, log_life):
    model = {"curve": curve, "distribution": "lognormal"}
    plan = CONTROLLER.replace(values=None).replace(model=model, values=values | {"sigma": 0.5}).plan(only="two")["two"]
    a = optimize.brentq(lambda each: log_life(each, 70) + 0.5 * stats.norm.ppf(0.05) - math.log(8000), 18, 30)
    assert_allclose(math.log(plan.conditions[0].time), log_life(a, 125) + 0.5 * stats.norm.ppf(NEEDED))


def test_no_mix_of_modes_that_just_meets_the_requirement_passes_more_often_than_the_risk():
    time = planned("two", MODES).conditions[0].time
    worth = np.array([(time * speed(125) / 8000) ** 2, (time * speed(125, 0.5) / 8000) ** 1.2])
    shares = np.linspace(0, 1, 11)
    chances = stats.binom.cdf(2, 12, 1 - 0.95 ** (np.column_stack([shares, 1 - shares]) @ worth))
    assert_allclose(chances.max(), 0.1)
    assert_allclose(planned("two", MODES | {"goal.modes": ["wear"]}).conditions[0].time, HOURS)


def test_each_level_that_must_pass_has_its_own_test():
    assert [(each.lot, each.units) for each in planned("none", LOTS).conditions] == [("A", 17), ("B", 17)]
    assert [(each.lot, each.units) for each in planned("two", LOTS).conditions] == [("A", 6), ("B", 6)]
    assert [(each.lot, each.units) for each in planned("two", LOTS | {"factor.lot.use": "B"}).conditions] == [("B", 12)]


@pytest.mark.parametrize(
    "changes",
    [
        {"values.mu": 11.2},
        {"values.mu": 11.2, "test.inspections": [100, 300]},
        {"values.mu": 11.2, **LOTS, "factor.lot.values.B.mu": 10.8},
        MODES | {"modes.wear.values.mu": 13, "modes.crack.values.mu": 13},
    ],
    ids=["plain", "inspected", "lots", "modes"],
)
def test_simulated_trials_pass_as_often_as_the_plan_says(changes):
    study = CONTROLLER.replace(changes)
    exact, found = study.plan(only="two")["two"].p_demonstrated, study.simulate("two", trials=2000, seed=1, workers=1)
    assert 0.2 < exact < 0.9
    assert found.p_demonstrated == pytest.approx(exact, abs=3.5 * math.sqrt(exact * (1 - exact) / 2000))


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"goal.requirement": None}, ("goal", "requirement"), "nothing to demonstrate"),
        ({"values.shape": None}, ("values", "sigma"), "shape"),
        ({"test.units": 2}, ("plans", "two", "failures"), "always passes"),
        ({"test.units": None}, ("test", "units"), "finds a duration"),
        ({"plans.two": TIMED | {"temperatur": 110}}, ("plans", "two", "temperatur"), "Did you mean 'temperature'"),
        ({"plans.two": TIMED | {"failures": -1}}, ("plans", "two", "failures"), "not allowed"),
        ({"plans.two": TIMED | {"history": "ramp"}}, ("plans", "two", "history"), "no history"),
        ({"test.forbid": [{"temperature": 120}]}, ("plans", "two"), "test.forbid"),
        (LOTS | {"goal.ratio": {"lot": "B"}}, ("plans", "two"), "ratio"),
        (LOTS | {"plans.two": TIMED | {"lot": "B"}}, ("plans", "two", "lot"), "factor.lot.use"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(changes, key, words):
    with pytest.raises(StudyError, match=words) as raised:
        planned("two", changes)
    assert raised.value.place.key == key


def test_too_few_susceptible_units_leave_no_test():
    with pytest.raises(NoAnswerError, match="long enough"):
        planned(model={"subpopulation": True}, values={"susceptible": 0.3})


def test_a_demonstration_has_no_precision_to_trade():
    with pytest.raises(InputError, match="is a demonstration"):
        CONTROLLER.replace(values={"mu": 11}).tradeoff("two")


def data(*rows, **columns):
    """Each row is a count, a time, F or S, and a temperature that is 125 unless it is given."""
    counts, times, statuses, levels = zip(*((*row, 125)[:4] for row in rows), strict=True)
    return {"count": counts, "time": times, "status": statuses, "temperature": levels, **columns}


@pytest.mark.parametrize(
    ("rows", "passes", "departure"),
    [
        ([(12, 937, "S")], True, None),
        ([(10, 936.66, "S"), (2, 5, "F")], True, None),
        ([(9, 937, "S"), (3, 930, "F")], False, None),
        ([(9, 2000, "S"), (2, 500, "F"), (1, 1000, "F")], True, None),
        ([(9, 937, "S")], False, "too few"),
        ([(10, 937, "S"), (1, 500, "F")], True, "too few"),
        ([(97, 937, "S"), (3, 500, "F")], False, "which is more"),
        ([(12, 930, "S")], False, "too short"),
        ([(9, 937, "S"), (2, 500, "F"), (1, 900, "S")], False, "too short"),
        ([(12, 937, "S", 115)], False, "at 115 C"),
        ([(12, 1.001 * HOURS * speed(125) / speed(115), "S", 115)], True, "at 115 C"),
        ([(9, 2000, "S", 115), (3, 1200, "F", 115)], False, "at 115 C"),
    ],
)
def test_the_count_gives_the_verdict_and_a_departure_is_named(rows, passes, departure):
    fit = CONTROLLER.fit(data(*rows), plan="two")
    assert fit.goal.demonstrated is fit.demonstration.passed is passes
    messages = [each.message for each in fit.warnings if each.code == "plan_not_followed"]
    assert [departure in each for each in messages] == [True] * bool(departure)
    assert fit.demonstration.followed is (departure is None)


def test_the_bound_from_the_times_is_named_where_the_count_gives_none():
    assert "The times give a one-sided 90% lower bound of" in str(CONTROLLER.fit(data((12, 930, "S")), plan="two"))


def test_demonstrations_side_by_side_are_not_judged_by_their_estimates():
    summary = str(CONTROLLER.replace(values={"mu": 11.2}).simulate(all_plans=True, trials=100, workers=1))
    assert "Plan 'two' demonstrated the requirement" in summary
    assert not any(word in summary for word in ("precision", "bias", "coverage"))


def test_the_bound_stays_chi_squared_where_the_count_overrules_it():
    fit = CONTROLLER.fit(data((10, 937, "S"), (2, 5, "F")), plan="two")
    exposure = (10 * 937**2 + 2 * 5**2) * speed(125) ** 2
    assert_allclose(fit.goal.bound, math.sqrt(-math.log(0.95) * 2 * exposure / stats.chi2.ppf(0.9, 6)), rtol=1e-6)
    assert fit.goal.bound < 8000
    assert_allclose(fit.demonstration.bound, 8000)
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.to_dict(), str(copy)) == (fit.to_dict(), str(fit))
    assert copy.goal.demonstrated


def test_data_with_no_estimate_still_have_a_verdict():
    fit = CONTROLLER.replace(MODES).fit(data((11, 6000, "S"), (1, 50, "F"), cause=["", "wear"]), plan="two")
    assert (fit.goal.demonstrated, [each.code for each in fit.warnings]) == (True, ["counted_only"])
    assert fit.to_dict()["modes"]["wear"]["goal_if_cured"] is None
    one = CONTROLLER.replace(MODES | {"goal.modes": ["wear"]}).fit(data((12, 937, "S"), cause=[""]), plan="two")
    assert one.to_dict()["goal"]["demonstrated"]
    lots = CONTROLLER.replace(LOTS)
    assert lots.fit(data((17, 500, "S"), (17, 500, "S"), lot=["A", "B"]), plan="none").goal.demonstrated
    assert not lots.fit(data((34, 500, "S"), lot=["A"]), plan="none").goal.demonstrated


def test_a_run_sheet_names_its_plan_and_its_fit_applies_the_rule(tmp_path):
    CONTROLLER.plan().run_sheet(path := tmp_path / "run.csv", "two")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert HOURS <= float(rows[0]["stop_at (hours)"]) < HOURS + 0.1
    results = [{"time (hours)": 5, "status": "failed"}] * 2 + [{"status": "suspended"}] * 10
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *((row | each).values() for row, each in zip(rows, results, strict=True))])
    fit = CONTROLLER.fit(path)
    assert (fit.demonstration.plan, fit.demonstration.followed, fit.goal.demonstrated) == ("two", True, True)
    assert "other_plan_named" in [each.code for each in CONTROLLER.fit(path, plan="none").warnings]
    renamed = CONTROLLER.replace({"plans.two": None, "model.known": ["shape", "effect"]}).fit(path)
    assert (renamed.demonstration, renamed.goal.demonstrated) == (None, False)
    assert "plan_not_applied" in [each.code for each in renamed.warnings]


def test_data_under_a_history_count_by_its_damage():
    mild = {"segments": [{"duration": 10, "temperature": 110}]}
    study = CONTROLLER.replace(histories={"cycle": CYCLE, "mild": mild}, plans={"two": TIMED | {"history": "cycle"}})
    enough, planned_time = HOURS * speed(125) / speed(110), study.plan()["two"].conditions[0].time

    def verdict(history, time):
        found = study.fit({"count": [12], "time": [time], "status": ["S"], "history": [history]}, plan="two")
        return found.goal.demonstrated, found.demonstration.followed

    assert verdict("cycle", planned_time) == (True, True)
    assert (verdict("mild", 0.999 * enough), verdict("mild", 1.001 * enough)) == ((False, False), (True, False))
