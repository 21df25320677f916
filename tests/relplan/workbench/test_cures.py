"""Where the page has a field, a cure names it, and not a key of the study or a flag."""

import json
import re

import pytest

from relplan.examples import text_of

FLEET, LIFE_TEST = text_of("fleet"), text_of("life-test")


def without(*key):
    return [{"key": key, "value": None}]


@pytest.fixture(scope="module")
def served(workbench):
    workbench.get("api/examples/fleet")
    rows = [
        f"{heat},{hours},{100 - hours * heat / 5e3 + unit}"
        for heat in (150, 175, 200)
        for hours in (500, 1000, 2000)
        for unit in (0, 1)
    ]
    workbench.upload("aged.csv", "\n".join(["temperature,hours,strength", *rows]))
    return workbench


@pytest.mark.parametrize(
    ("job", "body", "words"),
    [
        ("plan", {"text": LIFE_TEST, "changes": without("test", "units")}, "Fill it in."),
        ("analyse", {"text": FLEET, "changes": without("data", "as_of")}, 'in "The data end on", such as 2024-06'),
        ("analyse", {"text": FLEET.replace("2024-06-30", "2023-06-30")}, 'fill in "Back-test from"'),
        ("analyse", {"text": FLEET, "changes": without("forecast")}, 'Fill in "Look ahead"'),
        ("rate", {"file": "aged.csv"}, 'in "Unaged value"'),
    ],
)
def test_a_cure_names_the_field(served, job, body, words):
    event = next(each for each in served.stream(job, **body) if each["event"] in ("fault", "answer"))
    said = event.get("message") or json.dumps(event["document"]).replace('\\"', '"')
    assert words in said
    assert not re.search(r"--[a-z]|\[(test|data|forecast)\]", said)
