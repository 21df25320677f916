import pytest
from support.workbench_browser import chromium, visiting
from support.workbench_server import serving


@pytest.fixture(scope="package")
def workbench():
    with serving() as served:
        yield served


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser, workbench):
    with visiting(browser, workbench) as started:
        yield started
