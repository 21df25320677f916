"""The checks of a fit's model, in words and tables."""

from collections.abc import Iterator, Sequence

from relplan.analysis.checks.likelihood_ratio import RatioTest
from relplan.analysis.checks.ratio_tests import Checks, SeparateFit
from relplan.errors import Notice
from relplan.report.document import Block, Section, TextTable
from relplan.report.estimate_tables import p_cell, p_phrase
from relplan.report.study_description import StudyDescription
from relplan.report.value_tables import shown_names, value_cell, value_label
from relplan.wording import fixed, level, listed, number, with_unit

# Each test's claim, and the freer model that it is set against.
_TESTS = {
    "acceleration": ("the stress relation", "a free effect at each level"),
    "separate_fits": ("the whole model", "a separate fit at each level"),
    "lack_of_fit": ("the whole path", "a free mean at each condition"),
    "common_sigma": ("a common scatter", "one for each {group}"),
    "curvature": ("the stress relation", "one that bends from level to level"),
    "histories": ("the adding up of damage", "a free speed for each history or level"),
    "units_alike": ("a rate that units share", "one for each unit"),
    "independent_steps": ("independent steps", "each leaning on the one before"),
    "time_scale": ("the time scale", "a bend in it"),
}
# What the failure of a test means, where that is more than that the model is wrong.
_MEANINGS = {
    "units_alike": "Units differ by more than the process allows, so the first of them will fail sooner than it says: "
    'try path = "accelerated".',
    "independent_steps": "Error in the readings makes neighbouring steps undo each other. Only a path allows for it.",
}


def _claim(subject: StudyDescription, test: RatioTest) -> tuple[str, str]:
    model, (claim, rival) = subject.model, _TESTS[test.name]
    if test.name == "common_sigma" and model.distribution == "weibull":
        claim = "a common shape"
    group = "condition" if model.kind.timing.pulls_units else "level or history" if model.histories else "level"
    return claim, rival.format(group=group)


def rejections(subject: StudyDescription, checks: Checks) -> Iterator[Notice]:
    """At 1% for all the tests together: each has its share of that (Bonferroni)."""
    made = [test for test in checks.tests if test.reason is None]
    if failed := [test for test in made if test.p_value < 0.01 / len(made)]:
        claims = [_claim(subject, test)[0] for test in failed]
        meaning = next((f"{_MEANINGS[test.name]} " for test in failed if test.name in _MEANINGS), "")
        yield Notice(
            "model_rejected",
            f"The checks reject {listed(claims)}, but every figure here assumes that the model is right. {meaning}"
            "Look at the report's plots, and try another distribution, scale or relation.",
        )


def check_finding(subject: StudyDescription, checks: Checks) -> str:
    """What the tests found, at the 5% level, and which of them could not be made."""
    made = [test for test in checks.tests if test.reason is None]
    doubted = [f"{_claim(subject, test)[0]} ({p_phrase(test.p_value)})" for test in made if test.p_value < 0.05]
    passed = [_claim(subject, test)[0] for test in made if test.p_value >= 0.05]
    sentences = [f"The checks cast doubt on {listed(doubted)}."] if doubted else []
    if passed:
        sentences.append(f"{'They' if doubted else 'The checks'} find no fault with {listed(passed, last='or')}.")
    sentences += [f"No test of {_claim(subject, t)[0]}: {t.reason}." for t in checks.tests if t.reason is not None]
    return " ".join(sentences) or "This model has no freer one to be tested against."


def ratio_blocks(subject: StudyDescription, checks: Checks) -> list[Block]:
    rows = [
        [*_claim(subject, test), fixed(test.statistic), str(test.df), p_cell(test.p_value)]
        for test in checks.tests
        if test.reason is None
    ]
    if not rows:
        return []
    return [
        TextTable(["test of", "against", "statistic", "df", "p"], rows, labels=2),
        "These are likelihood-ratio tests, each with its degrees of freedom (df). The p is the chance of so poor a fit "
        "if the model is right, and one below 0.05 casts doubt.",
    ]


def separate_sections(subject: StudyDescription, checks: Checks) -> Iterator[Section]:
    note = f"In brackets are rough {level(subject.confidence)} intervals."
    if checks.by_level:
        baseline = " Each fit includes all the unaged units." * subject.model.has_baseline
        yield Section("Separate fits at each level", [_separate(subject, checks.by_level), note + baseline])
    if checks.by_condition:
        yield Section("Separate fits at each condition", [_separate(subject, checks.by_condition), note])


def _separate(subject: StudyDescription, fits: Sequence[SeparateFit]) -> TextTable:
    values = [{**each.estimates, **each.derived} for each in fits]
    return TextTable.of(
        [
            ("level", [subject.place(each.levels, each.history) for each in fits]),
            (subject.time_label, [number(each.time) for each in fits]),
            ("units", [number(each.units, 10) for each in fits]),
            ("censored", [number(each.censored, 10) if each.censored else "-" for each in fits]),
            *((label, [value_cell(own.get(name)) for own in values]) for name, label in _labels(subject, fits).items()),
            ("note", [each.reason or "" for each in fits]),
        ]
    )


def _labels(subject: StudyDescription, fits: Sequence[SeparateFit]) -> dict[str, str]:
    """By the key of each value that the separate fits show. One that an earlier release stored has only its own."""
    first = next((each for each in fits if each.model), None)
    if first is None or first.model is None:
        return {}
    names = shown_names(subject, first.model) if first.derived else list(first.estimates)
    if first.time is None:
        return {name: value_label(subject, name, first.model, at_use=False) for name in names}
    # The readings of one condition are fitted as if they were lives, but are of the response.
    scale, response = subject.model.response_scale.name, subject.response_name or "response"
    typical = with_unit(f"typical {response}", subject.response_unit)
    own = {
        "sigma": value_label(subject, "sigma"),
        "mu": typical if scale == "linear" else f"typical {scale} {response}",
    }
    centre = next((name for name in first.derived if name in names), "mu")
    return {name: own.get(name, typical) for name in (centre, "sigma")}
