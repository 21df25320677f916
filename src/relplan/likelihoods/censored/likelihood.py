"""The censored location-scale scheme: one number per unit, perhaps hidden by a clock, a gauge or a competing mode."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from relcore._newton import Likelihood
from relcore._squares import whitening
from relplan.arrays import Bools, Floats, Ints
from relplan.errors import DataError, NoAnswerError
from relplan.expressions.expression import ONE, Expr, exp, log, symbol
from relplan.expressions.program import Program
from relplan.likelihoods.censored import histories
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.replay import CensoredReplayer
from relplan.likelihoods.censored.review import review
from relplan.likelihoods.censored.rows import Rows, points_in, rows_of, with_entries
from relplan.likelihoods.censored.scatter import estimated, scatter_point, scatter_values
from relplan.likelihoods.censored.separate import separator
from relplan.likelihoods.joint import Part, joint
from relplan.likelihoods.reparametrisation import WorkingCurve, parameter
from relplan.likelihoods.starts import curve_starts, is_linear, spread_over
from relplan.models.curves import TIME
from relplan.models.exposure.ageing import STEADY
from relplan.models.exposure.condensing import condensed
from relplan.models.exposure.units import as_observed
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.problem import FitProblem, Scatter

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]

_FEW_ROWS = 200  # with more, a second peak seldom comes near the first
_FEW_FAILURES = 5  # for each estimated value: the same, where only some units are susceptible
_BELOW_ALL = 0.99  # a susceptible fraction that started at 1 could have no slope to leave by
_ROWS_FOR_A_SPLIT = 5000  # for each level of a factor
_MANY_ROWS, _THINNING = 50_000, 31  # a prime, so as not to keep step with rows that take their levels in turn
_SAMPLE = 1000  # rows of each kind, from which the starts and the scales come


def problem(model: Model, observations: Observations) -> FitProblem:
    model, observations = as_observed(model, condensed(model, observations))
    rows, jacobian = rows_of(model, observations, rising=False)
    rising = model.kind.has_response and bool(np.any(observations.status == Status.COMPETING)) and _rises(model, rows)
    if rising:
        rows, jacobian = rows_of(model, observations, rising=True)
    sample, weights, working = _sample(model, rows)
    regression = _regression(working)
    starts = (_starts_under_histories if histories.has_changing_lives(model) else _starts)(working, sample, weights)
    if not len(starts):
        raise _undefined(model, observations)
    _check_blank_levels(working, observations, sample, starts[0])
    terms = with_entries(model, observations, rows)
    is_bent = not is_linear(working) or (
        model.form.has_subpopulation and rows.count[rows.high < np.inf].sum() <= _FEW_FAILURES * len(model.free)
    )
    return FitProblem(
        likelihood=_likelihood(working, regression, terms),
        parameters=regression.parameters,
        values=_values(working),
        starts=starts,
        moves=_moves(regression, sample.points, weights),
        jacobian=jacobian,
        effort=len(rows.low),
        may_have_peaks=len(rows.low) <= _FEW_ROWS and is_bent,
        replayer=CensoredReplayer(((working, regression),), rising),
        thinned=_likelihood(working, regression, terms[::_THINNING]) if len(rows.low) > _MANY_ROWS else None,
        separator=None if is_bent else separator(model, regression),
    )


def _likelihood(working: WorkingCurve, regression: Regression, rows: Rows) -> Likelihood:
    """Many rows are split by the levels of the largest factor, since each level's rows need only its own values.

    With no stress a level is one condition, so there is nothing to gain, and the likelihood can be weighted anew.
    """
    model = working.model
    if not model.exposure.is_steady:
        rows = histories.by_history(model, rows)
    if histories.has_changing_lives(model):
        has_intervals = bool(np.any(rows.is_bounded & (rows.low < rows.high)))
        regression = histories.by_damage(regression, model, working.values, has_intervals)
        rows = replace(rows, points=histories.bounded_points(rows))
    factor = max(model.factors, key=lambda each: len(each.levels), default=None)
    if factor is None or not model.stresses or len(rows.low) < _ROWS_FOR_A_SPLIT * len(factor.levels):
        return regression.likelihood(rows.points, rows.low, rows.high, rows.count)[0]
    levels = rows.points[:, regression.columns.index(factor.column)].astype(np.uint8)
    order, parts = np.argsort(levels, kind="stable"), []
    for level, own in enumerate(np.split(order, np.bincount(levels).cumsum()[:-1])):
        if len(own):
            here, some = regression.where(factor.column, level), rows[own]
            likelihood = here.likelihood(some.points, some.low, some.high, some.count)[0]
            parts.append(Part(likelihood, list(map(symbol, here.parameters))))
    return joint(parts, regression.parameters)


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    working = WorkingCurve.about(model, points, np.where(points[:, 0] > 0, units, 0.0))
    regression, rival = _regression(working), model.competing
    locations = [mode.location_at(points) for mode in (model, rival) if mode]
    undefined = ~np.isfinite(locations).all(axis=0)
    if undefined.any():
        time, *levels = points[undefined.argmax()]
        raise NoAnswerError(
            f"The curve is undefined at time {time:g}, {model.describe(levels)}.", "Change that condition."
        )
    with np.errstate(divide="ignore"):
        stop = (
            model.response_scale(points[:, 0].copy()) if model.kind.timing.stops_units else np.full(len(points), np.inf)
        )
        inspections = model.response_scale(np.unique([float(time) for time in model.inspections if time > 0]))
    mode = (
        (locations[1], rival.values["sigma"], rival.standard, model.sign > 0) if rival else (None, 1, "normal", False)
    )
    truth = np.append(working.point(model.values), scatter_point(model, model.values))
    drawn = np.where(stop > -np.inf, units, 0)
    if histories.has_changing_lives(model):
        by_damage = histories.by_damage(regression, model, working.values, has_intervals=len(inspections) > 0)
        likelihood = histories.drawing(by_damage, model, points, drawn, stop, inspections)
    else:
        likelihood = regression.at(points).drawing(drawn, stop, inspections, *mode)
    return FitProblem(
        likelihood=likelihood,
        parameters=regression.parameters,
        values=_values(working),
        starts=truth[None],
        moves=_moves(regression, points, units.astype(float)),
        effort=float(units.sum()),
    )


def fitted_locations(fitted: Model, observations: Observations) -> Floats:
    fitted, observations = as_observed(fitted, observations)
    return fitted.location_at(points_in(fitted, observations))


def scatters(model: Model, observations: Observations, values: int) -> list[Scatter]:
    """Censored data count by their failures."""
    if "sigma" in model.known:
        return []
    seen = float(observations.count[~np.isin(observations.status, (Status.RIGHT, Status.LEFT))].sum())
    # The units that were stopped help to place the curve, and so leave more of the failures for the scatter.
    return [Scatter(seen + min(float(observations.count.sum()) - seen, values), values)]


def _may_be_endless(model: Model) -> bool:
    """Whether a survivor may lie where the curve is undefined. Like a runout below a fatigue limit, it never fails."""
    return model.kind.timing.stops_units and model.curve.origin is None


def _regression(working: WorkingCurve) -> Regression:
    model, values = working.model, scatter_values(working.model)
    return Regression(
        location=working.location,
        log_sigma=log(model.sigma.substitute(values)),
        susceptible=model.susceptible.substitute(values),
        columns=model.columns,
        parameters=(*working.parameters, *map(parameter, estimated(model))),
        distribution=model.standard,
        endless=_may_be_endless(model),
        table=model.exposure.table,
    )


def _values(working: WorkingCurve) -> dict[str, Expr]:
    return working.values | scatter_values(working.model)


def _sample(model: Model, rows: Rows) -> tuple[Rows, Floats, WorkingCurve]:
    """A few rows that stand for all, their weights in least squares, and the curve centred on them."""
    finite = _where_defined(model, rows) if model.curve.thresholds else rows.points[:0]
    if len(rows.low) > 2 * _SAMPLE:
        bounded = np.flatnonzero(rows.is_bounded)
        conditions = rows.points if TIME in model.location.symbols or not model.variables else rows.points[:, 1:]
        extremes = [spread_over(conditions, _SAMPLE), [rows.low.argmax(), rows.high.argmin()]]
        extremes += [
            _one_of_each(column, bounded)
            for column in rows.points.T[1 + len(model.stresses) : 1 + len(model.variables)]
        ]
        rows = rows[np.unique(np.concatenate([*extremes, bounded[:: 1 + len(bounded) // _SAMPLE]]))]
    weights = np.sqrt(rows.count) * np.where(rows.is_bounded, 1, 0.1)
    aged = model.is_aged(rows.points[:, 0])
    return rows, weights, WorkingCurve.about(model, rows.points, weights * aged).below(finite)


def _where_defined(model: Model, rows: Rows) -> Floats:
    """Under a history, only an exact failure says at which load the unit failed."""
    if not model.exposure.is_steady:
        return rows.points[rows.low == rows.high]
    return rows.points if model.kind.has_response else rows.points[rows.high < np.inf]


def _one_of_each(levels: Floats, preferred: Ints) -> Ints:
    """A row at each level of a factor, however rare. Where it can be, it is one of `preferred`."""
    chosen = np.zeros(int(levels.max()) + 1, dtype=np.int64)
    chosen[levels.astype(np.intp)] = np.arange(len(levels))
    chosen[levels[preferred].astype(np.intp)] = preferred
    return chosen


def _rises(model: Model, rows: Rows) -> bool:
    """Whether failure lies above the response, judged from a rough path through the readings as recorded."""
    if model.direction is not None:
        return model.direction > 0
    sample, weights, working = _sample(model, rows)
    starts = curve_starts(working, sample.points, sample.middle, weights)
    if not len(starts):
        return False
    values = Program(working.values.values(), working.parameters)(starts[:1])[:, 0]
    return (
        model.at({**dict.fromkeys(model.scatter_names, 1), **dict(zip(working.values, values, strict=True))}).sign > 0
    )


def _starts(working: WorkingCurve, rows: Rows, weights: Floats) -> Floats:
    model, middle = working.model, rows.middle
    used = rows.high < np.inf
    if not ((_may_be_endless(model) or model.form.has_subpopulation) and used.any()):
        used = np.ones_like(used)
    points = rows.points[used]
    starts = curve_starts(working, points, middle[used], weights[used])
    if len(starts) > 1 and not rows.is_bounded[used].all():
        # Taken as readings, bounds can suggest a path that runs the wrong way, and the likelihood has a peak there
        # too. So some starts come from readings that lie well beyond their bounds, and one of those is tried early.
        beyond = middle + 2 * np.std(middle) * ((rows.high == np.inf) * 1.0 - (rows.low == -np.inf))
        others = curve_starts(working, points, beyond[used], np.sqrt(rows.count[used]))
        starts = np.vstack([starts[:2], others[:1], starts[2:], others[1:3]])
    curve = model.program([working.location], values=working.parameters)
    starts = starts[[bool(np.isfinite(curve(points, start)).all()) for start in starts]]
    if not estimated(model) or not len(starts):
        return starts
    sigmas = _starting_sigmas(model, curve, starts, rows, weights, used)
    rest = ({"sigma": sigma, "susceptible": share} for share in _starting_shares(model, rows) for sigma in sigmas)
    scatter = np.array([scatter_point(model, values) for values in rest])
    return np.concatenate([starts[np.arange(len(scatter)) % len(starts)], scatter], axis=1)


def _starts_under_histories(working: WorkingCurve, rows: Rows, weights: Floats) -> Floats:
    """The best start under each assumed acceleration, then the second best, and so on."""
    steady = replace(working, model=working.model.under(STEADY))
    each = [_starts(steady, stand_ins, weights) for stand_ins in histories.steady_stand_ins(working.model, rows)]
    return np.array([start for ranked in zip_longest(*each) for start in ranked if start is not None])


def _starting_shares(model: Model, rows: Rows) -> list[float]:
    """For the susceptible fraction: a little over the share that failed, nearly all, and between the two."""
    if "susceptible" not in estimated(model):
        return [1.0]
    failed = max(float(rows.count[rows.high < np.inf].sum() / rows.count.sum()), 1e-9)
    return [failed**power * _BELOW_ALL for power in (0.9, 0.5, 0)]


def _starting_sigmas(
    model: Model, curve: Program, starts: Floats, rows: Rows, weights: Floats, used: Bools
) -> list[float]:
    """The scatter about the curve at each start. The rows that were not `used` to place it count only above it."""
    if model.form.has_subpopulation:  # a survivor may be immune, and then says nothing of the scatter
        rows, weights, used = rows[used], weights[used], used[used]
    middle, shares = rows.middle, weights / weights.sum()
    widths, centred = np.where(rows.is_bounded, rows.high - rows.low, 0), middle - middle.sum() / len(middle)
    spread = math.sqrt(centred @ centred / len(middle))
    floor = 0 if (rows.low == rows.high).all() else spread / 20
    fallback = 1.0  # for a curve through every row
    if model.kind.has_response or model.response_scale.name == "linear":
        fallback = spread or 1.0
    sigmas: list[float] = []
    for start in starts:
        residuals = (middle - curve(rows.points, start)[0]).clip(np.where(used, -1e100, 0), 1e100)
        residuals[np.isnan(residuals)] = 0
        scatter = math.sqrt((residuals**2 + widths**2 / 12) @ shares)
        # Newton's method comes down an extreme-value tail one sigma at a time, so no row may start far up it.
        sigma = max(scatter, floor, np.abs(residuals).max() / 6)
        sigmas.append(sigma if sigma > 1e-12 * np.abs(middle).max() else fallback)
    return sigmas


def _moves(regression: Regression, points: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """A move shifts the locations by about sigma, or log sigma or any other parameter by 1."""
    names, blocks = regression.parameters, []
    for expression, unit in ((regression.location, exp(-regression.log_sigma)), (regression.log_sigma, ONE)):
        places = [place for place, name in enumerate(names) if name in expression.symbols]
        slopes = [expression.derivative(names[place]) * unit for place in places]
        if slopes and slopes != [ONE]:
            blocks.append((np.ix_(places, places), Program(slopes, regression.columns, names, regression.table)))

    def moves(at: Floats) -> Floats:
        rows = np.eye(len(names))
        for block, slopes in blocks:
            rows[block] = whitening(slopes(points, at), weights)
        return rows

    return moves


def _undefined(model: Model, observations: Observations) -> DataError:
    cure = "Check the formula against the times and levels, or give rough starting values in [values]."
    if all(name in model.values for name in model.curve.names):
        points = np.column_stack([observations.time, observations.levels])
        bad = ~np.isfinite(model.at(dict.fromkeys(model.scatter_names, 1)).location_at(points)) & np.isfinite(
            points
        ).all(axis=1)
        if bad.any():
            return DataError("the curve is undefined here.", cure, place=observations.source.place(int(bad.argmax())))
    return DataError("no values were found that define the curve at every row.", cure, place=observations.source.whole)


def _check_blank_levels(working: WorkingCurve, observations: Observations, sample: Rows, start: Floats) -> None:
    """A formula's start may depend on the level, and then a baseline row needs one."""
    if working.model.curve.origin is not None or not np.isnan(observations.levels).any():
        return
    curve = Program([working.location], working.model.columns, working.parameters)
    points = sample.points.copy()
    points[:, 0], points[:, 1 + len(working.model.stresses) :] = 0, 0  # the start may differ between a factor's levels
    unaged = curve(points, start[: len(working.parameters)])[0]
    if np.ptp(unaged) > 1e-9 * np.abs(unaged).max():
        place = observations.source.place(int(np.isnan(observations.levels).any(axis=1).argmax()))
        raise DataError("the level is missing, and this path depends on it even at time 0.", "Fill it in.", place=place)
