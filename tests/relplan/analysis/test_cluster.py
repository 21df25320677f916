"""Dask clusters whose processes lack this relplan. Each is started here, on the loopback address."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

import relplan
from relplan import Run
from relplan.analysis.executors import map_batches
from relplan.cli import main
from relplan.errors import InputError

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STAND_INS = {
    "missing": "raise ModuleNotFoundError(\"No module named 'relplan'\")",
    "older": "__version__ = '0.0.1'",
    "incomplete": f"__version__ = {relplan.__version__!r}",
}
PATIENCE_SECONDS = 120


@contextmanager
def dask_process(role, folder, *arguments, stand_in=None):
    """With a `stand_in`, a module of that text hides relplan from the process."""
    environment = dict(os.environ)
    if stand_in:
        (folder / stand_in).mkdir(exist_ok=True)
        (folder / stand_in / "relplan.py").write_text(STAND_INS[stand_in])
        environment["PYTHONPATH"] = str(folder / stand_in)
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
    with subprocess.Popen(command, env=environment, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(is_ready):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not is_ready():
        if time.monotonic() > deadline:
            raise TimeoutError("The cluster did not get ready.")
        time.sleep(0.05)


@contextmanager
def scheduler(folder, stand_in=None):
    """Gives a client of it, and its process."""
    file = folder / "scheduler.json"
    with dask_process("scheduler", folder, "--port", "0", "--scheduler-file", file, stand_in=stand_in) as process:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        client = distributed.Client(json.loads(file.read_text())["address"], set_as_default=False, timeout=5)
        try:
            yield client, process
        finally:
            with suppress(RuntimeError):  # Dask's own clean-up has a race, if the scheduler has died
                client.close()


@contextmanager
def worker(client, folder, stand_in=None):
    """Gives its address."""
    before = set(client.nthreads())
    with dask_process("worker", folder, client.scheduler.address, "--no-nanny", "--nthreads", "1", stand_in=stand_in):
        wait_until(lambda: set(client.nthreads()) - before)
        (address,) = set(client.nthreads()) - before
        yield address


@pytest.fixture(scope="module")
def sound_scheduler(tmp_path_factory):
    with scheduler(tmp_path_factory.mktemp("dask")) as (client, _):
        yield client


@pytest.fixture
def client(sound_scheduler):
    wait_until(lambda: not sound_scheduler.nthreads())
    return sound_scheduler


def ways_to_name(client):
    return client.scheduler.address, client, client.get_executor()


@pytest.mark.parametrize(
    ("stand_in", "said"),
    [("missing", "No module named 'relplan'"), ("older", "has relplan 0.0.1"), ("incomplete", "cannot load")],
)
def test_a_worker_without_this_relplan_is_named_before_any_work(client, tmp_path, stand_in, said):
    with worker(client, tmp_path, stand_in) as address:
        for where in ways_to_name(client):
            with pytest.raises(InputError, match=f"worker at {address} .*{said}.* Install relplan"):
                map_batches(divmod, 4, 2, Run(executor=where))


def test_a_scheduler_without_relplan_is_named(tmp_path, capsys):
    relplan.example("bond-c").save(study := tmp_path / "bond.toml")
    with scheduler(tmp_path, "missing") as (client, _), worker(client, tmp_path):
        with pytest.raises(InputError, match=r"scheduler at tcp://127.0.0.1.*No module named 'relplan'"):
            map_batches(divmod, 4, 2, Run(executor=client))
        assert main(["simulate", str(study), "original", "--scheduler", client.scheduler.address]) == 2
    assert "relplan: The Dask scheduler at" in capsys.readouterr().err


def test_a_worker_without_relplan_that_joins_after_the_check_stops_the_job(client, tmp_path):
    with ExitStack() as stack:
        first = stack.enter_context(worker(client, tmp_path))

        def swap_workers(stage, done, total):
            if done == 1:
                stack.enter_context(worker(client, tmp_path, "missing"))
                client.retire_workers([first], close_workers=True)

        with pytest.raises(InputError, match=r"worker at .*No module named 'relplan'"):
            map_batches(divmod, 2_000, 1, Run(executor=client, progress=swap_workers))


def test_a_sound_cluster_gives_the_same_answers_and_the_same_errors(client, tmp_path):
    study = relplan.example("bond-c")
    with worker(client, tmp_path):
        found = study.simulate("original", trials=300, executor=client)
        for where in ways_to_name(client):
            assert map_batches(divmod, 5, 2, Run(executor=where)) == [(0, 0), (1, 0), (4, 0)]
        with pytest.raises(ZeroDivisionError):
            map_batches(lambda first, count: count / first, 4, 2, Run(executor=client))
    assert found.to_dict() == study.simulate("original", trials=300).to_dict()


def test_a_scheduler_that_dies_midway_ends_the_job(tmp_path):
    lost = pytest.raises(InputError, match="lost the job")
    with scheduler(tmp_path) as (client, process), worker(client, tmp_path), lost:
        map_batches(divmod, 2_000, 1, Run(executor=client, progress=lambda stage, done, total: process.kill()))


def test_a_closed_client_is_refused(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as other:
        pass
    with pytest.raises(InputError, match="client is closed"):
        map_batches(divmod, 4, 2, Run(executor=other))
