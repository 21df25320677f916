"""The tables and keys of a study file. This checks each key alone; building the study checks them together."""

import datetime
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from relplan import limits
from relplan.kinds import kind_names
from relplan.models.goals.catalogue import GOALS, LifeQuantile

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=limits.UNITS)]
Times = Annotated[list[NotNegative], Field(min_length=1, max_length=limits.READINGS)]
UseProfile = Annotated[list[float], Field(min_length=1, max_length=limits.USE_CONDITIONS)]
Moment = datetime.datetime | datetime.date | float | str
ScaleName = Literal["linear", "log", "sqrt"]
LifeDistribution = Literal["lognormal", "weibull", "loglogistic", "exponential"]
Label = int | float | str
Code = bool | int | float | str


def _key(meaning: str, default: Any = None, **constraints: Any) -> Any:
    return Field(default, description=meaning, **constraints)


def _choice(names: Callable[[], Iterable[str]], default: Any = ...) -> Any:
    """A name from a registry, which the JSON Schema lists. It is checked when the study is built."""
    return Field(default, json_schema_extra=lambda schema: schema.update(enum=list(names())))


class StrictTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)


class StressTable(StrictTable):
    relation: Literal["arrhenius", "log", "linear", "logit"] | None = _key(
        "arrhenius for a temperature; log for an inverse power law; logit for a percentage."
    )
    unit: str = _key("C, K or F for an Arrhenius stress; otherwise free text.", "")
    use: float | UseProfile | None = _key(
        "The level in use; it may be left out if the goal has a history.", title="Level in use"
    )
    use_weights: list[NotNegative] | None = _key("The weights of a use profile.")
    use_weights_are: Literal["average", "units", "time"] | None = _key(
        "Shares of each unit's time, shares of the units, or weights for a geometric mean of lives."
    )
    range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = _key(
        "The lowest and the highest level that the laboratory can set."
    )
    reference: float | None = _key("Where the values are quoted; by default, use.", title="Reference level")
    step: Positive | None = _key("Settable levels are multiples of it.")


Entries = Annotated[list[dict[str, Any]], Field(min_length=1, max_length=limits.SEGMENTS)]


class LogTable(StrictTable):
    file: str | None = _key("A logger's table of time and the stresses, relative to the study file.")
    sheet: str | None = None
    time_unit: str | None = _key("The file's unit of time, if it is not the study's.")
    columns: dict[str, str] = _key("role = header", {})
    from_first_row: bool = _key("Whether time is counted from a log's first row, which then need not be 0.", False)


class HistoryTable(LogTable):
    segments: Entries | None = _key("Steps in order: a duration, and each stress's level or ramp [from, to].")
    mix: Entries | None = _key("Conditions that alternate quickly: a share of the time, and each stress's level.")
    repeat: bool | None = _key("Whether it starts again at its end. Otherwise the last levels hold.")


class FactorTable(StrictTable):
    levels: Annotated[list[Label], Field(min_length=1)] | None = _key("The labels; by default, those of the data.")
    column: str | None = _key("The header of its column in the data; by default, its name.")
    differs: Annotated[list[str], Field(min_length=1)] | None = _key("The values that differ by level.")
    use: Label | None = _key("The level that the goal is for; by default, the worst.")
    values: dict[str, dict[str, Any]] = _key("By level, the planning values that differ from [values].", {})


class ModeTable(StrictTable):
    cause: Label | None = _key("Its label in the cause column; by default, its name.")
    distribution: Literal["normal", "sev", "logistic", LifeDistribution] | None = _key("By default, the model's.")
    values: dict[str, Any] = _key("Its planning values, or a fit's starting values.", {})
    known: list[str] = _key("Those of its values that are held, not estimated.", [])


