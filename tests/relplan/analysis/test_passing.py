"""The chance of passing, for a goal that is not the root of one equation."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import xlogy

from relplan import Study


def test_a_ratio_of_fractions_failed_passes_as_often_as_its_likelihood_ratio_does():
    """Two exponential lives. The profile is found on a grid of the first's fraction, with the ratio held at 0.6."""
    study = Study.from_dict(
        {
            "format": 1,
            "time_unit": "hours",
            "factor": {"design": {"levels": ["old", "new"], "values": {"new": {"mu": 7.5}}}},
            "model": {"kind": "life", "distribution": "exponential"},
            "values": {"mu": 6},
            "goal": {"estimate": "fraction_failed", "time": 400, "ratio": {"design": "new"}, "requirement": 0.6},
            "test": {"units": 20, "duration": 2000},
            "plans": {"even": {"conditions": [{"design": "old", "units": 10}, {"design": "new", "units": 10}]}},
        }
    )
    lives = np.exp([6, 7.5])[:, None] * np.random.default_rng(1).exponential(size=(4000, 2, 10))
    failures, exposure = (lives < 2000).sum(axis=2), np.minimum(lives, 2000).sum(axis=2) / 400
    rates = -np.log1p(-np.outer([1, 0.6], np.linspace(0.001, 0.9999, 300)))
    held = (failures @ np.log(rates) - exposure @ rates).max(axis=1)
    top = (xlogy(failures, failures / exposure) - failures).sum(axis=1)
    old, new = -np.expm1(-failures / exposure).T
    expected = np.mean((new < 0.6 * old) & (2 * (top - held) > 1.6449**2))
    assert 0.3 < expected < 0.7
    assert_allclose(study.simulate(trials=4000, seed=1, workers=1).p_demonstrated, expected, atol=0.035)
