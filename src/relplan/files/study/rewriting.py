"""A study's mapping, rewritten for what a fit has found, or for another folder."""

import copy
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relplan.errors import Place
from relplan.expressions.expression import log, symbol
from relplan.files.study.definition import Definition, define
from relplan.files.study.modes import by_mode
from relplan.files.study.priors import COMPETING, OWN, lines_of
from relplan.files.study.values import flat, nested
from relplan.models.goals.goal import two_sided_z
from relplan.models.model import Model


def file_keys(mapping: Mapping[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Each table and key at which a checked study names a file."""
    data = mapping.get("data", {})
    logs = [
        table for table in (data.get("histories"), *mapping.get("histories", {}).values()) if isinstance(table, dict)
    ]
    places = [(data, "file"), (data, "histories"), (mapping.get("prior", {}), "from"), *((log, "file") for log in logs)]
    return [(table, key) for table, key in places if isinstance(table.get(key), str)]


def moved_to(definition: Definition, folder: Path) -> dict[str, Any]:
    """The study that names the same files from another folder."""
    mapping = copy.deepcopy(definition.mapping)
    if not isinstance(definition.folder, Path):
        return mapping
    source, target = definition.folder.resolve(), folder.resolve()
    for table, key in file_keys(mapping):
        if not Path(file := table[key]).is_absolute() and source != target:
            moved = os.path.relpath(source / file, target) if source.drive == target.drive else source / file
            table[key] = Path(moved).as_posix()
    return mapping


def with_estimates(definition: Definition, model: Model) -> dict[str, Any]:
    """The study with the fitted model's values as its planning values, and without its data."""
    mapping = copy.deepcopy(definition.mapping)
    mapping.pop("data", None)
    if model.prior is not None and "prior" in mapping:
        mapping["prior"] = _fixed_prior(definition, model)
    for stress in model.stresses:  # or a new `use` would move the level at which the values are quoted
        mapping["stress"][stress.name]["reference"] = stress.reference
    for name, mode in model.modes.items():
        mapping["modes"][name]["values"] = _values(mode, mode.own_names)
    if not model.modes:
        mapping["values"] = _values(model, model.own_names)
    if model.competing is not None:
        kept = {key: item for key, item in mapping["competing"].items() if key == "distribution"}
        mapping["competing"] = kept | _values(model.competing, model.competing.own_names)
    for factor in model.factors:
        differing = [name for name in model.own_names if factor.column in model.value(name).symbols]
        mapping["factor"][factor.name] |= {
            "levels": list(factor.levels),
            "values": {
                label: _values(model, differing, {factor.name: index})
                for index, label in enumerate(factor.levels)
                if index
            },
        }
    return mapping


def _fixed_prior(definition: Definition, model: Model, mode: str | None = None) -> dict[str, Any]:
    """A Bayesian study's [prior], or one failure mode's part of it, in which nothing moves with the planning values."""
    table = {key: item for key, item in definition.mapping["prior"].items() if key in ("from", "only") and not mode}
    owners = model.modes or {OWN: model, COMPETING: model.competing or model}
    for line in lines_of(definition.table):
        if line.owner in ([mode] if mode else owners):
            key, item = (line.key, line.item) if line.is_range else _as_range(owners[line.owner], line.key)
            table[key if mode or line.owner == OWN else f"{line.owner}.{key}"] = item
    return nested(table)


def _as_range(model: Model, key: str) -> tuple[str, dict[str, Any]]:
    """The line that gives the same belief as the standard deviation of `key` did."""
    assert model.prior is not None
    belief = next(each for each in model.prior.beliefs if each.quantities[0].key == key)
    quantity, half_width = belief.quantities[0], two_sided_z(0.95) * math.sqrt(belief.covariance[0, 0])
    ends = belief.mean[0] + np.array([-half_width, half_width])
    if quantity.scaled is log(symbol(quantity.name)):
        return quantity.name, {"between": np.exp(ends).tolist(), "distribution": "lognormal"}
    own = quantity.name if quantity.scaled is symbol(quantity.name) else key
    return own, {"between": ends.tolist(), "distribution": "normal"}


def _values(model: Model, names: Sequence[str], levels: Mapping[str, int] | None = None) -> dict[str, Any]:
    """With each factor at its first level, unless `levels` gives another."""
    point = (1, *model.typical_use[: len(model.stresses)], *((levels or {}).get(f.name, 0) for f in model.factors))
    values = model.evaluate(map(model.value, names), [point])[:, 0].tolist()
    # A correlation with a random effect that does not vary is undefined, and any will do.
    return nested({name: 0.0 if math.isnan(value) else value for name, value in zip(names, values, strict=True)})


def of_one_mode(definition: Definition, model: Model, name: str) -> Definition:
    """The study in which this failure mode is the only one. It names no data, since they would need censoring."""
    mapping, mode = copy.deepcopy(definition.mapping), definition.table.modes[name]
    for key in ("modes", "data", "scenarios", "prior", "plans"):
        mapping.pop(key, None)
    mapping["title"] = f"{definition.table.title or definition.name}: mode {name}"
    mapping["model"] |= {
        "distribution": model.modes[name].distribution,
        "known": [*definition.table.model.known, *mode.known],
    }
    mapping["values"] = mode.values
    for key in ("modes", "requirement"):
        mapping.get("goal", {}).pop(key, None)
    for factor in mapping.get("factor", {}).values():
        levels = factor.get("values", {}).items()
        factor["values"] = {level: by_mode(definition.table, dict(flat(own)), Place(""))[name] for level, own in levels}
    earlier = definition.earlier_fit and definition.earlier_fit.of_mode(name)
    if (prior := model.modes[name].prior) and prior.beliefs:
        mapping["prior"] = _fixed_prior(definition, model, name)
        if earlier and (taken := [each.key for one in prior.beliefs if one.source for each in one.quantities]):
            mapping["prior"] |= {"from": earlier.file, "only": taken}
    return define(mapping, definition.name, definition.folder, logs=definition.logs, earlier_fit=earlier)