class ModelTable(StrictTable):
    kind: str = _choice(kind_names)
    path: str | None = _key("linear, accelerated, asymptotic, logistic or a formula.")
    process: str | None = _key("In place of a path, for repeated measures: wiener, gamma or inverse-gaussian.")
    variance_power: Annotated[float, Field(ge=-10, le=10)] = _key("A process's variance grows as exp(u) to this.", 1)
    curve: str | None = _key("A life test's curve: linear, a fatigue curve by name, or a formula.")
    distribution: Literal["normal", "sev", "logistic", "lev", LifeDistribution] | None = None
    response_scale: ScaleName | None = None
    time_scale: Literal["linear", "log", "sqrt", "power"] | None = None
    known: list[str] = _key("Values that are held, not estimated.", [], title="Known values")
    inference: Literal["likelihood", "bayes"] = _key("With bayes, [prior] counts as knowledge.", "likelihood")
    interactions: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = _key(
        "Pairs of stresses that interact, for a fit that has no starting value for them.", []
    )
    stress_acts_on: list[Literal["intercept", "rate", "mu", "sigma"]] | None = None
    subpopulation: bool = _key("Whether only a fraction `susceptible` of the units can fail.", False)
    threshold: bool = _key("Whether no unit fails before the value `threshold`, as in a 3-parameter Weibull.", False)
    constants: dict[str, float] = _key("Named numbers of a fatigue curve or a formula.", {})
    random: list[str] | None = _key("The one or two values of a formula that differ from unit to unit.")
    generations: Literal["none", "location", "location-and-scale"] | None = None


class ResponseTable(StrictTable):
    name: str | None = _key("What is measured, for labels; by default, as in the data's header.")
    unit: str | None = _key("Its unit, likewise. Nothing is converted.")


class GoalTable(StrictTable):
    estimate: str = _choice(GOALS.keys, LifeQuantile.estimate)
    quantile: Fraction | None = _key("The fraction that has failed: 0.1 for the B10 life.")
    time: NotNegative | None = _key("The age at which a fraction or a response is wanted.")
    failure_level: float | None = _key("The response at which a unit has failed, as it is recorded.")
    retained: Positive | None = _key("For a thermal index: the fraction of its start at which the material has failed.")
    life: Positive | None = _key("For a thermal index: how long the material must last.")
    precision: Positive | None = _key(
        "The factor, or the half-width, that the interval should be within.", title="Precision wanted"
    )
    confidence: Fraction = _key("Of intervals and bounds, as a fraction.", 0.95)
    requirement: float | None = _key("A value that the goal must be shown to beat.")
    history: str | None = _key("The history that is the use condition, in place of each stress's `use`.")
    modes: Annotated[list[str], Field(min_length=1)] | None = _key("The failure modes that count; by default, all.")
    ratio: Annotated[dict[str, Label], Field(min_length=1, max_length=1)] | None = _key(
        "factor = level. The goal is then that level's over the first level's."
    )


class SetupTable(StrictTable):
    units: Count | None = _key("How many units can be tested.")
    duration: Positive | None = _key("The longest that the test can run.")
    time_step: Positive | None = _key("Exact plans use multiples of it.")
    readings: Times | None = _key("When repeated measures are read.")
    inspections: Times | None = _key("When a life test's failures are found.")
    forbid: Annotated[list[dict[str, float]], Field(max_length=8)] = _key("Corners of the ranges to stay out of.", [])


class CostTable(StrictTable):
    per_unit: NotNegative = 0
    per_reading: NotNegative = 0
    setup: NotNegative = _key("The cost of starting one unit.", 0)
    per_time: NotNegative = _key("For one unit, for each unit of time.", 0)
    deadline: NotNegative | None = _key("The time after which a delay adds to the cost.")
    delay: NotNegative = _key("The fraction by which each unit of time past the deadline raises the running cost.", 0)


