"""What the commands share: how they read numbers, show progress and answer."""

import json as json_module
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter, Token

from relplan.errors import InputError, Place
from relplan.files.writing import refuse_overwrite
from relplan.run import Run

_MOST_DIGITS = 30  # more than any option allows; 1e999999999 would take minutes to write out


def _whole_number(_type: object, tokens: Sequence[Token]) -> int:
    return _read_whole(str(tokens[0].keyword), tokens[0].value)


def whole_numbers(option: str, text: str) -> list[int]:
    """Read a list such as 12,24,48."""
    parts = [part.strip() for part in text.split(",")]
    if not all(parts) or any(len(part) == 3 and part.startswith("0") for part in parts[1:]):
        cure = "Write it as 12,24,1000, with no commas within a number."
        raise InputError(f"{option} {text:.40} is not a list of whole numbers.", cure, about=option)
    return [_read_whole(option, part) for part in parts]


def _read_whole(option: str, text: str) -> int:
    """Read 2000, 2e3 or 2000.0. Unlike cyclopts's own converter, this refuses 20.7 and does not round it."""
    with suppress(ValueError):
        return int(text, 0)
    with suppress(InvalidOperation):
        number = Decimal(text)
        if number.is_finite() and number == number.to_integral_value():
            if number.adjusted() >= _MOST_DIGITS:
                raise InputError(f"{option} {text:.40} is too large.", "Give a smaller number.", about=option)
            return int(number)
    raise InputError(f"{option} {text:.40} is not a whole number.", "Give one such as 20.", about=option)


WholeNumber = Annotated[int, Parameter(converter=_whole_number)]
OptionalWholeNumber = Annotated[int | None, Parameter(converter=_whole_number)]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Output:
    """How every command answers.

    Parameters
    ----------
    json
        Print JSON instead of the summary.
    report
        Also write a self-contained .html page, or an .xlsx workbook of the tables.
    force
        Overwrite files that exist.
    """

    json: bool = False
    report: Path | None = None
    force: bool = False

    def check(self, *files: Path | None) -> None:
        """Refuse before the work, not after it."""
        from relplan.environment import check_environment

        check_environment()
        paths = [path for path in (self.report, *files) if path is not None]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(
                f"{paths[0]} is named for both the report and the run sheet.",
                "Give each its own file.",
                about=Place.of_source(paths[0]),
            )
        for path in paths:
            refuse_overwrite(path, self.force)
        if self.report is not None:
            from relplan.report.optional_imports import check_report_path

            check_report_path(self.report)

    def show(self, result: Any, *notes: object, summary: str | None = None) -> None:
        """`summary` is printed in place of the result's own."""
        if self.report is not None:
            result.report(self.report, force=self.force)
            notes = (*notes, f"Wrote the report to {self.report}.")
        print(json_module.dumps(result.to_dict(), indent=2, allow_nan=False) if self.json else summary or result)
        for note in notes:
            print(note, file=sys.stderr if self.json else sys.stdout)


PLAIN = Output()


@contextmanager
def watched(seed: int = 0, workers: int | None = None, scheduler: str | None = None) -> Iterator[Run]:
    """A run that shows its progress on the terminal."""
    from relplan.report.progress import progress_bar

    if workers is not None and scheduler is not None:
        raise InputError(
            "--workers and --scheduler each say where to run.", "Give only one of them.", about="--scheduler"
        )
    with progress_bar() as progress:
        yield Run(seed=seed, executor=scheduler if workers is None else workers, progress=progress)
