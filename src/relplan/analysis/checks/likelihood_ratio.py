"""Likelihood-ratio tests whose p-values hold in small samples.

The chi-squared distribution fits the statistic only when each estimated scatter rests on many more observations than
there are values: with twelve units, a nominal 1% can be 50%. For a normal regression, the mean and variance of twice
the gain in log-likelihood are known exactly. So each fit is described as a few such regressions, and the statistic is
referred to the gamma distribution with the resulting moments. For complete normal data that is the F test, or
Bartlett's, to three digits or so. Censored data count by their failures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from relplan.models.kind import ScatterTest
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Scatter

_LARGE_SAMPLE = 1e6  # observations, past which the corrections are lost in rounding
_ROUNDING = 1e-4  # of a statistic


@dataclass(frozen=True, kw_only=True)
class RatioTest:
    """A likelihood-ratio test. If it was not made, see `reason`."""

    name: str  # such as acceleration; report/check_summary.py lists them all
    statistic: float = math.nan
    df: int = 0
    p_value: float = math.nan
    reason: str | None = None

    @property
    def large_sample_p_value(self) -> float:
        """By the chi-squared distribution, as other programs give it."""
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic)) if self.df else math.nan


@dataclass(frozen=True)
class Peak:
    """A model's greatest log-likelihood and its number of free values, or the reason that it has none."""

    loglik: float = math.nan
    size: int = 0
    scatters: Sequence[Scatter] = ()
    reason: str | None = None


def peak_of(model: Model, data: Observations, loglik: float, redundant: int = 0) -> Peak:
    """`redundant` of the curve's free values repeat others, in these data."""
    values = len(set(model.curve.names) - model.known) - redundant
    return Peak(loglik, len(model.free) - redundant, model.kind.scheme.scatters(model, data, values))


def summed(peaks: Sequence[Peak]) -> Peak:
    """Of separate fits to separate data."""
    scatters = [scatter for peak in peaks for scatter in peak.scatters]
    return Peak(sum(peak.loglik for peak in peaks), sum(peak.size for peak in peaks), scatters)


def _moments(peak: Peak) -> tuple[float, float]:
    """The mean and variance of twice the log-likelihood's gain over the true values."""
    from scipy.special import digamma, polygamma

    mean, variance = float(peak.size), 2.0 * peak.size
    for scatter in peak.scatters:
        n, half_df = scatter.observations, (scatter.observations - scatter.values) / 2
        if n < _LARGE_SAMPLE:
            mean += -n * (digamma(half_df) - math.log(n / 2)) - (scatter.values + 1)
            variance += n * n * polygamma(1, half_df) - 2 * n - 2 * (scatter.values + 1)
    return float(mean), float(variance)


def ratio_test(name: str, narrow: Peak, wide: Peak, *, bartlett: bool = False) -> RatioTest:
    """Of `narrow` against `wide`, which holds it as a special case.

    With `bartlett`, the statistic is shown as Bartlett's is: scaled so that its mean is its degrees of freedom.
    """
    if reason := narrow.reason or wide.reason:
        return RatioTest(name=name, reason=reason)
    df, statistic = wide.size - narrow.size, 2 * (wide.loglik - narrow.loglik)
    if df < 1:
        return RatioTest(name=name, reason="the data have too few levels or conditions to test it")
    if statistic < -_ROUNDING:
        return RatioTest(name=name, reason="the freer model's fit did not reach its maximum")
    if any(scatter.observations <= scatter.values for scatter in (*narrow.scatters, *wide.scatters)):
        return RatioTest(name=name, reason="the freer model leaves too few units to show their scatter")
    from scipy.special import gammaincc

    (wide_mean, wide_variance), (narrow_mean, narrow_variance) = _moments(wide), _moments(narrow)
    mean = max(wide_mean - narrow_mean, df)
    scale = max((wide_variance - narrow_variance) / mean, 2)
    statistic = max(statistic, 0)
    p_value = float(gammaincc(mean / scale, statistic / scale))
    return RatioTest(name=name, statistic=statistic * df / mean if bartlett else statistic, df=df, p_value=p_value)


def scatter_test(name: str, found: ScatterTest) -> RatioTest:
    """The F test of one regression against the other."""
    if found.wide_size <= found.narrow_size:
        return RatioTest(name=name, reason="the data have too few units or times to test it")
    if found.rows <= found.wide_size or not found.wide > 0:
        return RatioTest(name=name, reason="the units have too few readings to test it")
    narrow, wide = (
        Peak(-found.rows / 2 * math.log(squares), size + 1, [Scatter(found.rows, size)])
        for squares, size in ((found.narrow, found.narrow_size), (found.wide, found.wide_size))
    )
    return ratio_test(name, narrow, wide)
