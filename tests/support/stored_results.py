"""One small result of each kind, for the files that later releases must open. The first release can make them."""

import contextlib
import csv
import math
import tempfile
import tomllib
from pathlib import Path

import relplan

LIFE_STUDY = """format = 1
title = "A small life test"
time_unit = "days"

[stress.temperature]
relation = "arrhenius"
unit = "C"
use = 50
range = [50, 120]

[model]
kind = "life"
distribution = "weibull"

[values]
mu = 9
effect.temperature = 0.7
sigma = 0.6

[goal]
quantile = 0.1

[test]
units = 24
duration = 183

[plans.listed]
conditions = [{ temperature = 90, units = 10 }, { temperature = 105, units = 8 }, { temperature = 120, units = 6 }]

[plans.robust]
find = "robust"

[[scenarios]]
name = "wide"
values = { sigma = 0.8 }

[[scenarios]]
name = "slow"
values = { mu = 9.5 }
"""
TEMPERATURE = {"relation": "arrhenius", "unit": "C", "use": 25, "range": [25, 70], "reference": 50}


def scatter(index):
    """Between 0 and 1, evenly, and the same on every machine."""
    return (index + 1) * 0.618 % 1


def fill_in(blank, filled):
    """Type made-up lives into a life test's run sheet."""
    rows = list(csv.DictReader(Path(blank).read_text("utf-8-sig").splitlines()))
    level, stop, time = (next(k for k in rows[0] if k.startswith(role)) for role in ("temperature", "stop_at", "time"))
    for index, row in enumerate(rows):
        life = math.exp(10.5 - 0.055 * float(row[level])) * (0.1 + scatter(index))
        row[time], row["status"] = (f"{life:.1f}", "failed") if life < float(row[stop]) else ("", "suspended")
    with open(filled, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _study(model, **tables):
    return relplan.Study.from_dict({"format": 1, "time_unit": "weeks", "model": model, **tables})


def _two_modes_fit():
    data = {"time": [], "temperature": [], "response": [], "status": []}
    for index, (time, level) in enumerate([(t, x) for x in (50, 60, 70) for t in (1, 4, 9)] * 4):
        wear = 1.8 ** (level / 10 - 5) * time**0.5
        first, second = 4.5 - 0.1 * wear + 0.4 * scatter(index), 5 - 0.2 * wear + 0.6 * scatter(index**2)
        row = (time, level, round(math.exp(min(first, second)), 1), "exact" if first < second else "competing")
        for column, cell in zip(data.values(), row, strict=True):
            column.append(cell)
    model = {"kind": "destructive", "response_scale": "log", "time_scale": "sqrt"}
    goal = {"failure_level": 40, "quantile": 0.01}
    return _study(model, stress={"temperature": TEMPERATURE}, competing={}, goal=goal).fit(data)


def _repeated_fit():
    rows = [(unit, time) for unit in range(6) for time in (0, 4, 8, 16)]
    paths = [10 + scatter(unit) + (0.4 + 0.2 * scatter(unit**2)) * time for unit, time in rows]
    data = {"unit": [unit for unit, _ in rows], "time": [time for _, time in rows]}
    data["response"] = [round(path + 0.2 * scatter(index**2), 2) for index, path in enumerate(paths)]
    return _study({"kind": "repeated"}, goal={"failure_level": 20, "quantile": 0.1}).fit(data)


def _ovens(slowness):
    rows = [(0, 150)] * 3 + [(t * 2 ** ((190 - x) // 20), x) for x in (150, 170, 190) for t in (50, 150, 300, 500)] * 2
    worn = [(time / (200 * slowness * 2 ** ((190 - level) / 20))) ** 1.5 for time, level in rows]
    response = [round(100 / (1 + each) + 4 * scatter(index**2), 1) for index, each in enumerate(worn)]
    return {"hours": [time for time, _ in rows], "temperature": [level for _, level in rows], "response": response}


def small_fleet():
    ages = [round(2 + 40 * scatter(index), 1) for index in range(24)]
    data = {"age": [*ages, 20, 45], "cause": [*["fan", "fan", "pump"] * 8, "", ""], "count": [1] * 24 + [150, 100]}
    components = {"fan": {"distribution": "weibull"}, "pump": {"distribution": "lognormal"}}
    return _study({"kind": "fleet"}, components=components, forecast={"horizons": [6, 12], "resamples": 100}), data


def _lots_with_two_modes():
    data = {"time": [round(40 + 200 * scatter(index) + 30 * (index % 2)) for index in range(18)], "lot": ["A", "B"] * 9}
    data |= {"cause": ["wear", "crack", ""] * 6, "entry": [0, 0, 0, 20, 10, 30] * 3}
    tables = {"factor": {"lot": {}}, "modes": {"wear": {}, "crack": {"distribution": "lognormal"}}}
    return _study({"kind": "life", "distribution": "weibull"}, goal={"quantile": 0.1}, **tables).fit(data)


def _logged_fit():
    """Its use condition is a logger's file, which is gone, and each of its units has a log."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("day.csv").write_text("time,temperature\n0,20\n0.4,45\n1,20\n", encoding="utf-8")
        tables = {"stress": {"temperature": TEMPERATURE}, "histories": {"day": {"file": "day.csv", "repeat": True}}}
        study = _study({"kind": "life", "distribution": "weibull"}, goal={"quantile": 0.1, "history": "day"}, **tables)
    levels = [round(45 + 2 * (row // 3) + 8 * scatter(row)) for row in range(24)]
    logs = {"unit": [row // 3 for row in range(24)], "time": [0, 10, 30] * 8, "temperature": levels}
    lives = [round(50 * 0.85**unit * (0.5 + scatter(unit**2)), 1) for unit in range(8)]
    return study.fit({"unit": range(8), "time": lives}, histories=logs)


def later_results():
    """By name, those that the first release cannot make."""
    fan = {"distribution": "weibull", "changes": [10], "values": {"mu": [4, 4.3], "sigma": 0.5}}
    tables = {"forecast": {"horizons": [6, 12]}, "installations": {"units": 300, "over": 20, "now": 40}}
    fleet = _study({"kind": "fleet"}, components={"fan": fan}, **tables)
    lots = _lots_with_two_modes()
    tables = {"values": {"shape": 2}, "goal": {"quantile": 0.1, "requirement": 100}, "test": {"duration": 300}}
    counted = _study(
        {"kind": "life", "distribution": "weibull"}, plans={"one": {"find": "demonstration", "failures": 1}}, **tables
    )
    next_test = lots.to_study(test={"units": 40, "duration": 300}, goal={"ratio": {"lot": "B"}})
    relays = relplan.Study.from_dict(relplan.example("small-test").to_dict() | {"data": {}}).fit(
        {"time": [520, 815, 1200], "temperature": [130] * 3}
    )
    return {
        "posterior-fit": relays,
        "posterior-prediction": relays.quantile([0.1, 0.5]),
        "fleet-simulation": fleet.simulate(trials=10, seed=1, workers=1),
        "demonstration": relplan.demonstrate(0.95, 0.9, life=1000, shape=2, units=12, failures=1),
        "demonstration-plans": counted.plan(),
        "demonstration-fit": counted.fit({"time": [80, 300], "status": ["F", "S"], "count": [1, 9]}, plan="one"),
        "simulations": relplan.Study.from_dict(tomllib.loads(LIFE_STUDY)).simulate("listed", units=[48], trials=5),
        "fits": _study({"kind": "life", "distribution": "weibull"}, goal={"quantile": 0.1, "requirement": 30}).fit_each(
            {"lot": list("AAAABB"), "time": [95, 160, 240, 300, 300, 300], "status": list("FFFSSS")}, by="lot"
        ),
        "logged-fit": _logged_fit(),
        "lots-and-modes-fit": lots,
        "lots-and-modes-plans": next_test.plan(only="optimum"),
    }


def small_results():
    """By name. The current folder must hold `life.toml`, and its run sheet filled in as `filled.csv`."""
    study, (fleet, returns) = relplan.load("life.toml"), small_fleet()
    fit = study.fit("filled.csv")
    return {
        "plans": study.plan(),
        "second-stage-plan": study.plan("filled.csv", only="listed")["listed"],
        "tradeoff": study.tradeoff("listed", units=[24, 48], durations=[183, 365]),
        "sensitivity": study.sensitivity("listed"),
        "simulation": study.simulate("listed", trials=20, seed=1, workers=1),
        "life-fit": fit,
        "two-modes-fit": _two_modes_fit(),
        "repeated-fit": _repeated_fit(),
        "prediction": fit.quantile([0.1, 0.5], at=60),
        "acceleration-factor": fit.acceleration_factor(120),
        "checks": fit.checks(),
        "comparison": fit.compare(),
        "thermal-index": relplan.thermal_index(_ovens(1), life=2000, control=_ovens(1.5), control_index=140),
        "fleet-fit": fleet.fit(returns),
        "forecast": fleet.forecast(returns, seed=1, workers=1),
    }
