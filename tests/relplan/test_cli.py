import contextlib
import errno
import json
import os
import select
import signal
import subprocess
import sys
import time
import tomllib
import typing

import pytest

import relplan
from relplan import cli
from relplan.cli import main

COMMAND = [sys.executable, "-m", "relplan"]
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and devices")


@pytest.fixture
def bond(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    relplan.example("bond-c").save("bond.toml")
    return tmp_path / "bond.toml"


def test_json_is_the_python_result(bond, capsys):
    assert main(["plan", "bond.toml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == relplan.load(bond).plan().to_dict()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["plan", "missing.toml"], "missing.toml"),
        (["plan"], "STUDY"),
        (["pln", "bond.toml"], "pln"),
        (["plan", "bond.toml", "--plan", "optimun"], "Did you mean 'optimum'"),
        (["plan", "bond.toml", "--plan", "optimum", "--run-sheet", "bond.toml"], "--force"),
        (["simulate", "bond.toml", "original", "--trials", "many"], "--trials"),
        (["simulate", "bond.toml", "original", "--trials", "1000000000"], "trials"),
        (["simulate", "bond.toml", "original", "--trials", "1e999999999"], "--trials 1e999999999 is too large"),
        (["simulate", "bond.toml", "original", "--trials", "nan"], "--trials nan is not a whole number"),
        (["fit", "bond.toml"], "--data"),
        (["fit", "bond.toml", "missing.csv"], "missing.csv"),
        (["plan", "bond.toml", "optimun"], "Did you mean 'optimum'"),
        (["plan", "bond.toml", "--report", "plan.pdf"], ".html"),
        (["forecast", "bond.toml"], "fleet"),
        (["example", "bond"], "bond-c"),
    ],
)
def test_bad_input_exits_2_on_stderr(bond, capsys, arguments, said):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert said in output.err
    assert not output.out


def whole_number_options():
    for command in (cli.plan, cli.simulate, cli.fit, cli.thermal_index, cli.forecast):
        for name, annotation in typing.get_type_hints(command).items():
            if annotation in (int, int | None):
                yield command.__name__.replace("_", "-"), f"--{name.replace('_', '-')}"


@pytest.mark.parametrize(("command", "option"), list(whole_number_options()))
def test_no_whole_number_option_rounds_a_fraction(bond, capsys, command, option):
    assert main([command, "bond.toml", option, "20.7"]) == 2
    assert f"{option} 20.7 is not a whole number" in capsys.readouterr().err


@pytest.mark.parametrize("written", ["20", "20.0", "2e1", "020", "0x14"])
def test_a_whole_number_may_be_written_in_any_way(bond, capsys, written):
    arguments = ["--trials", written, "--seed", str(2**64 - 1), "--workers", "1.0", "--json"]
    assert main(["simulate", "bond.toml", "original", *arguments]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["trials"], found["seed"]) == (20, 2**64 - 1)


@pytest.mark.parametrize("command", ["plan", "simulate", "fit", "forecast", "thermal-index"])
@pytest.mark.parametrize("setting", ["THREADS=0", "THREADS=-1", "THREADS=1.5", "THREADS=all", "SIMD=sse2"])
def test_a_bad_environment_variable_is_bad_input(bond, capsys, monkeypatch, command, setting):
    name, value = f"RELCORE_{setting}".split("=")
    monkeypatch.setenv(name, value)
    assert main([command, "bond.toml"]) == 2
    assert capsys.readouterr().err.startswith(f"relplan: {name} is {value!r}. Set it to")


def test_a_bad_number_of_threads_is_bad_input_in_python_too(monkeypatch):
    monkeypatch.setenv("RELCORE_THREADS", "0")
    with pytest.raises(relplan.InputError, match="RELCORE_THREADS is '0'"):
        relplan.example("bond-c").simulate("original")


def test_no_answer_exits_3(bond, capsys):
    relplan.load(bond).replace({"goal.failure_level": 70}).save(bond, force=True)
    assert main(["plan", "bond.toml"]) == 3
    assert "does not exist" in capsys.readouterr().err


def test_a_run_sheet_leaves_the_json_alone_and_says_that_it_rounded(bond, capsys):
    assert main(["plan", "bond.toml", "--plan", "compromise", "--run-sheet", "run.csv", "--json"]) == 0
    output = capsys.readouterr()
    assert list(json.loads(output.out)["plans"]) == ["compromise"]
    assert "rounded" in output.err
    assert len((bond.parent / "run.csv").read_text().splitlines()) == 75


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--version"], relplan.__version__),
        (["completion", "bash"], "--run-sheet"),
        (["schema"], "use_weights"),
        (["example"], "wear"),
    ],
)
def test_the_small_commands(capsys, arguments, said):
    assert main(arguments) == 0
    assert said in capsys.readouterr().out


def test_planning_loads_no_heavy_library(bond):
    heavy = "{'scipy', 'matplotlib', 'openpyxl', 'narwhals', 'jinja2', 'rich'}"
    code = f"import sys, relplan.cli; relplan.cli.main(['plan', 'bond.toml']); print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")


