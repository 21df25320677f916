"""`relplan simulate`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, OptionalWholeNumber, Output, WholeNumber, watched


def simulate(
    study: Path,
    /,
    plan: str | None = None,
    *,
    trials: OptionalWholeNumber = None,
    seed: WholeNumber = 0,
    workers: OptionalWholeNumber = None,
    scheduler: str | None = None,
    output: Output = PLAIN,
) -> None:
    """Show what a plan will deliver, or a fleet's forecast, by drawing and fitting many.

    Parameters
    ----------
    study
        The study file.
    plan
        The plan's name; by default the recommended plan, or the only one.
    trials
        How many tests (2000) or fleets (200) to draw.
    seed
        The same seed gives the same result on any number of workers (0).
    workers
        How many threads to use; by default, one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.
    """
    output.check()
    with watched(seed, workers, scheduler) as run:
        result = relplan.load(study).simulate(plan, trials=trials, run=run)
    output.show(result)
