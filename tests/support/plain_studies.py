"""Short ways to write a study and read its results, for tests that keep to the public API."""

import numpy as np

import relplan

OVEN = {"relation": "arrhenius", "unit": "C", "use": 40, "reference": 80}


def study_of(model, goal, stress=None, **tables):
    stress = {} if stress is None else {"stress": stress}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, "goal": goal} | stress | tables)


def x_of(celsius):
    """The oven's stress, as the Arrhenius relation has it."""
    return 11605 / (80 + 273.15) - 11605 / (np.asarray(celsius) + 273.15)


def warnings_of(result):
    """The messages of the warnings, by their codes."""
    return {each.code: each.message for each in result.warnings}


def stopped(lives, stop):
    """The columns of a life test that a clock stopped."""
    return {"time": np.minimum(lives, stop), "status": np.where(lives < stop, "failed", "suspended")}
