"""How often the further testing that a fit advises does demonstrate the requirement. It should be about half."""

import numpy as np
import pytest
from support.further_testing import chances_of_showing, lives, stopped, study_of

KNOWN_SHAPE = {"model": {"known": ["shape"]}, "values": {"shape": 2}}
CASES = {  # the distribution, the units, the share that fails in the test, and other tables of the study
    "Weibull, 30 units, a fifth fail": ("weibull", 30, 0.2, {}),
    "Weibull, 300 units, a twentieth fail": ("weibull", 300, 0.05, {}),
    "Weibull of known shape, 20 units, a tenth fail": ("weibull", 20, 0.1, KNOWN_SHAPE),
    "Lognormal, 8 units, all fail": ("lognormal", 8, 1 - 1e-9, {}),
}
TESTS, CONTINUATIONS = 16, 25


@pytest.mark.parametrize("name", CASES)
def test_the_advised_testing_has_about_an_even_chance(name):
    distribution, units, share, tables = CASES[name]
    rng, truth, chances = np.random.default_rng(1), lives(distribution, 7, 0.5), []
    end = truth.ppf(share)
    while len(chances) < TESTS:
        times = truth.rvs(units, random_state=rng)
        if np.sum(times < end) >= (1 if tables else 3):
            goal = study_of(distribution, 1, **tables).fit(stopped(times, end)).goal
            requirement = goal.bound * (goal.value / goal.bound) ** rng.uniform(0.05, 0.5)
            study = study_of(distribution, requirement, **tables)
            chances.append(chances_of_showing(study, distribution, times, end, rng, CONTINUATIONS))
    means = np.ma.masked_invalid(chances).mean(axis=0)
    print(f"\n{name}: more units, and more time, pass in {np.round(means, 2)}; {np.isfinite(chances).sum(0)} advised")
    assert np.all(np.abs(means.compressed() - 0.5) < 0.2)
