"""The manual's table of what can be combined. `bench/accuracy/test_combinations.py` tries every pair in full."""

import pytest
from support import combinations
from support.combinations import FEATURES, ROWS

import relplan
from relplan.files.study.schema import Search
from relplan.kinds import KINDS, NAMESAKES
from relplan.models.goals.catalogue import GOALS


def test_the_table_has_every_curve_goal_and_search():
    curves = [f"{kind.name.capitalize()}, `{curve}`" for kind in (*KINDS.values(), *NAMESAKES) for curve in kind.curves]
    others = [f"`{name}`" for name in (*GOALS, *Search.__args__) if name != "life_quantile"]
    assert list(combinations.stated()) == list(ROWS)
    assert {*curves, *others} <= set(ROWS)


@pytest.mark.parametrize("name", ROWS)
def test_what_the_table_refuses_is_refused_and_the_rest_can_be_read(name):
    row, cells = ROWS[name], combinations.stated()[name]
    for feature in FEATURES:
        if cells[feature] == "yes":
            mapping = combinations.mapping_of(combinations.model_for(row, feature), row.features | {feature}, row)
            relplan.Study.from_dict(mapping)
        else:
            assert combinations.cell(row, feature) == cells[feature], feature
