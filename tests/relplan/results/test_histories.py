"""What plans and fits say where stress changes, against cumulative exposure written out."""

import pickle

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.cumulative_exposure import RANGES, STRESSES, RandomLifeTest, speed_and_age, time_of_age, x_of

import relplan

EFFECTS = {"temperature": 0.7, "voltage": 3.0}
DAY = [
    {"duration": 10, "temperature": 40, "voltage": 5},
    {"duration": 8, "temperature": [40, 120], "voltage": [5, 9]},
    {"duration": 6, "temperature": 90, "voltage": 0},
]


def steps(*rows, **keys):
    return {"segments": [{"duration": duration, "voltage": level} for duration, level in rows], **keys}


UP, DOWN = steps((300, 8), (300, 10), (300, 13)), steps((100, 13), (800, 9))


def study_of(stresses, histories, **tables):
    model = {"kind": "life", "distribution": "weibull"}
    mapping = {
        "format": 1,
        "time_unit": "hours",
        "stress": {name: STRESSES[name] | {"range": RANGES[name]} for name in stresses},
        "model": model,
    }
    return relplan.Study.from_dict(mapping | {"histories": histories, "goal": {"quantile": 0.1}}).replace(tables)


def planned(history, **tables):
    ends = [{"temperature": hot, "voltage": high, "time": 900, "units": 9} for hot in (110, 140) for high in (8, 12)]
    study = study_of(EFFECTS, {"service": history}, goal={"history": "service"}, test={"units": 36, "duration": 900})
    return study.replace(values={"mu": 7, "sigma": 0.5, "effect": EFFECTS}, plans={"p": {"conditions": ends}}, **tables)


def speed_at(levels):
    return np.exp(sum(EFFECTS[name] * x_of(name, level) for name, level in levels.items()))


def stepped_lives(history, ages, speed=lambda level: (level / 10) ** 3):
    durations, levels = np.array([[each["duration"], each["voltage"]] for each in history["segments"]], float).T
    durations[-1] = 1e9
    return np.interp(ages, np.append(0, np.cumsum(durations * speed(levels))), np.append(0, np.cumsum(durations)))


def stepped_data(rng, units, scale_down=700, **keys):
    up, down = (
        stepped_lives(*pair, **keys)
        for pair in [(UP, 700 * rng.weibull(2, units)), (DOWN, scale_down * rng.weibull(2, units))]
    )
    return {"history": ["up"] * units + ["down"] * units, "time": np.concatenate([up, down])}


def drawn(result, kind):
    return result.plot(kind, matplotlib.figure.Figure().subplots())


