"""Fit a study to each group of a table: plain groups in batches, and the rest one at a time."""

from dataclasses import dataclass, replace

import numpy as np

from relplan.analysis.each.batches import PlainBatches
from relplan.analysis.each.groups import SplitData
from relplan.analysis.each.record import FittedRows, GroupStatus, assembled
from relplan.analysis.executors import map_batches
from relplan.analysis.fit import require_free_value
from relplan.arrays import Bools, Ints
from relplan.errors import DataError, InputError, NoAnswerError, StudyError
from relplan.files.study.data import model_and_data
from relplan.files.study.definition import Definition
from relplan.files.study.demonstrations import demonstration_names
from relplan.fitting import fit_study
from relplan.models.model import Model
from relplan.results.fit import Fit
from relplan.results.fit_row import row_of
from relplan.results.fits import Fits
from relplan.run import Run, in_stage

_MOST_TURNS = 1_000  # into which the groups that are fitted one at a time are dealt


def fit_each(
    definition: Definition, data: object, by: str, calibrated: bool, plan: str | None, histories: object, run: Run
) -> Fits:
    if definition.model is None:
        cure = "Fit each group's rows with `fit`, or make the groups generations of a component."
        raise StudyError("a fleet is fitted as a whole.", cure, place=definition.place_of("model", "kind"))
    if not isinstance(by, str):
        raise InputError(f"it is a {type(by).__name__}.", "Give the header of one column.", place="by")
    if plan is not None:
        from relplan.planning import plan_named

        plan = plan_named(definition, plan)
    model, observations = model_and_data(definition, data, histories, by)
    require_free_value(model)
    split = SplitData(observations)
    units, failures = split.counts(model)
    parts = [FittedRows(groups=np.arange(len(units)), words={}, numbers={"units": units, "failures": failures})]
    is_left = np.full(len(units), True)

    batches = PlainBatches(model, definition.goal, split, calibrated)
    if len(batches.groups) and plan is None and not observations.plans:
        found = map_batches(batches, len(batches.groups), batches.batch_size, in_stage(run, "Fitting the groups"))
        for part in filter(None, found):
            parts.append(part)
            is_left[part.groups] = False

    if len(left := np.flatnonzero(is_left)):
        # A single fit is mostly Python, so threads would only take turns.
        run = in_stage(replace(run, executor=1) if run.executor is None else run, "Fitting groups one at a time")
        work = SingleFits(definition, model, split, failures == 0, left, plan, calibrated)
        parts += [row for rows in map_batches(work, len(left), 1 + len(left) // _MOST_TURNS, run) for row in rows]
    source = replace(observations.source, rows=None)
    return Fits(assembled(model, split.header, split.labels, source, parts), definition)


@dataclass(frozen=True, eq=False)
class SingleFits:
    """Called with a first and a count, it fits those of its `groups`, each as `Study.fit` does."""

    definition: Definition
    model: Model
    split: SplitData
    have_no_failures: Bools  # of all the groups
    groups: Ints
    plan: str | None
    calibrated: bool

    def __call__(self, first: int, count: int) -> list[FittedRows]:
        return [self._row(group) for group in self.groups[first : first + count].tolist()]

    def _row(self, group: int) -> FittedRows:
        if not self.split.sizes[group]:
            return _failed(group, GroupStatus.BAD_DATA, "None of its rows has a result that can be used.")
        status = GroupStatus.NO_FAILURES if self.have_no_failures[group] else None
        try:
            return row_of(self._fit(group), group, status, self.calibrated)
        except NoAnswerError as error:
            return _failed(group, status or GroupStatus.NO_ESTIMATE, str(error))
        except DataError as error:
            return _failed(group, GroupStatus.BAD_DATA, str(error))

    def _fit(self, group: int) -> Fit:
        own = self.split.alone(group)
        model = self.model.with_held_values(own)
        if self.plan is None and not demonstration_names(self.definition.table):
            return fit_study(self.definition, model, own)
        from relplan.demonstrations import fit_under_plan

        return fit_under_plan(self.definition, self.plan, model, own)


def _failed(group: int, status: GroupStatus, reason: str) -> FittedRows:
    return FittedRows(groups=np.array([group]), words={"status": status.value, "reason": reason})
