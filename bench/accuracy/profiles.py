"""Profile likelihoods of a 0.1 quantile of life, by NumPy and differential evolution from many populations.

Each model is written with log life as a parameter in place of one of its own, so holding the goal is fixing a number.
"""

import numpy as np
from scipy import special
from small_studies import STANDARD, x_of

ISLANDS, MEMBERS = 4, 24
Z_TENTH = {"normal": special.ndtri(0.1), "sev": np.log(-np.log(0.9)), "logistic": -np.log(9)}


def log_density(name, z):
    return {"normal": lambda: -z * z / 2 - 0.5 * np.log(2 * np.pi), "sev": lambda: z - np.exp(z)}[name]()


def log_survival(name, z):
    return special.log_ndtr(-z) if name == "normal" else -np.exp(z)


def plateau(design, data):
    """(log-likelihood, box of starts), in the intercept, the log rate at 90 C, the effect and log sigma."""
    x, name = x_of(data["temperature"]) - x_of(90), design.distribution

    def loglik(log_life, start, log_rate, effect, log_sigma):
        sigma, to_go = np.exp(log_sigma), 70 - start - np.exp(log_sigma) * Z_TENTH[name]
        amplitude = to_go / -np.expm1(-np.exp(log_rate + effect * (x_of(40) - x_of(90)) + log_life))
        path = start - amplitude * np.expm1(-np.exp(log_rate + effect * x) * data["time"])
        terms = log_density(name, (data["response"] - path) / sigma) - log_sigma
        return np.where(to_go[..., 0] < 0, terms.sum(axis=-1), -np.inf)

    return loglik, [(95, 105), (-10, -3), (-0.3, 1.5), (0, 2.5)]


def fatigue(design, data):
    """In the slope of log life at 420 MPa, the log of the limit's distance below use or any failure, and log sigma."""
    name, y, failed = STANDARD[design.distribution], np.log(data["time"]), data["status"] == "failed"
    lowest = min(design.use, data["load"][failed].min())

    def loglik(log_life, slope, log_gap, log_sigma):
        gap, sigma = np.exp(np.clip(log_gap, -25, 25)), np.exp(log_sigma)
        exponent = slope / 100 * (420 - lowest + gap)
        rise = np.log1p((data["load"] - lowest) / gap) - np.log1p((design.use - lowest) / gap)
        location = np.nan_to_num(log_life - sigma * Z_TENTH[name] - exponent * rise, nan=1e9)
        z = (y - location) / sigma
        return np.where(failed, log_density(name, z) - log_sigma - y, log_survival(name, z)).sum(axis=-1)

    return loglik, [(0, 3), (-6, 9), (-2, 0.5)]


def lines(design, data):
    """In the intercept, the rate at 80 C, a root of the random effects' covariance, and log sigma; time is in 100 h."""
    time = np.array(design.times) / 100
    readings, x = data["response"].reshape(-1, len(time)), x_of(data["temperature"][:: len(time)])
    q, r = np.linalg.qr(np.column_stack([np.ones(len(time)), time]))
    first, second = (readings @ q).T
    within, spare = np.sum(readings**2) - np.sum(first**2 + second**2), readings.size - 2 * len(x)

    def loglik(log_life, start, rate, l11, l21, l22, log_sigma):
        life, noise = np.exp(log_life) / 100, np.exp(2 * log_sigma)
        to_go, spread = design.goal["failure_level"] - start, np.hypot(l11 + life * l21, life * l22)
        at_use = (to_go + Z_TENTH["normal"] * spread) / life
        rates = rate + (at_use - rate) * x / x_of(40)
        a, b = first - r[0, 0] * start - r[0, 1] * rates, second - r[1, 1] * rates
        g11, g12, g21, g22 = r[0, 0] * l11 + r[0, 1] * l21, r[0, 1] * l22, r[1, 1] * l21, r[1, 1] * l22
        v11, v12, v22 = g11**2 + g12**2 + noise, g11 * g21 + g12 * g22, g21**2 + g22**2 + noise
        determinant = v11 * v22 - v12**2
        units = np.log(determinant) + (v22 * a * a - 2 * v12 * a * b + v11 * b * b) / determinant
        rest = within / noise + spare * np.log(noise) + readings.size * np.log(2 * np.pi)
        has_started_sound = to_go + Z_TENTH["normal"] * np.abs(l11) > 0
        return np.where(has_started_sound[..., 0], -(units.sum(axis=-1) + rest[..., 0]) / 2, -np.inf)

    return loglik, [(9, 11), (0.8, 1.6), (-1, 1), (-0.5, 0.5), (-0.5, 0.5), (-2, 0)]


def evolve(objective, box, count, rng, generations=250):
    """The highest value found of each of `count` objectives, which take points shaped (count, islands, members)."""
    low, high = np.array(box, dtype=float).T
    shape = (count, ISLANDS, MEMBERS)
    points = rng.uniform(low, high, (*shape, len(box)))

    def heights_of(candidates):
        with np.errstate(all="ignore"):
            return np.nan_to_num(objective(*np.moveaxis(candidates, -1, 0)[..., None]), nan=-np.inf, neginf=-1e300)

    heights = heights_of(points)
    for _ in range(generations):
        best = np.take_along_axis(points, heights.argmax(axis=2)[..., None, None], axis=2)
        one, other = (points[:, :, rng.permutation(MEMBERS)] for _ in range(2))
        towards_best, across = rng.uniform(0, 0.8, (*shape, 1)), rng.uniform(0.4, 1, (*shape, 1))
        trial = points + towards_best * (best - points) + across * (one - other)
        tried = heights_of(trial)
        points, heights = np.where((tried > heights)[..., None], trial, points), np.maximum(tried, heights)
    return heights.max(axis=(1, 2))


def profile(model, log_lives, rng):
    loglik, box = model
    held = np.array(log_lives)[:, None, None, None]
    return evolve(lambda *others: loglik(held, *others), box, len(log_lives), rng)


def peak(model, log_life, rng):
    loglik, box = model
    return evolve(loglik, [(log_life - 2, log_life + 2), *box], 2, rng).max()