def line_named(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


@pytest.mark.parametrize("repeat", [True, False])
def test_shares_of_damage_and_equivalent_levels(repeat):
    history = {"segments": DAY if repeat else DAY[:2], "repeat": repeat}
    plans = planned(history).plan()
    use, edges = plans.use, [0, 10, 18, 24 if repeat else plans.goal.value]
    ages = speed_and_age(history, EFFECTS, edges)[1]
    assert use.duration == edges[-1] > 18
    assert_allclose([each.time_share for each in use.conditions], np.diff(edges) / edges[-1])
    assert_allclose([each.damage_share for each in use.conditions], np.diff(ages) / ages[-1], atol=1e-9)
    assert_allclose([use.acceleration_factor, speed_at(use.equivalent_levels)], ages[-1] / edges[-1], rtol=1e-6)
    assert_allclose(use.acceleration_over_mean, use.acceleration_factor / speed_at(use.mean_levels))
    assert "life under the history 'service'" in str(plans)
    assert "damage" in plans.plot_kinds


def test_a_long_log_is_put_in_round_bands_and_warns_if_it_ends_early(tmp_path):
    rng = np.random.default_rng(1)
    log = pd.DataFrame(
        {"time": np.arange(501), "temperature": rng.uniform(21, 99, 501), "voltage": rng.uniform(4.9, 5.1, 501)}
    )
    log.to_csv(tmp_path / "log.csv", index=False)
    once, repeated = (planned({"file": str(tmp_path / "log.csv"), "repeat": each}).plan() for each in (False, True))
    rows = log[:-1]
    damage = speed_at(rows[list(EFFECTS)].to_dict("series")).groupby(rows.temperature // 10).sum()
    assert_allclose([each.damage_share for each in repeated.use.conditions], damage / damage.sum())
    assert repeated.use.conditions[1].levels.temperature == (30, 40)
    assert ["beyond_history" in [each.code for each in plans.warnings] for plans in (once, repeated)] == [True, False]


def test_a_duty_cycle_has_the_table_and_steady_use_has_none():
    life, cycle = relplan.example("life-test"), {"use": [35, 85], "use_weights": [3, 1], "use_weights_are": "time"}
    plans = life.replace(stress={"temperature": cycle}).plan(only="optimum")
    steady = life.replace({"stress.temperature.use": plans.use.equivalent_levels.temperature}).plan(only="optimum")
    assert_allclose(steady.goal.value, plans.goal.value, rtol=1e-6)
    assert (plans.use.history, steady.use) == (None, None)


def test_loads_below_the_fatigue_limit_do_no_damage():
    changes = {"model.curve": "strohmeyer", "model.known": ["limit"], "values.limit": 150}
    fit = relplan.example("miner").replace(changes).fit()
    assert fit.use.conditions[0].damage_share == 0
    assert any(
        each.code == "use_below_limit" and "120 MPa of the history 'road'" in each.message for each in fit.warnings
    )


@pytest.fixture(scope="module", params=[3, 4])
def random_fit(request):
    test = RandomLifeTest(request.param, units=15)
    fit = relplan.Study.from_dict(test.study).fit(test.data)
    return test, fit, {name: fit.estimates.effect[name].value for name in test.stresses}


def test_residuals_are_the_log_of_damage(random_fit):
    test, fit, effects = random_fit
    left, mu, sigma = fit.residuals("pandas"), fit.estimates.mu.value, fit.estimates.sigma.value
    for name, history in test.followed.items():
        own = test.data["history"] == name
        times = np.array([test.data["time"][own], np.nan_to_num(test.data["time_end"][own], nan=1)])
        status, (z, z_end) = test.data["status"][own], (np.log(speed_and_age(history, effects, times)[1]) - mu) / sigma
        assert_allclose(left.lower[own], np.where(status == "left", -np.inf, z), atol=1e-6)
        assert_allclose(
            left.upper[own], np.select([status == "censored", status == "interval"], [np.inf, z_end], z), atol=1e-6
        )
        assert_allclose(left.fitted[own], time_of_age(history, effects, np.exp(mu)), rtol=1e-6)
        assert set(left.history[own].fillna("")) == {name}


def test_predictions_under_a_history_and_with_a_stress_held():
    points = [(hot, high) for hot in (110, 140) for high in (8, 12)] * 3
    data = pd.DataFrame(points, columns=list(EFFECTS))
    data["time"] = 1000 * np.random.default_rng(1).weibull(2, 12) / speed_at(data.to_dict("series"))
    day, mix = {"segments": DAY, "repeat": True}, {"mix": [{"share": 1, "temperature": 100, "voltage": 7}]}
    fit = planned(day, histories={"other": mix}).fit(data)
    effects = {name: each.value for name, each in fit.estimates.effect.items()}
    age = np.exp(fit.estimates.mu.value) * np.log(2) ** fit.estimates.sigma.value
    both = fit.quantile(0.5, at={"history": ["service", "other"]}, likelihood=False)
    assert_allclose(both.value, [time_of_age(each, effects, age) for each in (day, mix)], rtol=1e-6)
    assert pickle.loads(pickle.dumps(both)).to_dict() == both.to_dict()
    steady_use = planned(day).replace({"goal.history": None}).fit(data)
    assert_allclose(*(each.checks().tests.acceleration.statistic for each in (fit, steady_use)), atol=1e-6)
    assert both.to_dict()["at"]["history"] == ["service", "other"]

    held = {"segments": [each | {"voltage": 6} for each in DAY], "repeat": True}
    for at in ({"voltage": 6}, {"voltage": 6, "history": "service"}):
        assert_allclose(fit.quantile(0.5, at=at, likelihood=False).value, time_of_age(held, effects, age), rtol=1e-6)
        ratio = speed_and_age(held, effects, 24)[1] / speed_and_age(day, effects, 24)[1]
        assert_allclose(fit.acceleration_factor(at).value, ratio, rtol=1e-6)
    steady = fit.acceleration_factor({"temperature": 100, "voltage": 7})
    assert_allclose(fit.acceleration_factor({"history": "other"}).wald, steady.wald)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"history": "slo"}, "no history 'slo'. Did you mean 'slow'"),
        ({"history": "slow", "voltage": 9}, "every stress"),
        ("slow", "is a history"),
    ],
)
def test_a_prediction_refuses_a_history_by_name(at, message):
    with pytest.raises(relplan.InputError, match=message):
        relplan.example("step-stress").fit().quantile(0.1, at=at)


