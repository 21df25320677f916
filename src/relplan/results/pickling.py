"""The hooks by which a study or a result pickles as its stored record. The work is done in `relplan.storage`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self


def reduced(item: object) -> tuple[Callable[[Any], Any], tuple[dict[str, Any]]]:
    from relplan.storage.records import record_of, restore

    return restore, (record_of(item),)


class PicklesAsRecord:
    __reduce__ = reduced

    # The first release pickled the objects themselves. Such a pickle makes an empty object, then loads the object's
    # parts by the names that their classes had, and at last hands them to __setstate__.

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if not arguments and not keywords:
            from relplan.storage.first_release import provide_old_names

            provide_old_names()
        return super().__new__(cls)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from relplan.storage.first_release import upgraded

        vars(self).update(vars(upgraded(type(self), state)))
