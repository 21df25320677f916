"""The nested records of a fleet's fit and forecast."""

from relplan.results.facts import ByName, Facts
from relplan.results.fit_parts import IntervalFacts
from relplan.results.parts import EstimateFacts


class ComponentFacts(Facts, optional=("shape", "characteristic_life")):
    """One component. Each tuple has an entry for each generation, the oldest first."""

    distribution: str
    """The distribution of its life, as the study names it."""
    generations: tuple[str, ...]
    """The generations' labels."""
    units: tuple[int, ...]
    """The number of units."""
    returns: tuple[int, ...]
    """The number of them that this component caused to be returned."""
    mu: tuple[float, ...]
    """The location of log life. It is NaN for a component with no returns."""
    sigma: tuple[float, ...]
    """The scale of log life."""
    shape: tuple[float, ...]
    """Of a Weibull alone: 1 / sigma."""
    characteristic_life: tuple[float, ...]
    """Of a Weibull or an exponential alone: exp(mu)."""


class ComponentEstimateFacts(Facts):
    """One component's estimates, with an entry for each generation."""

    mu: tuple[EstimateFacts, ...]
    """The location of log life."""
    sigma: tuple[EstimateFacts, ...]
    """The scale of log life."""
    derived: tuple[ByName[EstimateFacts], ...]
    """Whichever it has of ``shape``, ``characteristic_life`` and ``median_life``. A pooled generation has none."""
    goal: tuple[IntervalFacts, ...]
    """The age by which the fit's `quantile` would fail from this component alone. It is NaN for a pooled generation."""
    ratio: tuple[IntervalFacts, ...]
    """That age over the age of the first generation that has an estimate."""


class GenerationModelFacts(Facts):
    """A generation model, and its test against the one before it. What is undefined is NaN, or None for a count."""

    generations: str
    """``"none"``, ``"location"`` or ``"location-and-scale"``."""
    loglik: float
    """The maximised log-likelihood."""
    parameters: int | None
    """The number of values that were estimated."""
    aic: float
    """Akaike's information criterion."""
    statistic: float
    """The likelihood-ratio statistic."""
    df: int | None
    """Its degrees of freedom."""
    p_value: float
    """The chance of so large a statistic if the model before is right."""


class FleetDataFacts(Facts):
    """The fleet as it stands at the end of the data."""

    units: int
    """The number of units."""
    returns: int
    """How many have been returned."""
    running: int
    """How many are still running."""
    as_of: str | None
    """When the data end, if that is known."""


class ReturnCostFacts(Facts):
    """The cost of the returns from now to one horizon."""

    expected: float
    """The expected cost."""
    calibrated: tuple[float, float] | None
    """Its calibrated prediction interval. It is None if most refits failed."""


class HorizonFacts(Facts):
    """The returns from now to one horizon."""

    horizon: float
    """The time from now."""
    expected: float
    """The expected number of returns."""
    calibrated: tuple[int, int] | None
    """The prediction interval that allows for the estimates' error. It is None if most refits failed."""
    plug_in: tuple[int, int]
    """The prediction interval that takes the estimates as true."""
    by_cause: ByName[float]
    """The expected returns, by component."""
    by_cause_calibrated: ByName[tuple[int, int]] | None
    """Each component's calibrated interval. It is None if most refits failed."""
    cost: ReturnCostFacts | None
    """The cost of the returns. It is None unless the components have a ``cost``."""
    observed: int | None
    """The returns that then happened. It is None unless a back-test's data reach this far."""
    observed_by_cause: ByName[int] | None
    """Those returns by component."""