@pytest.mark.slow
def test_the_checks_hold_their_level_on_good_data():
    rng, study = np.random.default_rng(5), study_of(["voltage"], {"up": UP, "down": DOWN}).replace(goal=None)
    chances = np.array(
        [[each.p_value for each in study.fit(stepped_data(rng, 12)).checks().tests.values()] for _ in range(25)]
    )
    assert all(stats.kstest(each, "uniform").pvalue > 0.01 for each in chances.T)


def test_the_checks_find_a_memory_of_order_and_a_bent_relation():
    rng, study = np.random.default_rng(5), study_of(["voltage"], {"up": UP, "down": DOWN})
    remembering = study.fit(stepped_data(rng, 100, scale_down=1400))
    assert remembering.checks().tests.histories.p_value < 1e-3
    assert "model_rejected" in [each.code for each in remembering.warnings]
    bent = study.fit(stepped_data(rng, 100, speed=lambda level: np.where(level > 12, 5, 1)))
    assert bent.checks().tests.curvature.p_value < 1e-3


def test_two_ramps_from_zero_leave_nothing_to_test():
    ramps, rng = (
        {name: steps((length, [0, 30])) for name, length in (("a", 100), ("b", 9000))},
        np.random.default_rng(1),
    )
    data = {"history": ["a", "b"] * 10, "time": np.tile([50, 2000], 10) * rng.weibull(8, 20)}
    assert "too few" in study_of(["voltage"], ramps).fit(data).checks().tests.histories.reason


def test_an_outlier_and_an_unread_column_are_found_under_histories():
    data, study = stepped_data(np.random.default_rng(2), 20), study_of(["voltage"], {"up": UP, "down": DOWN})
    assert not study.fit(data | {"chamber": ["north"] * 20 + ["south"] * 20}).warnings
    lots = {"lot": ["A", "B"] * 20, "time": data["time"] * np.tile([1, 0.3], 20)}
    assert "pooled_groups" in [each.code for each in study.fit(data | lots).warnings]
    data["time"][30] = 1e-4
    assert any(each.code == "outlier" and "row 31" in each.message for each in study.fit(data).warnings)


