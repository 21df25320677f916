"""Correct how a study reads its table. The table is drafted again, and the study takes only what that changes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from relplan.drafting.draft import Draft
from relplan.drafting.fleets import components_of
from relplan.drafting.options import FACTOR, IGNORE, ROLES, STRESS, DraftOptions
from relplan.drafting.writing import opening_comment
from relplan.files.tables.table import RawTable
from relplan.spelling import PAGE
from relplan.workbench.editing import Change, edited
from relplan.workbench.tables import roles_under

_OPENING_COMMENT = re.compile(r"\A# Drafted.*\n(?:#.*\n)*\n*")
_PATH_KEYS = ("path", "response_scale", "time_scale")
_MAY_BE_SEVERAL = (STRESS, FACTOR, IGNORE)


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """What the user has said of a table, and the study does not hold yet."""

    roles: Mapping[str, str]  # by header
    use: Mapping[str, float | str]
    codes: Mapping[str, str]  # the status of each value
    failure_level: float | None
    sheet: str | None

    def replaces(self, role: str, header: str) -> bool:
        """Whether that column has another role now, or another column has that role."""
        return self.roles.get(header, role) != role or (
            role not in _MAY_BE_SEVERAL and any(new == role and other != header for other, new in self.roles.items())
        )


def draft_options(corrections: Corrections, study: Mapping[str, Any], columns: Mapping[str, str]) -> DraftOptions:
    """Those that read the table as the study does, but for the corrections. `columns` are its headers, by role."""
    data, roles = study.get("data", {}), roles_under(study, columns)
    kept = {header: role for header, role in roles.items() if not corrections.replaces(role, header)}
    stresses = {columns[name]: name for name in study.get("stress", {}) if columns.get(name) in kept}
    stated = [(stresses.get(header, role), header) for header, role in (kept | dict(corrections.roles)).items()]
    use = {name: _each(study["stress"][name].get("use", 0))[0] for name in stresses.values()}
    codes = {} if "status" in corrections.roles.values() else data.get("codes", {})
    failure_level = study.get("goal", {}).get("failure_level") if "response" in kept.values() else None
    return DraftOptions(
        columns=[(role, header) for role, header in stated if role in ROLES or role in use],
        use=use | dict(corrections.use),
        codes=[(status, each) for status, item in codes.items() for each in _each(item)]
        + [(status, label) for label, status in corrections.codes.items()],
        failure_level=failure_level if corrections.failure_level is None else corrections.failure_level,
        sheet=corrections.sheet or data.get("sheet"),
        spelling=PAGE,
    )


def _each(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]


def drafted_text(draft: Draft) -> str:
    """Its comment leaves out each assumption that a field beside it could make untrue."""
    return _with_comment(draft.text, draft, ("path",))


def _with_comment(text: str, draft: Draft, restated: tuple[str, ...]) -> str:
    assumptions = [each for each in draft.assumptions if each.restates in ("", *restated)]
    return _OPENING_COMMENT.sub(lambda _: opening_comment(draft.mapping, assumptions), text)


def assumed_in(text: str) -> list[str]:
    """The assumptions in a drafted study's opening comment."""
    comment = _OPENING_COMMENT.match(text)
    entries = comment[0].split("\n# - ")[1:] if comment else []
    return [entry.replace("\n#  ", "").strip() for entry in entries]


def merged_text(text: str, study: Mapping[str, Any], draft: Draft, corrections: Corrections) -> str:
    """The study, reading its table as the draft does. If it is then of another kind, the draft takes its place."""
    new = draft.mapping
    if new["model"]["kind"] != study["model"]["kind"]:
        return drafted_text(draft)
    changes = list(_reading_changes(study, new))
    model = study["model"]
    if _OPENING_COMMENT.match(text):  # in a study that the user wrote, other values rest on these
        if "time" in corrections.roles.values():
            changes.append(Change(["time_unit"], new["time_unit"]))
        if "response" in corrections.roles.values():
            model = new["model"]
            changes += [Change(["model", key], model.get(key)) for key in _PATH_KEYS]
            changes.append(Change(["goal", "failure_level"], new["goal"].get("failure_level")))
    has_drafted_path = all(model.get(key) == new["model"].get(key) for key in _PATH_KEYS)
    return _with_comment(edited(text, changes), draft, ("path",) if has_drafted_path else ())


def _reading_changes(study: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    for key in ("columns", "ignore", "codes", "sheet"):
        if (item := new["data"].get(key)) != study.get("data", {}).get(key):
            yield Change(["data", key], item)
    for table, identity in (("stress", ""), ("factor", "column"), ("modes", "cause")):
        before, after = (_names_by(each.get(table, {}), identity) for each in (study, new))
        if before and not after:
            yield Change([table], None)
        else:
            yield from (Change([table, name], None) for key, name in before.items() if key not in after)
            yield from (Change([table, name], new[table][name]) for key, name in after.items() if key not in before)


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
    if "components" in study and "cause" in corrections.roles.values() and _OPENING_COMMENT.match(text):
        changes.append(Change(["components"], components_of(table, columns["cause"])))
    return edited(text, changes)
