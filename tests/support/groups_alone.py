"""A table of fits, held to the fit of each group's rows alone."""

import math

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from support import combinations

import relplan


def small_life_tests(groups, seed, most_units=25):
    """Tests at 40, 60 and 80 C whose sizes, lives and scatters differ widely. Many have too few failures to fit."""
    random, frames = np.random.default_rng(seed), []
    for group in range(groups):
        celsius = random.choice([40, 60, 80], random.integers(2, most_units))
        scale = 2000 * np.exp(random.normal(0, 1) - random.uniform(0, 0.08) * (celsius - 60))
        lives = np.ceil(scale * (-np.log(random.random(len(celsius)))) ** np.exp(random.normal(-0.6, 0.7)))
        rows = {"lot": f"L{group}", "celsius": celsius, "hours": np.minimum(lives, 3000)}
        frames.append(pd.DataFrame(rows | {"event": np.where(lives < 3000, "Failed", "Censored")}))
    return pd.concat(frames).sample(frac=1, random_state=seed)


def assert_each_as_alone(study, table, by, fits=None, rtol=2e-5):
    fits = fits or study.fit_each(table, by=by)
    assert sorted(fits) == sorted(map(str, table[by].unique()))
    for label, rows in table.groupby(by):
        row = fits[label]
        try:
            fit = study.fit(rows.drop(columns=by))
        except (relplan.NoAnswerError, relplan.DataError) as error:
            fit = error
        if isinstance(fit, Exception):
            assert row.status in ("no_failures", "no_estimate", "bad_data"), label
            assert fit.cause in row.reason or row.status == "bad_data"
            assert math.isnan(row.loglik)
            assert all(math.isnan(each.value) for each in row.estimates.values())
        else:
            _assert_row_is(row, fit, rtol)
    return fits


def _assert_row_is(row, fit, rtol):
    assert {notice.code for notice in fit._record.notices} <= set(row.warnings), row.group
    assert (row.status == "fitted") == (not row.warnings)
    assert_allclose(row.loglik, fit.loglik, rtol=1e-9, atol=1e-7)
    for name, value, se in fit.to_frame("pandas")[["name", "value", "se"]].astype({"value": float, "se": float}).values:
        found = row.estimates[name]
        if math.isfinite(value):
            assert_allclose([found.value, found.se], [value, se], rtol=rtol, atol=1e-9, err_msg=f"{row.group}: {name}")
    if (goal := fit.goal) is not None:
        numbers = [(each.value, each.se, *each.wald, *each.likelihood, each.bound) for each in (row.goal, goal)]
        assert_allclose(*numbers, rtol=10 * rtol, err_msg=row.group)
        if fit.posterior is None and fit.demonstration is None:
            assert row.goal.uncalibrated == fit._calibrator.is_needed()
        if row.goal.verdict != "unconfirmed" and fit.posterior is None:
            assert row.goal.demonstrated == goal.demonstrated


def two_benches(model, features, **goal):
    """A study from the table of pairs, and two groups of its data whose units have the same names."""
    mapping = combinations.mapping_of(model, features, combinations.Row(goal=goal))
    study = relplan.Study.from_dict({key: table for key, table in mapping.items() if key != "plans"})
    whole = pd.DataFrame(combinations.data_of(study, features))
    some = whole[whole.unit != whole.unit.iloc[-1]] if "unit" in whole else whole[whole.index % 7 != 6]
    return study, pd.concat([whole.assign(bench="east"), some.assign(bench="west")], ignore_index=True)
