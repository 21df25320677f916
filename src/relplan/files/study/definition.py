"""Read a study file or mapping into a checked Definition, and write one back."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relplan import limits
from relplan.errors import Notice, Place, StudyError
from relplan.files.held import Folder, HeldFile
from relplan.files.study.demonstrations import check_keys
from relplan.files.study.earlier_fit import EarlierFit, earlier_fit_of, with_earlier_fit
from relplan.files.study.factors import require_levels
from relplan.files.study.goal import build_goal
from relplan.files.study.logs import Log, logs_of
from relplan.files.study.model import build_model
from relplan.files.study.plans import build_requests, build_setup
from relplan.files.study.response import check_response
from relplan.files.study.scenarios import build_scenarios
from relplan.files.study.schema import StudyTable
from relplan.files.study.stresses import unit_warnings
from relplan.files.study.validation import plain, validated
from relplan.kinds import kind_named
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.scenarios import Scenario
from relplan.plans.conditions import Setup
from relplan.plans.cost import Cost
from relplan.plans.requests import Request, is_over_scenarios

_NOT_IN_A_FLEET = (
    "stress", "histories", "factor", "modes", "values", "competing", "test", "cost", "plans", "scenarios", "prior",
    "response",
)  # fmt: skip

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


@dataclass(frozen=True, kw_only=True, eq=False)
class Planning:
    """What planning needs beyond the model and the goal."""

    setup: Setup
    requests: dict[str, Request]
    cost: Cost | None
    scenarios: tuple[Scenario, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Definition:
    """A checked study. One that is only fitted needs no goal, and a fleet has no model either: see its `table`."""

    name: str  # of its file, for errors
    folder: Folder  # what its data file is relative to
    mapping: dict[str, Any]
    text: str | None  # the file as it was typed
    table: StudyTable
    model: Model | None = None
    goal: Goal | None = None
    warnings: tuple[Notice, ...] = ()
    logs: Mapping[str, Log] = field(default_factory=dict)  # of the histories that have a file
    assumed: tuple[str, ...] = ()  # what was assumed, in sentences, if the study was drafted from a table

    @property
    def doubts_levels(self) -> bool:
        """Whether its own levels seem to be in the wrong unit, so that a doubt about the data's would add nothing."""
        return any(warning.code == "levels_look_like_celsius" for warning in self.warnings)

    @property
    def earlier_fit(self) -> EarlierFit | None:
        return earlier_fit_of(self.table)

    @property
    def draws_from_prior(self) -> bool:
        """Whether its scenarios are draws from its prior. Listed ones take their place."""
        return self.table.prior is not None and not self.table.scenarios

    def place_of(self, *key: str) -> Place:
        """The place of one of its values, for an error."""
        return Place.of_source(self.name).narrowed(".".join(key), key=key)

    def changed_to(self, mapping: Mapping[str, Any]) -> "Definition":
        """Another study in the same folder, which keeps those of the logs and the earlier fit that it still has."""
        return define(mapping, "the study", self.folder, logs=self.logs, earlier_fit=self.earlier_fit)

    def as_toml(self) -> str:
        return to_toml(self.mapping) if self.text is None else self.text

    def model_for(self, factor_levels: Sequence[Sequence[str]]) -> Model:
        """The study's model, where data have given the labels of each factor."""
        kind = kind_named(self.table.model.kind, self.table.model.model_fields_set)
        assert self.model is not None
        assert kind is not None
        if all(factor.levels for factor in self.model.factors):
            return self.model
        with located(self.name):
            model = build_model(self.table, kind, self.logs, factor_levels)
            if self.goal is not None:
                self.goal.validate(model)
        return model

    def planning(self, model: Model) -> Planning:
        """The tables for planning, about `model`: the study's own, or one with estimates as its values."""
        with located(self.name):
            model.kind.require_plannable()
            require_levels(model)
            tables = {f"modes.{name}.values": mode for name, mode in model.modes.items()} or {"values": model}
            for table, mode in (*tables.items(), ("competing", model.competing)):
                if mode is not None and (absent := [name for name in mode.names if name not in mode.values]):
                    raise StudyError(
                        "it is missing.",
                        f"To plan, add {', '.join(absent)} to [{table}].",
                        place=f"{table}.{absent[0]}",
                    )
            setup = build_setup(self.table.test, model)
            requests = build_requests(self.table, model, setup)
            # Each draw from a prior costs an optimum. A prior that counts is drawn from only if some plan needs that.
            has_draws = model.prior is not None and self.draws_from_prior
            is_unasked = has_draws and not any(map(is_over_scenarios, requests.values()))
            return Planning(
                setup=setup,
                requests=requests,
                cost=Cost(**self.table.cost.model_dump()) if self.table.cost else None,
                scenarios=() if is_unasked else build_scenarios(self.table, model),
            )


