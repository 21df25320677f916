"""Why a censored likelihood has no finite maximum, in the terms of the test, and what else a fit should mention."""

from collections.abc import Callable, Sequence

import numpy as np

from relplan.errors import Notice
from relplan.likelihoods.censored.rows import Rows, points_in, rows_of
from relplan.models.curves import TIME, Unsettled
from relplan.models.exposure.condensing import condensed
from relplan.models.exposure.units import as_observed
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Review
from relplan.models.refusal import Refusal
from relplan.wording import noun_for

Cause = Callable[[Model, Rows, Sequence[str]], Refusal | None]  # None if it is not the reason


def review(
    fitted: Model, observations: Observations, loose: Sequence[str], first_causes: Sequence[Cause] = ()
) -> Review:
    """`first_causes` are a kind's own reasons, which are tried before the general ones."""
    fitted, observations = as_observed(fitted, condensed(fitted, observations))
    recorded = observations.time if observations.response is None else observations.response
    with np.errstate(all="ignore"):
        size = 1 if fitted.response_scale.name == "log" else fitted.response_scale(np.abs(recorded).max())
    # Rounding leaves residuals even where the curve passes through every reading, and sigma settles on their size.
    vanishing = "sigma" not in fitted.known and _least_sigma(fitted, observations) < 1e-11 * size
    if not (loose or vanishing or fitted.curve.origin is None):
        return Review()
    rows, _ = rows_of(fitted, observations, rising=fitted.kind.has_response and fitted.sign > 0)
    if not (loose or vanishing):
        return Review(notices=_endless(fitted, rows))
    for cause in (*first_causes, *_CAUSES):
        if refusal := cause(fitted, rows, loose):
            return Review(refusal=refusal)
    return Review(refusal=_NO_SCATTER if vanishing else None)


def _least_sigma(fitted: Model, observations: Observations) -> float:
    if fitted.has_one_sigma:
        return fitted.values["sigma"]
    return float(fitted.sigma_at(points_in(fitted, observations)).min())


def _endless(fitted: Model, rows: Rows) -> tuple[Notice, ...]:
    beyond = ~np.isfinite(fitted.location_at(rows.points))
    if not beyond.any():
        return ()
    message = (
        f"{rows.count[beyond].sum():g} runouts lie where the fitted curve is undefined, as it is below a fatigue "
        "limit. They are taken never to fail."
    )
    return (Notice("runouts_below_limit", message),)


def _aged(fitted: Model, rows: Rows) -> Rows:
    return rows[fitted.is_aged(rows.points[:, 0])]


