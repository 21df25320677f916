"""The workbench: what it adds to a plan's own time, from a slider's move to the redrawn page."""

import re
import statistics
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from support.workbench_browser import chromium, visiting
from support.workbench_server import serving

import relplan

MOVES = 20
ALLOWED = 0.1  # seconds, beyond the plan's own time

# Runs in the page. It gives the milliseconds from the slider's event until the frame with the new answer is painted.
MOVE_SLIDER = """(slider, step) => new Promise((resolve) => {
    const painted = () => requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    const watcher = new MutationObserver(() => {
        watcher.disconnect();
        painted();
    });
    watcher.observe(document.querySelector(".tiles").parentNode, { childList: true });
    const start = performance.now();
    slider.valueAsNumber += step;
    slider.dispatchEvent(new Event("input"));
})"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def own_time(text, plan):
    study = relplan.Study.from_dict(tomllib.loads(text))
    start = time.perf_counter()
    study.plan(only=plan, rehearse=False)
    return time.perf_counter() - start


@pytest.mark.parametrize(
    ("example", "plan"),
    [("life-test", "optimum"), ("life-test", "recommended"), ("humidity", "optimum"), ("oven-ageing", "scenario_8")],
)
def test_a_slider_redraws_the_page_soon_after_the_plan_is_found(browser, figure, example, plan):
    """After each move, the same plan is found here, so that a busy spell of the machine hits neither alone."""
    with serving() as served, visiting(browser, served) as visit:
        visit.open_example(example)
        visit.choose("Plan", plan)
        visit.answered()
        slider, pages, plans = visit.named("slider", "Duration slider"), [], []
        for move in range(MOVES):
            pages.append(slider.evaluate(MOVE_SLIDER, 1 if move % 10 < 5 else -1) / 1000)
            plans.append(own_time(visit.study_text(), plan))
    added = statistics.median(page - own for page, own in zip(pages, plans, strict=True))
    found = f"{1000 * added:.0f} ms more than the plan's {1000 * statistics.median(plans):.0f} ms"
    figure(f"A slider's move to the redrawn page: {example}, {plan}", found, "at most 100 ms more", added <= ALLOWED)


def test_the_server_is_ready_within_twice_the_time_of_a_plan(figure, tmp_path):
    """Until it has sent the page and what the page starts from. The two take turns."""
    relplan.example("bond-c").save(study := tmp_path / "bond_c.toml")
    servers, plans = [], []
    for _ in range(5):
        start = time.perf_counter()
        with serving() as served:
            assert served.send("GET", f"/?token={served.token}").status == 200
            assert served.get("api/start")["examples"]
            servers.append(time.perf_counter() - start)
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "relplan", "plan", study], check=True, capture_output=True)
        plans.append(time.perf_counter() - start)
    ratio = min(servers) / min(plans)
    found = f"{min(servers):.2f} s, or {ratio:.2f} times `relplan plan`"
    figure("The workbench is ready", found, "at most 2", ratio <= 2)


def resident_megabytes(process):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's account of a process")
def test_memory_is_flat_over_a_thousand_requests(figure):
    """No two are alike. One in 25 is a fit with all its pictures, and the rest are plans.

    The first thousand fill the caches of expressions, which are bounded. The second must add next to nothing.
    """
    with serving() as served:
        planned, fitted = (served.get(f"api/examples/{name}")["text"] for name in ("life-test", "miner"))
        sizes = []
        for count in range(2000):
            change = {"key": ["goal", "quantile"], "value": 0.05 + count / 1e4}
            job, text = ("plan", planned) if count % 25 else ("analyse", fitted)
            assert "answer" in served.ask(job, text=text, changes=[change], plan="optimum")
            sizes.append(resident_megabytes(served.process))
    first, warm, last = (max(sizes[end - 100 : end]) for end in (100, 1000, 2000))
    found = f"{first:.0f} MB after 100, {warm:.0f} MB after 1,000, and {last:.0f} MB after 2,000"
    figure("The workbench's memory, by requests", found, "flat", warm <= 1.05 * first and last <= 1.02 * warm)
