"""Write a study file from the answers to a few questions. The page asks them, in `static/plan-questions.js`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from relplan import limits
from relplan.errors import InputError
from relplan.wording import toml_text


class _Stress(NamedTuple):
    relation: str
    unit: str
    value: str  # the planning value that says how strongly it acts
    meaning: str


_STRESSES = {
    "temperature": _Stress("arrhenius", "C", "activation_energy", "in eV"),
    "voltage": _Stress("log", "V", "effect", "the exponent of an inverse power law"),
    "load": _Stress("log", "MPa", "effect", "the exponent of an inverse power law"),
    "swing": _Stress("log", "K", "effect", "Coffin and Manson's exponent"),
}
_READINGS = 10  # after the one at time 0


class _Answers:
    """Checks each answer as it is read. A fault's place is the name of the question."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given

    def text(self, name: str, otherwise: str) -> str:
        return str(self._given.get(name) or "").strip() or otherwise

    def choice(self, name: str, choices: Mapping[str, Any]) -> str:
        if (chosen := self.text(name, "")) not in choices:
            raise InputError(f"{chosen!r:.60} is not a choice.", f"Use one of: {', '.join(choices)}.", place=name)
        return chosen

    def number(self, name: str, above: float = 0, below: float = math.inf) -> float:
        given = self._given.get(name)
        if isinstance(given, bool) or not isinstance(given, int | float) or not above < given < min(below, 1e100):
            cause = "it is missing." if given is None else f"{given!r:.60} is not possible."
            bounds = f"above {above:g}" + (f" and below {below:g}" if below < math.inf else "")
            raise InputError(cause, f"Give a number {bounds}.", place=name)
        return given

    def fraction(self, name: str) -> float:
        """It is asked for in per cent."""
        return self.number(name, below=100) / 100

    def count(self, name: str) -> int:
        if (given := self.number(name, below=limits.UNITS + 1)) % 1:
            raise InputError(f"{given:g} is not possible.", "Give a whole number.", place=name)
        return int(given)


def study_from(given: Mapping[str, Any]) -> str:
    answers = _Answers(given)
    name = answers.choice("stress", _STRESSES)
    stress = _STRESSES[name]
    use = answers.number("use", above=-273.15 if stress.relation == "arrhenius" else 0)
    top, duration = answers.number("top", above=use), answers.number("duration")
    model, values, goal, test = _TESTS[answers.choice("test", _TESTS)](answers, f"{name} = {top:.12g}", duration)
    quantile = answers.fraction("quantile")
    tables = {
        f"stress.{name}": [
            f'relation = "{stress.relation}"',
            f"unit = {toml_text(answers.text('unit', stress.unit))}",
            f"use = {use:.12g}",
            f"range = [{use:.12g}, {top:.12g}]  # what the laboratory can do",
            *(["step = 1  # ovens are set in whole degrees"] if name == "temperature" and top - use >= 10 else []),
        ],
        "model": model,
        "values": [f"{stress.value}.{name} = {answers.number('strength'):.12g}  # {stress.meaning}", *values],
        "goal": [f"quantile = {quantile:.12g}  # the fraction that has failed", *goal],
        "test": [f"units = {answers.count('units')}", *test],
        "plans.recommended": ['find = "recommended"'],
        "plans.optimum": ['find = "optimum"'],
    }
    opening = [
        "format = 1",
        f"title = {toml_text(answers.text('title', 'My test'))}",
        f"time_unit = {toml_text(answers.text('time_unit', 'hours'))}",
    ]
    return "\n\n".join(map("\n".join, [opening, *([f"[{header}]", *lines] for header, lines in tables.items())])) + "\n"


class _Lines(NamedTuple):
    """What a sort of test adds to these tables."""

    model: list[str]
    values: list[str]
    goal: list[str]
    test: list[str]


def _lives(answers: _Answers, at_top: str, duration: float) -> _Lines:
    guess = f"failing = [{{ {at_top}, time = {answers.number('median'):.12g}, fraction = 0.5 }}]"
    values = [f"shape = {answers.number('shape'):.12g}", guess]
    return _Lines(['kind = "life"', 'distribution = "weibull"'], values, [], [f"duration = {duration:.12g}"])


def _fading(answers: _Answers, at_top: str, duration: float) -> Iterator[str]:
    yield "initial = 100  # the response is a percentage of its start"
    yield f"retaining = [{{ {at_top}, time = {duration:.12g}, fraction = {answers.fraction('retaining'):.12g} }}]"
    yield f"sigma = {answers.fraction('scatter'):.12g}  # of the log of one reading"


def _failure_level(answers: _Answers) -> list[str]:
    return [f"failure_level = {answers.number('failure_level', below=100):.12g}"]


def _destroyed(answers: _Answers, at_top: str, duration: float) -> _Lines:
    model = ['kind = "destructive"', 'response_scale = "log"  # so that the response fades exponentially']
    values = list(_fading(answers, at_top, duration))
    return _Lines(model, values, _failure_level(answers), [f"duration = {duration:.12g}"])


def _read_repeatedly(answers: _Answers, at_top: str, duration: float) -> _Lines:
    model = [
        'kind = "repeated"',
        'path = "accelerated"',
        'response_scale = "log"  # so that each unit fades exponentially',
    ]
    values = [
        *_fading(answers, at_top, duration),
        f"sd_log_rate = {answers.fraction('spread'):.12g}  # from unit to unit",
        f"sd_intercept = {answers.fraction('scatter'):.12g}  # of the start; taken to be like sigma",
        "correlation = 0",
    ]
    readings = ", ".join(f"{duration * step / _READINGS:.12g}" for step in range(_READINGS + 1))
    return _Lines(model, values, _failure_level(answers), [f"readings = [{readings}]"])


_TESTS = {"lives": _lives, "destroyed": _destroyed, "read": _read_repeatedly}