class ConditionTable(StrictTable):
    """Its other keys are the levels of the stresses and the factors."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]
    time: NotNegative | None = None
    units: Annotated[float, Field(gt=0, le=limits.UNITS)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    readings: Times | None = None
    history: str | None = None

    @property
    def has_units(self) -> bool:
        return self.units is not None or self.share is not None


Conditions = Annotated[list[ConditionTable], Field(max_length=limits.CONDITIONS)]
Search = Literal["optimum", "compromise", "traditional", "exact", "cheapest", "robust", "recommended", "step", "ramp"]
GridSize = Annotated[int, Field(ge=1, le=30)]


class PlanTable(StrictTable):
    conditions: Conditions | None = _key("The levels, time and units of a plan that is listed, and not found.")
    find: Literal[Search, "demonstration"] | None = None  # the last is for messages: it has a table of its own
    fixed: Conditions | None = _key("Conditions that the plan must hold.", title="Fixed conditions")
    times: GridSize | None = _key("How many times the grid has.")
    levels: GridSize | None = _key("How many levels it has.")
    omit: Annotated[int, Field(ge=0)] | list[Annotated[list[int], Field(min_length=2, max_length=2)]] | None = _key(
        "The grid's cells to leave out, as [time rank, level rank]; or how many."
    )
    middle_share: Fraction | None = _key("The share of the middle level.")
    ratio: Annotated[list[Positive], Field(min_length=3, max_length=3)] | None = _key(
        "Of the units at the low, middle and high levels, such as 4, 2, 1."
    )
    min_levels: Count | None = _key("The fewest ovens.")
    max_levels: Count | None = _key("The most ovens.")
    min_gap: NotNegative | None = _key("The least distance between levels.")
    capacity: Count | None = _key("The most units at one level.")
    max_times: Count | None = _key("The most distinct times.")
    min_units: Count | None = _key("The fewest units at a condition.")
    criterion: Literal["average", "worst", "simulated"] | None = None
    time_budget: Positive | None = _key("The most expected time, summed over the units.")
    time_counted: Literal["on_test", "to_failure"] | None = None
    match: str | None = _key("The plan whose precision a cheapest plan must meet.")
    tolerance: NotNegative | None = _key("On that plan's variance, as a fraction.")
    spacing: Literal["time", "log", "degradation"] | None = None
    min_duration: Positive | None = None
    min_readings: Annotated[int, Field(ge=1, le=limits.READINGS)] | None = None
    steps: Annotated[int, Field(ge=2, le=3)] | None = _key("How many levels a step test has.")
    low: float | None = _key("Holds the first level of a step or a ramp.")


class DemonstrationTable(StrictTable):
    """Its other keys are the levels of the stresses."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]
    find: Literal["demonstration"]
    failures: Annotated[int, Field(ge=0, le=limits.UNITS)] = _key("The most with which the test passes.", 0)
    solve_for: Literal["units", "duration"] = _key("The other comes from [test].", "units")
    history: str | None = _key("The history that the units follow, in place of constant levels.")


def _form_of_plan(plan: Any) -> str:
    is_counted = isinstance(plan, DemonstrationTable) or (
        isinstance(plan, dict) and plan.get("find") == "demonstration"
    )
    return "(demonstration)" if is_counted else "(plan)"


AnyPlanTable = Annotated[
    Annotated[PlanTable, Tag("(plan)")] | Annotated[DemonstrationTable, Tag("(demonstration)")],
    Discriminator(_form_of_plan),
]


class ScenarioTable(StrictTable):
    name: str
    weight: Positive = 1
    values: dict[str, Any] = {}
    competing: dict[str, Any] = {}


class DataTable(StrictTable):
    file: str | None = _key("Relative to the study file.")
    sheet: str | None = None
    time_unit: str | None = _key("The file's unit of time, if it is not the study's.")
    columns: dict[str, str] = _key("role = header", {})
    codes: dict[str, Code | list[Code]] = _key("status = its value in the file", {})
    ignore: list[str] = _key("The headers of columns that are not to be read.", [])
    history: str | None = _key("The history of every row.")
    histories: str | LogTable | None = _key("A table of many logs, with the columns history, time and the stresses.")
    as_of: Moment | None = _key("A fleet's data are complete up to this date.")
    date_order: Literal["dmy", "mdy"] | None = None


