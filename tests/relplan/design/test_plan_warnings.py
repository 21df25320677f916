import pytest
from support.shown_studies import HUMIDITY, TEMPERATURE, mapping

from relplan import Study

VALUES = {"mu": 3.2, "effect": {"temperature": 0.7, "humidity": 0.3}, "sigma": 0.5}
TEST = {"units": 60, "duration": 16, "forbid": [{"temperature": 60, "humidity": 70}]}
ALLOWED = [{"temperature": 70, "humidity": 50, "units": 20}, {"temperature": 50, "humidity": 90, "units": 20}]


def forbidden_warnings(find, temperature, humidity):
    condition = {"temperature": temperature, "humidity": humidity, "units": 5}
    plan = {"find": find, "fixed": [condition]} if find else {"conditions": [*ALLOWED, condition]}
    tables = {"stress": {"temperature": TEMPERATURE, "humidity": HUMIDITY}, "values": VALUES, "test": TEST}
    scenarios = [{"name": "wide", "values": {"sigma": 0.6}}]
    plans = Study.from_dict(mapping("life", **tables, scenarios=scenarios, plans={"a": plan})).plan()
    return [warning for warning in plans.warnings if warning.code == "forbidden_condition"]


@pytest.mark.parametrize("find", ["optimum", "robust", "exact", None])
def test_a_given_condition_in_a_forbidden_corner_is_named_but_one_on_its_edge_is_not(find):
    (warning,) = forbidden_warnings(find, 65, 80)
    assert warning.plan == "a"
    assert "65 C, 80 %" in warning.message
    assert not forbidden_warnings(find, 60, 80)


def test_the_baseline_is_never_forbidden():
    test = {"units": 74, "duration": 16, "forbid": [{"temperature": 60}]}
    plan = {"find": "optimum", "fixed": [{"time": 0, "temperature": 70, "units": 8}]}
    plans = Study.from_dict(mapping("destructive", test=test, plans={"a": plan})).plan()
    assert "forbidden_condition" not in [warning.code for warning in plans.warnings]
