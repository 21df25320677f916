"""What the summary and the pictures of a sensitivity table share: the values as typed, and what is measured."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from relplan.design.records import BestPlan, ChangedValue, SensitivityRecord
from relplan.errors import Place
from relplan.models.named_values import TYPICAL_LIVES, NamedValue, named_values
from relplan.plans.outline import LEVELS, SHARES, Trait, outline
from relplan.report.rehearsal_summary import precision_cell
from relplan.report.study_description import StudyDescription
from relplan.report.value_forms import COMPETING, is_typed, shown_as
from relplan.wording import about, number, percent, quantity, with_unit

USELESS = 1000  # a factor of precision, past which its figures say nothing


class ShownValue(NamedTuple):
    """A value that is off, in the form that the user typed."""

    name: str
    planned: float
    actual: float
    unit: str
    is_named: bool  # whether the user chose `actual`

    @property
    def actual_text(self) -> str:
        """A default has three figures, or more if it takes more to show how far off it is."""
        if self.is_named or self.actual in (0, self.planned):
            return written(self.actual)
        return about(self.actual, max(3, 2 + math.floor(math.log10(abs(self.actual / (self.actual - self.planned))))))

    @property
    def label(self) -> str:
        return with_unit(self.name, self.unit)

    def __str__(self) -> str:
        """'shape is 1.5 rather than 2'."""
        actual, planned = (quantity(each, self.unit) for each in (self.actual_text, written(self.planned)))
        return f"{self.name} is {actual}" + ("" if actual == planned else f" rather than {planned}")


def written(value: float) -> str:
    """A number that was typed keeps its figures, and one that was worked out has three."""
    return number(value, 6) if float(f"{value:.6g}") == float(f"{value:.11g}") else about(value)


def whole_percent(fraction: float | None) -> str:
    """Only 0 and 1 themselves show as 0% and 100%."""
    if fraction is None or not 0 < round(fraction, 6) != 1:
        return percent(fraction and round(fraction, 6))
    return {"0%": "<1%", "100%": ">99%" if fraction < 1 else ">100%"}.get(text := f"{fraction:.0%}", text)


class Measure(NamedTuple):
    """One number about the plan or the best plan, in each case."""

    kind: str  # of its picture
    label: str
    unit: str
    write: Callable[[float | None], str]
    planned: float | None  # if the planning values are right
    values: Sequence[float | None]  # for each row
    given: float | None = None  # of a trait of the best plan: what the plan that was tried has
    most: float = math.inf  # past which one value is as bad as another

    @property
    def header(self) -> str:
        return self.label if self.unit == "%" else with_unit(self.label, self.unit)

    @property
    def moves(self) -> bool:
        """Whether the cases differ by enough to show."""
        return len({self.write(each) for each in (self.planned, *self.values) if each is not None}) > 1


class Cases:
    """The rows of a sensitivity table, as people read them."""

    def __init__(self, subject: StudyDescription, record: SensitivityRecord) -> None:
        self.subject, self.record = subject, record
        self._values = named_values(subject.model)
        self.shown = [[self._shown(each) for each in (row, row.second) if each] for row in record.rows]

    def _shown(self, changed: ChangedValue) -> ShownValue:
        model, own = self.subject.model, self._values[changed.name]
        value = own if self.record.are_named else self._as_typed(own)
        planned, actual = changed.planned, changed.actual
        if value != own:
            planned, actual = value.of(model), value.of(own.changed(model, actual, Place()))
        units = {"initial": self.subject.response_unit, "activation_energy": "eV"}
        unit = self.subject.time_unit if value.form in TYPICAL_LIVES else units.get(value.form.partition(".")[0], "")
        return ShownValue(value.key, planned, actual, unit, self.record.are_named)

    def _as_typed(self, own: NamedValue) -> NamedValue:
        """A difference is shown as its level's value, and a location that follows from guesses as a life."""
        part = own.part(self.subject.model)
        typed = self.subject.of_mode(COMPETING if own.is_competing else own.mode).typed
        form = shown_as(part, typed)[part.differences.get(own.own, own.own)]
        forms = (form,) if is_typed(form, typed) else (form, *TYPICAL_LIVES)
        return [each for each in self._values.values() if each.own_key == own.own_key and each.form in forms][-1]

    @property
    def varied(self) -> list[NamedValue]:
        return [self._values[name] for name in dict.fromkeys(each.name for case in self.shown for each in case)]

    def axis(self, index: int) -> list[float]:
        """What was tried for the first value of a grid, or for the second, in order."""
        return sorted({case[index].actual for case in self.shown})

    def on_grid(self, measure: Measure) -> dict[tuple[float, ...], float | None]:
        pairs = zip(self.shown, measure.values, strict=True)
        return {tuple(each.actual for each in case): value for case, value in pairs}

    @property
    def efficiency(self) -> Measure:
        values = [row.efficiency for row in self.record.rows]
        return Measure("efficiency", "efficiency", "%", whole_percent, self.record.plan.efficiency, values)

    @property
    def precision(self) -> Measure:
        values = [row.precision for row in self.record.rows]
        return self._of_precision("precision", self.record.plan.precision, values)

    @property
    def best_precision(self) -> Measure:
        values = [row.best.precision if row.best else None for row in self.record.rows]
        return self._of_precision("best_precision", self.record.best.precision if self.record.best else None, values)

    def _of_precision(self, kind: str, planned: float | None, values: Sequence[float | None]) -> Measure:
        def write(precision: float | None) -> str:
            is_useless = precision is not None and not self.is_useful(precision)
            return f">{USELESS:,}" if is_useless else precision_cell(self.subject, precision)

        most = USELESS if self.record.is_positive else math.inf
        return Measure(kind, self.subject.precision_label, "", write, planned, values, most=most)

    def is_useful(self, precision: float | None) -> bool:
        return precision is not None and (precision <= USELESS or not self.record.is_positive)

    def outline_of(self, best: BestPlan | None) -> dict[Trait, float]:
        return {} if best is None else outline(self.subject.model, best.as_conditions)

    @cached_property
    def traits(self) -> list[Measure]:
        """Of the best plans: their levels, then their times, then their shares."""
        model, record = self.subject.model, self.record
        planned, *found = map(self.outline_of, (record.best, *(row.best for row in record.rows)))
        given, measures = outline(model, record.plan.as_conditions), []
        traits = dict.fromkeys(trait for each in sorted((planned, *found), key=len, reverse=True) for trait in each)
        for trait in sorted(traits, key=lambda trait: (trait.kind != LEVELS, trait.kind == SHARES)):
            unit = self.subject.time_unit if trait.stress is None else model.stresses[trait.stress].unit
            unit, write = ("%", whole_percent) if trait.kind == SHARES else (unit, _setting)
            values = [each.get(trait) for each in found]
            measures.append(Measure(trait.kind, trait.name, unit, write, planned.get(trait), values, given.get(trait)))
        return measures

    @property
    def moving_traits(self) -> list[Measure]:
        """Those worth a column or a picture. The share at the highest level is left out if it is only the rest."""
        outlines = [self.outline_of(row.best) for row in self.record.rows if row.best]
        placed = ("share at", "share in baseline")
        sums = [sum(share for trait, share in each.items() if trait.name.startswith(placed)) for each in outlines]
        is_rest = all(abs(total - 1) < 1e-6 for total in sums)
        return [
            each for each in self.traits if each.moves and not (is_rest and each.label.startswith("share at highest"))
        ]


def _setting(value: float | None) -> str:
    return number(value, 3)
