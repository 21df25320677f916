import pytest

import relplan
from relplan.files.study.response import name_and_unit


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Strength (MPa)", ("Strength", "MPa")),
        ("peel_strength [N/mm]", ("peel strength", "N/mm")),
        ("strength_mpa", ("strength", "MPa")),
        ("crack length in inches", ("crack length", "inches")),
        ("newtons", ("", "N")),
        ("powerdrop", ("powerdrop", "")),
        ("Channel A", ("Channel A", "")),
        ("y", ("", "")),
        ("", ("", "")),
    ],
)
def test_a_header_gives_a_name_and_a_unit(header, expected):
    assert name_and_unit(header) == expected


def test_the_study_overrules_the_header_key_by_key():
    study = relplan.example("bond-c").replace(response=None)
    data = {
        "weeks": [0, 0, 4, 4, 8, 8, 4, 4, 8, 8],
        "temperature": [25, 25, 60, 60, 60, 60, 70, 70, 70, 70],
        "Strength (N)": [88, 85, 70, 74, 66, 61, 55, 58, 45, 41],
    }
    assert study.fit(data)._subject.response_label == "Strength (N)"
    assert study.replace(response={"name": "shear"}).fit(data)._subject.response_label == "shear (N)"


def test_a_life_has_no_unit_but_that_of_time():
    study = relplan.example("life-test")
    with pytest.raises(relplan.StudyError, match=r"response\.unit.*time_unit"):
        study.replace(response={"unit": "MPa"})
