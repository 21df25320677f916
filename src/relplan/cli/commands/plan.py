"""`relplan plan`."""

from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, Output, WholeNumber, watched


def plan(
    study: Path,
    /,
    plan: str | None = None,
    *,
    details: bool = False,
    run_sheet: Path | None = None,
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
    seed
        Of the run sheet's measuring order.
    data
        Readings so far: plan a second stage on top of them.
    no_rehearsal
        Skip the short simulation that checks each small plan.
    """
    output.check(run_sheet)
    if run_sheet is not None:
        from relplan.report.run_sheet import check_sheet_path

        check_sheet_path(run_sheet, output.force)
    with watched() as run:
        plans = relplan.load(study).plan(data, only=plan, rehearse=not no_rehearsal, run=run)
    notes: list[object] = []
    if len(plans) > 1 and not (details or output.json):
        notes.append("\nFor the conditions of the other plans, add --details.")
    if run_sheet is not None:
        notes.append(plans.run_sheet(run_sheet, plan, seed=seed, force=output.force))
    output.show(plans, *notes, summary=plans.summary(details=True) if details else None)
