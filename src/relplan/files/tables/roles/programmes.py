"""The column of a run sheet that spells out each row's history, so that the study need not have it."""

from dataclasses import replace

import numpy as np

from relplan.files.tables.cells.headers import parse_header
from relplan.files.tables.cells.programmes import parse_programme
from relplan.files.tables.layout import Layout
from relplan.files.tables.table import Column, RawTable, key_of, quoted, text_of
from relplan.models.exposure.histories import Histories, History

_EXAMPLE = "90 C for 120 days; 90 to 120 C for 63 days"


def with_programmes(table: RawTable, layout: Layout) -> Layout:
    """The layout with the histories that the table itself defines, after those that it had."""
    named, spelt = _column(table, "history"), _column(table, "programme")
    variables = {each.name.casefold() for each in layout.stresses} | {each.name.casefold() for each in layout.factors}
    if named is None or spelt is None or not layout.stresses or variables & {"history", "programme"}:
        return layout
    (names, name_codes), (texts, text_codes) = named.groups(), spelt.distinct()
    parsed = [parse_programme("", text_of(text), layout.stresses, layout.time_unit) for text in texts]
    if not any(parsed):
        return layout
    table.roles["programme"] = spelt
    own = layout.histories
    known = {} if own is None else {key_of(name): own[index] for index, name in enumerate(own.names)}
    added: dict[str, History] = {}
    is_given = (name_codes >= 0) & ~spelt.blank()
    for name, text in np.unique(np.column_stack([name_codes, text_codes])[is_given], axis=0).tolist():
        rows, key, history = (name_codes == name) & (text_codes == text), key_of(names[name]), parsed[text]
        if history is None:
            table.refuse(rows & (key not in known), spelt, "{} is not a programme.", f"Write it as {_EXAMPLE!r} is.")
        elif not _are_alike(history, known.get(key) or added.setdefault(key, replace(history, name=names[name]))):
            cause = f"{'the study' if key in known else 'another row'} has another programme for {quoted(names[name])}."
            table.refuse(rows, spelt, cause, "If the unit had this one, give its history a new name on this row.")
    table.raise_faults()
    if not added:
        return layout
    new = Histories.of(list(added.values()))
    return replace(layout, histories=new if own is None else own.followed_by(new))


def _column(table: RawTable, name: str) -> Column | None:
    return next((column for column in table.columns if parse_header(column.header).whole == name), None)


def _are_alike(one: History, other: History) -> bool:
    """To the five figures of a run sheet."""
    pairs = (
        (one.times, other.times),
        (one.levels[:-1], other.levels[:-1]),
        (one.final_levels[:-1], other.final_levels[:-1]),
    )
    return one.is_periodic == other.is_periodic and all(
        ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-4, atol=0) for ours, theirs in pairs
    )
