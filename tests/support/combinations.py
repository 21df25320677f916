"""The manual's table of what can be combined, found by trying a small study for each pair.

To write it again, run `python -m support.combinations` in the folder `tests`.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from support.processes import PROCESSES, drawn_paths

import relplan
from relplan.plans.conditions import Condition, exposed

MANUAL = Path(__file__).parents[2] / "docs" / "study-file.md"
TABLE = re.compile(r"^\| With \| Factor \|.*\n(?:\|.*\n)+", re.MULTILINE)
FEATURES = {
    "factor": "Factor",
    "modes": "Modes",
    "history": "History in test",
    "mission": "History in use",
    "subpopulation": "Subpopulation",
    "sigma_effect": "Sigma effect",
    "inspections": "Inspections",
    "competing": "Competing mode",
    "batches": "Batches",
    "prior": "Prior",
}
TIMES = [250, 500, 1000, 1500, 2000]
HISTORIES = {
    "steps": {"segments": [{"duration": 700, "heat": 120}, {"duration": 1300, "heat": 160}]},
    "service": {"mix": [{"share": 3, "heat": 55}, {"share": 1, "heat": 70}]},
}
_LIFE, _CLOCK = {"kind": "life", "distribution": "lognormal"}, {"effect": {"heat": 0.5}}
_FATIGUE = {"ultimate": 175, "stress_ratio": 0.1, "frequency": 2, "angle": 0}
_LINE = {"intercept": 100, "rate": -5e-4, **_CLOCK}
# Each has its [model] and its values, but for sigma.
MODELS = {
    "Life, `linear`": (_LIFE, {"mu": 10, **_CLOCK}),
    "Life, `wohler`": (_LIFE | {"curve": "wohler"}, {"a": 11.4, "b": 0.034}),
    "Life, `basquin`": (_LIFE | {"curve": "basquin"}, {"a": 26.3, "b": 4}),
    "Life, `strohmeyer`": (_LIFE | {"curve": "strohmeyer", "known": ["limit"]}, {"a": 20.4, "b": 3, "limit": 40}),
    "Life, `palmgren`": (_LIFE | {"curve": "palmgren", "known": ["limit"]}, {"a": 20.4, "b": 3, "limit": 40, "d": 20}),
    "Life, `epaarachchi-clausen`": (
        _LIFE | {"curve": "epaarachchi-clausen", "constants": _FATIGUE},
        {"a": 0.0016, "b": 0.7},
    ),
    "Life, a formula": (_LIFE | {"curve": "a - b * sqrt(heat)"}, {"a": 16, "b": 0.8}),
    "Destructive, `linear`": ({"kind": "destructive"}, _LINE),
    "Destructive, `asymptotic`": (
        {"kind": "destructive", "path": "asymptotic"},
        _LINE | {"amplitude": -60, "rate": 3e-5},
    ),
    "Destructive, `logistic`": (
        {"kind": "destructive", "path": "logistic"},
        {"intercept": 100, "half_life": 5e4, "shape": 1.5, **_CLOCK},
    ),
    "Destructive, on log time": (
        {"kind": "destructive", "time_scale": "log"},
        _LINE | {"rate": -2, "effect": {"heat": 0.1}},
    ),
    "Destructive, on a power of time": (
        {"kind": "destructive", "time_scale": "power"},
        _LINE | {"rate": -0.03, "power": 0.6, "effect": {"heat": 0.3}},
    ),
    "Destructive, a formula": (
        {"kind": "destructive", "path": "a - b * exp(c * heat) * time"},
        {"a": 100, "b": 1e-4, "c": 0.035},
    ),
    "Repeated, `linear`": (
        {"kind": "repeated"},
        {"intercept": 100, "rate": -0.01, "rate_shift": {"heat": -0.003}}
        | {"sd_intercept": 2, "sd_rate": 0.002, "correlation": 0},
    ),
    "Repeated, `accelerated`": (
        {"kind": "repeated", "path": "accelerated"},
        _LINE | {"sd_intercept": 2, "sd_log_rate": 0.2, "correlation": 0},
    ),
    "Repeated, a formula": (
        {"kind": "repeated", "path": "a - b * exp(c * (heat - 130)) * time", "random": ["b"]},
        {"a": 100, "b": 0.01, "c": 0.035, "sd": {"b": 0.0015}},
    ),
    "Repeated, `asymptotic`": (
        {"kind": "repeated", "path": "asymptotic"},
        {"amplitude": 140, "rate": 5e-5, **_CLOCK, "sd_log_rate": 0.3, "sd_log_amplitude": 0.1, "correlation": 0},
    ),
    **{
        f"Repeated, `{name}`": ({"kind": "repeated", "process": name}, _LINE | {"rate": -2e-3, "sigma": 0.02})
        for name in PROCESSES
    },
    "Repeated, `variance_power` not 1": (
        {"kind": "repeated", "process": "wiener", "variance_power": 0},
        _LINE | {"rate": -2e-3, "sigma": 0.02},
    ),
}
_USUAL_MODELS = ("Life, `linear`", "Destructive, `logistic`", "Repeated, `asymptotic`")


@dataclass(frozen=True)
class Row:
    """What a feature is tried with. It is tried on the first of `models` that takes each of the two alone."""

    models: tuple[str, ...] = _USUAL_MODELS
    features: frozenset[str] = frozenset()
    goal: dict = field(default_factory=dict)
    plan: dict | None = None  # a search, in place of the listed plan and its fit
    tables: dict = field(default_factory=dict)
    with_history: dict | None = None  # what gives the search a history in test, if anything can


_HELD = {"fixed": [{"history": "steps", "time": 2000, "units": 6}]}
_CHOICES = [{"heat": level, "time": time} for level in (100, 130, 160) for time in (500, 1000, 2000)]
_CHOICES_WITH_HISTORY = {"conditions": [*_CHOICES, {"history": "steps", "time": 2000}]}
_SCENARIOS = {"scenarios": [{"name": "as planned"}, {"name": "again"}]}
ROWS = {
    **{name: Row(models=(name,)) for name in MODELS},
    **{label: Row(features=frozenset({name})) for name, label in FEATURES.items()},
    "Threshold": Row(features=frozenset({"threshold"})),
    "`fraction_failed`": Row(goal={"estimate": "fraction_failed", "quantile": None, "time": 15_000}),
    "`mean_life`": Row(goal={"estimate": "mean_life", "quantile": None}),
    "`response_quantile`": Row(goal={"estimate": "response_quantile", "time": 15_000}),
    "`thermal_index`": Row(
        goal={"estimate": "thermal_index", "quantile": None, "failure_level": None, "retained": 0.7, "life": 15_000}
    ),
    "`goal.ratio`": Row(features=frozenset({"factor"}), goal={"ratio": {"lot": "B"}}),
    "`optimum`": Row(plan={"find": "optimum"}, with_history=_HELD),
    "`recommended`": Row(plan={"find": "recommended"}),
    "`exact`": Row(plan={"find": "exact"}, with_history=_HELD),
    "`compromise`": Row(plan={"find": "compromise"}, with_history=_HELD),
    "Shares at listed conditions": Row(plan={"conditions": _CHOICES}, with_history=_CHOICES_WITH_HISTORY),
    "`traditional`": Row(plan={"find": "traditional"}),
    "`robust`": Row(plan={"find": "robust"}, tables=_SCENARIOS, with_history=_HELD),
    "`cheapest`": Row(
        plan={"find": "cheapest", "match": "listed"},
        tables={"cost": {"per_unit": 10, "per_time": 0.01}},
        with_history={},
    ),
    "`step`": Row(plan={"find": "step"}, with_history={}),
    "`ramp`": Row(plan={"find": "ramp"}, with_history={}),
    "`demonstration`": Row(
        plan={"find": "demonstration"}, goal={"requirement": 5000}, with_history={"history": "steps"}
    ),
}


def _is_unstressed(features):
    """A threshold takes no stress, so it is tried with none unless the other feature is about stress."""
    return "threshold" in features and not features & {"history", "mission", "sigma_effect"}


def _conditions(kind, features):
    stresses = [{"heat": level} for level in (100, 120, 140, 160)] + [{"history": "steps"}] * ("history" in features)
    stresses = [{}] * 4 if _is_unstressed(features) else stresses
    lots = [{"lot": "A"}, {"lot": "B"}] if "factor" in features else [{}]
    times, units = {"life": ([2000], 60), "destructive": (TIMES, 4), "repeated": ([2000], 6)}[kind]
    return [stress | lot | {"time": time, "units": units} for stress in stresses for lot in lots for time in times]


def _sds(values, known):
    """A twentieth of each value, or 0.05 for one that is 0."""
    return {
        name: _sds(value, ()) if isinstance(value, dict) else abs(value or 1) / 20
        for name, value in values.items()
        if name not in known
    }


def mapping_of(model, features, row):
    """A study with these features."""
    table, values = map(dict, MODELS[model])
    kind = table["kind"]
    values.setdefault("sigma", 0.3 if kind == "life" else 1.5)
    goal = {"quantile": 0.1, "failure_level": None if kind == "life" else 70} | row.goal
    test = {"units": 60, "duration": 2000} | ({"readings": TIMES} if kind == "repeated" else {})
    plans = {"listed": {"conditions": _conditions(kind, features)}}
    mapping = {"format": 1, "time_unit": "hours", "model": table, "values": values, "test": test, "plans": plans}
    mapping["stress"] = {"heat": {"relation": "arrhenius", "unit": "C", "use": 60, "range": [100, 160]}}
    if "threshold" in features:
        table["threshold"], values["threshold"] = True, 200
    if _is_unstressed(features) and kind == "life":
        values["mu"] = 6.5
        del mapping["stress"], values["effect"]
    if row.plan:
        plans["found"] = row.plan | (row.with_history if "history" in features else {})
    if "factor" in features:
        mapping["factor"] = {"lot": {"levels": ["A", "B"], "use": "A"}}
    if features & {"history", "mission"}:
        mapping["histories"] = HISTORIES
    if "mission" in features:
        goal["history"] = "service"
    if "subpopulation" in features:
        table["subpopulation"], values["susceptible"] = True, 0.8
    if "sigma_effect" in features:
        table["stress_acts_on"], values["sigma_effect"] = ["mu", "sigma"], {"heat": 0.01}
    if "inspections" in features:
        test["inspections"] = TIMES
    if "batches" in features:
        values["batch_correlation"] = 0.4
    if "competing" in features:
        mapping["competing"] = values | {"sigma": 2.5}
    if "prior" in features:
        table["inference"], sds = "bayes", _sds(values, table.get("known", ["intercept"] * ("process" in table)))
        mapping["prior"] = {"wear": sds, "crack": sds} if "modes" in features else sds
    if "modes" in features:
        mapping["modes"] = {"wear": {"values": mapping.pop("values")}, "crack": {"values": values}}
    tables = {key: each for key, each in row.tables.items() if key != "scenarios" or "prior" not in features}
    return mapping | {"goal": {key: value for key, value in goal.items() if value is not None}} | tables


def _lives(model, point, count, rng):
    """Infinite past the end of the test."""
    times = np.geomspace(1, point[0], 400)
    points = np.column_stack([times, np.tile(point[1:], (len(times), 1))])
    scores = (model.response_scale(times) - model.location_at(points)) / model.sigma_at(points)
    lives = np.interp(rng.normal(size=count), scores, times, right=np.inf)
    return np.where(rng.random(count) < model.values.get("susceptible", 1), lives, np.inf)


def _life_rows(model, point, count, rng):
    modes = model.modes or {None: model}
    lives = np.array([_lives(mode, point, count, rng) for mode in modes.values()])
    for life, cause in zip(lives.min(axis=0), np.array(list(modes))[lives.argmin(axis=0)], strict=True):
        if life == np.inf:
            yield {"time": point[0], "status": "censored"}
        elif model.inspections:
            looks = [0, *TIMES]
            after = np.searchsorted(looks, life)
            yield {"time": looks[after - 1], "time_end": looks[after], "status": "interval", "cause": cause}
        else:
            yield {"time": life, "status": "failed", "cause": cause}


def _destructive_rows(model, point, count, rng):
    location, sigma = model.location_at([point])[0], model.values["sigma"]
    share = model.values.get("batch_correlation", 0)
    own = location + sigma * (math.sqrt(share) * rng.normal() + math.sqrt(1 - share) * rng.normal(size=count))
    other = location + model.competing.values["sigma"] * rng.normal(size=count) if model.competing else own
    for first, second in zip(own, other, strict=True):
        yield {"time": point[0], "response": min(first, second), "status": "competing" if second < first else "exact"}


def _repeated_rows(model, point, count, rng):
    """To first order in the random effects."""
    points = np.column_stack([TIMES, np.tile(point[1:], (len(TIMES), 1))])
    location, *loadings = model.evaluate([model.location, *map(model.aged, model.curve.loadings)], points)
    for _ in range(count):
        effects, unit = rng.normal(0, [model.values[name] for name in model.curve.spreads]), f"u{rng.integers(10**9)}"
        responses = location + effects @ loadings + rng.normal(0, model.values["sigma"], len(TIMES))
        yield from ({"unit": unit, "time": time, "response": y} for time, y in zip(TIMES, responses, strict=True))


def _process_rows(model, point, count, rng):
    times = [0, *TIMES]
    mean_path = model.location_at(np.column_stack([times, np.tile(point[1:], (len(times), 1))]))
    for responses in drawn_paths(model, np.tile(mean_path, (count, 1)), rng):
        unit = f"u{rng.integers(10**9)}"
        yield from ({"unit": unit, "time": time, "response": y} for time, y in zip(times, responses, strict=True))


def data_of(study, features):
    """Random data from the listed plan, as a mapping of columns."""
    model, rng, rows = study._definition.model, np.random.default_rng(1), []
    draw = {"life": _life_rows, "destructive": _destructive_rows, "repeated": _repeated_rows}[model.kind.name]
    draw = _process_rows if model.kind.timing.reads_exactly else draw
    for listed in _conditions(model.kind.name, features):
        condition = Condition(
            time=listed["time"],
            levels=(listed["heat"],) if "heat" in listed else (),
            group=("AB".index(listed["lot"]),) if "lot" in listed else (),
            units=listed["units"],
            history=model.histories.get(listed.get("history")),
        )
        under, (point,) = exposed(model, [condition])
        labels = {key: listed[key] for key in ("heat", "lot", "history") if key in listed}
        rows += [labels | row for row in draw(under, point, listed["units"], rng)]
    keys = dict.fromkeys(key for row in rows for key in row if row[key] is not None)
    return {key: [row.get(key) for row in rows] for key in keys}


def refuses(job):
    try:
        job()
    except relplan.StudyError:
        return True
    return False


def _can_be_read(model, features, row):
    return not refuses(lambda: relplan.Study.from_dict(mapping_of(model, features, row)))


@cache
def _takers(feature):
    return {model for model in _USUAL_MODELS if _can_be_read(model, {feature}, Row())}


def model_for(row, feature):
    """None if no kind of test takes both."""
    if len(row.models) == 1:
        return row.models[0]
    takers = (model for model in row.models if model in _takers(feature))
    return next((model for model in takers if _can_be_read(model, row.features, row)), None)


def plan(mapping):
    study, name = relplan.Study.from_dict(mapping), list(mapping["plans"])[-1]
    found = study.plan(only=name, rehearse=False)
    assert str(found)
    if name == "listed":
        assert study.simulate(name, trials=10, workers=1).failed < 10


def fit(mapping, features):
    unplanned = {key: table for key, table in mapping.items() if key != "plans"}
    found = relplan.Study.from_dict(unplanned).fit(data_of(relplan.Study.from_dict(unplanned), features))
    assert found.goal.wald[0] < found.goal.value < found.goal.wald[1]
    assert found.goal.likelihood[0] < found.goal.value < found.goal.likelihood[1]
    if "prior" in features:
        assert found.posterior.goal.interval[0] < found.posterior.goal.median < found.posterior.goal.interval[1]
    assert str(found)


def has_cell(row, feature):
    """A feature is no pair with itself, and a search that takes no conditions has no history to be given."""
    if feature == "history" and row.plan:
        return row.with_history is not None
    return row.features != {feature} or bool(row.goal)


def cell(row, feature):
    """Anything but success or a refusal of the study is raised."""
    if not has_cell(row, feature):
        return ""
    if (model := model_for(row, feature)) is None:
        return "no"
    features = row.features | {feature}
    mapping = mapping_of(model, features, row)
    is_planned = not refuses(lambda: plan(mapping))
    is_fitted = is_planned if row.plan else not refuses(lambda: fit(mapping, features))
    return [["no", "fits"], ["plans", "yes"]][is_planned][is_fitted]


def stated():
    """The manual's cells, by row and feature."""
    lines = [line.split("|")[1:-1] for line in TABLE.search(MANUAL.read_text())[0].splitlines()[2:]]
    return {name.strip(): dict(zip(FEATURES, map(str.strip, cells), strict=True)) for name, *cells in lines}


def write(cells):
    lines = [["With", *FEATURES.values()], *([name, *row.values()] for name, row in cells.items())]
    text = [f"| {' | '.join(line)} |\n" for line in lines]
    text.insert(1, "|---" * len(lines[0]) + "|\n")
    MANUAL.write_text(TABLE.sub("".join(text), MANUAL.read_text()))


if __name__ == "__main__":
    write({name: {feature: cell(row, feature) for feature in FEATURES} for name, row in ROWS.items()})
