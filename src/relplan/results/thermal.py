"""The thermal index of one material, or of several."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relplan.analysis.thermal.least_squares import ZERO_CELSIUS, Line
from relplan.analysis.thermal.rating import Rating
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.models.stress import KELVIN_PER_EV
from relplan.report.document import Appendix, Document, Picture
from relplan.report.thermal_summary import ASSUMPTIONS, thermal_document
from relplan.results.base import Facts, Result, columns_of, frozen, nested, strict, warning_facts


@dataclass(frozen=True, eq=False, repr=False)
class ThermalIndex(Result):
    """Both methods' answers, in Celsius and hours. What a method cannot give is None, and a warning says why.

    Of several materials, take one from `materials` first.
    """

    _ratings: tuple[Rating, ...]

    @property
    def materials(self) -> Mapping[str, ThermalIndex]:
        """Each material's own result, by name. It is empty if the data name none."""
        return Facts({rating.material: ThermalIndex((rating,)) for rating in self._ratings if rating.material})

    @property
    def _only(self) -> Rating:
        if len(self._ratings) > 1:
            names = ", ".join(repr(rating.material) for rating in self._ratings)
            raise InputError(f"This result rates several materials. Take one with .materials[NAME]: {names}.")
        return self._ratings[0]

    @property
    def least_squares(self) -> Facts:
        """The traditional method: `index`, `relative_index`, `halving_interval`, `ovens`, and more, as in the JSON."""
        return frozen(strict(_least_squares(self._only)))

    @property
    def maximum_likelihood(self) -> Facts:
        """`index`, `se`, `wald`, `likelihood`, `loglik`, `relative_index`, `estimates`, and more, as in the JSON."""
        return frozen(strict(_likelihood(self._only)))

    def predict(self, time: ArrayLike, temperature: ArrayLike, specimens: ArrayLike = 5) -> Facts:
        """The mean of a new batch of `specimens`, aged `time` hours at `temperature` Celsius. Arrays broadcast.

        It has `value`, `se`, `lower` and `upper`. The interval is for the mean that will be measured, so it covers
        the batch's and the specimens' own scatter as well as the fit's error: King (2015), eq. 4.13.
        """
        likelihood = self._only.likelihood
        if likelihood.fit is None:
            raise NoAnswerError(f"There is no fitted path to predict from. {likelihood.missing}")
        try:
            hours, celsius, sizes = np.broadcast_arrays(*(np.asarray(a, float) for a in (time, temperature, specimens)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Give time, temperature and specimens as numbers, or as matching arrays: {error}"
            ) from None
        for name, numbers, is_sound, cure in (
            ("time", hours, hours >= 0, "hours, from 0 up"),
            ("temperature", celsius, celsius > -ZERO_CELSIUS, "Celsius, above absolute zero"),
            ("specimens", sizes, sizes >= 1, "1 or more"),
        ):
            if not np.all(is_sound := is_sound & np.isfinite(numbers)):
                raise InputError(f"{name}: {numbers[~is_sound].flat[0]:g} is not possible. Give {cure}.")
        value, se = (
            part.reshape(hours.shape) for part in likelihood.new_batch(*map(np.ravel, (hours, celsius, sizes)))
        )
        reach = likelihood.goal.z * se
        parts = {"value": value, "se": se, "lower": value - reach, "upper": value + reach}
        return Facts({key: part if hours.ndim else float(part) for key, part in parts.items()})

    @property
    def warnings(self) -> tuple[Notice, ...]:
        first, is_several = self._ratings[0], len(self._ratings) > 1
        notices = [
            Notice(notice.code, f"{rating.material}: {notice.message}") if is_several else notice
            for rating in self._ratings
            for notice in rating.notices
        ]
        if first.comparison:
            notices += [Notice(each.code, f"Control: {each.message}") for each in first.comparison.control.notices]
        return tuple(dict.fromkeys(notices))

    def _facts(self) -> dict[str, Any]:
        first, goal = self._ratings[0], self._ratings[0].likelihood.goal
        facts: dict[str, Any] = {
            "retained": goal.retained,
            "life": goal.life,
            "confidence": goal.confidence,
            "unit": "C",
        }
        if len(self._ratings) == 1:
            facts |= {"material": first.material or None, **_methods(first)}
        else:
            facts["materials"] = {
                rating.material: {**_methods(rating), "warnings": warning_facts(rating.notices)}
                for rating in self._ratings
            }
        if comparison := first.comparison:
            facts["control"] = {"control_index": comparison.control_index, **_methods(comparison.control)}
        return facts

    def _columns(self) -> Mapping[str, Any]:
        """A row for each material and method."""
        rows = []
        for rating in self._ratings:
            for method, facts in _methods(rating).items():
                lower, upper = facts.get("likelihood", (None, None))
                rows.append(
                    {"material": rating.material, "method": method, "index": facts["index"], "se": facts.get("se")}
                    | {"lower": lower, "upper": upper}
                    | {key: facts[key] for key in ("halving_interval", "relative_index")}
                )
        return columns_of(rows)

    def _document(self) -> Document:
        return thermal_document(self._ratings, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.thermal_plots import thermal_pictures

        return thermal_pictures(self._ratings)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[ASSUMPTIONS])


def _methods(rating: Rating) -> dict[str, dict[str, Any]]:
    return {"least_squares": _least_squares(rating), "maximum_likelihood": _likelihood(rating)}


def _line(rating: Rating, line: Line) -> dict[str, Any]:
    return {
        "halving_interval": line.halving_interval(rating.likelihood.goal.life or 0),
        "activation_energy": line.slope / KELVIN_PER_EV,
        "line": asdict(line),
    }


def _least_squares(rating: Rating) -> dict[str, Any]:
    squares, comparison = rating.least_squares, rating.comparison
    return {
        "index": squares.index,
        "relative_index": comparison.least_squares if comparison else None,
        "control_life": comparison.lives[0] if comparison else None,
        **_line(rating, squares.line),
        "baseline": squares.baseline,
        "threshold": squares.threshold,
        "ovens": [
            {"temperature": oven.celsius, "life": oven.life, "used": not oven.dropped, "reason": oven.dropped}
            for oven in squares.ovens
        ],
        "reason": squares.missing,
    }


def _likelihood(rating: Rating) -> dict[str, Any]:
    likelihood, index, comparison = rating.likelihood, rating.likelihood.index, rating.comparison
    found, relative = likelihood.fit, comparison.likelihood if comparison else None
    return {
        "index": index.value,
        "se": index.se,
        "wald": index.wald,
        "likelihood": index.likelihood,
        "loglik": found.loglik if found else math.nan,
        "relative_index": relative.value if relative else None,
        "relative_se": relative.se if relative else None,
        "relative_wald": (relative.lower, relative.upper) if relative else None,
        "control_life": comparison.lives[1] if comparison else None,
        **_line(rating, likelihood.line),
        "reference": found.model.stresses[0].reference if found else None,
        "estimates": nested({name: asdict(each) for name, each in found.estimates.items()}) if found else {},
        "reason": likelihood.missing,
    }
