"""The nested records of a posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from relplan.files.study.values import nested
from relplan.results.facts import ByName, Facts
from relplan.results.later import Later, LaterDict
from relplan.results.parts import Numbers
from relplan.results.table_parts import TableFacts

if TYPE_CHECKING:
    from relplan.analysis.intervals.posterior import GoalPosterior
    from relplan.analysis.intervals.wald import Estimate
    from relplan.analysis.posterior.record import LevelPosterior, PartPosterior, PosteriorRecord, Update
    from relplan.models.model import Model


class CredibleFacts(Facts):
    """One value's median and its interval, which has equal tails. A known value has NaN for the ends."""

    median: float
    """The median."""
    lower: float
    """The lower end of the interval."""
    upper: float
    """The upper end of the interval."""


if TYPE_CHECKING:

    class CredibleOrGroup(CredibleFacts):
        """Only the study says whether a name is that of a value, as `sigma` is, or of a group, as `effect` is."""

        def __getattr__(self, name: str) -> CredibleOrGroup: ...


class CredibleValues(ByName["CredibleOrGroup"]):
    """A `CredibleFacts` for each value, nested like the study's ``[values]``."""


class PosteriorPredictionFacts(Facts):
    """The posterior of a prediction. One that is never reached is infinite, which is null in JSON."""

    median: Numbers
    """The posterior median."""
    interval: tuple[Numbers, Numbers]
    """The credible interval, with equal tails."""
    bound: Numbers
    """The one-sided credible bound, on the side that a requirement is judged by. An acceleration factor has none."""


class PosteriorGoalFacts(Facts):
    """The posterior of a goal. Where every level must pass, the goal at each draw is that of its worst level."""

    median: float
    """The posterior median."""
    interval: tuple[float, float]
    """The credible interval, with equal tails."""
    bound: float
    """The one-sided credible bound, on the side that a requirement is judged by."""
    p_requirement: float
    """The probability that the requirement is met. It is NaN without one."""
    demonstrated: bool | None
    """Whether that probability reaches the goal's confidence. It is None without a requirement."""
    p_infinite: float
    """The probability that the goal is never reached. It then counts as infinite, which is null in JSON."""


class PosteriorValuesFacts(Facts):
    """The posterior of a model's values."""

    estimates: CredibleValues
    """The values, nested like ``[values]``."""
    derived: CredibleValues
    """The same in other terms, such as a Weibull shape."""


class PosteriorLevelFacts(PosteriorValuesFacts):
    """One level of a factor. Every other factor is at its ``use``, or else at its first level."""

    goal: PosteriorGoalFacts | None
    """The goal at this level. It is None if the study has none."""
    ratio: PosteriorGoalFacts | None
    """That goal over the first level's."""


class PosteriorFactorFacts(Facts):
    """A factor, such as the supplier."""

    levels: ByName[PosteriorLevelFacts]
    """Its levels, by their labels."""


class PosteriorModeFacts(PosteriorValuesFacts):
    """One failure mode."""

    goal: PosteriorGoalFacts | None
    """The goal if this were the only mode."""
    goal_if_cured: PosteriorGoalFacts | None
    """The goal with this mode removed. It is None unless the goal is of this mode and another."""


class UpdateFacts(Facts):
    """What the data did to one prior."""

    prior: CredibleFacts
    """The prior's median and interval."""
    posterior: CredibleFacts
    """The posterior's."""
    shift: float
    """How far the mean moved, in the prior's standard deviations, on the scale where the prior is normal."""
    spread: float
    """The posterior's standard deviation over the prior's, on that scale. Near 1, the data added little."""


class PosteriorCovarianceFacts(Facts):
    """The posterior's medians and covariance, which a later study takes as its prior."""

    names: tuple[str, ...]
    """The dotted names of the values that were estimated."""
    centre: tuple[float, ...]
    """Their medians."""
    logged: tuple[str, ...]
    """Those that must be positive, and so enter by their logs."""
    matrix: tuple[tuple[float, ...], ...]
    """The matrix, with its rows and columns in the order of `names`."""


