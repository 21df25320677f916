"""However odd a study or its data, relplan gives an answer or one of its own errors."""

import json
from contextlib import suppress

import numpy as np
import pytest
from support.random_studies import drawn_table, odd_study

import relplan


def answered(call):
    with suppress(relplan.RelplanError):
        result = call()
        assert str(result)
        json.dumps(result.to_dict(), allow_nan=False)
        return result
    return None


def try_everything(seed):
    """The jobs that gave an answer."""
    try:
        study = relplan.Study.from_dict(odd_study(seed))
    except relplan.StudyError:
        return set()
    found = {name: answered(lambda name=name: study.plan(only=name)) for name in study.to_dict()["plans"]}
    found["simulate"] = answered(lambda: study.simulate("traditional", trials=20, workers=1))
    found["sensitivity"] = answered(lambda: study.sensitivity("traditional"))
    table = drawn_table(study, np.random.default_rng(seed))
    found["second stage"] = answered(lambda: study.plan(table, only="optimum"))
    fit = found["fit"] = answered(lambda: study.fit(table))
    if fit is not None:
        found["quantile"] = answered(lambda: fit.quantile(0.2))
        found["fraction"] = answered(lambda: fit.fraction_failed(float(np.max(table["time"]))))
    return {name for name, result in found.items() if result is not None}


@pytest.mark.parametrize("first", range(0, 96, 16))
def test_an_answer_or_a_named_error(first):
    jobs = set().union(*map(try_everything, range(first, first + 16)))
    assert {"optimum", "simulate", "fit", "quantile"} <= jobs
