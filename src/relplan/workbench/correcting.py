"""Correct how a study reads its table. The table is drafted again, and the study takes only what that changes."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from relplan.drafting.draft import Draft
from relplan.drafting.fleets import components_of
from relplan.drafting.options import FACTOR, IGNORE, ROLES, STRESS, DraftOptions
from relplan.files.tables.cells.units import TEMPERATURES, standard, time_ratio
from relplan.files.tables.table import RawTable
from relplan.models.goals.catalogue import GOALS, LifeQuantile
from relplan.spelling import PAGE
from relplan.workbench.assumptions import is_drafted, with_assumptions
from relplan.workbench.editing import Change, edited
from relplan.workbench.tables import has_column, roles_under

_PATH_KEYS = ("path", "response_scale", "time_scale")
_MAY_BE_SEVERAL = (STRESS, FACTOR, IGNORE)
_ASKED_OF_ANY_KIND = ("quantile", "requirement", "confidence")


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """What the user has said of a table, and the study does not hold yet."""

    roles: Mapping[str, str]  # by header
    use: Mapping[str, float | str]
    codes: Mapping[str, str]  # the status of each value
    failure_level: float | None

    def replaces(self, role: str, header: str) -> bool:
        """Whether that column has another role now, or another column has that role."""
        return self.roles.get(header, role) != role or (
            role not in _MAY_BE_SEVERAL and any(new == role and other != header for other, new in self.roles.items())
        )


def draft_options(
    corrections: Corrections, study: Mapping[str, Any], columns: Mapping[str, str], table: RawTable
) -> DraftOptions:
    """Those that read the table as the study does, but for the corrections and any columns that the table lacks.

    `columns` are the study's headers, by role.
    """
    roles = roles_under(study, columns)
    kept = {
        header: role
        for header, role in roles.items()
        if has_column(table, header) and not corrections.replaces(role, header)
    }
    stresses = {columns[name]: name for name in study.get("stress", {}) if columns.get(name) in kept}
    stated = [(stresses.get(header, role), header) for header, role in (kept | dict(corrections.roles)).items()]
    use = {name: _level_in_use(study["stress"][name]) for name in stresses.values()}
    changed = {role for header, role in roles.items() if header not in kept} | set(corrections.roles.values())
    coded = "status" if "status" in columns else "cause"
    codes = {} if {"status", coded} & changed else study.get("data", {}).get("codes", {})
    is_same_table = table.place.source == study.get("data", {}).get("file")
    has_same_response = "response" not in changed and (is_same_table or "response" in kept.values())
    failure_level = study.get("goal", {}).get("failure_level") if has_same_response else None
    return DraftOptions(
        columns=[(role, header) for role, header in stated if role in ROLES or role in use],
        use=use | dict(corrections.use),
        codes=[(status, each) for status, item in codes.items() for each in _each(item)]
        + [(status, label) for label, status in corrections.codes.items()],
        failure_level=failure_level if corrections.failure_level is None else corrections.failure_level,
        sheet=table.place.sheet,
        spelling=PAGE,
    )


def _level_in_use(stress: Mapping[str, Any]) -> float | str:
    """A temperature keeps its unit, which its column may not give."""
    level = _each(stress.get("use", 0))[0]
    return f"{level} {stress['unit']}" if stress.get("unit") in TEMPERATURES else level


def _each(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]


def drafted_text(draft: Draft) -> str:
    return with_assumptions(draft.text, draft)


def merged_text(
    text: str, study: Mapping[str, Any], columns: Mapping[str, str], draft: Draft, corrections: Corrections
) -> str:
    """The study, reading its table as the draft does. If it is then of another kind, only its question is kept."""
    new, goal = _in_names_of(study, columns, draft.mapping), study.get("goal", {})
    if new["model"]["kind"] != study["model"]["kind"]:
        keys = _ASKED_OF_ANY_KIND if "quantile" in goal and study["time_unit"] == new["time_unit"] else ("confidence",)
        return edited(drafted_text(draft), [Change(["goal", key], goal[key]) for key in keys if key in goal])
    changes = [*_reading_changes(study, new), *_table_changes(study, new, corrections)]
    model = study["model"]
    if is_drafted(text):  # in a study that the user wrote, other values rest on these
        if _column(study, "time") != _column(new, "time"):
            changes += _time_unit_changes(study, new["time_unit"])
        if _column(study, "response") != _column(new, "response"):
            model = new["model"]
            changes += [Change(["model", key], model.get(key)) for key in _PATH_KEYS]
    if corrections.failure_level is not None:
        changes.append(Change(["goal", "failure_level"], corrections.failure_level))
    has_drafted_path = all(model.get(key) == new["model"].get(key) for key in _PATH_KEYS)
    return with_assumptions(edited(text, changes), draft, has_drafted_path=has_drafted_path)


def _in_names_of(study: Mapping[str, Any], columns: Mapping[str, str], drafted: Mapping[str, Any]) -> dict[str, Any]:
    """The draft, in which a stress or a factor of the same column is the study's own, and so keeps its settings."""
    new = deepcopy(dict(drafted))
    headers = new["data"].get("columns", {})
    for name in study.get("stress", {}):
        for other in [each for each in new.get("stress", {}) if headers.get(each, "") == columns.get(name)]:
            new["stress"][name], headers[name] = new["stress"].pop(other), headers.pop(other)
    for name, factor in study.get("factor", {}).items():
        for other in [each for each, table in new.get("factor", {}).items() if table["column"] == columns.get(name)]:
            del new["factor"][other]
            new["factor"][name] = factor
    return new


