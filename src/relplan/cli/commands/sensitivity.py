"""`relplan sensitivity`."""

from collections.abc import Sequence
from pathlib import Path

import relplan
from relplan.cli.lists import spaced_numbers
from relplan.cli.options import PLAIN, Output, watched
from relplan.errors import InputError, Place


def sensitivity(
    study: Path,
    /,
    plan: str | None = None,
    *,
    vary: list[str] | None = None,
    grid: bool = False,
    output: Output = PLAIN,
) -> None:
    """Show what a plan loses if the planning values are wrong, and how the best plan moves.

    Parameters
    ----------
    study
        The study file.
    plan
        The plan's name; by default the recommended plan, or the only one.
    vary
        A value and what to try for it, such as sigma=0.4,0.8, or sigma=0.4:0.8:5 for five even steps. Repeat it for
        other values. By default, or with no numbers, a value is off by about a fifth either way.
    grid
        Try every pair of the two values that --vary names, and not each in turn.
    """
    output.check()
    changes = _changes(vary) if vary else None
    try:
        with watched() as run:
            result = relplan.load(study).sensitivity(plan, changes, grid=grid, run=run)
    except InputError as error:
        if error.place.argument != "changes":
            raise
        option = f"--vary {str(error.place).partition('.')[2]}".strip()
        raise InputError(error.cause, error.cure, place=Place(option, argument="--vary")) from None
    output.show(result)


def _changes(options: Sequence[str]) -> dict[str, list[float] | None]:
    changes: dict[str, list[float] | None] = {}
    for option in options:
        has_numbers = "=" in option and not option.endswith("]")  # as in the name mu[supplier=B]
        name, _, numbers = (part.strip() for part in (option.rpartition("=") if has_numbers else (option, "", "")))
        if name in changes:
            raise InputError(f"--vary names {name} twice.", "List all its values in one.", about="--vary")
        changes[name] = spaced_numbers(f"--vary {name}", numbers) if has_numbers else None
    return changes
