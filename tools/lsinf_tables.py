"""Print the polynomial pieces behind lsinf. It takes about a minute:

    python tools/lsinf_tables.py > src/relcore/c/lsinf_tables.h

The information of a unit right-censored at z is the integral up to z of (H^2, H (1 + x H), (1 + x H)^2) pdf(x),
where H is the derivative of the log hazard. What is lost by censoring below z too is that integral, less the
information in seeing only which side of z the unit falls. c/piecewise.h describes the layout of a table.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from textwrap import fill

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre

mp.mp.dps = 30
TERMS, NODES, TOLERANCE = 10, 12, 3e-14
BINS_PER_UNIT, WIDEST = 8, 1024
FLOOR = -500  # log2 of the least f11 that is kept
GAUSS = GaussLegendre(mp.mp).calc_nodes(4, mp.mp.prec)
ANGLES = [mp.pi * (j + 0.5) / NODES for j in range(NODES)]
CHEBYSHEV = [mp.taylor(lambda x, k=k: mp.chebyt(k, x), 0, TERMS - 1) for k in range(TERMS)]


@dataclass
class Distribution:
    name: str
    pdf: Callable
    cdf: Callable
    log_hazard_slope: Callable
    start: float  # the mass below it is negligible even at `low`
    low: float  # f11 is under the floor here
    high: float  # censoring beyond it loses nothing in double precision

    def integral(self, a, b):
        total = mp.matrix(3, 1)
        for node, weight in GAUSS:
            x = (a + b + node * (b - a)) / 2
            slope, mass = self.log_hazard_slope(x), weight * self.pdf(x) * (b - a) / 2
            total += mp.matrix([slope**2, slope * (1 + x * slope), (1 + x * slope) ** 2]) * mass
        return total

    @cached_property
    def at_edges(self):
        first, last = int(self.start * BINS_PER_UNIT), int(self.high * BINS_PER_UNIT)
        sums = {first: mp.matrix(3, 1)}
        for k in range(first, last):
            sums[k + 1] = sums[k] + self.integral(mp.mpf(k) / BINS_PER_UNIT, mp.mpf(k + 1) / BINS_PER_UNIT)
        return sums

    def information(self, z):
        edge = mp.floor(z * BINS_PER_UNIT)
        return self.at_edges[int(edge)] + self.integral(edge / BINS_PER_UNIT, z)


class Information:
    """The table of one distribution's information under right censoring."""

    def __init__(self, distribution):
        self.distribution, self.name = distribution, distribution.name
        self.high, self.floor = distribution.high, FLOOR

    def lanes(self, z):
        f11, f12, f22 = self.distribution.information(z)
        return [mp.log(f11, 2), f12 / f11, f22 / f11, self.distribution.cdf(z) / f11]

    def sizes(self, nodes, samples):
        """What each lane's error is relative to."""
        return [1, mp.sqrt(min(samples[2])), min(samples[2]), min(samples[3])]

    def fit(self, left, right):
        """Coefficients of the powers of x - centre, by lane, or None if they miss the tolerance."""
        centre, half = mp.mpf(left + right) / 2, mp.mpf(right - left) / 2
        nodes = [(centre + half * mp.cos(angle)) / BINS_PER_UNIT for angle in ANGLES]
        samples = list(zip(*map(self.lanes, nodes), strict=True))
        powers = []
        for lane, size in zip(samples, self.sizes(nodes, samples), strict=True):
            series = [mp.fdot(lane, [mp.cos(k * a) for a in ANGLES]) * (2 if k else 1) / NODES for k in range(NODES)]
            if sum(map(abs, series[TERMS:])) > TOLERANCE * size:
                return None
            kept = [term if abs(term) > 1e-18 * size else 0 for term in series[:TERMS]]
            powers.append([mp.fdot(kept, [row[j] for row in CHEBYSHEV]) / half**j for j in range(TERMS)])
        return powers

    def pieces(self) -> Iterator[tuple[int, int, list]]:
        """(first bin, bin after the last, coefficients), each nearly as wide as the tolerance allows."""
        left, end, width = int(self.distribution.low * BINS_PER_UNIT), int(self.high * BINS_PER_UNIT), WIDEST
        yield left - 1, left, constant([2 * FLOOR, 0, 0, 0])
        while left < end:
            width = min(width, end - left)
            while (powers := self.fit(left, left + width)) is None:
                width = width * 3 // 4
                assert width, f"{self.name} needs narrower bins near {left / BINS_PER_UNIT}"
            yield left, left + width, powers
            left, width = left + width, width * 3 // 2 + 1
        yield end, end + 1, constant([mp.chop(value, 1e-17) for value in self.lanes(mp.mpf(self.high))])