def _one_sided(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    for name, some in (("reading", rows), ("aged reading", _aged(fitted, rows))):
        if len(some.low) and (np.all(some.high == np.inf) or np.all(some.low == -np.inf)):
            return Refusal(
                f"every {name} is censored, all on the same side.", "Some units must show a response in this mode."
            )
    return None


def _unvaried(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    aged = _aged(fitted, rows)
    if not len(aged.low):
        return Refusal("every reading is at time 0, which says nothing of how the response changes.", "Add aged units.")
    for stress, levels in zip(fitted.stresses, aged.points.T[1:], strict=False):
        matters = not fitted.curve.effects or f"effect.{stress.name}" in fitted.free
        if matters and stress.column in fitted.location.symbols and np.all(levels == levels[0]):
            return Refusal.or_known(
                f"every {fitted.kind.display.stressed_unit} was at one level of {stress.name} "
                f"({stress.label(levels[0])}), so its effect cannot be estimated.",
                "Add a second level",
                "the effect",
            )
    return None


_NO_SCATTER = Refusal.or_known(
    "the curve can pass through every exact value with no unit outlasting it, so the likelihood grows without "
    "limit as sigma falls to 0.",
    "Add data, record them to more digits",
    "sigma",
)


def _no_scatter(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    if "sigma" in fitted.known:
        return None
    location, exact = np.nan_to_num(fitted.location_at(rows.points), nan=np.inf), rows.low == rows.high
    slack = 1e-6 * (np.ptp(rows.middle) or 1)
    if "sigma" in loose and not exact.any() and 3 * fitted.values["sigma"] < np.min(rows.high - rows.low) < np.inf:
        # Where intervals only touch, the curve closes on that point as sigma falls.
        slack += 3 * fitted.values["sigma"]
    if not np.all((location > rows.low - slack) & (location < rows.high + slack)):
        return None
    if exact.any():
        return _NO_SCATTER
    return _lone_level(fitted, rows, loose) or (
        Refusal.or_known(
            "the intervals are separable: one curve passes through them all, so the likelihood is highest as sigma "
            "falls to 0.",
            "Inspect more often",
            "sigma",
        )
    )


def _no_scatter_at_a_level(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    for factor in (factor for factor in fitted.factors if "sigma" in factor.differs and "sigma" in fitted.free):
        levels = rows.points[:, fitted.columns.index(factor.column)]
        for index in np.unique(levels).tolist():
            if _no_scatter(fitted, rows[levels == index], ()) is _NO_SCATTER:
                return Refusal(
                    f"{factor.label(index)} has too few distinct {fitted.kind.display.uncensored_rows} to have a "
                    "sigma of its own.",
                    f"Remove sigma from factor.{factor.name}.differs, or add data.",
                )
    return None


def _lone_level(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    aged = _aged(fitted, rows)
    shown = aged.high < np.inf if fitted.kind.timing.stops_units else aged.is_bounded
    for stress, levels in zip(fitted.stresses, aged.points.T[1:], strict=False):
        distinct = np.unique(levels[shown])
        if len(distinct) == 1 and np.ptp(levels) > 0 and (not fitted.curve.effects or f"effect.{stress.name}" in loose):
            what = fitted.kind.display.uncensored_rows
            return Refusal.or_known(
                f"there are {what} at only one level of {stress.name} ({stress.label(distinct[0])}), so its "
                "effect runs off to infinity.",
                f"Get {what} at a second level",
                "the effect",
            )
    return None


def _conditions(fitted: Model, rows: Rows) -> int:
    points = rows.points.copy()
    if TIME in fitted.location.symbols:
        points[points[:, 0] == 0, : 1 + len(fitted.stresses)] = 0  # no stress has acted yet
    else:
        points[:, 0] = 0
    return len(np.unique(points, axis=0))


def _too_few_conditions(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    distinct, needed = _conditions(fitted, rows), len(set(fitted.curve.names) - fitted.known)
    if distinct >= needed:
        return None
    return Refusal(
        f"the curve has {needed} values, and the data only {distinct} distinct {noun_for(distinct, 'condition')}.",
        "Add conditions, or list some values under `known`.",
        suggests_known=True,
    )


def _too_few_seen(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    seen = rows[rows.is_bounded]
    distinct, needed = _conditions(fitted, seen), len(set(fitted.curve.names) - fitted.known)
    if not 0 < distinct < needed or "sigma" in loose:
        return None
    return Refusal(
        f"the curve has {needed} values, but every row is censored at all but {distinct} of the conditions.",
        "Get uncensored results at more of them, or list some values under `known`.",
        suggests_known=True,
    )


def _confounded(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    unfixed = [stress.name for stress in fitted.stresses if f"effect.{stress.name}" in loose]
    if len(unfixed) < 2:
        return None
    return Refusal.or_known(
        f"the data cannot tell the effects of {' and '.join(unfixed)} apart.",
        "Add a condition that changes one without the other",
        "an effect",
    )


def _all_scatter(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    if "sigma" not in loose or rows.is_bounded.any():
        return None
    return Refusal.or_known(
        "every row is only above or below a bound, and the fraction below does not rise with the bound, so "
        "nothing limits sigma.",
        "Inspect at more times",
        "sigma",
    )


def _by_the_curve(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    explain = fitted.curve.why_unsettled
    if explain is None:
        return None
    return explain(Unsettled(values=fitted.values, loose=loose, points=rows.points, responses=rows.middle))


_CAUSES = (
    _one_sided,
    _unvaried,
    _no_scatter,
    _no_scatter_at_a_level,
    _lone_level,
    _confounded,
    _too_few_conditions,
    _too_few_seen,
    _all_scatter,
    _by_the_curve,
)
