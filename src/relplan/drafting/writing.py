"""A sketch as a study: its mapping, its checked definition and its text."""

import textwrap
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

from relplan.drafting.options import STUDY_KEYS
from relplan.drafting.sketch import Assumption, Sketch
from relplan.errors import StudyError
from relplan.files.held import HeldFile, HeldFolder, file_name
from relplan.files.study.definition import Definition, define, to_toml
from relplan.report.document import printable

DEFAULT_DISTRIBUTION, DEFAULT_QUANTILE = "weibull", 0.1
_NAME = "the drafted study"


def mapping_of(sketch: Sketch) -> dict[str, Any]:
    options, layout = sketch.options, sketch.layout
    file = file_name(sketch.source)
    mapping = {
        "format": 1,
        "title": PurePath(file).name if file else "Fit of a table",
        "time_unit": layout.time_unit,
        "stress": {
            each.name: _filled({"relation": None, "unit": each.unit, **sketch.stresses[each.name]})
            for each in layout.stresses
        },
        "factor": {
            each.name: _filled({"column": each.header, "use": sketch.factor_use.get(each.name)})
            for each in layout.factors
        },
        "model": _filled(_model(sketch)),
        "modes": {each.mode: {"cause": each.cause} for each in layout.causes},
        "goal": _filled(_goal(sketch)),
        "data": _filled(
            {
                "file": file,
                "sheet": sketch.table.place.sheet,
                "ignore": options.headers_for("ignore"),
                "columns": dict(layout.columns),
                "codes": dict(layout.codes),
            }
        ),
    }
    return _filled(mapping)


def _model(sketch: Sketch) -> dict[str, Any]:
    options, layout = sketch.options, sketch.layout
    distribution = options.distribution.strip().lower() if options.distribution is not None else None
    if layout.holds_lives:
        kind, distribution = "life", DEFAULT_DISTRIBUTION if distribution is None else distribution
    else:
        kind = "repeated" if layout.reads_units_repeatedly else "destructive"
    return {"kind": kind, "distribution": distribution, "threshold": options.threshold or None, **sketch.path}


def _goal(sketch: Sketch) -> dict[str, Any]:
    options = sketch.options
    quantile = DEFAULT_QUANTILE if options.quantile is None else options.quantile
    return {
        **({"estimate": "mean_life"} if options.mean_life else {"quantile": quantile}),
        "failure_level": options.failure_level,
        "requirement": options.requirement,
        "confidence": options.confidence,
    }


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in table.items() if item is not None and (item or not _is_sized(item))}


def _is_sized(item: object) -> bool:
    return isinstance(item, str | list | dict)


def defined(sketch: Sketch, mapping: dict[str, Any], text: str | None = None) -> Definition:
    """The checked study. A fault in a key that an option gave is told as a fault of that option."""
    source = sketch.source
    folder = HeldFolder({source.name: source.content or b""}) if isinstance(source, HeldFile) else Path.cwd()
    try:
        return define(mapping, _NAME, folder, text, assumed=tuple(map(str, sketch.assumptions)))
    except StudyError as error:
        key = error.place.key
        for name in sketch.options.given():
            if key[:1] == STUDY_KEYS[name][:1] and (key == STUDY_KEYS[name] or "NAME" in STUDY_KEYS[name]):
                raise sketch.options.error(name, error.cause, error.cure) from None
        raise


def text_of(mapping: dict[str, Any], assumptions: Sequence[Assumption]) -> str:
    return opening_comment(mapping, assumptions) + to_toml(mapping)


def opening_comment(mapping: dict[str, Any], assumptions: Sequence[Assumption]) -> str:
    lines = [printable(f"# Drafted from {mapping['title']}." if "file" in mapping.get("data", {}) else "# Drafted.")]
    lines[0] += " It assumes:" if assumptions else ""
    for each in assumptions:
        lines += textwrap.wrap(printable(each.text), 100, initial_indent="# - ", subsequent_indent="#   ")
    return "\n".join(lines) + "\n\n"
