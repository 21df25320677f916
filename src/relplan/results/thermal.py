"""The thermal index of one material, or of several."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relplan.analysis.thermal.least_squares import ZERO_CELSIUS, Line
from relplan.analysis.thermal.rating import Rating
from relplan.analysis.thermal.spline import SplinePath
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.models.stress import KELVIN_PER_EV
from relplan.report.document import Appendix, Document, Picture
from relplan.report.thermal_summary import interval_sections, thermal_assumptions, thermal_document
from relplan.results.base import Result, warnings_json
from relplan.results.facts import ByName, reported, with_none_for_nan
from relplan.results.fit_parts import calibrated_facts
from relplan.results.frames import columns_of
from relplan.results.later import Later
from relplan.results.parts import estimates_of
from relplan.results.thermal_parts import (
    BatchFacts,
    ControlFacts,
    LeastSquaresFacts,
    LineFacts,
    MaximumLikelihoodFacts,
    MethodFacts,
    OvenFacts,
    SplineFacts,
    SplinePathFacts,
)


@dataclass(frozen=True, eq=False, repr=False)
class ThermalIndex(Result):
    """The methods' answers, in Celsius and hours, from `thermal_index`.

    What a method cannot give is None, and a warning says why. Of several materials, take one from `materials` first.
    """

    _ratings: tuple[Rating, ...]

    @reported
    def retained(self) -> float:
        """The fraction of the property that is to be retained."""
        return self._asked("retained")

    @reported
    def life(self) -> float:
        """The hours for which it is to be retained."""
        return self._asked("life")

    @reported
    def confidence(self) -> float:
        """The confidence level of the intervals."""
        return self._asked("confidence")

    @reported
    def unit(self) -> str:
        """The unit of every temperature, which is always ``"C"``."""
        return "C"

    @reported
    def material(self) -> str | None:
        """The material's name, or None if the data name none. A result of several materials lacks this attribute."""
        if len(self._ratings) > 1:
            raise AttributeError("This result rates several materials, whose names are the keys of .materials.")
        return self._ratings[0].material or None

    @reported
    def least_squares(self) -> LeastSquaresFacts:
        """The traditional method's answer."""
        return with_none_for_nan(_least_squares(self._only))

    @reported
    def maximum_likelihood(self) -> MaximumLikelihoodFacts:
        """The answer by maximum likelihood."""
        return with_none_for_nan(_likelihood(self._only))

    @reported
    def spline(self) -> SplineFacts:
        """The answer by a path of no assumed shape. A result lacks this attribute unless it was asked for."""
        if self._ratings[0].spline is None:
            raise AttributeError("This result has no spline. Give thermal_index spline=True.")
        return with_none_for_nan(_spline(self._only))

    @reported
    def materials(self) -> ByName[ThermalIndex]:
        """Each material's own result, by name. It is empty if the data name none."""
        return ByName({rating.material: ThermalIndex((rating,)) for rating in self._ratings if rating.material})

    @reported
    def control(self) -> ControlFacts:
        """The control's own answers. A result without a control lacks this attribute."""
        comparison = self._ratings[0].comparison
        if comparison is None:
            raise AttributeError("This result has no control. Give thermal_index a control and a control_index.")
        return ControlFacts(control_index=comparison.control_index, **_methods(comparison.control))

    def _asked(self, name: str) -> float:
        return getattr(self._ratings[0].likelihood.goal, name)

    def _keys_left_out(self) -> Collection[str]:
        first = self._ratings[0]
        keys = ["material", "least_squares", "maximum_likelihood", "spline"] if self._ratings[1:] else ["materials"]
        return keys + [key for key, part in (("control", first.comparison), ("spline", first.spline)) if part is None]

    def _nested_json(self) -> dict[str, Any]:
        facts = self._json(without=("retained", "life", "confidence", "unit", "material", "control"))
        # The control's warnings are left to the result that holds this one.
        return facts | {"warnings": warnings_json(self._only.notices)}

    @property
    def _only(self) -> Rating:
        if len(self._ratings) > 1:
            names = ", ".join(repr(rating.material) for rating in self._ratings)
            raise InputError("This result rates several materials.", f"Take one with .materials[NAME]: {names}.")
        return self._ratings[0]

    def predict(self, time: ArrayLike, temperature: ArrayLike, specimens: ArrayLike = 5) -> BatchFacts:
        """Predict the mean of a batch that is yet to be aged.

        The interval is for the mean that will be measured, so it covers the batch's and the specimens' own scatter as
        well as the fit's error: King (2015), eq. 4.13.

        Parameters
        ----------
        time
            The hours of ageing.
        temperature
            The oven's temperature, in Celsius.
        specimens
            The size of the batch.

        Returns
        -------
        BatchFacts
            Numbers for numbers. Arrays broadcast against each other.

        Examples
        --------
        >>> import relplan
        >>> batch = relplan.thermal_index(relplan.example("seal-strength")).predict(time=5040, temperature=200)
        >>> round(batch.lower, 1), round(batch.upper, 1)
        (3.2, 26.0)
        """
        likelihood = self._only.likelihood
        if likelihood.fit is None:
            raise NoAnswerError(f"There is no fitted path to predict from. {likelihood.missing}")
        try:
            hours, celsius, sizes = np.broadcast_arrays(*(np.asarray(a, float) for a in (time, temperature, specimens)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The arguments are not numbers, or their shapes do not match: {str(error).rstrip('.')}.",
                "Give time, temperature and specimens as numbers, or as matching arrays.",
            ) from None
        for name, numbers, is_sound, cure in (
            ("time", hours, hours >= 0, "hours, from 0 up"),
            ("temperature", celsius, celsius > -ZERO_CELSIUS, "Celsius, above absolute zero"),
            ("specimens", sizes, sizes >= 1, "1 or more"),
        ):
            if not np.all(is_sound := is_sound & np.isfinite(numbers)):
                raise InputError(f"{numbers[~is_sound].flat[0]:g} is not possible.", f"Give {cure}.", place=name)
        value, se = (
            part.reshape(hours.shape) for part in likelihood.new_batch(*map(np.ravel, (hours, celsius, sizes)))
        )
        reach = likelihood.goal.z * se
        parts = {"value": value, "se": se, "lower": value - reach, "upper": value + reach}
        return BatchFacts.of(**{key: part if hours.ndim else float(part) for key, part in parts.items()})

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about each material, and about the control."""
        first, is_several = self._ratings[0], len(self._ratings) > 1
        notices = [
            Notice(notice.code, f"{rating.material}: {notice.message}") if is_several else notice
            for rating in self._ratings
            for notice in rating.notices
        ]
        if first.comparison:
            notices += [Notice(each.code, f"Control: {each.message}") for each in first.comparison.control.notices]
        return tuple(dict.fromkeys(notices))

    def _columns(self) -> Mapping[str, Any]:
        """A row for each material and method."""
        rows = []
        for rating in self._ratings:
            for method, facts in _methods(rating).items():
                lower, upper = facts.get("likelihood") or facts.get("bootstrap") or (None, None)
                ends = facts["calibrated"].interval if facts.get("calibrated") else (None, None)
                rows.append(
                    {"material": rating.material, "method": method, "index": facts["index"], "se": facts.get("se")}
                    | {"lower": lower, "upper": upper}
                    | {key: facts[key] for key in ("halving_interval", "relative_index")}
                    | dict(zip(("calibrated_lower", "calibrated_upper"), ends, strict=True))
                )
        return columns_of(rows)

    def _document(self) -> Document:
        return thermal_document(self._ratings, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.thermal_plots import thermal_pictures

        return thermal_pictures(self._ratings)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[*interval_sections(self._ratings), thermal_assumptions(self._ratings[0])])


def _methods(rating: Rating) -> dict[str, MethodFacts]:
    methods = {"least_squares": _least_squares, "maximum_likelihood": _likelihood}
    return {
        name: facts(rating) for name, facts in (methods | {"spline": _spline} if rating.spline else methods).items()
    }


def _line(rating: Rating, line: Line) -> dict[str, Any]:
    return {
        "halving_interval": line.halving_interval(rating.likelihood.goal.life),
        "activation_energy": line.slope / KELVIN_PER_EV,
        "line": LineFacts.of(line),
    }


def _least_squares(rating: Rating) -> LeastSquaresFacts:
    squares, comparison = rating.least_squares, rating.comparison
    return LeastSquaresFacts.of(
        squares,
        relative_index=comparison.least_squares if comparison else None,
        control_life=comparison.lives[0] if comparison else None,
        **_line(rating, squares.line),
        ovens=tuple(
            OvenFacts.of(oven, temperature=oven.celsius, used=not oven.dropped, reason=oven.dropped)
            for oven in squares.ovens
        ),
        reason=squares.missing,
    )


def _likelihood(rating: Rating) -> MaximumLikelihoodFacts:
    likelihood, comparison = rating.likelihood, rating.comparison
    found, relative = likelihood.fit, comparison.likelihood if comparison else None
    return MaximumLikelihoodFacts.of(
        likelihood.index,
        index=likelihood.index.value,
        calibrated=Later(lambda: with_none_for_nan(calibrated_facts(likelihood.calibrated_index))),
        loglik=found.loglik if found else math.nan,
        relative_index=relative.value if relative else None,
        relative_se=relative.se if relative else None,
        relative_wald=(relative.lower, relative.upper) if relative else None,
        control_life=comparison.lives[1] if comparison else None,
        **_line(rating, likelihood.line),
        reference=found.model.stresses[0].reference if found else None,
        estimates=estimates_of(found.estimates if found else {}),
        reason=likelihood.missing,
    )


def _spline(rating: Rating) -> SplineFacts:
    spline, relative = rating.spline, rating.comparison.spline if rating.comparison else None
    assert spline is not None
    return SplineFacts.of(
        spline,
        bootstrap=spline.interval,
        relative_index=relative.index if relative else None,
        relative_bootstrap=relative.interval if relative else None,
        control_life=relative.control_life if relative else None,
        **_line(rating, spline.line),
        resamples=len(spline.resamples.effects) if spline.resamples else 0,
        path=_spline_path(spline.path) if spline.path else None,
        reason=spline.missing,
    )


def _spline_path(path: SplinePath) -> SplinePathFacts:
    knots, coefficients = tuple(path.knots[:-1].tolist()), tuple(path.coefficients.tolist())
    return SplinePathFacts.of(path, activation_energy=path.effect, knots=knots, coefficients=coefficients)
