"""How often the model's checks, and the test of an unread column, warn of a true model and of a wrong one."""

import numpy as np
import pytest
from small_studies import Destructive, Life, Repeated

import relplan

FIRST_SEED, TRUE_FITS, WRONG_FITS = 1000, 1000, 200
TRUE = {
    "destructive, normal, 12 units": Destructive("normal", 2, baseline=False),
    "destructive, sev, 21 units": Destructive("sev", 3),
    "destructive, asymptotic, 28 units": Destructive("normal", 4, path="asymptotic"),
    "life, Weibull, 12 units": Life("weibull", 4),
    "life, lognormal, 18 units, censored": Life("lognormal", 6, stop=1000),
    "life, Weibull, 30 units, inspected": Life("weibull", 10, stop=1000, inspections=10),
    "repeated, 12 units": Repeated(4),
}
WRONG = {
    "a plateau fitted as a line, 21 units": Destructive("normal", 3, true_path="asymptotic"),
    "a life off Arrhenius by 2 sigma, 24 units": Life("weibull", 8, bend=1),
}
SPLIT = {  # the column that one supplier's units are shifted in, and how
    "destructive, 28 units, 2 sigma apart": (Destructive("normal", 4), "response", lambda y: y - 4),
    "life, 24 units, 2 sigma apart": (Life("weibull", 8), "time", lambda time: time / np.e),
    "repeated, 12 units, 4 sd apart": (Repeated(4), "response", lambda y: y + 2),
}


def with_suppliers(design, seed):
    """The units come from two suppliers in turn."""
    data = design.draw(np.random.default_rng(seed))
    unit = data.get("unit", np.arange(len(data["time"])))
    return data | {"supplier": np.array(["A", "B"])[unit % 2]}


def shares_warned(design, tables):
    """Of the tables that have a fit, the shares with `model_rejected` and with `pooled_groups`."""
    study, warned = design.study(), []
    for table in tables:
        try:
            codes = {warning.code for warning in study.fit(table).warnings}
        except relplan.NoAnswerError:
            continue
        warned.append(["model_rejected" in codes, "pooled_groups" in codes])
    return np.mean(warned, axis=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TRUE)
def test_a_true_model_is_seldom_doubted(figure, name):
    tables = (with_suppliers(TRUE[name], FIRST_SEED + i) for i in range(TRUE_FITS))
    for code, share in zip(("model_rejected", "pooled_groups"), shares_warned(TRUE[name], tables), strict=True):
        figure(f"{code}, true model: {name}", f"{share:.1%}", "at most 3%", share <= 0.03)
        assert share < 0.05


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_model_is_rejected(figure, name):
    tables = (WRONG[name].draw(np.random.default_rng(FIRST_SEED + i)) for i in range(WRONG_FITS))
    share = shares_warned(WRONG[name], tables)[0]
    figure(f"model_rejected: {name}", f"{share:.1%}")
    assert share > 0.5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SPLIT)
def test_suppliers_that_differ_are_named(figure, name):
    design, column, shifted = SPLIT[name]
    tables = [with_suppliers(design, FIRST_SEED + i) for i in range(WRONG_FITS)]
    tables = [t | {column: np.where(t["supplier"] == "B", shifted(t[column]), t[column])} for t in tables]
    share = shares_warned(design, tables)[1]
    figure(f"pooled_groups: {name}", f"{share:.1%}")
    assert share > 0.5
