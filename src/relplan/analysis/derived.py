"""The values as engineers and other programs know them, each as an expression in the study's own."""

from relplan.expressions.expression import Expr, exp, symbol
from relplan.models.model import Model
from relplan.models.use_profile import profiled, under_duty_cycle


def derived_values(model: Model) -> dict[str, tuple[Expr, bool]]:
    """Each one's expression, and whether it is positive. A life is that at the use conditions."""
    curve, found = model.curve, dict[str, tuple[Expr, bool]]()
    for stress in model.stresses:
        if stress.is_temperature and curve.power:
            found[f"activation_energy.{stress.name}"] = symbol(f"effect.{stress.name}") / curve.power, False
    if model.kind == "life":
        in_use = dict(zip(model.columns[1:], model.typical_use, strict=True))
        life = exp(under_duty_cycle(model, model.location).substitute(in_use))
        if model.distribution == "weibull":
            found["shape"] = 1 / symbol("sigma"), True
        if not profiled(model, "units"):  # a mix of units has no one scale
            found["characteristic_life" if model.standard == "sev" else "median_life"] = life, True
    elif "intercept" in curve.names and not curve.raw and model.starts_at_zero:
        found["initial"] = model.response_scale.inverse(symbol("intercept")), model.response_scale.name != "linear"
    return found
