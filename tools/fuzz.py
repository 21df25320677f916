"""Fuzz one of relplan's parsers with atheris, for so many seconds:

    python tools/fuzz.py table|draft|workbook|formula|log|splitter 300 [libFuzzer's flags]

Each new kind of finding is printed with its input: a NumPy warning, any exception but relplan's own, or a reading
that an independent one contradicts. libFuzzer itself stops at a crash, a hang or great memory, and saves the input.
"""

import contextlib
import csv
import io
import math
import random
import re
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import atheris
import numpy as np
import openpyxl

import relplan
from relcore._logs import LONGEST_CELL, split_lines

UNTRACED = [f"relplan.{layer}" for layer in ("analysis", "kinds", "likelihoods", "models", "report", "results")]
with atheris.instrument_imports(include=["relplan"], exclude=UNTRACED):
    from relplan.drafting.calls import fit_draft
    from relplan.drafting.draft import draft_study
    from relplan.drafting.options import DraftOptions
    from relplan.expressions.formula import parse
    from relplan.expressions.program import Program
    from relplan.files.held import HeldFile
    from relplan.files.study.data import model_and_data
    from relplan.files.tables.layout import LogLayout, StressColumn
    from relplan.files.tables.readers.logs import read_logs
    from relplan.files.tables.sources import delimited

# Every header, status and form of a cell that the manual shows, and some hard numbers.
WORDS = re.findall(rb"`([^`\n]{1,24})`", (Path(__file__).parents[1] / "docs" / "data.md").read_bytes())
NUMBERS = b"0 -1 -0 007 1.10 2,5 1.000 1e5 1e308 1e-320 1e999 nan 12345678901234567890 2024-02-30 25:61".split()
TABLES = [
    "hours,temp,status,count|410,80,F,1|730,80,F,2|900,80,S,3|95,120,F,1|160,120,F,1|240,120,F,2",
    "start,end,Temp (°F),lot|0,5,200,A|5,9,200,B|9,,200,A|2,2,250,B|1,3,250,A|,4,250,B",
    "days,celsius,mode,entry,lot|5,60,seal,0,A|9,70,Suspended,3,B|7,70,shaft,2,A|4,70,seal,0,B|8,60,shaft,1,B",
    "time,temperature,strength|0,23,9|0,23,9.2|5,60,8|9,60,7.1|5,70,6.5|9,70,<5",
    "unit,temperature,time,wear|A,60,0,9|A,60,5,8|A,60,9,7.2|B,70,0,9.1|B,70,5,7|B,70,9,5|C,70,0,9|C,70,9,6",
    "hours,60,70|0,9,9.1|5,8,7|9,7,5.5",
    "hours,A,B,C|temperature,60,70,70|0,9,9.2,9|5,8,7,7.3|9,7,5,5.5",
    "history,programme,time,temperature|up,60 C for 5 hours; 60 to 90 C for 9 hours,7,|steps,,8,|,,9,70",
]
LOGS = [
    "history,time,temperature|" + "|".join(f"{unit},{hour},6{hour}.5" for unit in "127" for hour in range(7)),
    "timestamp,Temp (°F),note|" + "|".join(f"2024-03-14 1{hour}:00:00,14{hour},ok" for hour in range(9)),
    "date,time,oven (C),unit|" + "|".join(f"3/14/2024,{hour}:15,6{hour},A" for hour in range(9)),
    "minutes,A,B|" + "|".join(f"{minute},6{minute},7.25e1" for minute in range(19)),
]
FORMULAS = ["a - b * log(x - c)", "a * exp(-b / x) ^ 2 + sqrt(abs(c))", "1 / (1 + (x / a) ^ -b) - tanh(log10(c))"]


def study(model, **tables):
    stress = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 25}}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "stress": stress, "model": model, **tables})


