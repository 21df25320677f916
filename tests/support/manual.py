"""Run the examples on a page of the manual.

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

from matplotlib import pyplot

BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def run_examples(page):
    """Run them in the current folder, check what they print, and return the names that their Python defined."""
    pyplot.switch_backend("agg")
    names = {}
    for language, code, printed in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, str(page), "exec"), names)
            pyplot.close("all")
            _assert_shown(printed, output.getvalue())
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "console":
            for step in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
                command, _, expected = step.partition("\n")
                _assert_shown(expected, _output_of(command))
    return names


def _output_of(command):
    path = {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    run = subprocess.run(command, shell=True, capture_output=True, encoding="utf-8", env=os.environ | path)
    assert run.returncode == 0, run.stderr
    return run.stdout


def _assert_shown(expected, output):
    rest = " ".join(output.split())
    for part in (" ".join(piece.split()) for line in expected.splitlines() for piece in line.split("...")):
        assert part in rest, f"{part!r} is not in what follows of:\n{output}"
        rest = rest[rest.index(part) + len(part) :]
