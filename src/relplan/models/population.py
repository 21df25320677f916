"""The units that live at one level, as a goal sees them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import Diagnosis
from relplan.expressions.expression import Expr, Term, cdf
from relplan.models.scales import Scale
from relplan.models.use_profile import Weighted

if TYPE_CHECKING:
    from relplan.models.model import Model

REFLECTED = {"normal": "normal", "sev": "lev", "logistic": "logistic", "lev": "sev"}  # the distribution of -Z


class Population(ABC):
    """The fraction failed by TIME is the distribution function of `tail` at `margin` / `spread`.

    Where that is only so given some random effect, `nodes` is a quadrature rule over the effect, and the fractions
    are expressions in its column too.
    """

    is_linear_in_time = False  # whether the margin is time, on `time_scale`, less something that time does not enter
    is_linear_in_score = True  # whether `margin_at` is linear in its z
    time_scale = Scale("log")  # on which a quantile of life is sought, and its intervals are found
    has_one_root = False  # whether every goal's residual only rises, so that its root may be sought from anywhere
    nodes: Weighted | None = None
    may_be_unsound = False  # whether `why_unsound` is worth asking
    has_constant_hazard = False  # so that the mean life is an MTBF
    is_curved = False  # whether `margin` and `spread` hold only to first order in random effects, as plans then do

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    @abstractmethod
    def tail(self) -> str:
        """The distribution, by relcore's name, whose lower tail holds the units that fail first."""

    @property
    @abstractmethod
    def margin(self) -> Expr:
        """How far the location has passed failure."""

    @property
    def spread(self) -> Expr:
        """The scale of the margin from unit to unit."""
        return self.model.spread

    @property
    def has_one_clock(self) -> bool:
        """Whether stress multiplies every quantile of life by one factor, whose log is linear in each x."""
        return self.model.curve.time_power is not None and not self.model.form.shifts_sigma

    @property
    def score(self) -> Expr:
        """The standardised margin."""
        return self.margin / self.spread

    def margin_at(self, z: Term) -> Expr:
        """The margin of the unit that fails when the fraction failed is that of `tail` at z."""
        return self.margin - z * self.spread

    def fractions(self) -> tuple[Expr, Expr]:
        """The fractions that have and have not failed by TIME. Each keeps its digits when it is small."""
        return cdf(self.tail, self.score), cdf(REFLECTED[self.tail], -self.score)

    @property
    def surviving(self) -> Expr:
        """The second of `fractions`, with its digits kept however far out in the tail."""
        return self.fractions()[1]

    @property
    def mean(self) -> Expr | None:
        """The mean life on `time_scale`, if it has a closed form. It is undefined where the mean is infinite."""
        return None

    @property
    def tail_power(self) -> Expr | None:
        """The power of time as which the last survivors dwindle, unless they do so faster than any power."""
        return None

    @property
    def narrowest_spread(self) -> float:
        """The least scale in log time on which the fraction failed changes, at the model's values."""
        return 1.0

    def fraction_below(self, level: Expr) -> Expr:
        """The fraction whose true response, on the model's scale, is below `level` at TIME."""
        return cdf(self.model.standard, (level - self.model.location) / self.model.spread)

    def past_quantile(self, level: Expr, quantile: float) -> Expr:
        """What rises with `level`, and is 0 where this fraction of the true responses is below it at TIME."""
        z = float(distributions.quantile(self.model.standard, quantile))
        return level - self.model.location - z * self.model.spread

    def response_quantiles(self, points: Floats, fractions: Sequence[float]) -> Floats:
        """For plots, on the model's scale and shaped (fractions, points)."""
        model = self.model
        location, spread = model.evaluate([model.location, model.spread], points)
        return np.asarray(location + np.outer(distributions.quantile(model.standard, fractions), spread))

    def likely_responses(self) -> Floats | None:
        """Rising responses among which to search for a quantile, if the usual ones will not do."""
        return None

    def rough_pairs(self) -> Sequence[tuple[Population, Population]]:
        """The same units with fewer `nodes`, from the fewest up. Where the two of a pair agree, their mean is right."""
        return ()

    def why_unsound(self, points: Floats, weights: Floats, level: float | None) -> Diagnosis | None:
        """The cause and the cure, if the model's values make its fractions wrong for this mix of points.

        They are the fractions that have failed or, with a `level`, that are below it.
        """
        return None

    def why_no_fraction(self, time: float) -> Diagnosis | None:
        """The cause and the cure, if the fraction failed by this time is exactly 0."""
        return None

    @abstractmethod
    def why_no_quantile(self, use: Sequence[float], is_too_early: bool, is_profile: bool) -> Diagnosis | None:
        """The cause and the cure, where a quantile of life does not exist at the levels `use`."""
