"""`relplan fit`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, Output


def fit(study: Path, /, data: Path | None = None, *, output: Output = PLAIN) -> None:
    """Fit a study's model to its data.

    Parameters
    ----------
    study
        The study file.
    data
        A table to read in place of the study's data file.
    """
    output.check()
    output.show(relplan.load(study).fit(data))
