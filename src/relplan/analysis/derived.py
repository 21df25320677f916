"""The values as engineers and other programs know them, each as an expression in the model's own."""

from relplan.expressions.expression import Expr
from relplan.models.model import Model


def derived_values(model: Model) -> dict[str, tuple[Expr, bool]]:
    """Each one's expression, and whether it is positive."""
    curve, found = model.curve, dict[str, tuple[Expr, bool]]()
    for stress in model.stresses:
        if stress.is_temperature and curve.time_power and not model.modes:
            found[f"activation_energy.{stress.name}"] = model.value(f"effect.{stress.name}") / curve.time_power, False
    return found | model.kind.derived_values(model)
