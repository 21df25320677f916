"""What earlier releases stored must open whole. These files are never made again to let a test pass."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support.stored_results import small_fleet

import relplan
from relplan.storage.details import RESULT_CLASSES
from relplan.storage.records import FORMAT

TESTS = Path(__file__).parents[2]
RELEASED = TESTS / "released"
ANSWERS = json.loads((RELEASED / "answers.json").read_text("utf-8"))
SAVED = sorted(TESTS.glob("stored/format-*/*.json"))
needs_numpy_2_on_posix = pytest.mark.skipif(
    os.name != "posix" or np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the pickles hold such arrays and paths"
)


def assert_kept(old, new, path="result"):
    """Keys may have been added. The tolerance is for the few figures that are arithmetic on the stored ones."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_kept(value, new[key], f"{path}.{key}")
    elif isinstance(old, list):
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{path}[{index}]")
    else:
        assert new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old), path


def assert_shown(result):
    assert len(str(result).splitlines()) > 3
    for kind in result.plot_kinds:
        ax = result.plot(kind, Figure().add_subplot())
        lines = [line for panel in (ax, *ax.child_axes) for line in panel.lines]
        assert ax.containers or any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in lines), kind


def released(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_opens_with_its_numbers(path):
    result = relplan.load_result(path)
    assert_kept(json.loads(path.read_text("utf-8"))["result"], result.to_dict())
    assert_shown(result)


def test_todays_format_has_a_saved_result_of_each_kind():
    records = [json.loads(path.read_text("utf-8")) for path in SAVED]
    assert {record["kind"] for record in records if record["format"] == FORMAT} == set(RESULT_CLASSES)


@needs_numpy_2_on_posix
@pytest.mark.parametrize("name", [name for name in ANSWERS if name != "study"])
def test_a_pickle_of_the_first_release_opens_with_its_numbers_and_can_be_saved(name, tmp_path):
    result = released(name)
    assert_kept(ANSWERS[name], result.to_dict())
    assert_shown(result)
    result.save(tmp_path / "result.json")
    assert relplan.load_result(tmp_path / "result.json").to_dict() == result.to_dict()


@needs_numpy_2_on_posix
def test_old_pickles_go_on_working():
    assert released("study") == relplan.load(RELEASED / "life.toml")
    fit = released("life-fit")
    assert_allclose(fit.quantile([0.1, 0.5], at=60).likelihood, ANSWERS["prediction"]["likelihood"], rtol=1e-4)
    assert fit.to_study() == relplan.load(RELEASED / "next.toml")
    assert released("plans")["robust"].round().units == 24


def test_a_fleet_that_was_saved_without_likelihood_intervals_finds_them():
    fleet, returns = small_fleet()
    old = relplan.load_result(TESTS / "stored/format-1/fleet-fit.json").estimates.fan.goal[0]
    assert_allclose(old.likelihood, fleet.fit(returns).estimates.fan.goal[0].likelihood, rtol=1e-6)


@needs_numpy_2_on_posix
@pytest.mark.parametrize("name", ["comparison", "study"])
def test_an_old_pickle_opens_in_a_process_that_has_not_imported_relplan(name):
    script = "import json, pickle, sys; print(json.dumps(pickle.load(open(sys.argv[1], 'rb')).to_dict()))"
    run = subprocess.run([sys.executable, "-c", script, RELEASED / f"{name}.pickle"], capture_output=True, check=True)
    assert_kept(ANSWERS[name], json.loads(run.stdout))


def test_the_first_releases_study_file_and_run_sheet_give_its_estimates():
    fit = relplan.load(RELEASED / "life.toml").fit(RELEASED / "filled.csv")
    assert_allclose(fit.goal.likelihood, ANSWERS["life-fit"]["goal"]["likelihood"], rtol=1e-4)
    assert_allclose(relplan.load(RELEASED / "next.toml").plan(only="listed").goal.value, fit.goal.value, rtol=1e-5)
