"""From a fleet study and its data to a fit or a forecast."""

from relplan.analysis.fleet.fit import FittedFleet, fit_returns
from relplan.analysis.fleet.forecast import forecast
from relplan.files.study.definition import Definition, located
from relplan.files.study.fleet import build_fleet, build_layout, build_outlook, check_forecast, require_forecast
from relplan.files.tables import read_returns
from relplan.files.tables.layout import DateOrTime
from relplan.results.fleet import FleetFit, Forecast
from relplan.run import DEFAULT_RUN, Run


def check_fleet(definition: Definition) -> None:
    """Raise StudyError for any fault that shows without the data."""
    with located(definition.name):
        build_fleet(definition.table)
        check_forecast(definition.table)


def fit_fleet(definition: Definition, data: object) -> FleetFit:
    return FleetFit(_fitted(definition, data, None), definition)


def forecast_fleet(
    definition: Definition,
    data: object,
    *,
    as_of: DateOrTime | None = None,
    run: Run = DEFAULT_RUN,
) -> Forecast:
    with located(definition.name):
        require_forecast(definition.table)
    fitted = _fitted(definition, data, as_of)
    with located(definition.name):
        outlook = build_outlook(definition.table, fitted.returns)
    return Forecast(forecast(fitted, outlook, run), definition)


def _fitted(definition: Definition, data: object, as_of: DateOrTime | None) -> FittedFleet:
    table = definition.table
    return fit_returns(build_fleet(table), read_returns(data, build_layout(table), as_of))
