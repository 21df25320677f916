"""Jobs run beside the server, and stop when they are superseded or abandoned."""

import asyncio
import json
import threading

import pytest

import relplan
from relplan.files.held import HeldFolder
from relplan.run import cancelled_by
from relplan.workbench.jobs import Jobs

NO_FILES = HeldFolder({})


class LongSimulation:
    """A real job, far too long to finish."""

    def __init__(self):
        self.ended = threading.Event()

    def __call__(self, request):
        try:
            relplan.example("life-test").simulate("optimum", trials=10_000_000, run=request.run)
            yield {"event": "answer"}
        finally:
            self.ended.set()


def quick(request):
    yield {"event": "answer"}


async def kinds(lines):
    return [json.loads(line)["event"] async for line in lines]


def test_a_long_job_blocks_no_other_and_the_next_on_its_channel_cancels_it():
    async def run():
        jobs, long = Jobs(), LongSimulation()
        lines = jobs.answer(long, {"channel": "simulation"}, NO_FILES)
        assert json.loads(await anext(lines))["event"] == "progress"
        assert await kinds(jobs.answer(quick, {"channel": "plan"}, NO_FILES)) == ["answer"]
        assert not long.ended.is_set()
        assert await kinds(jobs.answer(quick, {"channel": "simulation"}, NO_FILES)) == ["answer"]
        assert set(await kinds(lines)) - {"progress"} == {"cancelled"}
        assert long.ended.wait(30)

    asyncio.run(run())


def test_a_job_stops_when_the_page_stops_listening():
    async def run():
        long = LongSimulation()
        lines = Jobs().answer(long, {}, NO_FILES)
        await anext(lines)
        await lines.aclose()
        assert long.ended.wait(30)

    asyncio.run(run())


def test_work_that_takes_no_run_is_cancelled_too():
    cancel = threading.Event()
    cancel.set()
    fit = relplan.example("life-test").fit({"time": [95, 160, 240, 20, 45, 70], "temperature": [80] * 3 + [120] * 3})
    with cancelled_by(cancel):
        with pytest.raises(relplan.CancelledError):
            fit.to_dict()
        with pytest.raises(relplan.CancelledError):
            relplan.example("small-test").fit()
    assert fit.goal.calibrated.interval[0] < fit.goal.value


def test_a_fault_of_our_own_reaches_the_page_and_the_terminal(capsys):
    def broken(request):
        yield {"event": "answer", "value": 1 / 0}

    assert asyncio.run(kinds(Jobs().answer(broken, {}, NO_FILES))) == ["fault"]
    assert "ZeroDivisionError" in capsys.readouterr().err
