"""The plans that a study asks for, one record for each `find`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from relplan.plans.conditions import Condition


@dataclass(frozen=True, kw_only=True)
class Listed:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, kw_only=True)
class Optimum:
    fixed: tuple[Condition, ...] = ()
    conditions: tuple[Condition, ...] = ()  # to choose among, with one unit each; with none, anywhere in the ranges


@dataclass(frozen=True, kw_only=True)
class Robust:
    fixed: tuple[Condition, ...] = ()
    conditions: tuple[Condition, ...] = ()  # as for an optimum
    criterion: str = "average"


@dataclass(frozen=True, kw_only=True)
class Compromise:
    fixed: tuple[Condition, ...] = ()
    times: int = 3
    levels: int = 3
    omit: int | tuple[tuple[int, int], ...] = ()  # how many cells, or their (time, level) ranks from 1
    middle_share: float = 0.2
    ratio: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Traditional:
    times: int = 3
    levels: int = 3


@dataclass(frozen=True, kw_only=True)
class Exact:
    fixed: tuple[Condition, ...] = ()
    conditions: tuple[Condition, ...] = ()  # as for an optimum
    min_levels: int | None = None
    max_levels: int | None = None
    min_gap: float | None = None
    capacity: int | None = None
    max_times: int | None = None
    min_units: int = 1
    criterion: str | None = None
    time_budget: float | None = None
    time_counted: str = "on_test"


@dataclass(frozen=True, kw_only=True)
class Recommended:
    """An exact plan that can check its own model."""


@dataclass(frozen=True, kw_only=True)
class Cheapest:
    match: str | None = None  # None: meet goal.precision
    tolerance: float = 0.001
    ratio: tuple[float, ...] | None = None
    spacing: str | None = None
    min_duration: float | None = None
    min_readings: int | None = None

    @property
    def is_kim_bae(self) -> bool:
        """Whether it keeps the test's units, at three levels; otherwise its form is free."""
        return self.ratio is not None or self.spacing is not None


@dataclass(frozen=True, kw_only=True)
class Step:
    """One history for all the units, which steps up to the top of the range."""

    steps: int = 2
    middle_share: float = 0.2  # of the duration, with three steps
    low: float | None = None  # None: the first level is searched


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """The same with a ramp, after which the top holds."""

    low: float | None = None


@dataclass(frozen=True, kw_only=True)
class DemonstrationRequest:
    """It is sized and not searched for, so it is no `Request`. It has `units` or `duration`, and seeks the other."""

    failures: int
    conditions: tuple[Condition, ...]  # one for each group that must pass, as yet with no time and no units
    units: int | None  # at each
    duration: float | None
    time_step: float | None
    is_forbidden: bool  # by test.forbid


Request = Listed | Optimum | Robust | Compromise | Traditional | Exact | Recommended | Cheapest | Step | Ramp
DEFAULT_REQUESTS: dict[str, Request] = {"recommended": Recommended(), "optimum": Optimum()}  # of a study with no plans


def is_over_scenarios(request: Request) -> bool:
    """Whether it is chosen for its variance under the scenarios, or under a prior's draws."""
    return isinstance(request, Robust | Exact) and request.criterion in ("average", "worst")


def fixed_of(request: Request) -> tuple[Condition, ...]:
    return request.fixed if isinstance(request, Optimum | Robust | Compromise | Exact) else ()


def choices_of(request: Request) -> tuple[Condition, ...]:
    """The conditions that a search must choose among, if the study lists any."""
    return request.conditions if isinstance(request, Optimum | Robust | Exact) else ()


def with_each_condition(request: Request, change: Callable[[Condition], Condition]) -> Request:
    """The request with a change to each condition that the study gives it."""
    keys = (key for key in ("fixed", "conditions") if hasattr(request, key))
    changed: dict[str, Any] = {key: tuple(map(change, getattr(request, key))) for key in keys}
    return replace(request, **changed)


def find_of(request: Request) -> str:
    """The study's word for the request, or "listed"."""
    return type(request).__name__.lower()
