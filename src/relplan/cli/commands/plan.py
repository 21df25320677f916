"""`relplan plan`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, Output, WholeNumber, watched
from relplan.errors import InputError


def plan(
    study: Path,
    /,
    plan: str | None = None,
    *,
    details: bool = False,
    run_sheet: Path | None = None,
    start: str | None = None,
    seed: WholeNumber = 0,
    data: Path | None = None,
    no_rehearsal: bool = False,
    output: Output = PLAIN,
) -> None:
    """Find and compare a study's plans.

    Parameters
    ----------
    study
        The study file.
    plan
        Only this plan.
    details
        Also show every plan's conditions, the assumptions and the planning values.
    run_sheet
        Write the plan to run as a .csv or .xlsx sheet for the laboratory.
    start
        When the test starts, as 2027-03-14 or "2027-03-14 09:00", to give the run sheet dates.
    seed
        The seed of the run sheet's random assignment of units and of its measuring order (0).
    data
        Readings so far: plan a second stage on top of them.
    no_rehearsal
        Skip the short simulation that checks each small plan.
    """
    output.check(run_sheet)
    if run_sheet is not None:
        from relplan.report.run_sheet import check_sheet_path

        check_sheet_path(run_sheet, output.force)
    loaded = relplan.load(study)
    if start is not None:
        from relplan.report.run_sheet.dates import read_start

        if run_sheet is None:
            raise InputError("--start gives dates to a run sheet.", "Add --run-sheet FILE.", about="--start")
        read_start(start, loaded.to_dict()["time_unit"])
    with watched() as run:
        plans = loaded.plan(data, only=plan, rehearse=not no_rehearsal, run=run)
    notes: list[object] = []
    if len(plans) > 1 and not (details or output.json):
        notes.append("\nFor the conditions of the other plans, add --details.")
    if run_sheet is not None:
        notes.append(plans.run_sheet(run_sheet, plan, seed=seed, start=start, force=output.force))
    output.show(plans, *notes, summary=plans.summary(details=True) if details else None)
