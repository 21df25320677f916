"""`relplan forecast`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, OptionalWholeNumber, Output, WholeNumber, watched


def forecast(
    study: Path,
    /,
    data: Path | None = None,
    *,
    seed: WholeNumber = 0,
    as_of: str | None = None,
    workers: OptionalWholeNumber = None,
    scheduler: str | None = None,
    output: Output = PLAIN,
) -> None:
    """Forecast a fleet's returns.

    Parameters
    ----------
    study
        The study file.
    data
        A table to read in place of the study's data file.
    seed
        The same seed gives the same result on any number of workers (0).
    as_of
        An earlier date or time to forecast from, as a back-test.
    workers
        How many threads to use; by default, one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.
    """
    output.check()
    with watched(seed, workers, scheduler) as run:
        result = relplan.load(study).forecast(data, as_of=as_of, run=run)
    output.show(result)
