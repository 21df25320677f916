"""Sensitivity tables against studies typed with the other values, and King's figures against a brute-force search."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import relplan
from relplan.cli import main

ADHESIVE = {
    "format": 1,
    "time_unit": "weeks",
    "response": {"name": "strength", "unit": "MPa"},
    "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 25, "range": [40, 80], "reference": 60}},
    "model": {"kind": "destructive", "response_scale": "log", "time_scale": "sqrt"},
    "values": {"initial": 22, "rate": -0.2, "activation_energy": {"temperature": 0.9}, "sigma": 0.15},
    "goal": {"quantile": 0.1, "failure_level": 10},
    "test": {"units": 40, "duration": 16},
    "plans": {"a": {"find": "compromise"}},
}
LIFE = relplan.example("life-test").replace(values={"failing": None, "mu": 9.3, "effect": {"temperature": 0.7}})
MAKERS = LIFE.replace(factor={"maker": {"levels": ["A", "B"], "use": "B", "values": {"B": {"mu": 9}}}})


def as_listed(plan):
    keys = ("time", "temperature", "maker", "units")
    return {"conditions": [{key: each[key] for key in keys if each.get(key) is not None} for each in plan.conditions]}


def test_each_pair_of_a_grid_is_the_study_typed_with_those_values():
    study = relplan.Study.from_dict(ADHESIVE)
    own = as_listed(study.plan(rehearse=False)["a"])
    found = study.sensitivity(changes={"activation_energy.temperature": [0.7, 1.1], "initial": [18, 30]}, grid=True)
    assert [(row.actual, row.second.actual) for row in found.rows] == [(0.7, 18), (0.7, 30), (1.1, 18), (1.1, 30)]
    for row in found.rows:
        values = {row.name: row.actual, row.second.name: row.second.actual}
        plans = study.replace(values=values, plans={"own": own}).plan(rehearse=False)
        assert (row.ase, row.efficiency) == pytest.approx((plans["own"].ase, plans["own"].efficiency), rel=1e-6)
        assert row.best.conditions == plans["a"].conditions
    frame = found.to_frame("pandas")
    assert list(frame["best_lowest_temperature"]) == [row.best.conditions[1].temperature for row in found.rows]
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_values_are_shown_as_typed_while_the_rows_keep_the_models_names():
    found = relplan.Study.from_dict(ADHESIVE).sensitivity()
    assert [row.name for row in found.rows[::2]] == ["intercept", "rate", "effect.temperature", "sigma"]
    typed = [(row.typed.name, pytest.approx((row.typed.planned, row.typed.actual))) for row in found.rows]
    assert typed[1] == ("initial", (22, 22 * np.exp(0.15)))
    assert typed[4] == ("activation_energy.temperature", (0.9, 0.72))
    assert "initial (MPa)" in str(found)
    assert not any(word in str(found) for word in ("intercept", "effect.", "0.45 ", "3.09 "))


@pytest.mark.parametrize(
    ("study", "name", "number", "typed"),
    [
        (LIFE, "characteristic_life", 5000, {"values.mu": np.log(5000)}),
        (LIFE, "values.shape", 3, {"values.shape": 3}),
        (MAKERS, "factor.maker.values.B.mu", 8.5, {"factor.maker.values.B.mu": 8.5}),
    ],
)
def test_a_value_goes_by_the_name_that_a_user_knows(study, name, number, typed):
    (row,) = study.sensitivity("optimum", {name: [number]}).rows
    assert row.best.ase == pytest.approx(study.replace(typed).plan(only="optimum", rehearse=False)["optimum"].ase)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (None, "varies two values"),
        ({"sigma": [1]}, "varies two values"),
        ({"sigma": [1], "shape": [2]}, "the same value"),
        ({"sigma": [1], "mu": []}, "nothing to try"),
        ({"sigma": [1], "characteristic_life": [0]}, "changes.characteristic_life: 0 is not positive"),
        ({"sigma": np.linspace(1, 2, 101), "mu": np.linspace(8, 9, 100)}, "10,100 cases"),
    ],
)
def test_a_grid_that_cannot_be_made_is_refused(changes, words):
    with pytest.raises(relplan.InputError, match=words):
        LIFE.sensitivity("optimum", changes, grid=True)


LOADS, USE = np.arange(35, 76, 2) / 100, np.linspace(0.05, 0.25, 20)
WEIGHTS = stats.beta(2, 5).pdf(np.linspace(0, 1, 20))
RUNOUT, SIGMA, UNITS = 1e7, 0.603, 12


def king_log_life(load, a, b):
    """Epaarachchi and Clausen's curve, at a stress ratio of 0.1 and 2 Hz."""
    return np.log(1 + b / a * 2**b * (1 / load - 1) * (1 / load) ** 0.6 * 0.9**-1.6) / b


