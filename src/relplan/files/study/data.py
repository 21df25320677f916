"""The data of a study."""

from dataclasses import replace
from typing import Literal

from relplan import limits
from relplan.errors import InputError, StudyError
from relplan.files.study.data_histories import checked_histories, logs_of_data, offering_histories
from relplan.files.study.data_warnings import data_warnings
from relplan.files.study.definition import Definition
from relplan.files.study.demonstrations import demonstration_names
from relplan.files.tables import CauseLabel, FactorColumn, Layout, StressColumn, read_observations
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.observations import Observations


def data_source(definition: Definition, data: object) -> object:
    """`data` if it is given, and otherwise the study's own file."""
    if data is not None:
        return data
    if definition.table.data.file is None:
        raise InputError(
            "the study names no data.",
            "Add it, or pass --data FILE (data= in Python).",
            place=definition.place_of("data", "file"),
        )
    return definition.folder / definition.table.data.file


def layout_of(definition: Definition, model: Model) -> Layout:
    """What the reader should look for in the study's data."""
    study = definition.table
    measured: Literal["time", "response"] = "response" if model.kind.has_response else "time"
    logged = [stress.name for stress in model.stresses if stress.relation == "log"]
    modes = model.listed if isinstance(model, ModelWithModes) else ()
    return Layout(
        measured=measured,
        stresses=tuple(StressColumn(stress.name, stress.unit, stress.is_temperature) for stress in model.stresses),
        time_unit=study.time_unit,
        data_time_unit=study.data.time_unit,
        sheet=study.data.sheet,
        columns=study.data.columns,
        codes=study.data.codes,
        ignored=tuple(study.data.ignore),
        positive=tuple(logged) if model.response_scale.name == "linear" else (*logged, measured),
        reads_units_repeatedly=model.kind.timing.has_readings,
        factors=tuple(FactorColumn(each.name, each.levels, study.factor[each.name].column) for each in model.factors),
        causes=tuple(CauseLabel(mode.name, mode.cause) for mode in modes),
        may_name_plan=bool(demonstration_names(study)),
    )


def model_and_data(
    definition: Definition, data: object, histories: object = None, by: str | None = None
) -> tuple[Model, Observations]:
    """The study's data, and its model with the levels that each factor has in them. `by` heads a column of groups."""
    model = definition.model
    assert model is not None
    source, logs = data_source(definition, data), logs_of_data(definition, model, histories)
    layout = layout_of(definition, model) if by is None else replace(layout_of(definition, model), by=by)
    found = read_observations(source, offering_histories(layout, definition, model, logs))
    model = definition.model_for(found.factor_levels)
    _check_size(definition, model)
    found = checked_histories(found, definition, model, logs)
    model = model.with_held_values(found)
    if doubts := tuple(data_warnings(model, found, levels_doubted=definition.doubts_levels)):
        found = replace(found, source=replace(found.source, warnings=found.source.warnings + doubts))
    return model, found


def _check_size(definition: Definition, model: Model) -> None:
    """Only factors and failure modes can make a model this large."""
    what, most = ("a fit", limits.FITTED_VALUES) if model.prior is None else ("a posterior", limits.POSTERIOR_VALUES)
    if len(model.free) > most:
        raise StudyError(
            f"there are {len(model.free):,} values to estimate, and {what} takes {most:,}.",
            "Merge some levels or modes, or let fewer values differ.",
            place=definition.place_of("factor" if model.factors else "modes"),
        )
    if model.prior is not None and (count := len(model.judged_levels)) > limits.POSTERIOR_GROUPS:
        raise StudyError(
            f"the worst would be sought among {count:,} combinations of levels, and {what} takes "
            f"{limits.POSTERIOR_GROUPS:,}.",
            "Give some factors a level in `use`, or merge some levels.",
            place=definition.place_of("factor"),
        )
