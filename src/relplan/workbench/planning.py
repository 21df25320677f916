"""The jobs of the Plan view."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from relplan.design.rehearsal import needs_rehearsal
from relplan.design.to_run import RECOMMENDED
from relplan.plans.requests import DEFAULT_REQUESTS, find_of
from relplan.report.plan_chart import condition_in_words
from relplan.report.plan_glance import plan_glance
from relplan.results.base import Result
from relplan.results.plans import Plans
from relplan.study import Study
from relplan.workbench.answers import answer_event, file_event, picture_events, result_events, section_record
from relplan.workbench.questions import study_from
from relplan.workbench.requests import Event, Job, JobRequest

_LISTED = "listed"


def plan(request: JobRequest) -> Iterator[Event]:
    """One plan, which is all that a slider waits for. If `needs_rehearsal`, the page asks again with `rehearse`."""
    study, rehearse = request.study(), bool(request.option("rehearse", bool))
    name = _chosen(study, request)
    yield {"event": "plans", "finds": _finds(study), "chosen": name}
    plans = study.plan(only=name, rehearse=rehearse, run=request.run)
    subject, to_run = plans._subject, plans._to_run
    yield answer_event(plans) | {
        "plan": name,
        "goal": subject.goal_at_use,
        "glance": asdict(plan_glance(subject, plans._planning, to_run, plans._resized)),
        "conditions": [condition_in_words(subject, condition) for condition in to_run.as_conditions],
        "needs_rehearsal": _needs_rehearsal(plans, name),
    }


def all_plans(request: JobRequest) -> Iterator[Event]:
    """With the details of each."""
    plans = request.study().plan(run=request.run)
    event = answer_event(plans)
    event["document"]["sections"] += map(section_record, plans._details())
    yield event


def plan_pictures(request: JobRequest) -> Iterator[Event]:
    yield from picture_events(_one_plan(request)._pictures())


def simulate(request: JobRequest) -> Iterator[Event]:
    yield from result_events(_simulation(request))


def simulation_report(request: JobRequest) -> Iterator[Event]:
    yield file_event(request.option("name", str) or "simulation.html", _simulation(request).report)


def run_sheet(request: JobRequest) -> Iterator[Event]:
    plans = _one_plan(request, rehearse=False)
    name = request.option("name", str) or "run-sheet.xlsx"
    yield file_event(name, lambda path: plans.run_sheet(path, start=request.option("start", str)))


def plan_report(request: JobRequest) -> Iterator[Event]:
    """Of the chosen plan, or with `all`, of every plan in the study."""
    plans = request.study().plan(run=request.run) if request.option("all", bool) else _one_plan(request)
    yield file_event(request.option("name", str) or "plan.html", plans.report)


def questions(request: JobRequest) -> Iterator[Event]:
    """The study that some answers describe."""
    yield {"event": "study", "text": study_from(request.option("answers", dict) or {}), "mapping": None}


def _one_plan(request: JobRequest, rehearse: bool = True) -> Plans:
    study = request.study()
    return study.plan(only=_chosen(study, request), rehearse=rehearse, run=request.run)


def _simulation(request: JobRequest) -> Result:
    study, run = request.study(), replace(request.run, seed=request.option("seed", int) or 0)
    return study.simulate(_chosen(study, request), trials=request.option("trials", int), run=run)


def _finds(study: Study) -> dict[str, str]:
    """How each of the study's plans is found, by its name."""
    stated = {name: table.find or _LISTED for name, table in study._definition.table.plans.items()}
    return stated or {name: find_of(request) for name, request in DEFAULT_REQUESTS.items()}


def _chosen(study: Study, request: JobRequest) -> str:
    """The plan that the page asks for. If there is none such: the recommended one, or one that a slider will move.

    An optimum is only a yardstick, so any other search comes before it.
    """
    finds, asked = _finds(study), request.option("plan", str)

    def rank(name: str) -> tuple[bool, ...]:
        return name != asked, RECOMMENDED not in (name, finds[name]), finds[name] == _LISTED, finds[name] == "optimum"

    return min(finds, key=rank)


def _needs_rehearsal(plans: Plans, name: str) -> bool:
    record = plans._planning.plans[name]
    if plans._task is None or record.demonstration is not None or record.rehearsal is not None:
        return False
    return needs_rehearsal(plans._task(), record)


JOBS: dict[str, Job] = {
    "plan": plan,
    "all-plans": all_plans,
    "plan-pictures": plan_pictures,
    "simulate": simulate,
    "simulation-report": simulation_report,
    "run-sheet": run_sheet,
    "plan-report": plan_report,
    "questions": questions,
}
