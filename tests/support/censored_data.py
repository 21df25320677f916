"""Made-up censored data, and their likelihood by SciPy alone."""

import numpy as np
from scipy import stats

from relplan.kinds.destructive.kind import Destructive
from relplan.kinds.life.kind import Life
from relplan.models.curves import Form
from relplan.models.model import LIFE_DISTRIBUTIONS, Model
from relplan.models.observations import Observations, Status
from relplan.models.scales import Scale
from relplan.models.stress import Stress

STANDARD = {"normal": stats.norm, "sev": stats.gumbel_l, "logistic": stats.logistic, "lev": stats.gumbel_r}
OVEN = Stress(name="temperature", relation="arrhenius", unit="C", use=(25.0,), reference=50.0)
LOAD = Stress(name="load", relation="log", unit="MPa", use=(250.0,), reference=300.0)
BOND = {"intercept": 4.471, "rate": -0.1026, "effect.temperature": 0.6364, "sigma": 0.158}
BOND_POINTS = [(0, 50), *((weeks, celsius) for weeks in (2, 6, 12) for celsius in (50, 60, 70))]
LIFE = {"mu": 8.5, "effect.temperature": 0.7, "sigma": 0.6}
LIFE_POINTS = [(5000, 60), (5000, 80), (5000, 100)]


def life(distribution="weibull", stresses=(OVEN,), shape="linear", constants=(), **rest):
    form = Form(kind=Life(), shape=shape, stresses=stresses, constants=constants)
    return Model(form=form, distribution=distribution, response_scale=Scale("log"), **rest)


def destructive(shape="linear", stresses=(OVEN,), time_scale="sqrt", scale="log", failure_level=40, **rest):
    form = Form(kind=Destructive(), shape=shape, stresses=stresses, time_scale=Scale(time_scale))
    return Model(form=form, response_scale=Scale(scale), failure_level=failure_level, **rest)


def lives(*rows):
    """Rows of (time, status, count, levels...), where an interval's time is a pair."""
    ends = np.array([np.broadcast_to(row[0], 2) for row in rows], dtype=float)
    return Observations(
        time=ends[:, 0],
        upper=ends[:, 1],
        status=np.array([Status[row[1].upper()] for row in rows]),
        count=np.array([row[2] for row in rows], dtype=float),
        levels=np.array([row[3:] for row in rows], dtype=float),
    )


def draw(model, points, units, seed):
    """`units` at each point. A life is censored at the point's time, and a falling response by a competing mode."""
    random, points = np.random.default_rng(seed), np.repeat(np.array(points, dtype=float), units, axis=0)

    def responses(mode):
        scatter = STANDARD[mode.standard].rvs(size=len(points), random_state=random)
        return np.nan_to_num(mode.location_at(points), nan=np.inf) + mode.values["sigma"] * scatter

    y, common = responses(model), {"levels": points[:, 1:], "count": np.ones(len(points))}
    if model.distribution in LIFE_DISTRIBUTIONS:
        running = y > np.log(points[:, 0])
        time = np.where(running, points[:, 0], np.exp(np.minimum(y, 700)))
        return Observations(time=time, status=running * int(Status.RIGHT), **common)
    other = responses(model.competing) if model.competing else y
    hidden = model.sign * (other - y) > 0
    response = model.response_scale.inverse(np.where(hidden, other, y))
    return Observations(time=points[:, 0], response=response, status=hidden * int(Status.COMPETING), **common)


def loglik(model, data, rising=False):
    """Of the primary mode, as recorded."""
    scale, status = model.response_scale, data.status
    recorded = data.time if data.response is None else data.response
    with np.errstate(all="ignore"):
        location = np.nan_to_num(model.location_at(np.column_stack([data.time, data.levels])), nan=1e9)
        law, y = STANDARD[model.standard], scale(recorded)
        z = (y - location) / model.values["sigma"]
        upper = z if data.upper is None else (scale(data.upper) - location) / model.values["sigma"]
        terms = [
            law.logpdf(z) + np.log(scale.slope(recorded) / model.values["sigma"]),
            law.logsf(z),
            law.logcdf(z),
            np.log(law.cdf(upper) - law.cdf(z)),
            law.logcdf(z) if rising else law.logsf(z),
        ]
    return float(np.choose(status, terms) @ data.count)
