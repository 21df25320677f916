"""Life tests under a history, by brute force: the squared score of the density, with numerical derivatives."""

import numpy as np
from scipy import stats

DISTRIBUTIONS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (1 + _NODES) / 2, _WEIGHTS / 2


def unrolled(segments, time, repeat=False):
    """Rows (start, duration, first level, slope) up to a time, from segments (duration, first level, last level)."""
    rows, start = [], 0.0
    while start < time * (1 - 1e-12):
        is_over = len(rows) >= len(segments) and not repeat
        duration, first, last = (time, *[segments[-1][2]] * 2) if is_over else segments[len(rows) % len(segments)]
        rows.append((start, min(duration, time - start), first, (last - first) / duration))
        start += duration
    return np.array(rows)


class Unit:
    """`modes(values)` gives, for each mode, its distribution, log life by level, sigma and susceptible fraction."""

    def __init__(self, modes, rows, inspections=()):
        self.modes, self.stop = modes, rows[-1, 0] + rows[-1, 1]
        self.looks = [0, *(each for each in inspections if each < self.stop), self.stop] if inspections else None
        graded = np.union1d(np.append(0, 0.5 ** np.arange(70)), np.linspace(0, 1, 25))
        ways = [graded if k < 4 else np.linspace(0, 1, 2 + 400 // len(rows)) for k in range(len(rows))]
        cuts = [row[0] + row[1] * own for row, own in zip(rows, ways, strict=True)]
        self.edges = np.union1d(np.concatenate(cuts), self.looks or [])
        self.widths = np.diff(self.edges)
        self.owners = np.searchsorted(rows[:, 0], self.edges[:-1], side="right") - 1
        start, _, first, slope = rows[self.owners].T
        self.level = lambda ways: first + slope * (self.edges[:-1] - start + self.widths * ways[..., None])

    def _by_mode(self, values):
        """Each mode's density and survival at the nodes, and its survival at the edges."""
        for name, location, sigma, susceptible in self.modes(values):
            rate, partial = (
                np.nan_to_num(np.exp(-location(self.level(ways)))) for ways in (_NODES, np.outer(_NODES, _NODES))
            )
            at_edges = np.append(0, np.cumsum(_WEIGHTS @ rate * self.widths))
            damage = at_edges[:-1] + _NODES[:, None] * self.widths * (_WEIGHTS @ partial)
            z, law = np.log(damage) / sigma, DISTRIBUTIONS[name]
            density = np.nan_to_num(susceptible * law.pdf(z) * rate / damage / sigma)
            yield density, *(1 - susceptible + susceptible * law.sf(each) for each in (z, np.log(at_edges) / sigma))

    def _outcomes(self, values):
        """The chance of failing at each node by each mode, and of surviving each edge."""
        with np.errstate(all="ignore"):
            densities, surviving, at_edges = map(np.array, zip(*self._by_mode(values), strict=True))
        rivals = [np.delete(surviving, k, axis=0).prod(axis=0) for k in range(len(densities))]
        return densities * rivals * _WEIGHTS[:, None] * self.widths, at_edges.prod(axis=0)

    def chances(self, values):
        """Of every outcome that can be seen."""
        failing, surviving = self._outcomes(values)
        if self.looks:
            failing = np.add.reduceat(failing.sum(axis=(0, 1)), np.searchsorted(self.edges, self.looks[:-1]))
        return np.append(failing, surviving[-1])

    def information(self, values):
        values, chances = np.array(values, dtype=float), self.chances(values)
        steps, seen = 1e-6 * np.eye(len(values)), chances > 1e-200
        slopes = np.array([self.chances(values + step) - self.chances(values - step) for step in steps]) / 2e-6
        return slopes[:, seen] / chances[seen] @ slopes[:, seen].T

    def failing_by_row(self, values):
        return np.bincount(self.owners, self._outcomes(values)[0].sum(axis=(0, 1)))

    def failing_by_mode(self, values):
        return self._outcomes(values)[0].sum(axis=(1, 2))

    def time_on_test(self, values):
        failing, surviving = self._outcomes(values)
        if self.looks:
            return np.diff(self.looks) @ surviving[np.searchsorted(self.edges, self.looks[:-1])]
        return np.sum(failing * (self.edges[:-1] + _NODES[:, None] * self.widths)) + surviving[-1] * self.stop