@contextmanager
def located(name: str) -> Iterator[None]:
    """Give the study's name to a StudyError that has only a key."""
    try:
        yield
    except StudyError as error:
        if error.place.source is not None:
            raise
        raise error.within(Place.of_source(name)) from None


def define(
    mapping: Mapping[str, Any],
    name: str,
    folder: Folder,
    text: str | None = None,
    logs: Mapping[str, Log] | None = None,
    earlier_fit: EarlierFit | None = None,
    assumed: tuple[str, ...] = (),
) -> Definition:
    """`logs` and `earlier_fit` are those of another form of the study, whose files need not be read again."""
    with located(name):
        if not isinstance(mapping, Mapping):
            raise StudyError(
                "a study is a mapping of tables.",
                "Give a dict, or use relplan.load(path).",
                place=Place("the top level"),
            )
        copy = plain(mapping)
        table = validated(copy)
        shared: dict[str, Any] = {"name": name, "folder": folder, "mapping": copy, "text": text, "table": table}
        kind = kind_named(table.model.kind, table.model.model_fields_set)
        for key in _NOT_IN_A_FLEET if kind is None else ("components", "forecast", "installations"):
            if key in copy:
                raise StudyError(
                    f"a {table.model.kind} study has no such table.", "Remove it.", place=Place.of_key(key)
                )
        if kind is None:
            for key in table.model.model_fields_set - {"kind", "generations"}:
                raise StudyError("a fleet study has no such key.", "Remove it.", place=Place.of_key("model", key))
            for key in table.data.model_fields_set & {"history", "histories", "ignore"}:
                raise StudyError("a fleet study has no such key.", "Remove it.", place=Place.of_key("data", key))
            return Definition(**shared)
        check_keys(table)
        check_response(table, kind.has_response)
        table = shared["table"] = with_earlier_fit(table, folder, earlier_fit)
        logs = logs_of(table, folder, logs or {})
        model = build_model(table, kind, logs)
        goal = build_goal(table.goal, model) if table.goal else None
    warnings = [w for s in model.stresses for w in unit_warnings(s, (*s.use, *(s.range or ())), "The levels")]
    typed = [history for name, history in model.histories.items() if name not in logs and not warnings]
    for stress, levels in zip(
        model.stresses, zip(*(each.levels.min(axis=0) for each in typed), strict=True), strict=False
    ):
        warnings += unit_warnings(stress, levels, "The histories' levels")
    warnings += [warning for log in logs.values() for warning in log.warnings]
    warnings += earlier.warnings if (earlier := earlier_fit_of(table)) else ()
    return Definition(**shared, model=model, goal=goal, warnings=tuple(warnings), logs=logs, assumed=assumed)


def read_study(path: Path) -> Definition:
    return define_text(study_text(path), str(path), path.absolute().parent)


def define_text(text: str, name: str, folder: Folder) -> Definition:
    return define(parse_toml(text, name), name, folder, text)


def study_text(path: Path | HeldFile) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.STUDY_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StudyError(
            f"{cause}.", "Give the path of a study file; `relplan example` lists some.", place=Place.of_source(path)
        ) from None
    if len(content) > limits.STUDY_BYTES:
        raise StudyError(
            f"it is over {limits.STUDY_BYTES >> 20} MiB.",
            "Give a study file, not the data.",
            place=Place.of_source(path),
        )
    return _decoded(content).replace("\r\n", "\n").replace("\r", "\n")


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "Write each line as key = value, once, with text in straight quotes and a point for decimals."
        if name.lower().endswith(TABLE_SUFFIXES):
            cure = "If it is a table of data, `relplan fit` takes it, and `relplan draft` writes a study for it."
        elif "\xa0" in text:
            cure += " The file has no-break spaces, as pasted text may: retype them."
        place = Place(name, source=name, row=_line_at_fault(str(error), text))
        raise StudyError(f"it is not valid TOML: {error}.", cure, place=place) from None


def _line_at_fault(complaint: str, text: str) -> int:
    """Before Python 3.14, tomllib gives the line only in words. Where it gives none, the text ended too soon."""
    stated = re.search(r"\(at line (\d+)", complaint)
    return int(stated[1]) if stated else text.rstrip().count("\n") + 1


def to_toml(mapping: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps(mapping)


def merged_tables(mapping: dict[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """`mapping`, changed in place key by key. A key may be dotted; None removes one; a plan is replaced whole."""
    for key, change in changes.items():
        key, dot, rest = str(key).partition(".")
        if dot or (isinstance(change, Mapping) and path != ("plans",)):
            table = mapping[key] if isinstance(mapping.get(key), dict) else {}
            mapping[key] = merged_tables(table, {rest: change} if dot else change, (*path, key))
        elif change is None:
            mapping.pop(key, None)
        else:
            mapping[key] = change
    return mapping
