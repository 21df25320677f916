"""The time that a calibrated interval takes, for a Weibull test of 30 units that a clock stopped."""

import os
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import calibration as peer

import relplan
from relplan.analysis.calibration import Calibrator
from relplan.analysis.intervals.calibrated import RESAMPLES
from relplan.wording import rounded_bound

STOP, PEERS_RESAMPLES = 1100, 1000
TIMES = np.minimum(1000 * np.random.default_rng(1).weibull(2, 30), STOP)
STUDY = """format = 1
time_unit = "hours"
model = { kind = "life", distribution = "weibull" }
goal = { quantile = 0.1, confidence = 0.9, requirement = 150 }
data = { file = "lives.csv" }
"""


@pytest.fixture
def study_file(tmp_path):
    rows = (f"{time},{'failed' if time < STOP else 'suspended'}\n" for time in TIMES)
    (tmp_path / "lives.csv").write_text("".join(["time,status\n", *rows]))
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_calibrated_interval(race, study_file):
    record = relplan.load(study_file).replace(goal={"requirement": None}).fit()._record
    ours, theirs = race(
        "A calibrated interval, 30 units, 4,000 resamples",
        lambda: Calibrator(record).goal().calibrated.interval,
        lambda: peer.interval(TIMES, STOP, 0.1, 0.9, PEERS_RESAMPLES),
        faster=200,
        scale=RESAMPLES / PEERS_RESAMPLES,
    )
    assert_allclose(ours, theirs, rtol=0.1)


@pytest.mark.skipif("RELEASED_RELPLAN" not in os.environ, reason="it must be the path of version 0.1's command")
def test_the_whole_command(race, study_file):
    def command(program):
        return lambda: subprocess.run([program, "fit", study_file], check=True, capture_output=True, text=True).stdout

    ours, _ = race("relplan fit, 30 units", command("relplan"), command(os.environ["RELEASED_RELPLAN"]), at_most=1.5)
    goal = relplan.load(study_file).fit().goal
    shown = rounded_bound(min(goal.bound, goal.calibrated.bound), True, goal.requirement)
    assert goal.calibrated.bound < goal.bound
    assert f"The data demonstrate at least {shown} hours" in " ".join(ours.split())
