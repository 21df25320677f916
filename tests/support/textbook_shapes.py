"""Simulated data of the size and shape of two textbook tests, Device-A and the metal wear, with their studies."""

import numpy as np
import pandas as pd

DEVICE = {
    "format": 1,
    "time_unit": "hours",
    "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 10, "range": [10, 80]}},
    "model": {"kind": "life", "distribution": "weibull"},
    "goal": {"quantile": 0.1},
    "data": {"columns": {"time": "hours", "status": "event", "temperature": "celsius"}},
}
WEAR = {
    "format": 1,
    "time_unit": "cycles",
    "stress": {"grams": {"relation": "linear", "unit": "g", "use": 5, "range": [10, 100], "reference": 50}},
    "model": {"kind": "repeated", "response_scale": "log", "time_scale": "log"}
    | {"stress_acts_on": ["intercept", "rate"]},
    "goal": {"failure_level": 50, "quantile": 0.1},
    "data": {"columns": {"time": "cycles", "response": "microns"}},
}


def device_sets(sets, seed=1):
    """Each `set` has 165 units at four temperatures for 5,000 hours. About 35 fail; the rest are counted by oven."""
    celsius = np.tile(np.repeat([10, 40, 60, 80], [30, 100, 20, 15]), sets)
    scale = np.exp(-13.3 + 0.634 * 11605 / (celsius + 273.15))
    lives = np.ceil(scale * (-np.log(np.random.default_rng(seed).random(len(celsius)))) ** 0.707)
    units = {"set": np.repeat(np.arange(sets), 165), "celsius": celsius, "hours": np.minimum(lives, 5000)}
    units["event"] = np.where(lives < 5000, "Failed", "Censored")
    return pd.DataFrame(units).groupby(list(units)).size().reset_index(name="count")


def device(seed=1):
    return device_sets(1, seed).drop(columns="set")


def wear(seed=1):
    """Four units at each of three loads, read eight times."""
    random, unit = np.random.default_rng(seed), np.repeat(np.arange(12), 8)
    grams, cycles = np.array([10, 50, 100])[unit // 4], np.tile([2, 5, 10, 20, 50, 100, 200, 500], 12)
    intercept = 1.4 + 0.013 * (grams - 50) + random.normal(0, 0.14, 12)[unit]
    rate = 0.19 + 0.0002 * (grams - 50) + random.normal(0, 0.018, 12)[unit]
    microns = np.exp(intercept + rate * np.log(cycles) + random.normal(0, 0.05, 96)).round(3)
    return pd.DataFrame({"unit": 101 + unit, "grams": grams, "cycles": cycles, "microns": microns})
