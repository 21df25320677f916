"""From the [histories] tables to histories."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.logs import Log
from relplan.files.study.schema import HistoryTable, LogTable, StudyTable
from relplan.files.study.stresses import check_level, number
from relplan.models.exposure.histories import Course, History
from relplan.models.stress import Stress

_FORMS = ("segments", "mix", "file")


def build_histories(study: StudyTable, stresses: Sequence[Stress], logs: Mapping[str, Log]) -> dict[str, History]:
    if study.histories:
        require_room_for_histories(study, Place.of_key("histories"))
    return {name: _history(name, table, stresses, logs.get(name)) for name, table in study.histories.items()}


def require_room_for_histories(study: StudyTable, place: Place) -> None:
    if not study.stress:
        raise StudyError("the study has no stress to change.", "Add [stress.NAME].", place=place)
    for table, names in (("stress", study.stress), ("factor", study.factor)):
        if "history" in names:
            cause = f"in a study with histories, a {table} cannot be named 'history'."
            raise StudyError(cause, "Choose another name.", place=Place.of_key(table, "history"))


def history_named(histories: Mapping[str, History], name: str, place: Place) -> History:
    if name not in histories:
        cure = suggestion(name, histories) if histories else f"Add [histories.{name}]."
        raise StudyError(f"there is no history {name!r}.", cure, place=place)
    return histories[name]


def _history(name: str, table: HistoryTable, stresses: Sequence[Stress], log: Log | None) -> History:
    place, given = Place.of_key("histories", name), [key for key in _FORMS if getattr(table, key) is not None]
    if not name.strip():
        raise StudyError("a history needs a name.", "Give it one.", place=place)
    if len(given) != 1:
        cause = f"it has both {given[0]} and {given[1]}." if given else "it is empty."
        raise StudyError(cause, "Give one of segments, mix and file.", place=place)
    for key in sorted(table.model_fields_set & LogTable.model_fields.keys()) if table.file is None else ():
        raise StudyError("it describes a logger's file, and this history has none.", "Remove it.", place=place.at(key))
    if table.mix is not None:
        if table.repeat is not None:
            cause = "the conditions of a mix alternate for ever."
            raise StudyError(cause, "Remove it, or give segments.", place=place.at("repeat"))
        return _mix(name, table.mix, stresses, place.at("mix"))
    if table.segments is not None:
        course = Course.REPEATED if table.repeat else Course.HELD
        return _segments(name, table.segments, stresses, course, place.at("segments"))
    assert log is not None
    if table.repeat and len(log.rows.times) < 2:
        cure = "Add a row for the time at which a period ends."
        raise StudyError("a log of one row has no period to repeat.", cure, place=place.at("repeat"))
    return replace(log.rows[0], name=name, course=int(Course.REPEATED if table.repeat else Course.LOGGED))


def _segments(
    name: str, entries: Sequence[Mapping[str, Any]], stresses: Sequence[Stress], course: Course, place: Place
) -> History:
    durations, starts, ends = list[float](), list[list[float]](), list[list[float]]()
    for index, entry in enumerate(entries):
        at = place.at(index)
        durations.append(_amount(entry, "duration", stresses, at))
        if durations[-1] == 0:
            raise StudyError("it is 0.", "Give a duration above 0, or remove the segment.", place=at.at("duration"))
        spans = [_span(entry, stress, ends[-1][j] if ends else None, at) for j, stress in enumerate(stresses)]
        starts.append([start for start, _ in spans])
        ends.append([end for _, end in spans])
    return History.of_segments(name, durations, starts, ends, course)


def _mix(name: str, entries: Sequence[Mapping[str, Any]], stresses: Sequence[Stress], place: Place) -> History:
    shares, levels = list[float](), list[list[float]]()
    for index, entry in enumerate(entries):
        at = place.at(index)
        share = _amount(entry, "share", stresses, at)
        for stress in stresses:
            if isinstance(entry.get(stress.name), list):
                cure = "Give one level, or give segments with repeat = true."
                raise StudyError("a mix has no ramps.", cure, place=at.at(stress.name))
        own = [_span(entry, stress, None, at)[0] for stress in stresses]
        if share > 0:
            shares.append(share)
            levels.append(own)
    if not shares:
        raise StudyError("every share is 0.", "Give the share of time, or the hours, of each condition.", place=place)
    return History.of_segments(name, shares, levels, course=Course.MIXED)


def _amount(entry: Mapping[str, Any], key: str, stresses: Sequence[Stress], place: Place) -> float:
    """The entry's duration or share. Its other keys must be stresses."""
    keys = [key, *(stress.name for stress in stresses)]
    for other in entry:
        if other not in keys:
            raise StudyError("there is no such stress or key.", suggestion(other, keys), place=place.at(other))
    if key not in entry:
        raise StudyError(f"{key} is missing.", "Add it.", place=place)
    amount = number(entry[key], place.at(key))
    if amount < 0:
        raise StudyError(f"a {key} cannot be negative, and this is {amount:g}.", "Correct it.", place=place.at(key))
    return amount


def _span(entry: Mapping[str, Any], stress: Stress, last: float | None, place: Place) -> tuple[float, float]:
    """A stress's level at the start and at the end of an entry. One that is left out stays at `last`."""
    if stress.name not in entry:
        if last is None:
            raise StudyError(f"{stress.name} is missing.", "Give its level.", place=place)
        return last, last
    given, place = entry[stress.name], place.at(stress.name)
    if isinstance(given, list) and len(given) != 2:
        raise StudyError("a ramp has two levels.", "Write [from, to], or give one level.", place=place)
    start, end = (number(each, place) for each in (given if isinstance(given, list) else [given, given]))
    for level in (start, end):
        if level != 0 or stress.relation != "log":  # a log stress may be switched off
            check_level(stress, level, place)
    return start, end
