"""Seeded random studies of every kind, with values that make a test worth running."""

import numpy as np

_STRESSES = {
    "temperature": {"relation": "arrhenius", "unit": "C", "use": 30, "range": [45, 110]},
    "volts": {"relation": "log", "unit": "V", "use": 10, "range": [12, 60]},
    "humidity": {"relation": "logit", "unit": "%", "use": 40, "range": [45, 92]},
    "load": {"relation": "linear", "unit": "N", "use": 100, "range": [100, 400]},
}
_SPANS = {"temperature": 8.0, "volts": 1.8, "humidity": 2.85, "load": 300.0}  # of x, from use to the top of the range
_SHAPES = {
    "destructive": ["linear", "asymptotic", "logistic"],
    "life": ["linear"],
    "repeated": ["linear", "asymptotic"],
}


def random_study(seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def about(value, factor=3):
        return value * factor ** rng.uniform(-1, 1)

    kind = pick(["destructive", "destructive", "life", "repeated"])
    shape = pick(_SHAPES[kind])
    names = list(rng.permutation(list(_STRESSES))[: pick([1, 1, 1, 2, 2, 3, 4] + [0] * (kind != "destructive"))])
    duration, speed_up = about(300, 100), rng.uniform(1, 6) * bool(names)
    parts = rng.dirichlet(np.full(len(names), 3)) if names else []
    effect = {name: speed_up * part / _SPANS[name] for name, part in zip(names, parts, strict=True)}
    time_scale = pick(["linear", "sqrt"]) if shape != "logistic" and kind != "life" else "linear"
    tau = duration ** {"linear": 1, "sqrt": 0.5}[time_scale]
    pace, sign = about(2) / tau / np.exp(speed_up), pick([-1, 1])
    study = {
        "format": 1,
        "time_unit": "hours",
        "stress": {name: dict(_STRESSES[name]) for name in names},
        "model": {"kind": kind},
        "goal": {"quantile": pick([0.01, 0.1, 0.5])},
        "test": {"units": int(about(60)), "duration": duration},
    }
    model, goal = study["model"], study["goal"]
    if kind == "life":
        model["distribution"] = pick(["weibull", "lognormal", "loglogistic"])
        values = {"mu": -np.log(pace), "effect": effect, "sigma": about(0.6)}
        if rng.random() < 0.3:
            study["test"]["inspections"] = sorted(duration * rng.uniform(0.05, 1, 3))
    elif kind == "repeated":
        model |= {"path": shape, "time_scale": time_scale}
        study["test"]["readings"] = np.linspace(0, duration, rng.integers(3, 9))
        values = {"correlation": rng.uniform(-0.8, 0.8), "sigma": about(0.05)}
        if shape == "linear":
            shifts = {name: sign * size / tau for name, size in effect.items()}
            values |= {"intercept": 0, "rate": sign * about(0.3) / tau, "rate_shift": shifts}
            values |= {"sd_intercept": about(0.1), "sd_rate": about(0.03) / tau}
        else:
            values |= {"amplitude": 3 * sign, "rate": pace, "effect": effect}
            values |= {"sd_log_rate": about(0.2), "sd_log_amplitude": about(0.08)}
        goal["failure_level"] = sign * 1.5
    else:
        distributions = ["normal", "sev", "logistic", "lev"]
        model |= {"path": shape, "time_scale": time_scale, "distribution": pick(distributions)}
        values = {"intercept": 10, "effect": effect, "sigma": about(0.1)}
        if shape == "logistic":
            sign, values = -1, values | {"half_life": 1 / pace, "shape": about(1.3, 2)}
        else:
            values |= {"rate": sign * 3 * pace} if shape == "linear" else {"rate": pace, "amplitude": 4 * sign}
        goal["failure_level"] = 10 + 2 * sign
        if rng.random() < 0.4:
            faster = {name: about(1.1, 1.2) * size for name, size in effect.items()}
            study["competing"] = values | {"intercept": 10 - about(0.5) * sign, "effect": faster, "sigma": about(0.1)}
            study["competing"]["distribution"] = pick(distributions)
        if rng.random() < 0.3:
            goal |= {
                "estimate": pick(["fraction_failed", "response_quantile"]),
                "time": about(0.3) / pace * duration / tau,
            }
    if len(names) > 1 and rng.random() < 0.4:
        study["test"]["forbid"] = [{name: np.mean(_STRESSES[name]["range"]) for name in names[:2]}]
    if len(names) > 1 and rng.random() < 0.3:
        values["interaction"] = {names[0]: {names[1]: 0.0}}
    if names and "estimate" not in goal and rng.random() < 0.15:
        study["stress"][names[0]]["use"] = _STRESSES[names[0]]["use"] * np.array([0.8, 1, 1.2])
    if rng.random() < 0.2:
        model["known"] = ["sigma"]
    return study | {"values": values, "plans": {"optimum": {"find": "optimum"}}}


def odd_study(seed):
    """A small study of any kind and goal, some of whose values are far off or have the wrong sign."""
    rng, study = np.random.default_rng([seed, 1]), random_study(seed)
    model, values, goal, test = (study[key] for key in ("model", "values", "goal", "test"))
    test["units"] = int(rng.integers(4, 30))
    if model["kind"] == "life" and len(study["stress"]) == 1 and rng.random() < 0.5:
        study["stress"] = {"load": dict(_STRESSES["load"], use=120, range=[130, 400])}
        model["curve"] = str(rng.choice(["strohmeyer", "basquin", "a - b * sqrt(load)"]))
        values = study["values"] = {"a": np.log(test["duration"]) + 5, "b": 1.0, "sigma": 0.4}
        values |= {"limit": rng.uniform(80, 135)} if model["curve"] == "strohmeyer" else {}
    elif model.get("path") == "linear" and rng.random() < 0.3:
        model["time_scale"] = "log"
        test |= {"readings": test["readings"][1:]} if "readings" in test else {}
    for name, value in values.items():
        if not isinstance(value, dict) and rng.random() < 0.15:
            values[name] = value * rng.choice([-1, 0, 0.01, 0.2, 5, 100])
    goal |= {
        "life_quantile": {"quantile": rng.choice([1e-4, 0.1, 0.5, 0.99]), "requirement": test["duration"]},
        "fraction_failed": {"time": test["duration"] * 10 ** rng.uniform(-1, 4), "requirement": 0.2},
        "response_quantile": {"time": test["duration"], "requirement": 5},
        "thermal_index": {"retained": 0.7, "life": 10 * test["duration"]},
    }[goal.setdefault("estimate", _any_goal(rng, model["kind"], study["stress"]))]
    for stress in study["stress"].values():
        if goal["estimate"] != "thermal_index" and rng.random() < 0.2:
            stress["use"] = np.mean(stress["use"]) * np.array([0.8, 1, 1.2])
            stress["use_weights_are"] = str(rng.choice(["average", "units", "time"]))
    study["plans"]["traditional"] = {"find": "traditional"}
    if rng.random() < 0.3:
        name = str(rng.choice([name for name, value in values.items() if not isinstance(value, dict)]))
        study["scenarios"] = [{"name": "as planned"}, {"name": "off", "values": {name: values[name] * 0.1}}]
        study["plans"]["robust"] = {"find": "robust"}
    return study


def _any_goal(rng, kind, stresses):
    goals = ["life_quantile", "life_quantile", "fraction_failed"]
    goals += [] if kind == "life" else ["response_quantile"]
    goals += ["thermal_index"] if kind == "destructive" and "temperature" in stresses else []
    return str(rng.choice(goals))


def drawn_table(study, rng):
    """Data near the study's curve, at random corners and middles of its ranges."""
    model, test = study._definition.model, study.to_dict()["test"]
    units, readings = test["units"], test.get("readings")
    levels = np.array([rng.choice(np.linspace(*stress.range, 3), units) for stress in model.stresses]).T
    levels = levels.reshape(units, len(model.stresses))
    if readings:
        unit, time = np.repeat(np.arange(units), len(readings)), np.tile(readings, units)
    else:
        shares = [0, 0.2, 0.5, 1] if model.starts_at_zero else [0.2, 0.5, 1]
        unit, time = np.arange(units), test["duration"] * rng.choice(shares, units)
    location = np.nan_to_num(model.location_at(np.column_stack([time, levels[unit]])), nan=50)
    table = {stress.name: levels[unit, index] for index, stress in enumerate(model.stresses)}
    drawn = location + model.values["sigma"] * rng.normal(size=len(unit))
    if study.to_dict()["model"]["kind"] == "life":
        life, stop = np.exp(np.clip(drawn, -50, 50)), test["duration"]
        return table | {"time": np.minimum(life, stop), "status": np.where(life < stop, "failed", "suspended")}
    if readings:
        table["unit"], drawn = unit, drawn + 0.1 * location * rng.normal(size=units)[unit]
    return table | {"time": time, "response": drawn, "lot": np.array(["A", "B"])[unit % 2]}


def grouped_study(seed):
    """A small study with factors, failure modes or a field model, and plans of the kinds that it can take."""
    rng, study = np.random.default_rng([seed, 2]), random_study(seed)
    while len(study["stress"]) > 2 or (seed % 2 and study["model"]["kind"] != "life"):
        study = random_study(int(rng.integers(1 << 30)))
    is_life = study["model"]["kind"] == "life"
    if is_life:
        _add_field_model(study, rng)
    if not is_life or rng.random() < 0.6:
        _add_factors(study, rng)
    if is_life and rng.random() < 0.4:
        _add_modes(study, rng)
    options = {"min_levels": 3, "max_levels": 3, "capacity": study["test"]["units"] // 2 + 1, "min_units": 3}
    exact = {key: option for key, option in options.items() if rng.random() < 0.25 and study["stress"]}
    study["cost"] = {"per_unit": 10, "per_reading": 1, "per_time": 10 / study["test"]["duration"]}
    study["plans"] |= {
        "recommended": {"find": "recommended"},
        "traditional": {"find": "traditional"},
        "exact": {"find": "exact", **exact},
        "cheapest": {"find": "cheapest", "match": "optimum"},
    }
    if len(study["stress"]) == 1:
        study["plans"]["compromise"] = {"find": "compromise"}
        study["plans"]["three"] = {"find": "cheapest", "match": "traditional", "ratio": [4, 2, 1]}
    if "modes" not in study:
        study["scenarios"] = [
            {"name": "as planned"},
            {"name": "wide", "values": {"sigma": study["values"]["sigma"] * 2}},
        ]
        study["plans"]["robust"] = {"find": "robust", "criterion": str(rng.choice(["average", "worst"]))}
    return study


def _add_field_model(study, rng):
    model, values, stresses = study["model"], study["values"], study["stress"]
    if rng.random() < 0.25:
        model["subpopulation"], values["susceptible"] = True, rng.uniform(0.3, 0.95)
    if stresses and rng.random() < 0.25:
        model["stress_acts_on"] = ["mu", "sigma"]
        values["sigma_effect"] = {name: rng.uniform(-0.4, 0.4) / _SPANS[name] for name in stresses}
    if not stresses and rng.random() < 0.5:
        model["distribution"] = str(rng.choice(["normal", "sev", "logistic"]))
        values |= {"mu": np.exp(values["mu"]), "sigma": np.exp(values["mu"]) * rng.uniform(0.1, 0.3)}


def _add_factors(study, rng):
    values, study["factor"] = study["values"], {}
    pace = next(name for name in ("mu", "rate", "half_life") if name in values)
    for name in ["supplier", "lot"][: rng.choice([1, 1, 2])]:
        levels = ["A", "B", "C"][: rng.choice([2, 2, 3])]
        differing = [pace, "sigma"] if rng.random() < 0.2 else [pace]
        own = {level: {key: values[key] * rng.uniform(0.9, 1.1) for key in differing} for level in levels[1:]}
        factor = {"levels": levels, "values": own if rng.random() < 0.8 else {}}
        factor |= {"differs": differing} if len(differing) > 1 else {}
        study["factor"][name] = factor | ({"use": str(rng.choice(levels))} if rng.random() < 0.4 else {})
    if "estimate" not in study["goal"] and rng.random() < 0.3:
        study["goal"]["ratio"] = {"supplier": "B"}


def _add_modes(study, rng):
    values, known, study["modes"] = study.pop("values"), study["model"].pop("known", []), {}
    study["test"].pop("inspections", None)
    for name in ["bond", "attach", "crack"][: rng.choice([2, 2, 3])]:
        effect = {stress: size * rng.uniform(0.7, 1.2) for stress, size in values["effect"].items()}
        own = values | {"mu": values["mu"] + values["sigma"] * rng.uniform(-0.5, 1), "effect": effect}
        study["modes"][name] = {"values": own, "known": known}
    for factor in study.get("factor", {}).values():
        factor["values"] = {level: {"modes": {"bond": own}} for level, own in factor["values"].items()}
    if rng.random() < 0.3:
        study["goal"]["modes"] = ["attach"]


def drawn_groups(study, rng):
    """Data near the curves of a `grouped_study`, with late entries in some life tests."""
    model, test = study._definition.model, study.to_dict()["test"]
    units, readings, stop = test["units"], test.get("readings"), test["duration"]
    choices = [np.linspace(*stress.range, 3) for stress in model.stresses] + [len(f.levels) for f in model.factors]
    unit = np.repeat(np.arange(units), len(readings or [0]))
    time = np.tile(readings, units) if readings else stop * rng.choice([0, 0.2, 0.5, 1], units)
    points = np.column_stack([time, *(rng.choice(each, units)[unit] for each in choices)])
    table = {each.name: list(map(each.as_stated, points[:, 1 + i])) for i, each in enumerate(model.variables)}

    def drawn(own):
        return own.location_at(points) + own.sigma_at(points) * rng.normal(size=len(unit))

    if model.kind.has_response:
        own = 0.1 * model.location_at(points) * rng.normal(size=units)[unit] if readings else 0
        return table | {"time": time, "response": drawn(model) + own} | ({"unit": unit} if readings else {})
    modes = model.modes or {"": model}
    lives = np.abs([own.response_scale.inverse(drawn(own)) for own in modes.values()])
    lives[rng.random(lives.shape) > [own.evaluate([own.susceptible], points)[0] for own in modes.values()]] = np.inf
    first = lives.min(axis=0)
    table |= {"time": np.minimum(first, stop), "status": np.where(first < stop, "failed", "suspended")}
    if model.modes:
        table["cause"] = np.where(first < stop, np.array(list(modes))[lives.argmin(axis=0)], "")
    return table | ({"entry": table["time"] * rng.choice([0, 0, 0.3], units)} if rng.random() < 0.3 else {})
