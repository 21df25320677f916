"""Plans whose stress changes, against brute force, closed forms and the same plans at constant stress."""

import itertools
import math

import numpy as np
import pytest
from support.stepped_plans import Unit, unrolled

import relplan

VALUES = {"mu": 9.35, "effect.temperature": 0.73, "sigma": 0.6}
OTHER = {"mu": 8.5, "effect.temperature": 0.5, "sigma": 0.4}
STEPS, RAMP = [(110, 85, 85), (43, 105, 105), (20, 120, 120)], [(60, 60, 110), (30, 70, 70), (150, 70, 120)]
CYCLE = [(0.3, 40, 120), (0.2, 115, 115), (0.47, 60, 60)]
LISTED = {"conditions": [{"history": "h", "units": 300}]}


def history(segments, **more):
    return {"segments": [{"duration": d, "temperature": [a, b]} for d, a, b in segments], **more}


def study(plan=LISTED, segments=STEPS, **changes):
    tables = {
        "format": 1,
        "time_unit": "days",
        "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 50, "range": [50, 120]}},
        "histories": {"h": history(segments)},
        "model": {"kind": "life", "distribution": "weibull"},
        "values": VALUES,
        "goal": {"quantile": 0.1},
        "test": {"units": 300, "duration": 183},
        "plans": {"p": plan},
    }
    return relplan.Study.from_dict({k: v for k, v in (tables | changes).items() if v is not None})


def arrhenius_modes(*distributions, has_subpopulation=False):
    def modes(values):
        for name, own in zip(distributions, np.split(np.array(values), len(distributions)), strict=True):

            def location(celsius, own=own):
                return own[0] - own[1] * 11605 * (1 / 323.15 - 1 / (celsius + 273.15))

            yield name, location, own[2], own[3] if has_subpopulation else 1

    return modes


def assert_agrees(planned, unit, values, tolerance=1e-6):
    planner = planned._planner()
    rows = planner.task.information.of_units(*planner.task.arrays(planner.requests["p"].conditions))[0]
    expected = 300 * unit.information(values)
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(rows.T @ rows / scales, expected / scales, atol=tolerance)
    (condition,) = planned.plan()["p"].conditions
    assert condition.time_on_test == pytest.approx(unit.time_on_test(values), rel=tolerance)
    return condition


def codes(plans):
    return [warning.code for warning in plans.warnings]


@pytest.mark.parametrize(
    ("distribution", "segments", "repeat", "looks"),
    [
        ("weibull", STEPS, False, []),
        ("lognormal", RAMP, False, []),
        ("loglogistic", CYCLE, True, []),
        ("weibull", CYCLE, True, [40, 100.5, 150]),
        ("lognormal", RAMP, False, [50, 120]),
    ],
)
def test_information_is_the_expected_squared_score(distribution, segments, repeat, looks):
    planned = study(
        histories={"h": history(segments, repeat=repeat)},
        model={"kind": "life", "distribution": distribution, "subpopulation": True},
        values=VALUES | {"mu": 8, "susceptible": 0.7},
        test={"units": 300, "duration": 183} | ({"inspections": looks} if looks else {}),
    )
    unit = Unit(arrhenius_modes(distribution, has_subpopulation=True), unrolled(segments, 183, repeat), looks)
    condition = assert_agrees(planned, unit, values := [8, 0.73, 0.6, 0.7])
    by_row = unit.failing_by_row(values)
    owners = np.arange(len(by_row)) % 3 if repeat else np.minimum(np.arange(len(by_row)), 2)
    found = [segment.expected_failures for segment in condition.segments]
    np.testing.assert_allclose(found, 300 * np.bincount(owners, by_row), rtol=1e-5)


def test_failure_modes_censor_each_other():
    modes = {"a": {"values": VALUES}, "b": {"distribution": "lognormal", "values": OTHER}}
    unit, values = (
        Unit(arrhenius_modes("weibull", "lognormal"), unrolled(RAMP, 183)),
        [*VALUES.values(), *OTHER.values()],
    )
    condition = assert_agrees(study(segments=RAMP, values=None, modes=modes), unit, values)
    np.testing.assert_allclose(list(condition.expected_failures_by_mode.values()), 300 * unit.failing_by_mode(values))


