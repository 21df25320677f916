"""The jobs of the Plan and Demonstrate views, with no browser."""

import base64
import json
import math
import tomllib

import pytest

import relplan
from relplan.errors import InputError
from relplan.examples import text_of
from relplan.files.held import HeldFolder
from relplan.workbench.catalogue import JOBS, examples
from relplan.workbench.events import as_line
from relplan.workbench.questions import study_from
from relplan.workbench.requests import JobRequest

ANSWERS = {
    **{"stress": "temperature", "use": 50, "top": 125, "strength": 0.7, "units": 60, "duration": 2000, "quantile": 10},
    **{"median": 300, "shape": 2, "retaining": 50, "failure_level": 70, "scatter": 5, "spread": 20},
}
ACCELERATION = math.exp(0.7 * 11605 * (1 / 323.15 - 1 / 398.15))
# The time at 125 C for the typical unit to fade to 70%, if it fades exponentially to 50% in 2,000 hours.
FADING = 2000 * math.log(0.7) / math.log(0.5)


def last_event(job, **body):
    *_, event = JOBS[job](JobRequest(body, HeldFolder({}), relplan.Run()))
    return json.loads(as_line(event))


def points_of(answer, kind, style):
    (chart,) = (chart for chart in answer["glance"]["charts"] if chart["kind"] == kind)
    return [series["points"] for series in chart["series"] if series["style"] == style]


@pytest.mark.parametrize("name", [each["name"] for each in examples() if "plan" in each["jobs"]])
def test_every_example_shows_all_its_units_and_lies_on_its_curve_of_precision(name):
    answer = last_event("plan", text=text_of(name))
    ((disc,),), (curve,) = points_of(answer, "precision", "discs"), points_of(answer, "precision", "line")
    (discs,) = points_of(answer, "plan", "discs")
    assert sum(float(each["label"].split()[0]) for each in discs) == disc["x"]
    assert {each["x"]: each["y"] for each in curve}[disc["x"]] == pytest.approx(disc["y"])
    assert disc["y"] == pytest.approx(answer["numbers"]["plans"][answer["plan"]]["precision"], rel=0.02)


def test_precision_follows_the_root_of_the_units():
    answer = last_event("plan", text=text_of("life-test"), plan="no longer in the study")
    assert answer["plan"] == "recommended"
    spread = math.log(answer["numbers"]["plans"]["recommended"]["precision"]) * math.sqrt(300)
    for point in points_of(answer, "precision", "line")[0]:
        assert math.log(point["y"]) * math.sqrt(point["x"]) == pytest.approx(spread)


def test_a_step_plan_is_drawn_as_its_steps():
    answer = last_event("plan", text=text_of("life-test") + '[plans.steps]\nfind = "step"', plan="steps")
    low, top = answer["numbers"]["plans"]["steps"]["conditions"][0]["segments"]
    corners = [(each["x"], each["y"]) for each in points_of(answer, "plan", "line")[0]]
    step = low["duration"]
    assert corners == [(0, low["temperature"]), (step, low["temperature"]), (step, top["temperature"]), (183, 120)]


def test_the_calculators_curve_is_the_success_run_formula():
    answer = last_event("demonstrate", reliability=0.95, confidence=0.9, life=1000, shape=2, factor=4)
    curve = points_of(answer, "units", "line")[0]
    assert len(curve) > 50
    for point in curve:
        assert point["y"] == math.ceil(math.log(0.1) / math.log(0.95) / (4 * point["x"] / 1000) ** 2)


def test_a_report_is_of_the_plan_in_view():
    text = text_of("life-test").replace('[plans.recommended]\nfind = "recommended"', "")
    page = base64.b64decode(last_event("plan-report", text=text, plan="optimum")["base64"]).decode()
    assert "equivalence theorem" in page
    assert "four_two_one" not in page.partition("[stress.temperature]")[0]


@pytest.mark.parametrize(
    ("answers", "life"),
    [
        ({"test": "lives"}, 300 * math.sqrt(math.log(0.9) / math.log(0.5))),
        ({"test": "destroyed", "quantile": 50}, FADING),
        ({"test": "read", "quantile": 50}, FADING),
    ],
)
def test_the_answers_mean_what_the_questions_ask(answers, life):
    study = relplan.Study.from_dict(tomllib.loads(study_from({**ANSWERS, **answers, "title": 'A "x"\n[y]'})))
    plans = study.plan(only="recommended", rehearse=False)
    assert plans.title == 'A "x"\n[y]'
    assert plans.goal.value == pytest.approx(life * ACCELERATION, rel=0.01)


@pytest.mark.parametrize(
    "wrong", [{"top": 50}, {"units": 2.5}, {"quantile": 100}, {"shape": "two"}, {"duration": None}, {"stress": "noise"}]
)
def test_a_wrong_answer_is_refused_at_its_question(wrong):
    with pytest.raises(InputError) as refusal:
        study_from({**ANSWERS, "test": "lives", **wrong})
    assert [refusal.value.place.argument] == list(wrong)
