"""Each benchmark times relplan and a peer in one run, one thread against one; the ratios are printed at the end."""

import os
import sys
import time
from pathlib import Path

import pytest

for variable in ("RELCORE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
sys.path.insert(0, str(Path(__file__).parent))  # for the peers package

ROWS = []
# What --quick runs: a row or two for each kind of work.
HEADLINES = {
    *("test_lsinf", "test_competing_information", "test_equivalence_scan", "test_bond_plans", "test_bond_c_trials"),
    *("test_thermal_index", "test_a_calibrated_interval", "test_whole_command", "test_best_two_steps"),
    *("test_device_a", "test_each_of_ten_thousand_sets", "test_metal_wear"),
}
SECONDS = {"to time": 2.0, "to time again": 1.0}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Time only the headline rows, and each of them briefly.")


def pytest_configure(config):
    if config.getoption("quick"):
        SECONDS.update({"to time": 0.5, "to time again": 0.2})


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.originalname not in HEADLINES])
        items[:] = [item for item in items if item.originalname in HEADLINES]


def duration(seconds):
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 0)) if seconds >= s)
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def best_time(function, budget=None):
    """The answer and the best time of as many calls as fit in `budget` seconds, and at least one."""
    times = []
    while sum(times) < (budget or SECONDS["to time"]) and len(times) < 200:
        start = time.perf_counter()
        answer = function()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def least_cpu_time(function, calls):
    """The answer, and the least CPU time of so many calls."""
    times = []
    for _ in range(calls):
        start = time.process_time()
        answer = function()
        times.append(time.process_time() - start)
    return answer, min(times)


@pytest.fixture
def cpu_time():
    return least_cpu_time


@pytest.fixture
def race(benchmark):
    """race(work, ours, peer, faster=N) or (..., at_most=N) returns both answers, for the caller to compare.

    `scale` multiplies the peer's time, where the peer is so slow that it gets only a part of the work.
    """

    def run(work, ours, peer, *, faster=None, at_most=None, scale=1.0):
        answer = benchmark(ours)
        ours_time = benchmark.stats.stats.min
        peer_answer, peer_time = best_time(peer)
        for _ in range(2 if peer_time < 1 else 0):  # in turns, so that a busy spell of the machine hits neither alone
            ours_time = min(ours_time, best_time(ours, SECONDS["to time again"])[1])
            peer_time = min(peer_time, best_time(peer, SECONDS["to time again"])[1])
        peer_time *= scale
        if faster is not None:
            ratio = peer_time / ours_time
            verdict = f"{ratio:.{0 if ratio >= 10 else 1}f}x faster", f"{faster}x", ratio >= faster
        else:
            ratio = ours_time / peer_time
            verdict = f"{ratio:.3g} times as long", f"at most {at_most}", ratio <= at_most
        ROWS.append((work, duration(ours_time), duration(peer_time), *verdict))
        return answer, peer_answer

    return run


@pytest.fixture
def figure():
    """figure(work, text, target, met) records a measurement that is not a race, such as memory."""
    return lambda work, text, target="", met=True: ROWS.append((work, "", "", text, target, met))


@pytest.fixture
def timed():
    return best_time


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    terminalreporter.write_line("| work | relplan | peer | result | target |\n|---|---|---|---|---|")
    for *cells, met in ROWS:
        terminalreporter.write_line(f"| {' | '.join(cells)}{'' if met else ' (missed)'} |")
