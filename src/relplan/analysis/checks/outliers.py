"""Observations that the fitted model can hardly have produced."""

from collections.abc import Iterator

import numpy as np

from relcore._distributions import cdf, sf
from relplan.analysis.checks.residuals import residuals
from relplan.analysis.fit_record import FitRecord
from relplan.errors import Notice

_CHANCE = 1e-3  # that data from the model have any row so far out


def outliers(found: FitRecord) -> Iterator[Notice]:
    """By Bonferroni's bound on the standardised residuals. A censored one counts by its nearer end."""
    data, model, left = found.observations, found.model, residuals(found, with_lives=False)
    above = sf(model.standard, left.lower)
    if left.entry is not None:  # a unit that was old when it came under observation was sure to last until then
        with np.errstate(invalid="ignore", divide="ignore"):
            above = above / sf(model.standard, left.entry)
    if model.form.has_subpopulation:  # a survivor may be immune
        above = np.where(left.upper == np.inf, 1, above)
    tails = np.fmin(cdf(model.standard, left.upper), above)
    (far,) = np.nonzero((2 * tails * data.count.sum() < _CHANCE) & (data.count > 0))
    if len(far):
        worst = int(far[tails[far].argmin()])
        role, recorded = ("time", data.time) if data.response is None else ("response", data.response)
        fitted = residuals(found).fitted[worst]
        others = f" So are {len(far) - 1:,} more; see residuals() or the report." if len(far) > 1 else ""
        yield Notice(
            "outlier",
            f"{data.source.place(worst, role)}: {recorded[worst]:.6g} is far from the fitted {fitted:.4g}, "
            f"further than the model's scatter explains.{others} One wrong entry can move every estimate, so check it.",
        )