class Loss(Information):
    """The table of what censoring below z <= 0 takes away. f22 leads, since f11 may vanish far faster."""

    def __init__(self, distribution):
        self.distribution, self.name = distribution, f"{distribution.name}_loss"
        self.high, self.floor = 0, FLOOR + 10  # so that nothing is taken from information that is under its floor

    def side(self, z):
        """The f11 of seeing only which side of z a unit falls. At least this much remains."""
        cdf = self.distribution.cdf(z)
        return self.distribution.pdf(z) ** 2 / (cdf * (1 - cdf))

    def lanes(self, z):
        f11, f12, f22 = self.distribution.information(z) - self.side(z) * mp.matrix([1, z, z**2])
        return [mp.log(f22, 2), f12 / f22, f11 / f22, 0]

    def sizes(self, nodes, samples):
        return [min(self.side(z) / 2**lost for z, lost in zip(nodes, samples[0], strict=True))] * 4


def constant(lanes):
    return [[value] + [0] * (TERMS - 1) for value in lanes]


def lev_slope(x):
    w = mp.exp(-x)
    return w - 1 + w / mp.expm1(w)


DISTRIBUTIONS = [
    Distribution("normal", mp.npdf, mp.ncdf, lambda x: mp.npdf(x) / mp.ncdf(-x) - x, -29, -26.5, 9.5),
    Distribution("sev", lambda x: mp.exp(x - mp.exp(x)), lambda x: -mp.expm1(-mp.exp(x)), lambda x: 1, -395, -347, 4),
    Distribution("logistic", lambda x: mp.sech(x / 2) ** 2 / 4, mp.sigmoid, lambda x: mp.sigmoid(-x), -395, -347, 44),
    Distribution("lev", lambda x: mp.exp(-x - mp.exp(-x)), lambda x: mp.exp(-mp.exp(-x)), lev_slope, -6.25, -6, 44),
]


def literal(value, reach):
    """Only the digits that matter in a term that is at most `reach` times its coefficient."""
    if not value:
        return "0"
    digits = min(17, max(1, int(18 + mp.log10(abs(value) * reach))))
    return f"{float(value):.{digits}g}"


def print_array(declaration, entries):
    body = fill(", ".join(entries), 120, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    print(f"static const {declaration} = {{\n{body}}};")


def print_table(table):
    """Print one table's arrays, and return its initialiser."""
    name, pieces = table.name, list(table.pieces())
    print()
    print_array(f"uint16_t {name}_piece[]", [str(k) for k, (a, b, _) in enumerate(pieces) for _ in range(a, b)])
    print_array(f"double {name}_centre[]", [f"{(a + b) / 2:g}" for a, b, _ in pieces])
    rows = [
        literal(lane[j], mp.mpf((b - a) / 2) ** j / min(1, abs(powers[3][0]) or 1))
        for a, b, powers in pieces
        for j in range(TERMS)
        for lane in powers
    ]
    print_array(f"_Alignas(64) double {name}_terms[]", rows)
    first, last = pieces[0][0], pieces[-1][0]
    fields = f"{BINS_PER_UNIT}, {first}, {last}, {table.floor}, {name}_piece, {name}_centre, {name}_terms"
    return f"[RELCORE_{table.distribution.name.upper()}] = {{{fields}}}"


if __name__ == "__main__":
    print("/* Generated by: python tools/lsinf_tables.py > src/relcore/c/lsinf_tables.h */")
    print('#include "../include/relcore.h"')
    print('#include "piecewise.h"')
    print(f'\n_Static_assert(PIECE_TERMS == {TERMS}, "set TERMS in tools/lsinf_tables.py to match, and run it again");')
    for array, kind in [("relcore_lsinf_tables", Information), ("relcore_lsinf_losses", Loss)]:
        tables = ",\n    ".join([print_table(kind(distribution)) for distribution in DISTRIBUTIONS])
        print(f"\nconst relcore_piecewise {array}[4] = {{\n    {tables}}};")
