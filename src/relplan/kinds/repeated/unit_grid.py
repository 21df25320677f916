"""A grid of units, on which a formula is tried for whatever would make its fractions wrong."""

import numpy as np

from relplan.arrays import Bools, Floats, paired
from relplan.errors import Diagnosis
from relplan.expressions.expression import Expr
from relplan.models.model import Model
from relplan.wording import listed

_SIDES = {1: (601, 1), 2: (41, 25)}  # by the number of effects
_REACH = 6.0
_EARLIER = np.concatenate([np.geomspace(1e-6, 0.02, 16), np.linspace(0.03, 0.999, 32)])  # as shares of the time
_TOLERATED = 1e-3  # of the smaller of the fractions that have and have not failed
_NEGLIGIBLE = 1e-9  # of the units


class UnitGrid:
    """At each of a mix of points, with these weights. `scores` are the symbols of two independent standard normals."""

    def __init__(self, model: Model, scores: tuple[str, str], points: Floats, weights: Floats) -> None:
        axes = (np.linspace(-_REACH, _REACH, count) * (count > 1) for count in _SIDES[len(model.departures)])
        units = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        density = np.exp(-0.5 * np.sum(units**2, axis=1))
        self._model, self._columns = model, (*model.columns, *scores)
        self._rows = paired(points, units)
        self._shares = np.outer(weights, density / density.sum()).ravel()

    def _at(self, expression: Expr, rows: Floats) -> Floats:
        return np.asarray(self._model.program([expression], self._columns)(rows, self._model.vector)[0])

    def _matters(self, share: float, works: Bools) -> bool:
        return bool(share > _NEGLIGIBLE + _TOLERATED * min(self._shares[works].sum(), self._shares[~works].sum()))

    def why_misjudged(self, margin: Expr, is_counted_as_working: Expr) -> Diagnosis | None:
        """If the units whose margin is below 0 are not those that are counted as working."""
        works = self._at(margin, self._rows) < 0
        if not self._matters(self._shares[works != self._at(is_counted_as_working, self._rows)].sum(), works):
            return None
        return Diagnosis(
            f"the path rises and falls again with {listed(self._model.form.random)}, in a way that relplan cannot "
            "add up.",
            "Write the formula so that more of a random value always ages a unit, or always spares it.",
        )

    def why_not_first(self, margin: Expr) -> Diagnosis | None:
        """If units that work now were beyond failure earlier."""
        works = self._at(margin, self._rows) < 0
        earlier = np.tile(self._rows[works], (len(_EARLIER), 1))
        earlier[:, 0] *= np.repeat(_EARLIER, works.sum())
        had_failed = np.any(self._at(margin, earlier).reshape(len(_EARLIER), -1) >= 0, axis=0)
        if not self._matters(recovered := float(self._shares[works] @ had_failed), works):
            return None
        return Diagnosis(
            f"about {100 * recovered:.2g}% of the units cross the failure level and then come back, and relplan finds "
            "a first crossing only while they stay beyond it.",
            "Ask about an earlier time or a lower quantile, or use a formula that does not turn back.",
        )
