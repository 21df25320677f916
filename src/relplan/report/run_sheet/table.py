"""A run sheet's columns and rows."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relplan.files.tables.roles.definitions import RUN_SHEET_DATES
from relplan.models.modes import ModelWithModes
from relplan.plans.conditions import Condition, Oven
from relplan.plans.rounding import setting
from relplan.report.run_sheet.dates import Dates, Start
from relplan.report.run_sheet.programmes import Programmes
from relplan.report.study_description import StudyDescription
from relplan.wording import with_unit

Cell = str | float | datetime.date | None


def looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


@dataclass(frozen=True)
class SheetColumn:
    header: str
    labels: Sequence[str] = ()  # the texts that it is given, if they are the study's own
    is_filled_in: bool = False  # by the laboratory


@dataclass(frozen=True, kw_only=True)
class SheetTable:
    subject: StudyDescription
    plan: str
    conditions: Sequence[Condition]  # in whole units
    seed: int
    stated: Mapping[str, str]  # the headers under which the study looks for its columns, where it names them
    names_plan: bool  # whether it has a column for that, as a demonstration's has
    start: Start | None

    @cached_property
    def programmes(self) -> Programmes:
        return Programmes(self.subject, self.conditions, setting)

    @cached_property
    def dates(self) -> Dates | None:
        times = (time for condition in self.conditions for time in self.times_of(condition))
        return None if self.start is None else Dates.of(self.start, self.subject.time_unit, times)

    @property
    def units(self) -> int:
        return sum(int(condition.units) for condition in self.conditions)

    @property
    def size(self) -> int:
        """The number of rows."""
        return sum(int(condition.units) * len(condition.readings or (0,)) for condition in self.conditions)

    @property
    def characters(self) -> int:
        """Of the levels, times and programmes in all its rows."""
        total = 0
        for condition in self.conditions:
            place = self._place(condition)
            cells = (cell for timing in self.timings(condition) for cell in (*place, *timing) if cell is not None)
            total += int(condition.units) * sum(len(str(cell)) for cell in cells)
        return total

    @property
    def causes(self) -> tuple[str, ...]:
        model = self.subject.model
        return tuple(mode.cause for mode in model.listed) if isinstance(model, ModelWithModes) else ()

    @cached_property
    def ovens(self) -> dict[Oven, int]:
        """Units at the same stresses share an oven, whatever their levels of the factors."""
        steady = sorted({each.levels for each in self.conditions if each.levels is not None and each.history is None})
        ovens: list[Oven] = [*steady, *self.programmes.histories]
        return {oven: number for number, oven in enumerate(ovens, 1)}

    def times_of(self, condition: Condition) -> list[float]:
        """When its units are read, inspected, pulled or stopped."""
        earlier = [time for time in self.subject.model.inspections if time < condition.time]
        return list(map(setting, condition.readings or [*earlier, condition.time]))

    @property
    def response_header(self) -> str:
        """It begins with the word that a fit looks for, whatever the response is called."""
        name = self.subject.response_name
        own = with_unit(f"response: {name}" if name else "response", self.subject.response_unit)
        return self.stated.get("response", own)

    @property
    def date_header(self) -> str:
        model = self.subject.model
        if model.kind.timing.stops_units:
            return RUN_SHEET_DATES.inspections if model.inspections else RUN_SHEET_DATES.stop
        return RUN_SHEET_DATES.reading if model.kind.timing.has_readings else RUN_SHEET_DATES.pull

    @cached_property
    def columns(self) -> list[SheetColumn]:
        model, time_unit = self.subject.model, self.subject.time_unit
        factors = [SheetColumn(self.stated.get(factor.name, factor.name), factor.levels) for factor in model.factors]
        oven = "setting" if "oven" in (factor.header.casefold() for factor in factors) else "oven"
        times, results = ["time"], [self.response_header]
        if not model.kind.has_response:
            times = ["stop_at", "inspect_at"] if model.inspections else ["stop_at"]
            results = [with_unit(name, time_unit) for name in ("time", "time_end")[: len(times)]]
        results += ["status", *([self.stated.get("cause", "cause")] if self.causes else []), "notes"]
        return [
            *map(SheetColumn, (model.kind.display.unit, oven, *self._stress_headers)),
            *self._programme_columns,
            *factors,
            *(SheetColumn(with_unit(name, time_unit)) for name in times),
            *([SheetColumn(self.date_header)] if self.dates else []),
            *([SheetColumn("plan", (self.plan,))] if self.names_plan else []),
            SheetColumn("order"),
            *(SheetColumn(header, is_filled_in=True) for header in results),
        ]

    @property
    def _stress_headers(self) -> list[str]:
        """With histories, the stresses have columns only if some units are at constant levels."""
        if self.programmes.histories and not any(condition.levels for condition in self.conditions):
            return []
        return [with_unit(stress.name, stress.unit) for stress in self.subject.model.stresses]

    @property
    def _programme_columns(self) -> list[SheetColumn]:
        texts = zip(*map(self.programmes.cells, self.programmes.histories), strict=True)
        headed = zip(("history", "programme"), texts, strict=False)
        return [SheetColumn(header, tuple(map(str, labels))) for header, labels in headed]

    @cached_property
    def _draws(self) -> tuple[dict[float | None, list[int]], list[list[str]]]:
        """The order of measuring, and the names of each condition's units.

        Units are measured in random order: all in one sequence, or for repeated measures afresh at each time. Each
        combination of the factors' levels has a run of numbers, which is dealt at random among its conditions.
        """
        random, due = np.random.default_rng(self.seed), dict[float | None, int]()
        for condition in self.conditions:
            for moment in condition.readings or (None,):
                due[moment] = due.get(moment, 0) + int(condition.units)
        orders = {moment: (random.permutation(count) + 1).tolist() for moment, count in due.items()}
        stock = {group: iter(random.permutation(numbers).tolist()) for group, numbers in self.numbers.items()}
        dealt = (sorted(next(stock[each.group]) for _ in range(int(each.units))) for each in self.conditions)
        return orders, [self.named(numbers) for numbers in dealt]

    @cached_property
    def numbers(self) -> dict[tuple[int, ...], range]:
        """Of the units at each combination of the factors' levels."""
        found, first = {}, 1
        for group in sorted({condition.group for condition in self.conditions}):
            count = sum(int(condition.units) for condition in self.conditions if condition.group == group)
            found[group], first = range(first, first + count), first + count
        return found

    def named(self, numbers: Sequence[int]) -> list[str]:
        letter, width = self.subject.model.kind.display.unit[0].upper(), len(str(self.units))
        return [f"{letter}{number:0{width}}" for number in numbers]

    @property
    def names(self) -> list[list[str]]:
        """Of each condition's units."""
        return self._draws[1]

    def rows(self) -> Iterator[list[Cell]]:
        """Units that go in and come out together have their rows together."""
        orders = {moment: iter(order) for moment, order in self._draws[0].items()}
        plan, blanks = [self.plan] * self.names_plan, [None] * sum(column.is_filled_in for column in self.columns)
        for condition, names in zip(self.conditions, self.names, strict=True):
            place, timings = self._place(condition), self.timings(condition)
            for name in names:
                for moment, timing in zip(condition.readings or (None,), timings, strict=True):
                    yield [name, *place, *timing, *plan, next(orders[moment]), *blanks]

    def _place(self, condition: Condition) -> list[Cell]:
        levels = map(setting, condition.levels) if condition.levels else [None] * len(self._stress_headers)
        factors = zip(self.subject.model.factors, condition.group, strict=True)
        labels = (factor.levels[index] for factor, index in factors)
        return [self.ovens.get(condition.oven), *levels, *self.programmes.cells(condition.history), *labels]

    def timings(self, condition: Condition) -> list[list[Cell]]:
        """The times and dates in each of the rows of one unit."""
        times, dates = self.times_of(condition), self.dates
        if self.subject.model.inspections:
            return [[times[-1], ", ".join(map(str, times)), *([", ".join(map(dates.text, times))] if dates else [])]]
        return [[time, dates.cell(time)] if dates else [time] for time in times]
