"""Find each plan that a study asks for, and say what each will deliver."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from relplan.design.evaluation import ase_of, counts_units_apart, evaluate, precision_of, require_defined, variance_for
from relplan.design.plan_warnings import (
    about_plan,
    about_study,
    beyond_tested_time,
    competing_at_use,
    mode_shares_at_use,
)
from relplan.design.prior_worth import planning_conflicts
from relplan.design.records import FirstStage, PlanningRecord, PlanRecord, PriorAlone
from relplan.design.searches.compromise import compromise, traditional
from relplan.design.searches.exact.listed import exact_among_listed
from relplan.design.searches.exact.recommended import recommended
from relplan.design.searches.exact.search import exact
from relplan.design.searches.exact.simulated import best_in_simulation
from relplan.design.searches.exact.vetting import vetted
from relplan.design.searches.fixed_histories import beside_histories
from relplan.design.searches.steps import best_history, named_after
from relplan.design.task import Task
from relplan.errors import NoAnswerError, Notice, Place
from relplan.models.goals.solving import solve
from relplan.models.model_warnings import model_warnings, reversed_planning_values
from relplan.plans.conditions import Condition, total_units
from relplan.plans.judging import Judge
from relplan.plans.requests import (
    Cheapest,
    Compromise,
    Exact,
    Listed,
    Optimum,
    Ramp,
    Recommended,
    Request,
    Robust,
    Step,
    Traditional,
    choices_of,
    find_of,
    fixed_of,
)
from relplan.run import DEFAULT_RUN, Run


def find_conditions(
    task: Task, request: Request, run: Run = DEFAULT_RUN, judge: Judge | None = None
) -> tuple[Condition, ...]:
    """With no `judge`, every search goes by large-sample figures alone."""
    match request:
        case Listed():
            return request.conditions
        case Optimum():
            return task.optimum(request.fixed, among=request.conditions).conditions
        case Robust():
            return task.optimum(request.fixed, request.criterion, request.conditions).conditions
        case Compromise():
            return compromise(task, request)
        case Traditional():
            return traditional(task, request)
        case Step() | Ramp():
            return best_history(task, request)
        case Exact() if request.conditions:
            return exact_among_listed(task, request, run)
        case Exact() if any(condition.history for condition in request.fixed):
            return beside_histories(task, request, partial(find_conditions, run=run, judge=judge))
        case Exact(criterion="simulated"):
            request = replace(request, criterion=None)
            return exact(task, request, run) if judge is None else best_in_simulation(task, request, judge, run)
        case Exact():
            return exact(task, request, run)
        case Recommended():
            return recommended(task, run) if judge is None else vetted(task, judge, run)
    raise NotImplementedError(request)


class Planner:
    """A study's plans by name, each found once. `notices` are those of a first stage's fit."""

    def __init__(
        self, task: Task, requests: Mapping[str, Request], notices: Sequence[Notice], judge_for: Callable[[Run], Judge]
    ) -> None:
        self.task, self.requests, self._notices, self._judge_for = task, requests, notices, judge_for
        self._found: dict[str, PlanRecord] = {}

    def find(self, name: str, run: Run = DEFAULT_RUN) -> PlanRecord:
        if name not in self._found:
            try:
                self._found[name] = self._find(name, run)
            except NoAnswerError as error:
                if error.place.plan is not None:  # the fault is in another plan, which this one is to match
                    raise
                raise error.within(Place(f"Plan {name!r}", key=("plans", name), plan=name), ": ") from None
        return self._found[name]

    def _find(self, name: str, run: Run) -> PlanRecord:
        task, request = self.task, self.requests[name]
        if isinstance(request, Cheapest):
            return self._cheapest(name, request, run)
        find, criterion = find_of(request), getattr(request, "criterion", None)
        require_defined(task, name, choices_of(request))
        task.solve_scenarios(run)
        conditions = find_conditions(task, request, run, self._judge_for(run))
        if isinstance(request, Step | Ramp):
            conditions = named_after(name, task, conditions)
        robust = None if criterion == "simulated" else criterion  # which has no large-sample value or optimum
        fixed, choices = fixed_of(request), choices_of(request)
        has_optimum = fixed or isinstance(request, Optimum | Robust | Exact)
        against = task.optimum(fixed, robust, choices) if has_optimum else None
        found = evaluate(
            task, name, find, conditions, against=against, criterion=robust, apart=counts_units_apart(find)
        )
        return replace(found, criterion=criterion, choices=choices)

    def _cheapest(self, name: str, request: Cheapest, run: Run) -> PlanRecord:
        from relplan.design.searches.cheapest import cheapest, frontier

        task, rivals = self.task, []
        if request.match is None:
            variance = variance_for(task, task.goal.precision or 0)
        elif (matched := self.find(request.match, run)).ase is None:
            raise NoAnswerError(f"it is to match {request.match!r}, which cannot estimate the goal.", "Match another.")
        else:
            variance = (matched.ase_log or matched.ase) ** 2 * (1 + request.tolerance)
            rivals.append(matched.as_conditions)
        for other, form in self.requests.items():
            if isinstance(form, Cheapest) and form.is_kim_bae and not request.is_kim_bae:
                with suppress(NoAnswerError):
                    rivals.append(self.find(other, run).as_conditions)
        conditions = cheapest(task, request, variance, rivals)
        record = evaluate(task, name, "cheapest", conditions)
        return replace(record, frontier=frontier(task, request, variance, conditions))

    def summarise(self, plans: Mapping[str, PlanRecord], from_prior: bool = False) -> PlanningRecord:
        task, model, first_stage, prior, exact_value = self.task, self.task.model, None, None, None
        if task.held:
            variance = task.block.variance_in_hand
            first_stage = FirstStage(
                units=total_units(task.held), ase=ase_of(task, variance), precision=precision_of(task, variance)
            )
        if task.counts_prior:
            variance = task.block.assess(task.prior_rows).variance
            prior = PriorAlone(ase=ase_of(task, variance), precision=precision_of(task, variance))
        if model.kind.population(model).is_curved:  # plans are first order in the random effects
            exact_value = float(solve(model, task.goal, model.vector[None]).value[0])
        return PlanningRecord(
            model=model,
            goal=task.goal,
            setup=task.setup,
            value=task.target.value,
            exact_value=exact_value,
            p_competing_at_use=competing_at_use(task),
            plans=dict(plans),
            mode_shares_at_use=mode_shares_at_use(task),
            from_prior=from_prior,
            scenarios_without_goal=tuple(name for name, other in task.by_scenario.items() if other is None),
            first_stage=first_stage,
            prior=prior,
            warnings=(
                *self._notices,
                *model_warnings(model, task.goal),
                *reversed_planning_values(model),
                *about_study(task),
                *planning_conflicts(task),
                *beyond_tested_time(task, plans),
                *(
                    replace(notice, plan=name)
                    for name, plan in plans.items()
                    for notice in about_plan(task, plan, self.requests[name])
                ),
            ),
        )
