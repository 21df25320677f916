"""How time and memory grow, from a usual size to ten times that. To try any other size, such as a limit:

    python bench/test_growth.py JOB SIZE...

Each job makes its input, and returns the work that is timed. That ends with the summary or the file that a user reads.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

import relplan

HEAT = {"relation": "arrhenius", "unit": "C", "use": 40, "range": [80, 120], "reference": 100}
VALUES = {"mu": 6, "effect": {"temperature": 0.7}, "sigma": 0.5}
WEIBULL = {"kind": "life", "distribution": "weibull"}
OVENS = {"conditions": [{"temperature": 80, "share": 0.7}, {"temperature": 120, "share": 0.3}]}
OPTIMUM = {"find": "optimum"}
JOBS = {}


def usually(size, power=1):
    """Time should grow as this power of the size. It is 2 where the size counts values, whose matrices are dense."""

    def register(job):
        JOBS[job.__name__] = size, power
        return job

    return register


def study(plan=None, units=200, **tables):
    whole = {"format": 1, "time_unit": "hours", "stress": {"temperature": HEAT}, "model": WEIBULL}
    whole["goal"] = {"quantile": 0.1}
    if plan is not None:
        whole |= {"values": VALUES, "test": {"units": units, "duration": 1000}, "plans": {"a": plan}}
    return relplan.Study.from_dict({key: table for key, table in (whole | tables).items() if table is not None})


def speed(celsius):
    return np.exp(0.7 * 11605 * (1 / 373.15 - 1 / (celsius + 273.15)))


def lives(count, end=1000):
    celsius = np.resize([80, 100, 120], count)
    hours = 400 / speed(celsius) * np.random.default_rng(1).weibull(2, count)
    return {"hours": hours.clip(max=end), "temperature": celsius, "failed": 1 * (hours < end)}


def wear(units, readings):
    """Of a gamma process."""
    unit, step = np.indices((units, readings))
    celsius = 80 + 20 * (unit % 3)
    steps = np.random.default_rng(1).gamma(4 * speed(celsius), 5 / readings) * (step > 0)
    columns = {"unit": unit, "hours": step * 1000 / readings, "temperature": celsius, "wear": 1 + steps.cumsum(axis=1)}
    return {header: column.ravel() for header, column in columns.items()}


def ramps(count):
    levels = np.random.default_rng(count).uniform(60, 120, count + 1).round(1).tolist()
    return {"segments": [{"duration": 1000 / count, "temperature": levels[at : at + 2]} for at in range(count)]}


def summary_of(call, *arguments, **options):
    return lambda: str(call(*arguments, **options))


@usually(6, power=2)
def levels_in_a_fit(count):
    return summary_of(study(factor={"lot": {}}).fit, lives(30 * count) | {"lot": np.arange(count).repeat(30)})


@usually(6, power=2)
def levels_in_a_plan(count):
    return summary_of(study(OPTIMUM, 100 * count, factor={"lot": {"levels": list(range(count))}}).plan)


@usually(2, power=2)
def modes_in_a_fit(count):
    data = lives(90 * count, np.inf) | {"cause": np.arange(90 * count) // 3 % count + 1}
    return summary_of(study(modes={str(mode + 1): {} for mode in range(count)}).fit, data)


@usually(2, power=2)
def modes_in_a_plan(count):
    modes = {f"m{mode}": {"values": VALUES | {"mu": 6 + mode / 50, "sigma": 0.4 + mode / 99}} for mode in range(count)}
    return summary_of(study(OPTIMUM, 200 * count, modes=modes, values=None).plan)


@usually(100)
def named_histories(count):
    histories = {f"h{index}": ramps(2 + index % 9) for index in range(count)}
    data = {"hours": 500 * np.random.default_rng(1).weibull(2, 3 * count), "history": [*histories] * 3}
    return summary_of(study(histories=histories).fit, data)


@usually(100)
def ramps_in_a_plan(count):
    plan = {"conditions": [{"history": "own", "units": 100}, {"temperature": 120, "units": 100}]}
    return summary_of(study(plan, histories={"own": ramps(count)}).plan)


@usually(100)
def ramps_in_use(count):
    tables = {"histories": {"own": ramps(count) | {"repeat": True}}, "goal": {"quantile": 0.1, "history": "own"}}
    return summary_of(study(**tables).fit, lives(300))


@usually(10_000)
def rows_of_a_log_in_use(count):
    rows = np.column_stack([np.arange(count), np.random.default_rng(1).uniform(20, 60, count)])
    np.savetxt("log.csv", rows, ["%d", "%.1f"], ",", header="hours,temperature", comments="")
    tables = {"histories": {"own": {"file": "log.csv", "repeat": True}}, "goal": {"quantile": 0.1, "history": "own"}}
    return lambda: str(study(**tables).fit(lives(300)))


@usually(500_000)
def rows_of_units_logs(count):
    data = lives(units := count // 500)
    celsius = data.pop("temperature").repeat(500) + np.random.default_rng(1).normal(0, 2, count)
    logs = {"unit": np.arange(units).repeat(500), "hours": np.resize(np.arange(0, 1000, 2), count)}
    return summary_of(study().fit, data | {"unit": np.arange(units)}, histories=logs | {"temperature": celsius})


@usually(300)
def units_in_simulated_steps(count):
    return summary_of(study({"find": "step", "steps": 3}, count).simulate, trials=200, workers=1)


@usually(1_000)
def survivors_in_a_calibrated_fit(count):
    """Thirty fail, and no two others have the same age."""
    data = {"hours": np.random.default_rng(1).uniform(1, 1000, count + 30), "failed": 1 * (np.arange(count + 30) < 30)}
    return summary_of(study(stress=None).fit, data)


@usually(100)
def units_in_a_demonstration(count):
    plan = {"find": "demonstration", "solve_for": "duration", "failures": count // 50}
    return summary_of(study(plan, count, goal={"quantile": 0.1, "requirement": 5000}).simulate, workers=1)


BAYES = {"model": WEIBULL | {"inference": "bayes"}, "prior": {"shape": [1, 4]}}


@usually(300)
def lives_in_a_posterior(count):
    return summary_of(study(**BAYES).fit, lives(count))


@usually(3, power=2)
def levels_in_a_posterior(count):
    return summary_of(study(factor={"lot": {}}, **BAYES).fit, lives(30 * count) | {"lot": np.arange(count).repeat(30)})


@usually(1_000)
def lives_in_a_first_stage(count):
    data = lives(count)
    data["temperature"] = data["temperature"] + np.linspace(-1, 1, count)
    return summary_of(study(OPTIMUM).plan, data)


GAMMA = {"model": {"kind": "repeated", "process": "gamma"}, "goal": {"quantile": 0.1, "failure_level": 30}}


@usually(300)
def units_of_a_process(count):
    return summary_of(study(**GAMMA).fit, wear(count, 20))


@usually(100)
def readings_in_a_process_plan(count):
    values = {"rate": 0.02, "effect": {"temperature": 0.7}, "sigma": 0.1}
    test = {"units": 60, "readings": np.geomspace(1, 1000, count)}
    return summary_of(study(OPTIMUM, values=values, test=test, **GAMMA).plan)


@usually(30)
def batches_of_a_spline(count):
    hours, celsius = np.linspace(0, 4000, count).repeat(4), np.resize([80, 100, 120], count).repeat(4)
    strength = 100 / (1 + hours * speed(celsius) / 900) + np.random.default_rng(1).normal(0, 2, 4 * count)
    data = {"hours": hours, "celsius": celsius, "strength": strength.clip(0.1)}
    return summary_of(relplan.thermal_index, data, spline=True)


@usually(1_000)
def lives_with_a_threshold(count):
    return summary_of(relplan.fit, {"hours": 200 + 400 * np.random.default_rng(1).weibull(2.5, count)}, threshold=True)


@usually(1_000)
def readings_in_a_draft(count):
    return summary_of(relplan.fit, wear(count // 10, 10), use={"temperature": 40}, failure_level=30)


@usually(100)
def columns_in_a_draft(count):
    others = {f"note {index}": np.random.default_rng(index).integers(3, size=300) for index in range(count - 3)}
    return summary_of(relplan.fit, lives(300) | others, use={"temperature": 40})


@usually(100)
def rows_in_a_table_of_lives(count):
    asked = {"fractions": np.linspace(0.01, 0.99, count), "times": np.linspace(100, 9000, count), "at": 60}
    return summary_of(study().fit(lives(300)).with_table, **asked)


@usually(100)
def predictions(count):
    return summary_of(study().fit(lives(300)).quantile, 0.1, at=np.linspace(20, 120, count))


@usually(100)
def points_of_a_tradeoff(count):
    return summary_of(study(OPTIMUM).tradeoff, units=range(100, 110), durations=np.linspace(500, 2000, count // 10))


@usually(30)
def cases_of_a_sensitivity_grid(count):
    changes = {"sigma": np.linspace(0.3, 0.8, 10), "mu": np.linspace(5, 7, count // 10)}
    return summary_of(study(OPTIMUM).sensitivity, changes=changes, grid=True)


@usually(100)
def listed_conditions(count):
    choices = [{"temperature": level} for level in np.linspace(80, 120, count)]
    return summary_of(study({"find": "exact", "conditions": choices}).plan)


@usually(1_000)
def groups_fitted_each(count):
    return summary_of(study().fit_each, lives(24 * count) | {"lot": np.arange(count).repeat(24)}, by="lot")


@usually(2_000)
def trials_in_a_workbook(count):
    simulation = study(OVENS, 30).simulate(trials=count)
    return lambda: simulation.report("report.xlsx", force=True)


def run_sheet(count, name):
    plan = study(OVENS, count).plan(rehearse=False)["a"]
    return lambda: plan.run_sheet(name, force=True)


@usually(10_000)
def rows_of_a_csv_run_sheet(count):
    return run_sheet(count, "sheet.csv")


@usually(1_000)
def rows_of_an_xlsx_run_sheet(count):
    return run_sheet(count, "sheet.xlsx")


def measure(name, sizes):
    """Print the CPU time at each size, and the process's peak of memory by then."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for size in sizes:
            work, start = globals()[name](size), time.process_time()
            work()
            # The system's own count, getrusage, would start from the peak of the process that started this one.
            peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
            print(f"{name} {size} {time.process_time() - start:.4f} s {peak} MB", flush=True)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads its peak memory from /proc")
@pytest.mark.parametrize("name", JOBS)
def test_growth(name, figure):
    size, power = JOBS[name]
    command = [
        sys.executable,
        __file__,
        name,
        *map(str, (size, size, size, 10 * size, 10 * size)),
    ]  # the first call imports
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    seconds = [float(line.split()[2]) for line in lines]
    usual, larger, most = min(seconds[:3]), min(seconds[3:]), 2 * 10**power
    text = f"{larger:.2g} s, or {larger / usual:.1f} times as long; {lines[-1].split()[4]} MB"
    figure(f"{name.replace('_', ' ')}: {10 * size:,} against {size:,}", text, f"at most {most}", larger <= most * usual)


if __name__ == "__main__":
    measure(sys.argv[1], [int(float(size)) for size in sys.argv[2:]])
