"""Changing a study's text from a form, and pointing at the line of a fault."""

import tomllib

import pytest

import relplan
from relplan.files.held import HeldFolder
from relplan.workbench.editing import Change, edited, line_of
from relplan.workbench.events import fault_event
from relplan.workbench.requests import JobRequest

TEXT = """\
format = 1
time_unit = "hours"  # on the oven's clock

[values]
effect.temperature = 0.5  # a guess
retaining = [{ time = 10, fraction = 0.5 }]

[[scenarios]]
name = "a"

[[scenarios]]
name = "b"
"""


def leaves(item, key=()):
    if isinstance(item, dict | list):
        for part, each in item.items() if isinstance(item, dict) else enumerate(item):
            yield from leaves(each, (*key, part))
    else:
        yield key, item


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize("name", ["bond-c", "led", "mission", "fleet"])
def test_each_value_of_an_example_changes_alone_and_every_comment_stays(name):
    text = str(relplan.example(name))
    before = dict(leaves(tomllib.loads(text)))
    for key in list(before)[::3]:
        changed = edited(text, [Change(key, 123.5)])
        assert dict(leaves(tomllib.loads(changed))) == before | {key: 123.5}
        assert comments(changed) == comments(text)


def test_keys_and_entries_are_added_and_removed():
    changes = [
        Change(["stress", "case temperature", "use"], 25),
        Change(["values", "retaining", 1], {"time": 20, "fraction": 0.2, "unset": None}),
        Change(["scenarios", 0], None),
        Change(["goal", "requirement"], None),
        Change(["title"], 'A "quoted"\n[title]'),
    ]
    changed = edited(TEXT, changes)
    assert tomllib.loads(changed) == {
        "format": 1,
        "time_unit": "hours",
        "title": 'A "quoted"\n[title]',
        "stress": {"case temperature": {"use": 25}},
        "values": {
            "effect": {"temperature": 0.5},
            "retaining": [{"time": 10, "fraction": 0.5}, {"time": 20, "fraction": 0.2}],
        },
        "scenarios": [{"name": "b"}],
    }
    assert comments(changed) == comments(TEXT)


@pytest.mark.parametrize("key", [["format", "x"], ["scenarios", 5, "name"], ["scenarios", "name"], ["values", 0]])
def test_a_change_that_has_no_place_is_refused(key):
    with pytest.raises(relplan.StudyError, match="no such place"):
        edited(TEXT, [Change(key, 1)])


@pytest.mark.parametrize(
    ("key", "line"),
    [
        (["time_unit"], 2),
        (["values", "effect", "temperature"], 5),
        (["values", "retaining", 0, "time"], 6),
        (["values", "sigma"], 4),
        (["scenarios", 1, "name"], 12),
        (["goal"], None),
    ],
)
def test_a_key_has_its_line(key, line):
    assert line_of(TEXT, key) == line


@pytest.mark.parametrize(("text", "line"), [(TEXT.replace("0.5  #", "0,5  #"), 5), (TEXT + "x = [1,\n", 13)])
def test_text_that_is_not_toml_has_its_line(text, line):
    with pytest.raises(relplan.StudyError) as caught:
        JobRequest({"text": text}, HeldFolder({}), relplan.Run()).study()
    assert fault_event(caught.value, text)["line"] == line