STEPS = {"steps": {"segments": [{"duration": 5, "temperature": 60}, {"duration": 5, "temperature": 90}]}}
STUDIES = [
    study({"kind": "life", "distribution": "weibull"}, histories=STEPS),
    study({"kind": "life", "distribution": "weibull"}, factor={"lot": {}}, modes={"seal": {}, "shaft": {}}),
    study({"kind": "destructive"}),
    study({"kind": "repeated", "process": "wiener"}),
]
USE = {"temperature": 25}
OPTIONS = [DraftOptions(), *(DraftOptions(use=USE, **more) for more in ({}, {"by": ["lot"]}, {"failure_level": 4}))]


def refusals():
    return contextlib.suppress(relplan.RelplanError)


def table(data):
    """Where the reader has nothing to remark, it has read every line, and each time as Python does."""
    for each in STUDIES:
        with refusals():
            found = model_and_data(each._definition, HeldFile("data", data))[1]
            assert np.isfinite([found.time, found.count]).all()
            assert found.time.min() >= 0 < found.count.min()
            if not (found.source.remarks or found.source.warnings) and re.fullmatch(rb"[\w,.\n]*", data):
                lines = dict(enumerate(csv.reader(data.decode().split("\n")), 1))
                assert len(set(found.source.rows)) == sum(map(any, lines.values())) - 1, "a line was lost"
                for row, time in zip(found.source.rows, found.time, strict=True):
                    assert time in (0, *map(float_or_nan, lines[row])) or len(lines) <= len(found.time), "a wrong time"


def draft(data):
    """The study that is printed reads the table as the draft did."""
    for options in OPTIONS:
        with refusals():
            drafted = draft_study(HeldFile("data", data), options)
            fit = fit_draft(drafted)
            fit.to_dict()
            try:
                again = relplan.Study.from_dict(drafted.mapping).fit(HeldFile("data", data))
            except relplan.RelplanError as error:
                raise AssertionError("the draft refuses its own table") from error
            assert again.loglik == fit.loglik or math.isclose(again.loglik, fit.loglik, abs_tol=1e-6), "another fit"


def sheet_of(text):
    """A workbook's parts, by their paths."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.split("|"):
        book.active.append([cell if math.isnan(number := float_or_nan(cell)) else number for cell in line.split(",")])
    book.active["F2"], book.active["A3"].number_format, book.active["F3"] = "=A2", "0%", np.datetime64("2024").item()
    book.save(file)
    with zipfile.ZipFile(file) as parts:
        return {path: parts.read(path) for path in parts.namelist() if "theme" not in path}


def workbook(data):
    """The input is the parts one after another, since nearly any change to an archive only spoils its checksum."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as parts:
        for path, part in zip(PARTS, data.split(b"\f"), strict=False):
            parts.writestr(path, part)
    with refusals():
        model_and_data(STUDIES[0]._definition, HeldFile("data", file.getvalue()))
    with refusals():
        draft_study(HeldFile("data", file.getvalue()), OPTIONS[1])


def formula(data):
    """The tape gives what Python does, and a study with the formula is planned or refused."""
    with refusals():
        expression, names = parse(text := data.decode(errors="replace"), {})
        values = {name: 0.7 + 0.2 * index for index, name in enumerate(names)}
        ours = Program([expression, *map(expression.derivative, names)], ["@"], names)([[0]], [*values.values()])[0, 0]
        as_floats = re.sub(r"(?<![\w.])(?<![eE][-+])\d+(?![\w.])", r"\g<0>.", " ".join(text.replace("^", "**").split()))
        with contextlib.suppress(ArithmeticError, ValueError, TypeError, SyntaxError):
            theirs = eval(
                as_floats, vars(math) | {"ln": math.log, "abs": math.fabs} | values
            )  # it has been found to be arithmetic
            assert math.isclose(ours, theirs, rel_tol=1e-6, abs_tol=1e-9) or not abs(theirs) < 1e9, "another value"
        stress = {"x": {"relation": "linear", "use": 2, "range": [3, 5]}}
        values = {name: value for name, value in values.items() if name != "x"} | {"sigma": 0.5}
        tables = {"stress": stress, "values": values, "goal": {"quantile": 0.1}, "test": {"units": 50, "duration": 9}}
        study({"kind": "life", "distribution": "weibull", "curve": text}, **tables).plan(only="optimum", rehearse=False)


