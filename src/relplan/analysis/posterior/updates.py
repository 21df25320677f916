"""What the data did to each prior: whether they conflict with it, and whether they left it as it was.

Each quantity is turned into its normal score, which is standard normal under the prior. If the truth is drawn from the
prior, the posterior mean of that score is centred on 0, and its variance from test to test is 1 less the posterior's
own. So the ratio below is standard normal: exactly where everything is normal, and nearly otherwise. It needs no
maximum-likelihood estimate.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.fit_record import FitRecord, estimate_drawn, estimate_function
from relplan.analysis.intervals.wald import Estimate
from relplan.analysis.posterior.record import Update
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.models.goals.goal import two_sided_z
from relplan.models.model import Model
from relplan.models.priors import Belief, Quantity
from relplan.wording import listed, number, span

_LEVEL = 0.01  # of the test for conflict, shared among the priors
_LEAST_LEARNT = 0.2  # a share of the prior's variance; the ratio of two smaller numbers would be mostly noise
_SAME_SHIFT, _SAME_SPREAD = 0.1, 0.05  # in the prior's standard deviations
_NEAREST_EDGE = 1e-12


def marginal_beliefs(model: Model) -> Iterator[tuple[Belief, Belief, int]]:
    """For each quantity that has a prior: that prior, the belief that it is part of, and its place in that."""
    for belief in model.prior.about(model.free).beliefs if model.prior else ():
        for place, quantity in enumerate(belief.quantities):
            marginal = belief.about([quantity.name])
            assert marginal is not None
            yield marginal, belief, place


def updates_in(centre: FitRecord, likeliest: FitRecord | None, prefix: str = "") -> tuple[list[Update], list[Notice]]:
    """`centre` has the draws, and `likeliest` is the fit by maximum likelihood. `prefix` goes before each key."""
    model, draws = centre.model, centre.draws
    assert draws is not None
    beliefs, updates, notices = list(marginal_beliefs(model)), list[Update](), list[Notice]()
    for marginal, whole, place in beliefs:
        (quantity,) = marginal.quantities
        scaled = draws.of(model, quantity.scaled, model.typical_use)
        shift, spread = _moments(_normal_scores(marginal, scaled), draws.weights)
        update = Update(
            key=prefix + quantity.key,
            prior=_prior_interval(marginal, centre.confidence),
            posterior=_as_stated(quantity, estimate_drawn(centre, scaled)),
            shift=shift,
            spread=spread,
        )
        if whole is not marginal:  # a conflict may lie across the ridge of a joint prior
            shift, spread = _moments(draws.of(model, whole.scores[place], model.typical_use), draws.weights)
        surprise = abs(shift) / math.sqrt(max(1 - spread**2, _LEAST_LEARNT))
        if max(surprise, _beyond_edges(marginal, likeliest)) > two_sided_z(1 - _LEVEL / len(beliefs)):
            notices.append(_conflict(update, marginal))
        updates.append(update)
    return updates, [*notices, *_unchanged(updates)]


def _normal_scores(belief: Belief, scaled: Floats) -> Floats:
    low, high = belief.limits
    if belief.is_uniform:
        below = (scaled - low) / (high - low)
    else:
        mean, sd = float(belief.mean[0]), math.sqrt(belief.covariance[0, 0])
        first, last = distributions.cdf("normal", (np.array([low, high]) - mean) / sd)
        if last - first > 0.999:
            return (scaled - mean) / sd
        below = (distributions.cdf("normal", (scaled - mean) / sd) - first) / (last - first)
    return np.asarray(distributions.quantile("normal", np.clip(below, _NEAREST_EDGE, 1 - _NEAREST_EDGE)))


def _moments(scores: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.sum(weights * scores))
    return mean, math.sqrt(np.sum(weights * (scores - mean) ** 2))


def _beyond_edges(belief: Belief, likeliest: FitRecord | None) -> float:
    """By how many standard errors the estimate lies outside a uniform prior, which no data can move a value out of."""
    if (
        not belief.is_uniform
        or likeliest is None
        or not belief.quantities[0].scaled.symbols <= {*likeliest.model.names}
    ):
        return 0.0
    found = estimate_function(likeliest, belief.quantities[0].scaled, (-math.inf, math.inf))
    return max(belief.limits[0] - found.value, found.value - belief.limits[1]) / found.se if found.se > 0 else 0.0


def _prior_interval(belief: Belief, confidence: float) -> Estimate:
    median, lower, upper = belief.median_and_ends(confidence)
    return Estimate(value=median, lower=lower, upper=upper)


def _as_stated(quantity: Quantity, scaled: Estimate) -> Estimate:
    median, *ends = quantity.as_stated([scaled.value, scaled.lower, scaled.upper]).tolist()
    return replace(scaled, value=median, lower=min(ends), upper=max(ends))


def _conflict(update: Update, belief: Belief) -> Notice:
    prior, posterior = update.prior, update.posterior
    result = "is pressed against the edge of the prior" if belief.is_uniform else "takes both to be right"
    return Notice(
        "prior_conflict",
        f"The data conflict with the prior on {update.key}: they move it from {number(prior.value, 3)} "
        f"({span((prior.lower, prior.upper), 3)}) to {number(posterior.value, 3)} "
        f"({span((posterior.lower, posterior.upper), 3)}). The posterior {result}. Check that the prior is of this "
        "product and this failure mechanism, and check the data.",
    )


def _unchanged(updates: list[Update]) -> Iterator[Notice]:
    if keys := [each.key for each in updates if abs(each.shift) < _SAME_SHIFT and abs(each.spread - 1) < _SAME_SPREAD]:
        yield Notice(
            "prior_unchanged",
            f"The data say almost nothing of {listed(keys)}, so the estimate there is just the prior. This test "
            "does not confirm it.",
        )
