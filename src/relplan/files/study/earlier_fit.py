"""The earlier fit that `[prior] from` names: its file, and the joint normal of its estimates."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relplan import limits
from relplan.arrays import Floats
from relplan.errors import Notice, Place, StudyError
from relplan.files.held import Folder, HeldFile
from relplan.files.study.beliefs import quantity_of
from relplan.files.study.schema import StudyTable
from relplan.files.study.values import flat, names_meant
from relplan.models.basis import basis_of, bears_on
from relplan.models.model import Model
from relplan.models.modes import in_mode
from relplan.models.priors import Belief
from relplan.models.scales import POWER
from relplan.models.values import aliases

FROM, ONLY = Place.of_key("prior", "from"), Place.of_key("prior", "only")
_ENERGY = "activation_energy."
_SAME_LOGLIK = 1e-9
_CURE = "Give the file that `relplan fit STUDY --json` printed, or that fit.save(path) wrote."


@dataclass(frozen=True, kw_only=True, eq=False)
class EarlierFit:
    """Its file as it was read. A study keeps it, so that it never needs the file again."""

    file: str  # as the study names it
    names: tuple[str, ...]  # of the values that it estimated, and of its activation energies
    values: Floats
    covariance: Floats
    basis: Mapping[str, str] = field(default_factory=dict)  # see models/basis.py; an old file has only its time unit
    loglik: float | None = None  # its maximum, by which its data are known if they are fitted again

    def of_mode(self, mode: str) -> "EarlierFit":
        """The same, in which this failure mode's values go by their own names."""
        prefix = in_mode(mode, "")
        basis = {key.replace(prefix, "model."): setting for key, setting in self.basis.items()}
        return replace(self, names=tuple(name.removeprefix(prefix) for name in self.names), basis=basis)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        message = (
            f"{self.file} does not say at which reference levels and on which scales its values are quoted, so they "
            "are taken to be this study's. Fit the earlier data again to have that checked."
        )
        return () if "model.kind" in self.basis else (Notice("prior_basis_unknown", message),)

    def if_counted_twice(self, loglik: float) -> Iterator[Notice]:
        """`loglik` is the maximum for the data that it is to be the prior of."""
        if self.loglik is not None and math.isclose(loglik, self.loglik, rel_tol=_SAME_LOGLIK):
            yield Notice(
                "data_counted_twice",
                f"These seem to be the very data that {self.file} was fitted to, so they count twice, and every "
                "interval is too narrow. Give only the new test's data, or remove prior.from.",
            )


def earlier_fit_of(study: StudyTable) -> EarlierFit | None:
    """That of a study which has been through `with_earlier_fit`."""
    held = (study.prior or {}).get("from")
    return held if isinstance(held, EarlierFit) else None


def with_earlier_fit(study: StudyTable, folder: Folder, held: EarlierFit | None) -> StudyTable:
    """The study in which the fit stands in place of its file's name. One that is `held` is not read again."""
    prior = study.prior or {}
    if "from" not in prior:
        return study
    if not isinstance(file := prior["from"], str):
        raise StudyError("it is not the name of a file.", _CURE, place=FROM)
    found = held if held and held.file == file else _read(folder / file, file)
    return study.model_copy(update={"prior": {**prior, "from": found}})


def _read(path: Path | HeldFile, file: str) -> EarlierFit:
    try:
        with path.open("rb") as stream:
            record = json.loads(stream.read(limits.DATA_BYTES))
    except OSError as error:
        raise StudyError(f"{file} cannot be read: {error.strerror}.", _CURE, place=FROM) from None
    except (ValueError, RecursionError):
        raise StudyError(f"{file} is not JSON.", _CURE, place=FROM) from None
    try:
        return _of_result(record.get("result", record), file)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise StudyError(f"{file} is not a fit that has estimates.", _CURE, place=FROM) from None


def _of_result(fit: Mapping[str, Any], file: str) -> EarlierFit:
    """A Bayesian fit hands on its posterior, and with it what its own prior knew."""
    found, centre = (fit["posterior"], ".median") if fit.get("posterior") else (fit, ".value")
    numbers: dict[str, float] = {}
    for prefix, own in {
        "": found,
        **{in_mode(mode, ""): each for mode, each in found.get("modes", {}).items()},
    }.items():
        numbers |= flat({**(own["derived"] or {}), **(own["estimates"] or {})}, prefix)
    values = {key.removesuffix(centre): number for key, number in numbers.items() if key.endswith(centre)}
    covariance = found["covariance"]
    values |= zip(covariance["names"], covariance.get("centre", ()), strict=False)
    # Each gradient is in the covariance's own terms, in which a value may stand by its log.
    scales = [values[name] if name in covariance.get("logged", ()) else 1 for name in covariance["names"]]
    gradients = dict(zip(map(str, covariance["names"]), np.diag(np.array(scales, dtype=float)), strict=True))
    gradients |= _energy_gradients(values, gradients)
    slopes = np.array(list(gradients.values()))
    return EarlierFit(
        file=file,
        names=tuple(gradients),
        values=np.array([values[name] for name in gradients], dtype=float),
        covariance=slopes @ np.nan_to_num(np.array(covariance["matrix"], dtype=float)) @ slopes.T,
        basis={key: str(each) for key, each in {"time_unit": fit["time_unit"], **(fit.get("basis") or {})}.items()},
        loglik=None if fit.get("loglik") is None else float(fit["loglik"]),
    )