def log(data):
    """The quick way through a long log reads what the slow way does."""

    def read(layout):
        with refusals():
            logs = read_logs(HeldFile("log", data), layout)[0]
            assert np.isfinite(logs.times).all()
            assert np.isfinite(logs.levels).all()
            assert all(logs[at].times[0] == 0 < logs[at].durations.min(initial=1) for at in range(len(logs)))
            return logs.names, logs.times.tolist(), logs.levels.tolist()

    for holds_many in (False, True):
        heat = StressColumn("temperature", "C", True)
        layout = LogLayout(key=("data",), stresses=(heat,), time_unit="hours", holds_many=holds_many)
        with mock.patch.multiple(delimited, _LONG_BYTES=0, _HEAD_BYTES=len(data) // 2):
            quickly = read(layout)
        assert quickly == read(layout), "the two ways differ"


def splitter(data):
    """The C gives what `csv` and `float` do. The first two bytes choose the marks, and which columns are numbers."""
    style, kinds, body = *data[:2].ljust(2), data[2:]
    separator, mark = [",.", ";,", "\t.", "|\x01"][style % 4]
    are_numbers = [kinds >> column & 1 for column in range(1 + style // 4 % 4)]
    if (columns := split_lines(body, ord(separator), ord(mark), bytes(are_numbers))) is None:
        return
    lines = csv.reader(body.decode("latin-1").split("\n"), delimiter=separator, skipinitialspace=True)
    for cells, found in zip(lines, zip(*columns, strict=True), strict=True):
        for cell, code, is_number in zip(cells or [""], found, are_numbers, strict=True):
            if is_number:
                assert code == float(cell.replace(mark, ".")), "another number"
            else:
                start, length = divmod(int(code), LONGEST_CELL)
                assert body[start : start + length].decode("latin-1") == cell, "another text"


def float_or_nan(text):
    try:
        return float(text)
    except ValueError:
        return math.nan


def as_files(tables):
    return [text.replace("|", "\n").replace(",", separator).encode() for text in tables for separator in ",;\t"]


def mutated(data, most, seed):
    """Coverage cannot lead into a regular expression, so half the changes put in a whole word, in one place or all."""
    choose = random.Random(seed).choice
    if choose([True, False]):
        return atheris.Mutate(data, most)
    cells = re.split(rb'([,;\t\n<>"()])', data)
    at, new = choose(range(0, len(cells), 2)), choose(choose([WORDS, NUMBERS, cells]))
    if choose([True, False]):
        cells = [new if cell == cells[at] else cell for cell in cells]
    return b"".join([*cells[:at], new, *cells[at + 1 :]])[:most]


def trying(target):
    seen = set()

    def run(data):
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                target(data)
        except Exception as error:
            if (where := str(traceback.extract_tb(error.__traceback__)[-1])) not in seen:
                seen.add(where)
                print(f"\nFound with {data!r}", *traceback.format_exception(error, limit=-4), sep="\n", flush=True)

    return run


PARTS = sheet_of(TABLES[0])
SEEDS = {
    table: as_files(TABLES),
    draft: as_files(TABLES),
    workbook: [b"\f".join(sheet_of(text).values()) for text in TABLES],
    formula: [text.encode() for text in FORMULAS],
    log: as_files(LOGS),
    splitter: [b"\x08\x06A,0,6.5\r\nA,1e2,-7", b"\x05\x031,5;2\n3;0,12345678901234567"],
}

if __name__ == "__main__":
    name, seconds, *flags = sys.argv[1:]
    target = next(each for each in SEEDS if each.__name__ == name)
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(SEEDS[target]):
            Path(corpus, str(index)).write_bytes(seed)
        options = f"-max_total_time={seconds} -timeout=30 -rss_limit_mb=1500 -verbosity=0 -print_final_stats=1".split()
        atheris.Setup([sys.argv[0], *options, *flags, corpus], trying(target), custom_mutator=mutated)
        atheris.Fuzz()