LogLife = Annotated[float, Field(ge=-100, le=100)]
LogScale = Annotated[float, Field(ge=1e-6, le=100)]


class ComponentValuesTable(StrictTable):
    mu: LogLife | list[LogLife] = _key("The location of log life: one for all generations, or one for each.", ...)
    sigma: LogScale | list[LogScale] | None = _key("Its scale, likewise.")


class ComponentTable(StrictTable):
    distribution: LifeDistribution
    cause: int | str | None = _key("Its value in the cause column.")
    generation: str | None = _key("The header of the column that gives its generation.")
    changes: list[Moment] | None = _key("When each later generation began to be installed.")
    cost: Annotated[float, Field(ge=0, le=1e100)] | None = _key("Of one return.")
    values: ComponentValuesTable | None = _key("The truth in a simulation; by default, the estimates.")


class ShipmentTable(StrictTable):
    time: NotNegative | None = _key("How long after now they enter service.")
    date: datetime.datetime | datetime.date | str | None = _key("Instead of `time`.")
    units: Annotated[int, Field(ge=0, le=limits.FLEET_UNITS)]


class ForecastTable(StrictTable):
    horizons: Annotated[list[Positive], Field(min_length=1, max_length=200)]
    confidence: Fraction = 0.9
    warranty: Positive | None = _key("The age past which returns do not count.")
    resamples: Annotated[int, Field(ge=20, le=limits.RESAMPLES)] = 2000
    shipments: Annotated[list[ShipmentTable], Field(max_length=limits.SHIPMENTS)] = _key(
        "Units of the newest generations that are still to enter service.", []
    )


class InstallationsTable(StrictTable):
    units: Count
    over: NotNegative = _key("They enter service evenly, from time 0 to this.", ...)
    now: Positive = _key("The time at which the forecast is made.", ...)


class StudyTable(StrictTable):
    """A relplan study."""

    format: Literal[1]
    title: str | None = None
    time_unit: str = _key("The unit of every time in the study and its results.", ...)
    stress: Annotated[dict[str, StressTable], Field(max_length=limits.STRESSES)] = Field({}, title="Stresses")
    factor: Annotated[dict[str, FactorTable], Field(max_length=limits.FACTORS)] = Field({}, title="Factors")
    histories: Annotated[dict[str, HistoryTable], Field(max_length=limits.NAMED_HISTORIES)] = {}
    model: ModelTable
    response: ResponseTable = Field(default_factory=ResponseTable.model_construct)
    modes: Annotated[dict[str, ModeTable], Field(max_length=limits.MODES)] = Field({}, title="Failure modes")
    values: dict[str, Any] = _key("The planning values, or a fit's starting values.", {}, title="Planning values")
    competing: dict[str, Any] | None = _key(
        "The values of a second mode of a destructive test.", title="Competing mode"
    )
    goal: GoalTable | None = None
    test: SetupTable | None = None
    cost: CostTable | None = None
    plans: Annotated[dict[str, AnyPlanTable], Field(max_length=100)] = {}
    scenarios: Annotated[list[ScenarioTable], Field(max_length=limits.SCENARIOS)] = []
    prior: dict[str, Any] | None = _key(
        "A range or a standard deviation for any of the values, or an earlier fit.", title="Prior knowledge"
    )
    data: DataTable = Field(default_factory=DataTable.model_construct)
    components: Annotated[dict[str, ComponentTable], Field(max_length=50)] = {}
    forecast: ForecastTable | None = None
    installations: InstallationsTable | None = _key("The fleet to simulate; by default, that of the data.")


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **StudyTable.model_json_schema()}
