"""The public names are typed and documented, and the examples in their docstrings run."""

import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import resources
from pathlib import Path

import matplotlib
import pytest

import relcore
import relplan
import relplan.results
from relplan.results.facts import Facts

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (relplan, relcore)
    for name in package.__all__
    if name != "__version__"
}
CLASSES = [each for each in PUBLIC.values() if inspect.isclass(each) and not issubclass(each, Exception)]
MEMBERS = [member for cls in CLASSES for name, member in inspect.getmembers(cls) if not name.startswith("_")]
CALLS = {
    call.__qualname__: call
    for call in [*PUBLIC.values(), *MEMBERS]
    if inspect.isfunction(call) or inspect.ismethod(call)
} | {"Run": relplan.Run}
MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(relplan.results.__path__, "relplan.results.")
]
RECORDS = {
    each for module in MODULES for each in vars(module).values() if isinstance(each, type) and Facts in each.__mro__[1:]
}

TYPED_PROGRAM = """
from typing import assert_type
import relplan

study = relplan.load("study.toml")
plan = study.plan()["optimum"]
assert_type(plan, relplan.Plan)
assert_type(plan.ase, float | None)
assert_type(plan.goal.value, float)
assert_type(plan.conditions[0].share, float)
assert_type(plan.scenarios["hot"].efficiency, float | None)
assert_type(study.forecast().horizons[0].by_cause.fan, float)
assert_type(relplan.thermal_index("ovens.csv").least_squares.ovens[0].used, bool)
print(plan.conditions[0].temperature)
fit: relplan.Fit = study.fit()
assert_type(fit.estimates.effect.temperature.se, float)
assert_type(fit.to_study(), relplan.Study)
plan.no_such_thing  # rejected
plan.goal.no_such_thing  # rejected
study.fit().no_such_thing  # rejected
plan.ase = 1.0  # rejected
relplan.Stdy  # rejected
"""


@pytest.mark.parametrize("name", [*CALLS, "Study"])
def test_a_public_call_has_an_example_that_runs(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(CALLS.get(name, relplan.Study))
    examples = doctest.DocTestParser().get_doctest(docstring, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_describes_each_parameter(name):
    section = re.search(r"^Parameters\n-+\n(.*?)\n\n", inspect.getdoc(CALLS[name]), re.MULTILINE | re.DOTALL)
    headings = [line for line in section[1].splitlines() if not line.startswith(" ")] if section else []
    wanted = {each for each in inspect.signature(CALLS[name]).parameters if each != "self" and each[0] != "_"}
    assert set(re.findall(r"\w+", " ".join(headings))) == wanted


@pytest.mark.parametrize("cls", [each for each in CLASSES if issubclass(each, relplan.Result)])
def test_each_attribute_of_a_result_has_a_type_and_a_docstring(cls):
    assert not hasattr(cls, "__getattr__")
    for name, member in inspect.getmembers(cls, lambda member: not callable(member)):
        if not name.startswith("_"):
            getter = getattr(member, "fget", None) or member.func
            assert getter.__doc__, name
            assert "return" in getter.__annotations__, name


def test_each_key_of_a_nested_record_has_a_docstring_and_the_reference_lists_the_record():
    reference = (Path(__file__).parent.parent / "docs/api.md").read_text("utf-8")
    assert len(RECORDS) > 20
    for record in RECORDS:
        assert all(inspect.getdoc(getattr(record, key)) for key in record.__annotations__), record
        assert f"{record.__module__}.{record.__name__}\n" in reference
    assert [name for name in PUBLIC if f":: {name}\n" not in reference] == []


@pytest.mark.slow
def test_a_type_checker_knows_every_attribute_and_rejects_any_other(tmp_path):
    pytest.importorskip("mypy")
    assert all(resources.files(package).joinpath("py.typed").is_file() for package in (relplan, relcore))
    (tmp_path / "program.py").write_text(TYPED_PROGRAM, "utf-8")
    run = subprocess.run([sys.executable, "-m", "mypy", "program.py"], cwd=tmp_path, capture_output=True, text=True)
    rejected = [number for number, line in enumerate(TYPED_PROGRAM.splitlines(), 1) if line.endswith("# rejected")]
    assert [int(number) for number in re.findall(r"program.py:(\d+): error", run.stdout)] == rejected, run.stdout


def test_importing_relplan_loads_none_of_its_classes():
    script = "import sys, relplan; print(sorted(name for name in sys.modules if name.startswith(('relplan', 'numpy'))))"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "['relplan', 'relplan._version']\n"
