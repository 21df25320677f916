"""`relplan fit`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, Output
from relplan.cli.table_options import USUAL_TABLE, TableOptions


def fit(
    study: Path,
    /,
    data: Path | None = None,
    *,
    plan: str | None = None,
    table: TableOptions = USUAL_TABLE,
    output: Output = PLAIN,
) -> None:
    """Fit a study's model to its data.

    Parameters
    ----------
    study
        The study file.
    data
        A table to read in place of the study's data file.
    plan
        The demonstration whose pass rule judges the data; by default, any that a run sheet names.
    """
    output.check()
    output.show(table.applied_to(relplan.load(study).fit(data, plan=plan)))
