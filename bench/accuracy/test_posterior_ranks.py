"""The samplers' simulation-based calibration."""

import numpy as np
import pytest
from scipy import stats
from support import posterior_ranks


@pytest.mark.parametrize("method", ["importance", "hamiltonian"])
@pytest.mark.parametrize("name", posterior_ranks.STUDIES)
def test_the_truth_has_a_uniform_rank(figure, name, method):
    if name == "random curves" and method == "hamiltonian":
        pytest.skip("it would take an hour")
    count = 500 if method == "importance" and name != "random curves" else 100
    ranks = posterior_ranks.ranks(name, count, ess=500, method=method)
    least = min(stats.kstest(column, "uniform").pvalue for column in ranks.T) * ranks.shape[1]
    covered = np.mean(np.abs(ranks[:, :-1] - 0.5) < 0.45)
    text = f"90% intervals held {covered:.1%} of {len(ranks)} tests, {count - len(ranks)} refused"
    text += f"; adjusted p = {min(least, 1):.2f}"
    figure(f"Calibration, {name}, {method}", text, "p over 0.001", least > 0.001)
    assert least > 0.001
    assert len(ranks) >= 0.95 * count
