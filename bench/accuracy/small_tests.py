"""Small tests of every kind: a study, its true values, and one table that shows how its units are observed."""

from typing import NamedTuple

import numpy as np
from small_studies import OVEN, Life, Repeated, study_of, x_of

import relplan

CONFIDENCE = 0.9
B10 = {"quantile": 0.1, "confidence": CONFIDENCE}
WEIBULL = {"kind": "life", "distribution": "weibull"}
PLAIN = {"mu": np.log(1000), "sigma": 0.5}
ARRHENIUS = {"mu": 7, "effect.temperature": 0.6, "sigma": 0.5}


class SmallTest(NamedTuple):
    study: relplan.Study
    values: dict[str, float]
    table: dict


def stopped(life, stop):
    return {"time": np.minimum(life, stop), "status": np.where(life <= stop, "failed", "suspended")}


def lives(units):
    """Even quantiles of the plain Weibull."""
    return 1000 * np.sqrt(-np.log1p(-(np.arange(units) + 0.5) / units))


def on_the_clock(failures):
    return SmallTest(study_of(WEIBULL, B10, {}), PLAIN, stopped(lives(20), 1000 * np.sqrt(-np.log1p(-failures / 20))))


def to_the_fifth_failure():
    goal = {"estimate": "fraction_failed", "time": 300, "confidence": CONFIDENCE}
    return SmallTest(study_of(WEIBULL, goal, {}), PLAIN, stopped(lives(12), lives(12)[4]))


def late_entries():
    entry = np.linspace(0, 700, 20)
    table = stopped(np.hypot(entry, np.random.default_rng(0).permutation(lives(20))), entry + 600) | {"entry": entry}
    return SmallTest(study_of(WEIBULL, B10, {}), PLAIN, table)


def in_ovens(design):
    study = study_of({"kind": "life", "distribution": design.distribution}, B10)
    return SmallTest(study, ARRHENIUS, design.draw(np.random.default_rng(0)))


def three_steps():
    levels, times = np.array([90, 110, 130]), np.array([0, 400, 550, 650])
    damage = np.append(0, np.cumsum(np.diff(times) * np.exp(0.6 * x_of(levels) - 7)))
    table = stopped(np.interp(lives(20) / 1000, damage, times, right=np.inf), times[-1]) | {"history": ["steps"] * 20}
    segments = [{"duration": int(d), "temperature": int(t)} for d, t in zip(np.diff(times), levels, strict=True)]
    return SmallTest(study_of(WEIBULL, B10, histories={"steps": {"segments": segments}}), ARRHENIUS, table)


def two_modes():
    life = 0.8 * lives(20)
    table = stopped(life, 1000) | {"cause": np.where(life > 1000, "", ["wear", "crack"] * 10)}
    values = {"wear.mu": np.log(1000), "wear.sigma": 1 / 3, "crack.mu": np.log(1200), "crack.sigma": 2 / 3}
    study = study_of(WEIBULL, B10, {}, modes={"wear": {}, "crack": {}})
    return SmallTest(study, {f"modes.{name}": value for name, value in values.items()}, table)


def two_suppliers():
    """The truth is that they do not differ."""
    factor = {"supplier": {"levels": ["A", "B"], "differs": ["mu", "sigma"]}}
    study = study_of(WEIBULL, B10 | {"ratio": {"supplier": "B"}}, {}, factor=factor)
    return SmallTest(study, PLAIN, stopped(lives(14), 1200) | {"supplier": ["A", "B"] * 7})


def with_a_gauge_limit():
    time, celsius = np.repeat([(0, 70), *((t, c) for t in (200, 600) for c in (70, 90, 110))], 2, axis=0).T
    response = 100 - 0.02 * time * np.exp(0.5 * x_of(celsius)) + np.tile([-2, 2], 7)
    table = {"time": time, "temperature": celsius, "response": np.maximum(response, 70)}
    values = {"intercept": 100, "rate": -0.02, "effect.temperature": 0.5, "sigma": 2}
    study = study_of({"kind": "destructive"}, B10 | {"failure_level": 70})
    return SmallTest(study, values, table | {"status": np.where(response < 70, "left", "exact")})


def repeated():
    study = study_of({"kind": "repeated"}, B10 | {"failure_level": 16}, {"temperature": OVEN | {"use": 60}})
    values = {"intercept": 10, "rate": 0.012, "rate_shift.temperature": 0.002, "sigma": 0.3, "correlation": 0}
    return SmallTest(
        study, values | {"sd_intercept": 0.5, "sd_rate": 0.002}, Repeated(3).draw(np.random.default_rng(0))
    )


def thermal_index():
    rng, ovens, ages = np.random.default_rng(0), np.repeat([120, 135, 150], 3), np.tile([0.5, 1, 2], 3)
    time, celsius = np.append(0, ages * 40_000 / np.exp(0.9 * x_of(ovens))), np.append(120, ovens)
    response = np.repeat(100 / (1 + np.append(0, ages) ** 1.5) + 2 * rng.normal(size=10), 5) + 3 * rng.normal(size=50)
    table = {"time": np.repeat(time, 5), "temperature": np.repeat(celsius, 5), "response": response}
    goal = {"estimate": "thermal_index", "retained": 0.5, "life": 40_000, "confidence": CONFIDENCE}
    study = study_of({"kind": "destructive", "path": "logistic"}, goal, values={"batch_correlation": 0.4})
    values = {"intercept": 100, "half_life": 40_000, "shape": 1.5, "effect.temperature": 0.9}
    return SmallTest(study, values | {"sigma": 3.6, "batch_correlation": 0.4}, table)


SMALL_TESTS = {
    "Weibull, 6 units, all fail": lambda: SmallTest(study_of(WEIBULL, B10, {}), PLAIN, {"time": lives(6)}),
    "Weibull, 20 units, a clock, 8 failures expected": lambda: on_the_clock(8),
    "Weibull, 12 units, to the 5th failure; fraction failed": to_the_fifth_failure,
    "Lognormal, 3 ovens of 5 units, a clock": lambda: in_ovens(Life("lognormal", 5, stop=900)),
    "Destructive, 14 readings, a gauge limit": with_a_gauge_limit,
    "Repeated measures, 9 units": repeated,
    "Thermal index, 9 aged batches": thermal_index,
    "Weibull, 3 ovens of 7 units, 8 inspections": lambda: in_ovens(Life("weibull", 7, stop=1000, inspections=8)),
    "Two suppliers of 7 units; ratio": two_suppliers,
    "Weibull, 20 units, a clock, 3 failures expected": lambda: on_the_clock(3),
    "Two failure modes, 20 units": two_modes,
    "Weibull, 20 units, 3 steps of temperature": three_steps,
    "Weibull, 20 units that enter late": late_entries,
}
