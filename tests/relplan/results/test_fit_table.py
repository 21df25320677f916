"""A fit's table of B-lives and reliabilities."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relplan
from relplan.cli import main

OVEN = {"relation": "linear", "use": 0, "range": [0, 2]}
HEAT, LOT = np.repeat([1, 2], 60), np.tile(["A", "B"], 60)
DATA = {
    "time": 3000 * np.random.default_rng(2).weibull(2, 120) * np.exp(-HEAT - (LOT == "B")),
    "heat": HEAT,
    "lot": LOT,
}


def study(model=(), **tables):
    model = {"kind": "life", "distribution": "weibull"} | dict(model)
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model} | tables)


def numbers(rows, key="value"):
    return np.array([(row[key], row.lower, row.upper) for row in rows])


@pytest.fixture(scope="module")
def fit():
    histories = {"warm": {"segments": [{"duration": 10, "heat": 1}]}}
    goal = {"quantile": 0.1, "requirement": 123}
    return study(stress={"heat": OVEN}, factor={"lot": {}}, histories=histories, goal=goal).fit(DATA)


def test_the_usual_table_is_of_the_worst_level_in_use(fit):
    table, worst = fit.table, fit.factors.lot.levels.B.derived
    life = stats.weibull_min(worst.shape.value, scale=worst.characteristic_life.value)
    times = [row.time for row in table.times]
    assert table.at == {"heat": 0, "lot": "B"}
    assert_allclose(numbers(table.quantiles)[:, 0], life.ppf([0.01, 0.1, 0.5]))
    assert_allclose(numbers(table.times, "reliability")[:, 0], life.sf(times))
    assert table.mean_life.value == pytest.approx(life.mean())
    assert (table.quantiles[1].lower, table.quantiles[1].upper) == fit.goal.likelihood
    assert 123 in times
    assert "lot B (the worst)." in " ".join(str(fit).split())


def test_a_lifes_limit_is_the_time_at_which_the_reliability_has_that_limit(fit):
    row = fit.table.quantiles[0]
    early, late = fit.with_table(times=[row.lower, row.upper]).table.times
    assert_allclose([1 - early.lower, 1 - late.upper], 0.01, rtol=1e-3)


def test_at_moves_the_table_and_not_the_goal(fit, tmp_path):
    moved = fit.with_table(fractions=[0.2], at={"heat": 1, "lot": "A"})
    found = fit.quantile(0.2, at={"heat": 1, "lot": "A"})
    assert_allclose(numbers(moved.table.quantiles), [(found.value, *found.likelihood)])
    assert moved.goal == fit.goal
    under = fit.with_table(fractions=[0.2], at={"history": "warm", "lot": "A"})
    assert_allclose(numbers(under.table.quantiles), numbers(moved.table.quantiles), rtol=1e-4)
    under.save(tmp_path / "fit.json")
    opened = relplan.load_result(tmp_path / "fit.json")
    assert (opened.to_dict(), str(opened)) == (under.to_dict(), str(under))
    assert_allclose(numbers(opened.with_table().table.quantiles), numbers(fit.table.quantiles), rtol=1e-4)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"fractions": [10]}, "fractions: .* between 0 and 1"),
        ({"times": [0]}, "times: 0 is no age"),
        ({"times": np.arange(1, 2000)}, "more than 1,000"),
        ({"at": {"heat": [1, 2]}}, "one condition"),
        ({"at": {"hot": 1}}, "no stress or factor 'hot'"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused(fit, asked, words):
    with pytest.raises(relplan.InputError, match=words):
        fit.with_table(**asked)


def test_the_summary_gives_the_goal_one_interval():
    small = study(goal={"quantile": 0.1}).fit({"time": [95, 160, 240, 20, 45, 70]})
    opening, table = str(small).split("Life and reliability")
    row = next(line for line in table.splitlines() if line.strip().startswith("B10 life"))
    assert " ".join(row.split()[3:]) in " ".join(opening.split())
    assert "B10 life is calibrated" in table


def test_a_quantile_that_is_never_reached_is_null_and_said():
    data = {"time": [*DATA["time"][:30], 1e5], "status": ["failed"] * 30 + ["censored"], "count": [1] * 30 + [70]}
    table = study({"subpopulation": True}).fit(data).to_dict()["table"]
    assert [row["value"] is None for row in table["quantiles"]] == [False, False, True]
    assert table["notes"][0].startswith("There is no B50 life: only a fraction 0.3 of")


def test_with_no_failures_the_table_has_the_success_runs_bound():
    demonstration = study({"known": ["shape"]}, values={"shape": 2}, goal={"quantile": 0.1, "requirement": 500})
    table = demonstration.fit({"time": [1000] * 20, "status": ["censored"] * 20}).with_table(times=[1000]).table
    assert np.isnan(table.times[0].reliability)
    assert (table.times[0].lower, table.times[0].upper) == pytest.approx((0.05 ** (1 / 20), 1), rel=1e-4)
    assert table.quantiles[1].lower == pytest.approx(1000 * np.sqrt(20 * np.log(0.9) / np.log(0.05)), rel=1e-4)


def test_a_degradation_fit_has_rows_only_if_it_has_a_failure_level():
    times = np.repeat([0.0, 10, 20], 4)
    data = {"time": times, "response": 100 - times + np.random.default_rng(1).normal(size=12)}
    model = {"kind": "destructive", "distribution": "normal"}
    assert study(model).fit(data).table.quantiles == ()
    fit = study(model, goal={"quantile": 0.01, "failure_level": 50}).fit(data)
    assert fit.table.quantiles[2].value == pytest.approx(np.roots(np.polyfit(times, data["response"] - 50, 1))[0])
    assert fit.table.mean_life is None


def test_a_posterior_has_its_own_table():
    """Under a flat prior on its log, an exponential's rate is a gamma variable."""
    lives = DATA["time"][:8]
    fit = study({"distribution": "exponential", "inference": "bayes"}).fit({"time": lives})
    mean = fit.posterior.table.mean_life
    expected = lives.sum() / stats.gamma(8).ppf([0.5, 0.975, 0.025])
    assert_allclose([mean.value, mean.lower, mean.upper], expected, rtol=0.03)
    assert fit.table.mean_life.value == pytest.approx(lives.mean())
    assert "posterior's median" in str(fit)


def test_the_command_sets_the_table(fit, tmp_path, capsys):
    study(stress={"heat": OVEN}, factor={"lot": {}}).save(tmp_path / "study.toml")
    rows = (",".join(map(str, row)) for row in zip(*DATA.values(), strict=True))
    (tmp_path / "data.csv").write_text("\n".join(["time,heat,lot", *rows]))
    command = ["fit", str(tmp_path / "study.toml"), str(tmp_path / "data.csv")]
    assert main([*command, "--at", "heat=1", "--at", "lot=A", "--fractions", "0.2", "--times", "50,90", "--json"]) == 0
    expected = fit.with_table(fractions=[0.2], times=[50, 90], at={"heat": 1, "lot": "A"}).to_dict()["table"]
    assert json.loads(capsys.readouterr().out)["table"] == expected
    assert main([*command, "--at", "lot=C"]) == 2
    assert "--at, lot: there is no level 'C'" in capsys.readouterr().err
