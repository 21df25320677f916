"""A report neither depends on matplotlib's global settings nor touches them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import matplotlib.style
import pytest
from matplotlib.figure import Figure
from support.shown_studies import made_up_data, mapping

from relplan import Study, load
from relplan.report.document import Appendix, Document, Picture
from relplan.report.page import as_page

NOTEBOOK = "module://a_notebook.that_is_not_installed"
UNUSUAL = {
    "font.family": "serif",
    "font.size": 22,
    "savefig.bbox": "tight",
    "savefig.transparent": True,
    "svg.fonttype": "path",
    "svg.hashsalt": None,
    "text.usetex": True,
    "path.sketch": (1, 100, 2),
    "axes.formatter.use_mathtext": True,
    "xtick.minor.visible": True,
    "figure.autolayout": True,
}


def study(kind):
    return Study.from_dict(mapping(kind, plans={"a": {"find": "optimum"}}))


def settings():
    return {key: matplotlib.rcParams[key] for key in dict.keys(matplotlib.rcParams) if key != "backend"}


def page(result, path):
    result.report(path, force=True)
    return path.read_text("utf-8")


@pytest.fixture(scope="module")
def results():
    return study("destructive").plan(), study("life").fit(made_up_data("life"))


@pytest.fixture(scope="module")
def pages(results, tmp_path_factory):
    return [page(result, tmp_path_factory.mktemp("report") / "page.html") for result in results]


def test_a_report_is_the_same_whatever_the_users_settings(results, pages, tmp_path):
    with matplotlib.style.context(["classic", "ggplot", "dark_background", UNUSUAL]):
        before = settings()
        assert [page(result, tmp_path / "page.html") for result in results] == pages
        assert settings() == before


def test_reports_from_several_threads_at_once_are_right(results, pages, tmp_path):
    before = settings()
    with ThreadPoolExecutor(4) as pool:
        made = list(pool.map(lambda n: page(results[n % 2], tmp_path / f"{n}.html"), range(4)))
    assert made == 2 * pages
    assert settings() == before
    assert type(matplotlib.rcParams) is matplotlib.RcParams


def test_another_thread_sees_and_sets_its_own_settings_while_a_picture_is_drawn():
    seen = {}

    def meanwhile():
        seen["other"] = settings()
        matplotlib.rcParams["font.size"] = 33

    def draw(ax):
        with ThreadPoolExecutor(1) as other:
            other.submit(meanwhile).result()
        seen["own size"] = ax.text(0, 0, "text").get_fontsize()

    with matplotlib.rc_context({"font.size": 22}):
        before = settings()
        as_page(Document(title="Title", answer=[]), [Picture("kind", "Caption", draw)], Appendix())
        assert seen == {"other": before, "own size": 10}
        assert matplotlib.rcParams["font.size"] == 33


def test_a_plot_on_the_users_axes_keeps_their_style(results):
    with matplotlib.rc_context({"legend.facecolor": "black"}):
        before = settings()
        axes = results[1].plot(ax=Figure().add_subplot())
        assert axes.get_legend().get_frame().get_facecolor()[:3] == (0, 0, 0)
        assert settings() == before


def run_python(code, folder, backend):
    study("life").save(folder / "life.toml")
    code = f"import os, sys, relplan; plans = relplan.load('life.toml').plan()\n{code}"
    environment = os.environ | {"MPLBACKEND": backend}
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "no_such_backend"])
def test_a_report_needs_no_backend_and_ignores_a_matplotlibrc(tmp_path, backend):
    (tmp_path / "matplotlibrc").write_text("axes.facecolor: black\nfont.size: 30\n")
    code = "plans.report('page.html'); print(os.environ['MPLBACKEND'], 'matplotlib.pyplot' in sys.modules)"
    run = run_python(code, tmp_path, backend)
    assert run.stdout == f"{backend} False\n", run.stderr
    expected = page(load(tmp_path / "life.toml").plan(), tmp_path / "here.html")
    assert (tmp_path / "page.html").read_text("utf-8") == expected


def test_a_backend_that_exists_is_still_the_users_after_a_report(tmp_path):
    run = run_python("plans.report('page.html'); print(type(plans.plot().figure.canvas).__name__)", tmp_path, "pdf")
    assert run.stdout == "FigureCanvasPdf\n", run.stderr


def test_a_plot_says_when_the_backend_cannot_be_loaded(tmp_path):
    assert "InputError: matplotlib cannot load its backend" in run_python("plans.plot()", tmp_path, NOTEBOOK).stderr