def test_a_step_below_the_fatigue_limit_does_no_damage():
    def modes(values):
        yield "weibull", lambda load: values[0] - values[1] * np.log(load - values[2]), values[3], 1

    segments, values = [(40, 30, 30), (60, 70, 70), (40, 90, 90), (43, 120, 120)], [13, 2, 40, 0.5]
    model = {"kind": "life", "distribution": "weibull", "curve": "strohmeyer"}
    planned = study(segments=segments, model=model, values=dict(zip(["a", "b", "limit", "sigma"], values, strict=True)))
    assert assert_agrees(planned, Unit(modes, unrolled(segments, 183)), values).segments[0].expected_failures == 0
    with pytest.raises(relplan.NoAnswerError, match="steps = 3"):
        planned.replace(stress={"temperature": {"use": 45}}, plans={"two": {"find": "step"}}).plan(only="two")


@pytest.mark.parametrize(
    ("segments", "time", "expected"),
    [
        (STEPS, 120, [(110, 85), (10, 105)]),
        (STEPS, 110, [(110, 85)]),
        (STEPS, 183, [(110, 85), (43, 105), (30, 120)]),
        (RAMP, 30, [(30, (60, 85))]),
        (RAMP[:1], 100, [(60, (60, 110)), (40, 110)]),
    ],
)
def test_segments_are_cut_at_the_time(segments, time, expected):
    (condition,) = (
        study({"conditions": [{"history": "h", "units": 300, "time": time}]}, segments).plan()["p"].conditions
    )
    assert [(each.duration, each.temperature) for each in condition.segments] == expected
    assert sum(each.expected_failures for each in condition.segments) == pytest.approx(condition.expected_failures)


def test_a_mix_is_the_limit_of_quick_cycles_but_hides_the_level_of_a_failure():
    mix = {"mix": [{"share": 3, "temperature": 80}, {"share": 1, "temperature": 120}]}
    mixed = study(histories={"h": mix}).plan()["p"]
    cycled = study(histories={"h": history([(3e-6, 80, 80), (1e-6, 120, 120)], repeat=True)}).plan()["p"]
    first, second = mixed.conditions[0], cycled.conditions[0]
    for key in ("expected_failures", "time_on_test", "acceleration_factor"):
        assert first[key] == pytest.approx(second[key], rel=1e-6)
    assert first.segments[1].expected_failures == pytest.approx(second.segments[1].expected_failures, rel=1e-6)
    assert (first.segments[1].duration, second.periods) == pytest.approx((183 / 4, 183 / 4e-6))
    assert mixed.ase is None
    assert cycled.ase is not None


@pytest.mark.parametrize("example", ["life-test", "bond-c"])
def test_histories_that_never_change_are_constant_stress(example):
    plain = relplan.example(example).replace(plans=None)
    best = plain.plan(only="optimum")["optimum"]
    aged = {f"h{k}": each for k, each in enumerate(best.conditions) if each.time}
    histories = {name: history([(1, each.temperature, each.temperature)] * 2) for name, each in aged.items()}
    conditions = [{"time": 0, "units": each.units} for each in best.conditions if not each.time]
    conditions += [{"history": name, "time": each.time, "units": each.units} for name, each in aged.items()]
    flat = plain.replace(histories=histories, plans={"flat": {"conditions": conditions}}).plan(only="flat")["flat"]
    assert flat.ase == pytest.approx(best.ase, rel=1e-7)
    for key in ("p_censored", "acceleration_factor", "time_on_test"):
        assert flat.conditions[-1][key] == pytest.approx(best.conditions[-1][key], rel=1e-7)


def test_one_ramp_from_zero_cannot_tell_an_inverse_power_from_the_shape():
    stress = {"temperature": {"relation": "log", "use": 50, "range": [50, 120]}}
    plans = study(segments=[(183, 0, 120)], stress=stress, values=VALUES | {"effect.temperature": 6}).plan()
    assert codes(plans) == ["goal_not_estimable"]


