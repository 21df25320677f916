"""One plan under other planning values, and the best plan there, in words and tables."""

from collections.abc import Iterator, Sequence

from relplan.arrays import thinned
from relplan.design.records import SensitivityRow
from relplan.errors import Notice
from relplan.models.scales import POWER
from relplan.plans.outline import SHARES
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.rehearsal_summary import bias_cell
from relplan.report.sensitivity_cases import Cases, Measure, whole_percent, written
from relplan.wording import about, capitalised, counted, listed, quantity, with_unit

_MOST_ROWS, _MOST_COLUMNS = 12, 7  # of a grid
_MOST_TRAITS = 6
_LONGEST_HEADER = 16
_BEYOND_ROUNDING = 1.0005  # an efficiency


def sensitivity_document(cases: Cases, warnings: Sequence[Notice]) -> Document:
    record = cases.record
    tables = _grids(cases) if record.is_grid else [_table(cases)] if record.rows else []
    sections = [Section(f"Plan {record.plan.name} if the values are off", [*tables, *_notes(cases)], first_page=True)]
    if any(row.best for row in record.rows):
        sections.append(Section("How the best plan moves", list(_best_plans(cases))))
    title = f"{cases.subject.title}: sensitivity"
    return Document(title=title, answer=list(_answer(cases)), sections=sections, warnings=warnings)


def _answer(cases: Cases) -> Iterator[str]:
    subject, plan, rows = cases.subject, cases.record.plan, cases.record.rows
    goal = f"estimate the {subject.goal_at_use}"
    found = {index: row.precision for index, row in enumerate(rows) if row.precision and cases.is_useful(row.precision)}
    worst, lost = max(found, key=found.__getitem__, default=None), [k for k in range(len(rows)) if k not in found]
    outcome = f"cannot {goal}" if plan.precision is None else f"should {goal} {subject.within(plan.precision)}"
    opening = f"Plan {plan.name!r} {outcome} if the planning values are right"
    if plan.precision is not None and lost:
        yield f"{opening}, but gives no useful estimate in {len(lost)} of the {counted(len(rows), 'case')} tried."
        yield f"In {'that case' if len(lost) == 1 else 'one of them'}, {_case(cases, lost[0])}."
    elif plan.precision is not None and worst is not None:
        yield f"{opening}, and {subject.within(found[worst])} in the worst case tried."
        yield f"In that case, {_case(cases, worst)}."
    else:
        yield f"{opening}."
    if found := {index: row.efficiency for index, row in enumerate(rows) if row.efficiency is not None}:
        least = min(found, key=found.__getitem__)
        planned = "" if plan.efficiency is None else f"is {whole_percent(plan.efficiency)} as planned, and "
        case = (
            "in that same case"
            if least == (lost[0] if lost else worst) and plan.precision
            else f"if {_case(cases, least)}"
        )
        yield f"Its efficiency {planned}is lowest, at {whole_percent(found[least])}, {case}."


def _case(cases: Cases, index: int) -> str:
    return ", and ".join(map(str, cases.shown[index]))


def _in_turn(cases: Cases, measures: Sequence[Measure]) -> TextTable:
    """A row for the planning values, and then for each value that is off, from low to high."""
    shown = [case[0] for case in cases.shown]
    names = list(dict.fromkeys(each.name for each in shown))
    order = sorted(range(len(shown)), key=lambda k: (names.index(shown[k].name), shown[k].actual))
    actuals = [shown[k].actual_text for k in order]
    columns: list[tuple[str, Sequence[str]]] = [
        (shown[0].label, [f"{written(shown[0].planned)}, as planned", *actuals])
    ]
    if len(names) > 1:
        firsts = {shown[k].name: k for k in reversed(order)}.values()
        columns = [
            ("value", ["all as planned", *(shown[k].label * (k in firsts) for k in order)]),
            ("planned", ["", *(written(shown[k].planned) * (k in firsts) for k in order)]),
            ("if it is", ["", *actuals]),
        ]
    for each in measures:
        columns.append((each.header, [each.write(each.planned), *(each.write(each.values[k]) for k in order)]))
    return TextTable.of(columns)


def _others(cases: Cases) -> Iterator[Measure]:
    """What only some studies have."""
    record, rows = cases.record, cases.record.rows
    if any(row.prior_bias is not None for row in rows):
        write = bias_cell if record.is_positive else about
        yield Measure("", "bias from prior", "", write, None, [row.prior_bias for row in rows])
    if any(row.share_of_budget is not None for row in rows):
        yield Measure("", "share of time budget", "%", _of_budget, None, [row.share_of_budget for row in rows])


