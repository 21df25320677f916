import math
import tomllib

import pytest

from relplan.errors import Notice
from relplan.report.document import Document, Section, TextTable, message_blocks
from relplan.report.markup import as_html
from relplan.report.text import as_text
from relplan.wording import number, percent, span


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (754.052, "754.1"),
        (126931.4, "126,931"),
        (304991734, "305,000,000"),
        (9999.7, "10,000"),
        (-0.10264, "-0.1026"),
        (-0.0, "0"),
        (1.5e12, "1.5e+12"),
        (math.nan, "-"),
        (None, "-"),
    ],
)
def test_numbers_have_four_figures(value, text):
    assert number(value) == text


def test_a_rare_event_never_reads_as_impossible():
    assert [percent(p) for p in (0, 1e-5, 0.1234, 0.99999, 1)] == ["0%", "<0.1%", "12.3%", ">99.9%", "100%"]


def test_an_open_interval_says_so():
    assert span((1, 2)) == "1 to 2"
    assert span((1, math.inf)) == "1 or more (open above)"
    assert span((None, 2)) == "2 or less (open below)"
    assert span((math.nan, math.nan)) == "-"


def test_text_tables_align_even_with_wide_characters():
    table = TextTable(["plan", "units"], [["温度", "7"], ["optimum", "120"]])
    assert as_text(Document(title="T", answer=[table])).splitlines()[2:] == [
        "  plan     units",
        "  温度         7",
        "  optimum    120",
    ]


def test_a_column_with_nothing_to_show_is_left_out():
    assert TextTable.of([("a", ["x"]), ("b", ["-"]), ("c", ["1"])]).headers == ["a", "c"]


def test_users_text_is_never_markup():
    text = "[bold]<b>\x1b[31m&"
    document = Document(
        title=text, answer=[text], sections=[Section(text, [TextTable([text], [[text]])])], warnings=[Notice("a", text)]
    )
    assert as_text(document).count("[bold]<b> [31m&") == 6
    assert as_html(document).count("[bold]&lt;b&gt; [31m&amp;") == 6


def test_lines_to_paste_stay_whole_in_a_warning_and_beside_the_answer():
    header = "Lot <a> " + "very " * 30 + "long"
    message = f'The lots differ. To compare them, add to the study:\n[factor.lot]\ncolumn = "{header}"'
    document = Document(title="Lots", answer=message_blocks(message), warnings=[Notice("pooled_groups", message)])
    lines = [line for line in as_text(document).splitlines() if line.startswith("    ")]
    assert lines[:2] == lines[2:]
    assert tomllib.loads("\n".join(lines[:2])) == {"factor": {"lot": {"column": header}}}
    assert as_html(document).count("<pre>[factor.lot]\ncolumn = &quot;Lot &lt;a&gt; very") == 2
