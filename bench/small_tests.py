"""Small tests of every kind, each with its true goal and with data that NumPy draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from small_studies import OVEN, Life, Repeated, study_of, x_of

import relplan

CONFIDENCE = 0.9
B10 = {"quantile": 0.1, "confidence": CONFIDENCE}
Z_WEIBULL, Z_NORMAL = np.log(-np.log(0.9)), special.ndtri(0.1)
WEIBULL = {"kind": "life", "distribution": "weibull"}


class SmallTest(NamedTuple):
    study: relplan.Study
    truth: float
    draw: Callable[[np.random.Generator], dict]


def stopped(life, stop):
    return {"time": np.minimum(life, stop), "status": np.where(life <= stop, "failed", "suspended")}


def weibull(draw):
    """Its scale is 1,000 hours and its shape is 2."""
    return SmallTest(study_of(WEIBULL, B10, {}), 1000 * np.exp(Z_WEIBULL / 2), draw)


def on_the_clock(units, failures):
    stop = 1000 * np.sqrt(-np.log1p(-failures / units))
    return weibull(lambda rng: stopped(1000 * rng.weibull(2, units), stop))


def to_the_fifth_failure():
    def draw(rng):
        life = np.sort(1000 * rng.weibull(2, 12))
        return stopped(life, life[4])

    goal = {"estimate": "fraction_failed", "time": 300, "confidence": CONFIDENCE}
    return SmallTest(study_of(WEIBULL, goal, {}), -np.expm1(-(0.3**2)), draw)


def late_entries():
    def draw(rng):
        entry = np.linspace(0, 700, 20)
        return stopped(np.hypot(entry, 1000 * rng.weibull(2, 20)), entry + 600) | {"entry": entry}

    return weibull(draw)


def arrhenius(design, z):
    study = study_of({"kind": "life", "distribution": design.distribution}, B10)
    return SmallTest(study, np.exp(7 - 0.6 * x_of(40) + 0.5 * z), design.draw)


def three_steps():
    levels, times = np.array([90, 110, 130]), np.array([0, 400, 550, 650])
    damage = np.append(0, np.cumsum(np.diff(times) * np.exp(0.6 * x_of(levels) - 7)))

    def draw(rng):
        life = np.interp(rng.weibull(2, 20), damage, times, right=np.inf)
        return stopped(life, times[-1]) | {"history": ["steps"] * 20}

    segments = [{"duration": int(d), "temperature": int(t)} for d, t in zip(np.diff(times), levels, strict=True)]
    study = study_of(WEIBULL, B10, histories={"steps": {"segments": segments}})
    return SmallTest(study, np.exp(7 - 0.6 * x_of(40) + Z_WEIBULL / 2), draw)


def two_modes():
    def draw(rng):
        wear, crack = 1000 * rng.weibull(3, 20), 1200 * rng.weibull(1.5, 20)
        life = np.minimum(wear, crack)
        return stopped(life, 1000) | {"cause": np.where(life > 1000, "", np.where(wear < crack, "wear", "crack"))}

    truth = optimize.brentq(lambda t: (t / 1000) ** 3 + (t / 1200) ** 1.5 + np.log(0.9), 1, 1000)
    return SmallTest(study_of(WEIBULL, B10, {}, modes={"wear": {}, "crack": {}}), truth, draw)


def two_suppliers():
    def draw(rng):
        life = np.repeat([1000, 700], 7) * rng.weibull(2, 14)
        return stopped(life, 1200) | {"supplier": np.repeat(["A", "B"], 7)}

    factor = {"supplier": {"levels": ["A", "B"], "differs": ["mu", "sigma"]}}
    return SmallTest(study_of(WEIBULL, B10 | {"ratio": {"supplier": "B"}}, {}, factor=factor), 0.7, draw)


def with_a_gauge_limit():
    def draw(rng):
        time, celsius = np.repeat([(0, 70), *((t, c) for t in (200, 600) for c in (70, 90, 110))], 2, axis=0).T
        response = 100 - 0.02 * time * np.exp(0.5 * x_of(celsius)) + 2 * rng.normal(size=len(time))
        status = np.where(response < 70, "left", "exact")
        return {"time": time, "temperature": celsius, "response": np.maximum(response, 70), "status": status}

    study = study_of({"kind": "destructive"}, B10 | {"failure_level": 70})
    return SmallTest(study, (30 + 2 * Z_NORMAL) / (0.02 * np.exp(0.5 * x_of(40))), draw)


def repeated():
    goal, stress = B10 | {"failure_level": 16}, {"temperature": OVEN | {"use": 60}}
    slope = 0.012 + 0.002 * x_of(60)
    truth = optimize.brentq(lambda t: 10 + slope * t - Z_NORMAL * np.hypot(0.5, 0.002 * t) - 16, 1, 1e4)
    return SmallTest(study_of({"kind": "repeated"}, goal, stress), truth, Repeated(3).draw)


def thermal_index():
    """The half life at 80 C is 40,000 hours, and the activation energy is 0.9 eV."""

    def draw(rng):
        ovens = np.repeat([120, 135, 150], 3)
        ages = np.tile([0.5, 1, 2], 3)
        time, celsius = np.append(0, ages * 40_000 / np.exp(0.9 * x_of(ovens))), np.append(120, ovens)
        means = 100 / (1 + np.append(0, ages) ** 1.5) + 2 * rng.normal(size=10)
        response = np.repeat(means, 5) + 3 * rng.normal(size=50)
        return {"time": np.repeat(time, 5), "temperature": np.repeat(celsius, 5), "response": response}

    goal = {"estimate": "thermal_index", "retained": 0.5, "life": 40_000, "confidence": CONFIDENCE}
    model, stress = {"kind": "destructive", "path": "logistic"}, {"temperature": OVEN | {"reference": 135}}
    return SmallTest(study_of(model, goal, stress, values={"batch_correlation": 0.3}), 80, draw)


SMALL_TESTS = {
    "Weibull, 6 units, all fail": lambda: weibull(lambda rng: {"time": 1000 * rng.weibull(2, 6)}),
    "Weibull, 20 units, a clock, 8 failures expected": lambda: on_the_clock(20, 8),
    "Weibull, 12 units, to the 5th failure; fraction failed": to_the_fifth_failure,
    "Weibull, 20 units that enter late": late_entries,
    "Lognormal, 3 ovens of 5 units, a clock": lambda: arrhenius(Life("lognormal", 5, stop=900), Z_NORMAL),
    "Weibull, 3 ovens of 7 units, 8 inspections": lambda: arrhenius(
        Life("weibull", 7, stop=1000, inspections=8), Z_WEIBULL
    ),
    "Weibull, 20 units, 3 steps of temperature": three_steps,
    "Two failure modes, 20 units": two_modes,
    "Two suppliers of 7 units; ratio": two_suppliers,
    "Destructive, 14 readings, a gauge limit": with_a_gauge_limit,
    "Repeated measures, 9 units": repeated,
    "Thermal index, 9 aged batches": thermal_index,
    "Weibull, 20 units, a clock, 3 failures expected": lambda: on_the_clock(20, 3),
}
