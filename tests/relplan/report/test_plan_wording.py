"""What the summaries of plans, simulations and demonstrations say, and what they must never say."""

import csv
import re

import pytest
from support.shown_studies import mapping

import relplan
from relplan.cli import main

BANNED = (
    r"(?<![\d.,])1 (hours|days|weeks|months|years|cycles|units|failures|tests|times)\b",
    r"at least (100|99\.99\d*)% efficient|100% as efficient",
    r"quantile of life",
    r"\b(sev|lev|behind|nan|inf|None)\b",
    r"(?<![\d.,])(?!\d+,?0*\b)[1-9][\d,]{2,}[1-9]{2} to [\d,]+[1-9]{2}\b",  # an interval to five figures or more
)
PLANNED = ["bond-c", "fatigue", "humidity", "led", "life-test", "mission", "oven-ageing", "thermal-cycling", "wear"]


def words(text):
    text = " ".join(str(text).split())
    assert not [found[0] for form in BANNED if (found := re.search(form, text))], text
    return text


@pytest.mark.parametrize("name", [*PLANNED, pytest.param("device-b", marks=pytest.mark.slow)])
def test_an_examples_summary_leads_with_one_interval_and_has_no_banned_form(name):
    plans = relplan.example(name).plan(rehearse=False)
    words(plans.summary(details=True))
    lead, *rest = (block for block in plans._document().answer if isinstance(block, str))
    assert (lead.count("interval of"), ". " in lead) == (1, False)
    assert not any("interval" in block for block in rest)
    assert [section.heading.split(" (")[0] for section in plans._document().sections if section.first_page] == [
        f"Plan to run: {plans.plan_to_run}"
    ]


def test_the_plan_to_run_is_shown_as_its_run_sheet_has_it(tmp_path):
    plans = relplan.example("bond-c").plan()
    with plans.run_sheet(tmp_path / "run.csv").path.open() as file:
        rows = [(row["time (weeks)"], row["temperature (C)"] or "baseline") for row in csv.DictReader(file)]
    table = plans._document().sections[0].blocks[0]
    assert {tuple(row[:2]): int(row[2]) for row in table.rows} == {row: rows.count(row) for row in rows}
    assert f"a factor of {plans[plans.plan_to_run].round().precision:.3g}:" in words(plans)


def test_details_add_the_other_plans(tmp_path, capsys):
    relplan.example("bond-c").save(path := tmp_path / "bond.toml")
    for options, is_shown in (([], False), (["--details"], True)):
        assert main(["plan", str(path), *options]) == 0
        text = capsys.readouterr().out
        assert ("Plan original (as listed)" in text, "add --details" not in text) == (is_shown, is_shown)


def test_values_are_given_as_they_were_typed():
    values = {"initial": 22, "activation_energy": {"temperature": 0.9}, "sigma": 0.1}
    values["retaining"] = [{"time": 1, "temperature": 70, "fraction": 0.8}]
    tables = {"time_unit": "months", "response": {"name": "strength", "unit": "MPa"}, "values": values}
    study = relplan.Study.from_dict(mapping("destructive", competing=None) | tables)
    study = study.replace({"goal.failure_level": 11, "model.distribution": "sev", "plans": None})
    text = words(study.plan(rehearse=False).summary(details=True))
    assert "initial (MPa) 22 activation_energy.temperature (eV) 0.9 sigma 0.1" in text
    assert "the strength is 80% of its initial value after 1 month at 70 C" in text
    assert "its strength falls to 11 MPa" in text
    assert not re.search(r"0\.45|3\.09|effect\.temperature", text)


def test_a_life_tests_distribution_is_named_with_its_shape_and_characteristic_life():
    study = relplan.example("life-test")
    life = 183 / 0.0010005003 ** (1 / 1.667)  # from the guess that 0.1% fail by 183 days
    said = f"Life is Weibull, with a shape of 1.667 and a characteristic life of {round(life, -2):,.0f} days"
    assert said in words(study.plan(only="optimum"))
    assert said in words(study.simulate("optimum", trials=50))
    assert said in words(study.simulate(["optimum", "four_two_one"], trials=50))


def test_a_demonstration_names_what_it_assumes_as_it_was_typed():
    study = relplan.example("mission").replace({"goal.requirement": 5000, "plans": None})
    plans = study.replace(plans={"d": {"find": "demonstration"}}).plan()
    assert "Weibull life, activation energy 0.7 eV and shape 2.5" in words(plans.summary(details=True))
    assert "8,000 35,300" in words(relplan.demonstrate(0.95, 0.9, life=8000, shape=2, units=12))  # 8000 / 0.0513^0.5
