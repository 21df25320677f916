"""How often a small fit misses its highest peak, or an end of its likelihood interval, by a global search's account."""

import itertools
from collections import Counter

import numpy as np
import profiles
import pytest
from scipy import special
from small_studies import Destructive, Fatigue, Repeated

import relplan

FIRST_SEED, FITS = 1000, 600
FALL = special.ndtri(0.975) ** 2 / 2
CLEARLY = 0.01  # of the log-likelihood
BEYOND = np.array([0.01, 0.1, 0.5, 2])  # where to look past an end, in its distances from the estimate
FAMILIES = {
    "asymptotic path, 14 to 21 units": (
        profiles.plateau,
        [
            Destructive("normal", 2, path="asymptotic", sigma=4),
            Destructive("sev", 2, path="asymptotic", sigma=3),
            Destructive("normal", 3, path="asymptotic", times=(60, 200), sigma=3),
        ],
    ),
    "repeated measures, 4 units": (
        profiles.lines,
        [Repeated(2, levels=(70, 110)), Repeated(2, levels=(70, 110), times=(0, 200, 400), spreads=(0.3, 0.001))],
    ),
    "fatigue limit, 12 to 16 units": (
        profiles.fatigue,
        [Fatigue("lognormal", 3), Fatigue("weibull", 3), Fatigue("lognormal", 4, use=370, stop=3e5)],
    ),
}


def faults_of(design, peer, seed):
    """What is wrong with the fit of one seed's data, or None if it has no estimate of the goal."""
    rng = np.random.default_rng(seed)
    data = design.draw(rng)
    try:
        fit = design.study().fit(data)
    except relplan.NoAnswerError:
        return None
    if not np.isfinite(fit.goal.value):
        return None
    model, centre, codes = peer(design, data), np.log(fit.goal.value), {each.code for each in fit.warnings}
    ends = np.log([end for end in fit.goal.likelihood if end and np.isfinite(end)])
    heights = profiles.profile(model, [centre, *(ends + np.outer(BEYOND, ends - centre)).ravel()], rng) - fit.loglik
    is_lower_peak = profiles.peak(model, centre, rng) > fit.loglik + CLEARLY and "local_maximum" not in codes
    found = {
        "an interval stops short": np.any(heights[1:] > CLEARLY - FALL),
        "an end is not found": "interval_not_found" in codes,
        "the highest peak is missed": is_lower_peak,
        "the search misses the fit's own peak": heights[0] < -CLEARLY,
    }
    return [name for name, is_so in found.items() if is_so]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_reach_their_ends(figure, family):
    peer, designs = FAMILIES[family]
    tried = (faults_of(designs[seed % len(designs)], peer, seed) for seed in itertools.count(FIRST_SEED))
    counts = Counter(itertools.chain(*itertools.islice((each for each in tried if each is not None), FITS)))
    for fault in ("an interval stops short", "an end is not found", "the highest peak is missed"):
        figure(f"{family}: {fault}", f"{counts[fault]} of {FITS} fits", "under 0.2%", counts[fault] < 0.002 * FITS)
    assert counts["the search misses the fit's own peak"] < 0.02 * FITS, "the search is too weak to judge"
