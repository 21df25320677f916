"""The workbench: what it adds to a plan's own time, from a slider's move to the redrawn page."""

import statistics
import time
import tomllib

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
