"""Rate a material's thermal index from oven-ageing data, with no study file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from relplan.analysis.thermal.least_squares import ZERO_CELSIUS
from relplan.analysis.thermal.rating import against, rate
from relplan.analysis.thermal.spline_bootstrap import MOST_CONFIDENCE
from relplan.analysis.thermal.spline_index import SplineMethod
from relplan.errors import DataError, InputError, NoAnswerError, Notice
from relplan.files.held import file_name
from relplan.files.tables import read_materials
from relplan.models.goals.catalogue import ThermalIndexGoal
from relplan.models.observations import Observations
from relplan.results.thermal import ThermalIndex
from relplan.run import DEFAULT_RUN, Run


def thermal_index(
    data: Any,
    *,
    retained: float = 0.5,
    life: float = 100_000,
    confidence: float = 0.95,
    control: Any = None,
    control_index: float | None = None,
    material: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    temperature_unit: str | None = None,
    initial: float | None = None,
    spline: bool = False,
    run: Run | None = None,
) -> ThermalIndex:
    """Estimate the temperature at which a material keeps a fraction of a property for a given time.

    The result has the answers of both the traditional method and maximum likelihood (King 2015, chapter 4). It is
    always in hours and Celsius. If a method has no answer, a warning says why.

    Parameters
    ----------
    data
        A path, a data frame or a mapping of arrays, with a row for each specimen.
    retained
        The fraction of the property that is to be kept.
    life
        The hours for which it is to be kept.
    confidence
        The confidence level of the intervals.
    control
        The data of a material whose index is established. It adds the relative index.
    control_index
        That established index, in Celsius.
    material
        The one material to rate. By default, each material in the data is rated.
    sheet
        The sheet to read, if the data are a workbook.
    columns
        The header for each role, where the reader cannot tell.
    time_unit, temperature_unit
        The table's units, where its headers do not give them.
    initial
        The unaged value, for data with no rows at time 0.
    spline
        Whether to add a third method, whose path has no assumed shape: the monotone spline of Xie, King, Hong and Yang
        (2015), with a bootstrap interval.
    run
        That bootstrap's seed, where it runs, who hears of its progress, and what cancels it.

    Returns
    -------
    ThermalIndex

    Raises
    ------
    NoAnswerError
        If no method gives an index.

    Examples
    --------
    >>> import relplan
    >>> rating = relplan.thermal_index(relplan.example("seal-strength"), life=20_000)
    >>> round(rating.least_squares.index), round(rating.maximum_likelihood.index)
    (125, 130)
    """
    goal = ThermalIndexGoal(
        retained=_within("retained", retained, 0, 1, "a fraction between 0 and 1, such as 0.5 for 50%"),
        life=_within("life", life, 0, math.inf, "a positive number of hours"),
        confidence=_within("confidence", confidence, 0, 1, "a fraction between 0 and 1, such as 0.95"),
    )
    if initial is not None:
        initial = _within("initial", initial, 0, math.inf, "the positive value of the property before ageing")
    if (control is None) != (control_index is None):
        raise InputError(
            "A relative index needs both the control's data (--control) and its established index in Celsius "
            "(--control-index).",
            "Give both, or neither.",
        )
    if control_index is not None:
        control_index = _within("control_index", control_index, -ZERO_CELSIUS, math.inf, "a temperature in Celsius")

    method = _spline_method(goal, DEFAULT_RUN if run is None else run) if spline else None
    units: dict[str, Any] = {"time_unit": time_unit, "temperature_unit": temperature_unit}
    materials = read_materials(data, sheet=sheet, columns=columns, material=material, **units)
    ratings = [rate(name, observations, goal, initial, method) for name, observations in materials.items()]
    everyone = [*ratings]
    if control_index is not None:
        standard = rate(*_control(control, sheet, columns, units), goal, initial, method and replace(method, stream=1))
        everyone.append(standard)
        ratings = [against(rating, standard, control_index) for rating in ratings]
    if (sharing := sum(rating.has_initial for rating in everyone)) > 1:
        message = (
            f"The one initial value, {initial:g}, stands for {sharing} materials. Unless their readings are all "
            "percentages of the unaged value, give each its own rows at time 0."
        )
        shared = Notice("initial_shared", message)
        ratings = [replace(each, notices=(*each.notices, shared)) if each.has_initial else each for each in ratings]
    if not any(rating.has_index for rating in ratings):
        causes = (f"{rating.material}: {rating.why_none}" if rating.material else rating.why_none for rating in ratings)
        source = ratings[0].observations.source
        raise NoAnswerError(f"{source.name} gives no thermal index. {' '.join(causes)}", about=source.whole)
    return ThermalIndex(tuple(ratings))


def _within(name: str, number: object, low: float, high: float, wanted: str) -> float:
    if isinstance(number, bool) or not isinstance(number, Real) or not low < float(number) < high:
        raise InputError(f"{number!r:.60} is not possible.", f"Give {wanted}.", place=name)
    return float(number)


def _spline_method(goal: ThermalIndexGoal, run: Run) -> SplineMethod:
    from relplan.analysis.executors import seed_from  # not at the top, where it would slow every rating's start

    if not isinstance(run, Run):
        raise InputError(f"it is a {type(run).__name__}.", "Give one such as relplan.Run(seed=1).", place="run")
    if goal.confidence > MOST_CONFIDENCE:
        cause = f"{goal.confidence!r} would take too many resamples for the spline's interval."
        raise InputError(cause, f"Give {MOST_CONFIDENCE} or less.", place="confidence")
    return SplineMethod(seed=seed_from(run.seed), run=run)


def _control(
    source: Any, sheet: str | None, columns: Mapping[str, str] | None, units: Mapping[str, Any]
) -> tuple[str, Observations]:
    """Its table is laid out as the material's, but it may be a text file beside a workbook, and names no material."""
    is_workbook = (file_name(source) or "").lower().endswith((".xlsx", ".xlsm"))
    headers = {role: header for role, header in (columns or {}).items() if role != "material"}
    (name, observations), *others = read_materials(
        source, sheet=sheet if is_workbook else None, columns=headers, **units
    ).items()
    if others:
        raise DataError(
            f"{observations.source.name} holds {1 + len(others)} materials, and the control must be one.",
            "Put the control's rows in a table of their own.",
            about=observations.source.whole,
        )
    return name, observations
