import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal
from support.censored_data import BOND, BOND_POINTS, destructive

from relplan import Run
from relplan.analysis.executors import even_size, map_batches
from relplan.analysis.simulate import simulate
from relplan.errors import InputError
from relplan.models.goals.catalogue import LifeQuantile
from relplan.plans.conditions import Condition


@pytest.mark.parametrize("where", [None, 1, 5])
def test_batches_cover_the_items_in_order(where):
    batches = map_batches(lambda first, count: range(first, first + count), 2000, 3, Run(executor=where))
    assert [item for batch in batches for item in batch] == list(range(2000))


@pytest.mark.parametrize(("total", "counts"), [(90, [90]), (100, [100]), (101, [51, 50]), (480, [80] * 6)])
def test_an_even_size_gives_two_threads_equal_work(total, counts):
    assert map_batches(lambda first, count: count, total, even_size(total, 100)) == counts


def interrupt(stage, done, total):
    raise KeyboardInterrupt


def test_an_interrupt_cancels_the_rest_and_leaves_the_callers_executor_open():
    release, started = threading.Event(), []

    def work(first, count):
        started.append(first)
        return first == 0 or release.wait()

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            map_batches(work, 1000, 1, Run(executor=pool, progress=interrupt))
        release.set()
        assert pool.submit(len, started).result() <= 2


def test_an_error_in_a_batch_is_raised_and_leaves_no_thread():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        map_batches(lambda first, count: 1 / (first - 7), 1000, 1, Run(executor=3))
    assert set(threading.enumerate()) <= before


def test_an_address_that_dask_cannot_read_is_bad_input():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="No Dask scheduler"):
        map_batches(divmod, 4, 2, Run(executor="nonsense://"))


def test_killing_a_dask_worker_midway_does_not_change_the_result():
    distributed = pytest.importorskip("distributed")
    conditions = [Condition(time=weeks, levels=(celsius,), units=500) for weeks, celsius in BOND_POINTS]
    arguments = destructive(values=BOND), LifeQuantile(quantile=0.1), conditions, 3000
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        victim, killed_at = cluster.workers[0].pid, []

        def kill(stage, done, total):
            if not killed_at:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed_at.append(done)

        found = simulate(*arguments, Run(executor=cluster.scheduler_address, progress=kill))
        assert cluster.workers[0].pid != victim
    expected = simulate(*arguments, Run(executor=1))
    assert killed_at[0] < 300
    assert_array_equal(found.estimates, expected.estimates)
    assert (found.sd_log, found.likelihood_coverage) == (expected.sd_log, expected.likelihood_coverage)
