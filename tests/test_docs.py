"""Every example in the README and the manual runs, each page in a scratch folder of its own.

In a `console` block, each line after a `$ ` command must appear in that command's output, in order, and `...` stands
for what is left out. A `toml` block whose first line is a comment naming a file is written to that file. A `python`
block shares its names with the page's earlier ones, and a `text` block straight after it is what it must print.
"""

import contextlib
import io
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]


def assert_shown(expected, output):
    rest = " ".join(output.split())
    for part in (" ".join(piece.split()) for line in expected.splitlines() for piece in line.split("...")):
        assert part in rest, f"{part!r} is not in what follows of:\n{output}"
        rest = rest[rest.index(part) + len(part) :]


def test_the_manual_lists_every_warning_code_and_no_other():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("src/relplan/**/*.py"))
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/warnings.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(re.findall(r'(?:Notice|table\.warn)\(\s*"(\w+)"', source))


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] if page.parent.name == "how-to" else []) for page in PAGES],
    ids=lambda page: page.stem,
)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {}
    for language, code, printed in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, str(page), "exec"), names)
            assert_shown(printed, output.getvalue())
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "console":
            for command, _, expected in (
                step.partition("\n") for step in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]
            ):
                run = subprocess.run(command, shell=True, capture_output=True, encoding="utf-8")
                assert run.returncode == 0, run.stderr
                assert_shown(expected, run.stdout)