@posix
def test_a_full_disk_leaves_no_traceback(bond):
    with open("/dev/full", "w") as full:
        run = subprocess.run([*COMMAND, "example", "wear"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, run.stderr) == (2, "relplan: The output could not be written: No space left on device.\n")


def test_a_draft_is_utf_8_whatever_the_systems_code_page(tmp_path, monkeypatch):
    table = relplan.example("valve-lives").read_text(encoding="utf-8").replace("Supplier", "Źródło")
    (tmp_path / "valves.csv").write_text(table, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    with open("study.toml", "w", encoding="cp1252") as redirected, contextlib.redirect_stdout(redirected):
        assert main(["draft", "valves.csv", "--by", "Źródło"]) == 0
    assert list(tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))["factor"]) == ["Źródło"]


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, "example", "wear"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, "")


@pytest.mark.parametrize(
    ("platform", "filename", "expected"), [("win32", None, True), ("win32", "a?.csv", False), ("linux", None, False)]
)
def test_an_invalid_argument_is_a_closed_pipe_only_on_windows(platform, filename, expected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = cli._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", filename))
    assert found is expected


def heed_ctrl_c():
    """For a child process, which would ignore Ctrl-C if the tests were started as a shell's background job."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


INTERRUPTED_IMPORT = """
import runpy, signal, sys, time

def plainly():
    signal.raise_signal(signal.SIGINT)

def as_another_error():  # as NumPy's import does
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("The C extension failed.") from None

def in_a_finaliser():  # where Python prints an error and carries on
    type("Doomed", (), {"__del__": lambda self: plainly()})()
    for _ in range(6000):
        time.sleep(0.01)

class Finder:
    def find_spec(self, name, *_):
        if name == module:
            globals()[how]()

_, module, how = sys.argv
sys.argv[1:] = ["plan", "bond.toml"]
sys.meta_path.insert(0, Finder())
runpy.run_module("relplan", run_name="__main__")
"""


@posix
@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("relplan.interrupts", "plainly"),
        ("relplan.errors", "plainly"),
        ("cyclopts", "plainly"),
        ("cyclopts", "in_a_finaliser"),
        ("numpy", "as_another_error"),
    ],
)
def test_ctrl_c_during_start_up_leaves_no_traceback(bond, module, how):
    command = [sys.executable, "-c", INTERRUPTED_IMPORT, module, how]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=heed_ctrl_c)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "relplan: Interrupted.\n")


@posix
@pytest.mark.parametrize("units", [74, 5_000])
@pytest.mark.parametrize("name", ["run.csv", "run.xlsx"])
def test_a_run_sheet_that_does_not_fit_on_the_disk_leaves_one_line_and_no_file(bond, name, units):
    """A cap of 512 bytes on the size of any file stands in for a full disk."""
    relplan.load(bond).replace({"test.units": units}).save(bond, force=True)
    arguments = ["plan", "bond.toml", "compromise", "--run-sheet", name]
    capped = ["sh", "-c", 'ulimit -f 1 && exec "$@"', "sh", *COMMAND, *arguments]
    environment = os.environ | {"TMPDIR": str(bond.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run(capped, capture_output=True, text=True, env=environment)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2
    assert line.startswith(f"relplan: {name} cannot be written")
    assert [path.name for path in bond.parent.iterdir()] == ["bond.toml"]


def read_terminal(screen):
    if not select.select([screen], [], [], 120)[0]:
        raise TimeoutError("The terminal stayed silent.")
    return os.read(screen, 4096)


@posix
def test_a_long_job_shows_progress_on_a_terminal_and_stops_cleanly_on_ctrl_c(bond):
    screen, terminal = os.openpty()
    arguments = ["simulate", "bond.toml", "original", "--trials", "10000000", "--workers", "1", "--report", "out.html"]
    environment = os.environ | {"TERM": "xterm"}
    child = subprocess.Popen([*COMMAND, *arguments], stderr=terminal, env=environment, preexec_fn=heed_ctrl_c)
    os.close(terminal)
    shown = b""
    while b"Simulating" not in shown:
        shown += read_terminal(screen)
    time.sleep(0.2)
    child.send_signal(signal.SIGINT)
    while b"Interrupted" not in shown:
        shown += read_terminal(screen)
    assert child.wait(60) == 130
    os.close(screen)
    assert b"Traceback" not in shown
    assert [path.name for path in bond.parent.iterdir()] == ["bond.toml"]


@posix
@pytest.mark.skipif(
    "libasan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer needs terabytes of addresses"
)
@pytest.mark.parametrize(
    ("changes", "arguments"),
    [
        ({}, ["plan", "/dev/zero"]),
        ({}, ["fit", "bond.toml", "--data", "huge.csv"]),
        ({}, ["simulate", "bond.toml", "original", "--trials", "10000001"]),
        ({"units = 74": "units = 1000001"}, ["plan", "bond.toml"]),
        ({'distribution = "normal"': f'path = "{"(" * 900}time{")" * 900}"'}, ["plan", "bond.toml"]),
    ],
)
def test_limits_are_refused_under_a_cap_on_memory_and_time(bond, changes, arguments):
    for old, new in changes.items():
        bond.write_text(bond.read_text().replace(old, new))
    with open("huge.csv", "wb") as sparse:
        sparse.truncate(8 << 30)
    capped = ["sh", "-c", 'ulimit -v 1000000 && ulimit -t 20 && exec "$@"', "sh", *COMMAND, *arguments]
    run = subprocess.run(capped, capture_output=True, text=True, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    assert run.returncode == 2
    assert run.stderr.startswith("relplan: ")
    assert "memory" not in run.stderr
