"""What a life test with several failure modes answers for itself."""

from collections.abc import Sequence
from dataclasses import replace

from relplan.arrays import Floats
from relplan.expressions.expression import Expr
from relplan.kinds.life import outcomes
from relplan.kinds.life.information import LifeInformation
from relplan.kinds.life.kind import Life
from relplan.kinds.life.population import FirstOfModes
from relplan.kinds.life.steps import SteppedInformation
from relplan.models.information import Information
from relplan.models.kind import CheckNames
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.population import Population
from relplan.models.problem import Scheme


class LifeWithModes(Life):
    """Its model is a `ModelWithModes`. Each mode is fitted and checked as a life test of its own."""

    def validate(self, model: Model, has_competing_mode: bool) -> None:
        for mode in model.modes.values():
            mode.kind.validate(replace(mode, failure_level=model.failure_level), has_competing_mode)

    def population(self, model: Model, first_order: bool = False) -> Population:
        assert isinstance(model, ModelWithModes)
        return FirstOfModes(model)

    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        return LifeInformation(model) if model.exposure.is_steady else SteppedInformation(model)

    def failures_by_mode(self, model: Model, points: Floats) -> dict[str, Floats]:
        return outcomes.failures_by_mode(model, points)

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.life import modes_scheme

        return modes_scheme

    def checks(self, model: Model) -> CheckNames:
        return CheckNames()

    def derived_values(self, model: Model) -> dict[str, tuple[Expr, bool]]:
        return {}
