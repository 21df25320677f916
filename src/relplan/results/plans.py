"""The plans of a study, side by side."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from relplan.design.to_run import RECOMMENDED, plan_to_run
from relplan.errors import InputError, suggestion
from relplan.results.facts import ByName, Item, reported
from relplan.results.plan import Plan
from relplan.results.plan_parts import (
    FirstStageFacts,
    PriorAloneFacts,
)
from relplan.results.planned import Planned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relplan.report.run_sheet import RunSheet


class UnknownPlanError(InputError, KeyError):
    """A KeyError too, so that plans behave as a mapping."""

    __str__ = InputError.__str__


class PlansByName(ByName[Item]):
    def __missing__(self, name: str) -> Item:
        raise UnknownPlanError(f"The study has no plan named {name!r}.", suggestion(str(name), self))


@dataclass(frozen=True, eq=False, repr=False)
class Plans(Planned):
    """A study's plans, side by side, from `Study.plan`. ``result[name]`` is a `Plan`, and a loop gives the names."""

    @reported
    def plans(self) -> ByName[Plan]:
        """Each plan, by name."""
        shared = (self._planning, self._definition, self._task, self._rehearsed)
        return PlansByName({name: Plan(*shared, _record=record) for name, record in self._planning.plans.items()})

    @reported
    def plan_to_run(self) -> str:
        """The name of the plan that the summary, the pictures and the run sheet are of, unless another is named."""
        return next(iter(self)) if len(self) == 1 else plan_to_run(self._records).name  # one needs no rehearsal

    @reported
    def scenarios_without_goal(self) -> tuple[str, ...]:
        """The scenarios, or draws from a prior, in which the goal does not exist."""
        return self._planning.scenarios_without_goal

    @reported
    def first_stage(self) -> FirstStageFacts | None:
        """What the data already held give alone, if this is a second stage."""
        stage = self._planning.first_stage
        return None if stage is None else FirstStageFacts.of(stage)

    @reported
    def prior(self) -> PriorAloneFacts | None:
        """What the prior gives with no test, if ``inference = "bayes"`` counts one."""
        alone = self._planning.prior
        return None if alone is None else PriorAloneFacts.of(alone)

    def __getitem__(self, name: str) -> Plan:
        return self.plans[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._planning.plans)

    def __len__(self) -> int:
        return len(self._planning.plans)

    def plot(self, kind: str | None = None, ax: Axes | None = None, *, plan: str | None = None) -> Axes:
        """Draw one picture. It needs the ``report`` extra.

        Parameters
        ----------
        kind
            One of `plot_kinds`. By default, the first.
        ax
            The axes to draw on. By default, those of a new figure.
        plan
            The name of the plan to draw. By default, `plan_to_run`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans.plot("equivalence", plan="optimum").figure.savefig("proof.png")
        """
        return super().plot(kind, ax) if plan is None else self[plan].plot(kind, ax)

    def run_sheet(
        self,
        path: str | os.PathLike[str],
        plan: str | None = None,
        *,
        seed: int = 0,
        start: str | datetime.date | None = None,
        force: bool = False,
    ) -> RunSheet:
        """Write a sheet for the laboratory, in whole units. Once filled in, it is data for `Study.fit`.

        Parameters
        ----------
        path
            A ``.csv`` or ``.xlsx`` file.
        plan
            The plan's name. By default, `plan_to_run`.
        seed
            The seed of the random assignment of units to conditions, and of the order in which they are measured.
        start
            When the test starts: a date, a datetime, or text such as ``"2027-03-14 09:00"``. The sheet then has the
            date of each pull, reading or inspection. The study's times must be in hours, weeks or the like.
        force
            Whether to replace a file that exists.

        Returns
        -------
        RunSheet
            Printed, it says what was written.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans.run_sheet("run.csv").plan
        'optimum'
        """
        return self[self.plan_to_run if plan is None else plan].run_sheet(path, seed=seed, start=start, force=force)


def default_plan(finds: Mapping[str, str]) -> str:
    """The recommended plan, by its name or its `find`, or else the only one."""
    for name, find in finds.items():
        if RECOMMENDED in (name, find) or len(finds) == 1:
            return name
    raise InputError(
        f"The study has several plans: {', '.join(finds)}.", "Name one with --plan NAME (plan=NAME in Python)."
    )
