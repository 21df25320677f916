"""How a study's plans fare if its planning values are wrong."""

from collections.abc import Sequence

import numpy as np

from relplan.design.records import PlanningRecord, PlanRecord
from relplan.report.document import Section, TextTable
from relplan.wording import listed, percent

_MOST_SCENARIOS = 12  # more are summarised


def scenario_sections(record: PlanningRecord, plans: Sequence[PlanRecord]) -> list[Section]:
    names = list(dict.fromkeys(name for plan in plans for name in plan.scenarios))
    if not names:
        return []
    source = "first stage's posterior" if record.first_stage and record.prior else "prior"
    word = f"draws from the {source}" if record.from_prior else "scenarios"
    if record.from_prior or len(names) > _MOST_SCENARIOS:
        blocks: list[str | TextTable] = [
            f"Each plan's efficiency over the {len(names)} {word}, against each one's own optimum:",
            _scenario_spread(plans, set(record.scenarios_without_goal)),
        ]
    else:
        cells = [[percent(p.scenarios[n].efficiency) if n in p.scenarios else "-" for p in plans] for n in names]
        blocks = [
            "Each plan's efficiency if a scenario is the truth, against that scenario's own optimum:",
            TextTable(["plan", *names], list(zip([plan.name for plan in plans], *cells, strict=True))),
        ]
    if missing := record.scenarios_without_goal:
        which = f": {listed(missing)}" if len(missing) <= _MOST_SCENARIOS and not record.from_prior else ""
        blocks.append(f"The goal does not exist in {len(missing)} of the {word}{which}.")
    return [Section("If the planning values are wrong", blocks)]


def _scenario_spread(plans: Sequence[PlanRecord], without_goal: set[str]) -> TextTable:
    """Where a plan cannot estimate a goal that exists, its efficiency is 0."""
    rows = []
    for plan in plans:
        found = [each.efficiency or 0 for name, each in plan.scenarios.items() if name not in without_goal]
        points = np.quantile(found, [0, 0.1, 0.5, 1]).tolist() if found else [None] * 4
        rows.append([plan.name, *map(percent, points)])
    return TextTable(["plan", "least", "10th percentile", "median", "greatest"], rows)