def test_the_plots_show_the_failures_at_their_levels_and_in_equivalent_time():
    data = stepped_data(np.random.default_rng(2), 10)
    fit = study_of(["voltage"], {"up": UP, "down": DOWN}).fit(data)
    times, effects = np.sort(data["time"][:10]), {"voltage": fit.estimates.effect.voltage.value}
    marks = np.vstack([line.get_xydata() for line in drawn(fit, "history").lines if line.get_linestyle() == "None"])
    assert {(time, [8, 10, 13][min(int(time // 300), 2)]) for time in times} <= set(map(tuple, marks.tolist()))
    ax = drawn(fit, "probability")
    assert_allclose(ax.lines[0].get_xdata(), speed_and_age(UP, effects, times)[1] / 0.5 ** effects["voltage"])
    assert ax.get_xlabel() == "equivalent time at 5 V (hours)"


def test_the_curve_of_use_follows_the_history():
    data = {"voltage": [10, 14] * 5, "time": np.tile([900, 330], 5) * np.random.default_rng(1).weibull(2, 10)}
    fit = study_of(["voltage"], {"up": UP}, goal={"history": "up"}).fit(data)
    times, failed = line_named(drawn(fit, "probability"), "history up (use)")
    damage = speed_and_age(UP, {"voltage": fit.estimates.effect.voltage.value}, times)[1] / np.exp(
        fit.estimates.mu.value
    )
    assert_allclose(failed, -np.expm1(-(damage**fit.derived.shape.value)), rtol=1e-6)


@pytest.mark.slow
def test_modes_and_a_factor_under_histories():
    data = stepped_data(np.random.default_rng(4), 24) | {"lot": ["A", "B"] * 24, "cause": ["wear", "wear", "arc"] * 16}
    tables = {"modes": {"wear": {}, "arc": {}}, "factor": {"lot": {}}, "goal": {"history": "up"}}
    fit = study_of(["voltage"], {"up": UP, "down": DOWN}, **tables).fit(data)
    for name, damage in fit.use.modes.items():
        effects = {"voltage": fit.modes[name].estimates.effect.voltage.value}
        mean = speed_and_age(UP, effects, fit.goal.value)[1] / fit.goal.value
        assert_allclose(damage.equivalent_levels.voltage, 10 * mean ** (1 / effects["voltage"]), rtol=1e-6)
    assert fit.factors.lot.test.df == 2
    assert "the harshest level tested" in str(fit)
    assert drawn(fit, "probability").get_title("left").endswith("mode wear")


def test_a_competing_mode_is_fitted_under_a_history():
    times, rng = np.repeat([0, 200, 500, 800, 900], 12), np.random.default_rng(1)
    ages = speed_and_age(UP, {"voltage": 3}, times)[1]
    first, second = 100 - 0.03 * ages + rng.normal(size=60), 103 - 0.035 * ages + 4 * rng.normal(size=60)
    tables = {"model": {"kind": "destructive", "distribution": "normal"}, "competing": {}, "data": {"history": "up"}}
    data = {"time": times, "response": np.fmin(first, second), "status": np.where(first < second, "exact", "competing")}
    fit = study_of(["voltage"], {"up": UP}, goal={"failure_level": 50}, **tables).fit(data)
    for estimates in (fit.estimates, fit.competing):
        assert estimates.effect.voltage.lower < 3 < estimates.effect.voltage.upper


def test_a_destructive_test_in_steps_is_checked_by_condition():
    times = np.repeat([0, 200, 500, 800], 4)
    response = 100 - 0.05 * speed_and_age(UP, {"voltage": 3}, times)[1] + np.random.default_rng(1).normal(size=16)
    model, goal = {"kind": "destructive", "distribution": "normal"}, {"failure_level": 50}
    fit = study_of(["voltage"], {"up": UP}, model=model, goal=goal, data={"history": "up"}).fit(
        {"time": times, "response": response}
    )
    assert [each.get("history") for each in fit.checks().by_condition] == [None, "up", "up", "up"]
    assert fit.checks().tests.lack_of_fit.df == 1
    assert "log" not in [each.time_scale for each in fit.compare(["normal"], ["linear"]).models]
    assert drawn(fit, "paths").get_xlabel() == "equivalent time at 5 V (hours)"