def king_best_of_two_loads(a, b):
    """(variance, lower load, its units), over every pair of loads and split that keeps within the budget."""

    def slopes(load):
        """In a and in b, by complex steps."""
        return np.imag([king_log_life(load, a + 1e-20j, b), king_log_life(load, a, b + 1e-20j)]) / 1e-20

    ends = (np.log(RUNOUT) - king_log_life(LOADS, a, b)) / SIGMA
    chance, density, hazard = (
        stats.norm.cdf(ends),
        stats.norm.pdf(ends),
        np.exp(stats.norm.logpdf(ends) - stats.norm.logsf(ends)),
    )
    lost = density * (hazard - ends)
    kernel = np.array(
        [[chance + lost, lost * ends - density], [lost * ends - density, 2 * chance + (lost * ends - density) * ends]]
    )
    chain = np.zeros((3, 2, len(LOADS)))
    chain[:2, 0], chain[2, 1] = slopes(LOADS), 1
    unit = np.einsum("ijn,jkn,lkn->nil", chain, kernel, chain) / SIGMA**2
    goals = np.vstack([slopes(USE), np.full(len(USE), stats.norm.ppf(0.05))]) * np.sqrt(WEIGHTS / WEIGHTS.sum())
    lives = np.exp(king_log_life(LOADS, a, b) + SIGMA**2 / 2)
    return min(
        (
            (np.trace(goals.T @ np.linalg.solve(n * unit[low] + (UNITS - n) * unit[high], goals)), LOADS[low], n)
            for high in range(len(LOADS))
            for low in range(high)
            for n in range(1, UNITS)
            if n * lives[low] + (UNITS - n) * lives[high] <= UNITS * RUNOUT
        ),
        default=None,
    )


def test_kings_optimum_moves_as_a_search_of_every_plan_finds():
    """His Figures 3.6b and 3.7."""
    load = {"range": [0.35, 0.75], "step": None, "use": USE.tolist(), "use_weights": WEIGHTS.tolist()}
    search = {"find": "exact", "max_levels": 2, "time_budget": UNITS * RUNOUT, "time_counted": "to_failure"}
    study = relplan.example("fatigue").replace(
        stress={"load": load},
        model={"constants": {"ultimate": 1}},
        test={"duration": RUNOUT, "time_step": RUNOUT},
        plans={"a": search | {"conditions": [{"load": each} for each in LOADS.tolist()]}},
    )
    found = study.sensitivity("a", {"a": [0.001, 0.004, 0.025], "b": [0.3, 0.4]}, grid=True)
    for row in found.rows[1:]:
        variance, lower, units = king_best_of_two_loads(row.actual, row.second.actual)
        assert (row.best.ase / row.goal_value) ** 2 == pytest.approx(variance, rel=1e-5)
        assert (row.best.conditions[0].load, row.best.conditions[0].units) == (lower, units)
    assert found.rows[0].best is king_best_of_two_loads(0.001, 0.3) is None
    assert {"no_plan_when_values_are_off", "over_budget_when_values_are_off"} <= {each.code for each in found.warnings}
    assert found.plot("shares").images[0].get_array()[1, 1] == pytest.approx(
        100 * found.rows[3].best.conditions[0].share
    )


def test_the_commands_give_what_python_does(tmp_path, capsys):
    LIFE.save(path := tmp_path / "life.toml")
    asked = {
        "sensitivity --vary shape=1:2:3 --vary mu --grid": LIFE.sensitivity(
            "optimum", {"shape": [1, 1.5, 2], "mu": None}, grid=True
        ),
        "tradeoff --units 50,100 --durations 90.5": LIFE.tradeoff("optimum", units=[50, 100], durations=[90.5]),
    }
    for line, result in asked.items():
        command, *options = line.split()
        assert main([command, str(path), "optimum", *options, "--json"]) == 0
        assert json.loads(capsys.readouterr().out) == result.to_dict()
    for option, words in {
        "shap=2": "--vary: the study has",
        "shape=-1": "--vary shape: -1",
        "mu=1,000": "FROM:TO",
    }.items():
        assert main(["sensitivity", str(path), "optimum", "--vary", option]) == 2
        assert words in capsys.readouterr().err


def test_each_mode_shows_its_values_as_they_were_typed_for_it():
    competing = {"intercept": 3.6, "rate": -0.3, "effect": {"temperature": 0.4}, "sigma": 0.2}
    study = relplan.Study.from_dict({**ADHESIVE, "competing": competing})
    shown = {row.typed.name for row in study.sensitivity().rows}
    assert {"initial", "activation_energy.temperature", "competing.intercept", "competing.effect.temperature"} <= shown

    modes = {"a": {"values": {"mu": 9, "shape": 2}}, "b": {"values": {"mu": 9.5, "sigma": 0.7}}}
    modes["a"]["values"]["activation_energy"], modes["b"]["values"]["effect"] = [{"temperature": 0.7}] * 2
    study = LIFE.replace(values=None).replace(modes=modes)
    shown = {row.typed.name for row in study.sensitivity("optimum").rows}
    assert {"modes.a.shape", "modes.b.sigma", "modes.b.effect.temperature"} <= shown


def test_a_best_plan_that_is_less_precise_says_why():
    found = relplan.example("life-test").sensitivity(
        changes={"shape": [3], "activation_energy.temperature": [0.5]}, grid=True
    )
    assert found.rows[0].best.ase > found.rows[0].ase
    assert "so as to check its own model" in " ".join(str(found).split())


def test_a_bad_size_names_its_option(tmp_path, capsys):
    LIFE.save(tmp_path / "life.toml")
    assert main(["tradeoff", str(tmp_path / "life.toml"), "optimum", "--units", "0"]) == 2
    assert "relplan: --units: " in capsys.readouterr().err
