"""From a fleet study and its data to a fit, a forecast or a simulation."""

from collections.abc import Iterator
from dataclasses import replace

from relplan import limits
from relplan.analysis.fleet.fit import FittedFleet, fit_returns
from relplan.analysis.fleet.forecast import forecast
from relplan.analysis.fleet.simulate import TRIALS, simulate_fleets
from relplan.errors import DataError, Notice, Place, StudyError
from relplan.files.study.definition import Definition, located
from relplan.files.study.fleet import build_fleet, build_layout, build_outlook, check_forecast, require_forecast
from relplan.files.study.fleet_truth import check_truth, stated_installations, true_life
from relplan.files.tables.layout import DateOrTime
from relplan.files.tables.readers.fleet.returns import read_returns
from relplan.models.installations import Installations
from relplan.models.returns import Returns
from relplan.results.fleet import FleetFit, Forecast
from relplan.results.fleet_simulation import FleetSimulation
from relplan.run import DEFAULT_RUN, Run


def check_fleet(definition: Definition) -> None:
    """Raise StudyError for any fault that shows without the data."""
    with located(definition.name):
        build_fleet(definition.table)
        check_forecast(definition.table)
        check_truth(definition.table)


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
    record = forecast(fitted, outlook, run)
    unbuilt = _generations_not_built(definition, fitted.returns) if record.outlook.shipments else ()
    return Forecast(replace(record, notices=(*record.notices, *unbuilt)), definition)


def _generations_not_built(definition: Definition, returns: Returns) -> Iterator[Notice]:
    for (name, component), labels in zip(definition.table.components.items(), returns.generation_labels, strict=True):
        if component.changes and int(labels[-1]) <= len(set(component.changes)):
            yield Notice(
                "generation_not_built",
                f"No unit in the data was installed after the last of the changes of {name}, so the shipments are "
                f"given the life of its generation {labels[-1]}. The intervals do not allow for the change.",
            )


def simulate_fleet(definition: Definition, trials: int | None, run: Run) -> FleetSimulation:
    """The study's data give whatever it does not state of the installations and the true lives."""
    table, fleet = definition.table, build_fleet(definition.table)
    unstated = [Place.of_key("components", name, "values") for name, own in table.components.items() if not own.values]
    with located(definition.name):
        require_forecast(table)
        installations = stated_installations(table)
    lacking = unstated if installations else [Place.of_key("installations")]
    returns = _own_returns(definition, lacking[0]) if lacking else None
    fitted = fit_returns(fleet, returns) if returns and unstated else None
    if installations is None:
        assert returns is not None
        installations = _installations_in(returns)
    with located(definition.name):
        outlook = build_outlook(table, None if table.installations else returns)
        truth = [
            true_life(table, component, installations.generation_labels[j], fitted.lives[j] if fitted else None)
            for j, component in enumerate(fleet.components)
        ]
    record = simulate_fleets(fleet, outlook, installations, truth, TRIALS if trials is None else trials, run)
    inherited = fitted.warnings if fitted else returns.source.warnings if returns else ()
    return FleetSimulation(replace(record, notices=(*inherited, *record.notices)), definition)


def _own_returns(definition: Definition, lacking: Place) -> Returns:
    table = definition.table
    if table.data.file is None:
        with located(definition.name):
            raise StudyError("it is missing.", "To simulate, add it, or name data under data.file.", place=lacking)
    return read_returns(definition.folder / table.data.file, build_layout(table))


def _installations_in(returns: Returns) -> Installations:
    if (units := returns.count.sum()) > limits.UNITS:
        cause = f"it has {units:,.15g} units, and the limit of a simulation is {limits.UNITS:,}."
        raise DataError(cause, "Describe a smaller fleet under [installations].", place=returns.source.whole)
    return Installations.of(returns)


def _fitted(definition: Definition, data: object, as_of: DateOrTime | None) -> FittedFleet:
    table = definition.table
    return fit_returns(build_fleet(table), read_returns(data, build_layout(table), as_of))
