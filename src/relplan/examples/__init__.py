"""The shipped studies and data. The first line of each file is a comment that describes it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from relplan.errors import InputError, suggestion

if TYPE_CHECKING:
    from relplan.study import Study


def _files() -> dict[str, Path]:
    paths = sorted(Path(__file__).parent.iterdir(), key=lambda path: path.stem)
    return {path.stem: path for path in paths if path.suffix in (".toml", ".csv")}


def path_of(name: str) -> Path:
    files, key = _files(), str(name).lower().replace("_", "-")
    if key not in files:
        raise InputError(f"There is no example named {name!r}.", suggestion(key, files))
    return files[key]


def text_of(name: str) -> str:
    return path_of(name).read_text(encoding="utf-8")


def descriptions() -> dict[str, str]:
    return {name: text_of(name).partition("\n")[0].lstrip("# ") for name in _files()}


@overload
def example(name: None = None) -> dict[str, str]: ...
@overload
def example(name: str) -> Study | Any: ...
def example(name: str | None = None) -> dict[str, str] | Study | Path:
    """Get a study or a table of data that comes with relplan.

    Parameters
    ----------
    name
        The example's name.

    Returns
    -------
    Study, Path or dict
        The study, or the path of the data. With no name, a description of each example by its name.

    Examples
    --------
    >>> import relplan
    >>> "life-test" in relplan.example()
    True
    >>> relplan.example("life-test")
    <Study 'Six-month life test of a bond': life>
    """
    from relplan.study import load

    if name is None:
        return descriptions()
    path = path_of(name)
    return load(path) if path.suffix == ".toml" else path
