"""What an engineer reads in the summary of an analysis."""

import re

import numpy as np
import pytest
from support.further_testing import study_of

import relplan
from relplan.wording import file_name, quantity, rounded, rounded_bound, rounded_percent

BANNED = {
    "a statistician's name": r"quantile of life|\b[sl]ev\b|\bbehind\b|standard error|\(se\)|\bdf\b",
    "a value in the model's own form": r"effect\.temperature|\bintercept\b|\bmu\b|_life\b",
    "a plural of one": r"(?<![\d.,])1 (hours|days|weeks|months|years|cycles|units|failures)\b",
    "a path": r"[/\\]examples[/\\]",
    "a missing number": r"\b(nan|inf|None)\b",
}
TIMES = {"time": [95, 160, 240, 310, 420, 500, 610, 700]}
OVENS = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}


def words(result):
    return " ".join(str(result).split())


def opening(result):
    return " ".join(re.split(r"\n\n[^\n]+\n-+\n", str(result))[0].split())


def assert_plain(result):
    text = words(result)
    assert {name: found[0] for name, pattern in BANNED.items() if (found := re.search(pattern, text))} == {}


@pytest.mark.parametrize("name", ["battery", "fleet", "led", "miner", "small-test", "step-stress"])
def test_an_example_opens_with_one_interval_or_one_bound_and_has_no_banned_form(name):
    fit = relplan.example(name).fit()
    assert_plain(fit)
    assert len(re.findall(r"interval: |lower bound", opening(fit))) == 1


def test_the_other_analyses_have_no_banned_form():
    fit = relplan.example("life-test").replace(values=None).fit(OVENS)
    for result in (fit, fit.quantile([0.01, 0.1], at=60), fit.compare(), fit.acceleration_factor(80)):
        assert_plain(result)
    assert_plain(relplan.example("fleet").replace({"forecast.resamples": 200, "forecast.horizons": [1]}).forecast())
    rating = relplan.thermal_index(relplan.example("seal-strength"))
    assert_plain(rating)
    assert str(rating).startswith("Thermal index: seal-strength.csv\n")


@pytest.mark.parametrize(
    ("values", "shown", "hidden"),
    [
        (None, ["shape", "characteristic life at use", "activation energy (eV)"], ["sigma", "mu", "effect"]),
        ({"sigma": 0.5, "effect": {"temperature": 0.6}}, ["sigma", "effect of temperature"], ["shape", "activation"]),
    ],
)
def test_each_value_is_given_once_in_the_form_that_was_typed(values, shown, hidden):
    study = relplan.example("life-test").replace(values=None).replace(values=values)
    rows = re.findall(r"^  (\S.*?)  ", str(study.fit(OVENS)), re.MULTILINE)
    assert [sum(row.startswith(name) for row in rows) for name in shown + hidden] == [1] * len(shown) + [0] * len(
        hidden
    )


@pytest.mark.parametrize(("distribution", "scale"), [("lognormal", "median life (hours)"), ("exponential", "MTBF")])
def test_a_distribution_is_named_with_its_own_scale(distribution, scale):
    logs = np.log(TIMES["time"])
    expected = np.exp(logs.mean()) if distribution == "lognormal" else np.exp(logs).mean()
    text = words(study_of(distribution).fit(TIMES))
    assert f"{distribution.capitalize()} fit" in text
    assert f"{scale} {round(expected, -1):.0f} " in text


def test_the_fit_of_a_condition_is_of_the_response_and_not_of_life():
    readings = {0: [88, 90, 92], 4: [70, 75, 80], 12: [50, 60, 72]}
    data = {"time": np.repeat(list(readings), 3), "response": np.concatenate(list(readings.values()))}
    model = {"kind": "destructive", "path": "linear", "response_scale": "log"}
    study = {"format": 1, "time_unit": "weeks", "model": model, "response": {"name": "strength", "unit": "MPa"}}
    text = words(relplan.Study.from_dict(study).fit(data).checks()).partition("at each condition -")[2]
    assert re.search(r"typical strength \(MPa\).* 12 3 60 \(", text)
    assert "life" not in text


def test_a_bound_that_just_misses_is_not_rounded_up_to_the_requirement():
    bound = study_of("weibull", 1).fit(TIMES).goal.calibrated.bound
    for required, word in ((bound * 1.00001, "NOT SHOWN"), (bound / 1.00001, "DEMONSTRATED")):
        text = opening(study_of("weibull", required).fit(TIMES))
        shown = float(re.search(r"demonstrate at least ([\d.]+) hours, which", text)[1])
        assert (word in text, shown >= required, shown <= bound) == (True, word == "DEMONSTRATED", True)


@pytest.mark.parametrize(
    ("value", "ends", "expected"),
    [
        (76695, (58123, 112345), ("77,000", "58,000 to 112,000")),
        (0.6512, (0.5598, 0.7611), ("0.65", "0.56 to 0.76")),
        (99.912, (99.781, 100.034), ("99.91", "99.78 to 100.03")),
        (-0.002, (-0.5, 0.46), ("0", "-0.50 to 0.46")),
        (2.003, (1.21, None), ("2.0", "1.2 or more (open above)")),
        (1234.5, None, ("1,230", "-")),
    ],
)
def test_a_value_has_the_digits_that_its_interval_supports(value, ends, expected):
    assert rounded(value, ends) == expected


def test_rounding_never_crosses_a_requirement_or_claims_more_than_a_bound():
    rng = np.random.default_rng(0)
    for bound, gap in zip(
        10 ** rng.uniform(-6, 12, 500), rng.normal(size=500) / 10 ** rng.uniform(1, 9, 500), strict=True
    ):
        required = bound * (1 + gap)
        texts = [rounded_bound(bound, is_lower, required) for is_lower in (True, False)]
        lower, upper, value = (
            float(text.replace(",", "")) for text in (*texts, rounded(bound, (bound / 2, 2 * bound), [required]).value)
        )
        assert lower <= bound <= upper
        assert {each > required for each in (lower, upper, value)} == {gap < 0}
    assert rounded_percent(0.9999, (0.97, 0.9999996)) == ("99.990%", "97.0% to 99.99996%")


def test_one_of_a_unit_is_singular_and_a_file_loses_its_folders():
    assert [quantity("1", unit) for unit in ("months", "hours", "ms", "Celsius")] == [
        *("1 month", "1 hour", "1 ms", "1 Celsius")
    ]
    assert file_name(r"C:\tests\run.xlsx, sheet 'A'") == "run.xlsx, sheet 'A'"


def test_an_effect_typed_for_the_competing_mode_leaves_the_main_one_in_electronvolts():
    random, weeks, celsius = np.random.default_rng(0), np.tile([0, 4, 9, 16], 15), np.repeat([50, 60, 70], 20)
    ageing = np.sqrt(weeks) * 2 ** (celsius / 10 - 6)
    main, other = np.exp(random.normal([4.5 - 0.2 * ageing, 4.7 - 0.3 * ageing], 0.2))
    data = {"time": weeks, "temperature": celsius, "response": np.minimum(main, other)}
    study = relplan.example("bond-c").replace(values=None)
    text = str(study.fit({**data, "status": np.where(main < other, "measured", "competing")}))
    first, _, second = text.partition("fit of the competing mode")
    assert "activation energy (eV)" in first
    assert "effect of temperature" in second
    assert "effect of temperature" not in first
