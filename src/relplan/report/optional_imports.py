"""The libraries of the [report] extra."""

import importlib
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from relplan.errors import InputError, Place

_FIRST_IMPORT = threading.Lock()


def require(module: str) -> ModuleType:
    library = module.partition(".")[0]
    try:
        if library == "matplotlib":
            _import_matplotlib()
        return importlib.import_module(module)
    except ImportError as error:
        cause = "is not installed" if error.name == library else f"could not be loaded ({error})"
        raise InputError(
            f"Plots and reports need {library}, which {cause}.", "Install it with: pip install 'relplan[report]'"
        ) from error
    except (OSError, ValueError) as error:
        raise InputError(
            f"Plots and reports need {library}, which could not be loaded ({error}).",
            "Check its settings, such as a matplotlibrc file and MPLCONFIGDIR.",
        ) from error


def _import_matplotlib() -> None:
    """Import matplotlib, even if MPLBACKEND names a backend that is not installed.

    A notebook passes its own backend on to every program that it starts, and matplotlib refuses to load if it does not
    know that backend. A report needs none. A backend that matplotlib does know is set, as it would have been.
    """
    with _FIRST_IMPORT:
        if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
            return
        backend = os.environ.pop("MPLBACKEND")
        try:
            import matplotlib
        finally:
            os.environ["MPLBACKEND"] = backend
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def names_workbook(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def check_report_path(path: str | os.PathLike[str]) -> None:
    """Raise InputError if no report can be made, so that a long job can fail before it starts."""
    if names_workbook(path):
        return
    if Path(path).suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            "a report is an HTML page or a workbook.",
            "End its name in .html or .xlsx. A browser can print the page to PDF.",
            place=Place.of_source(path),
        )
    require("jinja2")
    require("matplotlib")
