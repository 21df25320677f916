"""Run each shipped example through the command line, in a scratch folder. `try_examples.py FILE` keeps what is printed.

Most commands share this process, since starting Python is slow under an emulator. The workbench is started too.
"""

import contextlib
import http.client
import io
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import relplan
from relplan import cli

# The commands for the examples that have no plan and name no data, and for the files that relplan can write.
OTHERS = [
    "fit pump-lives.csv --report pumps.html",
    "fit pump-lives.csv --report pumps.xlsx",
    "fit valve-lives.csv --by Supplier",
    "thermal-index seal-strength.csv",
    "thermal-index bond-b.csv",
    "demonstrate --reliability 0.95 --confidence 0.9",
    "plan bond-c.toml --plan compromise --run-sheet run.xlsx",
    "simulate bond-c.toml compromise --trials 200 --seed 1",
]
# Windows sends Ctrl-C only to a whole console, so this server raises the signal itself, once there is a file "stop".
SERVER = """
import os, signal, sys, threading, time
from relplan.__main__ import main

def interrupt():
    while not os.path.exists("stop"):
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
threading.Thread(target=interrupt, daemon=True).start()
sys.exit(main())
"""


def run(command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = cli.main(command.split())
    if status or not printed.getvalue():
        sys.exit(f"`relplan {command}` ended with status {status}, and printed:\n{printed.getvalue()}")
    return printed.getvalue()


def command_for(study: Path) -> str:
    keys = tomllib.loads(study.read_text(encoding="utf-8"))
    if study.stem == "fleet":
        return f"forecast {study} --seed 1"
    return f"fit {study}" if "data" in keys else f"plan {study}"


def try_examples() -> list[str]:
    for name in relplan.example():
        suffix = ".csv" if isinstance(relplan.example(name), Path) else ".toml"
        Path(name + suffix).write_text(run(f"example {name}"), encoding="utf-8")
    transcript = []
    for command in [*map(command_for, sorted(Path().glob("*.toml"))), *OTHERS]:
        print(f"relplan {command}", flush=True)
        transcript.append(f"$ relplan {command}\n{run(command)}")
    return transcript


def try_the_program() -> None:
    program = [sys.executable, "-m", "relplan"]
    printed = subprocess.run([*program, "fit", "pump-lives.csv"], check=True, capture_output=True).stdout
    assert b"880 hours" in printed, printed
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run([*program, "example", "wear"], stdout=writer, stderr=subprocess.PIPE)
    assert (closed.returncode, closed.stderr) == (cli.CLOSED_PIPE, b""), closed


def try_the_server() -> None:
    command, pipe = [sys.executable, "-c", SERVER, "serve", "--no-browser"], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as server:
        try:
            address = urlsplit(server.stdout.readline().strip())
            assert address.port, server.communicate()
            connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
            connection.request("GET", f"/?{address.query}")
            page = connection.getresponse().read()
            Path("stop").touch()
            _, said = server.communicate(timeout=120)
        finally:
            server.kill()
    assert b"<title>" in page, page
    assert server.returncode == 0, said
    assert "Traceback" not in said, said


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        transcript = try_examples()
        try_the_program()
        try_the_server()
    if len(sys.argv) > 1:
        Path(sys.argv[1]).write_text("\n".join(transcript), encoding="utf-8")
