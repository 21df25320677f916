"""The command line: arguments and exit codes, nothing else."""

import json as json_module
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import App, CycloptsError, Parameter, Token

import relplan
from relplan.errors import InputError, NoAnswerError, Place
from relplan.files.writing import refuse_overwrite
from relplan.run import Run

BAD_INPUT, NO_ANSWER, INTERRUPTED, CLOSED_PIPE = 2, 3, 130, 141
_MOST_DIGITS = 30  # more than any option allows; 1e999999999 would take minutes to write out

app = App(
    name="relplan",
    help="Plan, simulate and analyse accelerated reliability tests.",
    version=relplan.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
)


def _whole_number(_type: object, tokens: Sequence[Token]) -> int:
    """Read 2000, 2e3 or 2000.0. Unlike cyclopts's own converter, this refuses 20.7 and does not round it."""
    option, text = str(tokens[0].keyword), tokens[0].value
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


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Output:
    """How every command answers.

    Parameters
    ----------
    json
        Print JSON instead of the summary.
    report
        Also write a self-contained HTML page.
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

    def show(self, result: Any, *notes: object) -> None:
        if self.report is not None:
            result.report(self.report, force=self.force)
            notes = (*notes, f"Wrote the report to {self.report}.")
        print(json_module.dumps(result.to_dict(), indent=2, allow_nan=False) if self.json else result)
        for note in notes:
            print(note, file=sys.stderr if self.json else sys.stdout)


_PLAIN = Output()


@contextmanager
def _watched(seed: int = 0, workers: int | None = None, scheduler: str | None = None) -> Iterator[Run]:
    """A run that shows its progress on the terminal."""
    from relplan.report.progress import progress_bar

    if workers is not None and scheduler is not None:
        raise InputError(
            "--workers and --scheduler each say where to run.", "Give only one of them.", about="--scheduler"
        )
    with progress_bar() as progress:
        yield Run(seed=seed, executor=scheduler if workers is None else workers, progress=progress)


@app.command(sort_key=1)
def plan(
    study: Path,
    /,
    plan: str | None = None,
    *,
    run_sheet: Path | None = None,
    seed: WholeNumber = 0,
    data: Path | None = None,
    output: Output = _PLAIN,
) -> None:
    """Find and compare a study's plans.

    Parameters
    ----------
    study
        The study file.
    plan
        Only this plan.
    run_sheet
        Write the plan as a .csv or .xlsx sheet for the laboratory.
    seed
        Of the run sheet's measuring order.
    data
        Readings so far: plan a second stage on top of them.
    """
    output.check(run_sheet)
    if run_sheet is not None:
        from relplan.report.run_sheet import check_sheet_path

        check_sheet_path(run_sheet, output.force)
    with _watched() as run:
        plans = relplan.load(study).plan(data, only=plan, run=run)
    output.show(plans, *([plans.run_sheet(run_sheet, plan, seed=seed, force=output.force)] if run_sheet else []))


@app.command(sort_key=2)
def simulate(
    study: Path,
    /,
    plan: str | None = None,
    *,
    trials: Annotated[int | None, Parameter(converter=_whole_number)] = None,
    seed: WholeNumber = 0,
    workers: Annotated[int | None, Parameter(converter=_whole_number)] = None,
    scheduler: str | None = None,
    output: Output = _PLAIN,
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
    with _watched(seed, workers, scheduler) as run:
        result = relplan.load(study).simulate(plan, trials=trials, run=run)
    output.show(result)


@app.command(sort_key=3)
def fit(study: Path, /, data: Path | None = None, *, output: Output = _PLAIN) -> None:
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


@app.command(sort_key=4)
def thermal_index(
    data: Path,
    /,
    *,
    retained: float = 0.5,
    life: float = 100_000,
    confidence: float = 0.95,
    control: Path | None = None,
    control_index: float | None = None,
    material: str | None = None,
    sheet: str | None = None,
    column: Sequence[str] = (),
    time_unit: str | None = None,
    temperature_unit: str | None = None,
    initial: float | None = None,
    output: Output = _PLAIN,
) -> None:
    """Rate a material's thermal index from oven-ageing data.

    Parameters
    ----------
    data
        A table of temperature, time and response.
    retained
        The fraction of the property that must be kept (0.5).
    life
        For how long, in hours (100000).
    confidence
        Of the intervals (0.95).
    control
        A control material's data, for a relative index.
    control_index
        The control's established index, in C.
    material
        The one to rate, if the table holds several.
    sheet
        The workbook's sheet.
    column
        ROLE=HEADER, where a header does not name its role. Repeat it for each.
    time_unit
        Of the table's times, if not hours.
    temperature_unit
        C, K or F.
    initial
        The unaged value, for data without baseline rows.
    """
    output.check()
    for pair in column:
        if "=" not in pair:
            place = Place(f"--column {pair}", argument="--column")
            raise InputError(cure="write it as ROLE=HEADER, such as response=Strength.", place=place)
    result = relplan.thermal_index(
        data,
        retained=retained,
        life=life,
        confidence=confidence,
        control=control,
        control_index=control_index,
        material=material,
        sheet=sheet,
        columns=dict(pair.split("=", 1) for pair in column),
        time_unit=time_unit,
        temperature_unit=temperature_unit,
        initial=initial,
    )
    output.show(result)


@app.command(sort_key=5)
def forecast(
    study: Path,
    /,
    data: Path | None = None,
    *,
    seed: WholeNumber = 0,
    as_of: str | None = None,
    workers: Annotated[int | None, Parameter(converter=_whole_number)] = None,
    scheduler: str | None = None,
    output: Output = _PLAIN,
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
    with _watched(seed, workers, scheduler) as run:
        result = relplan.load(study).forecast(data, as_of=as_of, run=run)
    output.show(result)


@app.command(sort_key=6)
def example(name: str | None = None, /, *, json: bool = False) -> None:
    """List the shipped studies and data, or print one.

    Parameters
    ----------
    name
        The example to print.
    json
        Print JSON instead.
    """
    from relplan.examples import descriptions, text_of

    if json:
        found = {"examples": descriptions()} if name is None else {"name": name, "text": text_of(name)}
        print(json_module.dumps({"format": 1, **found, "warnings": []}, indent=2))
    elif name is None:
        print("\n".join(f"{name:<16}{description}" for name, description in descriptions().items()))
    else:
        print(text_of(name), end="")


@app.command(sort_key=7)
def schema() -> None:
    """Print the JSON Schema of the study file, for an editor."""
    from relplan.files.study.schema import json_schema

    print(json_module.dumps(json_schema(), indent=2))


@app.command(sort_key=8)
def completion(shell: Literal["bash", "zsh", "fish"], /) -> None:
    """Print a script that completes relplan's commands and options in a shell."""
    print(app.generate_completion(shell=shell))


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a title need not fit the terminal's encoding
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        command(*bound.args, **bound.kwargs)
        sys.stdout.flush()
    except CycloptsError as error:
        return _fail(f"{str(error).strip()} See `relplan --help`.", BAD_INPUT)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except NoAnswerError as error:
        return _fail(error, NO_ANSWER)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except MemoryError:
        return _fail("There is not enough memory for this job. Make it smaller, or free some.", BAD_INPUT)
    except OSError as error:
        # Python flushes stdout once more on its way out, which would fail again, and with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        return _fail(f"{error.filename or 'The output'} could not be written: {error.strerror or error}.", BAD_INPUT)
    return 0


def _fail(message: object, code: int) -> int:
    print(f"relplan: {message}", file=sys.stderr)
    return code
