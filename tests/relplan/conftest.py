import pytest

from relplan.analysis.intervals import calibrated


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    """Most tests that print a fit do not read its calibrated interval. One that does overrides this fixture."""
    monkeypatch.setattr(calibrated, "RESAMPLES", calibrated.FEWEST_RESAMPLES)
