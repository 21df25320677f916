"""`relplan tradeoff`."""

from pathlib import Path

import relplan
from relplan.cli.lists import spaced_numbers
from relplan.cli.options import PLAIN, Output, watched, whole_numbers
from relplan.errors import InputError


def tradeoff(
    study: Path,
    /,
    plan: str | None = None,
    *,
    units: str | None = None,
    durations: str | None = None,
    readings: str | None = None,
    output: Output = PLAIN,
) -> None:
    """Show how precise a plan would be with more or fewer units, or a longer or shorter test.

    Parameters
    ----------
    study
        The study file.
    plan
        The plan's name; by default the recommended plan, or the only one.
    units
        The numbers of units to try, such as 50,100,200; by default, some about the plan's own.
    durations
        The durations to try, in the study's unit of time, such as 8,16,32.
    readings
        For repeated measures, the numbers of readings of each unit to try, such as 3,8,16.
    """
    output.check()
    sizes = None if units is None else whole_numbers("--units", units)
    lengths = None if durations is None else spaced_numbers("--durations", durations)
    counts = None if readings is None else whole_numbers("--readings", readings)
    try:
        with watched() as run:
            result = relplan.load(study).tradeoff(plan, units=sizes, durations=lengths, readings=counts, run=run)
    except InputError as error:
        if error.place.argument not in ("units", "durations", "readings"):
            raise
        raise InputError(error.cause, error.cure, place=f"--{error.place.argument}") from None
    output.show(result)
