"""Study: the one object that users hold. Each job imports its own modules, so that no command loads another's."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from relplan.errors import InputError, StudyError
from relplan.files.study.definition import Definition, define, merged_tables, read_study, to_toml
from relplan.files.study.demonstrations import demonstration_names
from relplan.files.study.rewriting import moved_to
from relplan.files.writing import write_whole
from relplan.results.pickling import PicklesAsRecord
from relplan.run import Run, in_stage

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relplan.design.planner import Planner
    from relplan.results.fit import Fit
    from relplan.results.fits import Fits
    from relplan.results.fleet import Forecast
    from relplan.results.plans import Plans
    from relplan.results.simulation import Simulation
    from relplan.results.simulations import Simulations
    from relplan.results.what_if import Sensitivity, Tradeoff


class _TrialOptions(TypedDict, total=False):
    trials: int | None
    calibrated: bool
    seed: int
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    run: Run | None


def load(path: str | os.PathLike[str]) -> Study:
    """Read a study file.

    Parameters
    ----------
    path
        A TOML file. A data file that it names is relative to its folder.

    Returns
    -------
    Study

    Raises
    ------
    StudyError
        If the file cannot be read, or has a fault.

    Examples
    --------
    >>> import relplan
    >>> relplan.example("life-test").save("life.toml")
    >>> relplan.load("life.toml")
    <Study 'Six-month life test of a bond': life>
    """
    return Study(read_study(Path(path)))


class Study(PicklesAsRecord):
    """All that is said of one test. It never changes: `replace` gives another. Its ``str`` is its study file.

    Get one from `load`, `Study.from_dict` or `example`.

    Examples
    --------
    >>> import relplan
    >>> study = relplan.example("life-test")
    >>> round(study.plan(only="optimum").goal.value)
    2990
    """

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        if definition.model is None:
            from relplan.fleets import check_fleet

            check_fleet(definition)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Study:
        """Make a study from the mapping that a study file holds.

        Parameters
        ----------
        mapping
            The study's tables. A data file that it names is relative to the current folder.

        Returns
        -------
        Study

        Examples
        --------
        >>> import relplan
        >>> model = {"kind": "life", "distribution": "weibull"}
        >>> relplan.Study.from_dict({"format": 1, "title": "Fans", "time_unit": "hours", "model": model})
        <Study 'Fans': life>
        """
        return Study(define(mapping, "the study", Path.cwd()))

    def to_dict(self) -> dict[str, Any]:
        """Give the mapping that the study file holds.

        Returns
        -------
        dict
            A copy, which may be changed.

        Examples
        --------
        >>> import relplan
        >>> relplan.example("life-test").to_dict()["test"]
        {'units': 300, 'duration': 183}
        """
        return copy.deepcopy(self._definition.mapping)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **tables: Any) -> Study:
        """Make a study with some keys changed.

        Tables are merged key by key, but a plan is replaced whole. None removes a key.

        Parameters
        ----------
        changes
            The changes, by keys that may be dotted.
        **tables
            The changes, by table.

        Returns
        -------
        Study

        Examples
        --------
        >>> import relplan
        >>> study = relplan.example("life-test")
        >>> study.replace(test={"units": 90}) == study.replace({"test.units": 90})
        True
        """
        return Study(self._definition.changed_to(merged_tables(self.to_dict(), {**(changes or {}), **tables})))

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the study file. It names the same data and logs from its new folder.

        Parameters
        ----------
        path
            The TOML file to write.
        force
            Whether to replace a file that exists.

        Examples
        --------
        >>> import relplan
        >>> relplan.example("life-test").replace(test={"units": 90}).save("smaller.toml")
        """
        mapping = moved_to(self._definition, Path(path).absolute().parent)
        text = str(self) if mapping == self._definition.mapping else to_toml(mapping)
        write_whole(path, text, force=force)

    def __str__(self) -> str:
        return self._definition.as_toml()

    def __repr__(self) -> str:
        table = self._definition.table
        return f"<Study {table.title or self._definition.name!r}: {table.model.kind}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self._definition.mapping == other._definition.mapping

    def __hash__(self) -> int:
        return hash(self._definition.table.title)

    def plan(
        self, data: Any = None, *, only: str | None = None, rehearse: bool = True, run: Run | None = None
    ) -> Plans:
        """Find and compare the study's plans.

        Parameters
        ----------
        data
            The data of a first stage: a path, a data frame, or a mapping of arrays. With it, a second stage is planned:
            the estimates are the planning values, and the data's information is held. With a prior that counts, the
            estimates are the posterior's mode.
        only
            The name of the one plan to find. By default, all are found.
        rehearse
            Whether to check each small plan by a short simulation. That is run when its outcome is first used, or at
            once if `run` has a ``progress`` or a ``cancel``. The plans themselves are the same either way.
        run
            A `Run`, to follow the job's progress, to cancel it, or to seed the simulations that it makes.

        Returns
        -------
        Plans

        Raises
        ------
        NoAnswerError
            If the goal does not exist, or no plan meets the study's limits.

        Examples
        --------
        >>> import relplan
        >>> plan = relplan.example("life-test").plan(only="optimum")["optimum"]
        >>> round(plan.precision, 2), [round(condition.temperature) for condition in plan.conditions]
        (2.1, [95, 120])
        """
        from relplan.planning import find_plans

        return find_plans(self._definition, data, only, rehearse, _run_of(run))

    def tradeoff(
        self,
        plan: str | None = None,
        *,
        units: Sequence[float] | None = None,
        durations: Sequence[float] | None = None,
        readings: Sequence[int] | None = None,
        run: Run | None = None,
    ) -> Tradeoff:
        """Find a plan's precision over a grid of sizes.

        At each duration a found plan is found again, and a listed one is stretched.

        Parameters
        ----------
        plan
            The plan's name. By default, the recommended plan or the only one.
        units
            The numbers of units to try. By default, some about the study's own.
        durations
            The durations to try.
        readings
            For repeated measures, the numbers of readings of each unit to try.
        run
            A `Run`, to follow the job's progress or to cancel it.

        Returns
        -------
        Tradeoff

        Examples
        --------
        >>> import relplan
        >>> tradeoff = relplan.example("life-test").tradeoff("optimum", units=[100, 300], durations=[183])
        >>> [round(point.precision, 2) for point in tradeoff.points]
        [3.62, 2.1]
        """
        from relplan.design.tradeoff import tradeoff
        from relplan.planning import found_plan
        from relplan.results.what_if import Tradeoff

        run, planner = _run_of(run), self._planner()
        found = found_plan(self._definition, planner, plan, run)
        run = in_stage(run, "Trying other durations")
        return Tradeoff(
            tradeoff(planner.task, found, planner.requests[found.name], units, durations, readings, run),
            self._definition,
        )

    def sensitivity(
        self,
        plan: str | None = None,
        changes: Mapping[str, Sequence[float] | None] | None = None,
        *,
        grid: bool = False,
        run: Run | None = None,
    ) -> Sensitivity:
        """Find what a plan loses when the planning values are off, and which plan would then be the best.

        Parameters
        ----------
        plan
            The plan's name. By default, the recommended plan or the only one.
        changes
            The values to try, by dotted name, such as ``"activation_energy.temperature"``, ``"modes.bond.shape"`` or
            ``"factor.supplier.B.mu"``. By default, or for a name with None, a value is off by a fifth either way, a
            location by its scatter, and a correlation by 0.2.
        grid
            Whether to try every pair of the two values in `changes`. Otherwise each is off in turn.
        run
            A `Run`, to follow the job's progress or to cancel it.

        Returns
        -------
        Sensitivity

        Examples
        --------
        >>> import relplan
        >>> sensitivity = relplan.example("life-test").sensitivity("optimum", {"sigma": [0.4, 0.8]})
        >>> [round(row.efficiency, 2) for row in sensitivity.rows]
        [0.8, 0.89]
        """
        from relplan.design.sensitivity import sensitivity
        from relplan.planning import found_plan
        from relplan.results.what_if import Sensitivity

        run, planner = _run_of(run), self._planner()
        found = found_plan(self._definition, planner, plan, run)
        run = in_stage(run, "Trying other values")
        return Sensitivity(
            sensitivity(planner.task, found, planner.requests[found.name], changes, grid, run), self._definition
        )

    @overload
    def simulate(self, plan: str | None = None, **options: Unpack[_TrialOptions]) -> Simulation | Any: ...
    @overload
    def simulate(
        self,
        plan: str | Sequence[str] | None = None,
        *,
        all_plans: bool = False,
        units: Sequence[int] | None = None,
        **options: Unpack[_TrialOptions],
    ) -> Simulations: ...
    def simulate(
        self,
        plan: str | Sequence[str] | None = None,
        *,
        all_plans: bool = False,
        units: Sequence[int] | None = None,
        trials: int | None = None,
        calibrated: bool = False,
        seed: int = 0,
        workers: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        run: Run | None = None,
    ) -> Simulation | Simulations | Any:
        """Draw and fit many tests under a plan, rounded to whole units; or many fleets, under each generation model.

        Parameters
        ----------
        plan
            The plan's name, or a list of names to set side by side. By default, the recommended plan or the only one.
        all_plans
            Whether to set all the study's plans side by side.
        units
            Other numbers of units at which to simulate each plan too, with the same shares.
        trials
            The number of tests, by default 2,000; or of fleets, by default 200.
        calibrated
            Whether to find the calibrated interval's coverage too, which takes about 100 times as long.
        seed
            The seed of the random numbers. It gives the same result wherever the trials run.
        workers
            The number of threads. By default, one for each CPU.
        executor
            A ``concurrent.futures`` executor or a Dask client, to run on instead.
        scheduler
            The address of a Dask scheduler, to run on instead.
        run
            A `Run`, in place of the four arguments above. It can also follow the job's progress, or cancel it.

        Returns
        -------
        Simulation, Simulations or FleetSimulation
            A list of names, `all_plans` or `units` gives `Simulations`. A fleet gives a `FleetSimulation`, which a type
            checker takes for a `Simulation` until ``isinstance`` says otherwise.

        Examples
        --------
        >>> import relplan
        >>> simulation = relplan.example("life-test").simulate("optimum", trials=500, seed=1)
        >>> round(simulation.sd_log, 1), round(simulation.ase_log, 1)
        (0.4, 0.4)
        >>> by_size = relplan.example("wear").simulate(["original", "optimum"], units=[12, 48], trials=200)
        >>> [size.units for size in by_size["optimum"].by_units]
        [12, 48]
        """
        run = _run_of(run, seed, workers, executor, scheduler)
        if self._definition.model is None:
            from relplan.fleets import simulate_fleet

            if plan is not None or all_plans or units is not None:
                raise InputError("A fleet has no plans.", "Simulate it without naming any, or units.", about="plan")
            if calibrated:
                raise InputError("A fleet's forecasts are always calibrated.", "Leave it out.", about="calibrated")
            return simulate_fleet(self._definition, trials, run)
        from relplan.simulating import simulate_plan, simulate_plans

        if all_plans and plan is not None:
            raise InputError(
                "All the plans are asked for, and some are named too.", "Do one or the other.", about="plan"
            )
        if not isinstance(plan, str) and isinstance(plan, Sequence):
            return simulate_plans(self._definition, plan, units, trials, run, calibrated)
        if all_plans or units is not None:
            return simulate_plans(self._definition, None if all_plans else [plan], units, trials, run, calibrated)
        return simulate_plan(self._definition, plan, trials, run, calibrated)

    def fit(self, data: Any = None, *, plan: str | None = None, histories: Any = None) -> Fit | Any:
        """Fit the model by maximum likelihood and, under ``inference = "bayes"``, find its posterior.

        Parameters
        ----------
        data
            A path, a data frame, or a mapping of arrays. By default, the study's own data file.
        plan
            The name of the demonstration that the data are of. Its count of failures then gives the verdict. By
            default, it is any that a run sheet names.
        histories
            The units' logs, in any of those forms, with the columns ``history``, ``time`` and the stresses. By default,
            the study's ``[data] histories``, if it has any.

        Returns
        -------
        Fit or FleetFit
            A fleet gives a `FleetFit`. A type checker takes the result for a `Fit` until ``isinstance`` says otherwise.

        Raises
        ------
        DataError
            If the data have a fault.
        NoAnswerError
            If there is no finite estimate or, under ``inference = "bayes"``, no proper posterior.

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data)
        >>> round(fit.goal.value), round(fit.estimates.effect.temperature.value, 2)
        (251, 0.37)
        """
        from relplan.files.study.data import data_source, model_and_data

        definition = self._definition
        if definition.model is None:
            from relplan.fleets import fit_fleet

            if plan is not None:
                raise InputError("A fleet has no plans.", "Fit it without naming one.", about="plan")
            if histories is not None:
                raise InputError("A fleet has no stress to change.", "Fit it without histories.", about="histories")
            return fit_fleet(definition, data_source(definition, data))
        from relplan.fitting import fit_study

        if plan is not None or demonstration_names(definition.table):
            from relplan.demonstrations import fit_under_plan
            from relplan.planning import plan_named

            plan = None if plan is None else plan_named(definition, plan)
            return fit_under_plan(definition, plan, *model_and_data(definition, data, histories))
        return fit_study(definition, *model_and_data(definition, data, histories))

    def fit_each(
        self,
        data: Any = None,
        *,
        by: str,
        calibrated: bool = False,
        plan: str | None = None,
        histories: Any = None,
        run: Run | None = None,
    ) -> Fits:
        """Fit the model to each group of a table alone. A group that has no estimate is flagged, and raises nothing.

        Parameters
        ----------
        data, plan, histories
            As in `fit`.
        by
            The header of the column that names each row's group.
        calibrated
            Whether to find each small group's calibrated interval and bound too, which is far slower.
        run
            A `Run`, to follow the job's progress, to cancel it, or to say where it runs.

        Returns
        -------
        Fits

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70] * 2, "temperature": [80, 80, 80, 120, 120, 120] * 2}
        >>> fits = relplan.example("life-test").fit_each(data | {"lot": list("AAAAAABBBCCC")}, by="lot")
        >>> round(fits["A"].goal.value), fits["B"].status
        (251, 'no_estimate')
        """
        from relplan.fitting_each import fit_each

        return fit_each(self._definition, data, by, calibrated, plan, histories, _run_of(run))

    def forecast(
        self,
        data: Any = None,
        *,
        seed: int = 0,
        as_of: Any = None,
        workers: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        run: Run | None = None,
    ) -> Forecast:
        """Forecast a fleet's returns.

        Parameters
        ----------
        data
            A path, a data frame, or a mapping of arrays. By default, the study's own data file.
        as_of
            An earlier date or period to forecast from, beside what has happened since.
        seed
            The seed of the bootstrap. It gives the same result wherever the resamples run.
        workers
            The number of threads. By default, one for each CPU.
        executor
            A ``concurrent.futures`` executor or a Dask client, to run on instead.
        scheduler
            The address of a Dask scheduler, to run on instead.
        run
            A `Run`, in place of the four arguments above. It can also follow the job's progress, or cancel it.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import relplan
        >>> forecast = relplan.example("fleet").replace(forecast={"resamples": 100}).forecast(seed=1)
        >>> [round(each.expected) for each in forecast.horizons]
        [105, 218, 441]
        """
        from relplan.files.study.data import data_source
        from relplan.fleets import forecast_fleet

        definition = self._definition
        if definition.model is not None:
            raise StudyError(
                "only a fleet has returns to forecast.",
                'Use kind = "fleet".',
                place=definition.place_of("model", "kind"),
            )
        run = _run_of(run, seed, workers, executor, scheduler)
        return forecast_fleet(definition, data_source(definition, data), as_of=as_of, run=run)

    def _planner(self) -> Planner:
        from relplan.planning import planner_for

        return planner_for(self._definition)


def _run_of(run: Run | None, seed: int | None = 0, *places: Executor | int | str | None) -> Run:
    """`run`, or else the one that the arguments `seed`, `workers`, `executor` and `scheduler` are short for."""
    given = [place for place in places if place is not None]
    if len(given) > 1:
        raise InputError("Workers, an executor and a scheduler each say where to run.", "Give only one of them.")
    if run is None:
        return Run(seed=seed, executor=given[0] if given else None)
    if not isinstance(run, Run):
        raise InputError(f"it is a {type(run).__name__}.", "Give a relplan.Run.", place="run")
    if given or seed != 0:
        raise InputError("it carries the seed and the executor.", "Give them there, and not beside it.", place="run")
    return run
