"""The command line: arguments and exit codes, nothing else."""

import errno
import os
import sys
from collections.abc import Callable, Sequence
from typing import Literal

from cyclopts import App, CycloptsError, Parameter

import relplan
from relplan.cli.commands.demonstrate import demonstrate
from relplan.cli.commands.draft import draft
from relplan.cli.commands.example import example
from relplan.cli.commands.fit import fit
from relplan.cli.commands.forecast import forecast
from relplan.cli.commands.plan import plan
from relplan.cli.commands.schema import schema
from relplan.cli.commands.sensitivity import sensitivity
from relplan.cli.commands.serve import serve
from relplan.cli.commands.simulate import simulate
from relplan.cli.commands.thermal_index import thermal_index
from relplan.cli.commands.tradeoff import tradeoff
from relplan.errors import InputError, NoAnswerError

BAD_INPUT, NO_ANSWER, INTERRUPTED, CLOSED_PIPE = 2, 3, 130, 141

app = App(
    name="relplan",
    help="Plan, simulate and analyse accelerated reliability tests.",
    version=relplan.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
)


def completion(shell: Literal["bash", "zsh", "fish"], /) -> None:
    """Print a script that completes relplan's commands and options in a shell."""
    print(app.generate_completion(shell=shell))


_COMMANDS: tuple[Callable[..., None], ...] = (  # in the order of the help
    plan,
    simulate,
    tradeoff,
    sensitivity,
    fit,
    demonstrate,
    thermal_index,
    forecast,
    serve,
    draft,
    example,
    schema,
    completion,
)
for _order, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_order)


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
        if _is_closed_pipe(error):
            return CLOSED_PIPE
        return _fail(f"{error.filename or 'The output'} could not be written: {error.strerror or error}.", BAD_INPUT)
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument. So it does a bad name for a file, but then it gives the name."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        return True
    return isinstance(error, BrokenPipeError)


def _fail(message: object, code: int) -> int:
    print(f"relplan: {message}", file=sys.stderr)
    return code
