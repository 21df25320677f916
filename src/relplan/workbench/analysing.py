"""The jobs of the Analyse view."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from relplan.drafting.draft import draft_study
from relplan.drafting.fleets import fleet_mapping
from relplan.drafting.writing import text_of
from relplan.errors import InputError, NoAnswerError, RelplanError
from relplan.files.held import HeldFile
from relplan.models.observations import Source
from relplan.results.base import Result
from relplan.results.fit import Fit
from relplan.results.thermal import ThermalIndex
from relplan.study import Study
from relplan.thermal import thermal_index
from relplan.workbench import correcting, tables
from relplan.workbench.answers import answer_event, file_event, picture_events, section_record
from relplan.workbench.assumptions import assumed_in
from relplan.workbench.requests import Event, Job, JobRequest

_OVEN_ROLES = ("temperature", "time", "response", "status", "count", "material")
_RATING_OPTIONS: dict[str, type] = {
    "retained": float,
    "life": float,
    "confidence": float,
    "initial": float,
    "control_index": float,
}
_RATING_OPTIONS |= {"spline": bool, "sheet": str, "material": str, "time_unit": str, "temperature_unit": str}


def draft(request: JobRequest) -> Iterator[Event]:
    """A study for a table, or the request's own study with its columns corrected; or else what is `wanted` first.

    With a study, `file` and `sheet` give it another table.
    """
    corrections = _corrections(request)
    study = request.study().to_dict() if "text" in request.body else {}
    file, sheet = _file(request, study), _sheet(request, study)
    yield (sheets := tables.sheets_event(file))
    columns = {**_texts(request, "read"), **tables.stated_columns(study)}
    table = tables.table_of(file, sheet if sheet in sheets["sheets"] else None, columns.values())
    if not tables.can_be_drafted(request.text, study, columns):
        yield {"event": "drafted", "text": correcting.renamed_columns(request.text, study, table, corrections)}
        return
    found = draft_study(file, correcting.draft_options(corrections, study, columns, table))
    if found.error is None:
        text = correcting.merged_text(request.text, study, columns, found, corrections) if study else None
        yield {"event": "drafted", "text": text or correcting.drafted_text(found)}
        return
    roles = {each.header: each.role for each in found.columns} | dict(corrections.roles)
    yield tables.table_event(found.table, roles, tables.roles_offered({}), found.error)
    if not found.wanted:
        raise found.error
    fields = ("option", "column", "name", "unit", "labels")
    yield {"event": "wanted", "wanted": [{name: getattr(each, name) for name in fields} for each in found.wanted]}


def draft_fleet(request: JobRequest) -> Iterator[Event]:
    yield tables.sheets_event(file := _file(request, {}))
    yield {"event": "drafted", "text": text_of(*fleet_mapping(tables.table_of(file, _sheet(request, {})), file.name))}


def analyse(request: JobRequest) -> Iterator[Event]:
    """How the table was read, and then the fit or a fleet's forecast, its pictures and its checks."""
    study = request.study()
    mapping = study.to_dict()
    yield tables.sheets_event(_file(request, mapping))
    try:
        fit = study.fit()
    except RelplanError as error:
        yield from _table_events(request, mapping, None, error)
        raise
    source = fit._record.observations.source if isinstance(fit, Fit) else fit._record.returns.source
    yield from _table_events(request, mapping, source, None)
    result = _asked_of(study, fit, request)
    yield answer_event(result) | {"assumed": assumed_in(request.text)}
    yield from _pictures_and_checks(result)


def compare_models(request: JobRequest) -> Iterator[Event]:
    if not isinstance(fit := request.study().fit(), Fit):
        raise NoAnswerError("A fleet's models are compared in its fit.", "Choose each component's distribution.")
    yield answer_event(fit.compare())


def analysis_report(request: JobRequest) -> Iterator[Event]:
    study = request.study()
    yield file_event(request.option("name", str) or "report.html", _asked_of(study, study.fit(), request).report)


def rate(request: JobRequest) -> Iterator[Event]:
    """A thermal index, which needs no study."""
    file, stated = _file(request, {}), _texts(request, "columns")
    yield tables.sheets_event(file)
    table = tables.table_of(file, _sheet(request, {}), stated.values())
    try:
        rating = _rating(request)
    except RelplanError as error:
        yield tables.table_event(table, tables.roles_under({}, stated), _OVEN_ROLES, error)
        raise
    source = rating._ratings[0].observations.source
    yield tables.table_event(table, tables.roles_read({}, source, table), _OVEN_ROLES, None)
    yield answer_event(rating)
    yield from _pictures_and_checks(rating)


def rating_report(request: JobRequest) -> Iterator[Event]:
    yield file_event(request.option("name", str) or "report.html", _rating(request).report)


def _pictures_and_checks(result: Result) -> Iterator[Event]:
    yield from picture_events(result._pictures())
    yield {"event": "checks", "sections": list(map(section_record, result._appendix().sections))}


def _rating(request: JobRequest) -> ThermalIndex:
    options = {name: request.option(name, kind) for name, kind in _RATING_OPTIONS.items()}
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if control := request.option("control", str):
        if "control_index" not in given:
            raise InputError("The control needs its established index.", "Give it in Celsius.", about="control_index")
        given["control"] = request.uploads / control
    return thermal_index(_file(request, {}), columns=_texts(request, "columns"), run=request.run, **given)


def _asked_of(study: Study, fit: Any, request: JobRequest) -> Result:
    """A test's fit has the table that the page asks for. A fleet is forecast, unless the page asks for its fit."""
    if isinstance(fit, Fit):
        lists = {name: request.option(name, list) for name in ("fractions", "times")}
        return fit.with_table(**lists, at=request.option("at", dict) or None)
    if request.option("lives", bool):
        return fit
    return study.forecast(as_of=request.body.get("as_of"), run=request.run)


def _table_events(
    request: JobRequest, study: Mapping[str, Any], source: Source | None, error: RelplanError | None
) -> Iterator[Event]:
    """There is none if the table cannot even be opened, which the job's own fault then says."""
    stated = tables.stated_columns(study)
    columns = tables.named_columns(source) if source else stated
    offered = tables.roles_offered(study, is_draftable=tables.can_be_drafted(request.text, study, columns))
    with suppress(InputError):
        table = tables.table_of(_file(request, study), _sheet(request, study), stated.values())
        roles = tables.roles_read(study, source, table) if source else tables.roles_under(study, stated)
        yield tables.table_event(table, roles, offered, error) | {"read": columns}


def _file(request: JobRequest, study: Mapping[str, Any]) -> HeldFile:
    if not (name := request.option("file", str) or study.get("data", {}).get("file")):
        raise InputError("There is no table yet.", "Choose one, or drop it here.", about="file")
    return request.uploads / name


def _sheet(request: JobRequest, study: Mapping[str, Any]) -> str | None:
    return request.option("sheet", str) or study.get("data", {}).get("sheet")


def _corrections(request: JobRequest) -> correcting.Corrections:
    return correcting.Corrections(
        roles=_texts(request, "roles"),
        use=_texts(request, "use"),
        codes=_texts(request, "codes"),
        failure_level=request.option("failure_level", float),
    )


def _texts(request: JobRequest, name: str) -> dict[str, str]:
    return {key: str(each) for key, each in (request.option(name, dict) or {}).items()}


JOBS: dict[str, Job] = {
    "draft": draft,
    "draft-fleet": draft_fleet,
    "analyse": analyse,
    "compare-models": compare_models,
    "analysis-report": analysis_report,
    "rate": rate,
    "rating-report": rating_report,
}
