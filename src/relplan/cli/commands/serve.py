"""`relplan serve`."""

from importlib.util import find_spec
from pathlib import Path

from relplan.cli.options import WholeNumber
from relplan.environment import check_environment
from relplan.errors import InputError
from relplan.wording import listed

_LIBRARIES = ("starlette", "uvicorn", "tomlkit", "matplotlib", "jinja2")


def serve(study: Path | None = None, /, *, port: WholeNumber = 0, no_browser: bool = False) -> None:
    """Open the workbench in a browser, to plan, analyse and demonstrate without writing a study file.

    Parameters
    ----------
    study
        A study file to start from. The files that it names are read now, and the page can read no others.
    port
        The port to listen on, at this computer's loopback address. By default, any that is free.
    no_browser
        Only print the address.
    """
    check_environment()
    if absent := [name for name in _LIBRARIES if find_spec(name) is None]:
        raise InputError(f"The workbench needs {listed(absent)}.", "Install it with: pip install 'relplan[app]'")
    from relplan.workbench.launching import run_workbench

    run_workbench(study, port, opens_browser=not no_browser)
