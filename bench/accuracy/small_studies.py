"""Small studies with data drawn from their own models by NumPy, for measuring how often relplan is wrong."""

from dataclasses import dataclass, field

import numpy as np

import relplan

OVEN = {"relation": "arrhenius", "unit": "C", "use": 40, "reference": 80}
SCATTER = {
    "normal": lambda rng, n: rng.normal(size=n),
    "sev": lambda rng, n: np.log(rng.exponential(size=n)),
    "logistic": lambda rng, n: rng.logistic(size=n),
}
STANDARD = {"lognormal": "normal", "weibull": "sev", "loglogistic": "logistic"}


def x_of(celsius):
    return 11605 / (80 + 273.15) - 11605 / (np.asarray(celsius) + 273.15)


def study_of(model, goal, stress=None, **tables):
    stresses = {"temperature": OVEN} if stress is None else stress
    mapping = {"format": 1, "time_unit": "hours", "stress": stresses, "model": model, "goal": goal}
    return relplan.Study.from_dict(mapping | tables)


@dataclass
class Life:
    """An Arrhenius life test. `bend` takes log life off the relation, at the middle of the levels."""

    distribution: str
    units: int  # at each level
    levels: tuple = (80, 100, 120)
    stop: float = np.inf
    inspections: int = 0
    bend: float = 0

    def study(self):
        return study_of({"kind": "life", "distribution": self.distribution}, {"quantile": 0.1})

    def draw(self, rng):
        celsius = np.repeat(self.levels, self.units)
        scatter = SCATTER[STANDARD[self.distribution]](rng, len(celsius))
        life = np.exp(7 - 0.6 * x_of(celsius) + self.bend * (celsius == self.levels[1]) + 0.5 * scatter)
        failed = life < self.stop
        data = {"temperature": celsius, "time": np.minimum(life, self.stop)}
        if not self.inspections:
            return data | {"status": np.where(failed, "failed", "suspended")}
        step = self.stop / self.inspections
        start = np.where(failed, np.floor(life / step) * step, self.stop)
        return data | {"time": start, "time_end": np.where(failed, start + step, np.inf)}


@dataclass
class Destructive:
    """A response that falls from 100. The study fits `path`; the data follow `true_path`, by default the same."""

    distribution: str
    units: int  # at each condition
    times: tuple = (200, 600)
    levels: tuple = (70, 90, 110)
    path: str = "linear"
    true_path: str = ""
    sigma: float = 2
    baseline: bool = True

    def study(self):
        model = {"kind": "destructive", "distribution": self.distribution, "path": self.path}
        return study_of(model, {"quantile": 0.1, "failure_level": 70})

    def draw(self, rng):
        cells = [(time, level) for time in self.times for level in self.levels]
        time, celsius = np.repeat([(0, self.levels[0]), *cells] if self.baseline else cells, self.units, axis=0).T
        age = time * np.exp(0.5 * x_of(celsius))
        fall = 0.02 * age if (self.true_path or self.path) == "linear" else -45 * np.expm1(-0.002 * age)
        response = 100 - fall + self.sigma * SCATTER[self.distribution](rng, len(time))
        return {"time": time, "temperature": celsius, "response": response}


@dataclass
class Repeated:
    """Units that are read repeatedly, and rise along a line or to a plateau."""

    units: int  # at each level
    levels: tuple = (70, 90, 110)
    path: str = "linear"
    times: tuple = (0, 100, 200, 300, 400)
    spreads: tuple = (0.5, 0.002)
    sigma: float = 0.3
    goal: dict = field(default_factory=lambda: {"quantile": 0.1, "failure_level": 16})

    def study(self):
        return study_of({"kind": "repeated", "path": self.path}, self.goal)

    def draw(self, rng):
        celsius = np.repeat(self.levels, self.units)
        first, second = rng.normal(size=(2, len(celsius), 1)) * np.array(self.spreads)[:, None, None]
        x, time = x_of(celsius)[:, None], np.array(self.times, dtype=float)
        if self.path == "linear":
            path = 10 + first + (0.012 + 0.002 * x + second) * time
        else:
            path = -25 * np.exp(second) * np.expm1(-0.004 * np.exp(0.5 * x + first) * time)
        return {
            "unit": np.repeat(np.arange(len(celsius)), len(time)),
            "temperature": np.repeat(celsius, len(time)),
            "time": np.tile(time, len(celsius)),
            "response": (path + self.sigma * rng.normal(size=path.shape)).ravel(),
        }


@dataclass
class Fatigue:
    """Strohmeyer's curve with a limit of 300 MPa, used at `use`."""

    distribution: str
    units: int  # at each level
    levels: tuple = (360, 400, 450, 520)
    use: float = 330
    stop: float = 1e6
    exponent: float = 1.8

    def study(self):
        model = {"kind": "life", "curve": "strohmeyer", "distribution": self.distribution}
        return study_of(model, {"quantile": 0.1}, {"load": {"unit": "MPa", "use": self.use}})

    def draw(self, rng):
        load = np.repeat(self.levels, self.units).astype(float)
        scatter = SCATTER[STANDARD[self.distribution]](rng, len(load))
        life = np.exp(12 - self.exponent * np.log((load - 300) / 85) + 0.4 * scatter)
        status = np.where(life < self.stop, "failed", "suspended")
        return {"load": load, "time": np.minimum(life, self.stop), "status": status}
