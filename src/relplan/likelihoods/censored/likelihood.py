"""The censored location-scale scheme: one number per unit, perhaps hidden by a clock, a gauge or a competing mode."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import DataError, NoAnswerError
from relplan.expressions.expression import Expr, as_expr, exp, symbol
from relplan.expressions.program import Program
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.review import review
from relplan.likelihoods.censored.rows import Rows, points_in, rows_of
from relplan.likelihoods.reparametrisation import WorkingCurve, parameter, whitening
from relplan.likelihoods.starts import curve_starts, is_linear, spread_over
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.problem import FitProblem, Scatter

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]

_LOG_SIGMA = parameter("sigma")
_FEW_ROWS = 200  # with more, a second peak seldom comes near the first
_SAMPLE = 1000  # rows of each kind, from which the starts and the scales come


def problem(model: Model, observations: Observations) -> FitProblem:
    rows, jacobian = rows_of(model, observations, rising=False)
    if model.kind.has_response and np.any(observations.status == Status.COMPETING) and _rises(model, rows):
        rows, jacobian = rows_of(model, observations, rising=True)
    sample, weights, working = _sample(model, rows)
    regression = _regression(working)
    starts = _starts(working, sample, weights)
    if not len(starts):
        raise _undefined(model, observations)
    _check_blank_levels(working, observations, sample, starts[0])
    return FitProblem(
        likelihood=regression.likelihood(rows.points, rows.low, rows.high, rows.count)[0],
        parameters=regression.parameters,
        values=_values(working),
        starts=starts,
        moves=_moves(regression, sample.points, weights),
        jacobian=jacobian,
        effort=len(rows.low),
        may_have_peaks=len(rows.low) <= _FEW_ROWS and not is_linear(working),
    )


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
        stop = np.log(points[:, 0]) if model.kind.timing.stops_units else np.full(len(points), np.inf)
        inspections = np.log(np.unique([time for time in model.inspections if time > 0]))
    mode = (
        (locations[1], rival.values["sigma"], rival.standard, model.sign > 0) if rival else (None, 1, "normal", False)
    )
    truth = np.append(working.point(model.values), math.log(model.values["sigma"]))[: len(regression.parameters)]
    return FitProblem(
        likelihood=regression.at(points).drawing(np.where(stop > -np.inf, units, 0), stop, inspections, *mode),
        parameters=regression.parameters,
        values=_values(working),
        starts=truth[None],
        moves=_moves(regression, points, units.astype(float)),
        effort=float(units.sum()),
    )


def fitted_locations(fitted: Model, observations: Observations) -> Floats:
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
    model, held = working.model, "sigma" in working.model.known
    return Regression(
        location=working.location,
        log_sigma=as_expr(math.log(model.values["sigma"])) if held else symbol(_LOG_SIGMA),
        columns=model.columns,
        parameters=working.parameters if held else (*working.parameters, _LOG_SIGMA),
        distribution=model.standard,
        endless=_may_be_endless(model),
    )


def _values(working: WorkingCurve) -> dict[str, Expr]:
    model = working.model
    sigma = as_expr(model.values["sigma"]) if "sigma" in model.known else exp(symbol(_LOG_SIGMA))
    return working.values | {"sigma": sigma}


def _sample(model: Model, rows: Rows) -> tuple[Rows, Floats, WorkingCurve]:
    """A few rows that stand for all, their weights in least squares, and the curve centred on them."""
    finite = rows.points[(rows.high < np.inf) | model.kind.has_response] if model.curve.thresholds else rows.points[:0]
    if len(rows.low) > 2 * _SAMPLE:
        bounded = np.flatnonzero(rows.is_bounded)
        extremes = [spread_over(rows.points, _SAMPLE), [rows.low.argmax(), rows.high.argmin()]]
        rows = rows[np.unique(np.concatenate([*extremes, bounded[:: 1 + len(bounded) // _SAMPLE]]))]
    weights = np.sqrt(rows.count) * np.where(rows.is_bounded, 1, 0.1)
    aged = model.is_aged(rows.points[:, 0])
    return rows, weights, WorkingCurve.about(model, rows.points, weights * aged).below(finite)


def _rises(model: Model, rows: Rows) -> bool:
    """Whether failure lies above the response, judged from a rough path through the readings as recorded."""
    if model.direction is not None:
        return model.direction > 0
    sample, weights, working = _sample(model, rows)
    starts = curve_starts(working, sample.points, sample.middle, weights)
    if not len(starts):
        return False
    values = Program(working.values.values(), working.parameters)(starts[:1])[:, 0]
    return model.at({"sigma": 1, **dict(zip(working.values, values, strict=True))}).sign > 0


def _starts(working: WorkingCurve, rows: Rows, weights: Floats) -> Floats:
    model, middle = working.model, rows.middle
    used = rows.high < np.inf
    if not (_may_be_endless(model) and used.any()):
        used = np.ones_like(used)
    starts = curve_starts(working, rows.points[used], middle[used], weights[used])
    if len(starts) > 1 and not rows.is_bounded[used].all():
        # Taken as readings, bounds can suggest a path that runs the wrong way, and the likelihood has a peak there
        # too. So some starts come from readings that lie well beyond their bounds, and one of those is tried early.
        beyond = middle + 2 * np.std(middle) * ((rows.high == np.inf) * 1.0 - (rows.low == -np.inf))
        others = curve_starts(working, rows.points[used], beyond[used], np.sqrt(rows.count[used]))
        starts = np.vstack([starts[:2], others[:1], starts[2:], others[1:3]])
    curve = Program([working.location], model.columns, working.parameters)
    starts = starts[[bool(np.isfinite(curve(rows.points[used], start)).all()) for start in starts]]
    if "sigma" in model.known:
        return starts
    widths = np.where(rows.is_bounded, rows.high - rows.low, 0)
    floor = 0 if np.all(rows.low == rows.high) else float(np.std(middle)) / 20
    fallback = (float(np.std(middle)) or 1.0) if model.kind.has_response else 1.0  # for a curve through every row
    sigmas: list[float] = []
    for start in starts:
        residuals = np.nan_to_num(np.clip(middle - curve(rows.points, start)[0], np.where(used, -1e100, 0), 1e100))
        scatter = math.sqrt(np.average(residuals**2 + widths**2 / 12, weights=weights))
        # Newton's method comes down an extreme-value tail one sigma at a time, so no row may start far up it.
        sigma = max(scatter, floor, np.abs(residuals).max() / 6)
        sigmas.append(sigma if sigma > 1e-12 * np.abs(middle).max() else fallback)
    return np.column_stack([starts, np.log(sigmas)])


def _moves(regression: Regression, points: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """A move shifts the locations by about sigma, or log sigma by 1."""
    names = [name for name in regression.parameters if name != _LOG_SIGMA]
    slopes = [regression.location.derivative(name) * exp(-regression.log_sigma) for name in names]
    program = Program(slopes, regression.columns, regression.parameters)

    def moves(at: Floats) -> Floats:
        rows = np.eye(len(regression.parameters))
        rows[: len(names), : len(names)] = whitening(program(points, at), weights)
        return rows

    return moves


def _undefined(model: Model, observations: Observations) -> DataError:
    cure = "Check the formula against the times and levels, or give rough starting values in [values]."
    if all(name in model.values for name in model.curve.names):
        points = np.column_stack([observations.time, observations.levels])
        bad = ~np.isfinite(model.at({"sigma": 1}).location_at(points)) & np.isfinite(points).all(axis=1)
        if bad.any():
            return DataError("the curve is undefined here.", cure, place=observations.source.place(int(bad.argmax())))
    return DataError("no values were found that define the curve at every row.", cure, place=observations.source.whole)


def _check_blank_levels(working: WorkingCurve, observations: Observations, sample: Rows, start: Floats) -> None:
    """A formula's start may depend on the level, and then a baseline row needs one."""
    if working.model.curve.origin is not None or not np.isnan(observations.levels).any():
        return
    curve = Program([working.location], working.model.columns, working.parameters)
    unaged = curve(sample.points * (np.arange(sample.points.shape[1]) > 0), start[: len(working.parameters)])[0]
    if np.ptp(unaged) > 1e-9 * np.abs(unaged).max():
        place = observations.source.place(int(np.isnan(observations.levels).any(axis=1).argmax()))
        raise DataError("the level is missing, and this path depends on it even at time 0.", "Fill it in.", place=place)
