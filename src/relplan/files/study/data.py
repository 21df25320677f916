"""The data of a study."""

from dataclasses import replace
from typing import Any

from relplan.errors import InputError
from relplan.files.study.data_warnings import data_warnings
from relplan.files.study.definition import Definition
from relplan.files.tables import Layout, StressColumn, read_observations
from relplan.files.tables.layout import CauseLabel, FactorColumn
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


def model_and_data(definition: Definition, data: object) -> tuple[Model, Observations]:
    """The study's data, and its model with the levels that each factor has in them."""
    model = definition.model
    assert model is not None
    table, kind = definition.table.data, model.kind
    measured = "response" if kind.has_response else "time"
    headers = {name: factor.column for name, factor in definition.table.factor.items() if factor.column}
    layout: dict[str, Any] = {"sheet": table.sheet, "columns": headers | table.columns, "codes": table.codes}
    layout |= {"measured": measured, "reads_units_repeatedly": kind.timing.has_readings}
    stresses = tuple(StressColumn(s.name, s.unit, s.is_temperature) for s in model.stresses)
    logged = [s.name for s in model.stresses if s.relation == "log"]
    layout["positive"] = tuple(logged) if model.response_scale.name == "linear" else (*logged, measured)
    layout["factors"] = tuple(FactorColumn(factor.name, factor.levels) for factor in model.factors)
    if isinstance(model, ModelWithModes):
        layout["causes"] = tuple(CauseLabel(mode.name, mode.cause) for mode in model.listed)
    found = read_observations(
        data_source(definition, data),
        Layout(stresses=stresses, time_unit=definition.table.time_unit, data_time_unit=table.time_unit, **layout),
    )
    model = definition.model_for(found.factor_levels)
    doubts = data_warnings(model, found, levels_doubted=bool(definition.warnings))
    return model, replace(found, source=replace(found.source, warnings=(*found.source.warnings, *doubts)))
