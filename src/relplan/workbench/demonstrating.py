"""The jobs of the Demonstrate view. A request's keys are the arguments of `relplan.demonstrate`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from relplan.calculator import demonstrate
from relplan.errors import InputError
from relplan.report.demonstration_glance import calculator_glance
from relplan.results.demonstration import Demonstration
from relplan.workbench.answers import answer_event, file_event
from relplan.workbench.requests import Event, Job, JobRequest

_NEEDED = ("reliability", "confidence")
_ARGUMENTS = (*_NEEDED, "life", "shape", "distribution", "sigma", "factor", "failures", "units", "duration")


def demonstration(request: JobRequest) -> Iterator[Event]:
    test = _sized(request)
    yield answer_event(test) | {"glance": asdict(calculator_glance(test._product, test._rule))}


def demonstration_report(request: JobRequest) -> Iterator[Event]:
    yield file_event("demonstration.html", _sized(request).report)


def _sized(request: JobRequest) -> Demonstration:
    given: dict[str, Any] = {name: request.body[name] for name in _ARGUMENTS if request.body.get(name) is not None}
    for name in _NEEDED:
        if name not in given:
            raise InputError("it is missing.", "Give a number.", place=name)
    return demonstrate(**given)


JOBS: dict[str, Job] = {"demonstrate": demonstration, "demonstration-report": demonstration_report}
