import io
import sys
from threading import Event

import pytest

import relplan
from relplan import Run

BOND = relplan.example("bond-c")
JOBS = {
    "plan": lambda run: BOND.replace(plans={"whole": {"find": "exact"}}).plan(only="whole", run=run),
    "tradeoff": lambda run: BOND.tradeoff("original", run=run),
    "sensitivity": lambda run: BOND.sensitivity("original", run=run),
    "simulate": lambda run: BOND.simulate("original", trials=20_000, run=run),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_job_stops_at_the_report_after_which_it_was_cancelled(job):
    cancel, reports = Event(), []

    def progress(*report):
        reports.append(report)
        cancel.set()

    with pytest.raises(relplan.CancelledError):
        JOBS[job](Run(progress=progress, cancel=cancel))
    assert len(reports) == 1


def test_seed_and_workers_are_short_for_a_run():
    short = BOND.simulate("original", trials=200, seed=7, workers=1)
    assert BOND.simulate("original", trials=200, run=Run(seed=7, executor=2)).to_dict() == short.to_dict()


@pytest.mark.parametrize("beside", [{"seed": 3}, {"workers": 1}])
def test_a_setting_beside_a_run_is_not_ignored(beside):
    with pytest.raises(relplan.InputError, match="Give them there"):
        BOND.simulate("original", trials=20, run=Run(), **beside)


def test_the_library_writes_nothing_even_to_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr("relplan.report.progress._PATIENCE_SECONDS", 0)
    BOND.simulate("original", trials=5000)
    assert not terminal.getvalue()
