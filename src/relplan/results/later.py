"""A nested record some of whose values take time to find, and so are found on first use."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from relplan.results.facts import ReadOnlyDict


@dataclass(frozen=True)
class Later:
    """It stands for a value until that is read."""

    find: Callable[[], Any]


class LaterDict(ReadOnlyDict[Any]):
    """A second base for a subclass of `Facts`. A value may then be a `Later`. Any way of reading it finds it."""

    def __getitem__(self, key: str) -> Any:
        value = super().__getitem__(key)
        if isinstance(value, Later):
            dict.__setitem__(self, key, value := value.find())
        return value

    def __iter__(self) -> Iterator[str]:
        """Only a subclass that has its own is copied through `__getitem__`, by `dict()`, `**` and `|`."""
        return super().__iter__()

    def _found(self) -> dict[str, Any]:
        return {key: self[key] for key in self}

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def items(self) -> Any:
        return self._found().items()

    def values(self) -> Any:
        return self._found().values()

    def __eq__(self, other: object) -> bool:
        return self._found() == (other._found() if isinstance(other, LaterDict) else other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr(self._found())
