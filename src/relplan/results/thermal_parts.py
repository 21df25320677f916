"""The nested records of a thermal index."""

from relplan.results.facts import Facts
from relplan.results.fit_parts import CalibratedFacts
from relplan.results.later import LaterDict
from relplan.results.parts import Estimates, Numbers


class LineFacts(Facts):
    """The thermal endurance line: ln(hours) = `intercept` + `slope` / kelvin."""

    intercept: float | None
    """Its intercept."""
    slope: float | None
    """Its slope, in kelvin."""


class OvenFacts(Facts):
    """One oven, as the traditional method sees it."""

    temperature: float
    """Its temperature, in Celsius."""
    life: float | None
    """The hours at which its polynomial reaches the threshold."""
    used: bool
    """Whether the line was fitted to it."""
    reason: str | None
    """Why it was dropped, if it was."""


class MethodFacts(Facts):
    """What every method gives."""

    index: float | None
    """The thermal index, in Celsius."""
    relative_index: float | None
    """With a control, the temperature at which the material lasts for `control_life`."""
    control_life: float | None
    """With a control, the hours that the control lasts at its established index."""
    halving_interval: float | None
    """The rise in temperature, from the index, that halves the life."""
    activation_energy: float | None
    """The slope of the line, in eV."""
    line: LineFacts
    """The line of log life against reciprocal temperature."""
    reason: str | None
    """Why there is no index, if there is none."""


class LeastSquaresFacts(MethodFacts):
    """The traditional method: a polynomial for each oven, and then a line through their lives."""

    baseline: float | None
    """The mean at time 0."""
    threshold: float | None
    """The retained fraction of the baseline."""
    ovens: tuple[OvenFacts, ...]
    """The ovens, from the coolest up."""


class MaximumLikelihoodFacts(MethodFacts, LaterDict):
    """One logistic path with a batch correlation, fitted to all the data."""

    se: float | None
    """The index's standard error."""
    wald: tuple[float | None, float | None]
    """Its Wald interval."""
    likelihood: tuple[float | None, float | None]
    """Its likelihood interval."""
    calibrated: CalibratedFacts | None
    """Its calibrated interval, which is the one to quote, found on first use. It is None with 50 batches or more."""
    loglik: float | None
    """The maximised log-likelihood."""
    relative_se: float | None
    """The relative index's standard error."""
    relative_wald: tuple[float | None, float | None] | None
    """The relative index's Wald interval."""
    reference: float | None
    """The oven at which the estimate of ``half_life`` is quoted."""
    estimates: Estimates
    """The path's values."""


class SplinePathFacts(Facts):
    """A falling B-spline in scaled time, which is the hours at `reference` that age a specimen as much."""

    reference: float
    """The hottest oven, in Celsius."""
    activation_energy: float
    """The activation energy that scales time, in eV."""
    degree: int
    """2 or 3."""
    knots: tuple[float, ...]
    """The inner knots."""
    end: float
    """The greatest scaled time that was tested. The spline runs from 0 to this."""
    coefficients: tuple[float, ...]
    """Of the B-splines. The first is the path at time 0, and the last is the path at `end`."""
    sigma: float
    """The standard deviation of one specimen."""
    batch_correlation: float
    """The correlation between specimens of a batch."""
    loglik: float
    """The maximised log-likelihood, which can be compared with that of the logistic path."""
    aic: float
    """Its AIC, which was the least among the splines."""


class SplineFacts(MethodFacts):
    """A monotone path of no assumed shape, fitted to all the data."""

    bootstrap: tuple[float | None, float | None]
    """The index's bootstrap interval. An open end is None."""
    relative_bootstrap: tuple[float | None, float | None] | None
    """The relative index's bootstrap interval."""
    resamples: int
    """How many were drawn."""
    seed: int
    """The seed of the resamples."""
    path: SplinePathFacts | None
    """The fitted path. There may be one even if there is no index."""


class ControlFacts(Facts, optional=("spline",)):
    """The control material's own answers. Here, what a method cannot give is NaN."""

    control_index: float
    """Its established index, in Celsius."""
    least_squares: LeastSquaresFacts
    """The traditional method's answer."""
    maximum_likelihood: MaximumLikelihoodFacts
    """The answer by maximum likelihood."""
    spline: SplineFacts
    """The spline's answer, if it was asked for."""


class BatchFacts(Facts):
    """The predicted mean of a new batch."""

    value: Numbers
    """The mean that is expected."""
    se: Numbers
    """The standard deviation of the error of prediction."""
    lower: Numbers
    """The lower end of the prediction interval."""
    upper: Numbers
    """The upper end of the prediction interval."""
