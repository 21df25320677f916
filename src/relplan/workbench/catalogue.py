"""What the page starts from: the examples, and the jobs that it may ask for."""

import tomllib
from collections.abc import Iterator
from functools import cache

from relplan.examples import descriptions, path_of, text_of
from relplan.workbench import analysing, demonstrating, planning
from relplan.workbench.requests import Event, Job, JobRequest


def check_study(request: JobRequest) -> Iterator[Event]:
    """Only apply the changes, and say what is wrong with the study."""
    request.study()
    yield {"event": "valid"}


JOBS: dict[str, Job] = {"study": check_study, **planning.JOBS, **analysing.JOBS, **demonstrating.JOBS}


@cache
def examples() -> list[dict[str, object]]:
    """`jobs` are the views that can open an example, and `job` is the first of them."""
    found: list[dict[str, object]] = []
    for name, description in descriptions().items():
        if jobs := _jobs_for(name):
            words = {"name": name, "title": _title_of(name), "description": description}
            found.append({**words, "job": jobs[0], "jobs": jobs})
    return found


def _title_of(name: str) -> str | None:
    if path_of(name).suffix == ".toml":
        return tomllib.loads(text_of(name)).get("title")
    first, *rest = name.split("-")
    return " ".join([first.capitalize(), *(word.upper() if len(word) == 1 else word for word in rest)])


def _jobs_for(name: str) -> list[str]:
    if path_of(name).suffix != ".toml":
        return [] if path_of(name).name in _files_of_studies() else ["analyse"]
    study = tomllib.loads(text_of(name))
    can_do = {"plan": "test" in study or "plans" in study, "analyse": "file" in study.get("data", {})}
    return [job for job, is_possible in can_do.items() if is_possible]


@cache
def _files_of_studies() -> set[str]:
    studies = (tomllib.loads(text_of(name)) for name in descriptions() if path_of(name).suffix == ".toml")
    return {study.get("data", {}).get("file") for study in studies}