def test_two_exponential_steps_are_miller_and_nelsons():
    """With use as far below the low level as that is below the top, ase_log is 3 / sqrt(units), stepping at log 3."""
    plan = study(
        {"find": "step", "low": 20},
        stress={"temperature": {"relation": "log", "use": 10, "range": [16, 40]}},
        model={"kind": "life", "distribution": "exponential"},
        values={"mu": 9.5, "effect.temperature": 4},
        test={"units": 100, "duration": 2500},
    ).plan()["p"]
    assert plan.ase_log == pytest.approx(0.3, rel=1e-6)
    assert plan.conditions[0].segments[0].duration == pytest.approx(math.log(3) * math.exp(9.5) / 16, rel=1e-3)


def by_brute_force(segments):
    goal = np.array([1, 0, math.log(-math.log(0.9))])
    information = 300 * Unit(arrhenius_modes("weibull"), unrolled(segments, 183)).information(list(VALUES.values()))
    return math.sqrt(goal @ np.linalg.solve(information, goal))


@pytest.mark.parametrize("find", ["step", "ramp"])
def test_no_nearby_history_is_better(find):
    plan = study({"find": find}).plan()["p"]
    first = plan.conditions[0].segments[0]

    def ase_log(warmer, later):
        low = np.ravel(first.temperature)[0] + warmer
        return by_brute_force([(first.duration + later, low, 120 if find == "ramp" else low), (1, 120, 120)])

    assert ase_log(0, 0) == pytest.approx(plan.ase_log, rel=1e-6)
    assert min(ase_log(*move) for move in [(1, 0), (-1, 0), (0, 2), (0, -2)]) > plan.ase_log


