"""The time and the memory that a forecast takes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from accuracy.product_g import COMPONENTS, HORIZONS, simulated, study
from numpy.testing import assert_allclose
from peers import forecast as peer


def test_calibrated_forecast(race):
    (data, _), asked, part = simulated(6000, 0), study(), 200
    assert "generation_pooled" not in [each.code for each in asked.fit(data).warnings]  # the peer does not pool
    names, generations = [name for name, *_ in COMPONENTS], [data[f"gen{j}"] for j in (1, 2, 3, 4)]
    found, (expected, limits) = race(
        "calibrated forecast, 6,000 units, 2,000 resamples",
        lambda: asked.forecast(data, seed=1, workers=1).horizons,
        lambda: peer.forecast(names, data["age"], data["cause"], generations, HORIZONS, part, seed=1),
        faster=20,
        scale=2000 / part,
    )
    assert_allclose([each.expected for each in found], expected, rtol=2e-3)
    for ours, theirs in zip(found, limits, strict=True):
        assert_allclose(ours.calibrated, theirs, atol=0.2 * np.ptp(theirs))  # 4 standard errors of the peer's limits


_LARGE = """
import sys, time
sys.path.insert(0, sys.argv[2])
from accuracy.product_g import study
asked = study()
start = time.process_time()
asked.forecast(sys.argv[1], seed=1, workers=1)
seconds = time.process_time() - start
print(seconds, next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its peak memory from /proc")
def test_a_million_units(figure, tmp_path):
    seconds = {}
    for units in (100_000, 1_000_000):
        (data, _), path = simulated(units, 1), tmp_path / f"{units}.csv"
        np.savetxt(path, np.column_stack(list(data.values())), "%.9g", ",", header=",".join(data), comments="")
        command = [sys.executable, "-c", _LARGE, path, Path(__file__).parent]
        run = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds[units], kilobytes = map(float, run.stdout.split())
    growth, megabytes = seconds[1_000_000] / seconds[100_000], kilobytes / 1024
    text = f"{seconds[1_000_000]:.1f} s, {growth:.1f} times that of 1e5"
    figure("forecast from a file of 1e6 units, time", text, "at most 12 times", growth <= 12)
    figure("forecast from a file of 1e6 units, memory", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000)
