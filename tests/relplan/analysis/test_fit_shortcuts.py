"""What a fit remembers, puts off or rehearses on a few rows must not change its answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.textbook_shapes import DEVICE, device

import relplan
from relplan.analysis.maximum import maximise

ONE_GROUP = {"format": 1, "time_unit": "hours", "model": {"kind": "life", "distribution": "weibull"}}


def test_a_fit_does_not_follow_later_changes_to_its_frame():
    study, frame = relplan.Study.from_dict(DEVICE), device()
    untouched, fit = study.fit(frame.copy()), study.fit(frame)
    frame.loc[:, ["hours", "count", "celsius"]] *= 2
    frame.loc[:, "event"] = "Failed"
    assert fit.to_dict() == untouched.to_dict()
    assert study.fit(frame).loglik != fit.loglik


def test_a_thinned_likelihood_leads_to_the_maximum_of_all_the_rows():
    lives = 100 * np.random.default_rng(1).lognormal(0, 0.5, 60_000)
    study = relplan.Study.from_dict(ONE_GROUP).replace(model={"distribution": "lognormal"})
    fit = study.fit({"time": lives})
    assert fit._record.problem.thinned is not None
    found = fit.estimates.mu.value, fit.estimates.sigma.value
    assert found == pytest.approx(stats.norm.fit(np.log(lives)), rel=1e-10)


@pytest.mark.parametrize("failed_rows", [[1, 2, 3], [0, 31, 62]], ids=["none is kept", "all are kept"])
def test_a_thinned_likelihood_that_misleads_does_no_harm(failed_rows):
    time, failed = np.full(60_000, 1000.0), np.zeros(60_000, bool)
    time[failed_rows], failed[failed_rows] = [300, 600, 900], True
    record = relplan.Study.from_dict(ONE_GROUP).fit({"time": time, "failed": failed})._record
    direct = maximise(replace(record.problem, thinned=None))
    assert record.top.outcome == direct.outcome
    assert record.top.parameters == pytest.approx(direct.parameters, rel=1e-8)