@pytest.mark.parametrize(("step", "time_step"), [(10, 15), (0.5, 0.5), (5, None), (None, 15)])
def test_found_steps_can_be_set(step, time_step):
    stress = {"relation": "arrhenius", "unit": "C", "use": 50, "range": [50, 120]} | ({"step": step} if step else {})
    test = {"units": 300, "duration": 180, "forbid": [{"temperature": 112}]}
    test |= {"time_step": time_step} if time_step else {}
    planned = study({"find": "step", "steps": 3}, stress={"temperature": stress}, test=test)
    plan = planned.plan()["p"]
    durations, levels = np.array([(each.duration, each.temperature) for each in plan.conditions[0].segments]).T
    assert (durations.sum(), levels[-1]) == pytest.approx((180, 112 // step * step if step else 112))
    assert not step or not np.any(levels % step)
    assert not time_step or not np.any(durations % time_step)
    task = planned._planner().task
    for move in (-(time_step or 1), time_step or 1):
        if (moved := durations + np.array([move, 0, -move])).min() > 0:
            other = planned.replace(histories={"g": history(zip(moved, levels, levels, strict=True))})
            listed = other.replace(plans={"q": {"conditions": [{"history": "g", "units": 300}]}})._planner()
            assert task.assess(listed.requests["q"].conditions).variance > plan.ase_log**2


def test_the_levels_of_a_factor_share_the_steps():
    factor = {"lot": {"levels": ["A", "B"], "use": "A", "values": {"B": {"mu": 9}}}}
    first, second = study({"find": "step"}, factor=factor).plan()["p"].conditions
    assert (first.lot, first.units, second.lot, second.units) == ("A", 150, "B", 150)
    assert first.segments[0].duration == second.segments[0].duration
    assert first.expected_failures < second.expected_failures


def test_fixed_histories_keep_their_units():
    fixed = [{"history": "h", "units": 60}]
    asked = {"best": {"find": "optimum", "fixed": fixed}, "whole": {"find": "exact", "fixed": fixed}}
    planned = study(plans=asked | {"short": asked["whole"] | {"time_budget": 30000}})
    plans = planned.replace(stress={"temperature": {"step": 5}}, test={"time_step": 61}).plan(rehearse=False)
    for name in plans:
        assert [each.units for each in plans[name].conditions if "history" in each] == [60]
        assert plans[name].units == 300
    assert plans["best"].efficiency_bound > 0.99999
    assert plans["whole"].ase == pytest.approx(plans["best"].ase, rel=0.01)
    assert plans["short"].total_time <= 30000


def test_a_tradeoff_stretches_a_history():
    (point,) = study().tradeoff("p", units=[300], durations=[366]).points
    longer = study(segments=[(2 * d, a, b) for d, a, b in STEPS], test={"units": 300, "duration": 366})
    assert point.ase == pytest.approx(longer.plan()["p"].ase)


def test_a_first_stage_with_a_history_is_held_as_it_was_run():
    times = [60, 100, 120, 140, 150, 158, 165, 170, 176, 180, 183]
    data = {"history": ["h"] * 11, "time": times, "status": ["failed"] * 10 + ["censored"], "count": [1] * 10 + [290]}
    fit = study().fit(data)
    as_fitted = study(values={name: fit.estimates[name].value for name in VALUES})
    assert study().plan(data=data, rehearse=False).first_stage.ase == pytest.approx(
        as_fitted.plan(rehearse=False)["p"].ase
    )


@pytest.mark.parametrize(("plan", "name"), [("two", "two"), ("H", "H (2)")])
def test_a_found_history_has_one_name_in_the_result_and_on_the_run_sheet(tmp_path, plan, name):
    found = study(plans={plan: {"find": "step"}}).plan(rehearse=False)[plan]
    found.run_sheet(tmp_path / "run.csv")
    assert found.conditions[0].history == name
    assert (tmp_path / "run.csv").read_text().splitlines()[1].split(",")[2] == name


def test_warnings_name_the_history():
    assert codes(study().plan()) == []
    plans = study(
        segments=[(150, 90, 90), (33, 90, 130)], test={"units": 300, "duration": 183, "forbid": [{"temperature": 125}]}
    ).plan()
    assert codes(plans) == ["forbidden_condition", "history_above_range"]
    assert all("history 'h'" in warning.message for warning in plans.warnings)
    plans = study(segments=[(100, 65, 65), (83, 120, 120)]).plan()
    first = plans["p"].conditions[0].segments[0].expected_failures / 300
    (warning,) = (each for each in plans.warnings if each.code == "steps_may_see_no_failure")
    assert f"{(1 - first) ** 300:.0%} chance" in warning.message


def test_the_summary_says_what_steps_lose_and_assume(tmp_path):
    plans = study({"find": "step"}).plan()
    text = " ".join(str(plans).split())
    assert f"needs about {1 / plans['p'].efficiency:.1f} times as many units" in text
    assert "no memory of its order" in text
    plans.save(tmp_path / "plans.json")
    reopened = relplan.load_result(tmp_path / "plans.json")
    assert (reopened.to_dict(), str(reopened)) == (plans.to_dict(), str(plans))


def test_the_pictures_show_the_programme_and_its_failures():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    plan = study().plan()["p"]
    programme = plan.plot("plan", figure.add_subplot(211))
    ends = itertools.accumulate(each.duration for each in plan.conditions[0].segments)
    assert programme.lines[0].get_xydata()[1::2].tolist() == [[t, c] for t, c in zip(ends, (85, 105, 120), strict=True)]
    labels = [text.get_text() for text in programme.texts]
    assert labels == [f"{each.expected_failures:.1f}" for each in plan.conditions[0].segments]
    so_far = plan.plot("failures", figure.add_subplot(212)).lines[0].get_ydata()
    assert so_far[-1] == pytest.approx(plan.conditions[0].expected_failures)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"conditions": [{"history": "g", "units": 9}]}, "no history 'g'"),
        ({"conditions": [{"history": "h", "temperature": 80, "units": 9}]}, "not both"),
        ({"find": "step", "middle_share": 0.3}, "no middle"),
        ({"find": "step", "steps": 4}, "steps"),
        ({"find": "ramp", "steps": 3}, "no such option"),
        ({"find": "step", "low": 120}, "not below the top"),
    ],
)
def test_refusals(plan, words):
    with pytest.raises(relplan.StudyError, match=words):
        study(plan).plan()


def test_only_a_life_test_finds_steps():
    with pytest.raises(relplan.StudyError, match="for a life test"):
        relplan.example("bond-c").replace(plans={"steps": {"find": "step"}}).plan(only="steps")
