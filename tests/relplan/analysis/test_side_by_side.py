"""A simulation's precision, plans side by side and at other sizes, and the two methods of thermal index."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support.small_plans import at, cool_oven, exact_precision, uncensored

import relplan
from relplan.analysis.thermal.least_squares import traditional
from relplan.analysis.thermal.simulated import LeastSquaresTrials
from relplan.cli import main
from relplan.models.observations import Observations, Status

ENDS, EVEN = {80: 6, 140: 2}, {80: 2, 100: 2, 120: 2, 140: 2}
STUDY, OVENS = uncensored(ends=at(ENDS), even=at(EVEN)), relplan.example("oven-ageing")


@cache
def both():
    return STUDY.simulate(all_plans=True, units=[16, 24], trials=5000, seed=1)


@pytest.mark.parametrize(("name", "units"), [("ends", ENDS), ("even", EVEN)])
def test_precision_is_that_of_the_exact_distribution_at_every_size(name, units):
    found = [both()[name].precision, *(size.precision for size in both()[name].by_units)]
    exact = [exact_precision({level: times * count for level, count in units.items()}) for times in (1, 2, 3)]
    assert_allclose(np.log(found), np.log(exact), rtol=0.04)
    assert_allclose([size.ase_log**2 * size.units for size in both()[name].by_units], 8 * both()[name].ase_log ** 2)


def test_a_trial_with_no_estimate_is_a_miss():
    result = cool_oven(some=at({90: 9, 120: 7}), many=at({70: 12, 120: 4})).simulate(all_plans=True, trials=1000)
    some = result["some"]
    assert some.failed > 20
    assert np.sum(np.abs(np.log(some.estimates / some.goal.value)) <= np.log(some.precision) + 1e-9) == 900
    assert result["many"].precision is None
    assert any(warning.message.startswith("Plan 'many': ") for warning in result.warnings)


def test_each_plan_has_the_trials_that_it_would_have_alone():
    alone, beside = STUDY.simulate("even", trials=5000, seed=1).to_dict(), both().to_dict()["plans"]["even"]
    assert {"format": 1, **beside, "by_units": []} == alone


def test_it_is_stored_tabled_and_drawn_on_shared_axes():
    copy = pickle.loads(pickle.dumps(both()))
    assert (copy.to_dict(), str(copy)) == (both().to_dict(), str(both()))
    assert max(map(len, str(copy).splitlines())) <= 100
    assert list(copy.to_frame("polars")["units"]) == [16, 24, 16, 24]
    drawn = {kind: copy.plot(kind, Figure().add_subplot()) for kind in copy.plot_kinds}
    first, second = drawn["lines"].child_axes
    assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
    assert_allclose(drawn["units"].lines[1].get_ydata(), 8**0.5 * copy["ends"].ase_log)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("ends --all", "one or the other"),
        ("ends evn", "Did you mean 'even'"),
        ("--all --units 3", "'even' has 4 conditions"),
        ("--all --units 12,1,000", "no commas within a number"),
        ("--all --units 12.5", "not a whole number"),
        ("--all --units 0", "from 1 to"),
    ],
)
def test_the_command_refuses(arguments, said, tmp_path, capsys):
    STUDY.save(tmp_path / "study.toml")
    assert main(["simulate", str(tmp_path / "study.toml"), "--trials", "10", *arguments.split()]) == 2
    assert said in capsys.readouterr().err


def test_the_command_keeps_the_order_of_plans_and_sizes(tmp_path, capsys):
    STUDY.save(tmp_path / "study.toml")
    main(["simulate", str(tmp_path / "study.toml"), "even", "ends", "--units", "24,12", "--trials", "10", "--json"])
    plans = json.loads(capsys.readouterr().out)["plans"]
    assert [(name, size["units"]) for name in plans for size in plans[name]["by_units"]][:3] == [
        ("even", 24),
        ("even", 12),
        ("ends", 24),
    ]


@pytest.mark.parametrize("last", [1008, 2016, 5040])
def test_least_squares_in_many_tests_at_once_is_the_traditional_method(last):
    planner = OVENS._planner()
    conditions = [each for each in planner.requests["scenario_8"].conditions if each.time <= last]
    work = LeastSquaresTrials.of(planner.task.model, planner.task.goal, conditions, seed=1)
    means, rows = work.batch_means(0, 60), len(conditions)
    table = {
        "time": np.array([each.time for each in conditions]),
        "levels": np.array([each.levels or (np.nan,) for each in conditions]),
        "status": np.full(rows, Status.EXACT),
        "count": np.ones(rows),
    }
    one_by_one = [traditional(Observations(**table, response=each), 0.5, 100_000).index for each in means]
    assert np.isfinite(one_by_one).any()
    assert_allclose(work.indices(means), one_by_one, rtol=1e-6)


@pytest.mark.parametrize(
    ("plan", "squares", "likelihood"), [("scenario_4", (174, 16), (181, 7)), ("scenario_5", (177, 17), (178, 14))]
)
def test_the_methods_compare_as_in_kings_table_4_6(plan, squares, likelihood):
    methods = OVENS.simulate(plan, trials=1500).methods
    found = [(each.mean, each.rmse) for each in (methods.least_squares, methods.maximum_likelihood)]
    assert_allclose(found, [squares, likelihood], atol=2)


def test_least_squares_needs_a_baseline():
    aged = OVENS.to_dict()["plans"]["scenario_1"]["conditions"][1:]
    assert OVENS.replace(plans={"aged": {"conditions": aged}}).simulate("aged", trials=10).methods is None