def _column(study: Mapping[str, Any], role: str) -> str | None:
    header: str | None = study.get("data", {}).get("columns", {}).get(role)
    return header


def _time_unit_changes(study: Mapping[str, Any], unit: str) -> list[Change]:
    """A time in the goal never takes another unit. The table is converted to it, or else it must be given again."""
    goal = study.get("goal", {})
    is_fraction = GOALS.get(goal.get("estimate"), LifeQuantile).highest == 1
    keys = [key for key in ("time" if is_fraction else "requirement",) if key in goal]
    if unit == study["time_unit"] or (keys and time_ratio(standard(unit), standard(study["time_unit"]))):
        return []
    return [Change(["time_unit"], unit), *(Change(["goal", key], None) for key in keys)]


def _reading_changes(study: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    data = study.get("data", {})
    for key in ("file", "sheet", "columns", "ignore", "codes"):
        if (item := new["data"].get(key)) != data.get(key):
            yield Change(["data", key], item)
    if study.get("title") == data.get("file"):
        yield Change(["title"], new["title"])


def _table_changes(study: Mapping[str, Any], new: Mapping[str, Any], corrections: Corrections) -> Iterator[Change]:
    """Stresses, factors and modes come and go with their columns. Those that stay keep their settings."""
    counted = study.get("goal", {}).get("modes", ())
    for table, identity in (("stress", ""), ("factor", "column"), ("modes", "cause")):
        before, after = (_names_by(each.get(table, {}), identity) for each in (study, new))
        if before and not after:
            yield Change([table], None)
        else:
            yield from (Change([table, name], None) for key, name in before.items() if key not in after)
            yield from (Change([table, name], new[table][name]) for key, name in after.items() if key not in before)
        if table == "modes" and any(before[key] in counted for key in before.keys() - after):
            yield Change(["goal", "modes"], None)
    for name in corrections.use.keys() & study.get("stress", {}).keys() & new.get("stress", {}).keys():
        yield from (Change(["stress", name, key], new["stress"][name].get(key)) for key in ("unit", "use"))


def _names_by(tables: Mapping[str, Any], identity: str) -> dict[str, str]:
    """Two studies may name one factor or mode differently. Its column or its cause tells that it is the same."""
    return {str(table.get(identity, name)).casefold(): name for name, table in tables.items()}


def renamed_columns(text: str, study: Mapping[str, Any], table: RawTable, corrections: Corrections) -> str:
    """For a study that cannot be drafted again, and so only names other columns."""
    data = study.get("data", {})
    columns = {role: each for role, each in data.get("columns", {}).items() if not corrections.replaces(role, each)}
    columns |= {role: header for header, role in corrections.roles.items() if role != IGNORE}
    ignored = [header for header in data.get("ignore", ()) if header not in corrections.roles]
    ignored += [header for header, role in corrections.roles.items() if role == IGNORE]
    changes = [Change(["data", "columns"], columns or None), Change(["data", "ignore"], ignored or None)]
    if table.place.source != data.get("file"):
        changes += [Change(["data", "file"], table.place.source), Change(["data", "sheet"], table.place.sheet)]
    if "components" in study and "cause" in corrections.roles.values() and is_drafted(text):
        changes.append(Change(["components"], components_of(table, columns["cause"])))
    return edited(text, changes)
