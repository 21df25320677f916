"""`relplan fit`."""

from pathlib import Path
from typing import Any

import relplan
from relplan.cli.draft_flags import NO_DRAFT_FLAGS, DraftFlags
from relplan.cli.options import PLAIN, Output, watched
from relplan.cli.table_options import USUAL_TABLE, TableOptions
from relplan.errors import InputError, Place


def fit(
    study: Path,
    /,
    data: Path | None = None,
    *,
    plan: str | None = None,
    each: str | None = None,
    calibrated: bool = False,
    table: TableOptions = USUAL_TABLE,
    output: Output = PLAIN,
    flags: DraftFlags = NO_DRAFT_FLAGS,
) -> None:
    """Fit a table of data, or a study's model to its data.

    Parameters
    ----------
    study
        A study file; or a table of data, from whose columns a study is drafted.
    data
        A table to read in place of the study's data file.
    plan
        The demonstration whose pass rule judges the data; by default, any that a run sheet names.
    each
        Fit each group of this column alone, such as each lot, and give a table of the fits.
    calibrated
        With --each, also find each small group's calibrated interval and bound, as a single fit does.
    """
    output.check()
    if each is not None:
        return output.show(_each_fitted(study, data, plan, each, calibrated, table, flags))
    if calibrated:
        raise InputError("A single fit is calibrated anyway.", "Leave it out, or add --each.", about="--calibrated")
    return output.show(table.applied_to(_fitted(study, data, plan, flags)))


def _each_fitted(
    path: Path, data: Path | None, plan: str | None, by: str, calibrated: bool, table: TableOptions, flags: DraftFlags
) -> Any:
    from relplan.files.study.recognising import is_study_file

    if not is_study_file(path):
        cure = f"Give the study first and its data second. `relplan draft {path}` writes one."
        raise InputError(f"{path} is a table, and its groups need a study.", cure, place="--each")
    flags.refuse_beside(path)
    for name in table.arguments():
        raise InputError("--each gives each group's goal alone.", "Change the study's [goal].", place=f"--{name}")
    with watched() as run:
        return relplan.load(path).fit_each(data, by=by, calibrated=calibrated, plan=plan, run=run)


def _fitted(path: Path, data: Path | None, plan: str | None, flags: DraftFlags) -> Any:
    from relplan.files.study.definition import TABLE_SUFFIXES
    from relplan.files.study.recognising import is_study_file

    is_unread_table = not path.is_file() and flags != NO_DRAFT_FLAGS and path.suffix != ".toml"  # as a pipe may be
    if is_study_file(path) and not (is_unread_table and data is None):
        flags.refuse_beside(path)
        return relplan.load(path).fit(data, plan=plan)
    if data is not None:
        if path.suffix.lower() not in TABLE_SUFFIXES:
            relplan.load(path)  # which says why it is no study
        cure = "Give the study first and its data second, or one table alone."
        raise InputError(f"{path} is a table, and not a study.", cure, about=Place.of_source(path))
    if plan is not None:
        raise InputError(f"{path} is a table, and only a study has plans.", "Give the study first.", place="--plan")
    from relplan.drafting.calls import fit_draft
    from relplan.drafting.draft import draft_study

    return fit_draft(draft_study(path, flags.for_drafting()))