def _energy_gradients(values: Mapping[str, float], gradients: Mapping[str, Floats]) -> dict[str, Floats]:
    """An activation energy is an effect over the power of time, so it carries over to another time scale."""
    found = {}
    for name, energy in values.items():
        prefix, is_energy, stress = name.partition(_ENERGY)
        if is_energy and (effect := f"{prefix}effect.{stress}") in gradients:
            found[name] = gradients[effect] * (energy / values[effect])
            if (power := prefix + POWER) in gradients:
                found[name] -= gradients[power] * (energy / values[power])
    return found


def keys_taken(study: StudyTable, model: Model, earlier: EarlierFit, mode: str) -> list[str]:
    """The values and energies that take their prior from the earlier fit. `mode` names a model that is a mode."""
    estimated = (earlier.of_mode(mode) if mode else earlier).names
    only = (study.prior or {}).get("only")
    if only is None:
        return [name for name in model.free if name in estimated]
    if not isinstance(only, list) or not only or not all(isinstance(key, str) for key in only):
        raise StudyError("it is not a list of values' names.", 'Write, say, only = ["shape"].', place=ONLY)
    listed = [key.removeprefix("modes.") if mode else key for key in only]
    own = [key.removeprefix(f"{mode}.") for key in listed if key.partition(".")[0] not in set(study.modes) - {mode}]
    keys = list(dict.fromkeys(each for key in own for each in _keys_meant(model, key)))
    for key in (key for key in keys if aliases(model).get(key) in keys):
        raise StudyError(f"{key} stands for {aliases(model)[key]}, which is listed too.", "Keep one.", place=ONLY)
    for key in (key for key in keys if key not in estimated):
        cure = f"Remove it. That fit estimated: {', '.join(earlier.names)}."
        raise StudyError(f"{earlier.file} has no estimate of {key}.", cure, place=ONLY)
    return [key for key in keys if "[" not in key or key in model.names]  # a factor's levels may not be known yet


def _keys_meant(model: Model, key: str) -> list[str]:
    if "[" in key:  # a difference between a factor's levels
        return [key]
    names = names_meant(model, key, ONLY)
    return [name.replace("effect.", _ENERGY, 1) for name in names] if f"{key}.".startswith(_ENERGY) else names


def belief_from(earlier: EarlierFit, model: Model, keys: Sequence[str], time_unit: str) -> Belief:
    """The joint normal of these estimates, with positive ones by their logs. `model` has no failure modes."""
    _check_basis(earlier, model, keys, time_unit)
    places = [earlier.names.index(key) for key in keys]
    values = earlier.values[places]
    is_log = [key in model.names and model.bounds(key) == (0, math.inf) for key in keys]
    with np.errstate(all="ignore"):
        slopes = np.where(is_log, 1 / values, 1)
        mean = np.where(is_log, np.log(values), values)
        covariance = earlier.covariance[np.ix_(places, places)] * np.outer(slopes, slopes)
    for count, key in enumerate(keys, start=1):
        if not np.isfinite(mean[count - 1]) or not _is_covariance(covariance[:count, :count]):
            cause = f"{earlier.file} gives {key} no standard error of its own, as at the edge of its range."
            raise StudyError(cause, "List the other values under `only`.", place=FROM)
    quantities = tuple(map(partial(quantity_of, model), keys, [1 if each else None for each in is_log]))
    return Belief(quantities=quantities, mean=mean, covariance=covariance, source=earlier.file)


def _is_covariance(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def _check_basis(earlier: EarlierFit, model: Model, names: Sequence[str], time_unit: str) -> None:
    for setting, own in basis_of(model, time_unit).items():
        theirs = earlier.basis.get(setting, own)
        if theirs != own and (changed := [name for name in names if bears_on(setting, model, name)]):
            raise StudyError(
                f"{setting} is {theirs} in {earlier.file} and {own} here, which changes the meaning of "
                f"{', '.join(changed)}.",
                "Make the two the same, or list the other values under `only`.",
                place=FROM,
            )
