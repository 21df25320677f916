"""`relplan simulate`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import relplan
from relplan.cli.options import PLAIN, OptionalWholeNumber, Output, WholeNumber, watched, whole_numbers


def simulate(
    study: Path,
    /,
    plan: list[str] | None = None,
    *,
    all_plans: Annotated[bool, Parameter(name="--all")] = False,
    units: str | None = None,
    trials: OptionalWholeNumber = None,
    calibrated: bool = False,
    seed: WholeNumber = 0,
    workers: OptionalWholeNumber = None,
    scheduler: str | None = None,
    output: Output = PLAIN,
) -> None:
    """Simulate many tests to show what a plan will deliver, or many fleets to show how far forecasts miss.

    Parameters
    ----------
    study
        The study file.
    plan
        The plan's name, or several to set side by side; by default the recommended plan, or the only one.
    all_plans
        Set all the study's plans side by side.
    units
        Also simulate each plan's shares with these numbers of units, such as 12,24,48.
    trials
        How many tests (2000) or fleets (200) to draw.
    calibrated
        Also find how often the calibrated interval covers, which takes about 100 times as long.
    seed
        The same seed gives the same result on any number of workers (0).
    workers
        How many threads to use; by default, one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.
    """
    output.check()
    names = plan[0] if plan and len(plan) == 1 else plan
    sizes = None if units is None else whole_numbers("--units", units)
    with watched(seed, workers, scheduler) as run:
        result = relplan.load(study).simulate(
            names, all_plans=all_plans, units=sizes, trials=trials, calibrated=calibrated, run=run
        )
    output.show(result)