class PosteriorFacts(PosteriorValuesFacts, LaterDict):
    """What the prior and the data say together. The values are those of each factor's first level."""

    goal: PosteriorGoalFacts | None
    """The study's goal. It is None if the study has none."""
    table: TableFacts
    """The fit's table, of posterior medians and credible intervals. It is found on first use."""
    factors: ByName[PosteriorFactorFacts]
    """Each factor, by its name."""
    modes: ByName[PosteriorModeFacts]
    """Each failure mode, by its name. One that has no proper posterior, and that the goal does not need, is absent."""
    competing: PosteriorValuesFacts | None
    """The competing mode, if it has a proper posterior."""
    updates: ByName[Any]
    """An `UpdateFacts` for each prior, nested like the values."""
    covariance: PosteriorCovarianceFacts
    """The covariance of the values."""
    draws: int
    """The number of weighted draws."""
    ess: float
    """The number of independent draws that they are worth, for the goal."""

    def to_arviz(self) -> Any:
        """Export the draws to ArviZ. It needs the ``arviz`` extra.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ uses. Its ``posterior`` group has each estimated value by its dotted name,
            each derived value, and ``goal``. The weighted draws are resampled to `ess` equally likely ones, shuffled,
            and dealt into four chains. So ArviZ's tests of convergence say nothing: relplan has made its own.

        Examples
        --------
        >>> import relplan
        >>> draws = relplan.example("small-test").fit().posterior.to_arviz()  # doctest: +SKIP
        """
        return vars(self)["export"]()


def posterior_facts(record: PosteriorRecord, table: Later, export: Callable[[], Any]) -> PosteriorFacts:
    model, other = record.model, record.competing
    factors = {
        name: PosteriorFactorFacts.of(levels=ByName({level.values.label: _level(level) for level in levels}))
        for name, levels in record.factors.items()
    }
    facts = PosteriorFacts.of(
        record,
        _values(record, model),
        goal=_goal(record.goal),
        table=table,
        factors=ByName(factors),
        modes=ByName({name: _mode(mode, model.modes[name]) for name, mode in record.modes.items()}),
        competing=PosteriorValuesFacts(_values(other, model.competing)) if other and model.competing else None,
        updates=_grouped(nested({update.key: update for update in record.updates}), ByName, _update),
        covariance=PosteriorCovarianceFacts.of(record.covariance),
    )
    vars(facts)["export"] = export
    return facts


def _values(record: PosteriorRecord | PartPosterior, model: Model) -> dict[str, CredibleValues]:
    own = {name: each for name, each in record.estimates.items() if name not in model.differences}
    return {"estimates": _credible_values(own), "derived": _credible_values(record.derived)}


def _credible_values(named: Mapping[str, Estimate]) -> CredibleValues:
    return CredibleValues(_grouped(nested(named), CredibleValues, _credible))


def _grouped(items: dict[str, Any], group: type[ByName[Any]], facts_of: Callable[[Any], Facts]) -> ByName[Any]:
    return group({k: _grouped(v, group, facts_of) if isinstance(v, dict) else facts_of(v) for k, v in items.items()})


def _credible(estimate: Estimate) -> CredibleFacts:
    return CredibleFacts.of(estimate, median=estimate.value)


def _goal(goal: GoalPosterior | None) -> PosteriorGoalFacts | None:
    return None if goal is None else PosteriorGoalFacts.of(goal)


def _level(level: LevelPosterior) -> PosteriorLevelFacts:
    estimates, derived = _credible_values(level.values.estimates), _credible_values(level.values.derived)
    return PosteriorLevelFacts.of(
        estimates=estimates, derived=derived, goal=_goal(level.goal), ratio=_goal(level.ratio)
    )


def _mode(mode: PartPosterior, model: Model) -> PosteriorModeFacts:
    return PosteriorModeFacts.of(
        None, _values(mode, model), goal=_goal(mode.goal), goal_if_cured=_goal(mode.goal_if_cured)
    )


def _update(update: Update) -> UpdateFacts:
    return UpdateFacts.of(update, prior=_credible(update.prior), posterior=_credible(update.posterior))
