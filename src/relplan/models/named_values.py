"""Each of a model's values under every name that it goes by, so that any one of them can be read or changed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from relplan.errors import Place, StudyError
from relplan.models.factors import Factor, difference_between
from relplan.models.model import Model
from relplan.models.modes import in_mode
from relplan.models.scales import POWER
from relplan.models.values import Given, aliases, resolve, value_named

TYPICAL_LIVES = ("characteristic_life", "median_life")


@dataclass(frozen=True, kw_only=True)
class NamedValue:
    """One value in one form. Its methods take the whole model, whichever part of it the value belongs to."""

    own: str  # the model's own name for what it changes
    form: str  # that name, an alias such as shape, or one of TYPICAL_LIVES
    mode: str | None = None
    is_competing: bool = False
    level: tuple[Factor, int] | None = None  # if it is the value at this level, and `own` is that level's difference

    @property
    def key(self) -> str:
        """'modes.bond.shape', or 'factor.supplier.B.mu': the study's dotted key, without the word `values`."""
        level = f"factor.{self.level[0].name}.{self.level[0].as_stated(self.level[1])}." if self.level else ""
        return level + self._in_part(self.form)

    @property
    def own_key(self) -> str:
        """The key of the same value in the model's own form."""
        return self._in_part(self.own)

    def _in_part(self, name: str) -> str:
        return f"competing.{name}" if self.is_competing else in_mode(self.mode, name) if self.mode else name

    @property
    def order(self) -> tuple[bool, bool, bool]:
        """Several are changed in this order, since some are stated in terms of others."""
        return self.form in TYPICAL_LIVES, self.level is not None, self.own != POWER

    def part(self, model: Model) -> Model:
        """The model that it is a value of: the whole, a failure mode, or the competing mode."""
        part = model.competing if self.is_competing else model.modes[self.mode] if self.mode else model
        assert part is not None
        return part

    def of(self, model: Model) -> float:
        part = self.part(model)
        if self.form in TYPICAL_LIVES:
            return float(part.response_scale.inverse(_location_in_use(part)))
        if self.level is None:
            return value_named(part, self.form)
        name, (factor, index) = part.differences[self.own], self.level
        indices = (index if each.name == factor.name else 0 for each in part.factors)
        point = (1, *part.typical_use[: len(part.stresses)], *indices)
        return value_named(part.at({name: part.evaluate([part.value(name)], [point])[0, 0]}), self.form)

    def changed(self, model: Model, number: float, table: Place) -> Model:
        """The model in which it is `number`. Raises StudyError, under `table`, if it cannot be that."""
        part = self.part(model)
        try:
            value = self._own_value(part, number)
        except StudyError as error:
            raise StudyError(error.cause, error.cure, place=replace(table, text=f"{table}.{self.key}")) from None
        if self.is_competing:
            return replace(model, competing=part.at({self.own: value}))
        return model.at({self.own_key: value})

    def _own_value(self, part: Model, number: float) -> float:
        if self.form in TYPICAL_LIVES:
            if not number > 0:
                raise StudyError(f"{number:g} is not positive.", "Give a life above 0.")
            return part.values[self.own] + float(part.response_scale(number)) - _location_in_use(part)
        name = part.differences[self.own] if self.level else self.own
        value = resolve(part, Given(numbers={self.form: number}), Place())[name]
        try:
            return difference_between(part.values[name], value, part.bounds(name)) if self.level else value
        except ValueError:
            raise StudyError("it differs by level, so it cannot be on the edge of its range.", "Move it in.") from None


def _location_in_use(model: Model) -> float:
    return float(model.location_at([(1, *model.typical_use)])[0])


def named_values(model: Model) -> dict[str, NamedValue]:
    """By key. The model's own forms come first in each part, in their order."""
    found = [replace(each, mode=mode) for mode, own in model.modes.items() for each in _of_part(own)]
    found += [] if model.modes else _of_part(model)
    found += [replace(each, is_competing=True) for each in _of_part(model.competing)] if model.competing else []
    return {each.key: each for each in found}


def _of_part(model: Model) -> Iterator[NamedValue]:
    forms = {name: name for name in model.names} | aliases(model)
    forms = {form: own for form, own in forms.items() if (own, model.distribution) != ("sigma", "exponential")}
    yield from (NamedValue(own=own, form=form) for form, own in forms.items())
    for factor in model.factors:
        for index in range(1, len(factor.levels)):
            for form, own in forms.items():
                if own in factor.differs:
                    yield NamedValue(own=factor.difference_name(own, index), form=form, level=(factor, index))
    has_one_use = not (model.use_history or model.factors) and all(len(stress.use) == 1 for stress in model.stresses)
    if has_one_use and model.curve.pace is not None and model.curve.pace == model.curve.origin:
        lives = (name for name in model.kind.derived_values(model) if name in TYPICAL_LIVES)
        yield from (NamedValue(own=model.curve.pace, form=name) for name in lives)
