"""Every example in the README and the manual runs, each page in a scratch folder of its own."""

import re
from pathlib import Path

import pytest
from support.manual import BLOCK, run_examples

ROOT = Path(__file__).parent.parent
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]
JOBS = sorted(ROOT.glob("docs/how-to/*.md"))


@pytest.mark.parametrize("page", JOBS, ids=lambda page: page.stem)
def test_a_job_is_in_the_index_and_has_a_described_picture(page):
    assert f"](how-to/{page.name})" in (ROOT / "docs/index.md").read_text("utf-8")
    pictures = re.findall(r"^!\[[^]]+\]\((.+)\)$", page.read_text("utf-8"), re.MULTILINE)
    assert pictures, "Add a picture with alt text; docs/draw_pictures.py says how."
    assert all((page.parent / picture).is_file() for picture in pictures)


def test_the_manual_lists_every_warning_code_and_no_other():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("src/relplan/**/*.py"))
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/warnings.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(re.findall(r'(?:Notice|table\.warn)\(\s*"(\w+)"', source))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page.parent.name in ("how-to", "papers") else [])
        for page in PAGES
    ],
    ids=lambda page: page.stem,
)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)
