"""`relplan sensitivity`."""

from collections.abc import Sequence
from pathlib import Path

import relplan
from relplan.cli.lists import spaced_numbers
from relplan.cli.options import PLAIN, Output, watched
from relplan.errors import InputError


def sensitivity(
    study: Path,
    /,
    plan: str | None = None,
    *,
    vary: list[str] | None = None,
    output: Output = PLAIN,
) -> None:
    """Show what a plan loses if the planning values are wrong.

    Parameters
    ----------
    study
        The study file.
    plan
        The plan's name; by default the recommended plan, or the only one.
    vary
        A value and what to try for it, such as sigma=0.4,0.8, or sigma=0.4:0.8:5 for five even steps. Repeat it for
        other values. By default, each value is off by about a fifth either way.
    """
    output.check()
    changes = _changes(vary) if vary else None
    with watched() as run:
        result = relplan.load(study).sensitivity(plan, changes, run=run)
    output.show(result)


def _changes(options: Sequence[str]) -> dict[str, list[float]]:
    changes = {}
    for option in options:
        name, _, numbers = option.rpartition("=")
        if name in changes:
            raise InputError(f"--vary names {name} twice.", "List all its values in one.", about="--vary")
        changes[name] = spaced_numbers(f"--vary {name}", numbers)
    return changes