def _of_budget(share: float | None) -> str:
    return whole_percent(share) if share is None or share < 10 else ">1,000%"


def _table(cases: Cases) -> TextTable:
    subject, record = cases.subject, cases.record
    name, values = subject.goal_name, [row.goal_value for row in record.rows]
    goal = Measure("", name if len(name) <= _LONGEST_HEADER else "goal", "", about, record.value, values)
    goal = goal._replace(label=with_unit(goal.label, subject.goal_unit))
    return _in_turn(cases, (goal, cases.precision, cases.efficiency, *_others(cases)))


def _grids(cases: Cases) -> list[Block]:
    first, second = cases.shown[0]
    opening = f"In each table, the rows are values of {first.label}, and the columns are values of {second.label}."
    if len(cases.axis(0)) > _MOST_ROWS or len(cases.axis(1)) > _MOST_COLUMNS:
        opening += " It shows a spread of the values tried; the pictures and the JSON have them all."
    measures = (cases.precision, cases.efficiency, *_others(cases))
    return [opening, *(block for measure in measures for block in _grid(cases, measure))]


def _grid(cases: Cases, measure: Measure) -> list[Block]:
    down, along, cells = cases.axis(0), cases.axis(1), cases.on_grid(measure)
    down, along = (
        [down[i] for i in thinned(len(down), _MOST_ROWS)],
        [along[i] for i in thinned(len(along), _MOST_COLUMNS)],
    )
    corner = " \\ ".join(each.name for each in cases.shown[0])
    rows = [[written(first), *(measure.write(cells[first, second]) for second in along)] for first in down]
    return [f"{capitalised(measure.header)}:", TextTable([corner, *map(written, along)], rows)]


def _notes(cases: Cases) -> Iterator[str]:
    subject, model, varied = cases.subject, cases.subject.model, cases.varied
    yield "An efficiency of 50% means twice the variance of the optimum for those values."
    if any((row.efficiency or 0) > _BEYOND_ROUNDING for row in cases.record.rows):
        yield "That optimum keeps to the study's ranges and schedule at constant stress, so other plans can beat it."
    held = "The other values stay as planned."
    if model.stresses and model.curve.clock is not None and any(each.own.startswith("effect.") for each in varied):
        reference = subject.place([stress.reference for stress in model.stresses])
        held += f" So a change in the effect of a stress leaves the ageing at {reference} as it is."
    if any(each.own == POWER for each in varied) and any(name.startswith("effect.") for name in model.names):
        held += " When power is off, a stress's effect on the path stays, so its effect on time changes."
    if any(each.own in factor.differs for each in varied for factor in model.factors):
        held += " A value of a factor's first level takes the other levels with it."
    yield held
    if any(row.prior_bias is not None for row in cases.record.rows):
        yield (
            "The prior stays as it is, so it draws the estimate towards its own centre. The precision allows for a "
            "prior that is off by as much as it says that it may be, and no more."
        )


def _best_plans(cases: Cases) -> Iterator[Block]:
    plan, finds = cases.record.plan, {row.best.find for row in cases.record.rows if row.best}
    is_own = plan.find in finds or plan.find == "robust"
    how = f"what plan {plan.name!r} would be, had it been found" if is_own else "the optimum"
    yield f"The best plan in each case is {how} for those values, with as many units."
    if plan.find == "recommended" and any(map(_beats_its_best, cases.record.rows)):
        yield "Where it is less precise than the plan as it stands, it gives that up so as to check its own model."
    if steady := _steady_traits(cases):
        yield f"In every case, {listed(f'its {label} is {text}' for label, text in steady.items())}."
    moving = cases.moving_traits[:_MOST_TRAITS]
    if cases.record.is_grid:
        yield from (block for measure in (cases.best_precision, *moving) for block in _grid(cases, measure))
    else:
        yield _in_turn(cases, (cases.best_precision, *moving))


def _beats_its_best(row: SensitivityRow) -> bool:
    return bool(row.ase and row.best and row.best.ase and row.best.ase > row.ase * _BEYOND_ROUNDING)


def _steady_traits(cases: Cases) -> dict[str, str]:
    """The levels and times that all the best plans share."""
    steady = {}
    for trait in cases.traits:
        values = [value for value, row in zip(trait.values, cases.record.rows, strict=True) if row.best]
        if trait.kind != SHARES and not trait.moves and None not in values:
            steady[trait.label] = quantity(trait.write(values[0]), trait.unit)
    if steady.get("shortest time") == steady.get("longest time"):  # all of its units are tested to the end
        return {label: text for label, text in steady.items() if not label.endswith("est time")}
    return steady
