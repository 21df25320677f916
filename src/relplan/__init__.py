"""Plan, simulate and analyse accelerated reliability tests."""

from relplan._version import __version__

TYPE_CHECKING = False  # type checkers take it as True, and `typing` is slow to import
if TYPE_CHECKING:
    from relplan.calculator import demonstrate
    from relplan.drafting.calls import fit
    from relplan.errors import CancelledError, DataError, InputError, NoAnswerError, RelplanError, StudyError
    from relplan.examples import example
    from relplan.results.base import Result
    from relplan.results.checks import ModelChecks, ModelComparison
    from relplan.results.demonstration import Demonstration
    from relplan.results.fit import Fit
    from relplan.results.fits import Fits
    from relplan.results.fleet import FleetFit, Forecast
    from relplan.results.fleet_simulation import FleetSimulation
    from relplan.results.plan import Plan
    from relplan.results.plans import Plans
    from relplan.results.prediction import Prediction
    from relplan.results.simulation import Simulation
    from relplan.results.simulations import Simulations
    from relplan.results.thermal import ThermalIndex
    from relplan.results.what_if import Sensitivity, Tradeoff
    from relplan.run import Run
    from relplan.storage.records import restore
    from relplan.storage.saving import load_result
    from relplan.study import Study, load
    from relplan.thermal import thermal_index

__all__ = [
    "CancelledError",
    "DataError",
    "Demonstration",
    "Fit",
    "Fits",
    "FleetFit",
    "FleetSimulation",
    "Forecast",
    "InputError",
    "ModelChecks",
    "ModelComparison",
    "NoAnswerError",
    "Plan",
    "Plans",
    "Prediction",
    "RelplanError",
    "Result",
    "Run",
    "Sensitivity",
    "Simulation",
    "Simulations",
    "Study",
    "StudyError",
    "ThermalIndex",
    "Tradeoff",
    "__version__",
    "demonstrate",
    "example",
    "fit",
    "load",
    "load_result",
    "restore",
    "thermal_index",
]

# Loaded on first use, so that `relplan --help` and a worker that only unpickles a batch stay quick, and so that
# the command can take charge of Ctrl-C before anything slow is imported.
_NAMES_BY_MODULE = {
    "calculator": ("demonstrate",),
    "drafting.calls": ("fit",),
    "errors": ("CancelledError", "DataError", "InputError", "NoAnswerError", "RelplanError", "StudyError"),
    "examples": ("example",),
    "results.base": ("Result",),
    "results.checks": ("ModelChecks", "ModelComparison"),
    "results.demonstration": ("Demonstration",),
    "results.fit": ("Fit",),
    "results.fits": ("Fits",),
    "results.fleet": ("FleetFit", "Forecast"),
    "results.fleet_simulation": ("FleetSimulation",),
    "results.plan": ("Plan",),
    "results.plans": ("Plans",),
    "results.prediction": ("Prediction",),
    "results.simulation": ("Simulation",),
    "results.simulations": ("Simulations",),
    "results.thermal": ("ThermalIndex",),
    "results.what_if": ("Sensitivity", "Tradeoff"),
    "run": ("Run",),
    "storage.records": ("restore",),
    "storage.saving": ("load_result",),
    "study": ("Study", "load"),
    "thermal": ("thermal_index",),
}

if not TYPE_CHECKING:  # a type checker that saw this function would accept any misspelt name

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"relplan.{module}"), name)
        raise AttributeError(f"module 'relplan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
