"""Cumulative exposure written out with NumPy and SciPy, and small random studies whose stress changes."""

import numpy as np
from scipy import optimize
from support.independent_fits import STANDARD

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
STRESSES = {
    "temperature": {"relation": "arrhenius", "unit": "C", "use": 70, "reference": 120},
    "voltage": {"relation": "log", "unit": "V", "use": 5, "reference": 10},
}
RANGES = {"temperature": (90, 150), "voltage": (6, 15)}


def x_of(stress, level):
    if stress == "temperature":
        return 11605 * (1 / 393.15 - 1 / (level + 273.15))
    with np.errstate(divide="ignore"):
        return np.log(level / 10)


def speed_and_age(history, effects, times):
    """The speed at each time, and its integral up to then. `history` is a study's table, and `effects` by stress."""
    times = np.asarray(times, dtype=float)

    def speed(entry, fraction):
        ends = {name: entry[name] if isinstance(entry[name], list) else [entry[name]] * 2 for name in effects}
        return np.exp(sum(effects[name] * x_of(name, a + (b - a) * fraction) for name, (a, b) in ends.items()))

    def part(entry, fraction):
        return entry["duration"] * fraction * (speed(entry, np.multiply.outer(fraction, (NODES + 1) / 2)) @ WEIGHTS) / 2

    if "mix" in history:
        mean = np.average(
            [speed(each, 0) for each in history["mix"]], weights=[each["share"] for each in history["mix"]]
        )
        return np.full(times.shape, mean), mean * times
    segments = history["segments"]
    end = sum(each["duration"] for each in segments)
    periods = np.maximum(np.ceil(times / end) - 1, 0) if history.get("repeat") else 0 * times
    left, now, age = times - periods * end, np.full(times.shape, speed(segments[0], 0)), 0
    for entry in segments:
        fraction = np.clip(left / entry["duration"], 0, 1)
        age = age + part(entry, fraction) + periods * part(entry, np.float64(1))
        now, left = np.where(left > 0, speed(entry, fraction), now), left - entry["duration"]
    return now, age + np.maximum(left, 0) * speed(segments[-1], 1)


def time_of_age(history, effects, age):
    return np.exp(optimize.brentq(lambda y: speed_and_age(history, effects, np.exp(y))[1] - age, -40, 60, xtol=1e-13))


def random_history(rng, stresses, duration):
    def levels(may_ramp):
        return {
            name: rng.uniform(*RANGES[name], 2).round(1).tolist()
            if may_ramp and rng.random() < 0.3
            else round(rng.uniform(*RANGES[name]), 1)
            for name in stresses
        }

    form, count = rng.choice(["held", "repeat", "mix"], p=[0.5, 0.35, 0.15]), rng.integers(2, 5)
    if form == "mix":
        return {"mix": [{"share": round(rng.uniform(1, 9), 1), **levels(False)} for _ in range(count)]}
    longest = duration / count * (1.5 if form == "held" else rng.choice([0.03, 0.7]))
    segments = [{"duration": round(rng.uniform(0.2, 1) * longest, 2), **levels(True)} for _ in range(count)]
    return {"segments": segments, "repeat": bool(form == "repeat")}


class RandomLifeTest:
    """Two histories and a constant level, with all kinds of censoring. Parameters are mu, effects and log sigma."""

    def __init__(self, seed, units=25):
        rng, duration = np.random.default_rng(seed), 1000.0
        self.stresses = [["temperature"], ["voltage"], ["temperature", "voltage"]][rng.integers(3)]
        self.distribution = str(rng.choice(["weibull", "lognormal", "loglogistic"]))
        effects = [rng.uniform(0.4, 0.9) if name == "temperature" else rng.uniform(2, 5) for name in self.stresses]
        self.truth = np.array([rng.uniform(6, 6.8), *effects, np.log(rng.uniform(0.3, 0.9))])
        self.histories = {name: random_history(rng, self.stresses, duration) for name in ("a", "b", "use")}
        self.has_use_history = bool(rng.random() < 0.6)
        steady = {name: round(rng.uniform(*RANGES[name])) for name in self.stresses}
        self.followed = {"a": self.histories["a"], "b": self.histories["b"], "": {"mix": [{"share": 1, **steady}]}}
        rows = [self._row(rng, name, duration) for name in self.followed for _ in range(units)]
        self.data = dict(
            zip(("history", "time", "time_end", "status", "entry"), map(np.array, zip(*rows, strict=True)), strict=True)
        )
        self.data |= {name: np.where(self.data["history"] == "", level, np.nan) for name, level in steady.items()}

    def _effects(self, parameters):
        return dict(zip(self.stresses, parameters[1:-1], strict=True))

    def _life(self, history, parameters, z):
        return time_of_age(history, self._effects(parameters), np.exp(parameters[0] + np.exp(parameters[-1]) * z))

    def _row(self, rng, name, duration):
        life = self._life(self.followed[name], self.truth, STANDARD[self.distribution].ppf(rng.random()))
        entry, is_inspected = 90.0 if life > 90 and rng.random() < 0.1 else 0.0, rng.random() < 0.25
        if life > duration:
            return name, duration, np.nan, "censored", entry
        if not is_inspected:
            return name, life, np.nan, "failed", entry
        last = life // 200 * 200
        return (name, last, last + 200, "interval", entry) if last else (name, 200.0, np.nan, "left", 0.0)

    @property
    def study(self):
        return {
            "format": 1,
            "time_unit": "hours",
            "stress": {name: STRESSES[name] for name in self.stresses},
            "histories": self.histories,
            "model": {"kind": "life", "distribution": self.distribution},
            "goal": {"quantile": 0.1, **({"history": "use"} if self.has_use_history else {})},
        }

    def loglik(self, parameters):
        standard, sigma, total = STANDARD[self.distribution], np.exp(parameters[-1]), 0
        for name, history in self.followed.items():
            rows = self.data["history"] == name
            own = {key: column[rows] for key, column in self.data.items()}
            times = np.array([own["time"], np.nan_to_num(own["time_end"]), own["entry"]])
            (speed, _, _), ages = speed_and_age(history, self._effects(parameters), times)
            with np.errstate(all="ignore"):
                z, z_end, z_entry = (np.log(ages) - parameters[0]) / sigma
                terms = {
                    "failed": standard.logpdf(z) + np.log(speed / (sigma * ages[0])),
                    "censored": standard.logsf(z),
                    "left": standard.logcdf(z),
                    "interval": np.log(standard.sf(z) - standard.sf(z_end)),
                }
                total += sum(each[own["status"] == status].sum() for status, each in terms.items())
                total -= standard.logsf(z_entry).sum()
        return total

    def goal(self, parameters, is_smoothed=False):
        """If `is_smoothed`, a use history that repeats is taken at its mean rate."""
        steady = {"mix": [{"share": 1, **{name: STRESSES[name]["use"] for name in self.stresses}}]}
        history, z = self.histories["use"] if self.has_use_history else steady, STANDARD[self.distribution].ppf(0.1)
        if not is_smoothed:
            return self._life(history, parameters, z)
        period = self.period_in_use
        age = speed_and_age(history, self._effects(parameters), period)[1]
        return np.exp(parameters[0] + np.exp(parameters[-1]) * z) * period / age

    @property
    def period_in_use(self):
        use = self.histories["use"]
        return (
            sum(each["duration"] for each in use["segments"]) if self.has_use_history and use.get("repeat") else np.inf
        )
